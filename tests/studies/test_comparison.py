import mne
import numpy as np
import pandas as pd
import pytest

import mne_zerolag as zl
from mne_zerolag.spectral._conditions import epochs_of
from mne_zerolag.spectral._segments import Segments
from mne_zerolag.studies._comparison import _arrangements, _blocks, compare_conditions

# Of 19 channels and one band, the null may say so.
pytestmark = pytest.mark.filterwarnings("ignore:.*could have seen almost no coupling")

QUICK = {"bands": {"alpha": (8, 13)}, "n_surrogates": 39, "mend": False, "rng": 0}
HANDS = [(-0.037, -0.015, 0.065), (0.037, -0.015, 0.065)]
SFREQ = 64


@pytest.fixture(scope="module")
def parts():
    """A background, and two hand areas: in antiphase, and each on its own."""
    coupling = zl.Coupling(sources=HANDS, correlation=-0.9, strength=0.5)
    options = {"sfreq": SFREQ, "duration": 120, "power": "uneven", "rng": 1}
    raw, _ = zl.simulate_recording("10-20", **options)
    _, truth = zl.simulate_recording("10-20", couplings=[coupling], **options)
    ends = truth.couplings.loc[0, ["source1", "source2"]].to_numpy(int)
    maps, (first, second) = truth.head.leadfield[:, ends], truth.signals[0]
    return raw, maps @ [first, second], maps @ [first, np.roll(second, 1000)]


def in_blocks(parts, names, during_a, otherwise):
    """Add one thing to the blocks named "a", and another to the rest."""
    raw, length = parts[0], 120 / len(names)
    is_a = np.repeat([name == "a" for name in names], length * SFREQ)
    made = mne.io.RawArray(
        raw.get_data() + np.where(is_a, during_a, otherwise), raw.info
    )
    onsets = length * np.arange(len(names))
    return made.set_annotations(mne.Annotations(onsets, length, list(names)))


@pytest.fixture(scope="module")
def comparison(parts):
    return compare_conditions(
        in_blocks(parts, "ab" * 5, *parts[1:]), ["a", "b"], **QUICK
    )


def test_a_change_of_coupling_is_found_with_its_sign(comparison):
    assert comparison.band_p_values["alpha"] <= 0.05
    (row,) = comparison.to_data_frame(pairs=[("C3", "C4")]).itertuples()
    assert row.difference < 0 and row.excess1 < row.excess2 and row.p_value <= 0.05
    assert comparison.settings["n_blocks"] == [5, 5]
    assert "differs between 'a' and 'b' in alpha" in comparison.summary()[0]


def test_the_connectome_places_the_change(comparison):
    table = comparison.connectome_difference
    row = table.loc[table["difference"].abs().idxmax()]
    assert (row["region1"], row["region2"]) == ("left central", "right central")
    assert row["p_corrected"] <= 0.05 and not row["power_explains"]
    assert (table["p_corrected"] <= 0.05).mean() < 0.1
    first, second = (one.to_data_frame() for one in comparison.connectomes.values())
    np.testing.assert_allclose(table["difference"], first["value"] - second["value"])
    assert "left central with right central" in " ".join(comparison.summary())


def test_a_change_of_power_is_not_though_coherency_changes(parts):
    raw = in_blocks(parts, "ab" * 5, 2 * parts[2], 0)
    result = compare_conditions(raw, ["a", "b"], **QUICK)
    table = result.to_data_frame()
    assert (table["observed1"] - table["observed2"]).abs().max() > 0.5
    assert result.band_p_values["alpha"] > 0.05
    assert result.connectome_difference["p_corrected"].min() > 0.05
    assert result.homotopy_difference["p_corrected"].min() > 0.05
    assert result.power_ratios["alpha"] == pytest.approx(5, rel=0.25)


def test_coupling_that_ends_halfway_is_no_effect_of_the_condition(parts):
    raw = in_blocks(parts, "aaaaabbbbb", *parts[1:])
    raw.set_annotations(in_blocks(parts, "ab" * 5, 0, 0).annotations)
    result = compare_conditions(raw, ["a", "b"], **QUICK)
    assert result.tests["a"].band_p_values["alpha"] <= 0.05
    assert result.to_data_frame(pairs=[("C3", "C4")])["p_value"][0] > 0.2
    assert result.connectome_difference["p_corrected"].min() > 0.05
    assert result.band_p_values["alpha"] > 0.05


