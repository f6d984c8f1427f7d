"""Tests over participants: of one group, and of two conditions or groups.

A participant is one array of signed values, of any shape that all share, with NaN for
what that participant lacks. With ``surrogates=True`` it has one more axis in front: the
observed values, then those of each surrogate. Surrogate ``k`` must have the same error
of the head model in everybody. Participants are read one at a time.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mne_zerolag.stats._p_values import adjusted_p, corrected_p, pointwise_p
from mne_zerolag.stats._permutations import (
    FEWEST_PARTICIPANTS,
    Permuted,
    exchange_labels,
    flip_signs,
    mean_and_error,
)

# In standard deviations of the other rows. Chance alone hardly ever gets there.
_FAR_OUT = 4.0


@dataclass(frozen=True)
class GroupStatistics:
    """Arrays shaped like one participant's values; NaN where too few have a value.

    Attributes
    ----------
    effect : the mean, or the first side's less the second's
    error : its standard error over participants
    p_values, p_corrected : two-sided; the second allows for all values
    counts : how many participants have each value
    smallest_p : the lowest corrected p-value that was possible
    """

    effect: np.ndarray
    error: np.ndarray
    p_values: np.ndarray
    p_corrected: np.ndarray
    counts: np.ndarray
    smallest_p: float

    def columns(self) -> dict[str, np.ndarray]:
        """Return the arrays, flattened, under the names that tables use."""
        return {
            "n_subjects": self.counts.ravel(),
            "effect": self.effect.ravel(),
            "error": self.error.ravel(),
            "p_value": self.p_values.ravel(),
            "p_corrected": self.p_corrected.ravel(),
        }


def combine(recordings: Iterable[np.ndarray]) -> np.ndarray:
    """Return the mean of one participant's recordings, over those that have a value."""
    total, count = np.zeros(()), np.zeros(())
    for values in recordings:
        known = ~np.isnan(values)
        total, count = total + np.where(known, values, 0), count + known
    return total * (1 / np.where(count > 0, count, np.nan))


def one_group(
    participants: Iterable[np.ndarray],
    *,
    surrogates: bool = False,
    correction: str = "max",
    n_permutations: int = 4999,
    rng: int | np.random.Generator | None = None,
) -> GroupStatistics:
    """Test the mean against the surrogates' means, or else against zero by sign flips.

    Sign flips take any bias that the participants share for an effect.
    """
    pools = [_Pool(_rows(one, surrogates) for one in participants)]
    return _test(pools, not surrogates, correction, n_permutations, rng)


def two_sides(
    first: Iterable[np.ndarray],
    second: Iterable[np.ndarray],
    *,
    paired: bool,
    surrogates: bool = False,
    correction: str = "max",
    n_permutations: int = 4999,
    rng: int | np.random.Generator | None = None,
) -> GroupStatistics:
    """Test a difference by permuting participants, and against any surrogates too.

    Paired sides hold the same participants in the same order.
    """
    sides = [(_rows(one, surrogates) for one in side) for side in (first, second)]
    if paired:
        sides = [(one - other for one, other in zip(*sides, strict=True))]
    return _test(list(map(_Pool, sides)), True, correction, n_permutations, rng)


def _rows(values: np.ndarray, surrogates: bool) -> np.ndarray:
    """Return the observation and any surrogates, about the surrogates' mean."""
    values = np.asarray(values, dtype=float)
    return values - values[1:].mean(axis=0) if surrogates else values[np.newaxis]


class _Pool:
    """Sums over participants, for the observation and every surrogate."""

    def __init__(self, participants: Iterable[np.ndarray]) -> None:
        self._sum, self._squares, observed = np.zeros(()), np.zeros(()), []
        for rows in participants:
            known = np.isfinite(rows).all(axis=0)
            observed.append(np.where(known, rows[0], np.nan))
            present = np.where(known, rows, 0.0)
            self._sum, self._squares = self._sum + present, self._squares + present**2
        self.observed = np.array(observed)
        self.counts = np.isfinite(self.observed).sum(axis=0)

    def moments(self, tested: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and its squared standard error."""
        return mean_and_error(
            self._sum[:, tested], self._squares[:, tested], self.counts[tested]
        )


def _test(
    pools: list[_Pool],
    permute: bool,
    correction: str,
    n_permutations: int,
    rng: int | np.random.Generator | None,
) -> GroupStatistics:
    """Hold one pool, or the difference of two, to every null that applies."""
    tested = np.min([pool.counts for pool in pools], axis=0) >= FEWEST_PARTICIPANTS
    if not tested.any():
        raise ValueError(
            f"No pair has a value in {FEWEST_PARTICIPANTS} participants"
            f"{' on each side' * permute}. Channels and regions are joined by name: "
            "give them the same names in all recordings."
        )
    mean, error = pools[0].moments(tested)
    if len(pools) == 2:
        other_mean, other_error = pools[1].moments(tested)
        mean, error = mean - other_mean, error + other_error
    nulls = []
    if len(mean) > 1:
        sizes = _sizes(mean, error)
        nulls.append(
            Permuted(pointwise_p(sizes), corrected_p(sizes, "max"), 1 / len(sizes))
        )
    if permute:
        values = [pool.observed[:, tested] for pool in pools]
        draws = n_permutations, np.random.default_rng(rng)
        nulls.append(
            flip_signs(values[0], *draws)
            if len(pools) == 1
            else exchange_labels(values[0], values[1], *draws)
        )
    p_values = np.max([null.pointwise for null in nulls], axis=0)
    smallest = max(null.smallest for null in nulls)
    if correction == "max":
        p_corrected = np.max([null.against_max for null in nulls], axis=0)
    else:
        p_corrected = adjusted_p(p_values, correction)
    if correction == "bonferroni":
        smallest = min(1.0, smallest * p_values.size)
    placed = np.full((4, *tested.shape), np.nan)
    placed[:, tested] = mean[0], np.sqrt(error[0]), p_values, p_corrected
    counts = np.sum([pool.counts for pool in pools], axis=0)
    return GroupStatistics(placed[0], placed[1], placed[2], placed[3], counts, smallest)


def _sizes(mean: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Return each row's size against the null's spread and the participants' own.

    The null's spread holds the shared head error, which more participants do not
    shrink. Their own keeps one of them from making a group effect: alone, a participant
    gives a size of about 1 however extreme. A row that lies far out is kept from the
    null's spread, where it would shrink all others to less than that. Row 0, the data,
    is treated like every surrogate, which keeps them exchangeable.
    """
    count, centred = len(mean), mean - mean.mean(axis=0)
    squares = (centred**2).sum(axis=0)
    furthest = np.take_along_axis(centred, np.abs(centred).argmax(axis=0)[None], 0)[0]
    gap = furthest * count / (count - 1)
    of_others = np.maximum(squares - furthest * gap, 0) / (count - 1)
    is_far = gap**2 > _FAR_OUT**2 * of_others
    centred += is_far * furthest / (count - 1)
    variance = np.where(is_far, of_others, squares / count)
    return np.abs(centred) / np.sqrt(variance + error + 1e-24)
