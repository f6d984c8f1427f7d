"""Leakage by the time shift and by the fitted null, and the tests against it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
import scipy.fft
from scipy.ndimage import uniform_filter1d

from mne_zerolag.couplings._find import search_couplings
from mne_zerolag.couplings._results import SourceCouplings
from mne_zerolag.couplings._setup import FEWEST_DIMENSIONS, Levels
from mne_zerolag.head._model import HeadModel
from mne_zerolag.head._source_model import SourceModel
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.model._assessment import check_head
from mne_zerolag.model._pair_scan import SourcePairScan
from mne_zerolag.model._search import PairSearch
from mne_zerolag.model._surrogates import Sampling
from mne_zerolag.preparation._prepared import Prepared
from mne_zerolag.sensors._channels import rows_by_name
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.spectral._bands import Bands
from mne_zerolag.spectral._cross_spectra import mix, to_coherency
from mne_zerolag.spectral._tapers import in_range
from mne_zerolag.stats._p_values import (
    corrected_p,
    fisher,
    pointwise_p,
    standardise,
)
from mne_zerolag.studies.sources._measures import Measures
from mne_zerolag.studies.sources._signals import CleanSignals
from mne_zerolag.surrogates._registry import fit_covariance
from mne_zerolag.surrogates._time_shifts import Shifts, shifted_signals
from mne_zerolag.utils._logging import track

BROADBAND = "broadband"
_BORDERS = {"delta": 4.0, "theta": 8.0, "alpha": 12.0, "beta": 30.0, "gamma": np.inf}
_NARROWEST_BAND = 2.0
_EPOCH_SECONDS = 2.0
# Three tapers, which smear a band by 1 Hz in epochs of 2 s.
_HALF_BANDWIDTH = 2.0
_SMOOTHING_HZ = 0.5
_BATCH_BYTES = 2**27
PairRows = tuple[np.ndarray, np.ndarray]


def tiling_bands(fmin: float, fmax: float) -> dict[str, tuple[float, float]]:
    """Return named bands that cover the range without a gap."""
    inner = [
        border
        for border in _BORDERS.values()
        if fmin + _NARROWEST_BAND <= border <= fmax - _NARROWEST_BAND
    ]
    bands = {}
    for low, high in pairwise([fmin, *inner, fmax]):
        name = next(n for n, border in _BORDERS.items() if (low + high) / 2 <= border)
        bands[name] = (low, high)
    return bands


class FittedLeakage:
    """The fitted null of a recording, seen through any spatial filters.

    Its cross-spectra are real. The first is the whole range, the others are ``bands``.
    The fit is regularised and so misses its own surrogates a little. Running through
    ``spectra`` measures by how much, which all later expectations then allow for.
    """

    def __init__(
        self,
        signals: CleanSignals,
        head: HeadModel | None,
        bands: Bands,
        head_error: str | float,
    ) -> None:
        self._signals = signals
        self._tiles = list(tiling_bands(signals.fmin, signals.fmax).values())
        edges = list(dict.fromkeys([*self._tiles, *bands.values()]))
        self._tested = [edges.index(band) for band in bands.values()]
        if head is not None:
            head = head.pick(signals.info.ch_names)
        names = {band: name for name, band in bands.items()}
        epochs = signals.to_epochs(_EPOCH_SECONDS)
        null = fit_covariance(
            epochs,
            head,
            head_error=head_error,
            bands={names.get(one, "{:g}-{:g} Hz".format(*one)): one for one in edges},
            reference="average",
            bandwidth=2 * _HALF_BANDWIDTH * signals.sfreq / len(epochs.times),
        )
        self.null, self._scan = null, SourcePairScan(null)
        self._rows = rows_by_name(signals.info.ch_names, null.ch_names, "the null")
        self._baseline = null.shown(null.cleaned_baseline)
        self._expected = self._baseline

    def findings(self) -> list[Finding]:
        """Return any warning that the head does not fit, once ``spectra`` has run."""
        return check_head(self.null, self._scan)

    def find_couplings(
        self, prepared: Prepared, n_surrogates: int, seed: int
    ) -> SourceCouplings | None:
        """Search the cortex, once ``spectra`` has run; None with too few signals."""
        search = PairSearch(self.null, self._scan)
        if self.null.basis.shape[1] < FEWEST_DIMENSIONS:
            return None
        sampling = Sampling(n_surrogates, seed, seed)
        return search_couplings(prepared, search, sampling, Levels(), None)

    @property
    def covariance(self) -> np.ndarray:
        """The expected covariance of the channels, over the whole range."""
        return self._select(self._expected)[0]

    def spectra(
        self, n_surrogates: int, seed: int, head_seed: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield cross-spectra with their fitted model: the data's, then surrogates'."""
        self._scan.add(self.null.own)
        draws = self._draws(n_surrogates, seed, head_seed)
        yield self._select(self.null.observed), self._select(self._baseline)
        bias = np.zeros(self._baseline.shape)
        for drawn, refitted in track(draws, "Fitted null", n_surrogates):
            bias += (drawn.real - refitted) / n_surrogates
            yield self._select(drawn), self._select(refitted)
        # Where the model is far off, the bias can exceed the power that it corrects.
        powers, modes = np.linalg.eigh(self._baseline.real + bias)
        self._expected = modes * powers.clip(0)[:, np.newaxis] @ modes.mT

    def _draws(
        self, n_surrogates: int, seed: int, head_seed: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for cleaned in self.null.draw_cleaned(n_surrogates, seed, head_seed):
            self._scan.add(cleaned)
            batch = cleaned.transformed(self.null.shown)
            assert batch.baselines is not None
            yield from zip(batch.spectra, batch.baselines, strict=True)

    def region_signals(
        self, filters: np.ndarray, n_surrogates: int, seed: int
    ) -> Iterator[np.ndarray]:
        """Yield Gaussian signals with the data's spectra and the model's coherency.

        Each region keeps its own spectrum, since episodes last longer in slow signals.
        """
        signals, rng = self._signals, np.random.default_rng(seed)
        n_times = signals.data.shape[1]
        n_fft = scipy.fft.next_fast_len(n_times, real=True)
        power = np.abs(scipy.fft.rfft(filters @ signals.data, n_fft)) ** 2
        width = max(3, round(_SMOOTHING_HZ * n_fft / signals.sfreq))
        amplitude = np.sqrt(np.abs(uniform_filter1d(power, width, mode="mirror")))
        freqs = scipy.fft.rfftfreq(n_fft, 1 / signals.sfreq)
        cuts = np.searchsorted(freqs, [high for _, high in self._tiles[:-1]])
        models = self._in_order(self._expected[: len(self._tiles)])
        values, axes = np.linalg.eigh(to_coherency(mix(filters, models)))
        roots = axes * np.sqrt(np.maximum(values, 0))[:, np.newaxis] @ axes.mT
        for _ in range(n_surrogates):
            noise = rng.standard_normal((len(filters), 2 * len(freqs))).view(complex)
            parts = zip(roots, np.split(noise, cuts, axis=1), strict=True)
            mixed = np.hstack([root @ part for root, part in parts])
            yield scipy.fft.irfft(amplitude * mixed, n_fft)[:, :n_times]

    def _in_order(self, spectra: np.ndarray) -> np.ndarray:
        return spectra.real[:, self._rows[:, np.newaxis], self._rows]

    def _select(self, spectra: np.ndarray) -> np.ndarray:
        spectra = self._in_order(spectra)
        widths = [high - low for low, high in self._tiles]
        whole = np.tensordot(widths, spectra[: len(widths)], 1)
        return np.concatenate([whole[np.newaxis], spectra[self._tested]])


def shifted_regions(
    signals: CleanSignals,
    model: SourceModel,
    filters: np.ndarray,
    n_surrogates: int,
    seed: int,
) -> Iterator[np.ndarray]:
    """Yield the surrogate signals that these (n, n_channels) filters give."""
    rng = np.random.default_rng(seed)
    n_sources, n_times = len(model.kernel), signals.data.shape[1]
    mixing = filters @ model.leadfield * model.moment_scale
    size = max(1, _BATCH_BYTES // (4 * len(mixing) * n_times))
    for first in range(0, n_surrogates, size):
        count = min(size, n_surrogates - first)
        shifts = Shifts.draw_distinct(n_sources, n_times, count, rng)
        # A filter in time commutes with mixing in space, so it can come last.
        batch = shifted_signals(signals.data, model.kernel, mixing, shifts)
        yield from map(signals.band_pass, batch)


def shifted_eeg(signals: CleanSignals, model: SourceModel, seed: int) -> np.ndarray:
    """Return the first surrogate of this seed at the electrodes, unreferenced."""
    identity = np.eye(len(model.ch_names))
    return next(shifted_regions(signals, model, identity, 1, seed)).astype(np.float32)


@dataclass(eq=False, repr=False)
class PairTest(StoredResult):
    """Real coherency of (n_pairs, n_bands), and its excess over a null's own model.

    Row 0 of ``excess`` is the recording and the other rows are its surrogates. It is
    in Fisher's units.
    """

    observed: np.ndarray
    excess: np.ndarray

    def columns(self) -> dict[str, np.ndarray]:
        """Return each (n_pairs, n_bands) result of the two-sided test."""
        model = fisher(self.observed) - self.excess[0]
        under_null = np.tanh(model + self.excess[1:])
        low, high = np.quantile(under_null, [0.025, 0.975], axis=0)
        sizes = np.abs(standardise(self.excess))
        return {
            "observed": self.observed,
            "expected": under_null.mean(axis=0),
            "null_low": low,
            "null_high": high,
            "p_value": pointwise_p(sizes),
            "p_corrected": corrected_p(sizes, "max"),
        }

    def table(self, pairs: pd.DataFrame, bands: Sequence[str]) -> pd.DataFrame:
        """Return one row for each of these pairs and bands."""
        rows = pairs.loc[pairs.index.repeat(len(bands))].reset_index(drop=True)
        columns = {name: values.ravel() for name, values in self.columns().items()}
        return rows.assign(band=list(bands) * len(pairs), **columns)


def real_coherency(
    measures: Measures, rows: PairRows, freqs: np.ndarray, bands: Bands
) -> np.ndarray:
    """Return (n_pairs, 1 + n_bands): the correlation, then each band's real part."""
    correlogram, coherency = measures["correlogram"][rows], measures["coherency"][rows]
    means = [
        coherency.real[:, in_range(freqs, *edges)].mean(axis=1)
        for edges in bands.values()
    ]
    return np.column_stack([correlogram[:, correlogram.shape[1] // 2], *means])


def fitted_tests(
    spectra: Iterable[tuple[np.ndarray, np.ndarray]],
    filters: np.ndarray,
    rows: PairRows,
    kernel: np.ndarray,
    seed_rows: np.ndarray,
    tested: np.ndarray,
) -> tuple[PairTest, np.ndarray]:
    """Test node pairs, and the ``tested`` points of (n_seeds, n_sources) seed maps.

    Returns the pairs' test and the maps' p-values, corrected over all tested points.
    """
    observed, of_pairs, of_maps = [], [], []
    for drawn, model in spectra:
        both = np.array([drawn, model])
        values = to_coherency(mix(filters, both))[..., rows[0], rows[1]]
        observed.append(values[0].T)
        of_pairs.append(np.subtract(*fisher(values)).T)
        if tested.any():
            maps = _correlation_maps(both[:, 0], filters[seed_rows], kernel)
            of_maps.append(np.subtract(*fisher(maps))[tested].astype(np.float32))
    p_values = np.full(tested.shape, np.nan)
    if of_maps:
        p_values[tested] = corrected_p(np.abs(standardise(np.array(of_maps))), "max")
    return PairTest(observed[0], np.array(of_pairs)), p_values


def _correlation_maps(
    covariances: np.ndarray, seeds: np.ndarray, kernel: np.ndarray
) -> np.ndarray:
    """Return (n_covariances, n_seeds, n_sources) correlations."""
    projected = kernel @ covariances
    of_sources = np.einsum("ksc,sc->ks", projected, kernel)
    of_seeds = np.einsum("krc,rc->kr", seeds @ covariances, seeds)
    scale = np.sqrt(of_seeds[:, :, np.newaxis] * of_sources[:, np.newaxis])
    return (projected @ seeds.T).mT / scale
