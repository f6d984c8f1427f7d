import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, sosfiltfilt

import mne_zerolag as zl
from mne_zerolag.model._band_spectra import BandSpectra
from mne_zerolag.preparation._prepared import prepare
from mne_zerolag.sensors._channels import positions
from mne_zerolag.spectral._segments import Segments

SFREQ = 160


@pytest.fixture(scope="module")
def pure():
    head = zl.make_wrong_head("biosemi32", rng=0)
    return zl.simulate_recording(
        true_head=head, duration=40, sfreq=SFREQ, power="uneven", rng=0
    )[0]


@pytest.fixture(scope="module")
def head(pure):
    return zl.make_head_model(pure.info)


@pytest.fixture
def data(pure):
    return pure.get_data()


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def mend(pure, head):
    """Mend data, and show that the checks warn before and not after."""

    def run(data, check, *, epochs=False, **options):
        inst = mne.io.RawArray(data.copy(), pure.info, first_samp=123)
        inst = mne.make_fixed_length_epochs(inst, preload=True) if epochs else inst
        before = inst.get_data()
        assert check in warned(inst, head, **options)
        mended, log = zl.mend_recording(inst, head, **options)
        assert_array_equal(inst.get_data(), before)
        assert type(mended) is type(inst) and mended.ch_names == inst.ch_names
        assert warned(mended, head, **options) == set()
        return mended, log

    return run


def warned(inst, *args, **options):
    findings = zl.check_recording(inst, *args, **options)
    return {one.check for one in findings if one.severity == "warning"}


def at(start, stop=None):
    return slice(round(start * SFREQ), stop and round(stop * SFREQ))


def delayed(data, seconds):
    turns = np.outer(seconds, np.fft.rfftfreq(data.shape[1], 1 / SFREQ))
    return np.fft.irfft(np.fft.rfft(data) * np.exp(-2j * np.pi * turns))


def miss(inst, pure, low=4, high=45):
    """Return the relative error in a band, over all samples."""
    data = inst.get_data()
    data = np.hstack(data) if data.ndim == 3 else data
    sos = butter(4, [low, high], "bandpass", fs=SFREQ, output="sos")
    truth = pure.get_data()
    return sosfiltfilt(sos, data - truth).std() / sosfiltfilt(sos, truth).std()


def test_a_clean_recording_passes_unchanged(pure, head):
    for inst in (pure, mne.make_fixed_length_epochs(pure, preload=True)):
        mended, log = zl.mend_recording(inst, head)
        assert mended is not inst and not log.changed and not log.findings
        assert_array_equal(mended.get_data(), inst.get_data())
        assert log.summary() == ["Nothing was changed."]
    prepared = prepare(pure, head)
    assert prepared.inst is pure and prepared.log is None


@pytest.mark.parametrize(
    ("turn", "epochs"),
    [
        (np.linspace(0, -0.006, 32), False),
        (np.linspace(0, 0.002, 32), False),
        (np.arange(32) % 16 * -0.0003, False),
        ((np.arange(32) >= 16) * 0.002, False),
        (np.linspace(0, -0.006, 32) + (np.arange(32) >= 28) * 0.005, False),
        (np.linspace(0, -0.006, 32), True),
    ],
)
def test_skew_is_undone(mend, pure, data, turn, epochs):
    turn = turn - turn.mean()
    mended, log = mend(delayed(data, turn), "skew", epochs=epochs)
    assert_allclose(list(log.delays.values()), -turn, atol=1e-4)
    assert miss(mended, pure) < 0.05


def test_skew_under_an_average_reference(mend, pure, data):
    skewed = delayed(data - data[0], np.linspace(0.003, -0.003, 32))
    skewed += delayed(np.tile(3 * data[9, ::-1], (32, 1)), np.linspace(3, -3, 32) / 1e3)
    mended, _ = mend(skewed - skewed.mean(axis=0), "skew")
    truth = pure.copy().add_proj(mended.info["projs"])
    ours, right = (
        zl.compute_zerolag(one, reference="average") for one in (mended, truth)
    )
    assert np.abs(ours.coherency - right.coherency).max() < 0.05


