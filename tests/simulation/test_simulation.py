import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from scipy import signal, stats

import mne_zerolag as zl
from mne_zerolag.head._potentials import electrode_info
from mne_zerolag.head._template import CONDUCTIVITY
from mne_zerolag.simulation._background import spread_into_patches
from mne_zerolag.simulation._caps import cap_info
from mne_zerolag.simulation._conditions import demo_recording, simulate_condition
from mne_zerolag.simulation._coupling import locate
from mne_zerolag.simulation._unsteady import eye_patterns

SFREQ = 128.0
NO_ERROR = {"cap_shift": 0, "electrode_jitter": 0, "orientation_error": 0}


@pytest.fixture(scope="module")
def head():
    return zl.make_head_model(cap_info("10-20"))


def simulate(**options):
    return zl.simulate_recording("10-20", **{"sfreq": SFREQ, "rng": 0} | options)


def in_band(data, low=8, high=13):
    coefficients = np.fft.rfft(data - data.mean(axis=0))
    freqs = np.fft.rfftfreq(data.shape[1], 1 / SFREQ)
    return coefficients[:, (freqs >= low) & (freqs <= high)]


def power(values):
    return np.mean(np.abs(values) ** 2)


def test_covariance_is_that_of_independent_sources(head):
    raw, truth = simulate(duration=600, power="uneven", sensor_noise=0)
    gain = head.leadfield - head.leadfield.mean(axis=0)
    values = in_band(raw.get_data(), 25, 60)
    found = (values @ values.conj().T).real
    expected = gain * truth.source_power[0] @ gain.T
    np.testing.assert_allclose(
        found / found.trace(), expected / expected.trace(), atol=2e-3
    )


def test_spectrum_and_posterior_alpha():
    raw, _ = simulate(duration=300, power="uneven", sensor_noise=0)
    data = raw.get_data()
    ratio = power(in_band(data, 19, 21)) / power(in_band(data, 39, 41))
    assert ratio == pytest.approx(2, rel=0.1)
    assert power(in_band(data, 9.5, 10.5)) > 2.5 * power(in_band(data, 5.5, 6.5))
    peak = in_band(data).var(axis=1) / in_band(data, 20, 30).var(axis=1)
    assert raw.ch_names[peak.argmax()] in ("O1", "O2")
    assert 3e-6 < data.std() < 50e-6


def test_strength_and_noise_are_shares_of_the_background():
    quiet = simulate(duration=300, sensor_noise=0)[0].get_data()
    noisy = simulate(duration=300, sensor_noise=0.2)[0].get_data()
    raw, truth = simulate(duration=300, sensor_noise=0, couplings=[zl.Coupling()])
    background = power(in_band(quiet))
    assert power(in_band(noisy - quiet)) / background == pytest.approx(0.2, rel=0.15)
    pair = truth.couplings.loc[0, ["source1", "source2"]].to_numpy(int)
    parts = truth.head.leadfield.T[pair, :, None] * truth.signals[0, :, None]
    np.testing.assert_allclose(raw.get_data(), quiet + parts.sum(axis=0), atol=1e-15)
    for part in parts:
        assert power(in_band(part)) / background == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, -0.7),
        ({"correlation": 0.9, "phase": 1.0}, 0.9 * np.exp(1j)),
        ({"correlation": 1, "delay": 0.01}, np.exp(0.63j)),
    ],
)
def test_planted_coherency(options, expected):
    coupling = zl.Coupling(sources=(10, 5000), **options)
    first, second = simulate(duration=600, couplings=[coupling])[1].signals[0]
    # SciPy conjugates its first argument.
    cross, one, two = (
        signal.csd(a, b, SFREQ, nperseg=128)[1][10]
        for a, b in [(second, first), (first, first), (second, second)]
    )
    assert abs(cross / np.sqrt(one * two) - expected) < 0.06


