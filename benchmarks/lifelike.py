"""Recordings made of real brain signals, in which what is coupled is known.

The background is 1,200 channels of the wake MNI Open iEEG Atlas (Frauscher et al.
2018). Each is shifted circularly by its own lag, which makes them independent, and
put at a random source with a log-normal amplitude. Eye and muscle components come
from PhysioNet's EEG Motor Movement/Imagery recordings (Schalk et al. 2004).

MNE_ZEROLAG_TEST_DATA names the folder of public recordings. What is slow to prepare
is kept in the package's cache. Seeds below 1000 are for tuning, and those from 10000
for measuring.
"""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
from scipy import fft, signal
from scipy.interpolate import RBFInterpolator

import mne_zerolag as zl
from mne_zerolag.head._cache import cached_arrays, fingerprint
from mne_zerolag.simulation._leadfield import best_dipoles, match_cortex

SFREQ = 160.0
ALPHA = (8.0, 13.0)
SOLVED_BY_OTHERS = ("colin27", "tvb", "new_york")
HEADS = ("wrong", "template", *SOLVED_BY_OTHERS, "sample", "subject_ecog")
#: The recordings that have components of each kind.
EYES = ("S001R01", "S001R02", "S002R01", "S002R02", "S003R01", "S004R01", "S004R02")
MUSCLES = ("S001R01", "S001R02", "S002R01", "S002R02")

_N_SIGNALS = 1200
_N_TIMES = 9600
_AMPLITUDE_SPREAD = 0.8
_BACKGROUND_VOLTS = 30e-6
_NOISE_VOLTS = 1e-6
_NEAREST_ENDS = 0.07
_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"


class TrueHead(NamedTuple):
    """The head that makes the data. ``places`` are MNI metres, or a guess at them."""

    info: mne.Info
    leadfield: np.ndarray
    places: np.ndarray
    knows_places: bool = True


class Truth(NamedTuple):
    """The planted pairs, one to a row.

    ``mni`` is (n_pairs, 2, 3) in metres, NaN where the head has no positions. The
    first end leads by ``phase`` in radians, which is ``lag`` in seconds at the middle
    of the band; a negative correlation adds pi to the phase and nothing to the lag.
    ``patterns`` (n_pairs, 2, n_channels) times ``signals`` (n_pairs, 2, n_times) is
    what was added, in volts.
    """

    mni: np.ndarray
    coherence: np.ndarray
    phase: np.ndarray
    lag: np.ndarray
    sources: np.ndarray
    patterns: np.ndarray
    signals: np.ndarray

    def misses(self, ends: np.ndarray) -> np.ndarray:
        """Return how far two MNI points are from each pair, at the worse end."""
        straight, crossed = (
            np.linalg.norm(self.mni - order, axis=2).max(axis=1)
            for order in (np.asarray(ends), np.asarray(ends)[::-1])
        )
        return np.minimum(straight, crossed)


def lifelike(
    seed: int,
    *,
    head: str = "wrong",
    n_channels: int = 64,
    eyes: bool | str = False,
    muscles: bool | str = False,
    patches: float = 0.0,
    n_pairs: int = 0,
    correlation: float = 0.7,
    phase: float = 0.0,
    strength: float = 0.1,
    coupled: bool = True,
    band: tuple[float, float] = ALPHA,
    duration: float = 60.0,
) -> tuple[mne.io.RawArray, Truth]:
    """Make one recording. A seed keeps its background whatever is added to it.

    ``head`` is one of `HEADS`; those solved by others bring their own 60 to 90
    channels unless ``n_channels`` is 19. ``eyes`` and ``muscles`` add the components
    of a recording of `EYES` or `MUSCLES`, which ``True`` picks by the seed.
    ``patches`` is the standard deviation of each background source, in metres.
    Without ``coupled`` the planted ends have the same power and are independent.
    """
    streams = np.random.default_rng(seed).spawn(5)
    for_head, for_background, for_pairs, for_eyes, for_muscles = streams
    true = true_head(head, cap(n_channels), for_head)
    n_times = round(duration * SFREQ)
    data = _background(true, patches, n_times, for_background)
    truth = _pairs(
        *(data, SFREQ, true, for_pairs, n_pairs),
        *(correlation * coupled, phase, strength, band),
    )
    data += _at_sensors(truth)
    if eyes:
        data += _artefact("eye", eyes, true.info, n_times, for_eyes)
    if muscles:
        data += _artefact("muscle", muscles, true.info, n_times, for_muscles)
    return mne.io.RawArray(data, true.info.copy(), verbose="error"), truth


