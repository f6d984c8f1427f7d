"""Coupled places in a see-through brain, with their lags, intervals and scalp maps."""

from typing import Any

import numpy as np
import pandas as pd
import pyvista
from qtpy.QtCore import Signal

from mne_zerolag.connectivity._phase import LAGGED, UNDETERMINED, ZERO_LAG
from mne_zerolag.couplings._results import SourceCouplings
from mne_zerolag.fitting._one_call import find_couplings
from mne_zerolag.viz._style import LABEL_COLOURS

from ._brain import GlassBrain
from ._controls import Choice, Number
from ._document import is_recording
from ._figure import FigureView
from ._head_maps import HeadMaps, Panel
from ._messages import Summary
from ._page import Exportable, Page, split
from ._scene import VIEWS, arcs_between
from ._script import script
from ._session import Cap, Session, Setup
from ._table import TableView
from ._worker import Worker

_TIMINGS = {name: LABEL_COLOURS[name] for name in (ZERO_LAG, LAGGED, UNDETERMINED)}
_SHARES = {"cortex": "0.8", "eyes": "#56b4e9", "muscles": "#009e73", "sensors": "0.3"}
_FIRST_COLUMNS = ["band", "timing", "lag_ms", "coherence", "p_corrected"]
_FIRST_COLUMNS += ["region1", "region2", "sign", "in_both_halves"]
_MOST_ROWS = 12
_MOST_LABELS = 4
_LIFT = 0.3
_WAITING = (
    "Press Find couplings. Coupled pairs of places are added to a model of independent "
    "sources until nothing significant is left."
)


def _places(table: pd.DataFrame) -> np.ndarray:
    """Return (2, n, 3) MNI coordinates in metres."""
    columns = [[f"mni_{axis}{end}_mm" for axis in "xyz"] for end in "12"]
    return np.array([table[own].to_numpy(float) for own in columns]) / 1000


def _lag_text(row: pd.Series) -> str:
    text = (
        f"{row['lag_ms']:.1f} ms ({row['lag_low_ms']:.1f} to {row['lag_high_ms']:.1f})"
    )
    return f"{row['timing']}, {text}".replace("-", "−")


class CouplingsBrain(GlassBrain):
    """An arc for each coupling, coloured by its timing. A click on an end takes it."""

    row_chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__(margins=1.12)
        self.look_from("Top")
        self._count = 0
        self.picked.connect(lambda _, ball: self.row_chosen.emit(ball % self._count))

    def show_couplings(self, table: pd.DataFrame, chosen: int | None) -> None:
        """Draw all, and the chosen one with how uncertain its places are."""
        ends, self._count = _places(table), len(table)
        colours = [_TIMINGS[timing] for timing in table["timing"]]
        arcs = arcs_between(ends[0], ends[1], _LIFT)
        names = [*table["region1"], *table["region2"]]
        front: dict[str, Any] = {"in_front": True}
        self.set_lines("arcs", arcs, colours, width=3, **front)
        self.set_points(
            "ends", ends.reshape(-1, 3), 2 * colours, size=16, names=names, **front
        )
        for layer in ("chosen", "around 1", "around 2"):
            self.remove(layer)
        few = len(table) <= _MOST_LABELS
        rows = [row for row in range(len(table)) if few or row == chosen]
        texts = [f"{row + 1}{end}" for end in "ab" for row in rows]
        self.set_labels(texts, ends[:, rows].reshape(-1, 3))
        key = {f"{row + 1}: {_lag_text(table.iloc[row])}": colours[row] for row in rows}
        self.set_key(key if few else _TIMINGS | key)
        if chosen is None:
            self.set_caption("No coupling was found.")
            return
        row, colour = table.iloc[chosen], colours[chosen]
        self.set_lines("chosen", arcs[[chosen]], colour, width=7, **front)
        for end, place in zip("12", ends[:, chosen], strict=True):
            ball = pyvista.Sphere(
                radius=row[f"uncertainty{end}_mm"] / 1000, center=place
            )
            faces = ball.regular_faces
            self.set_surface(f"around {end}", ball.points, faces, colour, opacity=0.15)
        self.set_caption(
            f"{chosen + 1}: {row['region1']} (a) with {row['region2']} (b)\n"
            "The clouds show how uncertain the places are."
        )


