"""Whether labels fit their recording, and how much of it they cover."""

from dataclasses import replace

import numpy as np

from beatwise.arrays import Floats
from beatwise.recording import Recording, RRSeries, Source
from beatwise_training.evaluation import spans
from beatwise_training.evaluation.ec57 import MATCH_WINDOW_S, match_beats
from beatwise_training.evaluation.reference import Reference
from beatwise_training.site.records import Labels, invalid_labels

_ROUNDING_S = 1.0  # a person may round an episode's end up to a whole second
_LONGEST_GAP_S = 30.0  # without a beat, beyond which the labels are taken to have stopped
_SLOWEST_BPM = 25.0
_MARKS_CHECKED = 1000
_FEWEST_CHECKED = 5
_STEEPER_SHARE = 0.7  # marks that fall anywhere give a half
_MATCHED_SHARE = 0.8  # of the beats of an RR series; marks that fall anywhere match under a half
_SLOPE_S = 0.02
_MISFIT = (
    "Its marks do not fit the signal: they do not fall on its beats. Check that they belong to this "
    "recording and count from its start, and that the signal is not noise throughout."
)
_OFF_STEEPEST = (
    "Its marks may not fit the signal: they keep step with it, but the steepest waves lie between them. "
    "Unless those are pacing spikes, the marks are shifted in time, and the record's figures are wrong."
)


def check_marks(reference: Reference, source: Source) -> tuple[str, ...]:
    """Return any cautions. Raises InputError if there are no labels, or they are of another recording or clock."""
    time_s = reference.beats.time_s
    ends_s = [
        *time_s[-1:],
        *reference.non_beats_s[-1:],
        *(max(e.start_s, e.end_s) for e in reference.episodes),
    ]
    if not ends_s and not reference.unreadable:
        raise invalid_labels("It holds no labels.")
    if (last_s := max(ends_s, default=0.0)) > source.duration_s + _ROUNDING_S:
        raise invalid_labels(
            f"Its marks do not fit the signal: they go on to {last_s:.1f} s, and the recording ends at "
            f"{source.duration_s:.1f} s. Check their unit and the sampling rate."
        )
    if (twice := np.flatnonzero(np.diff(time_s) == 0)).size:
        raise invalid_labels(f"It has two beats at {time_s[twice[0]]:.3f} s.")
    if len(time_s) < _FEWEST_CHECKED:
        return ()
    if isinstance(source, Recording):
        shares = _steeper_shares(time_s, source)
        if shares.max() >= _STEEPER_SHARE:
            return ()
        if shares.min() <= 1 - _STEEPER_SHARE:
            return (_OFF_STEEPEST,)
    elif _on_rr_beats(time_s, source):
        return ()
    raise invalid_labels(_MISFIT)


def limited_to_coverage(labels: Labels, duration_s: float) -> Labels:
    """Take labels that seem to cover a whole record as complete only where they do."""
    reference = labels.reference
    if reference.beat_spans != [(0.0, duration_s)]:
        return labels
    time_s = reference.beats.time_s
    edges_s = np.concatenate([[-MATCH_WINDOW_S], time_s, [duration_s + MATCH_WINDOW_S]])
    explained = reference.unreadable + reference.rhythm("VF", "PAUSE")
    gaps = [
        (float(edges_s[i]) + MATCH_WINDOW_S, float(edges_s[i + 1]) - MATCH_WINDOW_S)
        for i in np.flatnonzero(np.diff(edges_s) > _LONGEST_GAP_S)
    ]
    unlabelled = [gap for gap in gaps if spans.length_s(spans.difference([gap], explained)) > _LONGEST_GAP_S]
    covered = spans.difference(reference.beat_spans, unlabelled)
    rate_bpm = 60 * len(time_s) / max(spans.length_s(spans.difference(covered, explained)), 1)
    only_ectopic = np.isin(reference.beats.labels, ["APC", "PVC", "FUSION"]).all()
    if rate_bpm < _SLOWEST_BPM or (unlabelled and only_ectopic):
        covered = []
        caution = f"Its {len(time_s):,} beats are too few to be all. Only they are scored, and no false beat."
    elif unlabelled:
        caution = (
            f"It marks no beat for {spans.length_s(unlabelled):,.0f} s in all, first from {unlabelled[0][0]:,.0f} s. "
            "That time is taken as unlabelled."
        )
    else:
        return labels
    return replace(
        labels, reference=replace(reference, beat_spans=covered), cautions=(*labels.cautions, caution)
    )


def _steeper_shares(time_s: Floats, recording: Recording) -> Floats:
    """Return, for each lead, the share of the marks at which it is steeper than half-way to the next."""
    chosen = np.unique(np.linspace(0, len(time_s) - 1, min(len(time_s), _MARKS_CHECKED)).astype(int))
    following_s = np.diff(time_s, append=np.inf)[chosen].clip(max=0.8)
    reach_s = np.minimum(following_s / 4, MATCH_WINDOW_S)[:, None] * np.linspace(-1, 1, 61)
    step = max(round(_SLOPE_S * recording.fs), 1)

    def steepness(at_s: Floats) -> Floats:
        samples = np.rint((at_s[:, None] + reach_s) * recording.fs).astype(int)
        samples = samples.clip(0, recording.signal.shape[1] - 1 - step)
        slopes = np.abs(recording.signal[:, samples + step] - recording.signal[:, samples])
        steepest: Floats = np.nan_to_num(slopes).max(axis=2)
        return steepest

    at_marks, between = steepness(time_s[chosen]), steepness(time_s[chosen] + following_s / 2)
    shares: Floats = ((at_marks > between).sum(axis=1) + 0.5) / ((at_marks != between).sum(axis=1) + 1)
    return shares


def _on_rr_beats(time_s: Floats, series: RRSeries) -> bool:
    matched, _ = match_beats(time_s, np.cumsum(np.append(0, series.rr_ms)) / 1000)
    return len(matched) >= _MATCHED_SHARE * len(time_s)
