"""Closed triangle meshes, seen along rays from a point inside."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull

_RAYS_PER_CHUNK = 256


class Mesh(NamedTuple):
    """Vertices (n, 3) in metres and triangles (m, 3) of vertex numbers."""

    vertices: np.ndarray
    triangles: np.ndarray


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scale vectors along the last axis to length one."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def triangulate_sphere(directions: np.ndarray) -> np.ndarray:
    """Return outward-facing triangles over unit vectors."""
    triangles = ConvexHull(directions).simplices
    inward = np.linalg.det(directions[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return triangles


class RayCaster:
    """Find where rays from ``centre`` leave a closed mesh."""

    def __init__(self, mesh: Mesh, centre: np.ndarray) -> None:
        self.mesh = mesh
        self.centre = centre
        corners = (mesh.vertices - centre)[mesh.triangles]
        # A ray crosses a triangle if it is a positive mixture of its corners.
        self._to_mixture = np.linalg.pinv(corners).transpose(2, 1, 0).copy()

    def weights(self, points: np.ndarray) -> sparse.csr_array:
        """Return (n_points, n_vertices) weights that interpolate at the crossings."""
        rays = unit(points - self.centre)
        n_chunks = -(-len(rays) // _RAYS_PER_CHUNK)
        crossings = [self._cross(chunk) for chunk in np.array_split(rays, n_chunks)]
        triangles, weights = map(np.concatenate, zip(*crossings, strict=True))
        rows = np.repeat(np.arange(len(rays)), 3)
        return sparse.csr_array(
            (weights.ravel(), (rows, self.mesh.triangles[triangles].ravel())),
            shape=(len(rays), len(self.mesh.vertices)),
        )

    def project(self, points: np.ndarray) -> np.ndarray:
        """Move points along their rays onto the mesh."""
        return self.weights(points) @ self.mesh.vertices

    def radii(self, points: np.ndarray) -> np.ndarray:
        """Return how far the mesh is from the centre in each point's direction."""
        return np.linalg.norm(self.project(points) - self.centre, axis=1)

    def heights(self, points: np.ndarray) -> np.ndarray:
        """Return how far each point is outside the mesh, along its ray."""
        return np.linalg.norm(points - self.centre, axis=1) - self.radii(points)

    def _cross(self, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mixtures = rays @ self._to_mixture  # corner, ray, triangle
        nearness = mixtures.sum(axis=0)
        crossed = (mixtures.min(axis=0) > -1e-9) & (nearness > 0)
        if not crossed.any(axis=1).all():
            raise ValueError(
                "A head surface has a hole, or does not enclose the brain. Check "
                "the surfaces with mne.viz.plot_bem."
            )
        # The first crossing: an ear or the nose can add later ones.
        triangles = np.where(crossed, nearness, 0).argmax(axis=1)
        weights = mixtures[:, np.arange(len(rays)), triangles].T
        return triangles, weights / weights.sum(axis=1, keepdims=True)
