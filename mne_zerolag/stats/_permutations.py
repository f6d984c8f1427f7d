"""Permutation tests on participants' values, of which some may be missing."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, product
from math import comb

import numpy as np

from mne_zerolag.stats._p_values import p_against
from mne_zerolag.utils._logging import track

FEWEST_PARTICIPANTS = 2

_BATCH_VALUES = 2**20
# Arrangements that tie with the observed one must not lose by rounding.
_TIE = 1 - 1e-9


@dataclass(frozen=True)
class Permuted:
    """Two-sided p-values, shaped like one participant's values.

    Attributes
    ----------
    pointwise : not corrected
    against_max : corrected by the largest size of each arrangement
    smallest : the lowest p-value that these arrangements can give
    """

    pointwise: np.ndarray
    against_max: np.ndarray
    smallest: float


def mean_and_error(
    total: np.ndarray, squares: np.ndarray, count: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a mean and its squared standard error from sums."""
    mean = total / np.maximum(count, 1)
    spread = np.maximum(squares - total * mean, 0)
    return mean, spread / np.maximum(count * (count - 1), 1)


def flip_signs(values: np.ndarray, count: int, rng: np.random.Generator) -> Permuted:
    """Test (n_subjects, ...) differences against zero; exactly if ``count`` allows."""
    n_subjects = len(values)
    if 2 ** (n_subjects - 1) <= count + 1:  # flipping all changes nothing
        signs = np.array(
            [(1, *rest) for rest in product((1, -1), repeat=n_subjects - 1)]
        )
    else:
        signs = rng.choice((1, -1), (count + 1, n_subjects))
        signs[0] = 1
    present, known = _flat(values)
    squares, counts = (known**2).sum(axis=0), present.sum(axis=0)

    def sizes(rows: np.ndarray) -> np.ndarray:
        mean, error = mean_and_error(rows @ known, squares, counts)
        return np.abs(mean) / np.sqrt(error + 1e-24)

    return _count(sizes, signs, values.shape[1:], 1 / len(signs))


def exchange_labels(
    first: np.ndarray, second: np.ndarray, count: int, rng: np.random.Generator
) -> Permuted:
    """Test two groups' (n_subjects, ...) values for equal means, by Welch's t."""
    n_first, n_all = len(first), len(first) + len(second)
    exact = comb(n_all, n_first) <= count + 1
    if exact:
        chosen = combinations(range(n_all), n_first)
        members = np.array([np.isin(range(n_all), one) for one in chosen])
    else:
        members = np.tile(np.arange(n_all) < n_first, (count + 1, 1))
        members[1:] = rng.permuted(members[1:], axis=1)
    present, known = _flat(np.concatenate([first, second]))
    terms = (known, known**2, present)

    def sizes(rows: np.ndarray) -> np.ndarray:
        inside = [rows @ term for term in terms]
        outside = [
            term.sum(axis=0) - own for term, own in zip(terms, inside, strict=True)
        ]
        (a, error_a), (b, error_b) = mean_and_error(*inside), mean_and_error(*outside)
        enough = np.minimum(inside[2], outside[2]) >= FEWEST_PARTICIPANTS
        return enough * np.abs(a - b) / np.sqrt(error_a + error_b + 1e-24)

    mirrored = exact and 2 * n_first == n_all
    return _count(sizes, members, first.shape[1:], (1 + mirrored) / len(members))


def _flat(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    flat = values.reshape(len(values), -1)
    return np.isfinite(flat).astype(float), np.nan_to_num(flat)


def _count(
    sizes: Callable[[np.ndarray], np.ndarray],
    arrangements: np.ndarray,
    shape: tuple[int, ...],
    smallest: float,
) -> Permuted:
    """Hold the first arrangement, the true one, against all."""
    arrangements = arrangements.astype(float)
    observed = _TIE * sizes(arrangements[:1])[0]
    as_large, maxima = np.zeros(len(observed)), []
    step = max(1, _BATCH_VALUES // len(observed))
    for start in track(range(0, len(arrangements), step), "Permutations"):
        batch = sizes(arrangements[start : start + step])
        as_large += (batch >= observed).sum(axis=0)
        maxima.append(batch.max(axis=1))
    against_max = p_against(np.concatenate(maxima)[1:], observed)
    pointwise = as_large / len(arrangements)
    return Permuted(pointwise.reshape(shape), against_max.reshape(shape), smallest)