def test_episodes():
    coupling = zl.Coupling(correlation=1, episode_duration=0.5, episode_share=0.25)
    raw, truth = simulate(duration=200, couplings=[coupling])
    inside = np.zeros(raw.n_times, bool)
    for onset in truth.episodes.onset_s:
        inside |= (raw.times >= onset) & (raw.times < onset + 0.5)
    assert inside.mean() == pytest.approx(0.25)
    assert np.corrcoef(truth.signals[0][:, inside])[0, 1] > 0.9
    assert abs(np.corrcoef(truth.signals[0][:, ~inside])[0, 1]) < 0.1


def test_mirrored_pairs_come_from_the_whole_cortex(head):
    rng = np.random.default_rng(0)
    pairs = np.array([locate(zl.Coupling(), head, rng) for _ in range(200)])
    first, second = head.source_mni[pairs.T]
    assert np.linalg.norm(first * [-1, 1, 1] - second, axis=1).max() < 0.012
    assert 0.03 <= np.linalg.norm(first - second, axis=1).min() < 0.035
    visibility = head.leadfield.std(axis=0)
    assert 0.3 < np.mean(visibility[pairs] < np.median(visibility)) < 0.7


def test_patches_stay_on_their_side_with_the_stated_width(head):
    chosen = np.arange(0, 4098, 100)
    # The response at single sources, so rows hold what reaches each of them.
    reach = spread_into_patches(one_hot(chosen), head, 0.01)
    assert not reach[:, 4098:].any()
    apart = head.source_positions[chosen, None] - head.source_positions
    spread = np.sum(reach * np.sum(apart**2, axis=2)) / reach.sum()
    # Folds make straight distances shorter than those along the cortex.
    assert 0.007 < np.sqrt(spread / 2) < 0.0105


def one_hot(sources):
    return (sources[:, None] == np.arange(8196)).astype(float)


def test_a_seed_keeps_giving_the_released_recording():
    raw, _ = simulate(duration=2, power="uneven", couplings=[zl.Coupling()])
    released = (6.64829e-08, 1.19464e-05)
    np.testing.assert_allclose(raw.get_data()[[0, 9], [5, 200]], released, rtol=1e-4)


def added_by(**options):
    """Return what an option adds at the average reference, and the background."""
    quiet, loud = (
        simulate(duration=120, sensor_noise=0, **one)[0].get_data()
        for one in ({}, options)
    )
    return loud - quiet - (loud - quiet).mean(axis=0), quiet - quiet.mean(axis=0)


@pytest.mark.parametrize(
    ("kind", "own_band", "other_band", "channels"),
    [
        ("eyes", (1, 4), (13, 60), "Fp1 Fp2 F7 F8"),
        ("muscles", (30, 45), (1, 8), "Fp1 Fp2 F7 F8 T7 T8 O1 O2"),
        ("bursts", (5, 20), (50, 60), None),
    ],
)
def test_unsteady_activity(head, kind, own_band, other_band, channels):
    added, background = added_by(**{kind: 0.3})
    assert power(added) / power(background) == pytest.approx(0.3)
    assert power(in_band(added, *own_band)) > 10 * power(in_band(added, *other_band))
    loudest = added.var(axis=1).argmax()
    assert channels is None or head.ch_names[loudest] in channels.split()
    assert stats.kurtosis(added[loudest]) > 1  # Gaussian noise has 0


def test_eyes_resemble_real_ones(data_dir):
    real = np.load(data_dir / "artefacts" / "components.npz")
    info = mne.create_info(real["ch_names"].tolist(), SFREQ, "eeg")
    info.set_montage("fsaverage_1005")
    electrodes = zl.make_head_model(info).electrode_positions
    ours = eye_patterns(electrodes, np.random.default_rng(0))
    basis = np.linalg.qr((ours - ours.mean(axis=1, keepdims=True)).T)[0]
    maps = real["patterns"]
    explained = np.sum((maps @ basis) ** 2, axis=1) / np.sum(maps**2, axis=1)
    assert np.median(explained[real["kind"] == "eye"]) > 0.85
    assert np.median(explained[real["kind"] == "muscle"]) < 0.3


