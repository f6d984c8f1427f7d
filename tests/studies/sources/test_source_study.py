import mne
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import mne_zerolag as zl

XYZ = ["x_mm", "y_mm", "z_mm"]
NO_MAPS = {"seeds": [], "method": "shift"}


def row_of(table, pair):
    return table[(table["ch1"] == pair[0]) & (table["ch2"] == pair[1])].iloc[0]


@pytest.fixture(scope="module")
def raw(planting):
    return planting.record(duration=12)[0]


def test_planted_network_is_found_in_the_data_and_not_in_the_leakage(
    planting, planted_study
):
    peaks = planted_study.networks["left IPL"].peaks.copy()
    peaks["error"] = np.linalg.norm(peaks[XYZ] - 1000 * planting.places[1], axis=1)
    nearest = peaks.sort_values("error").groupby("map").first()
    assert nearest.loc[["raw", "corrected"], "error"].max() < 25
    assert nearest.loc["shift", "error"] > 40
    maps, source = planted_study.networks["left IPL"].maps, nearest.loc["raw", "source"]
    assert maps["fitted"][source] < 0.7 * maps["raw"][source]
    assert nearest.loc["raw", "p_corrected"] <= 0.05


def test_planted_pair_peaks_at_zero_lag_and_is_significant(planting, planted_study):
    summary = row_of(planted_study.summary(), planting.pair)
    assert abs(summary["lag_ms"]) < 2
    for name in ("correlation", "alpha_plv", "zero_density"):
        assert summary[name] > summary[f"{name}_leakage"] + 0.05
    table = planted_study.to_data_frame()
    assert row_of(table, planting.pair)["p_corrected"] <= 0.05
    assert set(table.query("placed")[["ch1", "ch2"]].agg(tuple, axis=1)) == {
        planting.pair
    }
    assert row_of(table, ("left PFC", "right PFC"))["p_corrected"] > 0.05


def test_the_summary_names_the_coupling_and_not_its_spill(tmp_path):
    raw, truth = zl.demo_recording()
    ends = truth.to_data_frame().filter(like="mni_").to_numpy().reshape(2, 3)
    options = {"n_surrogates": 19, "n_leakage": 1, "tmax": 60, "mend": False, "rng": 0}
    study = zl.analyze_sources(raw, seeds={"hand": ends[0] / 1000}, **options)
    found = study.to_data_frame().query("p_corrected <= 0.05")
    assert len(found) and not found["placed"].any()
    told = " ".join(study.describe())
    assert "hand at -" in told and "with right central at" in told
    assert "(antiphase in alpha" in told
    assert not any(word in told for word in ("IPL", "PFC", "in-phase", "line"))
    places = study.couplings.table.filter(like="mni_").to_numpy().reshape(-1, 2, 3)
    assert np.linalg.norm(places - ends, axis=2).max() < 25
    study.save(tmp_path / "demo-zerolag.h5")
    assert zl.read_zerolag(tmp_path / "demo-zerolag.h5").describe() == study.describe()
    study.couplings = None
    assert study.describe()[0].endswith("but no coupling was placed.")


def test_a_map_says_whether_it_was_tested(planted_study):
    tested, further = planted_study.networks["left IPL"], planted_study.map_seed("SMA")
    assert tested.tested and "differs from leakage at" in tested.describe()[0]
    assert not further.tested and "was not tested" in further.describe()[0]


def test_a_recording_that_fits_no_head_is_said_to(planting, planted_study, raw):
    order = np.random.default_rng(0).permutation(len(raw.ch_names))
    study = planting.analyze(mne.io.RawArray(raw.get_data()[order], raw.info), seeds=[])
    assert "implausible head" in {finding.check for finding in study.findings}
    assert not planted_study.findings


def test_spectral_test_and_time_domain_curves_agree(planted_study):
    whole = planted_study.to_data_frame().query("band == 'broadband'")
    for column, kind in (("observed", "raw"), ("expected", "leakage")):
        curve = planted_study.get_data("correlation", kind=kind)
        assert_allclose(whole[column], curve, atol=0.04)


@pytest.mark.parametrize("sfreq", [125, 250])
def test_planted_delay_peaks_at_20_ms(planting, sfreq):
    raw, _ = planting.record(delay=0.02, sfreq=sfreq, duration=40)
    study = planting.analyze(raw, seeds=[], pairs=[planting.pair])
    assert study.summary()["lag_ms"][0] == pytest.approx(20, abs=2)


def test_planted_episodes_come_out_in_order_and_above_leakage(planting):
    durations = []
    for planted in (0.06, 0.12):
        raw, _ = planting.record(
            duration=120,
            correlation=1.0,
            strength=0.5,
            band=(8, 35),
            episode_duration=planted,
            episode_share=0.3,
        )
        study = planting.analyze(raw, seeds=[], pairs=[planting.pair], fmin=8)
        durations.append(study.get_data("duration")[0])
        for method in ("fitted", "shift"):
            assert study.get_data("duration", None, "corrected", method=method) > 0.005
    assert durations[0] + 0.003 < durations[1]


