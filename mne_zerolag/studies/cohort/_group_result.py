"""The outcome of a test over participants, for pairs of channels or of regions."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._pairs import Pairs, pair_rows, pair_table
from mne_zerolag.studies.cohort import _group_words as words
from mne_zerolag.utils._arguments import check_fraction, check_option
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import AxesLike, FigureLike


class _Fields:
    """What both kinds of test have, each among its own fields."""

    subjects: dict[str, list[str]]
    bands: dict[str, tuple[float, float]]
    settings: dict[str, Any]
    _table: pd.DataFrame
    _kind: str


@dataclass(eq=False, repr=False, kw_only=True)
class _GroupResult(_Fields, StoredResult):
    """What the tests of channel pairs and of region pairs say alike.

    ``_values`` has a row for each recording, as ``_labels`` and ``_people`` have, and a
    column for each row of ``_table``. Files of the first release lack them.
    """

    _contrasts: pd.DataFrame | None = None
    _labels: pd.DataFrame | None = None
    _values: np.ndarray | None = None
    _people: np.ndarray | None = None

    def to_data_frame(self) -> pd.DataFrame:
        raise NotImplementedError

    @property
    def band_p_values(self) -> dict[str, float]:
        """The smallest corrected p-value in each band."""
        smallest = self.to_data_frame().groupby("band")["p_corrected"].min()
        return {band: float(smallest.get(band, 1.0)) for band in self.bands}

    @property
    def significant(self) -> pd.DataFrame:
        """The rows of the table whose corrected p-value is at most ``alpha``."""
        table = self.to_data_frame()
        return table[table["p_corrected"] <= self.settings["alpha"]]

    @property
    def contrasts(self) -> pd.DataFrame:
        """The table with a row for every two levels, and not only the clearest two."""
        return (
            self.to_data_frame() if self._contrasts is None else self._contrasts.copy()
        )

    @property
    def smallest_detectable(self) -> float:
        """The effect that would be found 80% of the time, in the median resolved pair.

        It is infinite if no p-value could reach ``alpha``.
        """
        table = self.to_data_frame()
        if "resolved" in table and table["resolved"].any():
            table = table[table["resolved"]]
        sizes = table.get("smallest_detectable", pd.Series(dtype=float)).dropna()
        return float(np.median(sizes)) if len(sizes) else np.nan

    @property
    def _what(self) -> str:
        if self.settings.get("pairs") == "homotopic":
            return "zero-lag coupling between mirrored regions"
        return words.WORDS[self._kind].what

    @property
    def title(self) -> str:
        """The question that the test answers."""
        return words.question(self, self._what)

    @property
    def meaning(self) -> str:
        """What a significant result does and does not show."""
        own = words.WORDS[self._kind]
        return own.of_mean if words.is_mean(self) else own.of_difference

    @property
    def methods(self) -> str:
        """How the test was made, as a paragraph for a paper."""
        return words.methods(self, self._kind)

    def describe(self) -> list[str]:
        """Return the answer, then the clearest pairs.

        Returns
        -------
        sentences : list of str
            The first has the size of the clearest effect, or else the smallest that
            could have been found.
        """
        return words.answer(self, self._what)

    def participant_values(
        self, *, band: str | None = None, pair: tuple[str, str] | None = None
    ) -> pd.DataFrame:
        """Return the values that were tested, in long form for R or statsmodels.

        Parameters
        ----------
        band : str | None
            One band, or all.
        pair : tuple of str | None
            Two names, or all pairs.

        Returns
        -------
        table : pandas.DataFrame
            A row for each recording, pair and band: every column of the recordings'
            table, ``band``, the two names and ``value``. A column of yours with one of
            these names gets the suffix ``_label``. Of results with surrogates, the
            value is taken about their mean.
        """
        if self._labels is None or self._values is None:
            raise ValueError(
                "This test was saved by an earlier release, without the participants' "
                "values. Repeat it."
            )
        rows = self._select(band, pair)
        ends = ["measure"] if "measure" in rows else list(rows.columns[:2])
        own = ["band", *ends, "value"]
        labels = self._labels.rename(columns={name: f"{name}_label" for name in own})
        labels = labels.loc[labels.index.repeat(len(rows))].reset_index(drop=True)
        which = rows[own[:-1]].iloc[np.tile(np.arange(len(rows)), len(self._labels))]
        which = which.reset_index(drop=True)
        values = which.assign(value=self._values[:, rows.index].ravel())
        return pd.concat([labels, values], axis=1)

    @fill_doc
    def plot_values(
        self,
        *,
        band: str | None = None,
        pair: tuple[str, str] | None = None,
        axes: "AxesLike" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw each participant's value in one pair, not adjusted for covariates.

        Parameters
        ----------
        band : str | None
            ``None`` is the clearest.
        pair : tuple of str | None
            Two names. ``None`` is the clearest pair.
        %(axes)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            Lines join the values of one person.
        """
        from mne_zerolag.viz._group import plot_participants

        row, effect = self._clearest(band, pair), self.settings.get("effect")
        table = self.participant_values(band=row["band"], pair=tuple(row.iloc[:2]))
        # A column of the user's may have given way to one of the table's own.
        is_taken = effect in (
            "recording",
            *table.columns[table.columns.get_loc("band") :],
        )
        place = pd.Series("all", index=table.index)
        if effect is not None:
            place = table[f"{effect}_label" if is_taken else effect]
        is_slope = self.settings["design"] == "slope"
        return plot_participants(
            place.to_numpy(float) if is_slope else np.array(list(map(str, place))),
            table["value"].to_numpy(),
            np.asarray(self._people),
            levels=None if is_slope else list(self.subjects),
            xlabel=effect if is_slope else "",
            ylabel=words.WORDS[self._kind].value,
            title=f"{words.row_name(row)}, {row['band']}\n"
            f"corrected p = {row['p_corrected']:.2g}",
            axes=axes,
            show=show,
        )

    def _plot_title(self, alpha: float) -> str:
        if (smallest := self.settings["smallest_p"]) <= check_fraction("alpha", alpha):
            return self.title
        return f"{self.title} Too few participants for a p below {smallest:.3g}."

    def _select(self, band: str | None, pair: tuple[str, str] | None) -> pd.DataFrame:
        rows = self._table
        if band is not None:
            check_option("band", band, list(self.bands))
            rows = rows[rows["band"] == band]
        if pair is not None:
            first, second = rows.iloc[:, 0], rows.iloc[:, 1]
            if not isinstance(pair, str) and len(pair) == 2:
                straight = (first == pair[0]) & (second == pair[1])
                if len(
                    own := rows[straight | (first == pair[1]) & (second == pair[0])]
                ):
                    return own
            raise ValueError(
                f"{pair!r} was not tested. Give the two names of a row of the table."
            )
        return rows

    def _clearest(
        self, band: str | None, pair: tuple[str, str] | None = None
    ) -> pd.Series:
        if self._values is None:
            self.participant_values()  # says why there are none
        if (rows := self._select(band, pair)).empty:
            raise ValueError("No pair was tested, so there are no values to draw.")
        return words.clearest_first(rows).iloc[0]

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
    """A test of channel pairs, from :func:`regress` or its two short forms.

    The arrays have the shape (n_channels, n_channels, n_bands). They are NaN for a
    pair that fewer than two participants have, in either group if there are two.

    Attributes
    ----------
    effect : ndarray
        The mean excess over the fitted null, on Fisher's scale; of real
        coherency, above 0 is towards in-phase. Otherwise its difference or slope.
    p_values : ndarray
        Two-sided, not corrected.
    p_corrected : ndarray
        Corrected over all pairs and bands.
    n_subjects : ndarray, shape (n_channels, n_channels)
        How many participants have each pair.
    subjects : dict
        The participants: under each level of a label, or else under ``"all"``.
    bands : dict
        Names and median edges in Hz, in the order of the arrays.
    info : mne.Info
        Every channel that any participant has.
    settings : dict
        The options and seeds. ``"design"`` is ``"one group"``, ``"paired"``,
        ``"two groups"``, ``"groups"`` or ``"slope"``, and ``"smallest_p"`` is the
        lowest possible corrected p-value.
    """

    effect: np.ndarray
    p_values: np.ndarray
    p_corrected: np.ndarray
    n_subjects: np.ndarray
    subjects: dict[str, list[str]]
    bands: dict[str, tuple[float, float]]
    info: mne.Info
    settings: dict[str, Any]
    _table: pd.DataFrame = field(default_factory=pd.DataFrame)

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
            ``ch1, ch2, distance_mm, band``, and the effect with its statistics as in
            :meth:`RegionGroupTest.to_data_frame`.
        """
        table = pair_table(self.info, pairs)
        cells = pair_rows(table, self.ch_names)
        bands = list(self.bands) * len(table)
        table = table.loc[table.index.repeat(len(self.bands))].reset_index(drop=True)
        table = table.assign(
            band=bands,
            n_subjects=self.n_subjects[cells].repeat(len(self.bands)),
            effect=self.effect[cells].ravel(),
            p_value=self.p_values[cells].ravel(),
            p_corrected=self.p_corrected[cells].ravel(),
        )
        if self._table.empty:
            return table
        keys = ["ch1", "ch2", "band"]
        own = self._table[[c for c in self._table if c in keys or c not in table]]
        turned = own.rename(columns={"ch1": "ch2", "ch2": "ch1"})
        if self.settings["statistic"] == "imaginary":
            turned = turned.assign(
                effect_low=-own["effect_high"],
                effect_high=-own["effect_low"],
                effect_size=-own["effect_size"],
            )
        return table.merge(pd.concat([own, turned]), "left", keys)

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
        return plot_channel_effects(
            self.info,
            self.to_data_frame(),
            self.bands,
            label=words.effect_label(self, self._kind),
            alpha=alpha,
            title=self._plot_title(alpha),
            statistic=self.settings["statistic"],
            fig=fig,
            show=show,
        )

    plot = plot_topomap


@dataclass(eq=False, repr=False)
class RegionGroupTest(_GroupResult):
    """A test of region pairs, from :func:`regress` or its two short forms.

    Attributes
    ----------
    subjects : dict
        The participants: under each level of a label, or else under ``"all"``.
    bands : dict
        Names and median edges in Hz.
    settings : dict
        As in :class:`GroupTest`.
    """

    _table: pd.DataFrame
    subjects: dict[str, list[str]]
    bands: dict[str, tuple[float, float]]
    settings: dict[str, Any]
    _kind: str

    def to_data_frame(self) -> pd.DataFrame:
        """Return one row for each pair and band.

        Returns
        -------
        table : pandas.DataFrame
            ``region1, region2``, what is known of their places, ``band``,
            ``n_subjects``, the ``effect`` between ``effect_low`` and ``effect_high``,
            its standardised ``effect_size``, ``p_value`` and ``p_corrected``. Of a
            label, ``contrast`` says which level less which. Of :func:`find_couplings`,
            the effect is the share of participants who have the coupling, or the
            difference in its coherence. :doc:`/cohorts` explains the further columns.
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
        table = self._table
        if "measure" in table:
            table = table.assign(name=table["measure"].map(words.MEASURES))
        return plot_region_effects(
            table,
            value="effect",
            label=words.effect_label(self, self._kind),
            alpha=check_fraction("alpha", alpha),
            title=self._plot_title(alpha),
            axes=axes,
            show=show,
        )
