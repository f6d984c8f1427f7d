"""From a recording to its phase lag index at any offsets."""

from collections.abc import Sequence

import mne
import numpy as np

from mne_zerolag.connectivity._compute import _channels_to_read, _operator
from mne_zerolag.connectivity._offset_pli import OffsetPLI
from mne_zerolag.sensors._channels import Picks, log_left_out, pick_info, pick_names
from mne_zerolag.sensors._references import (
    Reference,
    check_reference,
    reference_to_state,
)
from mne_zerolag.spectral._bands import warn_if_filtered
from mne_zerolag.spectral._offsets import EDGES, Shifts, sum_lag_signs
from mne_zerolag.spectral._overlap import without_overlap
from mne_zerolag.spectral._segments import Recording, Segments, check_recording_type
from mne_zerolag.spectral._stream import as_stream
from mne_zerolag.spectral._tapers import Tapering
from mne_zerolag.utils._arguments import check_number, check_option
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import Verbose, logger, verbose

_DEFAULT_FMAX = 100.0


@fill_doc
@verbose
def compute_offset_pli(
    inst: Recording,
    *,
    offsets: Sequence[float] | np.ndarray = (0, 1),
    unit: str = "samples",
    offsets_samples: Sequence[int] | np.ndarray | None = None,
    offsets_s: Sequence[float] | np.ndarray | None = None,
    fmin: float = 5.0,
    fmax: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    duration: float = 1.0,
    picks: Picks = None,
    reference: Reference = None,
    mode: str = "multitaper",
    bandwidth: float | None = None,
    edge: str = "drop",
    verbose: Verbose = None,
) -> OffsetPLI:
    """Compute the phase lag index with one channel of each pair shifted in time.

    The phase lag index (PLI) is blind to coupling at 0 and π. A small offset turns
    such coupling into a lag, which it sees. Offset 0 is the ordinary PLI.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        The recording. A Raw is shifted and then cut into epochs, leaving out those
        that touch a bad annotation or cross a boundary. Epochs are shortened, at
        every offset alike, by the largest offset. Projectors are applied.
    offsets, unit : array-like, "samples" | "s"
        The next two in one, used if neither is given. By default 0 and 1 sample.
    offsets_samples, offsets_s : array-like | None
        By how many samples, or seconds, the first channel of each pair is advanced.
        May be negative. Seconds are rounded to whole samples.
    fmin : float
        The lowest frequency, in Hz.
    fmax : float | None
        The highest frequency, in Hz. ``None`` is 100 Hz, or the low-pass or the
        Nyquist frequency if that is lower.
    %(tmin_tmax)s
    %(duration)s
    picks : str | array-like | slice | None
        Names, types or indices. ``None`` is every data channel. Bad channels are
        always left out.
    reference : None | "average" | "scd" | Laplacian
        As in :func:`compute_zerolag`. ``None`` is as recorded.
    mode : "multitaper" | "fourier"
        As in mne-connectivity. Fourier mode uses one Hann window.
    bandwidth : float | None
        Full width of the multitaper smoothing, in Hz. ``None`` is 8 frequency steps.
    edge : "drop" | "slide"
        The last epoch of a Raw's clean span may have no room for its shifted copy.
        It is then dropped at that offset, or both slide back by the samples that
        they lack, so that all offsets have the same number of epochs.
    %(verbose)s

    Returns
    -------
    pli : OffsetPLI
        Every ordered pair of channels at every offset and frequency.

    See Also
    --------
    analyze_intracranial, compute_zerolag

    References
    ----------
    %(intracranial_paper)s

    Examples
    --------
    >>> pli = zl.compute_offset_pli(raw, offsets_s=[0, 0.005, 0.01])
    >>> pli.plot()
    """
    stream = as_stream(inst)
    check_recording_type(inst := stream.header)
    reference = check_reference(reference)
    check_option("edge", edge, EDGES)
    if offsets_samples is not None and offsets_s is not None:
        raise ValueError("Give offsets_samples or offsets_s, not both.")
    if offsets_samples is not None:
        offsets, unit = offsets_samples, "samples"
    elif offsets_s is not None:
        offsets, unit = offsets_s, "s"
    samples = offsets_in_samples(offsets, unit, inst.info["sfreq"])
    names = pick_names(inst.info, picks)
    if len(names) < 2:
        raise ValueError(f"PLI needs two good channels, got only {names[0]}.")
    log_left_out(inst.info, picks)
    read = _channels_to_read(inst.info, names, reference)
    operator = _operator(pick_info(inst.info, read), names, reference)
    segments = without_overlap(Segments(stream, read, tmin, tmax, duration))
    steps = sorted(set(np.abs(samples).tolist()))
    shifts = Shifts(segments, steps, edge, tmin, tmax)
    _check_enough_data(shifts)
    fmax = default_pli_fmax(inst.info) if fmax is None else fmax
    tapering = Tapering(shifts.n_times, segments.sfreq, fmin, fmax, mode, bandwidth)
    warn_if_filtered(inst.info, np.inf, fmax, "fmax")
    logger.info(
        f"PLI of {len(names)} channels at {len(samples)} offsets over {len(segments)} "
        f"epochs, {tapering.freqs[0]:g} to {tapering.freqs[-1]:g} Hz"
    )
    values = _pli(samples, len(names), shifts, tapering, operator)
    settings = {
        "fmin": fmin,
        "fmax": fmax,
        "tmin": tmin,
        "tmax": tmax,
        "duration": shifts.n_times / segments.sfreq,
        "reference": reference_to_state(reference),
        "mode": mode,
        "bandwidth": bandwidth,
        "edge": edge,
    }
    nave = np.array([shifts.n_epochs(abs(offset)) for offset in samples])
    info = pick_info(inst.info, names)
    return OffsetPLI(
        np.moveaxis(values, 1, -1), samples, tapering.freqs, info, nave, settings
    )


