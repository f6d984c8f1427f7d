"""Bipolar montages, and channels with different references."""

from itertools import pairwise

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.commands._main import main
from mne_zerolag.sensors._references import projector_matrix, reference_projectors

ALPHA = {"alpha": (8, 13)}
CHAINS = "Fp1 F7 T7 P7 O1,Fp1 F3 C3 P3 O1,Fp2 F4 C4 P4 O2,Fp2 F8 T8 P8 O2,Fz Cz Pz"
BANANA = [pair for chain in CHAINS.split(",") for pair in pairwise(chain.split())]

pytestmark = pytest.mark.filterwarnings(
    "ignore:The montage is bipolar", "ignore:The channels have different references"
)


@pytest.fixture(scope="module")
def planted():
    coupling = zl.Coupling(strength=0.6, correlation=0.9)
    return zl.simulate_recording("10-20", sfreq=128, couplings=[coupling], rng=3)[0]


@pytest.fixture
def raw(planted):
    return planted.copy()


def side(name):
    return "z" if name[-1] == "z" else "left" if int(name[-1]) % 2 else "right"


def by_side(raw, names):
    """Return potentials less the mean of their side, the slow way."""
    peers = {one: [n for n in names if side(n) == one] for one in map(side, names)}
    means = {one: raw.get_data(own).mean(axis=0) for one, own in peers.items()}
    return np.array([raw.get_data([name])[0] - means[side(name)] for name in names])


def bipolar(raw, pairs=BANANA, names=None):
    data = [raw.get_data([a])[0] - raw.get_data([b])[0] for a, b in pairs]
    info = mne.create_info(names or ["-".join(p) for p in pairs], 128, "eeg")
    return mne.io.RawArray(data, info, first_samp=300)


def saved(inst, tmp_path, **table):
    path = tmp_path / "sub-01" / "eeg" / "sub-01_task-rest_eeg.fif"
    path.parent.mkdir(parents=True, exist_ok=True)
    inst.save(path, fmt="double", overwrite=True)
    if table:
        rows = pd.DataFrame({"name": inst.ch_names, "type": "EEG"} | table)
        tsv = path.with_name("sub-01_task-rest_channels.tsv")
        rows.to_csv(tsv, sep="\t", index=False)
    return path


def analysed(inst):
    """Return the channels and signals that a null would get."""
    segments = zl.prepare(inst, bands=ALPHA, mend=False).segments
    data = np.hstack(np.concatenate(list(segments.chunks())))
    return segments.ch_names, projector_matrix(segments.info, average=True) @ data


@pytest.mark.parametrize("spelling", ["{}-{}", "EEG {} - {}", "OLD"])
def test_a_double_banana_is_read_as_its_electrodes(raw, tmp_path, spelling):
    names = [spelling.format(*pair) for pair in BANANA]
    if spelling == "OLD":
        names = ["-".join(pair).upper() for pair in BANANA]
        names = [name.replace("T7", "T3").replace("P8", "T6") for name in names]
    banana = bipolar(raw, names=names)
    marks = mne.Annotations([5, 20], [2, 9], ["BAD_x", "nap"], ch_names=[names[:1]] * 2)
    with pytest.warns(RuntimeWarning, match="bipolar.*19 electrodes, in 3"):
        read = zl.read_recording(saved(banana.set_annotations(marks), tmp_path))
    assert sorted(read.ch_names) == sorted(raw.ch_names)
    assert_allclose(read.get_data(), by_side(raw, read.ch_names), atol=1e-12)
    assert_allclose(read.annotations.onset - read.first_time, [5, 20], atol=1e-3)
    assert read.first_samp == 300
    assert [one.check for one in zl.check_recording(read)] == ["reference"]