@pytest.mark.parametrize("is_known", [True, False])
def test_skew_is_left_once_components_were_removed(pure, head, data, is_known):
    raw = mne.io.RawArray(delayed(data, np.linspace(0, -0.006, 32)), pure.info)
    raw.add_proj(mne.compute_proj_raw(raw, n_eeg=1)).apply_proj()
    raw = raw if is_known else mne.io.RawArray(raw.get_data(), pure.info)
    mended, log = zl.mend_recording(raw, head)
    assert log.findings[0].check == "skew"
    assert_array_equal(mended.get_data(), raw.get_data())


@pytest.mark.parametrize("since", [0, 25])
def test_bridged_channels_are_interpolated_as_mne_does(mend, pure, data, random, since):
    rows = [pure.ch_names.index(name) for name in ("F3", "FC1")]
    part = data[rows, at(since)]
    data[rows, at(since)] = part.mean(axis=0) + random.normal(0, 3e-7, part.shape)
    mended, log = mend(data, "bridge")
    assert log.mended_channels == {"F3": "bridged", "FC1": "bridged"}
    expected = pure.copy()
    expected.info["bads"] = ["F3", "FC1"]
    assert_allclose(
        mended.get_data(), expected.interpolate_bads().get_data(), atol=1e-15
    )


@pytest.mark.parametrize("is_averaged", [False, True])
def test_overwhelming_noise_is_kept_out_of_other_channels(
    mend, pure, data, random, is_averaged
):
    bridged = [pure.ch_names.index(name) for name in ("F3", "FC1")]
    data[bridged] = data[bridged].mean(axis=0) + random.normal(
        0, 3e-7, (2, pure.n_times)
    )
    data[pure.ch_names.index("FC5")] += random.normal(0, 60 * data.std(), pure.n_times)
    mended, log = mend(data - is_averaged * data.mean(axis=0), "noisy")
    assert log.mended_channels == {"F3": "bridged", "FC1": "bridged", "FC5": "noisy"}
    assert miss(*(one.copy().set_eeg_reference() for one in (mended, pure))) < 0.2


def test_a_strong_source_under_one_channel_is_not_noise(head, pure, data, random):
    squares = (head.leadfield - np.median(head.leadfield, axis=0)) ** 2
    pattern = head.leadfield[:, (squares.max(axis=0) / squares.sum(axis=0)).argmax()]
    size = np.sqrt(3 * data.var() / pattern.var())
    data += np.outer(size * pattern, random.permutation(data[0]) / data[0].std())
    assert not zl.mend_recording(mne.io.RawArray(data, pure.info), head)[1].changed


@pytest.mark.parametrize("left", ["zero", "nan", "hiss", "noise", "average"])
def test_dying_channels_are_interpolated(mend, pure, data, random, left):
    rows = [12] if left == "average" else [3, 12, 25]
    size = {"nan": np.nan, "hiss": 5e-7, "noise": data.std()}.get(left, 0)
    data[rows, at(18)] = size * random.standard_normal(data[rows, at(18)].shape)
    data -= data.mean(axis=0) if left == "average" else 0
    mended, log = mend(data, "unusable" if left == "nan" else "dying")
    assert list(log.interpolated) == [pure.ch_names[row] for row in rows]
    assert log.epoch_counts["kept"] >= 39


def test_the_null_knows_the_interpolation_without_being_told(pure, head, data):
    data[[3, 4, 20], at(10)] = 0
    prepared = prepare(mne.io.RawArray(data, pure.info), head)
    subspace = BandSpectra(prepared.inst, pure.ch_names).subspace
    mixed = prepared.mixing @ head.leadfield
    assert_allclose(
        subspace.operator @ head.leadfield, mixed - mixed.mean(0), atol=1e-6
    )


@pytest.mark.parametrize("kind", ["linear", "settling", "sweat", "epochs"])
def test_drift_is_removed(mend, pure, data, random, kind):
    times = pure.times
    shapes = {"settling": 50 * np.exp(-times / 6), "sweat": 3 * np.sin(times)}
    data += random.normal(0, 4e-5, (32, 1)) * shapes.get(kind, times)
    data += random.normal(0, 5e-3, (32, 1))
    mended, log = mend(data, "drift", epochs=kind == "epochs")
    assert "Drift removed" in log.headline() and not log.spans
    if kind != "epochs":
        assert miss(mended, pure) < 0.02


