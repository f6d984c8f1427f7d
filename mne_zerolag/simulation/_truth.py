"""What was planted in a simulated recording."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mne_zerolag.head._model import HeadModel, thinned
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.simulation._coupling import Coupling
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import AxesLike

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

    def describe(self) -> list[str]:
        """Return what was planted in a few plain sentences.

        Returns
        -------
        sentences : list of str
            The most important first.
        """
        sentences = [
            f"Sources in the {row.region1} and {row.region2} cortex are coupled at "
            f"{row.fmin_hz:g}-{row.fmax_hz:g} Hz, with a correlation of "
            f"{row.correlation:g}, a phase of {row.phase_rad:.2g} rad and a delay of "
            f"{row.lag_ms:g} ms."
            for row in self.couplings.itertuples()
        ] or ["Nothing is coupled."]
        kinds = ("patches", "bursts", "eyes", "muscles")
        if added := [kind for kind in kinds if self.settings.get(kind)]:
            sentences.append(f"The background has {', '.join(added)}.")
        return sentences + self.head.describe()[:1]

    def to_data_frame(self) -> pd.DataFrame:
        """Return one row for each coupling.

        Returns
        -------
        table : pandas.DataFrame
            ``couplings``, and ``mni_x1_mm`` to ``mni_z2_mm`` as
            :func:`find_couplings` gives them.
        """
        mni = self.head.source_mni
        places = np.nan if mni is None else 1000 * mni[self._ends].reshape(-1, 6)
        table = self.couplings.copy()
        table[[f"mni_{name}" for name in _PLACE_COLUMNS]] = places
        return table

    @fill_doc
    def plot(self, *, axes: "AxesLike" = None, show: bool = True) -> "Figure":
        """Plot the coupled pairs in the brain, from three sides.

        Parameters
        ----------
        axes : list of matplotlib.axes.Axes | None
            Three axes to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._calibration import plot_planted

        places, signs = self.head.source_positions, self.couplings["correlation"]
        ends = places[self._ends]
        return plot_planted(thinned(places), ends, signs.to_numpy(), axes, show)

    @property
    def _ends(self) -> np.ndarray:
        return self.couplings[["source1", "source2"]].to_numpy(int)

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
