"""Whatever may be an ECG is read, at its own time and in its own unit, or is said to be left out."""

import json
from datetime import datetime

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose

from formats import sample_files as files
from formats.sample_files import codes, lines

START = datetime(2024, 5, 3, 8, 30)
SECOND_MISSING = np.full((2, 360), np.nan)


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("V", "V"),
        ("MCL", "MCL"),
        ("AVR", "aVR"),
        ("-aVR", "-aVR"),
        ("ECG -aVR", "-aVR"),
        ("ECG-aVR", "aVR"),
        ("EEG EKG1-REF", "ECG2"),
        ("POL EKG", "ECG2"),
        ("mod.V1", "ECG2"),
    ],
)
def test_a_lead_beside_lead_ii_is_read(label, name, read, counts, millivolts):
    for content in (
        files.edf(counts, ("II", label)),
        files.zipped(files.wfdb_files(counts, labels=("II", label))),
        f"II,{label}\n" + lines(*millivolts),
    ):
        recording = read(content, fs=360)
        assert recording.lead_names == ("II", name)
        assert_allclose(recording.signal, millivolts, atol=1e-5)


def test_a_channel_that_could_be_a_lead_is_said_to_be_left_out(read, counts):
    slower = edfio.EdfSignal(np.sin(np.arange(900)), 180, label="ECG III")
    for content in (
        files.edf(counts, ("II", "Aux")),
        files.edf(counts, extra=[slower]),
        "II,Aux\n" + lines(*counts),
    ):
        assert "leads_left_out" in codes(read(content, fs=360))
    assert "leads_left_out" not in codes(read(files.edf(counts, ("II", "PLETH"))))


def test_wfdb_format_61_is_big_endian(read, counts, millivolts):
    header = (
        files.wfdb_files(counts)["rec.hea"].replace(b".dat 16", b".dat 61").replace(b" 360 ", b" 3.6e2 ", 1)
    )
    recording = read(files.zipped({"rec.hea": header, "rec.dat": counts.T.astype(">i2").tobytes()}))
    assert (recording.fs, codes(recording)) == (360, [])
    assert_allclose(recording.signal, millivolts, atol=1e-5)


def test_a_wfdb_segment_has_its_own_unit_and_order_of_leads(read, counts, millivolts):
    later = files.wfdb_files(counts[::-1], "b", ("V1", "II"), gain="0.2/uV")
    recording = read(
        files.zipped({"m.hea": b"m/2 2 360\na 1800\nb 1800\n"} | files.wfdb_files(counts, "a") | later)
    )
    assert_allclose(recording.signal, np.tile(millivolts, 2), atol=1e-5)


def test_wfdb_needs_no_links(read, monkeypatch, counts, millivolts):
    def refuse(*_):
        raise PermissionError

    for name in ("symlink_to", "hardlink_to"):
        monkeypatch.setattr(f"pathlib.Path.{name}", refuse)
    assert_allclose(read(files.BUILDERS["wfdb"](counts)).signal, millivolts, atol=1e-5)


def test_dicom_groups_lie_at_their_offsets(read, counts, millivolts):
    later, first = (
        files.dicom_group(s, MultiplexGroupTimeOffset=ms) for s, ms in ((-counts, 6000), (counts, 0))
    )
    recording = read(files.dicom_of(later, first))
    assert recording.gaps_s == ((5, 6),)
    assert_allclose(recording.signal, np.hstack([millivolts, SECOND_MISSING, -millivolts]), atol=1e-5)


def test_dicom_groups_with_no_offset_lie_parallel_map_or_in_turn(read, counts, millivolts):
    first = files.dicom_group(counts)
    beside = read(files.dicom_of(first, files.dicom_group(counts[:1], lead_numbers=[7])))
    assert (beside.lead_names, beside.duration_s) == (("II", "V1", "V5"), 5)
    in_turn = read(files.dicom_of(first, files.dicom_group(counts[::-1])))
    assert "strips_joined" in codes(in_turn)
    assert_allclose(in_turn.signal, np.hstack([millivolts, SECOND_MISSING, millivolts[::-1]]), atol=1e-5)


def piece(lead, code="131330", offset_ms=None, text=None):
    component = files.fhir_component(lead, code)
    if offset_ms is not None:
        url = "http://hl7.org/fhir/StructureDefinition/observation-timeOffset"
        component["extension"] = [{"url": url, "valueInteger": offset_ms}]
    if text:
        component["code"]["text"] = text
    return component


