"""The scalp study of one recording."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mne_zerolag.connectivity._zerolag import ZeroLagConnectivity
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.sensors._pairs import pair_rows
from mne_zerolag.studies.scalp._measures import (
    SIGNALS,
    default_probes,
    phase_shares,
)
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.utils._arguments import check_option
from mne_zerolag.utils._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False)
class ScalpStudy(StoredResult):
    """One recording's coherency, test and checks, from :func:`analyze_scalp`.

    Attributes
    ----------
    subject : str
        Its name in tables and reports.
    connectivity : ZeroLagConnectivity
        Coherency in the chosen reference.
    test : SurrogateTest
        The test against the chosen null.
    findings : list of Finding
        What the checks found.
    notes : list of str
        What was assumed.
    cleaning : CleaningLog | None
        What cleaning removed, if it was asked for.
    settings : dict
        The options and the seed.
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

    def to_data_frame(self) -> pd.DataFrame:
        """Return one row for each pair and band.

        Returns
        -------
        table : pandas.DataFrame
            ``subject``, the columns of :meth:`SurrogateTest.to_data_frame`, and
            ``dominant``: the pair's class over all frequencies.
        """
        table = self.test.to_data_frame()
        table.insert(0, "subject", self.subject)
        cells = pair_rows(table, self.connectivity.ch_names)
        return table.assign(dominant=self.connectivity.classify_dominant()[cells])

    def phase_shares(self) -> pd.DataFrame:
        """Return the shares of IH and AP pairs in each dominant class.

        Returns
        -------
        table : pandas.DataFrame
            ``signal`` is ``"recorded"``, ``"simulated"`` (sources estimated and
            projected back) or ``"surrogate"`` (shuffled; ``draw`` numbers them).
            Then ``direction, n_pairs``, and a column for each class.
        """
        return phase_shares(self._measures)

    def plot_phase(self, signal: str = "recorded", *, show: bool = True) -> Figure:
        """Plot the phase of IH and AP pairs against frequency, and the pairs.

        Parameters
        ----------
        signal : "recorded" | "simulated" | "surrogate"
            As in :meth:`phase_shares`; of the surrogates, the first.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 1d-g.
        """
        from mne_zerolag.viz._phase import plot_directions

        check_option("signal", signal, SIGNALS)
        con, pairs = self.connectivity, self._measures["pairs"]
        phases = self._measures.get(f"{signal}_phase")
        if phases is None:
            phases = np.angle(con.coherency[pair_rows(pairs, con.ch_names)])
        return plot_directions(con.info, con.freqs, pairs, phases, show)

    def plot_leadfield(
        self, probes: Sequence[str] | None = None, *, show: bool = True
    ) -> Figure:
        """Plot leadfield correlations: what even, independent sources would give.

        Parameters
        ----------
        probes : list of str | None
            Channels to map them from. ``None`` is the paper's nine.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 10d-e.
        """
        from mne_zerolag.viz._head_checks import plot_leadfield

        info = self.connectivity.info
        probes = default_probes(info) if probes is None else probes
        return plot_leadfield(
            info, self._head["correlation"], probes, self._measures["pairs"], show
        )

    def plot_coregistration(self, *, show: bool = True) -> Figure:
        """Plot electrodes, sources and scalp as the head model has them.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 10a-c.
        """
        from mne_zerolag.viz._head_checks import plot_coregistration

        return plot_coregistration(self._head, show)

    def plot_signals(self, *, show: bool = True) -> Figure:
        """Plot the first epoch as recorded, simulated and shuffled.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The paper's Fig. 10f-i.
        """
        from mne_zerolag.viz._head_checks import plot_signals

        info = self.connectivity.info
        return plot_signals(info, self._head["signals"], default_probes(info)[:3], show)

    def __repr__(self) -> str:
        return f"<ScalpStudy | {self.subject}, {self.test!r}>"

    def _repr_html_(self) -> str:
        rows = {"Subject": self.subject, "Findings": len(self.findings)}
        return html_table(rows, "ScalpStudy") + self.test._repr_html_()
