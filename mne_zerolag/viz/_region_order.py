"""The order and the short names under which regions are drawn."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from mne_zerolag.viz._style import plain, shorten

LEFT, MIDLINE, RIGHT = -1, 0, 1
_SIDE = re.compile(r"(?:^|[ _.-])(left|right|lh|rh|l|r)(?:[ _.-]|$)", re.IGNORECASE)
# In metres: a centre this near the midline is on it, and twins lie this near each
# other's mirror image.
_ON_MIDLINE, _TWINS_APART = 0.004, 0.025


class RegionOrder(NamedTuple):
    """Left, midline, then right, where twins follow the order of the left."""

    #: The caller's index of each region as drawn. The rest is in this order.
    rows: np.ndarray
    sides: np.ndarray
    #: Names without their side, safe to draw.
    labels: list[str]
    #: Which pairs mirror each other, shape (n_regions, n_regions).
    mirrored: np.ndarray

    def arranged(self, matrix: np.ndarray) -> np.ndarray:
        """Put a matrix of the caller's in this order."""
        return matrix[np.ix_(self.rows, self.rows)]


def order_regions(
    names: Sequence[str], centres: np.ndarray, mirrored: np.ndarray | None = None
) -> RegionOrder:
    """Keep an atlas's own order, but go from front to back if it is the alphabet's."""
    names, x = [str(name) for name in names], centres[:, 0]
    sides = np.where(np.abs(x) < _ON_MIDLINE, MIDLINE, np.sign(x)).astype(int)
    stems = list(names)
    for row, name in enumerate(names):
        if word := _SIDE.search(name):
            side = LEFT if word[1][0] in "lL" else RIGHT
            if sides[row] != -side:
                sides[row], stems[row] = side, _SIDE.sub(" ", name).strip() or name
    if mirrored is None:
        mirrored = _twins(stems, centres, sides)

    rows: list[int] = []
    for side in (LEFT, MIDLINE, RIGHT):
        own = np.flatnonzero(sides == side).tolist()
        if own == sorted(own, key=names.__getitem__):
            own.sort(key=lambda row: -centres[row, 1])
        if side == RIGHT:
            # One without a twin stays behind its neighbour.
            place, places = -1, {}
            for row in own:
                twins = np.flatnonzero(mirrored[row, rows])
                place = places[row] = twins[0] if len(twins) else place
            own.sort(key=places.__getitem__)
        rows += own
    stems = _without_shared_start(stems)
    labels = [plain(shorten(stems[row])) for row in rows]
    return RegionOrder(np.array(rows), sides[rows], labels, mirrored[rows][:, rows])


def _twins(stems: list[str], centres: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Pair regions that are each nearest to the other's mirror image."""
    apart = cdist(centres, centres * [-1, 1, 1])
    possible = (apart < _TWINS_APART) & (np.outer(sides, sides) < 0)
    namesakes = np.array(stems)[:, np.newaxis] == np.array(stems)
    cost = np.where(possible, np.where(namesakes, apart / 4, apart), np.inf)
    best = np.eye(len(stems), dtype=bool)[cost.argmin(axis=1)]
    return possible & best & best.T


def _without_shared_start(stems: list[str]) -> list[str]:
    """Drop the version that starts every name of an atlas, such as ``7Networks``."""
    parts = [re.split("[ _]", stem, maxsplit=1) for stem in stems]
    shared = len({part[0] for part in parts}) == 1 and min(map(len, parts)) == 2
    return (
        [part[1] for part in parts] if shared and parts[0][0][:1].isdigit() else stems
    )
