"""A head model from a person's own anatomy: a FreeSurfer subject, or a cortex."""

from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans, get_ras_to_neuromag_trans

from mne_zerolag.head._cortex import (
    CortexFiles,
    CorticalSources,
    cortex_to_mni,
    place_sources,
    read_cortex,
)
from mne_zerolag.head._freesurfer import (
    atlas_regions,
    find_subject,
    mri_to_mni,
    skull_to_mni,
    white_files,
)
from mne_zerolag.head._from_forward import head_from_forward, source_vertices
from mne_zerolag.head._from_template import (
    along,
    eeg_info,
    template_drawing,
    template_electrodes,
)
from mne_zerolag.head._gyri import coarse_regions
from mne_zerolag.head._mesh import Mesh, RayCaster
from mne_zerolag.head._model import HeadModel
from mne_zerolag.head._potentials import potentials_in_template, read_off
from mne_zerolag.head._template import (
    CONDUCTIVITY,
    template_anatomy,
    template_layers,
    template_scalp,
    template_trans,
    to_head,
)
from mne_zerolag.sensors._channels import (
    channel_types,
    pick_info,
    pick_names,
    positions,
)
from mne_zerolag.utils._logging import logger, warn

# In metres. The conductor is inaccurate for sources nearer to the skull.
_SKULL_MARGIN = 0.003
_OFF_THE_SCALP = 0.015
_OFF_THE_CORTEX = 0.002
_OFF_THE_SKULL = 0.004
# A pial surface is about this much larger than the white one.
_OTHER_SIZE = 0.06
# As shares of the sources.
_MOST_OUTSIDE = 0.01
_MOST_LOST = 0.25


def head_from_cortex(info: mne.Info, cortex: CortexFiles) -> HeadModel:
    """Return the model of a person's cortex inside the template's skull."""
    info = eeg_info(info)
    electrodes = template_electrodes(info)
    hemispheres = read_cortex(cortex)
    sources = place_sources(_moved(hemispheres, cortex_to_mni(hemispheres)))
    skull = RayCaster(template_layers()[-1], template_anatomy()["centre"])
    kept = np.flatnonzero(skull.heights(sources.positions) < -_SKULL_MARGIN)
    _check_inside(len(kept), len(sources.positions))
    mni = sources.positions[kept]
    free = read_off(potentials_in_template(mni), template_scalp().weights(electrodes))
    normals = to_head(sources.normals[kept], move=False)
    return HeadModel(
        info=info,
        kind="template",
        leadfield=along(free, normals),
        free_leadfield=free,
        source_positions=to_head(mni),
        source_normals=normals,
        source_mni=mni,
        source_regions=coarse_regions(mni, sources.is_left[kept]),
        electrode_positions=electrodes,
        anatomy=template_drawing() | sources.drawing(to_head(sources.positions), kept),
        settings={
            "origin": "cortex",
            "cortex": [Path(fname).name for fname in cortex],
            "conductivity": CONDUCTIVITY,
            "mni_from": "the cortex's outline",
        },
    )


