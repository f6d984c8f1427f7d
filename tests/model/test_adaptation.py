"""The fitted null with real artefacts, other heads and cleaning."""

import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.surrogates._registry import fit_null

HANDS = [(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)]
QUICK = {"bands": {"alpha": (8, 13)}, "n_surrogates": 19, "rng": 0}


@pytest.fixture(scope="module")
def coupled():
    pair = zl.Coupling(sources=HANDS, strength=0.25)
    return zl.simulate_recording("biosemi32", sfreq=128, couplings=[pair], rng=3)[0]


@pytest.fixture(scope="module")
def ica(coupled):
    """Its excluded components are the two that have least of the planted pair."""
    raw = coupled.copy().set_eeg_reference()
    ica = mne.preprocessing.ICA(15, max_iter=10, rng=0)
    with warnings.catch_warnings(action="ignore"):
        ica.fit(raw, decim=4, verbose="error")
    patterns = ica.get_components()
    central = patterns[[raw.ch_names.index(name) for name in ("C3", "C4")]]
    shares = (central**2).sum(axis=0) / (patterns**2).sum(axis=0)
    ica.exclude = np.argsort(shares)[:2].tolist()
    return ica


def test_bands_keep_to_themselves_and_say_what_they_could_have_seen(coupled):
    test = zl.surrogate_test(coupled, n_surrogates=39, rng=0)
    assert [band for band, p in test.band_p_values.items() if p <= 0.05] == ["alpha"]
    fit = test.band_fit.set_index("band")
    assert_allclose(fit[["cortex", "eyes", "muscles", "sensors"]].sum(axis=1), 1)
    assert fit.loc["alpha", "cortex"] > 0.9
    assert 0.005 < fit.loc["theta", "weakest_detectable"] < 0.25


def test_a_test_that_is_nearly_blind_says_so():
    raw, _ = zl.simulate_recording("10-20", duration=3, sfreq=100, rng=0)
    with pytest.warns(RuntimeWarning, match="almost no coupling in alpha"):
        zl.surrogate_test(raw, **QUICK)


def test_channels_in_the_wrong_places_fit_no_head(coupled):
    order = np.random.default_rng(0).permutation(len(coupled.ch_names))
    raw = mne.io.RawArray(coupled.get_data()[order], coupled.info)
    with pytest.warns(RuntimeWarning):
        test = zl.surrogate_test(raw, **QUICK)
    assert "implausible head" in {finding.check for finding in test.findings}


def test_a_bridge_is_not_taken_for_a_removed_component(coupled):
    data, pair = coupled.get_data(), [coupled.ch_names.index(n) for n in ("C3", "CP5")]
    noise = np.random.default_rng(0).normal(0, 0.02 * data.std(), data[pair].shape)
    data[pair] = data[pair].mean(axis=0) + noise
    raw = mne.io.RawArray(data, coupled.info)
    null = fit_null(zl.prepare(raw, bands=QUICK["bands"], mend=False))
    assert null.design.cleaning.n_removed == 0
    assert_allclose(*null.design.patterns[:, pair].T, atol=1e-6)


def test_a_sharper_skull_is_recognised():
    sharpness = []
    for skull in (0.006, 0.015):
        head = zl.make_wrong_head("biosemi32", conductivity=(0.3, skull, 0.3), rng=0)
        raw, _ = zl.simulate_recording(true_head=head, sfreq=128, rng=0)
        sharpness.append(fit_null(raw).design.sharpness)
    assert abs(sharpness[0]) < 0.1 < sharpness[1] - sharpness[0]


def test_a_linked_reference_changes_nothing(coupled):
    linked = coupled.copy().set_eeg_reference(["T7", "T8"])
    one, other = (zl.surrogate_test(raw, **QUICK) for raw in (coupled, linked))
    assert_allclose(other.null_high, one.null_high, atol=1e-3)
    assert other.band_p_values == one.band_p_values


@pytest.mark.parametrize("then", ["nothing", "bads", "interpolation"])
def test_a_known_ica_gives_the_same_before_and_after_it_is_applied(coupled, ica, then):
    before = coupled.copy().set_eeg_reference()
    spectra = []
    for raw in (before, ica.apply(before.copy())):
        raw.info["bads"] = [] if then == "nothing" else ["F7", "O2"]
        if then == "interpolation":
            raw.interpolate_bads()
        null = fit_null(zl.prepare(raw, bands=QUICK["bands"], mend=False, ica=ica))
        assert null.design.cleaning.n_removed == 0
        spectra.append(null.spectra)
    assert_allclose(*spectra, atol=1e-6 * np.abs(spectra[0]).max())


