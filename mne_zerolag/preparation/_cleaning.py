"""Cleaning scalp EEG with PREP, a blink projector and autoreject."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

import mne
import numpy as np

from mne_zerolag.preparation._eyes import find_blinks, find_saccades
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.preparation._prep import remove_line_noise, robust_bad_channels
from mne_zerolag.sensors._channels import channel_types, known_positions
from mne_zerolag.sensors._references import projector_matrix
from mne_zerolag.spectral._segments import Recording, Segments, check_recording_type
from mne_zerolag.utils._arguments import Rng, check_positive, resolve_seed
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import Verbose, logger, track, verbose, warn

_FEWEST_CHANNELS = 16
_FEWEST_EPOCHS = 10
_MANY_BAD_SHARE = 0.25
_N_FOLDS = 5
_COPIES_IN_MEMORY = 14


def require_cleaning() -> None:
    """Refuse early if the libraries for cleaning are missing."""
    if missing := [name for name in ("pyprep", "autoreject") if not find_spec(name)]:
        raise ImportError(
            f"Cleaning needs {' and '.join(missing)}: pip install 'mne-zerolag[clean]'."
        )


@verbose
def clean_recording(
    inst: Recording,
    *,
    duration: float = 1.0,
    line_freq: float | None = None,
    rng: Rng = None,
    verbose: Verbose = None,
) -> tuple[mne.BaseEpochs, CleaningLog]:
    """Clean scalp EEG and cut it into epochs. Needs the extra ``clean``.

    PREP removes line noise and finds bad channels, which are interpolated before the
    average reference is taken. Blinks are projected out, epochs with a lateral saccade
    are dropped, and autoreject repairs or drops what is still too large.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording, with positions. It is not changed. Line noise is removed from
        a Raw only.
    duration : float
        The length of the epochs that a Raw is cut into, in seconds.
    line_freq : float | None
        The mains frequency in Hz. ``None`` is ``info["line_freq"]``, or else 50 or
        60 Hz if the spectrum has a peak there.
    rng : int | numpy.random.Generator | None
        The seed for PREP and autoreject.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    epochs : mne.Epochs
        The EEG channels, with each epoch's mean removed. The blink projector is
        applied and stays in ``info["projs"]``, where the nulls find it.
    log : CleaningLog
        What was removed, and why.
    """
    require_cleaning()
    check_recording_type(inst)
    if line_freq is not None:
        check_positive("line_freq", line_freq)
    seed = resolve_seed(rng)
    for_prep, for_autoreject = map(int, np.random.SeedSequence(seed).generate_state(2))
    steps = track(range(3), "Cleaning")
    with _quiet():
        next(steps)
        eeg, left_out, unusable = _usable_eeg(inst, duration)
        line_freqs = remove_line_noise(eeg, line_freq)
        next(steps)
        bads = unusable | robust_bad_channels(eeg, for_prep)
        epochs, fates = _cut(eeg, list(bads), duration)
        _make_consistent(epochs, list(bads))
        n_blinks, projector = find_blinks(epochs.get_data(copy=False), epochs.info)
        if projector is not None:
            epochs.add_proj(projector).apply_proj()
        _drop(epochs, fates, find_saccades(epochs.get_data(), epochs.info), "saccade")
        next(steps)
        repaired = _autoreject(epochs, fates, list(bads), for_autoreject)
        _make_consistent(epochs, list(bads))
    next(steps, None)
    settings = {"duration": duration, "line_freq": line_freq, "seed": seed}
    log = CleaningLog(
        interpolated=bads,
        left_out=left_out,
        line_freqs=line_freqs,
        n_blinks=n_blinks,
        blinks_projected=projector is not None,
        fates=fates.astype(str),
        repaired=repaired,
        settings=settings,
    )
    logger.info(repr(log))
    if len(bads) > _MANY_BAD_SHARE * len(epochs.ch_names):
        warn(
            f"{len(bads)} of {len(epochs.ch_names)} channels were bad and are "
            "interpolated. Their pairs hold nothing of their own: look at the "
            "recording before you use it."
        )
    return epochs, log


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep the libraries' running commentary out of the log; ours sums it up."""
    prep_logger = logging.getLogger("pyprep")
    level = prep_logger.level
    prep_logger.setLevel(logging.ERROR)
    try:
        with mne.use_log_level("error"), warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            warnings.simplefilter("ignore", DeprecationWarning)
            yield
    finally:
        prep_logger.setLevel(level)