@pytest.mark.parametrize("epochs", [False, True])
@pytest.mark.parametrize("rows", [slice(None), [4, 20]])
def test_line_noise_is_removed_if_it_leaks_into_a_band(
    mend, pure, data, random, epochs, rows
):
    data[rows] += (
        random.uniform(1, 2, (32, 1))[rows] * 1e-4 * np.sin(314.4 * pure.times)
    )
    mended, log = mend(data, "line noise", epochs=epochs)
    assert log.line_freqs == [50]
    assert miss(mended, pure, high=40) < 0.05


def plant_stretch(kind, data, random):
    """Put a fault at 20.3 to 20.7 s, in data with offsets."""
    data += random.normal(0, 2e-3, (len(data), 1))
    span, after = at(20.3, 20.7), at(20.5)
    if kind == "padding":
        data[:, span] = 0
    elif kind == "held":
        data[:, at(20.5, 20.53)] = data[:, [after.start]]
    elif kind == "filled":
        data[:, span] = np.linspace(data[:, span.start], data[:, span.stop], 64).T
    elif kind == "nan":
        data[5, span] = np.nan
    elif kind == "clipped":
        burst = 4e-4 * np.sin(np.linspace(0, 6 * np.pi, 64))
        rails = data[5].mean() + np.array([-2e-4, 2e-4])
        data[5, span] = np.clip(data[5, span] + burst, *rails)
    elif kind == "glitch":
        data[:, after.start] = 0
    elif kind == "pop":
        data[5, after] += 3e-4 * np.exp(-np.arange(data[5, after].size) / SFREQ)
    else:
        step = (np.arange(data.shape[1]) >= after.start) * 1.0
        if kind == "filtered":
            step = mne.filter.filter_data(step, SFREQ, None, 30)
        data += random.normal(0, 3e-4, (len(data), 1)) * step


@pytest.mark.parametrize("epochs", [False, True])
@pytest.mark.parametrize(
    ("kind", "check"),
    [
        ("padding", "flat"),
        ("held", "flat"),
        ("filled", "flat"),
        ("nan", "missing"),
        ("clipped", "clipped"),
        ("glitch", "step"),
        ("pop", "step"),
        ("step", "step"),
        ("filtered", "step"),
    ],
)
def test_a_faulty_stretch_costs_its_epoch_alone(
    mend, data, random, kind, check, epochs
):
    plant_stretch(kind, data, random)
    mended, log = mend(data, check, epochs=epochs)
    assert list(log.spans) == [check] and not log.interpolated
    assert np.flatnonzero(log.fates != "kept").tolist() == [20]
    kept = (Segments(mended).events[:, 0] - 123) // SFREQ
    assert kept.tolist() == [*range(20), *range(21, 40)]


def test_saccades_blinks_and_muscle_are_no_faults(pure, head, data, random):
    x, y, _ = positions(pure.info).T
    front = np.exp((y - y.max()) / 0.03)[:, np.newaxis]
    gaze = np.tanh(np.sin(pure.times * 1.3) / 1.3 / 0.012)
    blinks = np.exp(-(((pure.times % 3.7 - 0.5) / 0.06) ** 2))
    data += front * (1e-4 * x[:, np.newaxis] / 0.05 * gaze + 3e-4 * blinks)
    bursts = (pure.times % 20 > 8) * np.diff(random.normal(0, 6e-5, pure.n_times + 1))
    data[pure.ch_names.index("T7")] += bursts
    assert warned(mne.io.RawArray(data, pure.info), head) <= {"drift"}


def test_neither_a_join_nor_a_loud_stretch_is_a_fault(pure, head, data, random):
    data[:, at(8, 33)] *= 40
    shifted = mne.io.RawArray(data + random.normal(0, 1e-2, (32, 1)), pure.info)
    joined = mne.concatenate_raws([mne.io.RawArray(data, pure.info), shifted])
    assert not zl.mend_recording(joined, head)[1].changed


def test_nothing_is_done_if_nothing_would_be_left(pure, head, data):
    data[:, 100::SFREQ] = np.nan
    _, log = zl.mend_recording(mne.io.RawArray(data, pure.info), head)
    assert not log.changed and "Too little would be left" in log.findings[0].message


