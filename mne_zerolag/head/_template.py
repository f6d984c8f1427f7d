"""The built-in head: fsaverage, from files that MNE and nilearn install."""

import tempfile
from functools import cache
from importlib.resources import files
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy.spatial import KDTree

from mne_zerolag.head._cache import Arrays, cached_arrays
from mne_zerolag.head._mesh import Mesh, RayCaster, triangulate_sphere, unit

SUBJECT = "fsaverage5"
# Brain, skull and scalp in S/m: MNE's defaults.
CONDUCTIVITY = (0.3, 0.006, 0.3)
# Raise this when the template changes, so that older cache files are not used.
VERSION = 1
#: Takes an MNI point to its mirror image in the other hemisphere.
MIRROR = np.array([-1, 1, 1])

_N_DIRECTIONS = 642
_SKULL_SHARE = 0.5
_THINNEST_COVER = 0.008
_LAYER_IDS = (
    FIFF.FIFFV_BEM_SURF_ID_HEAD,
    FIFF.FIFFV_BEM_SURF_ID_SKULL,
    FIFF.FIFFV_BEM_SURF_ID_BRAIN,
)


def template_trans() -> mne.Transform:
    """Return the transform from the head frame to MRI, which here is MNI."""
    return mne.read_trans(_mne_file("trans"), verbose="error")


@cache
def template_anatomy() -> Arrays:
    """Return the template's meshes and sources, in the MRI frame."""
    return cached_arrays(f"template-{VERSION}", _build_anatomy)


def template_layers() -> list[Mesh]:
    """Return scalp, outer skull and inner skull, in the MRI frame."""
    anatomy = template_anatomy()
    return [Mesh(layer, anatomy["layer_triangles"]) for layer in anatomy["layers"]]


@cache
def template_scalp() -> RayCaster:
    """Return the scalp of the conductor, in the head frame."""
    scalp = template_layers()[0]
    return RayCaster(
        Mesh(to_head(scalp.vertices), scalp.triangles),
        to_head(template_anatomy()["centre"]),
    )


def to_head(points: np.ndarray, *, move: bool = True) -> np.ndarray:
    """Take points (or directions, without ``move``) from MRI to the head frame."""
    return apply_trans(_mri_to_head(), points, move=move)


def template_bem() -> mne.bem.ConductorModel:
    """Solve the template's three-layer conductor, which takes several seconds."""
    return solve_bem(template_layers(), CONDUCTIVITY)


def solve_bem(
    layers: list[Mesh], conductivity: tuple[float, ...]
) -> mne.bem.ConductorModel:
    """Solve a conductor given as scalp, outer skull and inner skull."""
    surfaces = [
        {
            "id": layer_id,
            "sigma": sigma,
            "coord_frame": FIFF.FIFFV_COORD_MRI,
            "rr": layer.vertices.copy(),
            "tris": layer.triangles.copy(),
            "np": len(layer.vertices),
            "ntri": len(layer.triangles),
        }
        for layer, layer_id, sigma in zip(
            layers, _LAYER_IDS, conductivity[::-1], strict=True
        )
    ]
    return mne.make_bem_solution(surfaces, verbose="error")


def template_source_space() -> mne.SourceSpaces:
    """Return 8,196 sources on the white surface of fsaverage5."""
    with tempfile.TemporaryDirectory() as subjects_dir:
        folder = Path(subjects_dir) / SUBJECT / "surf"
        folder.mkdir(parents=True)
        for side in ("left", "right"):
            for name in ("white", "sphere"):
                mesh = _fsaverage5(name, side)
                mne.write_surface(
                    folder / f"{side[0]}h.{name}", 1000 * mesh.vertices, mesh.triangles
                )
        return mne.setup_source_space(
            SUBJECT, "oct6", subjects_dir=subjects_dir, add_dist=False, verbose="error"
        )


@cache
def _mri_to_head() -> np.ndarray:
    return np.linalg.inv(template_trans()["trans"])


def _mne_file(name: str) -> str:
    return str(files("mne") / "data" / "fsaverage" / f"fsaverage-{name}.fif")


def _mne_surface(name: str) -> Mesh:
    surface = mne.read_bem_surfaces(_mne_file(name), verbose="error")[0]
    return Mesh(surface["rr"].astype(float), surface["tris"].astype(np.int32))


def _fsaverage5(name: str, side: str) -> Mesh:
    from nilearn.datasets import load_fsaverage

    key = "white_matter" if name == "white" else name
    mesh = load_fsaverage("fsaverage5")[key].parts[side]
    return Mesh(mesh.coordinates.astype(float) / 1000, np.asarray(mesh.faces))


def _build_anatomy() -> Arrays:
    left, right = template_source_space()
    skin = _mne_surface("head")
    fiducials, _ = mne.io.read_fiducials(_mne_file("fiducials"), verbose="error")
    return {
        **_build_layers(skin, _mne_surface("inner_skull-bem")),
        "positions": np.vstack([s["rr"][s["vertno"]] for s in (left, right)]),
        "normals": unit(np.vstack([s["nn"][s["vertno"]] for s in (left, right)])),
        "vertex_numbers": np.concatenate([left["vertno"], right["vertno"]]),
        "is_left": np.repeat([True, False], [left["nuse"], right["nuse"]]),
        "skin_vertices": skin.vertices,
        "skin_triangles": skin.triangles,
        **cortex_arrays([left, right]),
        "fiducials": np.array([point["r"] for point in fiducials], dtype=float),
    }


def _build_layers(skin: Mesh, inner_skull: Mesh) -> Arrays:
    """Sample both surfaces along the same rays, and put the outer skull between."""
    # FreeSurfer's spheres list the vertices of coarser icosahedra first.
    directions = unit(_fsaverage5("sphere", "left").vertices[:_N_DIRECTIONS])
    centre = inner_skull.vertices.mean(axis=0)
    inner = RayCaster(inner_skull, centre).radii(centre + directions)
    scalp = RayCaster(skin, centre).radii(centre + directions)
    scalp = np.maximum(scalp, inner + _THINNEST_COVER)
    # Towards face and neck the cover is mostly soft tissue, so the bone stays thin.
    cover = scalp - inner
    outer = inner + _SKULL_SHARE * np.minimum(cover, np.median(cover))
    radii = np.array([scalp, outer, inner])
    return {
        "layers": centre + radii[..., np.newaxis] * directions,
        "layer_triangles": triangulate_sphere(directions),
        "centre": centre,
    }


def cortex_arrays(hemispheres: list[dict]) -> Arrays:
    """Join surface source spaces into one mesh, with each vertex's nearest source."""
    triangles, nearest = [], []
    n_vertices = n_sources = 0
    for space in hemispheres:
        sources = KDTree(space["rr"][space["vertno"]])
        nearest.append(sources.query(space["rr"])[1] + n_sources)
        triangles.append(space["tris"] + n_vertices)
        n_vertices += len(space["rr"])
        n_sources += len(space["vertno"])
    return {
        "cortex_vertices": np.vstack([space["rr"] for space in hemispheres]),
        "cortex_triangles": np.vstack(triangles).astype(np.int32),
        "cortex_sources": np.concatenate(nearest).astype(np.int32),
    }
