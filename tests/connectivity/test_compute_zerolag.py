import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mne_connectivity import read_connectivity, spectral_connectivity_epochs
from numpy.testing import assert_allclose, assert_array_equal

import mne_zerolag as zl

NAMES = ["Fp1", "Fp2", "C3", "Cz", "C4", "P3", "P4", "Oz"]


def noise(n_epochs=12, n_channels=8, n_times=100, seed=0):
    rng = np.random.default_rng(seed)
    mixing = np.eye(n_channels) + 0.3 * rng.standard_normal((n_channels, n_channels))
    return 1e-5 * mixing @ rng.standard_normal((n_epochs, n_channels, n_times))


def as_epochs(data, types="eeg", **options):
    n_channels = data.shape[1]
    names = NAMES[:n_channels] if n_channels <= 8 else n_channels
    return mne.EpochsArray(data, mne.create_info(names, 100.0, types), **options)


def as_raw(data, first_samp=0):
    info = mne.create_info(NAMES, 100.0, "eeg")
    return mne.io.RawArray(np.hstack(data), info, first_samp=first_samp)


def coherency(inst, **options):
    return zl.compute_zerolag(inst, **options).coherency


@pytest.mark.parametrize(
    ("mode", "bandwidth"), [("multitaper", None), ("multitaper", 3), ("fourier", None)]
)
def test_equals_mne_connectivity_on_real_data(eegbci, mode, bandwidth):
    epochs = mne.make_fixed_length_epochs(eegbci.crop(0, 20), 1.0, preload=True)
    ours = coherency(eegbci, fmin=5, fmax=80, mode=mode, bandwidth=bandwidth)
    theirs = spectral_connectivity_epochs(
        epochs, method="cohy", mode=mode, fmin=5, fmax=80, mt_bandwidth=bandwidth
    ).get_data("dense")
    lower = np.tril_indices(64, -1)
    assert_allclose(ours[lower], theirs[lower], rtol=0, atol=1e-10)


def test_power_is_a_density():
    epochs = as_epochs(noise())
    # MNE leaves its periodic tapers 0.2% short of unit energy.
    expected = epochs.compute_psd(fmin=5, fmax=45, normalization="full").get_data()
    assert_allclose(zl.compute_zerolag(epochs).psd, expected.mean(axis=0), rtol=3e-3)


def test_a_delayed_second_channel_gives_a_positive_phase():
    signal = np.random.default_rng(0).standard_normal((200, 101))
    epochs = as_epochs(np.stack([signal[:, 1:], signal[:, :-1], -signal[:, 1:]], 1))
    con = zl.compute_zerolag(epochs, fmin=10, fmax=10)
    assert con.phase[0, 1, 0] == pytest.approx(2 * np.pi * 10 * 0.01, abs=0.01)
    assert con.classify()[0, :, 0].tolist() == ["in-phase", "lagged", "antiphase"]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    order=st.permutations(range(8)),
    count=st.integers(2, 8),
    exponents=st.lists(st.integers(-3, 3), min_size=8, max_size=8),
    unit=st.sampled_from([1e-9, 1.0, 1e6]),
)
def test_order_subset_and_scale_change_nothing(order, count, exponents, unit):
    data, rows = noise(4), order[:count]
    whole = coherency(as_epochs(data))
    assert_array_equal(whole, whole.swapaxes(0, 1).conj())
    assert np.all((np.abs(whole) > 0) & (np.abs(whole) <= 1 + 1e-12))
    scaled = as_epochs(unit * data * 10.0 ** np.c_[exponents])
    part = zl.compute_zerolag(scaled, picks=[NAMES[row] for row in rows])
    assert part.ch_names == [NAMES[row] for row in rows]
    assert_allclose(part.coherency, whole[np.ix_(rows, rows)], atol=1e-12)


