"""A sortable, filterable view of a DataFrame."""

import operator
import re
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtCore import QAbstractTableModel, QModelIndex, QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import (
    QAbstractItemView,
    QHBoxLayout,
    QLineEdit,
    QTableView,
    QVBoxLayout,
    QWidget,
)

from ._controls import plain_label, plain_tip

_COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_COMPARISON = re.compile(r"(\w+)\s*(<=|>=|<|>|=)\s*([-+]?\d*\.?\d+(?:e[-+]?\d+)?)")
# Alignments as plain numbers, which every Qt binding takes from a model.
_RIGHT, _CENTRED = 0x82, 0x84
_FILTER_TIP = (
    "Keep the rows that match every term: the start of a name or label, or a "
    "comparison of a column with a number. For example: C3 anti distance_mm>80"
)


def matching_rows(frame: pd.DataFrame, text: str) -> np.ndarray:
    """Return a mask of the rows that match every term of a filter."""
    keep = np.ones(len(frame), dtype=bool)
    numeric = frame.select_dtypes("number").columns
    for column, sign, number in _COMPARISON.findall(text):
        if column not in numeric:
            return ~keep
        keep &= _COMPARISONS[sign](frame[column].to_numpy(), float(number))
    for word in _COMPARISON.sub(" ", text).lower().split():
        found = np.zeros(len(frame), dtype=bool)
        for column in frame.columns.difference(numeric):
            codes, texts = pd.factorize(frame[column], use_na_sentinel=False)
            hits = [str(text).lower().startswith(word) for text in texts]
            found |= np.array(hits, dtype=bool)[codes]
        keep &= found
    return keep


