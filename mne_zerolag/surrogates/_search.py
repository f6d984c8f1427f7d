"""Looking for coupled pairs one after another, against surrogates drawn once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mne_zerolag.head._model import HeadModel
from mne_zerolag.preparation._prepared import Prepared
from mne_zerolag.surrogates._assessment import Assessment, assess
from mne_zerolag.surrogates._fitted import FittedNull
from mne_zerolag.surrogates._null import Draws
from mne_zerolag.surrogates._registry import fit_null
from mne_zerolag.surrogates._source_pairs import SourcePairScan, bulk_of
from mne_zerolag.utils._logging import track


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


class PairSearch:
    """A recording's fitted null, and the scan of its surrogates for pairs.

    Channels are those of ``null.ch_names``. Spectra, leadfields and patterns have all
    been through the same cleaning, so they span fewer dimensions than there are
    channels; ``basis`` spans them.

    Attributes
    ----------
    null : the fitted null
    head : the head model, for the sources' places and names
    bands : names and edges in Hz
    spectra : (n_bands, n, n) complex, ``x_i conj(x_j)``
    blocks : (n_blocks, n_bands, n, n) complex, the same for stretches of time in order
    freedom : (n_bands,), the real degrees of freedom of ``spectra``
    totals : (n_bands,), the trace of ``spectra`` without eyes, muscles and sensors
    frequencies : (n_bands,), each band's centre of power in Hz
    basis : (n, rank) orthonormal, the cortex's strongest spatial modes first
    leadfield : (n, n_sources), adapted to the recording
    free_leadfield : (n, n_sources, 3) or None, the same
    patterns : (n_patterns, n), the null's dictionary
    kinds : (n_patterns,), "cortex", "eyes", "muscles" or "sensors"
    """

    def __init__(self, null: FittedNull, scan: SourcePairScan) -> None:
        self.null, self._scan = null, scan
        self.head, self.bands = null.head, null.bands
        self.spectra, self.blocks = null.spectra, null.blocks
        self.freedom, self.totals = null.freedom, null.totals
        self.frequencies = null.recording.frequencies
        self.basis = null.basis
        self.leadfield, self.free_leadfield = null.leadfields
        self.patterns, self.kinds = null.patterns, null.kinds

    def assess(self, alpha: float = 0.05) -> Assessment:
        """Return the shares of power, and what the search could have seen."""
        return assess(self.null, self._scan, alpha)

    def next_pair(
        self, band: int, explained: Sequence[np.ndarray] = ()
    ) -> Candidate | None:
        """Return the best pair beyond those found, or None if no place is left.

        Each of ``explained`` holds the (k, n) real patterns of one pair or network,
        whose signals may then be related in any way.
        """
        found = self._scan.best_pair(band, self._left_over(band, explained))
        return None if found is None else Candidate(*found)

    def leftover_p(self, band: int, explained: Sequence[np.ndarray] = ()) -> float:
        """Test for any structure beyond the null and those found, over all bands."""
        return self._scan.whole_p(band, self._left_over(band, explained))

    def excess(
        self, band: int, explained: Sequence[np.ndarray] = ()
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the (1 + n_surrogates, m, m) excess as the scan sees it, and whitener.

        Row 0 is the recording's. Patterns times the (n, m) whitener lie in its space.
        """
        scan = self._scan
        excess = scan.excess[:, band].copy()
        excess[0] = self._left_over(band, explained)
        excess /= scan.discounts(bulk_of(excess), band).reshape(-1, 1, 1)
        return excess, scan.whitener(band)

    def _left_over(self, band: int, explained: Sequence[np.ndarray]) -> np.ndarray:
        misfit = self.spectra[band] - self.null.baseline_with(band, explained)
        return self._scan.left_over(band, misfit, explained)


def search_pairs(
    prepared: Prepared,
    head: HeadModel | None = None,
    *,
    n_surrogates: int = 199,
    head_error: str | float = "auto",
    seed: int = 0,
    head_seed: int | None = None,
) -> PairSearch:
    """Fit the null to a recording, and scan its surrogates."""
    null = fit_null(prepared, head, head_error=head_error)
    assert isinstance(null, FittedNull)
    scan = SourcePairScan(null)
    scan.add(Draws(null.spectra[np.newaxis], null.cleaned_baseline[np.newaxis]))
    batches = null.draw_cleaned(n_surrogates, seed, head_seed)
    for draws in track(batches, "Surrogates", -(-n_surrogates // null.batch_size)):
        scan.add(draws)
    return PairSearch(null, scan)