def head_from_subject(
    info: mne.Info,
    subject: str,
    subjects_dir: str | Path | None,
    trans: mne.Transform | str | Path | None,
    cortex: CortexFiles | None = None,
) -> HeadModel:
    """Compute the forward solution of some 8,000 sources on a subject's cortex."""
    folder = find_subject(subject, subjects_dir)
    types = channel_types(info)
    eeg = [name for name in pick_names(info) if types[name] == "eeg"]
    if trans is None and len(eeg) < len(pick_names(info)):
        raise ValueError(
            f"Subject {subject!r} needs trans, its coregistration with the sensors: "
            "only an EEG cap can be fitted. Make one with mne.gui.coregistration."
        )
    head_to_mri = None if trans is None else _head_to_mri(trans)
    # Whatever can be refused is read before the conductor, which takes minutes.
    has_spheres = all((folder / "surf" / f"{s}h.sphere").is_file() for s in "lr")
    hemispheres = None
    if cortex is not None or not has_spheres:
        hemispheres = read_cortex(white_files(folder) if cortex is None else cortex)
    surfaces, solution = _conductor(folder, n_layers=3 if eeg else 1)
    centre = surfaces[-1]["rr"].mean(axis=0)
    scalp, skull = (
        RayCaster(Mesh(layer["rr"], layer["tris"]), centre)
        for layer in (surfaces[0], surfaces[-1])
    )
    is_template = subject.startswith("fsaverage")
    to_mni = (np.eye(4), "fsaverage") if is_template else mri_to_mni(folder)
    if hemispheres is not None and cortex is not None:
        hemispheres = _into_subject(hemispheres, folder, skull)
    if to_mni is None and (hemispheres is not None or trans is None):
        own = hemispheres or read_cortex(white_files(folder))
        to_mni = cortex_to_mni(own), "the cortex's outline"

    sensors, fiducials = info, None
    if head_to_mri is None:
        assert to_mni is not None
        sensors, from_mni = pick_info(info, eeg), np.linalg.inv(to_mni[0])
        fiducials = apply_trans(from_mni, template_anatomy()["fiducials"])
        head_to_mri = _fit_cap(sensors, None if is_template else (from_mni, scalp))
    if eeg:
        electrodes = positions(pick_info(sensors, eeg))
        _check_on_scalp(apply_trans(head_to_mri, electrodes), scalp)
    placed = None if hemispheres is None else place_sources(hemispheres)
    forward = mne.make_forward_solution(
        _without_bad_electrodes(sensors),
        head_to_mri,
        _source_space(folder, placed),
        solution or _solve(folder, surfaces),
        mindist=1000 * _SKULL_MARGIN,
        verbose="error",
    )
    head = head_from_forward(info, forward, subject, folder.parent, to_mni)
    head.settings |= {"origin": "subject", "cap_fitted": trans is None}
    if cortex is not None:
        head.settings["cortex"] = [Path(fname).name for fname in cortex]
    if eeg and "skin_vertices" not in head.anatomy:
        skin = apply_trans(forward["mri_head_t"], scalp.mesh.vertices)
        head.anatomy |= {"skin_vertices": skin, "skin_triangles": scalp.mesh.triangles}
    if fiducials is not None:  # those of the recording are in another frame
        head.anatomy["fiducials"] = apply_trans(forward["mri_head_t"], fiducials)
    if placed is None:
        return head
    return _with_surfaces(head, forward, placed, folder if cortex is None else None)


def _source_space(folder: Path, placed: CorticalSources | None) -> mne.SourceSpaces:
    if placed is not None:
        points = {"rr": placed.positions, "nn": placed.normals}
        return mne.setup_volume_source_space(pos=points, verbose="error")
    return mne.setup_source_space(
        folder.name,
        "oct6",
        subjects_dir=folder.parent,
        add_dist="patch",
        verbose="error",
    )


def _with_surfaces(
    head: HeadModel, forward: mne.Forward, placed: CorticalSources, folder: Path | None
) -> HeadModel:
    """Add what MNE does not know of loose points: their cortex and their regions."""
    kept = forward["src"][0]["vertno"]
    _check_inside(len(kept), len(placed.positions))
    is_left, vertices = placed.is_left[kept], placed.vertices[kept]
    anatomy, regions = head.anatomy, None
    if folder is not None:
        anatomy = anatomy | source_vertices(vertices[is_left], vertices[~is_left])
        regions = atlas_regions(folder, [vertices[is_left], vertices[~is_left]])
    assert head.source_mni is not None
    in_head = apply_trans(forward["mri_head_t"], placed.positions)
    return replace(
        head,
        source_regions=regions or coarse_regions(head.source_mni, is_left),
        anatomy=anatomy | placed.drawing(in_head, kept),
    )


def _check_inside(n_kept: int, n_sources: int) -> None:
    if n_kept < (1 - _MOST_LOST) * n_sources:
        raise ValueError(
            f"Only {n_kept} of {n_sources} sources are well inside the inner skull. "
            "Give the white surfaces, and check the skull with mne.viz.plot_bem."
        )


def _moved(hemispheres: list[Mesh], matrix: np.ndarray) -> list[Mesh]:
    return [Mesh(apply_trans(matrix, m.vertices), m.triangles) for m in hemispheres]


