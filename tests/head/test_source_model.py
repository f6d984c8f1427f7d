import mne
import nibabel
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import mne_zerolag as zl
from mne_zerolag.head._kernels import make_operator, operator_kernel, outward_directions
from mne_zerolag.head._mesh import unit
from mne_zerolag.head._source_regions import BUILT_IN, region_filters
from mne_zerolag.head._source_space import space_from_forward
from mne_zerolag.simulation._caps import cap_info


@pytest.fixture(scope="module")
def cap():
    return cap_info("biosemi32")


@pytest.fixture(scope="module")
def model(cap):
    return zl.make_source_model(cap)


@pytest.fixture(scope="module")
def cortex(cap):
    return zl.make_source_model(cap, space="cortex", inverse="MNE")


@pytest.fixture(scope="module")
def forward(cap):
    rng = np.random.default_rng(0)
    sphere = mne.make_sphere_model("auto", "auto", cap)
    normals = unit(rng.standard_normal((80, 3)))
    points = sphere["r0"] + unit(rng.standard_normal((80, 3))) * 0.06
    space = mne.setup_volume_source_space(pos={"rr": points, "nn": normals})
    return mne.make_forward_solution(cap, None, space, sphere)


@pytest.fixture(scope="module")
def evoked(cap):
    data = 1e-6 * np.random.default_rng(1).standard_normal((32, 5))
    return mne.EvokedArray(data, cap).set_eeg_reference(projection=True)


def test_the_volume_has_about_5000_points_and_a_thalamus(model):
    assert 4700 < len(model.kernel) < 5300
    for x in (-0.011, 0.011):
        away = np.linalg.norm(model.source_mni - [x, -0.018, 0.008], axis=1)
        assert (away < 0.008).sum() >= 5
    outward = outward_directions(model.source_positions)
    assert (np.sum(model.source_orientations * outward, axis=1) >= 0).all()


def test_kernel_ignores_reference_and_channel_order(cap, model):
    assert np.abs(model.kernel.sum(axis=1)).max() < 1e-9 * np.abs(model.kernel).max()
    other = zl.make_source_model(mne.pick_info(cap, np.arange(32)[::-1]))
    size = np.abs(model.kernel).max()
    assert_allclose(other.kernel[:, ::-1], model.kernel, atol=1e-4 * size)


@pytest.mark.parametrize("method", ["eLORETA", "sLORETA", "dSPM", "MNE"])
@pytest.mark.parametrize("own", [False, True])
def test_kernels_equal_mne(cap, forward, evoked, method, own):
    operator = mne.minimum_norm.make_inverse_operator(
        evoked.info,
        forward,
        mne.make_ad_hoc_cov(cap),
        loose=1.0,
        depth=None if own else 0.8,
    )
    model = zl.make_source_model(
        mne.pick_info(cap, np.arange(32)[::-1]),
        forward,
        inverse=method,
        operator=operator if own else None,
    )

    def apply(name):
        stc = mne.minimum_norm.apply_inverse(evoked, operator, 1 / 9, name, "vector")
        return np.einsum("sk,skt->st", model.source_orientations, stc.data)

    estimate = model.kernel @ evoked.data[::-1]
    assert_allclose(estimate, apply(method), atol=1e-5 * np.abs(estimate).max())
    moments = apply("eLORETA" if method == "eLORETA" else "MNE")
    scaled = model.moment_scale[:, None] * estimate
    assert_allclose(scaled, moments, atol=1e-5 * np.abs(moments).max())


def test_a_bare_gain_is_inverted_like_its_forward_solution(cap, forward):
    space = space_from_forward(cap, forward, None)
    bare, whole = (
        operator_kernel(make_operator(cap, space, given), cap, "sLORETA", 0.1)
        for given in (None, forward)
    )
    assert_allclose(bare, whole, atol=1e-5 * np.abs(whole).max())


@pytest.mark.parametrize("inverse", ["LAURA", "dSPM"])
def test_opposed_normals_neither_cancel_nor_flip(cap, forward, inverse):
    fixed = mne.convert_forward_solution(forward, force_fixed=True)
    model = zl.make_source_model(cap, fixed, inverse=inverse)
    along_normal = np.sum(model.source_orientations * fixed["source_nn"], axis=1)
    assert_allclose(np.abs(along_normal), 1, atol=1e-5)
    assert (along_normal < 0).any()
    assert (np.einsum("sc,cs->s", model.kernel, model.leadfield) > 0).mean() > 0.9


