import json
from pathlib import Path

import numpy as np
import pytest

from beatwise import InputError, Recording, analyse
from beatwise.formats import OUTPUT_FORMATS
from beatwise_training.site.saved_review import corrections_of, read_review

FORMAT_1 = Path(__file__).parents[2] / "web" / "saved" / "version-1.bwreview"


@pytest.fixture(scope="module")
def recording(example):
    return Recording.from_samples(example.signal[:, : round(45 * example.fs)], example.fs)


@pytest.fixture(scope="module")
def first(recording):
    return analyse(recording, include=["state"])


@pytest.fixture
def saved(tmp_path, recording, first):
    def save(**fields):
        header = json.dumps({"version": 2, "edits": [], "seen": []} | fields).encode()
        rest = OUTPUT_FORMATS["viewer"].write(first, recording)
        path = tmp_path / "a.bwreview"
        path.write_bytes(b"Beatwise review\n" + len(header).to_bytes(4, "little") + header + rest)
        return path

    return save


def test_only_what_was_seen_or_corrected_is_true(saved, recording, first):
    time_s = first.beats.time_s
    edits = [
        {"times_s": [time_s[-5]], "label": "APC"},
        {"times_s": [time_s[-8]], "label": "NOT_A_BEAT"},
        {"start_s": 20, "end_s": 25, "label": "AFIB"},
    ]
    labels = read_review(saved(edits=edits, seen=[[0, 10]]), recording)
    reference = labels.reference
    np.testing.assert_allclose(reference.beats.time_s, [*time_s[time_s < 10], time_s[-5]], atol=1e-4)
    assert reference.beats.labels[-1] == "APC"
    assert reference.non_beats_s == pytest.approx([time_s[-8]], abs=1e-4)
    assert (reference.beat_spans, reference.rhythm("AFIB")) == ([(0, 10)], [(20, 25)])
    assert all(end_s <= 10 or (start_s, end_s) == (20, 25) for start_s, end_s in reference.rhythm_spans)
    assert "saw 22% of the recording" in labels.cautions[0] and labels.is_model_labelled


def test_a_review_of_format_1_gives_its_corrections_alone(recording):
    reference = read_review(FORMAT_1, recording).reference
    assert set(reference.beats.labels) == {"APC", "UNKNOWN", "FUSION"}
    assert (reference.beat_spans, len(reference.non_beats_s), len(reference.unreadable)) == ([], 1, 1)


def test_a_review_that_cannot_be_used_says_why(saved, recording, example):
    for fields, words in (({}, "no correction"), ({"version": 9}, "newer"), ({"edits": [{}]}, "damaged")):
        with pytest.raises(InputError, match=words):
            read_review(saved(**fields), recording)
    with pytest.raises(InputError, match=r"this one lasts 300\.00 s"):
        read_review(path := saved(seen=[[0, 10]]), example)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="damaged"):
        read_review(path, recording)


def test_the_later_edit_wins():
    edits = [
        {"times_s": [1.05, 2, 4.5], "label": "PVC"},
        {"times_s": [0.95], "label": "APC"},
        {"times_s": [4.6], "label": "NOT_A_BEAT"},
        {"start_s": 0, "end_s": 9, "label": "AFIB"},
        {"start_s": 1.5, "end_s": 3, "label": "NOISE"},
    ]
    assert corrections_of(edits, np.array([1.0, 2.0])) == [
        {"time_s": 1, "label": "APC"},
        {"start_s": 0, "end_s": 1.5, "label": "AFIB"},
        {"start_s": 3, "end_s": 9, "label": "AFIB"},
        {"start_s": 1.5, "end_s": 3, "label": "NOISE"},
    ]
