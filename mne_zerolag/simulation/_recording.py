"""Simulated recordings with known sources."""

from collections.abc import Sequence

import mne
import numpy as np
from scipy import fft

from mne_zerolag.head._make import make_head_model
from mne_zerolag.head._model import HeadModel, type_weights
from mne_zerolag.simulation._background import (
    source_power,
    spectrum_parts,
    spread_into_patches,
)
from mne_zerolag.simulation._caps import DEFAULT_CAP, cap_info, recording_info
from mne_zerolag.simulation._coupling import (
    Coupling,
    coupled_signals,
    gaussian_coefficients,
    locate,
)
from mne_zerolag.simulation._leadfield import TrueHead, load_true_head
from mne_zerolag.simulation._truth import GroundTruth, coupling_table, episode_table
from mne_zerolag.simulation._unsteady import (
    burst_activity,
    eye_activity,
    muscle_activity,
)
from mne_zerolag.utils._arguments import (
    Rng,
    check_between,
    check_positive,
    resolve_seed,
)
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import Verbose, verbose

# Alpha-band density of all sources together, in (Am)^2/Hz: some 10 uV on the scalp.
_TOTAL_DENSITY = 4e-15
_BYTES_PER_SAMPLE = 40
_NEGLIGIBLE = 1e-9


@fill_doc
@verbose
def simulate_recording(
    info: mne.Info | str | None = None,
    *,
    duration: float = 60.0,
    sfreq: float | None = None,
    power: str | np.ndarray = "even",
    patches: float = 0.0,
    bursts: float = 0.0,
    eyes: float = 0.0,
    muscles: float = 0.0,
    couplings: Sequence[Coupling] = (),
    true_head: TrueHead | None = None,
    sensor_noise: float = 0.01,
    epochs: bool = False,
    rng: Rng = None,
    verbose: Verbose = None,
) -> tuple[mne.io.RawArray | mne.BaseEpochs, GroundTruth]:
    """Simulate a recording in which the coupling is known.

    Every source carries independent Gaussian activity with a 1/f spectrum and an
    alpha peak. Coupled sources, artefacts and white sensor noise are added to it.

    Parameters
    ----------
    info : mne.Info | str | None
        The cap: a recording's info, the name of a built-in montage, or ``"10-20"``
        for the 19 clinical electrodes. ``None`` is the cap of ``true_head``, or
        else ``"biosemi64"``.
    duration : float
        The length of the whole recording, in seconds.
    sfreq : float | None
        The sampling rate in Hz. ``None`` is that of ``info``, or 256 for a name.
    power : "even" | "uneven" | ndarray, shape (n_sources,) or (2, n_sources)
        The relative background power of the sources. ``"uneven"`` has ten strong
        dipoles at random places, and a posterior bump in the alpha rhythm. Two rows
        are the 1/f part and the alpha rhythm.
    patches : float
        Each background source spreads over the cortex with this standard deviation,
        in metres, so that neighbours are correlated. 0 keeps them independent.
    bursts : float
        The sensor power of twenty further independent sources whose rhythms come
        and go, as a share of the background's over all frequencies.
    eyes : float
        The same for blinks and saccades. 0.5 is a restless person.
    muscles : float
        The same for the muscles of the temples, forehead and neck. 0.1 is plain to
        see at the rim of the cap.
    couplings : list of Coupling
        What to plant.
    true_head : HeadModel | mne.Forward | path-like | None
        The head that makes the data: from :func:`make_wrong_head`, your own forward
        solution, the file of either, or a ``.npz`` file with ``ch_names`` and
        ``leadfield`` (see :doc:`/simulation`). ``None`` is the template.
    sensor_noise : float
        The power of the noise, as a share of the background's from 8 to 13 Hz.
    epochs : bool
        Whether to cut the recording into epochs of 1 s.
    %(rng)s
    %(verbose)s

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs
        The recording of the good channels, with no reference applied.
    truth : GroundTruth
        What was planted.

    See Also
    --------
    Coupling, make_wrong_head, calibrate

    Examples
    --------
    >>> raw, truth = zl.simulate_recording(eyes=0.5, couplings=[zl.Coupling()], rng=0)
    """
    head = _resolve_head(info, true_head)
    couplings = _check_couplings(couplings)
    own_sfreq = (info if isinstance(info, mne.Info) else head.info)["sfreq"]
    sfreq = check_positive("sfreq", own_sfreq if sfreq is None else sfreq)
    n_times = _count_samples(duration, sfreq, len(head.ch_names), epochs)
    settings = {
        "duration": n_times / sfreq,
        "sfreq": sfreq,
        "power": power if isinstance(power, str) else "given",
        "patches": check_between("patches", patches, 0, 0.05, "m"),
        "bursts": check_between("bursts", bursts, 0, 1000),
        "eyes": check_between("eyes", eyes, 0, 1000),
        "muscles": check_between("muscles", muscles, 0, 1000),
        "sensor_noise": check_between("sensor_noise", sensor_noise, 0, 1000),
        "seed": (seed := resolve_seed(rng)),
    }
    # Separate streams: whatever is added leaves the rest as it was.
    streams = np.random.default_rng(seed).spawn(6)
    for_power, for_background, for_couplings, for_bursts, for_eyes, for_muscles = (
        streams
    )

    meter = _SensorPower(head)
    visibility = meter(head.leadfield)
    powers = source_power(power, head, visibility, for_power)
    level = visibility.mean() * _TOTAL_DENSITY * sfreq / 2
    roots = []
    for part in powers:
        gain = head.leadfield * np.sqrt(part)
        if patches:
            gain = spread_into_patches(gain, head, patches)
        roots.append(_root(gain @ gain.T) * np.sqrt(level / meter(gain).sum()))
    data = _background(roots, n_times, sfreq, for_background)
    background_power = meter(data).mean()
    for share, activity, random in (
        (bursts, burst_activity, for_bursts),
        (eyes, eye_activity, for_eyes),
        (muscles, muscle_activity, for_muscles),
    ):
        if share:
            added = activity(head, n_times, sfreq, random)
            data += added * np.sqrt(share * background_power / meter(added).mean())
    noise = np.sqrt(sensor_noise * level) / meter.weights[:, np.newaxis]
    data += noise * for_background.standard_normal(data.shape)

    pairs = [locate(one, head, for_couplings) for one in couplings]
    signals, onsets = np.empty((len(pairs), 2, n_times)), []
    for one, pair, moments in zip(couplings, pairs, signals, strict=True):
        moments[:], starts = coupled_signals(one, n_times, sfreq, for_couplings)
        moments *= np.sqrt(one.strength * level / visibility[list(pair), np.newaxis])
        data += head.leadfield[:, pair] @ moments
        onsets.append(starts)

    inst = mne.io.RawArray(data, recording_info(head.info, sfreq), verbose="error")
    if epochs:
        inst = mne.make_fixed_length_epochs(inst, preload=True, verbose="error")
    return inst, GroundTruth(
        head=head,
        source_power=powers,
        couplings=coupling_table(couplings, pairs, head),
        signals=signals,
        episodes=episode_table(couplings, onsets),
        settings=settings,
    )


