"""The 3D view: named layers, points that can be clicked, arcs and a key."""

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pyvista
from matplotlib import colormaps
from matplotlib.colors import Colormap, to_hex, to_rgba_array
from pyvistaqt import QtInteractor
from qtpy.QtCore import QEvent, QPoint, QRect, QRectF, QSize, Qt, QTimer, Signal
from qtpy.QtGui import QColor, QImage, QLinearGradient, QPainter
from qtpy.QtWidgets import (
    QApplication,
    QLabel,
    QToolTip,
    QVBoxLayout,
    QWidget,
)
from vtkmodules.vtkRenderingCore import vtkRenderer

from ._controls import plain_label, plain_tip

_STEPS = np.linspace(0, 1, 25)[:, np.newaxis, np.newaxis]


def arcs_over(starts: np.ndarray, ends: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Return (n, k, 3) curves that go round a centre, higher the longer they are."""
    first, last = starts - centre, ends - centre
    radii = [np.linalg.norm(end, axis=-1, keepdims=True) for end in (first, last)]
    length = np.linalg.norm(last - first, axis=-1, keepdims=True)
    bulge = 4 * _STEPS * (1 - _STEPS)
    chords = (1 - _STEPS) * first + _STEPS * last
    # Opposite points have no shortest way round: send them over the top.
    chords[..., 2:] += bulge * length * 0.5 * (length / (radii[0] + radii[1])) ** 8
    radius = (1 - _STEPS) * radii[0] + _STEPS * radii[1] + 0.06 * bulge * length
    directions = chords / np.linalg.norm(chords, axis=-1, keepdims=True)
    return (centre + radius * directions).swapaxes(0, 1)


def arcs_between(starts: np.ndarray, ends: np.ndarray, lift: float = 0.2) -> np.ndarray:
    """Return (n, k, 3) curves that rise above the chord by a share of its length."""
    curves = (1 - _STEPS) * starts + _STEPS * ends
    length = np.linalg.norm(ends - starts, axis=-1, keepdims=True)
    curves[..., 2:] += 4 * _STEPS * (1 - _STEPS) * lift * length
    return curves.swapaxes(0, 1)


def key_html(entries: Mapping[str, str]) -> str:
    """Return rich text that sets each label after a dot of its colour."""
    return " &nbsp; ".join(
        f'<span style="color:{to_hex(colour)}">●</span>&nbsp;'
        + html.escape(label).replace(" ", "&nbsp;").replace("-", "&#8209;")
        for label, colour in entries.items()
    )


class ColourBar(QWidget):
    """A gradient between two numbers or words, under its label."""

    def __init__(self) -> None:
        super().__init__()
        self.label = ""
        self._colours = colormaps["gray"]
        self._limits: tuple[Any, Any] = (0.0, 1.0)
        self.setFixedHeight(2 * self.fontMetrics().height() + 4)

    def set_scale(
        self, label: str, cmap: str | Colormap, limits: tuple[Any, Any]
    ) -> None:
        """Show another quantity."""
        self.label, self._limits = label, limits
        self._colours = colormaps.get_cmap(cmap)
        self.update()

    def paintEvent(self, event: object) -> None:
        """Draw the label, the limits and the gradient."""
        metrics, centred = self.fontMetrics(), Qt.AlignmentFlag.AlignCenter
        line, width = metrics.height(), self.width()
        low, high = (
            end if isinstance(end, str) else f"{end:.3g}".replace("-", "−")
            for end in self._limits
        )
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


#: Where the camera looks from, and which way is up, with x right, y front and z up.
VIEWS = {
    "Oblique": ((-0.45, -0.75, 1.0), (0, 0, 1)),
    "Top": ((0, 0, 1), (0, 1, 0)),
    "Left": ((-1, 0, 0), (0, 0, 1)),
    "Right": ((1, 0, 0), (0, 0, 1)),
    "Front": ((0, 1, 0), (0, 0, 1)),
    "Back": ((0, -1, 0), (0, 0, 1)),
}
_REACH_PIXELS = 12
# Seven inches, the width of a printed page.
_EXPORT_DPI, _EXPORT_PIXELS = 300, 2100


@dataclass
class _Targets:
    positions: np.ndarray
    names: Sequence[str]
    size: float


class Scene(QWidget):
    """A 3D view. Setting a layer replaces the one of that name and redraws soon.

    Positions are (n, 3) in any one frame with x right, y front and z up. Colours are
    one Matplotlib colour, or one for each item. Nothing hides a layer ``in_front``.
    """

    suffixes: ClassVar[tuple[str, ...]] = (".png",)
    #: A click on a point: its layer and its row.
    picked = Signal(str, int)

    def __init__(self) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
        self.setStyleSheet(
            "Scene { background: white } Scene > QLabel { color: black }"
        )
        self.plotter = QtInteractor(self, auto_update=False, multi_samples=4)
        self.plotter.set_background("white")
        self.plotter.enable_parallel_projection()
        self.plotter.setAcceptDrops(False)
        self.plotter.setMinimumSize(240, 160)
        self.plotter.installEventFilter(self)
        self.plotter.camera.AddObserver("ModifiedEvent", self._place_labels)
        self._front = vtkRenderer(layer=1, interactive=False)
        self._front.SetActiveCamera(self.plotter.camera)
        self.plotter.render_window.SetNumberOfLayers(2)
        self.plotter.render_window.AddRenderer(self._front)
        self.colour_bar = ColourBar()
        self.key = QLabel(wordWrap=True, alignment=Qt.AlignmentFlag.AlignCenter)
        self.caption = plain_label()
        self.caption.setAlignment(Qt.AlignmentFlag.AlignCenter)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 2, 0, 4)
        layout.setSpacing(2)
        for widget in (self.caption, self.plotter, self.key, self.colour_bar):
            layout.addWidget(widget, stretch=int(widget is self.plotter))
        for widget in (self.caption, self.key, self.colour_bar):
            widget.hide()
        #: The mesh of each layer.
        self.layers: dict[str, pyvista.PolyData] = {}
        self._actors: dict[str, Any] = {}
        self._hidden: set[str] = set()
        self._targets: dict[str, _Targets] = {}
        self._labels: list[tuple[QLabel, np.ndarray]] = []
        #: Texts that ``set_labels`` always adds, with their places.
        self.signposts: dict[str, np.ndarray] = {}
        self._framed: np.ndarray | None = None
        self._half_extent = np.ones(2)
        self._pressed_at = QPoint()
        self._redraw = QTimer(self, singleShot=True, interval=0)
        self._redraw.timeout.connect(self.plotter.update)

    def set_surface(
        self,
        name: str,
        vertices: np.ndarray,
        triangles: np.ndarray,
        colours: Any = "0.8",
        *,
        opacity: float = 1.0,
    ) -> None:
        """Show a mesh. To change only its colours, ``set_colours`` is faster."""
        mesh = pyvista.PolyData.from_regular_faces(vertices, triangles)
        mesh = mesh.compute_normals(cell_normals=False, consistent_normals=False)
        look = self._add(name, mesh, colours)
        look.opacity, look.ambient, look.diffuse = opacity, 0.42, 0.62
        look.interpolation = "gouraud"

    def set_points(
        self,
        name: str,
        positions: np.ndarray,
        colours: Any = "0.3",
        *,
        size: float = 10,
        names: Sequence[str] | None = None,
        in_front: bool = False,
    ) -> None:
        """Show balls of a size in pixels. With names they have tips and take clicks."""
        self.remove(name)
        if len(positions):
            mesh = pyvista.PolyData(np.array(positions, float))
            look = self._add(name, mesh, colours, in_front)
            look.render_points_as_spheres = size > 4
            look.point_size = size * self.devicePixelRatioF()
            look.ambient, look.diffuse = 0.45, 0.55
            if names is not None:
                self.set_targets(name, names, size)

    def set_targets(self, name: str, names: Sequence[str], size: float) -> None:
        """Let the points of a layer, of this size in pixels, take clicks and tips."""
        self._targets[name] = _Targets(np.array(self.layers[name].points), names, size)

    def set_lines(
        self,
        name: str,
        curves: np.ndarray,
        colours: Any,
        *,
        width: float = 2,
        in_front: bool = False,
    ) -> None:
        """Show (n, k, 3) curves, such as those of ``_arcs``; the width is in pixels."""
        self.remove(name)
        if len(curves):
            count, steps, _ = curves.shape
            rows = np.arange(count * steps).reshape(count, steps)
            cells = np.column_stack([np.full(count, steps), rows]).ravel()
            mesh = pyvista.PolyData(curves.reshape(-1, 3), lines=cells)
            each = np.broadcast_to(to_rgba_array(colours), (count, 4))
            look = self._add(name, mesh, np.repeat(each, steps, axis=0), in_front)
            look.line_width = width * self.devicePixelRatioF()
            look.lighting = False

    def set_colours(self, name: str, colours: Any) -> None:
        """Recolour the points of a layer, or the vertices of a surface."""
        mesh = self.layers[name]
        rgb = np.broadcast_to(to_rgba_array(colours)[:, :3], (mesh.n_points, 3))
        mesh.point_data["colours"] = np.round(255 * rgb).astype(np.uint8)
        self._redraw.start()

    def set_labels(self, texts: Sequence[str], positions: np.ndarray) -> None:
        """Write a few texts beside points, in place of the last ones."""
        for label, _ in self._labels:
            label.hide()
            label.deleteLater()
        self._labels = []
        for text, position in [
            *zip(texts, positions, strict=True),
            *self.signposts.items(),
        ]:
            label = plain_label(text, wrap=False)
            label.setParent(self.plotter)
            label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            colour = "gray" if text in self.signposts else "black"
            label.setStyleSheet(f"background: white; color: {colour}; padding: 0 2px")
            label.adjustSize()
            label.show()
            self._labels.append((label, position))
        self._place_labels()

    def set_caption(self, text: str) -> None:
        """Write a line above the view."""
        self.caption.setText(text)
        self.caption.setVisible(bool(text))

    def set_key(self, entries: Mapping[str, str]) -> None:
        """Say under the view what each colour means: labels and their colours."""
        self.key.setText(key_html(entries))
        self.key.setVisible(bool(entries))

    def set_colour_bar(
        self, label: str | None, cmap: Any = "RdBu_r", limits: Any = (-1, 1)
    ) -> None:
        """Show a labelled colour bar under the view, or none."""
        self.colour_bar.set_scale(label or "", cmap, limits)
        self.colour_bar.setVisible(label is not None)

    def set_shown(self, name: str, shown: bool) -> None:
        """Show or hide a layer, now and whenever it is set again."""
        (self._hidden.discard if shown else self._hidden.add)(name)
        if name in self._actors:
            self._actors[name].visibility = shown
        self._redraw.start()

    def remove(self, name: str) -> None:
        """Take a layer away, if it is there."""
        if name in self._actors:
            actor = self._actors.pop(name)
            for renderer in (self.plotter.renderer, self._front):
                renderer.RemoveActor(actor)
            del self.layers[name]
            self._targets.pop(name, None)
            self._redraw.start()

    def look_from(self, view: str = "Oblique", frame: np.ndarray | None = None) -> None:
        """Turn to one of ``VIEWS`` and fit these points, the last ones, or all."""
        if frame is not None:
            self._framed = frame
        if self._framed is None and not self.layers:
            return
        points = self._framed
        if points is None:
            points = np.concatenate([mesh.points for mesh in self.layers.values()])
        towards, up = (np.array(axis, dtype=float) for axis in VIEWS[view])
        right = np.cross(up, towards)
        axes = np.array([right, np.cross(towards, right), towards])
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        low, high = np.quantile(points @ axes.T, [0, 1], axis=0)
        size = float(np.linalg.norm(high - low)) or 1.0
        camera = self.plotter.camera
        camera.focal_point = (low + high) / 2 @ axes
        camera.position = camera.focal_point + 4 * size * axes[2]
        camera.up = axes[1]
        camera.clipping_range = (size, 7 * size)
        self._half_extent = 0.54 * np.maximum((high - low)[:2], 0.1 * size)
        self._fit()

    def project(self, positions: np.ndarray) -> np.ndarray:
        """Return (n, 3): x and y in the plotter widget's own pixels, and depth."""
        width, height = self.plotter.width(), self.plotter.height()
        matrix = pyvista.array_from_vtkmatrix(
            self.plotter.camera.GetCompositeProjectionTransformMatrix(
                width / height, -1, 1
            )
        )
        points = np.column_stack([positions, np.ones(len(positions))]) @ matrix.T
        x, y, depth = points[:, :3].T / points[:, 3]
        return np.column_stack([(1 + x) * width / 2, (1 - y) * height / 2, depth])

    def point_at(self, name: str, row: int) -> QPoint:
        """Return where a point of a layer is in ``plotter``."""
        x, y, _ = self.project(self.layers[name].points[[row]])[0]
        return QPoint(round(x), round(y))

    def export(self, path: Path) -> None:
        """Write the view with its labels, key and colour bar, at print resolution."""
        scale = max(_EXPORT_PIXELS / self.width(), self.devicePixelRatioF())
        top = self.plotter.y()  # the caption above is for the window alone
        size = self.size() - QSize(0, top)
        image = QImage(size * scale, QImage.Format.Format_RGB32)
        image.fill(QColor("white"))
        large = self._render_larger(scale / self.devicePixelRatioF())
        texts = [self.key, self.colour_bar]
        with QPainter(image) as painter:
            painter.scale(scale, scale)
            painter.translate(0, -top)
            painter.drawImage(QRectF(self.plotter.geometry()), large)
            for widget in [*texts, *(label for label, _ in self._labels)]:
                if not widget.isHidden():
                    only = QWidget.RenderFlag.DrawChildren
                    widget.render(painter, widget.mapTo(self, QPoint()), flags=only)
        image.setDotsPerMeterX(round(_EXPORT_DPI / 0.0254))
        image.setDotsPerMeterY(image.dotsPerMeterX())
        if not image.save(str(path), "PNG"):
            raise OSError(f"Cannot write {path}. Choose another folder.")

    def release(self) -> None:
        """Close the render window; the scene is of no use afterwards."""
        self._redraw.stop()
        self._labels = []
        self.plotter.removeEventFilter(self)
        self.plotter.close()

    def eventFilter(self, watched: object, event: Any) -> bool:
        """Tell clicks from drags, and keep VTK's own keys out."""
        kind = event.type()
        if kind in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick):
            self._pressed_at = event.pos()
        elif kind == QEvent.Type.MouseButtonRelease:
            moved = (event.pos() - self._pressed_at).manhattanLength()
            clicked = moved < QApplication.startDragDistance() / 2
            left = event.button() == Qt.MouseButton.LeftButton
            if clicked and left and (hit := self._target_at(event.pos())):
                self.picked.emit(*hit)
        elif kind == QEvent.Type.ToolTip:
            hit = self._target_at(event.pos())
            name = self._targets[hit[0]].names[hit[1]] if hit else ""
            QToolTip.showText(event.globalPos(), plain_tip(name), self.plotter)
            return True
        elif kind == QEvent.Type.Resize:
            self._fit()
        return kind in (QEvent.Type.KeyPress, QEvent.Type.KeyRelease)

    def _render_larger(self, scale: float) -> QImage:
        """Draw the same picture with more pixels. Balls and lines grow with it."""
        size, zoom = self.plotter.size(), self.plotter.camera.parallel_scale

        def resize(factor: float, new: Any) -> None:
            for actor in self._actors.values():
                actor.prop.point_size *= factor
                actor.prop.line_width *= factor
            self.plotter.resize(new)
            self.plotter.camera.parallel_scale = zoom

        resize(scale, size * scale)
        try:
            return self.plotter.grabFramebuffer()
        finally:
            resize(1 / scale, size)

    def _add(
        self, name: str, mesh: pyvista.PolyData, colours: Any, in_front: bool = False
    ) -> Any:
        self.remove(name)
        self.layers[name] = mesh
        self.set_colours(name, colours)
        mapper = pyvista.DataSetMapper(mesh)
        mapper.SetScalarModeToUsePointFieldData()
        mapper.SelectColorArray("colours")
        mapper.SetColorModeToDirectScalars()
        mapper.ScalarVisibilityOn()
        actor = self._actors[name] = pyvista.Actor(mapper)
        actor.visibility = name not in self._hidden
        (self._front if in_front else self.plotter.renderer).AddActor(actor)
        return actor.prop

    def _fit(self) -> None:
        aspect = self.plotter.width() / self.plotter.height()
        self.plotter.camera.parallel_scale = max(self._half_extent / [aspect, 1])
        self._place_labels()
        self._redraw.start()

    def _target_at(self, place: QPoint) -> tuple[str, int] | None:
        """Return the front one of the balls under the pointer, or else the nearest."""
        found = []
        for name, targets in self._targets.items():
            if name in self._hidden:
                continue
            x, y, depth = self.project(targets.positions).T
            away = np.hypot(x - place.x(), y - place.y())
            outside = np.maximum(away - targets.size / 2, 0)
            for row in np.flatnonzero(away <= max(_REACH_PIXELS, targets.size / 2)):
                found.append((outside[row], depth[row], name, int(row)))
        return min(found)[2:] if found else None

    def _place_labels(self, *_: object) -> None:
        width, taken = self.plotter.width(), list[QRect]()
        for label, position in self._labels:
            x, y, _depth = self.project(position[np.newaxis])[0]
            outwards = 10 if 2 * x > width else -10 - label.width()
            left = round(x) + outwards
            top = round(y) - 6 - label.height()
            if label.text() in self.signposts:
                left, top = (
                    round(x) - label.width() // 2,
                    round(y) - label.height() // 2,
                )
            left = max(min(left, width - label.width()), 0)
            label.move(left, top)
            while any(label.geometry().intersects(other) for other in taken):
                label.move(left, label.y() + label.height())
            taken.append(label.geometry())
