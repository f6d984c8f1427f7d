"""The intracranial study from start to end."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.io.constants import FIFF

from mne_zerolag.connectivity._compute_pli import default_pli_fmax
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.preparation._mending import mend_as_stream
from mne_zerolag.sensors._channels import ELECTRODE_TYPES, channel_types
from mne_zerolag.spectral._segments import Recording, Segments
from mne_zerolag.studies.intracranial._checks import merged, run_checks
from mne_zerolag.studies.intracranial._details import (
    PairDetail,
    describe_pairs,
    rows_to_detail,
)
from mne_zerolag.studies.intracranial._geometry import Ranges
from mne_zerolag.studies.intracranial._measure import (
    bias_factors,
    measure,
    pairs_across_patients,
)
from mne_zerolag.studies.intracranial._recording import (
    Electrodes,
    IntracranialRecording,
    from_inst,
)
from mne_zerolag.studies.intracranial._statistics import by_distance
from mne_zerolag.studies.intracranial._study import IntracranialStudy
from mne_zerolag.utils._arguments import (
    Rng,
    check_fraction,
    check_option,
    check_positive,
    resolve_seed,
)
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, track, verbose

Input = Recording | IntracranialRecording | Sequence[IntracranialRecording]

_FEWEST_PATIENTS = {"auto": 10, "patients": 2, "exact": np.inf}
_LONGEST_OFFSET = 0.25


@verbose
@fill_doc
def analyze_ieeg(
    inst: Input,
    *,
    electrodes: Electrodes = None,
    subject: str | None = None,
    bipolar: bool = False,
    mend: bool = True,
    tmin: float | None = None,
    tmax: float | None = None,
    offset_s: float | None = None,
    fmin: float = 5.0,
    fmax: float | None = None,
    duration: float = 1.0,
    threshold_pli: float | None = None,
    bias: str = "auto",
    volume_conduction: float = 0.020,
    margin: float = 0.035,
    target: tuple[float, float] = (0.105, 0.135),
    mirror_tolerance: float = 0.020,
    offset: float = 0.005,
    threshold: float = 0.1,
    rng: Rng = None,
    verbose: Verbose = None,
) -> IntracranialStudy:
    """Look for zero-lag coupling between distant and homologous intracranial channels.

    This is the study of O'Reilly and Elsabbagh (2021), with checks for coupling that
    does not come from the brain. Read the result's ``findings`` first.

    Parameters
    ----------
    inst : list of IntracranialRecording | mne.io.Raw | mne.Epochs
        From :func:`read_ieeg`, or one patient's recording.
    electrodes : path-like | pandas.DataFrame | None
        For a Raw or Epochs, as in :func:`read_ieeg`. ``None`` takes its own positions.
    subject : str | None
        For a Raw or Epochs, the patient's name in tables.
    bipolar : bool
        Whether to subtract neighbouring contacts first, which removes the reference.
        Recordings that are bipolar already stay as they are.
    %(mend)s
    %(tmin_tmax)s
    offset_s : float | None
        The offset in seconds; ``None`` is 0.005. It is rounded to whole samples, and
        to at least one.
    fmin, fmax : float | None
        The frequencies to average, in Hz. ``fmax=None`` is 100 Hz, or as much of it as
        all recordings hold.
    %(duration)s
    threshold_pli : float | None
        The debiased offset-PLI above which a pair counts as connected; ``None`` is 0.1.
    bias : "auto" | "exact" | "patients"
        The exact value for independent epochs, or that of pairs across patients.
        ``"auto"`` takes the second for a state with 10 patients or more.
    volume_conduction, margin : float
        Where volume conduction and the safety margin after it end, in metres.
    target : tuple of float
        The tests concern pairs strictly between these distances, in metres.
    mirror_tolerance : float
        Channels in opposite hemispheres are homologous if their regions agree. If one
        has no region, they are if their mirrored distance is at most this, in metres.
    offset, threshold : float
        The earlier names of ``offset_s`` and ``threshold_pli``.
    rng : int | numpy.random.Generator | None
        For the choice of channels across patients, and the bootstrap.
    %(verbose)s

    Returns
    -------
    study : IntracranialStudy
        All pairs, the tables and tests, and the checks.

    See Also
    --------
    read_ieeg : To read the recordings.
    compute_offset_pli : The measure alone.

    References
    ----------
    %(intracranial_paper)s

    Examples
    --------
    >>> study = analyze_ieeg(read_ieeg("bids_root"), bipolar=True)  # doctest: +SKIP
    >>> study.summary()  # doctest: +SKIP
    """
    offset = offset if offset_s is None else offset_s
    threshold = threshold if threshold_pli is None else threshold_pli
    ranges = Ranges(volume_conduction, margin, target, mirror_tolerance)
    check_option("bias", bias, _FEWEST_PATIENTS)
    if check_positive("offset", offset) > _LONGEST_OFFSET:
        raise ValueError(f"offset is in seconds, such as 0.005, got {offset:g}.")
    recordings = as_recordings(inst, electrodes, subject)
    if fmax is None:
        fmax = min(default_pli_fmax(one.inst.info) for one in recordings)
    settings = {
        "bipolar": bool(bipolar),
        "mend": bool(mend),
        "tmin": tmin,
        "tmax": tmax,
        "offset": offset,
        "fmin": fmin,
        "fmax": fmax,
        "duration": duration,
        "threshold": check_fraction("threshold", threshold),
        "bias": bias,
        **vars(ranges),
        "target": tuple(target),
        "seed": resolve_seed(rng),
    }
    return _run(recordings, ranges, settings)


def as_recordings(
    inst: Input, electrodes: Electrodes, subject: str | None, bipolar: bool = False
) -> list[IntracranialRecording]:
    """Return any input as a list of recordings."""
    if isinstance(inst, Recording):
        recordings = [from_inst(inst, electrodes, subject or "1")]
    else:
        recordings = list(inst) if isinstance(inst, Sequence) else [inst]
        if {type(one) for one in recordings} != {IntracranialRecording}:
            raise TypeError(
                "inst must be a Raw, Epochs, or recordings from read_ieeg, got "
                f"{inst!r:.80}. Read a file or folder with read_ieeg."
            )
        if electrodes is not None or subject is not None:
            raise ValueError(
                "Recordings from read_ieeg have their electrodes and subject. Leave "
                "these out, or pass the table to read_ieeg."
            )
    (twice, count), *_ = Counter((r.subject, r.state) for r in recordings).most_common()
    if count > 1:
        raise ValueError(
            f"Two recordings have the subject and state {twice}. Give each its own."
        )
    return [one.to_bipolar() for one in recordings] if bipolar else recordings


def as_analysed(
    recording: IntracranialRecording, settings: dict[str, Any]
) -> IntracranialRecording:
    """Return a recording cut, mended and made bipolar as a study's settings say."""
    return _prepare(recording, settings)[0]


