"""The source study in the viewer: seed networks, and node pairs against leakage."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QPushButton

from mne_zerolag.head._source_model import INVERSES, map_coordinates
from mne_zerolag.preparation._cleaning import frequency_range
from mne_zerolag.studies.sources._analyze import analyze_sources
from mne_zerolag.studies.sources._networks import ALPHA, SeedNetwork
from mne_zerolag.studies.sources._nodes import PAPER_SEEDS
from mne_zerolag.studies.sources._study import SourceStudy
from mne_zerolag.viz._source_pairs import NULL_NAMES
from mne_zerolag.viz._style import SIGNED

from ._brain import LAYOUTS, CortexView, SlicesView, SourceMap, describe_places
from ._controls import Choice, Number, Switch, side_by_side
from ._figure import FigureView
from ._messages import Summary
from ._page import Exportable, Page, split
from ._script import Code, call, literal, script
from ._session import Session, Setup, band_options, event_options, head_code, head_for
from ._table import TableView
from ._worker import Worker

Seed = str | dict[str, list[float]]

_PAIR_COLUMNS = ["region1", "region2", "band", "p_corrected", "placed", "observed"]
_PAIR_COLUMNS += ["expected"]
_WAITING = (
    "Press Run for the source study of Seeber and Michel: maps of how the cortex "
    "follows a seed, and curves of pairs of regions, each beside its leakage."
)
_PEAK_COLUMNS = ["region", "x_mm", "y_mm", "z_mm", "value", "p_corrected"]


class SourcesPage(Page):
    """A seed's map on the cortex and in slices, a pair's curves, and the tables."""

    unused = ("duration",)

    def __init__(self, session: Session, worker: Worker) -> None:
        super().__init__(session, worker)
        self.study: SourceStudy | None = None
        self.network: SeedNetwork | None = None
        self._is_saved = isinstance(self.document.content, SourceStudy)
        self._code = [self.document.load_code("study")]
        self._seed: Seed = ""
        self._picked: list[Seed] = []
        self._tests = self._peaks = pd.DataFrame()
        self._add_analysis_controls()
        self._add_view_controls()
        self.brain, self.slices, self.curves = CortexView(), SlicesView(), FigureView()
        self.pairs, self.peaks = TableView(), TableView()
        self.tabs.addTab(self.pairs, "Pairs")
        self.tabs.addTab(self.peaks, "Peaks of the map")
        self.notes.add_to(self.tabs)
        left = split("sources left", (self.brain, 7), (self.slices, 3), vertical=True)
        right = split("sources-right", (self.curves, 3), (self.tabs, 2), vertical=True)
        self.summary = Summary(_WAITING)
        self.set_views(split("sources", (left, 1), (right, 1)), self.summary)
        self._connect()
        self.slices.show_message("Slices appear here after Run.")
        self.curves.show_message("A node pair's curves appear here after Run.")
        if self._is_saved:
            self._show_settings(self.document.content)
            self._show_study(self.document.content)

    def wanted_setup(self) -> Setup:
        """Return the shared choices but the epochs' length: this study cuts none."""
        return replace(self.session.setup, duration=Setup.duration)

    def run(self) -> None:
        """Analyse the recording, with any picked seed as a further node."""
        if self._is_saved:
            raise ValueError("Run needs the recording. Open it in place of the result.")
        session = self.session
        picked: list[Seed] = (
            [self._seed] if isinstance(self._seed, dict) else self._picked
        )

        def work(setup: Setup, options: dict[str, Any]) -> tuple:
            options = dict(options, subject=session.document.name, mend=setup.mend)
            options["model"] = {k: options.pop(k) for k in ("inverse", "conductor")}
            options |= band_options(setup) | event_options(setup)
            if setup.bands:  # the filter must pass them
                edges = np.ravel(list(setup.bands.values())).tolist()
                edges += frequency_range(session.document.content.info, None, None)
                options |= {"fmin": min(edges), "fmax": max(edges)}
            options |= {"seeds": [*picked, *PAPER_SEEDS]} if picked else {}
            # The study prepares by itself, since it looks below the scalp page's bands.
            inst = session.marked(setup)
            head = None if setup.head_path is None else head_for(inst, setup)
            code = [
                *session.marking_code(setup),
                *head_code(head, setup, "inst.info"),
                call(
                    "study = zl.analyze_sources", Code("inst"), Code("head"), **options
                ),
            ]
            return analyze_sources(inst, head, **options), code

        def finished(outcome: tuple) -> None:
            study, self._code = outcome
            self._picked = picked
            self._show_study(study)

        self.compute("Source study", work, finished)

    @property
    def pair(self) -> tuple[str, str]:
        """The two regions whose curves are shown."""
        return self.first.value(), self.second.value()

    @property
    def cursor(self) -> np.ndarray:
        """Where the slices cross, in MNI coordinates and metres."""
        return np.array([box.value() for box in self.place]) / 1000

    def result(self) -> SourceStudy | None:
        """Return the study."""
        return self.study

    def figures(self) -> dict[str, Exportable]:
        """Return the brain, the slices and the curves."""
        return {"Brain": self.brain, "Slices": self.slices, "Node pair": self.curves}

    def script(self) -> str | None:
        """Return Python that repeats the study, the network and the pair."""
        if self.study is None or self.network is None:
            return None
        network = call("network = study.map_seed", self._seed)
        if self.network is self.study.networks.get(self.network.name):
            network = f"network = study.networks[{literal(self.network.name)}]"
        lines = [*self._code, network, "table = study.to_data_frame()"]
        lines.append("study.plot_network(network)")
        if self.pair[0] != self.pair[1]:
            corrected = self.corrected.value()
            lines.append(call("study.plot_pairs", [self.pair], corrected=corrected))
        return script(lines)

    def _add_analysis_controls(self) -> None:
        panel, add = self.panel, self.panel.add_option
        panel.add_heading("Analysis")
        self.regions = self.add_atlas("regions", "The paper's")
        panel.set_shown(self.regions, not self._is_saved)
        self.inverse = add("inverse", "Inverse", Choice(INVERSES))
        heads = {"BEM": "bem", "LSMAC": "lsmac"}
        self.conductor = add(
            "conductor",
            "Conductor",
            Choice(heads),
            "The head of the inverse: boundary elements, or locally spherical.",
        )
        self.method = add(
            "method",
            "Null",
            Choice({name.capitalize(): key for key, name in NULL_NAMES.items()}),
            "The null of the p-values. The time shift rejects too often.",
        )
        self.n_surrogates, self.rng = panel.add_surrogates()
        self.prepare = add(
            "prepare",
            "Prepare as in the paper",
            Switch(),
            "Filter, reject spans, remove eye and heart components, interpolate and "
            "resample.",
        )
        self.run_button = self.add_run_button(
            "Run",
            "Analyse the recording. A seed that you picked becomes a node, with its "
            "own curves and p-values",
        )
        panel.set_options_enabled(not self._is_saved)
        self.run_button.setVisible(not self._is_saved)

    def _add_view_controls(self) -> None:
        panel = self.panel
        panel.add_heading("Network")
        self.seed = panel.add(
            "Seed", Choice(), "A region. Or click the cortex, or double-click a slice."
        )
        self.map = panel.add("Map", Choice())
        self.layout_of_brain = panel.add("Cortex", Choice(list(LAYOUTS)))
        self.floor = panel.add(
            "Hide below",
            Number(25, 0, 95, 5, "%"),
            "A share of the top of the colour scale. It is no test of significance.",
        )
        self.place = [Number(0, -110, 110) for _ in "xyz"]
        for box, axis in zip(self.place, "xyz", strict=True):
            box.setPrefix(f"{axis} ")
        panel.add(
            None,
            side_by_side(*self.place),
            "Where the slices cross: x, y and z in MNI millimetres. Or click a slice "
            "or a peak.",
        )
        self.seed_here = panel.add(
            None, QPushButton("Seed at this x, y, z"), "Map the network of this place."
        )
        panel.add_heading("Node pair")
        self.first, self.second = (
            panel.add("First", Choice()),
            panel.add("Second", Choice()),
        )
        self.corrected = panel.add(None, Switch("Subtract the leakage"))

    def _connect(self) -> None:
        self.seed.activated.connect(lambda: self._choose_seed(self.seed.value()))
        self.seed_here.clicked.connect(lambda: self._pick_seed(self.cursor))
        for signal in (self.map.activated, self.floor.valueChanged):
            signal.connect(lambda: self._draw_map())
        self.layout_of_brain.activated.connect(lambda: self._draw_cortex())
        for box in self.place:
            box.valueChanged.connect(lambda: self._draw_slices())
        for signal in (
            self.first.activated,
            self.second.activated,
            self.corrected.toggled,
        ):
            signal.connect(lambda: self._draw_pair())
        self.brain.place_picked.connect(self._pick_seed)
        self.slices.place_clicked.connect(
            lambda at, twice: (
                self._pick_seed(self.cursor) if twice else self._move_to(at)
            )
        )
        self.pairs.row_chosen.connect(self._choose_row)
        self.peaks.row_chosen.connect(lambda row: self._move_to(self._peak_places[row]))

    def _show_settings(self, study: SourceStudy) -> None:
        settings = (
            study.model.settings | study.settings | {"rng": study.settings["seed"]}
        )
        self.panel.show_options(settings | {"regions": None})

    def _show_study(self, study: SourceStudy) -> None:
        before, self.network = self.pair, None
        self.study, self._tests = study, study.to_data_frame()[_PAIR_COLUMNS]
        leakages = {f"Leakage: {NULL_NAMES[key]}": key for key in study.methods}
        self.map.set_options(
            {"Data": "raw", **leakages, "Data less leakage": "corrected"}
        )
        for choice in (self.seed, self.first, self.second):
            choice.set_options(study.regions.names)
        self.pairs.set_frame(self._tests)
        self.show_checks(study.findings, study.cleaning, study.notes, study.describe())
        known = set(before) <= set(study.regions.names)
        self._set_pair(*before if known else study.pairs[0])
        self._choose_seed(next(iter(study.networks)))

    def _pick_seed(self, place: np.ndarray) -> None:
        if self.study is not None:
            places = map_coordinates(self.study.model)
            nearest = places[[np.linalg.norm(places - place, axis=1).argmin()]]
            self._choose_seed(
                {describe_places(nearest)[0]: nearest[0].round(4).tolist()}
            )

    def _choose_seed(self, seed: Seed) -> None:
        study = self.study
        assert study is not None

        def finished(network: SeedNetwork) -> None:
            if study is self.study:
                self._seed, self.network = seed, network
                self.seed.set_options(
                    dict.fromkeys([*study.regions.names, network.name]).keys()
                )
                self.seed.set_value(network.name)
                self._move_to(network.centre, draw=False)
                self._draw_map()

        if isinstance(seed, str) and seed in study.networks:
            finished(study.networks[seed])
        elif isinstance(seed, dict) or seed in study.regions.names:
            self.worker.run("Seed network", lambda: study.map_seed(seed), finished)

    def _move_to(self, place: np.ndarray, draw: bool = True) -> None:
        for box, value in zip(self.place, 1000 * place, strict=True):
            box.set_value(value)
        if draw:
            self._draw_slices()

    @property
    def _peak_places(self) -> np.ndarray:
        return self._peaks[["x_mm", "y_mm", "z_mm"]].to_numpy() / 1000

    def _draw_map(self) -> None:
        if self.study is None or (network := self.network) is None:
            return
        key, maps = self.map.value(), network.maps
        values = network.get_data("corrected") if key == "corrected" else maps[key]
        # Data and leakage share a scale, so that they can be compared by eye.
        limit = np.abs(values if key == "corrected" else list(maps.values())).max()
        floor = limit * self.floor.value() / 100
        self._found = SourceMap(map_coordinates(self.study.model), values, limit, floor)
        self._peaks = network.peaks.loc[network.peaks["map"] == key, _PEAK_COLUMNS]
        self.peaks.set_frame(self._peaks)
        self.brain.set_caption(
            f"{self.map.currentText()}, seed {network.name}. Click for another seed."
        )
        label = "How far each place follows the seed (1 = as the seed)"
        self.brain.set_colour_bar(label, SIGNED, (-limit, limit))
        self._draw_cortex()
        self._draw_slices()
        self._show_verdict()

    def _show_verdict(self) -> None:
        """Say of the study, the map and the pair on show whether it passed a test."""
        assert self.study is not None
        told = self.study.describe()[:1]
        if self.network is not None:
            told.append(" ".join(self.network.describe()))
        if self.pair[0] != self.pair[1]:
            told.append(_pair_verdict(self._tests, self.pair))
        self.summary.set_sentences(told, self.caveat)

    def _draw_cortex(self) -> None:
        if self.study is not None and self.network is not None:
            regions = self.study.regions
            self.brain.show_map(
                self._found,
                self.layout_of_brain.value(),
                (self.network.name, self.network.centre),
                (self._peak_places, self._peaks["value"].to_numpy()),
                {
                    name: regions.centres[regions.names.index(name)]
                    for name in self.pair
                },
            )

    def _draw_slices(self) -> None:
        if self.network is not None:
            self.slices.show_map(self._found, self.cursor, self.network.centre)

    def _choose_row(self, row: int) -> None:
        self._set_pair(*self._tests[["region1", "region2"]].iloc[row])

    def _set_pair(self, first: str, second: str) -> None:
        self.first.set_value(first)
        self.second.set_value(second)
        self._draw_pair()

    def _draw_pair(self) -> None:
        if self.study is None:
            return
        self._show_verdict()
        if self.layout_of_brain.value() == "See-through":
            self._draw_cortex()
        if self.pair[0] == self.pair[1]:
            self.curves.show_message("Choose two different regions.")
            return
        self.curves.clear()
        self.study.plot_pairs(
            [self.pair],
            corrected=self.corrected.value(),
            fig=self.curves.figure,
            show=False,
        )


def _pair_verdict(tests: pd.DataFrame, pair: tuple[str, str]) -> str:
    rows = tests[tests["region1"].isin(pair) & tests["region2"].isin(pair)]
    name, found = " with ".join(pair), rows[rows["p_corrected"] <= ALPHA]
    if rows.empty:
        return f"The pair {name} was not tested: its curves may all be leakage."
    p_value = f"corrected p = {rows['p_corrected'].min():.2g}"
    if found.empty:
        return f"The pair {name} does not differ from leakage ({p_value})."
    spill = "" if found["placed"].any() else " It may be the spill of another coupling."
    bands = ", ".join(found["band"])
    return f"The pair {name} differs from leakage in {bands} ({p_value}).{spill}"
