"""What a group of participants shares, and what differs between them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from mne_zerolag.sensors._channels import list_names
from mne_zerolag.stats._design import FEWEST_PARTICIPANTS, plain_design, read_design
from mne_zerolag.stats._p_values import CORRECTIONS
from mne_zerolag.studies.cohort._group_pool import Recordings, pool_values
from mne_zerolag.studies.cohort._group_run import infer_pool, run_test
from mne_zerolag.utils._arguments import (
    Rng,
    check_count,
    check_fraction,
    check_option,
    resolve_seed,
)
from mne_zerolag.utils._docs import fill_doc
from mne_zerolag.utils._logging import Verbose, verbose, warn

Results = Mapping[str, Any] | Iterable[Any]


@fill_doc
@verbose
def regress(
    results: Results,
    table: pd.DataFrame,
    *,
    effect: str | None,
    covariates: Sequence[str] = (),
    participant: str | None = "participant",
    paired: bool | None = None,
    correction: str = "max",
    alpha: float = 0.05,
    edge_alpha: float = 0.01,
    n_permutations: int = 4999,
    rng: Rng = None,
    verbose: Verbose = None,
) -> Any:
    """Test each pair for the effect of a number or a label, over participants.

    Each pair and band gets a linear model. An effect must stand out from the spread
    between participants and the error of the head model that they share, taken
    together. Groups may differ in size and spread, and participants may lack pairs.
    See :doc:`/cohorts`.

    Parameters
    ----------
    results : list | dict
        A result for each row of ``table``. A list is taken in order. A dict is joined
        to the index, or to the column that holds its keys, and is read one result at a
        time, so it may load them on demand. All are from one of
        :func:`compute_connectome`, :func:`region_coupling`, :func:`find_couplings`,
        :func:`analyze_sources`, and :func:`surrogate_test` with
        ``keep_surrogates=True``. They need the same ``head_rng``, and the last two the
        fitted null and different ``rng``. Bands are matched by name.
    table : pandas.DataFrame
        One row for each recording. Rows that lack the effect or a covariate are left
        out, with a warning.
    effect : str | None
        The column to test. A numeric one gives a slope for each of its units. Any other
        is a label, of which every two levels are compared: the later minus the earlier,
        in the order of its categories or else of the alphabet. ``None`` tests the mean.
    covariates : list of str
        Columns to adjust for, numbers or labels.
    participant : str | None
        The column that says whose each recording is, so that each person counts once.
        If the table has no ``participant``, then ``participant_id``, ``subject``,
        ``subject_id`` or ``person`` is taken. Without any, each row is a person.
    paired : bool | None
        Whether only changes within a person count. ``None`` is true if the effect
        varies more within people than between them.
    correction : "max" | "fdr" | "bonferroni" | "nbs"
        How ``p_corrected`` allows for all pairs, bands and levels: by the largest
        statistic, the false discovery rate, their number, or, for connectomes, the
        network-based statistic, which gives each pair the p-value of its network.
    alpha : float
        The level of the test, and one minus that of the intervals.
    edge_alpha : float
        For ``"nbs"``, the uncorrected level at which a pair joins a network.
    n_permutations : int
        How many to draw. If there are no more than that, all are used.
    %(rng)s
    %(verbose)s

    Returns
    -------
    result : ConnectomeGroupTest | RegionGroupTest | GroupTest
        Effects with intervals, standardised sizes and p-values.

    See Also
    --------
    group_test, compare_groups

    Examples
    --------
    >>> connectomes = [zl.compute_connectome(raw) for raw in recordings]
    >>> result = zl.regress(connectomes, people, effect="age", covariates=["sex"])
    >>> result.describe()
    """
    check_option("paired", paired, (None, False, True))
    settings = _settings(correction, alpha, edge_alpha, n_permutations, rng)
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must be a DataFrame, got {type(table).__name__}.")
    # An index that has a name may be the participant or the effect.
    named = [name for name in table.index.names if name and name not in table]
    table = table.assign(**{str(n): table.index.get_level_values(n) for n in named})
    given = _as_mapping(results, "results")
    if given is results:
        table, keys = _join(given, table)
    elif len(keys := list(given)) != len(table):
        raise ValueError(
            f"There are {len(keys)} results, but the table has {len(table)} rows. Give "
            "a row for each result, or a dict whose keys are in the table."
        )
    names = list(map(str, keys if given is results else table.index))
    design = read_design(table.set_axis(names), effect, covariates, participant, paired)
    labels = table.reset_index(drop=True)
    if not ("recording" in table and list(map(str, table["recording"])) == names):
        labels = labels.rename(columns={"recording": "recording_label"})
        labels.insert(0, "recording", keys if given is results else list(table.index))
    names = names if given is results else [f"row {name}" for name in names]
    recordings = Recordings(design, labels, names, lambda k: _held(given, keys[k]))
    return run_test(recordings, settings)


@fill_doc
@verbose
def group_test(
    tests: Results,
    *,
    correction: str = "max",
    alpha: float = 0.05,
    edge_alpha: float = 0.01,
    n_permutations: int = 4999,
    rng: Rng = 0,
    verbose: Verbose = None,
) -> Any:
    """Test each pair for coupling that a group of participants shares.

    This is :func:`regress` for the mean. An error of the template that everybody shares
    is part of the null, where a t-test would report it as an effect. It takes six
    participants to reach p = 0.05.

    Results of :func:`find_couplings` have no value where nothing was found. For them,
    couplings at like places are matched, and the test is whether more participants have
    one than false positives explain. See :doc:`/cohorts`.

    Parameters
    ----------
    tests : dict | list
        For each participant one result of a kind that :func:`regress` takes, or a list
        of that person's results, which are combined first.
    correction, alpha, edge_alpha, n_permutations
        As in :func:`regress`.
    %(rng)s
    %(verbose)s

    Returns
    -------
    group : ConnectomeGroupTest | RegionGroupTest | GroupTest
        The mean and its p-values in each band, for pairs of regions or of channels.

    See Also
    --------
    regress, compare_groups, analyze_scalp_cohort

    Examples
    --------
    >>> tests = {
    ...     name: zl.region_coupling(raw, "homotopic", head_rng=0, rng=number)
    ...     for number, (name, raw) in enumerate(recordings.items())
    ... }
    >>> zl.group_test(tests).plot()
    """
    settings = _settings(correction, alpha, edge_alpha, n_permutations, rng)
    tests = _as_mapping(tests, "tests")
    return run_test(_one_group(list(tests), partial(_held, tests)), settings)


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
    edge_alpha: float = 0.01,
    n_permutations: int = 4999,
    rng: Rng = None,
    verbose: Verbose = None,
) -> Any:
    """Test each pair for a difference between two conditions or groups.

    This is :func:`regress` for a label with two levels.

    To ask whether coupling itself has changed, compare results of
    :func:`compute_connectome` or :func:`region_coupling`, whose tests allow for a
    change of power. The excess of :func:`surrogate_test` and :func:`analyze_sources`
    also rises when coupled sources merely grow stronger. Of :func:`find_couplings`, the
    coherence is compared in those participants in whom a coupling was found.

    Parameters
    ----------
    first, second : dict | list
        As for :func:`group_test`, with one ``head_rng`` for both.
    paired : bool
        Whether both hold the same participants. Dicts are joined by key, and those in
        only one are left out with a warning. Lists are joined by position.
    names : tuple of str
        What to call the two in plots and reports.
    correction, alpha, edge_alpha, n_permutations
        As in :func:`regress`.
    %(rng)s
    %(verbose)s

    Returns
    -------
    comparison : ConnectomeGroupTest | RegionGroupTest | GroupTest
        Its ``effect`` is the first's mean minus the second's.

    See Also
    --------
    regress, group_test, compare_conditions

    Examples
    --------
    >>> zl.compare_groups(closed, opened, paired=True, names=("closed", "open"))
    """
    check_option("paired", paired, (False, True))
    settings = _settings(correction, alpha, edge_alpha, n_permutations, rng)
    if isinstance(names, str) or len(names) != 2 or str(names[0]) == str(names[1]):
        raise ValueError(f"names must be two different names, got {names!r}.")
    sides = _as_mapping(first, "first"), _as_mapping(second, "second")
    keys = _choose(*sides, paired, sides[0] is not first or sides[1] is not second)
    people = {str(n): list(map(str, own)) for n, own in zip(names, keys, strict=True)}
    rows = [(side, key) for side, own in zip(sides, keys, strict=True) for key in own]
    whose = [(who, name) for name, own in people.items() for who in own]
    recordings = Recordings(
        plain_design(people, paired),
        pd.DataFrame(whose, columns=["participant", "side"]),
        [f"{who} ({name})" for who, name in whose],
        lambda row: _held(*rows[row]),
    )
    return run_test(recordings, settings)


def mean_statistics(
    people: Mapping[str, list[str]], read: Callable[[str], Any]
) -> dict[str, np.ndarray]:
    """Return the columns of :func:`group_test`, for results of any null."""
    recordings = _one_group(list(people), lambda who: list(map(read, people[who])))
    found = infer_pool(pool_values(recordings, any_null=True)[0], {"rng": 0})
    return {name: column[0] for name, column in found.columns.items()}


def _one_group(keys: list[Any], read: Callable[[Any], list[Any]]) -> Recordings:
    _require(len(keys), "A group test")
    people = list(map(str, keys))
    design, table = plain_design({"all": people}), pd.DataFrame({"participant": people})
    return Recordings(design, table, people, lambda row: read(keys[row]))


def _settings(
    correction: str, alpha: float, edge_alpha: float, n_permutations: int, rng: Rng
) -> dict[str, Any]:
    check_option("correction", correction, (*CORRECTIONS, "nbs"))
    return {
        "correction": correction,
        "alpha": check_fraction("alpha", alpha),
        "edge_alpha": check_fraction("edge_alpha", edge_alpha),
        "n_permutations": check_count("n_permutations", n_permutations),
        "seed": resolve_seed(rng),
    }


def _join(results: Mapping, table: pd.DataFrame) -> tuple[pd.DataFrame, list[Any]]:
    """Return the rows that have a result, and the key of each."""
    keys = {str(key): key for key in results}
    columns = {str(name): list(map(str, one)) for name, one in table.items()}
    # Row numbers match numbered participants by chance.
    is_numbered = isinstance(table.index, pd.RangeIndex) and table.index.name is None
    if not (is_numbered and any(keys.keys() <= set(one) for one in columns.values())):
        columns = {"the index": list(map(str, table.index))} | columns
    lacking = {name: keys.keys() - set(one) for name, one in columns.items()}
    if lacking[nearest := min(lacking, key=lambda name: len(lacking[name]))]:
        raise ValueError(
            f"The table has no row for {list_names(sorted(lacking[nearest]))}. Its "
            "index, or one column, must hold every key of the results."
        )
    holding = {name: one for name, one in columns.items() if not lacking[name]}
    joins = {
        name: [key if key in keys else None for key in one]
        for name, one in holding.items()
        if sum(key in keys for key in one) == len(keys)
    }
    if not joins:
        raise ValueError(
            f"The keys of the results are repeated in {list_names(holding)}. Give each "
            "recording a key and a row of its own."
        )
    name, join = next(iter(joins.items()))
    if name != "the index" and any(one != join for one in joins.values()):
        raise ValueError(
            f"{list_names(joins)} each hold the keys of the results, in different "
            "rows. Say which is meant, with table.set_index(name, drop=False)."
        )
    if absent := [key for key in holding[name] if key not in keys]:
        warn(f"Left out, for lack of a result: {list_names(absent)}.")
    used = [key is not None for key in join]
    return table[used], [keys[key] for key in join if key is not None]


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


def _held(results: Mapping, key: Any) -> list[Any]:
    own = results[key]
    if isinstance(own, list | tuple) and not own:
        raise ValueError(f"{key} has no result. Leave that participant out.")
    return list(own) if isinstance(own, list | tuple) else [own]
