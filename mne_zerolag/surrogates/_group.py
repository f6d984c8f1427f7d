"""Testing whether subjects share an excess over the fitted null."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mne_zerolag.stats._p_values import CORRECTIONS, corrected_p, pointwise_p
from mne_zerolag.surrogates._group_excess import (
    FEWEST_SUBJECTS,
    Layout,
    Pool,
    Tests,
    as_mapping,
    find_layout,
    group_sizes,
)
from mne_zerolag.surrogates._group_result import GroupTest
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.utils._arguments import check_fraction, check_option
from mne_zerolag.utils._logging import Verbose, track, verbose, warn


@verbose
def group_test(
    tests: Tests | Iterable[SurrogateTest],
    *,
    correction: str = "max",
    alpha: float = 0.05,
    verbose: Verbose = None,
) -> GroupTest:
    """Test each pair for an excess over the fitted null that subjects share.

    Surrogate ``k`` of the group is the mean of all subjects' surrogates ``k``, which
    were drawn in the same wrong head. An error of the template that all subjects
    share is thus part of the null, where a t-test over subjects would report it as an
    effect. Nothing is fitted or drawn again.

    Parameters
    ----------
    tests : dict | list of SurrogateTest
        One for each subject, from :func:`surrogate_test` with ``method="fitted"``,
        ``keep_surrogates=True``, the same ``head_rng`` and different ``rng``.
        Subjects may lack channels. A mapping is read one subject at a time, so it may
        load them on demand.
    correction : "max" | "fdr" | "bonferroni"
        How ``p_corrected`` allows for all pairs and bands.
    alpha : float
        The level that you will test at, for plots and to warn of too few surrogates.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    group : GroupTest
        The mean excess and its p-values, per pair and band.
    """
    check_option("correction", correction, CORRECTIONS)
    check_fraction("alpha", alpha)
    tests = as_mapping(tests, "tests")
    require_subjects(len(tests), "A group test")
    layout = find_layout(tests.items())
    pool = Pool(layout.shape)
    for name in track(tests, "Group test"):
        pool.add(layout.excess(tests[name]))
    tested = pairs_to_test(pool.counts)
    mean, error = pool.moments(tested)
    sizes = group_sizes(mean, error)
    return make_result(
        layout,
        tested,
        (mean[0], pointwise_p(sizes), corrected_p(sizes, correction)),
        pool.counts,
        {"all": [str(name) for name in tests]},
        {"design": "one group", "correction": correction, "alpha": alpha},
        smallest_p=1 / len(sizes),
    )


def require_subjects(count: int, what: str) -> None:
    """Refuse a group without any spread between subjects."""
    if count < FEWEST_SUBJECTS:
        raise ValueError(
            f"{what} needs at least {FEWEST_SUBJECTS} subjects, got {count}. For one, "
            "read its own surrogate test."
        )


def pairs_to_test(counts: np.ndarray) -> np.ndarray:
    """Mark the pairs that enough subjects have."""
    tested = counts >= FEWEST_SUBJECTS
    if not tested.any():
        raise ValueError(
            f"No pair of channels is in {FEWEST_SUBJECTS} subjects. Channels are "
            "joined by name: give them the same names in all recordings."
        )
    return tested


def make_result(
    layout: Layout,
    tested: np.ndarray,
    values: tuple[np.ndarray, np.ndarray, np.ndarray],
    counts: np.ndarray,
    subjects: dict[str, list[str]],
    settings: dict[str, Any],
    smallest_p: float,
) -> GroupTest:
    """Spread the tested pairs' effect, p and corrected p over all pairs."""
    if settings["correction"] == "bonferroni":
        smallest_p = min(1.0, smallest_p * values[0].size)
    if smallest_p > settings["alpha"]:
        warn(
            f"No corrected p-value can reach {settings['alpha']:g}: the smallest "
            f"possible is {smallest_p:.3g}. Use more surrogates or subjects."
        )
    effect, p_values, p_corrected = np.full((3, *layout.shape[1:]), np.nan)
    effect[tested], p_values[tested], p_corrected[tested] = values
    return GroupTest(
        effect=layout.square(effect, 0.0, signed=True),
        p_values=layout.square(p_values, 1.0, signed=False),
        p_corrected=layout.square(p_corrected, 1.0, signed=False),
        n_subjects=layout.square(counts, 0, signed=False),
        subjects=subjects,
        bands=layout.bands,
        info=layout.info,
        settings=settings | layout.settings | {"smallest_p": smallest_p},
    )
