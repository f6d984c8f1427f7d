import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.preparation import _prepared
from mne_zerolag.spectral._segments import Segments

BANDS = {"alpha": (8, 13)}
QUICK = {"n_surrogates": 19, "n_shuffles": 2, "bands": BANDS, "rng": 0}
SHUFFLE = QUICK | {"method": "shuffle"}


@pytest.fixture(scope="module")
def raw():
    return zl.simulate_recording("biosemi32", duration=30, sfreq=128, rng=0)[0]


def count_calls(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)

    def counted(*args, **kwargs):
        calls.append(args)
        return original(*args, **kwargs)

    monkeypatch.setattr(owner, name, counted)
    return calls


def test_the_recording_is_read_checked_and_cut_once(tmp_path, monkeypatch):
    raw = zl.demo_recording()[0]
    raw.save(tmp_path / "a_raw.fif")
    stored = mne.io.read_raw(tmp_path / "a_raw.fif")
    reads = count_calls(monkeypatch, type(stored), "_read_segment_file")
    checks = count_calls(monkeypatch, _prepared, "diagnose")
    cuts = count_calls(monkeypatch, Segments, "__init__")
    study = zl.analyze_scalp(stored, **QUICK)
    assert sum(stop - start for *_, start, stop, _, _ in reads) == raw.n_times
    assert len(checks) == len(cuts) == 1 and not stored.preload
    assert study.cleaning is None and study.homotopic is None
    alone = zl.find_couplings(stored, bands=BANDS, n_surrogates=19, rng=0)
    assert len(alone.to_data_frame()) == 1
    assert study.couplings.to_data_frame().equals(alone.to_data_frame())
    study.save(tmp_path / "a-zerolag.h5")
    again = zl.read_zerolag(tmp_path / "a-zerolag.h5")
    assert again.couplings.describe() == alone.describe()


def test_mended_channels_keep_their_place_and_are_marked(raw):
    faulty = raw.copy()
    faulty["C3", 1000:] = 0.0
    study = zl.analyze_scalp(faulty, **SHUFFLE)
    assert study.test.ch_names == raw.ch_names and not study.findings
    marked = study.to_data_frame().query("mended")
    assert len(marked) == 31 and marked[["ch1", "ch2"]].eq("C3").any(axis=1).all()
    by_hand = zl.surrogate_test(
        zl.mend_recording(faulty)[0],
        bands=BANDS,
        method="shuffle",
        n_surrogates=19,
        rng=0,
    )
    assert_allclose(study.test.expected, by_hand.expected, atol=1e-6)
    unmended = zl.analyze_scalp(faulty, mend=False, **SHUFFLE)
    assert unmended.cleaning is None and unmended.findings[0].check == "dying"


def test_line_noise_is_removed_where_phases_are_described(raw):
    hum = 5e-6 * np.outer(np.cos(np.arange(32)), np.sin(2 * np.pi * 50 * raw.times))
    noisy = mne.io.RawArray(raw.get_data() + hum, raw.info)
    assert zl.analyze_scalp(noisy, **SHUFFLE).cleaning.line_freqs == [50]
    assert zl.analyze_scalp(noisy, fmax=40, **SHUFFLE).cleaning is None


def test_times_and_events_choose_the_epochs(raw):
    marked = raw.copy().set_annotations(mne.Annotations(np.arange(0.3, 29), 0, "go"))
    marked[:, 1300:1340] = 0.0
    assert zl.analyze_scalp(marked, tmin=5, tmax=25, **SHUFFLE).test.nave == 19
    study = zl.analyze_scalp(marked, tmin=5, events="go", window=(0.2, 0.7), **SHUFFLE)
    assert study.test.nave == study.connectivity.nave == 24
    assert study.settings["duration"] == 0.5
    with pytest.raises(ValueError, match="remove_evoked needs events"):
        zl.analyze_scalp(marked, remove_evoked=True)


def test_a_recipe_follows_mending_in_one_log(raw):
    faulty = raw.copy()
    faulty["C3", 1000:] = 0.0
    faulty[:, 300:340] = 0.0
    study = zl.analyze_scalp(faulty, prepare=True, **SHUFFLE)
    log = study.cleaning
    assert log.mended_channels["C3"] == "dying" and not log.marked_bad
    assert log.fates[2] == "fault" and log.settings["recipe"] == "prepare"
    assert study.test.nave == log.epoch_counts["kept"] and study.settings["fmax"] <= 40


@pytest.mark.filterwarnings("ignore:The data has not been high-pass")
def test_an_ica_is_left_out_whether_applied_or_not(raw):
    ica = mne.preprocessing.ICA(4, method="infomax", max_iter=5, rng=0).fit(raw)
    ica.exclude = [0]
    given, applied = (
        zl.analyze_scalp(one, ica=ica, **SHUFFLE)
        for one in (raw, ica.apply(raw.copy()))
    )
    assert_allclose(
        given.connectivity.coherency, applied.connectivity.coherency, atol=1e-6
    )
    assert_allclose(
        given.connectivity.band_coherency(BANDS).real, given.test.observed, atol=1e-6
    )


def test_options_beside_a_prepared_recording_are_taken_or_refused(raw):
    hum = 5e-6 * np.outer(np.cos(np.arange(32)), np.sin(2 * np.pi * 50 * raw.times))
    prepared = zl.prepare(mne.io.RawArray(raw.get_data() + hum, raw.info), tmin=2)
    assert zl.prepare(prepared, tmin=2, picks="eeg") is prepared
    high = zl.prepare(prepared, bands={"high": (45, 55)}, ica=(ica := object()))
    assert high.bands == {"high": (45, 55)} and high.ica is ica
    assert [one.check for one in high.findings] == ["line noise"]
    assert zl.analyze_scalp(prepared, **SHUFFLE).test.bands == BANDS
    for option in ({"tmin": 3}, {"duration": 2}, {"clean": True}, {"events": "go"}):
        with pytest.raises(ValueError, match="was prepared without"):
            zl.analyze_scalp(prepared, **option)
    with pytest.raises(ValueError, match="mended already"):
        zl.analyze_scalp(prepared, mend=False)
