"""Each recording's values by pair and band, joined over recordings by name."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.couplings._results import RegionCoupling
from mne_zerolag.model._tuning import POWER_ERROR
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.stats._group import combine
from mne_zerolag.studies.sources._leakage import BROADBAND
from mne_zerolag.studies.sources._study import SourceStudy
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import warn

PLACES: list[str] = [f"mni_{axis}{end}_mm" for end in "12" for axis in "xyz"]

# A ratio of two sides' shares of background.
_UNEVEN = 2.0
_SHARED = ("n_surrogates", "statistic", "reference", "head_seed", "mode", "bandwidth")
_RECIPE = "Analyse all with the fitted null, the same head_rng and a different rng."


@dataclass(frozen=True)
class PairValues:
    """What a group test takes from one result, or what all results have in common.

    Attributes
    ----------
    kind : the class of the result
    pairs : the two names in the first two columns, then anything known of their places
    rows : the recording and its surrogates, by pairs, by bands
    info : the channels, if the pairs are of channels
    """

    kind: str
    pairs: pd.DataFrame
    bands: dict[str, tuple[float, float]]
    settings: dict[str, Any]
    rows: np.ndarray
    info: mne.Info | None = None

    @property
    def is_directed(self) -> bool:
        """Whether a value changes its sign with the order of the pair."""
        return self.settings.get("statistic") == "imaginary"

    def placed_in(self, layout: "PairValues") -> np.ndarray:
        """Return the rows in the pairs and bands of a group; NaN for absent pairs."""
        (own, turned), (theirs, turned_there) = (
            pair_keys(self.pairs),
            pair_keys(layout.pairs),
        )
        places = theirs.get_indexer(own)
        rows = self.rows[..., [list(self.bands).index(band) for band in layout.bands]]
        if self.is_directed:
            rows = rows * np.where(turned == turned_there[places], 1, -1)[:, np.newaxis]
        placed = np.full((len(rows), len(theirs), len(layout.bands)), np.nan)
        placed[:, places] = rows
        return placed


def allow_for_background(
    sides: list[np.ndarray], shares: list[np.ndarray], seed: int
) -> dict[str, np.ndarray]:
    """Add to the surrogates what misjudging everybody's background alike would do.

    A side is participants by rows by anything, and its ``shares`` of background lack
    the rows. Weak sources are misjudged more than strong ones, so without this a change
    of power would pass for one of coupling. If both sides are coupled alike, the larger
    mean is nearest to the truth: the weaker side's is the one that falls short.
    Returns columns for the table: each side's mean share, and ``power_differs`` where
    the side with the smaller mean stands out far less. No allowance covers that, since
    a weak pair can be missed altogether.
    """
    means = [np.abs(combine(side[:, 0])) for side in sides]
    size = np.fmax(*means)
    errors = np.random.default_rng(seed).normal(0, POWER_ERROR, sides[0].shape[1] - 1)
    for side, own in zip(sides, shares, strict=True):
        side[:, 1:] += np.einsum("k,p...->pk...", errors - errors.mean(), size * own)
    first, second = (combine(own).ravel() for own in shares)
    ratios = np.where((means[0] < means[1]).ravel(), first / second, second / first)
    return {
        "background_share1": first,
        "background_share2": second,
        "power_differs": ratios > _UNEVEN,
    }


def pair_values(name: str, result: Any) -> PairValues:
    """Return a result's values, if they can be pooled with those of others."""
    result = getattr(result, "test", result)  # of a scalp study
    if isinstance(result, RegionCoupling):
        rows = np.concatenate([result.values[np.newaxis], result.null_values]).mT
        about = ["region1", "region2", *PLACES, "distance_mm"]
        pairs = result.table[about].iloc[: len(result.pairs)]
        return PairValues("RegionCoupling", pairs, result.bands, result.settings, rows)
    if not isinstance(result, SurrogateTest | SourceStudy):
        raise TypeError(
            f"{name} is a {type(result).__name__}. Give results of one of "
            "region_coupling, find_couplings, surrogate_test and analyze_sources."
        )
    if (method := result.settings["method"]) != "fitted":
        raise ValueError(
            f"{name} was tested against the {method!r} null, whose bias adds up over "
            f"participants to a false group effect. {_RECIPE}"
        )
    if isinstance(result, SourceStudy):
        settings = result.settings
        pairs = pd.DataFrame(result.pairs, columns=["region1", "region2"])
        pairs["distance_mm"] = result._pair_table()["distance_mm"]
        bands = {BROADBAND: (settings["fmin"], settings["fmax"]), **settings["bands"]}
        return PairValues("SourceStudy", pairs, bands, settings, result._test.excess)
    if result.observed_excess is None or result.surrogate_excess is None:
        raise ValueError(
            f"The test of {name} did not keep its surrogates. Run surrogate_test with "
            f"keep_surrogates=True. {_RECIPE}"
        )
    ends = np.array(result.ch_names)[
        np.transpose(np.triu_indices(result.info["nchan"], 1))
    ]
    rows = np.concatenate([result.observed_excess[np.newaxis], result.surrogate_excess])
    pairs = pd.DataFrame(ends, columns=["ch1", "ch2"])
    return PairValues(
        "SurrogateTest", pairs, result.bands, result.settings, rows, result.info
    )


