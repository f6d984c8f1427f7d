"""BIDS by its specification."""

import json

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.io._formats import recording_files
from mne_zerolag.io._recordings import load_recording
from mne_zerolag.sensors._channels import positions
from mne_zerolag.spectral._segments import good_spans

#: In no montage, so that only the tables can place them.
NAMES = [f"Q{number}" for number in range(1, 17)]
CAP = mne.channels.make_standard_montage("biosemi16")
XYZ = positions(mne.create_info(CAP.ch_names, 100.0, "eeg").set_montage(CAP))
DATA = 1e-5 * np.random.default_rng(0).standard_normal((16, 1000))


def put(path, content):
    if path.suffix == ".json":
        path.write_text(json.dumps(content))
    else:
        pd.DataFrame(content).to_csv(path, sep="\t", index=False, na_rep="n/a")
    return path


def table(xyz):
    return {"name": NAMES, **dict(zip("xyz", xyz.T, strict=True))}


@pytest.fixture
def path(tmp_path):
    put(tmp_path / "dataset_description.json", {})
    path = tmp_path / "sub-1/ses-a/eeg/sub-1_ses-a_task-rest_run-01_eeg.fif"
    path.parent.mkdir(parents=True)
    raw = mne.io.RawArray(DATA, mne.create_info(NAMES, 100.0, "eeg"))
    marks = mne.Annotations([1, 6], [0, 1], ["S 1", "BAD_own"], ch_names=[[], ["Q2"]])
    raw.set_annotations(marks).save(path, fmt="double")
    put(tmp_path / "sub-1/sub-1_electrodes.tsv", table(XYZ))
    return path


def channels(bad):
    status = ["bad" if name == bad else "good" for name in NAMES]
    return {"name": NAMES[::-1], "type": "EEG", "status": status[::-1]}


def test_the_nearest_table_that_applies_wins(path, tmp_path):
    for bad, place in [
        ("Q1", tmp_path / "task-rest_channels.tsv"),
        ("Q2", tmp_path / "sub-1/sub-1_task-rest_channels.tsv"),
        ("Q3", path.with_name("sub-1_ses-a_task-rest_channels.tsv")),
        ("Q4", path.with_name("sub-1_ses-a_task-rest_run-1_channels.tsv")),
    ]:
        put(place, channels(bad))
        assert zl.read_recording(path).info["bads"] == [bad]
        assert place in recording_files(path)
    for other in ("task-odd_run-01", "task-rest_run-02", "task-rest_acq-x_run-01"):
        place = put(path.with_name(f"sub-1_ses-a_{other}_channels.tsv"), channels("Q9"))
        assert zl.read_recording(path).info["bads"] == ["Q4"]
        assert place not in recording_files(path)


def test_types_and_a_table_of_other_names(path):
    place = path.with_name("sub-1_channels.tsv")
    put(place, channels("Q1") | {"type": ["VEOG", "REF", "n/a"] + ["eeg"] * 13})
    kinds = zl.read_recording(path).get_channel_types()
    assert kinds == ["eeg"] * 14 + ["misc", "eog"]
    put(place, channels("Q1") | {"name": [*NAMES[:0:-1], "Other"]})
    with pytest.raises(ValueError, match="lists Other, where the recording has Q1"):
        zl.read_recording(path)


@pytest.mark.parametrize(
    "columns",
    [
        {"trial_type": ["go", "boundary", "BAD_x"]},
        {"trial_type": ["go", "STATUS", "artifact"], "value": [1, "boundary", "BAD_x"]},
        {"trial_type": ["go", None, None], "value": [1, "boundary", "bad_x"]},
        {"event_type": ["go", "boundary", "Comment/BAD_x"]},
    ],
)
def test_marks_of_the_events_and_of_the_file_both_count(path, tmp_path, columns):
    events = {"onset": [1, 2, 3], "duration": [None, 9, 1]} | columns
    put(tmp_path / "task-rest_events.tsv", events)
    raw = zl.read_recording(path)
    assert good_spans(raw) == [(0, 200), (200, 300), (400, 600), (700, 1000)]
    assert raw.annotations.description[0] == "go" and len(raw.annotations) == 4


