import re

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
    assert f"<td>{study.test.band_fit['cortex'][0]:.0%}</td>" in html
    assert pd.read_csv(tmp_path / "couplings.csv")["timing"].tolist() == ["lagged"]
    assert len(list(tmp_path.glob("figures/*.svg"))) == html.count("<img data-figure")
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
