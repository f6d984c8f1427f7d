"""Mending what the checks find."""

import mne
import numpy as np

from mne_zerolag.head._model import HeadModel
from mne_zerolag.preparation._check import Diagnosis, check_inputs, diagnose
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.preparation._potentials import as_potentials, reference_findings
from mne_zerolag.preparation._repair import Repair, repaired
from mne_zerolag.preparation.checks._line_noise import Lines, check_kept_lines
from mne_zerolag.sensors._channels import (
    ELECTRODE_TYPES,
    Picks,
    channel_types,
    known_positions,
    pick_info,
    pick_names,
    rows_by_name,
)
from mne_zerolag.sensors._references import (
    interpolate_projectors,
    interpolation_matrix,
    make_projectors,
    reference_projectors,
)
from mne_zerolag.spectral._bands import Bands
from mne_zerolag.spectral._segments import Recording, Segments, good_spans
from mne_zerolag.spectral._stream import Stream
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, logger, verbose

_FEWEST_SOURCES = 8  # sound channels to interpolate from


@verbose
@fill_doc
def mend_recording(
    inst: Recording,
    head: HeadModel | None = None,
    *,
    bands: Bands | None = None,
    picks: Picks = None,
    duration: float = 1.0,
    keep_lines: Lines = None,
    verbose: Verbose = None,
) -> tuple[Recording, CleaningLog]:
    """Mend the faults that :func:`check_recording` finds, as far as that is safe.

    Sampling skew is undone; bridged, dying and very noisy channels are interpolated;
    and drift and line noise are removed if they reach a band. Steps and flat, clipped
    or missing stretches are annotated as bad, or their epochs are dropped. Intracranial
    channels are never shifted or interpolated: one that dies is marked bad. The studies
    do all this by themselves. Do it before ICA or a change of reference.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording. It is not changed.
    %(head)s
    %(bands)s
    picks : str | array-like | slice | None
        All good channels of the picked types are mended. ``None`` is the scalp EEG,
        or else the intracranial channels.
    %(duration)s
    %(keep_lines)s
    %(verbose)s

    Returns
    -------
    mended : mne.io.Raw | mne.Epochs
        A copy with the same channels, or with the electrodes of a bipolar montage. It
        is loaded into memory if any sample had to be changed; the studies mend a long
        file without loading it.
    log : CleaningLog
        What was done, and in ``log.findings`` what is left.

    See Also
    --------
    check_recording, clean_recording

    Examples
    --------
    >>> mended, log = mend_recording(read_recording("rest.edf"))  # doctest: +SKIP
    >>> log.summary()  # doctest: +SKIP
    """
    mended, log = mend_as_stream(
        inst, head, bands=bands, picks=picks, duration=duration, keep_lines=keep_lines
    )
    return inst.copy() if mended.inst is inst else mended.inst, log


@verbose
def mend_as_stream(
    inst: Recording,
    head: HeadModel | None = None,
    *,
    bands: Bands | None,
    picks: Picks,
    duration: float,
    keep_lines: Lines = None,
    verbose: Verbose = None,
) -> tuple[Stream, CleaningLog]:
    """Do what ``mend_recording`` does, and leave on disk what is there."""
    check_inputs(inst, head)
    kept = check_kept_lines(keep_lines)
    inst = as_potentials(inst, picks, head)
    segments = Segments(inst, _names(inst.info, picks, head), duration=duration)
    return mend(diagnose(segments, head, bands, kept=kept))[:2]


def _names(info: mne.Info, picks: Picks, head: HeadModel | None) -> list[str]:
    types = channel_types(info)
    present = [types[name] for name in pick_names(info, picks)]
    kinds = {"eeg"} & set(present) or set(ELECTRODE_TYPES) & set(present)
    names = pick_names(info, [n for n in types if types[n] in (kinds or present[:1])])
    if head is None:
        return names
    if picks is None:
        rows_by_name(names, head.ch_names, "the head model")
    return [name for name in names if name in head.ch_names]


