"""The head in 3D: electrodes, arcs, and the sources behind a pair."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba

from mne_zerolag.connectivity._phase import UNDETERMINED
from mne_zerolag.sensors._channels import fit_sphere, positions
from mne_zerolag.viz._style import MENDED, PARTNER, SEED

from .._messages import WARNING_COLOUR
from .._scene import Scene, arcs_between, arcs_over
from . import _maps as colours
from ._model import ALPHA, LIST_FIELDS, ScalpModel

MOST_ARCS = 150
_CORTEX = "0.93"
_FIDUCIALS = ("Left ear (LPA)", "Nasion", "Right ear (RPA)")


class HeadView(Scene):
    """Follows the model. A click on an electrode chooses it."""

    def __init__(self, model: ScalpModel) -> None:
        super().__init__()
        self._model = model
        self._source_row: int | None = None
        self._with_undetermined = True
        self._framed_once = False
        self.picked.connect(self._click)

    def follow(self, changed: set[str]) -> None:
        """Show the model's changes."""
        if "analysis" in changed:
            self._show_head()
        if changed & LIST_FIELDS:
            self._show_arcs()
        if changed & {"analysis", "tested", "probe", "partner"}:
            self._show_electrodes()
            self._show_leadfields()
        if changed & {"analysis", "probe", "partner", "band", "tolerance"}:
            self._show_chosen_arc()
        if changed & {"analysis", "tested", "band"}:
            self.show_source_pair(None)

    @property
    def _flagged(self) -> set[str]:
        """The electrodes that a check has warned of."""
        warnings = (f for f in self._model.findings or () if f.severity == "warning")
        return {name for finding in warnings for name in finding.channels}

    def show_undetermined(self, shown: bool) -> None:
        """Show or hide the grey arcs."""
        self._with_undetermined = shown
        self._show_arcs()

    def show_source_pair(self, row: int | None) -> None:
        """Show one of the test's source pairs, or the best if it is significant."""
        pairs = self._model.source_pairs()
        if pairs is None:
            self.remove("source pairs")
            self.remove("source ends")
        else:
            # The further pairs are often side peaks of the best one.
            best = (pairs["rank"] == 1) & (pairs["p_corrected"] <= ALPHA)
            pairs = pairs[best if row is None else pairs.index == row]
            ends = [
                pairs[[f"{axis}{end}_mm" for axis in "xyz"]].to_numpy() for end in "12"
            ]
            first, second = 1e-3 * np.array(ends)
            names = [*pairs["region1"], *pairs["region2"]]
            curves = arcs_between(first, second, lift=0.45)
            self.set_lines("source pairs", curves, colours.SOURCES, width=6)
            self.set_points(
                "source ends",
                np.r_[first, second],
                colours.SOURCES,
                size=24,
                names=names,
            )
        self._source_row = row
        self._show_key()

    def _show_head(self) -> None:
        analysis, head = self._model.state.analysis, self._model.state.analysis.head
        for name in ("scalp", "cortex", "sources", "fiducials"):
            self.remove(name)
        self._places = (
            positions(analysis.info) if head is None else head.electrode_positions
        )
        self._centre, self._cortex_sources = fit_sphere(self._places)[0], None
        if head is not None:
            scalp, cortex, self._cortex_sources, fiducials = head.surfaces()
            self._centre = head.source_positions.mean(axis=0)
            self.set_points("sources", head.source_positions, "0.25", size=1.5)
            if cortex is not None:
                self.set_surface("cortex", *cortex, _CORTEX)
            if scalp is not None:
                self.set_surface("scalp", *scalp, "#d9c3b0", opacity=0.12)
            if fiducials is not None:
                self.set_points("fiducials", fiducials, "white", names=_FIDUCIALS)
        size = 10 if len(self._places) < 100 else 7
        self.set_points("electrodes", self._places, size=size, names=analysis.ch_names)
        if not self._framed_once:
            self._framed_once = True
            self.look_from(frame=self._centre + 1.16 * (self._places - self._centre))

    def _show_electrodes(self) -> None:
        model, names = self._model, self._model.state.analysis.ch_names
        each = np.select(
            [np.isin(names, list(self._flagged)), model.state.analysis.cap.mended],
            [WARNING_COLOUR, MENDED],
            "0.3",
        )
        self.set_colours("electrodes", np.array([to_rgba(colour) for colour in each]))
        places, ends = self._places[model.rows], [SEED, PARTNER]
        self.set_points("chosen", places, ends[: len(places)], size=17)
        self.set_labels([names[row] for row in model.rows], places)

    def _show_arcs(self) -> None:
        model, listed = self._model, self._model.listed
        table, labels = listed.table, colours.synchrony_of(listed.table)
        rows = np.flatnonzero((labels != UNDETERMINED) | self._with_undetermined)
        caption = model.why_no_pairs()
        if len(rows) > MOST_ARCS:
            column = "excess" if "excess" in table else "coherence"
            column = column if column in table else "distance_mm"
            sizes = np.abs(table[column].to_numpy()[rows])
            caption = (
                f"The {MOST_ARCS} of {len(rows):,} pairs with the largest {column}"
            )
            rows = rows[np.argsort(-sizes)[:MOST_ARCS]]
        elif not caption:
            caption = f"{len(rows)} of {len(table):,} pairs"
            if not len(rows):
                caption = "Every pair is undetermined"
            elif len(rows) == len(table):
                caption = f"{len(rows)} pairs"
        ends = self._places[listed.first[rows]], self._places[listed.second[rows]]
        each = colours.synchrony_colours(labels[rows])
        self.set_lines("arcs", arcs_over(*ends, self._centre), each, width=1.6)
        self.set_caption(f"{caption}: {model.band_text}")

    def _show_chosen_arc(self) -> None:
        model = self._model
        if model.pair is None:
            self.remove("chosen arc")
            return
        start, end = self._places[model.rows, np.newaxis]
        curve = arcs_over(start, end, self._centre)
        colour = colours.SYNCHRONY[model.synchrony or UNDETERMINED]
        self.set_lines("chosen arc", curve, colour, width=4.5)

    def _show_leadfields(self) -> None:
        model, leadfield = self._model, self._model.state.analysis.leadfield
        if leadfield is None:
            self.set_colour_bar(None)
            return
        values = leadfield[model.rows].prod(axis=0)
        # A few sources close to the skull would take up the whole scale.
        values /= np.quantile(np.abs(values), 0.995)
        each = colormaps[colours.SIGNED]((1 + values) / 2)
        self.set_colours("sources", each * [0.75, 0.75, 0.75, 1])
        if "cortex" in self.layers:
            self.set_colours("cortex", each[self._cortex_sources])
        label, ends = (
            f"A source here makes {model.state.probe}",
            ("negative", "positive"),
        )
        if model.pair is not None:
            label = f"One source here would make {' and '.join(model.pair)}"
            ends = ("antiphase", "in-phase")
        self.set_colour_bar(label, colours.SIGNED, ends)

    def _show_key(self) -> None:
        known = "phase_rad" in self._model.matrices
        key = (
            dict(colours.SYNCHRONY)
            if known
            else {"pair": colours.SYNCHRONY[UNDETERMINED]}
        )
        if "source pairs" in self.layers:
            chosen = self._source_row is not None
            key["chosen source pair" if chosen else "best source pair"] = (
                colours.SOURCES
            )
        if self._model.state.analysis.cap.mended.any():
            key["mended"] = MENDED
        if self._flagged:
            key["warning"] = WARNING_COLOUR
        self.set_key(key)

    def _click(self, layer: str, row: int) -> None:
        if layer == "electrodes":
            self._model.click(self._model.state.analysis.ch_names[row])
