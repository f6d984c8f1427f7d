"""From files and options to each recording's study, for one file or a cohort."""

import inspect
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_zerolag.head._gyri import is_built_in_atlas
from mne_zerolag.head._make import make_head_model
from mne_zerolag.head._source_regions import BUILT_IN, Parcels
from mne_zerolag.io._recordings import load_recording
from mne_zerolag.preparation._cleaning import require_cleaning
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.spectral._alpha_peak import HALF_WIDTH, alpha_peak, rhythm_spectrum
from mne_zerolag.spectral._bands import DEFAULT_BANDS, DefaultBands
from mne_zerolag.spectral._conditions import list_conditions, select_condition
from mne_zerolag.spectral._segments import Recording, Segments
from mne_zerolag.studies.cohort._participants import Members
from mne_zerolag.studies.cohort._roster import read_roster
from mne_zerolag.studies.cohort._runner import cohort_seed, run_cohort
from mne_zerolag.studies.cohort._subjects import (
    CUT_FROM,
    PathLike,
    Subject,
    participant_of,
    subject_seed,
)
from mne_zerolag.surrogates._registry import DEFAULT_NULL
from mne_zerolag.utils._arguments import Rng
from mne_zerolag.utils._logging import logger, track, warn, warning_listener

Study = Callable[..., Any]

ALPHA_PEAK = "alpha_peak_hz"
_PEAK_EPOCH_SECONDS = 2.0
# Options that say who is who. No stored result depends on them.
_OF_ROSTER = ("name_pattern", "levels", "covariates", "conditions")
_READING = (
    *("montage", "electrodes", "bads", "channels"),
    *("sfreq", "ch_names", "unit", "stream"),
)
_HEAD = ("forward", "anatomy", "subjects_dir", "trans", "cortex")
# Results are read several times over. Beyond this size, one is held at a time.
_HELD_BYTES = 2e8
_SET_PER_RECORDING = ("inst", "subject", "head_rng", "rng", "verbose")
# Text under these keys always names a file; under others, if there is such a file.
_ALWAYS_FILES = (
    "electrodes",
    "forward",
    "subjects_dir",
    "ica",
    "atlas",
    "ch_names",
    "cortex",
)
_NEVER_FILES = (
    "anatomy",
    "bads",
    "channels",
    "events",
    "names",
    "pairs",
    "stream",
    "conditions",
)


def analyze_file(
    study: Study, subject: Subject, strict: bool = True, **seeds: Rng
) -> Any:
    """Read a recording, its head model and its ICA, and run a study on them."""
    options: dict[str, Any] = {**subject.options, **seeds}
    reading = {key: options.pop(key) for key in _READING if key in options}
    inst, notes = load_recording(subject.path, strict=strict, **reading)
    if (condition := options.pop("condition", None)) is not None:
        inst = _select(inst, condition)
    own = {key: options.pop(key, None) for key in _HEAD}
    if any(value is not None for value in own.values()):
        if options.get("head") is not None:
            raise ValueError("Give head, or the files to make one from, not both.")
        options["head"] = make_head_model(inst.info, subject=own.pop("anatomy"), **own)
    if isinstance(options.get("ica"), Path):
        options["ica"] = _read_ica(options["ica"])
    result = study(inst, subject=subject.name, **options)
    result.notes[:0] = notes
    return result


