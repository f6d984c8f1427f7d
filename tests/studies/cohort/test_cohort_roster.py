import shutil

import numpy as np
import pandas as pd
import pytest

import mne_zerolag as zl
from mne_zerolag.commands._main import main
from mne_zerolag.studies.cohort._roster import read_roster

BIDS = [f"sub-0{k}/eeg/sub-0{k}_task-{t}_eeg.edf" for k in range(1, 5) for t in "xy"]
PLAIN = [f"S0{k}_{state}.edf" for k in range(1, 5) for state in ("W", "N3")]


@pytest.fixture
def read(tmp_path):
    """Read the roster of empty recordings, with a table given as lines of text."""

    def read(names, *lines, **options):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(name)
        if lines:
            options["participants"] = tmp_path / "who.csv"
            options["participants"].write_text("\n".join(lines))
        return read_roster([tmp_path / name for name in names], **options)

    return read


def column(roster, name):
    return [one.labels.get(name) for one in roster.subjects]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("no,participant,group", "{n},sub-0{k},{g}"),
        ('"","participant_id","group"', '"{n}","sub-0{k}","{g}"'),
        ("Group;Age;Subject", "{g};{n};{k}"),
        ("ID,group", "{k}.0,{g}"),
        ("visits,group,participant_id", "{n},{g},sub-00{k}"),
        ("Proband,group", "sub0{k},{g}"),
        ("file,group", "C:\\study\\sub-0{k}\\eeg\\sub-0{k}_task-x_eeg.edf,{g}"),
        ("index,group,eeg", "{n},{g},sub-0{k}_task-x"),
    ],
)
def test_rows_are_found_whatever_their_order_and_spelling(read, header, row):
    rows = [
        row.format(n=n, k=k, g=f"g{k % 2}") for n, k in enumerate([2, 4, 1, 3], start=1)
    ]
    roster = read(BIDS[::2], header, *rows, compare="Group")
    assert column(roster, "participant") == ["01", "02", "03", "04"]
    assert column(roster, "group") == ["g1", "g0", "g1", "g0"]


def test_any_shuffle_of_rows_and_columns_gives_the_same_labels(read):
    rng = np.random.default_rng(0)
    names = [f"{k}.edf" for k in range(1, 9)]
    table = pd.DataFrame(
        {"file": names, "participant": list("88776655"), "age": range(1, 9)}
    )
    for _ in range(10):
        mixed = table.iloc[rng.permutation(8), rng.permutation(3)]
        mixed.insert(0, "no", range(1, 9))
        roster = read(names, mixed.to_csv(index=False))
        assert column(roster, "participant") == list("88776655")
        assert column(roster, "age") == list("12345678")


def test_a_datasets_own_table_and_a_row_for_each_session(read, tmp_path):
    (tmp_path / "participants.tsv").write_text(
        "participant_id\tgroup\nsub-2\tb\nsub-1\ta\nsub-3\tn/a\nsub-4\tA\n"
    )
    with pytest.warns(RuntimeWarning, match=r"Not compared.*\(line 4 of participants"):
        question = read(BIDS, compare="group").question
    assert question.table["group"].tolist() == list("aabbaa") and not question.within
    assert read(BIDS, compare="task").question.within
    rows = [f"{k},{t},{k}{n}" for k in range(1, 5) for n, t in enumerate("yx")]
    roster = read(BIDS, "participant,task,score", *rows, compare="score")
    assert roster.question.table["score"].tolist() == [11, 10, 21, 20, 31, 30, 41, 40]


@pytest.mark.parametrize(
    ("names", "pattern"),
    [
        (PLAIN, "{participant}_{condition}"),
        (
            [f"S00{k}R0{r}.edf" for k in (1, 2, 3) for r in (1, 2)],
            "{participant}R{condition}",
        ),
        (
            [f"{c}/p{k}_raw.fif" for k in (1, 2, 3) for c in "ab"],
            "{condition}/{participant}",
        ),
    ],
)
def test_the_suggested_pattern_pairs_the_recordings(read, names, pattern):
    assert f"--name-pattern '{pattern}'" in read(names).describe()[-1]
    table = read(names, name_pattern=pattern, compare="condition").question.table
    assert (pd.crosstab(table["participant"], table["condition"]) == 1).all(axis=None)


def test_names_and_a_table_of_people_go_together(read):
    people = ["participant;age", "s1;20,5", "S02;31", "S03;44", "S04;19"]
    levels = {"w": "wake", "N3": "deep sleep"}
    options = {"compare": "state", "levels": levels, "covariates": "age"}
    roster = read(PLAIN, *people, name_pattern="{participant}_{state}", **options)
    assert roster.question.levels == ["wake", "deep sleep"]
    assert roster.question.table.loc["S01_N3"].tolist() == ["S01", "deep sleep", 20.5]
    # With no pattern, an id is found as a word of the name.
    assert column(read(PLAIN, *people), "participant")[2:4] == ["S02", "S02"]


def test_a_table_tells_two_datasets_apart(read):
    names = [f"{site}/{name}" for site in "ab" for name in BIDS[:2]]
    with pytest.raises(ValueError, match="both name participant 01"):
        read(names)
    rows = [f"{name},{name[0]}1" for name in names]
    roster = read(names, "file,participant", *rows)
    assert column(roster, "participant") == ["a1", "a1", "b1", "b1"]


