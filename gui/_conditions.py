"""Two conditions of one recording side by side, and the test of their difference."""

from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.connectome._errors import pair_matrices
from mne_zerolag.connectome._result import painted_cortex
from mne_zerolag.studies._comparison import compare_conditions
from mne_zerolag.studies._comparison_result import ConditionComparison
from mne_zerolag.viz._comparison import draw_excesses
from mne_zerolag.viz._connectome import shared_limit
from mne_zerolag.viz._topomaps import Cap

from ._controls import Choice, Number, Switch, side_by_side
from ._document import is_recording
from ._figure import FigureView
from ._head_maps import HeadMaps, Panel, round_limit
from ._messages import Summary
from ._page import Exportable, Page, split
from ._region_views import CortexPicture, MatrixView
from ._script import literal, script
from ._session import Session, Setup, mended_in
from ._table import TableView, first_columns
from ._worker import Worker

_FIRST_COLUMNS = ["ch1", "ch2", "difference", "p_corrected"]
_LONGEST_TITLE = 24
_NOTHING = (
    "This recording has no conditions or events. On the Signals page, mark each "
    "condition's spans with its own description."
)
_WAITING = (
    "Choose two conditions and press Compare. Each is set against its own null, so "
    "that a change of power alone does not pass for a change of coupling."
)


