import json

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.commands._main import main
from mne_zerolag.sensors._channels import known_positions
from mne_zerolag.spectral._segments import good_spans
from mne_zerolag.studies.intracranial._geometry import Ranges, labels_of, pair_geometry
from mne_zerolag.studies.intracranial._recording import from_inst

STATES = {"Wakefulness": "W", "N2": "N", "N3": "D", "REM": "R"}
#: Name, patient and region. The files mix patients, and the table has its own order.
CHANNELS = [("GD2Rx1", 2, 1), ("GD1Lx1", 1, 2), ("GD1Rx1", 1, 2), ("GD2Lx1", 2, 2)]
CHANNELS += [("GD1Lx2", 1, 1)]


def signal(name, letter):
    data = 2e-5 * np.random.default_rng(list((name + letter).encode())).normal(
        size=1600
    )
    data[slice(400, 800) if name.startswith("GD1") else slice(1200, None)] = 1e-7
    return data


@pytest.fixture(scope="module")
def atlas(tmp_path_factory):
    pytest.importorskip("edfio")
    folder = tmp_path_factory.mktemp("atlas")
    (folder / "Information").mkdir()
    lines = ["Channel name,Electrode type,Patient,Hemisphere,Region,x,y,z"]
    for k, (name, patient, region) in enumerate(sorted(CHANNELS, reverse=True)):
        x = 55 if name[3] == "R" else -55
        lines.append(f"'{name}','D',{patient},'{name[3]}',{region},{x},{k},0")
    (folder / "Information/ChannelInformation.csv").write_text("\n".join(lines))
    (folder / "Information/RegionInformation.csv").write_text(
        "Region #,Region name,Lobe\n1,'One, and more',Frontal\n2,'Two',Temporal"
    )
    for state, letter in STATES.items():
        (folder / f"{state}_AllRegions").mkdir()
        for region in (1, 2):
            names = [name for name, _, own in CHANNELS if own == region]
            info = mne.create_info([name + letter for name in names], 200.0, "eeg")
            raw = mne.io.RawArray([signal(name, letter) for name in names], info)
            raw.export(folder / f"{state}_AllRegions/{region}_{letter}.edf")
    return folder


def test_atlas_keeps_each_signal_under_its_name(atlas):
    recordings = zl.read_ieeg(atlas)
    letters = {"wake": "W", "N2": "N", "N3": "D", "REM": "R"}
    assert {(one.subject, one.state) for one in recordings} == {
        (subject, state) for subject in "12" for state in letters
    }
    for one in recordings:
        assert {name[2] for name in one.inst.ch_names} == {one.subject}
        for name in one.channels["name"]:
            expected = signal(name, letters[one.state])
            assert_allclose(one.inst.get_data(name)[0], expected, atol=1e-8)
        padding = one.inst.annotations
        assert padding.onset.tolist() == [2 if one.subject == "1" else 6]
        assert padding.duration.tolist() == [2]
    assert {one.state for one in zl.read_ieeg(atlas, state="rem")} == {"REM"}
    with pytest.raises(FileNotFoundError, match="It has: wake, N2, N3, REM"):
        zl.read_ieeg(atlas, state="N1")


def test_command_writes_its_files_and_replaces_none(atlas, tmp_path, capsys):
    command = ["ieeg", str(atlas), "--state", "N3", "-o", str(tmp_path)]
    assert main([*command, "--target", "100", "120", "--offset", "10"]) == 0
    assert "N3, 100 to 120 mm:" in capsys.readouterr().out
    pairs = pd.read_csv(tmp_path / "pairs.csv")
    assert {"subject", "state", "pli", "offset_pli", "bias"} < set(pairs)
    assert len(pairs) == 3 + 1
    assert pairs.loc[pairs["homologous"], ["ch1", "ch2"]].values.tolist() == [
        ["GD1Rx1", "GD1Lx1"]
    ]
    assert set(pairs["n_epochs"]) == {6} and set(pairs["offset_ms"]) == {10}
    (saved,) = tmp_path.glob("*-zerolag.h5")
    assert_allclose(zl.read_zerolag(saved).to_data_frame()["pli"], pairs["pli"])
    assert main(command) == 1
    assert "--overwrite" in capsys.readouterr().err


def test_a_file_is_joined_to_its_table_by_name(implant, tmp_path):
    raw, table = implant(seconds=4)
    raw["LA2"] = 0
    raw.info["bads"] = ["RA1"]
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "eeg"))
    raw.rename_channels(lambda name: f"EEG {name}-Ref").save(tmp_path / "p7_raw.fif")
    table[["x", "y", "z"]] *= 1000
    table[::-1][1:].to_csv(tmp_path / "contacts.tsv", sep="\t", index=False)
    with pytest.raises(ValueError, match="--electrodes"):
        zl.read_ieeg(tmp_path / "p7_raw.fif")
    (one,) = zl.read_ieeg(tmp_path / "p7_raw.fif", electrodes=tmp_path / "contacts.tsv")
    x = one.channels.set_index(one.channels["name"].str[4:7])["x"]
    assert x.to_dict() == pytest.approx(
        {"LA1": -0.045, "LA3": -0.055, "LA4": -0.06, "RA2": 0.05, "RA3": 0.055}
    )
    assert all(name in " ".join(one.notes) for name in ("LA2", "RA1", "RA4"))
    assert len(one.to_bipolar().channels) == 2


