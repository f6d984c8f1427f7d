"""The two steps of the PREP pipeline, through pyprep."""

import warnings
from typing import TYPE_CHECKING

import mne
import numpy as np

from mne_zerolag.preparation.checks._signal import MAINS, line_height
from mne_zerolag.preparation.checks._summary import summarise
from mne_zerolag.sensors._channels import list_names, pick_names
from mne_zerolag.spectral._segments import Recording, Segments

if TYPE_CHECKING:
    from pyprep import PrepPipeline

_MOST_BAD_SHARE = 0.5
# RANSAC predicts each channel from a quarter of the others.
_FEWEST_FOR_RANSAC = 30
_REASONS = {"hf_noise": "high-frequency noise", "psd": "spectrum", "ransac": "RANSAC"}


def remove_line_noise(eeg: Recording, line_freq: float | None) -> list[float]:
    """Remove the mains frequency and its harmonics in place, and return them."""
    if isinstance(eeg, mne.BaseEpochs):
        return []
    line_freq = line_freq or eeg.info["line_freq"] or _detect_mains(eeg)
    if not line_freq:
        return []
    # The filter needs room below the Nyquist frequency.
    freqs = np.arange(line_freq, eeg.info["sfreq"] / 2 - 2, line_freq)
    if len(freqs):
        prep = _pipeline(eeg, 0)
        prep.remove_line_noise(freqs)
        eeg[pick_names(eeg.info), :] = prep.raw_eeg.get_data()
    return freqs.astype(float).tolist()


def _detect_mains(raw: mne.io.BaseRaw) -> float | None:
    summary = summarise(Segments(raw))
    heights = {line: line_height(summary, line) for line in MAINS}
    best = max(heights, key=heights.__getitem__)
    return best if heights[best] else None


def robust_bad_channels(eeg: Recording, seed: int) -> dict[str, list[str]]:
    """Return the channels that are bad under PREP's robust reference, with reasons."""
    prep = _pipeline(_joined(eeg) if isinstance(eeg, mne.BaseEpochs) else eeg, seed)
    try:
        with warnings.catch_warnings():  # line noise is a step of its own here
            warnings.filterwarnings("ignore", "Robust referencing is being performed")
            prep.robust_reference(interpolate_bads=False)
    except (OSError, ValueError) as error:  # pyprep's ways to say "too few good ones"
        raise ValueError(
            f"PREP found no usable reference ({error}). Look at the signals and their "
            "positions, or analyse without cleaning."
        ) from error
    verdicts = (prep.noisy_channels_before_interpolation, prep.noisy_channels_original)
    bads = {
        name: _reasons(name, verdicts[0]) or _reasons(name, verdicts[1])
        for name in eeg.ch_names
        if name in prep.raw_eeg.info["bads"]
    }
    if len(bads) + len(eeg.info["bads"]) > _MOST_BAD_SHARE * len(eeg.ch_names):
        raise ValueError(
            f"More than half of the channels are bad ({list_names(bads)}), too many to "
            "interpolate. Look at the signals and their positions."
        )
    return bads


def _reasons(name: str, verdict: dict[str, list[str]]) -> list[str]:
    tests = [key.removeprefix("bad_by_") for key in verdict if name in verdict[key]]
    return [_REASONS.get(test, test) for test in tests if test != "bad_all"]


def _joined(epochs: mne.BaseEpochs) -> mne.io.RawArray:
    """Put epochs end to end, each tilted so that it starts and ends at zero."""
    data = epochs.get_data()
    data -= np.linspace(data[..., 0], data[..., -1], data.shape[2], axis=-1)
    return mne.io.RawArray(np.concatenate(data, axis=1), epochs.info)


def _pipeline(raw: mne.io.BaseRaw, seed: int) -> "PrepPipeline":
    from pyprep import PrepPipeline

    good = raw.copy().pick(pick_names(raw.info))
    options = {"ref_chs": "eeg", "reref_chs": "eeg", "line_freqs": []}
    return PrepPipeline(
        good,
        options,
        good.get_montage(),
        ransac=len(good.ch_names) >= _FEWEST_FOR_RANSAC,
        random_state=seed,
        reject_by_annotation="omit",
    )
