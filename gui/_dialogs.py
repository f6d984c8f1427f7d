"""The questions that the window asks."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import mne
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QMessageBox,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from mne_zerolag.head._gyri import COARSE_ATLAS
from mne_zerolag.spectral._bands import DEFAULT_BANDS, Bands

from ._controls import Choice, Number, Text, plain_label, side_by_side
from ._session import Setup

Button = QMessageBox.StandardButton
TABLES = "Tables (*.tsv *.csv *.txt);;All files (*)"
_SPARE_BANDS = 3
_LINES = "Mending removes sharp lines. Those that are your signal, in Hz:"
_OK_OR_CANCEL = (
    QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
)


def accepted(dialog: QDialog) -> bool:
    """Run a dialog, which can be read until the interface is next idle."""
    try:
        return bool(dialog.exec())
    finally:
        dialog.deleteLater()


def ask_to_open(
    parent: QWidget, title: str, folder: Path, kinds: str | None
) -> Path | None:
    """Ask for a file of these kinds, or with ``None`` for a folder."""
    dialog = QFileDialog(parent, title, str(folder), kinds or "")
    modes = QFileDialog.FileMode
    dialog.setFileMode(modes.Directory if kinds is None else modes.ExistingFile)
    return Path(dialog.selectedFiles()[0]) if accepted(dialog) else None


def ask_to_write(
    parent: QWidget, title: str, proposal: Path, suffixes: Sequence[str]
) -> Path | None:
    """Ask for a name to write to. The dialog itself asks before replacing a file."""
    kinds = {f"{suffix[1:].upper()} (*{suffix})": suffix[1:] for suffix in suffixes}
    dialog = QFileDialog(parent, title, str(proposal.parent), ";;".join(kinds))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(suffixes[0])
    dialog.filterSelected.connect(lambda kind: dialog.setDefaultSuffix(kinds[kind]))
    dialog.selectFile(proposal.name + suffixes[0])
    if not accepted(dialog):
        return None
    path = Path(dialog.selectedFiles()[0])
    if path.suffix.lower() not in suffixes:
        raise ValueError(
            f"Nothing was written: the name {path.name} must end in "
            f"{' or '.join(suffixes)}."
        )
    return path


def ask_about_unsaved(parent: QWidget, what: str) -> Any:
    """Return ``Button.Save``, ``Button.Discard`` or ``Button.Cancel``."""
    box = QMessageBox(parent)
    box.setIcon(QMessageBox.Icon.Question)
    box.setWindowTitle("Unsaved result")
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(f"The result of {what} is not saved. Save it?")
    box.setStandardButtons(Button.Save | Button.Discard | Button.Cancel)
    box.setDefaultButton(Button.Save)
    accepted(box)
    return box.standardButton(box.clickedButton())


class FileChoice(Choice):
    """Some fixed values, or a file that the user is asked for."""

    def __init__(
        self, fixed: Mapping[str, Any], title: str, kinds: str, width: int = 1
    ) -> None:
        super().__init__(width=width)
        self._fixed, self._title, self._kinds = dict(fixed), title, kinds
        self.set_value(next(iter(fixed.values())))
        # Connected first, so that other slots see the answer.
        self.activated.connect(lambda: self._ask())

    def set_value(self, value: Any) -> None:
        """Show a fixed value, a path, or a list of paths."""
        self._chosen, own = value, {}
        if value not in self._fixed.values():
            own = {Path(value[0] if isinstance(value, list) else value).name: value}
        self.set_options(self._fixed | own | {"From a file…": ...})
        super().set_value(value)

    def _ask(self) -> None:
        if (value := self.value()) is ...:
            path = ask_to_open(self, self._title, Path.cwd(), self._kinds)
            value = path or self._chosen
        self.set_value(value)


class AtlasChoice(FileChoice):
    """The default regions, a built-in atlas, or one from a file."""

    def __init__(self, default: str) -> None:
        fixed = {default: None, "20 regions": COARSE_ATLAS, "68 gyri": "desikan"}
        super().__init__(fixed, "Atlas", "Atlases (*.annot *.nii *.nii.gz *.mgz)")


class BandsDialog(QDialog):
    """Asks for the names and edges of the bands, and for lines that are signal."""

    def __init__(self, parent: QWidget, setup: Setup) -> None:
        super().__init__(parent, windowTitle="Bands")
        bands = setup.bands
        layout = QVBoxLayout(self)
        layout.addWidget(plain_label("A row without a name is left out."))
        #: Each band's name, lower edge and upper edge.
        self.rows: list[tuple[Any, ...]] = [
            (Text(), Number(0, 0, 1e4, 0.1, "Hz"), Number(0, 0, 1e4, 0.1, "Hz"))
            for _ in range(max(len(bands or ()), len(DEFAULT_BANDS)) + _SPARE_BANDS)
        ]
        for row in self.rows:
            layout.addWidget(side_by_side(*row))
        self.lines = Text(" ".join(f"{line:g}" for line in setup.keep_lines))
        layout.addWidget(plain_label(_LINES))
        layout.addWidget(self.lines)
        defaults = QDialogButtonBox.StandardButton.RestoreDefaults
        self.buttons = QDialogButtonBox(_OK_OR_CANCEL | defaults)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.buttons.button(defaults).clicked.connect(lambda: self._show(DEFAULT_BANDS))
        layout.addWidget(self.buttons)
        self._show(bands or DEFAULT_BANDS)

    def choices(self) -> dict[str, Any]:
        """Return the fields of ``Setup``. Default bands are left to the recording."""
        rows = [[box.value() for box in row] for row in self.rows if row[0].value()]
        bands = {name: (low, high) for name, low, high in rows}
        if len(bands) < len(rows):
            raise ValueError("Two bands have the same name. Rename one.")
        try:
            lines = [
                float(word) for word in self.lines.text().replace(", ", " ").split()
            ]
        except ValueError:
            raise ValueError(
                "Give the lines to keep as numbers, as in 7.5 12."
            ) from None
        own = None if bands in ({}, DEFAULT_BANDS) else bands
        return {"bands": own, "keep_lines": lines}

    def _show(self, bands: Bands) -> None:
        cells: list[Any] = [(name, *edges) for name, edges in bands.items()]
        for row, values in zip_longest(self.rows, cells, fillvalue=("", 0, 0)):
            for box, value in zip(row, values, strict=True):
                box.set_value(value)


class PositionsDialog(QDialog):
    """Asks where the electrodes of a recording are. ``answer`` holds one option."""

    def __init__(self, parent: QWidget, reason: str, folder: Path) -> None:
        super().__init__(parent, windowTitle="Electrode positions", minimumWidth=520)
        self.answer: dict[str, Any] = {}
        self._folder = folder
        self.montage = Choice(mne.channels.get_builtin_montages())
        self.montage.set_value("fsaverage_1005")
        self.table = QPushButton("Use an electrode &table…", clicked=self._use_table)
        self.intracranial = QPushButton(
            "These channels are &intracranial", clicked=self._use_no_cap
        )
        self.buttons = QDialogButtonBox(_OK_OR_CANCEL)
        self.buttons.accepted.connect(self._use_montage)
        self.buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        for widget in (
            plain_label(reason),
            plain_label("Choose the cap that was used:"),
            self.montage,
            self.table,
            self.intracranial,
            self.buttons,
        ):
            layout.addWidget(widget)

    def _use_montage(self) -> None:
        self._give(montage=self.montage.value())

    def _use_no_cap(self) -> None:
        self._give(intracranial=True)

    def _use_table(self) -> None:
        if path := ask_to_open(self, "Electrode table", self._folder, "All files (*)"):
            self._give(electrodes=path)

    def _give(self, **answer: Any) -> None:
        self.answer = answer
        self.accept()


class HeaderDialog(QDialog):
    """Asks for the sampling rate and the channels' names of a bare array."""

    def __init__(self, parent: QWidget, reason: str, known: Mapping[str, Any]) -> None:
        super().__init__(parent, windowTitle="Rate and channels", minimumWidth=520)
        self.sfreq = Number(known.get("sfreq") or 0, 0, 1e5, 0.001, "Hz")
        self.sfreq.setSpecialValueText("Not given")
        self.names = QLineEdit(placeholderText="Fp1, Fp2, … if the file has none")
        self.buttons = QDialogButtonBox(_OK_OR_CANCEL)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        layout = QFormLayout(self)
        layout.addRow(plain_label(reason))
        layout.addRow("Sampling rate", self.sfreq)
        layout.addRow("Channels", self.names)
        layout.addRow(self.buttons)

    def header(self) -> dict[str, Any]:
        """Return those of the reader's options that were filled in."""
        text = self.names.text()
        names = [name.strip() for name in text.split("," if "," in text else None)]
        given = {"sfreq": self.sfreq.value(), "ch_names": list(filter(None, names))}
        return {key: value for key, value in given.items() if value}


