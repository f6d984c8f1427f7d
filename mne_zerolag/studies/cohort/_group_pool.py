"""Many recordings' values, joined by the names of pairs and bands."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.couplings._results import RegionCoupling, SourceCouplings
from mne_zerolag.sensors._channels import list_names
from mne_zerolag.stats._design import Design
from mne_zerolag.stats._group import combine
from mne_zerolag.studies.cohort._pair_values import (
    PLACES,
    RECIPE,
    PairValues,
    pair_keys,
    pair_values,
)
from mne_zerolag.utils._logging import track, warn

Bands = dict[str, tuple[float, float]]

_SHARED = (
    *("n_surrogates", "statistic", "reference", "head_seed", "mode", "bandwidth"),
    "n_heads",
)
_OTHER_END = dict(zip(PLACES, PLACES[3:] + PLACES[:3], strict=True))


@dataclass(frozen=True)
class Recordings:
    """The results behind a design.

    Attributes
    ----------
    table : the design's rows, with their labels
    names : what to call each row in a message
    read : gives a row's results; they need not all fit in memory
    """

    design: Design
    table: pd.DataFrame
    names: list[str]
    read: Callable[[int], list[Any]]

    def __iter__(self) -> Iterator[tuple[int, str, Any]]:
        """Yield the row, a name and the result of every recording that is used."""
        for row in track(
            np.flatnonzero(self.design.cell >= 0).tolist(), "Reading results"
        ):
            own, name = self.read(row), self.names[row]
            for number, result in enumerate(own, start=1):
                yield row, f"recording {number} of {name}" if own[1:] else name, result

    def person(self, row: int) -> int:
        """Return whose a row is."""
        return int(self.design.person[self.design.cell[row]])


class Seen:
    """Refuses a result that is given twice, and a recording given for two people."""

    def __init__(self) -> None:
        self._values: dict[bytes, str] = {}
        self._samples: dict[str, tuple[str, tuple]] = {}

    def check(self, name: str, person: int, values: np.ndarray, result: Any) -> None:
        """Refuse a result that was seen, and remember it."""
        other, content = None, hashlib.sha256(values.tobytes()).digest()
        if np.isfinite(values).any():
            other = self._values.get(content)
        self._values[content] = name
        # The values of couplings vary with the rng, so there the samples must tell. One
        # person's may be analysed in two ways, and an edited copy is no second run.
        is_random = isinstance(result, RegionCoupling | SourceCouplings)
        if is_random and (samples := result.settings.get("signal_id")):
            sizes = result.table["coherence"].to_numpy().tobytes() or name
            run = person, result.settings.get("seed"), sizes
            first, earlier = self._samples.setdefault(samples, (name, run))
            if all(a != b for a, b in zip(run, earlier, strict=True)):
                other = first
        if other is not None:
            raise ValueError(
                f"{other} and {name} are the same recording. Leave one out."
            )


class Pool:
    """Values of all pairs and shared bands, flattened in that order.

    Attributes
    ----------
    values : (n_recordings, n_values); NaN for a pair that a recording lacks
    rows : each recording's row of the design's table
    table : the two names, the mean of what is known of the pair, and the band
    shares : the recordings' ``background_share``, if they have one
    power, slopes : each recording's, and their mean, as in `PairValues`
    """

    def __init__(
        self,
        design: Design,
        found: list[tuple[int, PairValues]],
        again: Callable[[int], list[PairValues]],
        slopes: "_MeanSlopes",
        bands: Bands,
    ) -> None:
        self.design, self._again, self.bands = design, again, bands
        self.rows, each = np.array([row for row, _ in found]), [one for _, one in found]
        first, distinct = each[0], {id(one.pairs): one.pairs for one in each}
        pairs = pd.concat(distinct.values(), ignore_index=True)
        self.pairs = pairs[~pair_keys(pairs)[0].duplicated()].reset_index(drop=True)
        self._keys, self._turned = pair_keys(self.pairs)
        self._known: tuple[pd.DataFrame, np.ndarray, np.ndarray] | None = None
        self.kind, self.info = first.kind, first.info and _joint_info(each)
        self.settings = {k: first.settings[k] for k in _SHARED if k in first.settings}
        self.is_directed = first.settings.get("statistic") == "imaginary"
        self.values = np.array([self._placed(one, one.values) for one in each])
        about = {
            name: self.by_cell(np.array([self._about(one, name) for one in each]))
            for name in first.about
        }
        self.shares = about.pop("background_share", None)
        table = self.pairs.loc[self.pairs.index.repeat(len(bands))]
        self.table = table.reset_index(drop=True).assign(
            **{name: combine(cells) for name, cells in about.items()},
            band=list(bands) * len(self.pairs),
        )
        for name in {"mirrored", "resolved"} & set(about):
            self.table[name] = self.table[name] >= 0.5
        self.power = self.slopes = None
        if slopes.count:
            powers = [self._in_bands(one, np.asarray(one.power)).T for one in each]
            self.power = np.array(powers)
            self.slopes = slopes.mean(list(bands))

    def by_cell(self, values: np.ndarray) -> np.ndarray:
        """Return the mean of each cell's recordings."""
        cells = self.design.cell[self.rows]
        return np.array([combine(values[cells == k]) for k in range(cells.max() + 1)])

    def errors(self, cell: int) -> np.ndarray:
        """Return a cell's (n_draws, n_values) errors, reading its results again."""
        rows = np.flatnonzero(self.design.cell == cell).tolist()
        return combine(
            self._placed(one, np.asarray(one.errors))
            for row in rows
            for one in self._again(row)
        )

    def _places(self, own: PairValues) -> tuple[np.ndarray, np.ndarray]:
        """Return where a recording's pairs go, and which it has the other way round."""
        if self._known is None or not (
            self._known[0] is own.pairs or self._known[0].equals(own.pairs)
        ):
            keys, turned = pair_keys(own.pairs)
            places = self._keys.get_indexer(keys)
            self._known = own.pairs, places, (turned != self._turned[places])[:, None]
        return self._known[1:]

    def _in_bands(self, own: PairValues, values: np.ndarray) -> np.ndarray:
        values = np.broadcast_to(values, (*values.shape[:-1], len(own.bands)))
        return values[..., [list(own.bands).index(band) for band in self.bands]]

    def _placed(self, own: PairValues, values: np.ndarray) -> np.ndarray:
        places, turned = self._places(own)
        placed = np.full((*values.shape[:-2], len(self.pairs), len(self.bands)), np.nan)
        values = self._in_bands(own, values)
        placed[..., places, :] = (
            values * (1 - 2 * turned) if self.is_directed else values
        )
        return placed.reshape(*values.shape[:-2], -1)

    def _about(self, own: PairValues, name: str) -> np.ndarray:
        other = own.about[_OTHER_END.get(name, name)]
        return self._placed(own, np.where(self._places(own)[1], other, own.about[name]))


