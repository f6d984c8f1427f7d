"""What the scalp page saves and reports."""

from collections.abc import Callable
from typing import Any

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._findings import Finding

from .._document import Document
from ._model import ScalpModel


def result_to_save(
    document: Document, model: ScalpModel, findings: list[Finding] | None
) -> StoredResult:
    """Return the last test, or else the coherency on show."""
    tested = model.state.tested
    return model.state.analysis.connectivity if tested is None else tested.test


def result_to_report(document: Document, model: ScalpModel) -> Callable[[], Any]:
    """Return work that gives the study of what is on screen."""
    return lambda: document.content
