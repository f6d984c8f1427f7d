"""A user's own leadfield, as the head that makes the data."""

from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
from scipy.spatial import KDTree

from mne_zerolag.head._from_forward import load_forward
from mne_zerolag.head._from_template import eeg_info
from mne_zerolag.head._gyri import coarse_regions
from mne_zerolag.head._make import make_head_model
from mne_zerolag.head._mesh import unit
from mne_zerolag.head._model import HeadModel
from mne_zerolag.head._template import to_head
from mne_zerolag.io._result_file import is_hdf5, read_result
from mne_zerolag.sensors._channels import list_names, pick_info, pick_names
from mne_zerolag.sensors._names import respell
from mne_zerolag.simulation._caps import DEFAULT_SFREQ, recording_info
from mne_zerolag.utils._logging import warn

TrueHead: TypeAlias = HeadModel | mne.Forward | str | Path

_FEWEST_CHANNELS = 8
_FEWEST_SOURCES = 20
_THINNING = 4
_N_MATCHINGS = 15
_POOREST_FIT = 0.6
_FORM = (
    "Save one with numpy.savez(fname, ch_names=..., leadfield=...): a list of names, "
    "and an array of channels by sources, or by sources by 3."
)


def load_true_head(given: TrueHead, info: mne.Info | None) -> HeadModel:
    """Return a head, a forward solution or a file as the head under a cap."""
    if isinstance(given, str | Path):
        path = Path(given).expanduser()
        if not path.is_file():
            raise FileNotFoundError(f"There is no leadfield or head model at {path}.")
        if path.suffix.lower() == ".npz":
            return _head_from_arrays(path, info)
        given = read_result(path) if is_hdf5(path) else load_forward(path)
    if isinstance(given, mne.Forward):
        own = recording_info(given["info"], DEFAULT_SFREQ) if info is None else info
        return make_head_model(own, given)
    if not isinstance(given, HeadModel):
        raise TypeError(
            "true_head must be a HeadModel, an mne.Forward, the file of either, or a "
            f"leadfield in a .npz file, got {type(given).__name__}."
        )
    if info is None:
        return given
    names = pick_names(info, given.info.get_channel_types(unique=True))
    return given if names == given.ch_names else given.pick(names)


def _head_from_arrays(path: Path, info: mne.Info | None) -> HeadModel:
    """Read a bare leadfield, and borrow from the template what it does not say."""
    names, leadfield, points = _read_arrays(path)
    cap = _standard_cap(names) if info is None else eeg_info(info)
    as_given = dict(zip(cap.ch_names, respell(cap.ch_names, names), strict=True))
    shared = [name for name in cap.ch_names if as_given[name] in names]
    if len(shared) < _FEWEST_CHANNELS:
        raise ValueError(
            f"Only {len(shared)} channels of {path} are in the cap. Name them as the "
            f"recording does; the file has {list_names(names)}."
        )
    if lacking := [name for name in cap.ch_names if name not in shared]:
        warn(f"{path.name} lacks {list_names(lacking)}, which are left out.")
    leadfield = leadfield[[names.index(as_given[name]) for name in shared]]
    if leadfield.ndim == 3:  # with no cortex to go by, any direction is as good
        directions = unit(np.random.default_rng(0).standard_normal(leadfield.shape[1:]))
        leadfield = np.einsum("csk,sk->cs", leadfield, directions)
    is_seen = np.ptp(leadfield, axis=0) > 0
    leadfield = leadfield[:, is_seen]
    template = make_head_model(pick_info(cap, shared))
    mni, normals, fits = best_dipoles(leadfield, template)
    if np.median(fits) < _POOREST_FIT:
        raise ValueError(
            f"The maps in {path} are not those of dipoles under this cap. Check that "
            "ch_names is in the order of the leadfield's rows."
        )
    if points is not None:
        mni = match_cortex(points[is_seen], mni, template)
    size = template.leadfield.std(axis=0).mean() / leadfield.std(axis=0).mean()
    return replace(
        template,
        kind="individual",
        leadfield=size * leadfield,
        free_leadfield=None,
        source_positions=to_head(mni),
        source_normals=normals,
        source_mni=mni,
        source_regions=coarse_regions(mni),
        anatomy={k: v for k, v in template.anatomy.items() if "cortex" not in k},
        settings={
            "origin": "leadfield",
            "leadfield": path.name,
            "mni_from": "fitted dipoles" if points is None else "the cortex's outline",
        },
    )


