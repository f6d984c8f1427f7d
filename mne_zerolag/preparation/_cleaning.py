"""The two cleaning recipes: the scalp paper's "clean", the source paper's "prepare".

Whatever they do to the channels is one matrix for the whole recording: interpolation,
then projectors that stay in ``info["projs"]``. The nulls give their model the same.
"""

import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import mne
import numpy as np

from mne_zerolag.head._from_template import eeg_info
from mne_zerolag.preparation import _artefacts
from mne_zerolag.preparation._bad_channels import (
    Reasons,
    bad_by_prep,
    bad_by_rules,
    cheek_and_neck,
    interpolate,
    project,
)
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.preparation._repair import remove_lines
from mne_zerolag.preparation._stretches import Windows, joined
from mne_zerolag.preparation.checks._line_noise import mains_frequencies
from mne_zerolag.sensors._channels import channel_types, known_positions, list_names
from mne_zerolag.sensors._references import projector_matrix
from mne_zerolag.spectral._bands import highest_frequency, warn_if_filtered
from mne_zerolag.spectral._conditions import event_samples
from mne_zerolag.spectral._segments import (
    Recording,
    Segments,
    check_recording_type,
    good_spans,
    plain_annotations,
)
from mne_zerolag.utils._arguments import (
    Rng,
    check_option,
    check_positive,
    resolve_seed,
)
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import Verbose, logger, track, verbose, warn

RECIPES = ("clean", "prepare")
#: The source paper's band and sampling rate, in Hz.
FMIN, FMAX, SFREQ = 1.0, 40.0, 125.0

_LIBRARIES = ("pyprep", "autoreject", "picard", "mne_icalabel", "onnxruntime")
_FEWEST_CHANNELS = {"clean": 16, "prepare": 8}
_FEWEST_EPOCHS = {"clean": 10, "prepare": 4}
_MANY_BAD_SHARE = 0.25
_MOST_INTERPOLATED_SHARE = 0.3
_COPIES_IN_MEMORY = 10
_RARE = 0.1
# The share of the blinks' pattern that the removed components may leave.
_BLINKS_LEFT = 0.4


def require_cleaning() -> None:
    """Refuse early if the libraries for cleaning are missing."""
    if missing := [name for name in _LIBRARIES if not find_spec(name)]:
        raise ImportError(
            f"Cleaning needs {', '.join(missing)}: pip install 'mne-zerolag[clean]'."
        )


def recipes_left(n_channels: int, settings: dict[str, Any]) -> list[str]:
    """Return the recipes worth advising: those the cap allows, unless one was used."""
    allowed = [name for name, count in _FEWEST_CHANNELS.items() if n_channels >= count]
    return [] if settings.get("recipe") or settings.get("clean") else allowed


def choose_recipe(clean: bool, prepare: bool) -> str | None:
    """Return the recipe that a study's two switches ask for."""
    if clean and prepare:
        raise ValueError("clean and prepare are two recipes for one job. Choose one.")
    return "clean" if clean else "prepare" if prepare else None


