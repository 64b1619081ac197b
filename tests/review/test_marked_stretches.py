"""After a stretch is marked, the episodes, the beats, the counts and the warnings agree with it."""

from dataclasses import replace

import numpy as np
import pytest

from beatwise import analyse, analyse_rr, revise
from beatwise.result import BEAT_LABELS, Episode, Unreadable
from beatwise.review.packing import pack, unpack
from drawn_beats import draw

RUN = slice(100, 113)


def stretch(start_s, end_s, label, **more):
    return {"start_s": start_s, "end_s": end_s, "label": label, **more}


def spans(analysis, label):
    return [(one.start_s, one.end_s) for one in analysis.rhythms if one.label == label]


def is_overruled(analysis):
    return "urgent_episode_overruled" in [notice.code for notice in analysis.warnings]


def with_found(state, *stretches, pvcs=()):
    """Return a state in which the model found these, and sinus rhythm between them; no model can find others."""
    state = unpack(state)
    beats, edges_s = state.findings.beats, [0, *(s for one in stretches for s in (one.start_s, one.end_s))]
    sinus = [
        Episode("SINUS", *edges, 0.9) for edges in np.reshape([*edges_s, beats.time_s[-1]], (-1, 2)).tolist()
    ]
    rhythms = sorted(
        [*sinus, *(one for one in stretches if isinstance(one, Episode))], key=lambda one: one.start_s
    )
    probabilities = beats.probabilities.copy()
    probabilities[list(pvcs)] = np.eye(8)[BEAT_LABELS.index("PVC")]
    findings = replace(
        state.findings,
        beats=replace(beats, probabilities=probabilities),
        rhythms=tuple(rhythms),
        unreadable=tuple(one for one in stretches if isinstance(one, Unreadable)),
        evidence={},
    )
    return pack(replace(state, findings=findings))


@pytest.fixture(scope="module")
def with_vt(steady):
    """Thirteen PVCs in a row from 80.8 s, and a single one at 72.8 s."""
    return with_found(steady, Episode("VT", 80.41234, 90.81236, 0.9), pvcs=np.r_[90, RUN])


@pytest.mark.parametrize(
    ("label", "subtype"),
    [("AFIB", None), ("SVT", None), ("BIGEMINY", "VENTRICULAR"), ("AV_BLOCK_2", "MOBITZ_1"), ("VF", None)],
)
@pytest.mark.parametrize(
    ("mark", "joined"), [((50, 60), (40, 100)), ((30, 50), (30, 100)), ((100, 120), (40, 120))]
)
def test_a_mark_joins_its_neighbours_of_the_same_rhythm(steady, label, subtype, mark, joined):
    state = with_found(steady, Episode(label, 40, 100, 0.7, subtype=subtype))
    revised = revise(state, [stretch(*mark, label)])
    [episode] = [one for one in revised.rhythms if one.label == label]
    assert ((episode.start_s, episode.end_s), episode.subtype) == (joined, subtype)
    assert 0.7 < episode.confidence < 1  # less than half of it is the reader's
    assert not is_overruled(revised)


def test_another_subtype_is_another_rhythm(steady):
    state = with_found(steady, Episode("OTHER", 40, 100, 0.7, subtype="JUNCTIONAL"))
    assert len(spans(revise(state, [stretch(50, 60, "OTHER", subtype="ATRIAL")]), "OTHER")) == 3


def test_noise_joins_noise_and_sinus_joins_sinus(steady):
    state = with_found(steady, Unreadable(20, 30, "noise"), Episode("AFIB", 60, 70, 0.7))
    revised = revise(state, [stretch(25, 35, "NOISE"), stretch(60, 70, "SINUS")])
    assert (revised.unreadable, len(revised.rhythms)) == ((Unreadable(20, 35, "noise"),), 2)


def test_a_suspicion_outlasts_the_state(steady):
    state = with_found(steady, Episode("OTHER", 40, 50, 0.3, subtype="UNCERTAIN", suspected="VT"))
    assert revise(state, [stretch(60, 70, "AFIB")]).rhythms[1].suspected == "VT"


