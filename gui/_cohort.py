"""A cohort: what the group shows, as a matrix, and the way to each recording."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Rectangle
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QListWidget, QSizePolicy, QTabWidget

from mne_zerolag.sensors._channels import list_names, positions
from mne_zerolag.sensors._findings import Finding, caveat
from mne_zerolag.viz._style import SIGNED

from ._controls import Choice, plain_label, plain_tip
from ._document import ResultFolder
from ._figure import FigureHolder, FigureView
from ._messages import Summary
from ._page import Exportable, Page, split
from ._script import literal, script
from ._session import Session
from ._table import TableView
from ._worker import Worker

_SHORT_TITLES = {
    "shared_couplings": "Couplings: shared",
    "couplings_comparison": "Couplings: difference",
    "homotopic": "Mirrored regions: shared",
    "homotopic_comparison": "Mirrored regions: difference",
    "group": "Pairs: shared",
    "comparison": "Pairs: difference",
}
_MIDLINE = 0.008
_MOST_LABELS = 70


class MatrixView(FigureView):
    """One cell for each pair of a table. A click chooses its row."""

    row_chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        #: The names along both sides, each cell's effect, and its row or -1.
        self.names: list[str] = []
        self.values, self._rows = np.empty((0, 0)), np.empty((0, 0), int)
        self.axes: Any = None
        self.mpl_connect("button_press_event", self._click)
        self.mpl_connect("motion_notify_event", self._hover)

    def show_pairs(
        self, table: pd.DataFrame, names: list[str], alpha: float, title: str
    ) -> None:
        """Draw the column ``effect``, with a dot where ``p_corrected`` is that low."""
        self.clear()
        self.names, self._table = names, table
        place = {name: row for row, name in enumerate(names)}
        first, second = (table[end].map(place).to_numpy() for end in _ends(table))
        self._rows = np.full((len(names), len(names)), -1)
        self._cells = np.column_stack([second, first])
        # Two couplings can join the same regions. The cell is that of the clearer.
        for row in np.argsort(table["p_corrected"].to_numpy(), kind="stable")[::-1]:
            self._rows[first[row], second[row]] = self._rows[
                second[row], first[row]
            ] = row
        self.values = np.append(table["effect"].to_numpy(float), np.nan)[self._rows]
        limit = np.abs(np.nan_to_num(self.values)).max() or 1.0
        self.axes = axes = self.figure.add_subplot(facecolor="0.85")
        image = axes.imshow(self.values, cmap=SIGNED, vmin=-limit, vmax=limit)
        significant = np.append(table["p_corrected"] <= alpha, False)[self._rows]
        size = min(7, 130 / len(names))
        axes.plot(*np.nonzero(significant), "o", color="k", mfc="w", ms=size, mew=0.7)
        shown = range(0, len(names), -(-len(names) // _MOST_LABELS))
        style = {"fontsize": np.clip(330 / len(shown), 5.5, 9), "parse_math": False}
        labels = [names[row] for row in shown]
        axes.set_xticks(shown, labels, rotation=90, **style)
        axes.set_yticks(shown, labels, **style)
        axes.tick_params(length=0)
        axes.set_title(title, fontsize=10, parse_math=False)
        bar = self.figure.colorbar(image, shrink=0.6, aspect=30)
        bar.set_label("Effect (grey: not tested)", fontsize=9)
        frame = Rectangle(
            (0, 0), 1, 1, fill=False, lw=2, visible=False, in_layout=False
        )
        self._frame = self.live(axes.add_patch(frame))

    def select(self, row: int) -> None:
        """Frame the cell of a row."""
        self._frame.set(xy=self._cells[row] - 0.5, visible=True)
        self.refresh()

    def _row_at(self, event: Any) -> int:
        if event.inaxes is None or event.inaxes is not self.axes:
            return -1
        cell = np.rint([event.ydata, event.xdata]).clip(0, len(self.names) - 1)
        return int(self._rows[tuple(cell.astype(int))])

    def _click(self, event: Any) -> None:
        if event.button == 1 and (row := self._row_at(event)) >= 0:
            self.select(row)
            self.row_chosen.emit(row)

    def _hover(self, event: Any) -> None:
        text = ""
        if (row := self._row_at(event)) >= 0:
            pair = self._table.iloc[row]
            text = f"{' and '.join(pair[_ends(self._table)])}: {pair['effect']:.3f}"
        self.setToolTip(plain_tip(text))


class CohortPage(Page):
    """The group's tests. A click on a recording opens its result in further tabs."""

    def __init__(self, session: Session, worker: Worker) -> None:
        super().__init__(session, worker)
        self.cohort = cohort = self.document.content
        self._tests = cohort.group_tests()
        self._drawn: str | None = None
        self.summary, self.matrix, self.picture = (
            Summary(),
            MatrixView(),
            FigureHolder(),
        )
        self.recordings, self.pairs = TableView(), TableView()
        self.tabs.addTab(self.recordings, "Recordings")
        self.tabs.addTab(self.pairs, "Pairs")
        self.notes.add_to(self.tabs)
        self.views = QTabWidget(documentMode=True)
        self.views.addTab(self.matrix, "Matrix")
        self.views.addTab(self.picture, "Picture")
        self._add_controls()
        left = split("cohort left", (self.summary, 2), (self.tabs, 3), vertical=True)
        self.set_views(split("cohort", (left, 4), (self.views, 5)))
        self._show_cohort()
        self.test.currentRowChanged.connect(lambda: self._show_test())
        self.band.activated.connect(lambda: self._show_band())
        self.views.currentChanged.connect(lambda: self._draw_picture())
        self.recordings.row_opened.connect(self._open_recording)
        self.pairs.row_chosen.connect(self.matrix.select)
        self.matrix.row_chosen.connect(self._show_row)
        if self._tests:
            self._show_test()
        else:
            for view in (self.matrix, self.picture.view):
                view.show_message("There is no group test.")

    @property
    def chosen(self) -> Any:
        """The key of the test on show, if there is any."""
        return list(self._tests)[self.test.currentRow()] if self._tests else None

    def run(self) -> None:
        """Refuse: cohorts are run from the command line or from Python."""
        raise ValueError("A cohort is run by mne-zerolag analyze, or by sources.")

    def result(self) -> Any:
        """Return the cohort."""
        return None if isinstance(self.cohort, ResultFolder) else self.cohort

    def figures(self) -> dict[str, Exportable]:
        """Return the matrix, and the picture if it is in front."""
        if self.views.currentWidget() is self.picture:
            return {"Matrix": self.matrix, "Picture": self.picture.view}
        return {"Matrix": self.matrix}

    def script(self) -> str | None:
        """Return Python that gives the table of the test and band on show."""
        if not self._tests:
            return None
        lines = [
            self.document.load_code("cohort"),
            "recordings = cohort.recordings()",
            f"test = cohort.group_tests()[{literal(self.chosen)}]",
            "table = test.to_data_frame()",
            f'table = table[table["band"] == {literal(self.band.value())}]',
        ]
        return script(lines)

    def _add_controls(self) -> None:
        panel = self.panel
        panel.add_heading("Group")
        self.test = panel.add(
            None,
            QListWidget(),
            "The tests over participants, each with its smallest p.",
        )
        for key, test in self._tests.items():
            smallest = test.to_data_frame()["p_corrected"].min()
            answer = "nothing to test" if pd.isna(smallest) else f"p = {smallest:.2g}"
            found = smallest <= test.settings["alpha"]
            title = _SHORT_TITLES.get(key, key)
            self.test.addItem(f"{title}\n    {answer}{', significant' * bool(found)}")
        self.test.setCurrentRow(0)
        self.test.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        rows = map(self.test.sizeHintForRow, range(self.test.count()))
        self.test.setFixedHeight(sum(rows) + 6)
        self.band = panel.add("Band", Choice())
        self.meaning = panel.add(None, plain_label())
        self.footer.addWidget(plain_label("Click a recording to open its own result."))

    def _show_cohort(self) -> None:
        cohort, table = self.cohort, self.cohort.recordings()
        if not isinstance(cohort, ResultFolder):
            left = {name: caveat(own) for name, own in cohort.findings.items()}
            if any(left.values()):
                table.insert(
                    1, "faults", table["subject"].map(left).str.partition(": ")[2]
                )
            self.warnings = [
                f"Not analysed: {name}: {why}" for name, why in cohort.failures.items()
            ]
            self.show_checks(_merged(cohort.findings), cohort.cleaning, cohort.notes)
        self._files = list(table["file"])
        self.recordings.set_frame(table)
        self.summary.set_sentences(cohort.describe(), self.caveat)

    def _show_test(self) -> None:
        test = self._tests[self.chosen]
        self._table, p_values = test.to_data_frame(), test.band_p_values
        p_values = {band: p for band, p in p_values.items() if not np.isnan(p)}
        self.band.set_options({f"{b} (p = {p:.2g})": b for b, p in p_values.items()})
        if p_values:
            self.band.set_value(min(p_values, key=p_values.__getitem__))
        self.meaning.setText(test.meaning)
        of_tests = {line for one in self._tests.values() for line in one.describe()}
        told, own = self.cohort.describe(), test.describe()
        # A cohort that withholds its verdict does not repeat its tests' sentences.
        if own[0] in told:
            told = own + [line for line in told if line not in of_tests]
        self.summary.set_sentences(told, self.caveat)
        self._show_band()
        self._draw_picture()

    def _show_band(self) -> None:
        test, band = self._tests[self.chosen], self.band.value()
        table = self._table[self._table["band"] == band]
        table = table.sort_values("p_corrected", kind="stable", ignore_index=True)
        first = [*_ends(table), "effect", "p_corrected"]
        self.pairs.set_frame(table[[*first, *table.columns.drop(first)]])
        if table.empty:
            self.matrix.show_message("This test has no pair.")
            return
        alpha = test.settings["alpha"]
        title = f"{test.title}\n{band}, ○ corrected p ≤ {alpha:g}"
        title += " (faults left)" * bool(self.caveat)
        self.matrix.show_pairs(table, _order(test, table), alpha, title)

    def _draw_picture(self) -> None:
        key = self.chosen
        if self.views.currentWidget() is self.picture and key not in (
            None,
            self._drawn,
        ):
            self._drawn = key
            self.picture.set_figure(self._tests[key].plot(show=False))

    def _show_row(self, row: int) -> None:
        self.tabs.setCurrentWidget(self.pairs)
        self.pairs.select(row)

    def _open_recording(self, row: int) -> None:
        path, name = self.document.path, self._files[row]
        folder = path if path is None or path.is_dir() else path.parent
        if folder is None or not (folder / name).is_file():
            raise FileNotFoundError(
                f"{name} is not beside this cohort. Open the folder that the cohort "
                "was written to."
            )
        self.result_wanted.emit(folder / name)


def _ends(table: pd.DataFrame) -> list[str]:
    return ["region1", "region2"] if "region1" in table else ["ch1", "ch2"]


def _order(test: Any, table: pd.DataFrame) -> list[str]:
    """Return left channels, middle ones and right ones, each from front to back."""
    if "region1" in table:
        return sorted({*table["region1"], *table["region2"]})
    x, y, _ = positions(test.info).T
    side = np.sign(x) * (np.abs(x) > _MIDLINE)
    return [test.info.ch_names[row] for row in np.lexsort([-y, side])]


def _merged(findings: dict[str, list[Finding]]) -> list[Finding]:
    """Return each message once, after the recordings that it is about."""
    alike: dict[str, tuple[Finding, list[str]]] = {}
    for name, own in findings.items():
        for one in own:
            alike.setdefault(one.message, (one, []))[1].append(name)
    return [
        replace(one, message=f"{list_names(names, 4)}: {one.message}")
        for one, names in alike.values()
    ]
