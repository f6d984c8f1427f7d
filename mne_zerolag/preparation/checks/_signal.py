"""Checks that need no positions: amount of data, rank and line noise."""

import numpy as np

from mne_zerolag.preparation._subspace import find_subspace
from mne_zerolag.preparation.checks._summary import Summary
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.sensors._references import projector_matrix
from mne_zerolag.spectral._bands import Bands, band_masks, band_tapering_range
from mne_zerolag.spectral._segments import Segments
from mne_zerolag.spectral._tapers import Tapering

MAINS = (50.0, 60.0)
_PEAK = 3.0  # times the power on either side
_HALF_BANDWIDTH = 4  # frequency steps over which the default tapers spread a line
_LARGEST_ERROR = 0.05
_SAMPLES_PER_CHANNEL = 2


def check_amount(segments: Segments, bands: Bands) -> list[Finding]:
    """Warn if a band holds too few independent samples."""
    limits = band_tapering_range(bands, segments.n_times, segments.sfreq)
    tapering = Tapering(segments.n_times, segments.sfreq, *limits)
    each = [tapering.degrees_of_freedom(m) for m in band_masks(tapering.freqs, bands)]
    wanted = max(_LARGEST_ERROR**-2, _SAMPLES_PER_CHANNEL * len(segments.ch_names))
    needed = int(np.ceil(wanted / min(each)))
    if len(segments) >= needed:
        return []
    band, error = list(bands)[int(np.argmin(each))], (len(segments) * min(each)) ** -0.5
    message = (
        f"Too few epochs ({len(segments)}): coherency in the {band} band has a "
        f"standard error of about {error:.2f}, and a test can show little. Use at "
        f"least {needed} of this length."
    )
    return [Finding("epochs", "warning", [], message)]


def check_rank(segments: Segments, summary: Summary) -> list[Finding]:
    """Tell of dimensions lost to anything but a reference and projectors."""
    info, n_samples = segments.info, summary.n_epochs * (segments.n_times - 1)
    if info["nchan"] < 3 or n_samples < 2 * info["nchan"]:
        return []
    projector = projector_matrix(info, average=True)
    subspace = find_subspace(summary.covariance, projector, info, n_samples)
    full = round(np.trace(projector))
    if subspace.rank == full:
        return []
    message = (
        f"The signals span {subspace.rank} dimensions, where channels, reference and "
        f"projectors allow {full}. Interpolation, ICA and copied channels do this, "
        "and each mixes channels at zero lag. The nulls work in the dimensions left"
    )
    if n_unexplained := subspace.lost.shape[1]:
        message += (
            f", but can only guess how {n_unexplained} of the others were "
            "removed. If you can, mark channels as bad and remove artefacts with "
            "projectors instead"
        )
    severe = subspace.rank < 0.75 * full
    return [Finding("rank", "warning" if severe else "note", [], f"{message}.")]


def check_line_noise(
    segments: Segments, summary: Summary, bands: Bands
) -> list[Finding]:
    """Warn of a peak at the mains frequency or a harmonic that reaches a band."""
    reach = _HALF_BANDWIDTH * segments.sfreq / segments.n_times
    lines = {line for mains in MAINS for line in np.arange(mains, 1000, mains)}
    findings = []
    for line in sorted(lines):
        hit = [name for name, (a, b) in bands.items() if a - reach < line < b + reach]
        if hit and (height := line_height(summary, line)):
            message = (
                f"Line noise at {line:g} Hz, {height:.0f} times the power around it, "
                f"reaches the {' and the '.join(hit)} band. It is in phase or in "
                "antiphase at all electrodes. Remove it with a notch filter, or keep "
                f"bands {reach:.2g} Hz away from it."
            )
            findings.append(Finding("line noise", "warning", [], message))
    return findings


def line_height(summary: Summary, line: float) -> float:
    """Return a peak's power over that of its higher flank, or 0 if there is no peak."""
    steps = (summary.freqs - line) / summary.freqs[1]
    sides = [(side * steps >= 2) & (side * steps < 5) for side in (-1, 1)]
    flanks = [np.median(summary.power[:, one], axis=1) for one in sides if one.any()]
    if not flanks or line > summary.freqs[-1]:
        return 0.0
    peak = summary.power[:, np.abs(steps).argmin()]
    heights = peak / np.maximum(np.max(flanks, axis=0), np.finfo(float).tiny)
    # In a quarter of the channels or more; few epochs give peaks by chance.
    height = float(np.quantile(heights, 0.75))
    return height if height > _PEAK + 6 / summary.n_epochs else 0.0
