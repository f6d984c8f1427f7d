"""Every pair of regions: the matrix, linked to the cortex and to one pair."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QPushButton

from mne_zerolag.connectome._result import Connectome, painted_cortex
from mne_zerolag.couplings._results import RegionCoupling
from mne_zerolag.head._gyri import COARSE_ATLAS
from mne_zerolag.viz._connectome import LABEL, shared_limit
from mne_zerolag.viz._couplings import draw_band_values

from ._controls import Choice, plain_label, plain_tip
from ._document import is_recording
from ._figure import Drawing, FigureView
from ._messages import Summary
from ._page import Exportable, Page, split
from ._region_views import CortexPicture, MatrixView
from ._script import call, literal, script
from ._session import Session, Setup
from ._table import TableView, first_columns
from ._worker import Worker

_HOW = (
    "Click a region, on the cortex or by its name, to see its row. Click a cell to see "
    "that pair, and where its coupling would spill."
)
_CHOSEN_AFTER = (
    "A pair that you chose for its value passes more easily than this p says."
)
_ELSE = "The Scalp page needs less, and Signals shows the recording."
_PARTS = {"At zero lag": "values", "Lagged": "lagged_values"}
_TEST_COLUMNS = ["region1", "region2", "band", "p_corrected", "timing", "coherence"]
_MOST_NAMED = 2
# The least spill or baseline that gets a sentence.
_WORTH_SAYING = 0.05


class ConnectomePage(Page):
    """A recording's answer. It follows every choice by itself."""

    def __init__(self, session: Session, worker: Worker) -> None:
        super().__init__(session, worker)
        content = self.document.content
        self.con: Connectome | None = None
        #: The test of all pairs that the user has asked about.
        self.tested: RegionCoupling | None = None
        self._is_live = is_recording(content)
        self._asked: object = None
        self._code: list[str] = []
        self.summary, self.about_pair = Summary(), Summary()
        self.matrix, self.cortex = MatrixView(), CortexPicture()
        self.interval = FigureView()
        self.interval.setMinimumSize(200, 130)
        self.pairs, self.mirrored, self.tests = TableView(), TableView(), TableView()
        self.tabs.addTab(self.matrix, "Matrix")
        self.tabs.addTab(self.pairs, "Pairs")
        self.tabs.addTab(self.mirrored, "Mirrored regions")
        self.tabs.setTabVisible(self.tabs.addTab(self.tests, "Tests"), False)
        self.notes.add_to(self.tabs)
        self._add_controls()
        pair = split("connectome pair", (self.about_pair, 1), (self.interval, 1))
        right = split("connectome right", (self.cortex, 2), (pair, 1), vertical=True)
        self.set_views(split("connectome", (self.tabs, 1), (right, 1)), self.summary)
        self._connect()
        if not self._is_live:
            own = isinstance(content, Connectome)
            code = [self.document.load_code("con" if own else "study")]
            code += [] if own else ["con = study.connectome"]
            self._show((content if own else content.connectome, code))

    @property
    def pair(self) -> tuple[str, str]:
        """The region whose row is picked out, and its partner."""
        return self.first.value(), self.second.value()

    def enter(self) -> None:
        """Compute the connectome of the choices on screen, unless that is under way."""
        wanted = self.wanted_setup(), self.panel.options()
        if not self._is_live or wanted == self._asked:
            return
        self._asked, session = wanted, self.session

        def work(setup: Setup, options: dict[str, Any]) -> tuple:
            ready, atlas = session.ready(setup), options["atlas"]
            con = session.model(ready, options).connectome(atlas)
            con.notes[:0] = [*session.document.notes, *setup.notes()]
            line = call("con = model.connectome", atlas)
            return con, [*session.fitting_code(ready, options), line]

        if self.con is None:
            self.summary.setPlainText("Checking the recording and fitting its model…")
        stopped = {"on_stop": self._stop, "on_error": self._explain}
        self.compute("Connectome", work, self._show, **stopped)
        self.mark()

    def mark(self) -> None:
        """Say what is out of date, and whether that will mend itself."""
        next_step = "Press Ctrl+R." if self._asked is None else "Updating…"
        self.notices.set_outdated(self.outdated(), next_step)

    def run(self) -> None:
        """Compute the connectome, if that was cancelled."""
        if not self._is_live:
            raise ValueError("Run needs the recording. Open it in place of the result.")
        self.enter()

    def choose(self, regions: tuple[int, ...]) -> None:
        """Show one region's row with its strongest partner, or a pair's spill."""
        assert self.con is not None
        first, *partner = regions
        second = partner[0] if partner else int(self._strengths()[first].argmax())
        self.first.set_value(self.con.names[first])
        self.second.set_value(self.con.names[second])
        self.painted.set_value("spill" if partner else "row")
        self._draw_choice()

    def test_pair(self) -> None:
        """Test the chosen pair, with all that were tested before it."""
        con, session = self.con, self.session
        assert con is not None and self.computed_with is not None
        setup, options = self.computed_with
        pairs = [] if self.tested is None else list(self.tested.pairs)
        if set(self.pair) not in map(set, pairs):
            pairs.append(self.pair)

        def work() -> RegionCoupling:
            model = session.model(session.ready(setup), options)
            return model.test_regions(pairs, atlas=_atlas_of(options))

        def finished(tested: RegionCoupling) -> None:
            if con is self.con:
                self.tested = tested
                self.tests.set_frame(first_columns(tested.table, _TEST_COLUMNS))
                self.tabs.setTabVisible(self.tabs.indexOf(self.tests), True)
                self._draw_choice()

        self.started.emit()
        self.worker.run("Testing the pair", work, finished)

    def result(self) -> Connectome | None:
        """Return the connectome."""
        return self.con

    def figures(self) -> dict[str, Exportable]:
        """Return the views, and the connectome's further pictures of the band."""
        if self.con is None:
            return {}
        band = self.band.value()
        return {
            "Matrix": self.matrix,
            "Cortex": self.cortex,
            "Interval": self.interval,
            "Circle": Drawing(partial(self.con.plot_circle, band=band)),
            "Links": Drawing(partial(self.con.plot_brain, band=band)),
        }

    def script(self) -> str | None:
        """Return Python that gives the band's table, the spill and the tests."""
        if self.con is None:
            return None
        band = self.band.value()
        lines = [*self._code, "table = con.to_data_frame()"]
        lines.append(f'table = table[table["band"] == {literal(band)}]')
        lines.append(call("spill = con.spill", *self.pair, band))
        if self.tested is not None and self.computed_with is not None:
            atlas = _atlas_of(self.computed_with[1])
            pairs = self.tested.pairs
            lines.append(call("tested = model.test_regions", pairs, atlas=atlas))
        return script([*lines, 'print(*con.describe(), sep="\\n")'])

    def _add_controls(self) -> None:
        panel = self.panel
        if self._is_live:
            panel.add_heading("Analysis")
            self.atlas = self.add_atlas()
            self.n_surrogates, self.rng = panel.add_surrogates()
        panel.add_heading("View")
        self.band = panel.add("Band", Choice())
        self.part = panel.add(
            "Part",
            Choice(_PARTS),
            "The real or the imaginary part of the regions' coherency. The lagged part "
            "is positive where the row's region leads.",
        )
        self.first = panel.add("Region", Choice())
        self.second = panel.add("With", Choice())
        self.painted = panel.add(
            "Cortex",
            Choice({"Region's row": "row", "Pair's spill": "spill"}),
            "The region's value with each other one, or where else the pair's coupling "
            "would show.",
        )
        panel.add(None, plain_label(_HOW))
        self.test_button = QPushButton("Test this pair", enabled=False)
        tip = "Test whether it is coupled, whatever else is, against surrogates."
        self.test_button.setToolTip(plain_tip(tip))
        self.footer.addWidget(self.test_button)
        self.test_button.setVisible(self._is_live)

    def _connect(self) -> None:
        self.panel.changed.connect(self.enter)
        for choice in (self.band, self.part):
            choice.activated.connect(lambda: self._draw_band())
        self.first.activated.connect(lambda: self.choose((self.first.currentIndex(),)))
        self.second.activated.connect(lambda: self._choose_names(*self.pair))
        self.painted.activated.connect(lambda: self._draw_choice())
        for view in (self.matrix, self.cortex):
            view.clicked.connect(self.choose)
        self.pairs.row_chosen.connect(
            lambda row: self._choose_names(*self._listed.iloc[row, :2])
        )
        self.test_button.clicked.connect(lambda: self.test_pair())

    def _stop(self) -> None:
        self._asked = None
        if self.con is None:
            self.summary.setPlainText("Nothing is computed. Press Ctrl+R to start.")
        self.mark()

    def _explain(self, error: Exception) -> None:
        """Say in place why a recording has no connectome: it has other pages."""
        if self.con is None and isinstance(error, ValueError):
            self.summary.set_sentences(["There is no connectome.", str(error), _ELSE])
        else:
            self.worker.failed.emit(error)

    def _show(self, outcome: tuple[Connectome, list[str]]) -> None:
        band, pair = self.band.value(), self.pair
        con, self._code = outcome
        # It took no more than opening the file, so closing need not ask.
        self.con, self.tested, self.unsaved = con, None, False
        self.tabs.setTabVisible(self.tabs.indexOf(self.tests), False)
        self.show_checks(con.findings, con.cleaning, con.notes, con.describe())
        self.summary.set_sentences(con.describe(), self.caveat)
        self.mirrored.set_frame(con.homotopy)
        self.test_button.setEnabled(True)
        self.band.set_options(list(con.bands))
        for choice in (self.first, self.second):
            choice.set_options(con.names)
        sizes = np.abs(con.values - con.baseline) * np.triu(con.resolved, 1)
        number, *ends = np.unravel_index(np.nan_to_num(sizes).argmax(), sizes.shape)
        if not set(pair) <= set(con.names):
            pair = con.names[ends[0]], con.names[ends[1]]
        self.band.set_value(band if band in con.bands else list(con.bands)[number])
        self.first.set_value(pair[0])
        self.second.set_value(pair[1])
        self._draw_band()

    def _values(self) -> np.ndarray:
        return getattr(self.con, self.part.value())[self.band.currentIndex()]

    def _strengths(self) -> np.ndarray:
        """Rank the pairs: the resolved by their size, then the others."""
        assert self.con is not None
        ranks = np.nan_to_num(np.abs(self._values())) + self.con.resolved
        return np.where(np.eye(len(ranks), dtype=bool), -1, ranks)

    def _choose_names(self, *names: str) -> None:
        assert self.con is not None
        self.choose(tuple(map(self.con.names.index, dict.fromkeys(names))))

    def _scale(self) -> dict[str, Any]:
        """Return one scale for all bands, and for the matrix and the cortex."""
        assert self.con is not None
        part = self.part.value()
        limit = shared_limit(getattr(self.con, part), resolved=self.con.resolved)
        label = LABEL if part == "values" else "lagged coupling"
        return {"limit": limit, "label": f"{label} in {self.band.value()}"}

    def _draw_band(self) -> None:
        if (con := self.con) is None:
            return
        table = con.to_data_frame()
        table = table[table["band"] == self.band.value()]
        table = table.iloc[np.lexsort([-table["value"].abs(), ~table["resolved"]])]
        self._listed = first_columns(table, ["region1", "region2", "value"])
        self.pairs.set_frame(self._listed)
        marks = {"resolved": con.resolved, "mirrored": con.mirrored} | self._scale()
        self.matrix.show_matrix(self._values(), con.names, con.centres, **marks)
        self._draw_choice()

    def _draw_choice(self) -> None:
        if (con := self.con) is None:
            return
        pair, band = self.pair, self.band.value()
        first, second = map(con.names.index, pair)
        matches = self._listed.iloc[:, :2].isin(pair).all(axis=1)
        self.pairs.select(int(matches.argmax()))
        cells = (con.values, con.values_low, con.values_high, con.lagged_values)
        self.interval.clear()
        axes = self.interval.figure.add_subplot()
        draw_band_values(axes, list(con.bands), *(c[:, first, second] for c in cells))
        spill, told = con.spill(*pair, band), _about_pair(con, band, first, second)
        told += [*_about_test(self.tested, band, pair), _about_spill(spill, pair)]
        self.about_pair.set_sentences(told)
        show = partial(
            self.cortex.show_row, names=con.names, sources=painted_cortex(con)
        )
        if self.painted.value() == "row":
            self.matrix.select(first)
            marks = {"seed": pair[0], "resolved": con.resolved[first]} | self._scale()
            caption = f"Each region with {pair[0]}"
            show(self._values()[first], caption=caption, **marks)
        else:
            self.matrix.select(first, second)
            others = spill.to_numpy()[[first, second]]
            largest = np.choose(np.nan_to_num(np.abs(others)).argmax(axis=0), others)
            caption = "Regions that would seem coupled with an end of this pair"
            label = "share of the pair's coupling"
            show(largest, caption=caption, seed=pair, limit=1.0, label=label)


