"""Leakage as the paper estimates it: shift, project, filter, estimate again."""

from collections.abc import Iterator

import numpy as np

from mne_zerolag.head._source_model import SourceModel
from mne_zerolag.studies.sources._signals import CleanSignals
from mne_zerolag.studies.sources._time_shift import draw_shifts, shifted_signals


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
    shifts = np.array(
        [draw_shifts(n_sources, n_times, rng) for _ in range(n_surrogates)]
    )
    mixing = filters @ model.leadfield * model.moment_scale
    # A filter in time commutes with mixing in space, so it can come last.
    for surrogate in shifted_signals(signals.data, model.kernel, mixing, shifts):
        yield signals.band_pass(surrogate)


def shifted_eeg(signals: CleanSignals, model: SourceModel, seed: int) -> np.ndarray:
    """Return the first surrogate of this seed at the electrodes, unreferenced."""
    identity = np.eye(len(model.ch_names))
    return next(shifted_regions(signals, model, identity, 1, seed)).astype(np.float32)
