"""The coherency of two fitted places, and how far it may be from the truth.

Three errors are drawn together: that of sampling, that of the background behind each
place, and that of the head model, which lets each place leak into the others.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from mne_zerolag.connectivity._phase import wrap
from mne_zerolag.couplings._fit import Fit
from mne_zerolag.model import _tuning as tuning

LEVEL = 0.95
_N_DRAWS = 2000
_FEWEST_BLOCKS = 8


@dataclass(frozen=True)
class Estimate:
    """What is known of two places' coherency.

    Attributes
    ----------
    coherency : with a positive phase if the first place leads
    coherence_range, phase_range : intervals; the phase's is not wrapped
    score : the cross-spectrum's distance from zero, in standard errors of all kinds
    scale : what the cross-spectrum was divided by
    background_share : the background's power at a place over the place's own
    halves : the coherency in each half of the recording, along that of the whole
    holds_in_halves : whether each half shows it above zero
    """

    coherency: complex
    coherence_range: tuple[float, float]
    phase_range: tuple[float, float]
    score: float
    scale: float
    background_share: float
    halves: tuple[float, float]
    holds_in_halves: bool


def estimate(
    fit: Fit, first: int, second: int, real_parts: np.ndarray | None = None
) -> Estimate:
    """Return the coherency of two of a fit's places.

    ``real_parts`` is that of their cross-spectrum and then of each surrogate, if it is
    to be taken from the null's excess and not from the fit.
    """
    # The draws only stand in for an integral, so they are the same in every run.
    random, ends = np.random.default_rng(0), [first, second]
    cell = np.ix_(ends, ends)
    output, leakage = fit.output[cell], fit.leakage[cell]
    leakage = leakage * np.where(np.eye(2), tuning.HIDDEN_BACKGROUND, 1)
    scatter = 0.0
    if real_parts is not None:
        leakage[0, 1] = leakage[1, 0] = output[0, 1].real - real_parts[0]
        scatter = float(real_parts[1:].std())
    blocks = fit.lcmv_weights[ends] @ fit.band.blocks @ fit.lcmv_weights[ends].T
    sampling = _sampling_errors(output, blocks, fit.band.degrees_of_freedom, random)
    leaks = _leak_errors(fit, ends, random)
    leakages = _drawn_leakages(leakage, scatter, random)

    own, cross = (
        _own_powers(output, leakage, tuning.LEAST_OWN_POWER),
        (output - leakage)[0, 1],
    )
    least_scale = scatter / tuning.LARGEST_SCATTER
    scale = max(np.sqrt(own.prod()), least_scale)
    coherency = complex(cross / max(scale, abs(cross)))
    heading = np.exp(-1j * np.angle(coherency))
    outputs = output + sampling + leaks
    drawn = _coherency(outputs, leakages, tuning.LEAST_OWN_POWER_DRAWN) * heading
    tails = [(1 - LEVEL) / 2, (1 + LEVEL) / 2]
    low = np.quantile(drawn.real, tails[0]).clip(0, abs(coherency))
    high = np.quantile(np.abs(drawn), tails[1]).clip(abs(coherency), 1)
    early, late = np.angle(coherency) + np.quantile(wrap(np.angle(drawn)), tails)

    def along(spectra: np.ndarray) -> np.ndarray:
        return (spectra[..., 0, 1] * heading).real

    # Half of the data has twice the sampling variance, and all of the head's error.
    half_error = along(np.sqrt(2) * sampling + leaks - leakages).std()
    outputs_of_halves, leakages_of_halves = _halves(fit, blocks, leakage)
    halves = (
        _coherency(
            outputs_of_halves, leakages_of_halves, tuning.LEAST_OWN_POWER, least_scale
        )
        * heading
    )
    shown = along(outputs_of_halves - leakages_of_halves) > ndtri(LEVEL) * half_error
    return Estimate(
        coherency=coherency,
        coherence_range=(float(low), float(high)),
        phase_range=(float(early), float(late)),
        score=float(along(output - leakage) / along(outputs - leakages).std()),
        scale=float(scale),
        background_share=float(np.mean(np.diag(leakage) / own)),
        halves=(float(halves[0].real), float(halves[1].real)),
        holds_in_halves=bool(shown.all()),
    )


def _own_powers(output: np.ndarray, leakage: np.ndarray, least: float) -> np.ndarray:
    total, behind = (np.diagonal(one, 0, -2, -1).real for one in (output, leakage))
    return np.maximum(total - behind, least * np.abs(total))


def _coherency(
    output: np.ndarray, leakage: np.ndarray, least: float, least_scale: float = 0.0
) -> np.ndarray:
    cross = (output - leakage)[..., 0, 1]
    scale = np.sqrt(_own_powers(output, leakage, least).prod(axis=-1))
    return cross / np.maximum(scale, np.abs(cross)).clip(least_scale)


def _sampling_errors(
    output: np.ndarray, blocks: np.ndarray, freedom: float, random: np.random.Generator
) -> np.ndarray:
    """Draw (n, 2, 2) errors from the scatter of stretches of time, if there is enough.

    The scatter holds what bursts and narrow peaks add to the error of steady noise.
    """
    count = len(blocks)
    if count < _FEWEST_BLOCKS:
        root = np.linalg.cholesky(output)
        noise = random.standard_normal((_N_DRAWS, 2, 4)).view(complex)
        noise = (noise + noise.conj().swapaxes(1, 2)) / np.sqrt(2 * freedom)
        return root @ noise @ root.conj().T
    # A multiplier bootstrap of the stretches, with the tails of Student's t.
    weights = random.standard_normal((_N_DRAWS, count))
    weights /= np.sqrt(count * random.chisquare(count - 1, (_N_DRAWS, 1)))
    return np.tensordot(weights, blocks - blocks.mean(axis=0), 1)


def _leak_errors(fit: Fit, ends: list[int], random: np.random.Generator) -> np.ndarray:
    """Draw what errors in all places' patterns do to the cross-spectrum of two."""
    residuals = (
        np.array([place.residual_variance for place in fit.places])
        + tuning.UNSEEN_RESIDUAL_VARIANCE
    )
    sizes = np.einsum("km,km->k", fit.patterns @ fit.precision, fit.patterns)
    spread = tuning.LEAK_ERROR * np.sqrt(
        np.outer(np.diag(fit.leakage)[ends], residuals * sizes)
    )
    spread[[0, 1], ends] = 0  # a place's own scale cancels in coherency
    leaks = spread * random.standard_normal((_N_DRAWS, *spread.shape))
    errors = np.tensordot(leaks, fit.signals[:, ends], 1)
    return errors + errors.conj().swapaxes(1, 2)


