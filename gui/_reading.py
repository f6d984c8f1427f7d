"""From a path, or from nothing, to a document."""

from pathlib import Path

from mne_zerolag.io._recordings import load_recording
from mne_zerolag.simulation._demo import demo_recording
from mne_zerolag.studies._read import read_zerolag

from ._document import Document
from ._pages import page_for
from ._script import call

_RESULT_SUFFIXES = (".h5", ".hdf5")
_RECORDING_FOLDERS = (".mff", ".ds")
_DEMO_NOTE = (
    "The demo is simulated. Its two hand areas, under C3 and C4, are coupled in "
    "antiphase at 8 to 13 Hz. All other synchrony is volume conduction."
)


def read_document(
    path: Path, *, montage: str | None = None, electrodes: Path | None = None
) -> Document:
    """Read a result or a recording; other folders are left to the intracranial page."""
    if path.is_dir() and path.suffix.lower() not in _RECORDING_FOLDERS:
        return intracranial_document(path)
    if path.suffix.lower() in _RESULT_SUFFIXES:
        result = read_zerolag(path)
        page_for(result)
        return Document(result, path.name, path, call("zl.read_zerolag", path))
    given = {"montage": montage, "electrodes": electrodes}
    options = {name: value for name, value in given.items() if value is not None}
    inst, notes = load_recording(path, montage=montage, electrodes=electrodes)
    origin = call("zl.read_recording", path, **options)
    return Document(inst, path.name, path, origin, list(notes))


def intracranial_document(path: Path) -> Document:
    """Leave a path to the intracranial page, which has its own reader."""
    return Document(path, path.name, path, call("zl.read_ieeg", path))


def demo_document() -> Document:
    """Simulate the demo."""
    raw, _ = demo_recording(0)
    return Document(
        raw, "Simulated demo", None, "zl.demo_recording(0)[0]", [_DEMO_NOTE]
    )
