"""Forward selection: adding coupled pairs until nothing significant is left."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from mne_zerolag.couplings._estimates import Estimate, estimate
from mne_zerolag.couplings._fit import Band, Fit, Place
from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._pair_scan import same_pair
from mne_zerolag.model._search import PairSearch

Ends = tuple[int, int]

OUTSIDE, TOO_CLOSE, UNCLEAR = "outside the brain", "too close", "unclear"


@dataclass(frozen=True)
class Link:
    """A coupling between two places of a fit."""

    ends: Ends
    p_corrected: float
    estimate: Estimate

    def reversed(self) -> "Link":
        """Return the same coupling with its ends exchanged."""
        early, late = self.estimate.phase_range
        turned = replace(
            self.estimate,
            coherency=self.estimate.coherency.conjugate(),
            phase_range=(-late, -early),
        )
        return Link(self.ends[::-1], self.p_corrected, turned)


class Selection:
    """The places, and the edges between them, that explain a band so far.

    Attributes
    ----------
    fit : the model with all places
    edges : the p-value with which each pair of places came in
    unclear : significant pairs of places that the fit did not bear out
    p_next : that of the best pair which is still left
    """

    def __init__(self, band: Band, search: PairSearch) -> None:
        self.band, self.search = band, search
        self.fit = Fit(band, [])
        self.edges: dict[Ends, float] = {}
        self.unclear: list[list[Place]] = []
        self.p_next = 1.0

    def grow(self, alpha: float) -> None:
        """Add the best pair left, again and again, while it is significant.

        As in Benjamini and Hochberg's procedure, the k-th coupling needs a p-value of
        k times alpha. The first is thus tested at alpha over all places and bands.
        That bounds the share of couplings that are not there, not of misplaced ones.
        """
        modes, p_value = self.band.modes, 0.0
        for step in range(tuning.MOST_STEPS + 1):
            found = self.search.next_pair(self.band.index, self.explained())
            self.p_next = found.p_corrected if found else 1.0
            rank = 1
            if self.edges and self.p_next > p_value:
                n_clear = sum(link.ends in self.edges for link in self.links()[0])
                rank = min(1 + n_clear, tuning.HIGHEST_RANK)
            # No step can be surer than those that it rests on.
            p_value = max(p_value, self.p_next / rank)
            if (
                not found
                or p_value > alpha
                or step == tuning.MOST_STEPS
                or self.is_full
            ):
                break
            pair = list(map(modes.place, found.ends, found.dipoles))
            before = self.fit, dict(self.edges)
            ends = self.add(pair, p_value)
            if (
                ends is None
                or estimate(self.fit, *ends).score < tuning.LEAST_SCORE_TO_JOIN
            ):
                self.fit, self.edges = before
                self.unclear.append(pair)
        self.prune()

    @property
    def is_full(self) -> bool:
        """Whether the channels could not tell two more places from the rest."""
        count = len(self.fit.places)
        return count > 0 and (count + 2) * tuning.MODES_PER_PLACE > len(self.band.modes)

    def add(self, pair: list[Place], p_value: float) -> Ends | None:
        """Fit a pair beside the places so far; return its ends if it adds an edge."""
        for n_moves in (2, 0):  # a place may move onto one that is known
            places, indices = list(self.fit.places), []
            for place in pair:
                known = self.known(place)
                indices.append(len(places) if known is None else known)
                places += [place] * (known is None)
            ends = min(indices), max(indices)
            if ends[0] == ends[1] or any(set(ends) <= n for n in networks(self.edges)):
                return None
            fit = Fit(self.band, places)
            for _ in range(n_moves):
                fit = fit.moved(_partners([*self.edges, ends], ends))
            pair = [fit.places[index] for index in indices]
            n_old = len(self.fit.places)
            if all(self.known(place) is None for place in fit.places[n_old:]):
                break
        self.fit, self.edges[ends] = fit, p_value
        return ends

    def known(self, place: Place) -> int | None:
        """Return the place of the fit that this one cannot be told from, if any."""
        if not self.fit.places:
            return None
        overlaps = self.fit.overlaps(place)
        is_new = self.fit.novelty(place) > tuning.LEAST_NOVELTY
        if is_new and overlaps.max() < tuning.SAME_PATTERN:
            return None
        return int(overlaps.argmax())

    def prune(self) -> None:
        """Fit all places together, and eliminate the edges that come to nothing."""
        while self.edges:
            for _ in range(2):
                self.fit = self.fit.moved(_partners(self.edges))
            scores = {ends: estimate(self.fit, *ends).score for ends in self.edges}
            weak = [
                ends for ends, score in scores.items() if score < tuning.LEAST_SCORE
            ]
            if not weak:
                return
            # The weakest may be what blurs the others, so only half go at a time.
            for ends in sorted(weak, key=scores.__getitem__)[: -(-len(weak) // 2)]:
                self.unclear.append(self.places(ends))
                del self.edges[ends]
            kept = sorted({index for ends in self.edges for index in ends})
            self.fit = Fit(self.band, [self.fit.places[index] for index in kept])
            self.edges = {
                (kept.index(first), kept.index(second)): p_value
                for (first, second), p_value in self.edges.items()
            }

    def places(self, indices: Iterable[int]) -> list[Place]:
        """Return some places of the fit."""
        return [self.fit.places[index] for index in indices]

    def explained(self) -> list[np.ndarray]:
        """Return the (k, n_channels) patterns of each network and unclear pair."""
        groups = [self.places(sorted(one)) for one in networks(self.edges)]
        return [self.band.modes.at_channels(one) for one in groups + self.unclear]

    def links(self) -> tuple[list[Link], list[str]]:
        """Return the couplings in the brain, and why each other edge is not one.

        Two places of a network count as coupled if their own coherence shows it, with
        the largest p-value of the steps that built the network.
        """
        p_values = dict(self.edges)
        for network in networks(self.edges):
            largest = max(p for ends, p in self.edges.items() if ends[0] in network)
            for ends in combinations(sorted(network), 2):
                p_values.setdefault(ends, largest)
        tried = [Link(e, p, estimate(self.fit, *e)) for e, p in p_values.items()]
        links: list[Link] = []
        reasons = []
        for link in sorted(tried, key=lambda one: -one.estimate.score):
            reason = self._objection(link)
            if reason is None and not any(self._repeats(link, old) for old in links):
                links.append(link)
            elif reason is not None and link.ends in self.edges:
                reasons.append(reason)
        return links, reasons

    def positions(self, ends: Ends) -> np.ndarray:
        """Return where two places are, in the head frame."""
        everywhere = self.band.modes.positions
        return np.array([self.fit.places[index].mean(everywhere) for index in ends])

    def _objection(self, link: Link) -> str | None:
        if any(self.fit.places[index].kind != "cortex" for index in link.ends):
            return OUTSIDE
        is_one_signal = abs(link.estimate.coherency.real) > tuning.ONE_SIGNAL
        shortest = (
            tuning.SHORTEST_FOR_ONE_SIGNAL if is_one_signal else tuning.SHORTEST_PAIR
        )
        if np.linalg.norm(np.subtract(*self.positions(link.ends))) < shortest:
            return TOO_CLOSE
        residual = max(place.residual_variance for place in self.places(link.ends))
        is_clear = (
            link.estimate.score >= tuning.LEAST_SCORE
            and residual <= tuning.LARGEST_RESIDUAL_VARIANCE
        )
        return None if is_clear else UNCLEAR

    def _repeats(self, link: Link, other: Link) -> bool:
        return same_pair(self.positions(link.ends), self.positions(other.ends))


def networks(edges: Iterable[Ends]) -> list[set[int]]:
    """Return the sets of places that edges join."""
    sets = DisjointSet()
    for first, second in edges:
        sets.add(first)
        sets.add(second)
        sets.merge(first, second)
    return sets.subsets()


def _partners(
    edges: Iterable[Ends], wanted: Iterable[int] | None = None
) -> dict[int, list[int]]:
    """Return, for some places or all, the others in the same network."""
    partners = {
        index: sorted(network - {index})
        for network in networks(edges)
        for index in network
    }
    return partners if wanted is None else {i: partners[i] for i in wanted}
