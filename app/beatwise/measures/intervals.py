"""PR, QRS, QT and QTc: medians of the marks on each beat's waves."""

import math
from collections import Counter

import numpy as np

from beatwise.arrays import Mask
from beatwise.measures.timeline import Timeline
from beatwise.result import AAMI_CLASS, BEAT_LABELS, Beats

INTERVALS = ("pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "qtc_fridericia_ms")
_FEWEST_BEATS = 3
_IS_NOT_ECTOPIC = np.array([AAMI_CLASS[label] == "N" or label == "PACED" for label in BEAT_LABELS])


def median_intervals(timeline: Timeline) -> dict[str, float | None]:
    """Return medians over the beats that are not ectopic, or over all where every beat is."""
    beats, found = timeline.beats, dict[str, float | None].fromkeys(INTERVALS)
    if not beats.waves or not len(beats):
        return found
    measured = _IS_NOT_ECTOPIC[beats.label_index]
    if not measured.any():
        measured = ~measured
    found |= {
        "pr_ms": _median_ms(beats, "p_on_s", "qrs_on_s", measured),
        "qrs_ms": _median_ms(beats, "qrs_on_s", "qrs_off_s", measured),
        "qt_ms": _median_ms(beats, "qrs_on_s", "t_off_s", measured),
    }
    # QT follows the rate, so it is corrected by the intervals of the very beats in which it is measured.
    in_sinus = np.isfinite(timeline.nn_ms)
    steady = in_sinus if np.count_nonzero(in_sinus) >= _FEWEST_BEATS else _in_main_rhythm(timeline)
    if (qt_ms := _median_ms(beats, "qrs_on_s", "t_off_s", steady & measured)) is not None:
        rr_s = float(timeline.rr_ms[steady].mean()) / 1000
        found |= {"qtc_ms": qt_ms / math.sqrt(rr_s), "qtc_fridericia_ms": qt_ms / math.cbrt(rr_s)}
    return found


def sinus_pr_ms(timeline: Timeline) -> float | None:
    """Return the median PR of the beats that close a normal-to-normal interval in sinus rhythm."""
    in_sinus = np.isfinite(timeline.nn_ms)
    if not timeline.beats.waves or np.count_nonzero(in_sinus) < _FEWEST_BEATS:
        return None
    return _median_ms(timeline.beats, "p_on_s", "qrs_on_s", in_sinus)


def _median_ms(beats: Beats, start: str, end: str, among: Mask) -> float | None:
    lengths_s = (beats.waves[end] - beats.waves[start])[among]
    marked_s = lengths_s[np.isfinite(lengths_s)]
    # The few P waves that are marked in atrial fibrillation must not give it a PR interval.
    if not marked_s.size or 2 * marked_s.size < lengths_s.size:
        return None
    return 1000 * float(np.median(marked_s))


def _in_main_rhythm(timeline: Timeline) -> Mask:
    """Return the readable intervals that touch no rhythm but the one that lasts longest."""
    totals_ms: Counter[str] = Counter()
    for episode in timeline.rhythms:
        totals_ms[episode.label] += round(1000 * (episode.end_s - episode.start_s))
    main = [label for label, _ in totals_ms.most_common() if label not in ("PAUSE", "VF")][:1]
    others = timeline.touching(episode for episode in timeline.rhythms if episode.label not in main)
    inside: Mask = np.isfinite(timeline.rr_ms) & ~others
    return inside
