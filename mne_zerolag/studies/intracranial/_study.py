"""The result of the intracranial study."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.studies.intracranial._checks import disowned
from mne_zerolag.studies.intracranial._details import (
    OffsetSweep,
    PairDetail,
    mean_sweep,
    model_table,
)
from mne_zerolag.studies.intracranial._geometry import is_distant
from mne_zerolag.studies.intracranial._statistics import (
    counted,
    homologous_targets,
    make_tables,
    summarise,
)
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import AxesLike, FigureLike

_N_TRACES = 3


@dataclass(eq=False, repr=False)
class IntracranialStudy(StoredResult):
    """Offset-PLI of all pairs within patients, as returned by :func:`analyze_ieeg`.

    Attributes
    ----------
    channels : pandas.DataFrame
        ``subject``, ``state`` and the columns of ``IntracranialRecording.channels``.
    chance : pandas.DataFrame
        ``state, distance_mm, pli, exact_bias`` of the pairs across patients. Empty
        if the exact bias is used.
    findings : list of Finding
        What the checks for false zero lag found, warnings first.
    notes : list of str
        What was assumed.
    settings : dict
        The options that gave this result, with the seed.
    logs : dict of CleaningLog
        What mending did, by patient and state, for the recordings that it changed.
    """

    channels: pd.DataFrame
    _pairs: pd.DataFrame
    chance: pd.DataFrame
    _by_distance: pd.DataFrame
    _details: dict[int, PairDetail]
    findings: list[Finding]
    notes: list[str]
    settings: dict[str, Any]
    logs: dict[str, CleaningLog] = field(default_factory=dict)

    def to_data_frame(self) -> pd.DataFrame:
        """Return one row for each pair of one patient in one state.

        Returns
        -------
        table : pandas.DataFrame
            ``subject, state, ch1, ch2, distance_mm, homologous`` and more. ``pli``
            and ``offset_pli`` are biased; less ``pli_bias`` and ``bias`` they give
            ``pli_debiased`` and ``offset_pli_debiased``. ``connected`` says that the
            latter is above the threshold, at any distance: see ``range``.
            ``disowned`` is empty, or says why the pair is coupled by construction;
            such pairs are left out of all counts and tests.
        """
        return self._pairs.assign(disowned=disowned(self._pairs))

    def detail(self, row: int) -> PairDetail | None:
        """Return the curves and traces that were kept of a strong pair.

        Parameters
        ----------
        row : int
            The pair's index in :meth:`to_data_frame`.

        Returns
        -------
        detail : object | None
            With ``sweeps``, ``phases`` and ``traces``. ``None`` for other pairs.
        """
        return self._details.get(row)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return the counts and the tests.

        Returns
        -------
        tables : dict of pandas.DataFrame
            ``"target"`` and ``"distant"`` count homologous and other pairs in the
            target range and beyond the margin. ``"subject"``, ``"state"``, ``"lobe"``,
            ``"region"``, ``"electrode"`` and ``"state_electrode"`` count the homologous
            pairs in the target range, and ``"tests"`` tests them; a test that lacks
            data has NaN. ``"connected"`` lists the connected pairs beyond the margin.
            ``"distance"`` is PLI against distance with 95% bootstrap intervals.
            ``"epoch_model"`` is the measured and modelled fall of PLI with the offset,
            with the fitted ``scale``; it is empty if no distant pair is connected.
        """
        tables = make_tables(self.to_data_frame(), self.settings["threshold"])
        return tables | {
            "distance": self._by_distance.copy(),
            "epoch_model": self._epoch_model(),
        }

    def describe(self) -> list[str]:
        """Return the result in a few sentences.

        Returns
        -------
        sentences : list of str
            Read them together with ``findings``.
        """
        return summarise(self.channels, self.to_data_frame(), self.settings)

    @fill_doc
    def plot(self, *, axes: AxesLike = None, show: bool = True) -> Figure:
        """Plot each pair's offset-PLI against its distance, marking the homologous.

        Parameters
        ----------
        %(axes)s
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            The pairs beyond the margin, or all if none is.
        """
        from mne_zerolag.viz._intracranial import plot_pairs

        pairs = self.to_data_frame()
        distant = pairs[is_distant(pairs)]
        return plot_pairs(distant if len(distant) else pairs, self.settings, axes, show)

    @fill_doc
    def plot_distance(self, *, fig: FigureLike = None, show: bool = True) -> Figure:
        """Plot PLI and offset-PLI against distance and against mirrored distance.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            All distances, the target range, and its pairs by mirrored distance.
        """
        from mne_zerolag.viz._intracranial import plot_distance

        return plot_distance(
            self.to_data_frame(), self._by_distance, self.settings, fig, show
        )

    @fill_doc
    def plot_groups(self, *, fig: FigureLike = None, show: bool = True) -> Figure:
        """Plot the homologous pairs in the target range by region and electrode type.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            Debiased PLI and offset-PLI of each pair, with medians.
        """
        from mne_zerolag.viz._intracranial import plot_groups

        pairs = homologous_targets(self.to_data_frame())
        return plot_groups(pairs, self.settings["threshold"], fig, show)

    @fill_doc
    def plot_traces(self, *, fig: FigureLike = None, show: bool = True) -> Figure:
        """Overlay the signals of the strongest pairs, inverting those in antiphase.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            Up to three pairs; the title says how they were chosen.
        """
        from mne_zerolag.viz._intracranial_pairs import plot_traces

        pairs, what = self._featured(_N_TRACES)
        return plot_traces(pairs, self._details, what, fig, show)

    @fill_doc
    def plot_phases(self, *, fig: FigureLike = None, show: bool = True) -> Figure:
        """Plot the distribution over frequencies of each strong pair's phase.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            One panel for each state.
        """
        from mne_zerolag.viz._intracranial_pairs import plot_phases

        pairs, what = self._featured()
        return plot_phases(pairs, self._details, what, fig, show)

    @fill_doc
    def plot_frequency(
        self, *, average: bool = True, fig: FigureLike = None, show: bool = True
    ) -> Figure:
        """Plot the debiased offset-PLI of the strong pairs against frequency.

        Parameters
        ----------
        average : bool
            Whether to average the pairs of each state, or give each pair a panel.
        %(fig)s
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            With the ordinary PLI beside it.
        """
        from mne_zerolag.viz._intracranial_pairs import plot_frequency, state_title

        pairs, what = self._featured()
        panels = []
        for _, rows in pairs.groupby("state" if average else pairs.index, sort=average):
            state, first, second = rows[["state", "ch1", "ch2"]].iloc[0]
            title = (
                state_title(state, len(rows))
                if average
                else f"{state} {first}, {second}"
            )
            panels.append((title, self._mean_sweeps(rows)[0].spectra()))
        return plot_frequency(panels, what, fig, show)

    @fill_doc
    def plot_offsets(self, *, fig: FigureLike = None, show: bool = True) -> Figure:
        """Plot PLI against offset and frequency, with the model of epoch length.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            For the connected pairs beyond the margin, at two lengths of epochs.
        """
        from mne_zerolag.viz._intracranial_pairs import plot_offsets

        pairs, what = self._featured(any_region=True)
        by_state = {s: self._mean_sweeps(rows) for s, rows in pairs.groupby("state")}
        sweeps = self._mean_sweeps(pairs)
        return plot_offsets(sweeps, by_state, self._epoch_model(), what, fig, show)

    def _featured(
        self, most: int | None = None, *, any_region: bool = False
    ) -> tuple[pd.DataFrame, str]:
        """Return the pairs that figures show, strongest first, and what they are."""
        marked = self.to_data_frame()
        everything, homologous = counted(marked), homologous_targets(marked)
        distant = everything[is_distant(everything)]
        choices = [
            (homologous[homologous["connected"]], "Connected homologous pairs"),
            (homologous, "Top homologous pairs, none connected"),
            (distant[distant["connected"]], "Connected pairs beyond the margin"),
            (distant, "Top pairs beyond the margin, none connected"),
            (everything, "Top nearby pairs, open to volume conduction"),
            (marked, "Top pairs, all coupled by construction"),
        ]
        if any_region:
            choices.insert(0, choices[2])
        pairs, what = next(c for c in choices if c[0].index.isin(self._details).any())
        shown = pairs[pairs.index.isin(self._details)]
        shown = shown.sort_values("offset_pli_debiased", ascending=False).iloc[:most]
        return shown, f"{what} ({len(shown)} of {len(pairs):,} shown)"

    def _mean_sweeps(self, pairs: pd.DataFrame) -> list[OffsetSweep]:
        """Average the pairs' sweeps, at each epoch length that all of them have."""
        sweeps = (self._details[row].sweeps for row in pairs.index)
        return [mean_sweep(list(alike)) for alike in zip(*sweeps, strict=False)]

    def _epoch_model(self) -> pd.DataFrame:
        pairs, _ = self._featured(any_region=True)
        connected = counted(pairs[pairs["connected"] & is_distant(pairs)])
        return model_table(self._mean_sweeps(connected))

    def _rows(self) -> dict[str, str]:
        homologous = homologous_targets(self.to_data_frame())
        warnings = sum(finding.severity == "warning" for finding in self.findings)
        return {
            "Patients": f"{self.channels['subject'].nunique()} patients",
            "Pairs": f"{len(self.to_data_frame()):,} pairs",
            "Result": f"{homologous['connected'].sum()} of {len(homologous)} "
            "homologous pairs in the target range connected",
            "Checks": f"{warnings} warnings",
        }

    def __repr__(self) -> str:
        return f"<IntracranialStudy | {', '.join(self._rows().values())}>"

    def _repr_html_(self) -> str:
        return html_table(self._rows(), "IntracranialStudy")
