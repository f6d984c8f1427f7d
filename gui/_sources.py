"""The source study in the viewer: seed networks, and node pairs against leakage."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QCheckBox, QHBoxLayout, QPushButton, QTabWidget

from mne_zerolag.head._source_model import INVERSES, SourceModel, map_coordinates
from mne_zerolag.head._template import template_anatomy
from mne_zerolag.head._volume import place_names
from mne_zerolag.studies.sources._analyze import analyze_sources
from mne_zerolag.studies.sources._networks import SeedNetwork
from mne_zerolag.studies.sources._nodes import PAPER_SEEDS
from mne_zerolag.studies.sources._study import SourceStudy
from mne_zerolag.viz._source_maps import SEED_COLOUR
from mne_zerolag.viz._source_pairs import NULL_NAMES, draw_one_pair
from mne_zerolag.viz._style import SIGNED

from ._controls import Choice, ControlPanel, Number
from ._document import Document
from ._figure import FigureView
from ._messages import NotesView, alert, warnings_of
from ._page import Exportable, Page, split
from ._scene import VIEWS, Scene, arcs_between
from ._script import Code, call, script
from ._table import TableView
from ._worker import Worker

#: What can be shown, and from where each is seen best.
PARTS = {
    "Whole brain": "Oblique",
    "Nodes only": "Oblique",
    "Left half": "Right",
    "Right half": "Left",
}
_SEED_RADIUS = 0.009
_PAIR_COLOUR = "#222222"


class BrainView(Scene):
    """Sources as balls inside a glass cortex."""

    #: A click on the source of this number.
    source_picked = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        #: The source that each row of the layer "sources" stands for.
        self.shown = np.arange(0)
        self.places = np.empty((0, 3))
        self._names = np.array([], str)
        self._seed: dict[str, np.ndarray] = {}
        self._pair: dict[str, np.ndarray] = {}
        anatomy = template_anatomy()
        cortex = anatomy["cortex_vertices"]
        self.set_surface("cortex", cortex, anatomy["cortex_triangles"], opacity=0.12)
        self.look_from(frame=1.1 * cortex)
        self.picked.connect(self._announce)

    def _announce(self, layer: str, row: int) -> None:
        self.source_picked.emit(int(self.shown[row]))

    def set_model(self, model: SourceModel) -> None:
        """Take the places of the sources."""
        self.places = map_coordinates(model)
        regions = place_names(self.places)
        self._names = np.array(
            [
                f"{region} ({x:.0f}, {y:.0f}, {z:.0f})"
                for region, (x, y, z) in zip(regions, 1000 * self.places, strict=True)
            ]
        )

    def name_of(self, source: int) -> str:
        """Return a source's region and MNI coordinates."""
        return str(self._names[source])

    def show_map(self, network: SeedNetwork, key: str, part: str) -> None:
        """Colour a part of the brain by one of a network's maps."""
        corrected = key == "corrected"
        values = network.get_data("corrected") if corrected else network.maps[key]
        # Data and leakage share a scale, so that they can be compared by eye.
        limit = np.abs(values if corrected else list(network.maps.values())).max()
        colours = colormaps[SIGNED](0.5 + 0.5 * values / limit)
        self.shown = np.flatnonzero(
            {
                "Whole brain": np.ones(len(values), bool),
                "Nodes only": network.nodes[key] >= 0,
                "Left half": self.places[:, 0] < 0,
                "Right half": self.places[:, 0] > 0,
            }[part]
        )
        is_glass = part == "Nodes only"
        size = 12 if is_glass else 21
        self.set_points(
            "sources",
            self.places[self.shown],
            colours[self.shown],
            size=size,
            names=self._names[self.shown].tolist(),
        )
        near = np.linalg.norm(self.places - network.centre, axis=1) < _SEED_RADIUS
        self.set_points("seed", self.places[near], SEED_COLOUR, size=size + 2)
        for layer in ("cortex", "pair"):
            self.set_shown(layer, is_glass)
        self.set_colour_bar("Slope on the seed", SIGNED, (-limit, limit))
        pair = {"Node pair": _PAIR_COLOUR} if is_glass else {}
        self.set_key({"Seed": SEED_COLOUR} | pair)
        self._seed = {network.name: network.centre}
        self._write_names()

    def show_pair(self, names: tuple[str, str], centres: np.ndarray) -> None:
        """Join two regions with an arc."""
        arc = arcs_between(centres[:1], centres[1:], lift=0.7)
        self.set_lines("pair", arc, _PAIR_COLOUR, width=3)
        self._pair = dict(zip(names, centres, strict=True))
        self._write_names()

    def _write_names(self) -> None:
        """Labels stay in front, so they show where a hidden seed or node is."""
        labels = {
            f"{name} (seed)" if name in self._seed else name: place
            for name, place in (self._pair | self._seed).items()
        }
        self.set_labels(list(labels), np.array(list(labels.values())))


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