@pytest.mark.parametrize("then", ["nothing", "bads", "interpolation"])
def test_coupling_survives_an_unknown_ica(coupled, ica, then):
    raw = ica.apply(coupled.copy().set_eeg_reference())
    raw.info["bads"] = [] if then == "nothing" else ["F7", "O2", "P7"]
    if then == "interpolation":
        raw.interpolate_bads()
    bands = {"alpha": (8, 13), "beta": (13, 30)}
    prepared = zl.prepare(raw, bands=bands, mend=False)
    test = zl.surrogate_test(prepared, n_surrogates=19, rng=0)
    assert test.band_p_values["alpha"] <= 0.05 < test.band_p_values["beta"]
    assert test.settings["head_fit"]["n_removed"] >= 1


def test_an_ica_of_other_channels_is_refused(coupled, ica):
    renamed = coupled.copy().rename_channels(lambda name: f"x{name}")
    with pytest.raises(ValueError, match="none of the recording's channels"):
        zl.surrogate_test(renamed, method="ica", ica=ica, **QUICK)


def test_real_eyes_and_muscles_in_another_persons_head(data_dir):
    stored = np.load(data_dir / "artefacts" / "components.npz")
    head = np.load(data_dir / "heads" / "new_york.npz")
    known = [name.split("/")[0] for name in head["ch_names"]]
    names = [name for name in stored["ch_names"].tolist() if name in known]
    rng = np.random.default_rng(0)
    gain = head["leadfield"][[known.index(name) for name in names], ::2, 2]
    gain = gain * rng.lognormal(0, 0.5, gain.shape[1])
    data = gain @ rng.standard_normal((gain.shape[1], 9600))
    data *= 8e-6 / (data - data.mean(axis=0)).std()
    own = stored["recording"] == "S002R02"
    patterns = stored["patterns"][own][:, np.isin(stored["ch_names"], names)]
    data += patterns.T @ stored["signals"][own] + 3e-7 * rng.standard_normal(data.shape)
    info = mne.create_info(names, 160.0, "eeg").set_montage("fsaverage_1005")
    prepared = zl.prepare(mne.io.RawArray(data, info), mend=False)
    test = zl.surrogate_test(prepared, n_surrogates=39, rng=0)
    assert min(test.band_p_values.values()) > 0.05
    fit = test.band_fit.set_index("band")
    # Of the power, the muscles have 37% in gamma and the eyes 24% in theta.
    assert fit.loc["gamma", "muscles"] == pytest.approx(0.37, abs=0.15)
    assert fit.loc["theta", "eyes"] == pytest.approx(0.24, abs=0.15)


def test_power_is_hidden_by_projectors_and_not_by_references(coupled):
    raw = coupled.copy().set_eeg_reference(projection=True)
    raw.info["bads"] = ["F7"]
    raw.interpolate_bads()
    assert not fit_null(raw, bands=QUICK["bands"]).lacks_components

    raw = coupled.copy().set_eeg_reference()
    (projector,) = mne.compute_proj_raw(raw, n_eeg=1)
    null = fit_null(raw.add_proj(projector), bands=QUICK["bands"])
    cortex = slice(null.design.n_cortex)
    taken = null.design.potentials[cortex] @ projector["data"]["data"][0]
    assert null.lacks_components
    assert_allclose(null.design.hidden[cortex], taken**2, atol=1e-6)


def test_a_strong_pair_survives_the_removal_of_eight_components(data_dir):
    raw = zl.read_recording(data_dir / "eegbci" / "S001R01.edf").load_data()
    raw.crop(0, 59).filter(1, 45, verbose="error").set_eeg_reference(verbose="error")
    head = zl.make_head_model(raw.info)
    rng = np.random.default_rng(0)
    ends = [np.linalg.norm(head.source_mni - one, axis=1).argmin() for one in HANDS]
    patterns = head.leadfield[:, ends] - head.leadfield[:, ends].mean(axis=0)
    patterns /= np.linalg.norm(patterns, axis=0)
    signals = np.array([[1, 0], [0.7, 0.71]]) @ rng.standard_normal((2, raw.n_times))
    signals, alpha = (
        mne.filter.filter_data(one, raw.info["sfreq"], 8, 13, verbose="error")
        for one in (signals, raw.get_data())
    )
    signals *= np.sqrt(0.3 * alpha.var(axis=1).sum() / signals.var())
    raw.apply_function(lambda x: x + patterns @ signals, channel_wise=False)
    ica = mne.preprocessing.ICA(20, max_iter=30, rng=0)
    with warnings.catch_warnings(action="ignore"):
        sources = ica.fit(raw, decim=3, verbose="error").get_sources(raw).get_data()
        shared = np.abs(np.corrcoef(signals, sources)[:2, 2:]).max(axis=0)
        ica.apply(raw, exclude=np.argsort(shared)[:8].tolist(), verbose="error")
        test = zl.surrogate_test(raw, head, **QUICK)
    assert test.settings["head_fit"]["n_removed"] == 8
    assert test.source_pairs["p_corrected"][0] <= 0.05
    assert test.band_fit["weakest_detectable"][0] < 0.3  # the planted strength
