"""Which pairs of regions hold a coupling, and which only receive its spill.

The null allows for the leakage of independent sources. Two coupled sources leak as
well, so pairs of regions far from both can differ from the null, with either sign.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mne_zerolag.connectivity._phase import UNDETERMINED, classify_sign
from mne_zerolag.couplings._results import SourceCouplings
from mne_zerolag.couplings._wording import doubts
from mne_zerolag.head._source_model import SourceModel, map_coordinates
from mne_zerolag.head._source_regions import Regions
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.sensors._findings import Doubt
from mne_zerolag.studies.sources._leakage import BROADBAND
from mne_zerolag.studies.sources._pair_result import pairs_of

# In metres, all by judgement. A built-in sphere of 15 mm then holds an end up to 25 mm
# from its centre, which is what counts as the same place elsewhere.
_REACH = 0.01
_SAME_PLACE = 0.025
# Regions that overlap hold an end alike, to within half a step of the grid.
_TIE = 0.003
_MOST_NAMED = 4


def placed_rows(
    tests: pd.DataFrame, couplings: pd.DataFrame, regions: Regions, model: SourceModel
) -> np.ndarray:
    """Tell for each test whether a coupling of its band has an end in each region."""
    placed = np.zeros(len(tests), bool)
    first, second = tests["region1"], tests["region2"]
    for band, ends in zip(couplings["band"], _ends(couplings), strict=True):
        one, other = (_holders(end, regions, model) for end in ends)
        placed |= (
            tests["band"].isin([band, BROADBAND]).to_numpy()
            & (
                (first.isin(one) & second.isin(other))
                | (first.isin(other) & second.isin(one))
            ).to_numpy()
        )
    return placed


def describe_couplings(
    couplings: pd.DataFrame, regions: Regions, model: SourceModel
) -> str:
    """Name the coupled places, each pair of them once for all its bands."""
    told = []
    for same in _by_places(couplings):
        best, rows = same.iloc[0], same.sort_index()
        names = [
            [*_holders(end, regions, model), best[f"region{number}"]][0]
            + f" at {', '.join(str(round(1000 * x)) for x in end)} mm"
            for number, end in enumerate(_ends(same)[0], start=1)
        ]
        kinds = "; ".join(
            f"{kind} in {', '.join(own.unique())}"
            for kind, own in rows["band"].groupby(_kinds(rows), sort=False)
        )
        told.append(f"{' with '.join(names)} ({kinds}; p = {best['p_corrected']:.3g})")
    return list_names(told, _MOST_NAMED)


def search_doubts(couplings: SourceCouplings) -> list[Doubt]:
    """Return the search's doubts, judging a pair of places by its widest spectrum.

    The bands touch, so a rhythm's edge in the next band would pass for a single line.
    """
    table = couplings.table.copy()
    for same in _by_places(couplings.table):
        table.loc[same.index, "width_hz"] = same["width_hz"].max()
    return doubts(replace(couplings, table=table))


def _by_places(couplings: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Yield the rows of each pair of places, the surest first."""
    couplings = couplings.sort_values(["p_corrected", "uncertainty1_mm"])
    while len(couplings):
        ends = _ends(couplings)
        apart = [
            np.linalg.norm(ends - order, axis=2).max(axis=1)
            for order in (ends[0], ends[0, ::-1])
        ]
        is_same = np.minimum(*apart) < _SAME_PLACE
        yield couplings[is_same]
        couplings = couplings[~is_same]


def describe_spill(found: pd.DataFrame) -> str:
    """Name the significant pairs that hold a coupling, and count the others."""
    placed = found[found["placed"]]
    n_others = len(pairs_of(found)) - len(pairs_of(placed))
    told = f" A coupling lies in: {list_pairs(placed)}." if len(placed) else ""
    if n_others:
        others = f"the other {n_others}" if len(placed) else "these"
        told += (
            f" None was placed in {others}. A coupling spills into other regions, with "
            "either sign, so do not report them as coupled."
        )
    return told


def list_pairs(found: pd.DataFrame) -> str:
    """Name the pairs of significant tests in their order, with signs and bands."""
    signs = classify_sign((found["observed"] - found["expected"]).to_numpy())
    pairs = [
        f"{first} with {second} ("
        + "; ".join(
            f"towards {sign} in {', '.join(own['band'])}"
            for sign, own in rows.sort_index().groupby("sign", sort=False)
        )
        + f"; p = {rows['p_corrected'].min():.3g})"
        for (first, second), rows in found.assign(sign=signs).groupby(
            ["region1", "region2"], sort=False
        )
    ]
    return list_names(pairs, _MOST_NAMED)


def _kinds(couplings: pd.DataFrame) -> pd.Series:
    """Return the sign of each coupling, or that it has a lag, or neither."""
    signs = couplings["sign"].replace(UNDETERMINED, "sign unknown")
    return signs.mask(couplings["timing"] == "lagged", "lagged")


def _ends(couplings: pd.DataFrame) -> np.ndarray:
    """Return the (n_couplings, 2, 3) MNI places in metres."""
    columns = [f"mni_{axis}{end}_mm" for end in "12" for axis in "xyz"]
    return couplings[columns].to_numpy(float).reshape(-1, 2, 3) / 1000


def _holders(place: np.ndarray, regions: Regions, model: SourceModel) -> list[str]:
    """Return the regions that hold a place, the one centred nearest to it first."""
    away = np.linalg.norm(map_coordinates(model) - place, axis=1)
    gaps = np.array([away[rows].min() for rows in regions.members])
    order = np.linalg.norm(regions.centres - place, axis=1).argsort()
    limit = min(_REACH, gaps.min() + _TIE)
    return [regions.names[row] for row in order if gaps[row] <= limit]