def _into_subject(
    hemispheres: list[Mesh], folder: Path, skull: RayCaster
) -> list[Mesh]:
    """Return a cortex in the subject's MRI frame, moving it there if it is not."""
    try:
        own = cortex_to_mni(read_cortex(white_files(folder)))
        by, tolerance = "the subject's white surfaces", _OFF_THE_CORTEX
    except FileNotFoundError:
        own = skull_to_mni(skull.mesh.vertices)
        by, tolerance = "the inner skull", _OFF_THE_SKULL
    matrix = np.linalg.inv(own) @ cortex_to_mni(hemispheres)
    points = np.vstack([m.vertices[:: len(m.vertices) // 500 + 1] for m in hemispheres])
    shift = np.linalg.norm(np.mean(apply_trans(matrix, points) - points, axis=0))
    is_alike = abs(np.cbrt(np.linalg.det(matrix)) - 1) < _OTHER_SIZE
    is_inside = np.mean(skull.heights(points) > 0) <= _MOST_OUTSIDE
    if shift < tolerance and is_alike and is_inside:
        return hemispheres
    warn(
        f"The cortex is not in the MRI frame of {folder.name!r}. It was moved by "
        f"{1000 * shift:.0f} mm and stretched to match {by}, which is good to a few "
        "millimetres. Look at head.plot(), or give surfaces in that frame."
    )
    return _moved(hemispheres, matrix)


def _fit_cap(
    sensors: mne.Info, subject: tuple[np.ndarray, RayCaster] | None
) -> mne.Transform:
    """Move the electrodes to where the template has them; return the head's frame.

    ``subject`` holds the map from MNI and the scalp of a head other than fsaverage.
    """
    places, head_to_mri = template_electrodes(sensors), template_trans()
    if subject is not None:
        logger.info("With no trans given, the cap is fitted to the subject's scalp")
        from_mni, scalp = subject
        left, nasion, right = apply_trans(from_mni, template_anatomy()["fiducials"])
        mri_to_head = get_ras_to_neuromag_trans(nasion, left, right)
        on_scalp = scalp.project(apply_trans(from_mni @ head_to_mri["trans"], places))
        places = apply_trans(mri_to_head, on_scalp)
        head_to_mri = mne.Transform("head", "mri", np.linalg.inv(mri_to_head))
    for channel, place in zip(sensors["chs"], places, strict=True):
        channel["loc"][:3] = place
    return head_to_mri


def _without_bad_electrodes(info: mne.Info) -> mne.Info:
    """Drop bad EEG channels, which may have no position."""
    types = channel_types(info)
    return pick_info(
        info, [n for n in info.ch_names if types[n] != "eeg" or n not in info["bads"]]
    )


def _head_to_mri(trans: mne.Transform | str | Path) -> mne.Transform:
    if isinstance(trans, str | Path):
        trans = template_trans() if trans == "fsaverage" else mne.read_trans(trans)
    frames = (FIFF.FIFFV_COORD_HEAD, FIFF.FIFFV_COORD_MRI)
    if not isinstance(trans, mne.Transform) or {trans["from"], trans["to"]} != {
        *frames
    }:
        raise ValueError(
            "trans must be a transform between the head and MRI frames, or its file."
        )
    if trans["from"] == FIFF.FIFFV_COORD_HEAD:
        return trans
    return mne.transforms.invert_transform(trans)


def _conductor(
    folder: Path, n_layers: int
) -> tuple[list[dict], mne.bem.ConductorModel | None]:
    """Return the BEM surfaces, scalp first, and their solution if one is saved."""
    for path in sorted((folder / "bem").glob("*-bem-sol.fif")):
        if len(mne.read_bem_surfaces(path, verbose="error")) >= n_layers:
            logger.info(f"Using the BEM solution {path}")
            solution = mne.read_bem_solution(path, verbose="error")
            return solution["surfs"], solution
    for name in ("inner_skull", "outer_skull", "outer_skin")[:n_layers]:
        if not (path := folder / "bem" / f"{name}.surf").is_file():
            raise FileNotFoundError(
                f"{path} is missing. Make the subject's BEM surfaces with "
                "mne.bem.make_watershed_bem, or give a forward solution."
            )
    n_vertices = len(mne.read_surface(path, verbose="error")[0])
    surfaces = mne.make_bem_model(
        folder.name,
        ico=4 if n_vertices > 2562 else None,
        conductivity=CONDUCTIVITY[:n_layers],
        subjects_dir=folder.parent,
        verbose="error",
    )
    return surfaces, None


def _solve(folder: Path, surfaces: list[dict]) -> mne.bem.ConductorModel:
    logger.info(
        "Solving the subject's BEM. To skip this, save a solution as "
        f"{folder / 'bem' / (folder.name + '-bem-sol.fif')}"
    )
    return mne.make_bem_solution(surfaces, verbose="error")


def _check_on_scalp(electrodes: np.ndarray, scalp: RayCaster) -> None:
    """Refuse a coregistration that MNE would hide by projecting the electrodes."""
    misfit = np.median(np.abs(scalp.heights(electrodes)))
    if misfit > _OFF_THE_SCALP:
        raise ValueError(
            f"With this trans, half the electrodes are over {1000 * misfit:.0f} mm "
            "from the subject's scalp. Check the coregistration with "
            "mne.viz.plot_alignment, or leave trans out to have the cap fitted."
        )
