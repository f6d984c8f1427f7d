"""Each format gives the signals that were written, or says why it cannot."""

import json
import struct

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import mne_zerolag as zl
from mne_zerolag.io import _formats
from mne_zerolag.io._formats import is_recording, open_recording, recording_files
from mne_zerolag.io._recordings import MissingPositionsError, load_recording
from mne_zerolag.spectral._segments import good_spans

NAMES = ["Fp1", "C3", "Cz", "O2"]
MICROVOLTS = np.random.default_rng(0).normal(0, 3, (4, 400)).cumsum(axis=1).round(2)
FRAME = pd.DataFrame(MICROVOLTS.T, columns=NAMES)
BOTH = {"sfreq": 200, "ch_names": NAMES}
TIMES = np.arange(400) / 200


def assert_signals(raw):
    assert raw.info["sfreq"] == 200
    assert_allclose(raw.get_data(NAMES), 1e-6 * MICROVOLTS, atol=1e-8)


def with_column(name, values):
    return pd.concat([pd.DataFrame({name: values}), FRAME], axis=1).to_csv(index=False)


TEXTS = {
    "header": (FRAME.to_csv(index=False), {"sfreq": 200}),
    "index": (FRAME.to_csv(), {"sfreq": 200}),
    "seconds": (with_column("Time", TIMES), {}),
    "times last": (FRAME.assign(time=TIMES).to_csv(index=False), {}),
    "dates": (with_column("TimeStamp", pd.to_datetime(1.7e9 + TIMES, unit="s")), {}),
    "a counter that wraps": (with_column("Sample Index", np.arange(400) % 256), BOTH),
    "from R": (FRAME.to_csv(sep=" ", index_label=False), {"sfreq": 200}),
    "spaces and decimal commas": (FRAME.to_csv(sep=" ", decimal=","), {"sfreq": 200}),
    "milliseconds": (with_column("time (ms)", 1e3 * TIMES), {}),
    "bare": (FRAME.to_csv(index=False, header=False, sep=" "), BOTH),
    "bare with an index": (FRAME.to_csv(header=False), BOTH),
    "numbered": (pd.DataFrame(MICROVOLTS.T).to_csv(index=False), BOTH),
    "rows": (FRAME.T.to_csv(index=False, header=False), BOTH),
    "named rows": (FRAME.T.to_csv(), {"sfreq": 200}),
    "named rows under times": (
        FRAME.set_axis(1e3 * TIMES).T.to_csv(sep="\t", index_label="Time"),
        {},
    ),
    "decimal commas": (FRAME.to_csv(index=False, sep=";", decimal=","), BOTH),
    "volts": ((1e-6 * FRAME).to_csv(index=False), {"sfreq": 200}),
    "units in names": ((FRAME / 1e3).add_suffix(" (mV)").to_csv(), {"sfreq": 200}),
    "commented header": ("% Rec 1\n# " + FRAME.to_csv(index=False), {"sfreq": 200}),
    "text column": (FRAME.assign(condition="rest").to_csv(index=False), BOTH),
}


@pytest.mark.parametrize("kind", TEXTS)
def test_tables_of_signals(tmp_path, kind):
    text, options = TEXTS[kind]
    (tmp_path / "a.csv").write_text(text)
    raw = zl.read_recording(tmp_path / "a.csv", **options)
    assert raw.ch_names == NAMES and good_spans(raw) == [(0, 400)]
    assert_signals(raw)