def _drawn_leakages(
    leakage: np.ndarray, scatter: float, random: np.random.Generator
) -> np.ndarray:
    """Draw (n, 2, 2) backgrounds that might as well lie behind two places."""
    common, shared, *own = random.standard_normal((4, _N_DRAWS))
    roots = np.exp(tuning.POWER_ERROR * (common + np.array(own)).T / np.sqrt(8))
    drawn = np.tile(leakage, (_N_DRAWS, 1, 1))
    shift = (
        max(tuning.BACKGROUND_ERROR * np.sqrt(np.diag(leakage).prod()), scatter)
        * shared
    )
    drawn[:, [0, 1], [1, 0]] += shift[:, np.newaxis]
    return drawn * roots[:, :, np.newaxis] * roots[:, np.newaxis]


def _halves(
    fit: Fit, blocks: np.ndarray, leakage: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each half's output and leakage, the latter at that half's level."""
    if len(blocks) < 2:
        return np.full((2, 2, 2), np.nan), np.full((2, 2, 2), np.nan)
    levels = np.tensordot(fit.band.blocks.real, fit.residual_precision, 2)
    parts = np.array_split(np.arange(len(blocks)), 2)
    return (
        np.array([blocks[part].mean(axis=0) for part in parts]),
        np.array([leakage * levels[part].mean() / levels.mean() for part in parts]),
    )
