"""Channels that one converter sampled in turn instead of at once.

Volume conduction has no lag, so the right delays are those that leave the real part
of the cross-spectrum with the smallest determinant. They are fitted as a multiple of
each channel's place in the file, and as offsets of runs of channels, which a second
amplifier or other inputs give. A wave that travels over the head must not count,
though files often run from front to back, so the position is fitted beside them.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from mne_zerolag.preparation.checks._summary import Summary, products
from mne_zerolag.sensors._channels import pick_info, positions, rows_by_name
from mne_zerolag.sensors._findings import Finding
from mne_zerolag.sensors._references import projector_matrix
from mne_zerolag.spectral._segments import Segments

_LOWEST = 13.0  # Hz; below it a millisecond hardly shows, and alpha waves travel
_N_BANDS = 8
_BANKS = (8, 16, 32, 64)  # channels to a converter, where there are several
_SMALLEST_SKEW = 0.0004  # s, from the first channel to the last
# F ratios against the lags that have other causes. The best of many runs needs more.
_RAMP_EVIDENCE, _RUN_EVIDENCE = 20.0, 100.0
_WORTH_FITTING = 0.15  # of that, at the first step
_MOST_RUNS = 3
_RIDGE = 1e-3
_MOST_STEPS = 30


class _State(NamedTuple):
    """The log determinant after some delays, its gradient and its curvature."""

    misfit: float
    gradient: np.ndarray
    hessian: np.ndarray


def fit_skew(
    segments: Segments, summary: Summary, rows: np.ndarray, top: float
) -> np.ndarray | None:
    """Return the delay in seconds that undoes a skew, for each place in the file.

    ``rows`` are the channels to go by, and ``top`` the highest frequency they hold.
    """
    info = pick_info(segments.info, [segments.ch_names[row] for row in rows])
    order = rows_by_name(info.ch_names, segments.header.ch_names, "the recording")
    xyz, n_places = positions(info), len(segments.header.ch_names)
    freqs = summary.kept_freqs
    bins = np.flatnonzero((freqs >= _LOWEST) & (freqs <= top))
    if not len(bins):
        return None
    groups = np.array_split(bins, min(_N_BANDS, len(bins)))
    csd = np.array([products(summary.spectra[..., group][rows]) for group in groups])
    sizes = np.median(np.diagonal(csd, axis1=1, axis2=2).real, axis=1)
    csd /= np.maximum(sizes, np.finfo(float).tiny)[:, np.newaxis, np.newaxis]
    speeds = 2 * np.pi * np.array([freqs[group].mean() for group in groups])
    # The reference is unknown. Under an average one, delays spread it over the powers
    # of a channel's place.
    free = np.vander(order / n_places, 4 if summary.is_averaged else 1)
    projected = np.eye(len(rows)) - projector_matrix(info)
    basis = scipy.linalg.null_space(np.vstack([free.T, projected]), rcond=1e-8)
    ahead = np.arange(n_places)
    ramps = [ahead, *(ahead % bank for bank in _BANKS if bank < order.max())]
    ramps = [ramp / np.ptp(ramp[order]) for ramp in ramps if np.ptp(ramp[order])]
    delays = _fit_terms(partial(_newton, csd, speeds, basis), xyz, order, ramps, ahead)
    return None if delays is None else delays - delays[order].mean()


def _fit_terms(
    after: Callable[[np.ndarray], _State],
    xyz: np.ndarray,
    order: np.ndarray,
    ramps: list[np.ndarray],
    places: np.ndarray,
) -> np.ndarray | None:
    """Fit the best ramp, then runs while there are any; return each place's delay."""
    terms: list[np.ndarray] = []
    state, weights = after(np.zeros(len(order))), np.zeros(3)

    def design(added: list[np.ndarray]) -> np.ndarray:
        return np.column_stack([xyz / 0.2, *(term[order] for term in terms + added)])

    def fit(added: list[np.ndarray], least: float) -> tuple[_State, np.ndarray] | None:
        start = np.append(weights, np.zeros(len(added)))
        return _fit(after, design(added), start, state, least)

    fits = [(one, ramp) for ramp in ramps if (one := fit([ramp], _RAMP_EVIDENCE))]
    if fits:
        (state, weights), ramp = min(fits, key=lambda one: one[0][0].misfit)
        terms.append(ramp)
    for _ in range(_MOST_RUNS):
        # A ramp and a run can hide each other, so they are also tried together.
        added = [] if terms else ramps[:1]
        first, last = _best_run(state, design(added), order)
        added.append(1.0 * ((places >= first) & (places <= last)))
        if (found := fit(added, _RUN_EVIDENCE)) is None:
            break
        state, weights = found
        terms += added
    return weights[3:] @ np.array(terms) if terms else None


