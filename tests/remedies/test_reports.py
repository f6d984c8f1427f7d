"""The next steps and doubts of the reports."""

from dataclasses import replace
from functools import partial as call

import numpy as np

import mne_zerolag as zl
from mne_zerolag.connectome import _wording as of_connectome
from mne_zerolag.report import _cohort, _comparison, _couplings
from mne_zerolag.studies.scalp import _wording as of_scalp
from mne_zerolag.studies.sources import _wording as of_sources

from .advice import (
    ALPHA,
    NODES,
    QUICK,
    compared,
    following,
    prepared,
    raw,
    saved,
    small_forward,
    small_model,
    stored,
)


def doubted(doubts, function, **options):
    """Return an analysis that gives the doubts of its report, with their steps."""

    def said(**given):
        return "\n".join(
            f"{one.reason} {one.step}" for one in doubts(function(**given))
        )

    return call(said, **options)


def scalp(**options):
    return doubted(
        of_scalp.doubts,
        zl.analyze_scalp,
        **{"inst": raw(6), "paper": False} | QUICK | options,
    )


def connectome(**options):
    given = {"inst": raw(), "bands": ALPHA, "n_heads": 0}
    return doubted(of_connectome.doubts, zl.compute_connectome, **given | options)


def sources(**options):
    regions = {"model": small_model(), "regions": NODES, "seeds": [], "n_leakage": 2}
    given = {"inst": raw(seconds=6), "fmax": 20} | regions | QUICK
    return doubted(
        call(of_sources.doubts, found=False), zl.analyze_sources, **given | options
    )


def comparison(**options):
    given = compared(window=(0, 1)).keywords
    return doubted(
        call(_comparison._doubts, differs=True),
        zl.compare_conditions,
        **given | options,
    )


def people(**options):
    paths = [
        saved(raw(6, 8 + k), f"{name}.fif") for k, name in enumerate(["a_1", "b_1"])
    ]
    given = {"paths": paths, "out_dir": "out", "paper": False} | QUICK
    return doubted(
        call(_cohort._doubts, test=None), zl.analyze_scalp_cohort, **given | options
    )


def blocks(count):
    return raw(
        6, marks=(np.arange(count) * 24 / count, 24 / count, ["a", "b"] * (count // 2))
    )


def found_pairs():
    found = stored("SourceCouplings").to_data_frame().iloc[:1]
    return [tuple(pair) for pair in found[["region1", "region2"]].to_numpy()]


def noisy_and_significant():
    study = zl.analyze_scalp(raw(10, 8), paper=False, **QUICK)
    study.test.band_fit["cortex"], study.test.settings["alpha"] = 0.1, 1.0
    return " ".join(one.step for one in of_scalp.doubts(study))


def loud(n_channels=19, **settings):
    """Return the steps for a connectome whose band is mostly artefact."""
    con = stored("Connectome")
    con.band_fit["cortex"] = 0.1
    con = replace(con, info=raw(n_channels).info, settings=con.settings | settings)
    return " ".join(one.step for one in of_connectome.doubts(con))


ADVICE = {
    r"at least (\d+) surrogates \(--n-surrogates\)": lambda: (
        scalp(n_surrogates=5),
        lambda match: {"n_surrogates": int(match[1])},
    ),
    r"the default null, --method (\w+)": lambda: (
        scalp(method="shift"),
        lambda match: {"method": match[1]},
    ),
    r"Run again with (\d+) surrogates": lambda: (
        sources(n_surrogates=5),
        lambda match: {"n_surrogates": int(match[1])},
    ),
    "Run again with the fitted null": lambda: (
        sources(method="shift"),
        {"method": "fitted"},
    ),
    "on a surface, or use the template": lambda: (
        connectome(head=zl.make_head_model(raw().info, small_forward())),
        {"head": None},
    ),
    r"a coarser atlas, such as (\w+)": lambda: (
        connectome(atlas="desikan"),
        lambda match: {"atlas": match[1]},
    ),
    "Use a recording with more channels": lambda: (
        connectome(inst=raw(10)),
        {"inst": raw()},
    ),
    r"outlasts cleaning \(--(\w+)\)": lambda: (
        call(noisy_and_significant),
        lambda match: prepared(inst=raw(10, 8), recipe=match[1]),
    ),
    "Run again with more surrogates": lambda: (
        comparison(n_surrogates=5),
        {"n_surrogates": 19},
    ),
    "Run again with --remove-evoked": lambda: (comparison(), {"remove_evoked": True}),
    "Record at least four blocks of each": lambda: (
        comparison(inst=blocks(2), window=None),
        {"inst": blocks(8)},
    ),
    "say so with --name-pattern": lambda: (
        people(),
        {"name_pattern": "{participant}_{run}"},
    ),
    "as named pairs: with --pair.* region_coupling": lambda: (
        call(_couplings.next_step, stored("SourceCouplings")),
        call(zl.region_coupling, raw(), found_pairs(), **QUICK),
    ),
}

test_following_the_advice_helps = following(ADVICE)


def test_cleaning_is_advised_only_where_it_can_be_run():
    assert "Remove them with clean_recording" in loud()
    assert "Leave those bands out" in loud(15)
    assert "Leave those bands out" in loud(recipe="prepare")
