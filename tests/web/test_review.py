import numpy as np
import pytest

from beatwise.measures.holter import Measures
from beatwise.recording import RRSeries
from beatwise.report import names
from beatwise.report.tables import headlines, tables
from beatwise.result import (
    BEAT_LABELS,
    RHYTHM_LABELS,
    RHYTHM_SUBTYPES,
    UNREADABLE_REASONS,
    Beats,
    Findings,
    Unreadable,
)
from web import made_up


def rr_measures(rr_ms, unreadable=()):
    source = RRSeries.from_intervals(rr_ms, "ms")
    probabilities = np.eye(len(BEAT_LABELS))[np.zeros(len(rr_ms), int)]
    beats = Beats(np.cumsum(rr_ms) / 1000, None, source.rr_ms, probabilities)
    return Measures(made_up.analysis(source, Findings(beats, unreadable=unreadable)))


def cells(measures):
    return {table.title: [row.cells for row in table.rows] for table in tables(measures)}


def test_every_label_has_a_look_of_its_own():
    assert set(names.BEATS) == set(BEAT_LABELS)
    assert set(names.STRETCHES) == {*RHYTHM_LABELS, *UNREADABLE_REASONS}
    assert {label: set(named) for label, named in names.SUBTYPES.items()} == {
        label: set(subtypes) for label, subtypes in RHYTHM_SUBTYPES.items()
    }
    for looks in (names.BEATS, names.STRETCHES):
        assert len({look.mark for look in looks.values()}) == len(looks)


def test_counts_burdens_and_runs():
    measures = Measures(made_up.analysis(made_up.recording()))
    shown = cells(measures)
    assert ("Ventricular (PVC)", "6", "3.2%") in shown["Beats"]
    assert shown["Ectopy"] == [("PVC", "1", "1", "1", "3"), ("APC", "1", "0", "0", "1")]
    assert shown["Rhythms"][:2] == [
        ("Ventricular tachycardia", "1", "3.0 s", "1.6%"),
        ("Atrial fibrillation", "1", "30.0 s", "15.8%"),
    ]
    assert [row.cells[1] for row in headlines(measures)[1:]] == ["6", "1", "15.8%", "5.0%", "2"]


def test_rates_are_taken_over_eight_intervals():
    shown = cells(rr_measures([1000] * 20 + [500] * 8 + [1000] * 20 + [3000] + [1000] * 20))
    assert [row[1] for row in shown["Heart rate"]] == ["48 bpm", "120 bpm", "3,000 ms", "3.0 s"]


def test_a_gap_is_no_pause_and_takes_no_neighbour_with_it():
    measures = rr_measures([1000] * 10 + [60_000] + [1200] * 10, (Unreadable(10.0, 70.0, "gap"),))
    assert np.flatnonzero(np.isnan(measures.rr_ms)).tolist() == [10]
    assert [row[1] for row in cells(measures)["Heart rate"]] == ["50 bpm", "60 bpm", "1,200 ms"]


def test_a_recording_with_no_beats_is_not_called_free_of_findings():
    figures = headlines(Measures(made_up.analysis(made_up.recording(), made_up.nothing_found())))
    assert [row.cells[2] for row in figures[1:4]] == ["no beats to judge"] * 3


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (names.share(1, 100_000), "<0.1%"),
        (names.share(99_999, 100_000), ">99.9%"),
        (names.share(5, 5), "100.0%"),
        (names.duration(59.99), "1 min"),
        (names.duration(3599.7), "1 h"),
        (names.duration(90_060), "25 h 1 min"),
        (names.clock(3725.9), "1:02:05"),
        (names.confidence_percent(1.0), 99),
        (names.confidence_percent(0.799), 79),
    ],
)
def test_rounding_does_not_mislead(shown, expected):
    assert shown == expected
