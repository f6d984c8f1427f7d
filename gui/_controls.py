"""The column of controls beside a page's views."""

import html
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QScrollArea,
    QSlider,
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


class _LeavesTheWheel:
    """Lets the wheel scroll the panel, even while the pointer passes over a control."""

    def wheelEvent(self, event: Any) -> None:
        event.ignore()


class Slider(_LeavesTheWheel, QSlider):
    """A horizontal slider."""

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)


class Switch(QCheckBox):
    """A check box that answers as the other controls do."""

    def value(self) -> bool:
        """Return whether it is ticked."""
        return self.isChecked()

    def set_value(self, value: bool) -> None:
        """Show a value without emitting anything."""
        with QSignalBlocker(self):
            self.setChecked(value)


class Text(QLineEdit):
    """A line of text that answers as the other controls do."""

    def value(self) -> str | None:
        """Return the text, if there is any."""
        return self.text().strip() or None

    def set_value(self, value: str | None) -> None:
        """Show a text from its start, without emitting anything."""
        self.setText(value or "")
        self.setCursorPosition(0)


class Choice(_LeavesTheWheel, QComboBox):
    """A drop-down list of values. Connect to ``activated``: only the user emits it."""

    def __init__(
        self, options: Mapping[str, Any] | Iterable[str] = (), width: int = 1
    ) -> None:
        super().__init__(minimumContentsLength=width, maxVisibleItems=20)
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
        widths = map(self.fontMetrics().horizontalAdvance, options)
        self.view().setMinimumWidth(min(max(widths, default=0) + 30, 600))

    def value(self) -> Any:
        """Return the chosen value, or ``None``."""
        return self._values[self.currentIndex()] if self.currentIndex() >= 0 else None

    def set_value(self, value: Any) -> None:
        """Show a value without emitting anything."""
        with QSignalBlocker(self):
            known = value in self._values
            self.setCurrentIndex(self._values.index(value) if known else -1)


class Number(_LeavesTheWheel, QDoubleSpinBox):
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

    def value(self) -> Any:
        """Return the number, as an integer if the steps are whole."""
        return super().value() if self.decimals() else int(super().value())

    def set_value(self, value: float) -> None:
        """Show a value without emitting anything."""
        with QSignalBlocker(self):
            self.setValue(float(value))


class ControlPanel(QScrollArea):
    """Labelled controls under headings, which scroll on a small screen.

    An option is a control that the page's result depends on.
    """

    #: The user has changed an option.
    changed = Signal()

    def __init__(self) -> None:
        super().__init__(widgetResizable=True, frameShape=QFrame.Shape.NoFrame)
        self._options: dict[str, tuple[str, Any]] = {}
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

    def add_option(self, key: str, label: str, widget: _W, tip: str = "") -> _W:
        """Add one of this module's controls as the option of this key."""
        if isinstance(widget, Switch):
            widget.setText(label)
        self.add(None if isinstance(widget, Switch) else label, widget, tip)
        return self.watch(key, label, widget)

    def watch(self, key: str, label: str, widget: _W) -> _W:
        """Make an option of a control that is laid out in another way."""
        self._options[key] = (label.lower(), widget)
        signals = {Choice: "activated", Number: "valueChanged", Switch: "toggled"}
        signals[Text] = "editingFinished"
        name = next(signals[kind] for kind in signals if isinstance(widget, kind))
        getattr(widget, name).connect(lambda: self.changed.emit())
        return widget

    def add_surrogates(self) -> tuple[Number, Number]:
        """Add the options ``n_surrogates`` and ``rng``."""
        smallest = "The smallest possible p-value is 1 / (1 + this number)."
        count = Number(199, 19, 99_999)
        return self.add_option(
            "n_surrogates", "Surrogates", count, smallest
        ), self.add_seed()

    def add_seed(self) -> Number:
        """Add the option ``rng``."""
        tip = "The same seed gives the same random draws, and so the same p-values."
        return self.add_option("rng", "Random seed", Number(0, 0, 2**32), tip)

    def options(self) -> dict[str, Any]:
        """Return the value of each option."""
        return {key: widget.value() for key, (_, widget) in self._options.items()}

    def show_options(self, values: Mapping[str, Any]) -> None:
        """Show those options that are among some values, without emitting anything."""
        for key, (_, widget) in self._options.items():
            if key in values:
                widget.set_value(values[key])
                if key == "rng":  # a drawn seed has more digits than the box
                    self.set_shown(widget, widget.value() == values[key])

    def set_options_enabled(self, enabled: bool) -> None:
        """Let the user change the options, or only read them."""
        for _, widget in self._options.values():
            widget.setEnabled(enabled)

    def differences(self, options: Mapping[str, Any]) -> list[str]:
        """Name the options that no longer have these values."""
        now = self.options()
        labels = (self._options[k][0] for k in options if options[k] != now[k])
        return list(dict.fromkeys(labels))

    def set_shown(self, widget: QWidget, shown: bool) -> None:
        """Show or hide a control together with its label."""
        for part in (widget, self._form.labelForField(widget)):
            if part is not None:
                part.setVisible(shown)