def test_a_jump_in_the_times_is_a_boundary(tmp_path):
    (tmp_path / "a.csv").write_text(with_column("t", TIMES + 0.5 * (TIMES >= 1.5)))
    raw = zl.read_recording(tmp_path / "a.csv")
    assert_signals(raw)
    assert good_spans(raw) == [(0, 300), (300, 400)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TEXTS["header"][0], {}, "--sfreq"),
        (with_column("time", np.arange(400)), {}, "--sfreq"),
        (TEXTS["bare"][0], {"sfreq": 200}, "4 channels .*--ch-names"),
        (TEXTS["bare"][0], {"sfreq": 200, "ch_names": NAMES[:3]}, "there are 3 names"),
        (TEXTS["header"][0] + "1,2,3x,4", BOTH, "line 402 has '3x'"),
        (TEXTS["header"][0] + "1,2,3,4,5", BOTH, "line 402 has more"),
        (FRAME.assign(Cz="1,200.5").to_csv(index=False), BOTH, "line 2 has '1,200.5'"),
        (TEXTS["header"][0], BOTH | {"unit": "T"}, "unit must be"),
    ],
    ids=range(8),
)
def test_faulty_tables_of_signals(tmp_path, text, options, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        zl.read_recording(tmp_path / "a.csv", **options)


def test_arrays_of_numpy_and_matlab(tmp_path):
    (tmp_path / "names.txt").write_text("\n".join(NAMES))
    np.save(tmp_path / "a.npy", MICROVOLTS.T)
    np.savez(tmp_path / "a.npz", x=MICROVOLTS, fs=200, ch_names=NAMES)
    labels = np.array(NAMES, dtype=object)
    savemat(tmp_path / "a.mat", {"s": {"x": MICROVOLTS, "Fs": 200, "labels": labels}})
    savemat(tmp_path / "two.mat", {"closed": 2 * MICROVOLTS, "open": MICROVOLTS})
    for name, options in {
        "a.npy": {"sfreq": 200, "ch_names": tmp_path / "names.txt"},
        "a.npz": {},
        "a.mat": {},
        "two.mat": BOTH | {"stream": "open"},
    }.items():
        assert_signals(zl.read_recording(tmp_path / name, **options))
    with pytest.raises(ValueError, match="'closed', 'open'.*--stream"):
        zl.read_recording(tmp_path / "two.mat", **BOTH)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 1, 0), (0, 2, 1)])
def test_epochs_in_any_order_of_axes(tmp_path, order):
    epochs = MICROVOLTS.reshape(4, 20, 20).swapaxes(0, 1)
    np.save(tmp_path / "a.npy", epochs.transpose(order))
    read = zl.read_recording(tmp_path / "a.npy", **BOTH)
    assert_allclose(read.get_data(), 1e-6 * epochs)


@pytest.mark.parametrize("cut", [200, 150])
def test_fieldtrip_trials(tmp_path, cut):
    trials, times = np.empty((2, 2), dtype=object)
    trials[0], trials[1] = np.split(MICROVOLTS, [cut], axis=1)
    times[0], times[1] = (np.arange(one.shape[1]) / 200 - 0.5 for one in trials)
    labels = np.array(NAMES, dtype=object)
    savemat(
        tmp_path / "a.mat", {"s1": {"trial": trials, "time": times, "label": labels}}
    )
    inst = zl.read_recording(tmp_path / "a.mat")
    if cut == 200:
        assert inst.tmin == -0.5
        assert_allclose(np.hstack(inst.get_data()), 1e-6 * MICROVOLTS)
    else:
        assert good_spans(inst) == [(0, 150), (150, 400)]
        assert_allclose(inst.get_data(), 1e-6 * MICROVOLTS)


def write_xdf(path, streams):
    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, (name, kind, labels, stamps, rows) in enumerate(streams, start=1):
        is_text, key = isinstance(rows[0], bytes), struct.pack("<I", number)
        channels = "".join(f"<channel><label>{one}</label></channel>" for one in labels)
        header = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(labels)}"
            f"</channel_count><nominal_srate>{200 * (len(stamps) > 9)}</nominal_srate>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        samples = b"".join(
            struct.pack("<Bd", 8, stamp)
            + (bytes([1, len(row)]) + row if is_text else row.astype("<f4").tobytes())
            for stamp, row in zip(stamps, rows, strict=True)
        )
        parts.append(chunk(2, key + header.encode()))
        parts.append(chunk(3, key + struct.pack("<BI", 4, len(stamps)) + samples))
    path.write_bytes(b"".join(parts))


def test_xdf_with_a_gap_markers_and_other_streams(tmp_path, monkeypatch):
    pytest.importorskip("pyxdf")
    stamps = 1000 + TIMES + 3 * (TIMES >= 1)
    streams = [
        ("cues", "Markers", ["m"], [1004.5], [b"go"]),
        ("gaze", "Gaze", list("abcde"), stamps, np.ones((400, 5))),
        ("amp", "EEG", NAMES, stamps, MICROVOLTS.T),
    ]
    write_xdf(tmp_path / "a.xdf", streams)
    raw = zl.read_recording(tmp_path / "a.xdf")
    assert_signals(raw)
    assert good_spans(raw) == [(0, 200), (200, 400)]
    assert raw.annotations.onset[raw.annotations.description == "go"] == 1.5
    write_xdf(
        tmp_path / "a.xdf", [("b", "EEG", NAMES, stamps, -MICROVOLTS.T), *streams]
    )
    with pytest.raises(ValueError, match="'b', 'amp'.*--stream"):
        zl.read_recording(tmp_path / "a.xdf")
    assert_signals(zl.read_recording(tmp_path / "a.xdf", stream="amp"))
    monkeypatch.setattr(_formats, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"pyxdf: pip install .*\[formats\]"):
        zl.read_recording(tmp_path / "a.xdf")


