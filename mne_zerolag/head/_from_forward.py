"""A head model from the user's forward solution."""

from contextlib import suppress
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from mne_zerolag.head._cache import Arrays
from mne_zerolag.head._cortex import cortex_to_mni
from mne_zerolag.head._freesurfer import (
    atlas_regions,
    find_skin,
    find_subject,
    mri_to_mni,
)
from mne_zerolag.head._from_template import along
from mne_zerolag.head._gyri import coarse_regions
from mne_zerolag.head._mesh import Mesh
from mne_zerolag.head._model import HeadModel, type_weights
from mne_zerolag.head._template import cortex_arrays, template_trans
from mne_zerolag.head._volume import place_names
from mne_zerolag.sensors._channels import (
    channel_types,
    known_positions,
    list_names,
    pick_info,
    pick_names,
    rows_by_name,
)
from mne_zerolag.sensors._names import respell
from mne_zerolag.utils._logging import logger


def head_from_forward(
    info: mne.Info,
    forward: mne.Forward | str | Path,
    subject: str | None = None,
    subjects_dir: str | Path | None = None,
    to_mni: tuple[np.ndarray, str] | None = None,
) -> HeadModel:
    """Return the model that a forward solution gives for the good channels."""
    forward = load_forward(forward)
    info = pick_info(info, _modelled_channels(info, forward))
    as_modelled = respell(info.ch_names, forward["sol"]["row_names"])
    rows = rows_by_name(as_modelled, forward["sol"]["row_names"], "the forward model")
    leadfield, free, normals = _leadfields(forward, rows, info)
    subject = _subject_of(forward, subject)
    folder = find_subject(subject, subjects_dir) if subjects_dir is not None else None
    is_template = subject is not None and subject.startswith("fsaverage")

    sources = np.array(forward["source_rr"], dtype=float)
    to_mri = np.linalg.inv(forward["mri_head_t"]["trans"])
    if is_template:
        to_mni = np.eye(4), "fsaverage"
    to_mni = to_mni or (folder and mri_to_mni(folder)) or _own_to_mni(forward, to_mri)
    mni = apply_trans(to_mni[0] @ to_mri, sources) if to_mni else None
    regions = None
    if folder is not None and _is_whole_cortex(forward):
        regions = atlas_regions(folder, [space["vertno"] for space in forward["src"]])
    # Head frames are alike enough for names as coarse as these.
    near_mni = apply_trans(template_trans(), sources) if mni is None else mni
    sensors = pick_info(forward["info"], as_modelled)
    return HeadModel(
        info=info,
        kind="template" if is_template else "individual",
        leadfield=leadfield,
        free_leadfield=free,
        source_positions=sources,
        source_normals=normals,
        source_mni=mni,
        source_regions=regions or _names(forward, near_mni),
        electrode_positions=_sensor_positions(sensors),
        anatomy=_drawing(forward, info, folder),
        settings={
            "origin": "forward",
            "subject": subject,
            "mni_from": to_mni[1] if to_mni else None,
        },
    )


def _is_whole_cortex(forward: mne.Forward) -> bool:
    return [space["id"] for space in forward["src"]] == [
        FIFF.FIFFV_MNE_SURF_LEFT_HEMI,
        FIFF.FIFFV_MNE_SURF_RIGHT_HEMI,
    ]


def _names(forward: mne.Forward, mni: np.ndarray) -> list[str]:
    if not _is_whole_cortex(forward):
        return place_names(mni)
    sizes = [space["nuse"] for space in forward["src"]]
    return coarse_regions(mni, np.repeat([True, False], sizes))


def _own_to_mni(
    forward: mne.Forward, to_mri: np.ndarray
) -> tuple[np.ndarray, str] | None:
    """Estimate the map to MNI from the surfaces in a forward solution."""
    if _is_whole_cortex(forward):
        cortex = [Mesh(apply_trans(to_mri, s["rr"]), s["tris"]) for s in forward["src"]]
        with suppress(ValueError):
            return cortex_to_mni(cortex), "the cortex's outline"
    return None


def load_forward(forward: mne.Forward | str | Path) -> mne.Forward:
    """Return a forward solution in the head frame, given as itself or as a file."""
    if isinstance(forward, str | Path):
        path = Path(forward).expanduser()
        if not path.is_file():
            raise FileNotFoundError(f"There is no forward solution at {path}.")
        try:
            forward = mne.read_forward_solution(path, verbose="error")
        except MemoryError:
            raise
        except Exception as error:  # MNE raises many kinds on a foreign file
            raise ValueError(
                f"{path} is not a readable forward solution ({error}). Give a file "
                "written by mne.write_forward_solution."
            ) from error
    if not isinstance(forward, mne.Forward):
        raise TypeError(
            "forward must be an mne.Forward, the path of one, or None, got "
            f"{type(forward).__name__}."
        )
    if forward["coord_frame"] != FIFF.FIFFV_COORD_HEAD:
        raise ValueError(
            "The forward solution is not in the head frame. Compute it with "
            "mne.make_forward_solution."
        )
    return forward


def _modelled_channels(info: mne.Info, forward: mne.Forward) -> list[str]:
    """Return the good channels of the types that the forward solution covers."""
    covered = set(channel_types(forward["info"]).values())
    types = channel_types(info)
    good = pick_names(info)
    names = [name for name in good if types[name] in covered]
    if not names:
        raise ValueError(
            f"The forward solution is for {list_names(sorted(covered))} channels, and "
            "the recording has no good ones. Give the one made for this recording."
        )
    if other := [name for name in good if types[name] not in covered]:
        logger.info(f"The forward solution is not for the type of {list_names(other)}")
    return names


