import mne
import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

import mne_zerolag as zl
from mne_zerolag.simulation._conditions import simulate_condition
from mne_zerolag.stats._p_values import corrected_p, pointwise_p
from mne_zerolag.surrogates._registry import NULLS, fit_null

ALPHA = {"alpha": (8, 13)}
QUICK = {"bands": ALPHA, "n_surrogates": 19, "rng": 0}


@pytest.fixture(scope="module")
def _raw():
    return zl.simulate_recording("10-20", duration=30, sfreq=100, rng=0)[0]


@pytest.fixture
def raw(_raw):
    return _raw.copy()


def test_fast_shuffle_equals_the_route_through_mnes_inverse(eegbci):
    epochs = mne.make_fixed_length_epochs(eegbci.crop(0, 10), 1.0, preload=True)
    epochs.set_eeg_reference(projection=True)
    forward = mne.convert_forward_solution(
        zl.make_head_model(epochs.info).to_forward(), force_fixed=True
    )
    inverse = mne.minimum_norm.make_inverse_operator(
        epochs.info, forward, mne.make_ad_hoc_cov(epochs.info), fixed=True, depth=None
    )
    sources = mne.minimum_norm.apply_inverse_epochs(epochs, inverse, 1 / 9, "eLORETA")
    gain, head = forward["sol"]["data"], zl.make_head_model(epochs.info, forward)
    order = np.random.default_rng(5).permutation(gain.shape[1])

    def projected(rows):
        data = np.array([gain @ source.data[rows] for source in sources])
        return mne.EpochsArray(data - data.mean(axis=1, keepdims=True), epochs.info)

    for method, rows in [("simulated", slice(None)), ("shuffle", order)]:
        slow = projected(rows).get_data()
        fast = zl.make_surrogate(epochs, head, method=method, rng=5).get_data()
        assert_allclose(fast, slow, rtol=0, atol=1e-8 * np.abs(slow).max())

    bands = {"alpha": (8, 13), "one": (20, 20)}
    (draws,) = fit_null(epochs, head, method="shuffle", bands=bands).draw_spectra(1, 5)
    amplitude = np.sqrt(np.einsum("bii->bi", draws.spectra[0]).real)
    fast = draws.spectra[0] / amplitude[:, None] / amplitude[..., None]
    slow = zl.compute_zerolag(projected(order)).band_coherency(bands)
    assert_allclose(np.moveaxis(fast, 0, -1), slow, rtol=0, atol=1e-8)


@pytest.mark.parametrize("reference", ["average", "scd"])
@pytest.mark.parametrize("method", NULLS)
def test_every_null_tests_the_coherency_of_compute_zerolag(raw, method, reference):
    before = raw.get_data()
    bands = {"alpha": (8, 13), "wide": (15, 40)}
    options = QUICK | {"bands": bands, "reference": reference, "method": method}
    test = zl.surrogate_test(raw, **options)
    con = zl.compute_zerolag(raw, reference=reference)
    assert_allclose(test.observed, con.band_coherency(bands).real, atol=1e-9)
    assert_array_equal(test.p_values, test.p_values.swapaxes(0, 1))
    assert_allclose(test.p_values * 20, np.round(test.p_values * 20))
    assert test.p_values.min() >= 0.05 and np.all(test.p_corrected >= test.p_values)
    assert np.all(test.null_low <= test.expected) and np.all(
        test.expected <= test.null_high
    )
    assert_array_equal(zl.surrogate_test(raw, **options).expected, test.expected)
    assert_array_equal(raw.get_data(), before)


@pytest.mark.parametrize("method", NULLS)
def test_surrogates_come_back_as_what_went_in(raw, method):
    raw.info["bads"] = ["C3"]
    good = [name for name in raw.ch_names if name != "C3"]
    epochs = mne.make_fixed_length_epochs(raw, 2.0)
    for inst in (raw, epochs):
        fake = zl.make_surrogate(inst, method=method, rng=0)
        assert type(fake) is type(inst) and fake.info["bads"] == ["C3"]
        data, original = (x.copy().get_data(good) for x in (fake, inst))
        assert data.shape == original.shape
        assert_allclose(data.sum(axis=-2), 0, atol=1e-9 * np.abs(data).max())
        assert abs(np.corrcoef(data.ravel(), original.ravel())[0, 1]) < 0.5
    assert not epochs.preload


@pytest.mark.parametrize("method", ["shuffle", "fitted"])
def test_the_recordings_own_reference_and_unit_change_nothing(raw, method):
    expected = zl.surrogate_test(raw, method=method, **QUICK).expected
    pending = raw.copy().set_eeg_reference(projection=True)
    scaled = raw.copy().apply_function(lambda x: 1e6 * x)
    for inst in (
        raw.copy().set_eeg_reference(),
        pending,
        pending.copy().apply_proj(),
        scaled,
    ):
        test = zl.surrogate_test(inst, method=method, **QUICK)
        assert_allclose(test.expected, expected, atol=1e-4)


