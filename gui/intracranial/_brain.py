"""Contacts and their pairs in a translucent brain."""

import numpy as np
import pandas as pd

from mne_zerolag.head._template import template_anatomy
from mne_zerolag.viz._intracranial_pairs import pair_colour
from mne_zerolag.viz._style import ANTIPHASE, GREY, IN_PHASE

from .._arcs import arcs_between
from .._scene import Scene

MOST_ARCS = 300
_LEFT, _RIGHT, _CHOSEN = "#1b9e77", "#7570b3", "#111111"


class ContactsView(Scene):
    """Clickable contacts, and arcs coloured by their dominant phase."""

    def __init__(self) -> None:
        super().__init__()
        #: One row for each ball of the layer "contacts".
        self.contacts = pd.DataFrame()
        self._places = pd.DataFrame()
        self._lift = 0.2
        anatomy = template_anatomy()
        cortex = anatomy["cortex_vertices"]
        self.set_surface("cortex", cortex, anatomy["cortex_triangles"], opacity=0.1)
        self.look_from(frame=cortex * [1.6, 1.05, 1.05])

    def show_contacts(self, channels: pd.DataFrame, folded: bool) -> None:
        """Show each patient's channels once, the left ones mirrored if folded."""
        self.contacts = channels.drop_duplicates(["subject", "name"], ignore_index=True)
        places = self.contacts.set_index(["subject", "name"])[["x", "y", "z"]]
        colours = np.where(places["x"] < 0, _LEFT, _RIGHT).tolist()
        self._places = places.assign(x=places["x"].abs()) if folded else places
        self._lift = 0.0 if folded else 0.2
        tips = [
            ", ".join(filter(None, [row.name, f"patient {row.subject}", row.region]))
            for row in self.contacts.itertuples()
        ]
        size = 6 if len(tips) > 300 else 10
        self.set_points(
            "contacts", self._places.to_numpy(), colours, size=size, names=tips
        )
        self.set_key({"Left": _LEFT, "Right": _RIGHT})
        self.show_chosen(None)
        self.remove("pairs")

    def show_pairs(self, pairs: pd.DataFrame) -> None:
        """Join the first of these pairs."""
        pairs = pairs.head(MOST_ARCS)
        colours = [pair_colour(pair) for _, pair in pairs.iterrows()]
        self.set_lines(
            "pairs", arcs_between(*self._ends(pairs), self._lift), colours, width=1.5
        )
        self.set_key(
            {
                "Left": _LEFT,
                "Right": _RIGHT,
                "In-phase": IN_PHASE,
                "Antiphase": ANTIPHASE,
                "Not connected": GREY,
            }
        )

    def show_chosen(self, pair: pd.Series | None) -> None:
        """Pick out one pair, or none."""
        if pair is None:
            self.remove("chosen")
            self.set_labels([], np.empty((0, 3)))
            return
        first, second = self._ends(pair.to_frame().T)
        colour = pair_colour(pair) if pair["connected"] else _CHOSEN
        self.set_lines(
            "chosen", arcs_between(first, second, self._lift), colour, width=5
        )
        self.set_labels([pair["ch1"], pair["ch2"]], np.concatenate([first, second]))

    def _ends(self, pairs: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        first, second = (
            self._places.loc[list(zip(pairs["subject"], pairs[end], strict=True))]
            for end in ("ch1", "ch2")
        )
        return first.to_numpy(), second.to_numpy()
