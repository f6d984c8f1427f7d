"""A grid of points in the template's grey matter."""

from functools import cache

import numpy as np
import scipy.ndimage
from scipy.spatial import KDTree

from mne_zerolag.head._cache import Arrays, cached_arrays
from mne_zerolag.head._gyri import coarse_regions
from mne_zerolag.head._mesh import RayCaster
from mne_zerolag.head._template import (
    VERSION,
    template_anatomy,
    template_layers,
)

STEP = 0.006
_GREY_SHARE = 0.5
# Boundary elements are inaccurate for sources closer to the skull than this.
_SKULL_CLEARANCE = 0.003
# The cerebellum is what lies this far from the cortex, behind and below this y and z.
_CORTEX_REACH = 0.006
_BACK_AND_DOWN = (-0.035, -0.008)


@cache
def grey_matter_points() -> np.ndarray:
    """Return the (n, 3) MNI coordinates of the grid, in metres."""
    return cached_arrays(f"grey-matter-{VERSION}", _build)["points"]


def place_names(mni: np.ndarray) -> list[str]:
    """Name points coarsely, those of the cerebellum too."""
    cortex = KDTree(template_anatomy()["cortex_vertices"])
    below = (cortex.query(mni)[0] > _CORTEX_REACH) & (mni[:, 1:] < _BACK_AND_DOWN).all(
        1
    )
    return [
        f"{name.split()[0]} cerebellum" if is_below else name
        for name, is_below in zip(coarse_regions(mni), below, strict=True)
    ]


def _build() -> Arrays:
    from nibabel.affines import apply_affine
    from nilearn.datasets import load_mni152_gm_template

    image = load_mni152_gm_template(resolution=1)
    share = scipy.ndimage.uniform_filter(image.get_fdata(dtype=np.float32), 5)
    steps = np.mgrid[-15:15, -20:15, -13:16].reshape(3, -1).T
    # Half a step sideways keeps points out of the gap between the hemispheres.
    points = STEP * (steps + [0.5, 0, 0])
    voxels = apply_affine(np.linalg.inv(image.affine), 1000 * points)
    points = points[
        scipy.ndimage.map_coordinates(share, voxels.T, order=1) > _GREY_SHARE
    ]
    skull = RayCaster(template_layers()[-1], template_anatomy()["centre"])
    return {"points": points[skull.heights(points) < -_SKULL_CLEARANCE]}
