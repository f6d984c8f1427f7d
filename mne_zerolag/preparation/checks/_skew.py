"""Channels that one converter sampled in turn instead of at once.

Volume conduction has no lag, so the right delays are those that leave the real part
of the cross-spectrum with the smallest determinant. They are fitted as a multiple of
each channel's place in the file. A wave that travels over the head must not count,
though files often run from front to back, so the position is fitted beside it.
"""

import numpy as np

from mne_zerolag.preparation.checks._summary import (
    Summary,
    products,
    reference_free_precision,
)
from mne_zerolag.sensors._findings import Finding

_LOWEST = 13.0  # Hz; below it a millisecond hardly shows, and alpha waves travel
_N_BANDS = 8
_BANKS = (8, 16, 32, 64)  # channels to a converter, where there are several
_SMALLEST_SKEW = 0.0004  # s, from the first channel to the last
_LEAST_EVIDENCE = 20.0  # an F ratio, against the lags that have other causes
_WORTH_FITTING = 3.0
_RIDGE = 1e-3
_MOST_STEPS = 30


def fit_skew(
    summary: Summary,
    rows: np.ndarray,
    xyz: np.ndarray,
    order: np.ndarray,
    n_places: int,
    top: float,
) -> np.ndarray | None:
    """Return the delay in seconds that undoes a skew, for each place in the file.

    ``rows`` are the channels to go by, at ``xyz`` and at the places ``order``, and
    ``top`` is the highest frequency that they hold.
    """
    freqs = summary.kept_freqs
    bins = np.flatnonzero((freqs >= _LOWEST) & (freqs <= top))
    if not len(bins):
        return None
    spectra = summary.spectra[rows]
    sizes = np.median((np.abs(spectra) ** 2).mean(axis=1), axis=0)
    spectra = spectra / np.sqrt(np.maximum(sizes, np.finfo(np.float32).tiny))
    groups = np.array_split(bins, min(_N_BANDS, len(bins)))
    csd = np.array([products(spectra[..., group]) for group in groups])
    speeds = 2 * np.pi * np.array([freqs[group].mean() for group in groups])
    ahead = np.arange(n_places)
    turns = [ahead, *(ahead % bank for bank in _BANKS if bank < order.max())]
    start = _newton(csd, speeds, np.zeros(len(rows)))
    best, delays = np.inf, None
    for turn in turns:
        if np.ptp(turn[order]) == 0:
            continue
        design = np.column_stack([turn[order] / np.ptp(turn[order]), xyz / 0.2])
        skew, evidence, misfit = _fit(csd, speeds, design, start)
        if abs(skew) >= _SMALLEST_SKEW and evidence > _LEAST_EVIDENCE and misfit < best:
            best = misfit
            delays = skew * (turn - turn[order].mean()) / np.ptp(turn[order])
    return delays


def _fit(
    csd: np.ndarray,
    speeds: np.ndarray,
    design: np.ndarray,
    start: tuple[float, np.ndarray, np.ndarray],
) -> tuple[float, float, float]:
    """Return the first column's weight, the evidence for it, and the misfit."""
    weights, (misfit, gradient, hessian) = np.zeros(design.shape[1]), start
    for count in range(_MOST_STEPS):
        inverse = np.linalg.pinv(design.T @ hessian @ design, rcond=1e-9)
        step = -inverse @ design.T @ gradient
        skew = weights[0] + step[0]
        # What delays of single channels would still gain is the lag of other causes.
        rest = gradient + hessian @ design @ step
        level = np.full(hessian.shape, np.diag(hessian).mean())
        noise = rest @ np.linalg.lstsq(hessian + level, rest)[0] / (len(rest) - 5)
        evidence = skew**2 / max(noise * inverse[0, 0], np.finfo(float).tiny)
        unlikely = evidence < _WORTH_FITTING or abs(skew) < _SMALLEST_SKEW / 4
        if abs(step[0]) < 2e-3 * abs(skew) or (unlikely and count == 0):
            break
        weights = weights + step
        misfit, gradient, hessian = _newton(csd, speeds, design @ weights)
    return float(skew), float(evidence), misfit


def _newton(
    csd: np.ndarray, speeds: np.ndarray, delays: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the log determinant after some delays, its gradient and its curvature."""
    turns = np.exp(-1j * np.outer(speeds, delays))
    turned = csd * turns[:, :, np.newaxis] * turns.conj()[:, np.newaxis]
    real = turned.real.sum(axis=0)
    real += _RIDGE * np.diag(np.diag(real))
    precision = reference_free_precision(real)
    gradient = (precision * np.tensordot(speeds, turned.imag, 1)).sum(axis=1)
    bends = precision * np.tensordot(speeds**2, turned.real, 1)
    centred = real - real.mean(axis=0) - real.mean(axis=1, keepdims=True) + real.mean()
    misfit = np.linalg.slogdet(centred + 1)[1]
    return float(misfit), gradient, bends - np.diag(bends.sum(axis=1))


def skew_finding(delays: np.ndarray, *, mendable: bool) -> Finding:
    """Tell of a skew."""
    skew = np.ptp(delays)
    remedy = (
        "mend_recording shifts each channel back."
        if mendable
        else "ICA or projectors have mixed the channels since, so it cannot be undone: "
        "run mend_recording before them, or keep to low frequencies."
    )
    message = (
        "The lag between channels grows with their distance in the file, to about "
        f"{1000 * skew:.1f} ms from the first channel to the last, as when an "
        "amplifier samples them in turn. At 30 Hz that shifts phases by up to "
        f"{2 * np.pi * 30 * skew:.1f} rad, and a null can reject for that alone. "
    )
    return Finding("skew", "warning", [], message + remedy)
