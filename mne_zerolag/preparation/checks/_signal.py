"""Checks that need no positions: amount, rank, bandwidth and drift."""

import re
from dataclasses import replace

import mne
import numpy as np
from scipy.ndimage import grey_opening

from mne_zerolag.preparation._subspace import Subspace, find_subspace
from mne_zerolag.preparation.checks._stretches import Scan
from mne_zerolag.preparation.checks._summary import Summary
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.sensors._references import projector_matrix
from mne_zerolag.spectral._bands import (
    Bands,
    band_masks,
    band_tapering_range,
    stated_range,
    usable_frequency,
)
from mne_zerolag.spectral._segments import Recording, Segments, annotation_kind
from mne_zerolag.spectral._tapers import Tapering

#: Frequency steps over which the default tapers spread a line.
HALF_BANDWIDTH = 4
# The share of a band's power that may leak into it, in the two worst channels.
_DRIFT_LEAK = 0.025
_LARGEST_ERROR = 0.05
_SAMPLES_PER_CHANNEL = 2
# In dB. No EEG falls by a cliff within half an octave, and any filter by a slope.
_CLIFF, _CHANNEL_CLIFF, _SLOPE, _EDGE = 20.0, 28.0, 16.0, 8.0
_NATURAL_FALL = 25.0  # dB a decade
_ARTEFACT = re.compile(
    r"art[ei]fa[ck]t|reject|noise|noisy|blink|muscle|movement|saturat|clipp|disconnect"
    r"|impedance|calibration|(?<![a-z])bad(?![a-z])",
    re.IGNORECASE,
)


def check_annotations(inst: Recording) -> list[Finding]:
    """Tell of annotations that read like artefacts and are analysed all the same."""
    labels = [] if inst.annotations is None else inst.annotations.description
    unused = [
        repr(str(label))
        for label in dict.fromkeys(labels)
        if _ARTEFACT.search(label) and not annotation_kind(label)
    ]
    message = (
        f"These annotations may mark artefacts, and their spans were analysed: "
        f"{list_names(unused, 6)}. To leave one out, start its description with BAD, "
        "as with raw.annotations.rename."
    )
    return [Finding("annotations", "note", [], message)] if unused else []


def _tapering(segments: Segments, bands: Bands) -> Tapering:
    limits = band_tapering_range(bands, segments.n_times, segments.sfreq)
    mode = "multitaper" if segments.n_times > 2 * HALF_BANDWIDTH else "fourier"
    return Tapering(segments.n_times, segments.sfreq, *limits, mode)


def check_amount(segments: Segments, bands: Bands) -> list[Finding]:
    """Warn if a band holds too few independent samples."""
    tapering = _tapering(segments, bands)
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


def subspace_of(segments: Segments, summary: Summary) -> Subspace | None:
    """Return what cleaning has left of the signals, if the samples can tell."""
    info, n_samples = segments.info, summary.n_epochs * (segments.n_times - 1)
    kinds = info.get_channel_types(unique=True)
    if info["nchan"] < 3 or n_samples < 2 * info["nchan"] or len(kinds) > 1:
        return None
    projector = projector_matrix(info, average=True)
    return find_subspace(summary.covariance, projector, info, n_samples)


def check_rank(info: mne.Info, subspace: Subspace | None) -> list[Finding]:
    """Tell of dimensions lost to anything but a reference and projectors."""
    if subspace is None:
        return []
    full = round(np.trace(projector_matrix(info, average=True)))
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
            "removed. Give them your ICA (ica=, or --ica), or remove artefacts with "
            "projectors instead"
        )
    severe = subspace.rank < 0.75 * full
    return [Finding("rank", "warning" if severe else "note", [], f"{message}.")]


def given_ica(findings: list[Finding], ica: object) -> list[Finding]:
    """Stop asking for an ICA that was given, or say that it explains too little."""
    count = len(getattr(ica, "exclude", ()))

    def ending(guess: re.Match[str]) -> str:
        if count >= int(guess[2]):
            return "."
        return f"{guess[1]} Your ICA excludes {count}: list all in its exclude."

    asking = r"(, but can only guess how (\d+) .*? removed\.) .*"
    return [
        replace(one, message=re.sub(asking, ending, one.message))
        if one.check == "rank" and ica is not None
        else one
        for one in findings
    ]


