import mne
import numpy as np
import pytest
import scipy.io

from mne_zerolag.studies.cohort._fingerprint import input_digest
from mne_zerolag.studies.cohort._subjects import find_recordings


def touch(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(name)


def names_in(*paths):
    return [subject.name for subject in find_recordings(paths)]


@pytest.fixture
def bids(tmp_path):
    for who in ("01", "02", "03"):
        for task in ("open", "shut"):
            touch(tmp_path, f"sub-{who}/eeg/sub-{who}_task-{task}_eeg.edf")
    touch(
        tmp_path,
        "derivatives/sub-01/eeg/sub-01_task-open_eeg.edf",
        "sub-01/meg/sub-01_task-open_meg.fif",
    )
    (tmp_path / "participants.tsv").write_text(
        "participant_id\tgroup\nsub-02\tb\nsub-01\ta\nsub-03\tn/a\n"
    )
    return tmp_path


def test_only_true_parts_of_a_split_file_are_left_out(tmp_path):
    raw = mne.io.RawArray(np.ones((4, 200_000)), mne.create_info(4, 100.0, "eeg"))
    raw.save(tmp_path / "long_raw.fif", split_size="2MB")
    epochs = mne.make_fixed_length_epochs(raw, 100.0, preload=True)
    epochs.save(tmp_path / "cut-epo.fif", split_size="2MB")
    for name in ("rest.fif", "rest-2.fif", "rest_ica.fif", "x_split-02.fif"):
        raw.save(tmp_path / name, tmax=1, verbose="error")
    mne.write_events(tmp_path / "rest-eve.fif", epochs.events)
    assert len(list(tmp_path.glob("*-1.fif"))) == 2
    expected = ["cut-epo", "long_raw", "rest-2", "rest", "rest_ica", "x_split-02"]
    assert names_in(tmp_path) == expected
    assert names_in(*sorted(tmp_path.glob("long*"))) == ["long_raw"]
    before = input_digest(tmp_path / "cut-epo.fif")
    (tmp_path / "cut-epo-1.fif").write_text("changed")
    assert input_digest(tmp_path / "cut-epo.fif") != before


def test_a_linked_data_file_of_another_name_is_part_of_the_input(tmp_path):
    scipy.io.savemat(tmp_path / "a.set", {"EEG": {"data": "other.fdt", "trials": 9}})
    touch(tmp_path, "other.fdt")
    before = input_digest(tmp_path / "a.set")
    (tmp_path / "other.fdt").write_text("changed")
    assert input_digest(tmp_path / "a.set") != before


def test_a_folder_gives_each_recording_once(tmp_path):
    touch(tmp_path, "a.vhdr", "a.eeg", "a.vmrk", "cohort.edf", "._c.edf")
    touch(tmp_path, "d.mff/signal1.bin", "déjà vu/e.1.EDF", "notes.txt")
    assert names_in(tmp_path, tmp_path / "a.vhdr") == ["a", "cohort_2", "d", "e.1"]
    assert names_in(*tmp_path.glob("a.*")) == ["a"]
    (tmp_path / "empty").mkdir()
    with pytest.raises(FileNotFoundError, match="holds no EEG recording"):
        find_recordings(tmp_path / "empty")


def test_equal_file_names_get_distinct_names(tmp_path):
    touch(tmp_path, "p1/eeg/rest.edf", "p2/eeg/rest.edf", "p2/eeg/rest.bdf")
    assert names_in(tmp_path) == ["p1_rest", "p2_rest_bdf", "p2_rest_edf"]
    touch(tmp_path, "P1_REST.edf", "a/b/x.edf", "b/a/x.edf")
    names = names_in(tmp_path)
    assert len({name.lower() for name in names}) == len(names) == 6


@pytest.mark.parametrize(
    ("changed", "matters"),
    [
        ("sub-01/eeg/sub-01_task-open_channels.tsv", True),
        ("sub-01/eeg/sub-01_space-CapTrak_electrodes.tsv", True),
        ("task-open_eeg.json", True),
        ("task-shut_eeg.json", False),
        ("sub-01/eeg/sub-01_task-shut_channels.tsv", False),
        ("participants.tsv", False),
    ],
)
def test_bids_sidecars_are_part_of_the_input(bids, changed, matters):
    path = bids / "sub-01/eeg/sub-01_task-open_eeg.edf"
    before = input_digest(path)
    touch(bids, changed)
    assert (input_digest(path) != before) == matters


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("a.vhdr", "données.eeg"),
        ("b.set", "b.fdt"),
        ("d.mff", "d.mff/signal1.bin"),
    ],
)
def test_companion_files_are_part_of_the_input(tmp_path, name, other):
    touch(tmp_path, other)
    if not (tmp_path / name).is_dir():
        (tmp_path / name).write_text("DataFile=données.eeg\r\n", encoding="cp1252")
    before = input_digest(tmp_path / name)
    (tmp_path / other).write_text("changed")
    assert input_digest(tmp_path / name) != before