def plant(
    raw: mne.io.BaseRaw,
    seed: int,
    *,
    head: str = "wrong",
    n_pairs: int = 1,
    correlation: float = 0.7,
    phase: float = 0.0,
    strength: float = 0.1,
    coupled: bool = True,
    band: tuple[float, float] = ALPHA,
) -> tuple[mne.io.BaseRaw, Truth]:
    """Add pairs to the good EEG channels of a copy of a real recording."""
    if head in SOLVED_BY_OTHERS:
        raise ValueError(f"The head {head!r} has only its own channels.")
    for_head, _, for_pairs = np.random.default_rng(seed).spawn(3)
    raw = raw.copy().load_data(verbose="error")
    true = true_head(head, raw.info, for_head)
    names = true.info.ch_names
    truth = _pairs(
        *(raw.get_data(names), raw.info["sfreq"], true, for_pairs, n_pairs),
        *(correlation * coupled, phase, strength, band),
    )
    added = _at_sensors(truth)
    raw.apply_function(lambda x: x + added, names, channel_wise=False, verbose="error")
    return raw, truth


def data_folder() -> Path:
    """Return the folder of public recordings."""
    if not (folder := os.environ.get("MNE_ZEROLAG_TEST_DATA")):
        raise SystemExit("Set MNE_ZEROLAG_TEST_DATA to the public recordings' folder.")
    return Path(folder)


@cache
def cap(n_channels: int) -> mne.Info:
    """Return the 10-20 cap, that of the artefacts, or BioSemi's of 32 or 128."""
    if n_channels == 128:
        montage = mne.channels.make_standard_montage("biosemi128")
        return mne.create_info(montage.ch_names, SFREQ, "eeg").set_montage(montage)
    names = {19: _TEN_TWENTY.split(), 64: _components()["ch_names"].tolist()}
    names[32] = mne.channels.make_standard_montage("biosemi32").ch_names
    return _standard_info(tuple(names[n_channels]))


def true_head(name: str, info: mne.Info, random: np.random.Generator) -> TrueHead:
    """Return one of `HEADS` under a cap."""
    if name in SOLVED_BY_OTHERS:
        return _head_of_others(name, info, random)
    if name == "template":
        model = zl.make_head_model(info, verbose="error")
    elif name == "wrong":
        model = zl.make_wrong_head(info, rng=random, verbose="error")
    elif name == "sample":
        bem = data_folder() / "sample_bem" / "sample-1280-1280-1280-bem.fif"
        model = zl.make_wrong_head(
            info, conductivity=(0.3, 0.006, 0.3), bem=bem, rng=random, verbose="error"
        )
    elif name == "subject_ecog":
        return _subject_head(info)
    else:
        raise ValueError(f"head must be one of {HEADS}, got {name!r}.")
    return TrueHead(model.info, model.leadfield.astype(np.float32), model.source_mni)


def _subject_head(info: mne.Info) -> TrueHead:
    if info is cap(19):  # each cap takes minutes to solve, and this is part of one
        whole = _subject_head(cap(64))
        rows = [whole.info.ch_names.index(name) for name in info.ch_names]
        return TrueHead(info, whole.leadfield[rows], whole.places)

    def build() -> dict:
        model = zl.make_head_model(
            info, subject="subject_ecog", subjects_dir=data_folder(), verbose="error"
        )
        return {
            "ch_names": np.array(model.ch_names),
            "leadfield": model.leadfield.astype(np.float32),
            "places": model.source_mni,
        }

    key = fingerprint(info.ch_names, info["bads"], [c["loc"] for c in info["chs"]])
    stored = cached_arrays(f"lifelike-subject-{key}", build)
    picks = [info.ch_names.index(name) for name in stored["ch_names"]]
    return TrueHead(mne.pick_info(info, picks), stored["leadfield"], stored["places"])


