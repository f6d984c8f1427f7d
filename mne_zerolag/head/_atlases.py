"""Which sources lie in each parcel of an atlas, a label or a sphere."""

from collections.abc import Collection, Mapping
from pathlib import Path

import mne
import numpy as np
from scipy.spatial import KDTree

from mne_zerolag.head._gyri import (
    ATLASES,
    REACH_OF_CORTEX,
    REACH_OF_SURFACE,
    members_by_gyrus,
    nearest_gyri,
)
from mne_zerolag.head._source_model import SourceModel
from mne_zerolag.head._source_space import N_TEMPLATE_VERTICES
from mne_zerolag.head._template import template_anatomy
from mne_zerolag.io._tables import read_table
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.utils._logging import warn

Members = dict[str, np.ndarray]

# A source belongs to the nearest parcel, if it is this close to one.
_REACH_OF_VOXEL = 0.004
_FSAVERAGE_SIZES = (N_TEMPLATE_VERTICES, 40962, 163842)
_NOT_PARCELS = ("unknown", "medial_wall", "background", "corpuscallosum", "???")
_SIDES = ("lh", "rh")


def mni_of(model: SourceModel) -> np.ndarray:
    """Return the sources' MNI coordinates, or refuse a model without them."""
    if model.source_mni is None:
        raise ValueError(
            "This source model has no MNI coordinates. Make it with subjects_dir, or "
            "give regions as labels of its own subject."
        )
    return model.source_mni


def sphere_members(
    model: SourceModel, centres: np.ndarray, radius: float
) -> np.ndarray:
    """Return the sources within ``radius`` of any of the centres."""
    return np.flatnonzero(KDTree(centres).query(mni_of(model))[0] <= radius + 1e-9)


def label_members(model: SourceModel, label: mne.Label | mne.BiHemiLabel) -> np.ndarray:
    """Return the sources of a label of fsaverage or of the model's own subject."""
    halves = [label.lh, label.rh] if label.hemi == "both" else [label]
    own = model.settings["subject"]
    subject = label.subject or own
    if subject == own and model.settings["head"] == "individual":
        sides, numbers = _own_vertices(model)
    elif str(subject).startswith("fsaverage"):
        sides, numbers = _template_vertices(model)
    else:
        raise ValueError(
            f"Label {label.name!r} is of subject {subject!r}, and the source model of "
            f"{own!r}. Morph it to fsaverage, or use that subject's forward solution."
        )
    inside = [
        (sides == _SIDES.index(half.hemi)) & np.isin(numbers, half.vertices)
        for half in halves
    ]
    return np.flatnonzero(np.any(inside, axis=0))


def check_atlas(path: Path) -> None:
    """Refuse the path of an atlas that is not there."""
    if not path.is_file():
        raise FileNotFoundError(
            f"There is no atlas at {path}. Give a file, or one of "
            f"{list_names(ATLASES)}."
        )


def atlas_members(
    model: SourceModel,
    path: Path,
    names: Mapping[int, str] | None,
    given: Collection[str],
) -> Members:
    """Return the sources of each parcel of an annotation or a NIfTI image.

    An annotation brings the other hemisphere's, unless its name is among ``given``.
    """
    check_atlas(path)
    if path.suffix == ".annot":
        return _annotation_members(model, path, given)
    return _image_members(model, path, names)


def built_in_members(model: SourceModel, atlas: str) -> Members:
    """Return the sources of each region of a built-in atlas."""
    is_left, reach = None, REACH_OF_SURFACE
    if model.settings["space"] == "cortex" and len(model.vertices) == 2:
        is_left, reach = _own_vertices(model)[0] == 0, REACH_OF_CORTEX
    return members_by_gyrus(atlas, nearest_gyri(mni_of(model), is_left, reach))


def with_sources(parcels: Members) -> Members:
    """Return the parcels that hold a source, and warn of the others."""
    if empty := [name for name, rows in parcels.items() if len(rows) == 0]:
        warn(f"Leaving out parcels without a source: {list_names(empty)}.")
    return {name: rows for name, rows in parcels.items() if len(rows)}


