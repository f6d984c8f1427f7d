"""The source model: points, their leadfield and the kernel that estimates them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np
import pandas as pd
from mne.minimum_norm import InverseOperator
from mne.transforms import apply_trans

from mne_zerolag.head._from_forward import load_forward
from mne_zerolag.head._from_template import along, eeg_info
from mne_zerolag.head._kernels import (
    MNE_METHODS,
    check_operator,
    laura_vectors,
    make_operator,
    operator_kernel,
    resolution_orientations,
)
from mne_zerolag.head._model import check_info
from mne_zerolag.head._source_space import (
    SourceSpace,
    space_from_forward,
    space_from_template,
)
from mne_zerolag.head._template import template_trans
from mne_zerolag.head._volume import STEP
from mne_zerolag.io._result_file import StoredResult
from mne_zerolag.sensors._channels import known_positions
from mne_zerolag.sensors._references import channel_operator
from mne_zerolag.utils._arguments import check_option, check_positive
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._html import html_table
from mne_zerolag.utils._logging import Verbose, verbose

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from nibabel import Nifti1Image

    from mne_zerolag.viz._style import AxesLike

INVERSES = ("LAURA", *MNE_METHODS)
SPACES = ("volume", "cortex")
CONDUCTORS = ("bem", "lsmac")
FEWEST_CHANNELS = 8
_ESTIMATES = {
    "volume": mne.VolSourceEstimate,
    "cortex": mne.SourceEstimate,
    "mixed": mne.MixedSourceEstimate,
}


@dataclass(eq=False, repr=False)
class SourceModel(StoredResult):
    """Sources and the kernel that estimates them. Made by :func:`make_source_model`.

    Attributes
    ----------
    info : mne.Info
        The channels, with the projectors that the kernel allows for.
    kernel : ndarray, shape (n_sources, n_channels)
        Takes EEG in any reference to one signal per source.
    leadfield : ndarray, shape (n_channels, n_sources)
        Potentials in V/Am along the sources' orientations, without reference.
    moment_scale : ndarray, shape (n_sources,)
        Takes the kernel's output to Am. It is 1 except for dSPM and sLORETA.
    source_positions : ndarray, shape (n_sources, 3)
        In metres, in the head frame.
    source_orientations : ndarray, shape (n_sources, 3)
        Unit vectors in the head frame, pointing outward.
    source_mni : ndarray, shape (n_sources, 3) | None
        MNI coordinates in metres, if known.
    vertices : list of ndarray
        The vertex numbers, as in MNE's source estimates.
    settings : dict
        How the model was made.
    """

    info: mne.Info
    kernel: np.ndarray
    leadfield: np.ndarray
    moment_scale: np.ndarray
    source_positions: np.ndarray
    source_orientations: np.ndarray
    source_mni: np.ndarray | None
    vertices: list[np.ndarray]
    settings: dict[str, Any] = field(default_factory=dict)

    @property
    def ch_names(self) -> list[str]:
        """The channel of each column of the kernel."""
        return list(self.info.ch_names)

    def to_source_estimate(
        self, values: np.ndarray
    ) -> mne.VolSourceEstimate | mne.SourceEstimate | mne.MixedSourceEstimate:
        """Wrap a map as MNE's source estimate.

        Parameters
        ----------
        values : ndarray, shape (n_sources,) or (n_sources, n_times)
            One value per source, or signals at the recording's sampling rate.

        Returns
        -------
        stc : mne.VolSourceEstimate | mne.SourceEstimate | mne.MixedSourceEstimate
            The class that fits the source space.
        """
        return _ESTIMATES[self.settings["space"]](
            self._columns(values),
            [numbers.copy() for numbers in self.vertices],
            tmin=0.0,
            tstep=1 / self.info["sfreq"],
            subject=self.settings["subject"],
        )

    def to_nifti(self, values: np.ndarray) -> "Nifti1Image":
        """Put a map of the template's volume grid into an image in MNI space.

        Parameters
        ----------
        values : ndarray, shape (n_sources,)
            One value per source.

        Returns
        -------
        image : nibabel.nifti1.Nifti1Image
            One voxel per source, and zero elsewhere.
        """
        from nibabel import Nifti1Image
        from nibabel.affines import from_matvec

        on_grid = self.settings["conductor"] and self.settings["space"] == "volume"
        if not on_grid or self.source_mni is None:
            raise ValueError(
                "Only the template's volume grid is an image. Use "
                "to_source_estimate with your own source space."
            )
        columns = self._columns(values)
        corner = self.source_mni.min(axis=0) - STEP
        voxels = np.rint((self.source_mni - corner) / STEP).astype(int)
        volume = np.zeros((*(voxels.max(axis=0) + 2), columns.shape[1]), np.float32)
        volume[tuple(voxels.T)] = columns
        affine = from_matvec(1000 * STEP * np.eye(3), 1000 * corner)
        return Nifti1Image(volume[..., 0] if np.ndim(values) == 1 else volume, affine)

    def describe(self) -> list[str]:
        """Say what is estimated from what.

        Returns
        -------
        sentences : list of str
            One sentence.
        """
        return [
            f"{self.settings['inverse']} estimates {len(self.kernel):,} sources "
            f"({self.settings['space']}) from {len(self.ch_names)} channels."
        ]

    def to_data_frame(self) -> pd.DataFrame:
        """Return where each source is.

        Returns
        -------
        table : pandas.DataFrame
            ``mni_x_mm`` to ``mni_z_mm``; approximate if ``source_mni`` is None.
        """
        columns = ["mni_x_mm", "mni_y_mm", "mni_z_mm"]
        return pd.DataFrame(1000 * map_coordinates(self), columns=columns)

    @fill_doc
    def plot(self, *, axes: "AxesLike" = None, show: bool = True) -> "Figure":
        """Draw the sources and the electrodes from three sides.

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

        points = {
            "sources": self.source_positions,
            "electrodes": known_positions(self.info),
        }
        return plot_coregistration(
            {"scalp": None, **points, "fiducials": None}, axes, show
        )

    def _columns(self, values: np.ndarray) -> np.ndarray:
        columns = np.array(values, dtype=float)
        if columns.ndim not in (1, 2) or len(columns) != len(self.kernel):
            raise ValueError(
                f"values needs one row for each of the {len(self.kernel)} sources, "
                f"got the shape {columns.shape}."
            )
        return columns.reshape(len(columns), -1)

    def __repr__(self) -> str:
        n_sources, n_channels = self.kernel.shape
        return (
            f"<SourceModel | {self.settings['inverse']}, {n_channels} channels, "
            f"{n_sources} sources ({self.settings['space']})>"
        )

    def _repr_html_(self) -> str:
        rows = {"Channels": len(self.ch_names), "Sources": len(self.kernel)}
        return html_table(rows | self.settings, "SourceModel")


