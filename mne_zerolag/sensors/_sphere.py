"""The sphere through a cap."""

import numpy as np


def fit_sphere(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the centre and radius of the least-squares sphere through points."""
    mean = points.mean(axis=0)
    centred = points - mean
    design = np.column_stack([2 * centred, np.ones(len(points))])
    solution = np.linalg.lstsq(design, (centred**2).sum(axis=1), rcond=1e-6)[0]
    centre = solution[:3]
    return centre + mean, float(np.sqrt(solution[3] + centre @ centre))
