"""The patchy brain: recordings in which the coupling of every two regions is known.

There are 300 Gaussian patches at random places of the left hemisphere, and a twin at
each mirrored place. Each has its own intracranial signal of `lifelike`, shifted in
time. The truth is the coherency of the regions' net currents.

    raw, brain = patchy(0, linked=[("left central", "right parietal")])
    con = zl.compute_connectome(raw, atlas=reference_atlas())
    error = con.values[1] - brain.coherency().real
"""

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import lifelike
import mne
import numpy as np
from lifelike import ALPHA, SFREQ, TrueHead, cap, patch_weights, true_head
from scipy import fft, signal
from scipy.spatial import KDTree

import mne_zerolag as zl
from mne_zerolag.head._named_regions import NamedRegions
from mne_zerolag.head._source_regions import space_id
from mne_zerolag.spectral._tapers import BandTapers

#: The reference regions' centres on the right, in MNI millimetres.
CENTRES = {
    "prefrontal": (33, 42, 13),
    "frontal": (35, 15, 37),
    "central": (42, -15, 40),
    "superior parietal": (25, -52, 52),
    "parietal": (46, -45, 29),
    "occipital": (31, -79, 7),
    "posterior temporal": (50, -38, -7),
    "anterior temporal": (48, -3, -24),
}
_MIRROR = np.array([-1, 1, 1])
_MIDLINE = 0.016
_REGION_RADIUS = 0.028
_N_TWINS = 300
_SHARED_SPREAD, _OWN_SPREAD = 0.6, 0.3
# A local wave: its window and wavelength in metres, and its share of the band's power.
_WAVE_WIDTH, _WAVELENGTH, _WAVE_SHARE = 0.012, 0.06, 0.2


class Brain(NamedTuple):
    """What made a recording.

    ``weights`` (n_places, k) times ``signals`` (k, n_times) are the sources' moments.
    ``linked`` holds the linked pairs of ``atlas`` as two names and a sign.
    """

    places: np.ndarray
    weights: np.ndarray
    signals: np.ndarray
    atlas: zl.Regions
    linked: list[tuple[str, str, int]]

    def cross_spectrum(self, atlas: object = None, band: tuple = ALPHA) -> np.ndarray:
        """Return that of the regions' net currents, by default the brain's own."""
        inside = _membership(self.places, self.atlas if atlas is None else atlas)
        spectra = _in_band(inside @ self.weights @ self.signals, band)
        return (spectra @ spectra.conj().T).astype(complex)

    def coherency(self, atlas: object = None, band: tuple = ALPHA) -> np.ndarray:
        """Return the matrix of the truth: the value plus i times the lagged."""
        return _normalised(self.cross_spectrum(atlas, band))


@cache
def reference_atlas() -> zl.Regions:
    """Return 16 lateral regions: eight on the left, then their mirror images."""
    head = _template()
    right = np.array(list(CENTRES.values())) / 1000
    gaps, nearest = KDTree(np.vstack([right * _MIRROR, right])).query(head.source_mni)
    is_used = (gaps < _REGION_RADIUS) & (np.abs(head.source_mni[:, 0]) > _MIDLINE)
    names = [f"{side} {name}" for side in ("left", "right") for name in CENTRES]
    members = [np.flatnonzero(is_used & (nearest == k)) for k in range(len(names))]
    centres = np.array([head.source_mni[rows].mean(axis=0) for rows in members])
    return zl.Regions(names, members, centres, space_id(head))