def test_no_coupling_leaves_nothing_after_correction(planting):
    raw, _ = zl.simulate_recording(sfreq=125, power="uneven", rng=5)
    study = planting.analyze(raw, seeds=[], n_surrogates=39)
    assert np.abs(study.get_data("correlation", kind="corrected")).max() < 0.1
    assert study.to_data_frame()["p_corrected"].min() > 0.05


def test_bad_spans_are_left_out_and_annotations_land_on_the_recording(planting, raw):
    raw = raw.copy().set_meas_date(1e9).crop(1)
    raw.set_annotations(mne.Annotations([4.0], [2.0], "BAD_move"))
    raw[:, 500:750] = np.nan
    before = raw.get_data()
    study = planting.analyze(raw, **NO_MAPS)
    assert_array_equal(raw.get_data(), before)
    raw.set_annotations(study.to_annotations(planting.pair))
    starts = np.rint(125 * (raw.annotations.onset - raw.first_time)).astype(int)
    sizes = np.rint(125 * raw.annotations.duration).astype(int)
    cosine = np.full(raw.n_times, np.nan)
    cosine[np.rint(125 * study.times).astype(int)] = study.get_synchrony(planting.pair)
    assert np.isnan(cosine[500:750]).all()
    assert all(
        (cosine[s : s + n] > 0.5).all() for s, n in zip(starts, sizes, strict=True)
    )
    duration = study.get_data("duration", [planting.pair])[0]
    assert raw.annotations.duration.mean() == pytest.approx(duration, rel=1e-3)


def test_reference_order_and_other_channels_change_nothing(planting, raw):
    expected = planting.analyze(raw, **NO_MAPS)
    other = (
        raw.copy().reorder_channels(raw.ch_names[::-1]).set_eeg_reference(["T7", "T8"])
    )
    other.add_channels(
        [
            mne.io.RawArray(
                np.zeros((1, raw.n_times)), mne.create_info(["STI"], 125, "stim")
            )
        ],
        force_update_info=True,
    )
    other.set_eeg_reference(projection=True)
    study = planting.analyze(other, **NO_MAPS)
    for kind in ("raw", "leakage"):
        values = (one.get_data("correlogram", None, kind) for one in (study, expected))
        assert_allclose(*values, atol=1e-4)


def test_nodes_come_from_the_first_half_and_are_tested_in_the_second(planting):
    coupled, _ = planting.record(duration=80)
    options = {"seeds": "left IPL", "find_nodes": True, "n_leakage": 1, "mend": False}
    study = planting.analyze(coupled, **options)
    assert study.times[[0, -1]].round().tolist() == [40, 80]
    errors = np.linalg.norm(study.regions.centres - planting.places[1], axis=1)
    pair = ("left IPL", study.regions.names[errors.argmin()])
    assert errors.min() < 0.025
    assert row_of(study.to_data_frame(), pair)["p_corrected"] <= 0.05
    assert f"{pair[0]} with {pair[1]} (towards in-phase in " in study.describe()[1]

    first = planting.analyze(coupled, seeds="left IPL", half="first", method="shift")
    regions, pairs = first.get_nodes()
    assert pairs == study.pairs
    assert_array_equal(regions.centres, study.regions.centres)

    nothing, _ = zl.simulate_recording(duration=40, sfreq=125, rng=1)
    coupled[:, 5000:] = nothing.get_data()
    again = planting.analyze(coupled, **options)
    assert again.pairs == study.pairs
    assert again.to_data_frame()["p_corrected"].min() > 0.05


@pytest.mark.parametrize("prepare", [False, True])
def test_times_stay_those_of_the_recording(planting, raw, prepare):
    study = planting.analyze(raw, tmin=2, tmax=9, prepare=prepare, **NO_MAPS)
    assert_allclose(study.times[[0, -1]], [2, 9])
    assert study.to_annotations(planting.pair).onset.min() >= 2


def test_an_ica_gives_the_same_whether_or_not_it_was_applied(planting, raw):
    raw = raw.copy().filter(1, None)
    ica = mne.preprocessing.ICA(3, method="infomax", max_iter=5, rng=0).fit(raw)
    ica.exclude = [0]
    options = NO_MAPS | {"mend": False, "n_surrogates": 19}
    plain = planting.analyze(raw, **options).get_data("correlation")
    before, after = (
        planting.analyze(one, ica=ica, **options)
        for one in (raw, ica.apply(raw.copy()))
    )
    assert np.abs(before.get_data("correlation") - plain).max() > 0.02
    for kind in ("raw", "leakage"):
        values = (one.get_data("correlation", None, kind) for one in (before, after))
        assert_allclose(*values, atol=1e-4)


