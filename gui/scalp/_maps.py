"""The scalp page's colours, its maps around the probe, and its distance plot."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.patches import Circle

from mne_zerolag.connectivity._phase import ANTIPHASE, IN_PHASE, LAGGED
from mne_zerolag.viz import _style

from .._controls import plain_tip
from .._figure import FigureView
from ._model import ALPHA, LIST_FIELDS, ScalpModel, measures

SYNCHRONY = {name: _style.LABEL_COLOURS[name] for name in (IN_PHASE, ANTIPHASE, LAGGED)}
PROBE = "#1b9e46"
PARTNER = "#9b30c8"
NULL = "#f7cf6b"
SOURCES = "#00a3a3"
SIGNED = _style.SIGNED
# Once round, from -pi to pi.
PHASE = LinearSegmentedColormap.from_list(
    "phase", [_style.ANTIPHASE, "#bfe3d0", _style.IN_PHASE, "#f5e6a8", _style.ANTIPHASE]
)


def synchrony_of(table: pd.DataFrame) -> np.ndarray:
    """Return each pair's label; all are grey where the phase is not known."""
    if "synchrony" not in table:
        return np.full(len(table), LAGGED)
    return table["synchrony"].to_numpy()


def synchrony_colours(labels: np.ndarray) -> np.ndarray:
    """Return (n, 4) colours."""
    return np.array([to_rgba(SYNCHRONY[label]) for label in labels]).reshape(-1, 4)


STATISTIC_LABELS = {
    "real": "Real coherency",
    "imaginary": "Imaginary coherency",
    "coherence": "Coherence",
}
_REACH_PIXELS = 12
_RING: dict[str, Any] = {
    "marker": "o",
    "markersize": 9,
    "linestyle": "",
    "markeredgecolor": "white",
}


class _Map:
    """One head, with its image, electrodes and colour bar."""

    def __init__(
        self, view: "MapsView", axes: Axes, title: str, model: ScalpModel
    ) -> None:
        analysis = model.state.analysis
        self.axes, self._grid, self._flat = axes, analysis.grid, analysis.flat
        #: The value at each channel, as drawn.
        self.values: np.ndarray | None = None
        radius = self._grid.radius
        axes.set(
            xlim=(-1.03 * radius, 1.03 * radius), ylim=(-1.03 * radius, 1.14 * radius)
        )
        axes.set_title(title, fontsize=10, pad=3)
        axes.set_axis_off()
        # Matplotlib leaves old images in the stored background; the disc covers them.
        disc = Circle((0, 0), radius, facecolor="0.96", edgecolor="none")
        view.live(axes.add_patch(disc))
        self.image = axes.imshow(
            np.full((2, 2), np.nan),
            extent=(-radius, radius, -radius, radius),
            origin="lower",
            interpolation="bilinear",
            interpolation_stage="rgba",
            clip_path=disc,
        )
        view.live(self.image)
        turn = np.linspace(0, 2 * np.pi, 80)
        x = radius * np.r_[np.cos(turn), np.nan, -0.12, 0, 0.12]
        y = radius * np.r_[np.sin(turn), np.nan, 0.993, 1.12, 0.993]
        small = 2.6 if len(self._flat) < 100 else 1.5
        lines = [
            *axes.plot(x, y, color="0.25", linewidth=1),
            *axes.plot(*self._flat.T, ".", color="0.2", markersize=small),
            *axes.plot([], [], "o", color="k", mfc="w", markersize=2 * small, mew=0.9),
            *axes.plot([], [], color=PROBE, **_RING),
            *axes.plot([], [], color=PARTNER, **_RING),
        ]
        *_, self.significant, self._probe, self._partner = map(view.live, lines)
        self.message = view.live(
            axes.text(0, 0, "", ha="center", va="center", color="0.25", fontsize=9)
        )
        self.message.set_bbox({"facecolor": "0.96", "edgecolor": "none"})

    def set_scale(self, label: str, cmap: Any, limit: float) -> None:
        self.image.set(cmap=cmap, clim=(-limit, limit))
        place = self.axes.inset_axes((0.12, -0.075, 0.76, 0.045))
        bar = self.axes.figure.colorbar(self.image, cax=place, orientation="horizontal")
        texts = (
            ["−π", "0", "π"] if limit == np.pi else [f"−{limit:g}", "0", f"{limit:g}"]
        )
        bar.set_ticks([-limit, 0, limit], labels=texts, fontsize=9)
        bar.set_label(label, fontsize=9, labelpad=1)

    def show(self, values: np.ndarray | None, why_not: str, rows: list[int]) -> None:
        if values is not None and np.isnan(values).any():
            values, why_not = None, "Not all channels\nare tested"
        self.values = values
        self.image.set_visible(values is not None)
        self.message.set(text=why_not, visible=values is None)
        if values is not None:
            image = self._grid.image(values)
            self.image.set_data(np.angle(image) if np.iscomplexobj(image) else image)
        self._probe.set_data(*self._flat[rows[:1]].T)
        self._partner.set_data(*self._flat[rows[1:]].T)


