"""A head model from a FreeSurfer subject."""

from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from mne_zerolag.head._freesurfer import find_subject
from mne_zerolag.head._from_forward import head_from_forward
from mne_zerolag.head._from_template import template_electrodes
from mne_zerolag.head._mesh import Mesh, RayCaster
from mne_zerolag.head._model import HeadModel
from mne_zerolag.head._template import CONDUCTIVITY, template_trans
from mne_zerolag.sensors._channels import (
    channel_types,
    pick_info,
    pick_names,
    positions,
)
from mne_zerolag.utils._logging import logger

# In metres. The conductor is inaccurate for sources nearer to the skull.
_SKULL_MARGIN = 0.003
_OFF_THE_SCALP = 0.015


def head_from_subject(
    info: mne.Info,
    subject: str,
    subjects_dir: str | Path | None,
    trans: mne.Transform | str | Path | None,
) -> HeadModel:
    """Compute the forward solution of an oct-6 source space on a subject."""
    folder = find_subject(subject, subjects_dir)
    types = channel_types(info)
    eeg = [name for name in pick_names(info) if types[name] == "eeg"]
    if trans is None:
        if not subject.startswith("fsaverage") or len(eeg) < len(pick_names(info)):
            raise ValueError(
                f"Subject {subject!r} needs trans, its coregistration with the "
                "sensors. Make one with mne.gui.coregistration."
            )
        sensors, head_to_mri = _on_fsaverage(pick_info(info, eeg)), template_trans()
    else:
        sensors, head_to_mri = info, _head_to_mri(trans)
    bem = _conductor(folder, n_layers=3 if eeg else 1)
    if eeg:
        _check_on_scalp(
            apply_trans(head_to_mri, positions(pick_info(sensors, eeg))), bem
        )
    sources = mne.setup_source_space(
        subject, "oct6", subjects_dir=folder.parent, add_dist="patch", verbose="error"
    )
    forward = mne.make_forward_solution(
        _without_bad_electrodes(sensors),
        head_to_mri,
        sources,
        bem,
        mindist=1000 * _SKULL_MARGIN,
        verbose="error",
    )
    head = head_from_forward(info, forward, subject, folder.parent)
    head.settings["origin"] = "subject"
    return head


def _on_fsaverage(info: mne.Info) -> mne.Info:
    for channel, place in zip(info["chs"], template_electrodes(info), strict=True):
        channel["loc"][:3] = place
    return info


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


def _conductor(folder: Path, n_layers: int) -> mne.bem.ConductorModel:
    """Read a BEM solution with enough layers, or solve the subject's surfaces."""
    for path in sorted((folder / "bem").glob("*-bem-sol.fif")):
        if len(mne.read_bem_surfaces(path, verbose="error")) >= n_layers:
            logger.info(f"Using the BEM solution {path}")
            return mne.read_bem_solution(path, verbose="error")
    for name in ("inner_skull", "outer_skull", "outer_skin")[:n_layers]:
        if not (path := folder / "bem" / f"{name}.surf").is_file():
            raise FileNotFoundError(
                f"{path} is missing. Make the subject's BEM surfaces with "
                "mne.bem.make_watershed_bem, or give a forward solution."
            )
    logger.info(
        "Solving the subject's BEM. To skip this, save a solution as "
        f"{folder / 'bem' / (folder.name + '-bem-sol.fif')}"
    )
    n_vertices = len(mne.read_surface(path, verbose="error")[0])
    surfaces = mne.make_bem_model(
        folder.name,
        ico=4 if n_vertices > 2562 else None,
        conductivity=CONDUCTIVITY[:n_layers],
        subjects_dir=folder.parent,
        verbose="error",
    )
    return mne.make_bem_solution(surfaces, verbose="error")


def _check_on_scalp(electrodes: np.ndarray, bem: mne.bem.ConductorModel) -> None:
    """Refuse a coregistration that MNE would hide by projecting the electrodes."""
    scalp, *_, inner_skull = bem["surfs"]
    caster = RayCaster(Mesh(scalp["rr"], scalp["tris"]), inner_skull["rr"].mean(axis=0))
    misfit = np.median(np.abs(caster.heights(electrodes)))
    if misfit > _OFF_THE_SCALP:
        raise ValueError(
            f"With this trans, half the electrodes are over {1000 * misfit:.0f} mm "
            "from the subject's scalp. Check the coregistration with "
            "mne.viz.plot_alignment."
        )
