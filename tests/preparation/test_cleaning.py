import mne
import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose, assert_array_equal

import mne_zerolag as zl
from mne_zerolag.model._band_spectra import BandSpectra
from mne_zerolag.preparation import _cleaning
from mne_zerolag.preparation._bad_channels import interpolate
from mne_zerolag.sensors._channels import positions
from mne_zerolag.spectral._segments import good_spans

BLINKS = (1.5, 4.5, 9.5, 14.5, 19.5, 25.5)
SACCADE, ANNOTATED, JOLT = 7, 12, 22


@pytest.fixture(scope="module")
def pure():
    pytest.importorskip("pyprep")
    pytest.importorskip("autoreject")
    return zl.simulate_recording("biosemi32", duration=30, sfreq=128, rng=0)[0]


def blink_pattern(raw):
    front = positions(raw.info)[:, 1]
    return np.exp((front - front.max()) / 0.035)


@pytest.fixture(scope="module")
def dirty(pure):
    random, times, raw = np.random.default_rng(0), pure.times, pure.copy()
    data, xyz = raw.get_data(), positions(raw.info)
    blinks = sum(np.exp(-(((times - at) / 0.08) ** 2)) for at in BLINKS)
    data += 2e-4 * np.outer(blink_pattern(raw), blinks)
    gaze = (times > SACCADE + 0.3) & (times < SACCADE + 0.7)
    data += 4e-3 * np.outer(xyz[:, 0] * np.sqrt(blink_pattern(raw)), gaze)
    jolt = np.exp(-(((times - JOLT - 0.5) / 0.1) ** 2)) * np.sin(2 * np.pi * 20 * times)
    data += 5e-3 * np.outer(xyz[:, 2], jolt)
    data += 2e-5 * random.normal(1, 0.5, (32, 1)) * np.sin(2 * np.pi * 50 * times)
    data[raw.ch_names.index("C3")] = 2e-4 * random.standard_normal(len(times))
    data[raw.ch_names.index("P4"), 100] = np.nan
    raw[:, :] = data
    return raw.set_annotations(mne.Annotations([ANNOTATED + 0.2], [0.3], ["BAD_move"]))


@pytest.fixture(scope="module")
def cleaned(dirty):
    before = dirty.get_data()
    result = zl.clean_recording(dirty, rng=0)
    assert_array_equal(dirty.get_data(), before)
    assert not dirty.info["projs"] and not dirty.info["bads"]
    return result


def test_each_planted_artefact_is_counted_for_its_reason(cleaned):
    epochs, log = cleaned
    assert log.interpolated["P4"] == ["not finite"]
    assert "correlation" in log.interpolated["C3"]
    assert log.line_freqs == [50]
    assert log.n_blinks == len(BLINKS)
    assert log.fates[[SACCADE, ANNOTATED, JOLT]].tolist() == [
        "saccade",
        "annotation",
        "autoreject",
    ]
    assert_array_equal(epochs.events[:, 0], 128 * np.flatnonzero(log.fates == "kept"))
    assert log.epoch_counts["kept"] == len(epochs) >= 24


def test_the_pure_signals_come_back(cleaned, pure):
    epochs, log = cleaned
    (projector,) = epochs.info["projs"]
    pattern = blink_pattern(pure)
    assert abs(np.corrcoef(projector["data"]["data"][0], pattern)[0, 1]) > 0.95
    truth = pure.copy().set_eeg_reference()
    truth = mne.make_fixed_length_epochs(truth, preload=True)[log.fates == "kept"]
    vector = projector["data"]["data"][0]
    expected = (np.eye(32) - np.outer(vector, vector)) @ truth.get_data()
    expected -= expected.mean(axis=-1, keepdims=True)
    assert np.corrcoef(epochs.get_data().ravel(), expected.ravel())[0, 1] > 0.9
    freqs, power = scipy.signal.periodogram(epochs.get_data(), 128, "hann")
    power = power.mean(axis=(0, 1))
    assert power[freqs == 50] < 2 * power[freqs == 46]


