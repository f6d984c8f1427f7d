"""Everything that is measured on all pairs of one recording."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.connectivity._compute_pli import compute_offset_pli, offsets_in_samples
from mne_zerolag.connectivity._zerolag import ZeroLagConnectivity
from mne_zerolag.spectral._segments import Segments
from mne_zerolag.spectral._tapers import Tapering
from mne_zerolag.studies.intracranial._geometry import Ranges, pair_geometry
from mne_zerolag.studies.intracranial._phases import (
    dominant_phase,
    hann_coherency,
    peak_discriminator,
)
from mne_zerolag.studies.intracranial._recording import IntracranialRecording

EXCERPT_EPOCHS = 60
_COPY_CORRELATION = 0.999
_SUM_RESIDUE = 0.05
_LINE_FREQS = (50.0, 60.0)
_SIGNATURE_EPOCHS, _SIGNATURE_BAND = 30, (5.0, 45.0)


@dataclass
class Measured:
    """A recording's rows of the study's tables, and what only the checks need."""

    channels: pd.DataFrame
    #: With the checks' own columns, whose names start with an underscore.
    pairs: pd.DataFrame
    #: Unit phasors, (n_channels, n_epochs, n_freqs), to compare patients by.
    signature: np.ndarray
    #: Marks the channels that have their own average for a reference.
    sum_to_zero: np.ndarray


def offset_samples(recording: IntracranialRecording, offset: float) -> int:
    """Return the nearest whole number of samples, and at least one."""
    sfreq = recording.inst.info["sfreq"]
    return int(offsets_in_samples([max(offset, 1 / sfreq)], "s", sfreq)[0])


def excerpt(
    recording: IntracranialRecording, names: list[str], duration: float
) -> np.ndarray:
    """Return the first clean epochs, (n_epochs, n_channels, n_times)."""
    segments = Segments(recording.inst, names, duration=duration)
    return next(segments.chunks(EXCERPT_EPOCHS))


def measure(
    recording: IntracranialRecording,
    ranges: Ranges,
    settings: dict[str, Any],
) -> Measured:
    """Measure one recording; the bias is the exact one."""
    channels = recording._good_channels()
    names = channels["name"].tolist()
    data = excerpt(recording, names, settings["duration"])
    sfreq = recording.inst.info["sfreq"]
    pairs = pair_geometry(channels, ranges)
    if len(names) > 1:
        upper = np.triu_indices(len(names), 1)
        pairs = pairs.assign(
            **_pli_columns(recording, names, settings),
            **_phase_columns(hann_coherency(recording.inst, names, settings)),
            is_copy=np.abs(correlation := _correlation(data)[upper])
            > _COPY_CORRELATION,
            _correlation=correlation,
            _agreement=agreement(
                *[_phasors(data, sfreq, settings["fmin"], settings["fmax"])] * 2
            )[upper],
        )
    channels["amplitude_uv"] = 1e6 * np.median(data.std(axis=-1), axis=0)
    for table in (channels, pairs):
        table.insert(0, "state", recording.state)
        table.insert(0, "subject", recording.subject)
    low, high = np.minimum(_SIGNATURE_BAND, 0.45 * sfreq)
    signature = _phasors(data[:_SIGNATURE_EPOCHS], sfreq, low, high)
    return Measured(channels, pairs, signature, _sum_to_zero(data, channels))


def _pli_columns(
    recording: IntracranialRecording,
    names: list[str],
    settings: dict[str, Any],
) -> dict[str, Any]:
    pli = compute_offset_pli(
        recording.inst,
        offsets=(0, offset_samples(recording, settings["offset"])),
        picks=names,
        edge="slide",
        verbose=False,
        **{key: settings[key] for key in ("fmin", "fmax", "duration")},
    )
    first, second = np.triu_indices(len(names), 1)
    plain, shifted = pli.get_data().mean(axis=-1)
    pli_bias, bias = pli.bias.mean(axis=-1)
    return {
        "pli": plain[first, second],
        "offset_pli": (shifted + shifted.T)[first, second] / 2,
        "offset_pli_ch1": shifted[first, second],
        "offset_pli_ch2": shifted[second, first],
        "offset_ms": 1e3 * pli.times[1],
        "n_epochs": pli.nave[1],
        "bias": bias,
        "pli_bias": pli_bias,
    }


def _phase_columns(con: ZeroLagConnectivity) -> dict[str, Any]:
    coherency = con.coherency[np.triu_indices(len(con.ch_names), 1)]
    discriminator = peak_discriminator(np.angle(coherency))
    coherence = np.abs(coherency)
    at_line = np.abs(con.freqs[:, np.newaxis] - _LINE_FREQS).min(axis=1) <= 0.5
    line = coherence[:, at_line].max(axis=1, initial=0)
    return {
        "peak_discriminator": discriminator,
        "dominant_phase": dominant_phase(discriminator),
        "_line_excess": line - np.median(coherence, axis=1),
    }


def _correlation(data: np.ndarray) -> np.ndarray:
    """Correlate first differences, which slow waves and drifts do not dominate."""
    steps = np.diff(data).swapaxes(0, 1).reshape(data.shape[1], -1)
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-300)
    return steps @ steps.T


def _sum_to_zero(data: np.ndarray, channels: pd.DataFrame) -> np.ndarray:
    """Mark the channels that cancel: all together, by type, or along one electrode."""
    steps = np.diff(data)
    powers = (steps**2).sum(axis=(0, 2))
    stems = channels["name"].str.replace(r"\d+\D*$", "", regex=True)
    marked = np.zeros(len(channels), dtype=bool)
    for labels in (np.zeros(len(channels)), channels["electrode"], stems):
        for rows in channels.groupby(labels).indices.values():
            residue = (steps[:, rows].sum(axis=1) ** 2).sum()
            if len(rows) > 2 and residue < _SUM_RESIDUE**2 * powers[rows].sum():
                marked[rows] = True
    return marked


def _phasors(data: np.ndarray, sfreq: float, fmin: float, fmax: float) -> np.ndarray:
    spectra = Tapering(data.shape[-1], sfreq, fmin, fmax, "fourier").transform(data)
    spectra = spectra[..., 0].transpose(1, 2, 0)
    return (spectra / np.maximum(np.abs(spectra), 1e-300)).astype(
        np.complex64, order="C"
    )


def agreement(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the mean cosine of the phase difference between all channels of two sets.

    Every epoch and frequency counts alike, so neither mains nor a spike can raise it.
    """
    one, other = (x.reshape(len(x), -1).view(np.float32) for x in (first, second))
    return one @ other.T / first[0].size