def test_a_bare_leadfield_in_any_order_frame_and_unit(head, tmp_path):
    sources = np.arange(1, 8196, 9)
    np.savez(
        path := tmp_path / "own.npz",
        ch_names=[name.upper() for name in head.ch_names[:0:-1]],
        leadfield=1e6 * head.leadfield[:0:-1, sources],
        source_positions=1000 * head.source_mni[sources][:, [1, 0, 2]] * [1, -1, 1]
        + 40,
    )
    with pytest.warns(RuntimeWarning, match="lacks Fp1"):
        raw, truth = simulate(duration=2, true_head=path, eyes=0.1)
    own = truth.head
    assert raw.ch_names == head.ch_names[1:]
    expected = head.leadfield[1:, sources]
    np.testing.assert_allclose(own.leadfield, expected, rtol=0.05)
    misses = np.linalg.norm(own.source_mni - head.source_mni[sources], axis=1)
    assert misses.max() < 0.003
    assert np.median(np.sum(own.source_normals * head.source_normals[sources], 1)) > 0.9


def test_a_leadfield_of_others_and_a_saved_head(data_dir, tmp_path):
    path = data_dir / "heads" / "new_york.npz"
    raw, truth = simulate(duration=2, true_head=path, couplings=[zl.Coupling()])
    truth.head.save(tmp_path / "head-zerolag.h5")
    options = {"true_head": tmp_path / "head-zerolag.h5", "couplings": [zl.Coupling()]}
    np.testing.assert_array_equal(simulate(duration=2, **options)[0][:][0], raw[:][0])
    assert "new_york.npz" in truth.summary()[-1]


def test_bad_leadfields(head, tmp_path):
    good = {"ch_names": head.ch_names, "leadfield": head.leadfield[:, ::40]}
    noise = np.random.default_rng(0).standard_normal((19, 50))
    for change, message in [
        ({"leadfield": noise.T}, "19 names and a leadfield of shape"),
        ({"leadfield": noise}, "not those of dipoles"),
        ({"leadfield": noise * np.nan}, "must be finite"),
        ({"source_positions": noise}, "205 finite points"),
        ({"ch_names": [f"x{k}" for k in range(19)]}, "Only 0 channels"),
        ({"ch_names": np.array([{}])}, "not a readable leadfield"),
    ]:
        np.savez(tmp_path / "own.npz", **good | change)
        with pytest.raises(ValueError, match=message):
            simulate(true_head=tmp_path / "own.npz")


def test_seed_epochs_and_saving(tmp_path):
    raw, truth = simulate(duration=3, couplings=[zl.Coupling()], rng=None)
    options = {"couplings": [zl.Coupling()], "rng": truth.settings["seed"]}
    epochs, _ = simulate(duration=3, epochs=True, **options)
    np.testing.assert_array_equal(np.hstack(epochs.get_data()), raw.get_data())
    truth.save(tmp_path / "truth-zerolag.h5")
    assert zl.read_zerolag(tmp_path / "truth-zerolag.h5").couplings.equals(
        truth.couplings
    )


def test_a_recordings_cap_is_left_unchanged():
    info = cap_info("10-20")
    info["bads"] = ["Cz"]
    before = info.copy()
    wrong = zl.make_wrong_head(info, conductivity=CONDUCTIVITY, rng=0)
    raw, _ = zl.simulate_recording(info, duration=2, true_head=wrong)
    assert mne.utils.object_diff(info, before) == ""
    assert raw.ch_names == [name for name in info.ch_names if name != "Cz"]
    np.testing.assert_array_equal(raw.info["chs"][0]["loc"], info["chs"][0]["loc"])


def test_wrong_head_has_the_stated_errors(head):
    def wrong(**errors):
        options = NO_ERROR | {"conductivity": CONDUCTIVITY} | errors
        return zl.make_wrong_head("10-20", **options, rng=0)

    def moved(other):
        apart = other.electrode_positions - head.electrode_positions
        return np.linalg.norm(apart, axis=1)

    np.testing.assert_allclose(wrong().leadfield, head.leadfield, atol=1e-3)
    top = head.ch_names.index("Cz")
    assert moved(wrong(cap_shift=0.005))[top] == pytest.approx(0.005, rel=0.15)
    jitter = moved(wrong(electrode_jitter=0.003))
    assert np.sqrt(np.mean(jitter**2) / 2) == pytest.approx(0.003, rel=0.3)
    cosines = np.sum(
        wrong(orientation_error=0.3).source_normals * head.source_normals, 1
    )
    assert np.sqrt(np.mean(np.arccos(cosines) ** 2)) == pytest.approx(0.3, rel=0.03)
    leaky = wrong(conductivity=(0.3, 0.015, 0.3)).leadfield
    assert 1.2 < leaky.std(axis=0).mean() / head.leadfield.std(axis=0).mean() < 2


