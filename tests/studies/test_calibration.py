from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest

import mne_zerolag as zl
from mne_zerolag.commands._main import main
from mne_zerolag.studies._calibration_result import score, summarise

QUICK = {"n_surrogates": 19, "rng": 0}


@pytest.fixture(scope="module")
def calibration():
    return zl.calibrate(
        "biosemi32",
        methods=["fitted", "shuffle", "shift"],
        conditions=["wrong_head", "coupled"],
        n_recordings=8,
        strength=0.4,
        **QUICK,
    )


def test_fitted_null_holds_its_level_where_the_published_ones_fail(calibration):
    rates = calibration.to_data_frame().set_index(["condition", "method", "measure"])
    rates = rates.sort_index()
    quiet, coupled = rates.loc["wrong_head", "rate"], rates.loc["coupled", "rate"]
    assert quiet["fitted", "pairs"] <= 0.1
    assert quiet["fitted", "any_pair"] <= 2 / 8
    assert quiet["fitted", "band"] <= 2 / 8
    assert quiet["shift", "pairs"] > 0.2
    assert coupled["fitted", "band"] >= 5 / 8
    assert coupled["shuffle", "pairs"] < 0.05


def test_outputs(calibration, tmp_path):
    calibration.save(tmp_path / "cap-zerolag.h5")
    again = zl.read_zerolag(tmp_path / "cap-zerolag.h5")
    pd.testing.assert_frame_equal(again.to_data_frame(), calibration.to_data_frame())
    assert "False positives" in str(again) and "Power" in again._repr_html_()
    assert len(again.plot(show=False).axes) == 7


def test_follows_the_recording_and_the_seed_with_any_n_jobs():
    epochs, _ = zl.simulate_recording("10-20", duration=12, epochs=True, rng=0)
    epochs.info["bads"] = ["Cz"]
    options = {"methods": "shift", "conditions": "even", "n_recordings": 2, **QUICK}
    one, two = (zl.calibrate(epochs[:10], n_jobs=n, **options) for n in (1, 2))
    assert (one.info["nchan"], one.settings["duration"]) == (18, 10)
    pd.testing.assert_frame_equal(one.recordings, two.recordings)
    assert one.recordings["data_seed"].is_unique


@pytest.mark.parametrize(
    ("sign", "turn", "offset_mm", "located"),
    [
        ("antiphase", 1, 20, 1),
        ("antiphase", 1, 30, 0),
        ("in-phase", 1, 0, 0),
        ("in-phase", -1, 0, 1),
        ("antiphase", -1, 0, 0),
    ],
)
def test_scoring_a_source_pair(sign, turn, offset_mm, located):
    planted = [zl.Coupling(sources=(100, 5000))]
    _, truth = zl.simulate_recording("10-20", duration=2, couplings=planted, rng=0)
    head = truth.head
    places = 1000 * head.source_positions[[5000, 100]] + [[0, offset_mm, 0], [0, 0, 0]]
    dipoles = head.source_normals[[5000, 100]] * [[1], [turn]]
    row = {"band": "b", "rank": 1, "sign": sign}
    for (end, axis), place in np.ndenumerate(places):
        row[f"{'xyz'[axis]}{end + 1}_mm"] = place
        row[f"dipole{end + 1}_{'xyz'[axis]}"] = dipoles[end, axis]
    p_values = np.ones((3, 3, 2))
    p_values[0, 1, 1] = p_values[1, 0, 1] = 0.05
    p_values[..., 0] = 0.01  # another band's findings are no power
    test = SimpleNamespace(
        ch_names=list("abc"),
        bands={"a": (4, 7), "b": (8, 13)},
        p_values=p_values,
        p_corrected=2 * p_values,
        band_p_values={"a": 1.0, "b": 0.01},
        source_pairs=pd.DataFrame([row]),
        settings={"head": "template"},
    )
    scores = score(test, truth, head, "b", 0.05)
    assert (scores["pairs"], scores["any_pair"], scores["band"]) == (1 / 3, 0, 1)
    assert scores["miss_mm"] == pytest.approx(offset_mm)
    assert scores["located"] == located


def test_intervals():
    shares = np.random.default_rng(0).uniform(0, 0.1, 100)
    recordings = pd.DataFrame(
        {"method": "m", "pairs": shares, "any_pair": np.arange(100) < 10, "band": 0.0}
    ).assign(located=np.nan)
    rates = summarise(recordings, ["method"]).set_index("measure")
    assert list(rates.index) == ["pairs", "any_pair", "band"]
    limits = rates[["low", "high"]].to_numpy()
    normal = shares.mean() + np.array([-1.96, 1.96]) * shares.std() / 10
    np.testing.assert_allclose(
        limits, [normal, [0.0552, 0.1744], [0, 0.037]], atol=5e-4
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": ["magic"]}, "must be one of"),
        ({"conditions": []}, "is empty"),
        ({"conditions": ["other_head"]}, "needs bem"),
        ({"n_surrogates": 10}, "at least 19"),
        ({"n_recordings": 1}, "at least 2"),
        ({"inst": mne.create_info(8, 100.0, "seeg")}, "scalp potentials"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        zl.calibrate(**options)


def test_command(tmp_path, capsys):
    raw, _ = zl.simulate_recording("10-20", duration=10, rng=0)
    raw.save(tmp_path / "own_raw.fif")
    arguments = [
        "calibrate",
        str(tmp_path / "own_raw.fif"),
        "-o",
        str(tmp_path / "out"),
    ]
    arguments += ["--methods", "ica", "--conditions", "even", "coupled_exact"]
    arguments += ["--n-recordings", "2", "--n-surrogates", "19", "--seed", "1"]
    assert main(arguments) == 0
    assert "False positives" in capsys.readouterr().out
    assert "19 channels" in (tmp_path / "out" / "report.html").read_text("utf-8")
    rates = pd.read_csv(tmp_path / "out" / "rates.csv")
    assert set(rates["method"]) == {"ica"}
    saved = zl.read_zerolag(tmp_path / "out" / "calibration-zerolag.h5")
    assert saved.settings["duration"] == 10
    assert main(arguments) != 0  # nothing is overwritten unasked