class _SensorPower:
    """Measure the mean power over channels, with EEG at the average reference."""

    def __init__(self, head: HeadModel) -> None:
        self._is_eeg = np.array(head.info.get_channel_types()) == "eeg"
        self.weights = type_weights(head.info, head.leadfield)

    def __call__(self, gain: np.ndarray) -> np.ndarray:
        squares = np.einsum("c,cs,cs->s", self.weights**2, gain, gain)
        if (n_eeg := self._is_eeg.sum()) > 1:
            squares -= ((self.weights * self._is_eeg) @ gain) ** 2 / n_eeg
        return np.maximum(squares, 0) / len(gain)


def _resolve_head(info: mne.Info | str | None, given: TrueHead | None) -> HeadModel:
    if given is None:
        return make_head_model(cap_info(DEFAULT_CAP if info is None else info))
    return load_true_head(given, None if info is None else cap_info(info))


def _check_couplings(couplings: Sequence[Coupling]) -> list[Coupling]:
    if not isinstance(couplings, Sequence) or not all(
        isinstance(one, Coupling) for one in couplings
    ):
        raise TypeError(f"couplings must be a list of Coupling, got {couplings!r}.")
    return list(couplings)


def _count_samples(duration: float, sfreq: float, n_channels: int, epochs: bool) -> int:
    n_times = round(check_positive("duration", duration) * sfreq)
    if n_times < max(4, sfreq * epochs):
        raise ValueError(
            f"{duration:g} s at {sfreq:g} Hz is too short. Raise duration."
        )
    require_memory(
        _BYTES_PER_SAMPLE * n_channels * n_times,
        f"simulating {duration:g} s of {n_channels} channels",
        "Lower duration or sfreq",
    )
    return n_times


def _root(covariance: np.ndarray) -> np.ndarray:
    """Return a factor that is unique, so that a seed gives the same data anywhere."""
    sizes = np.sqrt(np.diag(covariance))[:, np.newaxis]
    values, axes = np.linalg.eigh(covariance / sizes / sizes.T)
    return sizes * (axes * np.sqrt(np.maximum(values, 0))) @ axes.T


def _background(
    roots: list[np.ndarray], n_times: int, sfreq: float, random: np.random.Generator
) -> np.ndarray:
    """Draw at the sensors: Gaussian sources matter only through their covariance."""
    spectra = spectrum_parts(fft.rfftfreq(n_times, 1 / sfreq))
    total = np.zeros((len(roots[0]), spectra.shape[1]), dtype=complex)
    for root, spectrum in zip(roots, spectra, strict=True):
        stop = np.count_nonzero(np.maximum.accumulate(spectrum[::-1]) > _NEGLIGIBLE)
        if stop:
            coefficients = gaussian_coefficients(spectrum[:stop], len(root), random)
            total[:, :stop] += (root @ coefficients.view(float)).view(complex)
    return fft.irfft(total, n_times, norm="ortho")
