"""What both questions do before their analysis, and keep of it."""

from typing import Any

import numpy as np

from mne_zerolag.head._model import HeadModel
from mne_zerolag.preparation._prepared import Prepared
from mne_zerolag.surrogates._search import PairSearch, search_pairs
from mne_zerolag.utils._arguments import check_between, check_fraction
from mne_zerolag.utils._limits import check_n_surrogates

FEWEST_DIMENSIONS = 8


def check_levels(n_surrogates: int, alpha: float, tolerance: float) -> None:
    """Refuse options with which nothing could be found."""
    check_between("tolerance_rad", tolerance, 0, np.pi / 2, "rad")
    needed = int(np.ceil(1 / check_fraction("alpha", alpha) - 1 - 1e-9))
    if check_n_surrogates(n_surrogates) < needed:
        raise ValueError(
            f"With {n_surrogates} surrogates no p-value can reach {alpha:g}, so no "
            f"coupling could be found. Set n_surrogates to {needed} or more."
        )


def start_search(
    prepared: Prepared,
    head: HeadModel | None,
    n_surrogates: int,
    head_error: str | float,
    seed: int,
    head_seed: int,
) -> PairSearch:
    """Fit the null and draw its surrogates, if the channels can place two sources."""
    search = search_pairs(
        prepared,
        head,
        n_surrogates=n_surrogates,
        head_error=head_error,
        seed=seed,
        head_seed=head_seed,
    )
    if (rank := search.basis.shape[1]) < FEWEST_DIMENSIONS:
        raise ValueError(
            f"Placing two sources needs {FEWEST_DIMENSIONS} independent signals, and "
            f"this recording has {rank}. Test the channels with surrogate_test."
        )
    return search


def background_of(
    prepared: Prepared, search: PairSearch, settings: dict[str, Any]
) -> dict[str, Any]:
    """Return the fields that both results have."""
    segments, head = search.null.recording.segments, search.head
    assessment = search.assess(settings["alpha"])
    notes = list(prepared.notes)
    if head.source_mni is None:
        notes.append(
            "The head model has no MNI coordinates, so those given are rough. Make it "
            "with subjects_dir for exact ones."
        )
    return {
        "info": segments.info,
        "bands": dict(search.bands),
        "findings": [*prepared.findings, *assessment.findings],
        "band_fit": assessment.bands,
        "cleaning": prepared.log,
        "notes": notes,
        "settings": prepared.settings
        | {
            "head": head.kind,
            "head_error": search.null.head_error,
            "head_fit": assessment.head,
            "rank": search.basis.shape[1],
            "n_epochs": len(segments),
            "duration": segments.n_times / segments.sfreq,
        }
        | settings,
    }
