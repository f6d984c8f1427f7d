import re

import mne
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.multitest import fdrcorrection

import mne_zerolag as zl
from mne_zerolag.commands._main import main
from mne_zerolag.spectral._bands import resolve_bands
from mne_zerolag.studies.cohort._driver import with_own_alpha
from mne_zerolag.studies.cohort._roster import read_roster

pytestmark = pytest.mark.filterwarnings("ignore:No corrected p-value")

FLAGS = ["--n-surrogates=19", "--band", "alpha", "8", "13", "--seed=0", "--no-paper"]
QUICK = {"n_surrogates": 19, "bands": {"alpha": (8.0, 13.0)}, "rng": 0, "paper": False}
PEOPLE = pd.DataFrame(
    {
        "participant": [f"p{k}" for k in range(8)],
        "age": [21.5, 34, 58, 45, 29, 63, 40, 52],
        "sex": list("fmfmmffm"),
        "group": [*"aaabbb", "$5 <b>$", "$5 <b>$"],
    }
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Eight people, analysed once by the command."""
    folder = tmp_path_factory.mktemp("question")
    for seed, who in enumerate(PEOPLE["participant"]):
        raw, _ = zl.simulate_recording("10-20", duration=20, sfreq=100, rng=seed)
        raw.save(folder / f"{who}_raw.fif")
    PEOPLE[::-1].to_csv(folder / "who.csv")
    flags = ["--participants", str(folder / "who.csv"), "--compare", "group", *FLAGS]
    assert main(["analyze", str(folder), "-o", str(folder / "out"), *flags]) == 0
    return folder


def ask(folder, **design):
    """Ask another question, which must analyse nothing again."""

    def stamps():
        return {f: f.stat().st_mtime_ns for f in folder.glob("out/p?_raw-zerolag.h5")}

    before = stamps()
    design = {"participants": folder / "who.csv", "laplacian": zl.Laplacian()} | design
    cohort = zl.analyze_scalp_cohort(folder, folder / "out", **QUICK | design)
    assert stamps() == before and len(before) == 8
    return cohort


def test_the_report_answers_the_comparison_and_keeps_few_figures(folder):
    out = folder / "out"
    html = (out / "report.html").read_text()
    headline = re.search('fw-bold">(.*?)</p>', html)[1]
    assert "$5 &lt;b&gt;$" in headline and "between regions" in headline
    assert 1 <= html.count("<img data-figure") <= 8
    assert "Secondary tests" in html and not (out / "paper.html").exists()
    assert {f.suffix for f in out.glob("figures/01-*")} == {".png", ".pdf", ".svg"}
    assert "differ in" not in (out / "figures" / "01-verdict.svg").read_text()
    assert pd.read_csv(out / "connectome_comparison.csv")["contrast"].nunique() == 3
    cohort = zl.read_zerolag(out / "cohort-zerolag.h5")
    assert cohort.describe()[0] == cohort.connectome_comparison.describe()[0]
    with pytest.raises(ValueError, match="--no-paper"):
        cohort.synchrony()


def test_a_slope_is_what_statsmodels_makes_of_the_long_table(folder):
    table = ask(folder, compare="age", covariates=["sex"]).connectome_comparison
    values = pd.read_csv(folder / "out" / "connectome.csv")
    pairs = values.groupby(["region1", "region2"])
    for row in table.to_data_frame().iloc[::60].itertuples():
        own = pairs.get_group((row.region1, row.region2))
        assert own[PEOPLE.columns].reset_index(drop=True).equals(PEOPLE)
        slope = smf.ols("value ~ age + sex", own).fit().params["age"]
        assert row.effect == pytest.approx(slope, abs=1e-6)


def test_levels_set_the_sign_and_the_options_set_the_headline(folder):
    cohort = ask(
        folder, compare="sex", levels={"m": "men", "f": "women"}, correction="nbs"
    )
    values = cohort.connectome_values.pivot_table(
        "value", ["region1", "region2"], "sex"
    )
    table = cohort.connectome_comparison.to_data_frame().join(
        values, ["region1", "region2"]
    )
    np.testing.assert_allclose(
        table["effect"], table["men"] - table["women"], atol=1e-6
    )
    assert cohort.connectome_comparison.settings["correction"] == "nbs"
    assert cohort.comparison.settings["correction"] == "max"
    other = ask(folder, primary="homotopy", correction="fdr")
    own = other.to_data_frame().query("participant == 'p3'")
    np.testing.assert_allclose(own["p_corrected"], fdrcorrection(own["p_value"])[1])
    assert next(iter(other.group_tests())) == other.primary == "homotopy_group"
    assert other.describe()[0] == other.homotopy_group.describe()[0]
    # A test that is missing is not replaced by another.
    other.connectome_group = None
    assert other.describe()[0].startswith("There is no group test of mirrored pairs")


@pytest.mark.parametrize(
    ("design", "said"),
    [
        ({"primary": "regions"}, "needs pairs"),
        ({"primary": "channels", "correction": "nbs"}, "for the connectome"),
        ({"compare": "sex", "covariates": ["gender"]}, "no label 'gender'"),
        ({"compare": "sex", "covariates": ["participant"]}, "always allowed for"),
    ],
)
def test_a_question_that_cannot_be_answered_costs_no_analysis(
    folder, tmp_path, design, said
):
    with pytest.raises(ValueError, match=said):
        zl.analyze_scalp_cohort(
            folder, tmp_path, participants=folder / "who.csv", **design
        )
    assert not list(tmp_path.iterdir())


def test_own_regions_and_pairs_become_the_primary_question(folder, tmp_path):
    files = [str(folder / f"p{k}_raw.fif") for k in (0, 1)]
    flags = ["--regions", "left IPL", "right IPL", "hand=-37,-15,65", *FLAGS]
    flags += ["--pair", "hand", "right IPL"]
    assert main(["analyze", *files, "-o", str(tmp_path), *flags]) == 0
    cohort = zl.read_zerolag(tmp_path / "cohort-zerolag.h5")
    assert cohort.primary == "regions_group"
    assert set(cohort.connectome_group.names) == {"left IPL", "right IPL", "hand"}
    named = pd.read_csv(tmp_path / "regions_values.csv")[["region1", "region2"]]
    assert named.to_numpy().tolist() == [["hand", "right IPL"]] * 2


@pytest.mark.parametrize("name", ["angular", "inferior parietal"])
def test_a_pair_is_named_as_the_connectome_or_a_coupling_names_it(folder, name):
    pair = (f"left {name}", f"right {name}")
    study = zl.analyze_scalp(
        zl.read_recording(folder / "p0_raw.fif"), pairs=[pair], **QUICK
    )
    assert study.regions.pairs == [pair]


def test_each_person_has_one_alpha_band_around_their_own_peak(tmp_path):
    names = ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
    info, rng = mne.create_info(names, 80.0, "eeg"), np.random.default_rng(0)
    for name, peak in {"a_1": 8.5, "a_2": 0, "b_1": 11.75, "c_1": 0}.items():
        data = rng.normal(size=(8, 4800)).cumsum(axis=1)
        data[5:] += 2 * np.sin(2 * np.pi * peak * np.arange(4800) / 80)
        mne.io.RawArray(1e-6 * data, info).save(tmp_path / f"{name}_raw.fif")
    subjects = read_roster(tmp_path, name_pattern="{participant}_{run}").subjects
    with pytest.warns(RuntimeWarning, match="No alpha peak stands out in c,"):
        subjects = with_own_alpha(subjects)
    bands = [resolve_bands(one.options["bands"], info) for one in subjects]
    expected = [(6.5, 10.5), (6.5, 10.5), (9.75, 13.75), (8, 13)]
    assert [own["alpha"] for own in bands] == expected
    assert bands[0]["gamma"] == (30, 36)  # the other defaults are still trimmed
    assert subjects[2].labels["alpha_peak_hz"] == "11.75"
