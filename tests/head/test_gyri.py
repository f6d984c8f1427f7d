from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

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


def test_regions_keep_their_names_and_are_unions_of_gyri(head):
    parts = {"prefrontal", "orbitofrontal", "central", "occipital", "insula"}
    parts |= {f"medial {x}" for x in ("frontal", "central", "parietal", "occipital")}
    parts |= {f"{x} temporal" for x in ("anterior", "posterior", "medial")}
    parts |= {"posterior frontal", "superior parietal", "inferior parietal"}
    names = {f"{side} {part}" for side in ("left", "right") for part in parts}
    assert set(NamedRegions(head, None).members) == names
    assert len(NamedRegions(head, None).resolve("homotopic")) == 15
    table = head.to_data_frame().query("~gyrus.str.endswith('unknown')")
    joined = table["region"].str.replace("anterior temporal", "posterior temporal")
    assert (joined.groupby(table["gyrus"]).nunique() == 1).all()


def lobe_of(region, gyrus):
    if "central" in region:
        return "parietal" if gyrus.endswith("postcentral") else "frontal"
    return "frontal" if region.endswith("frontal") else region.split()[-1]


def test_intracranial_contacts_get_the_lobe_of_their_own_table(head, data_dir):
    folder = data_dir / "mni_ieeg_atlas" / "Information"
    lobes = pd.read_csv(folder / "RegionInformation.csv", index_col=0)["Lobe"]
    contacts = pd.read_csv(folder / "ChannelInformation.csv").dropna()
    gaps, sources = KDTree(head.source_mni).query(contacts[["x", "y", "z"]] / 1000)
    names = head.to_data_frame().loc[sources[gaps < 0.006], ["region", "gyrus"]]
    ours = [lobe_of(*row) for row in names.to_numpy()]
    agree = contacts["Region"][gaps < 0.006].map(lobes).str.lower() == ours
    print(f"{agree.sum()} of {len(agree)} contacts agree")  # for the manual, with -s
    assert len(agree) > 1000
    assert agree.mean() >= 0.88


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