@pytest.mark.parametrize("method", ["shuffle", "fitted"])
def test_channels_meet_the_head_by_name(raw, method):
    head = zl.make_head_model(raw.info)
    fewer = raw.copy().pick(raw.ch_names[2:])
    backwards = fewer.copy().reorder_channels(fewer.ch_names[::-1])
    test = zl.surrogate_test(fewer, head.pick(fewer.ch_names), method=method, **QUICK)
    other = zl.surrogate_test(backwards, head, method=method, **QUICK)
    assert_allclose(other.expected[::-1, ::-1], test.expected, atol=1e-4)
    assert np.mean(other.p_values[::-1, ::-1] == test.p_values) > 0.98
    with pytest.raises(ValueError, match=f"Not in the head model: {raw.ch_names[0]}"):
        zl.surrogate_test(raw, head.pick(fewer.ch_names), method=method, **QUICK)


def test_picks_choose_the_pairs_and_not_the_model(raw):
    whole = zl.surrogate_test(raw, **QUICK).to_data_frame(pairs=[("C4", "C3")])
    part = zl.surrogate_test(raw, picks=["C4", "C3"], **QUICK).to_data_frame()
    for column in ("observed", "expected", "p_value"):
        assert_allclose(part[column], whole[column], atol=1e-6)


@pytest.mark.parametrize("method", NULLS)
@pytest.mark.parametrize("cleaning", ["ica_removed", "interpolated", "ssp"])
def test_the_null_stays_in_the_subspace_of_the_data(cleaning, method):
    raw, _ = simulate_condition(cleaning, 0, "10-20", duration=20)
    null = fit_null(raw, method=method, bands=ALPHA)
    power, vectors = np.linalg.eigh(null.recording.csd[0].real)
    silent = vectors[:, power < 1e-10 * power[-1]]
    assert silent.shape[1] == 19 - null.recording.subspace.rank >= 2
    spectra = next(null.draw_spectra(3, 0)).spectra
    assert np.abs(silent.T @ spectra).max() < 1e-6 * np.abs(spectra).max()


def test_a_lag_shows_in_the_imaginary_part_with_its_direction(raw):
    data = raw.get_data()
    data[1] += 2 * np.roll(data[0], 2)
    test = zl.surrogate_test(
        mne.io.RawArray(data, raw.info), statistic="imaginary", **QUICK
    )
    assert test.excess[0, 1, 0] == -test.excess[1, 0, 0] > 0.3
    assert test.null_low[0, 1, 0] == -test.null_high[1, 0, 0]
    assert test.p_corrected[0, 1, 0] == test.band_p_values["alpha"] == 0.05


def test_p_values_by_their_definitions():
    sizes = np.abs(np.random.default_rng(0).standard_normal((100, 6, 2)))
    sizes[0, :3] += 2
    expected = (1 + (sizes[1:] >= sizes[0]).sum(axis=0)) / 100
    assert_allclose(pointwise_p(sizes), expected)
    assert_allclose(corrected_p(sizes, "bonferroni"), np.minimum(12 * expected, 1))
    fdr = mne.stats.fdr_correction(expected)[1]
    assert_allclose(corrected_p(sizes, "fdr"), fdr)
    maxima = sizes[1:].max(axis=(1, 2))
    by_maximum = (1 + (maxima >= sizes[0][..., None]).sum(axis=-1)) / 100
    assert_allclose(corrected_p(sizes, "max"), by_maximum)


def test_too_few_surrogates_warn_and_too_many_are_refused(raw):
    with pytest.warns(RuntimeWarning, match="needs at least 19"):
        zl.surrogate_test(raw, bands=ALPHA, n_surrogates=5)
    with pytest.warns(RuntimeWarning, match="needs at least 3419"):
        zl.surrogate_test(raw, correction="bonferroni", **QUICK)
    with pytest.raises(ValueError, match="limit of 100000"):
        zl.surrogate_test(raw, n_surrogates=10**9)


def test_data_whose_reference_the_leadfield_cannot_get_are_refused(raw):
    with pytest.raises(ValueError, match="reference='average'"):
        zl.surrogate_test(raw, reference=None, **QUICK)
    density = mne.preprocessing.compute_current_source_density(raw)
    with pytest.raises(ValueError, match="reference='scd'"):
        zl.surrogate_test(density, **QUICK)


def test_a_drawn_seed_repeats_the_run(raw):
    test = zl.surrogate_test(raw, bands=ALPHA, n_surrogates=19)
    again = zl.surrogate_test(raw, **QUICK | {"rng": test.settings["seed"]})
    assert_array_equal(again.p_values, test.p_values)
    assert scipy.stats.pearsonr(test.observed.ravel(), test.expected.ravel())[0] > 0.98
