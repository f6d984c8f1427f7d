"""Which lines reach a band, and which of them mending is to remove."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from mne_zerolag.preparation._repair import notch_width
from mne_zerolag.preparation.checks._sharp_lines import SharpLines, find_lines
from mne_zerolag.preparation.checks._signal import HALF_BANDWIDTH, leaks
from mne_zerolag.preparation.checks._summary import Summary, summarise
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.spectral._bands import DEFAULT_FMAX, Bands
from mne_zerolag.spectral._segments import Recording, Segments
from mne_zerolag.utils._arguments import check_positive

Lines: TypeAlias = float | Sequence[float] | None

_MAINS = sorted({float(one) for hz in (50, 60) for one in range(hz, 1000, hz)})
_PEAK, _LONE_PEAK = 3.0, 10.0  # times the power on either side
# The share of a band's power that may leak into it, in the two worst channels.
_LINE_LEAK = 0.02
_SAME_LINE = 0.3  # Hz
_BEYOND = 10.0  # Hz above the bands, from where a strong line still leaks


def check_kept_lines(keep_lines: Lines) -> list[float]:
    """Return the frequencies that a user names as a plain list."""
    if isinstance(keep_lines, bool):
        raise TypeError("keep_lines takes frequencies in Hz, as in keep_lines=[15].")
    given = np.atleast_1d(np.array([] if keep_lines is None else keep_lines, object))
    return sorted(check_positive("A frequency of keep_lines", one) for one in given)


def check_line_noise(
    segments: Segments,
    summary: Summary,
    lines: SharpLines,
    bands: Bands,
    shown: tuple[float, float],
    kept: Sequence[float],
) -> tuple[dict[float, Finding], list[Finding]]:
    """Return a finding for each line to remove, and those of lines that must stay.

    A line counts if it reaches a band, which a strong one does from far beyond the
    tapers' bandwidth, or if it lies in ``shown``. The lines at ``kept`` and their
    harmonics are the signal.
    """
    removed, left = {}, _cluster_findings(lines.clusters, bands, kept)
    for line, height in lines.single.items():
        hit = _bands_reached(segments, summary, bands, line)
        if not (hit := hit or ["described"] * (shown[0] < line < shown[1])):
            continue
        fault = (
            f"at {line:g} Hz, {height:.0f} times the power around it, reaches the "
            f"{' and the '.join(hit)} band."
        )
        narrowest = min(
            (high - low for low, high in bands.values() if low <= line <= high),
            default=np.inf,
        )
        if _is_kept(line, kept):
            message = (
                f"The line that you kept {fault} Sources that follow one stimulus are "
                "synchronous for that reason alone."
            )
            left.append(Finding("kept line", "note", [], message))
        elif line in _MAINS:
            message = (
                f"Line noise {fault} It is in phase or in antiphase at all electrodes. "
                "Remove it with a notch filter or with mend_recording."
            )
            removed[line] = Finding("line noise", "warning", [], message)
        else:
            # A notch, or a fit in short epochs, must leave half of the band.
            lost = 2 * notch_width(line)
            lost = lost if segments.starts is not None else 2 * summary.freqs[1]
            is_mendable = narrowest >= 2 * lost
            remedy = (
                "Remove it with mend_recording"
                if is_mendable
                else "Too little would be left without it, so widen the band"
            )
            message = (
                f"A sharp line {fault} Interference, as from a railway or a "
                f"stimulator, reads as coupling. {remedy}. If it is the signal, as in "
                f"a flicker study, give keep_lines=[{line:g}] to prepare (--keep-line)."
            )
            finding = Finding("line noise", "warning", [], message)
            if is_mendable:
                removed[line] = finding
            else:
                left.append(finding)
    return removed, left


def _cluster_findings(
    clusters: dict[float, float], bands: Bands, kept: Sequence[float]
) -> list[Finding]:
    """Warn of the clusters inside a band. They have no edges at which to cut."""
    findings = []
    for freq, height in clusters.items():
        hit = [name for name, (low, high) in bands.items() if low <= freq <= high]
        if hit and not _is_kept(freq, kept):
            message = (
                f"A narrow peak or cluster of lines around {freq:g} Hz, {height:.0f} "
                f"times the power beside it, lies in the {' and the '.join(hit)} band. "
                "Interference, as from a scanner, reads as coupling. Choose bands that "
                "keep 2 Hz clear of it (--band)."
            )
            findings.append(Finding("line noise", "warning", [], message))
    return findings


def all_lines(
    segments: Segments, summary: Summary, bands: Bands, shown: float, held: float
) -> SharpLines:
    """Return the height of the mains' peaks and, on the scalp, of any sharp line.

    Those are sought in the bands, and as far as the channels hold anything, in the
    range of the other checks and up to ``shown``.
    """
    top = max(high for _, high in bands.values())
    top = max(top, min(held, max(top + _BEYOND, shown, DEFAULT_FMAX)))
    lines = _mains_lines(summary)
    # In the brain a rhythm can be as steady as a machine.
    if segments.info.get_channel_types(unique=True) != ["eeg"]:
        return SharpLines(lines, {})
    sharp = find_lines(segments, top)
    for line, height in sharp.single.items():
        mains = _MAINS[np.abs(np.subtract(_MAINS, line)).argmin()]
        if abs(line - mains) < _SAME_LINE:
            lines.setdefault(mains, height)
        else:
            lines[line] = height
    hums = [line for line in lines if line in _MAINS]
    clusters = {
        freq: height
        for freq, height in sharp.clusters.items()
        if all(abs(freq - line) > 1 for line in hums)
    }
    return SharpLines(dict(sorted(lines.items())), clusters)


def _is_kept(line: float, kept: Sequence[float]) -> bool:
    """Tell a kept line or its harmonic. One that falls on the mains must be named."""
    orders = [1 if line in _MAINS else max(round(line / one), 1) for one in kept]
    return any(
        abs(line - order * one) < _SAME_LINE + 0.05 * order
        for order, one in zip(orders, kept, strict=True)
    )


def _bands_reached(
    segments: Segments, summary: Summary, bands: Bands, line: float
) -> list[str]:
    step, times = summary.freqs[1], np.arange(segments.n_times) / segments.sfreq
    power = summary.own_power[:, np.abs(summary.freqs - line) < 2 * step]
    wave = np.sqrt(2) * np.cos(2 * np.pi * line * times + 1)
    shares = leaks(segments, summary, bands, wave) * power.sum(1)[:, None] * step
    worst, reach = np.sort(shares, axis=0)[-2:][0], HALF_BANDWIDTH * step
    return [
        name
        for (name, (low, high)), share in zip(bands.items(), worst, strict=True)
        if low - reach < line < high + reach or share > _LINE_LEAK
    ]


def mains_frequencies(inst: Recording) -> list[float]:
    """Return the mains frequency and those of its harmonics that have a peak."""
    return list(_mains_lines(summarise(Segments(inst))))


def _mains_lines(summary: Summary) -> dict[float, float]:
    heights = {line: _line_height(summary, line) for line in _MAINS}
    return {line: height for line, height in heights.items() if height}


def _line_height(summary: Summary, line: float) -> float:
    """Return a peak's power over that of its higher flank, or 0 if there is no peak."""
    steps, power = (summary.freqs - line) / summary.freqs[1], summary.own_power
    sides = [(side * steps >= 2) & (side * steps < 5) for side in (-1, 1)]
    flanks = [np.median(power[:, one], axis=1) for one in sides if one.any()]
    if not flanks or line >= summary.freqs[-1]:
        return 0.0
    peak = power[:, np.abs(steps).argmin()]
    heights = peak / np.maximum(np.max(flanks, axis=0), np.finfo(float).tiny)
    chance = 6 / summary.n_epochs  # few epochs give peaks by chance
    # In a quarter of the channels, or far higher in two of them.
    common, lone = float(np.quantile(heights, 0.75)), float(np.sort(heights)[-2:][0])
    if common > _PEAK + chance:
        return common
    return lone if lone > _LONE_PEAK * (1 + chance) else 0.0
