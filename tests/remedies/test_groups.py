"""Advice of the tests over participants."""

from dataclasses import replace
from functools import cache
from functools import partial as call

import numpy as np
import pandas as pd

import mne_zerolag as zl

from .advice import QUICK, following, null, raw, spectrum, stored


def connectomes(count=6, **changes):
    """Return one stored connectome with other noise for each person."""
    real, random = stored("Connectome"), np.random.default_rng(0)
    noises = random.normal(0, 0.02, (count, *real.values.shape))
    return [replace(real, values=one + one.mT, **changes) for one in noises]


@cache
def channel_tests(count=2, seeds=None, **options):
    options = QUICK | {"keep_surrogates": True, "head_rng": 0} | options
    return [
        zl.surrogate_test(raw(6, 10 + k), **options | {"rng": seed})
        for k, seed in enumerate(seeds or range(count))
    ]


@cache
def measured(seconds, bands=(("alpha", (8, 13)),), atlas=None, n_heads=0):
    options = {"bands": dict(bands), "atlas": atlas, "n_heads": n_heads, "mend": False}
    return zl.compute_connectome(raw(seconds=seconds), **options)


def people(**columns):
    ages = {"age": [20, 31, 25, 44, 28, 37]}
    return pd.DataFrame({"participant": list("abcdef")} | ages | columns)


def by_name(names="abcdef"):
    return dict(zip(names, connectomes(len(names)), strict=True))


def regression(**options):
    given = {"results": connectomes(), "table": people(), "effect": "age"}
    return call(zl.regress, **given | FEW | options)


def group(tests, **options):
    return call(zl.group_test, tests=tests, **FEW | options)


FEW = {"n_permutations": 39, "rng": 0}
THETA = (("theta", (4, 8)),)


ADVICE = {  # the table
    "Give a row for each result, or a dict": lambda: (
        regression(results=connectomes(5)),
        {"table": people()[:5]},
        {"results": by_name("abcde")},
    ),
    "must hold every key of the results": lambda: (
        regression(results=by_name("uvwxyz")),
        {"table": people(file=list("uvwxyz"))},
        {"table": people().set_axis(list("uvwxyz"))},
    ),
    "a key and a row of its own": lambda: (
        regression(results=by_name("abcde"), table=people(participant=list("abcdee"))),
        {
            "results": by_name("uvwxyz"),
            "table": people(participant=list("abcdee"), file=list("uvwxyz")),
        },
    ),
    r"table.set_index\(name, drop=False\)": lambda: (
        regression(results=by_name(), table=people(twin=list("badcfe"))),
        {"table": people(twin=list("badcfe")).set_index("participant", drop=False)},
    ),
    "Say whose these rows are": lambda: (
        regression(table=people(participant=[*"abcde", None])),
        {"table": people()},
    ),
    "if the column holds numbers, make it numeric": lambda: (
        regression(table=people(age=list("111223"))),
        {"table": people(age=list("111223")).astype({"age": float})},
        {"table": people(age=[*"11122", None])},
    ),
    "Give fewer covariates": lambda: (
        regression(table=people(months=12 * people().age), covariates=["months"]),
        {"covariates": []},
    ),
    "needs an effect that changes within people": lambda: (
        regression(table=people(participant=list("aabbcc")), effect=None, paired=True),
        {"effect": "age"},
    ),
    "Use more participants or permutations": lambda: (
        regression(n_permutations=9),
        {"n_permutations": 199},
    ),
    "Give dicts to join participants by name": lambda: (
        call(
            zl.compare_groups,
            first=(both := connectomes(7))[:4],
            second=both[4:],
            paired=True,
            **FEW,
        ),
        {
            "first": dict(zip("abcd", both[:4], strict=True)),
            "second": dict(zip("abc", both[4:], strict=True)),
        },
    ),
    "Leave that participant out": lambda: (
        group(by_name() | {"g": []}),
        {"tests": by_name()},
    ),
    "read that person's own results": lambda: (
        group(connectomes(1)),
        call(connectomes(1)[0].summary),
    ),
    "Give the two names of a row": lambda: (
        call((test := regression()()).participant_values, pair=("top", "bottom")),
        {"pair": tuple(test.to_data_frame().loc[0, ["region1", "region2"]])},
    ),
    "without the participants' values. Repeat it": lambda: (
        call(stored("GroupTest").participant_values),
        call(group(channel_tests())().participant_values),
    ),
}
ADVICE |= {  # the results
    "the same recording. Leave one out": lambda: (
        group([*connectomes(), *connectomes(1)]),
        {"tests": connectomes()},
    ),
    "is a SurrogateTest, but .* Give one kind": lambda: (
        group([*connectomes(), *channel_tests()]),
        {"tests": channel_tests()},
    ),
    "the first result is a SourceCouplings": lambda: (
        group([stored("SourceCouplings"), *connectomes()]),
        {"tests": connectomes()},
    ),
    "Give results of one of compute_connectome": lambda: (
        group([spectrum()(), spectrum()()]),
        {"tests": [measured(10), measured(11)]},
        {"tests": channel_tests()},
    ),
    "with the same atlas": lambda: (
        group([measured(10), measured(11, atlas="desikan")]),
        {"tests": [measured(10), measured(11)]},
    ),
    "Use the same options": lambda: (
        group([measured(10), measured(11, n_heads=8)]),
        {"tests": [measured(10), measured(11)]},
    ),
    "Compute them with heads": lambda: (
        group([measured(10), measured(11)]),
        {"tests": [measured(10, n_heads=8), measured(11, n_heads=8)]},
    ),
    "Give all bands of the same names": lambda: (
        group([measured(10), measured(11, THETA)]),
        {"tests": [measured(10), measured(11)]},
    ),
    "give them different names": lambda: (
        group(
            [
                *(slow := [measured(k, (*THETA, ("low", (1, 3)))) for k in (10, 11)]),
                replace(
                    slow[0], values=-slow[0].values, bands=dict(THETA, low=(20, 30))
                ),
            ]
        ),
        {
            "tests": [
                *slow,
                replace(
                    slow[0], values=-slow[0].values, bands=dict(THETA, beta=(20, 30))
                ),
            ]
        },
    ),
    "give them the same names in all recordings": lambda: (
        group(
            [
                channel_tests()[0],
                null(
                    inst=raw(6).rename_channels("x{}".format),
                    keep_surrogates=True,
                    head_rng=0,
                    rng=1,
                )(),
            ]
        ),
        {"tests": channel_tests()},
    ),
    "with keep_surrogates=True": lambda: (
        group(channel_tests(keep_surrogates=False)),
        {"tests": channel_tests()},
    ),
    "with the same rng.* a different rng": lambda: (
        group(channel_tests(seeds=(1, 1))),
        {"tests": channel_tests()},
    ),
    "against the 'shift' null.* with the fitted null": lambda: (
        group(channel_tests(method="shift")),
        {"tests": channel_tests()},
    ),
    "or use correction='max' or 'fdr'": lambda: (
        group(channel_tests(), correction="nbs"),
        {"tests": connectomes()},
        {"correction": "max"},
        {"correction": "fdr"},
    ),
}

test_following_the_advice_helps = following(ADVICE)
