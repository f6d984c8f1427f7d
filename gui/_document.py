"""What a window has open, how it is read, and which pages show it."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import mne
import pandas as pd

from mne_zerolag.io._recordings import load_recording
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.simulation._conditions import demo_recording
from mne_zerolag.studies._read import read_zerolag
from mne_zerolag.utils._logging import warning_listener

from ._script import call

_PAGE_OF_RESULT = {
    "ZeroLagConnectivity": "scalp",
    "EpochsZeroLag": "scalp",
    "SurrogateTest": "scalp",
    "ScalpStudy": "scalp",
    "Connectome": "connectome",
    "SourceCouplings": "couplings",
    "ConditionComparison": "conditions",
    "SourceStudy": "sources",
    "IntracranialStudy": "intracranial",
    "ScalpCohort": "cohort",
    "SourceCohort": "cohort",
    "GroupTest": "cohort",
    "RegionGroupTest": "cohort",
    "ConnectomeGroupTest": "cohort",
    "ResultFolder": "cohort",
    "RecordingFolder": "folder",
}
_INTRACRANIAL_TYPES = {"seeg", "ecog", "dbs"}
_INTRACRANIAL_FILES = (
    *("ChannelInformation.csv", "*/ChannelInformation.csv", "sub-*_ieeg.*"),
    *("ieeg", "ses-*/ieeg", "sub-*/ieeg", "sub-*/ses-*/ieeg"),
)
_RESULT_SUFFIXES = (".h5", ".hdf5")
_RESULT_ENDING = "-zerolag.h5"
_RECORDING_FOLDERS = (".mff", ".ds")
_DEMO_NOTE = (
    "The demo is simulated. Its two hand areas, under C3 and C4, are coupled in "
    "antiphase at 8 to 13 Hz, and a second pair with a lag of 16 ms. All other "
    "synchrony is volume conduction."
)


@dataclass(eq=False)
class Document:
    """A recording, a result, or the path of intracranial data, and where it is from.

    Attributes
    ----------
    content : Raw, Epochs, a result, or a Path for the intracranial page to read
    name : what the title bar calls it
    path : the file or folder, if there is one
    origin : source text of an expression that gives ``content``, if there is one
    notes : what was assumed on reading
    warnings : what reading warned of
    """

    content: Any
    name: str
    path: Path | None = None
    origin: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def load_code(self, variable: str) -> str:
        """Return the line of a script that puts the content in a variable."""
        if self.origin is None:
            kind = type(self.content).__name__
            return f"# Define `{variable}` here: the {kind} that the viewer was given."
        return f"{variable} = {self.origin}"


@dataclass(eq=False)
class ResultFolder:
    """Saved results with no cohort's file beside them, answering as a cohort does."""

    files: list[str]

    def describe(self) -> list[str]:
        """Say what there is."""
        return [
            f"This folder holds {len(self.files)} results, but no group result.",
            "To add it, run the cohort's command again with the same folder.",
        ]

    def recordings(self) -> pd.DataFrame:
        """Return the name and file of each result."""
        names = [name.removesuffix(_RESULT_ENDING) for name in self.files]
        return pd.DataFrame({"subject": names, "file": self.files})

    def group_tests(self) -> dict[str, Any]:
        """Return no test."""
        return {}


@dataclass(eq=False)
class RecordingFolder:
    """Recordings that are still to be analysed, and the options of their reader."""

    path: Path
    files: list[Path]
    reading: dict[str, Any]


def is_recording(content: object) -> bool:
    """Tell Raw and Epochs from everything else."""
    return isinstance(content, mne.io.BaseRaw | mne.BaseEpochs)


