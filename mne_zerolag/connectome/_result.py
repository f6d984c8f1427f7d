"""The coupling of every two regions in one recording."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from mne_zerolag.connectome import _wording
from mne_zerolag.connectome._errors import pair_values
from mne_zerolag.head._template import template_anatomy
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.sensors._channels import list_names, rows_by_name
from mne_zerolag.sensors._findings import Finding, caveat
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mne_connectivity import SpectralConnectivity

    from mne_zerolag.viz._style import AxesLike

# In log power. Regions that a cap cannot tell apart share their slopes.
_SLOPE_RIDGE = 0.15


@dataclass(eq=False, repr=False, kw_only=True)
class Connectome(StoredResult):
    """The coupling of every two regions. Made by :func:`compute_connectome`.

    Pairs are in the order of ``numpy.triu_indices(n_regions, 1)``. With ``n_heads=0``
    the intervals, errors and p-values are NaN or ``None``.

    Attributes
    ----------
    names : list of str
        The regions.
    bands : dict
        Names and edges in Hz.
    values : ndarray, shape (n_bands, n_regions, n_regions)
        The real part of the coherency of the regions' net currents. Positive is in
        phase. It is symmetric and complete, with ones on the diagonal.
    values_low, values_high : ndarray, shape (n_bands, n_regions, n_regions)
        The ends of each value's 95% interval.
    baseline : ndarray, shape (n_bands, n_regions, n_regions)
        What the values would be if all fitted patches of cortex were independent.
        Neighbours share patches, so theirs is well above zero.
    lagged_values : ndarray, shape (n_bands, n_regions, n_regions)
        The imaginary part. It is positive if the row leads the column.
    standard_errors : ndarray, shape (n_bands, n_regions, n_regions)
        The part of a value's error that a longer recording would lessen.
    power : ndarray, shape (n_bands, n_regions)
        The spectral density of each net current, in (Am)²/Hz.
    resolved, mirrored : ndarray of bool, shape (n_regions, n_regions)
        Whether this cap tells a pair from its neighbours, and whether its regions are
        each other's mirror images.
    centres : ndarray, shape (n_regions, 3)
        The regions' MNI coordinates in metres.
    homotopy : pandas.DataFrame
        For each band, the ``mirrored_mean`` of the ``n_pairs`` mirrored pairs, and
        their ``excess`` over other pairs across the hemispheres at the same distance,
        with its interval, ``p_corrected`` and ``standard_error``.
    homotopy_weights : ndarray, shape (n_regions, n_regions)
        The excess is the sum of a band's values times these.
    cross_talk : ndarray, shape (n_bands, n_regions, n_regions)
        How much of each column's signal is in each row's estimate; see :meth:`spill`.
    head_errors : ndarray, shape (n_heads, n_bands, n_pairs) | None
        Each value's error in random heads, which are the same for equal ``head_rng``.
    probe_powers, probe_values : ndarray | None
        The changes of log power and of the values when a few regions at a time were
        made louder, from which :attr:`power_slopes` comes.
    cortex_labels : ndarray of int, shape (20484,)
        The region of each vertex of fsaverage5, left first, or -1.
    info, findings, cleaning, notes, band_fit, settings
        As in :class:`SourceCouplings`.
    """

    names: list[str]
    bands: dict[str, tuple[float, float]]
    values: np.ndarray
    values_low: np.ndarray
    values_high: np.ndarray
    baseline: np.ndarray
    lagged_values: np.ndarray
    standard_errors: np.ndarray
    power: np.ndarray
    resolved: np.ndarray
    mirrored: np.ndarray
    centres: np.ndarray
    homotopy: pd.DataFrame
    homotopy_weights: np.ndarray
    cross_talk: np.ndarray
    head_errors: np.ndarray | None
    probe_powers: np.ndarray | None
    probe_values: np.ndarray | None
    cortex_labels: np.ndarray
    info: mne.Info
    findings: list[Finding] = field(default_factory=list)
    cleaning: CleaningLog | None = None
    notes: list[str] = field(default_factory=list)
    band_fit: pd.DataFrame | None = None
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def ch_names(self) -> list[str]:
        """The channels that were analysed."""
        return list(self.info.ch_names)

    @property
    def distances(self) -> np.ndarray:
        """The (n_regions, n_regions) distances between the centres, in metres."""
        return cdist(self.centres, self.centres)

    @property
    def power_slopes(self) -> np.ndarray | None:
        """The (n_bands, n_pairs, n_regions) change of a value with each log power.

        Times a change of ``log(power)``, it is what that alone would do to the values.
        """
        if self.probe_powers is None or self.probe_values is None:
            return None
        # The same change in all regions moves nothing, so only contrasts count.
        powers = self.probe_powers - self.probe_powers.mean(axis=2, keepdims=True)
        normal = powers @ powers.mT + _SLOPE_RIDGE**2 * np.eye(
            powers.shape[1], dtype="f"
        )
        return self.probe_values.mT @ np.linalg.solve(normal, powers)

    def describe(self) -> list[str]:
        """Return the result in a few plain sentences.

        Returns
        -------
        sentences : list of str
            The most important first.
        """
        told = _wording.answer(self) + [one.reason for one in _wording.doubts(self)]
        if faults := caveat(self.findings):
            told.append(f"These results come from data with {faults}.")
        return told

    def to_data_frame(self) -> pd.DataFrame:
        """Return one row for each band and pair.

        Returns
        -------
        table : pandas.DataFrame
            ``band``, ``region1``, ``region2``, ``value`` with ``value_low`` and
            ``value_high``, ``lagged_value``, ``distance_mm``, ``mirrored`` and
            ``resolved``, then ``baseline``, ``standard_error`` and each end's power.
        """
        first, second = np.triu_indices(len(self.names), 1)
        names = np.array(self.names, dtype=object)
        columns = {
            "band": np.array(list(self.bands), dtype=object)[:, np.newaxis],
            "region1": names[first],
            "region2": names[second],
            "value": pair_values(self.values),
            "value_low": pair_values(self.values_low),
            "value_high": pair_values(self.values_high),
            "lagged_value": pair_values(self.lagged_values),
            "distance_mm": 1000 * pair_values(self.distances),
            "mirrored": pair_values(self.mirrored),
            "resolved": pair_values(self.resolved),
            "baseline": pair_values(self.baseline),
            "standard_error": pair_values(self.standard_errors),
            "power1_nAm2_per_hz": 1e18 * self.power[:, first],
            "power2_nAm2_per_hz": 1e18 * self.power[:, second],
        }
        shape = len(self.bands), len(first)
        return pd.DataFrame(
            {key: np.broadcast_to(one, shape).ravel() for key, one in columns.items()}
        )

    @fill_doc
    def to_matrix(
        self, band: str | None = None, *, lagged: bool = False
    ) -> pd.DataFrame:
        """Return one band as a labelled adjacency matrix, for graph tools.

        Parameters
        ----------
        %(connectome_band)s
        lagged : bool
            Whether to give the lagged part instead of the zero-lag one.

        Returns
        -------
        matrix : pandas.DataFrame
            With zeros on the diagonal, as ``networkx.from_pandas_adjacency`` and the
            Brain Connectivity Toolbox expect.
        """
        index, _ = band_of(self.bands, band)
        return self._labelled((self.lagged_values if lagged else self.values)[index])

    @fill_doc
    def spill(
        self, region1: str, region2: str, band: str | None = None
    ) -> pd.DataFrame:
        """Return where a coupling of two regions would show.

        Parameters
        ----------
        region1, region2 : str
            The regions.
        %(connectome_band)s

        Returns
        -------
        matrix : pandas.DataFrame
            How far each value moves for a unit of weak coupling between the two. The
            pair's own cell is the share that stays with it.
        """
        ends = rows_by_name([region1, region2], self.names, "the connectome")
        if region1 == region2:
            raise ValueError(f"{region1!r} is paired with itself. Name two regions.")
        index, _ = band_of(self.bands, band)
        both = np.outer(*self.cross_talk[index].T[ends].astype(float))
        return self._labelled(both + both.T)

    def to_connectivity(self) -> "SpectralConnectivity":
        """Export the coherency to mne-connectivity.

        Returns
        -------
        connectivity : mne_connectivity.SpectralConnectivity
            With ``method="cohy"``, all connections, and one frequency for the middle
            of each band.
        """
        from mne_connectivity import SpectralConnectivity

        coherency = self.values + 1j * self.lagged_values
        return SpectralConnectivity(
            coherency.reshape(len(self.bands), -1).T,
            freqs=np.mean(list(self.bands.values()), axis=1),
            n_nodes=len(self.names),
            names=list(self.names),
            method="cohy",
            n_epochs_used=self.settings["n_epochs"],
        )

    @fill_doc
    def plot(
        self,
        band: str | None = None,
        *,
        lagged: bool = False,
        axes: "AxesLike" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the matrix, with mirrored pairs framed and unresolved ones hatched.

        Parameters
        ----------
        %(connectome_band)s
        lagged : bool
            Whether to draw the lagged part instead of the zero-lag one.
        %(axes)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._connectome import plot_matrix

        index, title = band_of(self.bands, band)
        options = self._drawn(title, axes, show)
        if lagged:
            options["label"] = "lagged coupling (row leads)"
        values = (self.lagged_values if lagged else self.values)[index]
        return plot_matrix(values, mirrored=self.mirrored, **options)

    @fill_doc
    def plot_circle(
        self,
        band: str | None = None,
        *,
        n_lines: int = 20,
        axes: "AxesLike" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the strongest resolved pairs in a circle.

        Parameters
        ----------
        %(connectome_band)s
        n_lines : int
            How many pairs.
        axes : matplotlib.projections.polar.PolarAxes | None
            Where to draw. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._connectome import plot_circle

        index, title = band_of(self.bands, band)
        options = self._drawn(title, axes, show)
        return plot_circle(self.values[index], n_lines=n_lines, **options)

    @fill_doc
    def plot_brain(
        self,
        band: str | None = None,
        *,
        n_lines: int = 20,
        axes: "AxesLike" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the strongest resolved pairs on a glass brain.

        Parameters
        ----------
        %(connectome_band)s
        n_lines : int
            How many pairs.
        %(axes)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._connectome import plot_links

        index, title = band_of(self.bands, band)
        options = self._drawn(title, axes, show)
        return plot_links(self.values[index], n_lines=n_lines, **options)

    @fill_doc
    def plot_region(
        self,
        region: str,
        band: str | None = None,
        *,
        axes: "AxesLike" = None,
        show: bool = True,
    ) -> "Figure":
        """Paint one region's coupling with every other on the cortex.

        Parameters
        ----------
        region : str
            The region.
        %(connectome_band)s
        %(axes)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._connectome import plot_row

        (row,) = rows_by_name([region], self.names, "the connectome")
        index, title = band_of(self.bands, band)
        return plot_row(
            self.values[index, row],
            self.names,
            *painted_cortex(self),
            seed=region,
            resolved=self.resolved[row],
            title=f"{region}, {title}",
            axes=axes,
            show=show,
        )

    def _labelled(self, matrix: np.ndarray) -> pd.DataFrame:
        matrix = np.where(np.eye(len(matrix), dtype=bool), 0.0, matrix)
        return pd.DataFrame(matrix, index=self.names, columns=self.names)

    def _drawn(self, title: str, axes: "AxesLike", show: bool) -> dict[str, Any]:
        own = {key: getattr(self, key) for key in ("names", "centres", "resolved")}
        return own | {"title": title, "axes": axes, "show": show}

    def __repr__(self) -> str:
        return f"<Connectome | {len(self.names)} regions in {list_names(self.bands)}>"

    def _repr_html_(self) -> str:
        rows = {
            "Answer": self.describe()[0],
            "Regions": len(self.names),
            "Bands": ", ".join(self.bands),
            "Channels": len(self.ch_names),
        }
        return html_table(rows, "Connectome")


def band_of(bands: Collection[str], band: str | None) -> tuple[int, str]:
    """Return a band's number and name. ``None`` is alpha, or else the first."""
    if band is None:
        band = "alpha" if "alpha" in bands else next(iter(bands))
    if band not in bands:
        raise ValueError(f"There is no band {band!r}. Choose from {list_names(bands)}.")
    return list(bands).index(band), band


def painted_cortex(con: Connectome) -> tuple[np.ndarray, np.ndarray]:
    """Return the template's vertices, and the name of each one's region or ``""``."""
    names = np.array([*con.names, ""])
    return template_anatomy()["cortex_vertices"], names[con.cortex_labels]