def map_coordinates(model: SourceModel) -> np.ndarray:
    """Return MNI coordinates, or the nearest thing to them that the model has."""
    if model.source_mni is not None:
        return model.source_mni
    return apply_trans(template_trans(), model.source_positions)


@fill_doc
@verbose
def make_source_model(
    info: mne.Info,
    forward: mne.Forward | str | Path | None = None,
    *,
    space: str = "volume",
    conductor: str = "bem",
    inverse: str = "LAURA",
    operator: InverseOperator | None = None,
    lambda2: float | None = None,
    subjects_dir: str | Path | None = None,
    verbose: Verbose = None,
) -> SourceModel:
    """Make the inverse kernel for a recording's good EEG channels.

    Parameters
    ----------
    info : mne.Info
        The recording's channels and projectors.
    forward : mne.Forward | path-like | None
        Your own EEG forward solution, in place of the template and of ``space`` and
        ``conductor``.
    space : "volume" | "cortex"
        The template's grey matter on a 6 mm grid, or its cortical surface.
    conductor : "bem" | "lsmac"
        Three layers of boundary elements, or locally spherical shells.
    inverse : "LAURA" | "eLORETA" | "sLORETA" | "dSPM" | "MNE"
        The inverse method. All but LAURA are computed by MNE.
    operator : mne.minimum_norm.InverseOperator | None
        Your own operator, made from ``forward``, to apply with one of MNE's methods.
    lambda2 : float | None
        Regularisation, as in :func:`mne.minimum_norm.apply_inverse`. ``None`` is
        MNE's 1/9 for its methods, and 0.01 for LAURA, whose prior is smooth already.
    subjects_dir : path-like | None
        FreeSurfer's folder of subjects, which gives ``forward`` MNI coordinates.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    model : SourceModel
        The model.

    See Also
    --------
    make_regions, analyze_sources, make_head_model

    References
    ----------
    %(source_paper)s

    Examples
    --------
    >>> raw, _ = zl.demo_recording()
    >>> model = zl.make_source_model(raw.info, inverse="eLORETA")
    """
    check_info(info)
    check_model_options(forward, space, conductor, inverse, operator)
    if lambda2 is None:
        lambda2 = 0.01 if inverse == "LAURA" else 1 / 9
    lambda2 = check_positive("lambda2", lambda2)
    info = eeg_info(info)
    if info["nchan"] < FEWEST_CHANNELS:
        raise ValueError(
            f"Estimating sources needs at least {FEWEST_CHANNELS} good EEG channels, "
            f"got {info['nchan']}. Analyse the channels themselves."
        )
    if forward is None:
        points = space_from_template(info, space, conductor)
    else:
        forward = load_forward(forward)
        points = space_from_forward(info, forward, subjects_dir)
    referencing = channel_operator(info, "average")
    if inverse == "LAURA":
        free, scale = laura_vectors(points, referencing, lambda2), None
    else:
        free, scale = _mne_kernel(info, points, forward, operator, inverse, lambda2)
    free = free @ referencing
    orientations = resolution_orientations(free, points)
    return SourceModel(
        info=info,
        kernel=np.einsum("sk,skc->sc", orientations, free),
        leadfield=along(points.gain, orientations),
        moment_scale=np.ones(len(free)) if scale is None else scale,
        source_positions=points.positions,
        source_orientations=orientations,
        source_mni=points.mni,
        vertices=points.vertices,
        settings={
            "head": points.kind,
            "subject": points.subject,
            "space": points.space,
            "conductor": conductor if forward is None else None,
            "inverse": inverse,
            "own_operator": operator is not None,
            "lambda2": lambda2,
        },
    )