def test_plots_draw_the_results_where_they_are_told(planted_study):
    fig = Figure()
    left, right, below = fig.subfigures(3)
    table = planted_study.to_data_frame().query("band == 'broadband'")
    axes = left.subplots(1, 6)
    assert planted_study.plot(axes=axes, show=False) is fig
    dots = axes[0].collections[-1].get_offsets()[:, 0]
    assert_allclose(dots, table["observed"] - table["expected"])
    pair = planted_study.pairs[0]
    planted_study.plot_pairs([pair], fig=right, show=False)
    curve = planted_study.get_data("plv", [pair])[0]
    assert_allclose(right.axes[1].lines[2].get_ydata(), curve)
    planted_study.plot_network("left IPL", fig=below, show=False)
    brains = [ax for ax in fig.axes if ax.images]
    assert len(brains) == 12
    assert all(ax.get_position().y1 < 1 / 3 for ax in brains)


def test_epochs(planting, raw):
    study = planting.analyze(mne.make_fixed_length_epochs(raw, 1.0), seeds=[])
    assert study.freqs[0] == 3
    episodes = study.get_episodes(planting.pair)
    assert (episodes["onset_s"] % 1 + episodes["duration_s"] <= 1 + 1e-9).all()
    with pytest.raises(ValueError, match="analyse the Raw"):
        study.to_annotations(planting.pair)


def test_saved_study_repeats_its_numbers_and_maps_new_seeds(planted_study, tmp_path):
    planted_study.save(tmp_path / "one-zerolag.h5")
    study = zl.read_zerolag(tmp_path / "one-zerolag.h5")
    assert study.to_data_frame().equals(planted_study.to_data_frame())
    again = study.map_seed({"here": (-0.046, -0.064, 0.034)})
    for key, values in planted_study.networks["left IPL"].maps.items():
        assert_allclose(again.maps[key], values, atol=1e-5)


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_exports(planting, planted_study, tmp_path):
    from mne_connectivity import read_connectivity

    names = planted_study.regions.names
    i, j = (names.index(name) for name in planting.pair)
    for measure in ("correlation", "coherency", "correlogram"):
        planted_study.to_connectivity(measure, "raw").save(tmp_path / f"{measure}.nc")
        dense = read_connectivity(tmp_path / f"{measure}.nc").get_data("dense")
        assert_allclose(
            dense[i, j], planted_study.get_data(measure, [planting.pair])[0]
        )
    stc = planted_study.to_source_estimate("left IPL", "corrected")
    peak = planted_study.model.source_mni[stc.data.argmax()]
    assert np.linalg.norm(peak - planting.places[1]) < 0.025


def test_a_further_seed_becomes_a_node(planting, raw):
    seed = {"V1 $x^$": (0, -0.085, 0.005)}
    study = planting.analyze(raw, seeds=seed, method="shift")
    assert list(study.networks) == ["V1 $x^$"]
    assert len(study.pairs) == 14
    study.plot_pairs(study.pairs[-1:], show=False).canvas.draw()
    study.plot_circle(show=False).canvas.draw()


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"method": "shuffle"}, ValueError, "method must be"),
        ({"pairs": [("PCC", "PCC")]}, ValueError, "same sources"),
        ({"pairs": ("PCC", "SMA")}, ValueError, "A pair is two names"),
        ({"seeds": "PPC"}, ValueError, "Not in the regions: PPC"),
        ({"regions": "PCC"}, ValueError, "at least two regions"),
        ({"bands": {"high": (45, 60)}}, ValueError, "must lie within"),
        ({"fmax": 80}, ValueError, "below 62.5"),
        ({"min_duration": 24}, ValueError, "in seconds"),
        ({"clean": True, "prepare": True}, ValueError, "Choose one"),
        ({"find_nodes": True, "half": "first"}, ValueError, "Leave pairs and half"),
        ({"min_cosine": 0.6, "threshold": 0.7}, ValueError, "former name"),
        ({"model": "LAURA"}, TypeError, "make_source_model"),
    ],
)
def test_bad_options(planting, raw, options, error, match):
    with pytest.raises(error, match=match):
        planting.analyze(raw, **options)


def test_bad_recordings(planting, raw):
    with pytest.raises(ValueError, match="Only 2"):
        planting.analyze(raw.copy().crop(0, 2))
    flat = raw.copy().apply_function(lambda x: 0 * x, picks="Pz")
    with pytest.raises(ValueError, match="are flat: Pz"):
        planting.analyze(flat, mend=False)
    assert list(planting.analyze(flat, **NO_MAPS).cleaning.interpolated) == ["Pz"]
    flat.info["bads"] = ["Pz"]
    with pytest.raises(ValueError, match="good EEG channels: Pz"):
        planting.analyze(flat)
    projected = raw.copy().add_proj(mne.compute_proj_raw(raw, n_eeg=1))
    with pytest.raises(ValueError, match="other projectors"):
        planting.analyze(projected)
