from dataclasses import replace

import numpy as np
import pytest

import mne_zerolag as zl
from mne_zerolag.commands._atlas import with_flag_repeated
from mne_zerolag.commands._main import make_parser
from mne_zerolag.commands._sources import _study_options
from mne_zerolag.head._gyri import nearest_gyri
from mne_zerolag.head._named_regions import NamedRegions
from mne_zerolag.simulation._caps import cap_info


@pytest.fixture(scope="module")
def head():
    return zl.make_head_model(cap_info("biosemi32"))


@pytest.fixture(scope="module")
def cortex(head):
    return zl.make_source_model(head.info, space="cortex", inverse="MNE")


def regions_of(model, *words):
    words = with_flag_repeated(["sources", *map(str, words), "-o", "out"])
    args = make_parser().parse_args(words)
    assert [file.name for file in args.files] == ["rest.edf"]
    return zl.make_regions(model, _study_options(args)["regions"])


def test_landmarks_lie_in_their_gyri():
    landmarks = {
        "left transversetemporal": (-44, -22, 8),
        "right pericalcarine": (12, -82, 7),
        "left precuneus": (-7, -58, 42),
        "right precentral": (36, -18, 62),
        "left unknown": (-25, -65, -45),
    }
    assert nearest_gyri(np.array([*landmarks.values()]) / 1000) == list(landmarks)


@pytest.mark.parametrize(("atlas", "count"), [("desikan", 68), ("desikan20", 20)])
def test_built_in_atlases_are_mirrored_and_alike_in_both_models(
    head, cortex, atlas, count
):
    named, regions = NamedRegions(head, atlas), zl.make_regions(cortex, atlas)
    assert list(named.members) == regions.names
    assert len(regions) == count
    sources = np.concatenate(regions.members)
    assert len(set(sources)) == len(sources) > 0.7 * len(head.source_mni)
    np.testing.assert_array_equal(np.concatenate([*named.members.values()]), sources)
    left = regions.names[: count // 2]
    twins = [(name, name.replace("left", "right")) for name in left]
    assert named.resolve("homotopic") == twins


def test_a_subjects_own_gyri_need_no_mni_places(head):
    unplaced = replace(head, source_mni=None)
    with pytest.raises(ValueError, match="needs MNI coordinates"):
        NamedRegions(unplaced, "desikan")
    own = replace(unplaced, source_regions=head.source_gyri[::-1])
    rows = NamedRegions(own, "desikan").members["left cuneus"]
    assert {own.source_regions[row] for row in rows} == {"left cuneus"}


def test_the_command_takes_a_built_in_atlas_and_its_parcels(cortex):
    assert len(regions_of(cortex, "--atlas", "desikan20", "rest.edf")) == 20
    names = ["left cuneus", "right insula"]
    chosen = regions_of(cortex, "rest.edf", "--atlas", "desikan", "--regions", *names)
    assert chosen.names == names
    with pytest.raises(FileNotFoundError, match="one of desikan, desikan20"):
        regions_of(cortex, "rest.edf", "--atlas", "desikn")


def test_both_files_of_an_annotation_give_what_one_does(head, cortex, data_dir):
    files = sorted((data_dir / "schaefer100").glob("*.annot"))
    names = zl.make_regions(cortex, files[0]).names
    assert (len(files), len(names)) == (2, 100)
    assert zl.make_regions(cortex, files).names == names
    assert list(NamedRegions(head, [str(file) for file in files]).members) == names
    assert regions_of(cortex, "--atlas", *files, "rest.edf").names == names
    ends = [names[0], names[-1]]
    chosen = regions_of(cortex, "rest.edf", "--atlas", *files, "--regions", *ends)
    assert chosen.names == ends
