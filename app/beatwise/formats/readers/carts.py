"""The resting ECGs of hospital carts, through ecgdatakit: GE MUSE, Philips Sierra and SCP-ECG."""

import base64
import re
import struct
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree

import numpy as np
from ecgdatakit import ChecksumWarning, Lead, Parser, UnsupportedFormatError
from ecgdatakit.parsing.codecs.lzw import LzwDecoder
from ecgdatakit.parsing.parsers.ge_muse_xml import GEMuseXMLParser
from ecgdatakit.parsing.parsers.scp_ecg import SCPECGParser, _LeadDef
from ecgdatakit.parsing.parsers.sierra_xml import SierraXMLParser

from beatwise.arrays import Floats
from beatwise.formats.readers import dates, faults, scratch
from beatwise.formats.readers.channels import Channel, select
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.uploads import Upload
from beatwise.recording import Recording
from beatwise.result import Notice

# These are decoded in pure Python. A cart's ten seconds take a tenth of this, or less.
_MAX_CODED_BYTES = 2 * 2**20
# Each of the other limb leads, as its shares of I and II.
_DERIVED_LEADS = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}
_MUSE_START = ("AcquisitionDate", "AcquisitionTime")
_CHECKSUM_NOTICE = Notice("checksum_mismatch", "A checksum is wrong. The file may be damaged or edited.")

_Leads = list[tuple[Channel, Floats]]


@dataclass(frozen=True)
class _Parsed:
    leads: _Leads  # of the rhythm
    bad_checksums: list[str]  # what the library says of each
    start_time: datetime | None
    stated_start: list[str | None]  # as the file has it


class _ScpParser(SCPECGParser):
    def _parse_section3(self, ctx: Any) -> None:
        """Some carts number their samples from 0, and may or may not store the one that they call last."""
        body = ctx.sections[3].body(ctx.data)
        ranges = list(struct.iter_unpack("<IIB", body[2 : 2 + 9 * body[0]]))
        if all(first for first, _, _ in ranges) or body[1] & 1:  # reference beats would be out by a sample
            super()._parse_section3(ctx)
        else:
            ctx.lead_flags = body[1]
            ctx.leads = [_LeadDef(first + 1, last, lead) for first, last, lead in ranges]


def read_muse(root: Element, options: Options) -> Recording:
    strips = [
        wave
        for wave in root.iterfind("Waveform")
        if "median" not in wave.findtext("WaveformType", "").lower()
    ]
    strips.sort(key=lambda wave: -sum(len(data.text or "") for data in wave.iter("WaveFormData")))
    acquired = Element("TestDemographics")
    acquired.extend(part for part in root.iterfind("TestDemographics/*") if part.tag in _MUSE_START)
    parsed = _parse_xml(GEMuseXMLParser(), root.tag, [acquired, *strips[:1]], "GE MUSE")
    # When every checksum fails, the writer computed them another way.
    if 0 < len(parsed.bad_checksums) < len(parsed.leads):
        raise faults.corrupt("GE MUSE", "a lead does not match its checksum")
    parsed.stated_start.extend(part.text for part in acquired)
    message = f"The file holds {len(strips)} rhythm strips. Only the longest was read."
    return _recording(parsed, [Notice("strip_chosen", message)] * (len(strips) > 1), options)


def read_sierra(root: Element, options: Options) -> Recording:
    found = root.find(".//parsedwaveforms")
    if found is None:
        raise faults.corrupt("Philips Sierra", "it holds no rhythm waveform")
    waveforms = Element("waveforms")
    waveforms.append(strip := Element(found.tag, found.attrib))
    strip.text = found.text
    if any(value.strip().upper() == "XLI" for value in strip.attrib.values()):
        with faults.library("Philips Sierra"):
            _check_expansion(base64.b64decode(strip.text or ""))
    needed = [*root.iterfind("documentinfo"), *root.iterfind("dataacquisition"), waveforms]
    parsed = _parse_xml(SierraXMLParser(), root.tag, needed, "Philips Sierra")
    parsed.stated_start.extend(part.get("date") for part in root.iterfind("dataacquisition"))
    end = _calibration_start(parsed.leads)
    parsed = replace(parsed, leads=[(channel, samples[:end]) for channel, samples in parsed.leads])
    notice = Notice("calibration_removed", "The calibration pulse that ends the strip was left out.")
    return _recording(parsed, [notice] * bool(end), options)