def first_columns(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Return a frame with these columns in front, where a narrow table shows them."""
    return frame[[*names, *frame.columns.drop(names)]]


class _Cells(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.names: list[str] = []
        self.columns: list[np.ndarray] = []
        self.rows = np.arange(0)
        self.caveat = ""

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.rows)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.names)

    def data(self, index: QModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role == Qt.ItemDataRole.DisplayRole:
            value = self.columns[index.column()][self.rows[index.row()]]
            if not isinstance(value, float | np.floating):
                return str(value)
            value = float(value)
            if np.isnan(value):
                return ""
            if self.names[index.column()].endswith(("_mm", "_deg")):
                return f"{value:.0f}"
            if self.names[index.column()].endswith("_ms"):
                return f"{value:.1f}"
            is_tiny = 0 < value < 5e-4 and self.names[index.column()].startswith("p_")
            text = f"{value:.0e}" if is_tiny else f"{value:.3f}"
            return f"⚠ {text}" if self.is_in_doubt(index.column()) else text
        if role == Qt.ItemDataRole.ToolTipRole and self.is_in_doubt(index.column()):
            return plain_tip(self.caveat)
        if role == Qt.ItemDataRole.TextAlignmentRole:
            number = self.columns[index.column()].dtype.kind in "fiu"
            return _RIGHT if number else _CENTRED
        return None

    def is_in_doubt(self, column: int) -> bool:
        return bool(self.caveat) and self.names[column].startswith("p_")

    def headerData(self, section: int, orientation: Any, role: int = 0) -> Any:
        shown = role == Qt.ItemDataRole.DisplayRole
        across = orientation == Qt.Orientation.Horizontal
        return self.names[section] if shown and across else None


class TableView(QWidget):
    """A table with a filter box. Rows are counted as in the frame, however sorted."""

    #: The user chose this row.
    row_chosen = Signal(int)
    #: The user clicked this row, or pressed Enter on it.
    row_opened = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self._frame = pd.DataFrame()
        self._cells = _Cells(self)
        self._selected: int | None = None
        self._selecting = False
        self.filter = QLineEdit(placeholderText="Filter", clearButtonEnabled=True)
        self.filter.setToolTip(plain_tip(_FILTER_TIP))
        self.filter.textChanged.connect(self._arrange)
        self.count = plain_label(wrap=False)
        self.view = self._make_view()
        top = QHBoxLayout()
        top.addWidget(self.filter)
        top.addWidget(self.count)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addLayout(top)
        layout.addWidget(self.view)

    def set_frame(self, frame: pd.DataFrame) -> None:
        """Show a frame, keeping the filter and the column that it is sorted by."""
        header, before = self.view.horizontalHeader(), list(self._frame.columns)
        was_empty = self._frame.empty
        self._frame, self._selected = frame, None
        changed = list(frame.columns) != before
        if changed:
            section = header.sortIndicatorSection()
            name = before[section] if 0 <= section < len(before) else None
            section = frame.columns.get_loc(name) if name in frame.columns else -1
            with QSignalBlocker(header):
                header.setSortIndicator(section, header.sortIndicatorOrder())
        self._arrange()
        if changed or was_empty:
            self._fit_columns()

    def shown(self) -> pd.DataFrame:
        """Return the rows on screen, in their order."""
        return self._frame.iloc[self._cells.rows].reset_index(drop=True)

    def set_caveat(self, caveat: str) -> None:
        """Mark every p-value with the faults that are left, if there are any."""
        if caveat != self._cells.caveat:
            self._cells.caveat = caveat
            self._fit_columns()
            self.view.viewport().update()

    def exported(self) -> pd.DataFrame | None:
        """Return ``shown``, with any caveat in a column; ``None`` before any frame."""
        if self._frame.columns.empty:
            return None
        doubted = any(map(self._cells.is_in_doubt, range(self._frame.shape[1])))
        return self.shown().assign(**{"caveat": self._cells.caveat} if doubted else {})

    def select(self, row: int | None) -> None:
        """Highlight a row of the frame, or none, without emitting anything."""
        self._selected, self._selecting = row, True
        places = np.flatnonzero(self._cells.rows == (-1 if row is None else row))
        if len(places):
            column = max(self.view.columnAt(0), 0)
            self.view.setCurrentIndex(self._cells.index(int(places[0]), column))
        else:
            self.view.selectionModel().clear()
        self._selecting = False

    def _make_view(self) -> QTableView:
        view = QTableView(alternatingRowColors=True, showGrid=False, wordWrap=False)
        view.setModel(self._cells)
        view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        view.verticalHeader().hide()
        view.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        header = view.horizontalHeader()
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.setSortIndicatorShown(True)
        header.setHighlightSections(False)
        header.sortIndicatorChanged.connect(self._arrange)
        view.selectionModel().selectionChanged.connect(self._announce)
        for signal in (view.clicked, view.activated):
            signal.connect(lambda at: self.row_opened.emit(self._cells.rows[at.row()]))
        return view

    def _fit_columns(self) -> None:
        """Size columns more tightly than Qt, which keeps room for every sort mark."""
        for column, name in enumerate(self._cells.names):
            values = self._cells.columns[column]
            texts = [name, "⚠ 0.000" if self._cells.is_in_doubt(column) else "-0.000"]
            if values.dtype.kind != "f":
                texts = [name, *map(str, pd.unique(values))]
            widest = max(map(self.fontMetrics().horizontalAdvance, texts))
            self.view.setColumnWidth(column, min(widest, 320) + 12)

    def _arrange(self, *_: object) -> None:
        frame, header = self._frame, self.view.horizontalHeader()
        rows = np.flatnonzero(matching_rows(frame, self.filter.text()))
        if 0 <= header.sortIndicatorSection() < frame.shape[1]:
            column = frame.iloc[rows, header.sortIndicatorSection()].set_axis(rows)
            ascending = header.sortIndicatorOrder() == Qt.SortOrder.AscendingOrder
            rows = column.sort_values(ascending=ascending, kind="stable").index
        self._cells.beginResetModel()
        self._cells.names = [str(name) for name in frame.columns]
        self._cells.columns = [frame[name].to_numpy() for name in frame.columns]
        self._cells.rows = np.asarray(rows)
        self._cells.endResetModel()
        part = f"{len(rows):,} of " if len(rows) < len(frame) else ""
        self.count.setText(f"{part}{len(frame):,} row{'s' * (len(frame) != 1)}")
        self.select(self._selected)

    def _announce(self, selected: Any, _: object) -> None:
        if not self._selecting and selected.indexes():
            self._selected = int(self._cells.rows[selected.indexes()[0].row()])
            self.row_chosen.emit(self._selected)
