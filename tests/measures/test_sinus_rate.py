from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatwise import analyse_rr, revise
from beatwise.measures.sinus_rate import split_by_rate
from beatwise.measures.timeline import Timeline
from beatwise.result import Episode
from measures.series import findings_of


def intervals_ms(*spells):
    """Each spell is a rate and its length in seconds."""
    return np.concatenate([np.full(round(bpm * lasts_s / 60), 60_000 / bpm) for bpm, lasts_s in spells])


def split(rr_ms):
    return split_by_rate(Timeline(findings_of(rr_ms, [Episode("SINUS", 0, sum(rr_ms) / 1000, 0.9)])))


def test_a_slow_night_and_a_run_stand_apart_from_the_day():
    episodes = split(intervals_ms((75, 3600), (52, 1800), (75, 600), (130, 120), (75, 600)))
    assert [one.subtype for one in episodes] == [None, "BRADYCARDIA", None, "TACHYCARDIA", None]
    assert [one.end_s for one in episodes] == pytest.approx([3600, 5400, 6000, 6120, 6720], abs=4)
    assert [one.rate_bpm for one in episodes] == pytest.approx([75, 52, 75, 130, 75], abs=1)


@pytest.mark.parametrize("limit_bpm", [60, 100])
@pytest.mark.parametrize("period_beats", [4, 20, 50])
def test_a_rate_that_swings_across_a_limit_does_not_flicker(limit_bpm, period_beats):
    assert len(split(60_000 / (limit_bpm + 4 * np.sin(2 * np.pi * np.arange(3000) / period_beats)))) == 1


@given(st.lists(st.tuples(st.integers(35, 160), st.integers(5, 300)), min_size=1, max_size=8))
def test_the_pieces_tile_the_episode_and_each_differs_from_the_next(spells):
    episodes = split(rr_ms := intervals_ms(*spells))
    assert [one.start_s for one in episodes] == [0, *(one.end_s for one in episodes[:-1])]
    assert episodes[-1].end_s == sum(rr_ms) / 1000
    assert all(one.subtype != other.subtype for one, other in pairwise(episodes))


def test_the_split_outlasts_a_review_but_yields_to_the_readers_subtype():
    rr_ms = 60_000 / np.interp(np.arange(1200), [580, 620], [72, 50]) + 10 * np.sin(np.arange(1200))
    first = analyse_rr(rr_ms, "ms", include=["state"])
    confirmed = revise(first.review.state, [{"start_s": 100, "end_s": 900, "label": "SINUS"}])
    for analysis in (first, confirmed):
        assert [one.subtype for one in analysis.rhythms] == [None, "BRADYCARDIA"]
    mark = {"start_s": 300, "end_s": 900, "label": "SINUS", "subtype": "BRADYCARDIA"}
    overruled = revise(first.review.state, [mark]).rhythms
    assert [(one.start_s, one.subtype) for one in overruled] == [(0, None), (300, "BRADYCARDIA")]
