"""The regions that a user names, as sources of a head model."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from mne_zerolag.head._atlases import Members, with_sources
from mne_zerolag.head._gyri import is_built_in_atlas, members_by_gyrus
from mne_zerolag.head._model import HeadModel, has_own_gyri, standard_places
from mne_zerolag.head._source_model import SourceModel
from mne_zerolag.head._source_regions import (
    BUILT_IN,
    RADIUS,
    Regions,
    make_regions,
    space_id,
)
from mne_zerolag.head._template import MIRROR, template_anatomy, to_head
from mne_zerolag.head._volume import grey_matter_points
from mne_zerolag.sensors._channels import list_names

HOMOTOPIC = "homotopic"
# In metres: how near a source must be to a region of another source space.
_REACH = 0.006
# In metres: how much further apart two regions of like name may be and still be paired.
_NAME_BONUS = 0.01
# In metres: how far a region may lie from the mirror image of its twin.
_MIRROR_GAP = 0.025
_ONE_SIDED = 0.8
_NOT_CORTEX = ("medial wall", "unknown", "corpuscallosum")
_SIDE_WORDS = {"lh", "rh", "left", "right", "l", "r"}


class NamedRegions:
    """Regions by name: those of an atlas, or else the head's own and the built-in.

    Attributes
    ----------
    members : the sources of each region, of which a deep one may have none
    centres : each region's middle, in MNI metres
    """

    def __init__(self, head: HeadModel, atlas: Any, radius: float = RADIUS) -> None:
        self._head, self._radius = head, radius
        self._mni = standard_places(head)
        self.members: Members = {}
        self.centres: dict[str, np.ndarray] = {}
        if atlas is not None:
            self._add(atlas)
            return
        names = np.array(head.source_regions)
        for name in dict.fromkeys(head.source_regions):
            if not any(word in name.lower() for word in _NOT_CORTEX):
                self.members[name] = np.flatnonzero(names == name)
                self.centres[name] = self._mni[self.members[name]].mean(axis=0)

    def name_at(self, source: int) -> str | None:
        """Return the name of the smallest region that holds a source, if one does."""
        holding = [name for name, rows in self.members.items() if source in rows]
        return min(holding, key=lambda name: len(self.members[name]), default=None)

    def resolve(self, pairs: Any) -> list[tuple[str, str]]:
        """Return the names of the pairs asked for, and learn regions given in them."""
        if isinstance(pairs, str) and pairs == HOMOTOPIC:
            if not (mirrored := self.mirrored_pairs()):
                raise ValueError(
                    f"No two of the regions ({list_names(self.members)}) are mirrored. "
                    "Use an atlas whose parcels keep to one hemisphere, or name the "
                    "pairs."
                )
            return mirrored
        if isinstance(pairs, np.ndarray):
            pairs = pairs.tolist()
        if not _is_list(pairs) or not pairs or not all(_is_pair(p) for p in pairs):
            raise ValueError(
                "pairs must be 'homotopic' or a list of pairs of regions, as in "
                f"[('left IPL', 'right IPL')], got {pairs!r}."
            )
        named: list[tuple[str, str]] = []
        for pair in pairs:
            first, second = map(self._name, pair)
            if first == second:
                raise ValueError(f"{first!r} is paired with itself. Name two regions.")
            if (first, second) in named or (second, first) in named:
                raise ValueError(
                    f"{first!r} with {second!r} is asked for twice. Give it once; the "
                    "other order only turns the lag round."
                )
            named.append((first, second))
        return named

    def _name(self, region: Any) -> str:
        if isinstance(region, str):
            if region not in self.members and region not in BUILT_IN:
                raise ValueError(
                    f"There is no region {region!r}. Choose from "
                    f"{list_names([*self.members, *BUILT_IN], 40)}, or give an atlas."
                )
            return str(region) if region in self.members else self._add(region)[0]
        if _is_list(region) or isinstance(region, np.ndarray):
            point = ", ".join(f"{1000 * x:g}" for x in np.ravel(region).astype(float))
            region = {f"({point}) mm": region}
        names = self._add(region)
        if len(names) != 1:
            raise ValueError(
                f"Each end of a pair is one region, got {list_names(names)}. Give "
                "them as atlas, and their names in pairs."
            )
        return names[0]

    def _add(self, regions: Any) -> list[str]:
        names = []
        for name, members, centre in self._find(regions):
            if not np.array_equal(self.members.setdefault(name, members), members):
                raise ValueError(f"Two regions are named {name!r}. Rename one.")
            self.centres[name] = centre
            names.append(name)
        return names

    def _find(self, regions: Any) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        if _is_list(regions) and any(
            isinstance(one, Regions) or is_built_in_atlas(one) for one in regions
        ):
            for part in regions:
                yield from self._find(part)
            return
        if is_built_in_atlas(regions):
            for name, rows in self._of_gyri(regions).items():
                yield name, rows, self._mni[rows].mean(axis=0)
            return
        if isinstance(regions, Regions):
            points = self._points_of(regions)
            found = [_within_reach(self._mni, points[rows]) for rows in regions.members]
        else:
            regions = make_regions(self._as_model(), regions, radius=self._radius)
            found = [rows[rows < len(self._mni)] for rows in regions.members]
        yield from zip(regions.names, found, regions.centres, strict=True)

    def _of_gyri(self, atlas: str) -> Members:
        head = self._head
        if head.source_mni is None and not has_own_gyri(head):
            raise ValueError(
                f"The atlas {atlas!r} needs MNI coordinates, and this head model has "
                "none. Give make_head_model the subjects_dir of its forward solution."
            )
        return with_sources(members_by_gyrus(atlas, head.source_gyri))

    def _points_of(self, regions: Regions) -> np.ndarray:
        """Return the MNI points of the source space that regions were made in."""
        spaces = [(self._head.source_positions, self._mni)] + [
            (to_head(mni), mni)
            for mni in (template_anatomy()["positions"], grey_matter_points())
        ]
        for positions, mni in spaces:
            if space_id(_points_model(positions, mni)) == regions.space_id:
                return mni
        raise ValueError(
            "These regions are of a source space that is neither the template's nor "
            "the head model's. Give what you made them from, such as the labels."
        )

    def _as_model(self) -> SourceModel:
        """Return the head's sources for ``make_regions``, and grey matter after them.

        With the grey matter a deep region has a place, though it has no source.
        """
        head, grey = self._head, grey_matter_points()
        keys = [f"source_vertices_{side}" for side in ("lh", "rh")]
        vertices = [head.anatomy[key] for key in keys if key in head.anatomy]
        model = _points_model(
            np.vstack([head.source_positions, to_head(grey)]),
            None if head.source_mni is None else np.vstack([head.source_mni, grey]),
        )
        model.vertices = vertices
        is_own = head.settings.get("subject") is not None and bool(vertices)
        model.settings = {
            "subject": head.settings.get("subject") or "fsaverage",
            "head": head.kind if is_own else "template",
            "space": "cortex",
        }
        return model

    def mirrored_pairs(self) -> list[tuple[str, str]]:
        """Match left and right regions by their places, and by name where they can."""
        left, right = (
            [name for name in self.members if self.side(name) == side]
            for side in (-1, 1)
        )
        pairs = []
        if left and right:
            gaps = cdist(
                [self.centres[name] * MIRROR for name in left],
                [self.centres[name] for name in right],
            )
            alike = np.array([[_stem(a) == _stem(b) for b in right] for a in left])
            costs = np.minimum(gaps - _NAME_BONUS * alike, _MIRROR_GAP)
            pairs = [
                (left[one], right[other])
                for one, other in zip(*linear_sum_assignment(costs), strict=True)
                if costs[one, other] < _MIRROR_GAP
            ]
        return pairs

    def side(self, name: str) -> int:
        """Return -1 for a region on the left, 1 on the right, and 0 across both."""
        sides = np.sign(np.r_[self._mni[self.members[name], 0], self.centres[name][0]])
        return next((s for s in (-1, 1) if np.mean(sides == s) >= _ONE_SIDED), 0)


def _points_model(positions: np.ndarray, mni: np.ndarray | None) -> SourceModel:
    """Return a source model of nothing but points."""
    nothing = np.empty((0, 0))
    return SourceModel(
        mne.Info(), nothing, nothing, nothing, positions, nothing, mni, []
    )


def _within_reach(sources: np.ndarray, points: np.ndarray) -> np.ndarray:
    gaps = KDTree(points).query(sources)[0]
    is_same_space = (gaps < 1e-6).sum() >= len(points)
    return np.flatnonzero(gaps < (1e-6 if is_same_space else _REACH))


def _stem(name: str) -> list[str]:
    words = "".join(c if c.isalnum() else " " for c in name.lower()).split()
    return [word for word in words if word not in _SIDE_WORDS]


def _is_list(value: Any) -> bool:
    return isinstance(value, Sequence) and not isinstance(value, str | Path | Mapping)


def _is_pair(value: Any) -> bool:
    return (_is_list(value) or isinstance(value, np.ndarray)) and len(value) == 2
