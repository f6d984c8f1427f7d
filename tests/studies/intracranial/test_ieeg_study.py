from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, stats

import mne_zerolag as zl
from mne_zerolag.connectivity._phase import peak_discriminator
from mne_zerolag.studies.intracranial._details import (
    OffsetSweep,
    fit_scale,
    mean_sweep,
    penalty,
)
from mne_zerolag.studies.intracranial._recording import from_inst
from mne_zerolag.studies.intracranial._statistics import by_distance, make_tables


@pytest.fixture(autouse=True)
def _few_details(monkeypatch):
    """Sweeps are most of the work, and two show as much as sixty."""
    for name in ("_MOST_CONNECTED", "_MOST_OTHERS"):
        monkeypatch.setattr(f"mne_zerolag.studies.intracranial._details.{name}", 2)


def add_signal(raw, gains, seed=99, lag=0):
    signal = 2e-5 * np.random.default_rng(seed).normal(size=raw.n_times)
    for k, (name, gain) in enumerate(gains.items()):
        raw[name] = raw.get_data(name) + gain * np.roll(signal, k * lag)


def pairs_of(raw, table, **options):
    study = zl.analyze_ieeg(raw, electrodes=table, **options)
    return study.to_data_frame().set_index(["ch1", "ch2"])


def warnings_of(study):
    return {one.check: one for one in study.findings if one.severity == "warning"}


@pytest.mark.parametrize("epoched", [False, True])
def test_planted_pairs_are_found_and_classed(implant, epoched):
    raw, table = implant(sfreq=500.0)
    add_signal(raw, {"LA4": 1, "RA4": 1}, 1)
    add_signal(raw, {"LA3": 1, "RA3": -1}, 2)
    add_signal(raw, {"LA1": 1, "RA1": 1}, 3, lag=7)
    inst = mne.make_fixed_length_epochs(raw, preload=True) if epoched else raw
    before = inst.get_data().copy()
    pairs = pairs_of(inst, table.iloc[::-1])
    found = pairs[pairs["connected"]]
    assert set(found.index) == {("LA4", "RA4"), ("LA3", "RA3"), ("LA1", "RA1")}
    assert found["dominant_phase"]["LA4", "RA4"] == "in-phase"
    assert found["dominant_phase"]["LA3", "RA3"] == "antiphase"
    assert (found["pli_debiased"] > 0.1).to_dict() == {
        pair: pair == ("LA1", "RA1") for pair in found.index
    }
    assert (pairs["offset_ms"] == 4).all()
    assert (pairs["bias"] == pairs["pli_bias"]).all()
    assert np.array_equal(inst.get_data(), before)


def test_geometry_by_label_and_by_mirror(implant):
    raw, table = implant(seconds=5)
    pairs = pairs_of(raw, table)
    assert pairs.loc[("LA1", "RA4"), "distance_mm"] == 105
    assert pairs.loc[("LA1", "RA4"), "mirrored_distance_mm"] == 15
    assert pairs["range"]["LA1", "RA4"] == "far"  # the ends are outside
    assert pairs["range"]["LA2", "RA4"] == "target"
    assert pairs["range"]["LA1", "LA2"] == "volume conduction"
    assert set(pairs.index[pairs["homologous"]]) == {
        (f"LA{i}", f"RA{j}") for ks in ((1, 2), (3, 4)) for i in ks for j in ks
    }
    options = {"mirror_tolerance": 0.004, "volume_conduction": 0.008}
    mirrored = pairs_of(raw, table.drop(columns="region"), **options)
    assert set(mirrored.index[mirrored["homologous"]]) == {
        (f"LA{k}", f"RA{k}") for k in range(1, 5)
    }
    assert mirrored["range"]["LA1", "LA3"] == "margin"


def test_clean_signals_raise_no_warning(implant):
    raw, table = implant()
    assert not warnings_of(zl.analyze_ieeg(raw, electrodes=table))