class _MeanSlopes:
    """The running mean of recordings' slopes, in the first one's order of pairs."""

    def __init__(self) -> None:
        self.count = 0
        self._sums: dict[str, np.ndarray] = {}

    def add(self, own: PairValues) -> None:
        if own.slopes is None:
            return
        keys = pair_keys(own.pairs)[0]
        if not self.count:
            self._keys = keys
        self.count += 1
        slopes = own.slopes[keys.get_indexer(self._keys)].swapaxes(0, 1)
        for band, one in zip(own.bands, slopes, strict=True):
            self._sums[band] = self._sums.get(band, 0.0) + one

    def mean(self, bands: list[str]) -> np.ndarray:
        return np.stack([self._sums[band] for band in bands], axis=1) / self.count


def pool_values(recordings: Recordings, any_null: bool = False) -> list[Pool]:
    """Check that results can be pooled; pool their pairs, then any homotopy numbers."""
    seen, slopes = Seen(), (_MeanSlopes(), _MeanSlopes())
    seeds: dict[int, str] = {}
    found: list[tuple[int, PairValues]] = []
    mirrored: list[tuple[int, PairValues]] = []
    for row, name, result in recordings:
        own = pair_values(name, result, any_null)
        if not found:
            leader, first = name, own
        _check_alike(leader, first, name, own)
        seen.check(name, recordings.person(row), own.observed, result)
        # One seed is region_coupling's default. It makes the group test more cautious.
        if own.kind in ("SurrogateTest", "SourceStudy"):
            if (seed := own.settings["seed"]) in seeds:
                raise ValueError(
                    f"{seeds[seed]} and {name} were tested with the same rng, so their "
                    f"surrogates are not independent. {RECIPE}"
                )
            seeds[seed] = name
        slopes[0].add(own)
        if own.homotopy is not None:
            slopes[1].add(own.homotopy)
            mirrored.append((row, replace(own.homotopy, slopes=None)))
        pairs = first.pairs if own.pairs.equals(first.pairs) else own.pairs
        light = replace(own, pairs=pairs, errors=None, slopes=None, homotopy=None)
        found.append((row, light))

    def again(row: int) -> list[PairValues]:
        return [pair_values("", one, any_null) for one in recordings.read(row)]

    def held(row: int) -> list[PairValues]:
        return [one for its_row, one in mirrored if its_row == row]

    bands = common_bands([one.bands for _, one in found])
    pools = [Pool(recordings.design, found, again, slopes[0], bands)]
    if len(mirrored) == len(found):
        pools.append(Pool(recordings.design, mirrored, held, slopes[1], bands))
    return pools


