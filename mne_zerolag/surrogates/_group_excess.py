"""Subjects' excesses, joined by name and summed one subject at a time."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from mne_zerolag.sensors._channels import list_names, rows_by_name
from mne_zerolag.surrogates._result import SurrogateTest
from mne_zerolag.utils._limits import require_memory
from mne_zerolag.utils._logging import warn

Tests = Mapping[str, SurrogateTest]

FEWEST_SUBJECTS = 2

_SHARED = ("n_surrogates", "statistic", "reference", "head_seed", "mode", "bandwidth")
_RECIPE = (
    "Run surrogate_test for every subject with method='fitted', keep_surrogates=True, "
    "the same head_rng and a different rng."
)


@dataclass(frozen=True)
class Layout:
    """The channels that any subject has, and the bands and settings that all share."""

    info: mne.Info
    bands: dict[str, tuple[float, float]]
    settings: dict[str, Any]

    @property
    def shape(self) -> tuple[int, int, int]:
        """The recording and its surrogates, by pairs, by bands."""
        n_channels = self.info["nchan"]
        n_pairs = n_channels * (n_channels - 1) // 2
        return 1 + self.settings["n_surrogates"], n_pairs, len(self.bands)

    def excess(self, test: SurrogateTest) -> np.ndarray:
        """Return one subject's excesses about their null mean; NaN for absent pairs."""
        own = np.concatenate([np.asarray(test.observed_excess)[None], _kept(test)])
        own = own[..., [list(test.bands).index(band) for band in self.bands]]
        rows = rows_by_name(test.ch_names, self.info.ch_names, "the group")
        first, second = (rows[side] for side in np.triu_indices(len(rows), 1))
        if self.settings["statistic"] == "imaginary":
            own *= np.sign(second - first)[:, np.newaxis]
        number = self.square(np.arange(self.shape[1]), 0, signed=False)
        placed = np.full(self.shape, np.nan)
        placed[:, number[first, second]] = own - own[1:].mean(axis=0, dtype=float)
        return placed

    def square(self, values: np.ndarray, diagonal: float, signed: bool) -> np.ndarray:
        """Return (n_pairs, ...) values as (n_channels, n_channels, ...)."""
        n_channels = self.info["nchan"]
        shape = (n_channels, n_channels, *values.shape[1:])
        matrix = np.full(shape, diagonal, dtype=values.dtype)
        first, second = np.triu_indices(n_channels, 1)
        turns = signed and self.settings["statistic"] == "imaginary"
        matrix[first, second] = values
        matrix[second, first] = -values if turns else values
        return matrix


def _kept(test: SurrogateTest) -> np.ndarray:
    return np.asarray(test.surrogate_excess)


def as_mapping(tests: Tests | Iterable[SurrogateTest], name: str) -> Tests:
    """Return tests by subject; those of a list are numbered from 1."""
    if isinstance(tests, Mapping):
        return tests
    if isinstance(tests, str) or not isinstance(tests, Iterable):
        raise TypeError(
            f"{name} must be a dict or a list of SurrogateTest, one for each subject, "
            f"got {type(tests).__name__}."
        )
    return {str(number): test for number, test in enumerate(tests, start=1)}


def find_layout(tests: Iterable[tuple[str, SurrogateTest]]) -> Layout:
    """Check that named tests can be pooled, and return what they have in common."""
    channels: dict[str, tuple[str, np.ndarray]] = {}
    all_bands = []
    seen: dict[object, str] = {}
    settings: dict[str, Any] = {}
    for name, test in tests:
        _check_one(name, test)
        if not settings:
            leader, settings = name, {key: test.settings[key] for key in _SHARED}
        for key, value in settings.items():
            if test.settings[key] != value:
                raise ValueError(
                    f"{name} has {key} {test.settings[key]!r}, but {leader} has "
                    f"{value!r}. Use the same options throughout. {_RECIPE}"
                )
        _check_distinct(name, test, seen)
        all_bands.append([(band, tuple(edges)) for band, edges in test.bands.items()])
        for ch, kind in zip(
            test.info["chs"], test.info.get_channel_types(), strict=True
        ):
            channels.setdefault(ch["ch_name"], (kind, ch["loc"]))
        sfreq = test.info["sfreq"]
    layout = Layout(_joint_info(channels, sfreq), _common_bands(all_bands), settings)
    require_memory(
        8.0 * 10 * np.prod(layout.shape, dtype=float),
        f"a group test of {len(channels)} channels",
        "Test fewer channels, bands or surrogates",
    )
    return layout