@pytest.mark.parametrize("epoched", [False, True])
def test_bipolar_montage_subtracts_neighbours_and_remembers_them(implant, epoched):
    raw, table = implant(seconds=4)
    table.loc[table["name"] == "RA4", "y"] += 0.03  # the next row of a grid
    raw.reorder_channels(raw.ch_names[::-1])
    inst = mne.make_fixed_length_epochs(raw) if epoched else raw
    bipolar = from_inst(inst, table, "a").to_bipolar()
    rows = bipolar.channels.set_index("name")
    assert list(rows.index) == ["LA1-LA2", "LA2-LA3", "LA3-LA4", "RA1-RA2", "RA2-RA3"]
    assert rows["region"].tolist() == ["insula", "", "stg", "insula", ""]
    assert_allclose(rows["x"]["LA1-LA2"], -0.0475)
    for name, row in rows.iterrows():
        expected = inst.get_data(row["contact1"]) - inst.get_data(row["contact2"])
        assert_allclose(bipolar.inst.get_data(name), expected)
    assert len(inst.ch_names) == 8
    with pytest.raises(ValueError, match="bipolar already"):
        bipolar.to_bipolar()


def test_bipolar_names_find_their_contacts(implant):
    raw, table = implant(seconds=4)
    table["name"] = table["name"].str.replace("LA", "A")
    raw.pick([0, 1, 4]).rename_channels(
        {"LA1": "A1-A2", "LA2": "A2-3", "RA1": "ra3-ra4"}
    )
    rows = from_inst(raw, table, "a").channels
    assert rows["contact2"].tolist() == ["A2", "A3", "RA4"]
    assert_allclose(rows["x"], [-0.0475, -0.0525, 0.0575])


def test_sides_are_taken_out_of_region_names():
    cases = {
        "ctx-lh-insula": ("L", "ctx-insula"),
        "ctx-rh-insula": ("R", "ctx-insula"),
        "Left-Hippocampus": ("L", "Hippocampus"),
        "Precentral_R": ("R", "Precentral"),
        "Lingual gyrus": ("", "Lingual gyrus"),
        "Right-Cerebral-White-Matter": ("R", ""),
        "Unknown": ("", ""),
        "n/a": ("", ""),
    }
    labels = labels_of(pd.DataFrame({"Region": list(cases)}))
    assert list(zip(labels["hemisphere"], labels["region"], strict=True)) == list(
        cases.values()
    )


def test_bids_runs_are_kept_apart(implant, tmp_path):
    pytest.importorskip("edfio")
    (tmp_path / "dataset_description.json").write_text("{}")
    for subject, runs in (("a", (1, 2)), ("b", (1,))):
        folder = tmp_path / f"sub-{subject}" / "ieeg"
        folder.mkdir(parents=True)
        for run in runs:
            raw, table = implant(run, seconds=4)
            raw.export(folder / f"sub-{subject}_task-rest_run-{run}_ieeg.edf")
        for space, shift in (("ACPC", 0.001), ("MNI305", 0)):
            path = folder / f"sub-{subject}_space-{space}_electrodes.tsv"
            table.assign(z=shift).to_csv(path, sep="\t", index=False)
    recordings = zl.read_ieeg(tmp_path, state="rest")
    assert [(one.subject, one.state) for one in recordings] == [
        ("a", "rest run-1"),
        ("a", "rest run-2"),
        ("b", "rest"),
    ]
    assert not any(one.channels["z"].any() for one in recordings)
    with pytest.raises(FileNotFoundError, match="Choose from: rest"):
        zl.read_ieeg(tmp_path, state="N2")
    with pytest.raises(FileNotFoundError, match="neither the atlas"):
        zl.read_ieeg(tmp_path.parent)


def test_labels_that_differ_only_in_case_are_one():
    table = pd.DataFrame({"region": ["Left Insula", "right insula", "Cuneus", None]})
    assert labels_of(table)["region"].tolist() == ["Insula", "Insula", "Cuneus", ""]


