"""What was found about couplings between places, and between regions."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.couplings import _wording
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Finding, caveat
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mne_connectivity import SpectralConnectivity

    from mne_zerolag.viz._style import FigureLike

# In frequency steps. The taper spreads a pure tone over two.
_WIDEST_LINE = 2.7


@dataclass(eq=False, repr=False, kw_only=True)
class Couplings(StoredResult):
    """A table of pairs, and what it rests on."""

    table: pd.DataFrame
    leftover: pd.DataFrame
    info: mne.Info
    bands: dict[str, tuple[float, float]]
    findings: list[Finding] = field(default_factory=list)
    cleaning: CleaningLog | None = None
    notes: list[str] = field(default_factory=list)
    band_fit: pd.DataFrame | None = None
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def ch_names(self) -> list[str]:
        """The channels that were analysed."""
        return list(self.info.ch_names)

    def to_data_frame(self) -> pd.DataFrame:
        """Return one row for each pair and band.

        Returns
        -------
        table : pandas.DataFrame
            A copy of ``table``. :doc:`/couplings` explains the columns.
        """
        return self.table.copy()

    @property
    def significant(self) -> pd.DataFrame:
        """The rows of ``table`` whose corrected p-value is at most ``alpha``."""
        return self.table[self.table["p_corrected"] <= self.settings["alpha"]]

    @property
    def single_lines(self) -> pd.DataFrame:
        """The significant rows whose ends share one spectral line and little else."""
        rows = self.significant
        widest = _WIDEST_LINE / self.settings["duration"]
        band_widths = np.array([np.ptp(self.bands[band]) for band in rows["band"]])
        return rows[(rows["width_hz"] < widest) & (band_widths > 3 * widest)]

    def _cautions(self) -> list[str]:
        told = [doubt.reason for doubt in _wording.doubts(self)]
        if faults := caveat(self.findings):
            told.append(f"These results come from data with {faults}.")
        return told

    def _repr_html_(self) -> str:
        rows = {
            "Result": self.describe()[0],
            "Bands": ", ".join(self.bands),
            "Channels": len(self.ch_names),
            "Surrogates": self.settings["n_surrogates"],
        }
        return html_table(rows, type(self).__name__)


@dataclass(eq=False, repr=False, kw_only=True)
class SourceCouplings(Couplings):
    """The coupled places of one recording. Made by :func:`find_couplings`.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each coupling. Rows with the same ``network`` share places.
    patterns : ndarray, shape (n_couplings, 2, n_channels)
        The scalp map of each end's dipole, of unit length, in the order of ``info``.
    leftover : pandas.DataFrame
        For each band, the number of couplings and of significant pairs that were set
        aside (``n_outside_brain``, ``n_too_close``, ``n_unclear``), the p-value of
        what is left (``p_left``), and whether there is ``structure_left``.
    info : mne.Info
        The channels.
    bands : dict
        Names and edges in Hz.
    findings : list of Finding
        The faults of the recording that are left after mending.
    cleaning : CleaningLog | None
        What mending did, if anything.
    notes : list of str
        What was assumed.
    band_fit : pandas.DataFrame | None
        For each band, the shares of power of cortex, eyes, muscles and sensors, and
        the weakest coupling that could have been found. See :class:`SurrogateTest`.
    settings : dict
        The options of the run, with its seed.
    """

    patterns: np.ndarray

    def describe(self) -> list[str]:
        """Return the result in a few plain sentences.

        Returns
        -------
        sentences : list of str
            The most important first.
        """
        return _wording.couplings_answer(self) + self._cautions()

    @fill_doc
    def plot(self, *, fig: "FigureLike" = None, show: bool = True) -> "Figure":
        """Draw the couplings on a glass brain, with their coherence and lag.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._couplings import plot_couplings

        return plot_couplings(self.table, self.settings["tolerance_rad"], fig, show)

    @fill_doc
    def plot_patterns(self, *, fig: "FigureLike" = None, show: bool = True) -> "Figure":
        """Draw the scalp maps of the couplings' ends.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._couplings import plot_patterns

        mended = list(self.cleaning.mended_channels) if self.cleaning else []
        return plot_patterns(self.table, self.patterns, self.info, mended, fig, show)

    def __len__(self) -> int:
        return len(self.table)

    def __bool__(self) -> bool:
        # An empty table is a result too.
        return True

    def __repr__(self) -> str:
        return f"<SourceCouplings | {len(self)} in {list_names(self.bands)}>"


@dataclass(eq=False, repr=False, kw_only=True)
class RegionCoupling(Couplings):
    """Whether named regions are coupled. Made by :func:`region_coupling`.

    Attributes
    ----------
    table : pandas.DataFrame
        One row for each band and pair, in that order. A pair that cannot be
        ``resolved`` has NaN for its numbers, and a ``note`` that says why.
    pairs : list of tuple of str
        The pairs of regions.
    null_values : ndarray, shape (n_surrogates, n_bands, n_pairs)
        What ``values`` is in each surrogate, where nothing is coupled.
    leftover : pandas.DataFrame
        For each band, the number of couplings that were allowed for elsewhere
        (``n_elsewhere``), the p-value of what is left (``p_left``), and whether there
        is ``structure_left``.
    info, bands, findings, cleaning, notes, band_fit, settings
        As in :class:`SourceCouplings`.
    """

    pairs: list[tuple[str, str]]
    null_values: np.ndarray

    @property
    def values(self) -> np.ndarray:
        """The (n_bands, n_pairs) zero-lag part of the coherency, from -1 to 1.

        Leakage and the background's power are taken out. On real EEG it is mostly noise
        unless the pair is strongly coupled; for statistics, use the values of
        :func:`compute_connectome`.
        """
        return self._column("value")

    @property
    def lagged_values(self) -> np.ndarray:
        """The (n_bands, n_pairs) imaginary part of the same coherency."""
        return self._column("lagged_value")

    @property
    def p_corrected(self) -> np.ndarray:
        """The (n_bands, n_pairs) p-values, corrected over these pairs and bands."""
        return self._column("p_corrected")

    @property
    def resolved(self) -> np.ndarray:
        """Whether each pair is far enough apart, and near enough to the sensors."""
        return self._column("resolved").sum(axis=0) > 0

    def _column(self, name: str) -> np.ndarray:
        return np.array(self.table[name]).reshape(len(self.bands), len(self.pairs))

    def describe(self) -> list[str]:
        """Return the result in a few plain sentences.

        Returns
        -------
        sentences : list of str
            The most important first.
        """
        told = _wording.regions_answer(self) + self._cautions()
        return [*told, _wording.FOR_STATISTICS]

    def to_connectivity(self) -> "SpectralConnectivity":
        """Export the coherency to mne-connectivity.

        Returns
        -------
        connectivity : mne_connectivity.SpectralConnectivity
            With ``method="cohy"``, one connection for each pair and one frequency for
            the middle of each band. Pairs that cannot be resolved are NaN.
        """
        from mne_connectivity import SpectralConnectivity

        names = list(dict.fromkeys(name for pair in self.pairs for name in pair))
        rows = np.array(
            [[names.index(n) for n in pair] for pair in self.pairs], np.int64
        )
        return SpectralConnectivity(
            (self.values + 1j * self.lagged_values).T,
            freqs=np.mean(list(self.bands.values()), axis=1),
            n_nodes=len(names),
            names=names,
            indices=(rows[:, 0], rows[:, 1]),
            method="cohy",
            n_epochs_used=self.settings["n_epochs"],
        )

    @fill_doc
    def plot(self, *, fig: "FigureLike" = None, show: bool = True) -> "Figure":
        """Draw each pair's value in each band, and mark those that are coupled.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._couplings import plot_region_values

        return plot_region_values(self.table, self.settings["alpha"], fig, show)

    @fill_doc
    def plot_brain(self, *, fig: "FigureLike" = None, show: bool = True) -> "Figure":
        """Draw the coupled pairs on a glass brain, with their coherence and lag.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._couplings import plot_couplings

        tolerance = self.settings["tolerance_rad"]
        return plot_couplings(self.significant, tolerance, fig, show)

    def __repr__(self) -> str:
        return f"<RegionCoupling | {len(self.pairs)} pairs in {list_names(self.bands)}>"
