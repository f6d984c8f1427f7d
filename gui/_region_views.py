"""viz's matrix and painted cortex, made to answer clicks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.patches import Rectangle
from qtpy.QtCore import Signal

from mne_zerolag.viz._connectome import painted_regions, plot_matrix, plot_row
from mne_zerolag.viz._region_order import order_regions
from mne_zerolag.viz._style import SEED

from ._controls import plain_tip
from ._figure import FigureView


class _RegionView(FigureView):
    """Tells which regions are under the pointer, by the caller's indices."""

    #: A click on one region, or on the two of a pair.
    clicked = Signal(tuple)

    def __init__(self) -> None:
        super().__init__()
        self.axes: Any = None
        self.names: list[str] = []
        self.values = np.empty(0)
        self.mpl_connect("button_press_event", self._click)
        self.mpl_connect("motion_notify_event", self._hover)

    def clear(self) -> None:
        """Empty the figure."""
        self.axes = None
        super().clear()

    def _start(self, values: np.ndarray, names: Sequence[str]) -> Any:
        self.clear()
        self.values, self.names = values, list(names)
        self.axes = self.figure.add_subplot()
        return self.axes

    def _regions_at(self, column: int, row: int) -> tuple[int, ...]:
        raise NotImplementedError

    def _under(self, event: Any) -> tuple[int, ...]:
        if self.axes is None:
            return ()
        place = self.axes.transData.inverted().transform((event.x, event.y))
        return self._regions_at(*np.rint(place).astype(int))

    def _click(self, event: Any) -> None:
        if event.button == 1 and (regions := self._under(event)):
            self.clicked.emit(regions)

    def _hover(self, event: Any) -> None:
        regions = self._under(event)
        text = " with ".join(self.names[row] for row in regions)
        if len(regions) == self.values.ndim and np.isfinite(self.values[regions]):
            text += f": {self.values[regions]:.2f}"
        self.setToolTip(plain_tip(text))


class MatrixView(_RegionView):
    """A cell is a pair. A name, or a cell of the diagonal, is one region."""

    def show_matrix(
        self,
        values: np.ndarray,
        names: Sequence[str],
        centres: np.ndarray,
        **marks: Any,
    ) -> None:
        """Draw with the options of ``plot_matrix``."""
        axes = self._start(values, names)
        plot_matrix(values, names, centres, axes=axes, show=False, **marks)
        #: The region of each row, from the top.
        self.rows = order_regions(names, centres, marks.get("mirrored")).rows.tolist()
        frame = Rectangle((0, 0), 1, 1, fill=False, lw=2.5, ec=SEED, visible=False)
        frame.set(in_layout=False, clip_on=False)
        self.guide = self._frame = self.live(axes.add_artist(frame))

    def select(self, first: int, second: int | None = None) -> None:
        """Frame a region's row, or one cell of it."""
        left = 0 if second is None else self.rows.index(second)
        width = len(self.rows) if second is None else 1
        self._frame.set_bounds(left - 0.5, self.rows.index(first) - 0.5, width, 1)
        self._frame.set_visible(True)
        self.refresh()

    def _regions_at(self, column: int, row: int) -> tuple[int, ...]:
        count = len(self.rows)
        if row < 0 or column >= count:
            return ()
        inside = (place for place in (row, column) if 0 <= place < count)
        return tuple(dict.fromkeys(self.rows[place] for place in inside))


class CortexPicture(_RegionView):
    """A value for each region, on the cortex."""

    def show_row(
        self,
        values: np.ndarray,
        names: Sequence[str],
        sources: tuple[np.ndarray, np.ndarray],
        caption: str,
        **marks: Any,
    ) -> None:
        """Draw with the positions, regions and options of ``plot_row``."""
        axes = self._start(values, names)
        plot_row(values, names, *sources, axes=axes, show=False, **marks)
        self.guide = axes.set_title(caption, fontsize=10, parse_math=False)
        #: The region that each pixel shows, or -1.
        self.painted = painted_regions(names, *sources)

    def _regions_at(self, column: int, row: int) -> tuple[int, ...]:
        height, width = self.painted.shape
        inside = 0 <= row < height and 0 <= column < width
        region = int(self.painted[row, column]) if inside else -1
        return (region,) * (region >= 0)
