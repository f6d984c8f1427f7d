"""Laplacians, scales, sharp lines and overlapping epochs."""

import mne
import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.commands._main import main
from mne_zerolag.preparation.checks._transforms import laplacians
from mne_zerolag.sensors._channels import positions
from mne_zerolag.sensors._references import reference_matrix
from mne_zerolag.spectral._overlap import distinct_epochs
from mne_zerolag.spectral._segments import Segments

ALPHA = {"alpha": (8, 13)}


@pytest.fixture(scope="module")
def _simulated():
    head = zl.make_wrong_head("biosemi32", rng=0)
    return zl.simulate_recording(true_head=head, sfreq=128, power="uneven", rng=0)[0]


@pytest.fixture
def raw(_simulated):
    return _simulated.copy()


def warned(inst, **options):
    found = zl.check_recording(inst, **options)
    return {one.check: one for one in found if one.severity == "warning"}


def changed(raw, data):
    return mne.io.RawArray(data, raw.info)


@pytest.mark.parametrize("stiffness", [3, 4, 5])
def test_a_laplacian_typed_eeg_is_named(raw, stiffness):
    density = mne.preprocessing.compute_current_source_density(raw, stiffness=stiffness)
    assert list(warned(changed(raw, density.get_data()))) == ["laplacian"]


def test_a_laplacian_that_a_header_states_is_refused(raw, tmp_path):
    density = mne.preprocessing.compute_current_source_density(raw)
    for channel, before in zip(density.info["chs"], raw.info["chs"], strict=True):
        channel.update(before)
    with pytest.raises(ValueError, match="went through a surface Laplacian"):
        zl.surrogate_test(density)
    path = tmp_path / "sub-01_task-rest_eeg.fif"
    raw.save(path)
    rows = "".join(f"{name}\tEEG\tuV/cm^2\n" for name in raw.ch_names)
    path.with_name("sub-01_channels.tsv").write_text(f"name\ttype\tunits\n{rows}")
    with pytest.raises(ValueError, match="of type csd"):
        zl.surrogate_test(zl.read_recording(path))


def test_the_checks_spline_is_that_of_mne(raw):
    theirs = reference_matrix(raw.info, "scd").ravel()
    ours = [one.ravel() for one in laplacians(positions(raw.info))]
    assert np.corrcoef(theirs, ours)[0, 1:].max() > 1 - 1e-6


def test_one_variance_is_named_but_not_a_loud_reference(raw):
    data = raw.get_data()
    assert list(warned(changed(raw, data / data.std(1, keepdims=True)))) == ["scaled"]
    epochs = mne.make_fixed_length_epochs(raw, 2).get_data()
    epochs = mne.EpochsArray(epochs / epochs.std(axis=2, keepdims=True), raw.info)
    assert list(warned(epochs)) == ["scaled"]
    common = np.random.default_rng(0).normal(0, 10 * data.std(), raw.n_times)
    assert np.ptp((data + common).std(axis=1)) < 0.01 * common.std()
    assert "scaled" not in warned(changed(raw, data + common))


@pytest.mark.parametrize(
    ("gain", "way"), [(0.2, "lower"), (2, "higher"), (1e3, "high")]
)
def test_a_box_with_another_gain_is_named_and_can_be_left_out(raw, gain, way):
    raw[24:, :] = gain * raw.get_data()[24:]
    (finding,) = warned(raw).values()
    assert (finding.check, finding.channels) == ("gain", raw.ch_names[24:])
    assert way in finding.message
    raw.info["bads"] = finding.channels
    assert not warned(raw)


def hum(raw, freq, size, seed=0):
    random = np.random.default_rng(seed)
    sizes, phases = random.normal(0, [size, 0.3], (32, 2)).T[..., np.newaxis]
    return raw.get_data().std() * sizes * np.sin(2 * np.pi * freq * raw.times + phases)


@pytest.mark.parametrize("seed", range(4))
def test_a_line_anywhere_is_removed_and_little_else(raw, seed):
    random = np.random.default_rng(seed)
    freq, size = random.uniform(4, 44), 10 ** random.uniform(-0.5, 1)
    line = hum(raw, freq, size, seed)
    mended, log = zl.mend_recording(changed(raw, raw.get_data() + line))
    assert log.line_freqs == [pytest.approx(freq, abs=0.02)]
    assert log.headline() == "Line noise removed."
    assert not log.findings
    freqs, before = scipy.signal.welch(raw.get_data(), 128, nperseg=1024)
    ratio = scipy.signal.welch(mended.get_data(), 128, nperseg=1024)[1] / before
    assert ratio[:, np.abs(freqs - freq) < 1].max() < 1.3
    assert_allclose(ratio[:, (np.abs(freqs - freq) > 1) & (freqs > 1)], 1, atol=0.05)


def test_a_faint_line_makes_pairs_until_it_is_mended(raw):
    options = {"bands": {"beta": (13, 30)}, "n_surrogates": 19, "rng": 0}
    faulty = changed(raw, raw.get_data() + hum(raw, 16.7, 0.25))
    with pytest.warns(RuntimeWarning, match="sharp line at 16.7 Hz"):
        assert zl.surrogate_test(faulty, **options).band_p_values["beta"] <= 0.05
    for inst in (faulty, mne.make_fixed_length_epochs(faulty, 2)):
        test = zl.surrogate_test(zl.prepare(inst), **options)
        assert test.band_p_values["beta"] > 0.05


