"""Rearranging people, and holding the true arrangement against the others."""

from dataclasses import dataclass
from itertools import combinations, product
from math import comb

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mne_zerolag.stats._design import Design

# Arrangements that tie with the true one must not lose by rounding.
_TIE = 1 - 1e-7
# A z below which no p-value is at the floor that the number of arrangements sets.
_TAIL = 2.5


def sign_flips(n_people: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return rows of signs, the true one first; all of them if ``count`` allows."""
    if 2 ** (n_people - 1) <= count + 1:  # flipping all changes nothing
        rest = product((1, -1), repeat=n_people - 1)
        return np.array([(1, *one) for one in rest], dtype=np.int8)
    signs = rng.choice(np.array([1, -1], dtype=np.int8), (count + 1, n_people))
    signs[0] = 1
    return signs


def exchanges(
    design: Design, count: int, rng: np.random.Generator, has_gaps: bool
) -> np.ndarray:
    """Return rows of whose labels each person gets, the true one first."""
    everybody = np.arange(len(design.people))
    if len(design.levels) == 2 and not design.covariates and not has_gaps:
        own, other = map(np.flatnonzero, design.levels.values())
        if comb(len(everybody), len(own)) <= count + 1:
            places = np.r_[own, other]
            chosen = list(combinations(places, len(own)))
            ranks = np.empty((len(chosen), len(places)), dtype=int)
            for row, one in zip(ranks, chosen, strict=True):
                row[[*one, *(p for p in places if p not in one)]] = places
            return ranks
    ranks = np.tile(everybody, (count + 1, 1))
    ranks[1:] = rng.permuted(ranks[1:], axis=1)
    return ranks


@dataclass(frozen=True)
class Networks:
    """The network-based statistic of Zalesky et al. (2010).

    A network is connected edges beyond a threshold, all of one sign. Its mass is the
    sum of what they exceed it by.

    Attributes
    ----------
    ends : (n_tests, 2) numbers of nodes, which differ between bands and contrasts
    threshold : a z-score
    """

    ends: np.ndarray
    threshold: float

    def find(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each test's network, or -1, and its mass, for rows of z-scores."""
        row, test = np.nonzero(np.abs(scores) > self.threshold)
        numbers, masses = np.full(scores.shape, -1), np.zeros(scores.shape)
        if len(row):
            beyond, n_nodes = scores[row, test], self.ends.max() + 1
            first, second = self.ends[test].T + (2 * row + (beyond > 0)) * n_nodes
            shape = (2 * len(scores) * n_nodes,) * 2
            graph = coo_array((np.ones(len(row)), (first, second)), shape=shape)
            own = connected_components(graph, directed=False)[1][first]
            numbers[row, test] = own
            masses[row, test] = np.bincount(own, np.abs(beyond) - self.threshold)[own]
        return numbers, masses


class Tally:
    """How often the arrangements reach rows of observed z-scores.

    Only the ``rivals`` count towards an arrangement's largest score.
    """

    def __init__(
        self,
        observed: np.ndarray,
        rivals: np.ndarray,
        networks: Networks | None,
        pooled: bool,
    ) -> None:
        self._rivals, self._networks, self._pooled = rivals, networks, pooled
        self._sizes = _TIE * np.abs(observed)
        self._judged = self._sizes
        if networks is not None:
            self._judged = _TIE * networks.find(observed)[1]
        self._own, self._any = np.zeros((2, *observed.shape))
        self._largest: list[float] = []
        self._heaviest: list[float] = []

    def add(self, scores: np.ndarray) -> None:
        """Count (n_arrangements, n_tests) z-scores."""
        sizes = np.abs(scores)
        for own, observed in zip(self._own, self._sizes, strict=True):
            own += (sizes >= observed).sum(axis=0)
        self._largest.extend(sizes.max(axis=1, where=self._rivals, initial=0))
        if self._networks is not None:
            self._heaviest.extend(self._networks.find(scores)[1].max(axis=1))
        if self._pooled:
            self._any += _reaching(sizes[sizes >= _TAIL], self._sizes) / sizes.shape[1]

    def pointwise(self, n_distinct: int) -> np.ndarray:
        """Return p-values that are not corrected.

        A correction that multiplies them needs them finer than the arrangements can
        give. So a value that beats all its own is held against those of all tests.
        """
        own, pooled = self._own / len(self._largest), self._any / len(self._largest)
        at_floor = self._pooled & (own * n_distinct < 1.5) & (self._sizes >= _TAIL)
        return np.where(at_floor, np.minimum(own, pooled), own)

    def against_largest(self) -> np.ndarray:
        """Return p-values against each arrangement's largest score or network."""
        largest = np.array(self._heaviest or self._largest)
        return _reaching(largest, self._judged) / len(largest)

    def critical(self, alpha: float) -> float:
        """Return the z-score that a lone effect must exceed."""
        return float(np.sort(self._largest)[-1 - int(alpha * len(self._largest))])


def _reaching(drawn: np.ndarray, observed: np.ndarray) -> np.ndarray:
    return len(drawn) - np.searchsorted(np.sort(drawn), observed, side="left")
