"""Independent background activity: where it is strong, and its spectrum."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from mne_zerolag.head._model import HeadModel
from mne_zerolag.utils._arguments import check_option

ALPHA_BAND: tuple[float, float] = (8.0, 13.0)

_BUMP_WIDTH = 0.03
_BUMP_HEIGHT = 9.0
_N_DIPOLES = 10
_DIPOLE_SHARE = 0.05
_ALPHA_PEAK, _ALPHA_WIDTH, _ALPHA_HEIGHT = 10.0, 1.5, 4.0
_N_NEIGHBOURS = 6


def spectrum_parts(freqs: np.ndarray) -> np.ndarray:
    """Return the 1/f part and the alpha peak; their sum averages 1 in alpha."""

    def shapes(f: np.ndarray) -> np.ndarray:
        peak = np.exp(-0.5 * ((f - _ALPHA_PEAK) / _ALPHA_WIDTH) ** 2)
        return np.array([1 / np.maximum(f, 1), _ALPHA_HEIGHT / _ALPHA_PEAK * peak])

    return shapes(freqs) / shapes(np.linspace(*ALPHA_BAND, 201)).sum(axis=0).mean()


def source_power(
    power: str | np.ndarray,
    head: HeadModel,
    visibility: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """Return relative (2, n_sources) powers of the 1/f part and of the alpha rhythm.

    ``visibility`` is the sensor power that each source gives at unit power.
    """
    if not isinstance(power, str):
        return _check_power(power, len(visibility))
    check_option("power", power, ("even", "uneven"))
    values = np.ones((2, len(visibility)))
    if power == "uneven":
        distance = np.linalg.norm(head.source_positions - _back_of(head), axis=1)
        values[1] += _BUMP_HEIGHT * np.exp(-0.5 * (distance / _BUMP_WIDTH) ** 2)
        seen = np.flatnonzero(visibility)
        dipoles = random.choice(seen, min(_N_DIPOLES, len(seen)), replace=False)
        each = _DIPOLE_SHARE * (values @ visibility)
        values[:, dipoles] += np.outer(each, 1 / visibility[dipoles])
    return values


def _check_power(power: np.ndarray, n_sources: int) -> np.ndarray:
    values = np.asarray(power, dtype=float)
    if values.shape in ((n_sources,), (2, n_sources)):
        values = np.broadcast_to(values, (2, n_sources)).copy()
        if np.isfinite(values).all() and values.min() >= 0 and values.any(axis=1).all():
            return values
    raise ValueError(
        f"power must be 'even', 'uneven' or one or two rows of {n_sources} finite "
        "values, one for each source, none negative and not all zero."
    )


def _back_of(head: HeadModel) -> np.ndarray:
    positions = head.source_positions
    rear = positions[:, 1] <= np.quantile(positions[:, 1], 0.05)
    return positions[rear].mean(axis=0)


def spread_into_patches(gain: np.ndarray, head: HeadModel, width: float) -> np.ndarray:
    """Return the gain of generators that each spread over the cortex around them."""
    neighbours = _neighbours(head)
    rows, columns = neighbours.nonzero()
    positions = head.source_positions
    edge_squared = np.sum((positions[rows] - positions[columns]) ** 2, axis=1).mean()
    # A walk that moves with probability q adds q * edge**2 / 2 to each axis' variance.
    moves = 2 * width**2 / edge_squared
    n_steps = int(np.ceil(moves / 0.8))
    share = moves / n_steps
    degree = neighbours.sum(axis=1)
    step = sparse.diags_array(1 - share * (degree > 0)) + (
        neighbours @ sparse.diags_array(share / np.maximum(degree, 1))
    )
    spread = np.ascontiguousarray(gain.T)
    for _ in range(n_steps):
        spread = step @ spread
    return spread.T


def _neighbours(head: HeadModel) -> sparse.csr_array:
    """Link sources along the cortex, so that no patch jumps a sulcus or the midline."""
    n_sources = len(head.source_positions)
    _, cortex, nearest, _ = head.surfaces()
    if cortex is not None and nearest is not None:
        corners = nearest[cortex.triangles]
        rows, columns = corners.ravel(), np.roll(corners, 1, axis=1).ravel()
    else:
        count = min(_N_NEIGHBOURS + 1, n_sources)
        tree = KDTree(head.source_positions)
        columns = tree.query(head.source_positions, count)[1].ravel()
        rows = np.repeat(np.arange(n_sources), count)
    apart = rows != columns
    links = sparse.csr_array(
        (np.ones(apart.sum()), (rows[apart], columns[apart])), (n_sources, n_sources)
    )
    return (links + links.T).sign()