class ConditionsPage(Page):
    """The difference in each pair of regions, and in the channels around a probe."""

    unused = ("part",)

    def __init__(self, session: Session, worker: Worker) -> None:
        super().__init__(session, worker)
        content = self.document.content
        self.comparison: ConditionComparison | None = None
        self._code: list[str] = []
        #: Whether each name on offer is that of an event.
        self._kinds: dict[str, bool] = {}
        self._listed = pd.DataFrame()
        self._add_controls(can_run=is_recording(content))
        self.summary, self.maps = Summary(_WAITING), HeadMaps()
        self.scatter, self.pairs = FigureView(), TableView()
        self.matrix, self.cortex = MatrixView(), CortexPicture()
        self.region_pairs = TableView()
        self._regions = split("conditions regions", (self.matrix, 1), (self.cortex, 1))
        parts = (self.maps, 1), (self.scatter, 1)
        self.tabs.addTab(self._regions, "Regions")
        self.tabs.addTab(
            split("conditions channels", *parts, vertical=True), "Channels"
        )
        self.tabs.addTab(self.pairs, "Pairs of channels")
        self.tabs.addTab(self.region_pairs, "Pairs of regions")
        self.notes.add_to(self.tabs)
        self.set_views(self.tabs, self.summary)
        self.matrix.show_message("The difference appears here after Compare.")
        for view in (self.matrix, self.cortex):
            view.clicked.connect(lambda regions: self._choose_region(regions[0]))
        self.band.activated.connect(lambda: self._show_band())
        self.probe.activated.connect(lambda: self._draw())
        self.maps.channel_clicked.connect(self._choose_probe)
        self.pairs.row_chosen.connect(
            lambda row: self._choose_probe(self._listed["ch1"].iloc[row])
        )
        self.panel.changed.connect(self._offer_window)
        if not is_recording(content):
            self._offer(dict.fromkeys(content.conditions, False))
            own = {"rng": content.settings["seed"], "atlas": None}
            self.panel.show_options(content.settings | own)
            self._show((content, [self.document.load_code("comparison")]))

    def wanted_setup(self) -> Setup:
        """Return the shared choices but the condition: this page has its own two."""
        return self.session.setup.whole()

    def enter(self) -> None:
        """Offer the conditions and events, with any that the user has marked."""
        if is_recording(self.document.content):
            conditions, events = self.session.parts()
            self._offer(dict.fromkeys(events, True) | dict.fromkeys(conditions, False))
            if self.comparison is None:
                self.summary.setPlainText(_WAITING if self._kinds else _NOTHING)

    def run(self) -> None:
        """Compare the two conditions."""
        if not is_recording(self.document.content):
            raise ValueError("Run needs the recording. Open it in place of the result.")
        if not self._kinds:
            raise ValueError(_NOTHING)
        session, at_events = self.session, self._at_events

        def work(setup: Setup, options: dict[str, Any]) -> tuple:
            ready, options = session.ready(setup), dict(options)
            names = [options.pop("first"), options.pop("second")]
            starts, length = (
                [options.pop(f"start {n}") for n in "12"],
                options.pop("length"),
            )
            if at_events:
                windows = [(start, round(start + length, 6)) for start in starts]
                options["window"] = windows if len(set(windows)) > 1 else windows[0]
            found = compare_conditions(ready.prepared, names, ready.head, **options)
            found.notes[:0] = [*session.document.notes, *setup.notes()]
            function = "comparison = zl.compare_conditions"
            return found, session.calling_code(ready, function, names, **options)

        self.compute("Comparing", work, self._show)

    def result(self) -> ConditionComparison | None:
        """Return the comparison."""
        return self.comparison

    def figures(self) -> dict[str, Exportable]:
        """Return the views of regions, if there are any, and those of channels."""
        regions = {"Matrix": self.matrix, "Cortex": self.cortex}
        channels = {"Maps": self.maps, "Pairs": self.scatter}
        return {**(regions if self.matrix.axes else {}), **channels}

    def script(self) -> str | None:
        """Return Python that repeats the comparison and the band's table."""
        if self.comparison is None:
            return None
        band = f'table = table[table["band"] == {literal(self.band.value())}]'
        return script([*self._code, "table = comparison.to_data_frame()", band])

    @property
    def _at_events(self) -> bool:
        return any(
            self._kinds.get(choice.value()) for choice in (self.first, self.second)
        )

    def _add_controls(self, can_run: bool) -> None:
        panel, add = self.panel, self.panel.add_option
        panel.add_heading("Comparison")
        self.first = add("first", "First", Choice())
        self.second = add("second", "Second", Choice())
        self.starts = [
            panel.watch(f"start {number}", "Window", Number(0, -60, 60, 0.05))
            for number in "12"
        ]
        self._starts = panel.add(
            "Starts (s)",
            side_by_side(*self.starts),
            "Where the epochs of the first and of the second start, from their event. "
            "Choose one event twice to compare the time before it with that after.",
        )
        self.length = add("length", "Length", Number(1, 0.1, 60, 0.05, "s"))
        self.remove_evoked = add(
            "remove_evoked",
            "Remove evoked response",
            Switch(),
            "Sources that respond to one event are synchronous for that reason alone.",
        )
        self.reference = add(
            "reference", "Reference", Choice({"Average": "average", "Laplacian": "scd"})
        )
        self.atlas = self.add_atlas()
        panel.set_shown(self.atlas, can_run)
        self.n_surrogates, self.rng = panel.add_surrogates()
        panel.set_options_enabled(can_run)
        panel.add_heading("View")
        self.band = panel.add("Band", Choice())
        self.probe = panel.add("Probe", Choice(), "Or click an electrode on a map.")
        self.run_button = self.add_run_button(
            "Compare", "Test whether coupling differs between the two"
        )
        self.run_button.setVisible(can_run)

    def _offer(self, kinds: dict[str, bool]) -> None:
        if kinds != self._kinds:
            self._kinds, names = kinds, list(kinds)
            for place, choice in enumerate((self.first, self.second)):
                choice.set_options(names)
                choice.setCurrentIndex(min(place, len(names) - 1))
            self.starts[0].set_value(-1 if len(names) == 1 else 0)
        self._offer_window()

    def _offer_window(self) -> None:
        for widget in (self._starts, self.length):
            self.panel.set_shown(widget, self._at_events)
        continuous = hasattr(self.document.content, "n_times") and not self._at_events
        if continuous:
            self.remove_evoked.set_value(False)
        self.panel.set_shown(self.remove_evoked, not continuous)

    def _show(self, outcome: tuple[ConditionComparison, list[str]]) -> None:
        found, self._code = outcome
        self.comparison, p_values = found, found.band_p_values
        self.show_checks(found.findings, found.cleaning, found.notes)
        self.summary.set_sentences(found.describe(), self.caveat)
        self.band.set_options({f"{b} (p = {p:.2g})": b for b, p in p_values.items()})
        self.band.set_value(band := min(p_values, key=p_values.__getitem__))
        sizes = np.abs(found.difference[..., list(found.bands).index(band)]).max(axis=1)
        self.probe.set_options(found.ch_names)
        self.probe.set_value(found.ch_names[sizes.argmax()])
        limit = round_limit(np.array([one.excess for one in found.tests.values()]))
        titles = [name[:_LONGEST_TITLE] for name in found.conditions]
        panels = {
            f"recorded {n}": Panel(t, "Real coherency") for n, t in enumerate(titles)
        }
        for number, title in enumerate(titles):
            panels[f"excess {number}"] = Panel(title, "Excess over its null", limit)
        title = f"Difference (○ p ≤ {found.settings['alpha']:g})"
        panels["difference"] = Panel(
            title, "First − second", round_limit(found.difference)
        )
        self.maps.build(Cap(found.info, mended_in(found.cleaning)), panels)
        for view in (self._regions, self.region_pairs):
            self.tabs.setTabVisible(self.tabs.indexOf(view), bool(found.connectomes))
        self._show_band()

    def _show_band(self) -> None:
        if self.comparison is not None:
            table = self.comparison.to_data_frame()
            table = table[table["band"] == self.band.value()]
            table = table.sort_values("p_corrected", kind="stable", ignore_index=True)
            self._listed = first_columns(table, _FIRST_COLUMNS)
            self.pairs.set_frame(self._listed)
            self._draw()
            self._draw_regions(self.comparison)

    def _draw_regions(self, found: ConditionComparison) -> None:
        if (table := found.connectome_difference) is None:
            self.matrix.clear()
            return
        con = found.connectomes[found.conditions[0]]
        table = table[table["band"] == self.band.value()]
        first = ["region1", "region2", "difference", "p_corrected"]
        self.region_pairs.set_frame(first_columns(table, first).sort_values(first[3]))
        differs = table["p_corrected"] <= found.settings["alpha"]
        values, self._resolved, significant = (
            pair_matrices(column.to_numpy(), len(con.names))
            for column in (table["difference"], table["resolved"], differs)
        )
        limit = shared_limit(values, resolved=self._resolved)
        self._scale = {"limit": limit, "label": " minus ".join(found.conditions)}
        marks = {"resolved": self._resolved, "significant": significant}
        self.matrix.show_matrix(
            values, con.names, con.centres, mirrored=con.mirrored, **marks | self._scale
        )
        sizes = np.nan_to_num(np.abs(values)) * self._resolved + significant
        self._choose_region(int(sizes.max(axis=1).argmax()))

    def _choose_region(self, region: int) -> None:
        assert self.comparison is not None
        con = next(iter(self.comparison.connectomes.values()))
        name, row = con.names[region], self.matrix.values[region]
        self.matrix.select(region)
        marks = {"seed": name, "resolved": self._resolved[region], **self._scale}
        caption = f"The difference in each region's coupling with {name}"
        self.cortex.show_row(row, con.names, painted_cortex(con), caption, **marks)

    def _choose_probe(self, name: str) -> None:
        self.probe.set_value(name)
        self._draw()

    def _draw(self) -> None:
        if (found := self.comparison) is None:
            return
        band, probe, alpha = (
            self.band.value(),
            self.probe.value(),
            found.settings["alpha"],
        )
        place, row = list(found.bands).index(band), found.ch_names.index(probe)
        tests, maps = [found.tests[name] for name in found.conditions], self.maps.maps
        for number, test in enumerate(tests):
            maps[f"recorded {number}"].show(test.observed[row, :, place], [row])
            rings = test.p_corrected[row, :, place] <= alpha
            maps[f"excess {number}"].show(test.excess[row, :, place], [row], rings)
        rings = found.p_corrected[row, :, place] <= alpha
        maps["difference"].show(found.difference[row, :, place], [row], rings)
        self.maps.retitle(
            f"Around {probe}: {band}" + " ⚠ faults left" * bool(self.caveat)
        )
        self.scatter.clear()
        reach = 1.1 * max(np.abs(test.excess).max() for test in tests)
        axes = self.scatter.figure.add_subplot()
        draw_excesses(axes, self._listed, found.conditions, alpha, reach)
