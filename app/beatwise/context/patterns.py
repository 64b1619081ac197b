"""The rhythms that are defined by a pattern of beats, and so are found by rule."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from beatwise.arrays import Floats
from beatwise.context.evidence import APC, PVC, TACHYCARDIA_RR_S, UNCERTAIN, UNKNOWN, Evidence, Kind, Run
from beatwise.signal.quality import long_runs

RUN_BEATS = 3
_SA_BLOCK_PROBABILITY = 0.5  # a blocked atrial beat hidden in the T wave looks the same


def repeating(evidence: Evidence) -> Iterator[Run]:
    """Three or more PVCs, every second or third beat. RR alone cannot tell PVCs from APCs, so both count."""
    labels, subtype = ([PVC], "VENTRICULAR") if evidence.waveform else ([PVC, APC], None)
    ectopic = np.flatnonzero(np.isin(evidence.labels, labels))
    for label, period in (("TRIGEMINY", 3), ("BIGEMINY", 2)):
        for first, last in long_runs(np.diff(ectopic) == period, RUN_BEATS - 1):
            members = ectopic[first : last + 1]
            probability = run_probability(evidence.probabilities[members[:, None], labels].sum(axis=1))
            yield Run((label, subtype), int(members[0]), int(members[-1]) + period - 1, probability)


def atrial_runs(evidence: Evidence) -> Iterator[Run]:
    for first, end in long_runs(evidence.labels == APC, RUN_BEATS):
        rhythms = evidence.rhythms[first:end]
        origin = (
            "JUNCTIONAL" if rhythms.junctional.sum() > rhythms.atrial.sum() + rhythms.svt.sum() else "ATRIAL"
        )
        slow: Kind = ("OTHER", origin) if evidence.waveform else UNCERTAIN
        kind: Kind = ("SVT", None) if is_fast(evidence.rr_s[first + 1 : end]) else slow
        yield Run(kind, first, end, run_probability(evidence.probabilities[first:end, APC]))


def ventricular_runs(evidence: Evidence, fast: bool) -> Iterator[Run]:
    slow: Kind = ("OTHER", "IDIOVENTRICULAR") if evidence.waveform else UNCERTAIN
    for first, end in long_runs(evidence.labels == PVC, RUN_BEATS):
        if is_fast(evidence.rr_s[first + 1 : end]) == fast:
            yield Run(
                ("VT", None) if fast else slow,
                first,
                end,
                run_probability(evidence.probabilities[first:end, PVC]),
            )


def unknown_runs(evidence: Evidence) -> Iterator[Run]:
    for first, end in long_runs(evidence.labels == UNKNOWN, RUN_BEATS):
        yield Run(UNCERTAIN, first, end, float(evidence.probabilities[first:end, UNKNOWN].mean()))


def missing_beats(evidence: Evidence) -> Iterator[Run]:
    """An interval as long as its two neighbours together is sinoatrial block, if its P wave is missing too."""
    rr_s, sinus, waves = evidence.rr_s, evidence.labels < APC, evidence.waveform
    before, after = np.roll(rr_s, 1), np.roll(rr_s, -1)
    misfit = np.maximum(np.abs(rr_s / (before + after) - 1), np.abs(before / after - 1) / 2)
    doubled = (misfit < 0.1) & sinus & np.roll(sinus, 1) & np.roll(sinus, -1)
    for beat in (1 + np.flatnonzero(doubled[1:-1])).tolist():
        if waves is None or waves.p_wave[beat] < 0.5 or waves.stray_p[beat] > 0.2:
            yield Run(UNCERTAIN, beat - 1, beat + 1, _SA_BLOCK_PROBABILITY)
        else:
            yield Run(
                ("SA_BLOCK", None), beat - 1, beat + 1, _SA_BLOCK_PROBABILITY * float(waves.p_wave[beat])
            )


def is_fast(rr_s: Floats) -> bool:
    """Whether a run passes 100 a minute. Runs warm up and slow down, so the fastest third decides."""
    if not (known := rr_s[np.isfinite(rr_s)]).size:
        return False
    count = min(max(len(known) // 3, RUN_BEATS - 1), len(known))
    total_s = np.cumsum(np.append(0, known))
    return bool((total_s[count:] - total_s[:-count]).min() <= count * TACHYCARDIA_RR_S)


def run_probability(probabilities: Floats) -> float:
    """Three beats in a row are as sure as the least sure of them, since like beats are misjudged together."""
    return float(
        np.median(sliding_window_view(probabilities, min(RUN_BEATS, len(probabilities))).min(axis=1))
    )
