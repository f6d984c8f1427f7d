"""Matching the couplings that were found in each recording, and testing them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
from scipy.spatial.distance import cdist

from mne_zerolag.connectivity._phase import LAGGED, ZERO_LAG
from mne_zerolag.couplings._results import SourceCouplings
from mne_zerolag.stats._group import two_sides
from mne_zerolag.stats._p_values import adjusted_p
from mne_zerolag.stats._permutations import FEWEST_PARTICIPANTS
from mne_zerolag.studies.cohort._group_result import RegionGroupTest
from mne_zerolag.studies.cohort._pair_values import (
    PLACES,
    allow_for_background,
    check_distinct,
    common_bands,
    pair_keys,
)

# Each participant's results.
Side = Mapping[str, Sequence[Any]]

_SAME_PLACE_MM = 25.0
# A search errs in at most a share alpha of recordings. One template's error, shared by
# a whole group, can make it err more often, and in the same place.
_ALLOWANCE = 4.0
_N_DRAWS = 499
_MEASURED = ["coherence", "background_share", "lag_ms"]
_ABOUT = ["region1", "region2", *PLACES, "band"]


def shared_couplings(people: Side, settings: dict[str, Any]) -> RegionGroupTest:
    """Test whether more participants have a coupling than false findings explain."""
    bands, level = _check({"all": people})
    rows, table = _match(_found_rows({"all": people}, bands))
    each, count = _by_participant(rows), len(people)
    groups = each.groupby("match")
    table = table.assign(n_subjects=count, **_counts(each, table.index))
    chance = min(_ALLOWANCE * level, 1.0)
    p_values = scipy.stats.binom.sf(table["n_found"] - 1, count, chance)
    table = table.assign(
        coherence=groups["coherence"].median(),
        lag_ms=groups["lag_ms"].median(),
        effect=table["n_found"] / count,
        p_value=p_values,
        # The chance is that of a false coupling anywhere, so it allows for all places.
        p_corrected=p_values
        if settings["correction"] == "max" or table.empty
        else adjusted_p(p_values, settings["correction"]),
    )
    settings = settings | {"chance": chance, "smallest_p": chance**count}
    table = table[table["n_found"] > 0].reset_index(drop=True)
    table = table.sort_values(
        "n_found", ascending=False, kind="stable", ignore_index=True
    )
    subjects = {"all": list(map(str, people))}
    return RegionGroupTest(table, subjects, bands, settings, "SourceCouplings")


def compare_couplings(
    sides: dict[str, Side], settings: dict[str, Any]
) -> RegionGroupTest:
    """Compare each coupling's coherence where it was found, and how often it was."""
    bands, _ = _check(sides)
    rows, table = _match(_found_rows(sides, bands))
    each = _by_participant(rows)

    def spread(side: str, column: str) -> np.ndarray:
        wide = each[each["side"] == side].pivot(
            index="participant", columns="match", values=column
        )
        return wide.reindex(index=list(sides[side]), columns=table.index).to_numpy(
            float
        )

    paired = settings["design"] == "paired"
    options = {key: settings[key] for key in ("correction", "n_permutations")}
    options |= {"paired": paired, "rng": settings["seed"]}
    has = [np.isfinite(spread(side, "coherence")) for side in sides]
    table["n_found1"], table["n_found2"] = has[0].sum(axis=0), has[1].sum(axis=0)
    blank = ["n_subjects", "effect", "error", "p_value", "p_corrected", "p_found"]
    table[blank], smallest = np.nan, 0.0
    if len(table):
        often = two_sides(1.0 * has[0], 1.0 * has[1], **options)
        table["p_found"], smallest = often.p_corrected, often.smallest_p
    both = [has[0] & has[1]] if paired else has
    if (np.min([one.sum(axis=0) for one in both], axis=0) >= FEWEST_PARTICIPANTS).any():
        values = [np.zeros((len(one), 1 + _N_DRAWS, len(table))) for one in has]
        for own, side in zip(values, sides, strict=True):
            own[:, 0] = spread(side, "coherence")
        shares = [spread(side, "background_share") for side in sides]
        columns = allow_for_background(values, shares, settings["seed"])
        found = two_sides(values[0], values[1], surrogates=True, **options)
        found.p_corrected[columns["power_differs"]] = np.nan
        table = table.assign(**found.columns(), **columns)
    subjects = {name: list(map(str, people)) for name, people in sides.items()}
    settings = settings | {"smallest_p": smallest}
    return RegionGroupTest(table, subjects, bands, settings, "SourceCouplings")


