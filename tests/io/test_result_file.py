import datetime
import signal
import subprocess
import sys

import h5py
import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal, assert_equal

import mne_zerolag as zl


@pytest.fixture(scope="module")
def raw():
    raw, _ = zl.simulate_recording("10-20", duration=8, sfreq=100, rng=0)
    return raw.rename_channels({"Cz": "n/a"}).set_eeg_reference(projection=True)


@pytest.fixture
def con(raw):
    return zl.compute_zerolag(raw, fmax=8)


def saved_and_read(result, folder):
    result.save(folder / "é x-zerolag.h5", overwrite=True)
    return zl.read_zerolag(folder / "é x-zerolag.h5")


def test_results_come_back_identical(raw, con, tmp_path):
    again = saved_and_read(con, tmp_path)
    assert_array_equal(again.coherency, con.coherency, strict=True)
    assert mne.utils.object_diff(again.info, con.info) == ""
    assert again.settings == con.settings and "n/a" in again.ch_names
    bands = {"n/a": (8, 13), "a/b": (20.5, 40)}
    test = zl.surrogate_test(raw, bands=bands, n_surrogates=19, rng=2**128 - 1)
    again = saved_and_read(test, tmp_path)
    assert again.settings["seed"] == 2**128 - 1 and again.bands == test.bands
    pd.testing.assert_frame_equal(again.to_data_frame(), test.to_data_frame())
    pd.testing.assert_frame_equal(again.source_pairs, test.source_pairs)
    with h5py.File(tmp_path / "é x-zerolag.h5") as file:
        assert file.attrs["format_version"] == 1
        assert mne.__version__ in file.attrs["versions"]
        assert_array_equal(file["arrays/p_values"], test.p_values)


def test_metadata_of_every_kind_comes_back(raw, tmp_path):
    metadata = pd.DataFrame(
        {
            "text": ["n/a", "", "é", None],
            "words": ["a", "b", "a", "NaN"],
            "count": pd.array([1, None, 3, 4], dtype="Int64"),
            "rt": [0.1, np.nan, np.inf, 4],
            "correct": [True, False, True, True],
            "kind": pd.Categorical(["b", "a", None, "b"], ["b", "a"], ordered=True),
            "when": pd.to_datetime(
                ["2020-01-01 10:00", None, "2021-01-01 00:00", "2022-01-01 00:00"],
                utc=True,
            ),
            "wait": pd.to_timedelta([1, 2, 3, None], unit="ms"),
            "mixed": [1, "a", (2, 3), datetime.date(2020, 1, 1)],
        }
    )
    epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
    epochs.metadata = metadata
    single = zl.compute_zerolag(epochs[[3, 1, 0]], fmax=6, average=False)
    again = saved_and_read(single, tmp_path)
    pd.testing.assert_frame_equal(again.metadata, single.metadata)
    assert len(again["rt < 1"]) == 1


LEAVES = (
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text()
    | st.complex_numbers()
)
VALUES = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner) | st.tuples(inner) | st.dictionaries(st.text(), inner)
    ),
    max_leaves=8,
)


@settings(
    max_examples=40,
    deadline=None,
    derandomize=True,
    suppress_health_check=list(HealthCheck),
)
@given(value=VALUES)
def test_any_settings_come_back(con, tmp_path, value):
    con.settings["any"] = value
    again = saved_and_read(con, tmp_path).settings["any"]
    assert_equal(again, value)
    assert type(again) is type(value)


def test_nothing_is_replaced_unasked(con, tmp_path):
    path = tmp_path / "a-zerolag.h5"
    path.write_text("precious")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        con.save(path)
    con.settings["odd"] = object()
    with pytest.raises(TypeError, match="settings.odd"):
        con.save(path, overwrite=True)
    assert path.read_text() == "precious"


def test_damaged_foreign_and_newer_files_are_refused(con, tmp_path):
    path = tmp_path / "a-zerolag.h5"
    con.save(path)
    whole = path.read_bytes()
    flipped = bytearray(whole)
    flipped[whole.index(con.coherency[0, 1, 0].tobytes())] ^= 1
    for content, message in [
        (whole[: len(whole) // 2], "damaged or incomplete"),
        (flipped, "damaged or incomplete"),
        (b"", "not a result file"),
        (b"name,x\n", "not a result file"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            zl.read_zerolag(path)
    path.write_bytes(whole)
    for key, value, message in [
        ("format_version", 2, "Upgrade"),
        ("format", "other", "not a result file"),
    ]:
        with h5py.File(path, "r+") as file:
            file.attrs[key] = value
        with pytest.raises(ValueError, match=message):
            zl.read_zerolag(path)


# Past the size limit a write fails as on a full disk, or the process is killed.
SAVE = """
import resource, signal, sys
import mne_zerolag as zl
from mne_zerolag.io._result_file import read_result
zl.ZeroLagConnectivity
con = read_result(sys.argv[1])
signal.signal(signal.SIGXFSZ, getattr(signal, sys.argv[2]))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))
con.save(sys.argv[1], overwrite=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs limits on file size")
@pytest.mark.parametrize("action", ["SIG_IGN", "SIG_DFL"])
def test_a_full_disk_or_a_kill_leaves_the_old_file(con, tmp_path, action):
    path = tmp_path / "a-zerolag.h5"
    con.save(path)
    before = path.read_bytes()
    done = subprocess.run(
        [sys.executable, "-B", "-c", SAVE, path, action], capture_output=True, text=True
    )
    assert path.read_bytes() == before
    if action == "SIG_DFL":
        assert done.returncode == -signal.SIGXFSZ
    else:
        assert done.returncode == 1 and "Any earlier file is unchanged" in done.stderr
        assert list(tmp_path.iterdir()) == [path]
