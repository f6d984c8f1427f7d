import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.sensors._references import reference_matrix


def cap(montage):
    names = mne.channels.make_standard_montage(montage).ch_names
    return mne.create_info(names, 100.0, "eeg").set_montage(montage)


def as_set(pairs):
    return set(zip(pairs["ch1"], pairs["ch2"], strict=True))


@pytest.mark.parametrize(
    "montage", ["fsaverage_1005", "colin27_1005", "spherical_1005"]
)
def test_geometry_finds_the_pairs_that_the_names_imply(montage):
    names = list(cap("biosemi64").ch_names)
    info = mne.create_info(names[::-1], 100.0, "eeg").set_montage(montage)
    parts = [(n.rstrip("z0123456789"), n.lstrip("ACFIOPTp")) for n in names]
    left_right = {
        (row + place, f"{row}{int(place) + 1}")
        for row, place in parts
        if place != "z" and int(place) % 2
    }
    behind = {"FC": "CP", "F": "P", "AF": "PO", "Fp": "O", "FT": "TP"}
    front_back = {(r + place, behind[r] + place) for r, place in parts if r in behind}
    assert as_set(zl.make_pairs(info, "IH")) == left_right
    assert as_set(zl.make_pairs(info, "AP")) == front_back
    assert as_set(zl.make_pairs(info, 90)) == front_back


@pytest.mark.parametrize("montage", ["biosemi16", "biosemi128", "GSN-HydroCel-256"])
def test_rotated_pairs_on_any_cap(montage):
    info = cap(montage)
    rotated = zl.make_pairs(info, "rotated")
    assert len({frozenset(pair) for pair in as_set(rotated)}) == len(rotated)
    assert len(zl.make_pairs(info, "IH")) >= 0.35 * info["nchan"]
    for angle in (0, 40, 90, 170):
        pairs = zl.make_pairs(info, angle)
        assert np.all(np.abs((pairs["orientation_deg"] - angle + 90) % 180 - 90) <= 5)
        assert as_set(pairs) <= as_set(rotated)


def test_distance_orientation_and_missing_partners():
    info = cap("biosemi64")
    table = zl.make_pairs(info, "all").set_index(["ch1", "ch2"])
    assert len(table) == 64 * 63 // 2
    assert table.loc[("T7", "T8"), "distance_mm"] == pytest.approx(190, abs=0.2)
    assert table.loc[("Pz", "Fz"), "orientation_deg"] == pytest.approx(90)
    assert 20 < table.loc[("P3", "F4"), "orientation_deg"] < 70
    info["bads"] = ["C4"]
    assert "C3" not in set(zl.make_pairs(info, "IH")["ch1"])
    with pytest.raises(ValueError, match="no position: a, b"):
        zl.make_pairs(mne.create_info(["a", "b"], 100.0, "eeg"), "IH")


@pytest.mark.parametrize(("stiffness", "smoothing"), [(4, 1e-5), (2.5, 1e-2)])
def test_laplacian_equals_mnes(eegbci, stiffness, smoothing):
    eegbci.crop(0, 10).info["bads"] = ["C3"]
    reference = zl.Laplacian(stiffness=stiffness, smoothing=smoothing)
    ours = zl.compute_zerolag(eegbci, reference=reference)
    density = mne.preprocessing.compute_current_source_density(
        eegbci.drop_channels("C3"), lambda2=smoothing, stiffness=stiffness
    )
    theirs = zl.compute_zerolag(density)
    assert_allclose(ours.coherency, theirs.coherency, atol=1e-8)
    assert_allclose(ours.psd, theirs.psd, rtol=1e-7)


def test_laplacian_sharpens_a_dipole():
    head = zl.make_head_model(cap("biosemi64"))
    source = head.leadfield[head.ch_names.index("C3")].argmax()

    def spread(reference):
        power = (
            reference_matrix(head.info, reference) @ head.leadfield[:, source]
        ) ** 2
        offsets = head.electrode_positions - head.source_positions[source]
        return np.average(np.linalg.norm(offsets, axis=1), weights=power)

    assert spread("scd") < 0.9 * spread("average")
