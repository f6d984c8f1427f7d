"""Reading intracranial data: the atlas, iEEG-BIDS, or one recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from mne_zerolag.io._arrays import Header
from mne_zerolag.io._bids import entities
from mne_zerolag.io._electrodes import contact_tables
from mne_zerolag.io._formats import (
    FOLDER_SUFFIXES,
    find_path,
    is_recording,
    open_recording,
)
from mne_zerolag.io._positions import MissingPositionsError
from mne_zerolag.io._recordings import Names, detached
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._names import contact_key, contacts_of
from mne_zerolag.spectral._segments import Recording
from mne_zerolag.studies.intracranial._atlas import find_table, read_atlas
from mne_zerolag.studies.intracranial._recording import (
    Electrodes,
    IntracranialRecording,
    from_inst,
    place,
)
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, logger, track, verbose


@dataclass
class _Choice:
    """The channels that the user names, in any of several recordings."""

    bads: list[str]
    channels: list[str] | None
    found: set[str] = field(default_factory=set)

    def mark_bad(self, inst: Recording) -> None:
        """Mark the channels that are named, or that have a named contact."""
        named = self._among(self.bads, inst.ch_names, by_contact=True)
        inst.info["bads"] = list(dict.fromkeys([*inst.info["bads"], *named]))

    def keep(self, recording: IntracranialRecording) -> IntracranialRecording:
        """Return the recording with the chosen channels in its table."""
        if self.channels is None:
            return recording
        named = self._among(self.channels, recording.inst.ch_names, by_contact=False)
        table = recording.channels[recording.channels["name"].isin(named)]
        return replace(recording, channels=table.reset_index(drop=True))

    def _among(
        self, wanted: list[str], names: list[str], by_contact: bool
    ) -> list[str]:
        keys = {
            name: {*map(contact_key, [name, *own * (by_contact or len(own) == 1)])}
            for name, own in contacts_of(names).items()
        }
        named = []
        for one in wanted:
            alike = [name for name in names if contact_key(one) in keys[name]]
            named += [one] if one in names else alike
            self.found |= {one} if alike else set()
        return named


@verbose
@fill_doc
def read_ieeg(
    path: str | Path,
    *,
    state: str | Sequence[str] | None = None,
    electrodes: Electrodes = None,
    bads: Names = None,
    channels: Names = None,
    sfreq: float | None = None,
    ch_names: Sequence[str] | str | Path | None = None,
    unit: str | None = None,
    stream: str | None = None,
    verbose: Verbose = None,
) -> list[IntracranialRecording]:
    """Read intracranial recordings with their positions and labels.

    Parameters
    ----------
    path : path-like
        The folder of the MNI Open iEEG Atlas, an iEEG-BIDS folder or one patient's
        folder in it, or a file in any format that :func:`read_recording` opens.
    state : str | list of str | None
        Of the atlas: ``"wake"``, ``"N2"``, ``"N3"`` or ``"REM"``. Of a BIDS folder: a
        task. ``None`` reads all that are there. For one file it is only a label.
    electrodes : path-like | pandas.DataFrame | None
        For one patient, a table with ``name, x, y, z`` and optionally ``region``,
        ``hemisphere``, ``lobe`` and ``type``. A DataFrame is in metres. ``None``
        takes the BIDS table, or else the positions in the file.
    bads : list of str | None
        Further channels to leave out, in whichever patients have them. A contact
        takes its bipolar channels with it.
    channels : list of str | None
        The only channels to analyse.
    sfreq, ch_names, unit, stream : float, list of str, str, str | None
        For a bare array, as in :func:`read_recording`.
    %(verbose)s

    Returns
    -------
    recordings : list of IntracranialRecording
        One for each patient and state. The atlas's padding is annotated as bad.

    See Also
    --------
    analyze_ieeg : The study of these recordings.

    Examples
    --------
    >>> recordings = read_ieeg("night.edf", electrodes="contacts.tsv")  # doctest: +SKIP
    """
    path, states = find_path(path), _listed(state)
    header = Header(sfreq, ch_names, unit, stream)
    choice = _Choice(_listed(bads), None if channels is None else _listed(channels))
    if (
        not path.is_dir()
        or path.suffix.lower() in FOLDER_SUFFIXES
        or any(path.glob("*.ncs"))
    ):
        if len(states) > 1:
            raise ValueError(f"One file has one state, got {states}. Name one.")
        recordings = [_read_file(path, electrodes, choice, header, *states)]
    elif find_table(path) is None:
        recordings = [
            _read_file(file, electrodes, choice, header, name)
            for file, name in track(_find_bids(path, states, electrodes), "Reading")
        ]
    elif electrodes is None and header == Header():
        recordings = read_atlas(path, states)
        for one in recordings:
            choice.mark_bad(one.inst)
    else:
        raise ValueError(
            "The atlas has its own tables and headers. Leave out electrodes, sfreq, "
            "ch_names, unit and stream."
        )
    everything, recordings = recordings, [choice.keep(one) for one in recordings]
    if unknown := [
        n for n in choice.bads + (choice.channels or []) if n not in choice.found
    ]:
        raise ValueError(
            f"No recording has the channel {list_names(unknown)}. Check the spelling: "
            f"the first has {list_names(everything[0].inst.ch_names)}."
        )
    for note in dict.fromkeys(note for one in recordings for note in one.notes):
        logger.info(note)
    return recordings


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else [] if names is None else list(names)


def _find_bids(
    folder: Path, tasks: list[str], electrodes: Electrodes
) -> list[tuple[Path, str]]:
    """Return the recordings of some tasks, each with its state."""
    levels = ("", "ieeg/", "ses-*/ieeg/", "sub-*/ieeg/", "sub-*/ses-*/ieeg/")
    found = (path for level in levels for path in folder.glob(f"{level}sub-*_ieeg.*"))
    files = sorted(
        path
        for path in found
        if (is_recording(path) or path.suffix == ".nwb")
        and entities(path).get("split", "1").lstrip("0") == "1"
    )
    if not files:
        raise FileNotFoundError(
            f"{folder} is neither the atlas (with Information/ChannelInformation.csv) "
            "nor iEEG-BIDS (with sub-*/ieeg). Name such a folder, or one recording."
        )
    present = {entities(path).get("task", "") for path in files}
    if absent := sorted(set(tasks) - present):
        raise FileNotFoundError(
            f"{folder} has no recording of the task {', '.join(absent)}. Choose from: "
            f"{', '.join(sorted(present))}."
        )
    files = [p for p in files if not tasks or entities(p).get("task") in tasks]
    if electrodes is not None and len({entities(path)["sub"] for path in files}) > 1:
        raise ValueError(
            f"One electrode table cannot describe the several patients in {folder}. "
            "Leave it out, or name one patient's folder."
        )
    return [(path, _state_among(path, files)) for path in files]


def _state_among(path: Path, files: list[Path]) -> str:
    """Return the task, and whatever tells a patient's recordings of it apart."""
    own = entities(path)
    peers = [
        other
        for other in map(entities, files)
        if all(other.get(key) == own.get(key) for key in ("sub", "task"))
    ]
    varying = [key for key in own if len({peer.get(key) for peer in peers}) > 1]
    return " ".join([own.get("task", ""), *(f"{key}-{own[key]}" for key in varying)])


def _read_file(
    path: Path,
    electrodes: Electrodes,
    choice: _Choice,
    header: Header,
    state: str | None = None,
) -> IntracranialRecording:
    notes: list[str] = []
    inst = detached(open_recording(path, notes, header))
    choice.mark_bad(inst)
    named = entities(path)
    subject = named.get("sub", path.name.split(".")[0])
    state = named.get("task", "") if state is None else state
    tables = [electrodes] if electrodes is not None else [*contact_tables(path), None]
    errors: list[ValueError] = []
    for table in tables:
        try:
            recording = from_inst(inst, table, subject, state, notes, path)
        except ValueError as error:
            errors.append(error)
            notes.append(f"A BIDS table was not used: {error}")
        else:
            place(inst.info, recording.channels)
            return recording
    lacks = electrodes is None or isinstance(errors[0], MissingPositionsError)
    raise (MissingPositionsError if lacks else ValueError)(f"{path.name}: {errors[0]}")
