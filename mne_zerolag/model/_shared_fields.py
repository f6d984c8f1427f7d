"""What every answer of the model keeps about its recording and its fit."""

from typing import Any

from mne_zerolag.model._assessment import Assessment
from mne_zerolag.model._covariance import CovarianceModel
from mne_zerolag.preparation._prepared import Prepared


def recording_fields(
    prepared: Prepared, model: CovarianceModel, assessment: Assessment, **settings: Any
) -> dict[str, Any]:
    """Return the fields that the results share, with some more settings."""
    segments, head = model.recording.segments, model.head
    notes = list(prepared.notes)
    if head.source_mni is None:
        notes.append(
            "The head model has no MNI coordinates, so those given are rough. Make it "
            "with subjects_dir for exact ones."
        )
    return {
        "info": segments.info,
        "bands": dict(model.bands),
        "findings": [*prepared.findings, *assessment.findings],
        "band_fit": assessment.bands,
        "cleaning": prepared.log,
        "notes": notes,
        "settings": {
            **prepared.settings,
            "head": head.kind,
            "head_error": model.head_error,
            "head_fit": assessment.head,
            "rank": model.basis.shape[1],
            "n_epochs": len(segments),
            "duration": segments.n_times / segments.sfreq,
            **settings,
        },
    }
