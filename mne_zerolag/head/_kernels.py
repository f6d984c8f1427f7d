"""MNE's inverse operators as plain matrices, and one orientation for each source."""

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.minimum_norm import InverseOperator, apply_inverse, make_inverse_operator

from mne_zerolag.head._from_template import along
from mne_zerolag.head._laura import laura_kernel
from mne_zerolag.head._potentials import electrode_info
from mne_zerolag.head._source_space import SourceSpace
from mne_zerolag.sensors._channels import list_names, rows_by_name

MNE_METHODS: tuple[str, ...] = ("eLORETA", "sLORETA", "dSPM", "MNE")


def operator_kernel(
    operator: InverseOperator, info: mne.Info, method: str, lambda2: float
) -> np.ndarray:
    """Return the (n_sources, 3, n_channels) kernel: the response to each channel."""
    identity = mne.EvokedArray(
        np.eye(info["nchan"]), _with_average(info), verbose="error"
    )
    fixed = operator["source_ori"] == FIFF.FIFFV_MNE_FIXED_ORI
    kernel = apply_inverse(
        identity,
        operator,
        lambda2,
        method,
        None if fixed else "vector",
        verbose="error",
    ).data.astype(float)
    if fixed:
        return operator["source_nn"][..., np.newaxis] * kernel[:, np.newaxis]
    return kernel


def laura_vectors(
    space: SourceSpace, referencing: np.ndarray, lambda2: float
) -> np.ndarray:
    """Return LAURA's (n_sources, 3, n_channels) kernel."""
    gain = np.tensordot(referencing, space.gain, 1)
    if space.normals is None:
        return laura_kernel(gain, space.positions, lambda2)
    # Neighbours are expected to be alike only once they point the same way.
    normals = _turned_outward(space.normals, space.positions)
    fixed = along(gain, normals)[..., np.newaxis]
    return normals[..., np.newaxis] * laura_kernel(fixed, space.positions, lambda2)


def check_operator(operator: object, info: mne.Info, space: SourceSpace) -> None:
    """Refuse an operator of other channels or sources."""
    if not isinstance(operator, InverseOperator):
        raise TypeError(
            f"operator must be MNE's InverseOperator, got {type(operator).__name__}."
        )
    names = operator["noise_cov"]["names"]
    rows_by_name(names, info.ch_names, "the good EEG channels")
    if unused := [name for name in info.ch_names if name not in names]:
        raise ValueError(
            f"The inverse operator does not use {list_names(unused)}. Mark them as "
            "bad, or make the operator with them."
        )
    vertices = [source_space["vertno"] for source_space in operator["src"]]
    if len(vertices) != len(space.vertices) or not all(
        map(np.array_equal, vertices, space.vertices)
    ):
        raise ValueError(
            "The inverse operator has other sources than the forward solution. Give "
            "the forward solution that it was made from."
        )


def make_operator(
    info: mne.Info, space: SourceSpace, forward: mne.Forward | None
) -> InverseOperator:
    """Return MNE's operator for white noise, with its usual depth weighting."""
    forward = _carrier(info, space) if forward is None else forward
    fixed = mne.forward.is_fixed_orient(forward)
    info = _with_average(info)
    return make_inverse_operator(
        info,
        forward,
        mne.make_ad_hoc_cov(info, verbose="error"),
        loose=0.0 if fixed else 1.0,
        depth=None if fixed else 0.8,
        verbose="error",
    )


def _with_average(info: mne.Info) -> mne.Info:
    """Return the channels with their projectors and the one that MNE insists on."""
    plain = mne.create_info(info.ch_names, info["sfreq"], "eeg")
    holder = mne.EvokedArray(np.zeros((info["nchan"], 1)), plain, verbose="error")
    average = FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
    if others := [proj for proj in info["projs"] if proj["kind"] != average]:
        holder.add_proj(others, verbose="error")
    return holder.set_eeg_reference(projection=True, verbose="error").info


def _carrier(info: mne.Info, space: SourceSpace) -> mne.Forward:
    """Return a forward solution that holds our gain, for MNE to invert."""
    n_channels, n_sources, _ = space.gain.shape
    points = mne.setup_volume_source_space(
        pos={"rr": space.positions, "nn": np.tile([0.0, 0.0, 1.0], (n_sources, 1))},
        verbose="error",
    )
    # Any conductor that holds the points will do, as its potentials are replaced.
    sphere = mne.make_sphere_model((0.0, 0.0, 0.0), 0.3, verbose="error")
    forward = mne.make_forward_solution(
        electrode_info(info.ch_names, np.tile([0.0, 0.0, 0.3], (n_channels, 1))),
        None,
        points,
        sphere,
        meg=False,
        verbose="error",
    )
    forward["sol"]["data"] = space.gain.reshape(n_channels, -1)
    return forward


def outward_directions(positions: np.ndarray) -> np.ndarray:
    """Return unit vectors away from the brainstem, for points in the head frame."""
    # From the brain's own centre, the thalamus would have no outward side.
    away = positions - positions.mean(axis=0) / 2
    return away / np.maximum(np.linalg.norm(away, axis=1, keepdims=True), 1e-12)


def resolution_orientations(kernel: np.ndarray, space: SourceSpace) -> np.ndarray:
    """Return the direction in which each source is recovered best, outward."""
    blocks = kernel @ space.gain.transpose(1, 0, 2)
    return _turned_outward(np.linalg.svd(blocks)[0][:, :, 0], space.positions)


def _turned_outward(directions: np.ndarray, positions: np.ndarray) -> np.ndarray:
    outward = np.sum(directions * outward_directions(positions), axis=1, keepdims=True)
    return np.where(outward < 0, -directions, directions)