def mend(
    found: Diagnosis, *, interpolate: bool = True
) -> tuple[Stream, CleaningLog, np.ndarray | None]:
    """Return the mended recording, the log, and the matrix of any interpolation.

    The recording is the diagnosed one itself if there was nothing to do. Without
    ``interpolate``, faulty channels are only marked bad.
    """
    segments = found.segments
    inst, sfreq = segments.header, segments.sfreq
    replaced, given_up = _channels_to_replace(found, interpolate)
    info = pick_info(inst.info, [n for n in segments.ch_names if n not in given_up])
    mixing = interpolation_matrix(info, list(replaced)) if replaced else None
    repair = _repair(found, info.ch_names, list(replaced), mixing)
    shifted = [inst.ch_names[row] for row in repair.rows]
    is_raw = segments.starts is not None
    log = CleaningLog(
        interpolated=replaced,
        line_freqs=found.lines,
        fates=_fates(found),
        settings={"duration": segments.n_times / sfreq},
        drift_cutoff=found.drift_cutoff and found.drift_cutoff * is_raw,
        spans={
            reason: [(start / sfreq, stop / sfreq) for start, stop in spans]
            for reason, spans in found.spans.items()
        },
        marked_bad=given_up,
        held=found.held,
        references=found.sides,
        findings=found.findings(mended=True),
    )
    if repair.delays is not None:
        log.delays = dict(zip(shifted, repair.delays.tolist(), strict=True))
    if not log.changed:
        return segments.stream, log, None
    mended = _without_spans(found, repair)
    mended.header.info["bads"] = [*inst.info["bads"], *given_up]
    if found.sides:
        mended.header.add_proj(reference_projectors(found.sides), verbose="error")
        found.left += reference_findings(mended.header.info)
        log.findings = found.findings(mended=True)
    if mixing is not None:
        interpolate_projectors(mended.header.info, info.ch_names, mixing)
    if log.delays and found.is_averaged:
        mended.header.add_proj(
            _reference_projectors(info, log.delays, mixing), verbose="error"
        )
        log.steps.append(
            "The average reference was taken before the skew was undone. Three "
            "projectors remove what that leaves of the old reference."
        )
    for sentence in log.describe():
        logger.info(sentence)
    return mended, log, mixing


def _channels_to_replace(
    found: Diagnosis, interpolate: bool
) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    """Return the channels to interpolate and those to mark bad, with the reasons."""
    info = found.segments.info
    faulty = dict(found.channels)
    if faulty or found.delays is not None:
        # They were made from the faulty ones, and the null knows only one spline.
        faulty |= dict.fromkeys(found.interpolated, "interpolated before")
    names = np.array(info.ch_names)
    placed = set(names[np.isfinite(known_positions(info)[:, 0])])
    possible = (
        interpolate
        and info.get_channel_types(unique=True) == ["eeg"]
        and len(placed - set(faulty)) >= max(_FEWEST_SOURCES, len(placed) / 2)
    )
    reasons = {name: [faulty[name]] for name in info.ch_names if name in faulty}
    replaced = {n: why for n, why in reasons.items() if possible and n in placed}
    return replaced, {n: why for n, why in reasons.items() if n not in replaced}


def _repair(
    found: Diagnosis, names: list[str], replaced: list[str], mixing: np.ndarray | None
) -> Repair:
    inst = found.segments.header
    # Channels marked bad are filtered too, in case they are taken back.
    kinds = found.segments.info.get_channel_types(unique=True)
    rows = np.flatnonzero(np.isin(inst.get_channel_types(), kinds))
    delays = None if found.delays is None else found.delays[rows]
    filters = (inst.info["sfreq"], rows, delays, found.drift_cutoff, found.lines)
    if mixing is None:
        return Repair(*filters)
    places = rows_by_name(names, inst.ch_names, "the recording")
    made = np.isin(names, replaced)
    return Repair(*filters, places[made], places[~made], mixing[np.ix_(made, ~made)])


def _without_spans(found: Diagnosis, repair: Repair) -> Stream:
    """Return a repaired copy, with the faulty stretches annotated or dropped."""
    segments = found.segments
    inst = segments.header
    if segments.starts is None:
        sound = inst.copy().drop(~found.sound, reason="BAD_fault", verbose="error")
        return repaired(sound, repair, [])
    spans = [span for own in found.spans.values() for span in own]
    spans += [*good_spans(inst), (segments.window.start, segments.window.stop)]
    mended = repaired(inst, repair, [edge for span in spans for edge in span])
    marks = mended.header.annotations
    for reason, own in found.spans.items():
        starts, stops = np.transpose(own) / segments.sfreq
        labels = [f"BAD_{reason}"] * len(own)
        marks.append(starts + inst.first_time, stops - starts, labels)
    return mended


def _fates(found: Diagnosis) -> np.ndarray:
    """Return what became of each epoch that the recording has room for."""
    segments, fates = found.segments, np.where(found.sound, "kept", "fault")
    if segments.starts is None:
        return fates
    first, stop, size = segments.window.start, segments.window.stop, segments.n_times
    grid = np.full((stop - first) // size, "annotation")
    grid[(segments.starts - first) // size] = fates
    return grid


def _reference_projectors(
    info: mne.Info, delays: dict[str, float], mixing: np.ndarray | None
) -> list[mne.Projection]:
    """Return the patterns of a signal that all channels shared before they moved.

    Delaying it by ``d`` adds its derivatives times powers of ``d``.
    """
    shifts = np.array([delays[name] for name in info.ch_names])
    patterns = np.array([shifts, shifts**2, shifts**3])
    patterns = patterns if mixing is None else patterns @ mixing.T
    patterns -= patterns.mean(axis=1, keepdims=True)
    return make_projectors(info.ch_names, patterns, "skew")
