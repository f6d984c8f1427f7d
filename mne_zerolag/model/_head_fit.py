"""Fitting the skull's blur and the cap's place to a recording's cross-spectra."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._design import PowerFit, covariances
from mne_zerolag.model._independent import leading_modes
from mne_zerolag.spectral._cross_spectra import mix


def fit_sharpness(fit: PowerFit) -> float:
    """Return the sharpness of greatest profile likelihood."""
    return minimum_on_grid(
        lambda tried: fit.refitted(tuning.ROUGH_FIT, sharpness=tried).deviance,
        tuning.SHARPNESSES,
        0.0,
    )


def minimum_on_grid(
    deviance: Callable[[float], float], places: Sequence[float], start: float
) -> float:
    """Walk downhill from the place nearest to ``start``, and refine by a parabola."""
    grid, deviances = np.array(places), dict[int, float]()
    best = int(np.abs(grid - start).argmin())
    while True:
        middle = int(np.clip(best, 1, len(grid) - 2))
        three = [middle - 1, middle, middle + 1]
        if set(three) <= set(deviances):
            return _parabola_minimum(grid[three], [deviances[i] for i in three])
        for index in sorted(set(three) - set(deviances)):
            deviances[index] = deviance(grid[index])
        best = min(deviances, key=deviances.__getitem__)


def fit_cap(fit: PowerFit, sharpness: float, head_error: float) -> PowerFit:
    """Shift, turn and stretch the cap, in a head of this sharpness.

    This is Fisher's scoring for the weights of nine smooth fields along three axes,
    under a standard normal prior.
    """
    prior = np.repeat([tuning.CAP_SHIFT_PRIOR, tuning.CAP_WARP_PRIOR], [1, 8])
    fields = head_error * prior * fit.design.errors.fields
    fit = fit.refitted(tuning.ROUGH_FIT, sharpness=sharpness)
    weights, best = np.zeros((fields.shape[1], 3)), fit.deviance
    for _ in range(tuning.N_CAP_STEPS):
        score, information = _score_and_information(fit, fields)
        score -= weights.ravel() / tuning.CAP_SAMPLES
        curvature = (
            tuning.CAP_INFORMATION * information
            + np.eye(len(score)) / tuning.CAP_SAMPLES
        )
        tried = weights + np.linalg.solve(curvature, score).reshape(-1, 3)
        fit = fit.refitted(tuning.ROUGH_FIT, moves=fields @ tried)
        cost = fit.deviance + (tried**2).sum() / tuning.CAP_SAMPLES
        if cost >= best:  # the step was too long, so the minimum lies about halfway
            halfway = replace(fit.design, moves=fields @ (weights + tried) / 2)
            return replace(fit, design=halfway)
        weights, best = tried, cost
    return fit


def _score_and_information(
    fit: PowerFit, fields: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the log-likelihood's gradient and information along each field and axis.

    For a Gaussian covariance Σ with derivatives Σᵢ these are
    ``tr(Σ⁻¹ Σᵢ Σ⁻¹ (S − Σ)) / 2`` and ``tr(Σ⁻¹ Σᵢ Σ⁻¹ Σⱼ) / 2``.
    """
    design, first = fit.design, fit.design.n_cortex
    modes, _ = leading_modes(design.gram, tuning.ROUGH_FIT.n_modes)
    to_modes = modes.T @ design.cleaning.operator
    powers = fit.powers / fit.cortical_power[:, np.newaxis]
    cortex = covariances(design.potentials[:first], powers[:, :first])
    model = mix(to_modes, cortex + design.artefact_covariances(powers))
    noise = tuning.ROUGH_FIT.noise_floor * np.eye(len(to_modes))
    # After whitening by Σ, both traces are plain inner products.
    whiteners = np.linalg.inv(np.linalg.cholesky(model + noise))
    data = mix(modes.T, fit.spectra) / fit.cortical_power.reshape(-1, 1, 1)
    residual = mix(whiteners, data - model)
    to_white = whiteners @ to_modes
    moved = design.errors.slopes[:, np.newaxis] @ (cortex @ to_white.mT)
    derivatives = (to_white * fields.T[:, None, None, None]) @ moved
    derivatives = (derivatives + derivatives.mT).reshape(3 * fields.shape[1], -1)
    return derivatives @ residual.ravel() / 2, derivatives @ derivatives.T / 2


def _parabola_minimum(places: np.ndarray, values: list[float]) -> float:
    """Return where the parabola through three values is lowest, between them."""
    curvature, slope, _ = np.polyfit(places, values, 2)
    if curvature <= 0:
        return float(places[np.argmin(values)])
    return float(np.clip(-slope / (2 * curvature), places[0], places[-1]))