@pytest.mark.parametrize("as_text", [False, True])
def test_xdf_markers_with_a_regular_rate_are_a_trigger_line(tmp_path, as_text):
    pytest.importorskip("pyxdf")
    codes = np.zeros((400, 1))
    codes[50:60], codes[60:90], codes[300:305] = 1, 2, 1
    codes = [b"%d" % code if code else b"" for (code,) in codes] if as_text else codes
    streams = [
        ("line", "Markers", ["m"], 1000 + TIMES, codes),
        ("cues", "Markers", ["m"], [1000.1, 1000.6, 1001.1], [b"go"] * 3),
        ("amp", "EEG", NAMES, 1000 + TIMES, MICROVOLTS.T),
    ]
    write_xdf(tmp_path / "a.xdf", streams)
    marks = zl.read_recording(tmp_path / "a.xdf").annotations
    assert list(marks.description) == ["go", "1", "2", "go", "go", "1"]
    assert_allclose(marks.onset, [0.1, 0.25, 0.3, 0.6, 1.1, 1.5])


def write_edf(path, others=(), annotations=None):
    edfio = pytest.importorskip("edfio")
    rows = [
        (n, x, 200, "HP:0.5Hz LP:70Hz") for n, x in zip(NAMES, MICROVOLTS, strict=True)
    ]
    signals = [
        edfio.EdfSignal(x, rate, label=name, physical_dimension="uV", prefiltering=text)
        for name, x, rate, text in [*rows, *others]
    ]
    listed = annotations and [edfio.EdfAnnotation(*one) for one in annotations]
    edfio.Edf(signals, annotations=listed).write(path)
    return path


@pytest.mark.parametrize("name", ["a.edf", "a.rec"])
def test_edf_keeps_the_rate_and_filters_of_its_eeg(tmp_path, name):
    others = [
        ("EMG Chin", np.arange(1000.0), 500, "HP:10Hz LP:200Hz"),
        ("Thorax", np.arange(50.0), 25, "HP:0.1Hz LP:5Hz"),
    ]
    raw, notes = load_recording(write_edf(tmp_path / name, others))
    assert_signals(raw)
    assert (raw.info["highpass"], raw.info["lowpass"]) == (0.5, 70)
    assert "EMG Chin" in " ".join(notes)


def test_electrodes_of_two_rates_read_alike_in_pieces(tmp_path):
    slow = ("Pz", MICROVOLTS[0, ::2], 100, "")
    raw = zl.read_recording(write_edf(tmp_path / "a.edf", [slow]))
    assert_allclose(raw.get_data(start=200), raw.get_data()[:, 200:])
    assert raw.info["lowpass"] == 50


def test_edf_with_a_pause_keeps_its_marks_on_their_samples(tmp_path):
    path = write_edf(tmp_path / "a.edf", annotations=[(1.25, 0.25, "BAD_chew")])
    content = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    content = content.replace(b"+1\x14\x14", b"+7\x14\x14").replace(b"+1.25", b"+7.25")
    path.write_bytes(content)
    assert good_spans(zl.read_recording(path)) == [(0, 200), (200, 250), (300, 400)]


def test_biosemi_marks_where_saving_resumed(data_dir, tmp_path):
    content = bytearray((data_dir / "biosemi64/test.bdf").read_bytes())
    content[-3 * 100 + 2] |= 1  # the status channel ends the record
    (tmp_path / "a.bdf").write_bytes(content)
    raw = open_recording(tmp_path / "a.bdf", [])
    assert good_spans(raw)[0] == (0, raw.n_times - 100)


def test_renamed_brainvision_files_keep_their_marks(tmp_path):
    MICROVOLTS.T.astype("<f4").tofile(tmp_path / "new.eeg")
    (tmp_path / "new.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
        "DataFile=old.eeg\nMarkerFile=old.vmrk\nDataFormat=BINARY\nNumberOfChannels=4\n"
        "DataOrientation=MULTIPLEXED\nSamplingInterval=5000\n[Binary Infos]\n"
        "BinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        + "".join(f"Ch{k + 1}={name},,1,uV\n" for k, name in enumerate(NAMES))
    )
    (tmp_path / "new.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\n"
        "[Marker Infos]\nMk1=Comment,BAD_muscle,101,50,0\n"
    )
    raw = zl.read_recording(tmp_path / "new.e*")
    assert_signals(raw)
    assert good_spans(raw) == [(0, 100), (150, 400)]
    assert recording_files(tmp_path / "new.vhdr") == sorted(tmp_path.iterdir())
    assert [one.name for one in tmp_path.iterdir() if is_recording(one)] == ["new.vhdr"]