def _check_alike(leader: str, first: PairValues, name: str, own: PairValues) -> None:
    if own.kind != first.kind:
        raise TypeError(
            f"{name} is a {own.kind}, but {leader} is a {first.kind}. Give one kind."
        )
    is_connectome = own.kind == "Connectome"
    if is_connectome and own.settings["regions"] != first.settings["regions"]:
        odd = sorted(set(own.settings["regions"]) ^ set(first.settings["regions"]))
        raise ValueError(
            f"Only one of {leader} and {name} has {list_names(odd)}. Compute all "
            "connectomes with the same atlas."
        )
    for key in _SHARED:
        if own.settings.get(key) != first.settings.get(key):
            raise ValueError(
                f"{name} has {key} {own.settings.get(key)!r}, but {leader} has "
                f"{first.settings.get(key)!r}. Use the same options."
                + f" {RECIPE}"
                * (not is_connectome)
            )


def common_bands(each: list[dict]) -> Bands:
    """Return the bands that all have by name, with the medians of their edges."""
    common = [name for name in each[0] if all(name in own for own in each)]
    remedy = "Give all bands of the same names (--band on the command line)."
    if not common:
        raise ValueError(f"The recordings have no band in common. {remedy}")
    if others := sorted({name for own in each for name in own} - set(common)):
        warn(
            f"Left out of the group test: {list_names(others)}. Not every recording "
            f"has such a band. {remedy}"
        )
    bands = {}
    for name in common:
        edges = np.array([own[name] for own in each], dtype=float)
        low, high = np.median(edges, axis=0)
        bands[name] = float(low), float(high)
        if len(apart := edges[(edges[:, 0] >= high) | (edges[:, 1] <= low)]):
            warn(
                f"Bands are matched by name, but {name} is {apart[0, 0]:g}-"
                f"{apart[0, 1]:g} Hz in one recording and typically {low:g}-{high:g} "
                "Hz. If these are different rhythms, give them different names."
            )
    return bands


def _joint_info(each: list[PairValues]) -> mne.Info:
    """Return all channels, each at its mean place."""
    kinds: dict[str, str] = {}
    places: dict[str, list[np.ndarray]] = {}
    infos = [one.info for one in each if one.info is not None]
    for info in infos:
        for ch, kind in zip(info["chs"], info.get_channel_types(), strict=True):
            kinds.setdefault(ch["ch_name"], kind)
            places.setdefault(ch["ch_name"], []).append(ch["loc"])
    info = mne.create_info(list(kinds), infos[0]["sfreq"], list(kinds.values()))
    for ch in info["chs"]:
        ch["loc"] = combine(places[ch["ch_name"]])
    return info
