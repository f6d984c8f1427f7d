import shutil

import mne
import nibabel as nib
import numpy as np
import pytest
from mne.transforms import apply_trans
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

import mne_zerolag as zl
from mne_zerolag.head import _cortex, _from_subject
from mne_zerolag.head._cortex import cortex_to_mni, place_sources, read_cortex
from mne_zerolag.head._mesh import Mesh, RayCaster
from mne_zerolag.head._potentials import template_potentials
from mne_zerolag.head._template import _fsaverage5, template_layers
from mne_zerolag.simulation._caps import cap_info


@pytest.fixture(autouse=True)
def _few_sources(monkeypatch):
    monkeypatch.setattr(_cortex, "_SOURCES_PER_HEMISPHERE", 200)


@pytest.fixture(scope="module")
def white():
    return [_fsaverage5("white", side) for side in ("left", "right")]


def write_gifti(path, points, triangles):
    arrays = [(points.astype("f"), "pointset"), (triangles.astype("i"), "triangle")]
    nib.GiftiImage(darrays=[nib.gifti.GiftiDataArray(*a) for a in arrays]).to_filename(
        path
    )


def write_mni_obj(path, points, triangles):
    """Write with VTK, which knows the format independently of us."""
    pyvista = pytest.importorskip("pyvista")
    from vtkmodules.vtkIOMINC import vtkMNIObjectWriter

    writer = vtkMNIObjectWriter()
    writer.SetFileName(str(path))
    writer.SetInputData(pyvista.PolyData.from_regular_faces(points, triangles))
    writer.Write()


def as_files(folder, hemispheres, suffix=".surf.gii", write=write_gifti):
    paths = [folder / f"{side}{suffix}" for side in "lr"]
    for path, (points, triangles) in zip(paths, hemispheres, strict=True):
        write(path, 1000 * points, triangles)
    return paths


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        (".surf.gii", write_gifti),
        (".obj", write_mni_obj),
        (".white", mne.write_surface),
    ],
)
def test_formats_and_windings(white, tmp_path, suffix, write):
    given = [white[0], Mesh(white[1].vertices, white[1].triangles[:, ::-1])]
    read = read_cortex(as_files(tmp_path, given, suffix, write))
    for ours, theirs in zip(read, white, strict=True):
        np.testing.assert_allclose(ours.vertices, theirs.vertices, atol=1e-6)
        np.testing.assert_array_equal(ours.triangles, theirs.triangles)


def test_sources_are_even_and_point_outward():
    points, triangles = _fsaverage5("sphere", "left")
    sources = place_sources([Mesh(points, triangles)] * 2)
    left = sources.positions[sources.is_left]
    np.testing.assert_array_equal(left, points[sources.vertices[:200]])
    assert np.sum(left * sources.normals[:200], axis=1).min() > 0.0995  # radius 0.1
    spacing = np.sqrt(4 * np.pi * 0.1**2 / 200)
    assert KDTree(left).query(points)[0].max() < 1.1 * spacing


def test_a_turned_and_stretched_cortex_finds_its_mni_coordinates(white):
    turn = Rotation.from_euler("xyz", [25, 5, -8], degrees=True)
    moved = [
        Mesh(turn.apply(points * [0.9, 1.05, 0.85]) + 0.02, triangles)
        for points, triangles in white
    ]
    back = apply_trans(cortex_to_mni(moved), moved[1].vertices)
    np.testing.assert_allclose(back, white[1].vertices, atol=5e-4)


def test_a_cortex_in_the_templates_skull(white, tmp_path, monkeypatch):
    template = zl.make_head_model(cap_info("10-20"))
    nearest = KDTree(template.source_mni)
    # Solving takes seconds, and is tested elsewhere.
    monkeypatch.setattr(
        _from_subject,
        "potentials_in_template",
        lambda mni: template_potentials()[:, nearest.query(mni)[1]],
    )
    small = [Mesh(0.9 * points + 0.01, triangles) for points, triangles in white]
    head = zl.make_head_model(template.info, cortex=as_files(tmp_path, small))
    gaps, twins = nearest.query(head.source_mni)
    assert gaps.max() < 0.008 and len(twins) > 390
    assert (
        np.corrcoef(head.leadfield.flat, template.leadfield[:, twins].flat)[0, 1] > 0.5
    )
    assert "your own cortex" in head.summary()[0]


