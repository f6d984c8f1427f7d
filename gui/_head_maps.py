"""A row of scalp maps that can be redrawn at once, and clicked."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from qtpy.QtCore import Signal

from mne_zerolag.viz._style import PARTNER, SEED, SIGNED
from mne_zerolag.viz._topomaps import Cap

from ._controls import plain_tip
from ._figure import FigureView

REACH_PIXELS = 12
_CHOSEN: dict[str, Any] = {
    "marker": "o",
    "markersize": 11,
    "linestyle": "",
    "markeredgecolor": "white",
}


class Panel(NamedTuple):
    """A map's title, and the label, limit and colours of its scale."""

    title: str
    label: str
    limit: float = 1.0
    cmap: Any = SIGNED


def round_limit(values: np.ndarray) -> float:
    """Return a limit for a scale that holds nearly all of some values."""
    largest = np.nanquantile(np.abs(values), 0.999)
    return max(round(float(np.ceil(20 * largest)) / 20, 2), 0.05)


class HeadMap:
    """One head, with its image, electrodes and colour bar."""

    def __init__(self, view: FigureView, axes: Axes, cap: Cap, panel: Panel) -> None:
        self.axes, self._cap = axes, cap
        #: The value at each channel, as drawn.
        self.values: np.ndarray | None = None
        radius = cap.grid.radius
        self.title = axes.set_title(panel.title, fontsize=10, pad=3, parse_math=False)
        # Matplotlib leaves old images in the stored background; the disc covers them.
        disc = Circle((0, 0), radius, facecolor="0.96", edgecolor="none")
        view.live(axes.add_patch(disc))
        self.image = axes.imshow(
            np.full((2, 2), np.nan),
            cmap=panel.cmap,
            clim=(-panel.limit, panel.limit),
            extent=(-radius, radius, -radius, radius),
            origin="lower",
            interpolation="bilinear",
            interpolation_stage="rgba",
            clip_path=disc,
        )
        view.live(self.image)
        *_, self.mended = map(view.live, cap.outline(axes))
        ring = 5.2 if len(cap.flat) < 100 else 3
        lines = [
            *axes.plot([], [], color=SEED, **_CHOSEN),
            *axes.plot([], [], color=PARTNER, **_CHOSEN),
            *axes.plot([], [], "o", color="k", mfc="w", markersize=ring, mew=0.9),
        ]
        self.probe, self.partner, self.rings = map(view.live, lines)
        self.message = view.live(
            axes.text(0, 0, "", ha="center", va="center", color="0.25", fontsize=9)
        )
        self.message.set_bbox({"facecolor": "0.96", "edgecolor": "none"})
        self._add_scale(panel)

    def show(
        self,
        values: np.ndarray | None,
        rows: Sequence[int] = (),
        significant: Any = (),
        why_not: str = "",
    ) -> None:
        """Draw values, or say why not; mark the chosen rows and ring a mask."""
        if values is not None and np.isnan(values).any():
            values, why_not = None, "Not all channels\nare tested"
        self.values, flat = values, self._cap.flat
        rows = () if values is None else rows
        self.image.set_visible(values is not None)
        self.message.set(text=why_not, visible=values is None)
        if values is not None:
            image = self._cap.grid.image(values)
            self.image.set_data(np.angle(image) if np.iscomplexobj(image) else image)
        self.probe.set_data(*flat[list(rows[:1])].T)
        self.partner.set_data(*flat[list(rows[1:])].T)
        self.rings.set_data(*flat[np.flatnonzero(significant)].T)

    def _add_scale(self, panel: Panel) -> None:
        place, limit = self.axes.inset_axes((0.12, -0.075, 0.76, 0.045)), panel.limit
        bar = self.axes.figure.colorbar(self.image, cax=place, orientation="horizontal")
        top = "π" if limit == np.pi else f"{limit:g}"
        bar.set_ticks([-limit, 0, limit], labels=[f"−{top}", "0", top], fontsize=9)
        bar.set_label(panel.label, fontsize=9, labelpad=1)


class HeadMaps(FigureView):
    """Maps side by side under one title. Change ``maps``, then call ``retitle``."""

    #: A click on the electrode of this name.
    channel_clicked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.maps: dict[str, HeadMap] = {}
        self.figure.set_layout_engine(None)
        self.mpl_connect("button_press_event", self._click)
        self.mpl_connect("motion_notify_event", self._hover)

    def build(self, cap: Cap, panels: Mapping[str, Panel]) -> None:
        """Start again with empty maps."""
        self.clear()
        self._cap = cap
        self.guide = self._title = self.live(
            self.figure.text(0.5, 0.985, "", ha="center", va="top", weight="bold")
        )
        self._title.set_parse_math(False)
        places = zip(self.figure.subplots(1, len(panels)), panels, strict=True)
        self.maps = {key: HeadMap(self, ax, cap, panels[key]) for ax, key in places}
        self._lay_out()

    def retitle(self, text: str) -> None:
        """Show the changes to the maps, under this title."""
        self._title.set_text(text + "  (× mended)" * bool(self._cap.mended.any()))
        self.refresh()

    def clear(self) -> None:
        """Take the maps away."""
        self.maps = {}
        super().clear()

    def resizeEvent(self, event: Any) -> None:
        """Keep the room for titles and colour bars the same at any size."""
        super().resizeEvent(event)
        self._lay_out()

    def _lay_out(self) -> None:
        height = max(self.height(), self.minimumHeight())
        self.figure.subplots_adjust(
            0.01, 0.07 + 34 / height, 0.99, 1 - 40 / height, wspace=0.06
        )

    def _channel_at(self, event: Any) -> tuple[HeadMap, int] | None:
        for head in self.maps.values():
            if event.inaxes is head.axes:
                places = head.axes.transData.transform(self._cap.flat)
                away = np.hypot(*(places - [event.x, event.y]).T)
                if away.min() <= REACH_PIXELS * self.device_pixel_ratio:
                    return head, int(away.argmin())
        return None

    def _click(self, event: Any) -> None:
        if event.button == 1 and (hit := self._channel_at(event)):
            self.channel_clicked.emit(self._cap.ch_names[hit[1]])

    def _hover(self, event: Any) -> None:
        text = ""
        if hit := self._channel_at(event):
            head, row = hit
            text = self._cap.ch_names[row] + " (mended)" * int(self._cap.mended[row])
            if head.values is not None:
                value = head.values[row]
                text += f": {np.angle(value) if np.iscomplexobj(value) else value:.3f}"
        self.setToolTip(plain_tip(text))
