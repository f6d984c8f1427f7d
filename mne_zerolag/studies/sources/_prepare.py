"""The paper's preparation of a continuous recording, with rules for its judgements."""

import re

import mne
import numpy as np

from mne_zerolag.head._from_template import eeg_info
from mne_zerolag.head._source_model import FEWEST_CHANNELS
from mne_zerolag.sensors._channels import fit_sphere, list_names, positions
from mne_zerolag.spectral._segments import Recording
from mne_zerolag.studies.sources._ica import remove_artefact_components
from mne_zerolag.studies.sources._signals import clean_spans
from mne_zerolag.utils._logging import warn

SFREQ = 125.0
# The electrodes of a 256-channel HydroCel net on the cheeks and in its lowest ring.
CHEEK_AND_NECK = frozenset(
    [67, 73, 82, 91, 92, 102, 111, 120, 133, 145, 165, 174, 187, 199, 208, 209]
    + [*range(216, 220), *range(225, 257)]
)
_FEWEST_OF_A_NET = 200
_FLAT = 1e-3
_LEAST_VOLTS = 1e-12
_LEAST_CORRELATION = 0.4
_LOUD_CHANNEL = 5.0
_LOUD_WINDOW = 4.0
_LOUD_ELECTRODE = 20.0
_MOST_BAD = 0.3


def prepare_recording(
    inst: Recording, fmin: float, fmax: float, seed: int
) -> tuple[mne.io.BaseRaw, list[str]]:
    """Return a prepared copy of the EEG, and what was done to it."""
    if not isinstance(inst, mne.io.BaseRaw):
        raise TypeError(
            "The preparation needs a continuous recording. Give the Raw, or Epochs "
            "that are clean already with prepare=False."
        )
    eeg_info(inst.info)
    notes = []
    raw = inst.copy().pick(
        mne.pick_types(inst.info, eeg=True, eog=True, ecg=True, exclude=())
    )
    if low := cheek_and_neck(raw.ch_names):
        raw.drop_channels(low)
        notes.append(f"Left out {len(low)} cheek and neck electrodes of the EGI net.")
    raw.load_data(verbose="error")
    _silence_unusable(raw)
    raw.filter(
        fmin,
        fmax,
        picks="all",
        skip_by_annotation=("bad", "edge", "boundary", "new segment"),
        verbose="error",
    )
    if raw.info["sfreq"] > SFREQ and fmax <= 0.45 * SFREQ:
        raw.resample(SFREQ, verbose="error")
    notes.append(f"Filtered to {fmin:g}-{fmax:g} Hz, at {raw.info['sfreq']:g} Hz.")
    notes += _mark_bad_channels(raw, is_net=bool(low))
    notes += _reject_windows(raw)
    notes += remove_artefact_components(raw, seed)
    raw.pick(mne.pick_types(raw.info, eeg=True, exclude=()))
    if raw.info["bads"]:
        notes.append(f"Interpolated {list_names(raw.info['bads'], 40)}.")
        raw.interpolate_bads(origin=_origin(raw.info), verbose="error")
    return raw, notes


def cheek_and_neck(ch_names: list[str]) -> list[str]:
    """Return those electrodes if the channels are an EGI 256 net's, else none."""
    matches = (re.fullmatch(r"E(\d+)", name) for name in ch_names)
    numbers = {match[0]: int(match[1]) for match in matches if match}
    if len(numbers) < _FEWEST_OF_A_NET or max(numbers.values()) > 257:
        return []
    return [name for name, number in numbers.items() if number in CHEEK_AND_NECK]


def _silence_unusable(raw: mne.io.BaseRaw) -> None:
    """Zero bad spans and channels with NaN, which resampling would spread."""
    clean = np.zeros(raw.n_times, dtype=bool)
    for start, stop in clean_spans(raw):
        clean[start:stop] = True

    def silence(signal: np.ndarray) -> np.ndarray:
        return np.where(clean & np.isfinite(signal[clean]).all(), signal, 0.0)

    raw.apply_function(silence, picks="all", verbose="error")


def _windows(raw: mne.io.BaseRaw, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts and (n_channels, n_windows, n_times) data of clean seconds."""
    size = round(raw.info["sfreq"])
    # The last window of a span overlaps the one before, so that no sample is missed.
    starts = np.unique(
        [
            min(start, stop - size)
            for first, stop in clean_spans(raw)
            for start in range(first, stop, size)
        ]
    )
    return starts, raw.get_data(names)[:, starts[:, np.newaxis] + np.arange(size)]


def _mark_bad_channels(raw: mne.io.BaseRaw, *, is_net: bool) -> list[str]:
    """Mark flat, loud and unrelated channels; drop any beyond interpolation."""
    names = np.array(eeg_info(raw.info).ch_names)
    _, data = _windows(raw, list(names))
    sizes = np.median(data.std(axis=-1), axis=1)
    flat = sizes <= max(_FLAT * np.median(sizes), _LEAST_VOLTS)
    if (~flat).sum() < FEWEST_CHANNELS:
        raise ValueError(
            f"Only {(~flat).sum()} good channels carry a signal. Check the recording."
        )
    data = data[~flat] - np.median(data[~flat], axis=0)
    sizes = np.median(data.std(axis=-1), axis=1)
    likeness = [_best_correlations(window) for window in data.swapaxes(0, 1)]
    faulty = (sizes > _LOUD_CHANNEL * np.median(sizes)) | (
        (np.median(likeness, axis=0) < _LEAST_CORRELATION) & (sizes > np.median(sizes))
    )
    raw.info["bads"] += names[flat].tolist() + names[~flat][faulty].tolist()
    eeg = [
        raw.info["chs"][row] for row in mne.pick_types(raw.info, eeg=True, exclude=())
    ]
    bad = [ch for ch in eeg if ch["ch_name"] in raw.info["bads"]]
    if len(bad) > _MOST_BAD * len(eeg):
        note = (
            f"{len(bad)} of {len(eeg)} channels are bad, too many to interpolate, and "
            "are left out. Look at the recording before you trust any result."
        )
        warn(note)
        raw.drop_channels([ch["ch_name"] for ch in bad])
        return [note]
    dropped = [
        ch["ch_name"]
        for ch in bad
        if not np.nan_to_num(ch["loc"][:3]).any()
        or (is_net and not re.fullmatch(r"E(?!257)\d+", ch["ch_name"]))
    ]
    raw.drop_channels(dropped)
    what = "the net's flat reference, or bad and without a position"
    return [f"Left out {list_names(dropped)}: {what}."] if dropped else []


def _best_correlations(window: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.nan_to_num(np.corrcoef(window))
    return np.abs(correlations - np.eye(len(window))).max(axis=1)


def _reject_windows(raw: mne.io.BaseRaw) -> list[str]:
    """Annotate seconds that are loud over most of the cap, or wild at one electrode."""
    starts, data = _windows(raw, eeg_info(raw.info).ch_names)
    sizes = (data - data.mean(axis=0)).std(axis=-1)
    ratios = sizes / np.median(sizes, axis=1, keepdims=True)
    typical = np.median(ratios, axis=0)
    loud = (typical > _LOUD_WINDOW) | (ratios.max(axis=0) > _LOUD_ELECTRODE)
    rejected = starts[loud | (typical < _FLAT)] / raw.info["sfreq"]
    raw.annotations.append(rejected + raw.first_time, 1.0, "BAD_amplitude")
    return [f"Rejected {len(rejected)} of {len(starts)} seconds for their amplitude."]


def _origin(info: mne.Info) -> np.ndarray:
    return fit_sphere(positions(info))[0]