def test_lines_that_hide_each_other_are_named(raw):
    sidebands = sum(hum(raw, 33 + apart, 0.1) for apart in (-0.5, 0, 0.5))
    raw[:, :] = raw.get_data() + sidebands
    assert "cluster of lines around 33 Hz" in warned(raw)["line noise"].message
    assert not warned(raw, bands={"beta": (13, 31), "gamma": (35, 45)})


def test_a_sharp_alpha_peak_is_no_line(raw):
    noise = np.random.default_rng(0).standard_normal(raw.n_times)
    rhythm = scipy.signal.lfilter(*scipy.signal.iirpeak(10, 25, fs=128), noise)
    pattern = np.exp(-positions(raw.info)[:, 1:2] / 0.03)
    data = raw.get_data()
    data += 3 * data.std() * pattern / pattern.std() * rhythm / rhythm.std()
    alpha = changed(raw, data)
    for inst in (alpha, mne.make_fixed_length_epochs(alpha, 2)):
        assert "line noise" not in warned(inst)


def test_a_line_that_is_the_signal_stays_with_its_harmonics(raw, tmp_path):
    lines = hum(raw, 15, 1) + hum(raw, 30, 1, 1)
    flicker = changed(raw, raw.get_data() + lines)
    narrow = {"flicker": (14.5, 15.5)}
    assert "widen the band" in zl.prepare(flicker, bands=narrow).findings[0].message
    assert not warned(flicker, bands=narrow, keep_lines=15)
    assert zl.prepare(flicker, keep_lines=[15]).inst is flicker
    flicker[:, :] = flicker.get_data() + hum(raw, 21, 1, 2)
    assert zl.mend_recording(flicker, keep_lines=[15])[1].line_freqs == [21]
    with pytest.raises(TypeError, match="frequencies"):
        zl.prepare(flicker, keep_lines=True)
    flicker.save(path := tmp_path / "flicker_raw.fif")
    flags = ["--band", "beta", "13", "30", "--n-surrogates", "19", "--keep-line", "15"]
    assert main(["analyze", str(path), "-o", str(tmp_path / "out"), *flags]) == 0
    study = zl.read_zerolag(next((tmp_path / "out").glob("*.h5")))
    assert study.cleaning.line_freqs == [21]
    assert "kept line" in {one.check for one in study.findings}


def test_overlap_is_told_from_the_samples_whatever_the_events(raw):
    random = np.random.default_rng(0)
    starts = np.cumsum(random.choice([32, 64, 100, 128, 200], 50))
    events = np.c_[starts, 0 * starts, 0 * starts + 1]
    epochs = mne.Epochs(raw, events, None, 0, 127 / 128, baseline=(0, 0.2), detrend=1)
    expected, free = [], 0
    for start in starts:
        expected.append(start >= free)
        free = start + 128 if start >= free else free
    numbered = mne.EpochsArray(epochs.load_data().get_data(), raw.info)
    humming = changed(raw, raw.get_data() + hum(raw, 32, 1))
    for inst in (epochs, numbered, epochs.copy().resample(256)):
        assert distinct_epochs(Segments(inst)).tolist() == expected
    order = random.permutation(50)
    assert np.array_equal(
        distinct_epochs(Segments(epochs[order])), np.r_[expected][order]
    )
    assert distinct_epochs(Segments(epochs, tmax=0.2)).all()
    for inst in (raw, humming, raw.copy().filter(9, 11)):
        apart = mne.make_fixed_length_epochs(inst, 1).get_data()
        assert distinct_epochs(Segments(mne.EpochsArray(apart, raw.info))).all()


def test_overlapping_epochs_are_no_new_evidence(raw):
    raw.crop(0, 30)
    apart, dense = (
        mne.make_fixed_length_epochs(raw, 1, overlap=share, preload=True)
        for share in (0, 0.875)
    )
    tests = [
        zl.surrogate_test(inst, bands=ALPHA, n_surrogates=19, rng=0)
        for inst in (apart, dense)
    ]
    assert_allclose(tests[0].null_high, tests[1].null_high, atol=1e-6)
    assert "Only 30 of 233" in tests[1].findings[0].message
    assert len(dense) == 233
    picks = raw.ch_names[::4]
    widths = [
        np.diff(
            zl.compute_zerolag(inst, picks=picks, average=False)
            .bootstrap(200, rng=0)
            .interval("real"),
            axis=0,
        ).mean()
        for inst in (apart, dense)
    ]
    assert widths[1] == pytest.approx(widths[0], rel=0.1)
    with pytest.warns(RuntimeWarning, match="epochs overlap"):
        assert zl.compute_offset_pli(dense, picks=picks).nave.max() == 30


@pytest.mark.parametrize("seed", range(6))
def test_a_strong_pair_under_few_channels_is_no_distortion(seed):
    coupling = zl.Coupling(strength=2, correlation=(-0.9, 0.9)[seed % 2])
    options = {"sfreq": 64, "duration": 30, "power": "uneven", "rng": seed}
    raw, _ = zl.simulate_recording("10-20", couplings=[coupling], **options)
    assert not {"gain", "laplacian", "reference", "scaled"} & set(warned(raw))