def test_refusals(white, tmp_path):
    left, right = as_files(tmp_path, white)
    (wavefront := tmp_path / "a.obj").write_text("v 0 0 0\n")
    (short := tmp_path / "b.obj").write_text("P 0.3 0.3 0.4 10 1 40962\n1 2 3")
    backwards = [Mesh(p * [-1, -1, 1], t) for p, t in white[::-1]]
    tiny = [Mesh(p / 10, t) for p, t in white]
    for cortex, error, message in [
        (left, ValueError, "two files"),
        ([right, left], ValueError, "left hemisphere first"),
        ([left, tmp_path / "none.gii"], FileNotFoundError, "no cortical surface"),
        ([wavefront, right], ValueError, "does not start with P"),
        ([short, right], ValueError, "not a readable surface"),
        (as_files(tmp_path, tiny, "2.gii"), ValueError, "17 mm long"),
        (as_files(tmp_path, backwards, "3.gii"), ValueError, "shape of one"),
    ]:
        with pytest.raises(error, match=message):
            zl.make_head_model(cap_info("10-20"), cortex=cortex)


@pytest.fixture(scope="module")
def real_subject(data_dir, tmp_path_factory):
    """A real subject with no sphere or trans, in a coarse conductor."""
    name, root = "subject_ecog", tmp_path_factory.mktemp("subjects")
    (root / name / "bem").mkdir(parents=True)
    shutil.copytree(
        data_dir / name / "surf", root / name / "surf", copy_function=shutil.copyfile
    )
    (root / name / "surf").chmod(0o755)
    (root / name / "label").mkdir()
    for side in "lr":
        points, _ = mne.read_surface(root / name / "surf" / f"{side}h.white")
        nib.freesurfer.write_annot(
            root / name / "label" / f"{side}h.aparc.annot",
            (points[:, 1] > 0).astype(int),
            np.array([[10, 0, 0, 0], [0, 10, 0, 0]]),
            ["back", "front"],
        )
    surfaces = mne.make_bem_model(name, ico=2, subjects_dir=data_dir)
    solution = mne.make_bem_solution(surfaces)
    mne.write_bem_solution(root / name / "bem" / "coarse-bem-sol.fif", solution)
    return {"subject": name, "subjects_dir": root}


def test_a_real_subject_with_nothing_but_surfaces(real_subject):
    info = cap_info("10-20")
    before = info.copy()
    head, template = zl.make_head_model(info, **real_subject), zl.make_head_model(info)
    assert mne.utils.object_diff(info, before) == ""
    assert head.settings["cap_fitted"] and "not coregistered" in head.summary()[1]
    scalp = RayCaster(head.surfaces().scalp, head.source_positions.mean(axis=0))
    np.testing.assert_allclose(scalp.heights(head.electrode_positions), 0, atol=1e-5)
    apart = head.electrode_positions - template.electrode_positions
    assert np.linalg.norm(apart, axis=1).max() < 0.025
    is_left = np.char.startswith(head.source_regions, "left")
    assert np.mean(is_left == (head.source_mni[:, 0] < 0)) > 0.97
    is_front = np.char.endswith(head.source_regions, "front")
    assert np.mean(is_front == (head.source_mni[:, 1] > -0.01)) > 0.9
    assert np.median(KDTree(template.source_mni).query(head.source_mni)[0]) < 0.004
    ours, theirs = head.leadfield_correlation(), template.leadfield_correlation()
    assert np.corrcoef(ours.flat, theirs.flat)[0, 1] > 0.95


@pytest.mark.parametrize("has_white", [True, False])
def test_a_cortex_in_another_frame_is_moved_into_the_skull(white, tmp_path, has_white):
    if has_white:
        (tmp_path / "surf").mkdir()
        as_files(tmp_path / "surf", white, "h.white", mne.write_surface)
    skull = RayCaster(template_layers()[-1], np.zeros(3))
    assert _from_subject._into_subject(white, tmp_path, skull) is white
    other = [Mesh(0.9 * points + [0, -0.005, 0.003], faces) for points, faces in white]
    with pytest.warns(RuntimeWarning, match="not in the MRI frame"):
        moved = _from_subject._into_subject(other, tmp_path, skull)
    np.testing.assert_allclose(moved[0].vertices, white[0].vertices, atol=5e-4)
