"""The outcome of a test over participants, for pairs of channels or of regions."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._pairs import Pairs, pair_rows, pair_table
from mne_zerolag.utils._arguments import check_fraction
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import AxesLike, FigureLike

_MOST_NAMED = 3
_SHARED_EXCESS = (
    "An effect here is zero-lag structure that the participants share, and that "
    "independent sources do not explain even if the head model is inexact in the same "
    "way for all. A fault that they share, such as that of one cap, can cause it too. "
    "A significant pair does not say where the sources are."
)
_DIFFERENT_EXCESS = (
    "A difference counts only if it exceeds both the variation between participants "
    "and what unequal power of independent sources gives in an inexact head model. It "
    "can still come from artefacts that differ, or from coupled sources that are "
    "stronger on one side with their correlation unchanged."
)
# For each kind of result: what is tested, and the meaning for one group and for two.
_WORDS = {
    "SurrogateTest": ("the excess in channel pairs", _SHARED_EXCESS, _DIFFERENT_EXCESS),
    "SourceStudy": ("the excess in region pairs", _SHARED_EXCESS, _DIFFERENT_EXCESS),
    "RegionCoupling": (
        "zero-lag coupling between the regions tested",
        "The value is the zero-lag part of two regions' coherency, without leakage: "
        "above 0 in phase, below 0 in antiphase. Its mean must stand out from the "
        "variation between participants, and from an error of the head model that all "
        "share. Coupling whose sign varies between people cancels in the mean; n_found "
        "counts those in whom it is significant alone.",
        "The value is the zero-lag part of two regions' coherency, without leakage. "
        "A difference must exceed the variation between participants, and what an "
        "inexact head model and a change of power give. A pair that is weaker where "
        "it also stands out far less gets no verdict (power_differs).",
    ),
    "SourceCouplings": (
        "couplings found in single recordings",
        "Couplings of one band are matched if both ends lie within 25 mm or in the "
        "same regions. The p-value says whether more participants have one than false "
        "findings anywhere explain. It does not say that everybody has it.",
        "The coherence is compared in those participants in whom the coupling was "
        "found. How often it was found is told apart (p_found), since stronger sources "
        "are found more often with their coupling unchanged.",
    ),
}
_EFFECTS = {
    "SourceStudy": ("Mean excess (Fisher z)", "Excess (Fisher z)"),
    "RegionCoupling": ("Mean zero-lag coherency", "Zero-lag coherency"),
    "SourceCouplings": ("Share of participants", "Coherence"),
}


def _in_words(row: pd.Series) -> str:
    amount = f"{row['effect']:+.2g}"
    if "n_found" in row and "coherence" in row:
        amount = (
            f"in {row['n_found']} of {row['n_subjects']}, of whom {row['n_zero_lag']} "
            f"at zero lag and {row['n_lagged']} lagged"
        )
    return f"{row.iloc[0]} with {row.iloc[1]} ({row['band']}, {amount})"


class _GroupResult(StoredResult):
    """What the tests of channel pairs and of region pairs say alike."""

    subjects: dict[str, list[str]]
    bands: dict[str, tuple[float, float]]
    settings: dict[str, Any]
    _kind: str

    def to_data_frame(self) -> pd.DataFrame:
        raise NotImplementedError

    @property
    def band_p_values(self) -> dict[str, float]:
        """The smallest corrected p-value in each band."""
        smallest = self.to_data_frame().groupby("band")["p_corrected"].min()
        return {band: float(smallest.get(band, 1.0)) for band in self.bands}

    @property
    def _what(self) -> str:
        return _WORDS[self._kind][0]

    @property
    def title(self) -> str:
        """The question that the test answers."""
        if len(self.subjects) == 1:
            return f"Does the group share {self._what}?"
        return f"Do {' and '.join(self.subjects)} differ in {self._what}?"

    @property
    def meaning(self) -> str:
        """What a significant result does and does not show."""
        return _WORDS[self._kind][len(self.subjects)]

    def describe(self) -> list[str]:
        """Return the answer, then the clearest pairs.

        Returns
        -------
        sentences : list of str
            The most important first.
        """
        alpha, smallest = self.settings["alpha"], self.settings["smallest_p"]
        what, sizes = self._what, list(map(len, self.subjects.values()))
        sides = " and ".join(self.subjects)
        if len(sizes) == 1:
            who, verb = f"The {sizes[0]} participants", "share"
        elif self.settings.get("design") == "paired":
            who, verb = f"In {sizes[0]} participants, {sides}", "differ in"
        else:
            who, verb = f"The groups {sides} ({sizes[0]} and {sizes[1]})", "differ in"
        if smallest > alpha:
            return [
                f"{who} may or may not {verb} {what}. It cannot be told: with so few "
                f"participants or surrogates the smallest possible p is {smallest:.3g}."
            ]
        table = self.to_data_frame()
        found = table[table["p_corrected"] <= alpha]
        asides = self._asides(table)
        if found.empty:
            why = f"corrected p > {alpha:g}"
            if table["p_corrected"].isna().all():
                why = "no pair could be tested"
            return [f"{who} are not shown to {verb} {what} ({why}).", *asides]
        counts, p_values = found["band"].value_counts(), self.band_p_values
        bands = ", ".join(
            f"{counts[band]} in {band} (p = {p_values[band]:.2g})"
            for band in self.bands
            if band in counts
        )
        ranked = found.assign(size=-found["effect"].abs())
        clearest = ranked.nsmallest(_MOST_NAMED, ["p_corrected", "size"])
        named = "; ".join(_in_words(row) for _, row in clearest.iterrows())
        return [f"{who} {verb} {what}: {bands}.", f"The clearest: {named}.", *asides]

    def _asides(self, table: pd.DataFrame) -> list[str]:
        """Say where a change of power may be at work."""
        alpha, sides, said = self.settings["alpha"], list(self.subjects), []
        if "power_differs" in table:
            open_rows = table[table["power_differs"] & (table["p_value"] <= alpha)]
            said += [
                f"{row['region1']} with {row['region2']} ({row['band']}) gets no "
                "verdict: it is weaker where it also stands out far less from its "
                "background, so power alone may be the cause."
                for _, row in open_rows.head(_MOST_NAMED).iterrows()
            ]
        if "p_found" in table:
            said += [
                f"{row['region1']} with {row['region2']} ({row['band']}) was found in "
                f"{row['n_found1']} of {sides[0]} and {row['n_found2']} of {sides[1]}. "
                "A change of power alone can cause that; compare region_coupling there."
                for _, row in table[table["p_found"] <= alpha].iterrows()
            ]
        return said

    def _rows(self) -> dict[str, str]:
        alpha = self.settings["alpha"]
        sizes = (f"{name}: {len(own)}" for name, own in self.subjects.items())
        bands = ", ".join(f"{b} p = {p:.3g}" for b, p in self.band_p_values.items())
        significant = (self.to_data_frame()["p_corrected"] <= alpha).sum()
        return {
            "Design": f"{self.settings['design']} ({', '.join(sizes)})",
            "Any effect in the band": bands,
            "Pairs": f"{significant} with corrected p <= {alpha:g}",
        }

    def __repr__(self) -> str:
        return f"<{type(self).__name__} | {'; '.join(self._rows().values())}>"

    def _repr_html_(self) -> str:
        return html_table(self._rows(), type(self).__name__)


@dataclass(eq=False, repr=False)
class GroupTest(_GroupResult):
    """A test of channel pairs, from :func:`group_test` or :func:`compare_groups`.

    The arrays have the shape (n_channels, n_channels, n_bands). They are NaN for a
    pair that fewer than two participants have, in either group if there are two.

    Attributes
    ----------
    effect : ndarray
        The mean excess over the fitted null, on Fisher's scale; of real
        coherency, above 0 is towards in-phase. In a comparison, the first's minus the
        second's.
    p_values : ndarray
        Two-sided, not corrected.
    p_corrected : ndarray
        Corrected over all pairs and bands.
    n_subjects : ndarray, shape (n_channels, n_channels)
        How many participants have each pair.
    subjects : dict
        The participants: under ``"all"``, or under each side of a comparison.
    bands : dict
        Names and edges in Hz, in the order of the arrays.
    info : mne.Info
        Every channel that any participant has.
    settings : dict
        The options and seeds. ``"design"`` is ``"one group"``, ``"paired"`` or
        ``"two groups"``, and ``"smallest_p"`` the lowest possible corrected p-value.
    """

    effect: np.ndarray
    p_values: np.ndarray
    p_corrected: np.ndarray
    n_subjects: np.ndarray
    subjects: dict[str, list[str]]
    bands: dict[str, tuple[float, float]]
    info: mne.Info
    settings: dict[str, Any]

    _kind = "SurrogateTest"

    @property
    def ch_names(self) -> list[str]:
        """The channels, in the order of the arrays."""
        return list(self.info.ch_names)

    def to_data_frame(self, *, pairs: Pairs | None = None) -> pd.DataFrame:
        """Return one row for each pair and band.

        Parameters
        ----------
        pairs : pandas.DataFrame | list of tuple of str | None
            From :func:`make_pairs`, or pairs of names. ``None`` is every pair once.

        Returns
        -------
        table : pandas.DataFrame
            ``ch1, ch2, distance_mm, band, n_subjects, effect, p_value`` and
            ``p_corrected``.
        """
        table = pair_table(self.info, pairs)
        cells = pair_rows(table, self.ch_names)
        bands = list(self.bands) * len(table)
        table = table.loc[table.index.repeat(len(self.bands))].reset_index(drop=True)
        return table.assign(
            band=bands,
            n_subjects=self.n_subjects[cells].repeat(len(self.bands)),
            effect=self.effect[cells].ravel(),
            p_value=self.p_values[cells].ravel(),
            p_corrected=self.p_corrected[cells].ravel(),
        )

    @fill_doc
    def plot_topomap(
        self, *, alpha: float | None = None, fig: "FigureLike" = None, show: bool = True
    ) -> "Figure":
        """Draw each band's significant pairs on the head, and all pairs by distance.

        Parameters
        ----------
        alpha : float | None
            The level for ``p_corrected``. ``None`` is that of the test.
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            One column for each band.
        """
        from mne_zerolag.viz._group import plot_channel_effects

        alpha = self.settings["alpha"] if alpha is None else alpha
        sides = [f"{name} (n = {len(own)})" for name, own in self.subjects.items()]
        title, label = " minus ".join(sides), "Difference in excess"
        if len(sides) == 1:
            count, label = len(self.subjects["all"]), "Mean excess"
            title = f"Excess over the fitted null in {count} participants"
        if (smallest := self.settings["smallest_p"]) > check_fraction("alpha", alpha):
            title += (
                f": too few participants or surrogates for a p below {smallest:.3g}"
            )
        return plot_channel_effects(
            self.info,
            self.to_data_frame(),
            self.bands,
            label=f"{label} (Fisher z)",
            alpha=alpha,
            title=title,
            statistic=self.settings["statistic"],
            fig=fig,
            show=show,
        )

    plot = plot_topomap


@dataclass(eq=False, repr=False)
class RegionGroupTest(_GroupResult):
    """A test of region pairs, from :func:`group_test` or :func:`compare_groups`.

    Attributes
    ----------
    subjects : dict
        The participants: under ``"all"``, or under each side of a comparison.
    bands : dict
        Names and edges in Hz.
    settings : dict
        As in :class:`GroupTest`.
    """

    _table: pd.DataFrame
    subjects: dict[str, list[str]]
    bands: dict[str, tuple[float, float]]
    settings: dict[str, Any]
    _kind: str

    @property
    def _what(self) -> str:
        if self.settings.get("pairs") == "homotopic":
            return "zero-lag coupling between mirrored regions"
        return _WORDS[self._kind][0]

    def to_data_frame(self) -> pd.DataFrame:
        """Return one row for each pair and band.

        Returns
        -------
        table : pandas.DataFrame
            ``region1, region2``, what is known of their places, ``band``,
            ``n_subjects``, the mean ``effect`` with its standard ``error``, ``p_value``
            and ``p_corrected``. In a comparison the effect is the first side's minus
            the second's. Of :func:`find_couplings`, the effect is the share of
            participants who have the coupling, or the difference in its coherence.
            :doc:`/cohorts` explains the further columns.
        """
        return self._table.copy()

    @fill_doc
    def plot(
        self, *, alpha: float | None = None, axes: "AxesLike" = None, show: bool = True
    ) -> "Figure":
        """Draw the effects of the clearest pairs.

        Parameters
        ----------
        alpha : float | None
            The level for ``p_corrected``. ``None`` is that of the test.
        %(axes)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            One row for each pair and band.
        """
        from mne_zerolag.viz._group import plot_region_effects

        alpha = self.settings["alpha"] if alpha is None else alpha
        label = _EFFECTS[self._kind][len(self.subjects) - 1]
        if len(self.subjects) == 2:
            label += f": {' minus '.join(self.subjects)}"
        return plot_region_effects(
            self._table,
            value="effect",
            label=label,
            alpha=check_fraction("alpha", alpha),
            title=self.title,
            axes=axes,
            show=show,
        )
