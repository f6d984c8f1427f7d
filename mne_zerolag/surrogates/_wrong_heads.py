"""Plausible errors of a head model, drawn cheaply enough for every surrogate."""

import zlib

import numpy as np
from numpy.polynomial import legendre
from scipy.special import ndtri

from mne_zerolag.head._mesh import unit
from mne_zerolag.head._model import HeadModel
from mne_zerolag.sensors._channels import fit_sphere
from mne_zerolag.surrogates._dictionary import Dictionary
from mne_zerolag.surrogates._independent import leading_modes
from mne_zerolag.utils._arguments import check_number, check_option

#: Named allowances, as multiples of the standard deviations below.
HEAD_ERRORS = {"template": 1.0, "individual": 0.5}

# Standard deviations for a template head.
_CAP_SHIFT = 0.005  # m along each axis
_JITTER = 0.0037  # m along each axis
_GAIN = 0.025  # of a channel, as from the skull's local thickness
_BLUR = 0.07  # exponent on the power of spatial modes, as from the skull's conductivity
_SOURCE = 0.5  # admixture of nearby cortex: orientation, place and extent
_N_SOURCE_ERRORS = 1021


def resolve_head_error(head_error: str | float, head: HeadModel) -> float:
    """Return the allowance as a multiple of the template's."""
    if isinstance(head_error, str):
        check_option("head_error", head_error, ["auto", *HEAD_ERRORS])
        return HEAD_ERRORS[head.kind if head_error == "auto" else head_error]
    if not 0 <= check_number("head_error", head_error) <= 5:
        raise ValueError(
            "head_error is a multiple of the template's allowance and must lie from "
            f"0 to 5, got {head_error}."
        )
    return float(head_error)


class WrongHeads:
    """Heads near a model, each a function of a seed and its own number alone."""

    def __init__(self, head: HeadModel, dictionary: Dictionary, size: float) -> None:
        self._dictionary, self._size = dictionary, size
        self._keys = [zlib.crc32(name.encode()) for name in head.ch_names]
        self._on_scalp = set(head.info.get_channel_types()) == {"eeg"}
        if self._on_scalp:
            self._slopes = _slope_operators(head.electrode_positions)
            centred = head.leadfield - head.leadfield.mean(axis=0)
            self._modes, shares = leading_modes(centred @ centred.T, len(centred))
            self._log_shares = np.log(np.maximum(shares / shares[0], 1e-4))

    def patterns(self, seed: int, indices: range) -> np.ndarray:
        """Return (n_heads, n_patterns, n_channels) patterns in the wrong heads."""
        # Errors of channels follow their names, so subjects who lack some share them.
        own = np.array([_channel_errors(seed, key, indices) for key in self._keys])
        return np.array(
            [
                self._one(np.random.default_rng([seed, 1, index]), own[:, column])
                for column, index in enumerate(indices)
            ]
        )

    def _one(self, rng: np.random.Generator, own: np.ndarray) -> np.ndarray:
        size, dictionary = self._size, self._dictionary
        shift, blur = rng.standard_normal(3), rng.standard_normal()
        _, n_neighbours, n_channels = dictionary.surroundings.shape
        # By the source's number, so that other channels do not change its error.
        weights = rng.standard_normal((_N_SOURCE_ERRORS, 1, n_neighbours))
        weights = weights[dictionary.sources % _N_SOURCE_ERRORS]
        weights *= size * _SOURCE / np.sqrt(n_neighbours)
        patterns = dictionary.patterns + (weights @ dictionary.surroundings)[:, 0]
        patterns *= np.sqrt(_spread(dictionary.patterns) / _spread(patterns))
        mixing = np.eye(n_channels) - self._on_scalp / n_channels
        if self._on_scalp:
            moves = size * (_CAP_SHIFT * shift + _JITTER * own[:, :3])
            mixing += np.einsum("ck,kcd->cd", moves, self._slopes)
            factors = np.exp(size * _BLUR * blur * self._log_shares / 2) - 1
            mixing += mixing @ (self._modes * factors) @ self._modes.T
        mixing *= np.exp(size * _GAIN * own[:, 3:])
        return patterns @ mixing.T


def _spread(patterns: np.ndarray) -> np.ndarray:
    return patterns.var(axis=1, keepdims=True) + 1e-30


def _channel_errors(seed: int, key: int, indices: range) -> np.ndarray:
    """Return rows ``indices`` of one channel's endless table of four errors."""
    bits = np.random.PCG64([seed, 2, key]).advance(4 * indices.start)
    uniform = np.random.Generator(bits).random((len(indices), 4))
    return ndtri(np.clip(uniform, 1e-9, 1 - 1e-9))


def _slope_operators(electrodes: np.ndarray) -> np.ndarray:
    """Return (3, n, n): the change of potentials per metre that electrodes move.

    The potentials are interpolated by a spherical spline, whose slope this is.
    """
    centre, radius = fit_sphere(electrodes)
    directions = unit(electrodes - centre)
    n_channels = len(directions)
    orders = np.arange(1, 51)
    series = np.r_[0, (2 * orders + 1) / (orders * (orders + 1.0)) ** 3]
    cosines = np.clip(directions @ directions.T, -1, 1)
    system = np.ones((n_channels + 1, n_channels + 1))
    system[:-1, :-1] = legendre.legval(cosines, series) + 1e-5 * np.eye(n_channels)
    system[-1, -1] = 0
    weights = np.linalg.inv(system)[:-1, :-1]
    towards = directions - cosines[..., np.newaxis] * directions[:, np.newaxis]
    steepness = legendre.legval(cosines, legendre.legder(series))
    return np.moveaxis(towards, -1, 0) * steepness @ weights / max(radius, 0.05)