def test_region_signal_is_the_first_component_with_an_outward_sign(model):
    regions = zl.make_regions(model)
    data = model.leadfield @ np.random.default_rng(2).standard_normal(
        (len(model.kernel), 300)
    )
    filters, agreement = region_filters(model.kernel, regions.members, data @ data.T)
    assert (agreement > 0.5).sum() >= 5
    for weights, rows, sure in zip(filters, regions.members, agreement, strict=True):
        sources = model.kernel[rows] @ data
        component = np.linalg.svd(sources, full_matrices=False)[2][0]
        assert abs(unit(weights @ data) @ component) == pytest.approx(1)
        assert weights @ data @ sources.sum(axis=0) > 0
        assert weights @ model.leadfield[:, rows].sum(axis=1) > 0 or sure < 0.5


def test_maps_export_in_place(model, cortex):
    values = model.source_mni[:, 1] + 1
    image = model.to_nifti(values)
    voxels = np.argwhere(image.get_fdata())
    y = nibabel.affines.apply_affine(image.affine, voxels)[:, 1]
    assert len(voxels) == len(values)
    assert_allclose(image.get_fdata()[tuple(voxels.T)], y / 1000 + 1, atol=1e-6)
    assert isinstance(model.to_source_estimate(values), mne.VolSourceEstimate)
    stc = cortex.to_source_estimate(cortex.source_mni[:, 0])
    assert stc.lh_data.mean() < -0.02 < 0.02 < stc.rh_data.mean()


def test_spheres_and_labels(model, cortex):
    regions = zl.make_regions(model, [list(BUILT_IN), {"V1": (0, -0.085, 0.005)}])
    assert_allclose(regions.centres[-1], (0, -0.085, 0.005), atol=0.004)
    near = np.linalg.norm(cortex.source_mni - [0.04, -0.02, 0.05], axis=1) < 0.02
    numbers = np.concatenate(cortex.vertices)[near]
    label = mne.Label(numbers, hemi="rh", name="hand", subject="fsaverage")
    assert_array_equal(zl.make_regions(cortex, label).members[0], np.flatnonzero(near))
    assert_allclose(
        zl.make_regions(model, label).centres, [[0.04, -0.02, 0.05]], atol=0.008
    )


def test_schaefer_as_image_and_as_annotation_agree(model, data_dir):
    folder = data_dir / "schaefer100"
    image = zl.make_regions(model, next(folder.glob("*.nii.gz")))
    surface = zl.make_regions(model, next(folder.glob("rh.*.annot")))
    assert len(image) == len(surface) == 100
    assert image.names == [name[:-3] for name in surface.names]
    assert np.linalg.norm(image.centres - surface.centres, axis=1).max() < 0.01


@pytest.mark.parametrize(
    ("regions", "error", "match"),
    [
        ("V7", ValueError, "built-in regions: V7"),
        ({"a": (0, -52, 26)}, ValueError, "in metres"),
        ({"a": (0.15, 0.15, 0.15)}, ValueError, "holds no source"),
        (["PCC", "PCC"], ValueError, "Two regions"),
        ([], ValueError, "empty"),
        ([0.0, 0.01, 0.02], TypeError, "a dict"),
        ("missing.nii.gz", FileNotFoundError, "no atlas"),
        (mne.Label([1], hemi="lh", subject="bert"), ValueError, "Morph"),
    ],
)
def test_bad_regions(model, regions, error, match):
    with pytest.raises(error, match=match):
        zl.make_regions(model, regions)


def test_bad_models(cap, model, cortex, forward, tmp_path):
    with pytest.raises(ValueError, match="another source space"):
        zl.make_regions(cortex, zl.make_regions(model))
    with pytest.raises(ValueError, match="no MNI"):
        zl.make_regions(zl.make_source_model(cap, forward))
    with pytest.raises(ValueError, match="describe the template"):
        zl.make_source_model(cap, forward, conductor="lsmac")
    with pytest.raises(ValueError, match="at least 8"):
        zl.make_source_model(mne.pick_info(cap, range(5)))
    (tmp_path / "text.nii").write_text("not an image")
    with pytest.raises(ValueError, match="not a readable atlas"):
        zl.make_regions(model, tmp_path / "text.nii")
