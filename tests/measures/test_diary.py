from dataclasses import replace

import pytest

from beatwise import InputError, RRSeries, analyse, analyse_rr, revise
from beatwise.measures.diary import diary_events
from beatwise.measures.timeline import Timeline
from beatwise.recording import DiaryEntry
from beatwise.result import Episode, Unreadable
from measures.series import findings_of

# Sinus rhythm at 60, with VT at 200 from 100 s to 103 s, AF at 120 from 130 s to 190 s, and noise from 300 s.
DAY = findings_of(
    [1000] * 100 + [300] * 10 + [1000] * 27 + [500] * 120 + [1000] * 110,
    [
        Episode(label, start_s, end_s, 0.9)
        for label, start_s, end_s in (
            *(("SINUS", 0, 100), ("VT", 100, 103), ("SINUS", 103, 130)),
            *(("AFIB", 130, 190), ("SINUS", 190, 300)),
        )
    ],
    [Unreadable(300, 500, "noise")],
)


@pytest.mark.parametrize(
    ("time_s", "rhythm", "rate_bpm"),
    [
        *((0, "SINUS", 60), (54, "SINUS", 60), (56, "VT", 200), (147, "VT", 200), (149, "AFIB", 120)),
        *((344, "SINUS", None), (340, "SINUS", 60), (346, None, None)),
    ],
)
def test_an_entry_gets_the_most_urgent_rhythm_within_45_s_and_its_rate(time_s, rhythm, rate_bpm):
    (event,) = diary_events(Timeline(DAY), [DiaryEntry(time_s + 0.1, "Dizzy")])
    assert (event.text, event.rhythm, event.rate_bpm) == ("Dizzy", rhythm, pytest.approx(rate_bpm))


def texts(analysis):
    return [event["text"] for event in analysis.to_dict()["events"]]


def test_sent_entries_join_the_files_and_a_review_replaces_both():
    series = replace(RRSeries.from_intervals([800, 820] * 50, "ms"), events=(DiaryEntry(20.00001, "Button"),))
    sent = [{"time_s": 20, "text": "Button"}, {"time_s": 5, "text": "Stairs"}]
    first = analyse(replace(series, patient_id="0047"), events=sent, include=["state"])
    assert texts(first) == texts(revise(first.review.state)) == ["Stairs", "Button"]
    assert texts(revise(first.review.state, events=[])) == []
    revised = revise(first.review.state, [{"start_s": 55, "end_s": 60, "label": "SVT"}])
    assert ([event.rhythm for event in revised.events], revised.patient_id) == (["SINUS", "SVT"], "0047")
    assert not any(secret in repr(revised.events) + repr(first.summary) for secret in ("Stairs", "0047"))


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ({"time_s": 1, "text": "secret"}, "must be a list"),
        ([{"time": 1, "text": "secret"}], r"events\[0\] must be an object"),
        ([{"time_s": "1", "text": "secret"}], "number of seconds"),
        ([{"time_s": float("nan"), "text": "secret"}], "outside the recording"),
        ([{"time_s": 9, "text": "secret"}], "from 0 to 8.0000 s"),
        ([{"time_s": 1, "text": "secret" * 200}], "at most 1,000 characters"),
        ([{"time_s": 1, "text": "secret\ud800"}], "needs text"),
    ],
)
def test_a_bad_entry_is_refused_and_not_quoted(events, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        analyse_rr([800] * 10, "ms", events=events)
    assert (refusal.value.code, "secret" in refusal.value.detail) == ("invalid_event", False)
