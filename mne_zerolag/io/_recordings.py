"""Reading a recording so that it is ready for analysis."""

import difflib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from mne_zerolag.io._arrays import Header
from mne_zerolag.io._bids import channel_column, retype
from mne_zerolag.io._derivations import (
    eeg_derivations,
    free_references,
    from_bipolar,
    is_bipolar,
    reference_groups,
)
from mne_zerolag.io._formats import find_path, open_recording
from mne_zerolag.io._positions import (
    MissingPositionsError,
    Montage,
    rename,
    set_positions,
    unplaced_eeg,
)
from mne_zerolag.io._two_heads import find_heads, several_heads_error
from mne_zerolag.sensors._channels import DATA_TYPES, channel_types, list_names
from mne_zerolag.sensors._names import (
    biosemi_size,
    has_scalp_names,
    net_size,
    other_types,
    respell,
)
from mne_zerolag.sensors._references import reference_patterns
from mne_zerolag.spectral._segments import (
    Recording,
    annotation_kind,
    good_spans,
    plain_annotations,
)
from mne_zerolag.spectral._stream import loaded
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, logger, verbose

__all__ = ["MissingPositionsError", "load_recording", "read_recording"]

Names = str | Sequence[str] | None

_SCAN_SAMPLES = 10_000
_DENSITY = re.compile(r"V\s*/\s*[cm]?m")


@verbose
@fill_doc
def read_recording(
    path: str | Path,
    montage: Montage = None,
    electrodes: str | Path | None = None,
    *,
    bads: Names = None,
    channels: Names = None,
    sfreq: float | None = None,
    ch_names: Sequence[str] | str | Path | None = None,
    unit: str | None = None,
    stream: str | None = None,
    verbose: Verbose = None,
) -> Recording:
    """Read a recording, match its channel names and set its positions.

    Channels whose names mark them as eye, heart, muscle or mastoid get their true
    type. Flat channels, and scalp channels with no position, are marked bad. A bipolar
    montage becomes the potentials of its electrodes, and channels with different
    references get a projector for each. All that was assumed is logged.

    Parameters
    ----------
    path : path-like
        A continuous or epoched file in any format that MNE reads, XDF, or a bare array
        as CSV, MAT, NPY or NPZ. BIDS tables that apply to it are read too.
    montage : str | path-like | mne.channels.DigMontage | None
        A montage of MNE's by name, a digitiser's file, or another recording. ``None``
        takes the file's own positions, or else those of the standard cap that its
        channel names belong to.
    electrodes : path-like | None
        In place of a montage, a table with the columns name, x, y and z.
    bads : list of str | None
        Further channels to mark bad, in the file's spelling or the standard one.
    channels : list of str | None
        The data channels to keep. Eye, heart and trigger channels stay too. Here and in
        ``bads``, ``*`` stands for any text: ``"*_S1"`` is one of two people.
    sfreq : float | None
        Of a bare array, the sampling rate in Hz.
    ch_names : list of str | path-like | None
        Of a bare array or BCI2000, the channels' names in order, or a file of them.
    unit : "V" | "mV" | "uV" | "nV" | None
        Of a bare array or EDF, the unit. ``None`` takes the file's, or else tells it
        from the size of the values.
    stream : str | None
        The stream of an XDF file or the variable of a MAT file, if several could be
        the EEG.
    %(verbose)s

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs
        A Raw is not loaded into memory, where the format allows it. Epochs are.

    See Also
    --------
    read_ieeg : For intracranial recordings.
    mend_recording : To mend what is wrong with the signals.

    Examples
    --------
    >>> raw = read_recording("rest.edf", bads=["T7"])  # doctest: +SKIP
    >>> raw = read_recording("a.npy", sfreq=250, ch_names="cap.txt")  # doctest: +SKIP
    """
    header: dict[str, Any] = {
        "sfreq": sfreq,
        "ch_names": ch_names,
        "unit": unit,
        "stream": stream,
    }
    inst, _ = load_recording(
        path, montage, electrodes, bads=bads, channels=channels, **header
    )
    return detached(inst)


def detached(inst: Recording) -> Recording:
    """Load Epochs, as MNE does by default: saving others can empty their file."""
    return inst if inst.preload or isinstance(inst, mne.io.BaseRaw) else loaded(inst)


