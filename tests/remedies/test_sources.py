"""Advice of the source study."""

from functools import partial as call

import mne
import numpy as np

import mne_zerolag as zl

from .advice import (
    NODES,
    QUICK,
    command,
    epochs,
    fault,
    following,
    raw,
    saved,
    small_model,
    stored,
    with_memory,
)


def study(**options):
    return call(
        zl.analyze_sources,
        **{"inst": raw(seconds=6), "model": small_model()} | SMALL | options,
    )


def cohort(recordings, **options):
    paths = [saved(one, f"p{k}_raw.fif") for k, one in enumerate(recordings)]
    given = {"paths": paths, "out_dir": "out", "model": small_model()} | SMALL
    return call(zl.analyze_sources_cohort, **given | options)


def at(rate, seconds):
    return raw(seconds=seconds).resample(rate)


def projected():
    made = raw(seconds=6)
    return made.add_proj(mne.compute_proj_raw(made, n_eeg=1))


PAIR = ("left", "right")
SMALL = QUICK | {"regions": NODES, "seeds": [], "fmax": 20, "method": "shift"}


ADVICE = {
    "the former name of min_cosine": lambda: (
        study(threshold=0.3, min_cosine=0.4),
        study(min_cosine=0.4),
    ),
    "A source model goes in as model=": lambda: (
        study(head=small_model(), model=None),
        study(),
    ),
    "Leave pairs and half out": lambda: (
        study(inst=raw(), find_nodes=True, seeds=["left"], half="first"),
        {"half": None},
    ),
    "Name it in seeds": lambda: (
        study(inst=raw(), find_nodes=True),
        {"seeds": ["left"]},
    ),
    "Make it from this recording's info": lambda: (
        study(inst=projected()),
        {
            "model": zl.make_source_model(
                projected().info, space="cortex", inverse="eLORETA"
            )
        },
    ),
    "Use longer epochs or a higher fmax": lambda: (
        study(inst=epochs(0.5, seconds=6), fmax=3, bands=None),
        {"inst": epochs(3, seconds=6)},
        {"fmax": 20},
    ),
    "Name your band otherwise": lambda: (
        study(bands={"broadband": (8, 13)}),
        {"bands": {"wide": (8, 13)}},
    ),
    r"must lie within (\S+) to (\S+) Hz": lambda: (
        study(bands={"beta": (13, 30)}),
        lambda match: {"bands": {"beta": tuple(map(float, match.groups()))}},
        {"fmax": 30},
    ),
    "at least two regions. Add one": lambda: (
        study(regions={"left": NODES["left"]}),
        study(),
    ),
    "the same sources, and so no pair": lambda: (
        study(regions=NODES | {"twin": NODES["left"]}),
        study(),
    ),
    "let the study mend the recording": lambda: (
        study(
            inst=raw(seconds=6, change=fault(np.s_[2, -9:], np.nan)).crop(0, 5.99),
            mend=False,
        ),
        {"mend": True},
    ),
    "Give longer ones, or the continuous recording": lambda: (
        study(inst=epochs(0.25, seconds=6)),
        {"inst": epochs(0.5, seconds=6)},
        study(),
    ),
    r"the source study needs (\d+) s": lambda: (
        study(inst=raw(seconds=3)),
        lambda match: {"inst": raw(seconds=int(match[1]))},
    ),
    "The source study of this recording.* Crop or resample": lambda: (
        call(with_memory, 2e-3, study(inst=raw())),
        {"inst": raw(seconds=6)},
        {"inst": at(64, 24)},
    ),
    "Use get_episodes, or analyse the Raw": lambda: (
        call((cut := study(inst=epochs(seconds=6))()).to_annotations, PAIR),
        call(cut.get_episodes, PAIR),
        call(stored("SourceStudy").to_annotations, PAIR),
    ),
    "A seed is one region": lambda: (
        call(stored("SourceStudy").map_seed, seed=NODES),
        {"seed": "left"},
    ),
    "Choose one of the study's times": lambda: (
        call((old := stored("SourceStudy")).plot_episodes, PAIR, tmin=99, show=False),
        {"tmin": old.times[0]},
    ),
    r"Choose up to (\d+) with pairs, or use plot_circle": lambda: (
        call((old := stored("SourceStudy")).plot_pairs, pairs=[PAIR] * 13, show=False),
        {"pairs": [PAIR]},
        call(old.plot_circle, show=False),
    ),
    r"to one rate.* above (\d+) Hz": lambda: (
        cohort([at(128, 6), at(160, 7)]),
        {"prepare": True},
    ),
    "Give an fmin and fmax that all support": lambda: (
        cohort([raw(seconds=6), raw(seconds=7).filter(None, 20)], fmax=None),
        {"fmin": 2, "fmax": 20},
    ),
    "For one recording use analyze --conditions": lambda: (
        call(
            command,
            f"sources {saved(raw(6))} --conditions a b --window 0 1",
            add="-o out",
        ),
        call(
            command,
            "analyze a_raw.fif --conditions a b --window 0 1",
            add="-o out --band alpha 8 13 --n-surrogates 19",
        ),
    ),
}

test_following_the_advice_helps = following(ADVICE)
