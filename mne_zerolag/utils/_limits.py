"""Limits that refuse impossible work before anything is allocated."""

import os

import psutil

from mne_zerolag.utils._checks import check_count

MAX_CHANNELS = 4096
MAX_SURROGATES = 100_000
_MEMORY_VARIABLE = "MNE_ZEROLAG_MAX_MEMORY_GB"
_SHARE_OF_MEMORY = 0.8


def memory_limit() -> float:
    """Return the bytes that one step may use."""
    setting = os.environ.get(_MEMORY_VARIABLE)
    if not setting:
        return _SHARE_OF_MEMORY * psutil.virtual_memory().total
    try:
        return float(setting) * 1e9
    except ValueError:
        raise ValueError(
            f"{_MEMORY_VARIABLE} must be a number of gigabytes, got {setting!r}."
        ) from None


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse work whose estimate is above the memory limit."""
    limit = memory_limit()
    if n_bytes > limit:
        raise MemoryError(
            f"{what[0].upper()}{what[1:]} would need about {n_bytes / 1e9:.3g} GB, "
            f"above the limit of {limit / 1e9:.3g} GB. {remedy.rstrip('.')}. "
            f"The environment variable {_MEMORY_VARIABLE} sets the limit."
        )


def check_n_channels(n_channels: int) -> None:
    """Refuse more channels than the package supports."""
    if n_channels > MAX_CHANNELS:
        raise ValueError(
            f"{n_channels} channels are above the limit of {MAX_CHANNELS}: each "
            f"frequency would need {16 * n_channels**2 / 1e9:.2g} GB. "
            "Choose fewer with picks."
        )


def check_n_surrogates(n_surrogates: object) -> int:
    """Return a number of surrogates within the limit."""
    count = check_count("n_surrogates", n_surrogates)
    if count > MAX_SURROGATES:
        raise ValueError(
            f"{count} surrogates are above the limit of {MAX_SURROGATES}, and would "
            f"take {count / 199:.0f} times as long as the default. Ask for fewer."
        )
    return count
