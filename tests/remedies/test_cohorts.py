"""Advice on cohorts and their tables."""

import shutil
from functools import partial as call
from pathlib import Path

import mne
import pandas as pd

import mne_zerolag as zl

from .advice import (
    ODD,
    QUICK,
    command,
    corrected,
    following,
    later,
    raw,
    saved,
    small_forward,
    table,
    written,
)


def cohort():
    for k in range(8):
        saved(raw(4, 1 + k), f"in/p{k}.fif")
    labels = {"file": [f"p{k}" for k in range(8)], "group": list("aaaabbbb")}
    pd.DataFrame(labels | {"age": [3, 5, 7, 4] * 2}).to_csv("people.csv", index=False)
    return "in --participants people.csv"


def files(names, **tables):
    """Write recordings that differ, and tables whose lines are parted by spaces."""
    for k, name in enumerate(names.split()):
        saved(raw(4, 1 + k / 8), f"{name}.fif")
    return [
        written(f"{name}.csv", text.replace(" ", "\n")) for name, text in tables.items()
    ]


def roster(names, flags="", *tables):
    """Return a dry run with each of the tables in turn, or with none."""
    files(names)
    line = f"analyze {' '.join(f'{name}.fif' for name in names.split())} {flags}"
    if not tables:
        return call(command, line)
    run = call(command, f"{line} --participants people.csv")
    return corrected(run, "people.csv", *(one.replace(" ", "\n") for one in tables))


def column(name, values):
    rows = (f"p{k},{value}" for k, value in enumerate(values.split()))
    return " ".join([f"file,{name}", *rows])


def cohort_run(**options):
    """Return a real run on two recordings that are too narrow for a connectome."""
    paths = [saved(raw(6, 8 + k), f"in/p{k}.fif") for k in range(2)]
    options = {"paths": paths, "out_dir": "out", "paper": False} | QUICK | options
    return call(analysed, **options)


def analysed(**options):
    cohort = zl.analyze_scalp_cohort(**options)
    if cohort.failures:
        raise ValueError(cohort.failures)
    return "\n".join(cohort.describe())


def ica(name):
    Path(name).parent.mkdir(exist_ok=True)
    fitted = mne.preprocessing.ICA(2, max_iter=3, method="infomax", random_state=0)
    fitted.fit(raw(6, 4)).save(name, overwrite=True)
    return name


SIX, TWICE = "p0 p1 p2 p3 p4 p5", "a_x a_y b_x b_y c_x c_y"
WHO = "--name-pattern {participant}_{state}"
SMALL = "-o out --band alpha 8 13 --n-surrogates 19 --no-paper"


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


