"""Source points with their free leadfield, before any inverse is chosen."""

from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from mne_zerolag.head._from_forward import head_from_forward
from mne_zerolag.head._from_template import template_electrodes
from mne_zerolag.head._lsmac import lsmac_gain
from mne_zerolag.head._potentials import potentials_in_template, read_off
from mne_zerolag.head._template import (
    CONDUCTIVITY,
    SUBJECT,
    template_anatomy,
    template_layers,
    template_scalp,
    to_head,
)
from mne_zerolag.head._volume import grey_matter_points
from mne_zerolag.sensors._channels import fit_sphere

N_TEMPLATE_VERTICES = 10242


@dataclass(frozen=True)
class SourceSpace:
    """Points in the head frame and their (n_channels, n_sources, 3) gain."""

    kind: str
    space: str
    subject: str | None
    gain: np.ndarray
    positions: np.ndarray
    mni: np.ndarray | None
    vertices: list[np.ndarray]
    #: The one direction of each source, if the forward solution fixes it.
    normals: np.ndarray | None = None


def space_from_template(info: mne.Info, space: str, conductor: str) -> SourceSpace:
    """Return the template's grid or cortex under a cap."""
    if space == "volume":
        mni = grey_matter_points()
        vertices = [np.arange(len(mni))]
    else:
        mni = template_anatomy()["positions"]
        numbers, left = (template_anatomy()[k] for k in ("vertex_numbers", "is_left"))
        vertices = [numbers[left], numbers[~left]]
    positions, electrodes = to_head(mni), template_electrodes(info)
    if conductor == "bem":
        potentials = potentials_in_template(mni)
        gain = read_off(potentials, template_scalp().weights(electrodes))
    else:
        surfaces = [to_head(layer.vertices) for layer in template_layers()[::-1]]
        centre, _ = fit_sphere(surfaces[0])
        gain = lsmac_gain(electrodes, positions, surfaces, CONDUCTIVITY, centre)
    return SourceSpace("template", space, SUBJECT, gain, positions, mni, vertices)


def space_from_forward(
    info: mne.Info, forward: mne.Forward, subjects_dir: str | Path | None
) -> SourceSpace:
    """Return the points of the user's forward solution."""
    head = head_from_forward(info, forward, None, subjects_dir)
    gain, normals = head.free_leadfield, None
    if gain is None or mne.forward.is_fixed_orient(forward):
        normals = head.source_normals
        gain = head.leadfield[..., np.newaxis] * normals
    source_spaces = forward["src"]
    return SourceSpace(
        head.kind,
        {"surface": "cortex", "mixed": "mixed"}.get(source_spaces.kind, "volume"),
        head.settings["subject"],
        gain,
        head.source_positions,
        head.source_mni,
        [np.array(space["vertno"]) for space in source_spaces],
        normals,
    )
