"""The outcome of a test of connectomes over participants."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mne_zerolag.studies.cohort import _group_words as words
from mne_zerolag.studies.cohort._group_result import RegionGroupTest
from mne_zerolag.studies.cohort._pair_values import PLACES
from mne_zerolag.utils._arguments import check_fraction, check_option
from mne_zerolag.utils._docs import fill_doc

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import AxesLike, FigureLike


@dataclass(eq=False, repr=False)
class ConnectomeGroupTest(RegionGroupTest):
    """A test of connectomes, from :func:`regress` or its two short forms.

    It is a :class:`RegionGroupTest` of every pair, and also has the effects as
    matrices, and a separate test of the homotopy numbers.

    Attributes
    ----------
    homotopy_test : RegionGroupTest | None
        The same test of each band's ``mirrored_mean`` and ``excess``, corrected over
        these alone. Its tables have a ``measure`` in place of two regions. It is
        ``None`` if no regions mirror each other.
    subjects, bands, settings
        As in :class:`RegionGroupTest`.
    """

    homotopy_test: RegionGroupTest | None = None

    @property
    def names(self) -> list[str]:
        """The regions, in the order of the matrices."""
        return list(pd.unique(self._table[["region1", "region2"]].to_numpy().ravel()))

    @property
    def centres(self) -> np.ndarray:
        """The regions' (n_regions, 3) mean centres, in MNI metres."""
        centres = np.empty((len(self.names), 3))
        for rows, columns in zip(self._ends(), (PLACES[:3], PLACES[3:]), strict=True):
            centres[rows] = self._table[columns].to_numpy() / 1000
        return centres

    def matrix(self, column: str = "effect") -> np.ndarray:
        """Return a column of the table as symmetric matrices.

        Parameters
        ----------
        column : str
            One of numbers or truth values, such as ``"p_corrected"``, ``"resolved"``
            or ``"mean"``, which is the mean value over all participants.

        Returns
        -------
        matrices : ndarray, shape (n_bands, n_regions, n_regions)
            The diagonal is NaN, or false.
        """
        check_option(
            "column", column, list(self._table.select_dtypes(["number", bool]))
        )
        values, (first, second) = self._table[column].to_numpy(), self._ends()
        shape = (len(self.bands), *[len(self.names)] * 2)
        matrices = np.full(shape, False if values.dtype == bool else np.nan)
        bands = pd.Index(list(self.bands)).get_indexer(self._table["band"])
        matrices[bands, first, second] = matrices[bands, second, first] = values
        return matrices

    @property
    def homotopy(self) -> pd.DataFrame:
        """The table of ``homotopy_test``: a row for each measure and band."""
        if self.homotopy_test is None:
            return pd.DataFrame(columns=["measure", "band", "effect", "p_corrected"])
        return self.homotopy_test.to_data_frame()

    @fill_doc
    def plot(
        self,
        *,
        band: str | None = None,
        alpha: float | None = None,
        fig: "FigureLike" = None,
        axes: "AxesLike" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw one band's effects, its significant pairs, and the clearest pair.

        Parameters
        ----------
        band : str | None
            ``None`` is the band of the clearest pair.
        alpha : float | None
            The level for ``p_corrected``. ``None`` is that of the test.
        %(fig)s
        axes : matplotlib.axes.Axes | None
            One axes, to draw the matrix alone.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            A matrix, a glass brain, and each participant's value.
        """
        from mne_zerolag.viz._group import plot_connectome_effects

        alpha = self.settings["alpha"] if alpha is None else alpha
        band = self._clearest(band)["band"]
        number = list(self.bands).index(band)
        p_values = self.matrix("p_corrected")[number]
        return plot_connectome_effects(
            self.matrix()[number],
            self.names,
            self.centres,
            resolved=self.matrix("resolved")[number],
            mirrored=self.matrix("mirrored")[number],
            significant=p_values <= check_fraction("alpha", alpha),
            label=words.effect_label(self, self._kind),
            band=band,
            title=f"{self._plot_title(alpha)} Band: {band}",
            draw_values=lambda ax: self.plot_values(band=band, axes=ax, show=False),
            fig=fig,
            axes=axes,
            show=show,
        )

    def _ends(self) -> list[np.ndarray]:
        names = pd.Index(self.names)
        return [names.get_indexer(self._table[end]) for end in ("region1", "region2")]
