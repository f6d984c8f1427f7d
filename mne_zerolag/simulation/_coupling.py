"""Planted coupling between two sources."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from mne_zerolag.head._model import HeadModel
from mne_zerolag.simulation._background import ALPHA_BAND, spectrum_parts
from mne_zerolag.utils._arguments import (
    check_between,
    check_fraction,
    check_number,
    check_positive,
)

# In metres.
MIN_SEPARATION = 0.03
DISTANT = 0.07
_FARTHEST_SOURCE = 0.025
_EDGE_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class Coupling:
    """Two coupled sources, to plant with :func:`simulate_recording`.

    Their coherency within the band is
    ``correlation * exp(1j * (phase + 2 * pi * f * delay))``.

    Parameters
    ----------
    sources : pair of int | pair of (x, y, z) | None
        Two source numbers, or two MNI points in metres, each taken to the nearest
        source. ``None`` draws a mirrored pair, at least 30 mm apart, from anywhere
        in the brain.
    band : tuple of float
        The frequencies at which the two are active, in Hz.
    correlation : float
        From -1 to 1. A negative value is antiphase.
    phase : float
        By how much the first source leads at every frequency, in radians.
    delay : float
        By how much the second source lags, in seconds.
    strength : float
        The power of each source at the sensors, as a share of the whole
        background's power there in ``band``.
    episode_duration : float | None
        With a value in seconds, the two are coupled only in episodes of this length
        at random times, and independent at the same power in between.
    episode_share : float
        The share of the time that the episodes take.
    """

    sources: Sequence[int] | Sequence[Sequence[float]] | np.ndarray | None = None
    band: tuple[float, float] = ALPHA_BAND
    correlation: float = -0.7
    phase: float = 0.0
    delay: float = 0.0
    strength: float = 0.1
    episode_duration: float | None = None
    episode_share: float = 0.2

    def __post_init__(self) -> None:
        if np.shape(self.band) != (2,) or not 0 <= self.band[0] < self.band[1]:
            raise ValueError(f"band must be (low, high) in Hz, got {self.band!r}.")
        check_between("correlation", self.correlation, -1, 1)
        check_number("phase", self.phase)
        check_between("delay", self.delay, -1, 1, "s")
        check_positive("strength", self.strength)
        check_fraction("episode_share", self.episode_share)
        if self.episode_duration is not None:
            check_positive("episode_duration", self.episode_duration)


def locate(
    coupling: Coupling, head: HeadModel, random: np.random.Generator
) -> tuple[int, int]:
    """Return the numbers of the two sources."""
    if coupling.sources is None:
        return _mirrored_pair(head, random)
    sources = np.asarray(coupling.sources)
    n_sources = len(head.source_positions)
    if sources.shape == (2, 3) and np.isfinite(sources).all():
        first, second = (_nearest_source(head, point) for point in sources)
    elif sources.shape == (2,) and np.isin(sources, np.arange(n_sources)).all():
        first, second = (int(source) for source in sources)
    else:
        raise ValueError(
            f"sources must be two source numbers below {n_sources}, or two MNI points "
            f"in metres, got {coupling.sources!r}."
        )
    if first == second:
        raise ValueError(f"Both sources are number {first}. Move them further apart.")
    return first, second


def _nearest_source(head: HeadModel, point: np.ndarray) -> int:
    if head.source_mni is None:
        raise ValueError("This head has no MNI coordinates. Give source numbers.")
    distances = np.linalg.norm(head.source_mni - point, axis=1)
    if distances.min() > _FARTHEST_SOURCE:
        raise ValueError(
            f"No source is near {point.tolist()}. Give MNI coordinates in metres."
        )
    return int(distances.argmin())


def _mirrored_pair(head: HeadModel, random: np.random.Generator) -> tuple[int, int]:
    places = head.source_positions if head.source_mni is None else head.source_mni
    for first in random.permutation(len(places)):
        second = np.linalg.norm(places - places[first] * [-1, 1, 1], axis=1).argmin()
        across = places[first, 0] * places[second, 0] < 0
        if across and np.linalg.norm(places[first] - places[second]) >= MIN_SEPARATION:
            return int(first), int(second)
    raise ValueError("This head has no mirrored sources. Name two with sources=.")


def distant_pair(head: HeadModel, random: np.random.Generator) -> tuple[int, int]:
    """Draw two sources far apart, from the half that the sensors see best."""
    sizes = head.leadfield.std(axis=0)
    strong = random.permutation(np.flatnonzero(sizes >= np.median(sizes)))
    places = head.source_positions[strong]
    for first, place in zip(strong, places, strict=True):
        far = strong[np.linalg.norm(places - place, axis=1) >= DISTANT]
        if len(far):
            return int(first), int(random.choice(far))
    raise ValueError(
        f"This head has no sources {1000 * DISTANT:.0f} mm apart. Give one that covers "
        "the whole brain."
    )


def coupled_signals(
    coupling: Coupling, n_times: int, sfreq: float, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return two signals with the background's spectrum in band, and any onsets."""
    freqs = fft.rfftfreq(n_times, 1 / sfreq)
    low, high = coupling.band
    in_band = (freqs >= low) & (freqs <= high)
    if high > sfreq / 2 or not in_band[1:].any():
        raise ValueError(
            f"A coupling at {low:g}-{high:g} Hz does not fit {n_times / sfreq:g} s at "
            f"{sfreq:g} Hz. Change its band, or raise sfreq or duration."
        )
    spectrum = spectrum_parts(freqs).sum(axis=0) * in_band
    first, own = gaussian_coefficients(spectrum, 2, random)
    lag = coupling.phase + 2 * np.pi * freqs * coupling.delay
    first, own, copy = fft.irfft(
        [first, own, first * np.exp(-1j * lag)], n_times, norm="ortho"
    )
    gate, onsets = _episodes(coupling, n_times, sfreq, random)
    shared = coupling.correlation * gate
    return np.array([first, shared * copy + np.sqrt(1 - shared**2) * own]), onsets


def gaussian_coefficients(
    spectrum: np.ndarray, n_signals: int, random: np.random.Generator
) -> np.ndarray:
    """Return Fourier coefficients of independent Gaussian signals without a mean."""
    coefficients = random.standard_normal((n_signals, 2 * len(spectrum))).view(complex)
    coefficients *= np.sqrt(spectrum / 2)
    coefficients[:, 0] = 0
    return coefficients


def _episodes(
    coupling: Coupling, n_times: int, sfreq: float, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return a gate from 0 to 1 with soft edges, and when it opens."""
    if coupling.episode_duration is None:
        return np.ones(n_times), np.empty(0)
    length = round(coupling.episode_duration * sfreq)
    count = round(coupling.episode_share * n_times / length) if length else 0
    if count == 0 or count * length > n_times:
        raise ValueError(
            f"Episodes of {coupling.episode_duration:g} s cannot fill "
            f"{coupling.episode_share:.0%} of {n_times / sfreq:g} s at {sfreq:g} Hz. "
            "Change episode_duration or duration."
        )
    gaps = np.sort(random.integers(n_times - count * length + 1, size=count))
    starts = gaps + length * np.arange(count)
    gate = np.zeros(n_times)
    gate[starts[:, np.newaxis] + np.arange(length)] = 1
    edge = 2 * round(_EDGE_SHARE * length / 2) + 1
    return np.clip(uniform_filter1d(gate, edge, mode="constant"), 0, 1), starts / sfreq
