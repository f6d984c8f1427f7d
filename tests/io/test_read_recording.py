import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.io._recordings import MissingPositionsError, load_recording
from mne_zerolag.sensors._channels import pick_names, positions
from mne_zerolag.sensors._names import respell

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
        zl.read_recording(write(tmp_path, ["Fp1-F7", "F7-T3", "T3-T5", "T5-Fp1"]))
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


@pytest.mark.parametrize(
    "extra",
    [
        ["COUNTER", "INTERPOLATED", "RAW_CQ", "GYROX", *(f"CQ_{n}" for n in NAMES)],
        ["E1-M2", "E2-M1", "Chin1", "LLeg", "RLeg", "Snore", "C3-M2", "C4-M1", "SpO2"],
        [f"Sensor {letter}" for letter in "abcdefghijklmnopqrst"],
    ],
)
def test_other_channels_may_outnumber_the_eeg(tmp_path, extra):
    names = ["F3", "Fz", "C3", "C4", "O1"]
    assert pick_names(zl.read_recording(write(tmp_path, names + extra)).info) == names


def test_a_few_chance_matches_do_not_place_an_implant(tmp_path):
    names = [f"{stem}{k}" for stem in ("F", "Hipp", "Amyg") for k in range(1, 7)]
    with pytest.raises(MissingPositionsError, match="Hipp1"):
        zl.read_recording(write(tmp_path, names))


@pytest.mark.parametrize(
    ("size", "vertex", "montage"),
    [
        (128, "E129", None),
        (128, "Cz", "GSN-HydroCel-128"),
        (64, "VREF", None),
        (32, "Vertex Reference", None),
        (124, "Cz", None),
    ],
)
def test_a_nets_vertex_is_placed(tmp_path, size, vertex, montage):
    names = [f"E{number}" for number in range(1, size + 1)]
    raw = zl.read_recording(write(tmp_path, [*names, vertex, "ECG"]), montage)
    assert pick_names(raw.info) == [*names, "Cz"]
    x, _, z = positions(raw.pick("eeg").info).T
    assert abs(x[-1]) < 1e-3 and z[-1] > z.max() - 5e-3


def placed_file(folder, xyz):
    raw = mne.io.read_raw(write(folder, NAMES), preload=True)
    for channel, place in zip(raw.info["chs"], xyz, strict=True):
        channel["loc"][:3] = place
    raw.save(folder / "placed_raw.fif", overwrite=True)
    return folder / "placed_raw.fif"


@pytest.mark.parametrize(
    "matrix",
    [
        *(scale * np.eye(3) for scale in (1, 1e3, 1e2, 0.1, 1e-3)),
        [[0, -1, 0], [1, 0, 0], [0, 0, 1]],
        [[0, 1e3, 0], [1e3, 0, 0], [0, 0, 1e3]],
        np.diag([-1, -1, 1]),
    ],
)
def test_own_positions_in_another_unit_or_on_other_axes(tmp_path, matrix):
    expected = standard(NAMES, "biosemi64")
    raw, notes = load_recording(placed_file(tmp_path, expected @ matrix))
    assert_allclose(positions(raw.info), expected, atol=1e-7)
    assert (len(notes) == 1) == np.array_equal(matrix, np.eye(3))


def test_mirrored_positions_are_warned_of_and_kept(tmp_path):
    mirrored = standard(NAMES) * [-1, 1, 1]
    with pytest.warns(RuntimeWarning, match="left and right may be exchanged"):
        raw = zl.read_recording(placed_file(tmp_path, mirrored))
    assert_allclose(positions(raw.info), mirrored, atol=1e-7)


