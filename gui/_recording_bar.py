"""The controls that all pages of a recording share."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import mne
from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QPushButton, QWidget

from ._controls import Choice, Number, plain_label, plain_tip
from ._dialogs import BandsDialog, ChecklistDialog, EventsDialog, FileChoice, accepted
from ._document import is_recording, pages_for
from ._session import Session, Setup, data_names

_ASK = ("ask", None)
_HEADS = "Forward solutions and head models (*.fif *.fif.gz *.h5)"


class RecordingBar(QWidget):
    """Shows a session's choices and changes them. It offers only those that apply."""

    #: Around each change, so that a page can first hand the session its own.
    about_to_change, changed = Signal(), Signal()

    def __init__(self) -> None:
        super().__init__()
        self.session: Session | None = None
        self._labels: dict[QWidget, QWidget] = {}
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 1, 6, 1)
        layout.setSpacing(5)
        self.part = self._add(
            "Use",
            Choice(width=13),
            "All data, one condition (an event type of epochs, or annotations that "
            "last a second or more), or epochs around events.",
        )
        self.duration = self._add(
            "Epoch",
            Number(1, 0.5, 30, 0.5, "s"),
            "The length that the recording is cut into. Spectra are smoothed over "
            "8 Hz at 1 s, and over 2 Hz at 4 s.",
        )
        self.head = self._add(
            "Head",
            FileChoice({"Template": None}, "Head", _HEADS, width=7),
            "The built-in template, or your own forward solution or saved head model.",
        )
        self.bands = self._add(
            "", QPushButton(), "Choose the frequency bands of every page."
        )
        self.bads = self._add(
            "", QPushButton(), "Choose the channels to leave out of everything."
        )
        self.mend = self._add(
            "",
            QCheckBox("Mend"),
            "Mend the faults that the checks find, such as sampling skew, bridges, "
            "drift and steps. Notes says what was done.",
        )
        self.part.activated.connect(lambda: self._choose_part())
        self.duration.valueChanged.connect(lambda value: self._set(duration=value))
        self.head.activated.connect(lambda: self._set(head_path=self.head.value()))
        self.bands.clicked.connect(lambda: self._choose_bands())
        self.bads.clicked.connect(lambda: self._choose_bads())
        self.mend.toggled.connect(lambda value: self._set(mend=value))
        self.show_session(None)

    def show_session(
        self, session: Session | None, unused: Collection[str] = ()
    ) -> None:
        """Show the choices of a session, without changing it."""
        self.session = session
        content = None if session is None else session.document.content
        pages = [] if session is None else pages_for(content)
        setup = Setup() if session is None else session.setup
        self._show_parts(session, setup, "scalp" in pages)
        self.duration.set_value(setup.duration)
        self.head.set_value(setup.head_path)
        self.bands.setText(f"Bands: {len(setup.bands)}…" if setup.bands else "Bands…")
        self.bads.setText(f"Bad: {len(setup.bads) or 'none'}…")
        with QSignalBlocker(self.mend):
            self.mend.setChecked(setup.mend)
        at_events = setup.events and "part" not in unused
        cut = isinstance(content, mne.io.BaseRaw) and not at_events
        many = pages == ["folder"]
        for widget, shown in {
            self.part: self.part.count() > 1 and "part" not in unused,
            self.duration: many
            or cut
            and "scalp" in pages
            and "duration" not in unused,
            self.head: "scalp" in pages,
            self.bands: many or is_recording(content) and "scalp" in pages,
            self.bads: is_recording(content),
            self.mend: many or is_recording(content) or isinstance(content, Path),
        }.items():
            widget.setVisible(shown)
            self._labels[widget].setVisible(shown)

    def _add(self, text: str, widget: Any, tip: str) -> Any:
        self._labels[widget] = label = plain_label(text, wrap=False)
        for one in (label, widget):
            one.setToolTip(plain_tip(tip))
            self.layout().addWidget(one)
        widget.setAccessibleName(text)
        return widget

    def _show_parts(self, session: Session | None, setup: Setup, scalp: bool) -> None:
        conditions, events = session.parts() if session and scalp else ([], {})
        parts: dict[str, Any] = {"All data": (None, ())}
        parts |= {f"Only {name}": (name, ()) for name in conditions}
        chosen = (setup.condition, setup.events)
        if setup.events:
            start, stop = setup.window
            parts[f"{', '.join(setup.events)}: {start:g} to {stop:g} s"] = chosen
        elif setup.condition is not None:
            parts[f"Only {setup.condition}"] = chosen
        if events:
            parts["Epochs at events…"] = _ASK
        self.part.set_options(parts)
        self.part.set_value(chosen)

    def _set(self, **changes: Any) -> None:
        assert self.session is not None
        self.about_to_change.emit()
        self.session.set(**changes)
        self.changed.emit()

    def _choose_part(self) -> None:
        assert self.session is not None
        if self.part.value() != _ASK:
            condition, events = self.part.value()
            self._set(condition=condition, events=events)
            return
        dialog = EventsDialog(self, self.session.parts()[1], self.session.setup)
        self._set(**{"condition": None, **dialog.choices()} if accepted(dialog) else {})

    def _choose_bands(self) -> None:
        assert self.session is not None
        if accepted(dialog := BandsDialog(self, self.session.setup)):
            self._set(**dialog.choices())

    def _choose_bads(self) -> None:
        assert self.session is not None
        self.about_to_change.emit()
        session, bads = self.session, self.session.setup.bads
        names = data_names(session.document.content.info)
        dialog = ChecklistDialog(self, "Bad channels", names, bads, session.remarks)
        others = set(bads).difference(names)
        self._set(bads=[*dialog.ticked(), *others] if accepted(dialog) else bads)
