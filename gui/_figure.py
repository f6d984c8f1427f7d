"""A Matplotlib figure in a widget, with a fast path for artists that change often."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from matplotlib.artist import Artist
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Text
from qtpy.QtCore import QPoint, QRect, Qt
from qtpy.QtGui import QColor, QFont, QPainter
from qtpy.QtWidgets import QVBoxLayout, QWidget

from mne_zerolag.viz._style import plain

_A = TypeVar("_A", bound=Artist)
# Text of Matplotlib's usual 10 points then has about the size of the interface's.
_SCREEN_DPI = 80
_EXPORT_DPI = 300
_ABOVE_THE_AXIS = 3
# How much of a text lies left of, or above, its anchor.
_SHARE = {"left": 0, "top": 0, "center": 0.5, "right": 1, "bottom": 1, "baseline": 0.8}


class FigureView(FigureCanvasQTAgg):
    """A canvas with constrained layout.

    Draw on ``figure`` and call ``draw_idle``. Artists passed through ``live`` can
    instead be changed and shown with ``refresh``, which draws only them and is many
    times faster; axis limits and ticks must then stay as they are. Live text is
    plain and upright.
    """

    suffixes: ClassVar[tuple[str, ...]] = (".png", ".svg", ".pdf")

    def __init__(self, figure: Figure | None = None) -> None:
        figure = Figure(layout="constrained") if figure is None else figure
        figure.set_dpi(_SCREEN_DPI)
        super().__init__(figure)
        self.setMinimumSize(280, 190)
        self._live: list[Artist] = []
        self._background: Any = None
        #: A caption or a cursor, which has no place in an exported picture.
        self.guide: Artist | None = None
        self._exporting = False
        self.mpl_connect("draw_event", self._keep_background)

    def clear(self) -> None:
        """Empty the figure."""
        self.figure.clear()
        self._live.clear()
        self.guide = None
        self.draw_idle()

    def show_message(self, text: str) -> None:
        """Empty the figure and say why."""
        self.clear()
        self.figure.text(
            0.5, 0.5, plain(text), ha="center", va="center", color="0.35", wrap=True
        )

    def live(self, artist: _A) -> _A:
        """Mark an artist as one that ``refresh`` draws, above those marked before."""
        artist.set(animated=True, zorder=_ABOVE_THE_AXIS + len(self._live))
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

    def paintEvent(self, event: Any) -> None:
        """Add the live texts, which Qt writes many times faster than Matplotlib."""
        super().paintEvent(event)
        with QPainter(self) as painter:
            for artist in self._live:
                if isinstance(artist, Text) and artist.get_visible():
                    self._paint_text(painter, artist)

    def point_at(self, axes: Any, x: float, y: float) -> QPoint:
        """Return where a point of an axes is in the widget."""
        return self._to_widget(axes.transData, x, y)

    def export(self, path: Path) -> None:
        """Write the figure at print resolution, without its guide."""
        self._set_exporting(True)
        try:
            self.figure.savefig(path, dpi=_EXPORT_DPI)
        finally:
            self._set_exporting(False)
            self.draw_idle()

    def _set_exporting(self, exporting: bool) -> None:
        self._exporting = exporting
        if self.guide is not None:
            self.guide.set_visible(not exporting)
        for artist in self._live:  # savefig would leave out the figure's own
            artist.set_animated(not exporting)

    def _keep_background(self, event: object) -> None:
        if not self._exporting:
            self._background = self.copy_from_bbox(self.figure.bbox)
            self._draw_live()

    def _draw_live(self) -> None:
        renderer = self.get_renderer()
        for artist in self._live:
            if not isinstance(artist, Text):
                artist.draw(renderer)

    def _paint_text(self, painter: QPainter, text: Text) -> None:
        font = QFont(text.get_fontname())
        font.setPixelSize(round(float(text.get_fontsize()) * _SCREEN_DPI / 72))
        font.setBold(text.get_fontweight() == "bold")
        painter.setFont(font)
        centred = Qt.AlignmentFlag.AlignCenter
        box = painter.boundingRect(QRect(), centred, text.get_text())
        anchor = self._to_widget(text.get_transform(), *text.get_position())
        box.moveTo(
            anchor.x() - round(_SHARE[text.get_horizontalalignment()] * box.width()),
            anchor.y() - round(_SHARE[text.get_verticalalignment()] * box.height()),
        )
        if (patch := text.get_bbox_patch()) is not None:
            painter.fillRect(box, QColor(to_hex(patch.get_facecolor())))
        painter.setPen(QColor(to_hex(text.get_color())))
        painter.drawText(box, centred, text.get_text())

    def _to_widget(self, transform: Any, x: float, y: float) -> QPoint:
        across, up = transform.transform((x, y)) / self.device_pixel_ratio
        return QPoint(round(across), round(self.height() - up))


class Drawing:
    """A result's own figure, which is drawn at its printed size when exported."""

    suffixes: ClassVar[tuple[str, ...]] = FigureView.suffixes

    def __init__(self, plot: Callable[..., Figure]) -> None:
        self._plot = plot

    def export(self, path: Path) -> None:
        """Write it without its heading, which a paper puts in the caption."""
        figure = self._plot(show=False)
        figure.suptitle("").set_visible(False)
        figure.savefig(path, dpi=_EXPORT_DPI)


class FigureHolder(QWidget):
    """Shows one finished figure after another, as results' ``plot`` return them."""

    def __init__(self) -> None:
        super().__init__()
        self.view = FigureView()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.view)

    def set_figure(self, figure: Figure) -> None:
        """Put a figure in place of the last."""
        old, self.view = self.view, FigureView(figure)
        self.layout().replaceWidget(old, self.view)
        old.hide()
        old.deleteLater()