def patchy(
    seed: int,
    *,
    run: int = 0,
    head: str = "wrong",
    skull: float | None = None,
    n_channels: int = 64,
    atlas: object = None,
    mirrored: float = 0.0,
    linked: int | Sequence[tuple] = (),
    link: float = 0.5,
    lag: float = 0.0,
    louder: Mapping[str, float] | None = None,
    midline: float = 1.0,
    waves: int = 0,
    eyes: bool | str = False,
    muscles: bool | str = False,
    width: float = 0.008,
    crossing: bool = False,
    band: tuple[float, float] = ALPHA,
    duration: float = 60.0,
) -> tuple[mne.io.RawArray, Brain]:
    """Make one recording. A seed is one person: a head, patches and their sizes.

    Another ``run`` of that person has other stretches of the same signals. ``head`` is
    one of `lifelike.HEADS`, and ``skull`` the wrong head's conductivity in S/m.
    Twins correlate by ``mirrored``. ``linked`` names pairs of ``atlas`` (by default the
    reference regions), each with an optional sign, or counts random ones of which the
    first is in antiphase. All patches of a pair share a signal, so that its coherence
    in ``band`` is about ``link``, with the second ``lag`` radians behind. ``louder``
    multiplies the power of named regions, and ``midline`` that of the medial patches.
    ``waves`` counts loud travelling waves. Patches have a standard deviation of
    ``width``, and with ``crossing`` they reach into the other hemisphere.
    """
    for_head, for_patches, for_links, for_waves = np.random.default_rng(seed).spawn(4)
    for_lags, for_noise, for_eyes, for_muscles = np.random.default_rng(
        [seed, 1 + run]
    ).spawn(4)
    true = _head(head, skull, n_channels, for_head)
    atlas = reference_atlas() if atlas is None else atlas
    names, n_times = list(_regions(atlas)), round(duration * SFREQ)
    inside = _membership(true.places, atlas)

    left = for_patches.choice(np.flatnonzero(true.places[:, 0] < 0), _N_TWINS, False)
    centres = np.vstack([true.places[left], true.places[left] * _MIRROR])
    amplitudes = np.tile(for_patches.lognormal(0, _SHARED_SPREAD, _N_TWINS), 2)
    amplitudes *= for_patches.lognormal(0, _OWN_SPREAD, 2 * _N_TWINS)
    weights = patch_weights(true.places, centres, width, crossing=crossing)
    weights *= amplitudes.astype(np.float32)
    # Scaled before any change, so that a louder region leaves the rest as it was.
    weights *= lifelike._BACKGROUND_VOLTS / _rms(true.leadfield @ weights)
    holds = inside[:, KDTree(true.places).query(centres)[1]] > 0
    for name, factor in (louder or {}).items():
        weights[:, holds[names.index(name)]] *= np.sqrt(factor)
    weights[:, np.abs(centres[:, 0]) < _MIDLINE] *= np.sqrt(midline)

    rows = for_patches.permutation(len(lifelike._atlas()))
    signals = _signals(rows[: 2 * _N_TWINS], n_times, for_lags)
    signals[_N_TWINS:] *= np.sqrt(1 - mirrored**2)
    signals[_N_TWINS:] += mirrored * signals[:_N_TWINS]
    pairs = _linked_pairs(linked, names, for_links)
    spare = _signals(rows[2 * _N_TWINS :][: len(pairs) + waves], n_times, for_lags)
    for (first, second, sign), shared in zip(pairs, spare, strict=False):
        later = sign * (signal.hilbert(shared) * np.exp(-1j * lag)).real
        for name, common in ((first, shared), (second, later)):
            row = names.index(name)
            _share(signals, inside[row] @ weights, holds[row], common, link, band)
    if waves:
        more = _waves(true, weights, signals, spare[len(pairs) :], band, for_waves)
        weights, signals = np.hstack([weights, more[0]]), np.vstack([signals, more[1]])

    data = (true.leadfield @ weights @ signals).astype(float)
    data += lifelike._NOISE_VOLTS * for_noise.standard_normal(data.shape, "f")
    if eyes:
        data += lifelike._artefact("eye", eyes, true.info, n_times, for_eyes)
    if muscles:
        data += lifelike._artefact("muscle", muscles, true.info, n_times, for_muscles)
    raw = mne.io.RawArray(data, true.info.copy(), verbose="error")
    return raw, Brain(true.places, weights, signals, atlas, pairs)


def eloreta_coherency(
    prepared: zl.Prepared, atlas: object = None, head: zl.HeadModel | None = None
) -> np.ndarray:
    """Return the usual estimate, (n_bands, n_regions, n_regions) and complex.

    It is the coherency of the regions' net currents from eLORETA. The atlas is by
    default the reference regions.
    """
    segments = prepared.segments
    head = head or zl.make_head_model(segments.info)
    regions = _regions(reference_atlas() if atlas is None else atlas, head)
    kernel = _kernel(head, tuple(segments.ch_names))
    filters = np.array([kernel[rows].sum(axis=0) for rows in regions.values()])
    filters -= filters.mean(axis=1, keepdims=True)
    currents = np.concatenate([filters @ data for data in segments.chunks()])
    matrices = []
    for band in prepared.bands.values():
        tapers = BandTapers(segments.n_times, segments.sfreq, band)
        spectra = np.hstack(list(tapers.transform(currents)))
        matrices.append(_normalised(spectra @ spectra.conj().T))
    return np.array(matrices)


@lru_cache(maxsize=8)
def _kernel(head: zl.HeadModel, names: tuple[str, ...]) -> np.ndarray:
    return head.pick(names).inverse_kernel()


@cache
def _template() -> zl.HeadModel:
    return zl.make_head_model(cap(19), verbose="error")


def _regions(atlas: object, head: zl.HeadModel | None = None) -> dict[str, np.ndarray]:
    if atlas is reference_atlas() and head is None:
        return dict(zip(atlas.names, atlas.members, strict=True))
    return NamedRegions(head or _template(), atlas).members


