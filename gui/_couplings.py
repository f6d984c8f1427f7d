"""Coupled places in a see-through brain, with their lags, intervals and scalp maps."""

from typing import Any

import numpy as np
import pandas as pd
import pyvista
from qtpy.QtCore import Signal

from mne_zerolag.connectivity._phase import LAGGED, UNDETERMINED, ZERO_LAG
from mne_zerolag.couplings._results import SourceCouplings
from mne_zerolag.viz._couplings import draw_intervals
from mne_zerolag.viz._head_checks import draw_shares
from mne_zerolag.viz._style import LABEL_COLOURS
from mne_zerolag.viz._topomaps import Cap

from ._brain import GlassBrain
from ._controls import Choice, Number
from ._document import is_recording
from ._figure import FigureView
from ._head_maps import HeadMaps, Panel
from ._messages import Summary
from ._page import Exportable, Page, split
from ._scene import VIEWS, arcs_between
from ._script import call, script
from ._session import Session, Setup, mended_in
from ._table import TableView, first_columns
from ._worker import Worker

_TIMINGS = {name: LABEL_COLOURS[name] for name in (ZERO_LAG, LAGGED, UNDETERMINED)}
_FIRST_COLUMNS = ["band", "timing", "lag_ms", "coherence", "p_corrected"]
_FIRST_COLUMNS += ["region1", "region2", "sign", "in_both_halves"]
_MOST_ROWS = 5
_MOST_LABELS = 4
_LIFT = 0.3
_WAITING = (
    "Press Find couplings. Coupled pairs of places are added to a model of independent "
    "sources until nothing significant is left."
)


def _places(table: pd.DataFrame) -> np.ndarray:
    """Return (2, n, 3) MNI coordinates in metres."""
    columns = [[f"mni_{axis}{end}_mm" for axis in "xyz"] for end in "12"]
    return np.array([table[own].to_numpy(float) for own in columns]) / 1000


def _lag_text(row: pd.Series) -> str:
    if row["timing"] != LAGGED:
        return str(row["timing"])
    return f"{'a' if row['lag_ms'] > 0 else 'b'} leads by {abs(row['lag_ms']):.1f} ms"


class CouplingsBrain(GlassBrain):
    """An arc for each coupling, coloured by its timing. A click on an end takes it."""

    row_chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__(margins=1.12)
        self.look_from("Top")
        self._count = 0
        self.picked.connect(lambda _, ball: self.row_chosen.emit(ball % self._count))

    def show_couplings(self, table: pd.DataFrame, chosen: int | None) -> None:
        """Draw all, and the chosen one with how uncertain its places are."""
        ends, self._count = _places(table), len(table)
        colours = [_TIMINGS[timing] for timing in table["timing"]]
        arcs = arcs_between(ends[0], ends[1], _LIFT)
        names = [*table["region1"], *table["region2"]]
        front: dict[str, Any] = {"in_front": True}
        self.set_lines("arcs", arcs, colours, width=3, **front)
        self.set_points(
            "ends", ends.reshape(-1, 3), 2 * colours, size=16, names=names, **front
        )
        for layer in ("chosen", "around 1", "around 2"):
            self.remove(layer)
        few = len(table) <= _MOST_LABELS
        rows = [row for row in range(len(table)) if few or row == chosen]
        texts = [f"{row + 1}{end}" for end in "ab" for row in rows]
        self.set_labels(texts, ends[:, rows].reshape(-1, 3))
        key = {f"{row + 1}: {_lag_text(table.iloc[row])}": colours[row] for row in rows}
        self.set_key(key if few else _TIMINGS)
        if chosen is None:
            self.set_caption("No coupling was found.")
            return
        row, colour = table.iloc[chosen], colours[chosen]
        self.set_lines("chosen", arcs[[chosen]], colour, width=7, **front)
        for end, place in zip("12", ends[:, chosen], strict=True):
            ball = pyvista.Sphere(
                radius=row[f"uncertainty{end}_mm"] / 1000, center=place
            )
            faces = ball.regular_faces
            self.set_surface(f"around {end}", ball.points, faces, colour, opacity=0.15)
        self.set_caption(
            f"{chosen + 1}: {row['region1']} (a) with {row['region2']} (b)\n"
            "The clouds show how uncertain the places are."
        )