def _best_run(state: _State, design: np.ndarray, order: np.ndarray) -> tuple[int, int]:
    """Return the first and last place of the run whose own delay would gain most."""
    bent = state.hessian @ design
    explained = bent @ np.linalg.pinv(design.T @ bent, rcond=1e-9)
    rows = np.argsort(order)
    gradient = (state.gradient - explained @ design.T @ state.gradient)[rows]
    hessian = (state.hessian - explained @ bent.T)[np.ix_(rows, rows)]
    pulls = np.pad(gradient.cumsum(), (1, 0))
    sums = np.pad(hessian.cumsum(axis=0).cumsum(axis=1), (1, 0))
    starts, stops = np.triu_indices(len(pulls), 2)
    bends = sums[stops, stops] + sums[starts, starts] - 2 * sums[starts, stops]
    floor = 1e-6 * np.abs(bends).max() + np.finfo(float).tiny
    best = ((pulls[stops] - pulls[starts]) ** 2 / np.maximum(bends, floor)).argmax()
    # A run that starts or ends the file takes in the bad channels there.
    first = order[rows[starts[best]]] if starts[best] else 0
    last = order[rows[stops[best] - 1]] if stops[best] < len(rows) else 2**31
    return int(first), int(last)


def _fit(
    after: Callable[[np.ndarray], _State],
    design: np.ndarray,
    weights: np.ndarray,
    state: _State,
    least: float,
) -> tuple[_State, np.ndarray] | None:
    """Fit the columns' weights; return them if the last is large and sure enough."""
    for count in range(_MOST_STEPS):
        _, gradient, hessian = state
        inverse = np.linalg.pinv(design.T @ hessian @ design, rcond=1e-9)
        step = -inverse @ design.T @ gradient
        size = abs(weights[-1] + step[-1])
        # What delays of single channels would still gain is the lag of other causes.
        rest = gradient + hessian @ design @ step
        level = np.diag(hessian).mean()  # a delay of all channels alike is none
        noise = rest @ np.linalg.lstsq(hessian + level, rest)[0]
        noise /= len(rest) - len(step) - 1
        evidence = size**2 / max(noise * inverse[-1, -1], 1e-30)
        if not count and (
            evidence < _WORTH_FITTING * least or size < _SMALLEST_SKEW / 4
        ):
            return None
        if np.abs(step[3:]).max() < 5e-3 * size:
            break
        weights = weights + step
        state = after(design @ weights)
    return (state, weights) if size >= _SMALLEST_SKEW and evidence > least else None


def _newton(
    csd: np.ndarray, speeds: np.ndarray, basis: np.ndarray, delays: np.ndarray
) -> _State:
    turns = np.exp(-1j * np.outer(speeds, delays))
    turned = csd * turns[:, :, np.newaxis] * turns.conj()[:, np.newaxis]
    real = turned.real.sum(axis=0)
    real += _RIDGE * np.diag(np.diag(real))
    real = basis.T @ real @ basis
    precision = basis @ np.linalg.solve(real, basis.T)
    gradient = (precision * np.tensordot(speeds, turned.imag, 1)).sum(axis=1)
    bends = precision * np.tensordot(speeds**2, turned.real, 1)
    misfit = np.linalg.slogdet(real)[1]
    return _State(float(misfit), gradient, bends - np.diag(bends.sum(axis=1)))


def skew_finding(delays: np.ndarray, *, mendable: bool) -> Finding:
    """Tell of a skew."""
    skew = np.ptp(delays)
    remedy = (
        "mend_recording shifts each channel back."
        if mendable
        else "ICA, projectors or a linked reference have since mixed the channels, "
        "so it cannot be undone: "
        "run mend_recording before them, or keep to low frequencies."
    )
    message = (
        "The lag between channels follows their order in the file, and reaches about "
        f"{1000 * skew:.1f} ms from the first to be sampled to the last, as when an "
        "amplifier samples them in turn. At 30 Hz that shifts phases by up to "
        f"{2 * np.pi * 30 * skew:.1f} rad, and a null can reject for that alone. "
    )
    return Finding("skew", "warning", [], message + remedy)
