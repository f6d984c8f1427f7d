"""The scalp page's colours, its maps around the probe, and its distance plot."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba

from mne_zerolag.connectivity._phase import ANTIPHASE, IN_PHASE, LAGGED, UNDETERMINED
from mne_zerolag.viz import _style
from mne_zerolag.viz._topomaps import phase_scale

from .._controls import plain_tip
from .._figure import FigureView
from .._head_maps import REACH_PIXELS, HeadMaps, Panel, round_limit
from ._model import ALPHA, LIST_FIELDS, ScalpModel, measures

SYNCHRONY = {
    name: _style.LABEL_COLOURS[name]
    for name in (IN_PHASE, ANTIPHASE, LAGGED, UNDETERMINED)
}
NULL = "#f7cf6b"
SOURCES = "#00a3a3"
SIGNED = _style.SIGNED


def synchrony_of(table: pd.DataFrame) -> np.ndarray:
    """Return each pair's label; all are grey where the phase is not known."""
    if "synchrony" not in table:
        return np.full(len(table), UNDETERMINED)
    return table["synchrony"].to_numpy()


def synchrony_colours(labels: np.ndarray) -> np.ndarray:
    """Return (n, 4) colours."""
    return np.array([to_rgba(SYNCHRONY[label]) for label in labels]).reshape(-1, 4)


_MANY = 300
STATISTIC_LABELS = {
    "real": "Real coherency",
    "imaginary": "Imaginary coherency",
    "coherence": "Coherence",
}


class MapsView(HeadMaps):
    """Recorded, leadfield, expected and excess. A click chooses an electrode."""

    def __init__(self, model: ScalpModel) -> None:
        super().__init__()
        self._model = model
        self.setMinimumWidth(540)
        self.channel_clicked.connect(model.click)

    def follow(self, changed: set[str]) -> None:
        """Show the model's changes."""
        if changed & {"analysis", "tested", "measure"}:
            self._build()
        elif not changed & {"band", "probe", "partner"}:
            return
        model, known = self._model, self._model.matrices
        rows, analysis = model.rows, model.state.analysis
        untested = "Not tested"
        if analysis.ready is not None:
            untested = "Run the test" + "\nin this band" * (model.tested is not None)
        no_leadfield = (
            "Choose a\nreference" if analysis.head else "Needs scalp\npotentials"
        )
        self.maps["recorded"].show(
            model.recorded_map(), rows, why_not="Not in the\nsaved spectra"
        )
        for name in ("leadfield", "expected", "excess"):
            values = known[name][rows[0]] if name in known else None
            ringed = name == "excess" and name in known
            self.maps[name].show(
                values,
                rows,
                known["p_corrected"][rows[0]] <= ALPHA if ringed else (),
                no_leadfield if name == "leadfield" else untested,
            )
        self.retitle(f"Around {model.state.probe}: {model.band_text}")

    def _build(self) -> None:
        model, state = self._model, self._model.state
        test = None if model.tested is None else model.tested.test
        statistic = STATISTIC_LABELS[test.settings["statistic"] if test else "real"]
        recorded = Panel("Recorded", measures(state.analysis)[state.measure])
        if state.analysis.connectivity is None:
            recorded = Panel("Recorded", STATISTIC_LABELS[model.statistic])
        elif state.measure == "phase":
            recorded = Panel(
                "Recorded", "Lead of the probe (rad)", np.pi, phase_scale().cmap
            )
        expected = f"Expected: {test.method} null" if test else "Expected"
        # One scale for all probes and bands, so that maps can be compared.
        limit = round_limit(test.excess) if test else 1.0
        panels = {
            "recorded": recorded,
            "leadfield": Panel("Leadfields", "Correlation"),
            "expected": Panel(expected, statistic),
            "excess": Panel(f"Excess (○ p ≤ {ALPHA})", "Recorded − expected", limit),
        }
        self.build(state.analysis.cap, panels)