def observation(*components, **fields):
    return json.dumps(files.fhir_observation(*components) | fields)


def test_fhir_leads_in_turn_lie_at_their_offsets(read, counts, millivolts):
    recording = read(observation(piece(counts[0], offset_ms=0), piece(counts[1], "131331", 5000)))
    expected = np.full((2, 3600), np.nan)
    expected[0, :1800], expected[1, 1800:] = millivolts
    assert_allclose(recording.signal, expected, atol=1e-5)


def test_fhir_pieces_keep_the_gap_between_them(read, counts, millivolts):
    recording = read(observation(piece(counts[1], offset_ms=6000), piece(counts[0], offset_ms=0)))
    assert recording.gaps_s == ((5, 6),)
    assert_allclose(recording.signal[0], [*millivolts[0], *SECOND_MISSING[0], *millivolts[1]], atol=1e-5)


@pytest.mark.parametrize("texts", [("Lead II, raw", "Lead II, filtered"), (None, None)])
def test_two_versions_of_a_lead_are_not_joined(texts, read, counts, millivolts):
    smoothed = np.convolve(counts[0], np.ones(3) / 3, "same").round().astype(int)
    recording = read(observation(piece(counts[0], text=texts[0]), piece(smoothed, text=texts[1])))
    assert codes(recording) == ["version_chosen"]
    assert_allclose(recording.signal, millivolts[:1], atol=1e-5)


def test_fhir_and_dicom_tell_minus_avr_from_avr(read, counts):
    for content in (
        observation(piece(counts[0], "131390"), piece(-counts[0], "131393")),
        observation(piece(counts[0], "131390"), piece(-counts[0], "131390", text="Lead -aVR")),
        files.dicom_of(files.dicom_group(counts, lead_numbers=(62, 65))),
    ):
        assert read(content).lead_names == ("aVR", "-aVR")


def edf_started(counts, stated):
    content = files.edf(counts)
    return content[:88] + b" " * 80 + stated + content[184:]


def ishne_started(counts):
    content = bytearray(files.ishne(counts, sealed=False))
    content[138:156] = np.array([3, 5, 2024, 9, 9, 2025, 8, 30, 0], "<i2").tobytes()
    return bytes(content)


def muse_started(counts):
    stated = b"<AcquisitionTime>08:30:00</AcquisitionTime><AcquisitionDate>05-03-2024</AcquisitionDate>"
    return files.muse(counts).replace(
        b"<Waveform>", b"<TestDemographics>%s</TestDemographics><Waveform>" % stated, 1
    )


STARTED = {
    "edf": lambda counts: edf_started(counts, b"03.05.2408.30.00"),
    "ishne": ishne_started,
    "muse": muse_started,
    "sierra": lambda counts: (
        files.sierra(counts)
        .decode("utf-16")
        .replace("<patient>", '<dataacquisition date="2024-05-03" time="08:30:00"/><patient>')
    ),
    "wfdb": lambda counts: files.zipped(files.wfdb_files(counts, start="8:30:00 03/05/2024")),
    "dicom": lambda counts: files.dicom(counts, AcquisitionDateTime="20240503083000"),
    "aecg": lambda counts: files.aecg(counts).replace(
        b"<series>", b'<series><effectiveTime><low value="20240503083000"/></effectiveTime>'
    ),
    "fhir": lambda counts: observation(
        piece(counts[0], offset_ms=2000), effectiveDateTime="2024-05-03T08:29:58"
    ),
    "json": lambda counts: json.dumps(
        {"signal": counts.tolist(), "fs": 360, "start_time": "2024-05-03T08:30"}
    ),
    "text": lambda counts: (
        "Date of Birth,1960-01-01 00:00\nRecorded Date,2024-05-03 08:30:00\nfs,360\n" + lines(counts[0])
    ),
    "intervals": lambda _: "time,rr\n" + "".join(f"2024-05-03 08:30:{n:02},1000\n" for n in range(1, 30)),
}


@pytest.mark.parametrize("name", STARTED)
def test_the_start_time_is_read(name, read, counts):
    assert read(STARTED[name](counts)).start_time == START


def test_a_blanked_or_unclear_date_is_no_start_time(read, counts):
    for content in (
        edf_started(counts, b"01.01.8500.00.00"),
        edf_started(counts, b"31.02.2408.30.00"),
        files.zipped(files.wfdb_files(counts, start="8:30:00")),
        "Start,03/05/2024 08:30:00\nfs,360\n" + lines(counts[0]),
    ):
        assert read(content).start_time is None