@pytest.mark.parametrize("reference", ["average", "scd"])
def test_a_subset_keeps_the_reference_of_the_whole(reference):
    epochs = as_epochs(noise()).set_montage("fsaverage_1020")
    whole = zl.compute_zerolag(epochs, reference=reference)
    part = coherency(epochs, reference=reference, picks=["P4", "C3"])
    assert_allclose(part, whole.copy().pick(["P4", "C3"]).coherency, atol=1e-12)
    later = zl.compute_zerolag(epochs).with_reference(reference)
    assert_allclose(later.coherency, whole.coherency, atol=1e-10)
    single = zl.compute_zerolag(epochs, average=False).with_reference(reference)
    assert_allclose(single.average().coherency, whole.coherency, atol=1e-10)


def test_average_reference_applied_pending_or_absent():
    epochs = as_epochs(noise())
    expected = coherency(epochs.copy().set_eeg_reference())
    pending = epochs.copy().set_eeg_reference(projection=True)
    assert_allclose(coherency(pending), expected, atol=1e-10)
    for inst in (epochs, pending, pending.copy().apply_proj()):
        assert_allclose(coherency(inst, reference="average"), expected, atol=1e-10)


def test_bad_and_other_channels_are_left_out_and_named(capsys):
    data = noise()
    expected = coherency(as_epochs(data), picks=[0, 1, 3, 4])
    data[:, 2] = np.nan
    epochs = as_epochs(data, ["eeg"] * 5 + ["stim", "eog", "ecg"])
    epochs.info["bads"] = ["C3"]
    assert_array_equal(coherency(epochs, verbose=True), expected)
    log = capsys.readouterr().out
    assert "marked bad: C3" in log and "P3, P4, Oz" in log


@pytest.mark.parametrize("kind", ["seeg", "ecog", "mag", "grad"])
def test_other_data_types_work(kind):
    assert_array_equal(
        coherency(as_epochs(noise(), kind)), coherency(as_epochs(noise()))
    )


@pytest.mark.parametrize("reference", [None, "average"])
@pytest.mark.parametrize("fault", [np.nan, np.inf, 0.0, 3e-3])
def test_a_broken_good_channel_is_named(fault, reference):
    data = noise()
    data[(slice(None), 3) if np.isfinite(fault) else (7, 3, 50)] = fault
    with pytest.raises(ValueError, match=r"(flat|infinity): Cz\."):
        zl.compute_zerolag(as_epochs(data), reference=reference)


def test_too_little_data_is_refused():
    with pytest.raises(ValueError, match="coherence of 1"):
        zl.compute_zerolag(as_epochs(noise(1)), mode="fourier")
    single = zl.compute_zerolag(as_epochs(noise()), mode="fourier", average=False)
    with pytest.raises(ValueError, match="coherence of 1"):
        single[0].average()
    with pytest.raises(ValueError, match="no epochs"):
        zl.compute_zerolag(as_epochs(noise(2)).drop([0, 1], verbose="error"))
    with pytest.raises(ValueError, match="no epochs"):
        zl.compute_zerolag(as_raw(noise(1)).crop(0, 0.5))
    with pytest.raises(TypeError, match="Raw or Epochs"):
        zl.compute_zerolag(epoch for epoch in ())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fmax": 60}, "Nyquist"),
        ({"fmin": 30, "fmax": 20}, "between 0 and fmax"),
        ({"fmin": 10.2, "fmax": 10.4}, "steps of 1 Hz"),
        ({"tmin": -1}, "within the data"),
        ({"picks": ["Cz", "Xx"]}, "'Xx'"),
        ({"picks": ["Cz", "Cz"]}, "twice"),
        ({"picks": "Cz"}, "two good channels"),
        ({"reference": "Cz"}, "set_eeg_reference"),
        ({"reference": "scd"}, "no position"),
        ({"mode": "wavelet"}, "'multitaper', 'fourier'"),
        ({"bandwidth": 0.1}, "does not fit"),
    ],
)
def test_bad_options_name_their_remedy(options, message):
    with pytest.raises(ValueError, match=message):
        zl.compute_zerolag(as_epochs(noise()), **options)