def pages_for(content: Any) -> list[str]:
    """Return the keys of the pages of something, in the tabs' order."""
    if isinstance(content, Path):
        return ["intracranial"]
    if is_recording(content):
        if set(content.get_channel_types()) & _INTRACRANIAL_TYPES:
            return ["signals", "intracranial"]
        if "eeg" not in content.get_channel_types():
            return ["signals", "scalp"]
        return ["signals", "connectome", "couplings", "scalp", "conditions", "sources"]
    if not isinstance(content, StoredResult | ResultFolder | RecordingFolder):
        raise TypeError(
            f"The viewer has no view of a {type(content).__name__}. It shows Raw, "
            "Epochs, the results of mne-zerolag, and the path of any of them."
        )
    own = _PAGE_OF_RESULT.get(type(content).__name__, "result")
    parts = ("connectome", "couplings") if own == "scalp" else ()
    return [*(key for key in parts if getattr(content, key, None) is not None), own]


def read_document(
    path: Path, *, tmin: float | None = None, tmax: float | None = None, **reading: Any
) -> Document:
    """Read a result, a folder, or a recording with the options of its reader."""
    options = {name: value for name, value in reading.items() if value is not None}
    span = {k: t for k, t in (("tmin", tmin), ("tmax", tmax)) if t is not None}
    if path.is_dir() and path.suffix.lower() not in _RECORDING_FOLDERS:
        return _read_folder(path, options | span)
    if path.suffix.lower() in _RESULT_SUFFIXES:
        _refuse(options | span, path)
        result = read_zerolag(path)
        return Document(result, path.name, path, call("zl.read_zerolag", path))
    warnings: list[str] = []
    with warning_listener(warnings.append):
        inst, notes = load_recording(path, **options)
    origin = call("zl.read_recording", path, **options)
    document = Document(inst, path.name, path, origin, list(notes), warnings)
    return _crop(document, tmin, tmax) if span else document


def intracranial_document(path: Path) -> Document:
    """Leave a path to the intracranial page, which has its own reader."""
    return Document(path, path.name, path, call("zl.read_ieeg", path))


def demo_document() -> Document:
    """Simulate the demo."""
    raw, _ = demo_recording(0, lagged=True)
    return Document(
        raw,
        "Simulated demo",
        None,
        "zl.demo_recording(0, lagged=True)[0]",
        [_DEMO_NOTE],
    )


def _refuse(reading: dict[str, Any], path: Path) -> None:
    if reading:
        raise ValueError(
            f"Positions, channels and times are chosen for scalp recordings, and "
            f"{path} is a result or holds other data. Leave these options out."
        )


def _read_folder(folder: Path, reading: dict[str, Any]) -> Document:
    from mne_zerolag.studies.cohort._result import COHORT_FILE
    from mne_zerolag.studies.cohort._subjects import find_recordings

    name = folder.absolute().name
    if (folder / COHORT_FILE).is_file():
        return replace(read_document(folder / COHORT_FILE, **reading), name=name)
    if any(any(folder.glob(pattern)) for pattern in _INTRACRANIAL_FILES):
        _refuse(reading, folder)
        return intracranial_document(folder)
    if results := sorted(path.name for path in folder.glob(f"*{_RESULT_ENDING}")):
        _refuse(reading, folder)
        if len(results) == 1:
            return read_document(folder / results[0])
        return Document(ResultFolder(results), name, folder)
    files = [one.path for one in find_recordings(folder)]
    if len(files) == 1:
        return read_document(files[0], **reading)
    return Document(RecordingFolder(folder, files, reading), name, folder)


def _crop(document: Document, tmin: float | None, tmax: float | None) -> Document:
    inst = document.content
    first, last = map(float, inst.times[[0, -1]])
    start = first if tmin is None else tmin
    stop = last if tmax is None else min(tmax, last)
    if not first <= start < stop:
        raise ValueError(
            f"The recording runs from {first:g} to {last:g} s. Give --tmin and --tmax "
            "within that, in this order."
        )
    if isinstance(inst, mne.BaseEpochs):
        inst.load_data()
        document.origin = f"{document.origin}.load_data()"
    inst.crop(start, stop)
    document.origin = f"{document.origin}{call('.crop', start, stop)}"
    document.notes.append(f"Only {start:g} to {stop:g} s are used.")
    return document
