"""Looking for coupled pairs one after another, against surrogates drawn once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mne_zerolag.model._covariance import CovarianceModel
from mne_zerolag.model._pair_scan import SourcePairScan, diffuse_size


@dataclass(frozen=True)
class Candidate:
    """The best pair of places that is left in a band.

    Attributes
    ----------
    ends : (2,), numbers of sources of the head model
    dipoles : (2, 3), their unit orientations
    p_corrected : over all places and bands, at any lag
    """

    ends: np.ndarray
    dipoles: np.ndarray
    p_corrected: float


@dataclass(frozen=True, eq=False)
class PairSearch:
    """A recording's model, and the scan of its surrogates for pairs."""

    model: CovarianceModel
    scan: SourcePairScan

    def next_pair(
        self, band: int, explained: Sequence[np.ndarray] = ()
    ) -> Candidate | None:
        """Return the best pair besides those found, or None if no place is left.

        Each of ``explained`` holds the (k, n) real patterns of one pair or network,
        whose signals may then be related in any way.
        """
        found = self.scan.best_pair(band, self._left_over(band, explained))
        return None if found is None else Candidate(*found)

    def leftover_p(self, band: int, explained: Sequence[np.ndarray] = ()) -> float:
        """Test for any structure left by the model and those found, over all bands."""
        return self.scan.whole_p(band, self._left_over(band, explained))

    def excess(
        self, band: int, explained: Sequence[np.ndarray] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the (1 + n_surrogates, m, m) excess as the scan sees it, and whitener.

        Row 0 is the recording's. Patterns times the (n, m) whitener lie in its space.
        """
        scan = self.scan
        excess = scan.excess[:, band].copy()
        excess[0] = self._left_over(band, explained)
        excess /= scan.inflation(diffuse_size(excess), band).reshape(-1, 1, 1)
        return excess, scan.whitener(band)

    def _left_over(self, band: int, explained: Sequence[np.ndarray]) -> np.ndarray:
        misfit = self.model.spectra[band] - self.model.baseline_with(band, explained)
        return self.scan.left_over(band, misfit, explained)
