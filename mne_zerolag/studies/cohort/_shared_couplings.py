"""Matching the couplings that were found in each recording, and testing them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import scipy.stats
from scipy.spatial.distance import cdist

from mne_zerolag.connectivity._phase import LAGGED, ZERO_LAG
from mne_zerolag.couplings._results import SourceCouplings
from mne_zerolag.stats._design import Design
from mne_zerolag.stats._group import GroupStatistics, estimate, infer
from mne_zerolag.stats._p_values import adjusted_p
from mne_zerolag.studies.cohort._group_pool import (
    Bands,
    Recordings,
    Seen,
    common_bands,
)
from mne_zerolag.studies.cohort._group_power import infer_with_background
from mne_zerolag.studies.cohort._pair_values import PLACES, pair_keys

_SAME_PLACE_MM = 25.0
# A search errs in at most a share alpha of recordings. One template's error, shared by
# a whole group, can make it err more often, and in the same place.
_ALLOWANCE = 4.0
_N_DRAWS = 499
_MEASURED = ["coherence", "background_share", "lag_ms"]
_ABOUT = ["region1", "region2", *PLACES, "band"]


def infer_couplings(
    recordings: Recordings, options: dict[str, Any]
) -> tuple[pd.DataFrame, GroupStatistics, np.ndarray, Bands, dict[str, Any]]:
    """Return the couplings, their test, each cell's coherence, bands and settings."""
    design, seen, bands, levels = recordings.design, Seen(), [], []

    def checked(row: int, name: str, result: Any) -> tuple[int, Any]:
        if not isinstance(result, SourceCouplings):
            raise TypeError(
                f"{name} is a {type(result).__name__}, but the first result is a "
                "SourceCouplings. Give one kind."
            )
        values = result.table["coherence"].to_numpy()
        seen.check(name, recordings.person(row), values, result)
        bands.append(result.bands)
        levels.append(result.settings["alpha"])
        return row, result

    rows = _found_rows(recordings, (checked(*one) for one in recordings))
    common = common_bands(bands)
    rows, table = _match(rows[rows["band"].isin(list(common))].reset_index(drop=True))
    each = _by_cell(rows)
    coherence, shares = (
        each.pivot(index="cell", columns="match", values=column)
        .reindex(index=range(len(design.person)), columns=table.index)
        .to_numpy(float)
        for column in ("coherence", "background_share")
    )
    if design.kind != "mean":
        return (
            table,
            _compare(design, coherence, shares, options),
            coherence,
            common,
            {},
        )
    if design.covariates:
        raise ValueError("How many share a coupling cannot be adjusted for covariates.")
    chance = min(_ALLOWANCE * max(levels), 1.0)
    columns = _count(
        each, table.index, len(design.people), chance, options["correction"]
    )
    order = np.argsort(-columns["n_found"], kind="stable")
    order = order[columns["n_found"][order] > 0]
    found = GroupStatistics(
        {name: one[np.newaxis, order] for name, one in columns.items()},
        chance ** len(design.people),
    )
    table = table.iloc[order].reset_index(drop=True)
    return table, found, coherence[:, order], common, {"chance": chance}


def _count(
    each: pd.DataFrame, matches: pd.Index, count: int, chance: float, correction: str
) -> dict[str, np.ndarray]:
    """Test whether more participants have a coupling than false positives explain."""
    counts = _counts(each, matches)
    p_values = scipy.stats.binom.sf(counts["n_found"] - 1, count, chance)
    medians = each.groupby("match")[["coherence", "lag_ms"]].median().reindex(matches)
    return {
        "n_subjects": np.full(len(matches), count),
        **counts,
        **{name: medians[name].to_numpy(float) for name in medians},
        "effect": counts["n_found"] / count,
        "p_value": p_values,
        # The chance is that of a false coupling anywhere, so it allows for all places.
        "p_corrected": p_values
        if correction == "max" or matches.empty
        else adjusted_p(p_values, correction),
    }


def _compare(
    design: Design,
    coherence: np.ndarray,
    shares: np.ndarray,
    options: dict[str, Any],
) -> GroupStatistics:
    """Compare each coupling's coherence where it was found, and how often it was."""
    has = np.isfinite(coherence)
    first, second = np.array([1 * c.sides @ has for c in design.contrasts]).swapaxes(
        0, 1
    )
    blank = ["n_subjects", "effect", "error", "p_value", "p_corrected", "p_found"]
    columns = {"n_found1": first, "n_found2": second}
    columns |= {name: np.full(first.shape, np.nan) for name in blank}
    if not has.size:
        return GroupStatistics(columns, 0.0)
    often = infer(design, 1.0 * has, **options)
    columns["p_found"] = often.columns["p_corrected"]
    if np.isfinite(estimate(design, coherence)).any():
        none = np.zeros((_N_DRAWS, has.shape[1]))
        columns |= infer_with_background(
            design, coherence, lambda cell: none, shares, **options
        ).columns
    return GroupStatistics(columns, often.smallest_p)


def count_findings(
    table: pd.DataFrame, recordings: Recordings
) -> dict[str, np.ndarray]:
    """Return in how many participants alone each pair is coupled, and how timed."""
    rows = _found_rows(recordings, ((row, result) for row, _, result in recordings))
    own, theirs = (
        pd.MultiIndex.from_frame(
            pair_keys(one)[0].to_frame().assign(band=one["band"].array)
        )
        for one in (rows, table)
    )
    return _counts(_by_cell(rows.assign(match=theirs.get_indexer(own))), table.index)


def _found_rows(
    recordings: Recordings, results: Iterable[tuple[int, Any]]
) -> pd.DataFrame:
    """Return the significant rows of all results, with whose they are."""
    cells, tables = [], []
    for number, (row, result) in enumerate(results):
        cells.append(recordings.design.cell[row])
        whose = {"cell": cells[-1], "participant": recordings.person(row)}
        own = result.significant[[*_ABOUT, *_MEASURED, "timing"]]
        tables.append(own.assign(**whose, recording=number))
    rows = pd.concat(tables, ignore_index=True)
    return rows.assign(n_recordings=np.bincount(cells)[rows["cell"]])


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


def _by_cell(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep a coupling for those who have it in at least half of their recordings."""
    keys = ["match", "cell", "participant"]
    rows = rows.drop_duplicates([*keys, "recording"])
    rows = rows.assign(
        share=1 / rows["n_recordings"],
        zero_lag=rows["timing"] == ZERO_LAG,
        lagged=rows["timing"] == LAGGED,
    )
    means = dict.fromkeys([*_MEASURED, "zero_lag", "lagged"], "mean")
    each = rows.groupby(keys, sort=False).agg(means | {"share": "sum"}).reset_index()
    return each[each["share"] >= 0.5 - 1e-9]


def _counts(each: pd.DataFrame, matches: pd.Index) -> dict[str, np.ndarray]:
    chosen = {
        "n_found": each,
        "n_zero_lag": each[(each["zero_lag"] >= 0.5) & (each["lagged"] < 0.5)],
        "n_lagged": each[(each["lagged"] >= 0.5) & (each["zero_lag"] < 0.5)],
    }
    return {
        name: own.groupby("match")["participant"]
        .nunique()
        .reindex(matches, fill_value=0)
        .to_numpy()
        for name, own in chosen.items()
    }
