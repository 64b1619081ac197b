"""Builds a file of each format from leads x samples at 360 Hz, in steps of 5 microvolts."""

import base64
import binascii
import io
import json
import struct
import zipfile
import zlib

import edfio
import numpy as np
import pydicom

PATIENT = "Roe"
NAMES = ("II", "V1")


def edf(counts, labels=("ECG II", "ECG V1"), bdf=False, extra=(), annotations=None):
    kind, signal = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
    ranges = {"physical_range": (-10240, 10235), "digital_range": (-2048, 2047)}
    signals = [
        signal(lead * 5.0, 360, label=label, physical_dimension="uV", **ranges)
        for lead, label in zip(counts, labels, strict=True)
    ]
    file = io.BytesIO()
    kind([*extra, *signals], patient=edfio.Patient(name=PATIENT), annotations=annotations).write(file)
    return file.getvalue()


def ishne(counts, stated=None, sealed=True):
    header = bytearray(522)
    header[:8], header[68:71] = b"ISHNE1.0", PATIENT.encode()
    struct.pack_into("<4i", header, 10, 0, stated or counts.shape[1], 522, 522)
    struct.pack_into("<3h", header, 156, 2, 6, 11)
    struct.pack_into("<2h", header, 206, 5000, 5000)
    struct.pack_into("<h", header, 272, 360)
    struct.pack_into("<H", header, 8, binascii.crc_hqx(header[10:], 0xFFFF) if sealed else 0)
    return bytes(header) + counts.T.astype("<i2").tobytes()


def _dataset(**elements):
    dataset = pydicom.Dataset()
    dataset.update(elements)
    return dataset


def dicom_group(samples, label="RHYTHM", lead_numbers=(2, 3), padding=0, meaning="a lead", **elements):
    channels = [
        _dataset(
            ChannelSourceSequence=[_dataset(CodeValue=f"5.6.3-9-{number}", CodeMeaning=meaning)],
            ChannelSensitivity=2.5,
            ChannelSensitivityCorrectionFactor=2,
            ChannelSensitivityUnitsSequence=[_dataset(CodeValue="uV")],
        )
        for number in lead_numbers
    ]
    group = _dataset(
        MultiplexGroupLabel=label,
        NumberOfWaveformChannels=len(samples),
        NumberOfWaveformSamples=samples.shape[1],
        SamplingFrequency=360,
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        **elements,
    )
    group.add_new("WaveformPaddingValue", "OW", struct.pack("<h", padding))
    group.add_new("WaveformData", "OW", samples.T.astype("<i2").tobytes())
    return group


def dicom(counts, padding=0, **elements):
    return dicom_of(
        dicom_group(counts[:, :400], "MEDIAN BEAT"), dicom_group(counts, padding=padding), **elements
    )


def dicom_of(*groups, syntax=pydicom.uid.ExplicitVRLittleEndian, **elements):
    dataset = _dataset(
        SOPClassUID=pydicom.uid.TwelveLeadECGWaveformStorage,
        SOPInstanceUID="1.2.3",
        PatientName=PATIENT,
        WaveformSequence=list(groups),
        **elements,
    )
    dataset.file_meta = pydicom.dataset.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    file = io.BytesIO()
    dataset.save_as(file, enforce_file_format=True)
    return file.getvalue()


def _digits(lead):
    return " ".join(map(str, lead))


def _base64(content):
    return base64.b64encode(content).decode()


def aecg(counts):
    def sequence_set(leads):
        clock = f'<code code="TIME_RELATIVE"/><value><increment value="{1000 / 360}" unit="ms"/></value>'
        waves = [
            f'<code code="MDC_ECG_LEAD_{name}"/><value><origin value="0.05" unit="mV"/>'
            f'<scale value="5" unit="uV"/><digits>{_digits(lead - 10)}</digits></value>'
            for name, lead in zip(NAMES, leads, strict=True)
        ]
        parts = "".join(f"<component><sequence>{part}</sequence></component>" for part in (clock, *waves))
        return f"<component><sequenceSet>{parts}</sequenceSet></component>"

    return (
        f'<AnnotatedECG xmlns="urn:hl7-org:v3"><name>{PATIENT}</name><component><series><code code="RHYTHM"/>'
        f"{sequence_set(counts[:, :900])}{sequence_set(counts)}</series></component></AnnotatedECG>"
    ).encode()


def muse(counts, names=NAMES):
    def waveform(kind, leads):
        stored = [lead.astype("<i2").tobytes() for lead in leads]
        data = "".join(
            f"<LeadData><LeadID>{name}</LeadID><LeadAmplitudeUnitsPerBit>5</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadDataCRC32>{zlib.crc32(lead)}"
            f"</LeadDataCRC32><WaveFormData>{_base64(lead)}</WaveFormData></LeadData>"
            for name, lead in zip(names, stored, strict=True)
        )
        return f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>360</SampleBase>{data}</Waveform>"

    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd"><RestingECG>'
        f"<PatientLastName>{PATIENT}é</PatientLastName>"
        f"{waveform('Median', counts[:, :400])}{waveform('Rhythm', counts)}</RestingECG>"
    ).encode("latin-1")


