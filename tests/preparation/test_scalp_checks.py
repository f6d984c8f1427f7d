import mne
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mne_zerolag as zl
from mne_zerolag.sensors._channels import positions


@pytest.fixture(scope="module")
def _simulated():
    return zl.simulate_recording(
        true_head=zl.make_wrong_head("biosemi64", rng=0),
        duration=30,
        sfreq=160,
        power="uneven",
        couplings=[zl.Coupling(strength=0.5)],
        rng=0,
    )[0]


@pytest.fixture
def raw(_simulated):
    return _simulated.copy()


def found(inst, *args, **options):
    return [
        (one.check, sorted(one.channels))
        for one in zl.check_recording(inst, *args, **options)
    ]


def swap(raw, first, second):
    raw[[first, second], :] = raw.get_data([second, first])


def move(raw, matrix):
    places = dict(zip(raw.ch_names, positions(raw.info) @ matrix.T, strict=True))
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))


def test_planted_coupling_in_a_wrong_head_is_no_fault(raw):
    before = raw.get_data()
    assert found(raw) == []
    assert np.array_equal(raw.get_data(), before)
    assert found(raw.set_eeg_reference()) == []


def test_several_faults_are_named_whatever_the_order_scale_and_container(raw):
    swap(raw, "F3", "P4")
    raw["CP5", :] = -raw.get_data("CP5")
    noise = 5e-7 * np.random.default_rng(0).standard_normal((2, raw.n_times))
    raw[["F4", "F6"], :] = raw.get_data(["F4", "F6"]).mean(axis=0) + noise
    expected = [("bridge", ["F4", "F6"]), ("polarity", ["CP5"]), ("swap", ["F3", "P4"])]
    head = zl.make_head_model(raw.info)
    assert sorted(found(raw, head)) == expected
    raw.reorder_channels(raw.ch_names[::-1]).apply_function(lambda x: 1e6 * x)
    assert sorted(found(mne.make_fixed_length_epochs(raw), head)) == expected


def test_labels_that_go_round_are_each_named(raw):
    raw[["F3", "P4", "T7"], :] = raw.get_data(["P4", "T7", "F3"])
    named = {name for check, names in found(raw) if check == "swap" for name in names}
    assert named == {"F3", "P4", "T7"}


def test_noise_is_not_taken_for_a_wrong_label(raw):
    random = np.random.default_rng(0)
    raw["C3", :] = raw.get_data("C3") + 3e-4 * random.standard_normal(raw.n_times)
    assert found(raw) == [("noisy", ["C3"])]
    raw[:, :] = 1e-5 * random.standard_normal((64, raw.n_times))
    assert found(raw) == [("unchecked", [])]


def test_shuffled_labels(raw):
    raw[:, :] = np.random.default_rng(0).permutation(raw.get_data())
    assert found(raw) == [("shuffle", [])]


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (np.diag([-1.0, 1, 1]), "mirror image"),
        (Rotation.from_euler("z", 90, degrees=True).as_matrix(), "turned by 9|by 8"),
    ],
)
def test_positions_that_contradict_the_names(raw, matrix, words):
    head = zl.make_head_model(raw.info)
    move(raw, matrix)
    (finding,) = zl.check_recording(raw, head)
    assert finding.check == "cap"
    assert any(one in finding.message for one in words.split("|"))


def test_blinks_tell_a_turned_cap_without_standard_names(raw):
    pattern = np.exp((positions(raw.info)[:, 1] - 0.1) / 0.03)
    blinks = np.exp(-(((raw.times % 4 - 0.5) / 0.08) ** 2))
    raw[:, :] = raw.get_data() + 2e-4 * np.outer(pattern / pattern.max(), blinks)
    raw.rename_channels({name: f"E{k}" for k, name in enumerate(raw.ch_names)})
    assert "cap" not in dict(found(raw))
    move(raw, np.diag([-1.0, -1, 1]))
    assert "cap" in dict(found(raw))


def test_rank_loss_but_not_that_of_projectors(raw):
    projected = raw.copy().add_proj(mne.compute_proj_raw(raw, n_eeg=2)).apply_proj()
    assert "rank" not in dict(found(projected))
    raw.info["bads"] = ["C3", "F4"]
    (finding,) = zl.check_recording(raw.interpolate_bads())
    assert (finding.check, finding.severity) == ("rank", "note")
    assert "span 61 dimensions" in finding.message


def test_channels_sampled_in_turn_but_not_a_travelling_wave(raw):
    def delayed(seconds):
        freqs = np.fft.rfftfreq(raw.n_times, 1 / raw.info["sfreq"])
        ramps = np.exp(-2j * np.pi * np.outer(seconds, freqs))
        return mne.io.RawArray(np.fft.irfft(np.fft.rfft(raw[:][0]) * ramps), raw.info)

    (finding,) = zl.check_recording(delayed(-np.linspace(0, 0.005, 64)))
    assert finding.check == "skew"
    spread = float(finding.message.split(" ms")[0].split()[-1])
    assert spread == pytest.approx(5, rel=0.15)
    assert found(delayed(positions(raw.info)[:, 1] / 30)) == []


def test_too_few_epochs(raw):
    assert ("epochs", []) in found(raw.crop(0, 6))


def test_line_noise_counts_only_where_it_reaches_a_band(raw):
    gains = np.random.default_rng(0).standard_normal((64, 1))
    raw[:, :] = raw.get_data() + 5e-6 * gains * np.sin(2 * np.pi * 50 * raw.times)
    assert found(raw) == []
    (finding,) = zl.check_recording(raw, bands={"gamma": (30, 48), "high": (56, 70)})
    assert "50 Hz" in finding.message
    assert "reaches the gamma band" in finding.message


def test_what_cannot_be_checked_is_said(raw):
    raw["C1", :] = raw.get_data("C3")
    checks = dict(found(raw.copy().set_montage(None)))
    assert checks["bridge"] == ["C1", "C3"]
    assert "unchecked" in checks
    raw["Cz", :] = 0.0
    assert "flat: Cz" in zl.check_recording(raw)[1].message


def test_real_recordings_raise_no_false_alarm_and_show_planted_faults(data_dir):
    random, named = np.random.default_rng(0), []
    for path in sorted(data_dir.glob("eegbci/*.edf")):
        raw = zl.read_recording(path).load_data()
        assert not {"swap", "polarity", "shuffle", "cap"} & set(dict(found(raw)))
        xyz = positions(raw.info)
        for row in random.choice(64, 2):
            distances = np.linalg.norm(xyz - xyz[row], axis=1)
            rows = (row, random.choice(np.flatnonzero(distances > 0.08)))
            name, far = (raw.ch_names[one] for one in rows)
            near = raw.ch_names[distances.argsort()[1]]
            swapped, inverted, bridged = raw.copy(), raw.copy(), raw.copy()
            swap(swapped, name, far)
            inverted[name, :] = -raw.get_data(name)
            noise = 1e-6 * random.standard_normal((2, raw.n_times))
            bridged[[name, near], :] = raw.get_data([name, near]).mean(axis=0) + noise
            groups = [
                set(names) for check, names in found(bridged) if check == "bridge"
            ]
            named.append(
                [
                    ("swap", sorted([name, far])) in found(swapped),
                    ("polarity", [name]) in found(inverted),
                    any({name, near} <= group for group in groups),
                ]
            )
    assert (np.mean(named, axis=0) >= 0.9).all()
