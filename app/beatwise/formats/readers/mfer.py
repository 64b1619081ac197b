"""MFER (ISO 22077), which Japanese carts and monitors write, through ecgdatakit.

The library joins a file's frames end to end whatever their pointers say, and drops those that come after a
change of leads, gain or rate. So it only decodes each frame here, and the frames are laid on a time line.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from ecgdatakit import CorruptedFileError, Lead, UnsupportedFormatError
from ecgdatakit.parsing.parsers.mfer import MFERParser

from beatwise.formats.readers import carts, dates, faults, labels, timeline
from beatwise.formats.readers.channels import Channel
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.timeline import Strip
from beatwise.formats.readers.uploads import Upload
from beatwise.limits import MIN_DURATION_S, Limits
from beatwise.recording import Recording
from beatwise.result import Notice

_MAX_STEPS = 5_000_000
_MAX_CHANNELS = 256
_MEMORY_PER_BYTE = 5  # the library holds a file's samples at double precision, and more than once
_ECG_TYPES, _TWELVE_LEAD, _DOMINANT_BEAT = range(1, 9), 1, 9  # MWF_WFM
_ECG_LEADS = range(1, 128)  # MWF_LDN


@dataclass(frozen=True)
class _Frame:
    decoded: dict[str, Any]
    start_s: float | None  # by its pointer


class _FrameParser(MFERParser):
    def __init__(self, limits: Limits) -> None:
        self.frames: list[_Frame] = []
        self._limits = limits
        self._sample_count = 0

    def _add_frame(self, wav: bytes) -> None:
        if self._state.channels > _MAX_CHANNELS:
            raise faults.too_many("channels", _MAX_CHANNELS)
        # A pointer counts samples at the rate that is defined outside any channel.
        pointer, fs = self._state.pointer, self._sampling_rate(self._state.parent.get("ivl"))
        super()._add_frame(wav)
        self.frames.append(_Frame(self._frames[-1], None if pointer is None else pointer / fs))
        self._sample_count += sum(map(len, self._frames[-1]["channels"]))  # a frame may declare absent ones
        if 8 * self._sample_count > self._limits.max_file_bytes:
            raise faults.too_large("In memory, the MFER samples", self._limits.max_file_bytes)

    def _build_leads(self) -> None:
        """Left to `strips`."""

    def strips(self) -> Iterator[Strip]:
        """A frame with no pointer follows the last. A short one after a resting ECG is its averaged beat."""
        end_s = longest_s = 0.0
        for frame in self.frames:
            kind = frame.decoded["wfm"]
            leads = [_lead(*pair, kind) for pair in zip(*self._frames_to_leads([frame.decoded]), strict=True)]
            if kind == _DOMINANT_BEAT or not any(len(samples) for _, samples in leads):
                continue
            strip = Strip(carts.with_limb_leads(leads), end_s if frame.start_s is None else frame.start_s)
            longest_s = max(longest_s, strip.duration_s)
            if not (kind == _TWELVE_LEAD and strip.duration_s < MIN_DURATION_S <= longest_s):
                end_s = (strip.start_s or 0) + strip.duration_s
                yield strip


def _lead(lead: Lead, fs: float, waveform_type: int | None) -> timeline.Lead:
    code = lead.annotations.get("lead_code")
    is_ecg = int(code) in _ECG_LEADS if code else waveform_type in _ECG_TYPES
    unit = lead.resolution_unit or lead.adc_resolution_unit
    channel = Channel(lead.label, round(fs, 6), unit, is_ecg and not labels.is_other_signal(lead.label))
    return channel, (lead.to_physical() if lead.resolution_unit else lead).samples.astype(np.float32)


def read(upload: Upload, options: Options) -> Recording:
    if upload.size > (most_bytes := options.limits.max_file_bytes // _MEMORY_PER_BYTE):
        raise faults.too_large("An MFER file", most_bytes)
    parser = _FrameParser(options.limits)
    with faults.library("MFER") as caught:
        try:
            with faults.step_limit("MFER", _MAX_STEPS):
                record = parser._parse(upload.path)
            timeline.check_piece_count(sum(len(frame.decoded["channels"]) for frame in parser.frames))
            strips = list(parser.strips())
        except UnsupportedFormatError:
            raise faults.unsupported("The MFER waveform is compressed, or is not sampled in time") from None
        except CorruptedFileError as error:
            raise faults.cut_off("MFER") if "remain" in str(error) else faults.corrupt("MFER") from None
    if not strips:
        raise faults.corrupt("MFER", "it holds no rhythm waveform")
    messages = " ".join(str(warning.message) for warning in caught)
    start = dates.checked(record.recording.date)
    return timeline.recording(strips, options, start, _notices(messages, record.raw_metadata, start))


def _notices(messages: str, metadata: dict[str, Any], start: datetime | None) -> list[Notice]:
    is_invalid = bool(re.search("measurement time 0*[1-9a-f]", messages))
    notices = dates.unread(start, metadata.get("acquisition_date"), is_invalid)
    if metadata.get("sampling_rate_stated") is False:
        notices.append(
            Notice("fs_inferred", "The file states no rate, so MFER's default of 1000 Hz was taken.")
        )
    if "waveform data" in messages:
        notices.append(Notice("length_mismatch", "A frame holds fewer samples than the file defines for it."))
    return notices
