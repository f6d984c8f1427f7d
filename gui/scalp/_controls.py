"""The scalp page's controls: of the data, of the view, and of the test."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from qtpy.QtCore import QObject, QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import QCheckBox, QLayout, QMenu, QPushButton, QSlider

from mne_zerolag.sensors._references import Laplacian
from mne_zerolag.spectral._bands import highest_frequency
from mne_zerolag.surrogates._registry import NULLS

from .._controls import (
    Choice,
    ControlPanel,
    Number,
    plain_label,
    plain_tip,
    side_by_side,
)
from .._dialogs import ChecklistDialog, accepted, ask_to_open
from .._document import is_recording
from ._analysis import FMIN, Setup, conditions_of, first_setup, scalp_names, spectra_in
from ._head_view import HeadView
from ._model import ALPHA, ScalpModel, measures, nearest_band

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


_PAIR_SETS = {
    "IH: left–right": "IH",
    "AP: front–back": "AP",
    "At an angle": "angle",
    "Of the probe": "probe",
    "All": "all",
    "Significant": "significant",
}
_LAYERS = {
    "Scalp": ("scalp",),
    "Cortex": ("cortex",),
    "Source points": ("sources",),
    "Electrodes": ("electrodes",),
    "Fiducials": ("fiducials",),
    "Arcs": ("arcs", "chosen arc"),
    "Coupled sources": ("source pairs", "source ends"),
}


class ViewControls:
    """Frequency, selection, pair set and what the views show."""

    def __init__(self, panel: ControlPanel, model: ScalpModel, head: HeadView) -> None:
        self._panel, self._model = panel, model
        panel.add_heading("View")
        self._add_frequency()
        self.probe, self.partner = Choice(), Choice()
        panel.add(
            "Pair",
            side_by_side(self.probe, self.partner),
            "The probe and its partner. Or click two electrodes, one after the other.",
        )
        self.measure = panel.add("Map", Choice(), "What the recorded map shows.")
        self.pair_set = panel.add(
            "Pairs",
            Choice(_PAIR_SETS),
            "The pairs in the arcs, table and distance plot.",
        )
        self.angle = panel.add(
            "Angle", Number(45, 0, 180, 5, "°"), "0° is left–right, 90° front–back."
        )
        self.threshold = panel.add(
            "Threshold",
            Number(0.05, 0, 1.57, 0.01, "rad"),
            "How near to 0 or π a phase must be to count as in phase or antiphase.",
        )
        self.epoch, self.invert = Number(1, 1, 1), QCheckBox("Invert")
        self._traces = panel.add(
            "Traces",
            side_by_side(self.epoch, self.invert),
            "The epoch to draw. Inverting the partner makes antiphase easy to see.",
        )
        self.layers = panel.add("3D", QPushButton("Layers"), "What the 3D view shows.")
        self._add_layers(head)
        self._connect()

    def follow(self, changed: set[str]) -> None:
        """Show the model's changes."""
        state = self._model.state
        if "analysis" in changed:
            self._offer_options()
        if changed & {"analysis", "band"}:
            self._show_band()
        for name in ("probe", "partner", "measure", "pair_set", "angle", "threshold"):
            getattr(self, name).set_value(getattr(state, name))
        self.epoch.set_value(state.epoch + 1)
        with QSignalBlocker(self.invert):
            self.invert.setChecked(state.inverted)
        self._panel.set_shown(self.angle, state.pair_set == "angle")

    def _add_frequency(self) -> None:
        panel = self._panel
        self.band = panel.add("Band", Choice(), "Cross-spectra are averaged over it.")
        self.low, self.high = Number(0, 0, 1e5, 0.1), Number(0, 0, 1e5, 0.1)
        self._edges = panel.add(
            "Hz", side_by_side(self.low, self.high), "The band's edges, both included."
        )
        self.frequency = panel.add(
            "Sweep",
            QSlider(Qt.Orientation.Horizontal),
            "Show one frequency at a time. You can also click on a spectrum.",
        )

    def _add_layers(self, head: HeadView) -> None:
        menu = QMenu(self.layers)
        self.layers.setMenu(menu)
        for text, names in _LAYERS.items():

            def show(shown: bool, names: tuple[str, ...] = names) -> None:
                for name in names:
                    head.set_shown(name, shown)

            _add_switch(menu, text, show)
        _add_switch(menu, "Lagged arcs", head.show_lagged)

    def _connect(self) -> None:
        model = self._model
        self.band.activated.connect(self._choose_band)
        self.low.valueChanged.connect(
            lambda v: self._set_edges(v, max(v, model.state.band[1]))
        )
        self.high.valueChanged.connect(
            lambda v: self._set_edges(min(v, model.state.band[0]), v)
        )
        self.frequency.valueChanged.connect(
            lambda i: model.set_frequency(float(self._freqs[i]))
        )
        self.probe.activated.connect(self._choose_pair)
        self.partner.activated.connect(self._choose_pair)
        self.measure.activated.connect(lambda: model.set(measure=self.measure.value()))
        self.pair_set.activated.connect(
            lambda: model.set(pair_set=self.pair_set.value())
        )
        self.angle.valueChanged.connect(lambda value: model.set(angle=value))
        self.threshold.valueChanged.connect(lambda value: model.set(threshold=value))
        self.epoch.valueChanged.connect(lambda value: model.set(epoch=int(value) - 1))
        self.invert.toggled.connect(lambda value: model.set(inverted=value))

    def _offer_options(self) -> None:
        analysis, con = (
            self._model.state.analysis,
            self._model.state.analysis.connectivity,
        )
        self._freqs = np.empty(0) if con is None else con.freqs
        custom = {} if con is None else {"(as below)": None}
        self.band.set_options(analysis.bands | custom)
        self.probe.set_options(analysis.ch_names)
        self.partner.set_options({"(none)": None} | {n: n for n in analysis.ch_names})
        self.measure.set_options(
            {text: key for key, text in measures(analysis).items()}
        )
        with QSignalBlocker(self.frequency), QSignalBlocker(self.epoch):
            self.frequency.setRange(0, max(len(self._freqs) - 1, 0))
            self.epoch.setMaximum(
                1 if analysis.traces is None else len(analysis.traces)
            )
        for edge in (self.low, self.high):
            edge.setSingleStep(
                np.diff(self._freqs).mean() if len(self._freqs) > 1 else 1
            )
        for widget in (self._edges, self.frequency, self.threshold):
            widget.setEnabled(con is not None)
        self._panel.set_shown(self._traces, analysis.traces is not None)

    def _show_band(self) -> None:
        band = self._model.state.band
        self.band.set_value(band if self._model.band_name else None)
        self.low.set_value(band[0])
        self.high.set_value(band[1])
        if len(self._freqs):
            with QSignalBlocker(self.frequency):
                self.frequency.setValue(
                    int(np.abs(self._freqs - np.mean(band)).argmin())
                )

    def _choose_band(self, *_: object) -> None:
        if (band := self.band.value()) is None:
            self._model.set_frequency(self._freqs[self.frequency.value()])
        else:
            self._model.set(band=band)

    def _set_edges(self, low: float, high: float) -> None:
        self._model.set(band=nearest_band(self._model.state.analysis, (low, high)))
        self._show_band()

    def _choose_pair(self, *_: object) -> None:
        probe, partner = self.probe.value(), self.partner.value()
        self._model.set(probe=probe, partner=None if partner == probe else partner)
        self.partner.set_value(self._model.state.partner)


