"""The source study of a cohort: group curves, networks and tests."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy.stats

from mne_zerolag.sensors._channels import list_names
from mne_zerolag.stats._group import combine
from mne_zerolag.studies.cohort._result import Cohort
from mne_zerolag.studies.sources._leakage import BROADBAND, PairTest
from mne_zerolag.studies.sources._networks import ALPHA, KINDS
from mne_zerolag.studies.sources._nodes import Pair
from mne_zerolag.studies.sources._pair_result import SUMMARIES, PairResult, pairs_of
from mne_zerolag.utils._docs import fill_doc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import FigureLike

_MOST_DRAWN = 8


@dataclass(eq=False, repr=False)
class SourceCohort(Cohort, PairResult):
    """The source study of a group. Made by :func:`analyze_sources_cohort`.

    Attributes
    ----------
    subjects : list of str
        The analysed recordings.
    failures : dict
        Why each of the others failed.
    model : SourceModel
        The first recording's model; all share its source points.
    regions : Regions
        The nodes.
    pairs : list of (str, str)
        The tested pairs.
    freqs, lags : ndarray
        As in :class:`SourceStudy`, as far as all recordings have them.
    networks : dict of SeedNetwork
        Each seed's mean maps over participants, without p-values.
    group, comparison : RegionGroupTest | None
        From :func:`group_test` and :func:`compare_groups`.
    findings, cleaning : dict
        By recording: the faults that are left, and what mending and cleaning did.
    notes : list of str
        What was assumed and done.
    settings : dict
        The options and the seed.
    """

    subjects: list[str]
    _tests: pd.DataFrame
    _test: PairTest
    _statistics: dict[str, np.ndarray] = field(default_factory=dict)
    _group_notes: list[str] = field(default_factory=list)

    def get_data(
        self,
        measure: str,
        pairs: Sequence[Pair] | None = None,
        kind: str = "raw",
        *,
        method: str | None = None,
        by_participant: bool = False,
    ) -> np.ndarray:
        """Return a measure for each recording, or for each participant.

        Parameters
        ----------
        measure, pairs, kind, method
            As in :meth:`SourceStudy.get_data`.
        by_participant : bool
            Whether to average each person's recordings, giving the rows of
            ``participant_names`` in place of those of ``subjects``.

        Returns
        -------
        data : ndarray, shape (n_subjects, n_pairs) or (n_subjects, n_pairs, n_points)
            The values.
        """
        values = self._values(measure, pairs, kind, method)
        return self._by_person(values) if by_participant else values

    def _by_person(self, values: np.ndarray) -> np.ndarray:
        of = dict(zip(self.subjects, values, strict=True))
        return np.array(
            [combine(map(of.__getitem__, own)) for own in self._people.values()]
        )

    def _mean_values(
        self, measure: str, pairs: Sequence[Pair] | None, kind: str, method: str | None
    ) -> np.ndarray:
        return combine(
            self.get_data(measure, pairs, kind, method=method, by_participant=True)
        )

    def to_data_frame(self) -> pd.DataFrame:
        """Return each recording's own tests.

        Returns
        -------
        table : pandas.DataFrame
            The rows of :meth:`SourceStudy.to_data_frame` for all recordings.
        """
        return self._tests.copy()

    def group_test(self) -> pd.DataFrame:
        """Return the test of :func:`group_test`, beside the group's mean coherency.

        Only against the fitted null do its p-values hold their level; ``method`` says
        which null they are of.

        Returns
        -------
        table : pandas.DataFrame
            One row for each pair and band, as in :meth:`SourceStudy.to_data_frame`,
            with ``n_subjects``, the mean excess ``effect`` and its standard ``error``.
        """
        table = self._test.table(
            self._pair_table(), [BROADBAND, *self.settings["bands"]]
        )
        return table.assign(**self._statistics, method=self.methods[0])

    @fill_doc
    def plot(self, *, fig: "FigureLike" = None, show: bool = True) -> "Figure":
        """Draw the comparison, or else the group test, or else the pairs' curves.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        if (test := self.comparison or self.group) is None:
            return self.plot_pairs(self.pairs[:_MOST_DRAWN], fig=fig, show=show)
        return test.plot(axes=fig and fig.add_subplot(), show=show)

    @property
    def _remarks(self) -> list[str]:
        if self._statistics:
            return self._spill() + self._group_notes
        return [
            "This cohort was saved by an earlier release, whose group test one extreme "
            "participant could decide. Run the cohort again for a verdict."
        ]

    def _spill(self) -> list[str]:
        """Name the group's significant pairs in which nobody's coupling was placed."""
        tests, own = self.group_test(), self._tests
        found = pairs_of(tests[tests["p_corrected"] <= ALPHA])
        placed = pairs_of(own[own["placed"]]) if "placed" in own else []
        others = [" with ".join(pair) for pair in found if pair not in placed]
        return [
            f"In no recording was a coupling placed in {list_names(others, 4)}, so "
            "this may be the spill of one elsewhere, with either sign."
        ] * bool(others)

    def wilcoxon_test(self, *, method: str | None = None) -> pd.DataFrame:
        """Compare each measure with its leakage as the paper does: its Table 1.

        The test takes each participant's leakage as unbiased. With many of them it
        finds any error that they share, such as the template's.

        Parameters
        ----------
        method : "fitted" | "shift" | None
            The null. ``None`` is the study's; the paper's is ``"shift"``.

        Returns
        -------
        table : pandas.DataFrame
            For each pair and measure, the group's means and the two-sided signed-rank
            test. ``p_corrected`` is Bonferroni's correction over the pairs.
        """
        tables = []
        for measure in SUMMARIES:
            name, scale = (
                (measure, 1) if measure != "duration" else ("duration_ms", 1e3)
            )
            values = {
                k: self.get_data(measure, None, k, method=method, by_participant=True)
                for k in KINDS
            }
            p_values = np.array([_signed_rank(v) for v in values["corrected"].T])
            tables.append(
                self._pair_table().assign(
                    measure=name,
                    n=np.isfinite(values["corrected"]).sum(axis=0),
                    **{kind: scale * combine(values[kind]) for kind in KINDS},
                    p_value=p_values,
                    p_corrected=np.minimum(p_values * len(self.pairs), 1),
                )
            )
        return pd.concat(tables, ignore_index=True)


def _signed_rank(differences: np.ndarray) -> float:
    differences = differences[np.isfinite(differences)]
    if len(differences) == 0:
        return np.nan
    return float(scipy.stats.wilcoxon(differences).pvalue) if differences.any() else 1.0
