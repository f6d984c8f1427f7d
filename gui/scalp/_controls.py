"""The scalp page's controls: of the data, of the view, and of the test."""

from dataclasses import replace
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import QCheckBox, QMenu, QPushButton

from mne_zerolag.sensors._findings import caveat
from mne_zerolag.sensors._references import Laplacian
from mne_zerolag.spectral._bands import DEFAULT_FMAX, highest_frequency
from mne_zerolag.surrogates._registry import NULLS

from .._controls import (
    Choice,
    ControlPanel,
    Number,
    Slider,
    plain_label,
    plain_tip,
    side_by_side,
)
from .._document import is_recording
from .._page import Page
from ._analysis import FMIN, Analysis, first_spectra, spectra_in
from ._head_view import HeadView
from ._model import ALPHA, ScalpModel, measures, nearest_band

_REFERENCES = {"average": "Average", "scd": "Laplacian", None: "As recorded"}
_PAIR_SETS = {
    "Left–right": "IH",
    "Front–back": "AP",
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


class SpectraControls(QObject):
    """The choices that take new spectra. They work before there is a result."""

    changed = Signal()

    def __init__(self, panel: ControlPanel, content: Any) -> None:
        super().__init__(panel)
        self._panel, self._content = panel, content
        self.spectra = first_spectra(content)
        panel.add_heading("Spectra")
        self.reference = panel.add(
            "Reference",
            Choice(self._references()),
            "Data, leadfields and surrogates all get it. The average sees large "
            "spatial scales, the surface Laplacian small ones.",
        )
        self.stiffness = panel.add(
            "Stiffness",
            Number(4, 2, 10, 0.5),
            "Of the Laplacian's spline. Higher values see larger spatial scales.",
        )
        self.smoothing = panel.add("Smoothing", Choice(), "Of the Laplacian's spline.")
        top = highest_frequency(content.info) if is_recording(content) else DEFAULT_FMAX
        self.fmax = panel.add(
            "Up to",
            Number(DEFAULT_FMAX, FMIN + 1, top, 1, "Hz"),
            "The highest frequency.",
        )
        panel.set_shown(self.fmax, is_recording(content))
        self.reference.activated.connect(self._choose_reference)
        self.stiffness.valueChanged.connect(self._tune_laplacian)
        self.smoothing.activated.connect(self._tune_laplacian)
        self.fmax.valueChanged.connect(lambda value: self.want(fmax=float(value)))
        self._show_reference()

    def want(self, **changes: Any) -> None:
        """Change fields of ``spectra``."""
        before, self.spectra = self.spectra, replace(self.spectra, **changes)
        self._show_reference()
        if self.spectra != before:
            self.changed.emit()

    def show_highest(self, analysis: Analysis) -> None:
        """Show the highest frequency, if it was left to the recording."""
        if self.spectra.fmax is None and analysis.ready is not None:
            self.fmax.set_value(analysis.spectral_options()["fmax"])

    def _show_reference(self) -> None:
        reference = self.spectra.reference
        is_laplacian = isinstance(reference, Laplacian)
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

    def _references(self) -> dict[str, str | None]:
        content, first = self._content, self.spectra.reference
        if not is_recording(content) and (
            spectra_in(content) is None or isinstance(first, Laplacian)
        ):
            own = "scd" if isinstance(first, Laplacian) else first
            return {_REFERENCES[own]: own}
        allowed: list[str | None] = ["average", "scd"]
        if is_recording(content) and first is None:  # a current density
            allowed = []
        if is_recording(content) or first is None:
            allowed.append(None)
        return {_REFERENCES[value]: value for value in allowed}

    def _choose_reference(self, *_: object) -> None:
        value = self.reference.value()
        if value != "scd":
            self.want(reference=value)
        elif not isinstance(self.spectra.reference, Laplacian):
            self.want(reference=Laplacian())

    def _tune_laplacian(self, *_: object) -> None:
        stiffness, smoothing = self.stiffness.value(), self.smoothing.value()
        self.want(reference=Laplacian(stiffness=stiffness, smoothing=smoothing))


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
        self.tolerance = panel.add(
            "Zero lag ±",
            Number(20, 1, 89, 1, "°"),
            "A pair is in-phase or antiphase if the whole 95% interval of its phase is "
            "this near to 0° or 180°, and lagged if all of it is further from both.",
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
        for name in ("probe", "partner", "measure", "pair_set", "angle", "tolerance"):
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
            Slider(),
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
        # They speckle the cortex, and stand in for it where a head has none.
        anatomy = self._model.state.analysis.head
        if anatomy is None or anatomy.surfaces().cortex is not None:
            menu.actions()[list(_LAYERS).index("Source points")].setChecked(False)
        _add_switch(menu, "Undetermined arcs", head.show_undetermined)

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
        self.tolerance.valueChanged.connect(lambda value: model.set(tolerance=value))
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
        for widget in (self._edges, self.frequency):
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

    def __init__(self, page: Page, model: ScalpModel) -> None:
        self._model, panel = model, page.panel
        if model.state.analysis.ready is not None:
            panel.add_heading("Test")
            self.method = panel.add_option(
                "method", "Null", Choice(NULLS.keys()), "The null model."
            )
            for row, null in enumerate(NULLS.values()):
                tip = plain_tip(f"{null.meaning} {null.caveat}")
                self.method.setItemData(row, tip, Qt.ItemDataRole.ToolTipRole)
            self.n_surrogates, self.seed = panel.add_surrogates()
            self.run = page.add_run_button(
                "Run the test",
                "Test every pair against volume conduction: in all named bands, or in "
                "the frequencies that you have chosen",
            )
        self.verdict = plain_label()
        page.footer.addWidget(self.verdict)

    def follow(self, changed: set[str]) -> None:
        """Show the model's changes."""
        if changed & {"analysis", "tested", "band"}:
            self.verdict.setText(_verdict(self._model))


def _verdict(model: ScalpModel) -> str:
    tested, band = model.tested, model.tested_band
    if tested is None or band is None:
        if model.state.tested is not None:
            return "The test was of other data or frequencies than these."
        if model.state.analysis.ready is None:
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
    if left := caveat(model.findings or []):
        text += f" ⚠ {left}."
    if not NULLS[test.method].is_calibrated:
        text += " Read this null's limits in Notes."
    return text


def _add_switch(menu: QMenu, text: str, slot: Any) -> None:
    action = menu.addAction(text)
    action.setCheckable(True)
    action.setChecked(True)
    action.toggled.connect(slot)