class MapsView(FigureView):
    """Recorded, leadfield, expected and excess. A click chooses an electrode."""

    def __init__(self, model: ScalpModel) -> None:
        super().__init__()
        self._model = model
        self.maps: dict[str, _Map] = {}
        self.setMinimumWidth(540)
        self.figure.set_layout_engine(None)
        self.mpl_connect("button_press_event", self._click)
        self.mpl_connect("motion_notify_event", self._hover)

    def follow(self, changed: set[str]) -> None:
        """Show the model's changes."""
        if changed & {"analysis", "tested", "measure"}:
            self._build()
        elif not changed & {"band", "probe", "partner"}:
            return
        model, known = self._model, self._model.matrices
        row, analysis = model.rows[0], model.state.analysis
        untested = "Not tested"
        if analysis.inst is not None:
            untested = (
                "Run the test" if model.tested is None else "Run the test\nin this band"
            )
        no_leadfield = (
            "Needs scalp\npotentials"
            if analysis.head is None
            else "Choose a\nreference"
        )
        self.maps["recorded"].show(
            model.recorded_map(), "Not in the\nsaved spectra", model.rows
        )
        for name in ("leadfield", "expected", "excess"):
            why_not = no_leadfield if name == "leadfield" else untested
            values = known[name][row] if name in known else None
            self.maps[name].show(values, why_not, model.rows)
        marked = known["p_corrected"][row] <= ALPHA if "excess" in known else []
        self.maps["excess"].significant.set_data(*analysis.flat[marked].T)
        self._title.set_text(f"Around {model.state.probe}: {model.band_text}")
        self.refresh()

    def _build(self) -> None:
        model = self._model
        test = None if model.tested is None else model.tested.test
        statistic = STATISTIC_LABELS[test.settings["statistic"] if test else "real"]
        recorded: tuple[str, Any, float]
        recorded = (measures(model.state.analysis)[model.state.measure], SIGNED, 1.0)
        if model.state.analysis.connectivity is None:
            recorded = (statistic, SIGNED, 1.0)
        elif model.state.measure == "phase":
            recorded = ("Lead of the probe (rad)", PHASE, np.pi)
        # One scale for all probes and bands, so that maps can be compared.
        largest = np.quantile(np.abs(test.excess), 0.999) if test else 1.0
        limit = max(round(float(np.ceil(20 * largest)) / 20, 2), 0.05)
        panels: dict[str, tuple[Any, ...]] = {
            "recorded": ("Recorded", *recorded),
            "leadfield": ("Leadfields", "Correlation", SIGNED, 1.0),
            "expected": (
                f"Expected: {test.method} null" if test else "Expected",
                *(statistic, SIGNED, 1.0),
            ),
            "excess": (f"Excess (○ p ≤ {ALPHA})", "Recorded − expected", SIGNED, limit),
        }
        self.clear()
        self._title = self.live(
            self.figure.text(0.5, 0.985, "", ha="center", va="top", weight="bold")
        )
        self._title.set_parse_math(False)
        for axes, name in zip(self.figure.subplots(1, 4), panels, strict=True):
            title, *scale = panels[name]
            self.maps[name] = _Map(self, axes, title, model)
            self.maps[name].set_scale(*scale)
        self._lay_out()

    def resizeEvent(self, event: Any) -> None:
        """Keep the room for titles and colour bars the same at any size."""
        super().resizeEvent(event)
        self._lay_out()

    def _lay_out(self) -> None:
        height = max(self.height(), self.minimumHeight())
        self.figure.subplots_adjust(
            0.01, 0.07 + 34 / height, 0.99, 1 - 40 / height, wspace=0.06
        )

    def _channel_at(self, event: Any) -> tuple[_Map, int] | None:
        for head in self.maps.values():
            if event.inaxes is head.axes:
                places = head.axes.transData.transform(self._model.state.analysis.flat)
                away = np.hypot(*(places - [event.x, event.y]).T)
                if away.min() <= _REACH_PIXELS * self.device_pixel_ratio:
                    return head, int(away.argmin())
        return None

    def _click(self, event: Any) -> None:
        if event.button == 1 and (hit := self._channel_at(event)):
            self._model.click(self._model.state.analysis.ch_names[hit[1]])

    def _hover(self, event: Any) -> None:
        text = ""
        if hit := self._channel_at(event):
            head, row = hit
            text = self._model.state.analysis.ch_names[row]
            if head.values is not None:
                value = head.values[row]
                text += f": {np.angle(value) if np.iscomplexobj(value) else value:.3f}"
        self.setToolTip(plain_tip(text))


_MANY = 300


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
        self._chosen = dots("_", color=PARTNER, mfc="none", markersize=11, mew=2)
        self.message = self.live(
            axes.text(0.5, 0.6, "", ha="center", color="0.35", transform=axes.transAxes)
        )
        self.figure.legend(
            loc="outside upper center",
            ncols=4,
            fontsize=9,
            frameon=False,
            borderpad=0,
            columnspacing=0.8,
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
        return row if away[row] <= _REACH_PIXELS * self.device_pixel_ratio else None

    def _click(self, event: Any) -> None:
        if event.button == 1 and (row := self._pair_at(event)) is not None:
            self._model.select_listed(row)

    def _hover(self, event: Any) -> None:
        row, table = self._pair_at(event), self._model.listed.table
        names = [] if row is None else table.loc[row, ["ch1", "ch2"]]
        self.setToolTip(plain_tip(" and ".join(names)))
