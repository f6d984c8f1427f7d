"""Phase differences over frequencies, and which of their two peaks dominates."""

from typing import Any

import numpy as np

from mne_zerolag.connectivity._compute import compute_zerolag
from mne_zerolag.connectivity._offset_pli import has_phase
from mne_zerolag.connectivity._phase import ANTIPHASE, IN_PHASE, UNDETERMINED
from mne_zerolag.connectivity._zerolag import ZeroLagConnectivity
from mne_zerolag.spectral._segments import Recording

_PEAK_HALF_WIDTH = np.radians(30)


def hann_coherency(
    inst: Recording, names: list[str], settings: dict[str, Any]
) -> ZeroLagConnectivity:
    """Average periodograms, without the frequencies whose phase is 0 or π anyway."""
    options = {key: settings[key] for key in ("fmin", "fmax", "duration")}
    con = compute_zerolag(inst, picks=names, mode="fourier", verbose=False, **options)
    keep = has_phase(con.freqs, con.info["sfreq"])
    con.coherency, con.psd = con.coherency[..., keep], con.psd[:, keep]
    con.freqs = con.freqs[keep]
    return con


def peak_discriminator(phases: np.ndarray) -> np.ndarray:
    """Return log10 of the count of phases near π over that near 0, along the last axis.

    Half a count is added to each, so that an empty peak gives a finite value.
    """
    cosine, least = np.cos(phases), np.cos(_PEAK_HALF_WIDTH)
    return np.log10(
        ((cosine < -least).sum(-1) + 0.5) / ((cosine > least).sum(-1) + 0.5)
    )


def dominant_phase(discriminator: np.ndarray) -> np.ndarray:
    """Name the higher peak."""
    return np.select(
        [discriminator > 0, discriminator < 0], [ANTIPHASE, IN_PHASE], UNDETERMINED
    )
