"""Advice on cohorts and their tables."""

from functools import partial as call
from pathlib import Path

import pandas as pd

from .advice import ODD, command, following, raw, saved, table


def cohort():
    for k in range(8):
        saved(raw(4, 1 + k), f"in/p{k}.fif")
    labels = {"file": [f"p{k}" for k in range(8)], "group": list("aaaabbbb")}
    pd.DataFrame(labels | {"age": [3, 5, 7, 4] * 2}).to_csv("people.csv", index=False)
    return "in --participants people.csv"


ADVICE = {
    "--window is counted from events": lambda: (
        call(command, f"analyze {saved(raw())} --window 0 1"),
        call(command, "analyze a_raw.fif --window 0 1 --events a"),
        call(command, "analyze a_raw.fif --tmin 0 --tmax 9"),
    ),
    "Name the files instead": lambda: (
        call(command, f"analyze {Path('in').mkdir() or 'in'}"),
        call(command, f"analyze {table(ODD, 'in/a.csv')} {table(ODD[:9], 'in/b.csv')}"),
    ),
    "Name its column with --compare": lambda: (
        call(command, f"analyze {cohort()} --covariates age"),
        call(command, f"analyze {cohort()} --covariates age --compare group"),
    ),
    r"Give a table \(--participants\)": lambda: (
        call(command, f"analyze {cohort().split()[0]} --compare group"),
        call(command, f"analyze {cohort()} --compare group"),
    ),
}


test_following_the_advice_helps = following(ADVICE)
