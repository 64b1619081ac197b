"""How likely a finding is to be true, by its own beats, the signal round it and the minutes on either side."""

from collections.abc import Mapping, Sequence

import numpy as np

from beatwise.arrays import Floats
from beatwise.context.columns import Rhythms
from beatwise.context.detection import log_odds, sigmoid
from beatwise.context.evidence import APC, PVC, UNKNOWN, Evidence, Run
from beatwise.context.patterns import run_probability
from beatwise.context.rhythms import group_probability

# By label or subtype: the finding that it counts as, and its column of Rhythms.
FINDINGS = {
    **{"AFIB": ("AF", Rhythms.AF), "AFLUTTER": ("AF", Rhythms.FLUTTER), "SVT": ("SVT", Rhythms.SVT)},
    **{"VT": ("VT", Rhythms.VT), "WIDE_TACHYCARDIA": ("VT", Rhythms.VT), "PACED": ("paced", Rhythms.PACED)},
    **{"AV_BLOCK_2": ("block", Rhythms.BLOCK_2), "AV_BLOCK_3": ("block", Rhythms.BLOCK_3)},
    **{"JUNCTIONAL": ("junctional", Rhythms.JUNCTIONAL), "ATRIAL": ("atrial", Rhythms.ATRIAL)},
    "IDIOVENTRICULAR": ("idioventricular", Rhythms.IDIOVENTRICULAR),
}
PAUSE = "pause"
TERMS = ("constant", "rhythm", "beats", "length", "unreadable", "unknown", "near_break", "burden", "jump")
_NEAR_BEATS, _BURDEN_BEATS = 4, 300
_DRIFT, _DRIFT_BEATS = 1.1, 12
_FULL_JUMP = 0.2  # in the logarithm of the interval


def finding_of(run: Run) -> tuple[str, int] | None:
    label, subtype = run.kind
    return FINDINGS.get(subtype or "" if label == "OTHER" else label)


def run_terms(evidence: Evidence, run: Run, finding: str, column: int) -> Floats:
    """Return the TERMS of a run of beats in an ECG."""
    assert evidence.waveform is not None
    own, start = slice(run.first, run.end), max(run.first - _BURDEN_BEATS, 0)
    around = group_probability(evidence.rhythms[start : run.end + _BURDEN_BEATS], column)
    within = around[run.first - start : run.end - start]
    by_beats = run.probability
    if label := {"VT": PVC, "idioventricular": PVC, "SVT": APC, "atrial": APC}.get(finding):
        # In a rhythm that lasts, no beat need differ from the others.
        by_beats = max(by_beats, run_probability(evidence.probabilities[own, label]))
    elif finding == "block":  # needs a P wave that was not conducted
        by_beats = float((evidence.waveform.blocked_p[own] + evidence.waveform.stray_p[own]).max() / 2)
    burden = max(around.sum() - within.sum(), 0) / _BURDEN_BEATS
    terms = _terms(evidence, run.first, run.end, float(within.mean()), by_beats, run.end - run.first, burden)
    return np.append(terms, _jump(evidence.rr_s, run) if finding == "SVT" else 0)


def pause_terms(evidence: Evidence, beat: int, length_s: float) -> Floats:
    """Return the TERMS of the pause that a beat ends."""
    assert evidence.waveform is not None
    by_quality, by_qrs = 1 - float(evidence.hidden_beat[beat]), 1 - float(evidence.waveform.faint_qrs[beat])
    return np.append(_terms(evidence, max(beat - 1, 0), beat + 1, by_quality, by_qrs, length_s, 0), 0)


def confidence(terms: Floats, finding: str, weights: Mapping[str, Sequence[float]]) -> float:
    return float(sigmoid(terms @ weights[finding]))


def _terms(
    evidence: Evidence, first: int, end: int, by_rhythm: float, by_beats: float, length: float, burden: float
) -> Floats:
    assert evidence.waveform is not None
    near = slice(max(first - _NEAR_BEATS, 0), end + _NEAR_BEATS)
    probabilities = np.clip([by_rhythm, by_beats, evidence.waveform.unreadable[near].mean()], 0, 1)
    rhythm, beats, unreadable = log_odds(probabilities, 0.005)
    unknown = np.sqrt(evidence.probabilities[near, UNKNOWN].mean())
    near_break = np.sqrt(
        np.isnan(evidence.rr_s[max(near.start, 1) : near.stop]).sum() / (near.stop - near.start)
    )
    return np.array(
        [1, rhythm, beats, np.log(min(length, 200)), unreadable, 5 * unknown, 5 * near_break, 3 * burden**0.5]
    )


def _jump(rr_s: Floats, run: Run) -> float:
    """SVT starts and ends with a jump in rate, and sinus tachycardia does not. 0 for a full jump, and -5 for none.

    Where neither end of the run can be seen, there may have been one, unless the rate drifts.
    """
    first, end = run.first, run.end
    edges = [
        (rr_s[first : first + _NEAR_BEATS][: end - first], rr_s[max(first - _NEAR_BEATS, 0) : first]),
        (rr_s[max(end - _NEAR_BEATS, first) : end], rr_s[end : end + _NEAR_BEATS]),
    ]
    jumps = [
        np.log(np.median(outside) / np.median(inside))
        for inside, outside in edges
        if len(outside) > 1 and np.isfinite(inside).all() and np.isfinite(outside).all()
    ]
    if not jumps:
        inside = rr_s[first:end][np.isfinite(rr_s[first:end])]
        rates = [
            np.median(part)
            for part in np.array_split(inside, max(len(inside) // _DRIFT_BEATS, 1))
            if len(part)
        ]
        jumps = [0 if rates and max(rates) > _DRIFT * min(rates) else _FULL_JUMP]
    return 5 * float(np.clip(max(jumps) / _FULL_JUMP, 0, 1) - 1)