def _subject_of(forward: mne.Forward, subject: str | None) -> str | None:
    own = forward["src"][0].get("subject_his_id")
    if own and subject and own != subject:
        raise ValueError(
            f"The forward solution is of subject {own!r}, not {subject!r}. Leave "
            "subject out, or give that subject's forward solution."
        )
    return own or subject


def _leadfields(
    forward: mne.Forward, rows: np.ndarray, info: mne.Info
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """Return fixed and free leadfields, and the orientations that link them."""
    gain = forward["sol"]["data"][rows].astype(float)
    if broken := [info.ch_names[r] for r in np.flatnonzero(~_usable_rows(gain))]:
        raise ValueError(
            f"The forward solution is zero or not finite for {list_names(broken)}. "
            "Check the coregistration, or mark these channels as bad."
        )
    axes = np.array(forward["source_nn"], dtype=float)
    if mne.forward.is_fixed_orient(forward):
        return gain, _free_behind(forward, rows, gain, axes), axes
    free = np.einsum(
        "csa,sak->csk", gain.reshape(len(rows), -1, 3), axes.reshape(-1, 3, 3)
    )
    normals = _normals(forward, type_weights(info, gain)[:, None, None] * free)
    return along(free, normals), free, normals


def _usable_rows(gain: np.ndarray) -> np.ndarray:
    return np.isfinite(gain).all(axis=1) & gain.any(axis=1)


def _free_behind(
    forward: mne.Forward, rows: np.ndarray, gain: np.ndarray, normals: np.ndarray
) -> np.ndarray | None:
    """Return the free solution that MNE keeps behind a fixed one, if they agree."""
    try:
        free = mne.convert_forward_solution(forward, verbose="error")["sol"]["data"]
    except ValueError:
        return None
    if free.shape[1] != 3 * gain.shape[1]:
        return None
    free = free[rows].reshape(len(rows), -1, 3).astype(float)
    error = np.abs(along(free, normals) - gain).max(axis=1)
    return free if (error < 1e-4 * np.abs(gain).max(axis=1)).all() else None


def _normals(forward: mne.Forward, free: np.ndarray) -> np.ndarray:
    """Return surface normals, and in a volume the direction that sensors see best."""
    spaces = forward["src"]
    has_normal = np.repeat(
        [_has_normals(space) for space in spaces], [space["nuse"] for space in spaces]
    )
    aligned = mne.convert_forward_solution(forward, surf_ori=True, verbose="error")
    normals = np.array(aligned["source_nn"][2::3], dtype=float)
    if not has_normal.all():
        centred = free - free.mean(axis=0) if len(free) > 3 else free
        strongest = np.linalg.eigh(np.einsum("csk,csl->skl", centred, centred))[1]
        strongest = strongest[:, :, -1]
        outward = forward["source_rr"] - forward["source_rr"].mean(axis=0)
        strongest[np.sum(strongest * outward, axis=1) < 0] *= -1
        normals[~has_normal] = strongest[~has_normal]
    return normals


def _has_normals(space: dict) -> bool:
    # MNE gives every point of a grid the same placeholder.
    normals = space["nn"][space["vertno"]]
    return space["type"] == "surf" or not np.allclose(normals, normals[:1])


def _sensor_positions(sensors: mne.Info) -> np.ndarray:
    xyz = known_positions(sensors)
    is_meg = np.isin(list(channel_types(sensors).values()), ("mag", "grad"))
    if is_meg.any() and sensors["dev_head_t"] is not None:
        xyz[is_meg] = apply_trans(sensors["dev_head_t"], xyz[is_meg])
    return xyz


def _drawing(forward: mne.Forward, info: mne.Info, folder: Path | None) -> Arrays:
    drawing: Arrays = {}
    surfaces = [space for space in forward["src"] if space["type"] == "surf"]
    if surfaces:
        drawing |= cortex_arrays([_decimated(space) for space in surfaces])
    if _is_whole_cortex(forward):
        drawing |= source_vertices(*(space["vertno"] for space in surfaces))
    if (skin := find_skin(folder)) is not None:
        drawing["skin_vertices"] = apply_trans(forward["mri_head_t"], skin.vertices)
        drawing["skin_triangles"] = skin.triangles
    cardinal = {
        point["ident"]: point["r"]
        for point in info["dig"] or []
        if point["kind"] == FIFF.FIFFV_POINT_CARDINAL
    }
    if len(cardinal) == 3:
        drawing["fiducials"] = np.array([cardinal[k] for k in sorted(cardinal)], float)
    return drawing


def source_vertices(left: np.ndarray, right: np.ndarray) -> Arrays:
    """Return the sources' numbers on the subject's surfaces, which labels go by."""
    return {"source_vertices_lh": np.array(left), "source_vertices_rh": np.array(right)}


def _decimated(space: dict) -> dict:
    """Return a surface source space on its own coarse triangles, if it has them."""
    if space["use_tris"] is None:
        return space
    kept = np.union1d(space["use_tris"], space["vertno"])
    return {
        "rr": space["rr"][kept],
        "tris": np.searchsorted(kept, space["use_tris"]),
        "vertno": np.searchsorted(kept, space["vertno"]),
    }