def sierra(counts, xli=None):
    content, compression = (xli, 'compression="XLI"') if xli else (counts.astype("<i2").tobytes(), "")
    return (
        '<restingecgdata xmlns="http://www3.medical.philips.com"><documentinfo><documenttype>PhilipsECG'
        "</documenttype><documentversion>1.04</documentversion></documentinfo>"
        f'<patient>{PATIENT}</patient><waveforms><parsedwaveforms dataencoding="Base64" {compression} '
        f'numberofleads="2" leadlabels="II V1" durationperchannel="{counts.shape[1] / 0.36:.0f}" '
        f'samplespersecond="360" resolution="5">{_base64(content)}</parsedwaveforms></waveforms>'
        "</restingecgdata>"
    ).encode("utf-16")


def scp(counts, first=1, last=None):
    """Its sample interval is in whole microseconds, so its rate is 359.97 Hz."""

    def sealed(content):
        return struct.pack("<H", binascii.crc_hqx(content, 0xFFFF)) + content

    def section(number, body):
        return sealed(struct.pack("<HIBB6s", number, 16 + len(body), 20, 20, b"SCPECG") + body)

    length = counts.shape[1]
    leads = section(
        3, struct.pack("<BBIIBIIB", 2, 0b10100, first, last or length, 2, first, last or length, 3)
    )
    differences = np.diff(counts, prepend=0).astype("<i2").tobytes()
    rhythm = section(6, struct.pack("<HHBBHH", 5000, 2778, 1, 0, 2 * length, 2 * length) + differences)
    places = [(0, 46, 7), (3, len(leads), 53), (6, len(rhythm), 53 + len(leads))]
    body = section(0, b"".join(struct.pack("<HII", *place) for place in places)) + leads + rhythm
    return sealed(struct.pack("<I", 6 + len(body)) + body)


def fhir_component(lead, code, **fields):
    origin = {"value": 50, "code": "uV"}
    sampled = {"origin": origin, "period": 1000 / 360, "factor": 5, "data": _digits(lead - 10)} | fields
    return {"code": {"coding": [{"code": code}]}, "valueSampledData": sampled}


def fhir_observation(*components):
    return {"resourceType": "Observation", "subject": {"display": PATIENT}, "component": components}


def fhir(counts):
    return json.dumps(fhir_observation(*map(fhir_component, counts, ("131330", "131331")))).encode()


