"""A Matplotlib figure in a widget, with a fast path for artists that change often."""

from pathlib import Path
from typing import Any, ClassVar, TypeVar

from matplotlib.artist import Artist
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from qtpy.QtCore import QPoint

_A = TypeVar("_A", bound=Artist)
# Text of Matplotlib's usual 10 points then has about the size of the interface's.
_SCREEN_DPI = 80
_EXPORT_DPI = 300


class FigureView(FigureCanvasQTAgg):
    """A canvas with constrained layout.

    Draw on ``figure`` and call ``draw_idle``. Artists passed through ``live`` can
    instead be changed and shown with ``refresh``, which draws only them and is many
    times faster; axis limits and ticks must then stay as they are.
    """

    suffixes: ClassVar[tuple[str, ...]] = (".png", ".svg", ".pdf")

    def __init__(self) -> None:
        super().__init__(Figure(dpi=_SCREEN_DPI, layout="constrained"))
        self.setMinimumSize(280, 190)
        self._live: list[Artist] = []
        self._background: Any = None
        self._exporting = False
        self.mpl_connect("draw_event", self._keep_background)

    def clear(self) -> None:
        """Empty the figure."""
        self.figure.clear()
        self._live.clear()
        self.draw_idle()

    def show_message(self, text: str) -> None:
        """Empty the figure and say why."""
        self.clear()
        self.figure.text(
            0.5, 0.5, text, ha="center", va="center", color="0.35", parse_math=False
        )

    def live(self, artist: _A) -> _A:
        """Mark an artist as one that ``refresh`` draws, above those marked before."""
        artist.set_animated(True)
        self._live.append(artist)
        return artist

    def refresh(self) -> None:
        """Show the changes to the live artists."""
        if self._background is None:
            self.draw_idle()
            return
        self.restore_region(self._background)
        self._draw_live()
        self.update()

    def draw_idle(self) -> None:
        """Draw everything, once the interface has time and the view is seen."""
        self._background = None
        if self.isVisible():
            super().draw_idle()

    def showEvent(self, event: Any) -> None:
        """Catch up on what changed while the view was hidden."""
        super().showEvent(event)
        if self._background is None:
            self.draw_idle()

    def point_at(self, axes: Any, x: float, y: float) -> QPoint:
        """Return where a point of an axes is in the widget."""
        across, up = axes.transData.transform((x, y)) / self.device_pixel_ratio
        return QPoint(round(across), round(self.height() - up))

    def export(self, path: Path) -> None:
        """Write the figure at print resolution."""
        self._exporting = True
        try:
            self.figure.savefig(path, dpi=_EXPORT_DPI)
        finally:
            self._exporting = False
            self.draw_idle()

    def _keep_background(self, event: object) -> None:
        if not self._exporting:
            self._background = self.copy_from_bbox(self.figure.bbox)
            self._draw_live()

    def _draw_live(self) -> None:
        renderer = self.get_renderer()
        for artist in self._live:
            artist.draw(renderer)
