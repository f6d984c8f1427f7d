import tracemalloc

import mne
import numpy as np
import pytest
from mne_connectivity import read_connectivity, spectral_connectivity_epochs
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import binom

import mne_zerolag as zl
from mne_zerolag.connectivity._offset_pli import exact_bias
from mne_zerolag.spectral._lag_signs import add_lag_signs

SFREQ, SIZE = 100.0, 100
RANGE = {"fmin": 6.0, "fmax": 45.0}


def make_raw(n_channels=5, n_times=1200, seed=0):
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(n_channels, n_times))
    data[1] += data[0]
    data[2] += np.roll(data[0], 2)
    names = [f"c{k}" for k in range(n_channels)]
    return mne.io.RawArray(1e-5 * data, mne.create_info(names, SFREQ, "seeg"))


def cut(data, starts):
    return np.array([data[:, start : start + SIZE] for start in starts])


def peer(first, second, **options):
    """mne-connectivity's PLI of each channel of one array with each of another."""
    n = first.shape[1]
    i, j = np.divmod(np.arange(n * n), n)
    data = np.concatenate([first, second], axis=1)
    con = spectral_connectivity_epochs(
        data, method="pli", indices=(i, j + n), sfreq=SFREQ, **RANGE, **options
    )
    return con.get_data().reshape(n, n, -1)


def off_diagonal(values):
    return values[~np.eye(len(values), dtype=bool)]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({}, {}),
        ({"mode": "fourier"}, {"mode": "fourier"}),
        ({"bandwidth": 4.0}, {"mt_bandwidth": 4.0}),
    ],
)
def test_equals_mne_connectivity_on_shifted_copies(ours, theirs):
    raw = make_raw(n_times=7000)  # more than one chunk
    data, offsets = raw.get_data(), (-3, 0, 1, 3, 130)
    pli = zl.compute_offset_pli(raw, offsets=offsets, **RANGE, **ours)
    assert pli.nave.tolist() == [69, 70, 69, 69, 68]
    for values, offset, n in zip(pli.get_data(), offsets, pli.nave, strict=True):
        starts = SIZE * np.arange(n)
        first, second = (cut(data, starts + max(d, 0)) for d in (offset, -offset))
        expected = peer(first, second, **theirs)
        assert_allclose(off_diagonal(values), off_diagonal(expected), atol=1e-12)


def test_the_first_channel_is_the_one_advanced():
    raw = make_raw(n_times=6000)  # c2 follows c0 by two samples
    pli = zl.compute_offset_pli(raw, offsets=[2], **RANGE).get_data(debias=True)[0]
    assert abs(pli[2, 0].mean()) < 0.05
    assert pli[0, 2].mean() > 0.5


def test_epochs_lose_their_edges_and_are_left_unchanged():
    raw = make_raw()
    data = cut(raw.get_data(), SIZE * np.arange(12))
    epochs = mne.EpochsArray(data.copy(), raw.info, tmin=-0.5)
    pli = zl.compute_offset_pli(epochs, offsets=(0, 2, -4), **RANGE)
    for values, (a, b) in zip(pli.get_data(), [(0, 0), (2, 0), (0, 4)], strict=True):
        expected = peer(data[..., a : a + 96], data[..., b : b + 96])
        assert_allclose(off_diagonal(values), off_diagonal(expected), atol=1e-12)
    assert_array_equal(epochs.get_data(), data)
    early = zl.compute_offset_pli(epochs, offsets=[1], tmin=-0.5, tmax=0.4, **RANGE)
    assert_allclose(early.get_data()[0], peer(data[..., 1:91], data[..., :90]))


@pytest.mark.parametrize(
    ("edge", "starts"),
    [
        ("drop", [0, 100, 500, 600, 700]),
        ("slide", [0, 100, 197, 500, 600, 700, 797]),
    ],
)
def test_no_shift_reaches_a_bad_span_or_passes_tmax(edge, starts):
    raw = make_raw()
    raw[:, 300:450] = np.nan
    raw[:, 900:] = np.nan
    raw.set_annotations(mne.Annotations([3], [1.5], "BAD"))
    pli = zl.compute_offset_pli(raw, offsets=[3], tmax=8.99, edge=edge, **RANGE)
    data, starts = raw.get_data(), np.array(starts)
    assert_allclose(pli.get_data()[0], peer(cut(data, starts + 3), cut(data, starts)))


@pytest.mark.parametrize("seed", range(6))
def test_kernel_equals_the_plain_sum(seed):
    rng = np.random.default_rng(seed)
    shape = (rng.integers(1, 8), rng.integers(1, 40), rng.choice([1, 7]))
    x, y = rng.normal(size=(2, *shape, 2)).view(complex)[..., 0]
    for second in (x, y):
        total = np.zeros((len(x), len(x)))
        add_lag_signs(total, x, second)
        signs = np.sign(np.einsum("iet,jet->ije", x, second.conj()).imag).sum(axis=-1)
        assert_array_equal(off_diagonal(total), off_diagonal(signs))


def test_a_copy_has_no_pli_and_full_offset_pli():
    raw = make_raw()
    raw[3], raw[4] = raw.get_data(0), -raw.get_data(0)
    plain, shifted = zl.compute_offset_pli(raw, **RANGE).get_data()
    assert not plain[0, 3:].any()
    assert_array_equal(shifted[0, 3:], 1)