def test_one_block_of_each_is_compared_with_a_warning(parts):
    with pytest.warns(RuntimeWarning, match="alternate too seldom"):
        result = compare_conditions(
            in_blocks(parts, "ab", *parts[1:]), ["a", "b"], **QUICK
        )
    assert result.band_p_values["alpha"] <= 0.05
    assert "alternate too seldom" in result.summary()[-1]


def test_an_evoked_response_is_a_difference_until_it_is_removed(parts):
    raw = in_blocks(parts, "ab" * 60, 2 * np.tile(parts[1][:, :SFREQ], 120), 0)
    options = {"window": [(0, 1), (1, 2)], **QUICK}
    kept = compare_conditions(raw, ["a", "a"], **options)
    assert kept.conditions == ["a, 0 to 1 s", "a, 1 to 2 s"]
    assert kept.band_p_values["alpha"] <= 0.05
    removed = compare_conditions(raw, ["a", "a"], remove_evoked=True, **options)
    assert removed.band_p_values["alpha"] > 0.05
    epochs = zl.make_event_epochs(raw, ["a", "b"])
    before = epochs.get_data()
    same = compare_conditions(epochs, ["a", "b"], remove_evoked=True, **QUICK)
    np.testing.assert_allclose(same.difference, removed.difference, atol=1e-4)
    np.testing.assert_array_equal(epochs.get_data(), before)


def test_only_whole_epochs_belong_to_a_span():
    info = mne.create_info(2, 10.0, "eeg")
    raw = mne.io.RawArray(np.zeros((2, 100)), info, first_samp=33)
    raw.set_annotations(mne.Annotations([0.5, 6, 7.5], [3, 1.5, 1.5], "a"))
    assert list(np.flatnonzero(epochs_of(Segments(raw), "a"))) == [1, 2, 6, 7, 8]


def test_blocks_and_their_arrangements():
    is_first = np.repeat([True, False] * 4, 10)
    block_of, is_enough = _blocks(is_first, 0.05)
    assert is_enough and list(block_of[::10]) == list(range(8))
    assert not _blocks(is_first[:70], 0.02)[1] and not _blocks(is_first[:60], 0.05)[1]
    arrangements = _arrangements(is_first[::10], 199, 0)
    assert len(np.unique(arrangements, axis=0)) == len(arrangements) == 70
    assert (arrangements[0] == is_first[::10]).all()


def test_outputs(comparison, tmp_path):
    comparison.save(tmp_path / "a-zerolag.h5")
    again = zl.read_zerolag(tmp_path / "a-zerolag.h5")
    pd.testing.assert_frame_equal(again.to_data_frame(), comparison.to_data_frame())
    again.tests = dict(zip(["<b>$x^$", "b"], again.tests.values(), strict=True))
    pd.testing.assert_frame_equal(
        again.connectome_difference, comparison.connectome_difference
    )
    again.connectomes = dict(zip(again.tests, again.connectomes.values(), strict=True))
    html = zl.write_report(again, tmp_path, figures=None).read_text("utf-8")
    assert "Zero-lag coupling differs" in html and "<b>$x" not in html
    assert len(pd.read_csv(tmp_path / "pairs.csv")) == 171
    assert len(pd.read_csv(tmp_path / "connectome.csv")) == 190


@pytest.mark.parametrize(
    ("conditions", "options", "message"),
    [
        ("ab", {}, "must be two names"),
        (["a", "c"], {}, "no condition 'c'. It has: 'a', 'b'"),
        (["a", "a"], {}, "0 clean epochs"),
        (["a", "b"], {"remove_evoked": True}, "Give window"),
        (["a", "a"], {"window": (0, 1)}, "Both conditions are a"),
        (["a", "b"], {"window": [(0, 1), (0, 2)]}, "same length"),
        (["a", "b"], {"window": (0, 1)}, "5 clean epochs"),
    ],
)
def test_refusals(parts, conditions, options, message):
    with pytest.raises(ValueError, match=message):
        compare_conditions(
            in_blocks(parts, "ab" * 5, 0, 0), conditions, **QUICK | options
        )