def count_findings(table: pd.DataFrame, people: Side) -> pd.DataFrame:
    """Add in how many participants alone each named pair is coupled, and how timed."""
    rows = _found_rows({"all": people}, table["band"].unique())
    own, theirs = (
        pd.MultiIndex.from_frame(
            pair_keys(one)[0].to_frame().assign(band=one["band"].array)
        )
        for one in (rows, table)
    )
    each = _by_participant(rows.assign(match=theirs.get_indexer(own)))
    return table.assign(**_counts(each, table.index))


def _check(sides: dict[str, Side]) -> tuple[dict[str, tuple[float, float]], float]:
    """Return the bands that all results have, and the loosest level among them."""
    seen: dict[bytes, str] = {}
    results = [(k, one) for side in sides.values() for k in side for one in side[k]]
    for name, result in results:
        if not isinstance(result, SourceCouplings):
            raise TypeError(
                f"{name} is a {type(result).__name__}, but the first result is a "
                "SourceCouplings. Give one kind."
            )
        check_distinct(name, result.table["coherence"].to_numpy(), seen)
    level = max(result.settings["alpha"] for _, result in results)
    return common_bands([result.bands for _, result in results]), level


def _found_rows(sides: dict[str, Side], bands: Any) -> pd.DataFrame:
    """Return the significant rows of all results, with whose they are."""
    columns = [*_ABOUT, *_MEASURED, "timing"]
    tables = [
        result.significant[columns].assign(
            side=side, participant=who, recording=number, n_recordings=len(own)
        )
        for side, people in sides.items()
        for who, own in people.items()
        for number, result in enumerate(own)
    ]
    rows = pd.concat(tables, ignore_index=True)
    return rows[rows["band"].isin(list(bands))].reset_index(drop=True)


def _match(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the rows of one coupling one number, and return where each one lies.

    The row that most participants have a like one for is taken first. Like means in
    the same band, with both ends nearby or in the same regions.
    """
    matched = [rows.iloc[:0].assign(match=0)]
    centres: list[int] = []
    for _, own in rows.groupby("band", sort=False):
        first, second = np.split(own[PLACES].to_numpy(), 2, axis=1)
        straight = np.maximum(cdist(first, first), cdist(second, second))
        crossed = np.maximum(cdist(first, second), cdist(second, first))
        gaps, names = np.minimum(straight, crossed), pd.factorize(pair_keys(own)[0])[0]
        alike = (gaps <= _SAME_PLACE_MM) | (names == names[:, np.newaxis])
        whose = pd.get_dummies(own["participant"]).to_numpy(dtype=np.float32)
        left = np.arange(len(own))
        while len(left):
            near = alike[np.ix_(left, left)]
            n_people = (near @ whose[left] > 0).sum(axis=1)
            spread = (near * gaps[np.ix_(left, left)]).sum(axis=1) / near.sum(axis=1)
            best = np.lexsort((spread, -n_people))[0]
            centre, members = left[best], left[near[best]]
            members = members[np.argsort(gaps[centre, members], kind="stable")]
            turn = np.where(crossed[centre, members] < straight[centre, members], -1, 1)
            lags = turn * own["lag_ms"].to_numpy()[members]
            matched.append(own.iloc[members].assign(match=len(centres), lag_ms=lags))
            centres.append(own.index[centre])
            left = left[~near[best]]
    return pd.concat(matched), rows.loc[centres, _ABOUT].reset_index(drop=True)


def _by_participant(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep a coupling for those who have it in at least half of their recordings."""
    keys = ["match", "side", "participant"]
    rows = rows.drop_duplicates([*keys, "recording"])
    rows = rows.assign(
        share=1 / rows["n_recordings"],
        zero_lag=rows["timing"] == ZERO_LAG,
        lagged=rows["timing"] == LAGGED,
    )
    means = dict.fromkeys([*_MEASURED, "zero_lag", "lagged"], "mean")
    each = rows.groupby(keys, sort=False).agg(means | {"share": "sum"}).reset_index()
    return each[each["share"] >= 0.5 - 1e-9]


def _counts(each: pd.DataFrame, matches: pd.Index) -> dict[str, pd.Series]:
    chosen = {
        "n_found": each,
        "n_zero_lag": each[(each["zero_lag"] >= 0.5) & (each["lagged"] < 0.5)],
        "n_lagged": each[(each["lagged"] >= 0.5) & (each["zero_lag"] < 0.5)],
    }
    return {
        name: own["match"].value_counts().reindex(matches, fill_value=0)
        for name, own in chosen.items()
    }
