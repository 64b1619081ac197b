"""DICOM waveforms: every multiplex group but the median beats, each at its own time."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pydicom
from pydicom.filereader import read_file_meta_info

from beatwise.arrays import Floats
from beatwise.formats.readers import dates, faults, labels, timeline
from beatwise.formats.readers.channels import Channel
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.timeline import Strip
from beatwise.formats.readers.uploads import Upload
from beatwise.leads import lead_number
from beatwise.limits import MIN_DURATION_S
from beatwise.recording import Recording

_ECG_CLASSES = "1.2.840.10008.5.1.4.1.1.9.1."  # 12-lead, general, ambulatory and 32-bit ECG
_SAMPLE_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_ORDER_TAGS = ("AccessionNumber", "PlacerOrderNumberImagingServiceRequest")
_TAGS = ("SOPClassUID", "WaveformSequence", "AcquisitionDateTime", "TimezoneOffsetFromUTC", *_ORDER_TAGS)
_PATIENT_TAGS = {"patient_id": "PatientID", "patient_issuer": "IssuerOfPatientID"}
_MAX_STEPS = 5_000_000  # a cart's twelve leads take about a hundredth of this

# pydicom logs the values that it finds invalid, and they may be a patient's.
logging.getLogger("pydicom").propagate = False


def read(upload: Upload, options: Options) -> Recording:
    # pydicom parses each element when it is first used, so every use is guarded.
    with faults.library("DICOM"), faults.step_limit("DICOM", _MAX_STEPS):
        syntax = read_file_meta_info(upload.path).get("TransferSyntaxUID")
        if syntax == pydicom.uid.DeflatedExplicitVRLittleEndian:  # it would be inflated with no limit
            raise faults.unsupported("The DICOM file is deflated: save it with an uncompressed syntax")
        dataset = pydicom.dcmread(upload.path, specific_tags=[*_TAGS, *_PATIENT_TAGS.values()])
        ecg_class = str(dataset.get("SOPClassUID", "")).startswith(_ECG_CLASSES)
        if not dataset.get("WaveformSequence"):
            if ecg_class or "SOPClassUID" not in dataset:
                raise faults.corrupt("DICOM", "it ends before its waveform")
            raise faults.unsupported("The DICOM file holds an image or a document, not an ECG waveform")
        groups = [(group, _channels(group, ecg_class)) for group in dataset.WaveformSequence]
        groups = [pair for pair in groups if any(channel.is_ecg for channel in pair[1])] or groups
        groups = [pair for pair in groups if not _is_median_beat(pair[0])] or groups[:1]
        byte_order = ">" if syntax == pydicom.uid.ExplicitVRBigEndian else "<"
        timeline.check_piece_count(sum(len(channels) for _, channels in groups))
        strips = [strip for group, channels in groups for strip in _strips(group, channels, byte_order)]
        acquired = _text(dataset, "AcquisitionDateTime")
        origin = dates.compact(acquired + _text(dataset, "TimezoneOffsetFromUTC")) or dates.compact(acquired)
        identifiers: dict[str, Any] = {
            field: _text(dataset, tag) or None for field, tag in _PATIENT_TAGS.items()
        }
        order = next(filter(None, (_text(dataset, tag) for tag in _ORDER_TAGS)), None)
    if len({strip.start_s for strip in strips}) == 1:  # many writers put 0 in every group
        origin = dates.later(origin, strips[0].start_s or 0)
        strips = [replace(strip, start_s=None) for strip in strips]
    recording = timeline.recording(strips, options, origin, dates.unread(origin, acquired))
    return replace(recording, order=order, **identifiers)


def _is_median_beat(group: Any) -> bool:
    if re.search("(?i)median|average|representative", str(group.get("MultiplexGroupLabel", ""))):
        return True
    is_short = group.NumberOfWaveformSamples / float(group.SamplingFrequency) < MIN_DURATION_S
    is_derived = group.get("WaveformOriginality") == "DERIVED"
    return bool(is_short and (is_derived or group.get("MultiplexGroupTimeOffset") is None))


def _text(dataset: Any, tag: str) -> str:
    return str(dataset.get(tag) or "").strip()


def _strips(group: Any, channels: list[Channel], byte_order: str) -> Iterator[Strip]:
    """Yield a group's channels, apart where they have offsets of their own."""
    frames, padding = _frames(group, byte_order)
    by_offset_s: dict[float, list[timeline.Lead]] = {}
    for channel, stored, definition in zip(channels, frames.T, group.ChannelDefinitionSequence, strict=True):
        samples = stored.astype(np.float32)
        _calibrate(samples, definition)
        if padding:  # some writers state 0, which is also a real sample
            samples[stored == padding] = np.nan
        by_offset_s.setdefault(float(definition.get("ChannelOffset") or 0), []).append((channel, samples))
    group_ms = group.get("MultiplexGroupTimeOffset")
    for offset_s, leads in by_offset_s.items():
        is_timed = group_ms is not None or len(by_offset_s) > 1
        yield Strip(leads, float(group_ms or 0) / 1000 + offset_s if is_timed else None)


def _channels(group: Any, ecg_class: bool) -> list[Channel]:
    channels = []
    for definition in group.ChannelDefinitionSequence:
        source = (definition.get("ChannelSourceSequence") or [{}])[0]
        units = (definition.get("ChannelSensitivityUnitsSequence") or [{}])[0]
        code = _text(source, "CodeValue")
        texts = [_text(source, "CodeMeaning"), _text(definition, "ChannelLabel")]
        label = labels.from_codes([code], [code] if code.startswith("MDC_ECG_") else texts)
        unit = str(units.get("CodeValue", "")) if definition.get("ChannelSensitivity") else ""
        known_ecg = lead_number(code) is not None or (ecg_class and not labels.is_other_signal(label))
        channels.append(Channel(label, float(group.SamplingFrequency), unit, known_ecg))
    return channels


def _frames(group: Any, byte_order: str) -> tuple[np.ndarray[Any, Any], int]:
    """Return samples x channels as stored, and the value that marks an absent sample."""
    if group.WaveformSampleInterpretation not in _SAMPLE_TYPES:
        raise faults.unsupported("The DICOM waveform's samples are not linear integers of up to 32 bits")
    dtype = np.dtype(byte_order + _SAMPLE_TYPES[group.WaveformSampleInterpretation])
    shape = (group.NumberOfWaveformSamples, group.NumberOfWaveformChannels)
    if not shape[1] or shape[1] != len(group.ChannelDefinitionSequence):
        raise faults.corrupt("DICOM", "it does not define each of its channels")
    if len(group.get("WaveformData") or b"") < shape[0] * shape[1] * dtype.itemsize:
        raise faults.cut_off("DICOM")
    padding = group.get("WaveformPaddingValue") or bytes(dtype.itemsize)
    frames = np.frombuffer(group.WaveformData, dtype, shape[0] * shape[1]).reshape(shape)
    return frames, int(np.frombuffer(padding, dtype, 1)[0])


def _calibrate(samples: Floats, definition: Any) -> None:
    samples *= float(definition.get("ChannelSensitivity") or 1)
    samples *= float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
    samples += float(definition.get("ChannelBaseline") or 0)