class DistancePlot(FigureView):
    """One point a pair. A click chooses it."""

    def __init__(self, model: ScalpModel) -> None:
        super().__init__()
        self._model = model
        #: Distance and value of each pair of the pair set.
        self.points = np.empty((0, 2))
        self._with_phase = True
        self.setMinimumHeight(150)
        self.mpl_connect("button_press_event", self._click)
        self.mpl_connect("motion_notify_event", self._hover)

    def follow(self, changed: set[str]) -> None:
        """Show the model's changes."""
        if "analysis" in changed or self._with_phase != (
            "real" in self._model.matrices
        ):
            self._build()
        if changed & LIST_FIELDS:
            self._show_pairs()
        elif not changed & {"probe", "partner"}:
            return
        row = self._model.listed_row()
        self._chosen.set_data(*self.points[[] if row is None else [row]].T)
        self.refresh()

    def _build(self) -> None:
        model = self._model
        self._with_phase = "phase_rad" in model.matrices
        label = STATISTIC_LABELS[model.statistic]
        self.clear()
        self.axes = axes = self.figure.add_subplot()
        longest = model.all_pairs.table["distance_mm"].max()
        axes.set(xlim=(0, 1.04 * longest), ylim=(-1.05, 1.05), yticks=[-1, 0, 1])
        axes.set_xlabel("Distance (mm)", fontsize=9, labelpad=1)
        axes.set_ylabel(label, fontsize=9, labelpad=1)
        axes.tick_params(labelsize=9)
        axes.spines[["top", "right"]].set_visible(False)
        axes.axhline(0, color="0.6", linewidth=0.6)

        def dots(label: str, **style: Any) -> Any:
            return self.live(axes.plot([], [], "o", label=label, **style)[0])

        known = self._with_phase
        self._dots = {
            label: dots(label if known else "_", color=colour, markersize=4, mew=0)
            for label, colour in reversed(SYNCHRONY.items())
        }
        self._significant = dots(f"p ≤ {ALPHA}", color="k", mfc="none", ms=5, mew=0.7)
        self._chosen = dots("_", color=_style.PARTNER, mfc="none", markersize=11, mew=2)
        self.message = self.live(
            axes.text(0.5, 0.6, "", ha="center", color="0.35", transform=axes.transAxes)
        )
        self.figure.legend(
            loc="outside upper center",
            ncols=5,
            fontsize=8.5,
            handlelength=1.2,
            frameon=False,
            borderpad=0,
            columnspacing=0.4,
            handletextpad=0,
        )

    def _show_pairs(self) -> None:
        table = self._model.listed.table
        column = "real" if "real" in table else "observed"
        self.points = table.reindex(columns=["distance_mm", column]).to_numpy(float)
        labels, size = synchrony_of(table), 5 if len(table) < _MANY else 2
        for label, dots in self._dots.items():
            dots.set(data=self.points[labels == label].T, markersize=size)
        marked = table["p_corrected"].to_numpy() <= ALPHA if "excess" in table else []
        self._significant.set(data=self.points[marked].T, markersize=size + 2)
        self.message.set_text(self._model.why_no_pairs())

    def _pair_at(self, event: Any) -> int | None:
        if event.inaxes is None or not len(self.points):
            return None
        away = np.hypot(
            *(self.axes.transData.transform(self.points) - [event.x, event.y]).T
        )
        row = int(np.nan_to_num(away, nan=np.inf).argmin())
        return row if away[row] <= REACH_PIXELS * self.device_pixel_ratio else None

    def _click(self, event: Any) -> None:
        if event.button == 1 and (row := self._pair_at(event)) is not None:
            self._model.select_listed(row)

    def _hover(self, event: Any) -> None:
        row, table = self._pair_at(event), self._model.listed.table
        names = [] if row is None else table.loc[row, ["ch1", "ch2"]]
        self.setToolTip(plain_tip(" and ".join(names)))
