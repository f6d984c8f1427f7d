"""The controls of the source page."""

from typing import Any

from qtpy.QtWidgets import QCheckBox, QPushButton

from mne_zerolag.head._source_model import INVERSES
from mne_zerolag.studies.sources._study import SourceStudy
from mne_zerolag.viz._source_pairs import NULL_NAMES

from .._controls import Choice, ControlPanel, Number
from .._scene import VIEWS
from ._brain import PARTS


class SourcesPanel(ControlPanel):
    """Options of the analysis, for a recording, and of what is shown."""

    def __init__(self, can_run: bool) -> None:
        super().__init__()
        self.add_heading("Analysis")
        self.inverse = self.add("Inverse", Choice(INVERSES))
        heads = {"Boundary elements": "bem", "Locally spherical": "lsmac"}
        self.conductor = self.add("Head", Choice(heads))
        self.method = self.add(
            "Null",
            Choice({name.capitalize(): key for key, name in NULL_NAMES.items()}),
            "The null of the p-values. The time shift rejects too often.",
        )
        self.n_surrogates = self.add("Surrogates", Number(199, 19, 9999))
        self.prepare = self.add(
            None,
            QCheckBox("Prepare as in the paper"),
            "Filter, reject spans, remove eye and heart components, interpolate and "
            "resample.",
        )
        self.run = self.add(
            None,
            QPushButton("Run"),
            "Analyse the recording. A seed that you picked becomes a node, with its "
            "own curves and p-values.",
        )
        options = self.inverse, self.conductor, self.method, self.n_surrogates
        for widget in (*options, self.prepare, self.run):
            widget.setEnabled(can_run)
        self.add_heading("Network")
        self.seed = self.add("Seed", Choice(), "A region, or click the brain.")
        self.map = self.add("Map", Choice())
        self.part = self.add("Show", Choice(list(PARTS)))
        self.camera = self.add("From", Choice(list(VIEWS)))
        self.add_heading("Node pair")
        self.first = self.add("First", Choice())
        self.second = self.add("Second", Choice())
        self.corrected = self.add(None, QCheckBox("Subtract the leakage"))

    def options(self) -> dict[str, Any]:
        """Return the arguments of ``analyze_sources`` that the controls stand for."""
        return {
            "model": {
                "inverse": self.inverse.value(),
                "conductor": self.conductor.value(),
            },
            "prepare": self.prepare.isChecked(),
            "method": self.method.value(),
            "n_surrogates": int(self.n_surrogates.value()),
        }

    def describe(self, study: SourceStudy) -> None:
        """Show how a study was made, and offer its maps and regions."""
        self.inverse.set_value(study.model.settings["inverse"])
        self.conductor.set_value(study.model.settings["conductor"])
        self.method.set_value(study.methods[0])
        self.n_surrogates.set_value(study.settings["n_surrogates"])
        self.prepare.setChecked(study.settings["prepare"])
        leakages = {f"Leakage: {NULL_NAMES[key]}": key for key in study.methods}
        self.map.set_options(
            {"Data": "raw", **leakages, "Data less leakage": "corrected"}
        )
        for choice in (self.seed, self.first, self.second):
            choice.set_options(study.regions.names)
