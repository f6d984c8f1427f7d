"""What a source study found, and the cautions on it, in plain words."""

from typing import TYPE_CHECKING

from mne_zerolag.sensors._channels import FEW_CHANNELS
from mne_zerolag.sensors._findings import Doubt, caveat
from mne_zerolag.studies.sources._networks import ALPHA
from mne_zerolag.studies.sources._pair_result import (
    PairResult,
    pairs_of,
    strongest_first,
)
from mne_zerolag.studies.sources._placing import (
    describe_couplings,
    describe_spill,
    list_pairs,
    search_doubts,
)
from mne_zerolag.surrogates._registry import NULLS

if TYPE_CHECKING:
    from mne_zerolag.studies.sources._study import SourceStudy

_SPILL = Doubt(
    "A significant pair may be the spill of a coupling elsewhere, with either sign."
)
SHORT_SECONDS = 50


def answer(study: "SourceStudy") -> list[str]:
    """Return the placed couplings, if any, and then what the pairs' tests say."""
    tests = strongest_first(study.to_data_frame())
    found, left = tests[tests["p_corrected"] <= ALPHA], caveat(study.findings)
    left = f" ({left})" * bool(left)
    differs = (
        f"Zero-lag synchrony differs from leakage in {len(pairs_of(found)) or 'none'} "
        f"of {len(study.pairs)} pairs of regions"
    )
    if study.couplings is not None and len(table := study.couplings.table):
        places = describe_couplings(table, study.regions, study.model)
        return [
            f"A search of the cortex{left} places the coupling: {places}.",
            f"{differs}.{describe_spill(found)}",
        ]
    if found.empty:
        return [f"{differs}{left}."]
    return [
        f"{differs}{left}, but no coupling was placed.",
        f"Strongest first: {list_pairs(found)}.",
    ]


def study_doubts(study: "SourceStudy") -> list[Doubt]:
    """Return the reasons to trust one recording's study less, its faults aside."""
    if study.couplings is not None and len(study.couplings.table):
        # The search has its own word on few channels.
        raised = search_doubts(study.couplings)
    else:
        raised = doubts(study, (study.to_data_frame()["p_corrected"] <= ALPHA).any())
    if study.seconds < SHORT_SECONDS:
        reason = f"{study.seconds:.0f} s of data give the tests little power."
        raised.append(Doubt(reason))
    return raised


def doubts(result: PairResult, found: bool) -> list[Doubt]:
    """Return what the null and the cap leave open."""
    raised = [_SPILL] * bool(found)
    if not (null := NULLS[result.methods[0]]).is_calibrated:
        raised = [Doubt(null.caveat, "Run again with the fitted null.", True)]
    if 1 / (1 + result.settings["n_surrogates"]) > ALPHA:
        reason = f"With so few surrogates no p-value can reach {ALPHA:g}."
        raised.append(Doubt(reason, "Run again with 199 surrogates.", True))
    if (count := len(result.model.ch_names)) < FEW_CHANNELS:
        raised.append(Doubt(f"{count} channels tell regions apart only roughly."))
    return raised
