"""Directions in which a recording holds nothing: bridges, and removed components."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._design import PowerFit, covariances
from mne_zerolag.preparation._subspace import without_patterns
from mne_zerolag.spectral._cross_spectra import mix


def without_bridges(fit: PowerFit) -> PowerFit:
    """Project out the difference of any two channels that holds next to nothing.

    A bridge too slight for the checks would else be taken for a removed component,
    and a real source's pattern be projected out with it.
    """
    design, cleaning = fit.design, fit.design.cleaning
    floor = tuning.CLOSE_FIT.noise_floor
    # The electrical distance of Tenke and Kayser (2001): var(x − y) for each pair.
    data, model, even = (
        np.add.outer(np.diag(one), np.diag(one)) - 2 * one + 2 * floor
        for one in (
            np.tensordot(fit.band_weights, fit.spectra, 1),
            covariances(design.patterns, fit.band_weights @ fit.powers),
            design.gram,
        )
    )
    is_bridged = data < tuning.BRIDGE_POWER * np.minimum(model, even)
    first, second = np.nonzero(np.triu(is_bridged))
    if not len(first):
        return fit
    span = scipy.linalg.orth(cleaning.known, 1e-3)
    differences = span @ (span[first] - span[second]).T
    unbridged = without_patterns(cleaning.unbridged, differences)
    cleaning = replace(cleaning, known=unbridged @ cleaning.known, unbridged=unbridged)
    return fit.refitted(tuning.ROUGH_FIT, cleaning=cleaning).rescaled()


def without_removed_components(fit: PowerFit, lost: np.ndarray) -> PowerFit:
    """Project out what is left where independent components were removed.

    Their patterns are not known, but their filters give nothing: those are the (n, k)
    ``lost`` ones, and others that give nearly nothing if channels were dropped or
    interpolated afterwards. The patterns and the model are estimated in turn.
    """
    span = scipy.linalg.orth(fit.design.cleaning.known, 1e-3)
    noise = tuning.CLOSE_FIT.noise_floor * np.eye(span.shape[1])
    weights = fit.band_weights
    data = mix(span.T, np.tensordot(weights, fit.recorded, 1)) + noise
    lost, sizes, _ = np.linalg.svd(span.T @ lost, full_matrices=False)
    lost = lost[:, sizes > 0.5]  # not the bridges
    to_span = span.T @ fit.design.cleaning.known
    for _ in range(tuning.N_REMOVAL_ROUNDS):
        design = fit.design
        model = covariances(design.potentials @ to_span.T, weights @ fit.powers) + noise
        even = mix(to_span @ design.head_correction, design.dictionary.gram)
        filters = np.hstack([lost, _nearly_null(data, model, even, noise, lost)])
        if not filters.size and not design.cleaning.n_removed:
            break
        # Components are uncorrelated, so a pattern is the covariance from before the
        # removal times its filter (Haufe et al. 2014, eq. 7). That is the model's.
        # It leans towards the strongest source, which the next fit would make stronger
        # still to make up for what is projected out; hence the cost of hidden power.
        cleaning = replace(
            design.cleaning, removed=span @ model @ filters, null_filters=span @ filters
        )
        fit = fit.refitted(tuning.ROUGH_FIT, cleaning=cleaning).rescaled()
    return fit


def _nearly_null(
    data: np.ndarray,
    model: np.ndarray,
    even: np.ndarray,
    noise: np.ndarray,
    lost: np.ndarray,
) -> np.ndarray:
    """Return (m, k) filters that give far less in the data than in the model."""
    # Generalised eigenvectors of data against model, uncorrelated with the lost ones.
    free = scipy.linalg.null_space(lost.T @ model)
    ratios, filters = scipy.linalg.eigh(mix(free.T, data), mix(free.T, model))
    filters = free @ filters
    # Two coupled sources cancel in one direction too, but there the rest of the cortex
    # is as loud as anywhere. ``even`` is the covariance of sources of equal power.
    usual = np.median(scipy.linalg.eigvalsh(data, even + noise))
    loudness = _output(filters, data) / _output(filters, usual * even + noise)
    return filters[:, np.maximum(ratios, loudness) < tuning.REMOVED_POWER]


def _output(filters: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return the power that each of (n, k) filters gives."""
    return (filters * (covariance @ filters)).sum(axis=0)
