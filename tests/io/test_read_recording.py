import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.io._recordings import MissingPositionsError, load_recording
from mne_zerolag.sensors._channels import pick_names, positions

NAMES = ["Fp1", "Fp2", "F3", "Fz", "T7", "C3", "Cz", "C4", "T8", "P7", "Pz", "P8", "O1"]
OLD = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}


def write(folder, names, data=None):
    if data is None:
        data = 1e-5 * np.random.default_rng(0).standard_normal((len(names), 500))
    path = folder / "données 1" / "a b_raw.fif"
    path.parent.mkdir(exist_ok=True)
    mne.io.RawArray(data, mne.create_info(names, 100.0, "eeg")).save(
        path, overwrite=True
    )
    return path


def standard(names, montage="fsaverage_1005"):
    return positions(mne.create_info(names, 100.0, "eeg").set_montage(montage))


@pytest.mark.parametrize(
    "spell",
    [
        str.lower,
        lambda name: name.capitalize().ljust(4, "."),
        lambda name: f"EEG {OLD.get(name, name).upper()}-REF",
        lambda name: OLD.get(name, name),
        lambda name: f"{name}-LE",
        lambda name: f"EEG_{name}:A1",
        lambda name: f"{name}-FCz",
    ],
)
def test_spellings_give_the_clean_files_channels(tmp_path, spell):
    raw = zl.read_recording(write(tmp_path, [spell(name) for name in NAMES]))
    assert raw.ch_names == NAMES and not raw.preload
    assert_allclose(positions(raw.info), standard(NAMES))


def test_other_channels_and_a_flat_reference_change_nothing(tmp_path):
    extra = ["VEOG", "EEG A1-REF", "M2", "EKG", "EXG1", "FCz", "Mystery"]
    data = 1e-5 * np.random.default_rng(0).standard_normal((20, 500))
    data[18] = 0
    clean = zl.compute_zerolag(
        zl.read_recording(write(tmp_path, NAMES, data[:13])), reference="average"
    )
    raw, notes = load_recording(write(tmp_path, NAMES + extra, data))
    assert_allclose(
        zl.compute_zerolag(raw, reference="average").coherency, clean.coherency
    )
    assert all(name in " ".join(notes) for name in extra)


@pytest.mark.parametrize("montage", [None, "biosemi64"])
def test_biosemi_sockets(tmp_path, montage):
    sockets = [f"{bank}{number}" for bank in "AB" for number in range(1, 33)]
    raw, notes = load_recording(write(tmp_path, [*sockets, "EXG1"]), montage)
    names = dict(zip(sockets, raw.ch_names, strict=False))
    assert [names[one] for one in ("A1", "A13", "B16", "B32")] == [
        "Fp1",
        "C3",
        "Cz",
        "O2",
    ]
    assert "sockets" in " ".join(notes)


def test_biosemi_128_is_not_taken_for_10_20(tmp_path):
    sockets = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
    raw = zl.read_recording(write(tmp_path, sockets))
    assert_allclose(positions(raw.info), standard(sockets, "biosemi128"))


def test_montages_by_old_name_object_and_table(tmp_path):
    path, expected = write(tmp_path, NAMES), standard(NAMES, "colin27_1020")
    table = tmp_path / "cap.tsv"
    rows = [
        f"{name.upper()}\t{x}\t{y}\t{z}"
        for name, (x, y, z) in zip(NAMES, 1e3 * expected, strict=True)
    ]
    table.write_text("\n".join(["name\tx\ty\tz", *rows[::-1]]))
    for options in (
        {"montage": "standard_1020"},
        {"montage": mne.channels.make_standard_montage("colin27_1020")},
        {"montage": table},
        {"electrodes": table},
    ):
        assert_allclose(positions(zl.read_recording(path, **options).info), expected)
    with pytest.raises(ValueError, match="neither a file nor one of MNE's"):
        zl.read_recording(path, "standard_2010")


def test_epoched_files(tmp_path):
    raw = mne.io.read_raw(write(tmp_path, [name.upper() for name in NAMES]))
    mne.make_fixed_length_epochs(raw, 1.0).save(tmp_path / "a-epo.fif")
    epochs = zl.read_recording(tmp_path / "a-epo.fif")
    expected = zl.compute_zerolag(raw).coherency
    assert epochs.ch_names == NAMES
    assert_allclose(zl.compute_zerolag(epochs).coherency, expected, atol=1e-6)


def test_channels_that_would_fake_coupling_are_refused_or_warned_of(tmp_path):
    with pytest.raises(ValueError, match="bipolar"):
        zl.read_recording(write(tmp_path, ["Fp1-F7", "F7-T3", "T3-T5", "T5-O1"]))
    with pytest.raises(ValueError, match="both stand for Cz"):
        zl.read_recording(write(tmp_path, [*NAMES, "CZ."]))
    with pytest.warns(RuntimeWarning, match="different references"):
        zl.read_recording(write(tmp_path, ["C3-A2", "C4-A1", "O1-A2", "O2-A1"]))


def test_unreadable_files(tmp_path):
    with pytest.raises(FileNotFoundError, match="no file"):
        zl.read_recording(tmp_path / "absent.edf")
    for name in ("a.edf", "a.fif", "a.set", "a.xyz"):
        (tmp_path / name).write_text("nothing")
        with pytest.raises(ValueError, match="cannot be read as a recording"):
            zl.read_recording(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "n_good"),
    [
        ("eegbci/S001R01.edf", 64),
        ("eeglab/eeglab_data.set", 30),
        ("eeglab/S003_R02_clean.set", 63),
        ("brainvision/testv2.vhdr", 28),
        ("biosemi64/test.bdf", 64),
    ],
)
def test_real_files_land_on_the_head(data_dir, name, n_good):
    raw = zl.read_recording(data_dir / name)
    head = zl.make_head_model(raw.info)
    assert len(pick_names(raw.info)) == n_good
    misses = np.linalg.norm(head.electrode_positions - standard(head.ch_names), axis=1)
    assert np.median(misses) < 0.01


def test_real_file_without_positions(data_dir):
    with pytest.raises(MissingPositionsError, match="1Z, 2Z.*--electrodes"):
        zl.read_recording(data_dir / "brainvision" / "test-user-annotation.vhdr")
