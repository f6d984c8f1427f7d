"""A closer look at single pairs: offsets, phases, traces and the length of epochs."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from mne_zerolag.connectivity._compute_pli import compute_offset_pli
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._channels import rows_by_name
from mne_zerolag.sensors._pairs import pair_rows
from mne_zerolag.spectral._offsets import Shifts
from mne_zerolag.spectral._segments import Segments, good_spans
from mne_zerolag.spectral._stream import Stream
from mne_zerolag.studies.intracranial._geometry import TARGET, is_distant
from mne_zerolag.studies.intracranial._measure import hann_coherency, offset_samples
from mne_zerolag.studies.intracranial._recording import IntracranialRecording

NamePair = tuple[str, str]

_N_STEPS = 20
_BAND_HZ = 2.0
_MOST_EPOCHS = 300
_LONG_FACTOR = 5
_FEWEST_LONG_EPOCHS = 5
_TRACE_SECONDS = 2.5
_PAIRS_AT_ONCE = 8
_MOST_CONNECTED, _MOST_OTHERS = 48, 12
#: The slope of the aperiodic spectrum in the atlas (Frauscher et al. 2018).
BETA = 2.29


@dataclass(eq=False, repr=False)
class OffsetSweep(StoredResult):
    """Debiased PLI of one pair as its first channel is delayed and advanced."""

    #: (n_times, n_freqs)
    pli: np.ndarray
    #: The offsets in seconds, symmetric about 0.
    times: np.ndarray
    freqs: np.ndarray
    duration: float
    sfreq: float

    @property
    def folded(self) -> np.ndarray:
        """The mean of both directions: which channel comes first is chance."""
        return (self.pli + self.pli[::-1]) / 2

    @property
    def curve(self) -> np.ndarray:
        """That, averaged over frequencies."""
        return self.folded.mean(axis=1)

    def spectra(self) -> pd.DataFrame:
        """Return PLI at offset 0 and at the study's offset, in bands of 2 Hz."""
        pli, shifted = self.folded[len(self.times) // 2 :][:2]
        table = pd.DataFrame({"freq": self.freqs, "pli": pli, "offset_pli": shifted})
        return table.groupby((self.freqs - self.freqs[0] + 1e-9) // _BAND_HZ).mean()


@dataclass(eq=False, repr=False)
class PairDetail(StoredResult):
    """What the figures of one pair are drawn from."""

    #: At the study's epoch length and, if the data allow, at five times that.
    sweeps: list[OffsetSweep]
    #: One phase difference for each frequency.
    phases: np.ndarray
    #: (2, n_times), in volts.
    traces: np.ndarray


def rows_to_detail(pairs: pd.DataFrame) -> list[int]:
    """Choose the strongest connected distant pairs, and the best of the rest."""
    distant = is_distant(pairs)
    ranked = pairs.assign(
        distant=distant,
        aimed=pairs["homologous"] & (pairs["range"] == TARGET),
        mirrored=pairs["homologous"] & distant,
    ).sort_values(
        ["aimed", "mirrored", "distant", "offset_pli_debiased"],
        ascending=False,
        kind="stable",
    )
    connected = ranked["connected"] & ranked["distant"]
    rows = ranked.index[connected][:_MOST_CONNECTED], ranked.index[~connected]
    return [*rows[0].tolist(), *rows[1][:_MOST_OTHERS].tolist()]


def describe_pairs(
    recording: IntracranialRecording,
    pairs: list[NamePair],
    settings: dict[str, Any],
    *,
    long_epochs: bool = True,
) -> list[PairDetail]:
    """Return the detail of some pairs of one recording."""
    durations = [settings["duration"]]
    if long_epochs and _allows(recording, _LONG_FACTOR * settings["duration"]):
        durations.append(_LONG_FACTOR * settings["duration"])
    details = []
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        batch = pairs[start : start + _PAIRS_AT_ONCE]
        names = list(dict.fromkeys(name for pair in batch for name in pair))
        sweeps = [_sweeps(recording, batch, names, settings, d) for d in durations]
        phases = hann_coherency(recording._stream, names, settings).phase
        traces = _traces(recording, names)
        for k, (i, j) in enumerate(zip(*pair_rows(batch, names), strict=True)):
            own = [of_duration[k] for of_duration in sweeps]
            details.append(PairDetail(own, phases[i, j].copy(), traces[[i, j]]))
    return details


def _allows(recording: IntracranialRecording, duration: float) -> bool:
    if isinstance(inst := recording._stream.header, mne.BaseEpochs):
        return False
    size = round(duration * inst.info["sfreq"])
    whole = (stop // size + start // -size for start, stop in good_spans(inst))
    return sum(max(count - 1, 0) for count in whole) >= _FEWEST_LONG_EPOCHS


def _sweeps(
    recording: IntracranialRecording,
    pairs: list[NamePair],
    names: list[str],
    settings: dict[str, Any],
    duration: float,
) -> list[OffsetSweep]:
    inst, tmax = recording._stream, None
    segments = Segments(inst, names, duration=duration)
    if len(segments) > _MOST_EPOCHS:
        if segments.starts is None:
            first = segments.stream.epochs(slice(_MOST_EPOCHS))
            info = segments.header.info
            inst = Stream(mne.EpochsArray(first, info, proj=False, verbose="error"))
        else:
            tmax = (
                segments.starts[_MOST_EPOCHS] + segments.n_times - 1
            ) / segments.sfreq
    steps = _steps(segments, offset_samples(recording, settings["offset"]))
    pli = compute_offset_pli(
        inst,
        offsets=np.concatenate([-steps[::-1], [0], steps]),
        picks=names,
        tmax=tmax,
        edge="slide",
        duration=duration,
        fmin=settings["fmin"],
        fmax=settings["fmax"],
        verbose=False,
    )
    length = pli.settings["duration"]
    return [
        OffsetSweep(values, pli.times, pli.freqs, length, segments.sfreq)
        for values in pli.get_pairs(pairs).astype(np.float32)
    ]


def _steps(segments: Segments, step: int) -> np.ndarray:
    """Return the multiples of the study's offset that the epochs leave room for."""
    steps = step * np.arange(1, _N_STEPS + 1)
    if segments.starts is None:
        usable = steps <= segments.n_times / 4
    else:
        shifts = Shifts(segments, steps.tolist(), "slide")
        usable = np.array([shifts.n_epochs(one) >= 2 for one in shifts.steps])
    return steps[usable | (steps == step)]


def _traces(recording: IntracranialRecording, names: list[str]) -> np.ndarray:
    stream, inst = recording._stream, recording._stream.header
    size = round(_TRACE_SECONDS * inst.info["sfreq"])
    if isinstance(inst, mne.BaseEpochs):
        return next(Segments(stream, names).chunks(1))[0, :, :size].copy()
    start, stop = max(good_spans(inst), key=lambda span: min(span[1] - span[0], size))
    rows = rows_by_name(names, inst.ch_names, "the recording")
    return stream.samples(rows, start, min(stop, start + size))


def mean_sweep(sweeps: list[OffsetSweep]) -> OffsetSweep:
    """Average sweeps; those of other sampling rates are put on the first one's grid."""
    first, total = sweeps[0], np.zeros(sweeps[0].pli.shape)
    for sweep in sweeps:
        values = sweep.pli
        grids = (sweep.times, first.times), (sweep.freqs, first.freqs)
        for axis, (own, wanted) in enumerate(grids):
            if not np.array_equal(own, wanted):
                line = make_interp_spline(own, values, min(1, len(own) - 1), axis=axis)
                values = line(wanted.clip(own[0], own[-1]))
        total += values / len(sweeps)
    return OffsetSweep(total, first.times, first.freqs, first.duration, first.sfreq)


def penalty(times: np.ndarray, duration: float, sfreq: float) -> np.ndarray:
    """Return ε·w: the offset's share of an epoch, times the amplitude it upsets."""
    nyquist, lowest = sfreq / 2, 1 / duration

    def power_above(freq: np.ndarray | float) -> np.ndarray:
        return np.asarray(freq) ** (1 - BETA) - nyquist ** (1 - BETA)

    inverse = 1 / np.clip(np.abs(times), 1 / nyquist, duration)
    weight = np.sqrt(np.maximum(power_above(inverse), 0) / power_above(lowest))
    return np.abs(times) / duration * weight


def fit_scale(sweeps: list[OffsetSweep]) -> float:
    """Return the least-squares ``a`` of PLI = 1 - a·ε·w, leaving out offset 0."""
    x = np.concatenate([penalty(s.times, s.duration, s.sfreq) for s in sweeps])
    y = np.concatenate([1 - s.curve / s.curve.max() for s in sweeps])
    return float(x @ y / (x @ x)) if x.any() else np.nan


def model_table(sweeps: list[OffsetSweep]) -> pd.DataFrame:
    """Return the measured and the modelled curve of each length of epochs."""
    columns = ["duration_s", "offset_ms", "measured", "model", "scale"]
    if not sweeps:
        return pd.DataFrame(columns=columns, dtype=float)
    scale = fit_scale(sweeps)
    parts = []
    for one in sweeps:
        model = 1 - scale * penalty(one.times, one.duration, one.sfreq)
        values = (
            one.duration,
            1e3 * one.times,
            one.curve / one.curve.max(),
            model,
            scale,
        )
        parts.append(pd.DataFrame(dict(zip(columns, values, strict=True))))
    return pd.concat(parts, ignore_index=True)