def _usable_eeg(
    inst: Recording, duration: float
) -> tuple[Recording, list[str], dict[str, list[str]]]:
    """Return a copy of the EEG, the channels without a place, and those known bad."""
    types = channel_types(inst.info)
    placed = dict(
        zip(types, np.isfinite(known_positions(inst.info)[:, 0]), strict=True)
    )
    names = [name for name in types if types[name] == "eeg" and placed[name]]
    left_out = [name for name in types if types[name] == "eeg" and not placed[name]]
    if (n_good := len(set(names) - set(inst.info["bads"]))) < _FEWEST_CHANNELS:
        raise ValueError(
            f"Cleaning needs {_FEWEST_CHANNELS} good EEG channels with positions, got "
            f"{n_good}. Set a montage, or analyse without cleaning."
        )
    segments = Segments(inst, names, duration=duration)
    _require_epochs(len(segments), "in the recording")
    n_samples = len(inst.times) * (len(segments) if segments.starts is None else 1)
    require_memory(
        8.0 * _COPIES_IN_MEMORY * len(names) * n_samples,
        "cleaning this recording",
        "Crop or resample it",
    )
    eeg = inst.copy().load_data().pick(names)
    if any(not proj["active"] for proj in eeg.info["projs"]):
        eeg.apply_proj()
    unusable = {name: ["marked bad"] for name in eeg.info["bads"]}
    for name in names:
        values = eeg.get_data([name])
        if not np.isfinite(values).all():
            unusable.setdefault(name, ["not finite"])
        elif not np.ptp(values, axis=-1).any():
            unusable.setdefault(name, ["flat"])
    if len(names) - len(unusable) < _FEWEST_CHANNELS:
        raise ValueError(
            f"{len(unusable)} of {len(names)} channels are flat, marked bad or hold "
            "NaN, which leaves too few to clean. Crop away spans without data."
        )
    if unusable:
        eeg.apply_function(lambda values: np.zeros_like(values), picks=list(unusable))
    eeg.info["bads"] = list(unusable)
    return eeg, left_out, unusable


def _require_epochs(count: int, where: str) -> None:
    if count < _FEWEST_EPOCHS:
        raise ValueError(
            f"Cleaning needs {_FEWEST_EPOCHS} epochs, and there are {count} {where}. "
            "Use a longer recording, or analyse without cleaning."
        )


def _cut(
    eeg: Recording, bads: list[str], duration: float
) -> tuple[mne.BaseEpochs, np.ndarray]:
    """Return epochs, and the fate so far of each that the recording had room for."""
    eeg.info["bads"] = bads
    if isinstance(eeg, mne.BaseEpochs):
        return eeg, np.full(len(eeg), "kept", dtype=object)
    segments = Segments(eeg, duration=duration)
    places = (segments.events[:, 0] - eeg.first_samp) // segments.n_times
    fates = np.full(eeg.n_times // segments.n_times, "annotation", dtype=object)
    fates[places] = "kept"
    epochs = mne.Epochs(
        eeg,
        segments.events,
        tmin=0,
        tmax=(segments.n_times - 1) / segments.sfreq,
        baseline=None,
        reject_by_annotation=False,
        preload=True,
    )
    return epochs, fates


def _make_consistent(epochs: mne.BaseEpochs, bads: list[str]) -> None:
    """Interpolate, reference and project, so that one matrix describes all epochs.

    The nulls recover that matrix. Repairs in single epochs leave its range, which is
    why this is done again after them.
    """
    if bads:
        epochs.info["bads"] = bads
        epochs.interpolate_bads(origin="auto" if epochs.info["dig"] else (0, 0, 0.04))
    projector = projector_matrix(epochs.info, average=True)
    epochs.apply_function(
        lambda data: projector @ (data - data.mean(axis=-1, keepdims=True)),
        channel_wise=False,
    )
    epochs.set_eeg_reference([])  # marks the data as referenced


def _drop(epochs: mne.BaseEpochs, fates: np.ndarray, bad: np.ndarray, why: str) -> None:
    fates[np.flatnonzero(fates == "kept")[bad]] = why
    _require_epochs(int((~bad).sum()), f"left after the {why} step")
    epochs.drop(bad, reason=why)


def _autoreject(
    epochs: mne.BaseEpochs, fates: np.ndarray, bads: list[str], seed: int
) -> dict[str, int]:
    """Repair and drop in place; return how often each channel was repaired."""
    from autoreject import AutoReject

    # On a bare copy: autoreject would apply projectors to its own subsets of channels.
    names = [name for name in epochs.ch_names if name not in bads]
    info = mne.create_info(names, epochs.info["sfreq"], "eeg")
    info.set_montage(epochs.get_montage())
    own = mne.EpochsArray(epochs.get_data(names), info)
    counts = np.unique([1, max(2, len(names) // 16), len(names) // 8])
    cleaner = AutoReject(counts, cv=_N_FOLDS, random_state=seed, verbose=False)
    verdict = cleaner.fit(own).get_reject_log(own)
    _drop(epochs, fates, verdict.bad_epochs, "autoreject")
    mended = cleaner.transform(own, reject_log=verdict).get_data()
    epochs.apply_function(lambda _: mended, picks=names, channel_wise=False)
    repairs = (verdict.labels[~verdict.bad_epochs] == 2).sum(axis=0)
    return {name: int(n) for name, n in zip(names, repairs, strict=True) if n}
