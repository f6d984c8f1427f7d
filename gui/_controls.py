"""The column of controls beside a page's views."""

import html
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import (
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QScrollArea,
    QWidget,
)

_W = TypeVar("_W", bound=QWidget)
_WIDTH_IN_CHARACTERS = 31


def plain_label(text: str = "", *, wrap: bool = True) -> QLabel:
    """Return a label that never reads its text as HTML."""
    return QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)


def plain_tip(text: str) -> str:
    """Return a tooltip that shows this text as it is, wrapped."""
    return f"<qt>{html.escape(text)}</qt>" if text else ""


def side_by_side(*widgets: QWidget) -> QWidget:
    """Return one row that holds several controls."""
    row = QWidget()
    layout = QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget, stretch=1)
    return row


class Choice(QComboBox):
    """A drop-down list of values. Connect to ``activated``: only the user emits it."""

    def __init__(self, options: Mapping[str, Any] | Iterable[str] = ()) -> None:
        super().__init__(minimumContentsLength=1, maxVisibleItems=20)
        self.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self._values: list[Any] = []
        self.set_options(options)

    def set_options(self, options: Mapping[str, Any] | Iterable[str]) -> None:
        """Offer values under their labels, or texts as they are."""
        if not isinstance(options, Mapping):
            options = {text: text for text in options}
        self._values = list(options.values())
        with QSignalBlocker(self):
            self.clear()
            self.addItems(list(options))

    def value(self) -> Any:
        """Return the chosen value, or ``None``."""
        return self._values[self.currentIndex()] if self.currentIndex() >= 0 else None

    def set_value(self, value: Any) -> None:
        """Show a value without emitting anything."""
        with QSignalBlocker(self):
            known = value in self._values
            self.setCurrentIndex(self._values.index(value) if known else -1)


class Number(QDoubleSpinBox):
    """A number that emits ``valueChanged`` once it is typed in full."""

    def __init__(
        self, value: float, low: float, high: float, step: float = 1, unit: str = ""
    ) -> None:
        decimals = len(f"{step:f}".rstrip("0").partition(".")[2])
        super().__init__(decimals=decimals, keyboardTracking=False, singleStep=step)
        self.setRange(low, high)
        self.setSuffix(f" {unit}" if unit else "")
        self.setValue(value)
        self.setMinimumWidth(1)

    def set_value(self, value: float) -> None:
        """Show a value without emitting anything."""
        with QSignalBlocker(self):
            self.setValue(value)


class ControlPanel(QScrollArea):
    """Labelled controls under headings, which scroll on a small screen."""

    def __init__(self) -> None:
        super().__init__(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedWidth(
            _WIDTH_IN_CHARACTERS * self.fontMetrics().horizontalAdvance("0")
        )
        self.setWidget(QWidget())
        self._form = QFormLayout(self.widget())
        self._form.setContentsMargins(8, 4, 8, 4)
        self._form.setVerticalSpacing(4)
        self._form.setFieldGrowthPolicy(
            QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow
        )

    def add_heading(self, text: str) -> None:
        """Start a group of controls."""
        label = plain_label(text)
        label.setStyleSheet("font-weight: bold")
        label.setContentsMargins(0, 8 if self._form.rowCount() else 0, 0, 0)
        self._form.addRow(label)

    def add(self, label: str | None, widget: _W, tip: str = "") -> _W:
        """Add a control with its tooltip; without a label it takes the whole row."""
        widget.setToolTip(plain_tip(tip))
        if label is None:
            self._form.addRow(widget)
        else:
            widget.setAccessibleName(label)
            self._form.addRow(label, widget)
            self._form.labelForField(widget).setToolTip(plain_tip(tip))
        return widget

    def set_shown(self, widget: QWidget, shown: bool) -> None:
        """Show or hide a control together with its label."""
        for part in (widget, self._form.labelForField(widget)):
            if part is not None:
                part.setVisible(shown)
