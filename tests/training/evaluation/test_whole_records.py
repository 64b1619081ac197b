"""Beats, runs, episodes and findings against their reference. The right answers are worked out by hand."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatwise.result import Episode
from beatwise_training.data.datasets import Annotations
from beatwise_training.evaluation import spans
from beatwise_training.evaluation.comparison import Hits, compare_beats, compare_episodes
from beatwise_training.evaluation.ec57 import NO_BEAT, LabelledBeats, match_beats
from beatwise_training.evaluation.findings import find_events, judge_findings
from beatwise_training.evaluation.prediction import Prediction
from beatwise_training.evaluation.reference import Reference
from beatwise_training.evaluation.runs import compare_runs

LABELS = {"N": "NORMAL", "S": "APC", "V": "PVC", "F": "FUSION", "P": "PACED"}
WHOLE = [(0.0, 100.0)]


def beats(symbols):
    """One every half second from 0.5 s, and none for a dot."""
    marked = [(0.5 + i / 2, LABELS[symbol]) for i, symbol in enumerate(symbols) if symbol != "."]
    return LabelledBeats(np.array([at_s for at_s, _ in marked]), np.array([name for _, name in marked], str))


def episodes(*rows):
    return [Episode(label, start_s, end_s, 0.9) for label, start_s, end_s in rows]


def marked(symbols="", *rows):
    return Reference(beats(symbols), WHOLE if symbols else [], episodes(*rows), WHOLE if rows else [])


def called(symbols="", *rows, unreadable=()):
    found = beats(symbols)
    ones = np.ones(len(found.time_s))
    return Prediction(found, ones, ones, episodes(*rows), list(unreadable), [], WHOLE[0])


def test_a_beat_is_not_taken_from_its_partner_by_one_that_has_a_better():
    reference_s, found_s = np.array([1.0, 1.24]), np.array([1.13, 1.26])
    assert [list(side) for side in match_beats(reference_s, found_s)] == [[0, 1], [0, 1]]


@pytest.mark.parametrize(("fs", "farthest"), [(128, 19), (250, 38), (360, 54)])
def test_the_match_window_is_a_whole_number_of_samples(fs, farthest):
    found_s = np.array([1 + farthest / fs, 2 + (farthest + 1) / fs])
    assert match_beats(np.array([1.0, 2.0]), found_s, fs)[0].tolist() == [0]


def test_beats_called_in_marked_vf_are_excused_but_beats_missed_in_called_vf_are_not():
    pairs = compare_beats(marked("NN....NNNN", ("VF", 1.2, 3.2)), called("NNVVVVNN.V", ("VF", 4.2, 5.2)), 0)
    assert pairs.truth.tolist() == ["NORMAL"] * 6
    assert pairs.call.tolist() == ["NORMAL"] * 4 + [NO_BEAT] * 2


def test_a_false_beat_counts_only_where_every_beat_is_labelled_or_a_reader_removed_it():
    reference = Reference(beats("N.N....V"), [(0.0, 2.0)], non_beats_s=np.array([3.0]))
    pairs = compare_beats(reference, called("NNNNNNNN"), 0)
    assert pairs.time_s[pairs.truth == NO_BEAT].tolist() == [1.0, 3.0]
    assert (pairs.truth[-1], pairs.call[-1]) == ("PVC", "NORMAL")


@pytest.mark.parametrize(
    ("truth", "call", "expected"),
    [
        ("NVVN", "NVVN", {"couplet": Hits(1, 1, 1, 1)}),
        ("NVFN", "NFVN", {"couplet": Hits(1, 1, 1, 1)}),  # fusion belongs to a run
        ("NVVNN", "NNVVN", {"couplet": Hits(0, 1, 0, 1)}),  # each has one beat within the other
        ("NVVNN", "NVVVN", {"couplet": Hits(1, 1, 0, 0), "short run": Hits(0, 0, 0, 1)}),
        ("NVVVVVN", "NVVVNNN", {"short run": Hits(1, 1, 1, 1)}),
        ("NVVVVVVVN", "NVVVNVVVN", {"short run": Hits(0, 0, 2, 2), "long run": Hits(0, 1, 0, 0)}),
        ("NVSVN", "NV.VN", {"couplet": Hits(0, 0, 0, 1)}),  # a missed beat does not end a run
        ("NVV", "NVV", {"couplet": Hits(1, 1, 1, 1)}),  # the record does
    ],
)
def test_runs_are_counted_as_rxr_does(truth, call, expected):
    hits = compare_runs(marked(truth), called(call), "V", 0)
    assert {name: own for name, own in hits.items() if own != Hits()} == expected


def test_fibrillation_is_a_long_run_and_a_pvc_divides_af():
    in_vf = compare_runs(marked("NVVNN"), called("N...N", ("VF", 0.8, 2.2)), "V", 0)
    assert (in_vf["couplet"], in_vf["long run"]) == (Hits(1, 1, 0, 0), Hits(0, 0, 0, 1))
    in_af = compare_runs(marked("NNNVNNN", ("AFIB", 0.7, 3.2)), called("NNNVSSN"), "S", 0)
    assert (in_af["couplet"], in_af["long run"]) == (Hits(1, 1, 1, 1), Hits(0, 1, 0, 0))


def test_the_onset_of_af_ends_a_ventricular_run_only_for_the_side_that_is_looked_up():
    assert compare_runs(marked("NVVN"), called("NVVN", ("AFIB", 1.2, 9)), "V", 0)["couplet"] == Hits(
        0, 1, 1, 1
    )


def test_an_unreadable_stretch_ends_a_run_and_the_learning_period_cuts_one():
    assert compare_runs(marked("NNNN"), called("V..V", unreadable=[(0.8, 1.8)]), "V", 0)["couplet"] == Hits()
    assert compare_runs(marked("VVVVN"), called("VVVVN"), "V", 1.2)["couplet"] == Hits(1, 1, 1, 1)


def test_episodes_are_counted_as_epicmp_does():
    reference = marked("", ("AFIB", 0, 20), ("AFLUTTER", 20, 30), ("AFIB", 50, 55), ("AFIB", 55, 60))
    prediction = called("", ("AFIB", 2, 4), ("AFIB", 15, 26), ("AFIB", 60, 70))
    assert compare_episodes(reference, prediction, "AFIB", 10) == (Hits(1, 2, 1, 2), Hits(5, 20, 5, 21))


def test_wfdb_notes_and_brackets_become_episodes():
    rows = [(0, "+", "(N"), (5, "+", "(VFL"), (6, "[", ""), (8, "]", ""), (9, "+", "(NOD"), (10, "A", "")]
    reference = Reference.from_annotations(Annotations(*map(np.array, zip(*rows, strict=True))), 20)
    assert [reference.rhythm(name) for name in ("SINUS", "VF", "JUNCTIONAL")] == [
        [(0, 5)],
        [(6, 8)],
        [(9, 20)],
    ]
    assert reference.beats.labels.tolist() == ["APC"]
    assert (reference.complete_for("AFIB"), reference.complete_for("PAUSE")) == ([(0, 20)], [])


@pytest.mark.parametrize(
    ("reference", "finding", "is_false"),
    [
        (marked("NNNNNN"), ("VT", 1, 2), True),
        (marked("NVVNNN"), ("VT", 1.6, 3), False),  # a near miss
        (marked("NNNNNN"), ("PAUSE", 0.5, 3), True),
        (marked("N....N"), ("PAUSE", 0.4, 3.1), False),
        (marked("NNNNNN"), ("AFIB", 1, 3), None),  # beats do not show the rhythm
        (marked("NNNNNN", ("SINUS", 0, 100)), ("AFIB", 1, 3), True),
        (marked("NNNNNN", ("AFLUTTER", 0, 100)), ("AFIB", 1, 3), False),
        (marked("NNPNNN"), ("PACED", 1, 3), False),
        (marked("NNNNNN"), ("VF", 1, 2), True),
        (marked("N.......N"), ("VF", 1, 2), False),
        (Reference(beats("NN"), [(0, 1.2)]), ("VT", 1, 5), None),  # mostly in unlabelled time
    ],
)
def test_a_finding_is_false_only_where_the_labels_rule_it_out(reference, finding, is_false):
    (judged,) = judge_findings(reference, called("", finding))
    assert judged.is_false is is_false


def test_what_must_be_found():
    reference = marked("NVVVNSSSNVVN.......N", ("AFIB", 20, 49), ("AFIB", 60, 90))
    events = find_events(reference, called("", ("AFIB", 3, 4), ("PAUSE", 6, 10), ("VF", 1, 2)))
    assert [(one.kind, one.is_found) for one in events] == [
        ("VT", False),
        ("pause", True),
        ("SVT", True),
        ("AF", False),
    ]


SPANS = st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)).map(sorted).map(tuple), max_size=5)


@given(SPANS, SPANS)
def test_spans_behave_as_sets_of_time(first, second):
    def seconds(some):
        return {second for start_s, end_s in some for second in range(start_s, end_s)}

    assert seconds(spans.intersection(first, second)) == seconds(first) & seconds(second)
    assert seconds(spans.difference(first, second)) == seconds(first) - seconds(second)
    assert spans.length_s(first + second) == len(seconds(first) | seconds(second))
    assert spans.length_s(spans.complement(first)) == math.inf