def check_model_options(
    forward: object, space: str, conductor: str, inverse: str, operator: object
) -> None:
    """Refuse unknown options, and those that contradict each other."""
    check_option("space", space, SPACES)
    check_option("conductor", conductor, CONDUCTORS)
    check_option("inverse", inverse, INVERSES)
    if forward is not None and (space, conductor) != ("volume", "bem"):
        raise ValueError(
            "space and conductor describe the template. Leave them out with a "
            "forward solution."
        )
    if operator is not None and (forward is None or inverse == "LAURA"):
        raise ValueError(
            "With an operator, give the forward solution that it was made from, and "
            f"set inverse to one of {', '.join(MNE_METHODS)}."
        )


def _mne_kernel(
    info: mne.Info,
    points: SourceSpace,
    forward: mne.Forward | None,
    operator: InverseOperator | None,
    inverse: str,
    lambda2: float,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the free kernel, and the factors that undo its standardisation."""
    if operator is None:
        operator = make_operator(info, points, forward)
    else:
        check_operator(operator, info, points)
    free = operator_kernel(operator, info, inverse, lambda2)
    if inverse in ("eLORETA", "MNE"):
        return free, None
    moments = operator_kernel(operator, info, "MNE", lambda2)
    return free, np.linalg.norm(moments, axis=(1, 2)) / np.linalg.norm(
        free, axis=(1, 2)
    )
