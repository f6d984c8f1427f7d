"""Which page shows what."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import mne

if TYPE_CHECKING:
    from ._page import Page

#: Each page's module and class, imported when it is first needed.
PAGES = {
    "scalp": (".scalp._page", "ScalpPage"),
    "intracranial": (".intracranial._page", "IntracranialPage"),
    "sources": (".sources._page", "SourcesPage"),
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
