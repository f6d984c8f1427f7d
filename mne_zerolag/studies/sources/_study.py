"""The result of the source study of one recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.couplings._results import SourceCouplings
from mne_zerolag.head._source_regions import make_regions, region_filters
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.studies.sources._leakage import BROADBAND, PairTest, shifted_eeg
from mne_zerolag.studies.sources._measures import (
    find_episodes,
    instantaneous_phases,
    peak_lag,
)
from mne_zerolag.studies.sources._networks import (
    ALPHA,
    SeedNetwork,
    covariation_map,
    expected_map,
    make_network,
    seed_envelope,
)
from mne_zerolag.studies.sources._nodes import Pair, pair_indices
from mne_zerolag.studies.sources._pair_result import (
    SUMMARIES,
    PairResult,
    among,
    pairs_of,
    strongest_first,
)
from mne_zerolag.studies.sources._placing import (
    placed_rows,
)
from mne_zerolag.studies.sources._signals import CleanSignals
from mne_zerolag.studies.sources._wording import answer, study_doubts
from mne_zerolag.utils._arguments import check_option
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import AxesLike

_WINDOW_SECONDS = 2.0
_MOST_PAIRS_DRAWN = 8


@dataclass(eq=False, repr=False)
class SourceStudy(PairResult):
    """Networks, leakage and brief synchrony. Made by :func:`analyze_sources`.

    It holds the filtered EEG, so that any other seed can be mapped later.

    Attributes
    ----------
    subject : str
        The recording's name in tables.
    model : SourceModel
        The sources and their kernel.
    regions : Regions
        The nodes.
    filters : ndarray, shape (n_regions, n_channels)
        Takes the channels to each region's signal.
    pairs : list of (str, str)
        The tested pairs. Measures are there for all others too.
    freqs : ndarray
        The wavelets' frequencies in Hz.
    lags : ndarray
        The correlogram's lags in seconds. At a positive lag the first region leads.
    networks : dict of SeedNetwork
        The network of each seed.
    couplings : SourceCouplings | None
        Where a search of the whole cortex places the coupling, as in
        :func:`find_couplings`. It runs if a pair or a map differs from the fitted null.
    findings : list of Finding
        Faults that are left in the recording, and can pass for synchrony.
    cleaning : CleaningLog | None
        What mending and cleaning did, if anything.
    notes : list of str
        What was assumed and done.
    settings : dict
        The options and the seed.
    """

    subject: str
    findings: list[Finding]
    filters: np.ndarray
    _signals: CleanSignals
    _test: PairTest
    _fitted_covariance: np.ndarray | None
    cleaning: CleaningLog | None = None
    couplings: SourceCouplings | None = None

    @property
    def seconds(self) -> float:
        """How much data was analysed."""
        return self._signals.seconds

    def describe(self) -> list[str]:
        """Say what is coupled, which pairs differ from leakage, and how sure that is.

        Returns
        -------
        sentences : list of str
            The most important first.
        """
        return answer(self) + [doubt.reason for doubt in study_doubts(self)]

    def get_data(
        self,
        measure: str,
        pairs: Sequence[Pair] | None = None,
        kind: str = "raw",
        *,
        method: str | None = None,
    ) -> np.ndarray:
        """Return a measure for pairs of regions.

        Parameters
        ----------
        measure : str
            A curve: ``"correlogram"`` over ``lags``, ``"plv"`` or the complex
            ``"coherency"`` over ``freqs``, or ``"phase_density"`` over ``phases``. Or
            one number: ``"correlation"`` at zero lag, ``"alpha_plv"`` from 8 to 12 Hz,
            ``"zero_density"`` at zero phase, or the mean ``"duration"`` of episodes in
            seconds (NaN without one).
        pairs : list of (str, str) | None
            Any pairs of regions. ``None`` is the tested ones.
        kind : "raw" | "leakage" | "corrected"
            The data's values, the mean of the null's surrogates, or their difference.
        method : "fitted" | "shift" | None
            The null. ``None`` is the study's.

        Returns
        -------
        data : ndarray, shape (n_pairs,) or (n_pairs, n_points)
            The values.
        """
        return self._values(measure, pairs, kind, method)

    def to_data_frame(self) -> pd.DataFrame:
        """Return the test of each pair and band.

        Returns
        -------
        table : pandas.DataFrame
            The real coherency (over the whole range, the correlation) with what the
            null expects, its central 95%, and two-sided p-values. ``p_corrected``
            allows for all rows. ``placed`` says whether one of ``couplings`` has an end
            in each region; a significant row without one may be spill.
        """
        table = self._test.table(
            self._pair_table(), [BROADBAND, *self.settings["bands"]]
        )
        table.insert(0, "subject", self.subject)
        table = table.assign(method=self.methods[0], placed=False)
        if self.couplings is not None:
            couplings = self.couplings.table
            table["placed"] = placed_rows(table, couplings, self.regions, self.model)
        return table

    def summary(self, *, method: str | None = None) -> pd.DataFrame:
        """Return the four summary measures of each tested pair.

        Parameters
        ----------
        method : "fitted" | "shift" | None
            The null whose leakage is listed. ``None`` is the study's.

        Returns
        -------
        table : pandas.DataFrame
            Each measure and its leakage, and ``lag_ms``, at which the corrected
            correlogram is furthest from zero.
        """
        table = self._pair_table()
        for measure in SUMMARIES:
            unit, scale = ("_ms", 1000) if measure == "duration" else ("", 1)
            for kind, suffix in (("raw", ""), ("leakage", "_leakage")):
                values = self.get_data(measure, None, kind, method=method)
                table[measure + suffix + unit] = scale * values
        curves = self.get_data("correlogram", None, "corrected", method=method)
        return table.assign(lag_ms=[1000 * peak_lag(c, self.lags) for c in curves])

    @property
    def times(self) -> np.ndarray:
        """The time of each analysed sample; epochs are laid end to end."""
        return self._signals.times

    def get_signals(self, kind: str = "raw") -> np.ndarray:
        """Return the regions' signals.

        Parameters
        ----------
        kind : "raw" | "leakage"
            Those of the data, or of one time-shift surrogate.

        Returns
        -------
        signals : ndarray, shape (n_regions, n_times)
            At ``times``.
        """
        check_option("kind", kind, ("raw", "leakage"))
        return self.filters @ (self._signals.data if kind == "raw" else self._surrogate)

    def get_synchrony(self, pair: Pair, kind: str = "raw") -> np.ndarray:
        """Return the cosine of a pair's phase difference at each of ``times``.

        Parameters
        ----------
        pair : (str, str)
            Two regions.
        kind : "raw" | "leakage" | "corrected"
            That of the data, that of one time-shift surrogate, or the data's less the
            mean under the study's null.

        Returns
        -------
        cosine : ndarray, shape (n_times,)
            Before correction, 1 in phase and -1 in antiphase.
        """
        if kind == "corrected":
            density = self.get_data("phase_density", [pair], "leakage")[0]
            mean = np.average(np.cos(self.phases), weights=density)
            return self.get_synchrony(pair) - mean
        rows = np.concatenate(pair_indices([pair], self.regions.names))
        phases = instantaneous_phases(
            self.get_signals(kind)[rows], self._signals.lengths
        )
        return np.cos(phases[0] - phases[1])

    def get_episodes(self, pair: Pair) -> pd.DataFrame:
        """List a pair's episodes of synchrony.

        Parameters
        ----------
        pair : (str, str)
            Two regions.

        Returns
        -------
        episodes : pandas.DataFrame
            ``onset_s`` on the axis of ``times``, and ``duration_s``.
        """
        starts, sizes = find_episodes(
            self.get_synchrony(pair),
            self._signals.lengths,
            self._signals.sfreq,
            self.settings["threshold"],
            self.settings["min_duration"],
        )
        return pd.DataFrame(
            {"onset_s": self.times[starts], "duration_s": sizes / self._signals.sfreq}
        )

    def to_annotations(self, pair: Pair) -> mne.Annotations:
        """Export a pair's episodes, for ``set_annotations`` of the analysed Raw.

        Parameters
        ----------
        pair : (str, str)
            Two regions.

        Returns
        -------
        annotations : mne.Annotations
            One for each episode, described as ``synchrony/first/second``.
        """
        if self._signals.starts is None:
            raise ValueError(
                "Episodes in Epochs have no place on a recording's time axis. Use "
                "get_episodes, or analyse the Raw."
            )
        episodes, date = self.get_episodes(pair), self._signals.info["meas_date"]
        # MNE counts from the measurement date if there is one, else from sample 0.
        offset = 0.0 if date is None else self._signals.first_time
        return mne.Annotations(
            episodes["onset_s"].to_numpy() + offset,
            episodes["duration_s"].to_numpy(),
            "/".join(["synchrony", *pair]),
            orig_time=date,
        )

    def map_seed(self, seed: Any) -> SeedNetwork:
        """Map the network of another seed. It gets no p-values.

        Parameters
        ----------
        seed : str | dict | mne.Label
            The name of one of ``regions``, or one region as for :func:`make_regions`,
            such as ``{"V1": (0, -0.085, 0.005)}``.

        Returns
        -------
        network : SeedNetwork
            The network. The study is unchanged.
        """
        known = isinstance(seed, str) and seed in self.regions.names
        region = self.regions.pick([seed]) if known else make_regions(self.model, seed)
        if len(region) != 1:
            raise ValueError(f"A seed is one region, got {len(region)}. Pick one.")
        covariance = self._signals.covariance()
        filters, _ = region_filters(self.model.kernel, region.members, covariance)
        return self._map(region.names[0], region.centres[0], filters[0])

    def _map(
        self,
        name: str,
        centre: np.ndarray,
        seed_filter: np.ndarray,
        p_corrected: np.ndarray | None = None,
    ) -> SeedNetwork:
        lengths, kernel = self._signals.lengths, self.model.kernel
        maps = {
            "raw": covariation_map(self._signals.data, lengths, seed_filter, kernel),
            "shift": covariation_map(self._surrogate, lengths, seed_filter, kernel),
        }
        if self._fitted_covariance is not None:
            maps["fitted"] = expected_map(self._fitted_covariance, seed_filter, kernel)
        return make_network(
            name, centre, self.methods[0], maps, self.model, p_corrected
        )

    @cached_property
    def _surrogate(self) -> np.ndarray:
        return shifted_eeg(self._signals, self.model, self.settings["seed"])

    @fill_doc
    def plot(self, *, axes: "AxesLike" = None, show: bool = True) -> "Figure":
        """Draw how far each pair's real coherency is from leakage, in each band.

        Grey bars hold 95% of the null. Large dots are significant after correction.

        Parameters
        ----------
        axes : list of matplotlib.axes.Axes | None
            One for the whole range and one for each band. ``None`` makes a figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure, with at most the eight strongest pairs.
        """
        from mne_zerolag.viz._source_pairs import plot_tests

        tests = self.to_data_frame()
        tests = among(tests, pairs_of(strongest_first(tests))[:_MOST_PAIRS_DRAWN])
        expected = tests["expected"]
        table = tests.assign(
            excess=tests["observed"] - expected,
            low=tests["null_low"] - expected,
            high=tests["null_high"] - expected,
            significant=tests["p_corrected"] <= ALPHA,
        )
        return plot_tests(table, axes, show)

    @fill_doc
    def plot_episodes(
        self,
        pair: Pair,
        *,
        tmin: float | None = None,
        axes: "AxesLike" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw 2 s of the first region's signal and of the pair's synchrony.

        Parameters
        ----------
        pair : (str, str)
            Two regions.
        tmin : float | None
            Where to start, on the axis of ``times``. ``None`` is the middle.
        axes : list of matplotlib.axes.Axes | None
            Two axes to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._source_pairs import plot_episodes

        times = self.times
        tmin = times[len(times) // 2] if tmin is None else tmin
        shown = (times >= tmin) & (times <= tmin + _WINDOW_SECONDS)
        if shown.sum() < 2:
            raise ValueError(
                f"No analysed sample follows tmin={tmin:g} s within "
                f"{_WINDOW_SECONDS:g} s. Choose one of the study's times."
            )
        signal = self.get_signals()[pair_indices([pair], self.regions.names)[0][0]]
        signal = signal / signal.std()
        envelope, level = seed_envelope(signal, self._signals.lengths)
        columns = {
            "signal": signal,
            "envelope": envelope,
            "synchrony": self.get_synchrony(pair),
            "leakage": self.get_synchrony(pair, "leakage"),
        }
        samples = np.rint(times * self._signals.sfreq).astype(int)
        traces = pd.DataFrame(columns, index=samples)[shown]
        traces = traces.reindex(range(traces.index[0], traces.index[-1] + 1))  # gaps
        traces.index /= self._signals.sfreq
        episodes = self.get_episodes(pair).to_numpy()
        near = episodes[np.abs(episodes[:, 0] - tmin) <= 2 * _WINDOW_SECONDS]
        levels = level, self.settings["threshold"]
        return plot_episodes(traces, near, pair, levels, axes, show)

    def __repr__(self) -> str:
        return (
            f"<SourceStudy | {self.subject}, {len(self.regions)} regions, "
            f"{len(self.pairs)} pairs, {self.seconds:.0f} s, "
            f"{self.methods[0]} null>"
        )

    def _repr_html_(self) -> str:
        rows = {
            "Subject": self.subject,
            "Regions": len(self.regions),
            "Tested pairs": len(self.pairs),
            "Seeds": ", ".join(self.networks),
            "Clean data": f"{self.seconds:.0f} s",
            "Null": self.methods[0],
        }
        return html_table(rows, "SourceStudy")
