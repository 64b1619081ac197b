"""HL7 v2 waveforms, as IHE's Waveform Content Message has them: one message, or a monitor's feed of many."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from beatwise.errors import InputError
from beatwise.formats.readers import dates, faults, text, timeline
from beatwise.formats.readers.hl7v2.segments import segments
from beatwise.formats.readers.hl7v2.waveforms import Piece, WaveformReader
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.timeline import Strip
from beatwise.formats.readers.uploads import Upload
from beatwise.recording import Recording
from beatwise.result import Notice

_MAX_JITTER_S = 0.25
_CUT_OFF = Notice("length_mismatch", "The last message is cut off, and was left out.")
_UNTIMED = Notice(
    "strips_joined", "The messages have no times. They were joined in order, so a lost one cannot be seen."
)


def read(upload: Upload, options: Options) -> Recording:
    reader, is_cut_off = WaveformReader(options), _ends_inside_a_frame(upload)
    with (
        upload.path.open(encoding=text.encoding_of(upload.head), errors="replace") as file,
        faults.parsing("HL7"),
    ):
        pieces = reader.read(segments(file), is_cut_off)
    if is_cut_off and not pieces:
        raise faults.cut_off("HL7")
    if not pieces:
        detail = "The HL7 messages hold no ECG. It must be an OBX of value type NA, with a lead in OBX-3."
        raise InputError("no_ecg_channel", detail, "files")
    # A monitor may send before its patient is admitted. With no patient at all, the bed must be one.
    patients = {piece.origin.patient for piece in pieces if piece.origin.patient[0]}
    if len(patients or {piece.origin.bed for piece in pieces}) > 1:
        raise faults.several_recordings("The HL7 messages are of more than one patient")
    moments = {piece.time: dates.compact(piece.time) for piece in pieces}
    start = next(iter(moments.values()))
    if len(moments) > 1 and not all(moments.values()):
        raise faults.corrupt("HL7", "not every waveform has a valid time, in OBR-7 or OBX-14")
    notices = [*reader.notices, *dates.unread(start, *moments), *[_CUT_OFF] * is_cut_off]
    strips = list(_strips(_by_time(pieces, moments, start, notices)))
    recording = timeline.recording(strips, options, start, notices)
    patient_id, issuer = next(iter(patients), ("", ""))
    return replace(
        recording, patient_id=patient_id or None, patient_issuer=issuer or None, order=_order(pieces)
    )


def _ends_inside_a_frame(upload: Upload) -> bool:
    """MLLP opens each message with byte 11, and closes it with byte 28 after a whole segment."""
    with upload.path.open("rb") as file:
        file.seek(max(upload.size - 256, 0))
        return b"\vMSH" in upload.head and not re.search(rb"[\x1c\r\n][\0\x1a ]*$", file.read())


def _order(pieces: Sequence[Piece]) -> str | None:
    """Return the placer's number, or else the filler's, unless it only counts the messages."""
    numbers = {piece.origin.placer_order for piece in pieces} - {""}
    numbers = numbers or {piece.origin.filler_order for piece in pieces} - {""}
    return numbers.pop() if len(numbers) == 1 else None


def _by_time(
    pieces: Sequence[Piece],
    moments: dict[str, datetime | None],
    start: datetime | None,
    notices: list[Notice],
) -> dict[float, list[timeline.Lead]]:
    """Return the leads that start at each time. A message that was sent again, or corrected, counts once."""
    found: dict[float, dict[tuple[str, int], list[Piece]]] = {}
    for piece in pieces:
        moment = moments[piece.time]
        time_s = dates.seconds_between(start, moment) if start and moment else 0.0
        earlier = found.setdefault(time_s, {}).setdefault((piece.channel.label, piece.rank), [])
        if not moment:
            notices += [_UNTIMED] * (len(earlier) == 1)
        elif any(np.array_equal(piece.samples, each.samples, equal_nan=True) for each in earlier[-10:]):
            continue
        # Pieces that are shorter than a second share a time that is in whole seconds.
        elif earlier and (
            moment.microsecond or len(piece.samples) >= piece.channel.fs or piece.is_correction
        ):
            earlier.clear()
            notices.append(
                Notice("version_chosen", "A lead was sent twice for one time. The later was read.")
            )
        earlier.append(piece)
    return {
        time_s: [(row[0].channel, np.concatenate([piece.samples for piece in row])) for row in leads.values()]
        for time_s, leads in found.items()
    }


def _strips(by_time: dict[float, list[timeline.Lead]]) -> Iterator[Strip]:
    """A time that is only a little off is the clock's jitter. A lost message is longer, and leaves a gap."""
    due_s = end_s = min(by_time)
    slack_s = 0.0
    for time_s, leads in sorted(by_time.items()):
        # Measured from the last message, so that a clock which drifts makes no gap either.
        late_s = time_s - due_s
        strip = Strip(leads, end_s if abs(late_s) < slack_s else end_s + late_s)
        yield strip
        due_s, end_s = time_s + strip.duration_s, (strip.start_s or 0) + strip.duration_s
        slack_s = min(strip.duration_s / 2, _MAX_JITTER_S)
