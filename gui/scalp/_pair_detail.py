"""What takes single epochs to know about a pair."""

from dataclasses import dataclass

import numpy as np

from mne_zerolag.connectivity._compute import compute_zerolag

from ._analysis import Analysis

N_RESAMPLES = 400
BOOTSTRAP_SEED = 0


@dataclass(eq=False)
class PairDetail:
    """Each epoch's cross-spectrum, and (2, n_freqs) 95% intervals by measure."""

    analysis: Analysis
    pair: tuple[str, str]
    csd: np.ndarray
    intervals: dict[str, np.ndarray]


def pair_detail(analysis: Analysis, pair: tuple[str, str]) -> PairDetail:
    """Resample a pair. This reads the recording if the analysis holds no epochs."""
    epochs = analysis.epochs
    if epochs is None:
        options = analysis.spectral_options() | {"picks": list(pair)}
        epochs = compute_zerolag(analysis.inst, average=False, **options)
    intervals = {}
    if len(epochs) > 1:
        bootstrap = epochs.bootstrap(N_RESAMPLES, rng=BOOTSTRAP_SEED)
        for measure in ("coherence", "phase"):
            intervals[measure] = bootstrap.interval(measure, [pair])[:, 0]
    return PairDetail(analysis, pair, epochs.get_csd([pair])[:, 0], intervals)
