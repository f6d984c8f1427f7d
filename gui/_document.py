"""What a window has open, how it is read, and which page shows it."""

from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne

from mne_zerolag.io._recordings import load_recording
from mne_zerolag.simulation._demo import demo_recording
from mne_zerolag.studies._read import read_zerolag

from ._script import call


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
    edits : lines of a script that change ``inst`` as the user has since done
    """

    content: Any
    name: str
    path: Path | None = None
    origin: str | None = None
    notes: list[str] = field(default_factory=list)
    edits: list[str] = field(default_factory=list)

    def load_code(self, variable: str) -> str:
        """Return the lines of a script that put the content in a variable."""
        name = "inst" if self.edits else variable
        first = f"{name} = {self.origin}"
        if self.origin is None:
            kind = type(self.content).__name__
            first = f"# Define `{name}` here: the {kind} that the viewer was given."
        renaming = [] if name == variable else [f"{variable} = {name}"]
        return "\n".join([first, *self.edits, *renaming])


if TYPE_CHECKING:
    from ._page import Page

#: Each page's module and class, imported when it is first needed.
PAGES = {
    "scalp": (".scalp._page", "ScalpPage"),
    "intracranial": ("._intracranial", "IntracranialPage"),
    "sources": ("._sources", "SourcesPage"),
}
_PAGE_OF_RESULT = {
    "ZeroLagConnectivity": "scalp",
    "EpochsZeroLag": "scalp",
    "SurrogateTest": "scalp",
    "ScalpStudy": "scalp",
    "IntracranialStudy": "intracranial",
    "SourceStudy": "sources",
}
_INTRACRANIAL_TYPES = {"seeg", "ecog", "dbs"}


def is_recording(content: object) -> bool:
    """Tell Raw and Epochs from everything else."""
    return isinstance(content, mne.io.BaseRaw | mne.BaseEpochs)


def page_for(content: object) -> str:
    """Return the key in ``PAGES`` of the page that shows something."""
    if isinstance(content, Path):
        return "intracranial"
    if isinstance(content, mne.io.BaseRaw | mne.BaseEpochs):
        types = set(content.get_channel_types())
        return "intracranial" if types & _INTRACRANIAL_TYPES else "scalp"
    kind = type(content).__name__
    if kind not in _PAGE_OF_RESULT:
        raise TypeError(
            f"The viewer has no view of a {kind}. It shows Raw, Epochs, "
            f"{', '.join(_PAGE_OF_RESULT)}. Of a cohort, open one subject's file or "
            "the report; read other results in Python with mne_zerolag.read_zerolag."
        )
    return _PAGE_OF_RESULT[kind]


def page_class(key: str) -> "type[Page]":
    """Import a page."""
    module, name = PAGES[key]
    return getattr(import_module(module, __package__), name)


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