class ChecklistDialog(QDialog):
    """Asks which of some names apply. Those with a remark come first."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        names: Sequence[str],
        ticked: Sequence[str],
        remarks: Mapping[str, str],
    ) -> None:
        super().__init__(parent, windowTitle=title, minimumWidth=380)
        self.list = QListWidget()
        self._names = sorted(
            names,
            key=lambda name: ("⚠" not in remarks.get(name, ""), name not in remarks),
        )
        for name in self._names:
            text = f"{name}   ({remarks[name]})" if name in remarks else name
            state = Qt.CheckState.Checked if name in ticked else Qt.CheckState.Unchecked
            QListWidgetItem(text, self.list).setCheckState(state)
        self.buttons = QDialogButtonBox(_OK_OR_CANCEL)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.addWidget(self.list)
        layout.addWidget(self.buttons)

    def ticked(self) -> list[str]:
        """Return the names that are ticked."""
        return [
            name
            for row, name in enumerate(self._names)
            if self.list.item(row).checkState() == Qt.CheckState.Checked
        ]


class EventsDialog(ChecklistDialog):
    """Asks at which events to cut epochs, and how."""

    def __init__(
        self, parent: QWidget, counts: Mapping[str, int], setup: Setup
    ) -> None:
        remarks = {name: f"{count} events" for name, count in counts.items()}
        names = list(counts)
        super().__init__(
            parent, "Epochs at events", names, setup.events or names[:1], remarks
        )
        self.start, self.stop = (Number(t, -60, 60, 0.05, "s") for t in setup.window)
        self.remove_evoked = QCheckBox(
            "Remove the evoked response", checked=setup.remove_evoked
        )
        self.remove_evoked.setToolTip(
            "Sources that respond to one event are synchronous for that reason alone."
        )
        window = side_by_side(plain_label("From and to"), self.start, self.stop)
        self.layout().insertWidget(1, window)
        self.layout().insertWidget(2, self.remove_evoked)

    def choices(self) -> dict[str, Any]:
        """Return the fields of ``Setup`` that were chosen."""
        return {
            "events": self.ticked(),
            "window": (self.start.value(), self.stop.value()),
            "remove_evoked": self.remove_evoked.isChecked(),
        }
