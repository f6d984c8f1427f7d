"""Gaussian patches of three sizes, which stand in for the whole cortex."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mne_zerolag.connectome import _tuning as tuning
from mne_zerolag.head._cache import fingerprint
from mne_zerolag.head._template import template_anatomy
from mne_zerolag.model._dictionary import spread_out

_LEAST_WEIGHT = 0.005
_latest: dict[str, "Patches"] = {}


@dataclass(frozen=True, eq=False)
class Patches:
    """The patches of one source space.

    Attributes
    ----------
    places : (n_sources, 3), the sources in MNI metres
    sources : (n_patches,), the source at each patch's centre
    sizes : (n_patches,), each one's row of ``PATCH_SIZES``
    weights : (n_patches, n_sources), sparse
    windows : (n_windows, n_patches), smooth, and summing to 1 at every patch
    """

    places: np.ndarray
    sources: np.ndarray
    sizes: np.ndarray
    weights: sparse.csr_array
    windows: np.ndarray

    def net_currents(self, members: list[np.ndarray]) -> np.ndarray:
        """Return the (n_regions, n_patches) current that each patch gives a region."""
        return np.array([self._by_source[rows].sum(axis=0) for rows in members])

    def on_template(self, members: list[np.ndarray]) -> np.ndarray:
        """Return the smallest region at each vertex of fsaverage5, or -1."""
        labels = np.full(len(self.places), -1, np.int16)
        for region in np.argsort([-len(rows) for rows in members], kind="stable"):
            labels[members[region]] = region
        return labels[self._nearest_to_vertices]

    @cached_property
    def _by_source(self) -> sparse.csr_array:
        return self.weights.T.tocsr()

    @cached_property
    def _nearest_to_vertices(self) -> np.ndarray:
        return KDTree(self.places).query(template_anatomy()["cortex_vertices"])[1]


def make_patches(places: np.ndarray) -> Patches:
    """Spread patches evenly over (n_sources, 3) MNI places."""
    key = fingerprint(places)
    if (patches := _latest.get(key)) is None:
        _latest.clear()  # a cohort mostly shares one source space
        patches = _latest[key] = _build(places)
    return patches


def _build(places: np.ndarray) -> Patches:
    order = spread_out(places, max(size.n_patches for size in tuning.PATCH_SIZES))
    is_left, blocks = places[:, 0] < 0, []
    for size in tuning.PATCH_SIZES:
        for centres in np.array_split(order[: size.n_patches], 8):  # to spare memory
            weights = _gaussians(places[centres], places, size.width)
            if not size.crosses_midline:
                weights *= is_left[centres, np.newaxis] == is_left
            blocks.append(sparse.csr_array(weights * (weights > _LEAST_WEIGHT)))
    chosen = [order[: size.n_patches] for size in tuning.PATCH_SIZES]
    sources = np.concatenate(chosen)
    middles = places[spread_out(places, tuning.N_WINDOWS)]
    windows = _gaussians(middles, places[sources], tuning.WINDOW_WIDTH)
    return Patches(
        places=places,
        sources=sources,
        sizes=np.repeat(np.arange(len(chosen)), [len(rows) for rows in chosen]),
        weights=sparse.vstack(blocks, format="csr"),
        windows=windows / windows.sum(axis=0),
    )


def _gaussians(centres: np.ndarray, places: np.ndarray, width: float) -> np.ndarray:
    squares = cdist(centres / width, places / width, "sqeuclidean").astype(np.float32)
    return np.exp(-np.minimum(squares, 40) / 2)  # denormal numbers are slow
