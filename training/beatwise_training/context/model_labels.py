"""Model-labelled beats, for the records whose beats nobody marked."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from beatwise.arrays import Floats
from beatwise.context.detection import detect, find_beats
from beatwise.store import Model
from beatwise_training.context.corpus import BEDSIDE, Trace, unmarked
from beatwise_training.data.datasets import ALARMS, Span, within

_REACH_S = 0.15


def model_marks(traces: Iterable[Trace], model: Model) -> Iterator[tuple[Floats | None, list[Span]]]:
    """Yield each record's beats, and where they cannot be trusted."""
    for trace in traces:
        marked = with_model_beats(trace, model)
        yield marked.beat_s, marked.unsure


def with_model_beats(trace: Trace, model: Model) -> Trace:
    """The detector's marks, over all the leads, without added noise. Steady VT keeps the marks that a rule gave it."""
    if trace.symbols is not None or trace.record.database in ("cudb", "ludb"):
        return trace
    leads = [1, 6, 10] if len(trace.fine) == 12 else slice(None)  # enough to see every beat
    time_s, height = find_beats(detect(trace.band[leads], model).qrs, threshold=0.05)
    if trace.record.database == BEDSIDE:
        return _shown_in_the_ecg(trace, time_s)
    free = ~within(time_s, trace.vt)
    doubtful = _around(time_s[free & (height > 0.1) & (height < 0.65)])
    beat_s = time_s[free & (height >= 0.4)]
    if trace.vt and trace.beat_s is not None:
        beat_s = np.sort(np.append(beat_s, trace.beat_s[within(trace.beat_s, trace.vt)]))
    if trace.record.database == "vfdb":
        doubtful += trace.vf_unsure + unmarked(beat_s, trace.duration_s, 2.5)
    if trace.record.database == ALARMS and "TRUE_ASYSTOLE" not in trace.record.labels:
        doubtful += unmarked(beat_s, trace.duration_s, 1.4)
    return replace(trace, beat_s=beat_s, unsure=doubtful)


def _shown_in_the_ecg(trace: Trace, candidates_s: Floats) -> Trace:
    """The experts marked these beats from the pulse too, so the ECG need not show one that has no candidate."""
    marked_s = trace.record.beats()[0]
    beat_s = candidates_s[within(candidates_s, _around(marked_s))]
    return replace(trace, beat_s=beat_s, unsure=_around(marked_s[~within(marked_s, _around(beat_s))]))


def _around(time_s: Floats) -> list[Span]:
    return [(one - _REACH_S, one + _REACH_S) for one in time_s.tolist()]