def test_copies_labels_and_units_are_caught(implant):
    raw, table = implant(seconds=10)
    raw["RA1"], raw["RA2"] = raw.get_data("LA1"), -3 * raw.get_data("LA2")
    raw.apply_function(lambda x: 1e6 * x)
    table["hemisphere"] = list("LLLRRRRR")
    findings = zl.analyze_ieeg(raw, electrodes=table).findings
    found = [(f.check, f.channels) for f in findings if f.severity == "warning"]
    assert found == [
        ("copy", ["LA1", "RA1"]),
        ("copy", ["LA2", "RA2"]),
        ("hemisphere", ["LA4"]),
        ("units", []),
    ]
    assert "inverted" in findings[1].message


@pytest.mark.parametrize("scale", [1000, 0.001])
def test_coordinates_in_the_wrong_unit_are_mended_and_voxels_caught(implant, scale):
    raw, table = implant(seconds=5)
    table[["x", "y", "z"]] *= scale
    assert_allclose(from_inst(raw, table, "a").channels["x"][0], -0.045)
    table[["x", "y", "z"]] += 0.128 * scale
    assert "units" in warnings_of(zl.analyze_ieeg(raw, electrodes=table))


@pytest.mark.parametrize("kind", ["common", "average", "one electrode's average"])
def test_a_reference_is_caught_and_the_bipolar_montage_removes_it(implant, kind):
    raw, table = implant()
    rows = slice(4) if kind.startswith("one") else slice(8)
    if kind == "common":
        add_signal(raw, dict.fromkeys(raw.ch_names, 0.5))
    else:
        raw[rows] = raw.get_data()[rows] - raw.get_data()[rows].mean(axis=0)
    assert "common-reference" in warnings_of(zl.analyze_ieeg(raw, electrodes=table))
    study = zl.analyze_ieeg(raw, electrodes=table, bipolar=True)
    assert not warnings_of(study)
    pairs = study.to_data_frame()
    assert pairs["shares_contact"].sum() == 4
    assert pairs["connected"].equals(pairs["shares_contact"])
    assert set(pairs.loc[pairs["connected"], "dominant_phase"]) == {"antiphase"}
    assert [one.check for one in study.findings] == ["shared-contact"]


def test_mains_noise_is_caught(implant):
    raw, table = implant()
    raw[:] = raw.get_data() + 1e-5 * np.sin(2 * np.pi * 50 * raw.times)
    as_is = zl.analyze_ieeg(raw, electrodes=table, mend=False)
    assert set(warnings_of(as_is)) == {"line-noise"}
    mended = zl.analyze_ieeg(raw, electrodes=table)
    assert not warnings_of(mended) and mended.logs["1"].line_freqs == [50]


def test_bias_across_patients_and_a_signal_under_a_wrong_name(implant):
    recordings = [from_inst(*implant(seed), str(seed)) for seed in range(3)]
    study = zl.analyze_ieeg(recordings, bias="patients", rng=0)
    assert len(study.chance) == 3 * 64
    assert_allclose(study.to_data_frame()["bias"], study.chance["pli"].mean())
    assert_allclose(study.chance["pli"].mean(), study.chance["exact_bias"], atol=0.005)
    assert not warnings_of(study)
    recordings[2].inst["RA2"] = recordings[2].inst.get_data("RA2") + recordings[
        0
    ].inst.get_data("LA3")
    study = zl.analyze_ieeg(recordings)
    assert study.chance.empty
    assert warnings_of(study)["across-patients"].channels == ["LA3", "RA2"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": (105, 135)}, "in metres"),
        ({"target": (0.03, 0.1)}, "must rise"),
        ({"offset": 5}, "in seconds"),
        ({"threshold": 2}, "threshold"),
        ({"bias": "patients"}, "two patients"),
        ({"duration": 4.0}, "Patient 1: PLI needs two epochs"),
    ],
)
def test_refusals(implant, options, message):
    raw, table = implant(seconds=5)
    with pytest.raises(ValueError, match=message):
        zl.analyze_ieeg(raw, electrodes=table, **options)


