"""From a recording to its coherency."""

from typing import Any, Literal, overload

import mne
import numpy as np

from mne_zerolag.connectivity._epochs import EpochsZeroLag
from mne_zerolag.connectivity._zerolag import ZeroLagConnectivity, from_cross_spectra
from mne_zerolag.sensors._channels import (
    Picks,
    channel_types,
    log_left_out,
    pick_info,
    pick_names,
    rows_by_name,
)
from mne_zerolag.sensors._references import (
    Reference,
    channel_operator,
    check_reference,
    has_pending_projectors,
    reference_to_state,
)
from mne_zerolag.spectral._bands import (
    DEFAULT_FMAX,
    highest_frequency,
    warn_if_filtered,
)
from mne_zerolag.spectral._cross_spectra import cross_spectra
from mne_zerolag.spectral._overlap import distinct_epochs
from mne_zerolag.spectral._segments import Recording, Segments, check_recording_type
from mne_zerolag.spectral._stream import as_stream
from mne_zerolag.spectral._tapers import Tapering
from mne_zerolag.utils._arguments import check_number
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import Verbose, logger, track, verbose


@overload
def compute_zerolag(
    inst: Recording, *, average: Literal[True] = True, **options: Any
) -> ZeroLagConnectivity: ...


@overload
def compute_zerolag(
    inst: Recording, *, average: Literal[False], **options: Any
) -> EpochsZeroLag: ...


@fill_doc  # type: ignore[misc]
@verbose
def compute_zerolag(
    inst: Recording,
    *,
    fmin: float = 5.0,
    fmax: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    duration: float = 1.0,
    picks: Picks = None,
    reference: Reference = None,
    mode: str = "multitaper",
    bandwidth: float | None = None,
    average: bool = True,
    verbose: Verbose = None,
) -> ZeroLagConnectivity | EpochsZeroLag:
    """Compute the complex coherency between all channels.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording. A Raw is cut into epochs, leaving out those that touch a bad
        annotation or cross a boundary. Its projectors are applied.
    fmin : float
        The lowest frequency, in Hz.
    fmax : float | None
        The highest frequency, in Hz. ``None`` is 45 Hz, or less if the sampling rate
        or the low-pass asks for it.
    %(tmin_tmax)s
    %(duration)s
    picks : str | array-like | slice | None
        Names, types or indices. ``None`` is every data channel. Bad channels are
        always left out.
    reference : None | "average" | "scd" | Laplacian
        ``None`` is as recorded. A reference is formed over all good channels of a
        type, whatever ``picks`` says; mark a channel as bad to keep it out.
    mode : "multitaper" | "fourier"
        As in mne-connectivity. Fourier mode uses one Hann window.
    bandwidth : float | None
        Full width of the multitaper smoothing, in Hz. ``None`` is 8 frequency steps
        (7 tapers), so 8 Hz for epochs of 1 s.
    average : bool
        If ``False``, keep the epochs apart for selection and the bootstrap.
    %(verbose)s

    Returns
    -------
    connectivity : ZeroLagConnectivity | EpochsZeroLag
        The second if ``average=False``.

    See Also
    --------
    surrogate_test : Whether the coherency is more than volume conduction.
    compute_offset_pli

    References
    ----------
    %(scalp_paper)s

    Examples
    --------
    >>> con = zl.compute_zerolag(raw, reference="average")
    >>> con.plot_topomap("C3", band=(8, 13))
    """
    stream = as_stream(inst)
    check_recording_type(inst := stream.header)
    reference = check_reference(reference)
    names = pick_names(inst.info, picks)
    if len(names) < 2:
        raise ValueError(f"Coherency needs two good channels, got only {names[0]}.")
    log_left_out(inst.info, picks)
    segments = Segments(
        stream, _channels_to_read(inst.info, names, reference), tmin, tmax, duration
    )
    result = zerolag_of_segments(
        segments,
        names=names,
        fmin=fmin,
        fmax=fmax,
        reference=reference,
        mode=mode,
        bandwidth=bandwidth,
        average=average,
    )
    result.settings.update(tmin=tmin, tmax=tmax)
    return result


def zerolag_of_segments(
    segments: Segments,
    *,
    names: list[str] | None = None,
    fmin: float = 5.0,
    fmax: float | None = None,
    reference: Reference = None,
    mode: str = "multitaper",
    bandwidth: float | None = None,
    average: bool = True,
) -> Any:
    """Do what ``compute_zerolag`` does, on a recording that is already cut.

    The reference is formed over all channels of the segments; ``names`` are kept.
    """
    names = segments.ch_names if names is None else names
    operator = _operator(segments.info, names, reference)
    if fmax is None:
        fmax = _default_fmax(segments.info, check_number("fmin", fmin))
    tapering = Tapering(segments.n_times, segments.sfreq, fmin, fmax, mode, bandwidth)
    warn_if_filtered(segments.info, np.inf, fmax, "fmax")
    logger.info(
        f"Coherency of {len(names)} channels over {len(segments)} epochs, "
        f"{tapering.freqs[0]:g} to {tapering.freqs[-1]:g} Hz"
    )
    settings = {
        "fmin": fmin,
        "fmax": fmax,
        "tmin": None,
        "tmax": None,
        "duration": segments.n_times / segments.sfreq,
        "reference": reference_to_state(reference),
        "mode": mode,
        "bandwidth": bandwidth,
    }
    info = pick_info(segments.info, names)
    if average:
        csd = cross_spectra(segments, tapering, operator)
        return from_cross_spectra(csd, tapering.freqs, info, len(segments), settings)
    if not (distinct := distinct_epochs(segments)).all():
        settings["distinct_share"] = float(distinct.mean())
    return EpochsZeroLag(
        _coefficients(segments, tapering, operator, len(names)),
        tapering.freqs,
        info,
        segments.events,
        segments.event_id,
        segments.metadata,
        settings,
    )


def _default_fmax(info: mne.Info, fmin: float) -> float:
    highest = highest_frequency(info)
    return min(highest, DEFAULT_FMAX) if fmin < DEFAULT_FMAX else highest


def _channels_to_read(
    info: mne.Info, names: list[str], reference: Reference
) -> list[str]:
    """Return the channels that feed the picked ones."""
    if reference is None and not has_pending_projectors(info):
        return names
    types = channel_types(info)
    kinds = {types[name] for name in names}
    if kinds & {"mag", "grad"}:  # a projector may span both
        kinds |= {"mag", "grad"}
    return pick_names(info, [name for name in types if types[name] in kinds])


def _operator(
    info: mne.Info, names: list[str], reference: Reference
) -> np.ndarray | None:
    """Return the matrix from the channels read to the picked ones, if they differ."""
    rows = rows_by_name(names, info.ch_names, "the recording")
    if reference is not None or has_pending_projectors(info):
        return channel_operator(info, reference)[rows]
    return None if names == info.ch_names else np.eye(len(info.ch_names))[rows]


def _coefficients(
    segments: Segments, tapering: Tapering, operator: np.ndarray | None, size: int
) -> np.ndarray:
    shape = (len(tapering.freqs), size, len(segments), tapering.n_tapers)
    require_memory(
        16 * np.prod(shape, dtype=float),
        f"the spectra of {len(segments)} single epochs",
        "Use average=True, or fewer channels or frequencies",
    )
    coefficients = np.empty(shape, dtype=complex)
    done = 0
    for data in track(segments.chunks(), "Spectra", segments.n_chunks):
        mixed = data if operator is None else operator @ data
        coefficients[:, :, done : done + len(data)] = tapering.transform(mixed)
        done += len(data)
    return coefficients
