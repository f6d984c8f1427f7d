"""The source shuffle of O'Reilly et al. (2021)."""

from functools import cached_property

import numpy as np

from mne_zerolag.head._model import eloreta_kernel
from mne_zerolag.model._error_rates import ERROR_RATES
from mne_zerolag.model._null import Draws, Null
from mne_zerolag.spectral._cross_spectra import fold, mix_folded
from mne_zerolag.utils._limits import allowed_threads, for_each


class ShuffleNull(Null):
    """Estimated sources, moved to random places and projected back to the sensors."""

    meaning = (
        "A significant pair differs from what the same sources give when they are "
        "scattered at random over the cortex."
    )
    caveat = (
        "The source shuffle is a published surrogate. It holds its level, but hardly "
        "detects coupling. " + ERROR_RATES["shuffle"]
    )

    @cached_property
    def _gain(self) -> np.ndarray:
        return self.recording.gain(self.head)

    @cached_property
    def _kernel(self) -> np.ndarray:
        return np.ascontiguousarray(eloreta_kernel(self._gain))

    @cached_property
    def _folded(self) -> np.ndarray:
        return fold(self.recording.csd)

    def mixing(self, rng: np.random.Generator | None) -> np.ndarray:
        """Return the (n, n) matrix of inverse, shuffle (unless None) and forward."""
        if rng is None:
            return self._gain @ self._kernel
        return self._shuffled(rng.permutation(len(self._kernel)))

    def _shuffled(self, order: np.ndarray) -> np.ndarray:
        return self._gain @ self._kernel.take(order, axis=0)

    @property
    def batch_size(self) -> int:
        """Surrogates in a batch: as many for each thread. No result depends on it."""
        most = super().batch_size
        return most - most % min(most, allowed_threads())

    def _draw(self, indices: range, rng: np.random.Generator, head_seed: int) -> Draws:
        orders = [rng.permutation(len(self._kernel)) for _ in indices]
        folded = self._folded
        spectra = np.empty((len(orders), *folded.shape), dtype=complex)

        def draw_one(row: int) -> None:
            mix_folded(self._shuffled(orders[row]), folded, out=spectra[row])

        for_each(draw_one, range(len(orders)))
        return Draws(spectra)

    def draw_signals(self, rng: np.random.Generator) -> np.ndarray:
        """Return the signals of one shuffle."""
        return self.mixing(rng) @ self.recording.signals()