def test_intracranial_channels_are_never_mixed(random):
    data = np.cumsum(random.normal(0, 5e-6, (5, 6400)), axis=1)
    data = mne.filter.filter_data(data, SFREQ, 1, None) * [[1], [1], [0.03], [1], [1]]
    data[1] = data[0] + random.normal(0, 1e-7, 6400)
    spike = np.r_[
        np.linspace(0, 1, 4), np.linspace(0.6, -0.4, 6), -0.4 * np.hanning(60)[30:]
    ]
    for start in range(100, 6000, 700):
        data[:2, start : start + 40] += 6e-4 * spike
    data[3, at(15)] = 0
    data[4, at(10.5)] += 1e-3
    info = mne.create_info(5, SFREQ, ["seeg"] * 3 + ["ecog"] * 2)
    mended, log = zl.mend_recording(mne.io.RawArray(data, info))
    assert log.marked_bad == {"3": ["dying"]} and mended.info["bads"] == ["3"]
    assert np.flatnonzero(log.fates != "kept").tolist() == [10]
    assert_array_equal(mended.get_data(), data)


@pytest.mark.parametrize(
    ("filtered", "stated", "top"),
    [((None, 18), None, 20), ((None, 30), (0, 30), 30), (None, (10, 15), 45)],
)
def test_bands_follow_the_signal_not_the_header(
    pure, head, data, filtered, stated, top
):
    if filtered:
        data = mne.filter.filter_data(data, SFREQ, *filtered)
    info = pure.info.to_json_dict()
    info |= dict(zip(("highpass", "lowpass"), stated or (0, 80), strict=True))
    bands = prepare(mne.io.RawArray(data, mne.Info.from_json_dict(info)), head).bands
    assert bands["theta"] == (4, 8) and max(high for _, high in bands.values()) == top


def test_bands_follow_a_high_pass_and_the_slowest_channel(pure, head, data):
    data = mne.filter.filter_data(data, SFREQ, 9, None)
    data[7] = mne.filter.resample(mne.filter.resample(data[7], down=2.5), up=2.5)
    raw = mne.io.RawArray(data, pure.info)
    prepared = prepare(raw, head)
    assert list(prepared.bands) == ["alpha", "beta"] and "trimmed" in prepared.notes[0]
    with pytest.warns(RuntimeWarning, match="above the recording's low-pass at 30 Hz"):
        prepare(raw, head, bands={"gamma": (30, 45)})


def test_what_cannot_be_mended_stays_a_finding(pure, head, data):
    data[[3, 18]] = data[[18, 3]]
    data[:, at(39.5)] = 0
    _, log = zl.mend_recording(mne.io.RawArray(data, pure.info), head)
    assert log.describe()[-1] == "Faults left: swapped labels (F3, P4)."


@pytest.mark.parametrize(
    ("name", "bands"),
    [
        ("eegbci/S004R02.edf", 4),
        ("eegmat/Subject00_2.edf", 4),
        ("egi71/rest2-epo.fif", 3),
        ("rest30/eyes_closed.edf", 4),
    ],
)
def test_public_recordings_need_no_preparation(data_dir, name, bands):
    prepared = prepare(zl.read_recording(data_dir / name))
    assert len(prepared.bands) == bands
    assert not [one for one in prepared.findings if one.severity == "warning"]
    assert warned(prepared.inst) == set()
    if name.startswith("eegbci"):  # one converter, so one sample in all
        assert np.ptp(list(prepared.log.delays.values())) == pytest.approx(1 / 160, 0.1)


def test_neighbours_have_no_lag_left_in_a_real_recording(eegbci):
    mended, _ = zl.mend_recording(eegbci)
    pairs = [("PO3", "O1"), ("POz", "Oz"), ("Cz", "CPz"), ("FC5", "FT7")]
    lags = [
        [
            np.angle(con.coherency[0, 1].mean()) / (2 * np.pi * 25)
            for con in (
                zl.compute_zerolag(raw, picks=p, fmin=20, fmax=30) for p in pairs
            )
        ]
        for raw in (eegbci, mended)
    ]
    assert np.abs(lags[0]).max() > 3e-3 and np.abs(lags[1]).max() < 5e-4
