import re
from dataclasses import replace

import pandas as pd
import pytest

import mne_zerolag as zl

HANDS = [(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)]


@pytest.fixture(scope="module")
def study():
    """One lagged pair, and a channel that dies."""
    coupling = zl.Coupling(
        sources=HANDS, band=(8, 13), correlation=0.9, phase=1.0, strength=0.5
    )
    raw, truth = zl.simulate_recording(
        "biosemi32", duration=40, sfreq=100, couplings=[coupling], rng=0
    )
    raw.apply_function(lambda x: x * (raw.times < 10), picks="C3")
    options = {"n_surrogates": 19, "n_shuffles": 3, "bands": {"alpha": (8, 13)}}
    study = zl.analyze_scalp(raw, rng=0, **options)
    study.planted = truth.couplings
    return study


def test_the_report_leads_with_the_coupling_and_marks_what_was_mended(study, tmp_path):
    html = zl.write_report(study, tmp_path).read_text()
    verdict = html[html.index('<div class="zerolag-verdict">') :].split("<img")[0]
    order = ["1 channel interpolated", "1 lagged", "Trust:", "Next step", "by 15 ms"]
    assert re.search(".*".join(order), verdict, re.S)
    assert "alert-danger py" not in html and "<td>C3</td>" not in html
    paper = (tmp_path / "paper.html").read_text()
    assert f"<td>{study.test.band_fit['cortex'][0]:.0%}</td>" in paper
    stored = pd.read_csv(tmp_path / "connectome.csv")
    assert stored["value"].tolist() == pytest.approx(
        study.connectome.to_data_frame()["value"], abs=1e-5
    )
    assert html.count("<img data-figure") <= 8 and "Wiener filters" in html
    assert pd.read_csv(tmp_path / "couplings.csv")["timing"].tolist() == ["lagged"]
    assert len(list(tmp_path.glob("figures/*.svg"))) == (html + paper).count(
        "<img data-figure"
    )
    keys = study.plot_phase(show=False).legends[0].get_texts()
    assert keys[-1].get_text() == "mended channel"


def test_the_simulated_pair_has_the_phase_of_the_simulated_pairs(study):
    pairs = study._measures["pairs"]
    one, other = study.example["pair"]
    (row,) = pairs.index[(pairs["ch1"] == one) & (pairs["ch2"] == other)]
    for signal in ("simulated", "surrogate"):
        drawn = study.plot_pair(signal, show=False).axes[2].lines[0].get_ydata()
        turns = (drawn - study._measures[f"{signal}_phase"][row]) / 6.283185307
        assert turns == pytest.approx(turns.round(), abs=1e-6)


@pytest.mark.parametrize(("lag", "leader"), [(15.7, "region1"), (-15.7, "region2")])
def test_a_lag_is_told_as_who_leads(study, lag, leader):
    table = study.couplings.table.assign(
        lag_ms=lag, lag_low_ms=lag - 1, lag_high_ms=lag + 1
    )
    told = replace(study.couplings, table=table).describe()[1]
    assert f"{table[leader][0]} leads by 15.7 ms (14.7 to 16.7)" in told


def test_each_caution_is_said_once_and_names_its_row(study, tmp_path):
    table = pd.concat([study.couplings.table] * 2, ignore_index=True)
    table = table.assign(depth_mm=[10.0, 60.0], in_both_halves=False)
    patterns = study.couplings.patterns[[0, 0]]
    found = replace(study.couplings, table=table, patterns=patterns)
    test = replace(study.test, band_p_values={"alpha": 0.6})
    changed = replace(study, couplings=found, test=test, settings=study.settings)
    html = zl.make_report(changed).html
    for text in (" ".join(html), " ".join(changed.describe())):
        assert len(re.findall(r"Coupling 2 \(.*?\) has an end deep", text)) == 1
        assert text.count("Couplings 1, 2 are not shown in both halves") == 1
        assert text.count("what was found there is lagged") == 1


def test_own_pairs_lead_and_the_papers_figures_can_be_skipped(tmp_path):
    pair = zl.Coupling(sources=HANDS, strength=0.5)
    raw, _ = zl.simulate_recording("biosemi32", sfreq=64, couplings=[pair], rng=0)
    hands = [({"left hand": HANDS[0]}, {"right hand": HANDS[1]})]
    options = {"n_surrogates": 19, "bands": {"alpha": (8, 13)}, "rng": 0}
    study = zl.analyze_scalp(raw, pairs=hands, paper=False, **options)
    assert study.describe()[0].startswith("1 of 1 pair of regions is coupled")
    zl.write_report(study, tmp_path, figures=None)
    assert pd.read_csv(tmp_path / "regions.csv")["region1"].tolist() == ["left hand"]
    assert not (tmp_path / "paper.html").exists()
    with pytest.raises(ValueError, match="paper=True"):
        study.plot_phase(show=False)


def test_a_head_without_regions_gives_all_but_the_connectome():
    raw, _ = zl.simulate_recording("10-20", duration=20, sfreq=64, rng=0)
    head = zl.make_head_model(raw.info)
    head = replace(head, source_mni=None, source_regions=["a"] * len(head.source_mni))
    options = {"n_surrogates": 19, "bands": {"alpha": (8, 13)}, "paper": False}
    study = zl.analyze_scalp(raw, head, rng=0, **options)
    assert study.connectome is None and len(study.couplings) == 0
    assert "There is no connectome. A connectome needs two" in " ".join(
        zl.make_report(study).html
    )
    with pytest.raises(ValueError, match="needs MNI coordinates"):
        zl.analyze_scalp(raw, head, atlas="desikan", **options)
