"""Files are mended as they are read, and users get MNE's own objects all the same."""

import copy
import inspect
import pickle
import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_zerolag as zl
from mne_zerolag.preparation import _prepared
from mne_zerolag.spectral import _stream
from mne_zerolag.spectral._segments import good_spans
from mne_zerolag.studies._comparison import _split

SFREQ = 160
QUICK = {"bands": {"alpha": (8, 13), "gamma": (30, 48)}, "n_surrogates": 19, "rng": 0}
pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # MNE's pandas


@pytest.fixture(scope="module")
def pure():
    return zl.simulate_recording("10-20", duration=40, sfreq=SFREQ, rng=0)[0]


@pytest.fixture(scope="module")
def head(pure):
    return zl.make_head_model(pure.info)


def faulty(pure, repeats=1):
    """Add skew, drift, mains, a dying channel, a flat stretch and events."""
    data, n = np.tile(pure.get_data(), repeats), len(pure.ch_names)
    turns = np.outer(
        np.linspace(0, 0.006, n), np.fft.rfftfreq(data.shape[1], 1 / SFREQ)
    )
    data = np.fft.irfft(np.fft.rfft(data) * np.exp(2j * np.pi * turns))
    times, gains = np.arange(data.shape[1]) / SFREQ, np.cos(np.arange(n) ** 2.0)
    data += np.outer(gains, 5e-5 * times + 1e-4 * np.sin(314.2 * times))
    data[3, times >= 10] = 0
    data[:, (times >= 30.2) & (times < 30.6)] = 0
    raw = mne.io.RawArray(data, pure.info, first_samp=77)
    for channel in raw.info["chs"]:
        channel["cal"] = 0.5
    marks = mne.Annotations(np.arange(0.5, 38.5), 0, ["a", "b"] * 19)
    return raw.set_annotations(marks + mne.Annotations(5.2, 0.5, "Comment/BAD_x"))


@pytest.fixture(scope="module")
def files(pure, tmp_path_factory):
    folder, raw = tmp_path_factory.mktemp("long"), faulty(pure)
    raw.save(folder / "a_raw.fif", fmt="double")
    epochs = mne.make_fixed_length_epochs(raw, preload=True).drop([1])
    epochs.metadata = pd.DataFrame({"number": epochs.selection})
    epochs.save(folder / "a-epo.fif", fmt="double")
    return {"raw": folder / "a_raw.fif", "epochs": folder / "a-epo.fif"}


def read(path, preload=False):
    reader = mne.read_epochs if "-epo" in path.name else mne.io.read_raw_fif
    return reader(path, preload=preload)


@pytest.fixture
def all_long(monkeypatch):
    """Take every file for a long one."""
    monkeypatch.setattr(_prepared, "_LOADED_VALUES", 0)


def forbid_loading(monkeypatch):
    def refuse(inst):
        raise AssertionError("The whole recording was loaded.")

    monkeypatch.setattr(_stream, "loaded", refuse)


@pytest.mark.parametrize("kind", ["raw", "epochs"])
def test_a_stream_gives_what_mending_in_memory_does(files, head, all_long, kind):
    lazy = zl.prepare(read(files[kind]), head)
    whole = zl.prepare(read(files[kind], True), head)
    stream, expected = lazy.segments.stream, whole.inst.get_data()
    assert stream.is_pending and lazy.log.describe() == whole.log.describe()
    if kind == "raw":
        assert lazy.log.delays and lazy.log.interpolated and lazy.log.line_freqs
        assert good_spans(stream.header) == good_spans(whole.inst)
        for start, stop in [(0, 6400), (0, 3), (900, 925), (3000, 3001), (4700, 6400)]:
            part = stream.samples([9, 3], start, stop)
            assert_allclose(part, expected[[9, 3], start:stop], atol=1e-11)
        part = stream.cropped(slice(800, 2000)).samples([9], 5, 900)
        assert_allclose(part, expected[[9], 805:1700], atol=1e-11)
    else:
        assert set(range(40)) - set(lazy.segments.metadata["number"]) == {1, 5, 30}
        assert_allclose(stream.epochs([4, 30]), expected[[4, 30]], atol=1e-11)
    assert stream.is_pending
    assert_allclose(lazy.inst.get_data(), expected, atol=1e-11)


