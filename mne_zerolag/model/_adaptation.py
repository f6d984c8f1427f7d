"""Adapting the model's patterns to one recording: its cleaning, head and artefacts."""

import numpy as np

from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._band_spectra import MUSCLE_FREQUENCY, BandSpectra
from mne_zerolag.model._design import Cleaning, Design, PowerFit, fit_powers
from mne_zerolag.model._dictionary import Dictionary
from mne_zerolag.model._empirical_patterns import with_artefacts, with_dominant_sources
from mne_zerolag.model._head_errors import HeadErrors
from mne_zerolag.model._head_fit import fit_cap, fit_sharpness
from mne_zerolag.model._null_space import without_bridges, without_removed_components
from mne_zerolag.utils._limits import one_blas_thread

# A band with this share of a tested band's power has been filtered away.
_FILTERED_AWAY = 1e-3


@one_blas_thread()
def adapt(
    recording: BandSpectra,
    tested: np.ndarray,
    dictionary: Dictionary,
    errors: HeadErrors,
    head_error: float,
) -> PowerFit:
    """Return the closest fit of independent sources to (n_bands, n, n) real spectra.

    The cleaning and the head are the same in all bands, so the usual bands that are
    not tested help to find them.
    """
    spectra, muscle_band = _with_context(recording, tested)
    known, lost = recording.subspace.known, recording.subspace.lost
    unmoved = np.zeros((len(known), 3))
    cleaning = Cleaning.of(recording.without_artefact_removal(), known)
    design = Design(dictionary, errors, cleaning, 0.0, unmoved)
    whole_power = np.trace(spectra, axis1=1, axis2=2)
    fit = fit_powers(design, spectra, whole_power, tuning.ROUGH_FIT).rescaled()

    fit = without_removed_components(without_bridges(fit), lost)
    if errors.on_scalp and head_error:
        fit = fit_cap(fit, fit_sharpness(fit), head_error)
        if fit.design.cleaning.n_removed:  # their patterns were those of the old head
            fit = without_removed_components(fit, lost)
    design = with_artefacts(fit, muscle_band)

    own = slice(len(tested))
    fit = fit_powers(design, spectra[own], fit.cortical_power[own], tuning.ROUGH_FIT)
    fit = fit.rescaled()
    dictionary = with_dominant_sources(fit)
    return fit.refitted(tuning.CLOSE_FIT, dictionary=dictionary).rescaled()


def _with_context(
    recording: BandSpectra, tested: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the spectra to adapt to, the tested first, and any to find muscles in."""
    spectra = np.concatenate([tested, recording.context])
    starts = np.array([low for low, _ in recording.bands.values()])
    top = max(high for _, high in recording.bands.values())
    starts = np.r_[starts, [low for low, _ in recording.context_bands]]
    power = np.trace(spectra, axis1=1, axis2=2)
    usable = power > _FILTERED_AWAY * power[: len(tested)].min()
    high = np.flatnonzero(usable & (starts >= MUSCLE_FREQUENCY))
    if not len(high):
        return spectra[usable], None
    highest = high[starts[high].argmax()]
    # The band above the rest may hold the mains, and would mislead the head's fit.
    usable[highest] = starts[highest] < top or highest < len(tested)
    return spectra[usable], spectra[highest]
