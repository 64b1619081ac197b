from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatwise.context.columns import Rhythms
from beatwise.context.confidence import FINDINGS, PAUSE, TERMS
from beatwise.context.episodes import find_episodes
from beatwise.context.intervals import with_drift
from beatwise.result import BEAT_LABELS, Episode, Unreadable

# Each letter is a beat: its label, the interval that it closes, and what else is known of it.
BEATS = {
    "n": ("NORMAL", 0.8, {}),
    "V": ("PVC", 0.45, {}),
    "v": ("PVC", 0.9, {}),
    "A": ("APC", 0.4, {}),
    "a": ("APC", 0.7, {}),
    "/": ("PACED", 0.85, {}),
    "f": ("NORMAL", 0.7, {"AFIB": 0.95, "p_wave": 0}),
    "l": ("NORMAL", 0.7, {"AFLUTTER": 0.95}),
    "t": ("NORMAL", 0.33, {"SVT": 0.9}),
    "w": ("LBBB", 0.38, {"SVT": 0.4, "VT": 0.58}),
    "j": ("NORMAL", 1.4, {"JUNCTIONAL": 0.55, "ATRIAL": 0.2}),
    "3": ("PVC", 2.2, {"AV_BLOCK_3": 0.9}),
    "u": ("NORMAL", 0.8, {"AFIB": 0.3, "JUNCTIONAL": 0.3}),
    "s": ("NORMAL", 0.38, {}),
    "b": ("NORMAL", 1.6, {"AV_BLOCK_2": 0.95, "stray_p": 0.9, "blocked_p": 0.9}),
    "c": ("NORMAL", 0.8, {"AV_BLOCK_2": 0.95}),
    "B": ("NORMAL", 1.5, {"AV_BLOCK_2": 0.95, "wenckebach": 0.9}),
    "C": ("NORMAL", 0.85, {"AV_BLOCK_2": 0.95, "wenckebach": 0.9}),
    "x": ("NORMAL", 1.6, {"stray_p": 0.9}),
    "d": ("NORMAL", 1.6, {}),
    "?": ("UNKNOWN", 0.8, {}),
    "_": ("NORMAL", 3.5, {}),
    "-": ("NORMAL", 3.5, {"hidden_beat": 0.8}),
    "=": ("NORMAL", 4.5, {"hidden_beat": 0.3}),
    "#": ("NORMAL", 4.5, {"hidden_beat": 0.8}),
}
WAVEFORM = {"p_wave": 0.9, "stray_p": 0, "blocked_p": 0, "wenckebach": 0, "hidden_beat": 0}
# With these weights, a finding's confidence is the probability of its rhythm, or for a run that of its beats.
WEIGHTS = {
    name: [float(term == ("beats" if name == "idioventricular" else "rhythm")) for term in TERMS]
    for name in (*(finding for finding, _ in FINDINGS.values()), PAUSE)
}
MODEL = SimpleNamespace(entry=SimpleNamespace(parameters={"episodes": {"confidence": WEIGHTS}}))


def rhythm_probabilities(known):
    """Sinus rhythm has what the other rhythms leave."""
    values = np.array([[beat.get(name, 0.0) for name in Rhythms.NAMES] for beat in known])
    values[:, Rhythms.SINUS] = 1 - values.sum(axis=1)
    return Rhythms(values)


def rhythms(pattern, breaks=(), waveform=True):
    labels, rr_s, known = zip(*(BEATS[letter] for letter in pattern), strict=True)
    columns = {
        name: np.array([beat.get(name, usual) for beat in known], float) for name, usual in WAVEFORM.items()
    }
    columns = (columns if waveform else {}) | {"rhythms": rhythm_probabilities(known).values}
    probabilities, time_s = (
        np.eye(len(BEAT_LABELS))[[BEAT_LABELS.index(label) for label in labels]],
        np.cumsum(rr_s),
    )
    return find_episodes(time_s, np.array(rr_s), probabilities, columns, breaks, time_s[-1] + 0.3, MODEL)


def between_sinus(middle, **options):
    before, episode, after = rhythms("n" * 20 + middle + "n" * 20, **options)
    assert before.label == after.label == "SINUS"
    return episode


def test_a_lone_beat_between_unreadable_stretches_is_not_sinus_rhythm():
    found = rhythms("n" * 30, [Unreadable(8.3, 8.5, "noise"), Unreadable(9.1, 9.3, "noise")])
    assert [(one.label, one.subtype) for one in found] == [
        ("SINUS", None),
        ("OTHER", "UNCERTAIN"),
        ("SINUS", None),
    ]