ANALYSES = {
    "scalp": lambda raw, head: zl.analyze_scalp(raw, head, **QUICK).test.p_values,
    "events": lambda raw, head: zl.prepare(
        raw, head, events="a", tmin=3, tmax=36
    ).inst.get_data(),
    "conditions": lambda raw, head: (
        zl.compare_conditions(
            raw, ["a", "b"], head, window=(0, 0.9), tmin=2, **QUICK
        ).difference
    ),
    "intracranial": lambda raw, _: zl.analyze_ieeg(
        raw.set_channel_types(dict.fromkeys(raw.ch_names, "seeg")).pick(range(4, 9)),
        rng=0,
    ).to_data_frame()["offset_pli"],
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", ANALYSES)
def test_analyses_never_load_a_long_file(files, head, all_long, monkeypatch, name):
    expected = ANALYSES[name](read(files["raw"], True), head)
    forbid_loading(monkeypatch)
    assert_allclose(ANALYSES[name](read(files["raw"]), head), expected, atol=1e-6)


def test_memory_is_flat_in_the_length(pure, head, all_long, tmp_path):
    peaks = []
    for repeats in (4, 24):
        faulty(pure, repeats).save(tmp_path / "a_raw.fif", overwrite=True)
        tracemalloc.start()
        prepared = zl.prepare(read(tmp_path / "a_raw.fif"), head)
        assert sum(map(len, prepared.segments.chunks(60))) > 38 * repeats
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert prepared.log.interpolated and prepared.log.line_freqs
    assert peaks[1] < 1.5 * peaks[0]


@pytest.mark.parametrize("kind", ["raw", "epochs"])
def test_saving_over_the_source_loses_nothing(files, head, all_long, tmp_path, kind):
    path = tmp_path / files[kind].name
    for get in (
        lambda: zl.read_recording(path).load_data(),
        lambda: zl.mend_recording(zl.read_recording(path), head)[0],
        lambda: zl.mend_recording(read(path), head)[0],
    ):
        path.write_bytes(files[kind].read_bytes())
        inst = get()
        wanted = pickle.loads(pickle.dumps(inst)).get_data()
        inst.save(path, fmt="double", overwrite=True)
        assert_allclose(read(path).get_data(), wanted, atol=1e-12)
    # What was prepared from the file must not read it again, and mend twice.
    path.write_bytes(files[kind].read_bytes())
    prepared = zl.prepare(read(path), head)
    before = np.concatenate(list(prepared.segments.chunks()))
    prepared.inst.save(path, overwrite=True)
    assert_allclose(
        np.concatenate(list(prepared.segments.chunks())), before, atol=1e-12
    )


def test_a_joined_recording_knows_all_its_files(files, head, tmp_path):
    other = tmp_path / "b_raw.fif"
    other.write_bytes(files["raw"].read_bytes())
    both = mne.concatenate_raws([read(files["raw"]), read(other)])
    assert zl.mend_recording(both, head)[0].filenames == both.filenames


@pytest.fixture(scope="module", params=["raw", "epochs"])
def pair(request, files, head):
    """What we hand out for a file, and the same as MNE alone reads it back."""
    ours = zl.mend_recording(read(files[request.param]), head)[0]
    path = files[request.param].with_name("b" + files[request.param].name[1:])
    ours.save(path, fmt="double")
    return ours, read(path, True)


def test_every_method_of_ours_is_mnes_own(pair, files, head, all_long):
    ours, theirs = pair
    path = files["epochs" if isinstance(ours, mne.BaseEpochs) else "raw"]
    for inst in (ours, zl.read_recording(path), zl.prepare(read(path), head).inst):
        # So each method is the very same function, on state of MNE's own making.
        assert type(inst) is type(theirs)
        assert vars(inst).keys() <= vars(theirs).keys()
        assert b"mne_zerolag" not in pickle.dumps(inst)


def arguments(inst):
    """Give something to each public method that needs it and returns a recording."""
    names, is_raw = inst.ch_names, isinstance(inst, mne.io.BaseRaw)
    return {
        "apply_function": [np.negative],
        "crop": [2, 9] if is_raw else [0.2, 0.7],
        "decimate": [2],
        "drop": [[0, 7]],
        "drop_channels": [names[2:4]],
        "filter": [8, 20],
        "notch_filter": [30],
        "pick": [names[5:1:-1]],
        "rename_channels": [str.lower],
        "reorder_channels": [names[::-1]],
        "resample": [80],
        "rescale": [2.0],
        "savgol_filter": [20],
        "shift_time": [0.1],
        "set_channel_types": [{names[0]: "eog"}],
    }


@pytest.mark.filterwarnings("ignore")
def test_mnes_methods_treat_ours_as_their_own(pair):
    def outcome(inst, name):
        inst = copy.deepcopy(inst)
        try:
            getattr(inst, name)(*arguments(inst).get(name, []))
        except Exception as error:
            return type(error).__name__
        # MNE numbers epochs anew here, after which each must still be itself.
        if isinstance(inst, mne.BaseEpochs):
            inst.reset_drop_log_selection()
            inst = inst[::-3]
        return inst.get_data()

    ours, theirs = pair
    n_run = 0
    for name, _ in inspect.getmembers(type(theirs), inspect.isfunction):
        if not name.startswith(("_", "plot", "compute_", "animate")):
            got, expected = outcome(ours, name), outcome(theirs, name)
            if isinstance(expected, str):
                assert got == expected, name
            else:
                assert_allclose(got, expected, atol=1e-11, err_msg=name)
                n_run += 1
    assert n_run > 20


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_span_is_cut_once(pure, head):
    raw = pure.copy().set_annotations(
        mne.Annotations(np.arange(0, 39, 0.5), 0, ["a", "b"] * 39)
    )
    span = {"tmin": 15, "tmax": 39, "rng": 0}
    for how, window in [
        ({}, (0, 0.5)),
        ({"recipe": "prepare"}, (0, 0.48)),
        # Times of the Raw are not those of the epochs that were cut from it.
        ({"events": ["a", "b"], "window": (0, 0.5)}, None),
    ]:
        prepared = zl.prepare(raw, head, **span, **how)
        _, both, is_first = _split(prepared, ["a", "b"], window, remove_evoked=True)
        onsets = both.segments.events[:, 0] / both.segments.sfreq
        assert_allclose(onsets, np.arange(15, 39, 0.5), atol=0.01)
        assert_array_equal(is_first, [True, False] * 24)
