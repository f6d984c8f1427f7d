"""The drawings of a scalp cohort."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import (
    ANTIPHASE,
    IN_PHASE,
    LAGGED,
    NEITHER,
    classify_dominant,
)
from mne_zerolag.sensors._pairs import make_pairs, pair_rows
from mne_zerolag.studies.cohort._group_result import RegionGroupTest
from mne_zerolag.studies.scalp._measures import MOST_HEADS, SIGNALS, drawn_scales
from mne_zerolag.utils._arguments import check_option
from mne_zerolag.utils._docs import fill_doc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import AxesLike, FigureLike

_POLAR_THRESHOLDS = (0.01, 0.025, 0.05, 0.1)


def plot_answer(test: Any, fig: FigureLike = None, show: bool = False) -> Figure:
    """Draw a test over participants, with each one's value in its clearest pair."""
    from mne_zerolag.viz._style import finish, legend, new_figure

    if type(test) is not RegionGroupTest:  # the others draw a whole figure themselves
        return test.plot(fig=fig, show=show)
    fig = new_figure((11, 4.6), fig)
    # A search has values only where it found something, and older files have none.
    has_values = "effect_low" in (table := test.to_data_frame())
    if has_values and "n_found1" not in table and table["effect"].notna().any():
        effects, values = fig.subplots(1, 2, width_ratios=[3, 2])
        test.plot_values(axes=values, show=False)
    else:
        effects = fig.subplots()
    test.plot(axes=effects, show=False)
    fig.suptitle(effects.get_title(), wrap=True)
    effects.set_title("")
    if (key := effects.get_legend()) is not None:  # it would hide some of the rows
        legend(fig, key.legend_handles)
        key.remove()
    return finish(fig, show)


