"""Testing pairs of regions in one band, with whatever else is coupled in the model."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mne_zerolag.couplings._fit import (
    Band,
    Fit,
    Modes,
    Place,
    blind_to,
    diagonally_loaded,
)
from mne_zerolag.couplings._rows import uncertainty
from mne_zerolag.couplings._selection import (
    Ends,
    Selection,
    networks,
)
from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._dictionary import spread_out
from mne_zerolag.model._search import PairSearch
from mne_zerolag.stats._p_values import p_against


@dataclass(frozen=True, eq=False)
class AskedPair:
    """Two regions.

    Attributes
    ----------
    members : the sources of each
    scanned : those of each at which the excess is looked at
    apart : (n_first, n_second), which two of those are far enough apart
    """

    members: tuple[np.ndarray, np.ndarray]
    scanned: tuple[np.ndarray, np.ndarray]
    apart: np.ndarray

    @classmethod
    def of(cls, modes: Modes, first: np.ndarray, second: np.ndarray) -> "AskedPair":
        """Choose the places to scan in two sets of sources."""
        one, other = (_thinned(modes.positions, rows) for rows in (first, second))
        gaps = cdist(modes.positions[one], modes.positions[other])
        return cls(
            (first, second), (one, other), gaps >= min(tuning.SHORTEST_PAIR, gaps.max())
        )


@dataclass(frozen=True, eq=False)
class Match:
    """Two coupled places, in the order of the pair of regions that they lie in."""

    places: tuple[Place, Place]
    ends: Ends | None


class RegionTests:
    """The tests of one band.

    Attributes
    ----------
    selection : the couplings that are in the model
    matches : for some pairs, by number, the one of those couplings that joins them
    sizes : (1 + n_surrogates, n_pairs), each pair's excess over its usual size
    """

    def __init__(
        self, band: Band, search: PairSearch, pairs: list[AskedPair], alpha: float
    ) -> None:
        self.band, self.pairs, self._search = band, pairs, search
        self.selection = Selection(band, search)
        self.selection.grow(max(alpha, tuning.ALPHA_ELSEWHERE))
        self.matches = self._find_matches()
        self._best: dict[int, list[Place]] = {}
        self._excess, self._whitener = self._search.excess(
            band.index, self.selection.explained()
        )
        self.sizes = np.zeros((len(self._excess), len(pairs)))
        for number in range(len(pairs)):
            self.sizes[:, number] = self._measure(number)

    def step_down(self, maxima: np.ndarray, alpha: float) -> None:
        """Add the pairs that are significant, best first, and test the rest again.

        Otherwise a coupling too weak for the open search would flag its neighbours.
        """
        selection = self.selection
        for _ in range(tuning.MOST_STEPS):
            rest = [k for k in range(len(self.pairs)) if k not in self.matches]
            best = max(rest, key=lambda k: self.sizes[0, k], default=None)
            if best is None or p_against(maxima, self.sizes[0, best]) > alpha:
                return
            first, second = self._best[best]
            ends = None if selection.is_full else selection.add([first, second], 0)
            if ends is None:
                selection.unclear.append([first, second])
            else:
                ends = self._in_order(ends, self.pairs[best])
            self.matches[best] = Match((first, second), ends)
            self._excess, self._whitener = self._search.excess(
                self.band.index, selection.explained()
            )
            for k in set(rest) - {best}:
                self.sizes[0, k] = self._measure(k)[0]

    def fitted(self, number: int) -> tuple[Fit, Ends]:
        """Return a fit that has a place for each of a pair's regions, and the two."""
        known, match = self.selection.fit, self.matches.get(number)
        if match is not None and match.ends is not None:
            return known, match.ends
        chosen = self._loudest(self.pairs[number]) if match is None else match.places
        places, ends = list(known.places), []
        for place in chosen:
            index = self.selection.known(place)
            if index is None or index in ends:
                index = len(places)
                places.append(place)
            ends.append(index)
        return Fit(self.band, places), (ends[0], ends[1])

    def real_parts(self, fit: Fit, ends: Ends) -> np.ndarray:
        """Return the zero-lag cross-spectrum of two places, then each surrogate's.

        These are read from the model's excess, so that they can be compared. The
        model's fit takes up some of any coupling; how much is learnt by adding one.
        """
        model, index, pair = self._search.model, self.band.index, list(ends)
        patterns = fit.patterns[pair] @ self.band.modes.to_channels
        size = tuning.PROBE_CORRELATION * np.sqrt(np.diag(fit.output.real)[pair].prod())
        added = size * (patterns.T @ patterns[::-1])
        probes = np.array([added, -added]) * model.cortical_power[index]
        more, less = model.baselines(model.spectra[index].real + probes, index)
        left = added - (more - less) / (2 * model.cortical_power[index])
        first, second = patterns @ self._whitener
        whole, kept = (
            first @ self._search.scan.rescaled(index, one) @ second
            for one in self._whitener.T @ np.array([added, left]) @ self._whitener
        )
        return (
            self._excess.real
            @ second
            @ first
            * size
            / max(kept, tuning.LEAST_PROBE_LEFT * whole)
        )

    @property
    def n_elsewhere(self) -> int:
        """How many couplings in the model join none of the pairs."""
        matched = [set(match.ends) for match in self.matches.values() if match.ends]
        return sum(set(ends) not in matched for ends in self.selection.edges)

    def _find_matches(self) -> dict[int, Match]:
        """Give each coupling that was found to the pairs of regions nearest to it."""
        selection = self.selection
        links = {link.ends for link in selection.links()[0]} | set(selection.edges)
        found = [(selection.places(e), e) for e in sorted(links)]
        matches: dict[int, Match] = {}
        for places, ends in [*found, *((one, None) for one in selection.unclear)]:
            if not self.pairs or any(place.kind != "cortex" for place in places):
                continue
            misses = np.array([self._misses(places, pair) for pair in self.pairs])
            nearest = (misses <= min(1, misses.min() + 0.1)).any(axis=1)
            for number in np.flatnonzero(nearest).tolist():
                first, second = (0, 1) if misses[number].argmin() == 0 else (1, 0)
                ordered = ends and (ends[first], ends[second])
                matches.setdefault(
                    number, Match((places[first], places[second]), ordered)
                )
        return matches

    def _misses(self, places: list[Place], pair: AskedPair) -> tuple[float, float]:
        """Return how far two places are from two regions, in either order.

        The unit is a place's usual error, and the worse end counts.
        """
        positions = self.band.modes.positions
        points = [place.mean(positions) for place in places]
        errors = [uncertainty(place, self.band.modes) / 2 for place in places]
        gaps = [cdist(points, positions[rows]).min(axis=1) for rows in pair.members]
        ratios = np.array(gaps) / errors
        return max(ratios[0, 0], ratios[1, 1]), max(ratios[0, 1], ratios[1, 0])

    def _in_order(self, ends: Ends, pair: AskedPair) -> Ends:
        straight, crossed = self._misses(self.selection.places(ends), pair)
        return ends if straight <= crossed else (ends[1], ends[0])

    def _measure(self, number: int) -> np.ndarray:
        """Return the largest excess between a pair's places, over its usual size."""
        modes, pair = self.band.modes, self.pairs[number]
        excess, whitener = self._excess, self._whitener
        if number in self.matches:
            others = self._explained_without(self.matches[number])
            excess, whitener = self._search.excess(self.band.index, others)
        (left, to_left), (right, to_right) = (
            _orthonormal(np.tensordot(modes.leadfield[:, sources], whitener, (0, 0)))
            for sources in pair.scanned
        )
        blocks = np.tensordot(np.tensordot(excess, left, (1, 2)), right, (1, 2))
        # The imaginary part is the noisier, and must not set the bar for zero lag.
        parts = np.stack([blocks.real, blocks.imag], axis=1)
        sizes = np.sqrt((parts**2).sum(axis=(3, 5))) * pair.apart
        units = np.median(sizes.max(axis=(2, 3)), axis=0).clip(1e-30)
        sizes = (sizes / units.reshape(2, 1, 1)).max(axis=1)
        one, other = np.unravel_index(sizes[0].argmax(), pair.apart.shape)
        block = blocks[0, one, :, other]
        moments = (
            to_left[one] @ np.linalg.eigh((block @ block.conj().T).real)[1][:, -1],
            to_right[other] @ np.linalg.eigh((block.conj().T @ block).real)[1][:, -1],
        )
        self._best[number] = [
            replace(modes.at(sources[index], moment), allowed=members)
            for sources, index, moment, members in zip(
                pair.scanned, (one, other), moments, pair.members, strict=True
            )
        ]
        return sizes.max(axis=(1, 2))

    def _explained_without(self, match: Match) -> list[np.ndarray]:
        """Return the patterns of all that is coupled, but for one pair of places."""
        selection, own = self.selection, set(match.ends or ())
        groups = [one for one in selection.unclear if set(one) != set(match.places)]
        for network in networks(selection.edges):
            parts = combinations(network, 2) if own and own <= network else [network]
            groups += [selection.places(one) for one in parts if set(one) != own]
        return [self.band.modes.at_channels(group) for group in groups]

    def _loudest(self, pair: AskedPair) -> list[Place]:
        """Return the place in each region that stands out most from an even brain.

        Choosing by power, and not by coupling, leaves the coherency unbiased.
        """
        modes, fit = self.band.modes, self.selection.fit
        even = blind_to(fit.patterns, np.linalg.inv(modes.gram + modes.noise))
        metric = fit.residual_precision + tuning.KNOWN_PLACE_LOADING * fit.precision
        loudness, moments = [], []
        for sources in pair.scanned:
            gain = modes.gain[sources]
            roots = np.linalg.cholesky(
                diagonally_loaded(gain @ metric @ gain.swapaxes(1, 2))
            )
            # The neural activity index of Van Veen et al. (1997), at its best
            # orientation, with sources of equal power as the noise.
            filters = np.linalg.solve(roots, gain)
            ratios, axes = np.linalg.eigh(filters @ even @ filters.swapaxes(1, 2))
            loudness.append(ratios[:, -1])
            moments.append(np.linalg.solve(roots.swapaxes(1, 2), axes[..., -1:]))
        best = (np.outer(*loudness) * pair.apart).argmax()
        return [
            modes.at(sources[index], moment[index, :, 0])
            for sources, index, moment in zip(
                pair.scanned,
                np.unravel_index(best, pair.apart.shape),
                moments,
                strict=True,
            )
        ]


def _thinned(positions: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Return some of a region's sources that cover it, the middle one first."""
    each, fewest, most = tuning.REGION_THINNING
    middle = KDTree(positions[members]).query(positions[members].mean(axis=0))[1]
    members = np.roll(members, -middle)
    count = int(np.clip(len(members) // each, fewest, most))
    return members[spread_out(positions[members], count)]


def _orthonormal(gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return filters that span (k, d, m) patterns, and the (k, d, d) moment of each."""
    moments = np.linalg.inv(
        np.linalg.cholesky(diagonally_loaded(gain @ gain.swapaxes(1, 2)))
    )
    return (moments @ gain).astype(np.float32), moments.swapaxes(1, 2)
