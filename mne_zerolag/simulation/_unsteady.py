"""What steady cortical sources leave out: eyes, muscles and bursts.

The fitted null has patterns of its own for eyes and muscles. These rest on other
physics, so that a calibration does not test the null against itself.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from mne_zerolag.head._mesh import unit
from mne_zerolag.head._model import HeadModel
from mne_zerolag.simulation._coupling import gaussian_coefficients

# Places are on the right of the template, in its head frame and in metres.
_MIDDLE = np.array([0.0, 0.015, 0.04])
_EYE = np.array([0.032, 0.068, -0.005])
_MUSCLES = {
    "temporalis": (0.078, 0.025, 0.04),
    "frontalis": (0.03, 0.105, 0.05),
    "neck": (0.035, -0.075, 0.0),
}
_MIRROR = np.array([-1, 1, 1])
_EYE_SCATTER = 0.004
_MUSCLE_SCATTER = 0.015
_FIBRE_LENGTH = 0.012
_FIBRE_DEPTH = 0.008
_BUNDLES_PER_MUSCLE = 2
# Each eye's change of dipole moment: for a blink, a look sideways and a look up.
_EYE_MOMENTS = np.array([[0.0, 0.6, 0.8], [0.6, 0.0, 0.0], [0.0, 0.0, 0.3]])
# In seconds.
_BLINK_INTERVAL, _BLINK_WIDTH = 4.0, 0.05
_GAZE_INTERVAL, _SACCADE_WIDTH, _GAZE_MEMORY = 1.0, 0.01, 0.5
_TENSION_WIDTH = 1.0
_BURST_LENGTHS, _BURST_SHARE = (0.3, 1.5), 0.1
# In Hz.
_MUSCLE_BAND = (25.0, 120.0)
_BURST_PEAKS, _BURST_WIDTH = (5.0, 40.0), 1.5
_N_BURSTING = 20


def eye_activity(
    head: HeadModel, n_times: int, sfreq: float, random: np.random.Generator
) -> np.ndarray:
    """Return blinks and saccades of two eyes that move together, in any unit."""
    patterns = eye_patterns(_electrodes(head), random)

    def impulses(interval: float) -> np.ndarray:
        train = np.zeros(n_times)
        count = max(1, random.poisson(n_times / sfreq / interval))
        train[random.integers(n_times, size=count)] = 1
        return train

    blinks = impulses(_BLINK_INTERVAL) * random.lognormal(0, 0.3, n_times)
    blinks = gaussian_filter1d(blinks, _BLINK_WIDTH * sfreq, mode="wrap")
    jumps = impulses(_GAZE_INTERVAL) * random.standard_normal((2, n_times))
    # Steps that fade, as they do behind an amplifier's high-pass.
    fading = 1 / _GAZE_MEMORY + 2j * np.pi * fft.rfftfreq(n_times, 1 / sfreq)
    gaze = fft.irfft(fft.rfft(jumps) / fading, n_times)
    gaze = gaussian_filter1d(gaze, _SACCADE_WIDTH * sfreq, mode="wrap")
    return patterns.T @ _standardised(np.vstack([blinks, gaze]))


def eye_patterns(electrodes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Return the (3, n_channels) maps of a blink, a look sideways and a look up."""
    place = _EYE + _EYE_SCATTER * random.standard_normal(3)
    fields = [
        random.lognormal(0, 0.15) * _dipole_in_ball(electrodes, eye)
        for eye in (place, place * _MIRROR)
    ]
    return _EYE_MOMENTS @ np.sum(fields, axis=0).T


def _dipole_in_ball(electrodes: np.ndarray, place: np.ndarray) -> np.ndarray:
    """Return the (n_channels, 3) surface potentials of a uniform, insulated ball."""
    outward = unit(electrodes - _MIDDLE)
    radius = 1.2 * np.linalg.norm(place - _MIDDLE)
    apart = _MIDDLE + radius * outward - place
    distance = np.linalg.norm(apart, axis=1, keepdims=True)
    along = distance + np.sum(outward * apart, axis=1, keepdims=True)
    return 2 * apart / distance**3 + (outward + apart / distance) / (radius * along)


