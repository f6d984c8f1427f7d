import mne
import numpy as np
import pytest

import mne_zerolag as zl
from mne_zerolag.preparation._bad_channels import cheek_and_neck
from mne_zerolag.preparation._cleaning import run_recipe
from mne_zerolag.sensors._channels import positions
from mne_zerolag.sensors._references import projector_matrix
from mne_zerolag.spectral._segments import good_spans


def referenced(raw):
    data = raw.get_data("eeg", stop=3500)
    return data - data.mean(axis=0)


def test_cheek_and_neck_are_symmetric_and_leave_204():
    places = mne.channels.make_standard_montage("GSN-HydroCel-256").get_positions()
    xyz = places["ch_pos"]
    low = np.array([xyz[name] for name in cheek_and_neck(list(xyz))])
    assert len(xyz) - len(low) == 204
    assert np.linalg.norm(low[:, None] - low * [-1, 1, 1], axis=2).min(1).max() < 1e-3
    assert low[:, 2].max() < np.median([point[2] for point in xyz.values()])
    assert cheek_and_neck([f"E{number}" for number in range(1, 129)]) == []


def test_planted_faults_are_removed():
    clean, _ = zl.simulate_recording(duration=40, sfreq=250, rng=0)
    rng, times = np.random.default_rng(0), clean.times
    data, xyz = clean.get_data(), positions(clean.info)
    blinks = sum(np.exp(-(((times - t) / 0.08) ** 2)) for t in np.arange(1.3, 40, 2.7))
    nearness = np.exp(-np.linalg.norm(xyz - [0, 0.1, 0], axis=1) / 0.04)
    data += 1e-3 * np.outer(nearness, blinks)
    beats = 1e-3 * np.exp(-(((times % 0.83 - 0.4) / 0.015) ** 2))
    data += np.outer(xyz[:, 0], beats)
    data[:, 7600:7700] += 1e-3 * rng.standard_normal((64, 100))
    data[10] += 1e-3 * rng.standard_normal(len(times))
    data[20], data[30, 77] = 0, np.nan
    raw = mne.io.RawArray(data.copy(), clean.info, first_samp=500)
    heart = mne.io.RawArray(
        [beats], mne.create_info(["ECG"], 250, "ecg"), first_samp=500
    )
    raw.add_channels([heart], force_update_info=True)

    prepared, log = run_recipe(raw, "prepare", rng=0)
    np.testing.assert_array_equal(raw.get_data("eeg"), data)
    assert raw.info["bads"] == []
    assert prepared.ch_names == clean.ch_names
    assert good_spans(prepared) == [(0, 3750), (3875, 5000)]
    assert log.components == {"eye": 1, "heart": 1}
    assert set(log.interpolated) == {clean.ch_names[row] for row in (10, 20, 30)}
    assert np.flatnonzero(log.fates == "amplitude").tolist() == [30]
    projector = projector_matrix(prepared.info)
    for pattern in (nearness, xyz[:, 0]):
        assert (projector @ (pattern - pattern.mean())).std() < 0.2 * pattern.std()
    expected = projector @ referenced(clean.filter(1, 40).resample(125))
    assert np.linalg.norm(referenced(prepared) - expected) < 0.2 * np.linalg.norm(
        expected
    )


def test_nothing_is_removed_from_clean_data():
    raw, _ = zl.simulate_recording(duration=20, sfreq=125, power="uneven", rng=1)
    prepared, _ = run_recipe(raw, "prepare", passband=(1, 40), rng=0)
    expected = raw.filter(1, 40).set_eeg_reference().get_data()
    np.testing.assert_allclose(
        prepared.get_data(), expected, atol=1e-3 * expected.std()
    )
    with pytest.raises(TypeError, match="continuous"):
        run_recipe(
            mne.make_fixed_length_epochs(raw), "prepare", passband=(1, 40), rng=0
        )


def test_events_outlast_their_stim_channel():
    raw, _ = zl.simulate_recording("10-20", duration=12, sfreq=250, rng=0)
    line = np.zeros((1, raw.n_times))
    line[0, [1000, 2000]] = 5
    stim = mne.io.RawArray(line, mne.create_info(["STI 014"], 250, "stim"))
    raw.add_channels([stim], force_update_info=True).crop(2)
    prepared, _ = run_recipe(raw, "prepare", rng=0)
    assert zl.make_event_epochs(prepared, 5).events[:, 0].tolist() == [500, 1000]


def test_egi_net_becomes_204_channels_at_125_hz():
    raw, _ = zl.simulate_recording("GSN-HydroCel-257", duration=6, sfreq=250, rng=0)
    prepared, _ = run_recipe(
        raw.set_eeg_reference(["Cz"]), "prepare", passband=(1, 40), rng=0
    )
    assert (prepared.info["nchan"], prepared.info["sfreq"]) == (204, 125)


def test_a_mostly_saturated_net_is_not_interpolated(data_dir):
    raw = zl.read_recording(data_dir / "egi256" / "test_egi_pns.mff")
    with pytest.warns(RuntimeWarning, match="too many to interpolate"):
        prepared, _ = run_recipe(raw, "prepare", passband=(1, 40), rng=0)
    assert not set(prepared.ch_names) & set(raw.info["bads"])