def _prepare(
    recording: IntracranialRecording, settings: dict[str, Any]
) -> tuple[IntracranialRecording, CleaningLog]:
    inst, log = recording.inst, CleaningLog()
    names = recording._good_channels()["name"].tolist()
    span = settings.get("tmin"), settings.get("tmax")
    if span != (None, None):
        window = Segments(inst, names, *span, settings["duration"]).window
        inst = inst.copy()
        if isinstance(inst, mne.BaseEpochs):
            inst.load_data()
        inst.crop(*inst.times[[window.start, window.stop - 1]])
    # Contacts come first: the difference of a dead and a live one looks alive.
    if settings.get("mend"):
        bands = {"all": (settings["fmin"], settings["fmax"])}
        inst, log = mend_as_stream(
            _as_contacts(inst, names),
            bands=bands,
            picks=names,
            duration=settings["duration"],
            verbose=False,
        )
    recording = replace(recording, inst=inst)
    is_bipolar = (recording._good_channels()["contact1"] != "").all()
    subtract = settings["bipolar"] and not is_bipolar
    return recording.to_bipolar() if subtract else recording, log


def _as_contacts(inst: Recording, names: list[str]) -> Recording:
    """Keep mending from taking contacts for scalp EEG, or judging other channels."""
    types = channel_types(inst.info)
    good = [
        n for n in types if types[n] in ELECTRODE_TYPES and n not in inst.info["bads"]
    ]
    if set(good) == set(names) and all(types[name] != "eeg" for name in names):
        return inst
    inst = inst.copy()
    inst.info["bads"] = [*inst.info["bads"], *(n for n in good if n not in names)]
    for channel in inst.info["chs"]:
        if channel["ch_name"] in names and channel["kind"] == FIFF.FIFFV_EEG_CH:
            channel["kind"] = FIFF.FIFFV_SEEG_CH  # MNE refuses, under a projector
    return inst


