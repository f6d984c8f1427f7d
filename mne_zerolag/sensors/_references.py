"""References and projectors, each as a matrix that acts on channels."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from mne_zerolag.sensors._channels import (
    ELECTRODE_TYPES,
    fit_sphere,
    known_positions,
    positions,
    rows_by_name,
)
from mne_zerolag.sensors._names import joined_names
from mne_zerolag.utils._arguments import check_number, check_positive

# MNE treats projection vectors as dependent below this share of the largest.
_DEPENDENT_VECTORS = 1e-2
_FEWEST_FOR_LAPLACIAN = 6
#: What a group of electrodes is called that bipolar channels connected.
CHAIN = "bipolar chain"
_OWN_REFERENCE = "own reference: "


@dataclass(frozen=True, kw_only=True)
class Laplacian:
    """The surface Laplacian (scalp current density), for any ``reference``.

    ``reference="scd"`` is short for ``Laplacian()``.

    Parameters
    ----------
    stiffness : float
        Stiffness of the spherical spline. Higher values see larger spatial scales.
    smoothing : float
        Regularisation of the spline, from 0 up to 1; MNE calls it ``lambda2``.
    """

    stiffness: float = 4.0
    smoothing: float = 1e-5

    def __post_init__(self) -> None:
        check_positive("stiffness", self.stiffness)
        if not 0 <= check_number("smoothing", self.smoothing) < 1:
            raise ValueError(f"smoothing must lie in [0, 1), got {self.smoothing}.")


Reference = str | Laplacian | None


def check_reference(reference: object) -> Reference:
    """Return ``None``, ``"average"`` or a ``Laplacian``."""
    if reference is None or isinstance(reference, Laplacian):
        return reference
    if isinstance(reference, str) and reference in ("average", "scd"):
        return Laplacian() if reference == "scd" else "average"
    raise ValueError(
        f"reference must be None, 'average', 'scd' or a Laplacian, got {reference!r}. "
        "For another reference, call set_eeg_reference on the recording first."
    )


def describe_reference(reference: Reference) -> str:
    """Name a reference in words."""
    reference = check_reference(reference)
    if isinstance(reference, Laplacian):
        return (
            f"surface Laplacian (stiffness {reference.stiffness:g}, "
            f"smoothing {reference.smoothing:g})"
        )
    return reference or "as recorded"


def reference_to_state(reference: Reference) -> str | dict[str, float] | None:
    """Return a reference as plain values, for settings and files."""
    reference = check_reference(reference)
    if isinstance(reference, Laplacian):
        return {
            "stiffness": float(reference.stiffness),
            "smoothing": float(reference.smoothing),
        }
    return reference


def reference_from_state(state: Any) -> Reference:
    """Undo ``reference_to_state``."""
    return Laplacian(**state) if isinstance(state, dict) else check_reference(state)


def reference_matrix(info: mne.Info, reference: Reference) -> np.ndarray:
    """Return the (n, n) matrix of a reference over all channels of ``info``."""
    reference = check_reference(reference)
    matrix = np.eye(info["nchan"])
    if isinstance(reference, Laplacian):
        eeg = np.flatnonzero(np.array(info.get_channel_types()) == "eeg")
        matrix[np.ix_(eeg, eeg)] = _laplacian_matrix(info, eeg, reference)
    elif reference == "average":
        for common in _common_modes(info):
            matrix -= np.outer(common, common)
    return matrix


def projector_matrix(
    info: mne.Info, *, average: bool = False, artefacts: bool = True
) -> np.ndarray:
    """Return the (n, n) matrix of all projectors in ``info``, applied or not.

    With ``average`` the common mode is projected out jointly with them, which makes
    the result independent of the recording's reference. Without ``artefacts`` only
    the projectors that stand for a reference count.
    """
    vectors = _common_modes(info) if average else []
    for proj in info["projs"]:
        is_average = proj["kind"] == FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
        is_reference = is_average or proj["desc"].startswith(_OWN_REFERENCE)
        if not (average and is_average) and (artefacts or is_reference):
            vectors += _vectors(proj, info)
    identity = np.eye(info["nchan"])
    if not vectors:
        return identity
    basis, sizes, _ = np.linalg.svd(np.transpose(vectors), full_matrices=False)
    basis = basis[:, sizes > _DEPENDENT_VECTORS * sizes[0]]
    return identity - basis @ basis.T


def _vectors(proj: mne.Projection, info: mne.Info) -> list[np.ndarray]:
    """Return a projector's unit vectors over the channels, as far as it has any."""
    vectors, columns = [], proj["data"]["col_names"]
    # MNE has applied an active one to just the channels of the same spelling.
    columns = columns if proj["active"] else joined_names(columns, info.ch_names)
    for row in proj["data"]["data"]:
        weights = dict(zip(columns, row, strict=True))
        vector = np.array([weights.get(name, 0.0) for name in info.ch_names], float)
        if vector.any():
            vectors.append(vector / np.linalg.norm(vector))
    return vectors


def reference_projectors(groups: dict[str, list[str]]) -> list[mne.Projection]:
    """Return a projector for the unknown reference of each group of channels."""
    projectors = []
    for label, names in groups.items():
        projectors += make_projectors(names, np.ones((1, len(names))), "")
        projectors[-1]["desc"] = _OWN_REFERENCE + label
    return projectors


