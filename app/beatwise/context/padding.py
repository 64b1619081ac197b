"""Tells what a file or a device put in place of the signal from a flat line, which may be asystole."""

from dataclasses import replace

import numpy as np

from beatwise.context.breaks import Break, merged
from beatwise.recording import Recording
from beatwise.result import Unreadable

_BEFORE_S = 10.0
_ZERO_SHARE = 0.002  # of the signal's range: a file's zero need not be exactly one in millivolts
_JUMP = 2.0  # times the signal's range, within which any QRS complex stays
_JUMP_S = 0.5


def with_padding_and_gaps(breaks: list[Break], recording: Recording, is_live: bool) -> list[Break]:
    return merged(
        replace(one, reason=_reason(one, recording, is_live)) if isinstance(one, Unreadable) else one
        for one in breaks
    )


def _reason(stretch: Unreadable, recording: Recording, is_live: bool) -> str:
    middle_s = (stretch.start_s + stretch.end_s) / 2
    if stretch.reason == "missing" and any(
        start_s <= middle_s <= end_s for start_s, end_s in recording.gaps_s
    ):
        return "gap"
    first, jump, start, middle = (
        round(max(time_s, 0) * recording.fs)
        for time_s in (stretch.start_s - _BEFORE_S, stretch.start_s - _JUMP_S, stretch.start_s, middle_s)
    )
    if stretch.reason != "flat" or jump == first:
        return stretch.reason
    before, line = np.nan_to_num(recording.signal[:, first:jump]), recording.signal[:, middle]
    size = np.ptp(before, axis=1)
    if (np.ptp(recording.signal[:, jump : start + 2], axis=1) > _JUMP * size).all():
        return "saturated"
    ends_the_file = not is_live and stretch.end_s > recording.duration_s - 2 / recording.fs
    # A generator's baseline is zero too, and there a flat line is meant as asystole.
    is_padding = (np.abs(line) <= _ZERO_SHARE * size) & (np.mean(before == line[:, None], axis=1) < 0.2)
    return "missing" if ends_the_file and is_padding.all() else "flat"
