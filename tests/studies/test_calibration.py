from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest

import mne_zerolag as zl
from mne_zerolag.commands._main import main
from mne_zerolag.preparation._prepared import Prepared, prepare
from mne_zerolag.report._calibration import _doubts
from mne_zerolag.simulation._conditions import simulate_condition
from mne_zerolag.spectral._segments import Segments
from mne_zerolag.studies._calibration_result import score, summarise
from mne_zerolag.studies._planting import Planter, plant_and_seek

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
    own = again.recordings.query("method == 'fitted' and coupled")
    assert f"a coupled pair in {own['band'].sum():.0f} of 8" in again.summary()[1]


def test_the_verdict_follows_the_false_positives(calibration):
    def verdict(erred):
        rows = calibration.recordings.query("method == 'fitted'").copy()
        rows.loc[~rows["coupled"], ["band", "any_pair"]] = erred
        settings = calibration.settings | {"methods": ["fitted"]}
        doubts = _doubts(
            result := zl.Calibration(rows, calibration.info, settings),
            "fitted",
            result.to_data_frame(),
        )
        return result.summary()[0], any(doubt.grave for doubt in doubts)

    assert verdict(0.0)[0].endswith("in 0 of 8 simulated recordings.")
    assert (verdict(0.0)[1], verdict(1.0)[1]) == (False, True)


def test_a_planted_pair_has_its_strength_and_keeps_the_rank():
    raw, truth = simulate_condition("ica_removed", 0, "10-20", duration=40)
    planter = Planter(Prepared(raw, Segments(raw), {"alpha": (8, 13)}, []))
    patterns = truth.head.leadfield[:, [1500, 6000]]
    coupling = zl.Coupling(correlation=0, strength=0.2)
    planted = planter.plant(patterns, coupling, np.random.default_rng(0))
    after, before = np.hstack(planted.inst.get_data()), raw.get_data()
    sizes = np.linalg.svd(after - after.mean(axis=1, keepdims=True), compute_uv=False)
    assert np.sum(sizes > 1e-6 * sizes[0]) == 17

    def alpha_power(data):
        return np.sum(np.abs(np.fft.rfft(data - data.mean(axis=0))[:, 320:521]) ** 2)

    # Two ends, less what went with the components.
    assert 0.25 < alpha_power(after - before) / alpha_power(before) < 0.5


def test_pairs_come_back_from_a_real_recording_unless_they_are_faint(eegbci):
    prepared = prepare(eegbci, bands={"alpha": (8, 13)})
    settings = {"bands": prepared.bands, "n_planted": 2, "n_surrogates": 19, "seed": 0}
    settings |= {"alpha": 0.05, "head_error": "auto"}
    strong, faint = (
        plant_and_seek(prepared, settings | {"strength": strength}, None)
        for strength in (0.3, 1e-4)
    )
    assert strong["came_back"].any() and not faint["came_back"].any()


def test_own_leadfield_adds_its_conditions(tmp_path):
    head = zl.make_wrong_head("10-20", rng=0)
    np.savez(
        tmp_path / "a.npz", ch_names=head.ch_names, leadfield=head.leadfield[:, ::20]
    )
    result = zl.calibrate(
        true_head=tmp_path / "a.npz",
        conditions="eyes",
        methods="fitted",
        n_recordings=2,
        strength=1,
        **QUICK,
    )
    assert result.settings["conditions"] == ["eyes", "own_head", "coupled_own_head"]
    assert result.info.ch_names == head.ch_names
    assert result.recordings.query("coupled")["band"].any()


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
    scores = score(test, truth, "b", 0.05)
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
        ({"conditions": ["own_head"]}, "need true_head"),
        ({"n_planted": 3}, "only in a recording"),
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
    arguments += [
        "--bad",
        "Cz",
        "--n-planted",
        "1",
        "--methods",
        "ica",
        "--conditions",
        "even",
        "coupled_exact",
    ]
    arguments += ["--n-recordings", "2", "--n-surrogates", "19", "--seed", "1"]
    assert main(arguments) == 0
    assert "False positives" in capsys.readouterr().out
    assert "18 channels" in (tmp_path / "out" / "report.html").read_text("utf-8")
    rates = pd.read_csv(tmp_path / "out" / "rates.csv")
    assert set(rates["method"]) == {"ica", "fitted"}
    assert len(pd.read_csv(tmp_path / "out" / "planted.csv")) == 1
    saved = zl.read_zerolag(tmp_path / "out" / "calibration-zerolag.h5")
    assert saved.settings["duration"] == 10
    assert main(arguments) != 0  # nothing is overwritten unasked