def test_threads_do_not_alter_the_result(monkeypatch):
    raw = make_raw()
    expected = zl.compute_offset_pli(raw).get_data()
    monkeypatch.setattr("mne_zerolag.utils._limits.allowed_threads", lambda: 3)
    assert_array_equal(zl.compute_offset_pli(raw).get_data(), expected)


def test_bias_is_the_binomial_mean_and_removes_chance():
    for n in (1, 2, 12, 59, 60, 5001):
        k = np.arange(n + 1)
        assert_allclose(exact_bias(n), binom.pmf(k, n, 0.5) @ np.abs(2 * k / n - 1))
    pli = zl.compute_offset_pli(make_raw(30)).pick(slice(3, None))
    assert pli.freqs[-1] == 50
    debiased = pli.get_data(debias=True)
    assert not debiased[..., -1].any()
    for values in debiased:
        assert abs(off_diagonal(values).mean()) < 0.006
    assert_allclose(pli.get_data(debias=0.2), pli.get_data() - 0.2)


def test_subsets_orders_and_left_out_channels():
    raw = make_raw(6)
    full = zl.compute_offset_pli(raw).get_data()
    rows = [4, 0, 2]
    some = zl.compute_offset_pli(raw, picks=["c4", "c0", "c2"])
    assert_array_equal(some.get_data(), full[:, rows][:, :, rows])
    raw[1] = np.nan
    raw.info["bads"] = ["c1"]
    raw.set_channel_types({"c3": "ecg", "c5": "eog"})
    rest = zl.compute_offset_pli(raw)
    assert rest.ch_names == ["c0", "c2", "c4"]
    assert_array_equal(rest.pick(["c4", "c0", "c2"]).get_data(), some.get_data())


def test_a_projector_counts_as_applied():
    raw = make_raw()
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "eeg"))
    expected = zl.compute_offset_pli(raw.copy().set_eeg_reference()).get_data()
    pending = raw.copy().set_eeg_reference(projection=True)
    assert_allclose(zl.compute_offset_pli(pending).get_data(), expected)
    assert_allclose(
        zl.compute_offset_pli(raw, reference="average").get_data(), expected
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"offsets": []}, "empty"),
        ({"offsets": [0.005]}, "whole samples"),
        ({"offsets": [0.001], "unit": "s"}, "rounds to no shift"),
        ({"offsets": [np.nan]}, "finite"),
        ({"offsets": [5000]}, "two epochs"),
        ({"duration": 8.0}, "two epochs"),
        ({"fmax": 80}, "Nyquist"),
        ({"picks": ["c0"]}, "two good channels"),
        ({"edge": "wrap"}, "edge must be"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        zl.compute_offset_pli(make_raw(), **options)


@pytest.mark.parametrize("value", [0.0, np.nan, np.inf])
def test_a_dead_channel_is_named(value):
    raw = make_raw()
    raw[3] = value
    with pytest.raises(ValueError, match="c3"):
        zl.compute_offset_pli(raw)


def test_memory_beyond_the_result_does_not_grow_with_offsets():
    raw, extra = make_raw(24, 3000), []
    zl.compute_offset_pli(raw)
    for offsets in (range(2), range(-10, 11)):
        tracemalloc.start()
        pli = zl.compute_offset_pli(raw, offsets=offsets)
        extra.append(tracemalloc.get_traced_memory()[1] - pli.get_data().nbytes)
        tracemalloc.stop()
    assert extra[1] < 1.05 * extra[0]


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_bands_table_export_file_and_plot(tmp_path):
    pli = zl.compute_offset_pli(make_raw(), offsets=(0, 0.02), unit="s", **RANGE)
    values, bands = pli.get_data(), {"low": (6, 9), "high": (20, 45)}
    assert pli.offsets.tolist() == [0, 2]
    assert_allclose(pli.get_data(bands=bands)[..., 0], values[..., :4].mean(axis=-1))
    table = pli.to_data_frame(pairs=[("c0", "c1"), ("c2", "c0")], bands=bands)
    (row,) = table.query(
        "ch1 == 'c2' and offset_ms == 20 and band == 'low'"
    ).itertuples()
    assert_allclose(row.pli_ch1, values[1, 2, 0, :4].mean())
    assert_allclose(row.pli_ch2, values[1, 0, 2, :4].mean())
    assert_allclose(row.bias, exact_bias(11))
    assert len(pli.to_data_frame()) == 10 * 2 * 40
    pli.to_connectivity(2).save(tmp_path / "pli.nc")
    assert_allclose(read_connectivity(tmp_path / "pli.nc").get_data("dense"), values[1])
    pli.save(tmp_path / "pli-zerolag.h5")
    again = zl.read_zerolag(tmp_path / "pli-zerolag.h5")
    assert_array_equal(again.get_data(debias=True), pli.get_data(debias=True))
    assert repr(again) == repr(pli)
    curve = pli.plot_offsets([("c0", "c1")], show=False).axes[0].lines[0]
    assert_allclose(curve.get_ydata(), pli.get_data(debias=True)[:, 0, 1].mean(axis=-1))
    assert "no pair" in pli.plot_offsets([], show=False).texts[0].get_text()
