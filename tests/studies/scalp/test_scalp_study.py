import re

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.commands._main import main

QUICK = {"n_surrogates": 19, "n_shuffles": 20, "bands": {"alpha": (8, 13)}}
HANDS = [(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("S001R02", [0.41, 0.00, 0.35, 0.42]),
        ("S002R02", [0.56, 0.00, 0.15, 0.54]),
        ("S003R02", [0.52, 0.00, 0.19, 0.42]),
        ("S004R02", [0.67, 0.00, 0.08, 0.42]),
    ],
)
def test_shares_equal_those_computed_independently(data_dir, name, expected):
    raw = zl.read_recording(data_dir / "eegbci" / f"{name}.edf").crop(0, 60)
    study = zl.analyze_scalp(raw, method="shuffle", mend=False, fmax=55, rng=0, **QUICK)
    shares = study.phase_shares().query("signal == 'recorded'")
    assert shares["n_pairs"].tolist() == [27, 26]
    assert_allclose(
        shares[["in-phase", "antiphase"]].to_numpy().ravel(), expected, atol=0.005
    )


def test_analyze_writes_its_three_files_and_replaces_none(data_dir, tmp_path, capsys):
    command = ["analyze", str(data_dir / "eegbci" / "S001R02.edf"), "-o", str(tmp_path)]
    command += ["--method", "shuffle", "--n-surrogates", "19", "--band", "a", "8", "13"]
    assert main([*command, "--reference", "scd", "--stiffness", "3"]) == 0
    study = zl.read_zerolag(tmp_path / "S001R02-zerolag.h5")
    assert (
        study.test.reference
        == study.connectivity.reference
        == zl.Laplacian(stiffness=3)
    )
    table = pd.read_csv(tmp_path / "pairs.csv")
    row = table.query("ch1 == 'C3' and ch2 == 'C4'").iloc[0]
    raw = zl.read_recording(command[1])
    raw = zl.prepare(raw, bands={"a": (8, 13)}, passband=(5, 100)).inst
    con = zl.compute_zerolag(raw, picks=["C3", "C4"], reference=study.test.reference)
    assert row["observed"] == pytest.approx(
        con.band_coherency({"a": (8, 13)})[0, 1, 0].real
    )
    assert len(table) == 2016 and row["subject"] == "S001R02"
    html = (tmp_path / "report.html").read_text()
    assert re.search(r"hardly detects coupling.*\d+%", html) and "Fc5. as FC5" in html
    assert main(command) == 1 and "--overwrite" in capsys.readouterr().err


@pytest.fixture(scope="module")
def recordings():
    """Six subjects in broadband antiphase; one lacks C4 and one is in reverse order."""
    coupling = zl.Coupling(sources=HANDS, band=(4, 49), correlation=-0.95, strength=1.0)
    raws = [
        zl.simulate_recording(
            "biosemi32", duration=30, sfreq=100, couplings=[coupling], rng=seed
        )[0]
        for seed in range(6)
    ]
    raws[1].drop_channels("C4")
    raws[2].reorder_channels(raws[2].ch_names[::-1])
    return raws


