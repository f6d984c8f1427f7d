"""Events and conditions of a recording, and the epochs that belong to each."""

from collections.abc import Sequence

import mne
import numpy as np

from mne_zerolag.sensors._channels import channel_types, list_names
from mne_zerolag.spectral._segments import (
    Recording,
    Segments,
    annotation_kind,
    good_spans,
    is_label,
)
from mne_zerolag.spectral._stream import Stream, refill
from mne_zerolag.utils._arguments import check_number
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import Verbose, logger, verbose, warn

Window = tuple[float, float]

OTHER_CONDITION = "BAD_other_condition"
_SHORTEST_SPAN = 1.0
# MNE's names for the channel that sums all trigger lines.
_SUMMED_TRIGGERS = ("STI101", "STI 014")
# BioSemi keeps the amplifier's own flags in the bits above these.
_STATUS_BITS = 2**16 - 1
_FEWEST_EPOCHS = 2


def list_conditions(inst: Recording) -> list[str]:
    """Return the names that ``select_condition`` takes."""
    if isinstance(inst, mne.BaseEpochs):
        return [
            name for name, code in inst.event_id.items() if code in inst.events[:, 2]
        ]
    spans = inst.annotations
    names = {str(name) for name in spans.description[spans.duration >= _SHORTEST_SPAN]}
    return sorted(name for name in names if is_label(name))


def select_condition(inst: Recording, name: str) -> Recording:
    """Return a copy with one condition. A Raw stays whole, with the rest marked bad."""
    if isinstance(inst, mne.BaseEpochs):
        return inst[name]
    spans = inst.annotations[inst.annotations.description == name]
    starts = np.r_[inst.first_time, np.maximum.accumulate(spans.onset + spans.duration)]
    lengths = np.r_[spans.onset, inst.first_time + inst.duration] - starts
    gaps = lengths > 0.5 / inst.info["sfreq"]
    inst = inst.copy()
    inst.annotations.append(starts[gaps], lengths[gaps], OTHER_CONDITION)
    return inst


def epochs_of(segments: Segments, name: str) -> np.ndarray:
    """Tell which epochs are of an event type, or lie within an annotation's spans."""
    inst = segments.header
    if segments.starts is None:
        tags, types = set(name.split("/")), segments.event_id
        codes = [code for one, code in types.items() if tags <= set(one.split("/"))]
        codes = [types[name]] if name in types else codes
        if codes:
            return np.isin(segments.events[:, 2], codes)
    elif name in list_conditions(inst):
        inside = np.zeros(inst.n_times + 1, dtype=int)
        spans = inst.annotations[inst.annotations.description == name]
        edges = np.array([spans.onset, spans.onset + spans.duration]) - inst.first_time
        for start, stop in np.rint(edges.T.clip(0) * segments.sfreq).astype(int):
            inside[start + 1 : stop + 1] = 1
        counts = np.cumsum(inside)
        covered = counts[segments.starts + segments.n_times] - counts[segments.starts]
        return covered == segments.n_times
    refuse_mark(inst, name)
    known = list_names(map(repr, list_conditions(inst)), most=30) or "none"
    remedy = " For events that mark an instant, give a window."
    raise ValueError(
        f"The recording has no condition {name!r}. It has: {known}."
        + remedy * (segments.starts is not None)
    )


def refuse_mark(inst: Recording, name: str) -> None:
    """Explain a name that the recording has, and that is no condition or event."""
    marks = () if inst.annotations is None else inst.annotations.description
    if name in list(marks) and not is_label(name):
        taken = "bad span" if annotation_kind(name) == "bad" else "break in time"
        raise ValueError(
            f"By its name, {name!r} is taken for a {taken}. To analyse it, give it "
            "another name, with raw.annotations.rename or in its events.tsv."
        )