ADVICE |= {  # who is who
    "does not fit .* leave those files out": lambda: (
        roster("a_x b_y c", WHO),
        roster("a_x b_y c", "--name-pattern {participant}"),
        roster("a_x b_y", WHO),
    ),
    "Write out more of the name": lambda: (
        roster("a_1_x b_1_x", WHO),
        roster("a_1_x b_1_x", "--name-pattern {participant}_1_{state}"),
        *roster("a_1_x b_1_x", "", "file,participant a_1_x,a b_1_x,b"),
    ),
    "give --name-pattern '(.*)'": lambda: (
        roster(TWICE),
        lambda match: roster(TWICE, f"--name-pattern {match[1]} --compare condition"),
    ),
    "both name participant .* Say whose each is": lambda: (
        roster("x/a_x y/a_x", WHO),
        *roster("x/a_x y/a_x", WHO, "file,participant x/a_x.fif,a y/a_x.fif,b2"),
        *roster("x/a_x y/a_x", WHO, "file,participant x/a_x.fif,a y/a_x.fif,a"),
    ),
    "Spell them alike, or clearly apart": lambda: (
        roster("s1_x s01_y", WHO),
        roster("s1_x s1_y", WHO),
        *roster("s1_x s01_y", WHO, "file,participant s1_x,s1 s01_y,s1"),
        *roster("s1_x s01_y", WHO, "file,participant s1_x,ann s01_y,bo"),
    ),
    "give both an id that no file has": lambda: roster(
        "a_x b_y",
        WHO,
        "file,participant a_x,b b_y,b",
        "file,participant a_x,a b_y,b",
        "file,participant a_x,c b_y,c",
    ),
    "but by the table they are of .* Correct the rows": lambda: roster(
        "sub-1_run-1 sub-1_run-2",
        "",
        "file,participant sub-1_run-1,a sub-1_run-2,b",
        "file,participant sub-1_run-1,a sub-1_run-2,a",
    ),
    "Give two people two ids": lambda: roster(
        "p0 p1",
        "",
        column("participant,sex", "a,f a,m"),
        column("participant,sex", "a,f b,m"),
    ),
    "copies of the same recording": lambda: (
        call(
            command,
            f"analyze {saved(raw(4))} {shutil.copy('a_raw.fif', 'b.fif')}",
        ),
        call(command, "analyze b.fif"),
    ),
    r"in several formats.* as in 'folder/(.*)'": lambda: (
        later(
            call(command, "analyze in"),
            call(files, "in/a in/b"),
            call(raw(4).export, "in/a.edf"),
        ),
        lambda match: call(command, f"analyze in/{match[1]}"),
    ),
    "Put their names in a column 'file'": lambda: (
        *roster("xay xby", "", "id,age a,3 b,4", "file,id,age xay,a,3 xby,b,4"),
        *roster("xay xby", "--name-pattern x{participant}y", "id,age a,3 b,4"),
    ),
    "Rename or delete the one that does not name": lambda: roster(
        "a b", "", "who,twin a,b b,a", "who a b"
    ),
    "Keep one row for each participant": lambda: roster(
        "a_x a_y",
        "",
        "participant,age a,3 a,4",
        "participant,age a,3",
        "participant,age,file a,3,a_x a,4,a_y",
    ),
    "with its folder and extension": lambda: roster(
        "x/a y/a", "", "file,age a,3", "file,age x/a.fif,3 y/a.fif,4"
    ),
    "Add a row for each entry": lambda: roster(
        "p0 p1", "", "file,age", column("age", "3 4")
    ),
    "has two columns named": lambda: roster(
        "p0 p1", "", column("age,Age", "3,4 5,6"), column("age,onset", "3,4 5,6")
    ),
    "Put quotes round values": lambda: roster(
        SIX,
        "--compare age",
        column("age", "3 4,5 6 7 8 9"),
        column("age", '3 "4,5" 6 7 8 9'),
    ),
}
ADVICE |= {  # the question
    "conditions takes the place of compare": lambda: (
        roster(TWICE, f"{WHO} --compare state --conditions a b"),
        roster(TWICE, f"{WHO} --compare state"),
        roster(TWICE, f"{WHO} --conditions a b"),
    ),
    "Name each column once": lambda: (
        roster(TWICE, f"{WHO} --compare state --covariates participant"),
        roster(TWICE, f"{WHO} --compare state"),
    ),
    "Correct the table, or rename its column": lambda: roster(
        TWICE,
        f"{WHO} --compare state",
        *(
            f"file,{name} a_x,{first} a_y,y b_x,x b_y,y c_x,x c_y,y"
            for name, first in [("state", "z"), ("state", "x"), ("mood", "z")]
        ),
    ),
    "another level's name": lambda: (
        roster(TWICE, f"{WHO} --compare state --levels x=y"),
        roster(TWICE, f"{WHO} --compare state --levels x=rest y"),
    ),
    "Write plain numbers.* list them after --levels": lambda: (
        *roster(
            SIX,
            "--compare dose",
            column("dose", "10 10 20 20 30+ 30+"),
            column("dose", "10 10 20 20 30.5 30.5"),
            column("dose", "10 10 20 20 30") + " p5,",
        ),
        *roster(
            SIX,
            "--compare dose --levels 10 20 30+",
            column("dose", "10 10 20 20 30+ 30+"),
        ),
    ),
    "are codes of groups, list them after --levels": lambda: (
        *roster(SIX, "--compare site", column("site", "1 1 2 2 3 3")),
        *roster(SIX, "--compare site --levels 1 2 3", column("site", "1 1 2 2 3 3")),
    ),
    "are codes of groups, write them as words": lambda: roster(
        f"{SIX} p6 p7",
        "--compare age --covariates site",
        column("age,site", "20,1 31,1 25,2 44,2 28,3 37,3 50,1 41,2"),
        column("age,site", "20,a 31,a 25,b 44,b 28,c 37,c 50,a 41,b"),
    ),
    "choose the others with --levels": lambda: (
        *roster(
            SIX, "--compare g", column("g", "a a a b b bb"), column("g", "a a a b b b")
        ),
        *roster(SIX, "--compare g --levels a b", column("g", "a a a b b bb")),
    ),
    "give only those who were recorded twice": lambda: (
        roster("a_x a_y b_x c_x d_y e_y", f"{WHO} --compare state"),
        roster("a_x f_y b_x c_x d_y e_y", f"{WHO} --compare state"),
        roster("a_x a_y", f"{WHO} --compare state"),
    ),
    "Spell the ids there as in the files' names": lambda: (
        files("in/sub-1/eeg/sub-1_eeg in/sub-2/eeg/sub-2_eeg"),
        written("in/dataset_description.json", "{}"),
        *corrected(
            call(command, "analyze in --compare group"),
            "in/participants.tsv",
            "participant_id\tgroup\nann\ta\nbo\tb",
            "participant_id\tgroup\nsub-1\ta\nsub-2\tb",
        ),
    )[2:],
}
ADVICE |= {  # the run
    "Name files or a folder": lambda: (
        cohort_run(paths=[]),
        call(command, "analyze in"),
    ),
    "conditions takes the place of events": lambda: (
        cohort_run(conditions=["a", "b"], events="a"),
        {"conditions": None},
    ),
    "For brief events give a window": lambda: (
        cohort_run(conditions=["a", "b"]),
        {"window": (0, 1)},
    ),
    "Leave method out": lambda: (
        cohort_run(name_pattern="p{group}", compare="group", method="shift"),
        cohort_run(name_pattern="p{group}", compare="group"),
    ),
    "no verdict on the group.* Use '(\\w+)'": lambda: (
        cohort_run(method="shift"),
        lambda match: {"method": match[1]},
    ),
    r"Ask of something else \(--primary\)": lambda: (
        cohort_run(),
        {"primary": "channels"},
    ),
    "Give head, or the files to make one from": lambda: (
        cohort_run(head=zl.make_head_model(raw(6).info), forward=small_forward()),
        {"head": None},
    ),
    "would share one ICA.* as in '(.*)'": lambda: (
        cohort_run(ica=ica("icas/p0-ica.fif")),
        lambda match: {"ica": ica("icas/p1-ica.fif") and match[1]},
    ),
    "Give a file written by ica.save": lambda: (
        call(command, f"analyze {saved(raw(6))} --ica a_raw.fif", add=SMALL),
        call(command, f"analyze a_raw.fif --ica {ica('a-ica.fif')}", add=SMALL),
    ),
    "which no cohort run wrote there": lambda: (
        cohort_run(out_dir=Path(written("out/p0-zerolag.h5", "mine")).parent),
        {"out_dir": "other"},
        {"overwrite": True},
    ),
    "Choose another correction": lambda: (
        cohort_run(primary="channels", correction="nbs"),
        {"correction": "fdr"},
    ),
    "Run it again with paper=True": lambda: (
        call(
            lambda **asked: zl.analyze_scalp_cohort(
                **cohort_run(**asked).keywords
            ).mean_phases()
        ),
        {"paper": True, "n_shuffles": 2},
    ),
}

test_following_the_advice_helps = following(ADVICE)
