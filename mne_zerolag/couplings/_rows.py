"""From two fitted places to the row that a user reads."""

from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import (
    UNDETERMINED,
    classify_sign,
    classify_timing,
)
from mne_zerolag.couplings._estimates import Estimate
from mne_zerolag.couplings._fit import Fit, Modes, Place
from mne_zerolag.couplings._selection import Ends
from mne_zerolag.head._model import standard_places
from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._pair_scan import dipole_signs
from mne_zerolag.spectral._cross_spectra import cross_spectra
from mne_zerolag.spectral._tapers import Tapering

COLUMNS = {
    "band": str,
    "region1": str,
    "region2": str,
    **{f"mni_{axis}{end}_mm": float for end in "12" for axis in "xyz"},
    "uncertainty1_mm": float,
    "uncertainty2_mm": float,
    "distance_mm": float,
    "depth_mm": float,
    "mirrored": bool,
    **dict.fromkeys(["coherence", "coherence_low", "coherence_high"], float),
    **dict.fromkeys(["lag_ms", "lag_low_ms", "lag_high_ms"], float),
    "timing": str,
    "sign": str,
    "p_corrected": float,
    "value": float,
    "lagged_value": float,
    "background_share": float,
    "phase_deg": float,
    "frequency_hz": float,
    "width_hz": float,
    "coherence_first_half": float,
    "coherence_second_half": float,
    "in_both_halves": bool,
    **{f"dipole{end}_{axis}": float for end in "12" for axis in "xyz"},
}


def make_table(rows: list[dict[str, Any]], more: dict[str, type]) -> pd.DataFrame:
    """Return rows as a table, with the same types even if there is none."""
    columns = COLUMNS | more | {"gyrus1": str, "gyrus2": str}
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def likeliest_source(place: Place, positions: np.ndarray) -> int:
    """Return the source nearest to the middle of where a place may be."""
    gaps = np.linalg.norm(positions[place.sources] - place.mean(positions), axis=1)
    return int(place.sources[gaps.argmin()])


def uncertainty(place: Place, modes: Modes) -> float:
    """Return the radius in metres within which a place lies, about 19 times in 20."""
    positions = modes.positions
    squares = ((positions[place.sources] - place.mean(positions)) ** 2).sum(axis=1)
    shift = tuning.UNSEEN_SHIFT * max(modes.model.head_error, 0.5)
    return float(np.hypot(2 * np.sqrt(place.weights @ squares), shift))


def turns(fit: Fit, ends: Ends, mirrored: bool) -> np.ndarray:
    """Return the sign by which to turn each of two places' dipoles."""
    positions = fit.band.modes.positions
    dipoles = np.array([fit.places[index].dipole for index in ends])
    points = np.array([fit.places[index].mean(positions) for index in ends])
    return dipole_signs(dipoles, points, positions, mirrored)


def coupled_spectrum(fit: Fit, ends: Ends, coherency: complex) -> tuple[float, float]:
    """Return the mean and the width in Hz of the frequencies that two places share.

    A lag is a phase over this mean, which may be far from the band's middle.
    """
    recording = fit.band.modes.model.recording
    segments, edges = recording.segments, list(recording.bands.values())[fit.band.index]
    tapering = Tapering(segments.n_times, segments.sfreq, *edges, "fourier")
    filters = fit.lcmv_weights[list(ends)] @ fit.band.whitener.T @ recording.projector
    cross = cross_spectra(segments, tapering, filters)[:, 0, 1]
    weights = (cross * coherency.conjugate()).real.clip(1e-300)
    weights /= weights.sum()
    step = segments.sfreq / segments.n_times
    return max(weights @ tapering.freqs, step / 2), step / (weights @ weights)


def describe_pair(
    fit: Fit,
    ends: Ends,
    found: Estimate,
    *,
    spectrum: tuple[float, float],
    mirrored: bool,
    tolerance: float,
) -> dict[str, Any]:
    """Return all columns but the band, the regions' names and the p-value."""
    modes = fit.band.modes
    signs = turns(fit, ends, mirrored)
    coherency = found.coherency * signs.prod()
    # The phase is known only up to pi, so the lag is from the nearer of 0 and pi.
    raw = np.angle(found.coherency)
    phase = (raw + np.pi / 2) % np.pi - np.pi / 2
    early, late = phase + np.clip(np.subtract(found.phase_range, raw), -np.pi, np.pi)
    frequency, width = spectrum
    to_ms = 1000 / (2 * np.pi * frequency)
    has_sign = max(-early, late) < np.pi / 2
    places = [fit.places[index] for index in ends]
    steps = np.subtract(*(place.mean(modes.positions) for place in places))
    row = {
        "distance_mm": 1000 * np.linalg.norm(steps),
        "depth_mm": 1000 * max(place.mean(modes.depths) for place in places),
        "mirrored": mirrored,
        "coherence": abs(coherency),
        "coherence_low": found.coherence_range[0],
        "coherence_high": found.coherence_range[1],
        "lag_ms": to_ms * phase,
        "lag_low_ms": to_ms * np.clip(early, phase - np.pi / 2, phase),
        "lag_high_ms": to_ms * np.clip(late, phase, phase + np.pi / 2),
        "timing": str(classify_timing(early, late, tolerance)),
        "sign": str(classify_sign(coherency.real)) if has_sign else UNDETERMINED,
        "value": coherency.real,
        "lagged_value": coherency.imag,
        "background_share": found.background_share,
        "phase_deg": np.degrees(phase),
        "frequency_hz": frequency,
        "width_hz": width,
        "coherence_first_half": found.halves[0],
        "coherence_second_half": found.halves[1],
        "in_both_halves": found.holds_in_halves,
    }
    mni = standard_places(modes.head)
    for end, place, sign in zip("12", places, signs, strict=True):
        radius = uncertainty(place, modes)
        row[f"uncertainty{end}_mm"] = 1000 * radius
        source = likeliest_source(place, modes.positions)
        row[f"gyrus{end}"] = modes.head.source_gyri[source]
        for axis, at, along in zip("xyz", place.mean(mni), place.dipole, strict=True):
            row[f"mni_{axis}{end}_mm"] = 1000 * at
            row[f"dipole{end}_{axis}"] = sign * along
    return row
