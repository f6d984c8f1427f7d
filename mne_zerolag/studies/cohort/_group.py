"""What a group of participants shares, and what differs between two sides."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from mne_zerolag.couplings._results import SourceCouplings
from mne_zerolag.sensors._channels import list_names, rows_by_name
from mne_zerolag.stats._group import GroupStatistics, combine, one_group, two_sides
from mne_zerolag.stats._p_values import CORRECTIONS
from mne_zerolag.stats._permutations import FEWEST_PARTICIPANTS
from mne_zerolag.studies.cohort._group_result import GroupTest, RegionGroupTest
from mne_zerolag.studies.cohort._pair_values import (
    PairValues,
    allow_for_background,
    background_shares,
    find_layout,
    pair_values,
)
from mne_zerolag.studies.cohort._shared_couplings import (
    compare_couplings,
    count_findings,
    shared_couplings,
)
from mne_zerolag.utils._arguments import (
    Rng,
    check_count,
    check_fraction,
    check_option,
    resolve_seed,
)
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import Verbose, track, verbose, warn

Results = Mapping[str, Any] | Iterable[Any]


@fill_doc
@verbose
def group_test(
    tests: Results,
    *,
    correction: str = "max",
    alpha: float = 0.05,
    verbose: Verbose = None,
) -> Any:
    """Test each pair for coupling that a group of participants shares.

    Surrogate ``k`` of the group is the mean of all participants' surrogates ``k``,
    which were drawn with the same error of the head model. An error of the template
    that everybody shares is thus part of the null, where a t-test would report it as an
    effect. The spread between participants counts too, so that one of them cannot make
    an effect. Nothing is fitted or drawn again.

    Results of :func:`find_couplings` have no value where nothing was found. For them,
    couplings at like places are matched, and the test is whether more participants have
    one than false findings explain. See :doc:`/cohorts`.

    Parameters
    ----------
    tests : dict | list
        For each participant one result, or a list of that person's results, which are
        combined first. All are from one of :func:`find_couplings`,
        :func:`region_coupling`, :func:`analyze_sources`, and :func:`surrogate_test`
        with ``keep_surrogates=True``. The last three need the fitted null, the same
        ``head_rng`` and different ``rng``. Participants may lack pairs. A mapping is
        read one participant at a time, so it may load them on demand.
    correction : "max" | "fdr" | "bonferroni"
        How ``p_corrected`` allows for all pairs and bands.
    alpha : float
        The level that you will test at, for plots and to warn of too few surrogates.
    %(verbose)s

    Returns
    -------
    group : GroupTest | RegionGroupTest
        The mean and its p-values in each band, for pairs of channels or of regions.

    See Also
    --------
    compare_groups, region_coupling, analyze_scalp_cohort

    Examples
    --------
    >>> tests = {
    ...     name: zl.region_coupling(raw, "homotopic", head_rng=0, rng=number)
    ...     for number, (name, raw) in enumerate(recordings.items())
    ... }
    >>> zl.group_test(tests).plot()
    """
    settings = _settings("one group", correction, alpha)
    tests = _as_mapping(tests, "tests")
    _require(len(tests), "A group test")
    keys = list(tests)
    if _are_searches(tests):
        return shared_couplings(_held(tests, keys), settings)
    layout = find_layout(_named(tests, keys))
    statistics = one_group(
        _values(layout, tests, keys), surrogates=True, correction=correction
    )
    result = _result(layout, statistics, {"all": list(map(str, keys))}, settings)
    if isinstance(result, RegionGroupTest) and layout.kind == "RegionCoupling":
        result._table = count_findings(result._table, _held(tests, keys))
    return result


@fill_doc
@verbose
def compare_groups(
    first: Results,
    second: Results,
    *,
    paired: bool = False,
    names: Sequence[str] = ("first", "second"),
    correction: str = "max",
    alpha: float = 0.05,
    n_permutations: int = 4999,
    rng: Rng = None,
    verbose: Verbose = None,
) -> Any:
    """Test each pair for a difference between two conditions or groups.

    A difference must pass two tests, and its p-value is the larger of theirs.
    Permuting participants asks whether it is more than the variation between them. The
    surrogates ask whether it is more than independent sources give when their power
    differs between the two and the head model is inexact.

    To ask whether coupling itself has changed, compare results of
    :func:`region_coupling`, whose test allows for a change of power. The excess
    of :func:`surrogate_test` and :func:`analyze_sources` also rises when coupled
    sources merely grow stronger. Of :func:`find_couplings`, the coherence is compared
    in those participants in whom a coupling was found.

    Parameters
    ----------
    first, second : dict | list
        As for :func:`group_test`, with one ``head_rng`` for both.
    paired : bool
        Whether both hold the same participants. Dicts are joined by key, and those in
        only one are left out with a warning. Lists are joined by position.
    names : tuple of str
        What to call the two in plots and reports.
    correction : "max" | "fdr" | "bonferroni"
        How ``p_corrected`` allows for all pairs and bands.
    alpha : float
        The level that you will test at, for plots and to warn of too few participants.
    n_permutations : int
        How many to draw. If there are no more than that, all are used.
    %(rng)s
    %(verbose)s

    Returns
    -------
    comparison : GroupTest | RegionGroupTest
        Its ``effect`` is the first's mean minus the second's.

    See Also
    --------
    group_test, compare_conditions

    Examples
    --------
    >>> zl.compare_groups(closed, opened, paired=True, names=("closed", "open"))
    """
    check_option("paired", paired, (False, True))
    settings = _settings("paired" if paired else "two groups", correction, alpha)
    n_permutations, seed = (
        check_count("n_permutations", n_permutations),
        resolve_seed(rng),
    )
    settings |= {"n_permutations": n_permutations, "seed": seed}
    if isinstance(names, str) or len(names) != 2 or str(names[0]) == str(names[1]):
        raise ValueError(f"names must be two different names, got {names!r}.")
    sides = _as_mapping(first, "first"), _as_mapping(second, "second")
    keys = _choose(*sides, paired, sides[0] is not first or sides[1] is not second)
    require_memory(
        24.0 * n_permutations * sum(map(len, keys)),
        f"{n_permutations} permutations",
        "Ask for fewer",
    )
    if _are_searches(sides[0]):
        held = map(_held, sides, keys)
        return compare_couplings(
            dict(zip(map(str, names), held, strict=True)), settings
        )
    subjects = {str(n): list(map(str, own)) for n, own in zip(names, keys, strict=True)}
    layout = find_layout(chain(*map(_named, sides, keys, names)))
    values: list[Any] = [_values(layout, *one) for one in zip(sides, keys, strict=True)]
    columns = {}
    if layout.kind == "RegionCoupling":
        values = [np.array(list(side)) for side in values]
        shares = [
            np.concatenate(list(_values(layout, side, own, background_shares)))
            for side, own in zip(sides, keys, strict=True)
        ]
        columns = allow_for_background(values, shares, seed)
    statistics = two_sides(
        values[0],
        values[1],
        paired=paired,
        surrogates=True,
        correction=correction,
        n_permutations=n_permutations,
        rng=seed,
    )
    if columns:
        statistics.p_corrected.flat[columns["power_differs"]] = np.nan
    return _result(layout, statistics, subjects, settings, **columns)


def _settings(design: str, correction: str, alpha: float) -> dict[str, Any]:
    check_option("correction", correction, CORRECTIONS)
    check_fraction("alpha", alpha)
    return {"design": design, "correction": correction, "alpha": alpha}


def _as_mapping(results: Results, name: str) -> Mapping[str, Any]:
    """Return results by participant; those of a list are numbered from 1."""
    if isinstance(results, Mapping):
        return results
    if isinstance(results, str) or not isinstance(results, Iterable):
        raise TypeError(
            f"{name} must be a dict or a list of results, one for each participant, "
            f"got {type(results).__name__}."
        )
    return {str(number): one for number, one in enumerate(results, start=1)}


def _require(count: int, what: str) -> None:
    if count < FEWEST_PARTICIPANTS:
        raise ValueError(
            f"{what} needs at least {FEWEST_PARTICIPANTS} subjects, got {count}. For "
            "one, read that person's own results."
        )


def _choose(
    first: Mapping, second: Mapping, paired: bool, by_position: bool
) -> tuple[list[str], list[str]]:
    if not paired:
        _require(min(len(first), len(second)), "Each group")
        return list(first), list(second)
    if by_position and len(first) != len(second):
        raise ValueError(
            f"Paired lists must be equally long, got {len(first)} and {len(second)}. "
            "Give dicts to join participants by name."
        )
    common = set(first) & set(second)
    both = [key for key in first if key in common]
    _require(len(both), "A paired comparison, which joins by key,")
    if alone := [str(key) for key in chain(first, second) if key not in common]:
        warn(f"Left out, for lack of the other condition: {list_names(alone)}.")
    return both, both


def _recordings(results: Mapping, key: str) -> list[Any]:
    own = results[key]
    if isinstance(own, list | tuple) and not own:
        raise ValueError(f"{key} has no result. Leave that participant out.")
    return list(own) if isinstance(own, list | tuple) else [own]


def _are_searches(results: Mapping) -> bool:
    return isinstance(_recordings(results, next(iter(results)))[0], SourceCouplings)


def _held(results: Mapping, keys: list[str]) -> dict[str, list[Any]]:
    return {str(key): _recordings(results, key) for key in keys}


def _named(
    results: Mapping, keys: list[str], side: str = ""
) -> Iterator[tuple[str, Any]]:
    """Yield every result, with what to call it in a message."""
    for key in keys:
        own = _recordings(results, key)
        for number, result in enumerate(own, start=1):
            name = f"recording {number} of {key}" if len(own) > 1 else str(key)
            yield f"{name} ({side})" if side else name, result


def _values(
    layout: PairValues, results: Mapping, keys: list[str], take: Callable = pair_values
) -> Iterator[np.ndarray]:
    for key in track(keys, "Group test"):
        own = _recordings(results, key)
        yield combine(take(key, one).placed_in(layout) for one in own)


def _result(
    layout: PairValues,
    found: GroupStatistics,
    subjects: dict[str, list[str]],
    settings: dict[str, Any],
    **columns: np.ndarray,
) -> GroupTest | RegionGroupTest:
    if found.smallest_p > settings["alpha"]:
        warn(
            f"No corrected p-value can reach {settings['alpha']:g}: the smallest "
            f"possible is {found.smallest_p:.3g}. Use more surrogates or participants."
        )
    settings = settings | layout.settings | {"smallest_p": found.smallest_p}
    if layout.info is None:
        pairs = layout.pairs.loc[layout.pairs.index.repeat(len(layout.bands))]
        table = pairs.reset_index(drop=True).assign(
            band=list(layout.bands) * len(layout.pairs), **found.columns(), **columns
        )
        return RegionGroupTest(table, subjects, layout.bands, settings, layout.kind)
    names = layout.info.ch_names
    first, second = (
        rows_by_name(layout.pairs[end], names, "the group") for end in ("ch1", "ch2")
    )

    def square(values: np.ndarray, diagonal: float, turns: bool = False) -> np.ndarray:
        absent = np.nan if values.dtype.kind == "f" else 0
        matrix = np.full((len(names), len(names), *values.shape[1:]), absent)
        matrix[np.diag_indices(len(names))] = diagonal
        matrix[first, second], matrix[second, first] = (
            values,
            -values if turns else values,
        )
        return matrix

    return GroupTest(
        effect=square(found.effect, 0, layout.is_directed),
        p_values=square(found.p_values, 1),
        p_corrected=square(found.p_corrected, 1),
        n_subjects=square(found.counts.max(axis=1), 0),
        subjects=subjects,
        bands=layout.bands,
        info=layout.info,
        settings=settings,
    )