def test_one_recording_twice_is_refused(implant):
    one = from_inst(*implant(seconds=5), "a")
    with pytest.raises(ValueError, match="Two recordings"):
        zl.analyze_ieeg([one, replace(one)])
    with pytest.raises(TypeError, match="read_ieeg"):
        zl.analyze_ieeg("folder")


def test_tests_on_the_papers_counts():
    """Its seven patients have 36 of 46 pairs in antiphase; it prints t, p and d."""
    counts = [(6, 6), (2, 2), (10, 10), (8, 9), (7, 9), (2, 6), (1, 4)]
    rng = np.random.default_rng(0)
    pairs = pd.DataFrame(
        [
            {"subject": str(k), "dominant_phase": "antiphase" if i < a else "in-phase"}
            for k, (a, n) in enumerate(counts)
            for i in range(n)
        ]
    ).assign(
        state=["N2", "wake"] * 23,
        offset_pli_debiased=rng.uniform(0.2, 0.7, 46),
        **dict.fromkeys(["connected", "homologous"], True),
        **dict.fromkeys(["ch1", "ch2", "lobe", "region", "electrode", "disowned"], ""),
        **dict.fromkeys(["distance_mm", "mirrored_distance_mm", "pli_debiased"], 0.0),
        range="target",
    )
    tables = make_tables(pairs, 0.1)
    binomial, student, by_state, by_lobe, *_ = tables["tests"].itertuples()
    assert (binomial.n, binomial.statistic) == (46, 36)
    assert_allclose(binomial.p_value, stats.binom.sf(35, 46, 0.5))
    assert_allclose([student.statistic, student.p_value], [2.03, 0.044], rtol=0.02)
    assert_allclose(student.cohens_d, student.statistic / np.sqrt(7))
    ranks = pairs["offset_pli_debiased"].rank().groupby(pairs["state"]).sum()
    assert_allclose(by_state.statistic, 12 / (46 * 47) * (ranks**2 / 23).sum() - 3 * 47)
    assert np.isnan(by_lobe.p_value)
    assert tables["subject"]["antiphase"].tolist() == [a for a, _ in counts]


def test_bootstrap_interval_is_that_of_the_mean():
    rng = np.random.default_rng(0)
    values = rng.normal(size=900)
    pairs = pd.DataFrame({"distance_mm": 42.0, "pli": values, "offset_pli": values})
    row = by_distance(pairs, pairs[:0], rng).iloc[0]
    expected = values.mean() + np.array([-1.96, 1.96]) * stats.sem(values)
    assert_allclose([row["low"], row["high"]], expected, atol=0.01)


def test_discriminator_is_the_log_ratio_of_the_peaks():
    phases = np.r_[[np.pi - 0.1, 0.1 - np.pi] * 50, [0.2] * 10, [np.pi / 2] * 500]
    assert_allclose(peak_discriminator(phases), np.log10(100.5 / 10.5))


def test_epoch_model_equals_its_integrals_and_recovers_its_scale():
    def power(low):
        return integrate.quad(lambda f: f**-2.29, low, 100)[0]

    expected = 0.05 / 5 * np.sqrt(power(1 / 0.05) / power(1 / 5))
    assert_allclose(penalty(np.array([-0.05, 0.005, 0]), 5, 200), [expected, 0, 0])
    times, sweeps = np.arange(-20, 21) / 200, []
    for duration in (1, 5):
        curve = 0.4 * (1 - 12 * penalty(times, duration, 200)) * (times != 0)
        sweeps.append(OffsetSweep(curve[:, None], times, np.ones(1), duration, 200))
    assert_allclose(fit_scale(sweeps), 12)


def test_sweeps_of_other_rates_are_averaged_at_the_same_times():
    sweeps = [
        OffsetSweep(np.add.outer(times, freqs), times, freqs, 1, 200)
        for times, freqs in [
            (np.linspace(-1, 1, 5), np.arange(3.0)),
            (np.linspace(-2, 2, 4), np.arange(-1.0, 5)),
        ]
    ]
    assert_allclose(mean_sweep(sweeps).pli, sweeps[0].pli, atol=1e-12)