@pytest.fixture(scope="module")
def cohort(recordings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    for number, raw in enumerate(recordings):
        raw.save(folder / f"s{number}_raw.fif", fmt="double")
    (folder / "broken.edf").write_text("not a recording")
    return zl.analyze_scalp_cohort(
        folder,
        folder / "out",
        frequencies=[10, 40],
        threshold=0.1,
        rng=0,
        verbose="error",
        **QUICK,
    )


def phases_by_hand(recordings, pair, **options):
    return np.array(
        [
            zl.compute_zerolag(raw, picks=list(pair), **options).phase[0, 1]
            for raw in recordings
            if set(pair) <= set(raw.ch_names)
        ]
    )


def one_pair(table, pair):
    return table[
        table["ch1"].isin(pair)
        & table["ch2"].isin(pair)
        & (table["ch1"] != table["ch2"])
    ]


def test_planted_interhemispheric_antiphase_shows(cohort):
    assert list(cohort.failures) == ["broken"] and len(cohort.subjects) == 6
    tests = cohort.compare_directions().set_index(["signal", "dominant"])
    recorded = tests.loc[("recorded", "antiphase")]
    assert recorded["cohen_d"] > 1 and recorded["p_paired"] < 0.05
    assert one_pair(cohort.mean_phases(), ("C3", "C4"))["phase_rad"].abs().item() > 3.1
    antiphase = cohort.synchrony().query("synchrony == 'antiphase' and freq_hz == 10")
    planted = one_pair(antiphase, ("C3", "C4")).iloc[0]
    assert planted["share"] == 1 and planted["p_value"] < 0.05
    index = cohort.orientation_index().query(
        "synchrony == 'antiphase' and freq_hz == 10"
    )
    assert abs(index.groupby("angle_deg")["orientation_index"].median().idxmax()) <= 20
    group = one_pair(cohort.group.to_data_frame(), ("C3", "C4")).iloc[0]
    # Five people have the pair, and can give no smaller p.
    assert group["effect_high"] < 0 and group["p_corrected"] == 1 / 16
    assert cohort.group.significant["effect"].min() < 0


def test_direction_tests_equal_scipys(cohort):
    shares = cohort.phase_shares().query("signal == 'surrogate'")
    ih, ap = (
        shares[shares["direction"] == one]["in-phase"].to_numpy()
        for one in ("IH", "AP")
    )
    row = cohort.compare_directions().query("signal == 'surrogate'").iloc[0]
    assert_allclose(
        row[["t_unpaired", "p_unpaired"]].tolist(), scipy.stats.ttest_ind(ih, ap)
    )
    assert_allclose(
        row[["t_paired", "p_paired"]].tolist(), scipy.stats.ttest_rel(ih, ap)
    )
    assert row["cohen_d"] == pytest.approx(row["t_unpaired"] * np.sqrt(2 / 6))


@pytest.mark.parametrize("pair", [("C3", "C4"), ("Fz", "Pz")])
def test_pooled_values_follow_names_across_subjects(cohort, recordings, pair):
    phases = phases_by_hand(recordings, pair, reference="scd", fmin=40, fmax=40)[:, 0]
    rows = one_pair(cohort.synchrony().query("freq_hz == 40"), pair).set_index(
        "synchrony"
    )
    assert rows.loc["antiphase", "n_subjects"] == len(phases)
    assert rows.loc["antiphase", "share"] == np.mean(np.abs(phases) > np.pi - 0.1)
    assert rows["share"].sum() == pytest.approx(1)
    index = cohort.zero_lag_index().query(
        "freq_hz == 40 and ch1 == @pair[0] and ch2 == @pair[1]"
    )
    assert index["recorded"].item() == pytest.approx(
        zl.zero_lag_index(phases), abs=1e-3
    )

    phases = phases_by_hand(recordings, pair, reference="average", fmin=30)
    each = scipy.stats.circmean(phases, np.pi, -np.pi, axis=1)
    mean = scipy.stats.circmean(each, np.pi, -np.pi)
    half = scipy.stats.sem(np.angle(np.exp(1j * (each - mean)))) * scipy.stats.t.ppf(
        0.975, len(each) - 1
    )
    row = one_pair(cohort.mean_phases(fmin=30), pair).iloc[0]
    assert_allclose(
        row[["phase_rad", "high_rad"]].tolist(), [mean, mean + half], atol=1e-6
    )
    gap = min(abs(mean), np.pi - abs(mean))
    assert row["lag_bound_samples"] == pytest.approx(
        (gap + half) / (2 * np.pi * 0.3), abs=1e-6
    )


def test_scales_sweep_and_clusters(cohort):
    scales = cohort.spatial_scales().query("scale == 'Laplacian, default'")
    same = cohort.synchrony().query("freq_hz == 40 and synchrony == 'in-phase'")
    assert_allclose(scales["in-phase"], same["share"])
    sweep = cohort.threshold_sweep().query("freq_hz == 10 and synchrony == 'in-phase'")
    assert np.all(np.diff(sweep["share"]) > 0)
    clusters = cohort.clusters(3)
    assert one_pair(clusters, ("C3", "C4"))["cluster"].item() == 3
    assert one_pair(clusters, ("C3", "FC1"))["cluster"].item() == 1


def test_the_group_report_has_every_section_after_saving(cohort, tmp_path):
    cohort.save(tmp_path / "cohort-zerolag.h5")
    again = zl.read_zerolag(tmp_path / "cohort-zerolag.h5")
    pd.testing.assert_frame_equal(again.synchrony(), cohort.synchrony())
    html = zl.write_report(again, tmp_path).read_text()
    assert "Not analysed: broken" in html and "Does the group share" in html
    assert html.count("<img data-figure") <= 8 and 'href="paper.html"' in html
    paper = (tmp_path / "paper.html").read_text()
    for title in (
        "Polar maps by threshold",
        "Single participants: surrogate",
        "Mean phases",
        "Polar maps",
        "Spatial scales",
        "Clusters",
        "Selected pairs: 40",
        "Zero-lag index: 10",
        "Coregistration",
    ):
        assert title in paper
    assert "earlier release" not in html and "muscle and sensor patterns" in html
    assert len(pd.read_csv(tmp_path / "pairs.csv")) == 5 * 496 + 465


def test_plots_of_no_pair_say_so(recordings):
    con = zl.compute_zerolag(recordings[0])
    texts = [text.get_text() for ax in con.plot_phase([]).axes for text in ax.texts]
    assert texts == ["no pair"] * 2
    fig = con.plot_topomap(["C3", "C4"], band=(8, 13), measure="phase")
    assert [ax.get_title() for ax in fig.axes[:2]] == ["C3, 8–13 Hz", "C4, 8–13 Hz"]