def test_an_empty_table_of_events_loses_nothing(path):
    for text in ("", "onset\tduration\n"):
        path.with_name("sub-1_events.tsv").write_text(text)
        assert len(zl.read_recording(path).annotations) == 2


@pytest.mark.parametrize("length", [2, 1.99])
def test_epochs_end_to_end(path, tmp_path, length):
    put(tmp_path / "task-rest_eeg.json", {"RecordingType": "epoched", "EpochLength": 5})
    put(path.with_suffix(".json"), {"EpochLength": length})
    epochs = zl.read_recording(path)
    expected = DATA.reshape(16, 5, 200).swapaxes(0, 1)[[0, 1, 2, 4]]
    assert_allclose(epochs.get_data(), expected)
    assert len(epochs["S 1"]) == 1


def test_unknown_joins_are_warned_of(path):
    mne.io.RawArray(DATA, mne.create_info(NAMES, 100.0, "eeg")).save(
        path, overwrite=True
    )
    put(path.with_suffix(".json"), {"RecordingType": "discontinuous"})
    with pytest.warns(RuntimeWarning, match="where its pieces join"):
        zl.read_recording(path)


ALS = XYZ[:, [1, 0, 2]] * [1, -1, 1]
TEMPLATE = mne.channels.make_standard_montage("fsaverage_1005")
TO_MNI = np.linalg.inv(mne.channels.compute_native_head_t(TEMPLATE)["trans"])
LANDMARKS = {"NAS": [0, 0.1, 0], "LPA": [-0.08, 0, 0], "RPA": [0.08, 0, 0]}


def scanner(points):
    return (1e3 * np.array(points)[..., [2, 0, 1]] + [40, -70, 15]).tolist()


@pytest.mark.parametrize(
    ("system", "unit", "xyz", "more"),
    [
        ("CapTrak", "mm", 1e3 * XYZ, {}),
        ("CapTrak", "m", 1e3 * XYZ, {}),
        ("CapTrak", "mm", 1e2 * XYZ, {}),
        ("CapTrak", "n/a", XYZ, {}),
        ("EEGLAB", "mm", 1e3 * ALS, {}),
        ("CTF", "cm", 1e2 * ALS, {}),
        ("MNI152NLin2009cAsym", "m", mne.transforms.apply_trans(TO_MNI, XYZ), {}),
        ("Other", "m", XYZ * [-1, -1, 1], {"EEGCoordinateSystemDescription": "LPS"}),
        (
            "Other",
            "mm",
            np.array(scanner(XYZ)),
            {
                "AnatomicalLandmarkCoordinates": {
                    k: scanner(v) for k, v in LANDMARKS.items()
                }
            },
        ),
    ],
)
def test_every_coordinate_system_gives_the_same_head(path, system, unit, xyz, more):
    own = put(path.with_name("sub-1_ses-a_space-x_electrodes.tsv"), table(xyz))
    (path.parents[2] / "sub-1_electrodes.tsv").unlink()
    fields = {"EEGCoordinateSystem": system, "EEGCoordinateUnits": unit} | more
    described = put(path.parents[2] / "sub-1_space-x_coordsystem.json", fields)
    for options in ({}, {"electrodes": own}):
        info = zl.read_recording(path, **options).info
        assert_allclose(positions(info), XYZ, atol=1e-6)
        assert info.get_montage().get_positions()["coord_frame"] == "head"
    assert {own, described} < set(recording_files(path))


def test_a_table_without_positions_gives_way(path):
    put(path.with_name("sub-1_space-CapTrak_electrodes.tsv"), table(np.nan * XYZ))
    raw, notes = load_recording(path)
    assert_allclose(positions(raw.info), XYZ, atol=1e-9)
    assert "holds no position" in " ".join(notes)


def test_a_table_of_events_marks_the_epochs_of_an_epoched_file(path):
    data = DATA.reshape(16, 5, 200).swapaxes(0, 1)
    epochs = mne.EpochsArray(data, mne.create_info(NAMES, 100.0, "eeg"))
    epochs.save(path, overwrite=True, fmt="double", verbose="error")
    events = {"onset": [2, 4.5], "duration": [0, 1], "value": ["boundary", "BAD_x"]}
    put(path.with_name("sub-1_events.tsv"), events)
    assert_allclose(zl.read_recording(path).get_data(), data[[0, 1, 3, 4]])