@pytest.mark.parametrize(
    "spell",
    [
        "{0}{1}".format,
        "EEG {0}{1:02}-Ref".format,
        "POL {0} {1}".format,
        "SEEG {0}_{1}".format,
        "{0}{1}-T6".format,
        lambda stem, number: f"{stem.lower()}{number}".replace("'", "’"),
    ],
)
def test_contacts_take_their_own_rows_whatever_their_names_mean_on_the_scalp(spell):
    stems = ("T", "P", "A", "A'", "ACC")
    table = pd.DataFrame(
        [
            (f"{s}{k}", 0.005 * k, 0.01 * j, 0)
            for j, s in enumerate(stems)
            for k in range(1, 9)
        ],
        columns=["name", "x", "y", "z"],
    )
    recorded = [(stem, number) for stem in stems for number in range(1, 6)]
    info = mne.create_info([spell(*one) for one in recorded], 100.0, "eeg")
    raw = mne.io.RawArray(np.random.default_rng(0).normal(size=(25, 50)), info)
    recording = from_inst(raw, table, "a")
    expected = [(0.005 * k, 0.01 * stems.index(stem)) for stem, k in recorded]
    assert_allclose(recording.channels[["x", "y"]], expected)
    assert len(recording.to_bipolar().channels) == 20


@pytest.mark.parametrize(
    "pattern",
    ["EEG {0}{1}-{0}{2}", "POL {0}{1:02}-{2:02}", "{0}{1} – {0}{2}", "{0}{1}_{0}{2}"],
)
def test_prefixed_bipolar_names_know_their_shared_contacts(implant, pattern):
    raw, table = implant(seconds=3)
    names = {f"LA{k}": pattern.format("LA", k, k + 1) for k in (1, 2, 3)}
    raw.pick(list(names)).rename_channels(names)
    recording = from_inst(raw, table, "a")
    assert_allclose(recording.channels["x"], [-0.0475, -0.0525, -0.0575])
    pairs = pair_geometry(recording.channels, Ranges(0.02, 0.035, (0.1, 0.2), 0.02))
    assert pairs["shares_contact"].tolist() == [True, False, True]


def test_bad_spans_outlast_the_bipolar_montage(implant):
    raw, table = implant(seconds=8)
    raw.crop(1).info["bads"] = ["RA4"]
    raw[0, 200:400] = np.nan
    marks = ["BAD_a", "Comment/BAD_b", "boundary"]
    where = [["LA1"], ["RA4"], ["LA2", "RA1"]]
    raw.set_annotations(mne.Annotations([1, 3, 5], [1, 1, 1], marks, ch_names=where))
    bipolar = from_inst(raw, table, "a").to_bipolar().inst
    assert good_spans(bipolar) == [(0, 200), (400, 600), (800, 1000), (1000, 1400)]
    assert np.isfinite(bipolar.get_data(start=400)).all()


def test_bids_tables_are_chosen_by_midline_then_by_nearness(implant, tmp_path):
    raw, table = implant(seconds=2)
    table = table.drop(columns="region")
    folder = tmp_path / "sub-a/ses-2/ieeg"
    folder.mkdir(parents=True)
    raw.save(path := folder / "sub-a_ses-2_task-rest_ieeg.fif")

    def read(place, system, rows):
        stem = f"sub-a_space-{system}"
        rows.to_csv(
            place / f"{stem}_electrodes.tsv", sep="\t", index=False, na_rep="n/a"
        )
        fields = {"iEEGCoordinateSystem": system}
        (place / f"{stem}_coordsystem.json").write_text(json.dumps(fields))
        (one,) = zl.read_ieeg(tmp_path)
        return round(one.channels["z"][0], 3), [f.check for f in one.findings]

    with pytest.raises(ValueError, match="pixels of a picture"):
        read(folder, "Pixels", table.assign(z=np.nan))
    assert read(folder, "ScanRAS", table.assign(z=0.01)) == (0.01, ["midline"])
    assert read(tmp_path / "sub-a", "MNI305", table.assign(z=0.02)) == (0.02, [])
    turned = table.assign(x=table["y"], y=-table["x"], z=0.03)
    assert read(folder, "CTF", turned) == (0.03, [])
    assert_allclose(known_positions(zl.read_recording(path).info)[:, 0], table["x"])


def test_coordinates_that_put_left_and_right_on_one_side_are_warned_of(implant):
    raw, table = implant(seconds=2)
    assert not from_inst(raw, table, "a").findings
    table["x"] += 0.065
    assert "LA and RA" in from_inst(raw, table, "a").findings[0].message
    assert not from_inst(raw, table.assign(hemisphere=list("LLLLRRRR")), "a").findings


def test_channels_are_chosen_across_patients(atlas):
    kept = ["GD1Lx1", "gd1rx1", "GD1Lx2"]
    recordings = zl.read_ieeg(atlas, state="N2", channels=kept, bads="GD1Lx2")
    pairs = zl.analyze_ieeg(recordings, tmin=4, tmax=7).to_data_frame()
    assert pairs[["ch1", "ch2", "n_epochs"]].values.tolist() == [
        ["GD1Rx1", "GD1Lx1", 3]
    ]
    with pytest.raises(ValueError, match="No recording has the channel Q1"):
        zl.read_ieeg(atlas, state="N2", bads=["Q1"])