def test_only_linked_files_are_parts_of_a_fif(tmp_path):
    info = mne.create_info(NAMES, 200.0, "eeg")
    raw = mne.io.RawArray(np.tile(MICROVOLTS, 250), info)
    raw.save(tmp_path / "a_raw.fif", split_size="2MB")
    epochs = mne.make_fixed_length_epochs(raw, 50, preload=True)
    epochs.save(tmp_path / "b-epo.fif", split_size="1.9MB")
    parts = sorted(tmp_path.iterdir())
    raw.crop(0, 1).save(tmp_path / "a_raw-7.fif", verbose="error")
    epochs.average().save(tmp_path / "c-ave.fif")
    mne.io.write_info(tmp_path / "d-info.fif", info)
    found = [recording_files(tmp_path / name) for name in ("a_raw.fif", "b-epo.fif")]
    assert min(map(len, found)) > 1 and sorted(sum(found, [])) == parts
    assert {p.name[0] for p in tmp_path.iterdir() if is_recording(p)} == {"a", "b"}
    for name, cause in (("c-ave.fif", "an average"), ("d-info.fif", "no signals")):
        with pytest.raises(ValueError, match=cause):
            zl.read_recording(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.edf", "", "empty"),
        ("a.edf", "version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        ("a.fdt", "x", r"\.set file of the same name"),
        ("a.eeg", "x", r"no \.vhdr"),
        ("a.dat", "x", r"no \.dap"),
        ("a.zip", "x", "Unpack"),
        ("a.xlsx", "x", "as CSV"),
        ("a.nwb", "x", "Export it"),
        ("a.csv", json.dumps(NAMES), "no rows of numbers"),
    ],
)
def test_refusals_name_the_cause(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(ValueError, match=message):
        zl.read_recording(tmp_path / name)


def test_a_file_with_a_header_takes_no_other(tmp_path):
    with pytest.raises(ValueError, match="header of its own"):
        zl.read_recording(write_edf(tmp_path / "a.edf"), sfreq=100)


def test_real_files_equal_what_mne_reads_when_told_how(data_dir):
    folder = data_dir / "formats"
    for name, read, options in [
        ("CNT/scan41_short.cnt", mne.io.read_raw_cnt, {"data_format": "int16"}),
        ("montage/egi_dig_test.raw", mne.io.read_raw_egi, {}),
        ("antio/CA_208/test_CA_208.cnt", mne.io.read_raw_ant, {}),
        ("curry/test_sfreq_0.dat", mne.io.read_raw_curry, {}),
    ]:
        expected = read(folder / name, verbose="error", **options).get_data()
        assert_allclose(open_recording(folder / name, []).get_data(), expected)
    path = folder / "fieldtrip/ft_test_data/CNT/raw_v7.mat"
    expected = mne.io.read_raw_fieldtrip
    with mne.use_log_level("error"):
        expected = expected(path, None).get_data()
    assert_allclose(open_recording(path, []).get_data(), 1e-6 * expected)
    with pytest.raises(MissingPositionsError, match="--montage"):
        zl.read_recording(path)


@pytest.mark.parametrize(("name", "mark"), [("a.set", -99), ("a.mat", "boundary")])
def test_eeglab_boundaries_and_linked_data(tmp_path, name, mark):
    MICROVOLTS.T.astype("<f4").tofile(tmp_path / "other.fdt")
    fields = {"nbchan": 4, "trials": 1, "pnts": 400, "srate": 200.0, "xmin": 0.0}
    fields["chanlocs"] = np.rec.fromarrays([NAMES], names="labels")
    fields["event"] = np.rec.fromrecords([(mark, 101.0)] * 2, names="type,latency")
    savemat(tmp_path / name, {"EEG": fields | {"data": "other.fdt"}})
    raw = zl.read_recording(tmp_path / name)
    assert_signals(raw)
    assert good_spans(raw) == [(0, 100), (100, 400)]
    assert recording_files(tmp_path / name) == sorted(tmp_path.iterdir())
