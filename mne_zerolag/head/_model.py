"""The head model: what each source gives at each channel, and its eLORETA inverse."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from mne.transforms import apply_trans

from mne_zerolag.head._gyri import GYRI, REACH_OF_CORTEX, REACH_OF_SURFACE, nearest_gyri
from mne_zerolag.head._mesh import Mesh
from mne_zerolag.head._potentials import electrode_info
from mne_zerolag.head._template import (
    template_bem,
    template_source_space,
    template_trans,
)
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._channels import pick_info, rows_by_name
from mne_zerolag.sensors._references import Reference, channel_operator
from mne_zerolag.utils._arguments import check_positive
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table
from mne_zerolag.utils._logging import warn

# The stopping rule is MNE's, so that the two kernels agree to rounding.
_TOLERANCE = 1e-6
_MAX_STEPS = 20
_EMPTY_DIRECTION = 1e-13


def eloreta_kernel(gain: np.ndarray, lambda2: float = 1 / 9) -> np.ndarray:
    """Return the (n_sources, n) kernel of a gain (n, n_sources) under white noise.

    It is that of Pascual-Marqui (2007), for sources of fixed orientation.
    The gain must carry the reference and projectors of the data. Directions that
    those remove are left out, so it may have any rank.
    """
    gain = np.asarray(gain, dtype=float)
    sizes, axes = np.linalg.eigh(gain @ gain.T)
    if not sizes[-1] > 0:
        raise ValueError(
            "The leadfield is zero after referencing. Use more channels, or check "
            "the forward model."
        )
    basis = axes[:, sizes > _EMPTY_DIRECTION * sizes[-1]]
    gain = basis.T @ gain

    variances, inverse = _normalise(gain, np.ones(gain.shape[1]), lambda2)
    for _ in range(_MAX_STEPS):
        previous = variances
        visibility = np.sqrt(np.einsum("cs,cs->s", inverse @ gain, gain))
        weights = np.divide(
            1, visibility, out=np.zeros_like(visibility), where=visibility > 0
        )
        variances, inverse = _normalise(gain, weights, lambda2)
        if np.linalg.norm(variances - previous) < _TOLERANCE * np.linalg.norm(previous):
            break
    else:
        warn(f"The eLORETA weights did not settle in {_MAX_STEPS} steps.")
    return (gain * variances).T @ (inverse @ basis.T)


def _normalise(
    gain: np.ndarray, variances: np.ndarray, lambda2: float
) -> tuple[np.ndarray, np.ndarray]:
    """Scale variances to unit sensor power; add the regularised inverse covariance."""
    scaled = gain * np.sqrt(variances)
    covariance = scaled @ scaled.T
    power = np.trace(covariance) / len(gain)
    regularised = covariance / power + lambda2 * np.eye(len(gain))
    return variances / power, np.linalg.inv(regularised)


if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mne_zerolag.viz._style import AxesLike

_ORIGINS = {
    "template": "the built-in template (fsaverage)",
    "wrong head": "the template with errors added",
    "cortex": "your own cortex inside the template's skull",
    "subject": "the FreeSurfer subject {subject}",
    "forward": "your own forward solution",
    "leadfield": "the leadfield in {leadfield}",
}
_MOST_DRAWN = 3000


class Surfaces(NamedTuple):
    """What there is to draw of a head, in the head frame; ``None`` where unknown."""

    scalp: Mesh | None
    cortex: Mesh | None
    cortex_sources: np.ndarray | None
    fiducials: np.ndarray | None


@dataclass(eq=False, repr=False)
class HeadModel(StoredResult):
    """What each source gives at each channel. Made by :func:`make_head_model`.

    Positions are in metres and in the head frame.

    Attributes
    ----------
    info : mne.Info
        The channels, with the positions that the recording gives them.
    kind : str
        ``"template"`` or ``"individual"``.
    leadfield : ndarray, shape (n_channels, n_sources)
        Signal per unit dipole moment (V/Am for EEG) along each source's normal,
        without reference or projectors.
    free_leadfield : ndarray, shape (n_channels, n_sources, 3) | None
        The same for moments along x, y and z, if the forward model has them.
    source_positions : ndarray, shape (n_sources, 3)
        Where the sources are.
    source_normals : ndarray, shape (n_sources, 3)
        Their unit orientations.
    source_mni : ndarray, shape (n_sources, 3) | None
        Their MNI coordinates in metres, if known.
    source_regions : list of str
        A name for the place of each. It is a side and a union of gyri, or the gyrus
        itself if the subject has its own parcellation.
    electrode_positions : ndarray, shape (n_channels, 3)
        Where the model has the sensors: on its own scalp, for the template.
    anatomy : dict
        The arrays behind :meth:`surfaces`.
    settings : dict
        How the model was made.
    """

    info: mne.Info
    kind: str
    leadfield: np.ndarray
    free_leadfield: np.ndarray | None
    source_positions: np.ndarray
    source_normals: np.ndarray
    source_mni: np.ndarray | None
    source_regions: list[str]
    electrode_positions: np.ndarray
    anatomy: dict[str, np.ndarray] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def ch_names(self) -> list[str]:
        """The channel of each row of the leadfield."""
        return list(self.info.ch_names)

    @cached_property
    def source_gyri(self) -> list[str]:
        """The Desikan-Killiany gyrus of each source, such as ``"left cuneus"``.

        It is from the subject's own parcellation, or else the template's nearest.
        Off the cortex, and without MNI coordinates, it is ``"left unknown"`` or
        ``"right unknown"``.
        """
        names = self.source_regions
        if has_own_gyri(self):
            return list(names)
        is_left = np.char.startswith(names, "left")
        if self.source_mni is None:
            return nearest_gyri(standard_places(self), is_left, reach=0)
        is_cortex = "cortex_vertices" in self.anatomy
        reach = REACH_OF_CORTEX if is_cortex else REACH_OF_SURFACE
        return nearest_gyri(self.source_mni, is_left, reach)

    def describe(self) -> list[str]:
        """Return the model in a few plain sentences.

        Returns
        -------
        sentences : list of str
            The most important first.
        """
        settings, (n_channels, n_sources) = self.settings, self.leadfield.shape
        origin = _ORIGINS[settings.get("origin", "forward")].format_map(settings)
        sentences = [
            f"The head model has {n_channels} channels and {n_sources:,} sources, from "
            f"{origin}."
        ]
        if settings.get("cap_fitted"):
            sentences.append("The cap was fitted to the scalp, and not coregistered.")
        if self.source_mni is None:
            sentences.append("Its MNI coordinates are not known.")
        elif settings.get("mni_from") not in (None, "fsaverage", "talairach.xfm"):
            sentences.append(
                f"Its MNI coordinates are estimated from {settings['mni_from']}."
            )
        return sentences

    def to_data_frame(self) -> pd.DataFrame:
        """Return one row for each source.

        Returns
        -------
        table : pandas.DataFrame
            ``region``, ``x_mm`` to ``z_mm`` in the head frame, ``mni_x_mm`` to
            ``mni_z_mm`` (NaN if unknown) and ``normal_x`` to ``normal_z``,
            then ``gyrus``.
        """
        unknown = np.full_like(self.source_positions, np.nan)
        triples = {
            "{}_mm": 1000 * self.source_positions,
            "mni_{}_mm": unknown if self.source_mni is None else 1000 * self.source_mni,
            "normal_{}": self.source_normals,
        }
        columns = {
            name.format(axis): column
            for name, values in triples.items()
            for axis, column in zip("xyz", values.T, strict=True)
        }
        return pd.DataFrame(
            {"region": self.source_regions, **columns, "gyrus": self.source_gyri}
        )

    @fill_doc
    def plot(self, *, axes: "AxesLike" = None, show: bool = True) -> "Figure":
        """Plot electrodes, sources and scalp from three sides.

        Parameters
        ----------
        axes : list of matplotlib.axes.Axes | None
            Three axes to draw in. ``None`` makes a new figure.
        %(show)s

        Returns
        -------
        fig : matplotlib.figure.Figure
            The figure.
        """
        from mne_zerolag.viz._head_checks import plot_coregistration

        scalp, _, _, fiducials = self.surfaces()
        points = {
            "scalp": None if scalp is None else thinned(scalp.vertices),
            "sources": thinned(self.source_positions),
            "electrodes": self.electrode_positions,
            "fiducials": fiducials,
        }
        return plot_coregistration(points, axes, show)

    def pick(self, ch_names: Sequence[str]) -> "HeadModel":
        """Return the model for some of its channels.

        Parameters
        ----------
        ch_names : list of str
            The channels, in the order wanted.

        Returns
        -------
        head : HeadModel
            A new model; this one is unchanged.
        """
        rows = rows_by_name(ch_names, self.ch_names, "the head model")
        free = self.free_leadfield
        return replace(
            self,
            info=pick_info(self.info, ch_names),
            leadfield=self.leadfield[rows],
            free_leadfield=None if free is None else free[rows],
            electrode_positions=self.electrode_positions[rows],
            settings=dict(self.settings),
        )

    def inverse_kernel(
        self, reference: Reference = "average", *, lambda2: float = 1 / 9
    ) -> np.ndarray:
        """Compute the eLORETA inverse, for equal noise in all channels of a type.

        Parameters
        ----------
        reference : None | "average" | "scd" | Laplacian
            The reference of the data that the kernel will be applied to. The
            projectors in ``info`` are taken into account too.
        lambda2 : float
            Regularisation, as in :func:`mne.minimum_norm.apply_inverse`.

        Returns
        -------
        kernel : ndarray, shape (n_sources, n_channels)
            Takes channels to dipole moments in Am.
        """
        gain = channel_operator(self.info, reference) @ self.leadfield
        weights = type_weights(self.info, gain)
        lambda2 = check_positive("lambda2", lambda2)
        return eloreta_kernel(weights[:, np.newaxis] * gain, lambda2) * weights

    def leadfield_correlation(self, reference: Reference = "average") -> np.ndarray:
        """Correlate the leadfields of each two channels over the sources.

        Independent sources of equal power give nearly this correlation between
        the channels.

        Parameters
        ----------
        reference : None | "average" | "scd" | Laplacian
            Applied to the leadfield first, with the projectors in ``info``.

        Returns
        -------
        correlation : ndarray, shape (n_channels, n_channels)
            Pearson's correlation.
        """
        return np.corrcoef(channel_operator(self.info, reference) @ self.leadfield)

    def surfaces(self) -> Surfaces:
        """Return the head's surfaces, for drawing.

        Returns
        -------
        surfaces : named tuple
            ``scalp`` and ``cortex`` are ``(vertices, triangles)``,
            ``cortex_sources`` is the source nearest to each vertex of the cortex,
            and ``fiducials`` holds LPA, nasion and RPA. Unknown ones are ``None``.
        """
        scalp, cortex = (
            Mesh(self.anatomy[f"{name}_vertices"], self.anatomy[f"{name}_triangles"])
            if f"{name}_vertices" in self.anatomy
            else None
            for name in ("skin", "cortex")
        )
        get = self.anatomy.get
        return Surfaces(scalp, cortex, get("cortex_sources"), get("fiducials"))

    def to_forward(self) -> mne.Forward:
        """Compute the built-in template as an MNE forward solution.

        This solves the conductor afresh, which takes several seconds.

        Returns
        -------
        forward : mne.Forward
            Free orientations, on the surfaces of fsaverage5.
        """
        if self.settings.get("origin") != "template":
            raise ValueError(
                "Only the built-in template can be exported. For your own anatomy, "
                "use the forward solution from mne.make_forward_solution."
            )
        return mne.make_forward_solution(
            electrode_info(self.ch_names, self.electrode_positions),
            template_trans(),
            template_source_space(),
            template_bem(),
            meg=False,
            verbose="error",
        )

    def __repr__(self) -> str:
        n_channels, n_sources = self.leadfield.shape
        return f"<HeadModel | {self.kind}, {n_channels} channels, {n_sources} sources>"

    def _repr_html_(self) -> str:
        n_channels, n_sources = self.leadfield.shape
        rows = {"Kind": self.kind, "Channels": n_channels, "Sources": n_sources}
        return html_table(rows | self.settings, "HeadModel")


def standard_places(head: HeadModel) -> np.ndarray:
    """Return the sources' MNI coordinates, or the nearest that the head has to them."""
    if head.source_mni is not None:
        return head.source_mni
    return apply_trans(template_trans(), head.source_positions)


def has_own_gyri(head: HeadModel) -> bool:
    """Tell whether a head's regions are those of its subject's own parcellation."""
    parts = {name.partition(" ")[2] for name in head.source_regions}
    # The insula is also one of the template's regions.
    return bool(parts & set(GYRI) - {"insula"})


def thinned(points: np.ndarray) -> np.ndarray:
    """Return few enough of the points to draw."""
    return points[:: -(-len(points) // _MOST_DRAWN)]


def type_weights(info: mne.Info, gain: np.ndarray) -> np.ndarray:
    """Return a factor per channel that brings all types to the size of the first."""
    types = np.array(info.get_channel_types())
    power = np.einsum("cs,cs->c", gain, gain)
    sizes = np.sqrt([power[types == kind].mean() for kind in types])
    return sizes[0] / sizes if len(set(types)) > 1 else np.ones(len(types))


def check_info(info: object) -> None:
    """Refuse anything but an ``mne.Info``."""
    if not isinstance(info, mne.Info):
        raise TypeError(
            f"info must be an mne.Info such as raw.info, got {type(info).__name__}."
        )
