import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from nibabel.freesurfer import write_annot

import mne_zerolag as zl
from mne_zerolag.head._gyri import coarse_regions
from mne_zerolag.head._mesh import triangulate_sphere, unit
from mne_zerolag.head._template import (
    _fsaverage5,
    template_layers,
    template_trans,
)
from mne_zerolag.simulation._caps import cap_info


@pytest.fixture(scope="module")
def head():
    return zl.make_head_model(cap_info("biosemi32"))


@pytest.fixture(scope="module")
def forward(head):
    return head.to_forward()


@pytest.fixture(scope="module")
def subjects_dir(tmp_path_factory):
    """The template's cortex in a coarse conductor, as a subject named "ann"."""
    root = tmp_path_factory.mktemp("subjects")
    for name in ("surf", "bem", "label"):
        (root / "ann" / name).mkdir(parents=True)
    for side in ("left", "right"):
        for name in ("sphere", "white"):
            points, triangles = _fsaverage5(name, side)
            path = root / "ann" / "surf" / f"{side[0]}h.{name}"
            mne.write_surface(path, 1000 * points, triangles)
        write_annot(
            root / "ann" / "label" / f"{side[0]}h.aparc.annot",
            (points[:, 1] > 0).astype(int),
            np.array([[10, 0, 0, 0], [0, 10, 0, 0]]),
            ["back", "front"],
        )
    triangles = triangulate_sphere(unit(_fsaverage5("sphere", "left").vertices[:162]))
    names = ("outer_skin", "outer_skull", "inner_skull")
    for name, layer in zip(names, template_layers(), strict=True):
        path = root / "ann" / "bem" / f"{name}.surf"
        mne.write_surface(path, 1000 * layer.vertices[:162], triangles)
    return root


def assert_close(actual, expected, tolerance):
    np.testing.assert_allclose(
        actual, expected, atol=tolerance * np.abs(expected).max()
    )


def test_template_equals_mne_forward(head, forward):
    assert head.leadfield.shape == (32, 8196)
    assert_close(head.free_leadfield.reshape(32, -1), forward["sol"]["data"], 1e-4)
    fixed = mne.convert_forward_solution(forward, force_fixed=True, verbose="error")
    assert_close(head.leadfield, fixed["sol"]["data"], 1e-4)
    assert_close(head.source_positions, fixed["source_rr"], 1e-6)


def test_template_resembles_a_sphere(head):
    sphere = mne.make_sphere_model((0, 0.012, 0.045), 0.1)
    near = np.linalg.norm(head.source_positions - sphere["r0"], axis=1) < 0.07
    chosen = np.flatnonzero(near)[::40]
    space = mne.setup_volume_source_space(
        pos={"rr": head.source_positions[chosen], "nn": head.source_normals[chosen]}
    )
    info = head.info.copy()
    for channel, place in zip(info["chs"], head.electrode_positions, strict=True):
        channel["loc"][:3] = place
    ball = mne.make_forward_solution(info, None, space, sphere)["sol"]["data"]
    ours = head.free_leadfield[:, chosen].reshape(32, -1)
    ball, ours = ball - ball.mean(axis=0), ours - ours.mean(axis=0)
    assert np.corrcoef(ball.ravel(), ours.ravel())[0, 1] > 0.95
    assert 0.6 < ours.std() / ball.std() < 1.6


@pytest.mark.parametrize("n_projectors", [0, 2])
def test_kernel_equals_mne(head, forward, n_projectors):
    fixed = mne.convert_forward_solution(forward, force_fixed=True, verbose="error")
    noise = np.random.default_rng(0).standard_normal((32, 600))
    raw = mne.io.RawArray(noise, head.info)
    if n_projectors:
        raw.add_proj(mne.compute_proj_raw(raw, n_eeg=n_projectors))
    raw.set_eeg_reference(projection=True)
    inverse = mne.minimum_norm.make_inverse_operator(
        raw.info, fixed, mne.make_ad_hoc_cov(raw.info), fixed=True, depth=None
    )
    identity = mne.EvokedArray(np.eye(32), raw.info)
    expected = mne.minimum_norm.apply_inverse(identity, inverse, 1 / 9, "eLORETA").data
    assert_close(zl.make_head_model(raw.info, fixed).inverse_kernel(), expected, 1e-8)


