"""A cap on the built-in template."""

from functools import cache, lru_cache

import mne
import numpy as np

from mne_zerolag.head._cache import Arrays
from mne_zerolag.head._cap import place_cap
from mne_zerolag.head._model import HeadModel
from mne_zerolag.head._potentials import read_off, template_potentials
from mne_zerolag.head._regions import coarse_regions
from mne_zerolag.head._template import (
    CONDUCTIVITY,
    template_anatomy,
    template_scalp,
    to_head,
)
from mne_zerolag.sensors._channels import (
    channel_types,
    list_names,
    pick_info,
    pick_names,
    positions,
)


def head_from_template(info: mne.Info) -> HeadModel:
    """Return the template's model for the good EEG channels."""
    info = eeg_info(info)
    electrodes = template_electrodes(info)
    free = read_off(template_potentials(), template_scalp().weights(electrodes))
    anatomy = template_anatomy()
    normals = to_head(anatomy["normals"], move=False)
    return HeadModel(
        info=info,
        kind="template",
        leadfield=along(free, normals),
        free_leadfield=free,
        source_positions=to_head(anatomy["positions"]),
        source_normals=normals,
        source_mni=anatomy["positions"],
        source_regions=list(template_regions()),
        electrode_positions=electrodes,
        anatomy=dict(template_drawing()),
        settings={"origin": "template", "conductivity": CONDUCTIVITY},
    )


def eeg_info(info: mne.Info) -> mne.Info:
    """Return the good scalp channels, which are all that a template can model."""
    types = channel_types(info)
    names = [name for name in pick_names(info) if types[name] == "eeg"]
    if not names:
        raise ValueError(
            "The template models scalp potentials, but the good channels are of type "
            f"{list_names(dict.fromkeys(types.values()))}. For MEG give your own "
            "forward solution. For a Laplacian give the potentials and use "
            "reference='scd'."
        )
    return pick_info(info, names)


def template_electrodes(info: mne.Info) -> np.ndarray:
    """Return the places of all channels on the template's scalp."""
    return _placed(tuple(info.ch_names), positions(info).tobytes()).copy()


def along(free_leadfield: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Return the leadfield of sources with these orientations."""
    return np.einsum("csk,sk->cs", free_leadfield, normals)


@cache
def template_regions() -> tuple[str, ...]:
    """Name the place of each source of the template."""
    anatomy = template_anatomy()
    return tuple(coarse_regions(anatomy["positions"], anatomy["is_left"]))


@cache
def template_drawing() -> Arrays:
    """Return the template's surfaces, in the head frame."""
    anatomy = template_anatomy()
    points = ("skin_vertices", "cortex_vertices", "fiducials")
    indices = ("skin_triangles", "cortex_triangles", "cortex_sources")
    drawing = {name: to_head(anatomy[name]) for name in points}
    for array in drawing.values():
        array.setflags(write=False)
    return drawing | {name: anatomy[name] for name in indices}


@lru_cache(maxsize=8)
def _placed(names: tuple[str, ...], position_bytes: bytes) -> np.ndarray:
    return place_cap(list(names), np.frombuffer(position_bytes).reshape(-1, 3).copy())