@pytest.mark.parametrize(
    ("label", "beats"), [("SVT", "APC"), ("SINUS", "NORMAL"), ("AFIB", "NORMAL"), ("PACED", "PACED")]
)
def test_a_renamed_run_takes_its_beats_along_and_leaves_a_single_pvc(with_vt, label, beats):
    revised = revise(with_vt, [stretch(70, 90.8124, label)])
    assert set(revised.beats.labels[RUN]) == {beats}
    assert revised.beats.corrected[RUN].all()
    assert (revised.summary.counts["PVC"], revised.summary.holter.ventricular.runs) == (1, 0)
    assert revised.summary.holter.vt is None


def test_a_stretch_stands_above_a_family_and_below_a_beats_own_label(with_vt):
    corrections = [
        stretch(80.4, 90.8, "SVT"),
        {"family": 0, "label": "PVC"},
        {"time_s": 80.8, "label": "FUSION"},
    ]
    assert revise(with_vt, corrections).beats.labels[99:114].tolist() == [
        "PVC",
        "FUSION",
        *["APC"] * 12,
        "PVC",
    ]


def test_a_marked_pause_holds_no_beat(steady):
    revised = revise(steady, [stretch(60.3, 70, "PAUSE")])
    assert not [one for one in revised.beats if 60.3 < one.time_s < 70]
    assert spans(revised, "PAUSE") == [pytest.approx((60, 70.4), abs=0.02)]
    assert revised.alerts[0].message == "Asystole: no beat for 10.4 s."


def test_a_pause_that_is_drawn_a_little_wide_keeps_the_beats_at_its_ends():
    revised = analyse_rr([800] * 50 + [3000] + [800] * 50, "ms", corrections=[stretch(39.9, 43.1, "PAUSE")])
    assert (revised.summary.beat_count, spans(revised, "PAUSE")) == (101, [pytest.approx((40, 43))])
    assert not is_overruled(revised)


def test_the_readers_own_beat_cuts_a_marked_pause(steady):
    revised = revise(steady, [stretch(60.3, 70, "PAUSE"), {"time_s": 64, "label": "PVC"}])
    assert [round(end_s - start_s, 1) for start_s, end_s in spans(revised, "PAUSE")] == [4, 6.4]


@pytest.mark.parametrize("found", [Episode(label, 40.00004, 59.99996 + 1e-4, 0.9) for label in ("VF", "VT")])
@pytest.mark.parametrize(
    ("marks", "warns"),
    [
        ([(40.0001, 60, "NOISE")], True),
        ([(42, 58, "SINUS")], True),
        ([(40, 47, "NOISE"), (53, 60, "AFIB")], True),
        ([(40, 45, "NOISE")], False),
        ([(70, 80, "NOISE")], False),
    ],
)
def test_taking_away_most_of_an_urgent_episode_warns(steady, found, marks, warns):
    assert is_overruled(revise(with_found(steady, found), [stretch(*mark) for mark in marks])) == warns


def test_so_does_a_beat_that_ends_a_pause_or_noise_over_a_flat_line(steady):
    rr_ms = [800] * 50 + [2400] + [800] * 50
    assert is_overruled(analyse_rr(rr_ms, "ms", corrections=[{"time_s": 41.2, "label": "NORMAL"}]))
    assert is_overruled(revise(with_found(steady, Unreadable(40, 50, "flat")), [stretch(40, 50, "NOISE")]))


def test_pvc_shapes_are_counted_and_follow_the_corrections():
    recording, time_s = draw(["NORMAL", "NORMAL", "NORMAL", "PVC", "NORMAL"] * 12)
    assert analyse(recording).summary.holter.pvc_shapes == 1
    for beat_s in time_s[3::10]:
        recording.signal[0, round(500 * (beat_s - 0.045)) : round(500 * (beat_s + 0.41))] *= -1
    first = analyse(recording, include=["state"])
    assert first.summary.holter.pvc_shapes == 2
    upright = [{"time_s": beat_s, "label": "FUSION"} for beat_s in time_s[3::10]]
    others = [{"time_s": beat_s, "label": "PVC"} for beat_s in time_s[8::10]]
    assert revise(first.review.state, upright + others).summary.holter.pvc_shapes == 1