def analyze_files(
    study: Study,
    paths: PathLike | Iterable[PathLike],
    out_dir: PathLike,
    options: dict[str, Any],
    *,
    participants: PathLike | None,
    compare: str | None,
    rng: Rng,
    is_tested: bool = True,
    individual_alpha: bool = False,
    **running: Any,
) -> Members:
    """Run a study on every recording that has no up-to-date result in ``out_dir``."""
    options = dict(options)
    design = {key: options.pop(key) for key in _OF_ROSTER if key in options}
    if design.get("conditions") is not None:
        if options.get("events") is not None:
            raise ValueError("conditions takes the place of events. Give one of them.")
        design["window"] = options.get("window")
    options = _with_defaults(study, options)
    if options.get("clean"):
        require_cleaning()
    roster = read_roster(
        paths, participants=participants, compare=compare, strict=False, **design
    )
    if is_tested and roster.question is not None and options["method"] != DEFAULT_NULL:
        raise ValueError("A comparison needs the fitted null. Leave method out.")
    logger.info("\n".join(roster.describe()))
    subjects = [with_options(one, options) for one in roster.subjects]
    _check_own_ica(subjects)
    if individual_alpha:
        subjects = with_own_alpha(subjects)
    seed = cohort_seed(rng, out_dir)
    run = run_cohort(
        subjects,
        partial(_analyze_member, study, seed),
        out_dir,
        settings={"study": study.__name__, "seed": seed},
        **running,
    )
    labels = {one.name: one.labels for one in subjects if one.name in run.files}
    size = sum(file.stat().st_size for file in run.files.values())
    read = cache(run.read) if size < _HELD_BYTES else run.read
    return Members(labels, read, seed, roster.question, run.failures)


def with_own_alpha(subjects: list[Subject]) -> list[Subject]:
    """Centre the band ``alpha`` on each person's peak, and label them with it."""
    whose = [participant_of(one.name, one.labels) for one in subjects]
    spectra: dict[str, list[np.ndarray]] = {who: [] for who in whose}
    files = {one.path: (who, one) for who, one in zip(whose, subjects, strict=True)}
    for who, one in track(files.values(), "Alpha peaks"):
        reading = {key: one.options[key] for key in _READING if key in one.options}
        # What is wrong with a file is said when it is analysed.
        with suppress(ValueError, OSError), warning_listener(lambda _: None):
            with mne.use_log_level("error"):
                inst = load_recording(one.path, strict=False, **reading)[0]
            tmin, tmax = one.options.get("tmin"), one.options.get("tmax")
            segments = Segments(inst, "eeg", tmin, tmax, _PEAK_EPOCH_SECONDS)
            spectra[who].append(rhythm_spectrum(segments))
    peaks = {who: alpha_peak(own) if own else None for who, own in spectra.items()}
    found = (f"{who} {f'{peak:g}' if peak else 'none'}" for who, peak in peaks.items())
    logger.info(f"Alpha peaks in Hz: {', '.join(found)}")

    def centred(one: Subject, peak: float | None) -> Subject:
        given = one.options.get("bands")
        bands = DefaultBands(DEFAULT_BANDS) if given is None else dict(given)
        bands.setdefault("alpha", DEFAULT_BANDS["alpha"])
        if peak is not None:
            bands["alpha"] = (peak - HALF_WIDTH, peak + HALF_WIDTH)
        labels = one.labels | ({ALPHA_PEAK: f"{peak:g}"} if peak else {})
        return replace(one, options=one.options | {"bands": bands}, labels=labels)

    if lacking := [who for who, peak in peaks.items() if peak is None]:
        warn(
            f"No alpha peak stands out in {list_names(lacking)}, whose band is unmoved."
        )
    return [centred(one, peaks[who]) for who, one in zip(whose, subjects, strict=True)]


def _analyze_member(study: Study, seed: int, subject: Subject) -> Any:
    own = subject_seed(seed, subject.name)
    # Not every recording has every channel that is named.
    return analyze_file(study, subject, strict=False, head_rng=seed, rng=own)


def _with_defaults(study: Study, options: dict[str, Any]) -> dict[str, Any]:
    """Spell every option out, so that naming a default changes no fingerprint."""
    defaults = {
        name: parameter.default
        for name, parameter in inspect.signature(study).parameters.items()
        if name not in _SET_PER_RECORDING
    }
    known = [*defaults, *_READING, *_HEAD]
    if unknown := [name for name in options if name not in known]:
        raise TypeError(
            f"Unknown options: {list_names(unknown)}. The study takes "
            f"{', '.join(known)}."
        )
    given = {k: v for k, v in options.items() if k in defaults or v is not None}
    return dict(sorted((defaults | given).items()))


