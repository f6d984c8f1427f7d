"""Setting a recording against the surrogates of its null."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mne_zerolag.connectivity._phase import PARTS
from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._null import Draws, Null
from mne_zerolag.model._pair_scan import SourcePairScan, no_source_pairs
from mne_zerolag.sensors._channels import pick_info, rows_by_name
from mne_zerolag.spectral._cross_spectra import to_coherency
from mne_zerolag.stats._p_values import (
    CORRECTIONS,
    corrected_p,
    fisher,
    p_against,
    pointwise_p,
    standardise,
)
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.utils._arguments import check_fraction, check_option
from mne_zerolag.utils._logging import warn


@dataclass(frozen=True)
class ChannelOptions:
    """The options of :func:`surrogate_test` that leave the surrogates as they are."""

    statistic: str
    correction: str
    alpha: float

    def check(self, n_channels: int, n_bands: int, n_surrogates: int) -> None:
        """Refuse wrong options, and warn if nothing could be significant."""
        check_option("statistic", self.statistic, PARTS)
        check_option("correction", self.correction, CORRECTIONS)
        check_fraction("alpha", self.alpha)
        if n_channels < 2:
            raise ValueError("A test needs at least two channels. Widen picks.")
        n_tests = n_bands * n_channels * (n_channels - 1) // 2
        n_tests = n_tests if self.correction == "bonferroni" else 1
        if n_surrogates < (needed := int(np.ceil(n_tests / self.alpha - 1))):
            warn(
                f"With {n_surrogates} surrogates no corrected p-value can reach "
                f"{self.alpha:g}. The {self.correction} correction needs at least "
                f"{needed}."
            )


class ChannelPairs:
    """Collects each pair's excess in the recording, and then in its surrogates."""

    def __init__(self, null: Null, names: list[str], statistic: str) -> None:
        self.null, self.names, self.statistic = null, names, statistic
        self._batches: list[np.ndarray] = []
        self._shape = (len(names), len(names), len(null.bands))
        self._upper = np.triu_indices(len(names), 1)
        self._rows = rows = rows_by_name(names, null.ch_names, "the null model")
        self._cells = [rows[end] for end in self._upper]
        self._part = PARTS[statistic]
        self._is_signed = statistic == "imaginary"

    def is_like(self, other: "ChannelPairs") -> bool:
        """Tell whether both collect the same of one null's surrogates."""
        mine, theirs = (
            (one.names, one.statistic, one.null.recording.reference)
            for one in (self, other)
        )
        return mine == theirs

    def add(self, draws: Draws) -> None:
        """Take a batch of cleaned cross-spectra; the recording's come first."""
        draws = draws.transformed(self.null.recording.referenced)
        drawn, fitted = self.values(draws.spectra), self.values(draws.baselines)
        self._batches.append((fisher(drawn) - fisher(fitted)).astype(np.float32))

    def excess(self) -> np.ndarray:
        """Return (1 + n_surrogates, n_pairs, n_bands); row 0 is the recording's."""
        return np.concatenate(self._batches)

    def values(self, spectra: np.ndarray | None) -> np.ndarray:
        """Return (k, n_pairs, n_bands) of (k, n_bands, n, n); zero without a model."""
        if spectra is None:
            return np.zeros((1, 1, 1))
        first, second = self._cells
        return self._part(to_coherency(spectra)[..., first, second]).swapaxes(1, 2)

    def coherency(self, spectra: np.ndarray) -> np.ndarray:
        """Return the tested channels' complex coherency, with the bands last."""
        return np.moveaxis(to_coherency(spectra), 0, -1)[np.ix_(self._rows, self._rows)]

    def matrix(
        self, values: np.ndarray, swapped: np.ndarray | None = None
    ) -> np.ndarray:
        """Spread values of the statistic, whose sign may turn with the pair's order."""
        if not self._is_signed:
            return self.symmetric(values)
        matrix = np.zeros(self._shape)
        matrix[self._upper] = values
        matrix[self._upper[::-1]] = -(values if swapped is None else swapped)
        return matrix

    def symmetric(self, values: np.ndarray) -> np.ndarray:
        """Spread (n_pairs, n_bands) values round a diagonal of ones."""
        matrix = np.ones(self._shape)
        matrix[self._upper] = matrix[self._upper[::-1]] = values
        return matrix


