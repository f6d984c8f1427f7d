"""The four maps around the probe."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from .._controls import plain_tip
from .._figure import FigureView
from ._colours import PARTNER, PHASE, PROBE, SIGNED
from ._model import ALPHA, ScalpModel, measures

STATISTIC_LABELS = {
    "real": "Real coherency",
    "imaginary": "Imaginary coherency",
    "coherence": "Coherence",
}
_REACH_PIXELS = 14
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