def list_events(raw: mne.io.BaseRaw) -> dict[str, int]:
    """Count the events of a recording, by the names that other functions take.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording.

    Returns
    -------
    counts : dict
        Annotations go by their text, without bad spans and boundaries. Each change
        of a stim channel to a code other than 0 goes by that code, as in ``"1"``,
        or ``"DIN2:1"`` where several such channels are not summed in one.

    See Also
    --------
    make_event_epochs

    Examples
    --------
    >>> zl.list_events(zl.read_recording("task.set"))
    """
    return {name: len(samples) for name, samples in event_samples(raw).items()}


@fill_doc
@verbose
def make_event_epochs(
    raw: mne.io.BaseRaw,
    events: str | int | Sequence[str | int],
    *,
    window: Window = (0.0, 1.0),
    remove_evoked: bool = False,
    verbose: Verbose = None,
) -> mne.Epochs:
    """Cut epochs around events, from annotations or a stim channel.

    An epoch is dropped if it touches a bad span or a boundary, or if it overlaps the
    one before: the tests count each epoch as new evidence.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording. Mend it first, with :func:`mend_recording`.
    events : str | int | list
        One or more names from :func:`list_events`.
    window : tuple of float
        Start and end in seconds from each event. The end is not included.
    remove_evoked : bool
        Whether to subtract each event type's mean from its epochs. Sources that
        respond to the same event are synchronous for that reason alone.
    %(verbose)s

    Returns
    -------
    epochs : mne.Epochs
        All channels, with no baseline correction. ``drop_log`` says what was dropped.

    See Also
    --------
    list_events, compare_conditions

    Examples
    --------
    >>> epochs = zl.make_event_epochs(raw, "square", remove_evoked=True)
    >>> test = zl.surrogate_test(epochs)
    """
    return epochs_at(Stream(raw), named_events(raw, events), window, remove_evoked)


def epochs_at(
    stream: Stream,
    found: dict[str, np.ndarray],
    window: Window,
    remove_evoked: bool,
) -> mne.Epochs:
    """Cut epochs at the samples of each type of event."""
    raw, names = stream.header if stream.is_pending else stream.inst, list(found)
    first, stop = window_samples(window, raw.info["sfreq"])
    table = np.array(
        sorted(
            (sample, 0, code)
            for code, name in enumerate(names, 1)
            for sample in found[name]
        )
    )
    starts = table[:, 0] - raw.first_samp + first
    reasons = _reasons_to_drop(raw, starts, stop - first)
    for code, name in enumerate(names, 1):
        _report_drops(name, reasons[table[:, 2] == code], window)
    kept = np.flatnonzero(reasons == "")
    require_memory(
        16.0 * len(kept) * raw.info["nchan"] * (stop - first),
        f"{len(kept)} epochs",
        "Choose fewer events or a shorter window",
    )
    epochs = mne.Epochs(
        raw,
        table[kept],
        {name: code for code, name in enumerate(names, 1)},
        first / raw.info["sfreq"],
        (stop - 1) / raw.info["sfreq"],
        baseline=None,
        preload=True,
        proj=False,
        reject_by_annotation=False,
        verbose="error",
    )
    if stream.is_pending:
        rows, size, starts = np.arange(raw.info["nchan"]), stop - first, starts[kept]
        refill(epochs, lambda k: stream.samples(rows, starts[k], starts[k] + size))
    epochs.selection = kept
    epochs.drop_log = tuple((reason,) if reason else () for reason in reasons.tolist())
    if remove_evoked:
        subtract_evoked(epochs)
    return epochs


def subtract_evoked(epochs: mne.BaseEpochs) -> None:
    """Take each event type's mean from its loaded epochs, in place."""
    kinds = np.array(epochs.get_channel_types())
    codes = epochs.events[:, 2]

    def subtract(data: np.ndarray) -> np.ndarray:
        for code in np.unique(codes):
            data[codes == code] -= data[codes == code].mean(axis=0)
        return data

    picks = np.flatnonzero(kinds != "stim")
    epochs.apply_function(subtract, picks, channel_wise=False, verbose="error")


