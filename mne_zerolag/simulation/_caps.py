"""Caps to simulate on."""

from functools import lru_cache

import mne

from mne_zerolag.head._model import check_info
from mne_zerolag.sensors._channels import channel_types

DEFAULT_CAP = "biosemi64"
DEFAULT_SFREQ = 256.0

_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"


def cap_info(cap: mne.Info | str) -> mne.Info:
    """Return an info as it is, or the one for a montage's name or ``"10-20"``."""
    if isinstance(cap, str):
        return _montage_info(cap).copy()
    check_info(cap)
    return cap


@lru_cache(maxsize=4)
def _montage_info(name: str) -> mne.Info:
    is_clinical = name == "10-20"
    montage = mne.channels.make_standard_montage(DEFAULT_CAP if is_clinical else name)
    # Some montages list one place under an old and a new name.
    by_place: dict[bytes, str] = {}
    for channel, place in montage.get_positions()["ch_pos"].items():
        by_place.setdefault(place.tobytes(), channel)
    names = _TEN_TWENTY.split() if is_clinical else list(by_place.values())
    return mne.create_info(names, DEFAULT_SFREQ, "eeg").set_montage(montage)


def recording_info(cap: mne.Info, sfreq: float) -> mne.Info:
    """Return the cap's channels without the filters and projectors of its recording."""
    types = list(channel_types(cap).values())
    info = mne.create_info(cap["ch_names"], sfreq, types)
    if cap.get("dig") and set(types) == {"eeg"}:
        info.set_montage(cap.get_montage(), on_missing="ignore", verbose="error")
    for channel, original in zip(info["chs"], cap["chs"], strict=True):
        channel["loc"] = original["loc"].copy()
        channel["coil_type"] = original["coil_type"]
    if cap.get("dev_head_t") is not None:
        info["dev_head_t"] = cap["dev_head_t"].copy()
    info["description"] = "Simulated with mne-zerolag"
    return info