def read_scp(upload: Upload, options: Options) -> Recording:
    if upload.size > _MAX_CODED_BYTES:
        raise faults.too_large("The SCP-ECG file", _MAX_CODED_BYTES)
    if int.from_bytes(upload.head[2:6], "little") > upload.size:
        raise faults.cut_off("SCP-ECG")
    parsed = _parse(_ScpParser(), upload.path, "SCP-ECG")
    # Section 6 holds differences, where one wrong bit spoils the rest. Anonymisers spoil only the others.
    if any(re.search(r"Section 6\b", message) for message in parsed.bad_checksums):
        raise faults.corrupt("SCP-ECG", "its samples do not match their checksum")
    return _recording(parsed, [], options)


def _parse_xml(parser: Parser, tag: str, parts: list[Element], format_name: str) -> _Parsed:
    """Save just these parts for the library, which then sees neither the patient nor a DOCTYPE."""
    root = Element(tag)
    root.extend(parts)
    with scratch.folder() as folder, faults.parsing("XML"):  # it may be nested too deeply to write
        ElementTree(root).write(folder / "waveforms.xml", "utf-8")
        return _parse(parser, folder / "waveforms.xml", format_name)


def _parse(parser: Parser, path: Path, format_name: str) -> _Parsed:
    with faults.library(format_name) as caught:
        try:
            record = parser.parse(path)
        except UnsupportedFormatError:
            raise faults.unsupported(f"This version or compression of {format_name} cannot be read") from None
        interval_us = record.raw_metadata.get("rhythm_sample_interval_us")  # sampling_rate is rounded
        leads = [
            _lead(lead, 1e6 / interval_us if interval_us else lead.sampling_rate) for lead in record.leads
        ]
    if not leads:
        raise faults.corrupt(format_name, "it holds no rhythm waveform")
    bad_checksums = [str(warning.message) for warning in caught if warning.category is ChecksumWarning]
    partly_stated = [record.raw_metadata.get(f"acquisition_{part}") for part in ("date", "time")]
    return _Parsed(leads, bad_checksums, record.recording.date, partly_stated)


def _lead(lead: Lead, fs: float) -> tuple[Channel, Floats]:
    samples = lead.to_physical().samples if lead.resolution_unit else lead.samples
    late = int(lead.annotations.get("start_sample", 1)) - 1  # SCP-ECG leads may be recorded in turn
    if late > _MAX_CODED_BYTES // 32:
        raise faults.corrupt("SCP-ECG", "a lead starts long after the others")
    channel = Channel(lead.label, fs, lead.resolution_unit, known_ecg=True)
    return channel, np.concatenate([np.full(max(late, 0), np.nan, np.float32), samples], dtype=np.float32)


def with_limb_leads(leads: _Leads) -> _Leads:
    """A cart stores eight of its twelve leads."""
    stored = {channel.label: (channel, samples) for channel, samples in leads}
    if list(stored) != ["I", "II", *(f"V{number}" for number in range(1, 7))]:
        return leads
    (first, one), (second, two) = stored["I"], stored["II"]
    if first.unit != second.unit or len(one) != len(two):
        return leads
    derived = [(replace(first, label=name), a * one + b * two) for name, (a, b) in _DERIVED_LEADS.items()]
    return [*leads[:2], *derived, *leads[2:]]


def _recording(parsed: _Parsed, notices: list[Notice], options: Options) -> Recording:
    leads, start_time = with_limb_leads(parsed.leads), dates.checked(parsed.start_time)
    notices += dates.unread(start_time, parsed.start_time, *parsed.stated_start)
    notices += [_CHECKSUM_NOTICE] * bool(parsed.bad_checksums)
    chosen = select([channel for channel, _ in leads], options)
    rows = [leads[index][1] for index in chosen.indices]
    return chosen.assembled(max(map(len, rows)), enumerate(rows), notices=notices, start_time=start_time)


def _check_expansion(xli: bytes) -> None:
    """XLI can expand 600-fold, so count its output first. Each lead is a size, 4 more bytes, then LZW."""
    start, bytes_left = 0, _MAX_CODED_BYTES
    while start < len(xli):
        end = start + 8 + int.from_bytes(xli[start : start + 4], "little")
        decoder = LzwDecoder(xli[start + 8 : end], bits=10)
        bytes_left -= 1024  # for the decoder's own table
        while bytes_left >= 0 and decoder.read() >= 0:
            bytes_left -= 1
        if bytes_left < 0:
            raise faults.too_large("Unpacked, the Sierra waveform", _MAX_CODED_BYTES)
        start = end


def _calibration_start(leads: _Leads) -> int | None:
    """Find the closing stretch in which lead I holds only 0 and a 1 mV pulse, which would pass for a beat."""
    channel, microvolts = leads[0]
    pulse = np.abs(microvolts - 1000) < 10
    real = np.flatnonzero(~pulse & (microvolts != 0))
    start = int(real[-1]) + 1 if real.size else 0
    return start if start and pulse[start:].sum() >= 0.1 * channel.fs else None