@pytest.mark.parametrize(
    ("middle", "label", "subtype"),
    [
        ("VnVnVn", "BIGEMINY", "VENTRICULAR"),
        ("VnnVnnVnn", "TRIGEMINY", "VENTRICULAR"),
        ("VVV", "VT", None),
        ("vvvv", "OTHER", "IDIOVENTRICULAR"),
        ("vVVvvv", "VT", None),
        ("v" * 15 + "VV" + "v" * 15, "OTHER", "IDIOVENTRICULAR"),
        ("AAA", "SVT", None),
        ("aaaa", "OTHER", "ATRIAL"),
        ("t" * 12, "SVT", None),
        ("w" * 12, "OTHER", "WIDE_TACHYCARDIA"),
        ("j" * 12, "OTHER", "JUNCTIONAL"),
        ("3" * 12, "OTHER", "AV_BLOCK_3"),
        ("////", "PACED", None),
        ("f" * 30, "AFIB", None),
        ("l" * 30, "AFLUTTER", None),
        ("bbbb", "AV_BLOCK_2", "TWO_TO_ONE"),
        ("cbccbccb", "AV_BLOCK_2", "MOBITZ_2"),
        ("CBCCBCCB", "AV_BLOCK_2", "MOBITZ_1"),
        ("d", "SA_BLOCK", None),
        ("x", "OTHER", "UNCERTAIN"),
        ("???", "OTHER", "UNCERTAIN"),
        ("_", "PAUSE", None),
        ("=", "PAUSE", "ASYSTOLE"),
    ],
)
def test_each_rhythm_is_found_between_sinus_rhythm(middle, label, subtype):
    episode = between_sinus(middle)
    assert (episode.label, episode.subtype) == (label, subtype)


@pytest.mark.parametrize(
    ("middle", "probability"), [("t" * 12, 0.9), ("j" * 12, 0.75), ("f" * 30, 0.95), ("=", 0.7)]
)
def test_confidence_is_the_probability_of_the_label(middle, probability):
    assert between_sinus(middle).confidence == pytest.approx(probability, abs=0.01)


def test_an_episode_has_the_rate_of_its_own_beats():
    assert between_sinus("V" * 10).rate_bpm == pytest.approx(60 / 0.45)


@pytest.mark.parametrize("middle", ["V", "VV", "VnVn", "AA", "AnAnAn", "fff", "jj", "s" * 12])
def test_less_than_the_definition_is_no_episode(middle):
    assert [one.label for one in rhythms("n" * 20 + middle + "n" * 20)] == ["SINUS"]


@pytest.mark.parametrize(("middle", "label"), [("d", "OTHER"), ("VnVnVn", "BIGEMINY"), ("vvvv", "OTHER")])
def test_intervals_alone_cannot_say_where_a_beat_started_or_was_blocked(middle, label):
    episode = between_sinus(middle, waveform=False)
    assert (episode.label, episode.subtype) == (label, "UNCERTAIN" if label == "OTHER" else None)


@pytest.mark.parametrize(("steps", "is_sinus"), [(200, True), (2, False)])
def test_a_rate_that_drifts_is_sinus_and_one_that_jumps_is_not(steps, is_sinus):
    rr_s = np.concatenate([np.full(30, 0.7), np.linspace(0.7, 0.36, steps), np.full(30, 0.36)])
    weighed = with_drift(rhythm_probabilities([{"SVT": 0.9 * (one < 0.4)} for one in rr_s]), rr_s)
    assert (weighed.sinus[-1] > 0.9) == is_sinus
    assert weighed.values.sum(axis=1) == pytest.approx(1)


def test_a_finding_that_is_probably_not_there_is_only_suspected():
    episode = between_sinus("-")
    assert (episode.label, episode.subtype, episode.suspected) == ("OTHER", "UNCERTAIN", "PAUSE")
    assert episode.confidence == pytest.approx(0.2, abs=0.01)
    assert between_sinus("#").subtype == "ASYSTOLE"


def test_where_no_rhythm_is_likely_it_is_uncertain():
    assert [(one.subtype, one.suspected) for one in rhythms("u" * 30)] == [("UNCERTAIN", "SINUS")]


def test_a_rhythm_does_not_flicker_while_the_evidence_only_wavers():
    assert between_sinus(("f" * 10 + "uu") * 5 + "f" * 10).label == "AFIB"


def test_af_is_paroxysmal_only_if_it_starts_or_ends_in_the_recording():
    assert [one.paroxysmal for one in rhythms("f" * 40, [Unreadable(7.1, 7.5, "noise")])] == [False, False]
    assert [one.paroxysmal for one in rhythms("f" * 40 + "n" * 20)] == [True, None]


@given(st.text("".join(BEATS), min_size=12, max_size=60))
def test_episodes_and_unreadable_stretches_never_overlap(pattern):
    breaks = [Unreadable(1.0, 2.0, "flat"), Episode("VF", 2.0, 3.0, 0.9)]
    spans = sorted((one.start_s, one.end_s) for one in [*rhythms(pattern, breaks), breaks[0]])
    assert all(start_s < end_s for start_s, end_s in spans)
    assert (np.diff(np.ravel(spans)) >= 0).all()