def test_kernel_finds_a_single_source(head):
    sources = np.arange(0, 8196, 400)
    estimates = head.inverse_kernel() @ head.leadfield[:, sources]
    np.testing.assert_array_equal(np.abs(estimates).argmax(axis=0), sources)


def test_leadfield_correlation(head):
    row = dict(zip(head.ch_names, head.leadfield_correlation()[0], strict=True))
    assert row["Fp1"] == pytest.approx(1)
    assert row["AF3"] > 0.6 > 0 > row["Pz"]


@pytest.mark.parametrize("form", ["free", "surface", "fixed", "file"])
def test_forward_is_joined_by_name(head, forward, form, tmp_path):
    given = mne.convert_forward_solution(
        forward,
        surf_ori=form == "surface",
        force_fixed=form == "fixed",
        verbose="error",
    )
    if form == "file":
        mne.write_forward_solution(given := tmp_path / "a-fwd.fif", forward)
    info = mne.create_info(
        [*head.ch_names[::-2], "STI"], 100.0, ["eeg"] * 16 + ["stim"]
    )
    info["bads"] = [info.ch_names[3]]
    own = zl.make_head_model(info, given)
    expected = head.pick(own.ch_names)
    assert len(own.ch_names) == 15
    assert_close(own.leadfield, expected.leadfield, 1e-4)
    assert_close(own.free_leadfield, expected.free_leadfield, 1e-4)
    assert_close(own.source_mni, expected.source_mni, 1e-5)
    _, cortex, nearest, _ = own.surfaces()
    apart = np.linalg.norm(cortex.vertices - own.source_positions[nearest], axis=1)
    assert apart.max() < 0.01


def test_forward_in_another_spelling(head, forward):
    names = [f"EEG {name.upper()}-Ref".replace("T7", "T3") for name in head.ch_names]
    own = zl.make_head_model(mne.create_info(names[::-1], 100.0, "eeg"), forward)
    assert own.ch_names == names[::-1]
    assert_close(own.leadfield, head.leadfield[::-1], 1e-4)


def test_mni_of_an_unknown_subject_comes_from_its_cortex(head, forward):
    unknown = forward.copy()
    for space in unknown["src"]:
        space["subject_his_id"] = "ann"
    unknown["mri_head_t"] = mne.Transform("mri", "head")
    own = zl.make_head_model(head.info, unknown)
    np.testing.assert_allclose(own.source_mni, head.source_mni, atol=5e-4)
    assert "estimated" in own.describe()[-1]


def test_meg_in_a_volume():
    directions = unit(np.random.default_rng(0).normal(size=(30, 3)))
    info = mne.create_info(30, 100.0, "mag")
    info["dev_head_t"] = mne.Transform("meg", "head")
    for channel, normal in zip(info["chs"], directions, strict=True):
        across = unit(np.cross(normal, [1, 0, 0]))
        channel["loc"] = np.r_[0.11 * normal, across, np.cross(normal, across), normal]
    space = mne.setup_volume_source_space(pos=20.0, sphere=(0, 0, 0, 0.07))
    sphere = mne.make_sphere_model((0, 0, 0), None)
    own = zl.make_head_model(info, mne.make_forward_solution(info, None, space, sphere))
    assert (own.kind, own.source_mni) == ("individual", None)
    # In a sphere, MEG sees no radial dipole and nothing at the centre.
    radial = np.sum(own.source_normals * own.source_positions, axis=1)
    np.testing.assert_allclose(radial, 0, atol=1e-6)
    assert np.isfinite(own.inverse_kernel()).all()
    raw, _ = zl.simulate_recording(true_head=own, duration=2, patches=0.02, rng=0)
    assert 1e-14 < raw.get_data().std() < 1e-11


