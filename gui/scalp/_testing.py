"""Running a test with the page's choices, and reading it by channel name."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mne_zerolag.preparation._check import check_recording
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.studies.scalp._analyze import describe_scalp
from mne_zerolag.studies.scalp._study import ScalpStudy
from mne_zerolag.surrogates._null_ranges import NullRanges, null_ranges
from mne_zerolag.surrogates._registry import fit_null
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.surrogates._test import surrogate_test
from mne_zerolag.utils._logging import warn

from .._document import Document
from ._analysis import FMIN, Analysis, Band, Setup, scalp_type


@dataclass(eq=False)
class Tested:
    """A test, what it is a test of, and the study to save and report it in."""

    test: SurrogateTest
    analysis: Analysis
    study: ScalpStudy | None = None
    ranges: NullRanges | None = None

    def applies_to(self, setup: Setup) -> bool:
        """Tell whether the test is of the data that these choices give."""
        return replace(setup, fmax=self.analysis.setup.fmax) == self.analysis.setup

    def place_of(self, band: Band) -> int | None:
        """Return the index of a band among the tested ones."""
        edges = [tuple(edges) for edges in self.test.bands.values()]
        return edges.index(band) if band in edges else None

    def matrix(self, name: str, place: int) -> np.ndarray:
        """Return one band of an array of the test; NaN for channels that it lacks."""
        values = getattr(self.test, name)[..., place]
        rows = {name: row for row, name in enumerate(self.test.ch_names)}
        order = [rows.get(name, -1) for name in self.analysis.ch_names]
        return np.pad(values, (0, 1), constant_values=np.nan)[np.ix_(order, order)]


def null_options(analysis: Analysis, method: str, bands: dict) -> dict[str, Any]:
    """Return the options that fix the null model."""
    return {
        "method": method,
        "bands": bands,
        "reference": analysis.setup.reference,
        "duration": analysis.setup.duration,
        "picks": scalp_type(analysis.info),
    }


def run_test(
    analysis: Analysis, method: str, bands: dict, n_surrogates: int, seed: int
) -> Tested:
    """Test the recording of an analysis."""
    options = null_options(analysis, method, bands)
    test = surrogate_test(
        analysis.inst, analysis.head, n_surrogates=n_surrogates, rng=seed, **options
    )
    return Tested(test, analysis)


def check(analysis: Analysis) -> list[Finding]:
    """Check the recording of an analysis."""
    picks, duration = scalp_type(analysis.info), analysis.setup.duration
    return check_recording(analysis.inst, analysis.head, picks=picks, duration=duration)


def add_study(
    tested: Tested, document: Document, findings: list[Finding] | None
) -> Tested:
    """Put the paper's measures round a test. If they fail, the test still stands."""
    analysis, setup = tested.analysis, tested.analysis.setup
    try:
        if analysis.head is None or setup.reference is None:
            raise ValueError("It needs potentials, and the average or the Laplacian.")
        study = describe_scalp(
            analysis.inst, analysis.head, tested.test, fmin=FMIN, fmax=setup.fmax
        )
    except (ValueError, MemoryError) as error:
        warn(f"This test can be saved, but has no report. {error}")
        return tested
    study.subject = Path(document.name).stem
    study.findings = check(analysis) if findings is None else findings
    chosen = [f"Condition: {setup.condition}."] * (setup.condition is not None)
    chosen += [f"Left out as bad: {', '.join(setup.bads)}."] * bool(setup.bads)
    study.notes[:0] = [*document.notes, *chosen]
    return replace(tested, study=study)


def draw_ranges(tested: Tested) -> NullRanges:
    """Draw the null's ranges of coherence and phase, which the test does not keep."""
    analysis, test = tested.analysis, tested.test
    options = null_options(analysis, test.method, test.bands)
    null = fit_null(analysis.inst, analysis.head, **options)
    return null_ranges(null, test.settings["seed"])
