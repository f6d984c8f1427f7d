from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from scipy import fft

import mne_zerolag as zl

ALPHA = {"alpha": (8, 13)}


def rhythms(count, band, raw, seed):
    """Return independent signals of unit variance in a band."""
    freqs = fft.rfftfreq(raw.n_times, 1 / raw.info["sfreq"])
    spectra = np.random.default_rng(seed).standard_normal((count, 2 * len(freqs)))
    signals = fft.irfft(spectra.view(complex) * (freqs >= band[0]) * (freqs <= band[1]))
    return signals / signals.std(axis=1, keepdims=True)


def maps_at(head, points):
    sources = [np.linalg.norm(head.source_mni - p, axis=1).argmin() for p in points]
    return head.leadfield[:, sources]


def add(raw, maps, signals, band, strength=0.3):
    """Add signals that each have a share of the recording's power in a band."""
    data = raw.copy().filter(*band).get_data()
    power = np.sum((data - data.mean(axis=0)).var(axis=1))
    maps = maps - maps.mean(axis=0)
    maps = maps / np.linalg.norm(maps, axis=0) * np.sqrt(strength * power)
    return mne.io.RawArray(raw.get_data() + maps @ signals, raw.info)


@pytest.fixture(scope="module")
def quiet(planted):
    return zl.simulate_recording(power="uneven", true_head=planted.true_head, rng=1)[0]


def test_planted_pairs_are_found_with_their_coherence_and_lag(planted, found):
    table = found.to_data_frame()
    assert len(table) == 3
    for points, band, coherence, lag, timing in [
        (planted.hands, "alpha", 0.8, 0, "zero lag"),
        (planted.across, "alpha", 0.6, 1000 / (2 * np.pi * 10.3), "lagged"),
        (planted.sides, "beta", 0.8, -10, "lagged"),
    ]:
        (row,) = planted.rows_at(table, points).itertuples()
        assert (row.band, row.timing, row.n_places) == (band, timing, 2)
        assert row.coherence_low < coherence < row.coherence_high
        assert row.lag_low_ms < lag < row.lag_high_ms
        assert row.coherence == pytest.approx(coherence, abs=0.1)
        assert row.lag_ms == pytest.approx(lag, abs=2)
        assert row.in_both_halves
    (hands,) = planted.rows_at(table, planted.hands).itertuples()
    assert (hands.region1, hands.region2) == ("left central", "right central")
    assert hands.gyrus1 in ("left precentral", "left postcentral")
    assert hands.gyrus2 in ("right precentral", "right postcentral")
    assert (hands.sign, hands.mirrored) == ("antiphase", True)
    # Beta's pair is so strong that the head's error in it may be set aside as unclear.
    assert (found.leftover["p_left"] > 0.05).all()
    assert not found.leftover["structure_left"][0]


def test_a_lag_is_read_at_the_coupled_frequency_and_not_mid_band(planted, found):
    (row,) = planted.rows_at(found.table, planted.sides).itertuples()
    assert row.frequency_hz == pytest.approx(16.5, abs=1)


def test_patterns_are_those_of_the_planted_sources(planted, found):
    (number,) = planted.rows_at(found.table, planted.hands).index
    true = maps_at(planted.true_head, planted.hands).T
    for fitted, own in zip(found.patterns[number], true, strict=True):
        assert np.corrcoef(fitted, own)[0, 1] > 0.95


def test_zero_lag_needs_the_whole_interval_and_an_atlas_gives_names(planted):
    strict = planted.model.find_couplings(
        tolerance_rad=np.radians(1),
        atlas={"hand": planted.hands[0]},
    )
    (row,) = planted.rows_at(strict.table, planted.hands).itertuples()
    assert row.timing == "undetermined"
    assert (row.region1, row.region2) == ("hand", "right central")


def test_order_of_channels_units_and_reference_change_nothing(planted):
    raw = planted.raw.copy().crop(0, 40)
    before = raw.get_data()
    first = zl.find_couplings(raw, planted.head, ALPHA, 19)
    np.testing.assert_array_equal(raw.get_data(), before)
    other = raw.copy().reorder_channels(raw.ch_names[::-1]).set_eeg_reference()
    other.apply_function(lambda x: 3 * x)
    second = zl.find_couplings(other, planted.head, ALPHA, 19)
    assert len(first) == 2
    pd.testing.assert_frame_equal(first.table, second.table, rtol=0.02, atol=0.1)
    np.testing.assert_allclose(first.patterns, second.patterns[..., ::-1], atol=0.01)


def test_three_places_with_one_rhythm_are_one_network(planted, quiet):
    points = np.array([planted.hands[0], planted.sides[1], planted.across[1]])
    shared, *own = rhythms(4, (8, 13), quiet, 0)
    signals = np.sqrt(0.7) * shared + np.sqrt(0.3) * np.array(own)
    raw = add(quiet, maps_at(planted.true_head, points), signals, (8, 13))
    found = zl.find_couplings(raw, planted.head, ALPHA, 19)
    assert found.table[["network", "n_places"]].to_numpy().tolist() == [[1, 3]] * 3
    np.testing.assert_allclose(found.table["coherence"], 0.7, atol=0.12)
    assert any("3 places form one network" in line for line in found.describe())


