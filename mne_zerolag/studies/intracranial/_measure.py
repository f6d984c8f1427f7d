"""What is measured on all pairs of a recording, and on pairs across patients."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectivity._compute import compute_zerolag
from mne_zerolag.connectivity._compute_pli import compute_offset_pli, offsets_in_samples
from mne_zerolag.connectivity._offset_pli import has_phase
from mne_zerolag.connectivity._phase import classify_peak, peak_discriminator
from mne_zerolag.connectivity._zerolag import ZeroLagConnectivity
from mne_zerolag.spectral._segments import Segments
from mne_zerolag.spectral._stream import Stream
from mne_zerolag.spectral._tapers import Tapering
from mne_zerolag.studies.intracranial._geometry import XYZ, Ranges, pair_geometry
from mne_zerolag.studies.intracranial._recording import IntracranialRecording

EXCERPT_EPOCHS = 60
_COPY_CORRELATION = 0.999
_SUM_RESIDUE = 0.05
_LINE_FREQS = (50.0, 60.0)
_SIGNATURE_EPOCHS, _SIGNATURE_BAND = 30, (5.0, 45.0)
_N_CHANNELS = 200
_COLUMNS = {"state": str, "distance_mm": float, "pli": float, "exact_bias": float}


def hann_coherency(
    inst: Stream, names: list[str], settings: dict[str, Any]
) -> ZeroLagConnectivity:
    """Average periodograms, without the frequencies whose phase is 0 or π anyway."""
    options = {key: settings[key] for key in ("fmin", "fmax", "duration")}
    con = compute_zerolag(inst, picks=names, mode="fourier", verbose=False, **options)
    keep = has_phase(con.freqs, con.info["sfreq"])
    con.coherency, con.psd = con.coherency[..., keep], con.psd[:, keep]
    con.freqs = con.freqs[keep]
    return con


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
    sfreq = recording._stream.header.info["sfreq"]
    return int(offsets_in_samples([max(offset, 1 / sfreq)], "s", sfreq)[0])


def excerpt(
    recording: IntracranialRecording, names: list[str], duration: float
) -> np.ndarray:
    """Return the first clean epochs, (n_epochs, n_channels, n_times)."""
    segments = Segments(recording._stream, names, duration=duration)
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
    sfreq = recording._stream.header.info["sfreq"]
    pairs = pair_geometry(channels, ranges)
    if len(names) > 1:
        upper = np.triu_indices(len(names), 1)
        pairs = pairs.assign(
            **_pli_columns(recording, names, settings),
            **_phase_columns(hann_coherency(recording._stream, names, settings)),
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
        recording._stream,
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
        "dominant_phase": classify_peak(discriminator),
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


def pairs_across_patients(
    recordings: list[IntracranialRecording],
    settings: dict[str, Any],
    rng: np.random.Generator,
    fewest_patients: float,
) -> pd.DataFrame:
    """Pair up to 200 channels, drawn at random, in each state with enough patients."""
    tables = []
    for state in dict.fromkeys(recording.state for recording in recordings):
        group = _alike([one for one in recordings if one.state == state])
        if len(group) >= fewest_patients:
            tables.append(_of_state(group, settings, rng).assign(state=state))
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return table.reindex(columns=list(_COLUMNS)).astype(_COLUMNS)


def _alike(recordings: list[IntracranialRecording]) -> list[IntracranialRecording]:
    """Keep the recordings with the most usual sampling rate and epoch length."""
    shapes = [
        (inst.info["sfreq"], len(inst.times) if isinstance(inst, mne.BaseEpochs) else 0)
        for inst in (one._stream.header for one in recordings)
    ]
    ((usual, _),) = Counter(shapes).most_common(1)
    return [
        one for one, shape in zip(recordings, shapes, strict=True) if shape == usual
    ]


def _of_state(
    group: list[IntracranialRecording],
    settings: dict[str, Any],
    rng: np.random.Generator,
) -> pd.DataFrame:
    tables = [one._good_channels().assign(owner=k) for k, one in enumerate(group)]
    drawn = pd.concat(tables, ignore_index=True)
    drawn = drawn.iloc[np.sort(rng.permutation(len(drawn))[:_N_CHANNELS])]
    parts = [
        excerpt(group[owner], rows["name"].tolist(), settings["duration"])
        for owner, rows in drawn.groupby("owner")
    ]
    n_epochs = min(map(len, parts))
    data = np.concatenate([part[:n_epochs] for part in parts], axis=1)
    # Patients' amplitudes may differ by their units; PLI does not depend on them.
    data = data / np.maximum(data.std(axis=(0, 2), keepdims=True), 1e-300)
    info = mne.create_info(len(drawn), group[0]._stream.header.info["sfreq"], "seeg")
    pli = compute_offset_pli(
        mne.EpochsArray(data, info, verbose="error"),
        offsets=(0,),
        fmin=settings["fmin"],
        fmax=settings["fmax"],
        verbose=False,
    )
    owners, xyz = drawn["owner"].to_numpy(), drawn[XYZ].to_numpy(float)
    first, second = np.nonzero(owners[:, np.newaxis] < owners)
    return pd.DataFrame(
        {
            "distance_mm": 1e3 * np.linalg.norm(xyz[first] - xyz[second], axis=1),
            "pli": pli.get_data()[0].mean(axis=-1)[first, second],
            "exact_bias": pli.bias.mean(),
        }
    )


def bias_factors(chance: pd.DataFrame) -> dict[str, float]:
    """Return each state's measured bias over the exact one for as many epochs.

    A ratio carries over to patients and offsets with other numbers of epochs.
    """
    means = chance.groupby("state")[["pli", "exact_bias"]].mean()
    return (means["pli"] / means["exact_bias"]).to_dict()