def test_subject(head, subjects_dir):
    info = mne.create_info(head.ch_names, 100.0, "eeg").set_montage("fsaverage_1005")
    where = {"subject": "ann", "subjects_dir": subjects_dir}
    own = zl.make_head_model(info, **where, trans=template_trans())
    assert own.kind == "individual"
    assert_close(own.leadfield_correlation(), head.leadfield_correlation(), 0.2)
    x, y, _ = apply_trans(template_trans(), own.source_positions).T
    regions = np.array(own.source_regions)
    assert set(regions[(x < -0.01) & (y > 0.001)]) == {"left front"}
    assert set(regions[(x > 0.01) & (y < -0.001)]) == {"right back"}
    assert own.surfaces().scalp is not None

    with pytest.raises(ValueError, match="needs trans"):
        zl.make_head_model(mne.create_info(4, 100.0, "mag"), **where)
    with pytest.raises(ValueError, match="from the subject's scalp"):
        zl.make_head_model(info, **where, trans=mne.Transform("head", "mri"))
    with pytest.raises(FileNotFoundError, match="no FreeSurfer subject"):
        zl.make_head_model(info, subject="bob", subjects_dir=subjects_dir)


def test_regions_of_known_places():
    known = {
        "left central": (-38, -22, 56),
        "right medial occipital": (8, -85, 5),
        "left posterior temporal": (-58, -35, 0),
        "right anterior temporal": (45, 10, -32),
        "left medial temporal": (-25, -25, -20),
        "right prefrontal": (40, 42, 22),
        "left medial frontal": (-5, 45, 15),
        "right orbitofrontal": (25, 35, -15),
        "left medial parietal": (-6, -55, 35),
        "right inferior parietal": (50, -58, 35),
        "left superior parietal": (-25, -58, 60),
        "right insula": (37, 5, 2),
        "left posterior frontal": (-50, 18, 15),
    }
    assert coarse_regions(np.array(list(known.values())) / 1000) == list(known)


def test_save_and_read(head, tmp_path):
    small = head.pick(["O1", "Cz", "Fp1"])
    small.save(tmp_path / "head-zerolag.h5")
    again = zl.read_zerolag(tmp_path / "head-zerolag.h5")
    assert again.ch_names == ["O1", "Cz", "Fp1"]
    np.testing.assert_array_equal(again.leadfield[2], head.leadfield[0])
    assert again.source_regions == head.source_regions
    assert "8196 sources" in repr(again) and "template" in again._repr_html_()
    assert "3 channels and 8,196 sources" in again.summary()[0]
    table = again.to_data_frame()
    np.testing.assert_array_equal(table["mni_y_mm"], 1000 * head.source_mni[:, 1])
    assert len(again.plot(show=False).axes) == 3


def test_refusals(head, forward, tmp_path):
    (text := tmp_path / "notes-fwd.fif").write_text("not a forward solution")
    for arguments, error, message in [
        (("biosemi32",), TypeError, "mne.Info"),
        ((mne.create_info(["a", "b"], 100.0, "eeg"),), ValueError, "no position: a, b"),
        ((mne.create_info(4, 100.0, "mag"),), ValueError, "own forward"),
        ((mne.create_info(4, 100.0, "mag"), forward), ValueError, "is for eeg"),
        ((cap_info("biosemi64"), forward), ValueError, "Not in the forward model: AF7"),
        ((head.info, tmp_path / "none.fif"), FileNotFoundError, "no forward"),
        ((head.info, text), ValueError, "not a readable forward"),
        ((head.info, head), TypeError, "mne.Forward"),
    ]:
        with pytest.raises(error, match=message):
            zl.make_head_model(*arguments)