def held_range(summary: Summary, info: mne.Info) -> tuple[float, float]:
    """Return the lowest and highest frequency that all channels hold.

    A filter in the header counts only if the spectrum bears it out.
    """
    freqs, stated = summary.freqs, stated_range(info)
    if freqs[1] > 2.5:  # too coarse to tell
        return stated
    floor = 1e-16 * summary.power.max(axis=1, keepdims=True) + np.finfo(float).tiny
    # The opening takes out lines, and leaves rhythms and the flanks of filters.
    levels = grey_opening(10 * np.log10(summary.power + floor), size=(1, 5))
    middle = np.median(levels, axis=0)
    absent = np.maximum.accumulate(middle) < middle.max() - _CLIFF - _EDGE
    bottom = 0.0
    if absent[freqs >= 2].any():
        first = absent.sum()
        bottom = freqs[first + (middle[first:] > middle.max() - _CLIFF).argmax()] + 1
    if bottom < stated[0] and _falls(freqs, middle, stated[0], stated[0] / 2.5) > _EDGE:
        bottom = stated[0]
    start = max(bottom + 1, 5.0)
    tops = [_upper_edge(freqs, one, start, _CHANNEL_CLIFF) for one in levels]
    top = min(*tops, _upper_edge(freqs, middle, start, _CLIFF))
    if _falls(freqs, middle, 0.8 * stated[1], 2 * stated[1]) > _SLOPE:
        top = stated[1] if stated[1] < 1.15 * top else top
    return float(bottom), float(min(top, usable_frequency(info)))


def _falls(freqs: np.ndarray, levels: np.ndarray, inside: float, out: float) -> float:
    """Return the dB lost from one frequency to another; infinite if none can tell."""
    if out < 1.5 * freqs[1] or 1.5 * inside > freqs[-1]:
        return np.inf
    return float(np.interp(inside, freqs, levels) - np.interp(out, freqs, levels))


def _upper_edge(
    freqs: np.ndarray, levels: np.ndarray, start: float, cliff: float
) -> float:
    """Return where a spectrum falls off for good, or infinity."""
    freqs, levels = freqs[freqs >= start], levels[freqs >= start]
    if not len(freqs):
        return np.inf
    trough = np.minimum.accumulate(levels)  # so that no rhythm's flank is a cliff
    beyond = np.maximum.accumulate(levels[::-1])[::-1]
    falls = trough - np.interp(1.5 * freqs, freqs, beyond, right=np.inf)
    if not (falls > cliff).any():
        return np.inf
    first = int((falls > cliff).argmax())
    natural = trough[first] - _NATURAL_FALL * np.log10(freqs / freqs[first])
    gone = (beyond < natural - _EDGE) & (freqs > freqs[first])
    # The window smears an edge by a step or two.
    edge = freqs[gone.argmax()] - 2 * (freqs[1] - freqs[0])
    # Round figures keep the recordings of one laboratory alike.
    return float(5 * np.floor((edge + 2) / 5) if edge > 18 else np.floor(edge))


def check_drift(
    segments: Segments, summary: Summary, slopes: np.ndarray, bands: Bands
) -> list[Finding]:
    """Warn if ramps with each channel's mean square slope leak into a band."""
    ramp = np.arange(segments.n_times) / segments.sfreq
    shares = leaks(segments, summary, bands, ramp) * slopes[:, np.newaxis]
    worst = np.sort(shares, axis=0)[-2:][0]
    if worst.max() <= _DRIFT_LEAK:
        return []
    message = (
        f"Slow drift leaks into the {list(bands)[worst.argmax()]} band, and makes up "
        f"{min(worst.max(), 1):.0%} or more of it in the worst channels. Channels that "
        "drift together read as coupled at zero lag. High-pass the recording, or use "
        "mend_recording."
    )
    return [Finding("drift", "warning", [], message)]


def drift_slopes(
    found: Scan, sound: np.ndarray, rows: np.ndarray, segments: Segments
) -> np.ndarray:
    """Return each row's mean square slope that outlasts an epoch, from sound windows.

    Waves within an epoch have slopes too, but not the same from one to the next.
    """
    is_scalp = len(rows) >= 4 and segments.info.get_channel_types()[0] == "eeg"
    values = found.slopes if segments.starts is None else found.means
    values = values[sound][:, rows].astype(float)
    values -= values.mean(axis=1, keepdims=True) * is_scalp
    if segments.starts is None:
        if len(values) < 4:
            return np.zeros(len(rows))
        lasting = values[1:] * values[:-1]
        error = lasting.std(axis=0) / np.sqrt(len(lasting))
        return np.maximum(lasting.mean(axis=0) - 3 * error, 0)
    starts, spans = found.starts[sound], found.spans[sound]
    in_a_row = (starts[2:] - starts[:-2] == 2 * found.size) & (spans[2:] == spans[:-2])
    slopes = (values[2:] - values[:-2])[in_a_row] * segments.sfreq / (2 * found.size)
    return (slopes**2).sum(axis=0) / max(len(slopes), 1)


def leaks(
    segments: Segments, summary: Summary, bands: Bands, signal: np.ndarray
) -> np.ndarray:
    """Return (n, n_bands): the share of a band's power that this signal would make."""
    tapering = _tapering(segments, bands)
    masks = band_masks(tapering.freqs, bands).T
    leak = (np.abs(tapering.transform(signal[None, None])) ** 2).sum(axis=(1, 2, 3))
    power = summary.own_power[:, tapering.bins] @ masks
    return leak @ masks / np.maximum(power, np.finfo(float).tiny)
