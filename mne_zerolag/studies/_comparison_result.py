"""How two conditions of one recording differ."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectome._errors import pair_matrices
from mne_zerolag.connectome._result import Connectome, band_of
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.preparation._log import CleaningLog
from mne_zerolag.sensors._findings import Finding, caveat
from mne_zerolag.sensors._pairs import Pairs, pair_rows
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import AxesLike, FigureLike

TOO_FEW_BLOCKS = (
    "The conditions alternate too seldom to tell their effect from a slow change, such "
    "as drowsiness."
)
# Beyond this ratio of power, a steady coupling's share of the band changes visibly.
_UNEQUAL_POWER = 1.5


@dataclass(eq=False, repr=False)
class ConditionComparison(StoredResult):
    """Two conditions of one recording, from :func:`compare_conditions`.

    The arrays have the shape (n_channels, n_channels, n_bands).

    Attributes
    ----------
    tests : dict
        Each condition's own :class:`SurrogateTest`, by name.
    difference : ndarray
        The first condition's excess of real coherency minus the second's, after
        Fisher's transform. Above 0, the first is nearer to in-phase.
    p_values : ndarray
        Two-sided, not corrected: the larger of that against the surrogates and that
        against exchanged blocks.
    p_corrected : ndarray
        The same, corrected over all pairs and bands.
    power_ratios : dict
        Each band's power in the first condition over that in the second.
    settings : dict
        The options and the seed that gave this result, and the numbers of blocks.
    findings : list of Finding
        The faults that are left in the recording.
    cleaning : CleaningLog | None
        What was done to it first.
    notes : list of str
        What was assumed.
    connectomes : dict
        Each condition's :class:`Connectome`, by name. It is empty if the channels are
        too few for one.
    connectome_difference : pandas.DataFrame | None
        For each band and pair of regions: ``value1``, ``value2``, their ``difference``
        with its 95% interval, ``p_corrected``, and whether a difference that would
        else count is one that ``power_explains``.
    homotopy_difference : pandas.DataFrame | None
        The same for each band's homotopic excess, if the atlas has one.
    """

    tests: dict[str, SurrogateTest]
    difference: np.ndarray
    p_values: np.ndarray
    p_corrected: np.ndarray
    power_ratios: dict[str, float]
    settings: dict[str, Any]
    findings: list[Finding] = field(default_factory=list)
    cleaning: CleaningLog | None = None
    notes: list[str] = field(default_factory=list)
    connectomes: dict[str, Connectome] = field(default_factory=dict)
    connectome_difference: pd.DataFrame | None = None
    homotopy_difference: pd.DataFrame | None = None

    @property
    def conditions(self) -> list[str]:
        """The two names, in the order of the difference."""
        return list(self.tests)

    @property
    def info(self) -> mne.Info:
        """The channels."""
        return self.tests[self.conditions[0]].info

    @property
    def ch_names(self) -> list[str]:
        """The channels' names, in the order of the arrays."""
        return list(self.info.ch_names)

    @property
    def bands(self) -> dict[str, tuple[float, float]]:
        """Names and edges in Hz, in the order of the arrays."""
        return self.tests[self.conditions[0]].bands

    @property
    def band_p_values(self) -> dict[str, float]:
        """For each band, whether any pair differs, corrected over the bands."""
        smallest = self.p_corrected.min(axis=(0, 1)).tolist()
        return dict(zip(self.bands, smallest, strict=True))

    def describe(self) -> list[str]:
        """Return the result in a few plain sentences.

        Returns
        -------
        sentences : list of str
            The most important first.
        """
        sentences = [headline(self), *of_connectomes(self), *power_caveats(self)]
        if not self.settings["enough_blocks"]:
            sentences.append(TOO_FEW_BLOCKS)
        if faults := caveat(self.findings):
            sentences.insert(1, f"These p-values come from data with {faults}.")
        return sentences

    def to_data_frame(self, *, pairs: Pairs | None = None) -> pd.DataFrame:
        """Return one row for each pair and band.

        Parameters
        ----------
        pairs : pandas.DataFrame | list of tuple of str | None
            From :func:`make_pairs`, or pairs of names. ``None`` is every pair once.

        Returns
        -------
        table : pandas.DataFrame
            ``ch1, ch2, distance_mm, band``; the real coherency in each condition
            (``observed1, observed2``) and its excess (``excess1, excess2``);
            ``difference, p_value, p_corrected``; and whether either channel was
            ``mended``.
        """
        first, second = (t.to_data_frame(pairs=pairs) for t in self.tests.values())
        table = first[["ch1", "ch2", "distance_mm", "band"]]
        cells = pair_rows(table[:: len(self.bands)], self.ch_names)
        return table.assign(
            observed1=first["observed"],
            observed2=second["observed"],
            excess1=first["excess"],
            excess2=second["excess"],
            difference=self.difference[cells].ravel(),
            p_value=self.p_values[cells].ravel(),
            p_corrected=self.p_corrected[cells].ravel(),
            mended=table[["ch1", "ch2"]].isin(self._mended).any(axis=1),
        )

    @fill_doc
    def plot(self, *, fig: FigureLike = None, show: bool = True) -> Figure:
        """Plot each band's pairs that differ, and one excess against the other.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._comparison import plot_comparison

        table, alpha = self.to_data_frame(), self.settings["alpha"]
        return plot_comparison(
            self.info, table, self.conditions, alpha, self._mended, fig, show
        )

    @fill_doc
    def plot_connectome(
        self, band: str | None = None, *, axes: AxesLike = None, show: bool = True
    ) -> Figure:
        """Draw the difference of the connectomes, and mark the pairs that differ.

        Parameters
        ----------
        %(connectome_band)s
        %(axes)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._connectome import plot_matrix

        if (table := self.connectome_difference) is None:
            raise ValueError(
                "This comparison has no connectomes. Its notes say why, unless an "
                "earlier release stored it; then run compare_conditions again."
            )
        con = self.connectomes[self.conditions[0]]
        rows = table[table["band"] == (band := band_of(self.bands, band)[1])]
        differs = rows["p_corrected"] <= self.settings["alpha"]
        difference, resolved, significant = (
            pair_matrices(column.to_numpy(), len(con.names))
            for column in (rows["difference"], rows["resolved"], differs)
        )
        return plot_matrix(
            *(difference, con.names, con.centres),
            resolved=resolved,
            significant=significant,
            mirrored=con.mirrored,
            label=" minus ".join(self.conditions),
            title=band,
            axes=axes,
            show=show,
        )

    @property
    def _mended(self) -> list[str]:
        return [] if self.cleaning is None else list(self.cleaning.mended_channels)

    def _rows(self) -> dict[str, str]:
        sides = (f"{name} ({test.nave} epochs)" for name, test in self.tests.items())
        bands = (f"{band} p = {p:.3g}" for band, p in self.band_p_values.items())
        rows = {
            "Conditions": " against ".join(sides),
            "Any difference": ", ".join(bands),
        }
        return rows | ({"Beware": faults} if (faults := caveat(self.findings)) else {})

    def __repr__(self) -> str:
        return f"<ConditionComparison | {'; '.join(self._rows().values())}>"

    def _repr_html_(self) -> str:
        return html_table(self._rows(), "ConditionComparison")