def default_pli_fmax(info: mne.Info) -> float:
    """Return 100 Hz, or as much of it as the recording holds."""
    return float(min(_DEFAULT_FMAX, info["lowpass"] or np.inf, info["sfreq"] / 2))


def offsets_in_samples(
    offsets: Sequence[float] | np.ndarray, unit: str, sfreq: float
) -> np.ndarray:
    """Return offsets as whole samples."""
    check_option("unit", unit, ("samples", "s"))
    listed = np.atleast_1d(np.asarray(offsets, dtype=object))
    given = np.array([check_number("An offset", one) for one in listed])
    if len(given) == 0:
        raise ValueError("offsets is empty. Give at least one, as in (0, 1).")
    samples = np.round(given * sfreq if unit == "s" else given)
    if unit == "samples" and (samples != given).any():
        raise ValueError(
            f"offsets must be whole samples, got {given.tolist()}. For seconds, pass "
            "unit='s'."
        )
    if ((samples == 0) & (given != 0)).any():
        raise ValueError(
            f"An offset of {np.abs(given[given != 0]).min():g} s rounds to no shift at "
            f"{sfreq:g} Hz. Use at least {1 / sfreq:g} s."
        )
    return samples.clip(-(2.0**62), 2.0**62).astype(np.int64)


def _check_enough_data(shifts: Shifts) -> None:
    largest = shifts.steps[-1]
    if shifts.n_times < largest and shifts.segments.starts is None:
        raise ValueError(
            f"An offset of {largest} samples would cut away over half of these epochs "
            f"of {shifts.segments.n_times}. Use smaller offsets, or the Raw."
        )
    if shifts.n_epochs(largest) < 2:
        raise ValueError(
            f"PLI needs two epochs, since one always gives 1, and an offset of "
            f"{largest} samples leaves {shifts.n_epochs(largest)}. Use more data, "
            "shorter epochs or smaller offsets."
        )


def _pli(
    offsets: np.ndarray,
    size: int,
    shifts: Shifts,
    tapering: Tapering,
    operator: np.ndarray | None,
) -> np.ndarray:
    """Return (n_offsets, n_freqs, n, n), in which the signs are also summed."""
    shape = (len(offsets), len(tapering.freqs), size, size)
    require_memory(
        8 * np.prod(shape, dtype=float),
        f"the PLI of {size} channels at {len(offsets)} offsets",
        "Use fewer offsets, channels or frequencies",
    )
    values = np.zeros(shape)
    steps = np.abs(offsets).tolist()
    totals = [values[steps.index(step)] for step in shifts.steps]
    sum_lag_signs(totals, shifts, tapering, operator)
    for step, total in zip(shifts.steps, totals, strict=True):
        np.abs(total, out=total)
        total /= shifts.n_epochs(step)
    # Delaying one channel is advancing the other. Backwards, so that the slot that
    # holds a step is the last of its kind to change.
    for row in reversed(range(len(offsets))):
        source = steps.index(steps[row])
        if source != row or offsets[row] < 0:
            for matrix, computed in zip(values[row], values[source], strict=True):
                matrix[:] = computed.T if offsets[row] < 0 else computed
    return values
