"""The controls of the intracranial page."""

from typing import Any

from qtpy.QtWidgets import QCheckBox, QPushButton

from .._controls import Choice, ControlPanel, Number, side_by_side
from .._scene import VIEWS

#: Which pairs are listed and drawn, as queries of the study's table.
SELECTIONS = {
    "Target homologs": "homologous and range == 'target'",
    "All homologs": "homologous",
    "Connected, far": "connected and range in ['target', 'far']",
    "Target range": "range == 'target'",
    "All": "distance_mm >= 0",
}


class IntracranialPanel(ControlPanel):
    """Options of the analysis, for recordings, and of what is shown."""

    def __init__(self, can_run: bool) -> None:
        super().__init__()
        self.add_heading("Analysis")
        self.electrodes = self.add(
            None,
            QPushButton("Electrode table…"),
            "A table with name, x, y, z and optionally region and hemisphere.",
        )
        self.state = self.add("State", Choice(), "The vigilance state, or the task.")
        self.bipolar = self.add(
            None,
            QCheckBox("Bipolar montage"),
            "Subtract neighbouring contacts, which removes a common reference.",
        )
        self.offset = self.add("Offset", Number(5, 0.1, 250, 0.5, "ms"))
        self.low, self.high = Number(105, 35, 500), Number(135, 36, 500)
        self.add(
            "Target mm",
            side_by_side(self.low, self.high),
            "The distances that the tests concern.",
        )
        self.threshold = self.add(
            "Threshold",
            Number(0.1, 0.01, 0.99, 0.01),
            "The debiased offset-PLI above which a pair counts as connected.",
        )
        self.run = self.add(None, QPushButton("Run"))
        options = self.electrodes, self.state, self.bipolar, self.offset, self.threshold
        for widget in (*options, self.low, self.high, self.run):
            widget.setEnabled(can_run)
        self.add_heading("View")
        self.patient = self.add("Patient", Choice())
        self.selection = self.add("Pairs", Choice(SELECTIONS))
        self.folded = self.add(
            None,
            QCheckBox("Fold left onto right"),
            "Mirror the left hemisphere, so that homologous channels lie together.",
        )
        self.camera = self.add("From", Choice(list(VIEWS)))

    def options(self) -> dict[str, Any]:
        """Return the keywords of ``analyze_ieeg``."""
        return {
            "bipolar": self.bipolar.isChecked(),
            "offset": self.offset.value() / 1000,
            "target": (self.low.value() / 1000, self.high.value() / 1000),
            "threshold": self.threshold.value(),
        }

    def show_settings(self, settings: dict[str, Any]) -> None:
        """Show the options of a saved study."""
        self.bipolar.setChecked(settings["bipolar"])
        self.offset.set_value(1000 * settings["offset"])
        self.threshold.set_value(settings["threshold"])
        for box, end in zip((self.low, self.high), settings["target"], strict=True):
            box.setMinimum(0)
            box.set_value(1000 * end)