def test_defaults_respect_the_low_pass():
    raw = as_raw(noise()).filter(None, 30)
    assert zl.compute_zerolag(raw).freqs[-1] == 30
    with pytest.warns(RuntimeWarning, match="low-pass at 30 Hz"):
        zl.compute_zerolag(raw, fmax=40)


def test_times_before_zero_take_the_right_samples():
    epochs = as_epochs(noise(), tmin=-0.6)
    expected = coherency(as_epochs(noise()[..., 20:51]))
    assert_allclose(coherency(epochs, tmin=-0.4, tmax=-0.1), expected, atol=1e-12)
    assert_allclose(coherency(epochs.crop(-0.4, -0.1)), expected, atol=1e-12)


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("first_samp", [0, 250])
def test_raw_leaves_out_bad_spans_and_boundaries(first_samp, dated):
    data = noise()
    data[2, :, 60:] = np.nan
    raw = as_raw(data, first_samp).set_meas_date(1e9 if dated else None)
    labels = ["bad_jump", "boundary", "EDGE boundary", "blink"]
    raw.set_annotations(mne.Annotations([2.5, 6.3, 9.0, 10.2], [1, 0, 0, 1], labels))
    expected = as_epochs(np.delete(data, [2, 3, 6], axis=0))
    assert_allclose(coherency(raw), coherency(expected), atol=1e-12)


def labelled_epochs():
    events = np.c_[np.arange(12) * 100, np.zeros(12, int), np.arange(12) % 3 + 1]
    metadata = pd.DataFrame({"rt": np.linspace(0.1, 0.7, 12), "word": ["n/a"] * 12})
    names = {"left/a": 1, "left/b": 2, "right": 3}
    epochs = as_epochs(noise(), events=events, event_id=names, metadata=metadata)
    return epochs.set_annotations(mne.Annotations([1.5], [0.1], ["blink"]))


@pytest.mark.parametrize(
    "item",
    ["left", ["left/b", "right"], slice(5), [7, 1], "rt < 0.4", np.arange(12) > 8, -1],
)
def test_single_epochs_select_as_epochs_do(item):
    epochs = labelled_epochs()
    chosen = zl.compute_zerolag(epochs, average=False)[item]
    assert_allclose(chosen.average().coherency, coherency(epochs[item]), atol=1e-12)
    assert_array_equal(chosen.events, epochs[item].events)
    assert chosen.event_id == epochs[item].event_id
    pd.testing.assert_frame_equal(chosen.metadata, epochs[item].metadata)


def test_the_input_is_never_changed():
    epochs = labelled_epochs().set_eeg_reference(projection=True)
    before = epochs.copy()
    result = zl.compute_zerolag(epochs, reference="average", average=False)
    result.metadata["rt"], result.events[:] = 0.0, 0
    result.pick(["C3", "C4"])
    assert_array_equal(epochs.get_data(), before.get_data())
    assert_array_equal(epochs.events, before.events)
    pd.testing.assert_frame_equal(epochs.metadata, before.metadata)
    assert mne.utils.object_diff(epochs.info, before.info) == ""
    assert len(epochs.annotations) == 1


def test_lazy_epochs_are_rejected_without_touching_them():
    data = noise()
    data[4] *= 100
    raw = as_raw(data)
    events = mne.make_fixed_length_events(raw)
    lazy = mne.Epochs(raw, events, None, 0, 0.99, None, reject={"eeg": 5e-4})
    assert zl.compute_zerolag(lazy).nave == 11
    assert len(lazy.events) == 12


