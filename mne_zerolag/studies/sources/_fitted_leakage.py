"""Leakage under the fitted null: independent sources of any power."""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from mne_zerolag.head._model import HeadModel
from mne_zerolag.sensors._channels import rows_by_name
from mne_zerolag.spectral._cross_spectra import mix, to_coherency
from mne_zerolag.studies.sources._signals import CleanSignals
from mne_zerolag.surrogates._registry import fit_null
from mne_zerolag.utils._logging import track

Bands = dict[str, tuple[float, float]]

BROADBAND = "broadband"
_BORDERS = {"delta": 4.0, "theta": 8.0, "alpha": 12.0, "beta": 30.0, "gamma": np.inf}
_NARROWEST_BAND = 2.0
_EPOCH_SECONDS = 2.0
# Three tapers, which smear a band by 1 Hz in epochs of 2 s.
_HALF_BANDWIDTH = 2.0
_SMOOTHING_HZ = 0.5


def tiling_bands(fmin: float, fmax: float) -> Bands:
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
        epochs = signals.to_epochs(_EPOCH_SECONDS)
        self.null = fit_null(
            epochs,
            head,
            method="fitted",
            head_error=head_error,
            bands={f"{low:g}-{high:g} Hz": (low, high) for low, high in edges},
            reference="average",
            bandwidth=2 * _HALF_BANDWIDTH * signals.sfreq / len(epochs.times),
        )
        self._rows = rows_by_name(signals.info.ch_names, self.null.ch_names, "the null")
        baseline = self.null.baseline
        assert baseline is not None
        self._baseline = baseline
        self._bias = np.zeros(baseline.shape)

    @property
    def covariance(self) -> np.ndarray:
        """The expected covariance of the channels, over the whole range."""
        return self._select(self._baseline + self._bias)[0]

    def spectra(
        self, n_surrogates: int, seed: int, head_seed: int
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield cross-spectra with their fitted model: the data's, then surrogates'."""
        batches = self.null.draw_spectra(n_surrogates, seed, head_seed)
        draws = chain.from_iterable(
            zip(batch.spectra, batch.baselines, strict=True)  # type: ignore[arg-type]
            for batch in batches
        )
        yield self._select(self.null.observed), self._select(self._baseline)
        bias = np.zeros(self._baseline.shape)
        for drawn, refitted in track(draws, "Fitted null", n_surrogates):
            bias += (drawn.real - refitted) / n_surrogates
            yield self._select(drawn), self._select(refitted)
        self._bias = bias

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
        models = self._in_order((self._baseline + self._bias)[: len(self._tiles)])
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
