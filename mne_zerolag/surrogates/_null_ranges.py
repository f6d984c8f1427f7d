"""The coherence and phase that a null model leads one to expect."""

from dataclasses import dataclass

import numpy as np

from mne_zerolag.connectivity._phase import wrap
from mne_zerolag.model._null import Null
from mne_zerolag.sensors._channels import rows_by_name
from mne_zerolag.spectral._cross_spectra import to_coherency
from mne_zerolag.stats._p_values import fisher
from mne_zerolag.utils._logging import track

# One more draw falls outside the range of 39 with a probability of 2 / 40.
_N_SURROGATES = 39


@dataclass(frozen=True)
class NullRanges:
    """Surrogate coherencies, (n_surrogates, n_bands, n_pairs) as in triu_indices."""

    coherency: np.ndarray
    ch_names: list[str]

    def of_pair(self, first: str, second: str) -> tuple[np.ndarray, np.ndarray]:
        """Return (2, n_bands) 95% ranges of coherence, and of phase about its mean."""
        one, other = rows_by_name([first, second], self.ch_names, "the null model")
        low, high = sorted([one, other])
        column = low * len(self.ch_names) - low * (low + 1) // 2 + high - low - 1
        draws = self.coherency[..., column]
        draws = draws if one < other else draws.conj()
        centre = np.angle(draws.mean(axis=0))
        phase = centre + wrap(np.angle(draws) - centre)
        return _extremes(np.minimum(np.abs(draws), 1)), _extremes(phase)


def null_ranges(null: Null, seed: int) -> NullRanges:
    """Draw just enough surrogates for ranges that hold 95% of the null."""
    first, second = np.triu_indices(len(null.ch_names), 1)

    def by_pair(spectra: np.ndarray) -> np.ndarray:
        return to_coherency(spectra)[..., first, second]

    own, batches = null.baseline, []
    # They stand beside compute_zerolag's coherency, whose tapers reach the next bands.
    shown = null.recording.referenced(null.recording.csd)
    smear = by_pair(shown) - by_pair(null.observed)
    n_batches = -(-_N_SURROGATES // null.batch_size)
    for draws in track(null.draw_spectra(_N_SURROGATES, seed), "Surrogates", n_batches):
        coherency = by_pair(draws.spectra).astype(np.complex64)
        if own is not None and draws.baselines is not None:
            # As in the test: each surrogate's misfit, added to the recording's fit.
            misfit = fisher(coherency.real) - fisher(by_pair(draws.baselines).real)
            coherency.real = np.tanh(misfit + fisher(by_pair(own).real))
            coherency += smear
        batches.append(coherency)
    return NullRanges(np.concatenate(batches), list(null.ch_names))


def _extremes(draws: np.ndarray) -> np.ndarray:
    return np.array([draws.min(axis=0), draws.max(axis=0)])
