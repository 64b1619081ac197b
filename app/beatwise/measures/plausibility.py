"""Warnings about a result: what could not be read, and what suggests a wrong rate or unit."""

from collections.abc import Iterator, Sequence

import numpy as np

from beatwise.arrays import Floats
from beatwise.recording import Recording
from beatwise.result import ASYSTOLE_S, Episode, Notice, Unreadable

_HEART_RATE_BPM = (28, 240)
_QRS_WIDTH_MS = 200  # wider than any training patient's dominant beat
_SLOW_AND_WIDE = (1.4, 120)  # RR in s and QRS in ms: what too low an fs makes of a normal heart
_FAST_AND_NARROW = (0.33, 58)
_QRS_HEIGHT_MV = (0.05, 15)
_FAINT_PROBABILITY = 0.7  # under one readable strip in a thousand has a lower median
_UNREADABLE = {
    "flat": "is flat. That may be asystole or a loose lead: check the patient and the electrodes",
    "missing": "is missing, and was not analysed",
    "saturated": "has no signal, as the amplifier is overloaded or the lead is off. It was not analysed",
    "noise": "is too noisy to read, which rules out no rhythm. If the trace looks clean, check fs",
    "gap": "is a gap, and was not analysed",
}


def stretch_warnings(unreadable: Sequence[Unreadable], rhythms: Sequence[Episode]) -> Iterator[Notice]:
    for reason, meaning in _UNREADABLE.items():
        if total_s := sum(
            stretch.end_s - stretch.start_s for stretch in unreadable if stretch.reason == reason
        ):
            yield Notice(f"unreadable_{reason}", f"{total_s:.1f} s of the recording {meaning}.")
    longest_s = max((one.end_s - one.start_s for one in rhythms if one.label == "PAUSE"), default=0)
    if longest_s >= ASYSTOLE_S:
        yield Notice(
            "long_pause", f"No beat was found for {longest_s:.1f} s. That may be asystole or a loose lead."
        )


def rate_warnings(rr_s: Floats, field: str) -> Iterator[Notice]:
    """`field` is the option that sets the time scale."""
    rate_bpm = 60 / _usual_interval_s(rr_s)
    if rate_bpm < _HEART_RATE_BPM[0] or rate_bpm > _HEART_RATE_BPM[1]:
        yield Notice(
            "implausible_heart_rate", f"A heart rate of {rate_bpm:.3g} a minute is unlikely. Check {field}."
        )


def qrs_warnings(recording: Recording, rr_s: Floats, height: Floats, width_ms: Floats) -> Iterator[Notice]:
    if not len(height):
        return
    usual_ms = np.median(width_ms)
    usual_s = _usual_interval_s(rr_s)
    wide = usual_ms > _QRS_WIDTH_MS or (usual_s > _SLOW_AND_WIDE[0] and usual_ms > _SLOW_AND_WIDE[1])
    if wide or (usual_s < _FAST_AND_NARROW[0] and usual_ms < _FAST_AND_NARROW[1]):
        message = (
            f"The QRS complexes are unusually {'wide' if wide else 'narrow'} for this heart rate. Check fs."
        )
        yield Notice("implausible_qrs_width", message)
    if recording.millivolts_per_unit is not None:
        usual_mv = np.median(height) * recording.millivolts_per_unit
        if not _QRS_HEIGHT_MV[0] <= usual_mv <= _QRS_HEIGHT_MV[1]:
            yield Notice(
                "implausible_amplitude", f"QRS complexes of {usual_mv:.2g} mV are unlikely. Check unit."
            )


def detection_warnings(probability: Floats) -> Iterator[Notice]:
    """`probability` says how plainly the detector saw each beat."""
    if len(probability) and np.median(probability) < _FAINT_PROBABILITY:
        message = (
            "Most beats are hard to make out, so others may be missed. If the trace looks clean, check fs."
        )
        yield Notice("faint_beats", message)


def _usual_interval_s(rr_s: Floats) -> float:
    """The median, or NaN, which is past no limit."""
    known = rr_s[np.isfinite(rr_s)]
    return max(float(np.median(known)), 1e-6) if known.size else np.nan