def _read_arrays(path: Path) -> tuple[list[str], np.ndarray, np.ndarray | None]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            names = arrays["ch_names"].astype(str).ravel().tolist()
            leadfield = arrays["leadfield"].astype(float)
            points = arrays.get("source_positions")
    except MemoryError:
        raise
    except Exception as error:  # NumPy raises many kinds on a foreign file
        raise ValueError(
            f"{path} is not a readable leadfield ({error}). {_FORM}"
        ) from error
    shape = leadfield.shape
    if len(shape) < 2 or shape[0] != len(names) or shape[2:] not in ((), (3,)):
        raise ValueError(
            f"{path} has {len(names)} names and a leadfield of shape {shape}. {_FORM}"
        )
    if shape[1] < _FEWEST_SOURCES or not (
        np.isfinite(leadfield).all() and leadfield.any()
    ):
        raise ValueError(
            f"The leadfield in {path} must be finite, not all zero, and have at least "
            f"{_FEWEST_SOURCES} sources."
        )
    if points is not None and not (
        points.shape == (shape[1], 3) and np.isfinite(points).all()
    ):
        raise ValueError(
            f"source_positions in {path} must be {shape[1]} finite points of three "
            "coordinates. They may be left out."
        )
    # Some files give both names of an electrode, as in "T7/T3".
    return [name.split("/")[0] for name in names], leadfield, points


def _standard_cap(names: list[str]) -> mne.Info:
    montage = mne.channels.make_standard_montage("fsaverage_1005")
    known = [one for one in respell(names, montage.ch_names) if one in montage.ch_names]
    if len(known) < _FEWEST_CHANNELS:
        raise ValueError(
            f"The leadfield's channels have no standard positions: {list_names(names)}."
            " Give the info of a recording that has them."
        )
    return mne.create_info(known, DEFAULT_SFREQ, "eeg").set_montage(montage)


def best_dipoles(
    leadfield: np.ndarray, template: HeadModel
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the MNI place, direction and fit of the template's dipole for each map."""
    assert template.free_leadfield is not None and template.source_mni is not None
    free = template.free_leadfield[:, ::_THINNING]
    bases, scales = np.linalg.qr((free - free.mean(axis=0)).transpose(1, 0, 2))
    bases = bases.transpose(0, 2, 1).astype(np.float32)
    maps = unit((leadfield - leadfield.mean(axis=0)).T).astype(np.float32)
    best = np.concatenate(
        [
            np.sum(np.tensordot(bases, part.T, 1) ** 2, axis=1).argmax(axis=0)
            for part in np.array_split(maps, -(-len(maps) // 500))
        ]
    )
    loadings = bases[best] @ maps[..., np.newaxis]
    moments = np.linalg.solve(scales[best], loadings)[..., 0]
    fits = np.sum(loadings**2, axis=(1, 2))
    return template.source_mni[::_THINNING][best], unit(moments), fits


def match_cortex(
    points: np.ndarray, rough: np.ndarray, template: HeadModel
) -> np.ndarray:
    """Map sources in any frame and unit to MNI. ``rough`` places say how they face."""
    cortex = np.asarray(template.source_mni)
    points = points - points.mean(axis=0)
    left, _, right = np.linalg.svd(points.T @ (rough - rough.mean(axis=0)))
    points = points @ left @ right
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    places = cortex.min(axis=0) + points * np.ptp(cortex, axis=0)
    points = np.column_stack([points, np.ones(len(points))])
    tree = KDTree(cortex)
    for _ in range(_N_MATCHINGS):  # matching both ways keeps the map from shrinking
        source = np.vstack([points, points[KDTree(places).query(cortex)[1]]])
        target = np.vstack([cortex[tree.query(places)[1]], cortex])
        places = points @ np.linalg.lstsq(source, target)[0]
    return places
