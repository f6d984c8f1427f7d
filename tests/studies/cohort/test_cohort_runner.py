import os
import shutil
import signal
import socket
import subprocess
import sys
import warnings

import mne
import numpy as np
import pytest
from joblib.externals.loky import get_reusable_executor
from numpy.testing import assert_array_equal

import mne_zerolag as zl
from mne_zerolag.studies.cohort import _executors
from mne_zerolag.studies.cohort._runner import cohort_seed, run_cohort
from mne_zerolag.studies.cohort._subjects import find_recordings, subject_seed

NAMES = ["s0_raw", "s1_raw", "s2_raw"]


def analysis(die_once=None, die_always=None):
    """Return a closure, which other processes get by value."""

    def analyse(subject):
        if subject.name == die_always:
            os._exit(1)
        if die_once and subject.name == "s1_raw" and not die_once.exists():
            die_once.touch()
            os._exit(1)
        return zl.surrogate_test(
            mne.io.read_raw(subject.path),
            bands={"alpha": (8, 13)},
            n_surrogates=19,
            keep_surrogates=True,
            rng=subject_seed(0, subject.name),
        )

    return analyse


def quick(subject):
    return zl.compute_zerolag(mne.io.read_raw(subject.path))


@pytest.fixture(scope="module")
def subjects(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    for seed, name in enumerate(NAMES):
        raw, _ = zl.simulate_recording("10-20", duration=20, sfreq=128, rng=seed)
        raw.save(folder / f"{name}.fif")
    return find_recordings(folder)


@pytest.fixture(scope="module")
def serial(subjects, tmp_path_factory):
    return run_cohort(subjects, analysis(), tmp_path_factory.mktemp("out"), settings={})


@pytest.fixture
def folder(subjects, tmp_path):
    return shutil.copytree(subjects[0].path.parent, tmp_path / "in")


@pytest.fixture(scope="module", autouse=True)
def _stop_joblib():
    yield
    get_reusable_executor().shutdown(wait=True)


def assert_same(run, serial, names=NAMES):
    assert list(run.files) == names
    for name in names:
        ours, theirs = run.read(name), serial.read(name)
        assert_array_equal(ours.surrogate_excess, theirs.surrogate_excess)
        assert_array_equal(ours.p_corrected, theirs.p_corrected)


def test_two_jobs_give_the_serial_result_though_one_dies(subjects, serial, tmp_path):
    analyse = analysis(die_once=tmp_path / "died")
    run = run_cohort(subjects, analyse, tmp_path, settings={}, n_jobs=2)
    assert (tmp_path / "died").exists()
    assert_same(run, serial)
    assert len({run.read(name).settings["seed"] for name in NAMES}) == 3


def test_a_subject_that_always_kills_its_process_fails_alone(
    subjects, serial, tmp_path
):
    analyse = analysis(die_always="s0_raw")
    run = run_cohort(subjects[:2], analyse, tmp_path, settings={}, n_jobs=2)
    assert "too little memory" in run.failures["s0_raw"]
    assert_same(run, serial, ["s1_raw"])


def test_a_recording_that_kills_its_dask_worker_costs_no_other(
    subjects, serial, tmp_path
):
    distributed = pytest.importorskip("distributed")
    # Dask then gives up every job that was waiting on a worker when it died.
    scheduler = {"allowed_failures": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=3,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=scheduler | {"dashboard": False},
        local_directory=str(tmp_path / "dask"),
    ) as cluster:
        analyse = analysis(die_always="s0_raw")
        options = {"settings": {}, "scheduler": cluster.scheduler_address}
        run = run_cohort(subjects, analyse, tmp_path, **options)
    assert "too little memory" in run.failures["s0_raw"]
    assert_same(run, serial, NAMES[1:])
    assert run_cohort(subjects[1:], analyse, tmp_path, settings={}).skipped == NAMES[1:]


def test_a_scheduler_that_does_not_answer(subjects, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_executors, "_CONNECTION_TIMEOUT", 0.3)
    with socket.socket() as ours:  # bound, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ValueError, match="No Dask scheduler answers"):
            run_cohort(subjects, quick, tmp_path, settings={}, scheduler=address)


KILLED_WHILE_SAVING = """
import os, signal, sys
import h5py, mne
import mne_zerolag as zl
from mne_zerolag.studies.cohort._runner import run_cohort
from mne_zerolag.studies.cohort._subjects import find_recordings, subject_seed

def analyse(subject):
    test = zl.surrogate_test(
        mne.io.read_raw(subject.path), bands={"alpha": (8, 13)}, n_surrogates=19,
        keep_surrogates=True, rng=subject_seed(0, subject.name),
    )
    if subject.name == "s1_raw":
        h5py.File.close = lambda self: os.kill(os.getpid(), signal.SIGKILL)
    return test

run_cohort(find_recordings(sys.argv[1]), analyse, sys.argv[2], settings={})
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_resumes(subjects, serial, tmp_path):
    arguments = [KILLED_WHILE_SAVING, subjects[0].path.parent, tmp_path]
    assert (
        subprocess.run([sys.executable, "-c", *arguments]).returncode == -signal.SIGKILL
    )
    run = run_cohort(subjects, analysis(), tmp_path, settings={})
    assert run.skipped == ["s0_raw"]
    assert_same(run, serial)


def test_only_what_changed_is_redone(folder, tmp_path):
    table = tmp_path / "electrodes.tsv"
    table.write_text("a")
    settings = {"weights": np.zeros(2000), "electrodes": table}

    def skipped(**options):
        subjects = find_recordings(folder)
        out = tmp_path / "out"
        return run_cohort(subjects, quick, out, settings=settings, **options).skipped

    assert skipped() == []
    (folder / "s0_raw.fif").touch()
    assert skipped() == NAMES
    raw = mne.io.read_raw(folder / "s1_raw.fif", preload=True)
    raw.apply_function(lambda x: -x, picks=[0]).save(raw.filenames[0], overwrite=True)
    assert skipped() == ["s0_raw", "s2_raw"]
    (tmp_path / "out" / "s0_raw-zerolag.h5").write_bytes(b"cut short")
    (tmp_path / "out" / "s2_raw-zerolag.h5").unlink()
    assert skipped() == ["s1_raw"]
    settings["weights"][1000] = 1
    assert skipped() == []
    table.write_text("b")
    assert skipped() == []
    assert skipped(overwrite=True) == []


def test_bad_files_are_reported_and_their_old_results_are_not_used(folder, tmp_path):
    subjects = find_recordings([folder, folder / "gone.edf"])
    run_cohort(subjects, quick, tmp_path, settings={})
    (folder / "s0_raw.fif").write_bytes(b"not a recording")
    run = run_cohort(subjects, quick, tmp_path, settings={})
    assert list(run.files) == NAMES[1:]
    assert list(run.failures) == ["s0_raw", "gone"]
    assert "does not exist" in run.failures["gone"]
    with pytest.raises(ValueError, match="No recording could be analysed. gone"):
        run_cohort(subjects[-1:], quick, tmp_path, settings={})


def test_a_file_of_somebody_else_is_not_replaced(subjects, tmp_path):
    theirs = tmp_path / "s1_raw-zerolag.h5"
    theirs.write_text("precious")
    with pytest.raises(FileExistsError, match="s1_raw-zerolag.h5"):
        run_cohort(subjects, quick, tmp_path, settings={})
    assert theirs.read_text() == "precious"


def test_warnings_name_their_subjects_and_outlast_a_rerun(subjects, tmp_path):
    def analyse(subject):
        warnings.warn("odd", RuntimeWarning, stacklevel=1)
        return quick(subject)

    for _ in range(2):
        with pytest.warns(RuntimeWarning, match="s0_raw, s1_raw, s2_raw: odd"):
            run_cohort(subjects, analyse, tmp_path, settings={})


def test_a_run_without_a_seed_keeps_its_first(tmp_path):
    assert cohort_seed(None, tmp_path) == cohort_seed(None, tmp_path)
    assert cohort_seed(None, tmp_path) != cohort_seed(None, tmp_path / "other")
    assert cohort_seed(2**100, tmp_path) == cohort_seed(None, tmp_path) == 2**100


def test_bad_options(subjects, tmp_path, monkeypatch):
    with pytest.raises(ValueError, match="n_jobs cannot be 0"):
        run_cohort(subjects, quick, tmp_path, settings={}, n_jobs=0)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match=r"mne-zerolag\[cluster\]"):
        run_cohort(subjects, quick, tmp_path, settings={}, scheduler="unused")