def test_the_null_recovers_interpolation_and_projector(cleaned, pure):
    epochs, log = cleaned
    subspace = BandSpectra(epochs, epochs.ch_names).subspace
    assert subspace.rank == 32 - 2 - len(log.interpolated)
    assert subspace.lost.shape[1] == 0
    vector = epochs.info["projs"][0]["data"]["data"][0]
    assert_allclose(subspace.operator @ vector, 0, atol=1e-6)
    assert_allclose(subspace.operator[:, epochs.ch_names.index("C3")], 0, atol=1e-6)


def test_the_log_is_saved(cleaned, tmp_path):
    cleaned[1].save(tmp_path / "log-zerolag.h5")
    again = zl.read_zerolag(tmp_path / "log-zerolag.h5")
    assert again.to_data_frame().equals(cleaned[1].to_data_frame())


def test_epochs_keep_their_events_and_a_seed_repeats(pure):
    raw = pure.copy().pick(pure.ch_names[::2]).crop(0, 16).resample(96)
    epochs = mne.make_fixed_length_epochs(raw, id=7)
    (first, log), (second, _) = (zl.clean_recording(epochs, rng=1) for _ in range(2))
    assert_array_equal(first.get_data(), second.get_data())
    assert set(first.events[:, 2]) == {7}
    assert not log.blinks_projected and not first.info["projs"]


def test_refusals(pure):
    with pytest.raises(ValueError, match="needs 10 epochs"):
        zl.clean_recording(pure.copy().crop(0, 5))
    with pytest.raises(ValueError, match="Set a montage"):
        zl.clean_recording(pure.copy().set_montage(None))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(_cleaning, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"mne-zerolag\[clean\]"):
        zl.clean_recording(None)


@pytest.mark.parametrize("recipe", ["clean", "prepare"])
def test_nothing_in_a_bad_span_or_beyond_a_break_gets_through(pure, recipe):
    raw = pure.copy().pick(pure.ch_names[::2]).crop(1, 19)
    eog = mne.io.RawArray(
        raw.get_data([0]) ** 2, mne.create_info(["VEOG"], 128, "misc"), raw.first_samp
    )
    raw.add_channels([eog], force_update_info=True)
    raw.set_annotations(
        mne.Annotations(
            [3, 7, 12],
            [1, 1, 5],
            ["Comment/BAD_x", "bad eye", "boundary"],
            ch_names=[(), ("VEOG",), ()],
        )
    )
    spoilt = raw.copy()
    spoilt[:16, 3 * 128 : 4 * 128] = np.nan
    spoilt[:16, 7 * 128 : 8 * 128] = 1e-2 * np.random.default_rng(0).random((16, 128))
    spoilt[:16, 12 * 128 :] = raw.get_data("eeg", 12 * 128) + 1e-3 * np.c_[:16]
    (expected, _), (found, log) = (
        _cleaning.run_recipe(one, recipe, rng=0) for one in (raw, spoilt)
    )
    assert np.flatnonzero(log.fates != "kept").tolist() == [3, 7]
    edges = np.array(good_spans(found)) / found.info["sfreq"]
    assert_allclose(edges, [(0, 3), (4, 7), (8, 12), (12, 18)], atol=0.01)
    assert_allclose(found.get_data(), expected.get_data(), atol=1e-12)


@pytest.mark.parametrize("applied", [False, True])
def test_a_projected_artefact_stays_out_of_interpolated_channels(pure, applied):
    noisy = pure.copy()
    noise = np.random.default_rng(0).standard_normal(pure.n_times)
    noisy[:] = pure.get_data() + 1e-3 * np.outer(blink_pattern(pure), noise)
    projectors = mne.compute_proj_raw(noisy, n_eeg=1)
    projectors[0]["data"]["data"][0] = blink_pattern(pure)
    results = []
    for raw in (pure.copy(), noisy):
        raw.add_proj(projectors)
        raw = raw.apply_proj() if applied else raw
        raw.info["bads"] = ["Fp1"]
        interpolate(raw)
        results.append(raw.get_data())
    assert_allclose(*results, atol=1e-12)
