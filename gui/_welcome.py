"""What an empty window shows."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QPushButton, QVBoxLayout, QWidget


class Welcome(QWidget):
    """Offers Open and the demo."""

    def __init__(self) -> None:
        super().__init__()
        self.open_button = QPushButton("Open a recording or a result…")
        self.folder_button = QPushButton("Open a folder…")
        self.folder_button.setToolTip("EGI's MFF, iEEG-BIDS or the MNI Open iEEG Atlas")
        self.demo_button = QPushButton("Try the simulated demo")
        buttons = (self.open_button, self.folder_button, self.demo_button)
        for button in buttons:
            button.setMinimumSize(300, 38)
        layout = QVBoxLayout(self)
        layout.setSpacing(10)
        layout.addStretch(2)
        for widget in (
            QLabel("<h1>mne-zerolag</h1>"),
            QLabel("How much zero-lag synchrony is more than volume conduction?<br>"),
            *buttons,
            QLabel("You can also drop a file or a folder on this window."),
        ):
            layout.addWidget(widget, alignment=Qt.AlignmentFlag.AlignHCenter)
        layout.addStretch(3)
