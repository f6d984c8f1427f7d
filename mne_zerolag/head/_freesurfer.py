"""What a FreeSurfer subject's folder can tell about a head."""

from contextlib import suppress
from pathlib import Path

import mne
import numpy as np

from mne_zerolag.head._cortex import cortex_to_mni, match_outlines, read_cortex
from mne_zerolag.head._mesh import Mesh
from mne_zerolag.head._template import template_layers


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


def white_files(folder: Path) -> list[Path]:
    """Return where the left and the right white surface belong."""
    return [folder / "surf" / f"{side}h.white" for side in "lr"]


def mri_to_mni(folder: Path) -> tuple[np.ndarray, str] | None:
    """Return the best (4, 4) map to MNI that a subject has, and what it rests on."""
    with suppress(OSError):
        talairach = mne.read_talxfm(folder.name, folder.parent, verbose="error")
        return talairach["trans"], "talairach.xfm"
    with suppress(OSError, ValueError):
        return cortex_to_mni(read_cortex(white_files(folder))), "the cortex's outline"
    return None


def skull_to_mni(inner_skull: np.ndarray) -> np.ndarray:
    """Return a rougher map, from the vertices of the inner skull alone."""
    return match_outlines(
        [inner_skull], [template_layers()[-1].vertices], "inner skull"
    )


def find_skin(folder: Path | None) -> Mesh | None:
    """Return the scalp in the MRI frame, if the subject has one."""
    if folder is None or not (path := folder / "bem" / "outer_skin.surf").is_file():
        return None
    vertices, triangles = mne.read_surface(path, verbose="error")
    return Mesh(vertices / 1000, triangles.astype(np.int32))


def atlas_regions(folder: Path, vertices: list[np.ndarray]) -> list[str] | None:
    """Name left and right vertices by the subject's Desikan-Killiany atlas, if any."""
    from nibabel.freesurfer import read_annot

    regions = []
    for side, own in zip(("left", "right"), vertices, strict=True):
        path = folder / "label" / f"{side[0]}h.aparc.annot"
        if not path.is_file():
            return None
        labels, _, names = read_annot(path)
        names = [name.decode() for name in names] + ["unknown"]  # label -1
        regions += [f"{side} {names[label]}" for label in labels[own]]
    return regions
