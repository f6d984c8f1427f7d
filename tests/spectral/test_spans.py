import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import mne_zerolag as zl
from mne_zerolag.spectral._segments import Segments, good_spans, plain_annotations


@pytest.fixture
def raw():
    data = np.random.default_rng(0).normal(0, 1e-5, (5, 3000))
    return mne.io.RawArray(data, mne.create_info(5, 100, "eeg"), first_samp=250)


@pytest.mark.parametrize(
    ("labels", "spans"),
    [
        (
            ["BAD_x", "bad", "Comment/BAD_muscle", "Bad Interval/Min", "a/b/bad span"],
            [(0, 500), (700, 3000)],
        ),
        (
            ["boundary", "STATUS/boundary", "New Segment/", "EDGE boundary"]
            + ["DC Correction/", "Recording paused", "Segment: REC START"],
            [(0, 500), (500, 3000)],
        ),
        (["Stimulus/badger", "image/edges", "pause_cue", "not bad"], [(0, 3000)]),
    ],
)
def test_labels_of_every_format(raw, labels, spans):
    for label in labels:
        assert good_spans(raw.set_annotations(mne.Annotations(5, 2, label))) == spans


@pytest.mark.parametrize("date", [None, 1e9])
def test_plain_annotations_outlast_picking_and_are_seen_by_mne(raw, date):
    raw.set_meas_date(date)
    labels, channels = ["Comment/BAD_x", "boundary", "go"], [["0"], [], ["1"]]
    raw.set_annotations(mne.Annotations([5, 12.5, 20], 2, labels, ch_names=channels))
    spans = good_spans(raw)
    raw.set_annotations(plain_annotations(raw)).pick(["1", "2"])
    assert good_spans(raw) == spans == [(0, 500), (700, 1250), (1250, 3000)]
    assert raw.get_data(reject_by_annotation="omit").shape[1] == 2800
    assert raw.annotations.description[-1] == "go"


def test_artefact_labels_that_are_not_used_get_a_note(raw):
    raw.set_annotations(mne.Annotations([1, 3, 5], 1, ["Artifact", "go", "BAD_blink"]))
    (note,) = (one for one in zl.check_recording(raw) if one.check == "annotations")
    assert "analysed: 'Artifact'. " in note.message


def test_views_of_segments(raw):
    for inst in (raw, mne.make_fixed_length_epochs(raw)):
        view = Segments(inst).keep(np.arange(30) % 3 > 0).pick(["4", "1"])
        whole = np.concatenate(list(Segments(inst).chunks()))
        kept = np.concatenate(list(view.chunks(7)))
        assert_array_equal(kept, whole[np.arange(30) % 3 > 0][:, [4, 1]])
