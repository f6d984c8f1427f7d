"""The watershed of a map on any set of neighbouring points."""

import numpy as np
import scipy.sparse


def watershed(
    values: np.ndarray, neighbours: scipy.sparse.csr_array, min_rise: float
) -> np.ndarray:
    """Return the summit of each positive point's basin, and -1 for the others.

    The map is flooded from the top. A summit that rises less than ``min_rise`` above
    the pass to a higher one is merged with it.
    """
    summit = np.full(len(values), -1)
    for point in np.argsort(-values, kind="stable")[: (values > 0).sum()]:
        near = neighbours.indices[
            neighbours.indptr[point] : neighbours.indptr[point + 1]
        ]
        near = near[summit[near] >= 0]
        if len(near) == 0:
            summit[point] = point
            continue
        summit[point] = summit[near[values[near].argmax()]]
        meeting = sorted(set(summit[near].tolist()), key=lambda top: -values[top])
        for lower in meeting[1:]:
            if values[lower] - values[point] < min_rise:
                summit[summit == lower] = meeting[0]
    return summit