def compare_channels(
    pairs: ChannelPairs,
    scan: SourcePairScan | None,
    options: ChannelOptions,
    settings: dict[str, Any],
    keep_surrogates: bool,
) -> SurrogateTest:
    """Test the pairs of channels, and each band by those and any scan for sources."""
    null, excess = pairs.null, pairs.excess()
    shown = null.recording.referenced(null.recording.csd)
    observed = pairs.values(shown[None])
    # What is shown is the coherency of compute_zerolag, whose tapers reach into the
    # next bands. The band's own excess is taken from it.
    fitted = (fisher(observed) - excess[0]).astype("f") if null.is_calibrated else 0.0
    under_null = np.tanh(excess[1:] + fitted)
    expected = under_null.mean(axis=0, dtype=float)
    low, high = np.quantile(under_null, [0.025, 0.975], axis=0, overwrite_input=True)
    del under_null
    # Westfall and Young's maximum statistic, on each pair's standardised excess.
    sizes = np.abs(standardise(excess))
    if null.is_calibrated and scan is not None:
        sizes /= scan.inflation(scan.diffuse_misfit, slice(None))[:, np.newaxis]
    source_peaks = scan.peaks()[0] if scan else None
    source_pairs = scan.table() if scan else no_source_pairs()
    band_p = _band_p_values(sizes.max(axis=1), source_peaks)
    p_corrected = corrected_p(sizes, options.correction)
    if null.is_calibrated and options.correction == "max":
        # No pair is significant where its band is not, so all results share one level.
        p_corrected = np.maximum(p_corrected, band_p)
        of_band = source_pairs["band"].map(dict(zip(null.bands, band_p, strict=True)))
        source_pairs["p_corrected"] = np.maximum(
            source_pairs["p_corrected"], of_band.astype(float)
        )
    test = SurrogateTest(
        coherency=pairs.coherency(shown),
        observed=pairs.matrix(observed[0]),
        expected=pairs.matrix(expected),
        null_low=pairs.matrix(low, high),
        null_high=pairs.matrix(high, low),
        p_values=pairs.symmetric(pointwise_p(sizes)),
        p_corrected=pairs.symmetric(p_corrected),
        band_p_values=dict(zip(null.bands, band_p.tolist(), strict=True)),
        source_pairs=source_pairs,
        bands=dict(null.bands),
        info=pick_info(null.recording.info, pairs.names),
        nave=len(null.recording.segments),
        settings=settings,
        observed_excess=excess[0].copy() if keep_surrogates else None,
        surrogate_excess=excess[1:] if keep_surrogates else None,
    )
    if assessment := null.assess(scan, options.alpha):
        test.band_fit, test.findings = assessment.bands, assessment.findings
        test.settings["head_fit"] = assessment.head
    return test


def _band_p_values(
    channel_peaks: np.ndarray, source_peaks: np.ndarray | None
) -> np.ndarray:
    """Return each band's p-value from (1 + n, n_bands) peaks, corrected over bands.

    The two kinds of peak are put on one scale, and the larger is tested.
    """
    joint = _log_scores(channel_peaks)
    if source_peaks is not None:
        joint = np.maximum(joint, _log_scores(source_peaks) + tuning.SOURCE_PAIR_BONUS)
    return p_against(joint[1:].max(axis=1), joint[0])


def _log_scores(peaks: np.ndarray) -> np.ndarray:
    logs = np.log(np.maximum(peaks, 1e-30))
    return (logs - logs.mean()) / max(logs.std(), 1e-12)