def with_options(subject: Subject, options: dict[str, Any]) -> Subject:
    """Fill in ``{name}`` and ``{participant}``, and make every file an absolute path.

    The fingerprint follows paths by their content, and workers may start elsewhere.
    """
    who = participant_of(subject.name, subject.labels)
    name = subject.labels.get(CUT_FROM, subject.name)

    def resolve(value: Any, key: object) -> Any:
        if type(value) is dict:
            return {inner: resolve(item, inner) for inner, item in value.items()}
        if type(value) in (list, tuple):
            inner = None if key == "ch_names" else key
            return type(value)(resolve(item, inner) for item in value)
        if isinstance(value, Parcels):
            return replace(value, atlas=resolve(value.atlas, "atlas"))
        if not isinstance(value, str | os.PathLike) or (
            key == "atlas" and (is_built_in_atlas(value) or value in BUILT_IN)
        ):
            return value
        text = os.fspath(value).replace("{name}", name)
        text = text.replace("{participant}", who)
        path = Path(os.path.expanduser(text)).absolute()  # noqa: PTH111
        if key in _ALWAYS_FILES or not isinstance(value, str):
            return path
        # A stray file must not take the place of a name, such as that of a region.
        may_be_file = key in ("montage", "trans") or "." in text
        is_file = key not in _NEVER_FILES and may_be_file and os.path.isfile(path)  # noqa: PTH113
        return path if is_file else text

    options = resolve(options, None) | subject.options
    if options.get("anatomy") and options.get("subjects_dir") is None:
        options["subjects_dir"] = resolve(
            mne.get_config("SUBJECTS_DIR"), "subjects_dir"
        )
    return replace(subject, options=options, anatomy=_anatomy(options))


def _anatomy(options: dict[str, Any]) -> list[Path]:
    """Return the folders of the FreeSurfer subjects that these options lead to."""
    folders = []
    for own in (options, options.get("model")):
        if not isinstance(own, dict) or own.get("subjects_dir") is None:
            continue
        name = own.get("anatomy")
        if name is None and own.get("forward") is not None:
            name = _subject_of(own["forward"])
        if name is not None:
            folders.append(own["subjects_dir"] / name)
    return folders


def _subject_of(forward: mne.Forward | Path) -> str | None:
    with suppress(Exception):  # the analysis says what is wrong with it
        if isinstance(forward, Path):
            forward = {"src": mne.read_source_spaces(forward, verbose="error")}
        return forward["src"][0]["subject_his_id"]
    return None


def _select(inst: Recording, condition: str) -> Recording:
    if condition not in (known := list_conditions(inst)):
        raise ValueError(
            f"The recording has no condition {condition!r}. It has: "
            f"{list_names(known) or 'none'}. For brief events give a window (--window)."
        )
    return select_condition(inst, condition)


def _read_ica(path: Path) -> mne.preprocessing.ICA:
    if not path.is_file():
        raise FileNotFoundError(f"There is no ICA at {path}. Check the path.")
    try:
        if path.suffix.lower() == ".set":
            return mne.preprocessing.read_ica_eeglab(path, verbose="error")
        return mne.preprocessing.read_ica(path, verbose="error")
    except MemoryError:
        raise
    except Exception as error:  # MNE raises many kinds on a foreign file
        raise ValueError(
            f"{path} is not a readable ICA ({error}). Give a file written by ica.save."
        ) from error


def _check_own_ica(subjects: list[Subject]) -> None:
    owners: dict[object, str] = {}
    for one in subjects:
        ica, who = one.options.get("ica"), participant_of(one.name, one.labels)
        key = ica if isinstance(ica, Path) else id(ica)
        if ica is not None and owners.setdefault(key, who) != who:
            raise ValueError(
                f"{owners[key]} and {who} would share one ICA, which fits only the "
                "person that it was made from. Name each one's file with {name} or "
                "{participant}, as in 'icas/{name}-ica.fif'."
            )