@cache
def _standard_info(names: tuple[str, ...]) -> mne.Info:
    return mne.create_info(list(names), SFREQ, "eeg").set_montage("fsaverage_1005")


def _head_of_others(name: str, info: mne.Info, random: np.random.Generator) -> TrueHead:
    stored = _stored_head(name)
    names, leadfield = stored["ch_names"].tolist(), stored["leadfield"]
    if len(info.ch_names) == 128:
        raise ValueError(f"The head {name!r} has only {len(names)} channels.")
    if len(info.ch_names) == 19:
        leadfield = leadfield[[names.index(one) for one in info.ch_names]]
        names = info.ch_names
    is_free = leadfield.ndim == 3
    if is_free:
        normals = random.standard_normal(leadfield.shape[1:], dtype=np.float32)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        leadfield = np.einsum("csk,sk->cs", leadfield, normals)
    info = _standard_info(tuple(names))
    return TrueHead(info, leadfield, stored["places"], knows_places=not is_free)


@cache
def _stored_head(name: str) -> dict:
    def build() -> dict:
        file = np.load(data_folder() / "heads" / f"{name}.npz")
        known = mne.channels.make_standard_montage("fsaverage_1005").ch_names
        names = np.array([one.split("/")[0] for one in file["ch_names"]])
        kept = np.isin(names, known)
        leadfield = file["leadfield"][kept]
        template = zl.make_head_model(_standard_info(tuple(names[kept].tolist())))
        places = best_dipoles(np.atleast_3d(leadfield).sum(axis=2), template)[0]
        if "source_positions" in file:
            places = match_cortex(file["source_positions"], places, template)
        return {"ch_names": names[kept], "leadfield": leadfield, "places": places}

    return cached_arrays(f"lifelike-head-{name}", build)


@cache
def _atlas() -> np.ndarray:
    """Return all wake channels without padding, at unit variance."""

    def build() -> dict:
        folder = data_folder() / "mni_ieeg_atlas" / "Wakefulness_AllRegions"
        signals = []
        for path in sorted(folder.glob("*.edf")):
            for row in mne.io.read_raw_edf(path, verbose="error").get_data():
                seconds = row.reshape(-1, 200)
                seconds = seconds[np.ptp(seconds[:, 1:-1], axis=1) > 0]
                if len(seconds) >= 60:
                    row = signal.resample(seconds[:60].ravel(), _N_TIMES)
                    signals.append((row - row.mean()) / row.std())
        return {"signals": np.array(signals, dtype=np.float32)}

    return cached_arrays("lifelike-atlas", build)["signals"]


