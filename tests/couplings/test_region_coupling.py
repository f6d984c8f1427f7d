from dataclasses import replace

import mne_connectivity
import numpy as np
import pandas as pd
import pytest

import mne_zerolag as zl
from mne_zerolag.head._named_regions import NamedRegions

ALPHA = {"alpha": (8, 13)}


@pytest.fixture(scope="module")
def asked(planted):
    hands, across = planted.hands, planted.across
    pairs = [
        ({"left hand": hands[0]}, {"right hand": hands[1]}),
        (across[1], across[0]),
        ("left hand", across[1]),
        ("left occipital", "right anterior temporal"),
        ("left medial frontal", "right medial frontal"),
        ("thalamus", "left hand"),
    ]
    return planted.model.test_regions(pairs)


def test_only_the_coupled_regions_are_flagged(asked):
    assert np.argwhere(asked.p_corrected <= 0.05).tolist() == [[0, 0], [0, 1]]
    assert asked.values[0, 0] == pytest.approx(-0.8, abs=0.1)
    assert np.abs(asked.values[0, 2]) < 0.15
    assert (asked.leftover["n_elsewhere"] > 0).tolist() == [False, True]
    assert asked.table["timing"][:3].tolist() == ["zero lag", "lagged", "undetermined"]
    # Asked for with the follower first.
    assert asked.table["lag_ms"][1] == pytest.approx(-15.5, abs=2)


def test_pairs_that_cannot_be_resolved_say_why(asked):
    assert asked.resolved.tolist() == [True] * 4 + [False] * 2
    assert asked.table["note"][4:6].tolist() == ["too close", "too deep"]
    assert asked.table["gyrus2"][[0, 3, 5]].str[:5].tolist() == ["right", "right", ""]
    assert "temporal" in asked.table["gyrus2"][3]
    assert np.isnan(asked.values[:, 4:]).all()
    assert np.isnan(asked.null_values[..., 4:]).all()
    assert any("too deep: thalamus with left hand" in s for s in asked.describe())


def test_homotopic_values_scatter_like_their_surrogates(planted):
    result = planted.model.test_regions("homotopic")
    assert all(a.replace("left", "right") == b for a, b in result.pairs)
    assert result.significant[["band", "region1"]].to_numpy().tolist() == [
        ["alpha", "left central"]
    ]
    scores = (result.values / result.null_values.std(axis=0))[result.p_corrected > 0.05]
    assert 0.4 < np.sqrt(np.mean(scores**2)) < 1.6


def test_power_alone_does_not_move_the_value(planted):
    values = []
    for strength in (0.1, 1.0):
        couplings = [
            zl.Coupling(sources=planted.hands, correlation=0.6, strength=strength),
            zl.Coupling(sources=planted.sides, correlation=0.0, strength=strength),
        ]
        raw, _ = zl.simulate_recording(
            couplings=couplings, true_head=planted.true_head, rng=2
        )
        pairs = [planted.hands, planted.sides]
        result = zl.region_coupling(
            raw, pairs, planted.head, None, ALPHA, n_surrogates=19
        )
        values.append(result.values[0])
    np.testing.assert_allclose(values, [[0.6, 0], [0.6, 0]], atol=0.13)
    np.testing.assert_allclose(values[0], values[1], atol=0.1)


def test_nothing_to_resolve_is_no_error(planted):
    result = planted.model.test_regions([("thalamus", "SMA")])
    assert result.describe()[0] == "None of the pairs of regions can be resolved."


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_export_save_and_report(asked, tmp_path):
    asked.to_connectivity().save(tmp_path / "regions.nc")
    exported = mne_connectivity.read_connectivity(tmp_path / "regions.nc")
    names = np.array(exported.names)[np.transpose(exported.indices)]
    assert list(map(tuple, names)) == asked.pairs
    np.testing.assert_allclose(
        np.abs(exported.get_data()).T.ravel(), asked.table["coherence"]
    )
    asked.save(tmp_path / "regions-zerolag.h5")
    read = zl.read_zerolag(tmp_path / "regions-zerolag.h5")
    pd.testing.assert_frame_equal(read.table, asked.table)
    assert read.pairs == asked.pairs
    html = zl.write_report(read, tmp_path, figures=None).read_text()
    assert "2 of 4 pairs of regions are coupled" in html


@pytest.mark.parametrize("ending", ["_FSLMNI152_2mm.nii.gz", ".annot"])
def test_mirrored_parcels_are_matched_by_place(planted, data_dir, ending):
    atlas = sorted((data_dir / "schaefer100").glob(f"*{ending}"))[0]
    regions = NamedRegions(planted.head, atlas, 0.015)
    pairs = regions.resolve("homotopic")
    assert len(pairs) >= 40
    assert len({name for pair in pairs for name in pair}) == 2 * len(pairs)
    for left, right in pairs:
        assert "LH" in left
        assert "RH" in right
        mirrored = regions.centres[left] * [-1, 1, 1]
        assert np.linalg.norm(mirrored - regions.centres[right]) < 0.035


def test_regions_of_a_volume_are_taken_to_the_cortex(planted):
    model = zl.make_source_model(planted.raw.info, conductor="lsmac", inverse="MNE")
    made = zl.make_regions(model, ["left IPL", "right IPL"])
    regions = NamedRegions(planted.head, made, 0.015)
    assert regions.resolve("homotopic") == [("left IPL", "right IPL")]
    places = planted.head.source_mni[regions.members["left IPL"]]
    assert len(places) > 20
    assert np.linalg.norm(places - (-0.046, -0.064, 0.034), axis=1).max() < 0.022
    with pytest.raises(ValueError, match="neither the template's"):
        NamedRegions(planted.head, replace(made, space_id="other"), 0.015)


@pytest.mark.parametrize(
    ("pairs", "atlas", "words"),
    [
        ("mirrored", None, "list of pairs"),
        ([], None, "list of pairs"),
        (["left IPL", "right IPL"], None, "list of pairs"),
        ([("left IPL", "nowhere")], None, "no region 'nowhere'"),
        ([("SMA", "SMA")], None, "with itself"),
        ([("SMA", "PCC"), ("PCC", "SMA")], None, "twice"),
        ([((-40, 0, 50), "SMA")], None, "in metres"),
        ("homotopic", ["SMA", "left IPL"], "are mirrored"),
    ],
)
def test_bad_pairs_are_refused(planted, pairs, atlas, words):
    with pytest.raises(ValueError, match=words):
        zl.region_coupling(planted.prepared, pairs, planted.head, atlas)
