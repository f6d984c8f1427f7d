"""The controls whose changes take a new computation."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
from qtpy.QtCore import QObject, Signal
from qtpy.QtWidgets import QPushButton

from mne_zerolag.sensors._references import Laplacian
from mne_zerolag.spectral._bands import highest_frequency

from .._controls import Choice, ControlPanel, Number
from .._dialogs import ChecklistDialog, accepted, ask_to_open
from .._pages import is_recording
from ._analysis import FMIN, Setup, conditions_of, first_setup, scalp_names, spectra_in

_REFERENCES = {"average": "Average", "scd": "Laplacian", None: "As recorded"}


class DataControls(QObject):
    """The choices that take a new computation. They work before there is a result."""

    #: The user wants this ``Setup``.
    wanted = Signal(object)

    def __init__(self, panel: ControlPanel, content: Any) -> None:
        super().__init__(panel)
        self._panel, self._content = panel, content
        self.setup = first = first_setup(content)
        panel.add_heading("Data")
        conditions = conditions_of(content)
        self.condition = panel.add(
            "Condition",
            Choice({"(all data)": None} | {name: name for name in conditions}),
            "An event type of epochs, or annotations that last a second or more.",
        )
        self.reference = panel.add(
            "Reference",
            Choice(self._references(first)),
            "Data, leadfields and surrogates all get it. The average sees large "
            "spatial scales, the surface Laplacian small ones.",
        )
        self.stiffness = panel.add(
            "Stiffness",
            Number(4, 2, 10, 0.5),
            "Of the Laplacian's spline. Higher values see larger spatial scales.",
        )
        self.smoothing = panel.add("Smoothing", Choice(), "Of the Laplacian's spline.")
        self.duration = panel.add(
            "Epoch",
            Number(1, 0.5, 30, 0.5, "s"),
            "The length that the recording is cut into. Spectra are smoothed over "
            "8 Hz at 1 s, and over 2 Hz at 4 s.",
        )
        top = (
            max(highest_frequency(content.info), first.fmax)
            if is_recording(content)
            else 45
        )
        self.fmax = panel.add(
            "Up to", Number(45, FMIN + 1, top, 1, "Hz"), "The highest frequency."
        )
        self.head = panel.add(
            "Head",
            Choice(),
            "The built-in template, or your own forward solution or saved head model.",
        )
        self.bads = panel.add(
            "Bad", QPushButton(), "Choose the channels to leave out of everything."
        )
        several = len(conditions) > isinstance(content, mne.BaseEpochs)
        panel.set_shown(self.condition, several)
        panel.set_shown(self.duration, isinstance(content, mne.io.BaseRaw))
        for widget in (self.fmax, self.bads):
            panel.set_shown(widget, is_recording(content))
        self._connect()
        self.show_setup(first)

    def show_setup(self, setup: Setup) -> None:
        """Show these choices without emitting anything."""
        self.setup, reference = setup, setup.reference
        is_laplacian = isinstance(reference, Laplacian)
        self.condition.set_value(setup.condition)
        self.reference.set_value("scd" if is_laplacian else reference)
        if isinstance(reference, Laplacian):
            options = sorted(
                {0.0, *(float(f"1e-{n}") for n in range(2, 8)), reference.smoothing}
            )
            self.smoothing.set_options({f"{value:g}": value for value in options})
            self.smoothing.set_value(reference.smoothing)
            self.stiffness.set_value(reference.stiffness)
        for widget in (self.stiffness, self.smoothing):
            self._panel.set_shown(widget, is_laplacian)
            widget.setEnabled(self.reference.count() > 1)
        self.duration.set_value(setup.duration)
        self.fmax.set_value(setup.fmax)
        own = {} if setup.head_path is None else {setup.head_path.name: setup.head_path}
        self.head.set_options({"Template": None} | own | {"From a file…": "ask"})
        self.head.set_value(setup.head_path)
        count = len(setup.bads)
        self.bads.setText(f"{count or 'No'} channel{'s' * (count != 1)}…")

    def _references(self, first: Setup) -> dict[str, str | None]:
        content = self._content
        if not is_recording(content) and (
            spectra_in(content) is None or isinstance(first.reference, Laplacian)
        ):
            own = "scd" if isinstance(first.reference, Laplacian) else first.reference
            return {_REFERENCES[own]: own}
        allowed: list[str | None] = ["average", "scd"]
        if is_recording(content) and first.reference is None:  # a current density
            allowed = []
        if is_recording(content) or first.reference is None:
            allowed.append(None)
        return {_REFERENCES[value]: value for value in allowed}

    def _connect(self) -> None:
        self.condition.activated.connect(
            lambda: self._want(condition=self.condition.value())
        )
        self.reference.activated.connect(self._choose_reference)
        self.stiffness.valueChanged.connect(self._tune_laplacian)
        self.smoothing.activated.connect(self._tune_laplacian)
        self.duration.valueChanged.connect(lambda value: self._want(duration=value))
        self.fmax.valueChanged.connect(lambda value: self._want(fmax=value))
        self.head.activated.connect(self._choose_head)
        self.bads.clicked.connect(self._choose_bads)

    def _want(self, **changes: Any) -> None:
        before = self.setup
        self.show_setup(replace(before, **changes))
        if self.setup != before:
            self.wanted.emit(self.setup)

    def _choose_reference(self, *_: object) -> None:
        value = self.reference.value()
        if value != "scd":
            self._want(reference=value)
        elif not isinstance(self.setup.reference, Laplacian):
            self._want(reference=Laplacian())

    def _tune_laplacian(self, *_: object) -> None:
        stiffness, smoothing = self.stiffness.value(), self.smoothing.value()
        self._want(reference=Laplacian(stiffness=stiffness, smoothing=smoothing))

    def _choose_head(self, *_: object) -> None:
        path = self.head.value()
        if path == "ask":
            kinds = "Forward solutions and head models (*.fif *.fif.gz *.h5)"
            path = ask_to_open(self._panel, "Head", Path.cwd(), kinds)
            path = path or self.setup.head_path
        self._want(head_path=path)

    def _choose_bads(self, *_: object) -> None:
        names, bads = scalp_names(self._content), self.setup.bads
        dialog = ChecklistDialog(self._panel, "Bad channels", names, bads)
        if accepted(dialog):
            chosen = [*dialog.ticked(), *(name for name in bads if name not in names)]
            if set(chosen) != set(bads):
                self._want(bads=tuple(chosen))
