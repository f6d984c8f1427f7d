"""The one loop that draws a null's surrogates for whatever collects them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Protocol

from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._null import Draws, Null
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import track


@dataclass(frozen=True)
class Sampling:
    """How many surrogates there are, and the seeds of their noise and their heads."""

    n_surrogates: int
    seed: int
    head_seed: int

    def can_reach(self, alpha: float) -> bool:
        """Tell whether a p-value can be as small as this."""
        return (1 + self.n_surrogates) * alpha >= 1 - 1e-9

    def check_memory(self, n_bands: int, n_channels: int) -> None:
        """Refuse surrogates whose channel pairs and scan would not fit in memory."""
        # Four copies at the peak: of a float a pair, and of a complex matrix of modes.
        n_pairs = n_channels * (n_channels - 1) // 2
        each = 4 * (4 * n_pairs + 8 * min(n_channels, tuning.SCAN_MODES) ** 2)
        require_memory(
            float(self.n_surrogates) * n_bands * each,
            f"{self.n_surrogates} surrogates of {n_channels} channels in {n_bands} "
            f"band{'s' * (n_bands > 1)}",
            "Ask for fewer surrogates or bands",
        )


class Collector(Protocol):
    """Keeps of each batch the little that one question needs."""

    def add(self, draws: Draws) -> None:
        """Take a batch of cleaned cross-spectra; the recording's come first."""


def draw_surrogates(
    null: Null, sampling: Sampling, collectors: Sequence[Collector]
) -> None:
    """Give the recording, and then each batch of surrogates, to every collector."""
    count = sampling.n_surrogates
    batches = null.draw_cleaned(count, sampling.seed, sampling.head_seed)
    n_batches = -(-count // null.batch_size)
    for draws in chain([null.own], track(batches, "Surrogates", n_batches)):
        for collector in collectors:
            collector.add(draws)