def test_any_graph_of_differences_gives_the_potentials_but_for_its_groups(raw):
    random = np.random.default_rng(0)
    for _ in range(5):
        rows = [random.choice(19, 2, replace=False) for _ in range(17)]
        pairs = sorted({tuple(raw.ch_names[row] for row in two) for two in rows})
        banana = bipolar(raw, pairs)
        names, data = analysed(banana)
        again = [data[names.index(a)] - data[names.index(b)] for a, b in pairs]
        assert_allclose(again, banana.get_data(), atol=1e-12)
        assert np.linalg.matrix_rank(data, 1e-10) == np.linalg.matrix_rank(again, 1e-10)


def test_epochs_and_mnes_own_bipolar_channels(raw):
    banana = mne.set_bipolar_reference(raw, *map(list, zip(*BANANA, strict=True)))
    epochs = mne.make_fixed_length_epochs(banana, 2, id=7)
    names, data = analysed(epochs)
    assert_allclose(data, by_side(raw, names), atol=1e-12)
    assert np.array_equal(zl.prepare(epochs).inst.events, epochs.events)
    assert epochs.ch_names[0] == "Fp1-F7"
    banana.rename_channels({name: f"D{k}" for k, name in enumerate(banana.ch_names)})
    with pytest.raises(ValueError, match="Rename them as in Fp1-F7"):
        zl.prepare(banana)


def test_doubled_channels_ears_and_a_table_of_references(raw, tmp_path):
    pairs = [*BANANA, ("T8", "P8"), ("P7", "T7"), ("C3", "Cz"), ("Cz", "C4")]
    names = ["-".join(pair) for pair in pairs]
    names[names.index("T8-P8")], names[18] = "T8-P8-0", "T8-P8-1"
    names, data = analysed(bipolar(raw, pairs, names))
    assert_allclose(data, raw.copy().set_eeg_reference().get_data(names), atol=1e-12)
    pairs = list(pairwise(raw.ch_names))
    chain = bipolar(raw, pairs, raw.ch_names[:-1])
    read = zl.read_recording(saved(chain, tmp_path, reference=raw.ch_names[1:]))
    assert_allclose(read.get_data(), raw.set_eeg_reference().get_data(), atol=1e-12)


def test_a_faulty_difference_is_named_and_can_be_left_out(raw, tmp_path):
    banana = bipolar(raw)
    banana["F3-C3", :] = 3 * banana.get_data("F3-C3")
    banana["Fp2-F4", :] = 0.0
    path = saved(banana, tmp_path)
    with pytest.warns(RuntimeWarning, match="F3-C3, C3-P3, P3-O1 form loops"):
        zl.read_recording(path)
    read = zl.read_recording(path, bads=["F3-C3", "Fz"])
    assert read.info["bads"] == ["Fz"]
    assert_allclose(read.get_data(), by_side(raw, read.ch_names), atol=1e-12)
    # Cz and Pz alone are in antiphase in the data and in every surrogate.
    test = zl.surrogate_test(read, bands=ALPHA, n_surrogates=19, rng=0)
    row = test.to_data_frame().query("ch1 == 'Cz' and ch2 == 'Pz'")
    assert row["p_corrected"].item() > 0.05
    assert test.band_p_values["alpha"] <= 0.05
    read.info["bads"].append("Cz")
    assert "Pz" not in analysed(read)[0]


def test_every_question_is_answered_of_a_double_banana(raw, tmp_path):
    def places(model):
        table = model.find_couplings().to_data_frame()
        ends = table.filter(regex="mni_.[12]_mm").to_numpy()[0].reshape(2, 3)
        return ends[ends[:, 0].argsort()]

    options = {"bands": ALPHA, "n_surrogates": 19}
    model, whole = (zl.fit_model(inst, **options) for inst in (bipolar(raw), raw))
    assert np.linalg.norm(places(model) - places(whole), axis=1).max() < 25
    assert model.test_regions("homotopic").to_data_frame()["p_corrected"].notna().any()
    # It holds just what the potentials do without the mean of each side.
    names = zl.prepare(bipolar(raw)).inst.ch_names
    sides = {one: [n for n in names if side(n) == one] for one in map(side, names)}
    projected = raw.copy().reorder_channels(names).set_montage("fsaverage_1005")
    projected.add_proj(reference_projectors(sides))
    expected = zl.fit_model(projected, **options).connectome(n_heads=0).values
    assert_allclose(model.connectome(n_heads=0).values, expected, atol=0.01)
    path, out = saved(bipolar(raw), tmp_path), tmp_path / "out"
    flags = ["--band", "alpha", "8", "13", "--n-surrogates", "19", "--seed", "0"]
    assert main(["analyze", str(path), "-o", str(out), *flags]) == 0
    assert "The montage was bipolar" in (out / "report.html").read_text("utf-8")


