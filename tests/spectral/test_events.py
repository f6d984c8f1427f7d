import mne
import numpy as np
import pytest

import mne_zerolag as zl
from mne_zerolag.spectral._conditions import list_events, make_event_epochs

BREAKS = ["BAD_blink", "boundary"]


@pytest.fixture
def raw():
    """Noise that starts late, with codes 1 and 2 in turn, every two seconds."""
    data = np.random.default_rng(0).standard_normal((4, 2000))
    data[3] = 0
    data[3, 100::200] = [1, 2] * 5
    info = mne.create_info(["a", "b", "c", "STI"], 100.0, ["eeg"] * 3 + ["stim"])
    return mne.io.RawArray(data, info, first_samp=730)


def test_annotations_and_stim_channel_give_the_same_samples(raw):
    raw.set_annotations(mne.Annotations(np.arange(1, 20, 4), 0, "go"))
    assert list_events(raw) == {"1": 5, "2": 5, "go": 5}
    expected = [raw.get_data()[:, k - 20 : k + 80] for k in range(100, 2000, 400)]
    for name in ("go", 1, ["1"]):
        epochs = make_event_epochs(raw, name, window=(-0.2, 0.8))
        np.testing.assert_array_equal(epochs.get_data(), expected)


def test_the_evoked_response_goes_for_each_type_and_the_raw_stays(raw):
    raw.info["bads"] = ["b"]
    before = raw.get_data()
    plain = make_event_epochs(raw, [1, 2])
    induced = make_event_epochs(raw, [1, 2], remove_evoked=True)
    for name in "12":
        data = plain[name].get_data()[:, :3]
        np.testing.assert_allclose(induced[name].get_data()[:, :3], data - data.mean(0))
    np.testing.assert_array_equal(raw.get_data(), before)


def test_bad_spans_boundaries_ends_and_overlaps_are_dropped(raw):
    raw.set_annotations(mne.Annotations(np.arange(1, 20, 2), 0, "go"))
    raw.annotations.append(raw.first_time + np.array([5.7, 9.7]), [0.1, 0], BREAKS)
    assert set(list_events(raw)) == {"1", "2", "go"}
    with pytest.warns(RuntimeWarning, match="overlap the epoch before"):
        epochs = make_event_epochs(raw, "go", window=(0, 2.5))
    reasons = [log[0][0] if log else "." for log in epochs.drop_log]
    assert "".join(reasons) == ".OB.B.O.ON"
    assert np.diff(epochs.events[:, 0]).min() >= 250


def test_several_trigger_lines_and_biosemi_flags(raw):
    raw.rename_channels({"STI": "Status"})
    raw.apply_function(lambda x: x + 2**16 * (np.arange(2000) > 50), "Status")
    assert list_events(raw) == {"1": 5, "2": 5}
    lines = np.zeros((2, 100))
    lines[0, 10], lines[1, [20, 40]] = 1, 1
    two = mne.io.RawArray(lines, mne.create_info(["D1", "D2"], 100.0, "stim"))
    assert list_events(two) == {"D1:1": 1, "D2:1": 2}


def test_real_events_equal_those_of_mne(data_dir):
    raw = zl.read_recording(data_dir / "eeglab" / "eeglab_data.set", verbose="error")
    assert list_events(raw) == {"rt": 74, "square": 80}
    events, _ = mne.events_from_annotations(raw, {"rt": 1})
    ours = make_event_epochs(raw, "rt", window=(-0.5, 0.5))
    np.testing.assert_array_equal(ours.events, events)


def test_refusals(raw):
    for arguments, options, error, message in [
        ((raw, "stop"), {}, ValueError, r"no event 'stop'. It has: '1' \(5\)"),
        ((raw, 1), {"window": (1, 0)}, ValueError, "must end well after"),
        ((raw, 1), {"window": (0, 30)}, ValueError, "Shorten the window"),
        ((raw.copy().pick("eeg"), 1), {}, ValueError, "has no events"),
        ((make_event_epochs(raw, 1), 1), {}, TypeError, "cut already"),
    ]:
        with pytest.raises(error, match=message):
            make_event_epochs(*arguments, **options)