def load_recording(
    path: str | Path,
    montage: Montage = None,
    electrodes: str | Path | None = None,
    *,
    bads: Names = None,
    channels: Names = None,
    strict: bool = True,
    **header: Any,
) -> tuple[Recording, list[str]]:
    """Return what ``read_recording`` does, and what was assumed, in sentences.

    Unless ``strict``, ``bads`` and ``channels`` may name channels that it lacks.
    """
    path = find_path(path)
    notes: list[str] = []
    inst = open_recording(path, notes, Header(**header))
    bads, channels = (_expanded(names, inst.ch_names) for names in (bads, channels))
    bads, channels = _choose_head(inst, bads, channels, notes)
    _correct_types(inst, notes)
    inst, references, (bads, channels) = _with_electrodes(
        inst, path, [bads, channels], notes
    )
    in_file = list(inst.ch_names)
    marked, kept = (_find(names, [in_file]) for names in (bads, channels))
    ignored = {in_file[row] for row in marked.values() if row is not None}
    if kept and None not in kept.values():
        ignored |= {n for row, n in enumerate(in_file) if row not in kept.values()}
    set_positions(inst, path, montage, electrodes, notes, ignored)
    respelt = dict(zip(in_file, inst.ch_names, strict=True))
    references = {respelt[name]: other for name, other in references.items()}
    bad_names, kept_names = (
        _named(inst, _find(names, [in_file, inst.ch_names]), strict, notes)
        for names in (bads, channels)
    )
    _mark_bad(inst, bad_names, "were named as bad", notes)
    if channels is not None:
        _keep(inst, kept_names)
    _mark_bad(inst, unplaced_eeg(inst.info), "have no position", notes)
    _mark_bad(inst, dead_channels(inst), "are flat or empty, like a reference", notes)
    _retype_densities(inst, path, notes)
    groups = reference_groups(inst.info, references)
    if groups and not reference_patterns(inst.info):
        free_references(inst, groups, notes)
    if isinstance(inst, mne.io.BaseRaw):
        spans = good_spans(inst)
        if spans != [(0, inst.n_times)]:
            seconds = sum(stop - start for start, stop in spans) / inst.info["sfreq"]
            marks = zip(
                inst.annotations.description, inst.annotations.duration, strict=True
            )
            labels = dict.fromkeys(
                str(one[0]) for one in marks if annotation_kind(*one)
            )
            notes.append(
                f"Bad spans and boundaries leave {seconds:.1f} s in {len(spans)} "
                f"stretches. No epoch crosses {list_names(map(repr, labels), 6)}."
            )
    for note in notes:
        logger.info(note)
    return inst, notes


def _eeg_names(inst: Recording) -> list[str]:
    return [name for name, kind in channel_types(inst.info).items() if kind == "eeg"]


def _expanded(names: Names, known: list[str]) -> list[str] | None:
    """Put the channels that it matches in the place of a name with a ``*``."""
    if names is None:
        return None
    found = []
    for name in map(str, [names] if isinstance(names, str) else names):
        pattern = re.compile(".*".join(map(re.escape, name.split("*"))), re.IGNORECASE)
        is_pattern = "*" in name and name not in known
        found += list(filter(pattern.fullmatch, known * is_pattern)) or [name]
    return found


def _choose_head(
    inst: Recording, bads: Names, channels: Names, notes: list[str]
) -> tuple[Names, Names]:
    """Of several caps, keep the one that the names leave, without its tag."""
    heads = find_heads(_eeg_names(inst))
    if not heads:
        return bads, channels
    unwanted = {name.casefold() for name in [*(bads or ()), *inst.info["bads"]]}
    wanted = {name.casefold() for name in channels or inst.ch_names} - unwanted
    chosen = [key for key in heads if wanted & set(map(str.casefold, heads[key]))]
    if len(chosen) != 1:
        # Beside plain names, those without a place are left out: Fp1 and Fp1_imp.
        tagged = {name for key in heads if key != "*" for name in heads[key]}
        if "*" in chosen and tagged <= set(unplaced_eeg(inst.info)):
            return bads, channels
        # Contacts of a grid may look alike: G1-1, G2-1, G1-2.
        stems = list(next(iter(heads.values())).values())
        if has_scalp_names(stems) or biosemi_size(stems) or net_size(stems):
            raise several_heads_error(heads)
        return bads, channels
    own = heads.pop(chosen[0])
    others = [name for head in heads.values() for name in head]
    _drop(inst, others)
    rename(inst, own)
    notes.append(f"Of {len(heads) + 1} caps, that of {list_names(own, 2)} was read.")
    plain = {name.casefold(): stem for name, stem in own.items()}
    gone = {name.casefold() for name in others}
    if not gone <= unwanted:  # so a plain name means the chosen cap's electrode
        gone -= set(map(str.casefold, own.values()))

    def left(names: Sequence[str]) -> list[str]:
        return [plain.get(n.casefold(), n) for n in names if n.casefold() not in gone]

    return bads and left(bads), channels and left(channels)


def _find(names: Names, spellings: list[list[str]]) -> dict[str, int | None]:
    """Return the row of each of the user's names, in any of the channels' spellings."""
    wanted = [names] if isinstance(names, str) else [] if names is None else names
    rows: dict[str, int | None] = dict.fromkeys(map(str, wanted))
    for name in rows:
        for known in spellings:
            folded = [one.casefold() for one in known]
            if name not in known and folded.count(name.casefold()) == 1:
                rows[name] = folded.index(name.casefold())
            elif (spelt := respell([name], known)[0]) in known:
                rows[name] = known.index(spelt)
            if rows[name] is not None:
                break
    return rows


