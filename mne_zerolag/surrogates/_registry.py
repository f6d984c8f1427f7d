"""The null models by name, and fitting one to a recording."""

from typing import Any, cast

from mne_zerolag.head._make import make_head_model
from mne_zerolag.head._model import HeadModel
from mne_zerolag.model._band_spectra import BandSpectra
from mne_zerolag.model._covariance import CovarianceModel
from mne_zerolag.model._null import Null
from mne_zerolag.preparation._check import modelled_names
from mne_zerolag.preparation._prepared import Prepared
from mne_zerolag.sensors._channels import Picks, log_left_out
from mne_zerolag.spectral._segments import Recording, check_recording_type
from mne_zerolag.surrogates._ica import IcaNull
from mne_zerolag.surrogates._shift import ShiftNull
from mne_zerolag.surrogates._shuffle import ShuffleNull
from mne_zerolag.utils._arguments import check_option

_SPECTRAL = ("reference", "mode", "bandwidth", "block_of")

DEFAULT_NULL = "fitted"
NULLS: dict[str, type[Null]] = {
    DEFAULT_NULL: CovarianceModel,
    "shuffle": ShuffleNull,
    "shift": ShiftNull,
    "ica": IcaNull,
}


def fit_null(
    inst: Recording | Prepared,
    head: HeadModel | None = None,
    *,
    method: str = DEFAULT_NULL,
    picks: Picks = None,
    head_error: str | float = "auto",
    **options: Any,
) -> Null:
    """Fit a null to all good channels of the picked type.

    ``options`` are those of ``BandSpectra``. Without a head, a null that needs
    one gets the template. A prepared recording brings its own channels, epochs, bands
    and ICA.
    """
    check_option("method", method, NULLS)
    if not isinstance(head, HeadModel | None):
        raise TypeError(
            f"head must come from make_head_model, got {type(head).__name__}. A "
            "forward model goes in as make_head_model(info, forward=forward)."
        )
    null = NULLS[method]
    if isinstance(inst, Prepared):
        spectral = {key: options[key] for key in _SPECTRAL if key in options}
        recording = BandSpectra(
            inst.segments,
            bands=inst.bands,
            ica=inst.ica,
            held=inst.held,
            interpolation=inst.mixing,
            n_blocks=null.n_blocks,
            **spectral,
        )
    else:
        check_recording_type(inst)
        names = modelled_names(inst.info, picks, head if null.needs_head else None)
        log_left_out(inst.info, picks)
        recording = BandSpectra(inst, names, n_blocks=null.n_blocks, **options)
    if null.needs_head:
        _check_potentials(recording, method)
        head = head or make_head_model(recording.info)
    return null(recording, head, head_error)


def fit_covariance(
    inst: Recording | Prepared, head: HeadModel | None = None, **options: Any
) -> CovarianceModel:
    """Fit the covariance model, with the options of ``fit_null``."""
    return cast(CovarianceModel, fit_null(inst, head, method=DEFAULT_NULL, **options))


def _check_potentials(recording: BandSpectra, method: str) -> None:
    """Refuse data whose reference cannot be given to the leadfield too."""
    if recording.channel_type == "csd":
        raise ValueError(
            f"The {method} null needs potentials, and these data are a current "
            "density. Pass the recording from before the Laplacian, with "
            "reference='scd'."
        )
    if recording.channel_type != "eeg" or recording.reference is not None:
        return
    common = recording.covariance.sum() / len(recording.ch_names)
    if common > 1e-8 * recording.covariance.trace():
        raise ValueError(
            f"The {method} null must give the leadfield the reference of the data, "
            "and the recording does not say which that is. Use reference='average' "
            "or 'scd'."
        )