def test_another_skull_equals_mne_forward(head, data_dir):
    path = data_dir / "sample_bem" / "sample-1280-1280-1280-bem.fif"
    other = zl.make_wrong_head(
        "10-20", conductivity=CONDUCTIVITY, bem=path, **NO_ERROR, rng=0
    )
    surfaces = mne.read_bem_surfaces(path)
    # The scalp only moved rigidly, so its vertices give the way back to the file.
    placed = np.c_[other.surfaces().scalp.vertices, np.ones(642)]
    back = np.linalg.lstsq(placed, np.c_[surfaces[0]["rr"], np.ones(642)])[0].T
    trans = mne.Transform("head", "mri", back)
    sources = apply_trans(trans, other.source_positions[::80])
    normals = apply_trans(trans, other.source_normals[::80], move=False)
    forward = mne.make_forward_solution(
        electrode_info(other.ch_names, other.electrode_positions),
        trans,
        mne.setup_volume_source_space(pos={"rr": sources, "nn": normals}),
        mne.make_bem_solution(surfaces),
    )
    expected = zl.make_head_model(other.info, forward).leadfield
    np.testing.assert_allclose(
        other.leadfield[:, ::80], expected, atol=1e-3 * np.abs(expected).max()
    )
    ours, template = (h.leadfield - h.leadfield.mean(axis=0) for h in (other, head))
    assert 0.9 < np.corrcoef(ours.ravel(), template.ravel())[0, 1] < 0.999


@pytest.mark.parametrize(
    ("name", "rank"),
    [("uneven", 19), ("ica_removed", 17), ("interpolated", 18), ("ssp", 17)],
)
def test_cleaning_really_lowers_the_rank(name, rank):
    raw, truth = simulate_condition(name, 0, "10-20", duration=20)
    data = raw.get_data()
    sizes = np.linalg.svd(data - data.mean(axis=1, keepdims=True), compute_uv=False)
    assert np.sum(sizes > 1e-6 * sizes[0]) == rank
    assert truth.couplings.empty


def test_demo_says_what_it_is():
    raw, truth = demo_recording()
    pair = truth.couplings.loc[0, ["source1", "source2"]].to_numpy(int)
    above = truth.head.pick(["C3", "C4"]).leadfield[[0, 1], pair]
    assert (above > 0).all()  # so the planted antiphase is antiphase on the scalp
    assert "Simulated" in raw.info["description"]
    assert list(truth.couplings.loc[0, ["region1", "region2"]]) == [
        "left central",
        "right central",
    ]
    assert "left central and right central" in truth.summary()[0]
    assert truth.to_data_frame()["mni_x1_mm"][0] == pytest.approx(-37, abs=4)
    assert len(truth.plot(show=False).axes[0].lines) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"power": "odd"}, "power must be"),
        ({"power": np.ones(3)}, "8196 finite"),
        ({"patches": 10}, "between 0 and 0.05 m"),
        ({"duration": 0.5, "epochs": True}, "too short"),
        ({"couplings": [zl.Coupling(band=(60, 80))]}, "does not fit"),
        ({"couplings": [zl.Coupling(sources=(1, 1))]}, "Both sources"),
        ({"couplings": [zl.Coupling(sources=(1, 9000))]}, "below 8196"),
        ({"couplings": [zl.Coupling(sources=[(40, 0, 50), (-40, 0, 50)])]}, "metres"),
        ({"couplings": [zl.Coupling(episode_duration=90)]}, "cannot fill"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        simulate(**options)