def _named(
    inst: Recording, rows: dict[str, int | None], strict: bool, notes: list[str]
) -> list[str]:
    if unknown := [name for name, row in rows.items() if row is None]:
        message = f"The recording has no channel {list_names(unknown)}."
        if strict:
            near = difflib.get_close_matches(unknown[0], inst.ch_names, 5, 0.5)
            listed = list_names(near or inst.ch_names)
            raise ValueError(f"{message} Check the spelling: it has {listed}.")
        notes.append(message)
    return [
        inst.ch_names[row] for row in dict.fromkeys(rows.values()) if row is not None
    ]


def _keep(inst: Recording, names: list[str]) -> None:
    types = channel_types(inst.info)
    if not any(types[name] in DATA_TYPES for name in names):
        raise ValueError(
            "None of the channels to keep is a data channel of the recording, which "
            f"has {list_names(n for n in types if types[n] in DATA_TYPES)}."
        )
    _drop(inst, [n for n in types if types[n] in DATA_TYPES and n not in names])


def _drop(inst: Recording, names: list[str]) -> None:
    if isinstance(inst, mne.BaseEpochs):
        inst.load_data()
    else:  # MNE would drop the bad spans that name a dropped channel
        inst.set_annotations(plain_annotations(inst))
    inst.drop_channels(names)


def _correct_types(inst: Recording, notes: list[str]) -> None:
    if types := other_types(_eeg_names(inst)):
        retype(inst, types)
        notes.append(
            "By their names these channels are no scalp EEG, and are left out: "
            f"{list_names(types)}."
        )


def _with_electrodes(
    inst: Recording, path: Path, chosen: list[Names], notes: list[str]
) -> tuple[Recording, dict[str, str], list[Names]]:
    """Turn a bipolar montage into its electrodes, and give each channel's reference.

    Of ``chosen``, the bad channels and those to keep, return the names that are left.
    """
    derived = eeg_derivations(inst.info, channel_column(inst, path, "reference"))
    references = {name: other for name, (_, other) in derived.items()}
    if not is_bipolar(derived):
        return inst, references, chosen
    marked, kept = (_find(names, [inst.ch_names]) for names in chosen)
    bads, wanted = (
        {inst.ch_names[row] for row in rows.values() if row is not None}
        for rows in (marked, kept)
    )
    bads |= set(derived) - wanted if wanted else set()
    if not (converted := from_bipolar(inst, derived, notes, bads)):
        return inst, references, chosen
    left = [[n for n, row in rows.items() if row is None] for rows in (marked, kept)]
    return *converted, [names or None for names in left]


def _retype_densities(inst: Recording, path: Path, notes: list[str]) -> None:
    units = channel_column(inst, path, "units")
    if names := [n for n in _eeg_names(inst) if _DENSITY.search(units.get(n, ""))]:
        for name in names:  # set_channel_types does not know this type's unit
            channel = inst.info["chs"][inst.ch_names.index(name)]
            channel.update(coil_type=FIFF.FIFFV_COIL_EEG_CSD, unit=FIFF.FIFF_UNIT_V_M2)
        notes.append(
            f"By their unit, {units[names[0]]}, these channels are a surface Laplacian "
            f"and no potentials: {list_names(names)}."
        )


def _mark_bad(inst: Recording, names: list[str], reason: str, notes: list[str]) -> None:
    if names := [name for name in names if name not in inst.info["bads"]]:
        inst.info["bads"] = [*inst.info["bads"], *names]
        notes.append(
            f"These channels {reason}, and are left out: {list_names(names, 40)}."
        )


def dead_channels(inst: Recording) -> list[str]:
    """Return the data channels that never take a second value."""
    types = np.array(inst.get_channel_types())
    suspects = np.isin(types, DATA_TYPES)
    low, high = np.full(len(types), np.inf), np.full(len(types), -np.inf)
    for data in _stretches(inst):
        low = np.fmin(low, np.fmin.reduce(data, axis=1))
        high = np.fmax(high, np.fmax.reduce(data, axis=1))
        suspects &= ~(high > low)
        if not suspects.any():
            break
    return [inst.ch_names[row] for row in np.flatnonzero(suspects)]


def _stretches(inst: Recording) -> Iterator[np.ndarray]:
    if isinstance(inst, mne.BaseEpochs):
        # Rejection happens on reading, and must not alter the caller's object.
        inst = inst if inst.preload else inst.copy().drop_bad(verbose="error")
        for index in range(len(inst.events)):
            yield from inst.get_data(item=index, verbose="error")
    else:
        for start in range(0, inst.n_times, _SCAN_SAMPLES):
            yield inst.get_data(
                start=start, stop=start + _SCAN_SAMPLES, verbose="error"
            )