class IntervalsView(FigureView):
    """The coherence and lag of the couplings around the chosen one."""

    row_chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(150)
        self._rows = range(0)
        self.mpl_connect("button_press_event", self._click)

    def show_couplings(self, found: SourceCouplings, chosen: int | None) -> None:
        """Draw as many as fit."""
        self.clear()
        if chosen is None:
            return
        first = max(min(chosen - _MOST_ROWS // 2, len(found) - _MOST_ROWS), 0)
        self._rows = range(first, min(first + _MOST_ROWS, len(found)))
        records = found.to_data_frame().to_dict("records")
        strength, lag = self.figure.subplots(1, 2, sharey=True)
        rows = {row + 1: records[row] for row in self._rows}
        draw_intervals(strength, lag, rows, found.settings["tolerance_rad"])
        lag.set_title("Shaded counts as zero lag", fontsize=9)
        strength.get_yticklabels()[chosen - first].set_weight("bold")

    def _click(self, event: Any) -> None:
        if event.inaxes is not None:
            place = np.clip(round(event.ydata), 0, len(self._rows) - 1)
            self.row_chosen.emit(self._rows[place])


class CouplingsPage(Page):
    """Which places are coupled, how strongly, and at what lag."""

    def __init__(self, session: Session, worker: Worker) -> None:
        super().__init__(session, worker)
        content = self.document.content
        self.found: SourceCouplings | None = None
        #: The row of the coupling that is picked out.
        self.row: int | None = None
        self._code: list[str] = []
        self._add_controls(can_run=is_recording(content))
        self.brain, self.intervals = CouplingsBrain(), IntervalsView()
        self.summary, self.maps, self.rows = Summary(_WAITING), HeadMaps(), TableView()
        self.bands, self.shares = TableView(), FigureView()
        self.shares.setMinimumHeight(120)
        self.tabs.addTab(self.rows, "Couplings")
        self.tabs.addTab(self.bands, "Bands")
        self.tabs.addTab(self.shares, "Power")
        self.notes.add_to(self.tabs)
        left = split("couplings left", (self.brain, 7), (self.tabs, 3), vertical=True)
        parts = (self.summary, 2), (self.intervals, 3), (self.maps, 3)
        right = split("couplings right", *parts, vertical=True)
        self.set_views(split("couplings", (left, 1), (right, 1)))
        for view in (self.brain, self.intervals, self.rows):
            view.row_chosen.connect(self.choose)
        self.camera.activated.connect(lambda: self.brain.look_from(self.camera.value()))
        if not is_recording(content):
            own = isinstance(content, SourceCouplings)
            code = [self.document.load_code("found" if own else "study")]
            code += [] if own else ["found = study.couplings"]
            self._show((content if own else content.couplings, code))
            self._show_settings()

    def run(self) -> None:
        """Find the couplings with the choices on screen."""
        if not is_recording(self.document.content):
            raise ValueError("Run needs the recording. Open it in place of the result.")
        session = self.session

        def work(setup: Setup, options: dict[str, Any]) -> tuple:
            ready = session.ready(setup)
            asked = {"atlas": options["atlas"]}
            asked["tolerance_rad"] = float(np.radians(options["tolerance"]))
            found = session.model(ready, options).find_couplings(**asked)
            found.notes[:0] = [*session.document.notes, *setup.notes()]
            line = call("found = model.find_couplings", **asked)
            return found, [*session.fitting_code(ready, options), line]

        self.compute("Finding couplings", work, self._show)

    def choose(self, row: int | None) -> None:
        """Pick out one coupling in all views."""
        assert self.found is not None
        self.row, table = row, self.found.to_data_frame()
        self.rows.select(row)
        self.brain.show_couplings(table, row)
        self.intervals.show_couplings(self.found, row)
        if row is None:
            self.maps.show_message("There is no coupling, and so no scalp pattern.")
            return
        pair, (first, second) = table.iloc[row], self.found.patterns[row]
        together = first + pair["value"] / pair["coherence"] * second
        for head, pattern in zip(
            self.maps.maps.values(), (first, second, together), strict=True
        ):
            head.show(pattern / np.abs(pattern).max())
        self.maps.retitle(f"The scalp patterns that coupling {row + 1} explains")

    def result(self) -> SourceCouplings | None:
        """Return the couplings."""
        return self.found

    def figures(self) -> dict[str, Exportable]:
        """Return the views."""
        views = (self.brain, self.intervals, self.maps, self.shares)
        return dict(
            zip(("Brain", "Intervals", "Patterns", "Power"), views, strict=True)
        )

    def script(self) -> str | None:
        """Return Python that finds the same couplings."""
        if self.found is None:
            return None
        lines = ["table = found.to_data_frame()", 'print(*found.describe(), sep="\\n")']
        return script([*self._code, *lines])

    def _add_controls(self, can_run: bool) -> None:
        panel = self.panel
        panel.add_heading("Analysis")
        self.atlas = self.add_atlas()
        panel.set_shown(self.atlas, can_run)
        self.n_surrogates, self.rng = panel.add_surrogates()
        self.tolerance = panel.add_option(
            "tolerance",
            "Zero lag ±",
            Number(20, 1, 89, 1, "°"),
            "A coupling is at zero lag if the whole 95% interval of its phase is this "
            "near to 0° or 180°, and lagged if all of it is further from both.",
        )
        panel.set_options_enabled(can_run)
        panel.add_heading("View")
        self.camera = panel.add("From", Choice(list(VIEWS)))
        self.camera.set_value("Top")
        self.run_button = self.add_run_button(
            "Find couplings", "Find the coupled places, their strength and their lag"
        )
        self.run_button.setVisible(can_run)

    def _show_settings(self) -> None:
        assert self.found is not None
        settings = self.found.settings
        degrees = np.degrees(settings["tolerance_rad"])
        own = {"rng": settings["seed"], "tolerance": degrees, "atlas": None}
        self.panel.show_options(settings | own)

    def _show(self, outcome: tuple[SourceCouplings, list[str]]) -> None:
        found, self._code = outcome
        self.found, table = found, found.to_data_frame()
        self.show_checks(found.findings, found.cleaning, found.notes)
        self.summary.set_sentences(found.describe(), self.caveat)
        self.rows.set_frame(first_columns(table, _FIRST_COLUMNS))
        fit, left = found.band_fit, found.leftover
        self.bands.set_frame(left if fit is None else fit.merge(left, on="band"))
        self.shares.clear()
        if fit is not None:
            draw_shares(self.shares.figure.add_subplot(), fit)
            self.shares.figure.legend(loc="outside right upper", frameon=False)
        titles = ("Place a", "Place b", "Both together")
        panels = {title: Panel(title, "Share of the largest") for title in titles}
        self.maps.build(Cap(found.info, mended_in(found.cleaning)), panels)
        self.choose(0 if len(table) else None)