def test_report_and_file_keep_names_as_text(implant, tmp_path):
    raw, table = implant()
    add_signal(raw, {"LA4": 1, "RA4": -1})
    odd = {"LA4": "<b>$\\x$", "RA4": "=1+$"}
    raw.rename_channels(odd)
    table = table.replace(odd | {"stg": "$\\y$<i>"})
    study = zl.analyze_ieeg(raw, electrodes=table, subject="n/a", rng=2**100)
    study.save(tmp_path / "a-zerolag.h5")
    again = zl.read_zerolag(tmp_path / "a-zerolag.h5")
    pd.testing.assert_frame_equal(again.to_data_frame(), study.to_data_frame())
    assert again.settings == study.settings
    assert set(again.tables()["epoch_model"]["duration_s"]) == {1, 5}
    html = zl.write_report(again, tmp_path).read_text()
    assert "<b>$" not in html and "&lt;b&gt;$" in html
    order = [
        "1 of the 4 homologous",
        "Trust: limited",
        "--bipolar",
        "Stam et al., 2007",
    ]
    assert sorted(order, key=html.index) == order and "shifted by 5 ms" in html
    first, second = again.plot_traces(show=False).axes[0].lines
    assert np.corrcoef(first.get_ydata(), second.get_ydata())[0, 1] > 0.3


def test_nearby_channels_alone_give_figures_that_say_so(implant):
    raw, table = implant(seconds=4)
    study = zl.analyze_ieeg(raw, electrodes=table[:2])
    assert "one hemisphere has no homologous pairs" in study.summary()[1]
    assert "No homologous" in study.plot_groups(show=False).texts[0].get_text()
    assert "volume conduction" in study.plot_offsets(show=False).get_suptitle()
    assert "No pair" in study.plot_distance(show=False).axes[1].texts[0].get_text()


def test_mending_removes_the_false_coupling_of_steps_and_a_dying_contact(implant):
    raw, table = implant()
    jumps = 1e-4 * (np.maximum(raw.times - 0.5, 0).clip(max=12).astype(int) % 2)
    raw[:] = raw.get_data() + np.outer(np.arange(1, 9) ** 2, jumps)
    raw[1, 3000:] = 0
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "eeg"))  # as EDF has them
    before = raw.get_data().copy()
    mended, as_is = (
        zl.analyze_ieeg(raw, electrodes=table, bipolar=True, mend=mend)
        for mend in (True, False)
    )
    assert as_is.tables()["distant"]["connected"].sum() > 0 and not as_is.logs
    assert mended.tables()["distant"]["connected"].sum() == 0
    assert "LA2" in mended.logs["1"].marked_bad and not mended.logs["1"].interpolated
    assert not mended.channels["name"].str.contains("LA2").any()
    assert np.array_equal(raw.get_data(), before) and not raw.info["bads"]


def test_a_disowned_pair_is_marked_and_not_counted(implant):
    raw, table = implant(seconds=20)
    raw["RA4"] = raw.get_data("LA4")
    add_signal(raw, {"LA3": 1, "RA3": 1})
    study = zl.analyze_ieeg(raw, electrodes=table, threshold_pli=0.15, offset_s=0.01)
    assert (study.settings["threshold"], study.settings["offset"]) == (0.15, 0.01)
    listed = study.tables()["connected"]
    assert listed[["ch1", "disowned"]].values.tolist() == [["LA3", ""], ["LA4", "copy"]]
    assert "1 of 3 homologous" in study.summary()[1]
    assert "Not counted: 1 " in study.summary()[-1]
    fig = Figure()
    top, bottom = fig.subfigures(2)
    assert study.plot(axes=(ax := top.subplots()), show=False) is fig
    assert "not counted (1)" in ax.get_legend_handles_labels()[1]
    assert study.plot_traces(fig=bottom, show=False) is fig
    assert [len(ax.lines) for ax in bottom.axes] == [2]
