"""The outcome of a test over subjects."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._pairs import Pairs, pair_rows, pair_table
from mne_zerolag.utils._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False)
class GroupTest(StoredResult):
    """A test over subjects, from :func:`group_test` or :func:`compare_groups`.

    The arrays have the shape (n_channels, n_channels, n_bands). They are NaN for a
    pair that fewer than two subjects have, in either group if there are two.

    Attributes
    ----------
    effect : ndarray
        The subjects' mean excess over the fitted null, on Fisher's scale; of real
        coherency, above 0 is towards in-phase. In a comparison, the first's minus the
        second's.
    p_values : ndarray
        Two-sided, not corrected.
    p_corrected : ndarray
        Corrected over all pairs and bands.
    n_subjects : ndarray, shape (n_channels, n_channels)
        How many subjects have each pair.
    subjects : dict
        The subjects' names: under ``"all"``, or under each side of a comparison.
    bands : dict
        Names and edges in Hz, in the order of the arrays.
    info : mne.Info
        Every channel that any subject has.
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

    @property
    def ch_names(self) -> list[str]:
        """The channels, in the order of the arrays."""
        return list(self.info.ch_names)

    @property
    def band_p_values(self) -> dict[str, float]:
        """The smallest corrected p-value in each band."""
        smallest = np.nanmin(self.p_corrected, axis=(0, 1))
        return dict(zip(self.bands, smallest.tolist(), strict=True))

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

    def plot_topomap(
        self, *, alpha: float | None = None, show: bool = True
    ) -> "Figure":
        """Draw each band's significant pairs on the head, and all pairs by distance.

        Parameters
        ----------
        alpha : float | None
            The level for ``p_corrected``. ``None`` is that of the test.
        show : bool
            Whether to show the figure.

        Returns
        -------
        fig : matplotlib.figure.Figure
            One column for each band.
        """
        from mne_zerolag.viz._group import plot_group_test

        return plot_group_test(self, alpha=alpha, show=show)

    def _rows(self) -> dict[str, str]:
        alpha = self.settings["alpha"]
        sizes = (f"{name}: {len(own)}" for name, own in self.subjects.items())
        bands = ", ".join(f"{b} p = {p:.3g}" for b, p in self.band_p_values.items())
        significant = (self.p_corrected <= alpha).sum() // 2
        return {
            "Design": f"{self.settings['design']} ({', '.join(sizes)})",
            "Any effect in the band": bands,
            "Pairs": f"{significant} with corrected p <= {alpha:g}",
        }

    def __repr__(self) -> str:
        return f"<GroupTest | {'; '.join(self._rows().values())}>"

    def _repr_html_(self) -> str:
        return html_table(self._rows(), "GroupTest")
