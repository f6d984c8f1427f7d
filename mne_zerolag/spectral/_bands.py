"""Frequency bands, and the range that a recording supports."""

from collections.abc import Mapping, Sequence

import mne
import numpy as np

from mne_zerolag.spectral._tapers import in_range
from mne_zerolag.utils._arguments import check_number
from mne_zerolag.utils._logging import logger, warn

Bands = Mapping[str, Sequence[float]]

DEFAULT_BANDS = {
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 45.0),
}
DEFAULT_FMAX = 45.0
# At the Nyquist frequency every phase is 0 or pi; defaults keep clear of it.
_USABLE_SHARE_OF_SFREQ = 0.45


class DefaultBands(dict[str, tuple[float, float]]):
    """The default bands with some edges moved, still to be trimmed to a recording."""


def usable_frequency(info: mne.Info) -> float:
    """Return the highest frequency that the sampling rate leaves to defaults."""
    return float(_USABLE_SHARE_OF_SFREQ * info["sfreq"])


def highest_frequency(info: mne.Info) -> float:
    """Return the highest frequency that defaults may use, going by the header."""
    return float(min(info["lowpass"] or np.inf, usable_frequency(info)))


def stated_range(info: mne.Info) -> tuple[float, float]:
    """Return the lowest and highest frequency for defaults, going by the header."""
    return float(info["highpass"] or 0), highest_frequency(info)


def warn_if_filtered(
    info: mne.Info,
    fmin: float,
    fmax: float,
    what: str,
    held: tuple[float, float] | None = None,
) -> None:
    """Warn of frequencies that filters have removed, by the header or as measured."""
    bottom, top = held or (info["highpass"] or 0, info["lowpass"] or np.inf)
    if held and top >= usable_frequency(info):
        top = np.inf
    if fmax > top * (1 + 1e-6):
        warn(
            f"{what} reaches {fmax:g} Hz, above the recording's low-pass at "
            f"{top:g} Hz. What is left there is mostly noise; lower it."
        )
    if fmin < bottom * (1 - 1e-6):
        warn(
            f"{what} starts at {fmin:g} Hz, below the recording's high-pass at "
            f"{bottom:g} Hz. What is left there is mostly noise; raise it."
        )


def check_bands(bands: Bands) -> dict[str, tuple[float, float]]:
    """Return bands as a plain dict of ordered edges."""
    if not isinstance(bands, Mapping) or not bands:
        raise TypeError(
            "bands must map names to edges in Hz, as in {'alpha': (8, 13)}, got "
            f"{bands!r}."
        )
    checked = {}
    for name, edges in bands.items():
        if not isinstance(name, str) or np.shape(edges) != (2,):
            raise TypeError(
                f"A band needs a name and two edges, got {name!r}: {edges!r}."
            )
        low, high = (check_number(f"An edge of band {name!r}", e) for e in edges)
        if not 0 <= low <= high:
            raise ValueError(
                f"Band {name!r} must run upwards from 0 Hz or more, got {edges!r}."
            )
        checked[name] = (low, high)
    return checked


def resolve_bands(
    bands: Bands | None, info: mne.Info, held: tuple[float, float] | None = None
) -> dict[str, tuple[float, float]]:
    """Check the user's bands, or trim the default ones to the recording.

    ``held`` is the range measured in the signal, in place of the header's.
    """
    if bands is None or isinstance(bands, DefaultBands):
        defaults = bands or DEFAULT_BANDS
        return _supported_defaults(defaults, *(held or stated_range(info)))
    checked = check_bands(bands)
    for name, (low, high) in checked.items():
        if high > info["sfreq"] / 2:
            raise ValueError(
                f"Band {name!r} reaches {high:g} Hz, above the Nyquist frequency of "
                f"this recording. Stay at or below {info['sfreq'] / 2:g} Hz."
            )
        warn_if_filtered(info, low, high, f"Band {name!r}", held)
    return checked


def _supported_defaults(
    defaults: dict[str, tuple[float, float]], bottom: float, top: float
) -> dict[str, tuple[float, float]]:
    bands = {}
    for name, edges in defaults.items():
        low, high = max(edges[0], bottom), min(edges[1], top)
        if high - low >= 2:
            bands[name] = (low, high)
        if bands.get(name) != edges:
            logger.info(
                f"The {name} band is {'trimmed' if name in bands else 'left out'}: "
                f"the recording supports {bottom:g} to {top:g} Hz."
            )
    if not bands:
        raise ValueError(
            f"The recording supports {bottom:g} to {top:g} Hz, which holds none of "
            "the default bands. Give bands of your own."
        )
    return bands


def band_masks(freqs: np.ndarray, bands: Bands) -> np.ndarray:
    """Return (n_bands, n_freqs) masks; both edges belong to a band."""
    step = freqs[1] - freqs[0] if len(freqs) > 1 else np.inf
    masks = []
    for name, (low, high) in check_bands(bands).items():
        mask = in_range(freqs, low, high)
        covered = low > freqs[0] - step * 0.999 and high < freqs[-1] + step * 0.999
        if low == high and covered:  # one frequency means the nearest one
            mask[np.abs(freqs - low).argmin()] = True
        if not (mask.any() and covered):
            raise ValueError(
                f"Band {name!r} ({low:g} to {high:g} Hz) is not covered by the "
                f"{len(freqs)} frequencies from {freqs[0]:g} to {freqs[-1]:g} Hz. "
                "Change the band, or compute a wider or finer spectrum."
            )
        masks.append(mask)
    return np.array(masks)


def band_tapering_range(
    bands: Bands, n_times: int, sfreq: float
) -> tuple[float, float]:
    """Return an fmin and fmax whose frequencies cover all the bands."""
    step = sfreq / n_times
    edges = np.array(list(bands.values()))
    return max(edges.min() - step, 0.0), min(edges.max() + step, sfreq / 2)
