"""Regions of a source model, and the one signal that stands for each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.head._atlases import (
    Members,
    atlas_members,
    built_in_members,
    label_members,
    sphere_members,
    with_sources,
)
from mne_zerolag.head._cache import fingerprint
from mne_zerolag.head._gyri import ATLASES, is_built_in_atlas
from mne_zerolag.head._source_model import SourceModel, map_coordinates
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._channels import list_names, rows_by_name
from mne_zerolag.utils._arguments import check_positive
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import FigureLike

RADIUS = 0.015
# Sphere centres, in MNI millimetres.
BUILT_IN = {
    "PCC": [(0, -52, 26)],
    "left IPL": [(-46, -64, 34)],
    "right IPL": [(46, -64, 34)],
    "SMA": [(0, 0, 56)],
    "left PFC": [(-36, 38, 26)],
    "right PFC": [(36, 38, 26)],
    "thalamus": [(-5, -18, 8), (5, -18, 8)],
}
_ATLAS_ENDINGS = (".annot", ".nii", ".nii.gz", ".mgz")


@dataclass(eq=False, repr=False)
class Regions(StoredResult):
    """Named sets of sources. Made by :func:`make_regions`.

    Attributes
    ----------
    names : list of str
        The regions.
    members : list of ndarray
        The indices of each region's sources.
    centres : ndarray, shape (n_regions, 3)
        Their mean MNI coordinates in metres; approximate if the model has none.
    space_id : str
        Identifies the source space, to which the indices refer.
    """

    names: list[str]
    members: list[np.ndarray]
    centres: np.ndarray
    space_id: str

    def pick(self, names: Sequence[str]) -> "Regions":
        """Return some of the regions.

        Parameters
        ----------
        names : list of str
            The regions, in the order wanted.

        Returns
        -------
        regions : Regions
            A new object; this one is unchanged.
        """
        rows = rows_by_name(dict.fromkeys(names), self.names, "the regions")
        return replace(
            self,
            names=[self.names[row] for row in rows],
            members=[self.members[row] for row in rows],
            centres=self.centres[rows],
        )

    def to_data_frame(self) -> pd.DataFrame:
        """Return one row for each region.

        Returns
        -------
        table : pandas.DataFrame
            ``region``, ``n_sources``, and its centre from ``mni_x_mm`` to ``mni_z_mm``.
        """
        table = pd.DataFrame({"region": self.names})
        table["n_sources"] = [len(members) for members in self.members]
        table[["mni_x_mm", "mni_y_mm", "mni_z_mm"]] = (1000 * self.centres).round(6)
        return table

    def describe(self) -> list[str]:
        """Name the regions.

        Returns
        -------
        sentences : list of str
            One sentence.
        """
        return [f"{len(self)} regions: {list_names(self.names)}."]

    @fill_doc
    def plot(self, *, fig: "FigureLike" = None, show: bool = True) -> "Figure":
        """Draw the regions' centres on a glass brain.

        Parameters
        ----------
        %(fig)s
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._source_maps import plot_nodes

        return plot_nodes(self, [], fig, show)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<Regions | {list_names(self.names, 7)}>"

    def _repr_html_(self) -> str:
        sizes = (f"{len(members)} sources" for members in self.members)
        return html_table(dict(zip(self.names, sizes, strict=True)), "Regions")


@dataclass(frozen=True)
class Parcels:
    """Some parcels of an atlas, named before there is a model to find them in."""

    atlas: str | Path | list[Path]
    names: list[str]


def make_regions(
    model: SourceModel,
    regions: Any = None,
    *,
    radius: float = RADIUS,
    parcel_names: Mapping[int, str] | None = None,
) -> Regions:
    """Find the sources of each region.

    Parameters
    ----------
    model : SourceModel
        The sources.
    regions : None | str | path-like | dict | mne.Label | Regions | list
        ``None`` is all built-in regions: ``"PCC"``, ``"left IPL"``, ``"right IPL"``,
        ``"SMA"``, ``"left PFC"``, ``"right PFC"`` and ``"thalamus"``. Otherwise give
        one of those names, a built-in atlas, the path of a NIfTI atlas in MNI space or
        of a FreeSurfer annotation (the other hemisphere's is read too), a dict from
        names to MNI coordinates in metres, a label, or a list of any of these. The
        built-in atlases are ``"desikan"``, the 68 gyri of Desikan and Killiany, and
        ``"desikan20"``, 20 unions of the gyri that lie under a cap.
    radius : float
        The radius of spheres, built-in ones too, in metres.
    parcel_names : dict | None
        The name of each number in a NIfTI atlas. By default names come from the first
        two columns of a ``.tsv`` file that is named like the image, if there is one.

    Returns
    -------
    regions : Regions
        The regions. A parcel of an atlas without a source is left out with a warning.

    See Also
    --------
    make_source_model, region_coupling

    Examples
    --------
    >>> model = zl.make_source_model(zl.demo_recording()[0].info)
    >>> regions = zl.make_regions(model, {"left hand": (-0.037, -0.015, 0.065)})
    """
    if not isinstance(model, SourceModel):
        raise TypeError(
            f"model must come from make_source_model, got {type(model).__name__}."
        )
    radius = check_positive("radius", radius)
    found: Members = {}
    parts = list(_flatten(list(BUILT_IN) if regions is None else regions))
    for part in parts:
        if _is_atlas(part):
            of_part = with_sources(_parcels(model, part, parcel_names, parts))
        else:
            of_part = _members(model, part, radius, parcel_names)
        for name, members in of_part.items():
            if name in found:
                raise ValueError(f"Two regions are named {name!r}. Rename one.")
            if len(members) == 0:
                raise ValueError(
                    f"Region {name!r} holds no source. Check its place, or make it "
                    "larger."
                )
            found[name] = members
    if not found:
        raise ValueError("regions is empty. Give at least one region.")
    coordinates = map_coordinates(model)
    centres = np.array([coordinates[rows].mean(axis=0) for rows in found.values()])
    return Regions(list(found), list(found.values()), centres, space_id(model))