def test_bootstrap_equals_resampling_by_hand():
    single = zl.compute_zerolag(as_epochs(noise()), average=False)
    bootstrap = single.bootstrap(200, rng=0)
    pairs = [("C4", "C3"), ("Fp1", "C4")]
    resamples = bootstrap.get_data(pairs)
    drawn = np.repeat(np.arange(12), bootstrap.counts[3])
    by_hand = coherency(as_epochs(noise()[drawn]))
    assert_allclose(resamples[3], by_hand[[4, 0], [2, 4]], atol=1e-12)
    low, high = bootstrap.interval("real", pairs, level=0.9)
    inside = (resamples.real >= low) & (resamples.real <= high)
    assert_allclose(inside.mean(axis=0), 0.9, atol=0.011)


def test_phase_statistics_wrap_round_pi():
    data = noise(40)
    data[:, 1] = -data[:, 0] + 0.1 * data[:, 1]
    single = zl.compute_zerolag(as_epochs(data), average=False)
    con = single.average()
    assert con.phase[0, 1].min() < -3 and con.phase[0, 1].max() > 3
    assert abs(con.mean_phase()[0, 1]) == pytest.approx(np.pi, abs=0.02)
    assert set(con.classify()[0, 1]) == {con.classify_dominant()[0, 1]} == {"antiphase"}
    low, high = single.bootstrap(100, rng=0).interval("phase", [("Fp1", "Fp2")])
    assert np.all(high - low < 0.1)


def test_bands_average_cross_spectra_and_not_coherency():
    epochs = as_epochs(np.cumsum(noise(), axis=-1)).apply_baseline((None, None))
    csd = mne.time_frequency.csd_multitaper(epochs, fmin=5, fmax=20).mean().get_data()
    expected = csd / np.sqrt(np.outer(np.diag(csd), np.diag(csd)))
    con = zl.compute_zerolag(epochs)
    found = con.band_coherency({"low": (5, 20)})[..., 0]
    assert_allclose(found.real, expected.real, atol=1e-10)
    with pytest.raises(ValueError, match="not covered"):
        con.band_coherency({"high": (40, 49)})


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_exports_keep_each_value_with_its_pair(tmp_path):
    con = zl.compute_zerolag(as_epochs(noise()))
    table = con.to_data_frame(pairs=[("C4", "C3"), ("C3", "C4")])
    row = table.query("ch1 == 'C4' and freq_hz == 10").iloc[0]
    assert row["real"] + 1j * row["imaginary"] == con.coherency[4, 2, 5]
    assert table["imaginary"].sum() == pytest.approx(0)
    con.to_connectivity().save(tmp_path / "con.nc")
    assert_array_equal(
        read_connectivity(tmp_path / "con.nc").get_data("dense"), con.coherency
    )
    assert "8 channels" in repr(con) and "12 epochs" in con._repr_html_()


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def test_memory_of_many_signals_is_near_that_of_the_result():
    epochs = as_epochs(noise(4, 1000), "seeg")
    result = 1000**2 * 21 * 16
    assert peak_bytes(lambda: zl.compute_zerolag(epochs, fmax=25)) < 1.4 * result


def test_memory_does_not_grow_with_a_file(tmp_path):
    peaks = []
    for n_epochs in (400, 4000):
        path = tmp_path / f"{n_epochs}_raw.fif"
        data = np.random.default_rng(0).standard_normal((32, 100 * n_epochs))
        mne.io.RawArray(data, mne.create_info(32, 100.0, "eeg")).save(path)
        raw = mne.io.read_raw(path)
        peaks.append(peak_bytes(lambda raw=raw: zl.compute_zerolag(raw, fmax=10)))
    assert peaks[1] < 1.3 * peaks[0] + 1e7


def test_work_past_the_memory_limit_is_refused_with_its_estimate(monkeypatch):
    monkeypatch.setenv("MNE_ZEROLAG_MAX_MEMORY_GB", "0.1")
    with pytest.raises(MemoryError, match=r"about 0\.656 GB.*fewer channels"):
        zl.compute_zerolag(as_epochs(noise(2, 1000), "seeg"))
