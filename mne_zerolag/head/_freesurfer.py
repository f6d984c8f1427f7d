"""What a FreeSurfer subject's folder can tell about a head."""

from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from mne_zerolag.head._mesh import Mesh

_SIDES = {
    FIFF.FIFFV_MNE_SURF_LEFT_HEMI: "left",
    FIFF.FIFFV_MNE_SURF_RIGHT_HEMI: "right",
}


def find_subject(subject: str | None, subjects_dir: str | Path | None) -> Path:
    """Return a subject's folder."""
    subjects_dir = subjects_dir or mne.get_config("SUBJECTS_DIR")
    if not subject or not subjects_dir:
        raise ValueError("A FreeSurfer subject needs both subject and subjects_dir.")
    folder = Path(subjects_dir).expanduser() / subject
    if not folder.is_dir():
        raise FileNotFoundError(
            f"There is no FreeSurfer subject at {folder}. Check subject and "
            "subjects_dir."
        )
    return folder


def to_mni(folder: Path | None, points: np.ndarray) -> np.ndarray | None:
    """Take points from the MRI frame to MNI, if the subject has the transform."""
    if folder is None:
        return None
    try:
        transform = mne.read_talxfm(folder.name, folder.parent, verbose="error")
    except OSError:
        return None
    return apply_trans(transform, points)


def find_skin(folder: Path | None) -> Mesh | None:
    """Return the scalp in the MRI frame, if the subject has one."""
    if folder is None or not (path := folder / "bem" / "outer_skin.surf").is_file():
        return None
    vertices, triangles = mne.read_surface(path, verbose="error")
    return Mesh(vertices / 1000, triangles.astype(np.int32))


def atlas_regions(folder: Path | None, spaces: mne.SourceSpaces) -> list[str] | None:
    """Name each source by the subject's Desikan-Killiany atlas, if there is one."""
    from nibabel.freesurfer import read_annot

    if folder is None or spaces.kind != "surface":
        return None
    regions = []
    for space in spaces:
        side = _SIDES[space["id"]]
        path = folder / "label" / f"{side[0]}h.aparc.annot"
        if not path.is_file():
            return None
        labels, _, names = read_annot(path)
        names = [name.decode() for name in names] + ["unknown"]  # label -1
        regions += [f"{side} {names[label]}" for label in labels[space["vertno"]]]
    return regions
