"""The locally spherical head (LSMAC): one set of shells for each electrode."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

_SERIES_TOLERANCE = 1e-6
_MOST_TERMS = 200
_NEAREST_VERTICES = 4


def radii_towards(surface: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return a surface's distance from the origin in the direction of each point."""
    radii = np.linalg.norm(surface, axis=1)
    apart, nearest = KDTree(_unit(surface)).query(_unit(points), k=_NEAREST_VERTICES)
    weights = 1 / (apart + 1e-9) ** 2
    return (radii[nearest] * weights).sum(axis=1) / weights.sum(axis=1)


def lsmac_gain(
    electrodes: np.ndarray,
    sources: np.ndarray,
    surfaces: Sequence[np.ndarray],
    conductivities: Sequence[float],
    centre: np.ndarray,
) -> np.ndarray:
    """Return the (n_channels, n_sources, 3) potentials of unit dipoles, in V/(A m).

    ``surfaces`` holds the vertices of each boundary and ``conductivities`` the value
    just inside it, both from the inner skull out to the scalp.
    """
    electrodes, sources = electrodes - centre, sources - centre
    shells = np.array([radii_towards(s - centre, electrodes) for s in surfaces]).T
    # A source keeps its share of the way to the inner skull, so that it lies inside
    # every electrode's shells, and at its true depth under the nearest electrode.
    share = np.linalg.norm(sources, axis=1) / radii_towards(
        surfaces[0] - centre, sources
    )
    share, directions = np.minimum(share, 1.0), _unit(sources)
    gain = np.empty((len(electrodes), len(sources), 3))
    for row, (towards, radii) in enumerate(zip(_unit(electrodes), shells, strict=True)):
        relative = radii / radii[-1]
        gain[row] = _unit_sphere_potentials(
            towards, directions, share * relative[0], relative, conductivities
        ) / (4 * np.pi * conductivities[0] * radii[-1] ** 2)
    return gain


def _unit(points: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(points, axis=1, keepdims=True)
    return np.where(lengths > 0, points / np.maximum(lengths, 1e-300), [0.0, 0.0, 1.0])


def _shell_factors(
    orders: np.ndarray, radii: np.ndarray, conductivities: Sequence[float]
) -> np.ndarray:
    """Return the surface potential of each harmonic for a unit term inside."""
    # Start from no current through the scalp, and match potential and current inwards.
    rising, falling = orders + 1.0, orders + 0.0
    for inner in range(len(radii) - 2, -1, -1):
        ratio = radii[inner] / radii[inner + 1]
        rising, falling = rising * ratio**orders, falling / ratio ** (orders + 1)
        potential = rising + falling
        current = orders * rising - (orders + 1) * falling
        current *= conductivities[inner + 1] / conductivities[inner]
        rising = ((orders + 1) * potential + current) / (2 * orders + 1)
        falling = (orders * potential - current) / (2 * orders + 1)
    return (2 * orders + 1) / (falling * radii[0] ** (orders + 1))


def _unit_sphere_potentials(
    electrode: np.ndarray,
    directions: np.ndarray,
    eccentricities: np.ndarray,
    radii: np.ndarray,
    conductivities: Sequence[float],
) -> np.ndarray:
    """Sum the Legendre series of dipoles along x, y and z."""
    needed = np.log(_SERIES_TOLERANCE) / np.log(max(eccentricities.max(), 0.1))
    orders = np.arange(1, min(int(needed) + 2, _MOST_TERMS))
    cosine = directions @ electrode
    before, legendre, slope = np.ones_like(cosine), cosine, np.ones_like(cosine)
    decay = np.ones_like(cosine)
    radial, tangential = np.zeros_like(cosine), np.zeros_like(cosine)
    factors = _shell_factors(orders, radii, conductivities)
    for n, factor in zip(orders, factors, strict=True):
        radial += factor * n * decay * legendre
        tangential += factor * decay * slope
        decay *= eccentricities
        slope = cosine * slope + (n + 1) * legendre
        following = ((2 * n + 1) * cosine * legendre - n * before) / (n + 1)
        before, legendre = legendre, following
    along = (radial - tangential * cosine)[:, np.newaxis] * directions
    return along + np.outer(tangential, electrode)
