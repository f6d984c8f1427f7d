"""Leakage as the paper estimates it: shift, project, filter, estimate again."""

from collections.abc import Iterator

import numpy as np

from mne_zerolag.head._source_model import SourceModel
from mne_zerolag.studies.sources._signals import CleanSignals
from mne_zerolag.surrogates._time_shifts import Shifts, shifted_signals

_BATCH_BYTES = 2**27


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