def _membership(places: np.ndarray, atlas: object) -> np.ndarray:
    """Return (n_regions, n_places) ones: a place goes with the template's nearest."""
    mni = _template().source_mni
    is_template = places.shape == mni.shape and np.allclose(places, mni)
    nearest = np.arange(len(mni)) if is_template else KDTree(mni).query(places)[1]
    members = _regions(atlas).values()
    return np.array([np.isin(nearest, rows) for rows in members], np.float32)


def _head(
    name: str, skull: float | None, n_channels: int, random: np.random.Generator
) -> TrueHead:
    if skull is None:
        return true_head(name, cap(n_channels), random)
    if name != "wrong":
        raise ValueError(f"Only the wrong head takes a skull, not {name!r}.")
    model = zl.make_wrong_head(
        cap(n_channels), conductivity=(0.3, skull, 0.3), rng=random, verbose="error"
    )
    return TrueHead(model.info, model.leadfield.astype(np.float32), model.source_mni)


def _signals(rows: np.ndarray, n_times: int, random: np.random.Generator) -> np.ndarray:
    atlas = lifelike._atlas()
    minute = atlas.shape[1]
    signals = np.empty((len(rows), -(-n_times // minute), minute), np.float32)
    for row, minutes in zip(rows, signals, strict=True):
        for out in minutes:  # each minute has its own lag
            lag = random.integers(1, minute)
            out[:lag], out[lag:] = atlas[row, -lag:], atlas[row, :-lag]
    return signals.reshape(len(rows), signals.shape[1] * minute)[:, :n_times]


def _linked_pairs(
    linked: int | Sequence[tuple], names: list[str], random: np.random.Generator
) -> list[tuple[str, str, int]]:
    if not isinstance(linked, int):
        return [(*pair, 1)[:3] for pair in linked]
    ends = random.choice(len(names), (linked, 2), replace=False)
    return [(names[a], names[b], 1 if k else -1) for k, (a, b) in enumerate(ends)]


def _share(
    signals: np.ndarray,
    net: np.ndarray,
    patches: np.ndarray,
    common: np.ndarray,
    share: float,
    band: tuple[float, float],
) -> None:
    """Add a signal to some patches, until it has that share of their net current.

    Each patch keeps its power, so the region's grows only as its patches align.
    """
    own, added, each = (
        (np.abs(_in_band(one, band)) ** 2).sum(axis=-1).mean()
        for one in (net @ signals, common, signals[patches])
    )
    gain = np.sqrt(share / (1 - share) * own / added) / net[patches].sum()
    signals[patches] += (gain * common).astype(np.float32)
    signals[patches] /= np.sqrt(1 + gain**2 * added / each)


def _waves(
    true: TrueHead,
    weights: np.ndarray,
    signals: np.ndarray,
    carriers: np.ndarray,
    band: tuple[float, float],
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return two columns of weights and two signals for each travelling wave."""
    maps = true.leadfield @ weights
    power = (np.abs(_in_band((maps - maps.mean(axis=0)) @ signals, band)) ** 2).sum()
    sizes = true.leadfield.std(axis=0)
    centres = true.places[random.choice(np.flatnonzero(sizes > np.median(sizes)), 99)]
    windows = patch_weights(true.places, centres[: len(carriers)], _WAVE_WIDTH)
    columns, rows = [], []
    for window, carrier in zip(windows.T, signal.hilbert(carriers), strict=True):
        heading = random.standard_normal(3)
        phases = 2 * np.pi * true.places @ heading / np.linalg.norm(heading)
        wave = window * np.exp(1j * phases / _WAVELENGTH)
        own = (np.abs(_in_band(carrier.real, band)) ** 2).sum()
        own *= len(maps) * np.var(true.leadfield @ wave)
        wave *= np.sqrt(_WAVE_SHARE * power / own)
        columns += [wave.real, wave.imag]
        rows += [carrier.real, carrier.imag]
    return np.array(columns, np.float32).T, np.array(rows, np.float32)


def _in_band(signals: np.ndarray, band: tuple[float, float]) -> np.ndarray:
    freqs = fft.rfftfreq(signals.shape[-1], 1 / SFREQ)
    return fft.rfft(signals)[..., (freqs >= band[0]) & (freqs <= band[1])]


def _rms(maps: np.ndarray) -> float:
    return float(np.sqrt(maps.var(axis=0).sum()))


def _normalised(matrix: np.ndarray) -> np.ndarray:
    sizes = np.sqrt(np.diag(matrix).real)
    return matrix / np.outer(sizes, sizes)
