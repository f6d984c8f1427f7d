"""Files of particular recorders and experiments, against what was written."""

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_zerolag as zl
from mne_zerolag.io._recordings import load_recording
from mne_zerolag.io._tables import read_participants
from mne_zerolag.spectral._conditions import epochs_of
from mne_zerolag.spectral._segments import Segments, good_spans, plain_annotations

NAMES = ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "Oz"]
MICROVOLTS = np.random.default_rng(0).normal(0, 20, (8, 1000)).round(1)
COUNT = np.arange(1000)


def assert_signals(raw, atol=1e-12):
    assert_allclose(raw.get_data(NAMES), 1e-6 * MICROVOLTS, atol=atol)


def write_bci2000(path, counts, *parameters):
    body = "\r\n".join(
        ["[ State Vector Definition ]", "StimulusCode 8 0 0 0"]
        + ["[ Parameter Definition ]", "Source int SamplingRate= 250Hz 256 1 % //"]
        + [f"Source list {one} 0 % % // a remark" for one in parameters]
        + ["", ""]
    )
    first = "HeaderLen= {:5d} SourceCh= 8 StatevectorLen= 1\r\n"
    frames = np.zeros(1000, [("eeg", "<i2", 8), ("state", "u1")])
    frames["eeg"], frames["state"][300:400] = counts.T.round(), 7
    header = first.format(len(first.format(0)) + len(body)) + body
    path.write_bytes(header.encode() + frames.tobytes())
    return path


def test_bci2000_with_its_names_gains_and_offsets(tmp_path):
    gains, offsets = np.array([[0.1] * 7 + [0.05]]).T, np.arange(8)[:, None]
    path = write_bci2000(
        tmp_path / "a.dat",
        MICROVOLTS / gains + offsets,
        f"ChannelNames= 8 {' '.join(NAMES)}",
        "SourceChGain= 8 0.1 0.1 1e-1 0.1muV 0.1muV 100nV 0.0001mV 0.05",
        "SourceChOffset= { a b c d e f g h } 0 1 2 3 4 5 6 7",
    )
    assert_signals(raw := zl.read_recording(path))
    assert zl.list_events(raw) == {"7": 1} and raw.annotations.onset[0] == 1.2
    write_bci2000(path, MICROVOLTS, "ChannelNames= 0", "SourceChGain= 1 auto")
    assert_signals(zl.read_recording(path, ch_names=NAMES), atol=0.51e-6)


def test_any_reader_that_must_load_is_allowed_to(tmp_path, monkeypatch):
    def read(path, preload=False, verbose=None):
        if not preload:
            raise NotImplementedError("preload=False is not supported")
        return mne.io.RawArray(1e-6 * MICROVOLTS, mne.create_info(NAMES, 250, "eeg"))

    monkeypatch.setattr(mne.io, "read_raw", read)
    (tmp_path / "a.nxe").write_bytes(b"signals")
    assert_signals(zl.read_recording(tmp_path / "a.nxe"))


