"""Expected values were computed apart from this package, with NumPy and MNE."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.commands._main import main
from mne_zerolag.studies.intracranial import _atlas


@pytest.fixture(autouse=True)
def _few_details(monkeypatch):
    for name in ("_MOST_CONNECTED", "_MOST_OTHERS"):
        monkeypatch.setattr(f"mne_zerolag.studies.intracranial._details.{name}", 1)


@pytest.fixture(scope="module")
def n2(data_dir):
    return zl.read_ieeg(data_dir / "mni_ieeg_atlas", state="N2")


def reaching_the_target(recordings):
    """Leave out the patients with no long pair, who add only time."""

    def longest(one):
        xyz = one.channels[["x", "y", "z"]].to_numpy()
        return np.linalg.norm(xyz[:, None] - xyz, axis=-1).max()

    return [one for one in recordings if longest(one) > 0.1]


def counts(study):
    return study.tables()["target"].sort_values("homologous", ascending=False)


@pytest.mark.parametrize(
    ("state", "pairs", "largest"),
    [("N2", [66, 619], 0.035), ("wake", [69, 572], 0.037)],
)
def test_atlas_has_no_connected_pair_in_the_target_range(
    data_dir, n2, state, pairs, largest
):
    folder = data_dir / "mni_ieeg_atlas"
    recordings = n2 if state == "N2" else zl.read_ieeg(folder, state=state)
    chosen = recordings if state == "N2" else reaching_the_target(recordings)
    study = zl.analyze_ieeg(chosen, bias="patients", rng=0)
    table = counts(study)
    assert table["pairs"].tolist() == pairs
    assert table["connected"].tolist() == [0, 0]
    assert_allclose(table["largest"].iloc[0], largest, atol=0.005)
    assert_allclose(
        study.chance["pli"].agg(["mean", "std"]), [0.1015, 0.012], atol=1e-3
    )
    assert not {"across-patients", "padding"} & {one.check for one in study.findings}
    if state == "N2":
        row = study.to_data_frame().query("ch1 == 'GD029Rd9' and ch2 == 'GD029Lu_6'")
        values = row[["pli", "offset_pli_ch1", "offset_pli_ch2"]].iloc[0]
        assert_allclose(values, [0.113, 0.126, 0.109], atol=0.002)
        (sides,) = (one for one in study.findings if one.check == "hemisphere")
        assert "NG094LF11" in sides.channels


def test_signals_in_patient_order_give_false_hits_and_a_warning(data_dir):
    folder = data_dir / "mni_ieeg_atlas"
    (signals, sfreq), table = (
        _atlas.read_signals(folder, "N2"),
        _atlas.read_channels(folder),
    )
    order = sorted(signals, key=lambda name: int(table["subject"][name]))
    wrong = {name: signals[other] for name, other in zip(signals, order, strict=True)}
    recordings = reaching_the_target(_atlas.by_patient(wrong, sfreq, table, "N2"))
    study = zl.analyze_ieeg(recordings, bias="exact")
    assert counts(study)["connected"].tolist() == [12, 0]
    assert counts(study)["antiphase"].tolist() == [9, 0]
    true = table.loc[[order[list(signals).index(n)] for n in ("GD029Rd9", "GD029Lu_6")]]
    assert true["subject"].nunique() == 1 and "29" not in set(true["subject"])
    assert true["name"].str.rstrip("0123456789").nunique() == 1
    assert study.findings[0].check == "across-patients"
    assert study.findings[0].severity == "warning"


@pytest.mark.parametrize(("sign", "phase"), [(1, "in-phase"), (-1, "antiphase")])
def test_a_signal_added_to_two_real_channels(n2, sign, phase):
    by_subject, names = {one.subject: one for one in n2}, ["GD029Rd9", "GD029Lu_6"]
    raw = by_subject["29"].inst.copy().pick(names)
    added = by_subject["84"].inst.get_data(0)[0]
    for name, gain in zip(names, (1, sign), strict=True):
        own = raw.get_data(name)
        raw[name] = own + gain * added * own.std() / added.std()
    (row,) = (
        zl.analyze_ieeg(replace(by_subject["29"], inst=raw))
        .to_data_frame()
        .itertuples()
    )
    assert abs(row.pli_debiased) < 0.03
    assert row.offset_pli_debiased > 0.3
    assert row.dominant_phase == phase


def test_bids_of_one_hemisphere(data_dir, tmp_path, capsys):
    assert main(["ieeg", str(data_dir / "bids_ieeg"), "-o", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert "one hemisphere has no homologous pairs" in printed.out
    assert "implausible" in printed.err and "average reference" in printed.err
    assert "has no homologous pairs" in (tmp_path / "report.html").read_text()
