"""Comparing the excess over the fitted null between conditions or groups."""

from collections.abc import Iterable, Sequence
from itertools import chain

import numpy as np

from mne_zerolag.sensors._channels import list_names
from mne_zerolag.stats._p_values import (
    CORRECTIONS,
    adjusted_p,
    corrected_p,
    pointwise_p,
)
from mne_zerolag.stats._permutations import exchange_labels, flip_signs
from mne_zerolag.surrogates._group import make_result, pairs_to_test, require_subjects
from mne_zerolag.surrogates._group_excess import (
    Layout,
    Pool,
    Tests,
    as_mapping,
    find_layout,
    group_sizes,
)
from mne_zerolag.surrogates._group_result import GroupTest
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.utils._arguments import (
    Rng,
    check_count,
    check_fraction,
    check_option,
    resolve_seed,
)
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import Verbose, track, verbose, warn


@verbose
def compare_groups(
    first: Tests | Iterable[SurrogateTest],
    second: Tests | Iterable[SurrogateTest],
    *,
    paired: bool = False,
    names: Sequence[str] = ("first", "second"),
    correction: str = "max",
    alpha: float = 0.05,
    n_permutations: int = 4999,
    rng: Rng = None,
    verbose: Verbose = None,
) -> GroupTest:
    """Test each pair's excess for a difference between two conditions or groups.

    A difference must pass two tests, and its p-value is the larger of theirs.
    Permuting subjects asks whether it is more than the variation between them. The
    surrogates ask whether it is more than independent sources give when their power
    differs between the two and the head model is wrong.

    Coupled sources that merely grow stronger also raise the excess. A difference
    therefore does not show that their correlation has changed.

    Parameters
    ----------
    first, second : dict | list of SurrogateTest
        As for :func:`group_test`, with one ``head_rng`` for both.
    paired : bool
        Whether both hold the same subjects. Dicts are joined by key, and subjects in
        only one are left out with a warning. Lists are joined by position.
    names : tuple of str
        What to call the two in plots and reports.
    correction : "max" | "fdr" | "bonferroni"
        How ``p_corrected`` allows for all pairs and bands.
    alpha : float
        The level that you will test at, for plots and to warn of too few subjects.
    n_permutations : int
        How many to draw. If there are no more than that, all are used.
    rng : int | numpy.random.Generator | None
        The seed for the permutations.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    comparison : GroupTest
        Its ``effect`` is the first's mean excess minus the second's.
    """
    check_option("paired", paired, (False, True))
    check_option("correction", correction, CORRECTIONS)
    check_fraction("alpha", alpha)
    n_permutations = check_count("n_permutations", n_permutations)
    if isinstance(names, str) or len(names) != 2 or str(names[0]) == str(names[1]):
        raise ValueError(f"names must be two different names, got {names!r}.")
    seed = resolve_seed(rng)
    sides = as_mapping(first, "first"), as_mapping(second, "second")
    by_position = sides[0] is not first or sides[1] is not second
    keys = _choose_subjects(*sides, paired, by_position)
    require_memory(
        24.0 * n_permutations * sum(map(len, keys)),
        f"{n_permutations} permutations",
        "Ask for fewer",
    )
    layout = find_layout(
        (f"{key} ({name})", side[key])
        for name, side, own in zip(names, sides, keys, strict=True)
        for key in own
    )
    pools = _fill_pools(layout, sides, keys, paired)
    tested = pairs_to_test(np.min([pool.counts for pool in pools], axis=0))
    mean, error = pools[0].moments(tested)
    if not paired:
        other_mean, other_error = pools[1].moments(tested)
        mean, error = mean - other_mean, error + other_error
    sizes = group_sizes(mean, error)

    values, random = [p.observed[:, tested] for p in pools], np.random.default_rng(seed)
    if paired:
        permuted = flip_signs(values[0], n_permutations, random)
    else:
        permuted = exchange_labels(values[0], values[1], n_permutations, random)
    p_values = np.maximum(pointwise_p(sizes), permuted.pointwise)
    if correction == "max":
        p_corrected = np.maximum(corrected_p(sizes, "max"), permuted.against_max)
    else:
        p_corrected = adjusted_p(p_values, correction)
    settings = {
        "design": "paired" if paired else "two groups",
        "correction": correction,
        "alpha": alpha,
        "n_permutations": n_permutations,
        "seed": seed,
    }
    return make_result(
        layout,
        tested,
        (mean[0], p_values, p_corrected),
        np.sum([pool.counts for pool in pools], axis=0),
        {str(name): list(map(str, own)) for name, own in zip(names, keys, strict=True)},
        settings,
        smallest_p=max(1 / len(sizes), permuted.smallest),
    )


def _choose_subjects(
    first: Tests, second: Tests, paired: bool, by_position: bool
) -> tuple[list[str], list[str]]:
    if not paired:
        require_subjects(min(len(first), len(second)), "Each group")
        return list(first), list(second)
    if by_position and len(first) != len(second):
        raise ValueError(
            f"Paired lists must be equally long, got {len(first)} and {len(second)}. "
            "Give dicts to join subjects by name."
        )
    common = set(first) & set(second)
    both = [key for key in first if key in common]
    require_subjects(len(both), "A paired comparison, which joins by key,")
    if alone := [str(key) for key in chain(first, second) if key not in common]:
        warn(f"Left out, for lack of the other condition: {list_names(alone)}.")
    return both, both


def _fill_pools(
    layout: Layout,
    sides: tuple[Tests, Tests],
    keys: tuple[list[str], list[str]],
    paired: bool,
) -> list[Pool]:
    """Return one pool of differences, or one pool for each group."""
    pools = [Pool(layout.shape) for _ in range(1 if paired else 2)]
    for pool, side, own in zip(pools, sides, keys, strict=False):
        for key in track(own, "Comparison"):
            excess = layout.excess(side[key])
            pool.add(excess - layout.excess(sides[1][key]) if paired else excess)
    return pools
