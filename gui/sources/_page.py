"""The source study in the viewer: seed networks, and node pairs against leakage."""

from typing import Any

import pandas as pd
from qtpy.QtWidgets import QHBoxLayout, QTabWidget

from mne_zerolag.studies.sources._analyze import analyze_sources
from mne_zerolag.studies.sources._networks import SeedNetwork
from mne_zerolag.studies.sources._nodes import PAPER_SEEDS
from mne_zerolag.studies.sources._study import SourceStudy
from mne_zerolag.viz._source_pairs import draw_one_pair

from .._document import Document
from .._figure import FigureView
from .._notes import NotesView, alert, warnings_of
from .._page import Exportable, Page, split
from .._script import Code, call, script
from .._table import TableView
from .._worker import Worker
from ._brain import PARTS, BrainView
from ._panel import SourcesPanel

_PAIR_COLUMNS = ["ch1", "ch2", "band", "observed", "expected", "p_corrected"]
_PEAK_COLUMNS = [
    "region",
    "x_mm",
    "y_mm",
    "z_mm",
    "value",
    "p_corrected",
]


class SourcesPage(Page):
    """A brain to pick seeds on, a pair's curves, and the tables."""

    title = "Sources"

    def __init__(self, document: Document, worker: Worker) -> None:
        super().__init__(document, worker)
        self.study: SourceStudy | None = None
        self.network: SeedNetwork | None = None
        self._is_saved = isinstance(document.content, SourceStudy)
        self._options: dict[str, Any] = {}
        self._seed: str | dict[str, list[float]] = ""
        self._tests = pd.DataFrame()
        self.panel = SourcesPanel(can_run=not self._is_saved)
        self.brain, self.curves = BrainView(), FigureView()
        self.pairs, self.peaks, self.notes = TableView(), TableView(), NotesView()
        self.tabs = QTabWidget()
        self.tabs.addTab(self.pairs, "Pairs")
        self.tabs.addTab(self.peaks, "Peaks of the map")
        self.notes.add_to(self.tabs)
        right = split("sources-right", (self.curves, 3), (self.tabs, 2), vertical=True)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.panel)
        layout.addWidget(split("sources", (self.brain, 1), (right, 1)))
        self._connect()
        self.brain.set_caption("Press Run to estimate the sources.")
        self.curves.show_message("A node pair's curves appear here after Run.")
        if self._is_saved:
            self._show_study(document.content)

    def _connect(self) -> None:
        panel = self.panel
        panel.run.clicked.connect(self.run)
        panel.seed.activated.connect(self._choose_region)
        panel.map.activated.connect(self._draw_map)
        panel.part.activated.connect(self._change_part)
        panel.camera.activated.connect(self._turn)
        panel.first.activated.connect(self._draw_pair)
        panel.second.activated.connect(self._draw_pair)
        panel.corrected.toggled.connect(self._draw_pair)
        self.brain.source_picked.connect(self._pick_source)
        self.pairs.row_chosen.connect(self._choose_row)

    def run(self) -> None:
        """Analyse the recording, with any picked seed as a further node."""
        if self._is_saved:
            return
        options = self.panel.options() | {"subject": self.document.name}
        if isinstance(self._seed, dict):
            options["seeds"] = [self._seed, *PAPER_SEEDS]
        elif "seeds" in self._options:
            options["seeds"] = self._options["seeds"]

        def finished(study: SourceStudy) -> None:
            self._options = options | {"rng": study.settings["seed"]}
            self.unsaved = True
            self._show_study(study)

        self.started.emit()
        inst = self.document.content
        self.worker.run(
            "Source study", lambda: analyze_sources(inst, **options), finished
        )

    def _show_study(self, study: SourceStudy) -> None:
        self.study, self._tests = study, study.to_data_frame()[_PAIR_COLUMNS]
        self.panel.describe(study)
        self.brain.set_model(study.model)
        self.pairs.set_frame(self._tests)
        self.notes.set_notes(study.findings, self.document.notes + study.notes)
        if warnings := warnings_of(study.findings):
            self.warn(alert(warnings))
        self._choose_row(0)
        self._choose_seed(next(iter(study.networks), study.regions.names[0]))

    def _choose_region(self) -> None:
        self._choose_seed(self.panel.seed.value())

    def _pick_source(self, source: int) -> None:
        place = self.brain.places[source].round(4).tolist()
        self._choose_seed({self.brain.name_of(source): place})

    def _choose_seed(self, seed: str | dict[str, list[float]]) -> None:
        study = self.study
        if study is None:
            return

        def work() -> SeedNetwork:
            known = isinstance(seed, str) and seed in study.networks
            return study.networks[str(seed)] if known else study.map_seed(seed)

        def finished(network: SeedNetwork) -> None:
            if study is self.study:
                self._seed, self.network = seed, network
                self.panel.seed.set_value(network.name)
                self._draw_map()

        self.worker.run("Seed network", work, finished)

    def _change_part(self) -> None:
        self.panel.camera.set_value(PARTS[self.panel.part.value()])
        self._turn()
        self._draw_map()

    def _turn(self) -> None:
        self.brain.look_from(self.panel.camera.value())

    def _draw_map(self) -> None:
        if self.network is None:
            return
        key, peaks = self.panel.map.value(), self.network.peaks
        self.brain.show_map(self.network, key, self.panel.part.value())
        self.brain.set_caption(
            f"{self.panel.map.currentText()}, seed {self.network.name}. Click the "
            "brain for another seed."
        )
        self.peaks.set_frame(peaks.loc[peaks["map"] == key, _PEAK_COLUMNS])

    def _choose_row(self, row: int) -> None:
        self.panel.first.set_value(self._tests["ch1"].iloc[row])
        self.panel.second.set_value(self._tests["ch2"].iloc[row])
        self._draw_pair()

    @property
    def pair(self) -> tuple[str, str]:
        """The two regions whose curves are shown."""
        return self.panel.first.value(), self.panel.second.value()

    def _draw_pair(self) -> None:
        if self.study is None:
            return
        if self.pair[0] == self.pair[1]:
            self.curves.show_message("Choose two different regions.")
            return
        self.curves.clear()
        corrected = self.panel.corrected.isChecked()
        draw_one_pair(self.curves.figure, self.study, self.pair, corrected)
        self.brain.show_pair(self.pair, self.study.regions.pick(self.pair).centres)

    def result(self) -> SourceStudy | None:
        """Return the study."""
        return self.study

    def figures(self) -> dict[str, Exportable]:
        """Return the brain and the curves."""
        return {"Brain": self.brain, "Node pair": self.curves}

    def table(self) -> pd.DataFrame | None:
        """Return the table in front."""
        if self.study is None:
            return None
        return (
            self.peaks if self.tabs.currentWidget() is self.peaks else self.pairs
        ).shown()

    def script(self) -> str | None:
        """Return Python that repeats the study, the network and the pair."""
        if self.study is None or self.network is None:
            return None
        lines = [self.document.load_code("study" if self._is_saved else "inst")]
        if not self._is_saved:
            lines.append(
                call("study = zl.analyze_sources", Code("inst"), **self._options)
            )
        if self.network is self.study.networks.get(self.network.name):
            lines.append(f"network = study.networks[{self.network.name!r}]")
        else:
            lines.append(call("network = study.map_seed", self._seed))
        corrected = self.panel.corrected.isChecked()
        lines += [
            "table = study.to_data_frame()",
            "study.plot_network(network)",
            call("study.plot_pairs", [self.pair], corrected=corrected),
        ]
        return script(lines)
