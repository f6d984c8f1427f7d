"""What was planted in a simulated recording."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.head._model import HeadModel
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.simulation._coupling import Coupling
from mne_zerolag.utils._html import html_table

_PLACE_COLUMNS = [f"{axis}{end}_mm" for end in "12" for axis in "xyz"]
_COUPLING_COLUMNS = [
    *("source1", "source2", "region1", "region2"),
    *_PLACE_COLUMNS,
    *("fmin_hz", "fmax_hz", "correlation", "phase_rad", "lag_ms", "strength"),
]


@dataclass(eq=False, repr=False)
class GroundTruth(StoredResult):
    """What :func:`simulate_recording` planted.

    Attributes
    ----------
    head : HeadModel
        The head that made the data.
    source_power : ndarray, shape (2, n_sources)
        Each source's relative power in the 1/f part of the background and in its
        alpha rhythm, before any spread into patches.
    couplings : pandas.DataFrame
        One row for each coupling: source numbers, regions, positions in the head
        frame, band, correlation, phase, lag and strength.
    signals : ndarray, shape (n_couplings, 2, n_times)
        The moments of the coupled sources, in Am.
    episodes : pandas.DataFrame
        ``coupling`` (its row above), ``onset_s`` and ``duration_s`` of each episode.
        Steady couplings have none.
    settings : dict
        The other arguments, and the seed.
    """

    head: HeadModel
    source_power: np.ndarray
    couplings: pd.DataFrame
    signals: np.ndarray
    episodes: pd.DataFrame
    settings: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return (
            f"<GroundTruth | {len(self.couplings)} coupled pair(s), "
            f"{self.settings['power']} power, {self.head.kind} head>"
        )

    def _repr_html_(self) -> str:
        rows = {"Coupled pairs": len(self.couplings), "Head": self.head.kind}
        return html_table(rows | self.settings, "GroundTruth")


def coupling_table(
    couplings: list[Coupling], pairs: list[tuple[int, int]], head: HeadModel
) -> pd.DataFrame:
    """Describe each coupling in one row."""
    rows = [
        [
            *pair,
            *(head.source_regions[source] for source in pair),
            *1000 * head.source_positions[list(pair)].ravel(),
            *map(float, (*one.band, one.correlation, one.phase)),
            *map(float, (1000 * one.delay, one.strength)),
        ]
        for one, pair in zip(couplings, pairs, strict=True)
    ]
    return pd.DataFrame(rows, columns=_COUPLING_COLUMNS)


def episode_table(couplings: list[Coupling], onsets: list[np.ndarray]) -> pd.DataFrame:
    """List the episodes of all couplings."""
    rows = [
        (number, onset, one.episode_duration)
        for number, one in enumerate(couplings)
        for onset in onsets[number]
    ]
    return pd.DataFrame(rows, columns=["coupling", "onset_s", "duration_s"])
