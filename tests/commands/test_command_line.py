import signal
import subprocess
import sys

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.commands import _outputs
from mne_zerolag.commands._main import main
from mne_zerolag.commands._options import METHODS
from mne_zerolag.surrogates._registry import NULLS

QUICK = ["--n-surrogates", "19", "--n-shuffles", "2", "--band", "a", "8", "13"]


@pytest.fixture
def written(monkeypatch):
    """The results that commands would draw reports of."""
    results = []
    monkeypatch.setattr(
        _outputs, "write_report", lambda one, *_, **__: results.append(one)
    )
    return results


def test_import_and_help_load_nothing_heavy():
    script = """
import sys, mne_zerolag
from mne_zerolag.commands._main import make_parser
assert "analyze" in make_parser().format_help()
heavy = {"PyQt5", "qtpy", "vtk", "vtkmodules", "numba", "nilearn"}
assert not (heavy | {"mne"}) & set(sys.modules)
[getattr(mne_zerolag, name) for name in dir(mne_zerolag)]
assert not heavy & set(sys.modules), heavy & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert set(METHODS) == set(NULLS)


@pytest.mark.parametrize("command", ["analyze", "ieeg", "sources", "calibrate"])
def test_a_failure_is_one_message(tmp_path, capsys, command):
    arguments = [command, str(tmp_path / "absent.edf"), "-o", str(tmp_path / "out")]
    assert main(arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("mne-zerolag: error:") and "absent.edf" in line
    with pytest.raises(FileNotFoundError):
        main([*arguments, "--traceback"])


def test_a_cohort_replaces_no_table_of_the_users(tmp_path, capsys):
    (tmp_path / "comparison.csv").write_text("mine")
    assert main(["analyze", "a.edf", "b.edf", "-o", str(tmp_path)]) == 1
    assert "comparison.csv exists" in capsys.readouterr().err
    assert (tmp_path / "comparison.csv").read_text() == "mine"


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_cleanly(tmp_path):
    zl.simulate_recording("10-20", duration=10, rng=0)[0].save(tmp_path / "a_raw.fif")
    arguments = ["analyze", "a_raw.fif", "-o", "out", "--n-surrogates", "50000"]
    with subprocess.Popen(
        [sys.executable, "-u", "-m", "mne_zerolag", *arguments],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any(line.startswith("Testing") for line in process.stdout)
        process.send_signal(signal.SIGINT)
        errors = process.communicate()[1]
    assert process.returncode == 130 and "stopped" in errors
    assert "Traceback" not in errors and not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("eeglab/eeglab_data.set", "EOG1, EOG2"),
        ("eeglab/S003_R02_clean.set", "cover only 32 channels"),
        ("brainvision/testv2.vhdr", "Too few epochs (7)"),
        ("egi256/test_egi_pns.mff", "flat or empty"),
    ],
)
def test_real_recordings_need_no_preparation(data_dir, tmp_path, written, name, said):
    assert main(["analyze", str(data_dir / name), "-o", str(tmp_path), *QUICK]) == 0
    (study,) = written
    assert said in " ".join([*study.notes, *(one.message for one in study.findings)])
    assert study.to_data_frame().notna().all(axis=None)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("biosemi64/test.bdf", "too short: it has 1 s"),
        ("brainvision/test-user-annotation.vhdr", "positions of the electrodes"),
        ("bids_ieeg/sub-*/*/*/*.vhdr", "mne-zerolag ieeg"),
    ],
)
def test_real_recordings_are_refused_for_their_real_reason(
    data_dir, tmp_path, capsys, name, reason
):
    assert main(["analyze", str(next(data_dir.glob(name))), "-o", str(tmp_path)]) == 1
    assert reason in capsys.readouterr().err


@pytest.fixture(scope="module")
def blocks(tmp_path_factory):
    """Three recordings with two conditions in turn, and an event every second."""
    folder = tmp_path_factory.mktemp("blocks [a]")
    for seed in range(3):
        raw, _ = zl.simulate_recording("10-20", duration=32, sfreq=100, rng=seed)
        raw.set_annotations(mne.Annotations(range(0, 32, 4), 4, ["rest", "task"] * 4))
        raw.annotations.append(range(1, 31), 0, ["left", "right"] * 15)
        raw.save(folder / f"p{seed}_raw.fif")
    return folder


@pytest.mark.parametrize(
    ("flags", "n_channels", "n_epochs"),
    [
        ("--bad c3 O1 --bad Cz --tmin 2 --tmax 12 --no-mend", 16, 10),
        (
            "--channels Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 --events left --window 0 0.5",
            10,
            15,
        ),
    ],
)
def test_flags_choose_channels_and_times(
    blocks, tmp_path, written, flags, n_channels, n_epochs
):
    command = ["analyze", str(blocks / "p0*.fif"), "-o", str(tmp_path), *QUICK]
    assert main([*command, *flags.split()]) == 0
    (study,) = written
    assert (len(study.test.ch_names), study.test.nave) == (n_channels, n_epochs)
    assert study.settings["mend"] == ("--no-mend" not in flags)


def test_a_bare_array_and_an_ica_file_give_what_the_library_does(
    blocks, tmp_path, written
):
    raw = mne.io.read_raw(blocks / "p0_raw.fif", preload=True).set_annotations(None)
    np.save(tmp_path / "a.npy", 1e6 * raw.get_data())
    ica = mne.preprocessing.ICA(5, method="infomax", random_state=0, max_iter=3)
    ica.fit(raw, verbose="error").exclude = [0]
    ica.save(tmp_path / "a-ica.fif")
    flags = ["--sfreq", "100", "--unit", "uV", "--ch-names", *raw.ch_names, *QUICK]
    flags += ["--ica", str(tmp_path / "{name}-ica.fif"), "-o", str(tmp_path)]
    assert main(["analyze", str(tmp_path / "a.npy"), *flags]) == 0
    options = {"n_surrogates": 19, "bands": {"a": (8, 13)}, "ica": ica}
    expected = zl.surrogate_test(raw, **options).observed
    assert_allclose(written[0].test.observed, expected, atol=1e-5)


@pytest.mark.filterwarnings("ignore:No corrected p-value")
def test_a_cohorts_conditions_are_paired_and_a_flag_renews_it(
    blocks, tmp_path, written
):
    command = ["analyze", str(blocks / "p[01]_raw.fif"), "-o", str(tmp_path), *QUICK]
    command += ["--conditions", "rest", "task"]
    result = tmp_path / "p1_raw_task-zerolag.h5"
    assert main(command) == 0
    cohort = zl.read_zerolag(tmp_path / "cohort-zerolag.h5")
    assert cohort.comparison.settings["design"] == "paired"
    assert cohort.participant_names == ["p0_raw", "p1_raw"]
    assert set(cohort.subjects["n_epochs"]) == {16}
    assert len(pd.read_csv(tmp_path / "comparison.csv")) == 171
    values = pd.read_csv(tmp_path / "homotopic_values.csv").dropna(subset="value")
    each = values.groupby(["region1", "participant"])["value"].mean()
    group = (
        pd.read_csv(tmp_path / "homotopic.csv").set_index("region1")["effect"].dropna()
    )
    assert np.corrcoef(group, each.groupby("region1").mean()[group.index])[0, 1] > 0.9
    assert (
        list(cohort.group_tests())[0] == cohort.primary
        and "comparison" in cohort.primary
    )
    stamp = result.stat().st_mtime_ns
    assert main(command) == 0 and result.stat().st_mtime_ns == stamp
    assert main([*command, "--bad", "Cz"]) == 0
    assert "Cz" not in zl.read_zerolag(result).test.ch_names


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("analyze p0_raw.fif --window 0 1", "--events"),
        ("analyze p0_raw.fif --bad C33", "C33"),
        ("analyze p0_raw.fif --ica p1_raw.fif", "not a readable ICA"),
        ("analyze p0_raw.fif --conditions rest task --clean", "not go with --clean"),
        ("sources p0_raw.fif --conditions rest task", "analyze --conditions"),
        ("analyze p?_raw.fif --conditions open shut", "It has: rest, task"),
        ("analyze q*.fif", "No file matches"),
    ],
)
def test_flags_that_cannot_work_say_why(
    blocks, tmp_path, monkeypatch, capsys, arguments, said
):
    monkeypatch.chdir(blocks)
    assert main([*arguments.split(), "-o", str(tmp_path)]) == 1
    assert said in capsys.readouterr().err


def test_the_demo_tells_its_zero_lag_pair_from_its_lagged_one(
    tmp_path, written, capsys
):
    assert main(["demo", "-o", str(tmp_path), "--quiet"]) == 0
    assert capsys.readouterr().out.strip().startswith("2 couplings were found")
    table = written[0].couplings.to_data_frame().set_index("timing")
    assert set(table["band"]) == {"alpha"}
    assert table.loc["zero lag", "mirrored"]
    assert table.loc["lagged", "lag_ms"] == pytest.approx(1000 / 6 / 10.5, abs=2)


def test_names_stay_text_and_assumptions_are_said(tmp_path):
    raw, _ = zl.simulate_recording("10-20", duration=20, sfreq=100, rng=0)
    raw.rename_channels({"C3": "<b>$\\x$", "C4": "=1+1"}).filter(None, 25)
    raw.set_annotations(mne.Annotations([4.5], [0], ["boundary"]))
    path = tmp_path / "<img src=x>&é_raw.fif"
    raw.save(path)
    assert main(["analyze", str(path), "-o", str(tmp_path / "out"), *QUICK[:4]]) == 0
    html = (tmp_path / "out" / "report.html").read_text()
    assert "<img src=x>" not in html and "<b>$" not in html and "&amp;lt;" not in html
    assert "19 epochs" in html and "default bands were trimmed" in html
    assert "'=1+1" in set(pd.read_csv(tmp_path / "out" / "pairs.csv")["ch1"])