@fill_doc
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

    Line noise is removed, and the channels that fail PREP's tests [1]_ are
    interpolated. In the average reference, blinks are projected out, and so are the
    independent components that ICLabel [2]_ takes for eyes, muscles or the heart.
    Epochs with a lateral saccade or beyond autoreject's threshold [3]_ are dropped.
    See :doc:`/cleaning`.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording, with positions. It is not changed. Spans annotated as bad are
        left out, and may hold NaN.
    %(duration)s
    line_freq : float | None
        The mains frequency in Hz. ``None`` is ``info["line_freq"]``, or else 50 or
        60 Hz if the spectrum has a peak there.
    %(rng)s
    %(verbose)s

    Returns
    -------
    epochs : mne.Epochs
        The EEG channels, with each epoch's mean removed. The projectors are applied
        and stay in ``info["projs"]``, where the nulls find them.
    log : CleaningLog
        What was removed, and why.

    See Also
    --------
    mend_recording : Undoes faults of the recording itself; run it first.

    References
    ----------
    .. [1] Bigdely-Shamlo et al. (2015). Frontiers in Neuroinformatics 9.
    .. [2] Pion-Tonachini, Kreutz-Delgado and Makeig (2019). NeuroImage 198.
    .. [3] Jas et al. (2017). NeuroImage 159.

    Examples
    --------
    >>> epochs, log = clean_recording(raw, rng=0)  # doctest: +SKIP
    >>> log.describe()  # doctest: +SKIP
    """
    eeg, log = run_recipe(
        inst, "clean", duration=duration, line_freq=line_freq, rng=rng
    )
    with _quiet():
        if isinstance(eeg, mne.io.BaseRaw):
            segments = Segments(eeg, duration=duration)
            eeg = mne.Epochs(
                eeg,
                segments.events,
                tmin=0,
                tmax=(segments.n_times - 1) / segments.sfreq,
                baseline=None,
                reject_by_annotation=False,
                preload=True,
            )
        eeg.apply_function(lambda x: x - x.mean(-1, keepdims=True), channel_wise=False)
    return eeg, log


def run_recipe(
    inst: Recording,
    recipe: str,
    *,
    duration: float = 1.0,
    line_freq: float | None = None,
    passband: tuple[float | None, float | None] = (None, None),
    rng: Rng = None,
) -> tuple[Recording, CleaningLog]:
    """Return a cleaned copy of the EEG. In a Raw, rejected epochs are annotated."""
    check_option("recipe", recipe, RECIPES)
    if recipe == "clean":
        require_cleaning()
    check_recording_type(inst)
    if line_freq is not None:
        check_positive("line_freq", line_freq)
    seed = resolve_seed(rng)
    log = CleaningLog(
        settings={
            "recipe": recipe,
            "duration": check_positive("duration", duration),
            "line_freq": line_freq,
            "seed": seed,
        }
    )
    short_seed = int(np.random.SeedSequence(seed).generate_state(1)[0])
    if recipe == "prepare":
        log.settings["passband"] = frequency_range(inst.info, *passband)
    steps = track(range(3), "Cleaning")
    with _quiet():
        cook = _clean if recipe == "clean" else _prepare
        windows = cook(inst, log, short_seed, steps)
    next(steps, None)
    log.fates = windows.fates.astype(str)
    logger.info(log.headline())
    if len(log.interpolated) > _MANY_BAD_SHARE * len(windows.eeg.ch_names):
        warn(
            f"{len(log.interpolated)} of {len(windows.eeg.ch_names)} channels were bad "
            "and are interpolated. Their pairs hold nothing of their own: look at the "
            "recording before you use it."
        )
    return windows.eeg, log


def frequency_range(
    info: mne.Info,
    fmin: float | None,
    fmax: float | None,
    held: tuple[float, float] = (0.0, np.inf),
) -> tuple[float, float]:
    """Return the band to filter to: 1 to 40 Hz, as far as the recording has it."""
    low = max(FMIN, info["highpass"] or 0, held[0]) if fmin is None else fmin
    high = min(FMAX, highest_frequency(info), held[1]) if fmax is None else fmax
    low, high = check_positive("fmin", low), check_positive("fmax", high)
    if not low + 1 <= high < info["sfreq"] / 2:
        raise ValueError(
            f"fmax must lie at least 1 Hz above fmin and below {info['sfreq'] / 2:g} "
            f"Hz, got {low:g} to {high:g} Hz."
        )
    warn_if_filtered(info, low, high, "The band")
    return low, high


def _clean(
    inst: Recording, log: CleaningLog, seed: int, steps: Iterator[int]
) -> Windows:
    next(steps)
    eeg = _usable_channels(inst, log)
    eeg = _remove_mains(eeg, log)
    windows = _windows(eeg, log)
    _replace(eeg, bad_by_prep(joined(eeg), seed), log)
    next(steps)
    log.n_blinks, blinks = _artefacts.find_blinks(joined(eeg))
    # What is rare costs less as epochs, and what is frequent as a component.
    _reject_outliers(windows, blinks, _RARE, seed, log)
    _project_out(eeg, _artefacts.components_by_iclabel(joined(eeg), seed), log)
    if blinks is not None:
        log.blinks_projected = True
        if np.linalg.norm(projector_matrix(eeg.info) @ blinks) > _BLINKS_LEFT:
            project(eeg, {"blinks": [blinks]})
    next(steps)
    _reject_outliers(windows, None, 1.0, seed, log)
    return windows


def _reject_outliers(
    windows: Windows,
    blinks: np.ndarray | None,
    most: float,
    seed: int,
    log: CleaningLog,
) -> None:
    """Reject saccades and large epochs, blinks aside, up to a share of each."""
    info = windows.eeg.info
    for why in ("saccade", "autoreject"):
        data = windows.get_data()
        if blinks is not None:
            data -= np.outer(blinks, blinks) @ data
        if why == "saccade":
            bad = _artefacts.find_saccades(data, info)
        else:
            bad = _artefacts.too_large_by_autoreject(data, info["sfreq"], seed)
        if bad.mean() <= most:
            _reject(windows, bad, why, log)


def _prepare(
    inst: Recording, log: CleaningLog, seed: int, steps: Iterator[int]
) -> Windows:
    if not isinstance(inst, mne.io.BaseRaw):
        raise TypeError(
            "The recipe 'prepare' needs a continuous recording. Give the Raw, use "
            "'clean', or analyse Epochs that are clean already without either."
        )
    next(steps)
    if low := cheek_and_neck(inst.ch_names):
        log.steps.append(
            f"Left out {len(low)} cheek and neck electrodes of the EGI net."
        )
    raw = _usable_channels(inst, log, without=low, beside=("eog", "ecg"))
    fmin, fmax = log.settings["passband"]
    if fmax > FMAX:
        raw = _remove_mains(raw, log)
    raw.filter(fmin, fmax, picks="all", skip_by_annotation=("bad", "edge"))
    if raw.info["sfreq"] > SFREQ and fmax <= 0.45 * SFREQ:
        raw.resample(SFREQ)
    log.steps.append(f"Filtered to {fmin:g}-{fmax:g} Hz, at {raw.info['sfreq']:g} Hz.")
    others = [n for n, kind in channel_types(raw.info).items() if kind != "eeg"]
    sensors = raw.copy().pick(others) if others else None
    raw.drop_channels(others)
    next(steps)
    windows = _windows(raw, log)
    bads = bad_by_rules(windows.get_data(), eeg_info(raw.info).ch_names)
    _replace(raw, bads, log, is_net=bool(low))
    _reject(
        windows, _artefacts.too_large_by_rules(windows.get_data()), "amplitude", log
    )
    next(steps)
    if sensors is not None:
        sensors = joined(sensors.set_annotations(plain_annotations(raw)))
    _project_out(raw, _artefacts.components_by_rules(joined(raw), sensors, seed), log)
    if sensors is None or "ecg" not in sensors:
        log.steps.append("Without an ECG channel, the heart was not looked for.")
    return windows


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


def _usable_channels(
    inst: Recording,
    log: CleaningLog,
    without: Sequence[str] = (),
    beside: Sequence[str] = (),
) -> Recording:
    """Return a finite copy of the EEG, with bad spans and unusable channels zeroed."""
    eeg_info(inst.info)
    types = channel_types(inst.info)
    placed = dict(
        zip(types, np.isfinite(known_positions(inst.info)[:, 0]), strict=True)
    )
    scalp = [name for name in types if types[name] == "eeg" and name not in without]
    names = [name for name in scalp if placed[name]]
    log.left_out = [name for name in scalp if not placed[name]]
    fewest = _FEWEST_CHANNELS[log.settings["recipe"]]
    if (n_good := len(set(names) - set(inst.info["bads"]))) < fewest:
        raise ValueError(
            f"Cleaning needs {fewest} good EEG channels with positions, got "
            f"{n_good}. Set a montage, or analyse without cleaning."
        )
    is_raw = isinstance(inst, mne.io.BaseRaw)
    n_samples = len(inst.times) * (1 if is_raw else len(inst.events))
    require_memory(
        8.0 * _COPIES_IN_MEMORY * len(names) * n_samples,
        "cleaning this recording",
        "Crop or resample it",
    )
    others = [n for n in types if types[n] in beside and n not in inst.info["bads"]]
    eeg = inst.copy()
    if is_raw:
        _annotate_plainly(eeg)
        spans = good_spans(eeg)
    else:
        spans = [(0, len(eeg.load_data().times))]
    eeg.pick(names + others).load_data()
    _windows(eeg, log)
    reasons = dict.fromkeys(eeg.info["bads"], "marked bad")

    def tidy(signal: np.ndarray, ch_name: str) -> np.ndarray:
        tidied = np.zeros_like(signal)
        if ch_name in reasons:
            return tidied
        if not all(np.isfinite(signal[..., a:b]).all() for a, b in spans):
            reasons[ch_name] = "not finite"
            return tidied
        for start, stop in spans:
            part = signal[..., start:stop]
            tidied[..., start:stop] = part - part[..., :1]
            tidied[..., start:stop] -= tidied[..., start:stop].mean(-1, keepdims=True)
        if not tidied.any():
            reasons[ch_name] = "flat"
        return tidied

    eeg.apply_function(tidy, picks="all")
    log.interpolated = {name: [reasons[name]] for name in names if name in reasons}
    eeg.info["bads"] = list(log.interpolated)
    _require_channels(len(names), fewest, log)
    return eeg


def _annotate_plainly(raw: mne.io.BaseRaw) -> None:
    """Let bad spans and events outlast the channels that they are marked in."""
    marks = plain_annotations(raw)
    with np.errstate(invalid="ignore"):  # a stim channel may share a span of NaN
        triggers = event_samples(raw.set_annotations(None))
    raw.set_annotations(marks)
    for name, samples in triggers.items():
        raw.annotations.append(samples / raw.info["sfreq"], 0.0, name)


def _require_channels(count: int, fewest: int, log: CleaningLog) -> None:
    if count - len(log.interpolated) < fewest:
        raise ValueError(
            f"{len(log.interpolated)} of {count} channels are bad, flat or hold NaN, "
            "which leaves too few to clean. Annotate spans without data as bad."
        )


def _windows(eeg: Recording, log: CleaningLog) -> Windows:
    windows = Windows(eeg, log.settings["duration"])
    _require_epochs(windows, "in the recording", log)
    return windows


def _reject(windows: Windows, bad: np.ndarray, why: str, log: CleaningLog) -> None:
    windows.reject(bad, why)
    _require_epochs(windows, f"left after the {why} step", log)


def _require_epochs(windows: Windows, where: str, log: CleaningLog) -> None:
    if windows.n_kept < (fewest := _FEWEST_EPOCHS[log.settings["recipe"]]):
        raise ValueError(
            f"Cleaning needs {fewest} epochs, and there are {windows.n_kept} {where}. "
            "Use a longer recording, or analyse without cleaning."
        )


def _remove_mains(eeg: Recording, log: CleaningLog) -> Recording:
    if mains := log.settings["line_freq"] or eeg.info["line_freq"]:
        log.line_freqs = np.arange(
            mains, eeg.info["sfreq"] / 2 - 2, mains, dtype=float
        ).tolist()
    else:
        log.line_freqs = mains_frequencies(eeg)
    return remove_lines(eeg, log.line_freqs) if log.line_freqs else eeg


def _replace(
    eeg: Recording, bads: Reasons, log: CleaningLog, is_net: bool = False
) -> None:
    """Interpolate these channels and those known to be bad, or else leave them out."""
    log.interpolated |= bads
    _require_channels(len(eeg.ch_names), min(_FEWEST_CHANNELS.values()), log)
    dropped = [n for n in log.interpolated if is_net and not re.match(r"E(?!257)\d", n)]
    why = "the net's flat reference"
    too_many = len(log.interpolated) > _MOST_INTERPOLATED_SHARE * len(eeg.ch_names)
    if too_many and log.settings["recipe"] == "prepare":
        dropped, why = list(log.interpolated), "bad, and too many to interpolate"
        warn(
            f"{len(dropped)} of {len(eeg.ch_names)} channels are {why}, so they are "
            "left out. Look at the recording before you trust any result."
        )
    if dropped:
        log.steps.append(f"Left out {list_names(dropped)}: {why}.")
        eeg.drop_channels(dropped)
    log.interpolated = {n: w for n, w in log.interpolated.items() if n not in dropped}
    eeg.info["bads"] = list(log.interpolated)
    interpolate(eeg)


def _project_out(
    eeg: Recording, components: _artefacts.Components, log: CleaningLog
) -> None:
    patterns: dict[str, list[np.ndarray]] = {}
    for kind, pattern in components:
        patterns.setdefault(kind, []).append(pattern)
    log.components = {kind: len(own) for kind, own in patterns.items()}
    project(eeg, patterns)
