from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.commands._main import main
from mne_zerolag.studies.cohort._participants import Members
from mne_zerolag.studies.sources._cohort import gather

QUICK = {"n_surrogates": 19, "n_leakage": 2, "seeds": "left IPL", "fmin": 8, "fmax": 13}


@pytest.fixture(scope="module")
def folder(planting, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    for number in range(4):
        planting.record(rng=number, duration=20)[0].save(folder / f"s{number}_raw.fif")
    return folder


@pytest.fixture(scope="module")
def cohort(planting, folder):
    paths = [*sorted(folder.glob("*.fif")), folder / "missing_raw.fif"]
    return zl.analyze_sources_cohort(
        paths, folder / "out", model=planting.model, rng=0, **QUICK
    )


def test_cohort_holds_each_subjects_numbers_and_lists_failures(cohort, folder):
    assert len(cohort.subjects) == 4
    assert "does not exist" in next(iter(cohort.failures.values()))
    study = zl.read_zerolag(folder / "out" / f"{cohort.subjects[2]}-zerolag.h5")
    assert_allclose(cohort.get_data("plv")[2], study.get_data("plv"))
    assert study.settings["head_seed"] == 0 != study.settings["seed"]
    cohort.save(folder / "group-zerolag.h5")
    assert (
        zl.read_zerolag(folder / "group-zerolag.h5")
        .group_test()
        .equals(cohort.group_test())
    )


def test_table_one(planting, cohort):
    table = cohort.wilcoxon_test(method="shift")
    assert len(table) == 7 * 4
    raw, leakage = (
        cohort.get_data("duration", None, kind, method="shift")
        for kind in ("raw", "leakage")
    )
    rows = table[table["measure"] == "duration_ms"]
    assert_allclose(rows["raw"], 1000 * raw.mean(axis=0))
    p_values = scipy.stats.wilcoxon(raw, leakage).pvalue
    assert_allclose(rows["p_corrected"], np.minimum(7 * p_values, 1))
    planted = table.set_index(["ch1", "ch2", "measure"]).sort_index()
    assert planted.loc[(*planting.pair, "correlation"), "p_value"] == 2 / 2**4


def test_group_test_and_network_find_the_planted_pair(planting, cohort):
    table = cohort.group_test().set_index(["ch1", "ch2", "band"]).sort_index()
    planted = table.loc[(*planting.pair, "alpha")]
    # Four people can give no less than 1 / 8, and the drawn heads add a little.
    assert 1 / 8 <= planted["p_corrected"] < 0.15
    assert planted["effect_low"] * planted["effect_high"] > 0
    peak = cohort.to_source_estimate("left IPL", "corrected").data.argmax()
    assert np.linalg.norm(cohort.model.source_mni[peak] - planting.places[1]) < 0.025


@pytest.fixture(scope="module")
def studies(cohort, folder):
    files = cohort.recordings().set_index("subject")["file"]
    return {name: zl.read_zerolag(folder / "out" / one) for name, one in files.items()}


def like(study, name, excess):
    """Return another person's study, with this excess and its own seed."""
    settings = study.settings | {"seed": name}
    test = replace(study._test, excess=excess)
    return replace(study, subject=name, settings=settings, _test=test)


def test_one_extreme_participant_makes_no_group_effect(studies):
    study, random = next(iter(studies.values())), np.random.default_rng(0)
    excesses = random.standard_normal((12, *study._test.excess.shape))
    excesses[0, 0] += 100
    people = {str(k): like(study, str(k), one) for k, one in enumerate(excesses)}
    cohort = gather(Members({name: {} for name in people}, people.get, 0))
    assert cohort.group_test()["p_corrected"].min() > 0.05
    assert "not shown to share" in cohort.describe()[0]
    assert any(
        "each file was taken for a different" in one for one in cohort.describe()
    )

    plain = random.standard_normal(excesses.shape)
    excesses[:, 0, 2, 1] += 5
    changed = [like(study, f"b{k}", one) for k, one in enumerate(excesses[1:])]
    others = [like(study, f"c{k}", one) for k, one in enumerate(plain)]
    found = (
        zl.compare_groups(changed, others, rng=0)
        .to_data_frame()
        .query("p_corrected <= 0.05")
    )
    assert found[["region1", "region2", "band"]].values.tolist() == [
        [*study.pairs[2], "alpha"]
    ]


def test_a_participant_with_two_recordings_counts_once(cohort, studies):
    labels = {
        name: {"participant": who} for name, who in zip(studies, "abac", strict=True)
    }
    joined = gather(Members(labels, studies.get, 0))
    weights = np.array([1, 2, 1, 2]) / 6
    assert set(joined.group_test()["n_subjects"]) == {3}
    assert joined.group.subjects == {"all": ["a", "b", "c"]}
    rows = joined.wilcoxon_test().query("measure == 'correlation'")
    assert set(rows["n"]) == {3}
    assert_allclose(rows["raw"], weights @ cohort.get_data("correlation"))
    maps = [one.networks["left IPL"].get_data() for one in studies.values()]
    assert_allclose(joined.networks["left IPL"].get_data(), weights @ maps, atol=1e-6)


def test_a_null_that_is_not_calibrated_gives_no_verdict(studies):
    shifted = {
        name: replace(one, settings=one.settings | {"method": "shift"})
        for name, one in studies.items()
    }
    cohort = gather(Members({name: {} for name in shifted}, shifted.get, 0))
    assert cohort.group is None and "no verdict" in cohort.describe()[0]
    with pytest.raises(ValueError, match="'shift' null"):
        zl.group_test(shifted)


def test_nodes_are_the_groups_and_are_tested_in_other_data(planting, folder, tmp_path):
    paths = sorted(folder.glob("*.fif"))[:2]
    options = QUICK | {"model": planting.model, "find_nodes": True, "n_leakage": 1}
    cohort = zl.analyze_sources_cohort(paths, tmp_path, rng=0, **options)
    gaps = np.linalg.norm(cohort.regions.centres - planting.places[1], axis=1)
    assert gaps.min() < 0.025
    halves = [tmp_path / "first-halves", tmp_path]
    first, second = (zl.read_zerolag(one / "s0_raw-zerolag.h5") for one in halves)
    assert first.times.max() < second.times.min()


def test_unknown_options_and_unlike_recordings_are_refused(planting, folder, tmp_path):
    with pytest.raises(TypeError, match="Unknown options: region"):
        zl.analyze_sources_cohort(folder, tmp_path, region="PCC")
    planting.record(duration=6, sfreq=100)[0].save(tmp_path / "slow_raw.fif")
    paths = [folder / "s0_raw.fif", tmp_path / "slow_raw.fif"]
    options = QUICK | {"model": planting.model, "seeds": []}
    with pytest.raises(ValueError, match="differ in sampling rate"):
        zl.analyze_sources_cohort(paths, tmp_path, **options)


@pytest.mark.parametrize("n_files", [1, 2])
def test_command_writes_report_table_and_results(folder, tmp_path, n_files):
    files = [str(path) for path in sorted(folder.glob("*.fif"))[:n_files]]
    flags = (
        "--seeds <b>V1=0,-85,5 --regions PCC SMA --n-surrogates 19 --fmin 8 --fmax 13"
    )
    assert main(["sources", *files, "-o", str(tmp_path), *flags.split()]) == 0
    table = pd.read_csv(tmp_path / "pairs.csv")
    assert len(table) == n_files * 3 * 2
    assert {"subject", "ch1", "ch2", "distance_mm", "p_corrected"} <= set(table)
    assert len(list(tmp_path.glob("s?*-zerolag.h5"))) == n_files
    html = (tmp_path / "report.html").read_text()
    assert ("null_high" if n_files == 1 else "Signed-rank tests") in html
    assert "&lt;b&gt;V1" in html
    assert "<b>V1" not in html
