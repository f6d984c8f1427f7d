import mne
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mne_zerolag as zl
from mne_zerolag.head._from_template import place_cap
from mne_zerolag.head._template import template_scalp
from mne_zerolag.sensors._channels import positions
from mne_zerolag.simulation._caps import cap_info

NAMES = cap_info("biosemi64").ch_names


def cap(montage, names=NAMES):
    return positions(mne.create_info(names, 100.0, "eeg").set_montage(montage))


def misses_mm(placed, names=NAMES):
    return 1000 * np.linalg.norm(placed - cap("fsaverage_1005", names), axis=1)


def numbered(points):
    return [f"E{number}" for number in range(len(points))]


@pytest.mark.parametrize(
    ("montage", "typical_mm"),
    [
        ("fsaverage_1005", 3),
        ("colin27_1005", 5),
        ("spherical_1005", 8),
        ("biosemi64", 8),
    ],
)
def test_named_caps_land_on_their_places(montage, typical_mm):
    placed = place_cap(NAMES, cap(montage))
    assert np.median(misses_mm(placed)) < typical_mm
    assert misses_mm(placed).max() < 25
    np.testing.assert_allclose(template_scalp().heights(placed), 0, atol=1e-9)


@pytest.mark.parametrize("montage", ["fsaverage_1005", "colin27_1005", "biosemi64"])
@pytest.mark.parametrize(("scale", "drop"), [(1, 0), (0.8, 0), (1000, 0), (10, 0.04)])
def test_unnamed_caps_land_near_their_places(montage, scale, drop):
    points = (cap(montage) - [0, 0, drop]) * scale
    assert np.median(misses_mm(place_cap(numbered(points), points))) < 18


def test_size_origin_and_order_do_not_matter():
    rng = np.random.default_rng(0)
    points = cap("biosemi64")
    for _ in range(5):
        order = rng.permutation(64)
        moved = (points[order] + rng.normal(0, 0.05, 3)) * 10 ** rng.uniform(-1, 3)
        np.testing.assert_allclose(
            place_cap([NAMES[row] for row in order], moved),
            place_cap(NAMES, points)[order],
            atol=1e-9,
        )


@pytest.mark.parametrize(
    "montage", ["GSN-HydroCel-256", "EGI_256", "biosemi128", "easycap-M10", "mgh60"]
)
def test_dense_caps_keep_their_layout(montage):
    info = cap_info(montage)
    placed = place_cap(info.ch_names, positions(info))
    before, after = (
        np.linalg.norm(points[:, None] - points, axis=2).ravel()
        for points in (positions(info), placed)
    )
    assert np.corrcoef(before, after)[0, 1] > 0.95


@pytest.mark.parametrize(
    "names",
    [
        ["TP9", "AF7", "AF8", "TP10"],
        ["Fz", "Cz", "Pz", "Oz"],
        ["C3", "Cz", "C4"],
        ["O1", "Oz", "O2", "PO3", "POz", "PO4", "Pz"],
        ["Fp1", "Fp2", "T7", "T8", "O1", "O2"],
    ],
)
def test_small_caps(names):
    assert misses_mm(place_cap(names, cap("spherical_1005", names)), names).max() < 20


def test_recorded_positions_with_face_electrodes(data_dir):
    raw = zl.read_recording(data_dir / "egi256" / "test_egi_pns.mff")
    raw.info["bads"] = []  # flat in this file, but their positions are good
    head = zl.make_head_model(raw.info)
    places = dict(zip(head.ch_names, head.electrode_positions, strict=True))
    # The fit uses none of these three.
    found = np.array([places[name] for name in ("Vertex Reference", "E126", "E26")])
    assert misses_mm(found, ["Cz", "Oz", "Fpz"]).max() < 25


@pytest.mark.parametrize(
    "change", [np.diag([-1, 1, 1]), Rotation.from_euler("z", np.pi / 2).as_matrix()]
)
def test_mirrored_or_turned_cap_warns(change):
    with pytest.warns(RuntimeWarning, match="mirrored, turned"):
        place_cap(NAMES, cap("biosemi64") @ change)


def test_nonsense_is_refused():
    points = cap("biosemi64")
    for names in (NAMES, numbered(points)):
        with pytest.raises(ValueError, match="shape of a head"):
            place_cap(names, points * [1, 1, 0])
    for cloud in np.random.default_rng(0).uniform(-0.1, 0.1, (5, 64, 3)):
        with pytest.raises(ValueError, match="from the scalp"):
            place_cap(numbered(cloud), cloud)
    stray = points.copy()
    stray[NAMES.index("C3")] *= 10
    with pytest.raises(ValueError, match="fits the others: C3"):
        place_cap(NAMES, stray)
    points[1] = points[0]
    with pytest.raises(ValueError, match="share one position: Fp1 and AF7"):
        place_cap(NAMES, points)