def reference_patterns(info: mne.Info) -> dict[str, np.ndarray]:
    """Return the pattern of each group that ``reference_projectors`` has marked."""
    return {
        proj["desc"].removeprefix(_OWN_REFERENCE): vector
        for proj in info["projs"]
        if proj["desc"].startswith(_OWN_REFERENCE)
        for vector in _vectors(proj, info)
    }


def interpolate_projectors(
    info: mne.Info, names: list[str], interpolation: np.ndarray
) -> None:
    """Interpolate what the projectors remove, in place, or it would come back."""
    for proj in info["projs"]:
        vectors, own = proj["data"], proj["data"]["col_names"]
        own = own if proj["active"] else joined_names(own, info.ch_names)
        if set(own) & set(names):
            columns = list(dict.fromkeys([*own, *names]))
            rows = rows_by_name(names, columns, "the projector")
            added = len(columns) - len(own)
            data = np.pad(vectors["data"], [(0, 0), (0, added)])
            data[:, rows] = data[:, rows] @ interpolation.T
            vectors.update(data=data, col_names=columns, ncol=len(columns))


def make_projectors(
    names: list[str], patterns: np.ndarray, what: str
) -> list[mne.Projection]:
    """Return one projector for each of some (k, n) patterns over these channels."""
    layout = {"nrow": 1, "ncol": len(names), "row_names": None}
    return [
        mne.Projection(
            data=layout | {"col_names": list(names), "data": pattern[np.newaxis]},
            desc=f"{what} {number}",
        )
        for number, pattern in enumerate(
            patterns / np.linalg.norm(patterns, axis=1, keepdims=True), 1
        )
    ]


def has_pending_projectors(info: mne.Info) -> bool:
    """Tell whether a projector is still to be applied to the data."""
    return any(not proj["active"] for proj in info["projs"])


def channel_operator(info: mne.Info, reference: Reference) -> np.ndarray:
    """Return projectors and reference as one matrix, for data and leadfield alike."""
    reference = check_reference(reference)
    projector = projector_matrix(info, average=reference is not None)
    if isinstance(reference, Laplacian):
        return reference_matrix(info, reference) @ projector
    return projector


def interpolation_matrix(info: mne.Info, names: list[str]) -> np.ndarray:
    """Return the (n, n) matrix of MNE's splines that replaces some EEG channels.

    They are made from all other channels of ``info`` that have a position.
    """
    xyz, made = known_positions(info), np.isin(info.ch_names, names)
    sources = np.isfinite(xyz[:, 0]) & ~made
    matrix = np.diag(1.0 * ~made)
    matrix[np.ix_(made, sources)] = _splines(info, xyz[sources], xyz[made])
    return matrix


def interpolation_filters(info: mne.Info) -> np.ndarray:
    """Return (n, n) unit rows, each of which gives zero if its channel is interpolated.

    That holds whichever others were interpolated with it.
    """
    xyz = positions(info)
    filters = np.eye(len(xyz)) - _splines(info, xyz, xyz)
    return filters / np.linalg.norm(filters, axis=1, keepdims=True)


def _splines(info: mne.Info, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the (n_targets, n_sources) weights of ``interpolate_bads``."""
    kinds = (FIFF.FIFFV_POINT_EEG, FIFF.FIFFV_POINT_EXTRA)
    origin = (0.0, 0.0, 0.04)
    if sum(point["kind"] in kinds for point in info["dig"] or []) >= 4:
        origin = mne.bem.fit_sphere_to_headshape(info, units="m", verbose="error")[1]
    both = mne.create_info(len(sources) + len(targets), 1.0, "eeg")
    for channel, xyz in zip(both["chs"], [*sources, *targets], strict=True):
        channel["loc"][:3] = xyz
    both["bads"] = both.ch_names[len(sources) :]
    raw = mne.io.RawArray(np.eye(both["nchan"], len(sources)), both, verbose="error")
    raw.interpolate_bads(origin=origin, verbose="error")
    return raw.get_data()[len(sources) :]


def _common_modes(info: mne.Info) -> list[np.ndarray]:
    """Return one unit vector for each type of electrode."""
    types = np.array(info.get_channel_types())
    modes = []
    for kind in ELECTRODE_TYPES:
        member = types == kind
        if member.sum() == 1:
            raise ValueError(
                f"{info.ch_names[member.argmax()]} is the only good {kind} channel, "
                "so a reference would leave nothing of it. Mark it as bad, or use "
                "reference=None."
            )
        if member.any():
            modes.append(member / np.sqrt(member.sum()))
    return modes


def _laplacian_matrix(
    info: mne.Info, eeg: np.ndarray, laplacian: Laplacian
) -> np.ndarray:
    if len(eeg) < _FEWEST_FOR_LAPLACIAN:
        raise ValueError(
            f"The surface Laplacian needs at least {_FEWEST_FOR_LAPLACIAN} channels "
            f"of scalp potentials, got {len(eeg)}. Choose another reference; data "
            "that are a current density already take reference=None."
        )
    picked = mne.pick_info(info, eeg, verbose="error")
    picked["bads"] = []
    xyz = positions(picked)
    # MNE's own choice: the fitted radius, about the origin of the head frame.
    sphere = "auto" if picked["dig"] else (0.0, 0.0, 0.0, fit_sphere(xyz)[1])
    # The transform is linear, so its response to the identity is its matrix.
    return mne.preprocessing.compute_current_source_density(
        mne.io.RawArray(np.eye(len(eeg)), picked, verbose="error"),
        sphere=sphere,
        lambda2=laplacian.smoothing,
        stiffness=laplacian.stiffness,
        verbose="error",
    ).get_data()