def event_samples(raw: mne.io.BaseRaw) -> dict[str, np.ndarray]:
    """Return the samples of each type of event, counted as in MNE's event arrays."""
    if not isinstance(raw, mne.io.BaseRaw):
        raise TypeError(
            f"Events are taken from MNE's Raw, got {type(raw).__name__}. Epochs are "
            "cut already: leave out events and window, and choose among them by name."
        )
    marks = raw.annotations
    onsets = np.rint((marks.onset - raw.first_time) * raw.info["sfreq"]).astype(int)
    found: dict[str, set[int]] = {}
    for name, onset in zip(map(str, marks.description), onsets, strict=True):
        if name and is_label(name):
            found.setdefault(name, set()).add(onset + raw.first_samp)
    lines = [name for name, kind in channel_types(raw.info).items() if kind == "stim"]
    lines = [name for name in _SUMMED_TRIGGERS if name in lines][:1] or lines
    for line in lines:
        changes = mne.find_events(
            raw,
            line,
            consecutive=True,
            shortest_event=1,
            mask=_STATUS_BITS if line == "Status" else None,
            verbose="error",
        )
        for sample, _, code in changes:
            name = f"{line}:{code}" if len(lines) > 1 else str(code)
            found.setdefault(name, set()).add(sample)
    return {name: np.array(sorted(found[name])) for name in sorted(found)}


def window_samples(window: Window, sfreq: float) -> tuple[int, int]:
    """Return a window's first sample and the one after its last."""
    if np.shape(window) != (2,):
        raise ValueError(f"window must be (start, end) in seconds, got {window!r}.")
    start, end = (check_number("Each end of window", edge) for edge in window)
    first, length = round(start * sfreq), round((end - start) * sfreq)
    if length < 2:
        raise ValueError(f"window must end well after it starts, got {window!r}.")
    return first, first + length


def named_events(
    raw: mne.io.BaseRaw, events: str | int | Sequence[str | int]
) -> dict[str, np.ndarray]:
    """Return the samples of the events that a user names."""
    found = event_samples(raw)
    names = list(dict.fromkeys(map(str, np.atleast_1d(np.array(events, object)))))
    for name in names:
        refuse_mark(raw, name)
    if not found:
        raise ValueError(
            "The recording has no events, in annotations or a stim channel. Leave "
            "events out, and it is cut into equal epochs."
        )
    if not names or not set(names) <= set(found):
        missing = list_names(repr(name) for name in names if name not in found)
        own = list_names((f"{n!r} ({len(found[n])})" for n in found), most=30)
        raise ValueError(
            f"The recording has no event {missing or 'without a name'}. It has: {own}."
        )
    return {name: found[name] for name in names}


def _reasons_to_drop(
    raw: mne.io.BaseRaw, starts: np.ndarray, length: int
) -> np.ndarray:
    """Say for each epoch, in order of time, why it cannot be used; "" if it can."""
    reasons = np.full(len(starts), "BAD_SPAN")
    for first, stop in good_spans(raw):
        reasons[(starts >= first) & (starts + length <= stop)] = ""
    reasons[(starts < 0) | (starts + length > raw.n_times)] = "NO_DATA"
    free_from = 0
    for row in np.flatnonzero(reasons == ""):
        if starts[row] < free_from:
            reasons[row] = "OVERLAP"
        else:
            free_from = starts[row] + length
    return reasons


def _report_drops(name: str, reasons: np.ndarray, window: Window) -> None:
    n_kept, n_overlaps = np.sum(reasons == ""), np.sum(reasons == "OVERLAP")
    message = (
        f"Of {len(reasons)} {name!r} events, {n_kept} give an epoch of "
        f"{window[1] - window[0]:g} s: {n_overlaps} overlap the epoch before, and "
        f"{len(reasons) - n_kept - n_overlaps} touch a bad span, a break or an end."
    )
    if n_kept < _FEWEST_EPOCHS:
        raise ValueError(f"{message} Shorten the window, or choose other events.")
    if n_overlaps:
        warn(f"{message} A shorter window keeps more.")
    else:
        logger.info(message)
