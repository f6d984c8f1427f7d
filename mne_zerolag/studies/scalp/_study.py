"""The scalp study of one recording."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from mne_zerolag.connectivity._zerolag import ZeroLagConnectivity
from mne_zerolag.connectome._result import Connectome
from mne_zerolag.couplings._results import RegionCoupling, SourceCouplings
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.sensors._pairs import pair_rows
from mne_zerolag.studies.scalp._measures import (
    phase_shares,
)
from mne_zerolag.studies.scalp._study_plots import StudyPlots
from mne_zerolag.studies.scalp._wording import describe_study
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.utils._html import html_table


@dataclass(eq=False, repr=False)
class ScalpStudy(StudyPlots, StoredResult):
    """One recording's connectome, couplings and checks, from :func:`analyze_scalp`.

    Attributes
    ----------
    subject : str
        Its name in tables and reports.
    connectivity : ZeroLagConnectivity
        Coherency in the chosen reference.
    test : SurrogateTest
        The test against the chosen null.
    findings : list of Finding
        What the checks found and mending left.
    notes : list of str
        What was assumed.
    cleaning : CleaningLog | None
        What mending and cleaning did, if anything.
    settings : dict
        The options and the seed.
    couplings : SourceCouplings | None
        Which sources are coupled, as from :func:`find_couplings`. It takes the fitted
        null, whose surrogates it shares with ``test``.
    homotopic : RegionCoupling | None
        The test of homotopic regions, if the study was made for a cohort.
    regions : RegionCoupling | None
        The test of your own ``pairs`` of regions.
    connectome : Connectome | None
        A value for every pair of regions, as from :func:`compute_connectome`.
    """

    subject: str
    connectivity: ZeroLagConnectivity
    test: SurrogateTest
    findings: list[Finding]
    notes: list[str]
    cleaning: CleaningLog | None
    settings: dict[str, Any]
    _measures: dict[str, Any]
    _head: dict[str, Any]
    _example: dict[str, Any] | None
    _planted: pd.DataFrame | None = None
    couplings: SourceCouplings | None = None
    homotopic: RegionCoupling | None = None
    regions: RegionCoupling | None = None
    connectome: Connectome | None = None

    @property
    def mended_channels(self) -> dict[str, str]:
        """The channels whose signal was replaced, each with the reason."""
        return {} if self.cleaning is None else self.cleaning.mended_channels

    @property
    def planted(self) -> pd.DataFrame | None:
        """The couplings that were planted, if the recording is the demo's."""
        return self._planted

    @planted.setter
    def planted(self, couplings: pd.DataFrame | None) -> None:
        self._planted = couplings

    @property
    def example(self) -> dict[str, Any] | None:
        """The ``pair`` that :meth:`plot_pair` draws, and its bootstrap bounds."""
        return self._example

    def describe(self) -> list[str]:
        """Return the result in a few plain sentences.

        Returns
        -------
        sentences : list of str
            The answer first.
        """
        return describe_study(self)

    def to_data_frame(self) -> pd.DataFrame:
        """Return one row for each pair and band.

        Returns
        -------
        table : pandas.DataFrame
            ``subject``, the columns of :meth:`SurrogateTest.to_data_frame`,
            ``dominant``: the pair's class over all frequencies, and ``mended``:
            whether either channel was interpolated.
        """
        table = self.test.to_data_frame()
        table.insert(0, "subject", self.subject)
        cells = pair_rows(table, self.connectivity.ch_names)
        return table.assign(
            dominant=self.connectivity.classify_dominant()[cells],
            mended=table[["ch1", "ch2"]].isin(list(self.mended_channels)).any(axis=1),
        )

    def phase_shares(self) -> pd.DataFrame:
        """Return the shares of IH and AP pairs in each dominant class.

        Returns
        -------
        table : pandas.DataFrame
            ``signal`` is ``"recorded"``, ``"simulated"`` (sources estimated and
            projected back) or ``"surrogate"`` (shuffled; ``draw`` numbers them).
            Then ``direction, n_pairs``, and a column for each class.
        """
        return phase_shares(self._paper()[0])

    def _paper(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the scalp paper's measures, and its checks of the head."""
        if not self._measures:
            raise ValueError(
                "This study was made without the scalp paper's analyses. Run "
                "analyze_scalp again with paper=True."
            )
        return self._measures, self._head

    def __repr__(self) -> str:
        return f"<ScalpStudy | {self.subject}, {self.test!r}>"

    def _repr_html_(self) -> str:
        rows = {"Subject": self.subject, "Result": self.describe()[0]}
        return html_table(rows, "ScalpStudy") + self.test._repr_html_()
