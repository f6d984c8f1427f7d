"""How far a connectome's values move with chance, with the head and with power."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from mne_zerolag.connectome import _tuning as tuning
from mne_zerolag.connectome._estimate import Estimate, RegionModel, correlation
from mne_zerolag.model._dictionary import spread_out
from mne_zerolag.utils._logging import track

#: Standard deviations either side of a 95% interval.
INTERVAL_WIDTH = float(ndtri(0.975))
_BATCH = 10
_FEWEST_BLOCKS = 4


def pair_values(matrices: np.ndarray) -> np.ndarray:
    """Return the (..., n_pairs) upper triangles of (..., n, n) matrices."""
    return matrices[..., *np.triu_indices(matrices.shape[-1], 1)]


def pair_matrices(values: np.ndarray, size: int) -> np.ndarray:
    """Return symmetric (..., size, size) matrices of pairs, with a zero diagonal."""
    matrices = np.zeros((*values.shape[:-1], size, size), values.dtype)
    matrices[..., *np.triu_indices(size, 1)] = values
    return matrices + matrices.mT


def resolved_pairs(model: RegionModel) -> np.ndarray:
    """Tell which pairs the cap separates, whatever this recording's powers are."""
    even = model.even()
    cross_talk = even.cross_talk[0]
    own = np.diag(cross_talk)
    is_distinct = own >= tuning.LEAST_OWN_SHARE * np.abs(cross_talk).max(axis=0)
    slopes = np.outer(own * is_distinct, own * is_distinct)
    leakage = np.abs(correlation(even.leakage[0]))
    leakage = np.maximum(leakage, leakage.T)
    return (slopes >= tuning.LEAST_SLOPE) & (leakage <= tuning.MOST_LEAKAGE)


def sampling_errors(model: RegionModel, estimate: Estimate) -> np.ndarray:
    """Return (k, n_bands, n_pairs) errors in z, whose RMS is the standard error.

    They are the jackknife's, over stretches of time and with the filters held, so
    bursts and narrow peaks count. Too few stretches give the error of white noise.
    """
    source = model.source
    if (count := len(source.blocks)) < _FEWEST_BLOCKS:
        gains = estimate.gains[..., np.newaxis] * estimate.gains[..., np.newaxis, :]
        return (pair_values(gains).T / np.sqrt(source.degrees_of_freedom)).T[np.newaxis]
    weights = source.recording.weights.reshape(-1, 1, 1, 1)
    others = model.spectra.real - weights * model.reduced(source.blocks.real)
    outputs = estimate.filters @ others @ estimate.filters.mT
    scores = pair_values(estimate.coupling_of(outputs))
    return np.sqrt(count - 1) * (scores - scores.mean(axis=0))


def head_errors(
    model: RegionModel, estimate: Estimate, seed: int, count: int
) -> np.ndarray:
    """Return the (count, n_bands, n_pairs) errors in z that random heads make.

    The fitted patches are put in each head, and analysed in the fitted one.
    """
    spectra = model.in_random_heads(estimate.powers, seed, count)
    exact = pair_values(model.estimate(estimate.model, model.noise).scores)
    errors = np.empty((count, *exact.shape))
    for first in track(range(0, count, _BATCH), "Random heads"):
        some = spectra[first : first + _BATCH]
        noise = np.tile(model.noise, (len(some), 1, 1))
        scores = model.estimate(np.concatenate(list(some)), noise).scores
        errors[first : first + _BATCH] = pair_values(scores).reshape(-1, *exact.shape)
    return errors - exact


def power_probes(
    model: RegionModel, estimate: Estimate, members: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Make some regions at a time louder, and leave all coupling as it is.

    The changes of log power, (n_bands, k, n_regions), and of the values,
    (n_bands, k, n_pairs), are returned.
    """
    patches, surplus = model.patches, np.sqrt(tuning.PROBE_FACTOR) - 1
    centres = np.array([patches.places[rows].mean(axis=0) for rows in members])
    leaders = centres[spread_out(centres, tuning.MOST_PROBES)]
    inside = np.zeros((len(leaders), len(patches.sources)), bool)
    for group, rows in zip(cdist(centres, leaders).argmin(1), members, strict=True):
        inside[group] |= np.isin(patches.sources, rows)
    values, log_power = np.tanh(estimate.scores), np.log(estimate.region_power)
    louder, moves = [], []
    for band, fitted in enumerate(estimate.model):
        own = model.sources.covariances(inside * estimate.powers[band])
        # The patches' part of the data grows, and so does what the data leave open.
        wiener = np.linalg.solve(fitted, own).mT
        mixing = np.eye(len(fitted)) + surplus * wiener
        spectra = mixing @ model.spectra[band].real @ mixing.mT
        spectra += surplus**2 * (own - wiener @ own)
        probed = model.estimate(spectra, model.noise[band])
        louder.append(np.log(probed.region_power) - log_power[band])
        moves.append(pair_values(np.tanh(probed.scores) - values[band]))
    return np.array(louder, np.float32), np.array(moves, np.float32)


def intervals(estimate: Estimate, variance: np.ndarray) -> np.ndarray:
    """Return the (2, n_bands, n_pairs) ends of 95% intervals, given a variance in z.

    To that is added what the filters miss, what other pairs spill, and the doubt about
    how wide the patches are. Coupling is shrunk, so an interval also reaches outwards
    to where it may have come from.
    """
    scores, coupling = pair_values(estimate.scores), pair_values(estimate.coupling)
    spread = np.mean(coupling**2, axis=1, keepdims=True)
    variance = variance + tuning.UNSEEN_ERROR**2 + tuning.SPILL_ERROR**2 * spread
    variance += (tuning.BASELINE_ERROR * (scores - coupling)) ** 2
    own = np.diagonal(estimate.cross_talk, axis1=1, axis2=2)
    slopes = pair_values(own[..., np.newaxis] * own[..., np.newaxis, :])
    missed = coupling * (1 / slopes.clip(tuning.LEAST_SLOPE, 1) - 1)
    half = INTERVAL_WIDTH * np.sqrt(variance)
    low, high = np.minimum(missed, 0) - half, np.maximum(missed, 0) + half
    return np.tanh([scores + low, scores + high])