def test_digitisers_files(tmp_path):
    expected = standard(NAMES, "biosemi64")
    marks = {"Nasion": (0, 0.1, 0), "LPA": (-0.08, 0, 0), "RPA": (0.08, 0, 0)}
    points = marks | dict(zip(NAMES, expected, strict=True))

    def lines(pattern, scale, names=points, als=False):
        rows = [np.multiply(scale, points[name]) for name in names]
        rows = [(y, -x, z) if als else (x, y, z) for x, y, z in rows]
        return "".join(
            pattern.format(*row, k=k + 1, name=name) + "\n"
            for k, (name, row) in enumerate(zip(names, rows, strict=True))
        )

    files = {
        "a.pos": "13\n" + lines("{k} {name} {0} {1} {2}", 100, als=True),
        "a.csv": "#,id,x,y,z\n" + lines("{k},{name},{0},{1},{2}", 1000),
        "a.txt": lines("{name} {0} {1} {2}", 1000),
        "a.ced": "Number\tlabels\tX\tY\tZ\tsph_theta\n"
        + lines("{k}\t{name}\t{0}\t{1}\t{2}\t0", 1000, NAMES, als=True),
        "a.hpts": lines("eeg {name} {0} {1} {2}", 1000, NAMES),
        "a.elp": "3\t2\n//Probe file\n"
        + lines("%F\t{0:.9f}\t{1:.9f}\t{2:.9f}", 1, marks, als=True)
        + lines("%S\t400\n%N\t{name}\n{0:.9f}\t{1:.9f}\t{2:.9f}", 1, NAMES, als=True),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    other = placed_file(tmp_path, expected)
    for montage in [*files, other]:
        raw = zl.read_recording(write(tmp_path, NAMES[::-1]), tmp_path / montage)
        assert_allclose(positions(raw.info)[::-1], expected, atol=1e-6, err_msg=montage)
    (tmp_path / "a.bvct").write_text("nothing")
    with pytest.raises(ValueError, match="cannot be read as a montage"):
        zl.read_recording(other, tmp_path / "a.bvct")


def test_real_digitisers_agree_with_the_recordings_that_hold_their_points(data_dir):
    folder = data_dir / "formats"
    vhdr = folder / "montage/bv_dig_test.vhdr"
    mff = folder / "EGI/test_egi_multiepoch_eprime.mff"
    for path, first, second in [
        (vhdr, vhdr.with_name("captrak_coords.bvct"), vhdr.with_name("bv_dig_raw.fif")),
        (mff, mff / "coordinates.xml", None),
    ]:
        one, other = (zl.read_recording(path, m).pick("eeg") for m in (first, second))
        names = sorted(set(pick_names(one.info)) & set(pick_names(other.info)))
        assert len(names) >= 60
        one, other = (positions(raw.pick(names).info) for raw in (one, other))
        assert_allclose(one, other, atol=1e-4)


def test_channels_are_named_in_either_spelling(tmp_path):
    spelt = [f"EEG {OLD.get(name, name).upper()}-REF" for name in NAMES]
    path = write(tmp_path, [*spelt, "EOG"])
    raw = zl.read_recording(path, bads=["t7", "EEG C3-REF"], channels=NAMES[:7])
    assert raw.ch_names == [*NAMES[:7], "EOG"] and raw.info["bads"] == ["T7", "C3"]
    with pytest.raises(ValueError, match="no channel Fp3.*Fp"):
        zl.read_recording(path, bads="Fp3")
    assert "Fp3" in " ".join(load_recording(path, bads="Fp3", strict=False)[1])


def test_names_in_the_spelling_of_a_forward_model():
    assert respell(["Fp1", "T7", "Oz"], ["CZ", "EEG T3-Ref", "FP1."]) == [
        *("FP1.", "EEG T3-Ref", "Oz")
    ]
    sockets = [f"{bank}{number}" for bank in "AB" for number in range(1, 33)]
    assert respell(["Fp1", "Cz"], sockets) == ["A1", "B16"]


def test_an_implant_that_a_file_calls_eeg_keeps_its_names_and_places(tmp_path):
    names = [f"{stem}{k}" for stem in ("T", "P", "ACC") for k in range(1, 9)]
    xyz = [(3.5 * k, 5 * j, 4.0) for j in range(3) for k in range(1, 9)]
    rows = (f"{name},{x},{y},{z}" for name, (x, y, z) in zip(names, xyz, strict=True))
    (tmp_path / "contacts.csv").write_text("\n".join(rows))
    recorded = [row for row in range(24) if row % 8 < 6]
    path = write(tmp_path, [names[row] for row in recorded])
    raw = zl.read_recording(path, electrodes=tmp_path / "contacts.csv")
    assert pick_names(raw.info) == [names[row] for row in recorded]
    assert_allclose(1e3 * positions(raw.info), np.array(xyz)[recorded])