class NullControls:
    """The null model, Run, and the test's answer."""

    def __init__(self, panel: ControlPanel, footer: QLayout, model: ScalpModel) -> None:
        self._model = model
        can_test = model.state.analysis.inst is not None
        if can_test:
            panel.add_heading("Test")
        self.method = panel.add("Null", Choice(NULLS.keys()), "The null model.")
        for row, null in enumerate(NULLS.values()):
            tip = plain_tip(f"{null.meaning} {null.caveat}")
            self.method.setItemData(row, tip, Qt.ItemDataRole.ToolTipRole)
        self.n_surrogates = panel.add(
            "Surrogates",
            Number(199, 19, 99_999),
            "The smallest possible p-value is 1 / (1 + this number).",
        )
        self.seed = panel.add(
            "Seed", Number(0, 0, 2**31), "The same seed repeats a test."
        )
        for widget in (self.method, self.n_surrogates, self.seed):
            panel.set_shown(widget, can_test)
        self.run, self.verdict = QPushButton("Run the test"), plain_label()
        self.run.setToolTip(
            plain_tip(
                "Test every pair against volume conduction: in all named bands, or in "
                "the frequencies that you have chosen (Ctrl+R)."
            )
        )
        # Below the panel, so that they never scroll out of sight.
        footer.addWidget(self.run)
        footer.addWidget(self.verdict)
        self.run.setVisible(can_test)

    def follow(self, changed: set[str]) -> None:
        """Show the model's changes."""
        if changed & {"analysis", "tested", "band"}:
            self.verdict.setText(_verdict(self._model))


def _verdict(model: ScalpModel) -> str:
    tested, band = model.tested, model.tested_band
    if tested is None or band is None:
        if model.state.tested is not None:
            return "The test was of other data or frequencies than these."
        if model.state.analysis.inst is None:
            return "A test needs the recording. Open it in place of this result."
        return "Not tested: what you see may all be volume conduction."
    test = tested.test
    p_value = test.band_p_values[band]
    count = np.triu(model.matrices["p_corrected"] <= ALPHA, 1).sum()
    answer = "Significant" if p_value <= ALPHA else "No significant"
    text = (
        f"{answer} excess in {band} as a whole (p = {p_value:.2g}). "
        f"Significant pairs: {count}."
    )
    return (
        text if test.method == "fitted" else f"{text} Read this null's limits in Notes."
    )


def _add_switch(menu: QMenu, text: str, slot: Any) -> None:
    action = menu.addAction(text)
    action.setCheckable(True)
    action.setChecked(True)
    action.toggled.connect(slot)
