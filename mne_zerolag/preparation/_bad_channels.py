"""Finding bad channels, by PREP's tests or by plain rules, and replacing them."""

import re

import mne
import numpy as np

from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._references import (
    interpolate_projectors,
    interpolation_matrix,
    make_projectors,
    projector_matrix,
)
from mne_zerolag.spectral._segments import Recording

#: Channels by name, each with what is wrong with it.
Reasons = dict[str, list[str]]

# The electrodes of a 256-channel HydroCel net on the cheeks and in its lowest ring.
CHEEK_AND_NECK = frozenset(
    [67, 73, 82, 91, 92, 102, 111, 120, 133, 145, 165, 174, 187, 199, 208, 209]
    + [*range(216, 220), *range(225, 257)]
)
_FEWEST_OF_A_NET = 200
# RANSAC predicts each channel from a quarter of the others.
_FEWEST_FOR_RANSAC = 30
_PREP_TESTS = {"hf_noise": "high-frequency noise", "ransac": "RANSAC"}
# PREP's own share, 1%, would replace a channel for one bad second in a minute.
# The channels of a sparse cap are often unrelated with no fault.
_UNRELATED_SECONDS = {True: 0.1, False: 0.5}
_FLAT = 1e-3
_LEAST_VOLTS = 1e-12
_LEAST_CORRELATION = 0.4
_SHARED_NOISE = 0.6
_LOUD = 5.0


def cheek_and_neck(ch_names: list[str]) -> list[str]:
    """Return those electrodes if the channels are an EGI 256 net's, else none."""
    matches = (re.fullmatch(r"E(\d+)", name) for name in ch_names)
    numbers = {match[0]: int(match[1]) for match in matches if match}
    if len(numbers) < _FEWEST_OF_A_NET or max(numbers.values()) > 257:
        return []
    return [name for name, number in numbers.items() if number in CHEEK_AND_NECK]


def bad_by_prep(signals: mne.io.BaseRaw, seed: int) -> Reasons:
    """Run PREP's tests in the median reference, then in that of the good channels."""
    from pyprep import NoisyChannels

    names, data = np.array(signals.ch_names), signals.get_data()
    reference, is_dense = np.median(data, axis=0), len(data) >= _FEWEST_FOR_RANSAC
    for is_last in (False, True):
        referenced = mne.io.RawArray(data - reference, signals.info)
        tests = NoisyChannels(referenced, do_detrend=False, random_state=seed)
        tests.find_bad_by_deviation()
        tests.find_bad_by_hfnoise()
        tests.find_bad_by_correlation(frac_bad=_UNRELATED_SECONDS[is_dense])
        # Fast activity that neighbours share is a muscle's, and no fault of theirs.
        shared = _best_correlations(np.diff(data - reference, 2)) > _SHARED_NOISE
        tests.bad_by_hf_noise = sorted({*tests.bad_by_hf_noise} - {*names[shared]})
        good = ~np.isin(names, tests.get_bads())
        if good.sum() < len(names) / 2:
            raise ValueError(
                f"More than half of the channels are bad ({list_names(names[~good])}), "
                "too many to interpolate. Look at the signals and their positions."
            )
        if is_last and is_dense:
            tests.find_bad_by_ransac()
        reference = data[good].mean(axis=0)
    bads: Reasons = {}
    for key, failed in tests.get_bads(as_dict=True).items():
        if key != "bad_all":
            test = key.removeprefix("bad_by_")
            for name in failed:
                bads.setdefault(str(name), []).append(_PREP_TESTS.get(test, test))
    return bads


def bad_by_rules(windows: np.ndarray, names: list[str]) -> Reasons:
    """Find flat, loud and unrelated channels in (n_windows, n, n_times) data."""
    sizes = np.median(windows.std(axis=-1), axis=0)
    flat = sizes <= max(_FLAT * np.median(sizes), _LEAST_VOLTS)
    faults = {"flat": flat, "loud": flat & False, "unrelated": flat & False}
    if not flat.all():
        windows = windows[:, ~flat] - np.median(windows[:, ~flat], 1, keepdims=True)
        sizes = np.median(windows.std(axis=-1), axis=0)
        likeness = np.median([_best_correlations(one) for one in windows], axis=0)
        typical = np.median(sizes)
        faults["loud"][~flat] = sizes > _LOUD * typical
        faults["unrelated"][~flat] = (likeness < _LEAST_CORRELATION) & (sizes > typical)
    return {
        name: why
        for row, name in enumerate(names)
        if (why := [fault for fault, found in faults.items() if found[row]])
    }


def _best_correlations(data: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        correlations = np.nan_to_num(np.corrcoef(data))
    return np.abs(correlations - np.eye(len(data))).max(axis=1)


def interpolate(eeg: Recording) -> None:
    """Replace the channels in ``info["bads"]`` throughout, and take the average."""
    if bads := eeg.info["bads"]:
        matrix = interpolation_matrix(eeg.info, bads)
        eeg.apply_function(lambda x: matrix @ x, "all", channel_wise=False)
        eeg.info["bads"] = []
        interpolate_projectors(eeg.info, eeg.ch_names, matrix)
    project(eeg, {})


def project(eeg: Recording, patterns: dict[str, list[np.ndarray]]) -> None:
    """Remove each kind's patterns and the average, as projectors for the nulls."""
    for kind, own in patterns.items():
        eeg.add_proj(make_projectors(eeg.ch_names, np.array(own), kind))
    projector = projector_matrix(eeg.info, average=True)
    eeg.apply_function(lambda x: projector @ x, "all", channel_wise=False)
    if eeg.info["projs"]:
        eeg.apply_proj()  # marks them as applied
    eeg.set_eeg_reference([])