def _atlas_of(options: dict[str, Any]) -> Any:
    return options["atlas"] or COARSE_ATLAS


def _signed(value: float) -> str:
    return f"{value:.2f}".replace("-", "−")


def _about_pair(con: Connectome, band: str, first: int, second: int) -> list[str]:
    cell = list(con.bands).index(band), first, second
    value = f"In {band}: {_signed(con.values[cell])}"
    if np.isfinite(low := con.values_low[cell]):
        value += f" ({_signed(low)} to {_signed(con.values_high[cell])})"
    if not con.resolved[first, second]:
        value += ", but this cap does not resolve the pair"
    told = [f"{con.names[first]} with {con.names[second]}", f"{value}."]
    if abs(baseline := con.baseline[cell]) >= _WORTH_SAYING:
        told[1] += f" Independent patches of cortex would give {_signed(baseline)}."
    return told


def _about_spill(spill: pd.DataFrame, pair: tuple[str, str]) -> str:
    shares = spill.where(np.triu(np.ones(spill.shape, dtype=bool), 1)).stack().dropna()
    shares = shares.drop([pair, pair[::-1]], errors="ignore")
    most = shares[shares.abs().nlargest(_MOST_NAMED).index]
    named = [
        f"{' with '.join(ends)} ({share:.0%})"
        for ends, share in most[most.abs() >= _WORTH_SAYING].items()
    ]
    stays = f"A coupling here would show at {spill.loc[pair]:.0%} of its size"
    if not named:
        return f"{stays}, and hardly anywhere else."
    return f"{stays}, and spill to {' and '.join(named)}."


def _about_test(
    tested: RegionCoupling | None, band: str, pair: tuple[str, str]
) -> list[str]:
    if tested is None or set(pair) not in map(set, tested.pairs):
        return []
    table = tested.table
    own = table[["region1", "region2"]].isin(pair).all(axis=1)
    row = table[own & (table["band"] == band)].iloc[0]
    if not row["resolved"]:
        return [f"It cannot be tested: {row['note']}."]
    p_value = f"p = {row['p_corrected']:.2g}, corrected for all that you tested"
    if row["p_corrected"] > tested.settings["alpha"]:
        return [f"The test does not show a coupling ({p_value})."]
    return [f"The test shows a coupling ({p_value}). {_CHOSEN_AFTER}"]
