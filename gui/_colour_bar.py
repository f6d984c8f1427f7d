"""A labelled colour bar and a key, for under the 3D view."""

import html
from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, to_hex
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QLinearGradient, QPainter
from qtpy.QtWidgets import QWidget


def key_html(entries: Mapping[str, str]) -> str:
    """Return rich text that sets each label after a dot of its colour."""
    return " &nbsp; ".join(
        f'<span style="color:{to_hex(colour)}">●</span>&nbsp;'
        + html.escape(label).replace(" ", "&nbsp;").replace("-", "&#8209;")
        for label, colour in entries.items()
    )


class ColourBar(QWidget):
    """A gradient between two numbers, under its label."""

    def __init__(self) -> None:
        super().__init__()
        self.label = ""
        self._colours = colormaps["gray"]
        self._limits = (0.0, 1.0)
        self.setFixedHeight(2 * self.fontMetrics().height() + 4)

    def set_scale(
        self, label: str, cmap: str | Colormap, limits: tuple[float, float]
    ) -> None:
        """Show another quantity."""
        self.label, self._limits = label, limits
        self._colours = colormaps.get_cmap(cmap)
        self.update()

    def paintEvent(self, event: object) -> None:
        """Draw the label, the limits and the gradient."""
        metrics, centred = self.fontMetrics(), Qt.AlignmentFlag.AlignCenter
        line, width = metrics.height(), self.width()
        low, high = (f"{limit:.3g}".replace("-", "−") for limit in self._limits)
        margin = max(metrics.horizontalAdvance(text) for text in (low, high)) + 12
        length = min(width - 2 * margin, 260)
        bar = QRectF((width - length) / 2, line + 4, length, line - 6)
        gradient = QLinearGradient(bar.topLeft(), bar.topRight())
        for share in np.linspace(0, 1, 33):
            gradient.setColorAt(share, QColor(to_hex(self._colours(share))))
        label = metrics.elidedText(self.label, Qt.TextElideMode.ElideRight, width)
        with QPainter(self) as painter:
            painter.setPen(QColor("black"))
            painter.drawText(QRectF(0, 0, width, line), centred, label)
            painter.fillRect(bar, gradient)
            for text, left in ((low, bar.left() - margin), (high, bar.right())):
                painter.drawText(QRectF(left, line + 1, margin, line), centred, text)