def muscle_activity(
    head: HeadModel, n_times: int, sfreq: float, random: np.random.Generator
) -> np.ndarray:
    """Return independent fibre bundles, whose tension rises and falls by muscle."""
    electrodes = _electrodes(head)
    squared = fft.rfftfreq(n_times, 1 / sfreq) ** 2
    low, high = np.square(_MUSCLE_BAND)
    spectrum = squared / (squared + low) / (1 + squared / high)
    data = np.zeros((len(electrodes), n_times))
    for place in map(np.array, _MUSCLES.values()):
        places = np.repeat([place, place * _MIRROR], _BUNDLES_PER_MUSCLE, axis=0)
        places += _MUSCLE_SCATTER * random.standard_normal(places.shape)
        maps = np.array([_bundle_in_sheet(electrodes, one, random) for one in places])
        maps *= random.lognormal(0, 0.5, (len(maps), 1))
        noise = fft.irfft(gaussian_coefficients(spectrum, len(maps), random), n_times)
        slow = random.standard_normal(n_times)
        slow = gaussian_filter1d(slow, _TENSION_WIDTH * sfreq, mode="wrap")
        data += maps.T @ _standardised(noise * np.exp(0.6 * _standardised(slow)))
    return data


def _bundle_in_sheet(
    electrodes: np.ndarray, place: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Return the map of a sink between two unequal sources of current.

    Above the skull the scalp conducts as a thin sheet, in which the potential of a
    source falls with the logarithm of the distance.
    """
    outward, radius = unit(place - _MIDDLE), np.linalg.norm(place - _MIDDLE)
    fibre = _FIBRE_LENGTH * unit(np.cross(outward, random.standard_normal(3)))
    poles = radius * outward + np.outer([-1, 0, 1], fibre)
    share = random.uniform(0.2, 0.8)
    apart = radius * unit(electrodes - _MIDDLE)[:, np.newaxis] - poles
    return -np.log(np.sum(apart**2, axis=2) + _FIBRE_DEPTH**2) @ [share, -1, 1 - share]


def burst_activity(
    head: HeadModel, n_times: int, sfreq: float, random: np.random.Generator
) -> np.ndarray:
    """Return rhythms that come and go, each at its own times, at random sources."""
    count = min(_N_BURSTING, len(head.source_positions))
    freqs = fft.rfftfreq(n_times, 1 / sfreq)
    low, high = np.log(_BURST_PEAKS)
    peaks = np.minimum(np.exp(random.uniform(low, high, count)), sfreq / 3)
    signals = np.zeros((count, n_times))
    for signal, peak in zip(signals, peaks, strict=True):
        length = int(np.clip(random.uniform(*_BURST_LENGTHS) * sfreq, 3, n_times))
        n_bursts = max(1, round(_BURST_SHARE * n_times / length))
        for start in random.integers(n_times - length + 1, size=n_bursts):
            signal[start : start + length] += np.hanning(length)
        spectrum = 1 / (1 + ((freqs - peak) / _BURST_WIDTH) ** 4)
        signal *= fft.irfft(gaussian_coefficients(spectrum, 1, random)[0], n_times)
    chosen = random.choice(len(head.source_positions), count, replace=False)
    # Faster rhythms are weaker, as in the background.
    return head.leadfield[:, chosen] / np.sqrt(peaks) @ _standardised(signals)


def _electrodes(head: HeadModel) -> np.ndarray:
    if set(head.info.get_channel_types()) != {"eeg"}:
        raise ValueError(
            "Eyes and muscles are simulated for scalp EEG alone. Leave them at 0, or "
            "give a head with only EEG channels."
        )
    return head.electrode_positions


def _standardised(signals: np.ndarray) -> np.ndarray:
    signals = signals - signals.mean(axis=-1, keepdims=True)
    return signals / np.maximum(signals.std(axis=-1, keepdims=True), 1e-300)