class IntervalsView(FigureView):
    """Each coupling's lag and coherence, and where each band's power comes from."""

    row_chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(150)
        self.axes: dict[str, Any] = {}
        self.mpl_connect("button_press_event", self._click)

    def show_couplings(self, found: SourceCouplings, chosen: int | None) -> None:
        """Draw the couplings around the chosen one, and the shares."""
        self.clear()
        self.axes = self.figure.subplot_mosaic(
            [["lag", "coherence", "shares"]], width_ratios=[4, 3, 3]
        )
        for axes in self.axes.values():
            axes.tick_params(labelsize=9)
            axes.spines[["top", "right"]].set_visible(False)
        self._draw_shares(found.band_fit)
        if chosen is None:
            for name in ("lag", "coherence"):
                self.axes[name].set_axis_off()
            return
        first = max(min(chosen - _MOST_ROWS // 2, len(found) - _MOST_ROWS), 0)
        table = found.to_data_frame().iloc[first : first + _MOST_ROWS]
        self._rows = rows = first + np.arange(len(table))
        colours = [_TIMINGS[timing] for timing in table["timing"]]
        lag, coherence = self.axes["lag"], self.axes["coherence"]
        reach = (
            1000 * found.settings["tolerance_rad"] / (2 * np.pi * table["frequency_hz"])
        )
        lag.barh(rows, 2 * reach, 0.9, -reach, color="0.88")
        lag.use_sticky_edges = False
        lag.axvline(0, color="0.5", linewidth=0.6)
        for axes, name, unit in ((lag, "lag", "_ms"), (coherence, "coherence", "")):
            low, high = (table[f"{name}_{end}{unit}"] for end in ("low", "high"))
            axes.hlines(rows, low, high, colours, linewidth=2.5)
            sizes = np.where(rows == chosen, 70, 25)
            axes.scatter(table[name + unit], rows, sizes, colours, zorder=3)
            axes.set(ylim=(rows[-1] + 0.6, rows[0] - 0.6), yticks=[])
        labels = [
            f"{row + 1}: {band}" for row, band in zip(rows, table["band"], strict=True)
        ]
        lag.set_yticks(rows, labels, parse_math=False)
        lag.set_title("Lag, 95% interval", fontsize=10)
        lag.set_xlabel("Lead of a in ms; grey is zero", fontsize=9)
        coherence.set(xlim=(0, 1), xticks=[0, 0.5, 1])
        coherence.set_title("Coherence, 95%", fontsize=10)

    def _draw_shares(self, shares: pd.DataFrame | None) -> None:
        axes = self.axes["shares"]
        if shares is None:
            axes.set_axis_off()
            return
        rows, left = np.arange(len(shares)), np.zeros(len(shares))
        for name, colour in _SHARES.items():
            widths = 100 * shares[name].to_numpy()
            axes.barh(rows, widths, 0.75, left, color=colour, label=name)
            left += widths
        axes.set_yticks(rows, shares["band"], parse_math=False)
        axes.set(xlim=(0, 100), xticks=[0, 50, 100], ylim=(len(rows) - 0.4, -0.6))
        axes.set_title("Share of power (%)", fontsize=10)
        self.figure.legend(
            loc="outside lower right",
            ncols=len(_SHARES),
            fontsize=9,
            frameon=False,
            borderpad=0,
            handlelength=0.8,
            handletextpad=0.3,
            columnspacing=0.8,
        )

    def _click(self, event: Any) -> None:
        axes = event.inaxes
        if axes is not None and axes is not self.axes["shares"] and axes.axison:
            row = np.clip(round(event.ydata), self._rows[0], self._rows[-1])
            self.row_chosen.emit(int(row))


class CouplingsPage(Page):
    """Which places are coupled, how strongly, and at what lag."""

    def __init__(self, session: Session, worker: Worker) -> None:
        super().__init__(session, worker)
        content = self.document.content
        self.found: SourceCouplings | None = None
        #: The row of the coupling that is picked out.
        self.row: int | None = None
        self._code: list[str] = []
        self._add_controls(can_run=is_recording(content))
        self.brain, self.intervals = CouplingsBrain(), IntervalsView()
        self.summary, self.maps, self.rows = Summary(_WAITING), HeadMaps(), TableView()
        self.bands = TableView()
        self.tabs.addTab(self.rows, "Couplings")
        self.tabs.addTab(self.bands, "Bands")
        self.notes.add_to(self.tabs)
        left = split("couplings left", (self.brain, 7), (self.tabs, 3), vertical=True)
        parts = (self.summary, 2), (self.intervals, 3), (self.maps, 3)
        right = split("couplings right", *parts, vertical=True)
        self.set_views(split("couplings", (left, 1), (right, 1)))
        for view in (self.brain, self.intervals, self.rows):
            view.row_chosen.connect(self.choose)
        self.camera.activated.connect(lambda: self.brain.look_from(self.camera.value()))
        if not is_recording(content):
            own = isinstance(content, SourceCouplings)
            code = [self.document.load_code("found" if own else "study")]
            code += [] if own else ["found = study.couplings"]
            self._show((content if own else content.couplings, code))
            self._show_settings()

    def run(self) -> None:
        """Find the couplings with the choices on screen."""
        if not is_recording(self.document.content):
            raise ValueError("Run needs the recording. Open it in place of the result.")
        session = self.session

        def work(setup: Setup, options: dict[str, Any]) -> tuple:
            ready, options = session.ready(setup), dict(options)
            options["tolerance_rad"] = float(np.radians(options.pop("tolerance")))
            found = find_couplings(ready.prepared, ready.head, **options)
            found.notes[:0] = [*session.document.notes, *setup.notes()]
            again = session.calling_code(ready, "found = zl.find_couplings", **options)
            return found, again

        self.compute("Finding couplings", work, self._show)

    def choose(self, row: int | None) -> None:
        """Pick out one coupling in all views."""
        assert self.found is not None
        self.row, table = row, self.found.to_data_frame()
        self.rows.select(row)
        self.brain.show_couplings(table, row)
        self.intervals.show_couplings(self.found, row)
        if row is None:
            self.maps.show_message("There is no coupling, and so no scalp pattern.")
            return
        pair, (first, second) = table.iloc[row], self.found.patterns[row]
        together = first + pair["value"] / pair["coherence"] * second
        for head, pattern in zip(
            self.maps.maps.values(), (first, second, together), strict=True
        ):
            head.show(pattern / np.abs(pattern).max())
        self.maps.retitle(f"The scalp patterns that coupling {row + 1} explains")

    def result(self) -> SourceCouplings | None:
        """Return the couplings."""
        return self.found

    def figures(self) -> dict[str, Exportable]:
        """Return the three views."""
        return {"Brain": self.brain, "Intervals": self.intervals, "Patterns": self.maps}

    def script(self) -> str | None:
        """Return Python that finds the same couplings."""
        if self.found is None:
            return None
        lines = ["table = found.to_data_frame()", 'print(*found.describe(), sep="\\n")']
        return script([*self._code, *lines])

    def _add_controls(self, can_run: bool) -> None:
        panel = self.panel
        panel.add_heading("Analysis")
        self.n_surrogates, self.rng = panel.add_surrogates()
        self.tolerance = panel.add_option(
            "tolerance",
            "Zero lag ±",
            Number(20, 1, 89, 1, "°"),
            "A coupling is at zero lag if the whole 95% interval of its phase is this "
            "near to 0° or 180°, and lagged if all of it is further from both.",
        )
        panel.set_options_enabled(can_run)
        panel.add_heading("View")
        self.camera = panel.add("From", Choice(list(VIEWS)))
        self.camera.set_value("Top")
        self.run_button = self.add_run_button(
            "Find couplings", "Find the coupled places, their strength and their lag"
        )
        self.run_button.setVisible(can_run)

    def _show_settings(self) -> None:
        assert self.found is not None
        settings = self.found.settings
        degrees = np.degrees(settings["tolerance_rad"])
        self.panel.show_options(
            settings | {"rng": settings["seed"], "tolerance": degrees}
        )

    def _show(self, outcome: tuple[SourceCouplings, list[str]]) -> None:
        found, self._code = outcome
        self.found, table = found, found.to_data_frame()
        self.show_checks(found.findings, found.cleaning, found.notes)
        self.summary.set_sentences(found.describe(), self.caveat)
        self.rows.set_frame(
            table[[*_FIRST_COLUMNS, *table.columns.drop(_FIRST_COLUMNS)]]
        )
        fit, left = found.band_fit, found.leftover
        self.bands.set_frame(left if fit is None else fit.merge(left, on="band"))
        titles = ("Place a", "Place b", "Both together")
        panels = {title: Panel(title, "Share of the largest") for title in titles}
        self.maps.build(Cap(found.info, found.cleaning), panels)
        self.choose(0 if len(table) else None)
