"""Errors of a head model, as matrices cheap enough to fit and to draw."""

import zlib
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import legendre
from scipy.special import ndtri

from mne_zerolag.head._mesh import unit
from mne_zerolag.head._model import HeadModel
from mne_zerolag.model import _tuning as tuning
from mne_zerolag.model._dictionary import Dictionary
from mne_zerolag.model._independent import leading_modes
from mne_zerolag.sensors._channels import fit_sphere
from mne_zerolag.utils._arguments import check_number, check_option

#: Named allowances, as multiples of the standard deviations in ``_tuning``.
HEAD_ERRORS = {"template": 1.0, "individual": 0.5}

# Sources share this many random errors, by their number. It is a prime.
_N_SOURCE_ERRORS = 1021
_UNUSED = 1e-6


def resolve_head_error(head_error: str | float, head: HeadModel) -> float:
    """Return the allowance as a multiple of the template's."""
    if isinstance(head_error, str):
        check_option("head_error", head_error, ["auto", *HEAD_ERRORS])
        # A cap that was only fitted to the scalp is as uncertain as on the template.
        kind = "template" if head.settings.get("cap_fitted") else head.kind
        return HEAD_ERRORS[kind if head_error == "auto" else head_error]
    if not 0 <= check_number("head_error", head_error) <= 5:
        raise ValueError(
            "head_error is a multiple of the template's allowance and must lie from "
            f"0 to 5, got {head_error}."
        )
    return float(head_error)


class HeadErrors:
    """Heads near a model. Random ones depend on a seed and their own number alone."""

    def __init__(self, head: HeadModel, dictionary: Dictionary) -> None:
        self._keys = [zlib.crc32(name.encode()) for name in head.ch_names]
        self.on_scalp = set(head.info.get_channel_types()) == {"eeg"}
        self._modes, shares = leading_modes(dictionary.gram, len(self._keys))
        self.fields = _smooth_fields(head.electrode_positions)
        if self.on_scalp:
            self.slopes = _slope_operators(head.electrode_positions)
            self._log_shares = np.log(np.maximum(shares / shares[0], 1e-4))
            self._log_shares -= shares @ self._log_shares

    def correction(self, sharpness: float, moves: np.ndarray) -> np.ndarray:
        """Return the (n, n) map to a sharper head, with electrodes moved by (..., 3).

        Sharpness is the share by which the spread of the spatial modes' powers, in
        decibels, shrinks. A skull that conducts better has that effect.
        """
        correction = np.eye(len(self._keys))
        if not self.on_scalp:
            return correction
        moves = np.broadcast_to(moves, (len(correction), 3))
        correction += np.einsum("ck,kcd->cd", moves, self.slopes)
        factors = np.exp(-sharpness * self._log_shares / 2) - 1
        return correction + correction @ (self._modes * factors) @ self._modes.T

    def covariances(
        self,
        dictionary: Dictionary,
        powers: np.ndarray,
        adapted: np.ndarray,
        size: float,
        seed: int,
        indices: range,
    ) -> Iterator[np.ndarray]:
        """Yield the (k, n, n) covariances of (k, n_cortex) powers in random heads.

        The heads lie around the one that ``adapted`` maps to.
        """
        # A fit leaves most patterns with next to no power.
        used = (powers > _UNUSED * powers.sum(axis=1, keepdims=True)).any(axis=0)
        totals = powers.sum(axis=1).reshape(-1, 1, 1)
        amplitudes = np.sqrt(powers[:, used, np.newaxis] / totals).astype(np.float32)
        nominal = (dictionary.cortex[used] @ adapted.T).astype(np.float32)
        around = (dictionary.surroundings[used] @ adapted.T).astype(np.float32)
        lengths = np.linalg.norm(nominal, axis=1, keepdims=True)
        rows, n_neighbours = (
            dictionary.sources[used] % _N_SOURCE_ERRORS,
            around.shape[1],
        )
        # An error along the pattern itself could cancel it, and leave no dipole at all.
        along = (nominal / lengths)[:, np.newaxis]
        around -= around @ along.swapaxes(1, 2) * along
        around *= size * tuning.SOURCE_ERROR / np.sqrt(n_neighbours)
        # Errors of channels follow their names, so subjects who lack some share them.
        own = np.array([_channel_errors(seed, key, indices) for key in self._keys])
        for errors, index in zip(size * own.swapaxes(0, 1), indices, strict=True):
            rng = np.random.default_rng([seed, 1, index])
            shift, blur = size * rng.standard_normal(3), size * rng.standard_normal()
            # By the source's number, so that other channels do not change its error.
            shape = (_N_SOURCE_ERRORS, 1, n_neighbours)
            patterns = nominal + (rng.standard_normal(shape, "f")[rows] @ around)[:, 0]
            patterns *= lengths / np.linalg.norm(patterns, axis=1, keepdims=True)
            weighted = patterns * amplitudes
            warp = size * self.fields[:, 1:] @ rng.standard_normal((8, 3))
            moves = (
                tuning.CAP_SHIFT * shift
                + tuning.CAP_WARP * warp
                + tuning.ELECTRODE_JITTER * errors[:, :3]
            )
            correction = self.correction(tuning.SHARPNESS_ERROR * blur, moves) * np.exp(
                tuning.CHANNEL_GAIN * errors[:, 3:]
            )
            covariances = np.array([one.T @ one for one in weighted.astype(float)])
            yield correction @ (totals * covariances) @ correction.T


def _channel_errors(seed: int, key: int, indices: range) -> np.ndarray:
    """Return rows ``indices`` of one channel's endless table of four errors."""
    bits = np.random.PCG64([seed, 2, key]).advance(4 * indices.start)
    uniform = np.random.Generator(bits).random((len(indices), 4))
    return ndtri(np.clip(uniform, 1e-9, 1 - 1e-9))


def _smooth_fields(sensors: np.ndarray) -> np.ndarray:
    """Return (n, 9): ones, and harmonics of degree 1 and 2 whose squares sum to 1."""
    x, y, z = unit(sensors - fit_sphere(sensors)[0]).T
    root = np.sqrt(3)
    second = [root * x * y, root * x * z, root * y * z, root * (x**2 - y**2) / 2]
    harmonics = np.column_stack([x, y, z, *second, (3 * z**2 - 1) / 2]) / np.sqrt(2)
    return np.column_stack([np.ones(len(x)), harmonics])


def _slope_operators(electrodes: np.ndarray) -> np.ndarray:
    """Return (3, n, n): the change of potentials per metre that electrodes move.

    The potentials are interpolated by the spherical spline of Perrin et al. (1989),
    whose slope this is.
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