ONE_EACH = [f"{k}.edf" for k in "abcde"]


@pytest.mark.parametrize(
    ("names", "table", "options", "said"),
    [
        (PLAIN[:2], "file,participant S01_W,1 S01_N3,01", {}, r"line 2 .*line 3 "),
        (["sub-1.edf", "sub-01_run-2.edf"], "", {}, "one person or two"),
        (BIDS[:4:2], "file,participant sub-01_task-x,2 sub-02_task-x,1", {}, "line 2"),
        (BIDS[:2], "file,participant sub-01_task-x,A sub-01_task-y,B", {}, "both of"),
        (BIDS[:4], "participant,subject 1,2 2,1", {}, "column 'subject'"),
        (BIDS[:4], "no,participant 1,Ann 2,Bo", {}, "No row of who.csv"),
        (BIDS[:2], "participant,age 1,20 1,30", {}, "Lines 2, 3 of"),
        (BIDS[:2], "participant,task 1,x", {"compare": "task"}, "'y', and line 2"),
        (["a/r.edf", "b/r.edf"], "file,age r.edf,3", {}, "fit line 2"),
        (["a.edf", "a.bdf"], "", {}, "several formats"),
        (PLAIN[:2], "file,participant,sex S01_W,1,f S01_N3,1,m", {}, "differ in sex"),
        (PLAIN, "", {"name_pattern": "{participant}-{state}"}, "not fit S01_W"),
        (["a_b_c.edf"], "", {"name_pattern": "{participant}_{state}"}, "two ways"),
        (PLAIN, "", {"compare": "state"}, "--name-pattern '{participant}_"),
        (BIDS, "", {"compare": "task", "levels": ["x", "z"]}, "levels are x, y"),
        (BIDS, "", {"compare": "participant"}, "always allowed for"),
        (ONE_EACH, "file,g a,x b,x c,y d,y e,xx", {"compare": "g"}, "'xx' for e"),
        (BIDS, "", {"covariates": ["task"]}, "--compare"),
        (
            ONE_EACH,
            "file,age a,20 b,31 c,89+ d,44 e,50",
            {"compare": "age"},
            r"'89\+' for c \(line 4",
        ),
        (
            ONE_EACH,
            "file,participant,group a,1,x b,2,x c,3,y d,4,y e,1,y",
            {"compare": "group"},
            r"a \(line 2 of who.csv\) is 'x', e \(line 6",
        ),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_rows(read, names, table, options, said):
    with pytest.raises(ValueError, match=said):
        read(names, *table.split(), **options)


def test_a_copy_is_no_further_person(read, tmp_path):
    read(PLAIN)
    shutil.copy(tmp_path / PLAIN[0], tmp_path / "S09_W.edf")
    with pytest.raises(ValueError, match=r"S01_W.edf, .*S09_W.edf are copies"):
        read_roster(tmp_path)


def test_a_program_may_analyse_copies_but_gets_no_test_of_them(tmp_path):
    raw, _ = zl.simulate_recording("10-20", duration=20, sfreq=64, rng=0)
    files = [tmp_path / f"{name}_raw.fif" for name in "ab"]
    for file in files:
        raw.save(file)
    options = {"bands": {"alpha": (8, 13)}, "n_surrogates": 19, "paper": False}
    with pytest.warns(RuntimeWarning) as caught:
        cohort = zl.analyze_scalp_cohort(files, tmp_path / "out", rng=0, **options)
    assert "are copies" in str(caught[0].message)
    assert len(cohort.recordings()) == 2 and not cohort.group_tests()
    assert "the same recording" in cohort.describe()[0]


def test_codes_are_amounts_unless_listed(read):
    rows = ["file,dose", *(f"{name},{k % 3}" for k, name in enumerate([*"abcdef"]))]
    names = [*ONE_EACH, "f.edf"]
    with pytest.warns(RuntimeWarning, match="taken for an amount.*--levels"):
        assert read(names, *rows, compare="dose").question.levels == []
    question = read(names, *rows, compare="dose", levels=[2, 0]).question
    assert question.levels == ["2", "0"] and list(question.table.index) == list("acdf")


def test_one_event_with_two_windows_makes_two_paired_recordings(read):
    roster = read(BIDS[::2], conditions=["cue", "cue"], window=[(-1, 0), (0, 1)])
    assert [one.options["window"] for one in roster.subjects[:2]] == [(-1, 0), (0, 1)]
    assert roster.question.within
    for window, said in [((0, 1), "two windows"), ([(-1, 0), (0, 2)], "same length")]:
        with pytest.raises(ValueError, match=said):
            read(BIDS[::2], conditions=["cue", "cue"], window=window)


def test_a_dry_run_prints_who_is_who_and_writes_nothing(read, tmp_path, capsys):
    read(PLAIN)
    flags = "--name-pattern {participant}_{state} --compare state --levels N3=sleep W"
    out = tmp_path / "out"
    assert (
        main(["analyze", str(tmp_path), "-o", str(out), *flags.split(), "--dry-run"])
        == 0
    )
    printed = capsys.readouterr().out
    assert "8 recordings of 4 people" in printed
    assert "S03  S03_N3 (sleep), S03_W (W)" in printed and not out.exists()