def _own_vertices(model: SourceModel) -> tuple[np.ndarray, np.ndarray]:
    """Return each source's hemisphere and vertex number."""
    if model.settings["space"] == "volume":
        raise ValueError(
            "Labels of one subject need that subject's cortical source space. In a "
            "volume use a NIfTI atlas, spheres or labels of fsaverage."
        )
    sizes = [len(numbers) for numbers in model.vertices]
    return np.repeat(np.arange(len(sizes)), sizes), np.concatenate(model.vertices)


def _template_vertices(model: SourceModel) -> tuple[np.ndarray, np.ndarray]:
    """Return the side and number of the nearest vertex, which all fsaverages share."""
    surface = KDTree(template_anatomy()["cortex_vertices"])
    # A source out of reach gets the number past the last vertex, and so side 2.
    nearest = surface.query(mni_of(model), distance_upper_bound=REACH_OF_SURFACE)[1]
    return np.divmod(nearest, N_TEMPLATE_VERTICES)


def _annotation_members(
    model: SourceModel, path: Path, given: Collection[str]
) -> Members:
    from nibabel.freesurfer import read_annot

    if path.name[:2] not in _SIDES:
        raise ValueError(f"The name of {path} must start with lh or rh, for its side.")
    members: Members = {}
    for side, prefix in enumerate(_SIDES):
        file = path.with_name(prefix + path.name[2:])
        if not file.is_file() or (file != path and file.name in given):
            continue
        try:
            parcels, _, names = read_annot(file)
        except Exception as error:  # nibabel raises many kinds on a foreign file
            raise ValueError(f"{file} is not a readable annotation: {error}") from error
        if len(parcels) in _FSAVERAGE_SIZES:
            sides, numbers = _template_vertices(model)
        elif model.settings["head"] == "individual":
            sides, numbers = _own_vertices(model)
        else:
            sides = numbers = np.array([], int)
        here = np.flatnonzero(sides == side)
        if len(here) == 0 or numbers[here].max() >= len(parcels):
            raise ValueError(
                f"{file} has {len(parcels)} vertices, so it is neither of fsaverage "
                "nor of the source model's subject. Morph it to fsaverage."
            )
        for index, name in enumerate(name.decode() for name in names):
            if not any(word in name.lower() for word in _NOT_PARCELS):
                members[f"{name}-{prefix}"] = here[parcels[numbers[here]] == index]
    return members


def _image_members(
    model: SourceModel, path: Path, names: Mapping[int, str] | None
) -> Members:
    import nibabel
    from nibabel.affines import apply_affine

    try:
        image = nibabel.Nifti1Image.from_image(nibabel.load(path))
        parcels = np.squeeze(image.get_fdata())
    except MemoryError:
        raise
    except Exception as error:  # nibabel raises many kinds on a foreign file
        raise ValueError(
            f"{path} is not a readable atlas ({error}). Give a NIfTI image in MNI "
            "space or a FreeSurfer annotation."
        ) from error
    if parcels.ndim != 3 or (parcels != np.rint(parcels)).any() or not parcels.any():
        raise ValueError(
            f"{path} must be one volume with a whole number for each parcel and 0 "
            "elsewhere. Threshold a probabilistic atlas first."
        )
    voxels = np.argwhere(parcels)
    numbers = parcels[tuple(voxels.T)].astype(int)
    reach = _REACH_OF_VOXEL + max(image.header.get_zooms()[:3]) / 2000
    tree = KDTree(apply_affine(image.affine, voxels) / 1000)
    nearest = tree.query(mni_of(model), distance_upper_bound=reach)[1]
    of_source = np.append(numbers, 0)[nearest]
    names = _names_beside(path) if names is None else names
    members: Members = {}
    for number in np.unique(numbers).tolist():
        name = str(names.get(number, number))
        name = f"{name} ({number})" if name in members else name
        members[name] = np.flatnonzero(of_source == number)
    return members


def _names_beside(path: Path) -> dict[int, str]:
    """Read numbers and names from the first two columns of the image's own table."""
    stem = path.name.removesuffix(".gz").removesuffix(".nii") + "."
    tables = [file for file in path.parent.glob("*.tsv") if file.name.startswith(stem)]
    if len(tables) != 1:
        return {}
    rows = read_table(tables[0]).iloc[:, :2].to_numpy()
    return {int(row[0]): row[-1] for row in rows if row[0].isdigit()}
