"""The rhythms that are defined by a pattern of beats, and so are found by rule."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter, uniform_filter1d

from beatwise.arrays import Floats
from beatwise.context.evidence import APC, PACED, PVC, TACHYCARDIA_RR_S, UNCERTAIN, UNKNOWN, Evidence, Run
from beatwise.signal.quality import long_runs

RUN_BEATS = 3
_SA_BLOCK_CONFIDENCE = 0.5  # a blocked atrial beat hidden in the T wave looks the same
_BLOCK_JOINS_BEATS = 7  # dropped beats up to 7:6 conduction make one episode
_LONG_INTERVAL = 1.35  # times the shortest: even in Wenckebach, a dropped beat makes one this long
_WENCKEBACH_S, _FIXED_PR_S = 0.04, 0.02  # how much the PR interval shortens after a dropped beat


def repeating(evidence: Evidence) -> Iterator[Run]:
    """Three or more PVCs, every second or third beat. RR alone cannot tell PVCs from APCs, so both count."""
    classes, subtype = ([PVC], "VENTRICULAR") if evidence.waveform else ([PVC, APC], None)
    ectopic = np.flatnonzero((evidence.labels[:, None] == classes).any(axis=1))
    for label, period in (("TRIGEMINY", 3), ("BIGEMINY", 2)):
        for first, last in long_runs(np.diff(ectopic) == period, RUN_BEATS - 1):
            members = ectopic[first : last + 1]
            chance = _chance_of_a_run(evidence.probabilities[members[:, None], classes].sum(axis=1))
            yield (label, subtype), int(members[0]), int(members[-1]) + period - 1, chance


def atrial_runs(evidence: Evidence) -> Iterator[Run]:
    slow = ("OTHER", "ATRIAL") if evidence.waveform else UNCERTAIN
    for first, end, is_fast, chance in _runs_of(evidence, APC):
        yield ("SVT", None) if is_fast else slow, first, end, chance


def ventricular_tachycardia(evidence: Evidence) -> Iterator[Run]:
    for first, end, is_fast, chance in _runs_of(evidence, PVC):
        if is_fast:
            yield ("VT", None), first, end, chance


def slow_ventricular_runs(evidence: Evidence) -> Iterator[Run]:
    for first, end, is_fast, chance in _runs_of(evidence, PVC):
        if not is_fast:
            yield ("OTHER", "IDIOVENTRICULAR") if evidence.waveform else UNCERTAIN, first, end, chance


def unknown_runs(evidence: Evidence) -> Iterator[Run]:
    for first, end in long_runs(evidence.labels == UNKNOWN, RUN_BEATS):
        yield UNCERTAIN, first, end, evidence.probabilities[first:end, UNKNOWN]


def paced(evidence: Evidence) -> Iterator[Run]:
    if (is_paced := evidence.labels == PACED).any():
        # A single native beat does not end paced rhythm.
        for first, end in long_runs(
            median_filter(is_paced.astype(np.uint8), 3, mode="mirror") > 0, RUN_BEATS
        ):
            yield ("PACED", None), first, end, evidence.probabilities[first:end, PACED]


def dropped_beats(evidence: Evidence) -> Iterator[Run]:
    """A missing beat is AV block if its P wave came, and sinoatrial block if that is missing too."""
    rr_s, sinus, waves = evidence.rr_s, evidence.labels < APC, evidence.waveform
    before, after = np.append(np.nan, rr_s[:-1]), np.append(rr_s[1:], np.nan)
    between_sinus = sinus & np.append(False, sinus[:-1])
    misfit = np.maximum(np.abs(rr_s / (before + after) - 1), np.abs(before / after - 1) / 2)
    doubled = between_sinus & (misfit < 0.1) & np.append(sinus[1:], False)
    for beat in np.flatnonzero(doubled).tolist():
        if waves is None or waves.p_wave[beat] < 0.5 or waves.stray_p[beat] > 0.2:
            yield UNCERTAIN, beat - 1, beat + 1, _SA_BLOCK_CONFIDENCE
        else:
            yield ("SA_BLOCK", None), beat - 1, beat + 1, _SA_BLOCK_CONFIDENCE * float(waves.p_wave[beat])
    if waves is None or not (seen := between_sinus & (waves.blocked_p > 0.5)).any():
        return
    # One wave that looks like a P proves little, unless its interval is long or its neighbours have one too.
    steady = uniform_filter1d(seen.astype(np.float32), 5) > 0.5
    blocked = np.flatnonzero(seen & (steady | (rr_s > 1.5 * np.fmin(before, after))))
    for group in np.split(blocked, np.flatnonzero(np.diff(blocked) > _BLOCK_JOINS_BEATS) + 1):
        if group.size:
            first, end = int(group[0]) - 1, int(group[-1]) + 1
            subtype = block_subtype(evidence, max(first - 1, 0) if len(group) == 1 else first, end)
            yield ("AV_BLOCK_2", subtype), first, end, float(waves.blocked_p[group].mean())


def block_subtype(evidence: Evidence, first: int, end: int) -> str | None:
    """Tell second-degree blocks apart by the PR intervals round each dropped beat, where they are plain."""
    beats = first + 1 + np.flatnonzero(np.isfinite(evidence.rr_s[first + 1 : end]))
    if evidence.waveform is None or not beats.size:
        return None
    rr_s, waves = evidence.rr_s[beats], evidence.waveform
    shortest_s = np.nanmin(evidence.rr_s[first:end])
    after_drop = beats[rr_s > _LONG_INTERVAL * shortest_s]
    if not after_drop.size or after_drop.size > 0.75 * beats.size > 1.5:
        return "TWO_TO_ONE"
    after_drop = after_drop[np.minimum(waves.p_wave[after_drop], waves.p_wave[after_drop - 1]) > 0.5]
    if not after_drop.size:
        return None
    shortening_s = np.median(waves.pr_s[after_drop - 1] - waves.pr_s[after_drop])
    return (
        "MOBITZ_1"
        if shortening_s > _WENCKEBACH_S
        else "MOBITZ_2"
        if abs(shortening_s) < _FIXED_PR_S
        else None
    )


def _runs_of(evidence: Evidence, label: int) -> Iterator[tuple[int, int, bool, float]]:
    """Yield each run's first beat and end, whether it passes 100 a minute, and the chance that it is a run."""
    for first, end in long_runs(evidence.labels == label, RUN_BEATS):
        rr_s = evidence.rr_s[first + 1 : end]
        if (known := rr_s[np.isfinite(rr_s)]).size:
            # Runs warm up and slow down, so the fastest third decides, or the fastest three beats.
            count = min(max(len(known) // 3, RUN_BEATS - 1), len(known))
            is_fast = bool(sliding_window_view(known, count).mean(axis=1).min() <= TACHYCARDIA_RR_S)
            yield first, end, is_fast, _chance_of_a_run(evidence.probabilities[first:end, label])


def _chance_of_a_run(probabilities: Floats) -> float:
    """Three beats in a row are as sure as the least sure of them, since like beats are misjudged together."""
    return float(np.median(sliding_window_view(probabilities, RUN_BEATS).min(axis=1)))
