"""The model as a live monitor meets it: a second at a time, with no sight of what is to come."""

import math
import statistics
from collections.abc import Iterator

import numpy as np

from beatwise import Stream, StreamUpdate
from beatwise.arrays import Floats
from beatwise_training.evaluation.beat_suites import CUT_MARGIN_S, MAIN_FINDINGS, reference_beats
from beatwise_training.evaluation.ec57 import BeatPairs, LabelledBeats
from beatwise_training.evaluation.evaluator import SAMPLE_DECIMALS, Evaluator
from beatwise_training.evaluation.report import Report, beats_report

BEATS_SPAN_S = (300.0, 600.0)
AROUND_VF_S = 15.0


def stream(evaluator: Evaluator) -> Report:
    """The first lead, a second at a time: minutes 5 to 10 of MIT-BIH DS2 and the Supraventricular Database.

    A beat's delay is the signal sent after it until it is reported, in seconds. So is that of VF, over the half
    minute round the first VF of each Creighton and Malignant Ventricular record; VT counts as reporting it.
    """
    start_s, end_s = BEATS_SPAN_S
    by_record, delays_s = {}, []
    for record in evaluator.consistent_records("mitdb", "svdb"):
        recording = record.recording()
        updates = list(_streamed(evaluator, recording.signal[0], recording.fs, start_s, end_s))
        time_s, labels, confidence = (
            np.concatenate([getattr(update.beats, column) for update in updates])
            for column in ("time_s", "labels", "confidence")
        )
        found = LabelledBeats(start_s + time_s.round(4), labels)
        by_record[record] = BeatPairs.compare(
            reference_beats(record), found, confidence, start_s + CUT_MARGIN_S, end_s - CUT_MARGIN_S
        )
        delays_s += [update.duration_s - update.beats.time_s[0] for update in updates if len(update.beats)]
    report = beats_report(by_record, MAIN_FINDINGS)
    vf_delays_s = list(_vf_delays_s(evaluator))
    report.figures |= {
        "longest beat delay s": float(max(delays_s, default=math.nan)),
        "median VF delay s": statistics.median(vf_delays_s or [math.nan]),
        "VF onsets": len(vf_delays_s),
        "VF onsets not reported": vf_delays_s.count(math.inf),
    }
    return report


def _vf_delays_s(evaluator: Evaluator) -> Iterator[float]:
    for record in evaluator.records("cudb", "vfdb"):
        onsets_s = [start for start, end in record.fibrillation() if min(start, end - start) > AROUND_VF_S]
        if onsets_s:
            recording, onset_s = record.recording(), onsets_s[0]
            span_s = onset_s - AROUND_VF_S, onset_s + AROUND_VF_S
            reported_s = (
                update.duration_s - AROUND_VF_S
                for update in _streamed(evaluator, recording.signal[0], recording.fs, *span_s)
                if any(one.label in ("VF", "VT") and one.end_s > AROUND_VF_S for one in update.rhythms)
            )
            yield next(reported_s, math.inf)


def _streamed(
    evaluator: Evaluator, lead: Floats, fs: float, start_s: float, end_s: float
) -> Iterator[StreamUpdate]:
    lead = lead[round(start_s * fs) : round(end_s * fs)].round(SAMPLE_DECIMALS)
    live, length = Stream(fs, model=evaluator.model, models=evaluator.store), round(fs)
    for first in range(0, len(lead), length):
        yield live.feed(lead[first : first + length], final=first + length >= len(lead))