@contextmanager
def _naming(recording: IntracranialRecording) -> Iterator[None]:
    """Say which of many recordings an error is about."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Patient {recording._label}: {error}") from error


def _run(
    given: list[IntracranialRecording],
    ranges: Ranges,
    settings: dict[str, Any],
) -> IntracranialStudy:
    recordings, strangers, measured, logs = [], [], [], {}
    for one in track([r for r in given if len(r._good_channels())], "Recordings"):
        with _naming(one):
            recording, log = _prepare(one, settings)
            measured.append(measure(recording, ranges, settings))
        recordings.append(recording)
        logs[one._label] = log
        # Steps and drift cannot couple two patients, and leaving out one patient's
        # steps would cost all pairs across patients those epochs.
        is_slight = set(log.spans) <= {"step"} and not (
            log.marked_bad or log.line_freqs
        )
        if log.changed and is_slight:
            recording = as_analysed(one, settings | {"mend": False})
        strangers.append(recording)
    tables = [one.pairs for one in measured if len(one.pairs)]
    if not tables:
        raise ValueError("No patient has two good channels, so there is no pair.")
    channels = pd.concat([one.channels for one in measured], ignore_index=True)
    pairs = pd.concat(tables, ignore_index=True)
    findings = run_checks(measured, channels, pairs)
    findings += merged([finding for one in recordings for finding in one.findings])
    findings += merged(
        [
            replace(finding, message=f"Patient {who}: {finding.message}")
            for who, log in logs.items()
            for finding in log.findings
            if finding.check != "unchecked"  # the checks of a scalp's wiring
        ]
    )
    findings.sort(key=lambda finding: finding.severity != "warning")
    rng = np.random.default_rng(settings["seed"])
    fewest = _FEWEST_PATIENTS[settings["bias"]]
    chance = pairs_across_patients(strangers, settings, rng, fewest)
    pairs = _debiased(pairs, chance, settings)
    notes = [note for one in recordings for note in _attributed(one, recordings)]
    return IntracranialStudy(
        channels,
        pairs,
        chance,
        by_distance(pairs, chance, rng),
        _details(recordings, pairs, settings),
        findings,
        [*dict.fromkeys(notes), *_bias_notes(pairs, chance)],
        settings,
        {who: log for who, log in logs.items() if log.changed},
    )


def _debiased(
    pairs: pd.DataFrame, chance: pd.DataFrame, settings: dict[str, Any]
) -> pd.DataFrame:
    factor = pairs["state"].map(bias_factors(chance)).astype(float)
    if settings["bias"] == "patients" and factor.isna().any():
        raise ValueError(
            "bias='patients' needs two patients with the same sampling rate in every "
            "state. Use bias='exact'."
        )
    pairs = pairs.loc[:, ~pairs.columns.str.startswith("_")].copy()
    pairs[["bias", "pli_bias"]] = pairs[["bias", "pli_bias"]].mul(
        factor.fillna(1), axis=0
    )
    pairs["pli_debiased"] = pairs["pli"] - pairs["pli_bias"]
    pairs["offset_pli_debiased"] = pairs["offset_pli"] - pairs["bias"]
    pairs["connected"] = pairs["offset_pli_debiased"] > settings["threshold"]
    return pairs


def _details(
    recordings: list[IntracranialRecording],
    pairs: pd.DataFrame,
    settings: dict[str, Any],
) -> dict[int, PairDetail]:
    by_key = {(one.subject, one.state): one for one in recordings}
    groups = pairs.loc[rows_to_detail(pairs)].groupby(["subject", "state"])
    details: dict[int, PairDetail] = {}
    for key, rows in track(list(groups), "Offsets of the strongest pairs"):
        names = list(zip(rows["ch1"], rows["ch2"], strict=True))
        with _naming(by_key[key]):
            described = describe_pairs(by_key[key], names, settings)
        details.update(zip(rows.index.tolist(), described, strict=True))
    return details


def _attributed(
    recording: IntracranialRecording, everyone: list[IntracranialRecording]
) -> list[str]:
    """Return a recording's notes, with its name on those that not all others have."""
    who = recording._label
    peers = [one for one in everyone if one.state == recording.state]
    common = everyone if len(peers) == 1 else peers
    return [
        note if all(note in one.notes for one in common) else f"Patient {who}: {note}"
        for note in recording.notes
    ]


def _bias_notes(pairs: pd.DataFrame, chance: pd.DataFrame) -> list[str]:
    notes = []
    for state in dict.fromkeys(pairs["state"]):
        start = f"The bias{f' of {state}' if state else ''}"
        drawn = chance[chance["state"] == state]
        notes.append(
            f"{start} comes from {len(drawn):,} pairs across patients: "
            f"{drawn['pli'].mean():.4f} ± {drawn['pli'].std():.3f} (mean ± SD); the "
            f"exact value is {drawn['exact_bias'].mean():.4f}."
            if len(drawn)
            else f"{start} is the exact value for independent epochs."
        )
    return notes
