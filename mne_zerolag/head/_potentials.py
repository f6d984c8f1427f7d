"""Potentials of every source on the whole scalp, from which any cap is read off.

The boundary element solution is linear on each triangle, so interpolating between
the scalp's vertices is the forward model itself and no approximation of it.
"""

from functools import lru_cache

import mne
import numpy as np
from scipy import sparse

from mne_zerolag.head._cache import Arrays, cached_arrays, fingerprint
from mne_zerolag.head._mesh import Mesh, RayCaster
from mne_zerolag.head._template import (
    CONDUCTIVITY,
    solve_bem,
    template_anatomy,
    template_layers,
    to_head,
)
from mne_zerolag.utils._logging import logger, track

_SOURCES_PER_CHUNK = 256


@lru_cache(maxsize=2)
def template_potentials(conductivity: tuple[float, ...] = CONDUCTIVITY) -> np.ndarray:
    """Return the template's (n_vertices, n_sources, 3) potentials, in head axes."""
    return potentials_in_template(template_anatomy()["positions"], conductivity)


def potentials_in_template(
    mni: np.ndarray, conductivity: tuple[float, ...] = CONDUCTIVITY
) -> np.ndarray:
    """Return the same for any points (n, 3) inside the template's inner skull."""
    layers = [Mesh(to_head(m.vertices), m.triangles) for m in template_layers()]
    return scalp_potentials(layers, to_head(mni), conductivity)


def scalp_potentials(
    layers: list[Mesh], sources: np.ndarray, conductivity: tuple[float, ...]
) -> np.ndarray:
    """Return (n_vertices, n_sources, 3) potentials in V/Am, cached on disk."""
    # Whole micrometres, so that rounding on another processor finds the same file.
    points = [sources, *(layer.vertices for layer in layers)]
    key = fingerprint(
        np.rint(1e6 * np.vstack(points)).astype(np.int64),
        np.vstack([layer.triangles for layer in layers]).astype(np.int64),
        [float(sigma) for sigma in conductivity],
    )
    return cached_arrays(
        f"potentials-{key}", lambda: _solve(layers, sources, conductivity)
    )["potentials"]


def read_off(potentials: np.ndarray, weights: sparse.csr_array) -> np.ndarray:
    """Interpolate the scalp's potentials at electrodes."""
    rows = weights.astype(np.float32) @ potentials.reshape(len(potentials), -1)
    return rows.reshape(-1, *potentials.shape[1:]).astype(float)


def electrode_info(names: list[str], positions: np.ndarray) -> mne.Info:
    """Return an info with EEG channels at positions in the head frame."""
    info = mne.create_info(names, 1000.0, "eeg")
    for channel, position in zip(info["chs"], positions, strict=True):
        channel["loc"][:] = 0.0
        channel["loc"][:3] = position
    return info


def _solve(
    layers: list[Mesh], sources: np.ndarray, conductivity: tuple[float, ...]
) -> Arrays:
    inner_skull = RayCaster(layers[-1], layers[-1].vertices.mean(axis=0))
    if (inner_skull.heights(sources) >= 0).any():
        raise ValueError(
            "Some sources lie outside the inner skull. Check that the surfaces are "
            "those of a whole head, in metres."
        )
    logger.info("Solving the head model. This happens once; the result is cached.")
    bem = solve_bem(layers, conductivity)
    # The solution takes the potentials of an unbounded medium to the true ones.
    # Applying it here spares the first run MNE's compilation of its forward code.
    vertices = np.vstack([layer.vertices for layer in layers])
    sizes = [len(layer.vertices) for layer in layers]
    factors = np.repeat(bem["source_mult"], sizes) / (4 * np.pi)
    to_scalp = bem["solution"][: sizes[0]] * factors
    chunks = np.array_split(sources, -(-len(sources) // _SOURCES_PER_CHUNK))
    parts = [
        np.tensordot(to_scalp, _unbounded(vertices, chunk), 1).astype(np.float32)
        for chunk in track(chunks, "Head model")
    ]
    return {"potentials": np.concatenate(parts, axis=1)}


def _unbounded(points: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Return r / |r|^3 from each source to each point."""
    apart = points[:, np.newaxis] - sources
    squared = np.einsum("psk,psk->ps", apart, apart)
    return apart / (squared * np.sqrt(squared))[..., np.newaxis]