def _check_one(name: str, test: object) -> None:
    if not isinstance(test, SurrogateTest):
        raise TypeError(f"{name} is a {type(test).__name__}, not a test. {_RECIPE}")
    if test.method != "fitted":
        raise ValueError(
            f"{name} was tested against the {test.method!r} null, whose bias adds up "
            f"over subjects to a false group effect. {_RECIPE}"
        )
    if test.surrogate_excess is None:
        raise ValueError(f"The test of {name} did not keep its surrogates. {_RECIPE}")


def _check_distinct(name: str, test: SurrogateTest, seen: dict[object, str]) -> None:
    content = hashlib.sha256(test.observed.tobytes()).digest()
    if content in seen:
        raise ValueError(
            f"{seen[content]} and {name} are the same recording. Leave one out."
        )
    if (seed := test.settings["seed"]) in seen:
        raise ValueError(
            f"{seen[seed]} and {name} were tested with the same rng, so their "
            f"surrogates are not independent. {_RECIPE}"
        )
    seen[content] = seen[seed] = name


def _common_bands(each: list[list[tuple]]) -> dict[str, tuple[float, float]]:
    common = dict(band for band in each[0] if all(band in own for own in each))
    if not common:
        raise ValueError("The tests have no band in common. Give all the same bands.")
    if others := sorted({name for own in each for name, _ in own} - set(common)):
        warn(
            f"Left out of the group test: {list_names(others)}. Not every subject has "
            "such a band with the same edges."
        )
    return common


def _joint_info(channels: dict[str, tuple[str, np.ndarray]], sfreq: float) -> mne.Info:
    """Return all channels, each where the first subject who has it has it."""
    info = mne.create_info(
        list(channels), sfreq, [kind for kind, _ in channels.values()]
    )
    for ch, (_, place) in zip(info["chs"], channels.values(), strict=True):
        ch["loc"] = place.copy()
    return info


class Pool:
    """The mean over subjects and its variance, for the data and every surrogate."""

    def __init__(self, shape: tuple[int, int, int]) -> None:
        self._sum, self._squares = np.zeros(shape), np.zeros(shape)
        self._observed: list[np.ndarray] = []

    def add(self, excess: np.ndarray) -> None:
        """Take in one subject."""
        self._observed.append(excess[0].copy())
        present = np.nan_to_num(excess)
        self._sum += present
        self._squares += present**2

    @property
    def observed(self) -> np.ndarray:
        """Each subject's (n_pairs, n_bands) excess; NaN for pairs that it lacks."""
        return np.array(self._observed)

    @property
    def counts(self) -> np.ndarray:
        """How many subjects have each pair."""
        return np.isfinite(self.observed[..., 0]).sum(axis=0)

    def moments(self, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and its squared standard error in some pairs."""
        count = self.counts[pairs, np.newaxis]
        return mean_and_error(self._sum[:, pairs], self._squares[:, pairs], count)


def mean_and_error(
    total: np.ndarray, squares: np.ndarray, count: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a mean and its squared standard error from sums."""
    mean = total / np.maximum(count, 1)
    return mean, np.maximum(squares - total * mean, 0) / np.maximum(
        count * (count - 1), 1
    )


def group_sizes(mean: np.ndarray, error: np.ndarray) -> np.ndarray:
    """Return each mean's size against the null's spread and the subjects' own.

    The null's spread holds the shared head error, which more subjects do not shrink.
    The subjects' own keeps one of them from making a group effect: alone, a subject
    gives a size of about 1 however extreme it is. Row 0, the data, is treated like
    every surrogate, which keeps them exchangeable.
    """
    centred = mean - mean.mean(axis=0)
    return np.abs(centred) / np.sqrt(centred.var(axis=0) + error + 1e-24)