def _background(
    true: TrueHead, patches: float, n_times: int, random: np.random.Generator
) -> np.ndarray:
    atlas = _atlas()
    rows = random.choice(len(atlas), _N_SIGNALS, replace=False)
    sources = random.choice(len(true.places), _N_SIGNALS, replace=False)
    amplitudes = random.lognormal(0, _AMPLITUDE_SPREAD, _N_SIGNALS).astype(np.float32)
    maps = _patches(true, sources, patches) if patches else true.leadfield[:, sources]
    maps = maps * amplitudes
    shifted = np.empty((_N_SIGNALS, _N_TIMES), np.float32)
    minutes = []
    for _ in range(-(-n_times // _N_TIMES)):  # each minute has its own lags
        lags = random.integers(1, _N_TIMES, size=_N_SIGNALS)
        for out, row, lag in zip(shifted, rows, lags, strict=True):
            out[:lag], out[lag:] = atlas[row, -lag:], atlas[row, :-lag]
        minutes.append(maps @ shifted)
    data = np.hstack(minutes)[:, :n_times].astype(float)
    data *= _BACKGROUND_VOLTS / (data - data.mean(axis=0)).std()
    return data + _NOISE_VOLTS * random.standard_normal(data.shape, dtype=np.float32)


def patch_weights(
    places: np.ndarray, centres: np.ndarray, width: float, *, crossing: bool = False
) -> np.ndarray:
    """Return (n_places, n_centres) Gaussians, in one hemisphere unless ``crossing``."""
    places, centres = ((one / width).astype(np.float32) for one in (places, centres))
    weights = places @ centres.T
    weights -= (places**2).sum(axis=1, keepdims=True) / 2
    weights -= (centres**2).sum(axis=1) / 2
    # The floor keeps out denormal numbers, which are slow.
    np.exp(np.maximum(weights, -30, out=weights), out=weights)
    if not crossing:
        weights *= (places[:, :1] < 0) == (centres[:, 0] < 0)
    return weights


def _patches(true: TrueHead, sources: np.ndarray, width: float) -> np.ndarray:
    return true.leadfield @ patch_weights(true.places, true.places[sources], width)


def _pairs(
    data: np.ndarray,
    sfreq: float,
    true: TrueHead,
    random: np.random.Generator,
    n_pairs: int,
    correlation: float,
    phase: float,
    strength: float,
    band: tuple[float, float],
) -> Truth:
    """Draw pairs whose ends each have ``strength`` times the data's power in band."""
    n_channels, n_times = data.shape
    freqs = fft.rfftfreq(n_times, 1 / sfreq)
    in_band = (freqs >= band[0]) & (freqs <= band[1])
    sources = np.empty((n_pairs, 2), int)
    patterns = np.empty((n_pairs, 2, n_channels))
    signals = np.empty((n_pairs, 2, n_times))
    if n_pairs:
        spectra = fft.rfft(data - data.mean(axis=0))[:, in_band]
        power = 2 * np.sum(np.abs(spectra) ** 2) / n_times**2
        sizes = np.sqrt(n_channels) * true.leadfield.std(axis=0)
        strong = np.flatnonzero(sizes > np.median(sizes))
    for pair in range(n_pairs):
        ends = random.choice(strong, 2)
        while np.linalg.norm(np.subtract(*true.places[ends])) < _NEAREST_ENDS:
            ends = random.choice(strong, 2)
        first, own = random.standard_normal((2, 2 * len(freqs))).view(complex) * in_band
        shared = correlation * np.exp(-1j * phase) * first
        both = fft.irfft([first, shared + np.sqrt(1 - correlation**2) * own], n_times)
        sources[pair], signals[pair] = ends, both / both.std(axis=1, keepdims=True)
        scales = np.sqrt(strength * power) / sizes[ends]
        patterns[pair] = (true.leadfield[:, ends] * scales).T
    return Truth(
        mni=true.places[sources] * (1 if true.knows_places else np.nan),
        coherence=np.full(n_pairs, abs(correlation)),
        phase=np.full(n_pairs, np.angle(correlation * np.exp(1j * phase))),
        lag=np.full(n_pairs, phase / (2 * np.pi * np.mean(band))),
        sources=sources,
        patterns=patterns,
        signals=signals,
    )


def _at_sensors(truth: Truth) -> np.ndarray:
    return np.tensordot(truth.patterns, truth.signals, ([0, 1], [0, 1]))


@cache
def _components() -> dict:
    return dict(np.load(data_folder() / "artefacts" / "components.npz"))


def _artefact(
    kind: str,
    recording: bool | str,
    info: mne.Info,
    n_times: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Return one recording's components at their real size, shifted together."""
    components = _components()
    names = EYES if kind == "eye" else MUSCLES
    drawn = names[random.integers(len(names))]
    recording = recording if isinstance(recording, str) else drawn
    if recording not in names:
        raise ValueError(f"Only {names} have {kind} components, not {recording!r}.")
    rows = (components["kind"] == kind) & (components["recording"] == recording)
    # Exact at the channels that the two caps share.
    maps = RBFInterpolator(_directions(cap(64)), components["patterns"][rows].T)
    lags = random.integers(_N_TIMES, size=-(-n_times // _N_TIMES))
    signals = np.hstack([np.roll(components["signals"][rows], n, 1) for n in lags])
    return maps(_directions(info)) @ signals[:, :n_times]


def _directions(info: mne.Info) -> np.ndarray:
    """Return where the channels point from the middle of the head."""
    places = np.array([ch["loc"][:3] for ch in info["chs"]]) - [0.0, 0.015, 0.04]
    return places / np.linalg.norm(places, axis=1, keepdims=True)