def acqknowledge(counts, order=">", resumed_at=(), packed=False):
    """Version 4.4 at 720 ticks a second: the leads at every other tick, breathing as floats, and a slow rate."""
    ticks = 2 * counts.shape[1]
    leads = zip(NAMES, (counts - 10).astype("i2"), strict=True)
    channels = [
        *((f"ECG {name}", "mV", 2, lead) for name, lead in leads),
        ("RSP", "Volts", 1, np.sin(np.arange(ticks - 5))),
        ("ECG - Rate", "BPM", 7, np.full(ticks // 7, 70, "i2")),
    ]

    def fields(layout, *values):
        return struct.pack(order + layout, *values)

    parts = [fields("2xiih4xd948xi", 128, 3000, 4, 1000 / 720, packed).ljust(3000, b"\0")]
    for label, unit, divider, samples in channels:
        described = (200, label.encode(), unit.encode(), len(samples), 0.005, 0.05, divider)
        parts.append(fields("i2x40s22x20sidd44xh46x", *described))
    parts.append(fields("i8h", 4, 2, 2, 2, 2, 8, 1, 2, 2))
    for tick in range(0 if packed else ticks):
        due = [samples[tick // divider :][:1] for *_, divider, samples in channels if tick % divider == 0]
        parts += [sample.astype(sample.dtype.newbyteorder(order)).tobytes() for sample in due]
    parts.append(fields("4xi33x", len(resumed_at) + 2))
    parts += [fields("i4xh4sQ8xh2s", 2 * at, -1, b"apnd", 1714725000000, 2, b"a") for at in (0, *resumed_at)]
    parts.append(fields("i58x", 4))
    for *_, samples in channels if packed else ():
        stream = zlib.compress(samples.tobytes())
        parts += [fields("52xii", samples.nbytes, len(stream)), stream]
    return b"".join(parts)


def hl7_message(counts, second=0, patient="4711^^^HOSP^MR", order="", status="R", time=None):
    """A bedside monitor's message: a pulse wave, then each lead with its rate, resolution and mark for no signal."""
    time = f"202405030830{second:06.3f}+0200" if time is None else time
    waves = [("150452^MDC_PULS_OXIM_PLETH", [7, 8, 9], 3)] + [
        (f"{code}^MDC_ECG_ELEC_POTL_{name}", lead, 360)
        for code, name, lead in zip((131330, 131331), NAMES, counts, strict=False)
    ]
    segments = [
        f"MSH|^~\\&|MONITOR|ICU|||{time}||ORU^R01^ORU_R01|1|P|2.6",
        f"PID|||{patient}||{PATIENT}^Jane",
        f"OBR|1|{order}|{second}|CONTINUOUS WAVEFORM|||{time}",
    ]
    for number, (code, samples, fs) in enumerate(waves):
        segments += [
            f"OBX||NA|{code}^MDC|1.{number}|{'^'.join(map(str, samples))}|262656^MDC_DIM_DIMLESS^MDC|||||{status}",
            f"OBX||NM|0^MDC_ATTR_SAMP_RATE^MDC|1.{number}.1|{fs}|264608^MDC_DIM_PER_SEC^MDC",
            f"OBX||NM|2327^MDC_ATTR_NU_MSMT_RES^MDC|1.{number}.2|5|266419^MDC_DIM_MICRO_VOLT^MDC",
            f"OBX||NM|262196^MDC_EVT_INOP^MDC|1.{number}.3|32767",
        ]
    return "\r".join(segments) + "\r"


def hl7(counts):
    seconds = range(counts.shape[1] // 360)
    return "".join(f"\v{hl7_message(counts[:, 360 * n :][:, :360], n)}\x1c\r" for n in seconds).encode()


def mfer_item(tag, value):
    """A tag, a length and a value. A channel's tag has the channel's number as a second byte."""
    length = bytes([len(value)]) if len(value) < 128 else b"\x84" + len(value).to_bytes(4)
    return bytes([tag] if isinstance(tag, int) else tag) + length + value


def mfer_frame(counts, codes=(2, 3), order=">", nanovolts=5000, pointer=None, kind=1, block=None):
    block = block or counts.shape[1]
    blocks = counts.reshape(len(counts), -1, block).swapaxes(0, 1)
    items = [
        (0x08, struct.pack(f"{order}H", kind)),
        (0x0B, struct.pack(f"{order}BbH", 0, 0, 360)),
        (0x0C, struct.pack(f"{order}BbH", 0, -9, nanovolts)),
        (0x12, struct.pack(f"{order}h", -32768)),
        *((tag, struct.pack(f"{order}I", n)) for tag, n in ((4, block), (5, len(counts)), (6, len(blocks)))),
        *(((0x3F, channel), mfer_item(9, bytes([code]))) for channel, code in enumerate(codes)),
        *([] if pointer is None else [(0x07, struct.pack(f"{order}i", pointer))]),
        (0x1E, blocks.astype(f"{order}i2").tobytes()),
    ]
    return b"".join(mfer_item(*item) for item in items)


def mfer_of(*frames, order=">", start=(2024, 5, 3, 8, 30, 0)):
    opening = [
        (0x40, b"MFR Standard 12 leads ECG".ljust(32)),
        (0x01, bytes([order == "<"])),
        (0x81, PATIENT.encode()),
        (0x85, struct.pack(f"{order}H5B", *start)),
    ]
    return b"".join([*(mfer_item(*item) for item in opening), *frames, b"\x80\0"])


def request_body(counts):
    return json.dumps(
        {"signal": (counts / 200).tolist(), "fs": 360, "lead_names": NAMES, "unit": "mV"}
    ).encode()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as bundle:
        for name, content in files.items():
            bundle.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


def wfdb_files(counts, name="rec", labels=NAMES, gain="200/mV", start=""):
    lines = [f"{name} {len(counts)} 360 {counts.shape[1]} {start}"] + [
        f"{name}.dat 16 {gain} 12 0 {lead[0]} {lead.sum(dtype=np.int16)} 0 {label}"
        for lead, label in zip(counts, labels, strict=True)
    ]
    header = "\n".join([*lines, f"# {PATIENT}"]).encode()
    return {f"{name}.hea": header, f"{name}.dat": counts.T.astype("<i2").tobytes()}


BUILDERS = {
    "acqknowledge": acqknowledge,
    "packed acqknowledge": lambda counts: acqknowledge(counts, "<", packed=True),
    "aecg": aecg,
    "bdf": lambda counts: edf(counts, bdf=True),
    "dicom": dicom,
    "edf": edf,
    "fhir": fhir,
    "hl7": hl7,
    "ishne": ishne,
    "json": request_body,
    "mfer": lambda counts: mfer_of(mfer_frame(counts)),
    "muse": muse,
    "scp": scp,
    "sierra": sierra,
    "wfdb": lambda counts: zipped(wfdb_files(counts), zipfile.ZIP_STORED),
}


def codes(source):
    return [notice.code for notice in source.warnings]


def lines(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
