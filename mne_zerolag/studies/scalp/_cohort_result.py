"""The scalp study of a cohort."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import ANTIPHASE, IN_PHASE, circular_mean
from mne_zerolag.sensors._findings import Doubt
from mne_zerolag.sensors._pairs import make_pairs
from mne_zerolag.spectral._tapers import in_range
from mne_zerolag.studies.cohort._group_connectome import ConnectomeGroupTest
from mne_zerolag.studies.cohort._group_result import RegionGroupTest
from mne_zerolag.studies.cohort._result import Cohort, with_labels
from mne_zerolag.studies.scalp._cohort_plots import CohortPlots
from mne_zerolag.studies.scalp._measures import SCALES
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.studies.scalp._synchrony import (
    STRICT,
    cluster_phases,
    compare_directions,
    mean_phases,
    orientation_table,
    synchrony_masks,
    synchrony_table,
    zero_lag_table,
)
from mne_zerolag.utils._arguments import check_count

_STABLE_FROM_HZ = 30.0


@dataclass(eq=False, repr=False)
class ScalpCohort(CohortPlots, Cohort):
    """The tests over participants, from :func:`analyze_scalp_cohort`.

    :meth:`describe` answers the primary question, and :meth:`group_tests` has all the
    tests. The other methods are the scalp paper's analyses: those of IH and AP pairs in
    the chosen reference, and the rest under the Laplacian. They rest on the source
    shuffle, whose bias adds up over people. Every statistic is over participants.

    Attributes
    ----------
    subjects : pandas.DataFrame
        Each recording's name, size, p-value in each band, and what was assumed.
    info : mne.Info
        Every channel that any recording has.
    freqs : ndarray
        The frequencies that all have, in Hz.
    connectome_values, homotopy_values : pandas.DataFrame | None
        The two tables of each recording's :class:`Connectome`, in long form, with
        ``subject``, ``participant`` and all other labels.
    regions_values, homotopic_values, couplings : pandas.DataFrame | None
        Likewise of :func:`region_coupling`, for your ``pairs`` and for the mirrored
        regions, and of :func:`find_couplings`.
    connectome_group, connectome_comparison : ConnectomeGroupTest | None
        The connectomes' :func:`group_test`, and their :func:`regress`.
    regions_group, regions_comparison : RegionGroupTest | None
        The same two tests of your ``pairs``.
    homotopic, homotopic_comparison : RegionGroupTest | None
        Of the mirrored regions.
    shared_couplings, couplings_comparison : RegionGroupTest | None
        Of single couplings.
    group, comparison : GroupTest | None
        Of the excess in channel pairs.
    example : ScalpStudy
        The first recording.
    findings, cleaning, failures : dict
        By name: the faults that are left, what mending and cleaning did, and why a
        recording could not be analysed.
    notes : list of str
        Remarks on the cohort as a whole.
    settings : dict
        The options and the seed.
    """

    subjects: pd.DataFrame
    info: mne.Info
    freqs: np.ndarray
    example: ScalpStudy
    _table: pd.DataFrame
    _shares: pd.DataFrame
    _phases: dict[str, Any]
    couplings: pd.DataFrame | None = None
    homotopic_values: pd.DataFrame | None = None
    shared_couplings: RegionGroupTest | None = None
    couplings_comparison: RegionGroupTest | None = None
    homotopic: RegionGroupTest | None = None
    homotopic_comparison: RegionGroupTest | None = None
    connectome_values: pd.DataFrame | None = None
    homotopy_values: pd.DataFrame | None = None
    regions_values: pd.DataFrame | None = None
    connectome_group: ConnectomeGroupTest | None = None
    connectome_comparison: ConnectomeGroupTest | None = None
    regions_group: RegionGroupTest | None = None
    regions_comparison: RegionGroupTest | None = None
    _cautions: list[tuple[str, str, bool]] = field(default_factory=list)

    @property
    def homotopy_group(self) -> RegionGroupTest | None:
        """The test of the connectomes' ``homotopy`` numbers."""
        return getattr(self.connectome_group, "homotopy_test", None)

    @property
    def homotopy_comparison(self) -> RegionGroupTest | None:
        """Their comparison."""
        return getattr(self.connectome_comparison, "homotopy_test", None)

    def _require_paper(self) -> None:
        if not self._phases:
            raise ValueError(
                "This cohort was analysed without the scalp paper's measures. Run it "
                "again with paper=True (without --no-paper)."
            )

    @property
    def _pooled(self) -> dict[str, Any]:
        self._require_paper()
        return self._phases

    def to_data_frame(self) -> pd.DataFrame:
        """Return :meth:`ScalpStudy.to_data_frame` of all recordings, with labels."""
        if not any(self._labels.values()):
            return self._table.copy()
        return with_labels(self._table, self._labels)

    def phase_shares(self, *, by_participant: bool = False) -> pd.DataFrame:
        """Return :meth:`ScalpStudy.phase_shares` of all, with one shuffle for each.

        Parameters
        ----------
        by_participant : bool
            Whether ``subject`` is a participant, with the mean of that person's
            recordings, or a recording.

        Returns
        -------
        table : pandas.DataFrame
            One row for each subject, signal and direction.
        """
        self._require_paper()
        table = self._shares.copy()
        if not by_participant:
            return table
        table["subject"] = table["subject"].map(self.participants)
        groups = table.groupby(["subject", "signal", "direction"], sort=False)
        return groups.mean().reset_index()

    def compare_directions(self) -> pd.DataFrame:
        """Test the shares of IH pairs against those of AP pairs.

        Returns
        -------
        table : pandas.DataFrame
            For each ``signal`` and ``dominant`` class: means, standard deviations,
            Cohen's d of IH minus AP, and unpaired and paired t-tests.
        """
        return compare_directions(self.phase_shares(by_participant=True))

    def mean_phases(
        self, *, fmin: float | None = None, fmax: float | None = None
    ) -> pd.DataFrame:
        """Return the mean phase of each IH and AP pair, over frequencies and subjects.

        Parameters
        ----------
        fmin, fmax : float | None
            In Hz. ``None`` is from 30 Hz, or half the highest frequency if that is
            lower, up to the highest.

        Returns
        -------
        table : pandas.DataFrame
            The mean with its 95% interval; ``lag_bound_samples``, the lag that the
            interval's far end means at ``fmin``; and ``synchrony``, which is zero lag
            if the interval holds 0 or π and that bound is below one sample.
        """
        pooled, top = self._pooled, self.freqs[-1]
        fmin = min(_STABLE_FROM_HZ, top / 2) if fmin is None else fmin
        mask = in_range(self.freqs, fmin, top if fmax is None else fmax)
        if not mask.any():
            raise ValueError(
                f"fmin and fmax must take in some of {self.freqs[0]:g} to {top:g} Hz."
            )
        phases, pairs = pooled["directions"][..., mask], pooled["pairs"]
        return mean_phases(phases, pairs, self.freqs[mask][0], self.info["sfreq"])

    def synchrony(self) -> pd.DataFrame:
        """Return the share of subjects in which each pair is at zero lag, or lagged.

        Returns
        -------
        table : pandas.DataFrame
            For each pair, ``freq_hz`` and ``synchrony``: the ``share``; ``null_99``,
            its 99th percentile over shuffles; a one-sided ``p_value``; the
            ``distance_threshold``, which is the 99th percentile of ``null_99`` among
            pairs of like distance; and ``selected``, if the share is above both.
        """
        return self._synchrony(self.settings["threshold"])

    def threshold_sweep(self) -> pd.DataFrame:
        """Return the share of pairs above the shuffles, for several thresholds.

        Returns
        -------
        table : pandas.DataFrame
            ``threshold_rad, freq_hz, synchrony``; the mean ``share`` of subjects; and
            ``above_null``, the share of pairs above their 99th percentile.
        """
        tables = []
        for threshold in self._pooled["thresholds"]:
            table = self._synchrony(threshold).dropna(subset="share")
            table["above_null"] = table["share"] > table["null_99"] + 1e-9
            groups = table.groupby(["freq_hz", "synchrony"], sort=False)
            means = groups[["share", "above_null"]].mean().reset_index()
            tables.append(means.assign(threshold_rad=threshold))
        return pd.concat(tables, ignore_index=True)

    def clusters(self, n_clusters: int = 6) -> pd.DataFrame:
        """Group the pairs by how their mean phase runs over frequency.

        Parameters
        ----------
        n_clusters : int
            How many groups to cut Ward's tree into.

        Returns
        -------
        table : pandas.DataFrame
            Each pair's ``cluster``, numbered from in-phase to antiphase.
        """
        phases = self._pooled["mean_density"].T
        known = ~np.isnan(phases).any(axis=1)
        labels = cluster_phases(phases[known], check_count("n_clusters", n_clusters))
        return self._pairs[known].assign(cluster=labels)

    def orientation_index(self) -> pd.DataFrame:
        """Return each subject's orientation index of the selected pairs.

        A pair counts if :meth:`synchrony` selects it and the subject has it in that
        class.

        Returns
        -------
        table : pandas.DataFrame
            ``freq_hz, synchrony, subject, angle_deg, orientation_index``. Where no
            pair counts the index is NaN, and ``reason`` says so. ``subject`` is the
            participant, or the recording if that person has only one.
        """
        density, frequencies = self._pooled["density"], self.settings["frequencies"]
        selected = (
            self.synchrony()["selected"].to_numpy().reshape(3, len(frequencies), -1)
        )
        masks = (
            synchrony_masks(density, self.settings["threshold"])
            & selected[:, np.newaxis]
        )
        tables = [
            self._orientations(masks[kind, :, place]).assign(
                freq_hz=frequency, synchrony=label
            )
            for kind, label in enumerate(STRICT)
            for place, frequency in enumerate(frequencies)
        ]
        return pd.concat(tables, ignore_index=True)

    def zero_lag_index(self) -> pd.DataFrame:
        """Return the zero-lag index of the subjects' phases, from each probe.

        Returns
        -------
        table : pandas.DataFrame
            For each ``freq_hz``, probe ``ch1`` and channel ``ch2``: ``recorded``, the
            mean ``surrogate``, their ``difference``, and ``signed_log_p``, which is
            -log10 p with the sign of the difference, taking the shuffles as normal.
            ``log_p_by_synchrony`` has the sign of ``recorded`` instead.
        """
        return zero_lag_table(
            self._pooled, self.info.ch_names, self.settings["frequencies"]
        )

    def spatial_scales(self) -> pd.DataFrame:
        """Return all pairs under references from fine to coarse, at the top frequency.

        Returns
        -------
        table : pandas.DataFrame
            For each ``scale`` and pair: the mean ``phase_rad``, and the shares of
            subjects that have it ``in-phase`` and in ``antiphase``.
        """
        tables = []
        for scale, phases in zip(
            SCALES, self._pooled["scales"].swapaxes(0, 1), strict=False
        ):
            masks = synchrony_masks(phases, self.settings["threshold"]).sum(axis=1)
            shares = masks / np.where(masks.any(axis=0), masks.sum(axis=0), np.nan)
            mean = np.ma.filled(
                circular_mean(np.ma.masked_invalid(phases), axis=0), np.nan
            )
            columns = {
                "scale": scale,
                "phase_rad": mean,
                IN_PHASE: shares[0],
                ANTIPHASE: shares[1],
            }
            tables.append(self._pairs.assign(**columns))
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def _pairs(self) -> pd.DataFrame:
        return make_pairs(self.info, "all")

    def _synchrony(self, threshold: float) -> pd.DataFrame:
        return synchrony_table(self._pooled, self._pairs, self.settings, threshold)

    def _orientations(self, masks: np.ndarray) -> pd.DataFrame:
        """Return the index of (n_subjects, n_pairs) masks, without pairs one lacks."""
        amplitudes = np.where(np.isnan(self._pooled["density"][:, 0]), np.nan, masks)
        names = [own[0] if len(own) == 1 else who for who, own in self._people.items()]
        return orientation_table(amplitudes, self._pairs, names)

    def _scale_orientations(self, scale: str) -> pd.DataFrame:
        phases = self._pooled["scales"][:, list(SCALES).index(scale)]
        masks = synchrony_masks(phases, self.settings["threshold"])
        tables = [
            self._orientations(masks[row]).assign(synchrony=STRICT[row])
            for row in (0, 1)
        ]
        return pd.concat(tables, ignore_index=True)


def connectome_cautions(cohort: ScalpCohort) -> list[Doubt]:
    """Return the doubts that many of the recordings' connectomes raise."""
    return [Doubt(*one) for one in cohort._cautions]