class CohortPlots:
    """The ``plot_*`` methods of ``ScalpCohort``."""

    @property
    def kept_signals(self: Any) -> tuple[str, ...]:
        """The signals that :meth:`plot_subject_phases` can draw of this result."""
        return SIGNALS if "classes" in self._phases else SIGNALS[:1]

    @fill_doc
    def plot(self: Any, *, fig: FigureLike = None, show: bool = True) -> Figure:
        """Plot the answer to the primary question or, without one, the phase shares.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._style import new_figure

        if (test := self.group_tests().get(self.primary)) is not None:
            return plot_answer(test, fig, show)
        axes = None if fig is None else new_figure((10, 3.6), fig).subplots(1, 3)
        return self.plot_phase_shares(axes=axes, show=show)

    @fill_doc
    def plot_phase_shares(
        self: Any, *, axes: AxesLike = None, show: bool = True
    ) -> Figure:
        """Plot each subject's shares of IH and AP pairs in each class.

        Parameters
        ----------
        axes : list of matplotlib.axes.Axes | None
            Three to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Figs. 1j and 2k, and Supp. 1h.
        """
        from mne_zerolag.viz._phase import plot_shares

        return plot_shares(self.phase_shares(by_participant=True), axes, show)

    @fill_doc
    def plot_subject_phases(
        self: Any,
        *,
        signal: str = "recorded",
        fig: FigureLike = None,
        show: bool = True,
    ) -> Figure:
        """Plot one IH and one AP pair in all subjects, and all pairs in ten.

        Parameters
        ----------
        signal : "recorded" | "simulated" | "surrogate"
            As in :meth:`phase_shares`. The last two have only the heads.
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Figs. 1h-i, 1k-l and 2l-m, and Supp. 1i-j.
        """
        from mne_zerolag.viz._phase import plot_subjects

        check_option("signal", signal, SIGNALS)
        examples = self._example_phases() if signal == "recorded" else {}
        classes = dict(islice(self._subject_classes(signal), MOST_HEADS))
        return plot_subjects(self.info, self.freqs, examples, classes, fig, show)

    @fill_doc
    def plot_mean_phases(
        self: Any, *, fig: FigureLike = None, show: bool = True
    ) -> Figure:
        """Plot the mean phase of IH and AP pairs, and how close it is to zero lag.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 1m-p.
        """
        from mne_zerolag.viz._phase import plot_mean_phases

        return plot_mean_phases(self.info, self.mean_phases(), fig, show)

    @fill_doc
    def plot_polar(
        self: Any,
        synchrony: str = "antiphase",
        *,
        by: str = "frequency",
        fig: FigureLike = None,
        show: bool = True,
    ) -> Figure:
        """Plot the share of subjects at zero lag by orientation and distance.

        Parameters
        ----------
        synchrony : "in-phase" | "antiphase" | "neither"
            The class to count.
        by : "frequency" | "threshold"
            What the columns vary. Thresholds are shown at the highest frequency.
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 3, or by threshold its Supp. 2.
        """
        from mne_zerolag.viz._orientation import plot_polar

        check_option("synchrony", synchrony, (IN_PHASE, ANTIPHASE, NEITHER, LAGGED))
        check_option("by", by, ("frequency", "threshold"))
        synchrony = NEITHER if synchrony == LAGGED else synchrony
        frequencies = self.settings["frequencies"]
        if by == "frequency":
            table = self.synchrony()
            tables = {f"{one:g} Hz": _at_frequency(table, one) for one in frequencies}
        else:
            top = frequencies[-1]
            tables = {
                f"{one:g} rad, {top:g} Hz": _at_frequency(self._synchrony(one), top)
                for one in _POLAR_THRESHOLDS
            }
        rotated = make_pairs(self.info, "rotated")
        for title, table in tables.items():
            table = _as_drawn(table).dropna(subset="share")
            own = _among(table[table["synchrony"] == synchrony], rotated)
            p_values = own["p_value"].to_numpy()[:, np.newaxis] * [1, len(rotated)]
            tables[title] = own.assign(level=(p_values < 0.01).sum(axis=1))
        return plot_polar(tables, synchrony, fig, show)

    @fill_doc
    def plot_threshold_sweep(
        self: Any, *, axes: AxesLike = None, show: bool = True
    ) -> Figure:
        """Plot how the pairs above the shuffles depend on the threshold.

        Parameters
        ----------
        axes : list of matplotlib.axes.Axes | None
            Two to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            A summary of the paper's Supp. 2 at every frequency.
        """
        from mne_zerolag.viz._distance import plot_sweep

        return plot_sweep(self.threshold_sweep(), axes, show)

    @fill_doc
    def plot_phase_by_distance(
        self: Any, *, axes: AxesLike = None, show: bool = True
    ) -> Figure:
        """Plot the mean phase of all pairs by frequency and distance.

        Parameters
        ----------
        axes : list of matplotlib.axes.Axes | None
            Two to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 4, left, and Supp. 3.
        """
        from mne_zerolag.viz._distance import plot_phase_by_distance

        phases = self._pooled["mean_density"].T
        return plot_phase_by_distance(self._pairs, self.freqs, phases, axes, show)

    @fill_doc
    def plot_clusters(
        self: Any, n_clusters: int = 6, *, fig: FigureLike = None, show: bool = True
    ) -> Figure:
        """Plot clusters of pairs whose phase runs alike over frequency.

        Parameters
        ----------
        n_clusters : int
            As in :meth:`clusters`.
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 4, right.
        """
        from mne_zerolag.viz._distance import plot_clusters

        clusters, phases = self.clusters(n_clusters), self._pooled["mean_density"].T
        return plot_clusters(self.info, clusters, self.freqs, phases, fig, show)

    @fill_doc
    def plot_selected_pairs(
        self: Any, frequency: float, *, fig: FigureLike = None, show: bool = True
    ) -> Figure:
        """Plot the distance-dependent threshold and the pairs that pass it.

        Parameters
        ----------
        frequency : float
            One of ``settings["frequencies"]``, in Hz.
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 5.
        """
        from mne_zerolag.viz._distance import plot_selected

        table = _as_drawn(_at_frequency(self.synchrony(), frequency))
        return plot_selected(self.info, table, f"{frequency:g} Hz", fig, show)

    @fill_doc
    def plot_orientation_index(
        self: Any, *, fig: FigureLike = None, show: bool = True
    ) -> Figure:
        """Plot the orientation index of the selected pairs.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 6.
        """
        from mne_zerolag.viz._orientation import plot_orientation_index

        table = _as_drawn(self.orientation_index())
        medians = {one: _medians(own) for one, own in table.groupby("freq_hz")}
        return plot_orientation_index(table, medians, fig, show)

    @fill_doc
    def plot_zero_lag_index(
        self: Any, frequency: float, *, fig: FigureLike = None, show: bool = True
    ) -> Figure:
        """Map the zero-lag index from each probe, beside the shuffles'.

        Parameters
        ----------
        frequency : float
            One of ``settings["frequencies"]``, in Hz.
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 7. Significance has the sign of the recorded index.
        """
        from mne_zerolag.viz._probes import plot_index_maps

        table = _at_frequency(self.zero_lag_index(), frequency)
        return plot_index_maps(self.info, table, f"{frequency:g} Hz", fig, show)

    @fill_doc
    def plot_spatial_scales(
        self: Any, *, fig: FigureLike = None, show: bool = True
    ) -> Figure:
        """Compare references from the finest Laplacian to the average.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 8.
        """
        from mne_zerolag.viz._orientation import plot_scales

        table, names = self.spatial_scales(), self.info.ch_names
        known, rotated = self._pooled["probes"], make_pairs(self.info, "rotated")
        probes = ["C6" if "C6" in names else known[-1], known[0]]
        maps, shares, medians = {}, {}, {}
        for scale in drawn_scales(set(table["scale"])):
            own, matrix = (
                table[table["scale"] == scale],
                np.eye(len(names), dtype=complex),
            )
            first, second = pair_rows(own, names)
            matrix[first, second] = np.exp(1j * own["phase_rad"])
            matrix[second, first] = matrix[first, second].conj()
            maps[scale] = {probe: matrix[names.index(probe)] for probe in probes}
            shares[scale] = _among(own, rotated)
            medians[scale] = _medians(self._scale_orientations(scale))
        title = f"{self.settings['frequencies'][-1]:g} Hz"
        return plot_scales(self.info, maps, shares, medians, title, fig, show)

    def _example_phases(self: Any) -> dict[str, np.ndarray]:
        """Return all subjects' phases of C3-C4 and Fz-Pz, or of middling pairs."""
        pairs, phases, examples = self._pooled["pairs"], self._pooled["directions"], {}
        for direction, usual in {"IH": "C3", "AP": "Fz"}.items():
            own = pairs[pairs["direction"] == direction].sort_values("distance_mm")
            if len(own):
                named = own.index[own["ch1"] == usual]
                row = named[0] if len(named) else own.index[len(own) // 2]
                pair = "–".join(pairs.loc[row, ["ch1", "ch2"]])
                title = f"{pair} ({direction}), a line for each participant"
                examples[title] = phases[~np.isnan(phases[:, row, 0]), row]
        return examples

    def _subject_classes(self: Any, signal: str) -> Iterator[tuple[str, pd.DataFrame]]:
        """Yield each subject's name, and IH and AP pairs with their class."""
        if (table := self._phases.get("classes")) is not None:
            yield from table[table["signal"] == signal].groupby("subject", sort=False)
            return
        if signal != "recorded":
            raise ValueError(
                f"This file is from a release that kept no {signal} classes. Repeat "
                "the analysis to draw them."
            )
        for name, own in zip(
            self.participant_names, self._pooled["directions"], strict=True
        ):
            table = self._pooled["pairs"].assign(dominant=classify_dominant(own))
            yield name, table[~np.isnan(own[:, 0])]


def _at_frequency(table: pd.DataFrame, frequency: float) -> pd.DataFrame:
    known = [float(one) for one in table["freq_hz"].unique()]
    check_option("frequency", float(frequency), known)
    return table[table["freq_hz"] == frequency]


def _as_drawn(table: pd.DataFrame) -> pd.DataFrame:
    """Rename the paper's lagged class, for which no lag was shown."""
    return table.assign(synchrony=table["synchrony"].replace(LAGGED, NEITHER))


def _among(table: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows of some pairs, whichever way round they are named."""
    wanted = {*zip(pairs["ch1"], pairs["ch2"], strict=True)}
    wanted |= {pair[::-1] for pair in wanted}
    named = zip(table["ch1"].tolist(), table["ch2"].tolist(), strict=True)
    return table.loc[np.array([pair in wanted for pair in named], dtype=bool)]


def _medians(table: pd.DataFrame) -> pd.DataFrame:
    """Return each class's median orientation index, with a bootstrap interval."""
    medians = []
    for label, own in table.groupby("synchrony", sort=False):
        wide = own.pivot(
            index="subject", columns="angle_deg", values="orientation_index"
        ).dropna()
        median = wide.median().rename("median").reset_index()
        low = high = median["median"]
        if len(wide):
            drawn = np.random.default_rng(0).choice(wide.to_numpy(), (500, len(wide)))
            low, high = np.quantile(np.median(drawn, axis=1), [0.025, 0.975], axis=0)
        medians.append(median.assign(synchrony=label, low=low, high=high))
    return pd.concat(medians)