def space_id(model: SourceModel) -> str:
    """Return a key that models with the same points share."""
    return fingerprint(np.rint(1e4 * model.source_positions).astype(np.int64))


def _flatten(regions: Any) -> Iterable[Any]:
    if isinstance(regions, list | tuple):
        for part in regions:
            yield from _flatten(part)
    else:
        yield regions


def _is_atlas(part: Any) -> bool:
    is_file = isinstance(part, str) and part.endswith(_ATLAS_ENDINGS)
    return is_file or isinstance(part, Path) or is_built_in_atlas(part)


def _parcels(
    model: SourceModel, atlas: Any, names: Mapping[int, str] | None, parts: list[Any]
) -> Members:
    """Return the parcels of an atlas that was given among other parts."""
    if is_built_in_atlas(atlas):
        return built_in_members(model, atlas)
    given = {Path(part).name for part in parts if _is_atlas(part)}
    return atlas_members(model, Path(atlas).expanduser(), names, given)


def _members(
    model: SourceModel, part: Any, radius: float, names: Mapping[int, str] | None
) -> Members:
    if isinstance(part, Regions):
        if part.space_id != space_id(model):
            raise ValueError(
                "These regions are of another source space. Make them again with "
                "this model."
            )
        return dict(zip(part.names, part.members, strict=True))
    if isinstance(part, Parcels):
        atlases = list(_flatten(part.atlas))
        parcels: Members = {}
        for atlas in atlases:
            parcels |= _parcels(model, atlas, names, atlases)
        rows_by_name(part.names, list(parcels), "the atlas")
        return {name: parcels[name] for name in part.names}
    if isinstance(part, mne.Label | mne.BiHemiLabel):
        return {part.name or f"label-{part.hemi}": label_members(model, part)}
    if isinstance(part, Mapping):
        return {
            str(name): sphere_members(model, _check_centres(name, centres), radius)
            for name, centres in part.items()
        }
    if not isinstance(part, str):
        raise TypeError(
            "A region is a built-in name, an atlas file, a label, or a dict such as "
            f"{{'V1': (0, -0.085, 0.005)}}, got {part!r}."
        )
    rows_by_name([part], [*BUILT_IN, *ATLASES], "the built-in regions")
    return {part: sphere_members(model, np.array(BUILT_IN[part]) / 1000, radius)}


def _check_centres(name: object, centres: Any) -> np.ndarray:
    points = np.atleast_2d(np.asarray(centres, dtype=float))
    if points.shape[1:] != (3,) or not (np.abs(points) < 0.2).all():
        raise ValueError(
            f"Region {name!r} needs x, y and z in metres, such as (0, -0.052, 0.026), "
            f"got {centres!r}."
        )
    return points


def region_filters(
    kernel: np.ndarray, members: Sequence[np.ndarray], covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return (n_regions, n_channels) filters for first principal components.

    All sources point outward, so a component's sign is set to agree with their sum.
    The second array is that agreement, from 0 (the sign is a toss-up) to 1.
    """
    power, axes = np.linalg.eigh(covariance)
    root = axes * np.sqrt(np.maximum(power, 0))
    filters, agreement = [], []
    for rows in members:
        loadings = np.linalg.svd(kernel[rows] @ root, full_matrices=False)[0][:, 0]
        outward = loadings.sum() / np.abs(loadings).sum()
        # The scale is that of one source, as in MNE's "pca_flip".
        weights = loadings * np.copysign(1 / np.sqrt(len(rows)), outward)
        filters.append(weights @ kernel[rows])
        agreement.append(abs(outward))
    return np.array(filters), np.array(agreement)
