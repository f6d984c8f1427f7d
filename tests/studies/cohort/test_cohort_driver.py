import mne
import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.head._source_regions import Parcels
from mne_zerolag.studies.cohort._driver import with_options
from mne_zerolag.studies.cohort._fingerprint import settings_digest
from mne_zerolag.studies.cohort._subjects import Subject

QUICK = {"n_surrogates": 19, "n_shuffles": 3, "bands": {"alpha": (8, 13)}, "rng": 0}
WHO = ["a", "a", "b", "b", "c"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("people")
    for seed in range(len(WHO)):
        raw, _ = zl.simulate_recording("10-20", duration=12, sfreq=100, rng=seed)
        raw.save(folder / f"r{seed}_raw.fif", fmt="double")
    files = [f"r{seed}_raw.fif" for seed in range(len(WHO))]
    table = {"file": files, "participant": WHO, "task": list("xyxyx")}
    pd.DataFrame(table).to_csv(folder / "who.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def cohort(folder):
    labels = {"participants": folder / "who.csv", "compare": "task"}
    with pytest.warns(RuntimeWarning):  # of so few participants
        return zl.analyze_scalp_cohort(
            folder, folder / "out", frequencies=[10], **labels, **QUICK
        )


def test_every_statistic_counts_participants(cohort, folder):
    assert cohort.participant_names == ["a", "b", "c"]
    assert cohort.recordings()["task"].tolist() == list("xyxyx")
    for table in (
        cohort.group.to_data_frame(),
        cohort.compare_directions(),
        cohort.mean_phases(),
        cohort.synchrony(),
    ):
        assert set(table["n_subjects"]) == {3}
    assert cohort.comparison.subjects == {"x": ["a", "b"], "y": ["a", "b"]}
    assert set(cohort.orientation_index()["subject"]) == {"a", "b", "r4_raw"}

    studies = [zl.read_zerolag(folder / "out" / f) for f in cohort.recordings()["file"]]
    weights = np.array([1, 1, 1, 1, 2]) / 6
    excess = [s.test.observed_excess - s.test.surrogate_excess.mean(0) for s in studies]
    upper = np.triu_indices(len(cohort.group.ch_names), 1)
    assert_allclose(
        cohort.group.effect[upper], np.tensordot(weights, excess, 1), atol=1e-6
    )
    shares = cohort.phase_shares().query("signal == 'recorded' and direction == 'IH'")
    assert cohort.compare_directions()["ih_mean"][0] == pytest.approx(
        weights @ shares["in-phase"]
    )
    row = cohort.mean_phases(fmin=10, fmax=10).iloc[0]
    cells = [cohort.info.ch_names.index(row[end]) for end in ("ch1", "ch2")]
    each = [
        s.connectivity.phase[*cells, s.connectivity.freqs == 10][0] for s in studies
    ]
    mean = lambda phases: scipy.stats.circmean(phases, np.pi, -np.pi)  # noqa: E731
    assert row["phase_rad"] == pytest.approx(
        mean([mean(each[:2]), mean(each[2:4]), each[4]]), abs=1e-5
    )


def test_one_ica_is_not_applied_to_several_people(folder, tmp_path):
    with pytest.raises(ValueError, match="would share one ICA"):
        zl.analyze_scalp_cohort(folder, tmp_path, ica="one-ica.fif")


def digest(**options):
    subject = with_options(Subject("rest", None, {"participant": "p1"}), options)
    return settings_digest([subject.options, subject.anatomy])


@pytest.mark.parametrize(
    ("options", "named", "changed"),
    [
        ({"electrodes": "~/cap.tsv"}, "cap.tsv", "cap.tsv"),
        ({"electrodes": "cap"}, "cap", "cap"),
        ({"electrodes": "electrodes.tsv"}, "electrodes.tsv", "coordsystem.json"),
        ({"montage": "~/cap"}, "cap", "cap"),
        ({"ica": "{name}-ica.fif"}, "rest-ica.fif", "rest-ica.fif"),
        ({"trans": "{participant}.fif"}, "p1.fif", "p1.fif"),
        ({"model": {"forward": "~/a-fwd.fif"}}, "a-fwd.fif", "a-fwd.fif"),
        ({"regions": ["PCC", "lh.a.annot"]}, "lh.a.annot", "rh.a.annot"),
        ({"regions": Parcels("a.nii.gz", ["x"])}, "a.nii.gz", "a.tsv"),
        ({"anatomy": "me", "subjects_dir": "~/fs"}, "fs/me/x", "fs/me/surf/lh.white"),
        ({"anatomy": "{participant}"}, "set/p1/x", "set/p1/bem/inner_skull.surf"),
    ],
)
def test_a_file_counts_by_content_however_it_was_named(
    tmp_path, monkeypatch, options, named, changed
):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("SUBJECTS_DIR", "set")
    monkeypatch.chdir(tmp_path)
    for name in (named, changed):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("one")
    before = digest(**options)
    (tmp_path / changed).write_text("one")
    assert digest(**options) == before
    (tmp_path / changed).write_text("two")
    assert digest(**options) != before


def test_the_anatomy_behind_a_forward_solution_counts(tmp_path):
    (tmp_path / "me" / "bem").mkdir(parents=True)
    forward = mne.Forward(src=[{"subject_his_id": "me"}])
    before = digest(model={"forward": forward, "subjects_dir": tmp_path})
    (tmp_path / "me" / "bem" / "outer_skin.surf").write_text("new")
    assert digest(model={"forward": forward, "subjects_dir": tmp_path}) != before


def test_workers_get_absolute_paths_and_names_stay_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.nii", "Fp1.", "PCC"):
        (tmp_path / name).touch()
    given = {"regions": ("a.nii", "PCC"), "bads": ["Fp1."], "montage": "biosemi64"}
    options = with_options(Subject("rest", None), given).options
    assert options == given | {"regions": (tmp_path / "a.nii", "PCC")}
