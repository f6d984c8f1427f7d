"""Patterns taken from the recording itself: its artefacts and its dominant sources.

Real ones are never quite those of the dictionary, and what a strong one leaves over
would pass for coupling.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.linalg

from mne_zerolag.head._mesh import unit
from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._design import Design, PowerFit, covariances
from mne_zerolag.model._dictionary import CORTEX, EYES, KINDS, SENSORS, Dictionary
from mne_zerolag.model._independent import leading_modes
from mne_zerolag.spectral._cross_spectra import mix


def with_artefacts(fit: PowerFit, muscle_band: np.ndarray | None) -> Design:
    """Add the patterns that the data show where eyes, muscles or sensors dominate.

    Coupled sources stand out in the same way. So muscles and sensors are taken from
    the (n, n) spectrum of ``muscle_band`` alone, and eyes are told by their look.
    """
    design, spectra, cortical_power = fit.design, fit.spectra, fit.cortical_power
    if muscle_band is not None:
        above = mix(design.cleaning.projector, muscle_band[np.newaxis])
        spectra = np.concatenate([spectra, above])
        cortical_power = np.r_[cortical_power, spectra[-1].trace()]
    span = scipy.linalg.orth(design.cleaning.operator, 1e-3)
    patterns, is_cortex = design.patterns @ span, design.kinds == CORTEX
    fitted = design.solver(tuning.ARTEFACT_FIT).powers(spectra, cortical_power)
    cortical_power = (fitted * (patterns**2).sum(axis=1))[:, is_cortex].sum(axis=1)
    is_eye = _eye_classifier(design, span)
    found, kinds, doubtful = [], [], []
    for band, (data, powers) in enumerate(
        zip(mix(span.T, spectra), fitted, strict=True)
    ):
        noise = tuning.ARTEFACT_FLOOR * cortical_power[band]
        noise += np.median(powers[design.kinds == SENSORS])
        brain = covariances(patterns[is_cortex], powers[is_cortex])
        brain += noise * np.eye(len(brain))
        # Generalised eigendecomposition of the data against the cortex's covariance.
        ratios, filters = scipy.linalg.eigh(data, brain)
        for one in filters.T[ratios > tuning.ARTEFACT_POWER][-tuning.MOST_ARTEFACTS :]:
            outputs = powers * (patterns @ one) ** 2
            by_kind = [outputs[design.kinds == kind].sum() for kind in KINDS[1:]]
            surplus = max(one @ data @ one - 1, 1)
            is_artefact = sum(by_kind) > tuning.ARTEFACT_SHARE * surplus
            pattern = unit(brain @ one)  # from filter to pattern (Haufe et al. 2014)
            if is_eye(pattern):
                kinds.append(EYES)
            elif is_artefact and band == len(fit.spectra):
                kinds.append(KINDS[1 + int(np.argmax(by_kind))])
            else:
                doubtful.append(span @ pattern)
                continue
            found.append(span @ pattern)
    if EYES in kinds and doubtful:
        eyes = np.array(found)[np.array(kinds) == EYES]
        mixtures = _mixtures_of(eyes, np.array(doubtful))
        found, kinds = [*found, *mixtures], kinds + [EYES] * len(mixtures)
    if not found:
        return design
    dictionary = design.dictionary.with_artefacts(np.array(found), kinds)
    return replace(design, dictionary=dictionary)


def with_dominant_sources(fit: PowerFit) -> Dictionary:
    """Add the exact pattern of any place that dominates a band.

    It is made of the nearby cortex alone, so that it cannot take up a coupling with a
    distant place.
    """
    design, dictionary = fit.design, fit.design.dictionary
    span = scipy.linalg.orth(design.cleaning.operator, 1e-3)
    patterns = design.patterns @ span
    to_span = span.T @ design.cleaning.operator @ design.head_correction
    found, like = [], []
    for data, powers, total in zip(
        mix(span.T, fit.spectra), fit.powers, fit.cortical_power, strict=True
    ):
        shares = (powers * (patterns**2).sum(axis=1))[: design.n_cortex] / total
        while shares[centre := int(shares.argmax())] > tuning.DOMINANT_PATTERN_SHARE:
            gaps = dictionary.positions - dictionary.positions[centre]
            near = np.flatnonzero(np.linalg.norm(gaps, axis=1) < tuning.DOMINANT_RADIUS)
            share, shares[near] = shares[near].sum(), 0
            if share < tuning.DOMINANT_SHARE:
                continue
            local = np.vstack([dictionary.cortex[near], *dictionary.surroundings[near]])
            local = np.linalg.svd(local, full_matrices=False)[2][: tuning.N_LOCAL_MODES]
            rest = covariances(np.delete(patterns, near, 0), np.delete(powers, near))
            rest += tuning.ARTEFACT_FLOOR * total * np.eye(len(rest))
            # The mixture of local patterns whose matched filter has the best ratio of
            # signal to noise, with all other sources as the noise.
            filters = np.linalg.solve(rest, to_span @ local.T).T
            expected = mix(filters, rest)
            expected += 1e-6 * expected.trace() * np.eye(len(expected))
            weights = scipy.linalg.eigh(mix(filters, data), expected)[1][:, -1]
            found.append(weights @ local)
            like.append(centre)
    return dictionary.with_cortex(np.array(found), like) if found else dictionary


def _mixtures_of(eyes: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    """Return those of some unit patterns that lie among the eyes', projected there.

    Blinks and saccades mix differently in each band, and some of their mixtures no
    longer look like eyes.
    """
    among = scipy.linalg.orth(eyes.T, 0.05)
    parts = patterns @ among
    return unit(parts[(parts**2).sum(axis=1) > tuning.EYE_MIXTURE_SHARE] @ among.T)


def _eye_classifier(design: Design, span: np.ndarray) -> Callable[[np.ndarray], bool]:
    """Return a test of whether the eyes explain a pattern better than cortex."""
    gram = mix(span.T @ design.cleaning.operator, design.dictionary.gram)
    modes, shares = leading_modes(gram, len(gram))
    whitener = modes / np.sqrt(shares + tuning.LIKENESS_FLOOR)
    whitened = design.patterns @ span @ whitener
    whitened /= np.linalg.norm(whitened, axis=1, keepdims=True).clip(1e-3)
    eyes, cortex = whitened[design.kinds == EYES], whitened[design.kinds == CORTEX]

    reach = (design.patterns[design.kinds == EYES] ** 2).sum(axis=0)
    front = span[reach >= np.quantile(reach, 0.75)]

    def is_eye(pattern: np.ndarray) -> bool:
        if not len(eyes) or np.sum((front @ pattern) ** 2) < tuning.EYE_FRONT_SHARE:
            return False
        pattern = unit(pattern @ whitener)
        by_cortex = tuning.EYE_RESIDUAL_RATIO * _residual_length(pattern, cortex)
        return _residual_length(pattern, eyes) < min(tuning.EYE_RESIDUAL, by_cortex)

    return is_eye


def _residual_length(pattern: np.ndarray, candidates: np.ndarray) -> float:
    """Return what orthogonal matching pursuit over (k, n) patterns leaves of one."""
    for _ in range(min(tuning.N_EYE_PARTS, len(pattern) - 1)):
        lengths = np.linalg.norm(candidates, axis=1).clip(0.3)
        best = candidates[(np.abs(candidates @ pattern) / lengths).argmax()]
        best = best / np.linalg.norm(best).clip(1e-12)
        pattern = pattern - best * (best @ pattern)
        candidates = candidates - np.outer(candidates @ best, best)
    return float(np.linalg.norm(pattern))