@pytest.mark.parametrize("counter", [COUNT % 256, 2 * COUNT % 256, COUNT // 2 % 101])
@pytest.mark.parametrize("version", [3, 4, 5])
def test_openbci(tmp_path, version, counter):
    table = pd.DataFrame(MICROVOLTS.T).add_prefix("EXG Channel ")
    table.insert(0, "Sample Index", counter)
    table[[f"Accel Channel {k}" for k in range(3)] + ["Other", "Other "]] = 0.5
    table["Timestamp"] = 1.7e9 + COUNT // 120 * 0.48  # in bursts
    table["Marker Channel"] = 3.0 * (COUNT == 250)
    table["Timestamp (Formatted)"] = "2023-11-14 22:13:20.000"
    head = "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n"
    head += "%Number of channels = 8\n" * (version > 3)
    if version < 5:
        table = table.iloc[:, :12].assign(time="22:13:20.000")

    def read(rows):
        text = rows.to_csv(index=False, header=version == 5).replace(",", ", ")
        (tmp_path / "a.txt").write_text(head + text)
        return zl.read_recording(tmp_path / "a.txt", ch_names=NAMES)

    assert_signals(raw := read(table))
    assert raw.info["sfreq"] == 250 and good_spans(raw) == [(0, 1000)]
    assert zl.list_events(raw) == ({"3": 1} if version == 5 else {})
    if version == 5:
        assert_signals(read(table.iloc[:, ::-1]))
    assert good_spans(read(table.drop(range(700, 706)))) == [(0, 700), (700, 994)]


@pytest.mark.parametrize(
    ("unit", "per_microvolt", "is_lazy"),
    [
        *[(b"uV", 1, True), (b"", 1, True), (b"", 1e-6, True), (b"", 1e-3, False)],
        *[(one, 1, False) for one in (b"uv", b"UV", b"uV\0\0", b"ADC", "µV".encode())],
        *[(b"nV", 1e3, False), (b"mv", 1e-3, False), (b"V", 1e-6, True)],
    ],
)
def test_edf_units(tmp_path, unit, per_microvolt, is_lazy):
    edfio = pytest.importorskip("edfio")
    signals = [
        edfio.EdfSignal(x * per_microvolt, 250, label=name, physical_dimension=text)
        for name, x, text in zip(NAMES, MICROVOLTS, ["QQQQQQQQ"] * 8, strict=True)
    ]
    first = edfio.EdfSignal(MICROVOLTS[0], 250, label="Fp1", physical_dimension="uV")
    pulse = edfio.EdfSignal(COUNT % 90.0, 250, label="Pulse")
    edfio.Edf([pulse, first, *signals[1:]]).write(path := tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(b"QQQQQQQQ", unit.ljust(8)))
    assert_signals(raw := zl.read_recording(path), atol=1e-8)
    assert raw.preload != is_lazy
    assert_allclose(raw.get_data("Pulse")[0], COUNT % 90, atol=0.01)
    if per_microvolt == 1:
        told = zl.read_recording(path, unit="mV").get_data(NAMES)
        assert_allclose(told, 1e-3 * MICROVOLTS, atol=1e-5)


@pytest.mark.parametrize(
    "tags",
    [
        *[("*_S1", "*_S2"), ("1-*", "2-*"), ("*-0", "*-1"), ("*", "*_2")],
        ("mother *", "child *"),
    ],
)
def test_one_head_of_two(tmp_path, tags):
    names = [[tag.replace("*", name.upper()) for name in NAMES] for tag in tags]
    info = mne.create_info([*names[0], *names[1], "EOG"], 250, "eeg")
    data = 1e-6 * np.vstack([MICROVOLTS[::-1], MICROVOLTS, MICROVOLTS[:1]])
    mne.io.RawArray(data, info).save(path := tmp_path / "a_raw.fif", fmt="double")
    if "*" in tags:
        assert zl.read_recording(path).info["bads"] == names[1]
    else:
        with pytest.raises(ValueError, match="2 caps"):
            zl.read_recording(path)
    for choice in ({"channels": names[1]}, {"bads": names[0]}, {"channels": tags[1]}):
        assert_signals(raw := zl.read_recording(path, **choice))
        assert raw.ch_names == [*NAMES, "EOG"] and not raw.info["bads"]
    raw = zl.read_recording(path, bads=[*names[1], names[0][2]])
    assert_allclose(raw.get_data(NAMES), data[:8])
    assert raw.info["bads"] == ["C3"]
    assert zl.read_recording(path, channels=tags[1], bads="O1").info["bads"] == ["O1"]


def test_two_heads_with_positions_are_not_taken_for_one(tmp_path):
    one = mne.io.RawArray(1e-6 * MICROVOLTS, mne.create_info(NAMES, 250, "eeg"))
    other = one.set_montage("fsaverage_1005").copy().rename_channels("{}_b".format)
    one.add_channels([other]).save(tmp_path / "a_raw.fif")
    with pytest.raises(ValueError, match=r"channels='\*_b'"):
        zl.read_recording(tmp_path / "a_raw.fif")


def test_only_n_a_is_missing_in_bids(tmp_path):
    info = mne.create_info(NAMES, 250, "eeg")
    mne.io.RawArray(1e-6 * MICROVOLTS, info).save(path := tmp_path / "sub-1_eeg.fif")
    words = ["null", "NA", "-", "None", "n/a"]
    rows = "".join(f"{k / 2}\tNA\t{word}\n" for k, word in enumerate(words))
    (tmp_path / "sub-1_events.tsv").write_text("onset\tduration\ttrial_type\n" + rows)
    assert set(zl.list_events(zl.read_recording(path))) == set(words[:4])
    text = "participant_id\tsite\tage\nsub-1\tNA\tNA\nsub-2\tEU\t30\nsub-3\tn/a\t2\n"
    for name, site in [("participants.tsv", "NA"), ("from_r.tsv", "")]:
        (tmp_path / name).write_text(text)
        table = read_participants(tmp_path / name)
        assert table["site"].tolist() == [site, "EU", ""]
        assert table["age"].tolist() == ["", "30", "2"]


@pytest.mark.parametrize("word", ["Pause", "Comment/paused", "resume"])
def test_a_pause_may_be_a_condition_or_an_event(word):
    raw = mne.io.RawArray(MICROVOLTS, mne.create_info(NAMES, 50, "eeg"))
    raw.set_annotations(mne.Annotations([0, 5, 10, 15], 5, [word, "Task"] * 2))
    assert good_spans(raw) == [(0, 1000)]
    assert_array_equal(epochs_of(Segments(raw), word), np.arange(20) % 10 < 5)
    raw.set_annotations(mne.Annotations([2.5, 9], 0, word))
    for _ in range(3):  # an instant may be the recorder's, so nothing crosses it
        assert good_spans(raw) == [(0, 125), (125, 450), (450, 1000)]
        assert len(zl.make_event_epochs(raw, word)) == 2
        raw.set_annotations(plain_annotations(raw))
    assert len(raw.annotations) == 4


def test_reading_says_which_words_it_took_for_marks(tmp_path):
    raw = mne.io.RawArray(1e-6 * MICROVOLTS, mne.create_info(NAMES, 50, "eeg"))
    raw.set_annotations(mne.Annotations([2, 5], 1, ["feedback/bad", "feedback/good"]))
    raw.save(tmp_path / "a_raw.fif")
    assert "crosses 'feedback/bad'." in load_recording(tmp_path / "a_raw.fif")[1][-1]