def test_a_coupling_in_one_half_is_marked(planted, quiet):
    first, second = rhythms(2, (8, 13), quiet, 1)
    is_early = np.arange(quiet.n_times) < quiet.n_times // 2
    signals = np.array([first, np.where(is_early, first, second)])
    raw = add(quiet, maps_at(planted.true_head, planted.hands), signals, (8, 13), 0.5)
    (row,) = zl.find_couplings(raw, planted.head, ALPHA, 19).table.itertuples()
    assert not row.in_both_halves
    assert row.coherence_first_half > 0.8 > 0.2 > row.coherence_second_half


def test_eyes_are_left_out_and_a_spectral_line_is_pointed_out(planted, quiet):
    # The eyes, as upward dipoles, coupled with a place in the brain.
    eyes = np.array([(-0.032, 0.085, -0.005), (0.032, 0.085, -0.005)])
    steps = planted.head.electrode_positions[:, np.newaxis] - eyes
    blink = (steps[..., 2] / np.linalg.norm(steps, axis=2) ** 3).sum(axis=1)
    maps = np.column_stack([blink, maps_at(planted.true_head, planted.sides)[:, 1]])
    first, second = rhythms(2, (14, 24), quiet, 2)
    raw = add(quiet, maps, np.array([first, 0.8 * first + 0.6 * second]), (14, 24))
    tone = np.sqrt(2) * np.sin(2 * np.pi * 37 * raw.times + np.array([[0], [1]]))
    raw = add(raw, maps_at(planted.true_head, planted.across), tone, (30, 45))
    bands = {"beta": (14, 24), "gamma": (30, 45)}
    found = zl.find_couplings(raw, planted.head, bands, 39, mend=False)
    assert found.table["band"].tolist() == ["gamma"]
    assert found.leftover["n_outside_brain"][0] > 0
    assert any("37 Hz is a single spectral line" in line for line in found.describe())


def test_a_deep_end_is_not_taken_at_its_word(planted, quiet, found):
    maps = maps_at(planted.head, [(-0.003, -0.02, 0.024), planted.sides[1]])
    first, second = rhythms(2, (8, 13), quiet, 4)
    raw = add(quiet, maps, np.array([first, 0.8 * first + 0.6 * second]), (8, 13))
    deep = zl.find_couplings(raw, planted.head, ALPHA, 19, mend=False)
    assert "The coupling has an end deep in the head" in " ".join(deep.describe())
    assert "deep in the head" not in " ".join(found.describe())


def test_few_channels_get_a_caution(found):
    few = replace(found, settings=found.settings | {"rank": 18})
    assert "places are coarse" in " ".join(few.describe())
    assert "places are coarse" not in " ".join(found.describe())


def test_independent_sources_give_an_empty_result_that_works(planted, quiet, tmp_path):
    maps = maps_at(planted.true_head, planted.hands)
    raw = add(quiet, maps, rhythms(2, (8, 13), quiet, 3), (8, 13))
    found = zl.find_couplings(raw, planted.head, ALPHA, 19)
    assert len(found) == 0
    assert found.patterns.shape == (0, 2, 64)
    assert found.describe()[0].startswith("No coupling")
    found.save(tmp_path / "none-zerolag.h5")
    read = zl.read_zerolag(tmp_path / "none-zerolag.h5")
    assert list(read.table) == list(found.table)
    assert "No coupling" in zl.write_report(read, tmp_path).read_text()
    for plot in (read.plot, read.plot_patterns):
        texts = plot(show=False).findobj(Text)
        assert "No coupling was found" in [text.get_text() for text in texts]


def test_a_few_long_epochs_and_fixed_orientations_will_do(planted):
    epochs = mne.make_fixed_length_epochs(planted.raw, 15.0, preload=True)
    fixed = replace(planted.true_head, free_leadfield=None)
    found = zl.find_couplings(epochs, fixed, ALPHA, 19)
    (row,) = planted.rows_at(found.table, planted.hands).itertuples()
    assert row.coherence_low < 0.8 < row.coherence_high
    assert row.timing == "zero lag"


def test_saved_and_reported_whole(found, tmp_path):
    found.save(tmp_path / "found-zerolag.h5")
    read = zl.read_zerolag(tmp_path / "found-zerolag.h5")
    pd.testing.assert_frame_equal(read.to_data_frame(), found.table)
    np.testing.assert_array_equal(read.patterns, found.patterns)
    assert read.summary() == found.describe()
    read.table.loc[0, "region1"] = "<b>$x_$"
    html = zl.write_report(read, tmp_path, figures=None).read_text()
    assert "3 couplings were found" in html
    assert "&lt;b&gt;$x_$" in html
    fig = Figure()
    assert read.plot(fig=fig, show=False) is fig


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_surrogates": 10}, "19 or more"),
        ({"tolerance_rad": 20}, "tolerance_rad"),
        ({"alpha": 5}, "alpha"),
    ],
)
def test_options_that_could_find_nothing_are_refused(planted, options, words):
    with pytest.raises(ValueError, match=words):
        zl.find_couplings(planted.raw, **options)


def test_too_few_channels_are_refused(planted):
    raw = planted.raw.copy().pick(["F3", "F4", "C3", "C4", "O1", "O2"])
    with pytest.raises(ValueError, match="surrogate_test"):
        zl.find_couplings(raw, bands=ALPHA, n_surrogates=19)
