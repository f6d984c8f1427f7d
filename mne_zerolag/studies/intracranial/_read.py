"""Reading intracranial data: the atlas, iEEG-BIDS, or one recording."""

from collections.abc import Sequence
from pathlib import Path

from mne_zerolag.io._formats import open_recording
from mne_zerolag.io._positions import MissingPositionsError
from mne_zerolag.studies.cohort._bids import bids_sidecars, entities
from mne_zerolag.studies.intracranial._atlas import find_table, read_atlas
from mne_zerolag.studies.intracranial._recording import (
    Electrodes,
    IntracranialRecording,
    from_inst,
)
from mne_zerolag.utils._logging import Verbose, logger, track, verbose

_BIDS_SUFFIXES = (".edf", ".vhdr", ".set", ".mefd", ".nwb", ".fif")
_FOLDER_FORMATS = (".mefd", ".mff")


@verbose
def read_ieeg(
    path: str | Path,
    *,
    state: str | Sequence[str] | None = None,
    electrodes: Electrodes = None,
    verbose: Verbose = None,
) -> list[IntracranialRecording]:
    """Read intracranial recordings with their positions and labels.

    Parameters
    ----------
    path : path-like
        The folder of the MNI Open iEEG Atlas, an iEEG-BIDS folder or one patient's
        folder in it, or a file in any format that MNE reads.
    state : str | list of str | None
        Of the atlas: ``"wake"``, ``"N2"``, ``"N3"`` or ``"REM"``. Of a BIDS folder: a
        task. ``None`` reads all that are there. For one file it is only a label.
    electrodes : path-like | pandas.DataFrame | None
        For one patient, a table with ``name, x, y, z`` and optionally ``region``,
        ``hemisphere``, ``lobe`` and ``type``. A DataFrame is in metres. ``None``
        takes the BIDS table, or else the positions in the file.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    recordings : list of IntracranialRecording
        One for each patient and state. The atlas's padding is annotated as bad.
    """
    if not isinstance(path, str | Path):
        raise TypeError(f"path must name a file or folder, got {type(path).__name__}.")
    path = Path(path).expanduser().absolute()
    states = [state] if isinstance(state, str) else list(state or [])
    if not path.is_dir() or path.suffix.lower() in _FOLDER_FORMATS:
        if len(states) > 1:
            raise ValueError(f"One file has one state, got {states}. Name one.")
        recordings = [_read_file(path, electrodes, *states)]
    elif find_table(path) is None:
        recordings = _read_bids(path, states, electrodes)
    elif electrodes is None:
        recordings = read_atlas(path, states)
    else:
        raise ValueError("The atlas has its own table. Leave out electrodes.")
    for note in dict.fromkeys(note for one in recordings for note in one.notes):
        logger.info(note)
    return recordings


def _read_bids(
    folder: Path, tasks: list[str], electrodes: Electrodes
) -> list[IntracranialRecording]:
    levels = ("", "ieeg/", "ses-*/ieeg/", "sub-*/ieeg/", "sub-*/ses-*/ieeg/")
    found = (path for level in levels for path in folder.glob(f"{level}sub-*_ieeg.*"))
    files = sorted(path for path in found if path.suffix.lower() in _BIDS_SUFFIXES)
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
    return [
        _read_file(path, electrodes, _state_among(path, files))
        for path in track(files, "Reading")
    ]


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
    path: Path, electrodes: Electrodes, state: str | None = None
) -> IntracranialRecording:
    notes: list[str] = []
    inst = open_recording(path, notes)
    named = entities(path)
    if electrodes is None and (electrodes := _bids_electrodes(path)) is not None:
        # MNE's remarks on its own reading of positions do not apply to ours.
        notes = [note for note in notes if not _is_about_montage(note)]
        space = entities(electrodes).get("space", "an unnamed")
        notes.append(f"The coordinates are in {space} space.")
    subject = named.get("sub", path.name.split(".")[0])
    state = named.get("task", "") if state is None else state
    try:
        return from_inst(inst, electrodes, subject, state, notes)
    except MissingPositionsError as error:
        raise MissingPositionsError(f"{path.name}: {error}") from None


def _is_about_montage(note: str) -> bool:
    words = ("coordinate", "montage", "fiducial", "locations")
    return note.startswith("MNE") and any(word in note.casefold() for word in words)


def _bids_electrodes(path: Path) -> Path | None:
    """Return the recording's table of electrodes; a template's space is preferred."""
    tables = [p for p in bids_sidecars(path) if p.name.endswith("_electrodes.tsv")]

    def rank(table: Path) -> tuple[bool, bool, str]:
        space = entities(table).get("space", "").casefold()
        symmetric = any(word in space for word in ("mni", "fsaverage", "talairach"))
        return not symmetric, "acpc" not in space, table.name

    return min(tables, key=rank, default=None)