def headline(result: ConditionComparison) -> str:
    """Say in which bands the conditions differ."""
    first, second = result.conditions
    counts = (result.p_corrected <= result.settings["alpha"]).sum(axis=(0, 1)) // 2
    found = [
        f"{band} ({count} channel pair{'s' * (count > 1)}, p = {p:.2g})"
        for (band, p), count in zip(
            result.band_p_values.items(), counts.tolist(), strict=True
        )
        if count
    ]
    if found:
        return (
            f"Zero-lag coupling differs between {first!r} and {second!r} in "
            f"{', '.join(found)}."
        )
    return (
        f"No difference in zero-lag coupling was found between {first!r} and "
        f"{second!r} (p = {min(result.band_p_values.values()):.2g})."
    )


def of_connectomes(result: ConditionComparison) -> list[str]:
    """Say which pairs of regions differ, and whether the homotopy does."""
    if (pairs := result.connectome_difference) is None:
        return []
    alpha, (first, second) = result.settings["alpha"], result.conditions

    def size(row: Any) -> str:
        return (
            f"{row.difference:+z.2f} in {row.band} ({row.difference_low:z.2f} to "
            f"{row.difference_high:z.2f}, p = {row.p_corrected:.2g})"
        )

    found = pairs[pairs["p_corrected"] <= alpha]
    told = ["In the connectome, which is tested apart, no pair was shown to differ."]
    if len(found):
        row = next(found.sort_values("difference", key=abs)[::-1].itertuples())
        told = [
            f"In the connectome, which is tested apart, {len(found)} of {len(pairs)} "
            f"values differ{'s' * (len(found) == 1)}. The largest is {row.region1} "
            f"with {row.region2}: {first!r} minus {second!r} is {size(row)}."
        ]
    if count := pairs["power_explains"].sum():
        told[0] += f" Not counted, since a change of power could explain it: {count}."
    twins = result.homotopy_difference
    if twins is not None and len(found := twins[twins["p_corrected"] <= alpha]):
        sizes = ", ".join(map(size, found.itertuples()))
        told.append(
            f"The excess of mirrored regions differs: {first!r} minus {second!r} is "
            f"{sizes}."
        )
    return told


def power_caveats(result: ConditionComparison) -> list[str]:
    """Warn of the bands that differ in which the power differs too."""
    return [
        f"The {band} power of {result.conditions[0]!r} is {ratio:.2g} times that of "
        f"{result.conditions[1]!r}. A coupling that is itself unchanged then takes "
        "another share of the band, which also counts as a difference."
        for band, ratio in result.power_ratios.items()
        if result.band_p_values[band] <= result.settings["alpha"]
        and max(ratio, 1 / ratio) > _UNEQUAL_POWER
    ]
