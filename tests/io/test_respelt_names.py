"""What was made under a file's own names joins the recording that we respelt."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import mne_zerolag as zl
from mne_zerolag.preparation._subspace import ica_patterns
from mne_zerolag.sensors._channels import pick_names
from mne_zerolag.sensors._names import biosemi_wiring
from mne_zerolag.sensors._references import make_projectors, projector_matrix

SOCKETS = {name: socket for socket, name in biosemi_wiring(16).items()}
NAMES = list(SOCKETS)
SPELLINGS = {
    "capitals": str.upper,
    "clinical": lambda n: f"EEG {n.upper()}-REF".replace("T7", "T3"),
    "sockets": SOCKETS.get,
}
PATTERNS = np.random.default_rng(1).standard_normal((2, 16))


@pytest.fixture(scope="module")
def right():
    data = 1e-5 * np.random.default_rng(0).laplace(size=(16, 2000))
    info = mne.create_info(NAMES, 100, "eeg")
    return mne.io.RawArray(data, info).filter(1, None)


@pytest.fixture(params=SPELLINGS)
def own(request, right):
    return right.copy().rename_channels(SPELLINGS[request.param])


def read(inst, folder, **options):
    path = folder / ("a-epo.fif" if isinstance(inst, mne.BaseEpochs) else "a_raw.fif")
    inst.save(path, overwrite=True)
    return zl.read_recording(path, **options)


def fitted(raw):
    ica = mne.preprocessing.ICA(4, rng=0, fit_params={"tol": 0.5}).fit(raw)
    ica.exclude = [1]
    return ica


def test_an_ica(own, right, tmp_path):
    names = read(own, tmp_path).ch_names
    assert names == NAMES
    for used in (names, names[:0:-1]):
        assert_allclose(
            ica_patterns(fitted(own), used), ica_patterns(fitted(right), used)
        )


def test_an_ica_that_cannot_be_joined_is_told(right):
    ica = fitted(right.copy().rename_channels({"Cz": "top"}))
    with pytest.warns(RuntimeWarning, match="does not clean Cz, and has top"):
        ica_patterns(ica, NAMES)


def test_projectors_in_the_file_or_added_later(own, right, tmp_path):
    info = right.copy().add_proj(make_projectors(NAMES, PATTERNS, "eye")).info
    projectors = make_projectors(own.ch_names, PATTERNS, "eye")
    later = read(own, tmp_path).add_proj(projectors)
    assert_allclose(projector_matrix(later.info), projector_matrix(info), atol=1e-6)
    inside = read(own.add_proj(projectors), tmp_path)
    assert_allclose(projector_matrix(inside.info), projector_matrix(info), atol=1e-6)


@pytest.mark.parametrize("epochs", [False, True])
def test_bad_channels_and_those_of_annotations(own, tmp_path, epochs):
    first, second, third = own.ch_names[:3]
    own.info["bads"] = [first]
    own.set_annotations(mne.Annotations([1], 1, "spike", ch_names=[[second]]))
    inst = mne.make_fixed_length_epochs(own) if epochs else own
    inst = read(inst, tmp_path, bads=[third])
    assert inst.info["bads"] == [NAMES[0], NAMES[2]]
    assert list(inst.annotations.ch_names) == [(NAMES[1],)]


def test_picks(right):
    assert pick_names(right.info, ["FP1", "EEG T3-REF", "Cz"]) == ["Fp1", "T7", "Cz"]
    with pytest.raises(ValueError, match="neither a channel"):
        pick_names(right.info, ["FP9"])


def test_a_head_model_in_the_files_spelling_loses_no_channel(right, tmp_path):
    raw = read(right, tmp_path)
    head = zl.make_head_model(raw.copy().rename_channels(str.upper).info)
    with pytest.raises(ValueError, match="spells Fp1, Fp2, Fz.* in another way"):
        zl.prepare(raw, head, picks=["C3", "C4"])
