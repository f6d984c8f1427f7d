"""The outcome of a surrogate test."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import TOLERANCE, classify_interval, phase_interval
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._findings import Finding, caveat
from mne_zerolag.sensors._pairs import Pairs, pair_rows, pair_table
from mne_zerolag.sensors._references import (
    Reference,
    describe_reference,
    reference_from_state,
)
from mne_zerolag.utils._arguments import check_fraction, check_option
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import AxesLike, FigureLike


@dataclass(eq=False, repr=False)
class SurrogateTest(StoredResult):
    """A recording set against a null model, from :func:`surrogate_test`.

    The arrays have the shape (n_channels, n_channels, n_bands). A channel with itself
    is no test: its excess is 0 and its p-values are 1.

    Attributes
    ----------
    observed : ndarray
        The statistic in the recording.
    expected : ndarray
        Its mean under the null.
    null_low, null_high : ndarray
        The 2.5th and 97.5th percentile under the null.
    p_values : ndarray
        Two-sided, not corrected.
    p_corrected : ndarray
        Corrected over all pairs and bands.
    band_p_values : dict
        For each band, the answer to "is there any excess in it?", corrected over
        the bands.
    source_pairs : pandas.DataFrame
        For each band, the distant source pairs that best explain the excess, best
        first: ``band, rank, sign, region1, region2``, positions ``x1_mm`` to
        ``z2_mm`` in the head frame, ``distance_mm, mirrored, excess, p_corrected``,
        ``mni_x1_mm`` to ``mni_z2_mm``, and ``gyrus1, gyrus2``. Empty without a head
        model. Every recording has a best pair; only ``p_corrected`` says whether it
        means anything.
        Further rows are often side peaks of the first; :func:`find_couplings` tells.
    bands : dict
        Names and edges in Hz, in the order of the arrays.
    info : mne.Info
        The channels.
    nave : int
        The number of epochs.
    settings : dict
        The options and the seed that gave this result.
    observed_excess, surrogate_excess : ndarray | None
        With ``keep_surrogates=True``: the Fisher-transformed statistic, less the
        fitted one if the null fits a model, of shape (n_pairs, n_bands) and
        (n_surrogates, n_pairs, n_bands). Pairs are in the order of
        ``numpy.triu_indices(n_channels, 1)``.
    coherency : ndarray | None
        The complex coherency, of which ``observed`` is a part.
    band_fit : pandas.DataFrame | None
        For the fitted null, one row a band. ``cortex, eyes, muscles, sensors`` are the
        shares of its power. ``weakest_detectable`` is the share of the cortex's power
        that each of two distant sources with a correlation of 0.7 would need to be
        detected about half of the time. ``misfit`` is how far the recording lies from
        the model apart from any pair, where 1 is usual for an inexact head model.
    findings : list of Finding
        Faults that are left in the recording, and limits of this test.
    """

    observed: np.ndarray
    expected: np.ndarray
    null_low: np.ndarray
    null_high: np.ndarray
    p_values: np.ndarray
    p_corrected: np.ndarray
    band_p_values: dict[str, float]
    source_pairs: pd.DataFrame
    bands: dict[str, tuple[float, float]]
    info: mne.Info
    nave: int
    settings: dict[str, Any]
    observed_excess: np.ndarray | None = None
    surrogate_excess: np.ndarray | None = None
    coherency: np.ndarray | None = None
    band_fit: pd.DataFrame | None = None
    findings: list[Finding] = field(default_factory=list)

    @property
    def excess(self) -> np.ndarray:
        """Observed minus expected. Of real coherency, above 0 is towards in-phase."""
        return self.observed - self.expected

    @property
    def ch_names(self) -> list[str]:
        """The channels, in the order of the arrays."""
        return list(self.info.ch_names)

    @property
    def method(self) -> str:
        """The name of the null model."""
        return self.settings["method"]

    @property
    def reference(self) -> Reference:
        """The reference of the statistic."""
        return reference_from_state(self.settings["reference"])

    def copy(self) -> Self:
        """Return an independent copy."""
        return deepcopy(self)

    def to_data_frame(self, *, pairs: Pairs | None = None) -> pd.DataFrame:
        """Return one row for each pair and band.

        Parameters
        ----------
        pairs : pandas.DataFrame | list of tuple of str | None
            From :func:`make_pairs`, or pairs of names. ``None`` is every pair once.

        Returns
        -------
        table : pandas.DataFrame
            ``ch1, ch2, distance_mm, band, observed, expected, excess, p_value`` and
            ``p_corrected``.
        """
        table = pair_table(self.info, pairs)
        cells = pair_rows(table, self.ch_names)
        bands = list(self.bands) * len(table)
        table = table.loc[table.index.repeat(len(self.bands))].reset_index(drop=True)
        return table.assign(
            band=bands,
            observed=self.observed[cells].ravel(),
            expected=self.expected[cells].ravel(),
            excess=self.excess[cells].ravel(),
            p_value=self.p_values[cells].ravel(),
            p_corrected=self.p_corrected[cells].ravel(),
        )

    def describe(self) -> list[str]:
        """Return the result in a few plain sentences.

        Returns
        -------
        sentences : list of str
            The bands with an excess, what could have been seen, and any warnings.
        """
        alpha, faults = self.settings.get("alpha", 0.05), caveat(self.findings)
        found = [
            f"{b} (p = {p:.3g})" for b, p in self.band_p_values.items() if p <= alpha
        ]
        where = ", ".join(found) or "no band"
        sentences = [
            f"The recording differs from the {self.method} null in {where}"
            + (f"; {faults}." if faults else "."),
            f"{(self.p_corrected <= alpha).sum() // 2} channel pairs have a corrected "
            f"p of at most {alpha:g}, counted in each band.",
        ]
        if (
            self.band_fit is not None
            and self.band_fit["weakest_detectable"].notna().any()
        ):
            weakest = self.band_fit.set_index("band")["weakest_detectable"]
            limits = [f"{s:.0%} in {b}" for b, s in weakest.items() if s <= 1]
            sentences.append(
                "Two coupled sources would each need about this share of the cortex's "
                f"power to be detected: {', '.join(limits) or 'more than all of it'}."
            )
        return sentences + [f.message for f in self.findings if f.severity == "warning"]

    def classify_phase(self, *, tolerance_rad: float = TOLERANCE) -> np.ndarray:
        """Label each pair and band by the 95% interval of its phase.

        This describes the channels, volume conduction included.

        Parameters
        ----------
        tolerance_rad : float
            How far from 0 or pi still counts as zero lag.

        Returns
        -------
        labels : ndarray of str, shape (n_channels, n_channels, n_bands)
            As in :meth:`ZeroLagConnectivity.classify_phase`.
        """
        if self.coherency is None:
            raise ValueError("This test was saved without its phases. Run it again.")
        interval = phase_interval(self.coherency, self.nave)
        return classify_interval(*interval, tolerance_rad)

    @fill_doc
    def plot_topomap(
        self,
        probes: str | Sequence[str],
        *,
        band: str | None = None,
        fig: FigureLike = None,
        show: bool = True,
    ) -> Figure:
        """Map the recorded and expected statistic from a probe, and their difference.

        Parameters
        ----------
        probes : str | list of str
            One channel, or several to show side by side.
        band : str | None
            The band's name. ``None`` is the one with the smallest p-value.
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._probes import plot_excess_maps

        band = (
            min(self.bands, key=self.band_p_values.__getitem__)
            if band is None
            else band
        )
        check_option("band", band, self.bands)
        column = list(self.bands).index(band)
        return plot_excess_maps(
            self.info,
            self.observed[..., column],
            self.expected[..., column],
            self.p_corrected[..., column] <= self.settings["alpha"],
            probes,
            statistic=self.settings["statistic"],
            title="{}, {:g}–{:g} Hz".format(band, *self.bands[band]),
            mended=self.settings.get("mended", ()),
            fig=fig,
            show=show,
        )

    @fill_doc
    def plot_pairs(
        self, *, alpha: float | None = None, fig: FigureLike = None, show: bool = True
    ) -> Figure:
        """Plot each band's significant pairs, and recorded against expected values.

        Parameters
        ----------
        alpha : float | None
            The level for ``p_corrected``. ``None`` is the test's own.
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._probes import plot_excess_pairs

        alpha = (
            self.settings["alpha"] if alpha is None else check_fraction("alpha", alpha)
        )
        return plot_excess_pairs(
            self.info,
            self.to_data_frame(),
            statistic=self.settings["statistic"],
            alpha=alpha,
            mended=self.settings.get("mended", ()),
            fig=fig,
            show=show,
        )

    plot = plot_pairs

    @fill_doc
    def plot_power_shares(self, *, axes: AxesLike = None, show: bool = True) -> Figure:
        """Plot where each band's power comes from, and the weakest detectable coupling.

        Parameters
        ----------
        axes : list of matplotlib.axes.Axes | None
            Two to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            A picture of ``band_fit``.
        """
        from mne_zerolag.viz._head_checks import plot_power_shares

        if self.band_fit is None:
            raise ValueError(
                "This test has no shares of power. Run it again with method='fitted'."
            )
        return plot_power_shares(self.band_fit, axes, show)

    def _rows(self) -> dict[str, str]:
        significant = (self.p_corrected <= 0.05).sum() // 2
        bands = ", ".join(f"{b} p = {p:.3g}" for b, p in self.band_p_values.items())
        return {
            "Null": f"{self.method} null, {self.settings['n_surrogates']} surrogates",
            "Data": f"{len(self.ch_names)} channels, {self.nave} epochs, reference: "
            f"{describe_reference(self.reference)}",
            "Any excess in the band": f"{bands} {caveat(self.findings)}".strip(),
            "Pairs": f"{significant} with corrected p <= 0.05",
        }

    def __repr__(self) -> str:
        return f"<SurrogateTest | {'; '.join(self._rows().values())}>"

    def _repr_html_(self) -> str:
        return html_table(self._rows(), "SurrogateTest")