def background_shares(name: str, result: RegionCoupling) -> PairValues:
    """Return how large the background is beside each pair's own power, as one row."""
    shares = result.table["background_share"].to_numpy().reshape(result.values.shape)
    return replace(pair_values(name, result), rows=shares.T[np.newaxis])


def find_layout(results: Iterable[tuple[str, Any]]) -> PairValues:
    """Check that named results can be pooled; return all pairs and the shared bands."""
    channels: dict[str, tuple[str, np.ndarray]] = {}
    seen: dict[bytes, str] = {}
    seeds: dict[int, str] = {}
    all_bands: list[dict] = []
    for name, result in results:
        own = pair_values(name, result)
        if not all_bands:
            leader, first, pairs = name, own, own.pairs
        _check_alike(leader, first, name, own)
        check_distinct(name, own.rows[0], seen)
        # One seed is region_coupling's default. It makes the group test more cautious.
        seed = own.settings["seed"]
        if seed in seeds and not isinstance(result, RegionCoupling):
            raise ValueError(
                f"{seeds[seed]} and {name} were tested with the same rng, so their "
                f"surrogates are not independent. {_RECIPE}"
            )
        seeds[seed] = name
        all_bands.append(own.bands)
        pairs = pd.concat([pairs, own.pairs], ignore_index=True)
        pairs = pairs[~pair_keys(pairs)[0].duplicated()].reset_index(drop=True)
        if own.info is not None:
            kinds = own.info.get_channel_types()
            for ch, kind in zip(own.info["chs"], kinds, strict=True):
                channels.setdefault(ch["ch_name"], (kind, ch["loc"]))
    bands = common_bands(all_bands)
    require_memory(
        8.0 * 12 * len(first.rows) * len(pairs) * len(bands),
        f"a group test of {len(pairs)} pairs",
        "Test fewer pairs, bands or surrogates",
    )
    shared = {key: first.settings[key] for key in _SHARED if key in first.settings}
    info = first.info and _joint_info(channels, first.info["sfreq"])
    return replace(first, pairs=pairs, bands=bands, settings=shared, info=info)


def pair_keys(pairs: pd.DataFrame) -> tuple[pd.MultiIndex, np.ndarray]:
    """Return each pair's names in alphabetical order, and whether that turned it."""
    first, second = pairs.iloc[:, :2].to_numpy(dtype=str).reshape(-1, 2).T
    turned = first > second
    ordered = [np.where(turned, second, first), np.where(turned, first, second)]
    return pd.MultiIndex.from_arrays(ordered), turned


def _check_alike(leader: str, first: PairValues, name: str, own: PairValues) -> None:
    if own.kind != first.kind:
        raise TypeError(
            f"{name} is a {own.kind}, but {leader} is a {first.kind}. Give one kind."
        )
    for key in _SHARED:
        if own.settings.get(key) != first.settings.get(key):
            raise ValueError(
                f"{name} has {key} {own.settings.get(key)!r}, but {leader} has "
                f"{first.settings.get(key)!r}. Use the same options. {_RECIPE}"
            )


def check_distinct(name: str, values: np.ndarray, seen: dict[bytes, str]) -> None:
    """Refuse a recording whose values have been seen, and remember them."""
    content = hashlib.sha256(values.tobytes()).digest()
    if content in seen and np.isfinite(values).any():
        raise ValueError(
            f"{seen[content]} and {name} are the same recording. Leave one out."
        )
    seen[content] = name


def common_bands(each: list[dict]) -> dict[str, tuple[float, float]]:
    """Return the bands that all have with the same edges."""
    common = {
        name: edges
        for name, edges in each[0].items()
        if all(tuple(own.get(name, ())) == tuple(edges) for own in each)
    }
    remedy = "Give all the same bands (--band on the command line)."
    if not common:
        raise ValueError(f"The recordings have no band in common. {remedy}")
    if others := sorted({name for own in each for name in own} - set(common)):
        warn(
            f"Left out of the group test: {list_names(others)}. Not every recording "
            f"has such a band with the same edges. {remedy}"
        )
    return common


def _joint_info(channels: dict[str, tuple[str, np.ndarray]], sfreq: float) -> mne.Info:
    """Return all channels, each where the first recording that has it has it."""
    info = mne.create_info(
        list(channels), sfreq, [kind for kind, _ in channels.values()]
    )
    for ch, (_, place) in zip(info["chs"], channels.values(), strict=True):
        ch["loc"] = place.copy()
    return info