def test_what_cannot_be_analysed_of_bipolar_channels_is_refused(raw):
    with pytest.raises(ValueError, match="bipolar.*fewer than 4"):
        zl.prepare(bipolar(raw, [*BANANA[:3], ("P7", "Fp1")]))
    banana = bipolar(raw)
    places = [raw.info["chs"][row]["loc"][:3] for row in range(18)]
    places = dict(zip(banana.ch_names, places, strict=True))
    banana.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    with pytest.raises(ValueError, match=r"prepare\(inst\).inst.info"):
        zl.prepare(banana, zl.make_head_model(banana.info))
    head = zl.make_head_model(zl.prepare(banana).inst.info)
    assert len(zl.prepare(banana, head).segments.ch_names) == 19
    assert zl.make_surrogate(banana, head, method="shuffle").ch_names == head.ch_names


def against_ears(raw, seed):
    """Give each side a reference that is any signal; return it with their names."""
    ears = {"left": "A2", "right": "M1", "z": "A1+A2"}
    signals = np.random.default_rng(seed).permutation(raw.get_data()[:3, ::-1])
    signals = dict(zip(ears, signals, strict=True))
    data = raw.get_data() - [signals[side(name)] for name in raw.ch_names]
    return mne.io.RawArray(data, raw.info), [ears[side(n)] for n in raw.ch_names]


@pytest.mark.parametrize("told", ["names", "names in memory", "table"])
def test_stated_references_leave_no_trace(raw, tmp_path, told):
    inst, ears = against_ears(raw, 0)
    if "names" in told:
        pairs = zip(raw.ch_names, ears, strict=True)
        inst.rename_channels({name: f"{name}-{ear}" for name, ear in pairs})
    if told != "names in memory":
        table = {"reference": ears} if told == "table" else {}
        with pytest.warns(RuntimeWarning, match="different references .M2, M1, M1"):
            inst = zl.read_recording(saved(inst, tmp_path, **table))
    assert_allclose(analysed(inst)[1], by_side(raw, raw.ch_names), atol=1e-12)
    assert len(inst.info["projs"]) == 3 * (told != "names in memory")


def test_one_reference_in_several_spellings_is_one(raw, tmp_path):
    ears = ["A1", "M1", "n/a"] * 6 + ["m1"]
    assert not zl.read_recording(saved(raw, tmp_path, reference=ears)).info["projs"]
    raw.rename_channels({name: f"{name}-Cz" for name in raw.ch_names})
    assert zl.prepare(raw).inst is raw


def test_unstated_references_are_seen_and_stay_out_of_an_interpolation():
    raw = zl.simulate_recording("biosemi32", duration=30, sfreq=128, rng=1)[0]
    signals = []
    for seed in (0, 1):
        inst, _ = against_ears(raw, seed)
        assert [one.check for one in zl.check_recording(inst)] == ["reference"]
        inst["FC1", :] = 0.0
        mended, log = zl.mend_recording(inst)
        assert list(log.interpolated) == ["FC1"]
        assert {side(name) for name in log.references["left"]} == {"left"}
        assert all(one.severity == "note" for one in zl.check_recording(mended))
        signals.append(analysed(mended)[1])
    assert_allclose(*signals, atol=1e-11)


def test_a_strong_gradient_from_ear_to_ear_is_no_reference(data_dir):
    raw = zl.read_recording(data_dir / "rest30" / "eyes_closed.edf")
    assert "reference" not in {one.check for one in zl.check_recording(raw)}
