"""Whatever may be an ECG is read, at its own time and in its own unit, or is said to be left out."""

import json
from datetime import datetime, timedelta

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


def test_dicom_groups_with_no_offset_lie_side_by_side_or_in_turn(read, counts, millivolts):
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


def test_a_start_time_that_cannot_be_read_gives_a_warning(read, counts):
    for content in (
        edf_started(counts, b"31.02.2408.30.00"),
        files.zipped(files.wfdb_files(counts, start="8:30:00")),
        files.dicom(counts, AcquisitionDateTime="20240503"),
        files.mfer_of(files.mfer_frame(counts), start=(2024, 13, 3, 8, 30, 0)),
        files.hl7_message(counts, time="20241303083000"),
        muse_started(counts).replace(b"05-03-2024", b"55-03-2024"),
        STARTED["aecg"](counts).replace(b"202405030", b"202405990"),
        observation(piece(counts[0]), effectiveDateTime="yesterday"),
        "Start,03/05/2024 08:30:00\nfs,360\n" + lines(counts[0]),
        "time,rr\n" + "".join(f"03/05/2024 08:30:{n:02},1000\n" for n in range(30)),
    ):
        source = read(content)
        assert (source.start_time, "start_time_unreadable" in codes(source)) == (None, True)


def test_a_start_time_that_is_absent_or_blanked_gives_none(read, counts):
    for content in (
        edf_started(counts, b"01.01.8500.00.00"),
        "Born,03/05/1950\nfs,360\n".replace("Born", "Date of birth") + lines(counts[0]),
        *(build(counts) for build in files.BUILDERS.values()),
    ):
        assert "start_time_unreadable" not in codes(read(content))


@pytest.mark.parametrize(
    "form",
    [
        *("%d %b %Y {}", "%d-%b-%Y {}", '"%B %d, %Y {}"', "%a %b %d {} %Y", "%d%b%Y:{}", "%d. März %Y {}"),
        *("%d/%m/%Y {}", "%m/%d/%Y {}", "%Y年%m月%d日 {}", "%Y-%m-%d,{}", "[{} %d/%m/%Y]"),
    ],
)
def test_a_date_however_it_is_written(form, read):
    start = datetime(2024, 3, 25, 8, 30)
    stamps = [(start + timedelta(seconds=n)).strftime(form.format("%H:%M:%S")) for n in range(30)]
    heading = "date,time,rr\n" if form.endswith(",{}") else "time,rr\n"
    assert read(heading + lines(stamps[1:], [1000] * 29)).start_time == start
    assert read(f"# Start: {stamps[0]}\nRR\n" + "1000\n" * 30).start_time == start


def test_a_start_on_two_lines_or_below_a_row_of_units(read, counts):
    assert read("Date: 2024-05-03\nTime: 08:30:00\nfs: 360\n" + lines(counts[0])).start_time == START
    stamps = [START + timedelta(seconds=n / 360) for n in range(1800)]
    recording = read("time,ECG,note\n,-,\n" + lines(stamps, counts[0]))
    assert (recording.start_time, recording.duration_s) == (START, 5)


@pytest.mark.parametrize("day", [45415, 739375, 2460433.5], ids=["Excel", "MATLAB", "Julian"])
def test_a_clock_of_serial_days(day, read, counts):
    recording = read("time,ECG\n" + lines(day + 8.5 / 24 + np.arange(1800) / 360 / 86400, counts[0]))
    assert (recording.fs, recording.gaps_s, recording.start_time) == (360, (), START)


@pytest.mark.parametrize(
    ("number", "meaning", "name"),
    [
        (24, "Lead I (Frank)", "ECG1"),
        (24, "Lead I", "ECG1"),
        (20, "Chest-manubrium lead per V5 placement", "CM5"),
        (92, "Modified chest lead per V1 placement", "MCL1"),
        (12, "Lead V4R", "V4R"),
        (0, "Lead II", "II"),
    ],
)
def test_a_lead_is_named_by_its_code(number, meaning, name, read, counts):
    for content in (
        files.dicom_of(files.dicom_group(counts[:1], lead_numbers=[number], meaning=meaning)),
        observation(piece(counts[0], str(131328 + number), text=meaning)),
        files.hl7_message(counts[:1]).replace("131330^MDC_ECG_ELEC_POTL_II", f"{131072 + number}^{meaning}"),
    ):
        assert read(content).lead_names == (name,)


def bundle(*resources):
    entries = [{"fullUrl": f"urn:uuid:{n}", "resource": resource} for n, resource in enumerate(resources)]
    return json.dumps({"resourceType": "Bundle", "entry": entries})


def test_a_withdrawn_observation_is_not_read(read, refusal, counts, millivolts):
    wrong = files.fhir_observation(piece(counts[1])) | {"status": "entered-in-error"}
    assert_allclose(
        read(bundle(wrong, files.fhir_observation(piece(counts[0])))).signal, millivolts[:1], atol=1e-5
    )
    assert "withdrawn" in refusal(json.dumps(wrong)).detail


def test_the_patient_and_the_order_come_from_dicom_and_fhir(read, counts):
    number, ecg = {"system": "HOSP", "value": "4711"}, files.fhir_observation(piece(counts[0]))
    patient = {"resourceType": "Patient", "id": "p", "identifier": [number]}
    order = {"basedOn": [{"identifier": {"value": "A-9"}}]}
    for content in (
        files.dicom(counts, PatientID="4711", IssuerOfPatientID="HOSP", AccessionNumber="A-9"),
        json.dumps(ecg | order | {"subject": {"identifier": number}}),
        json.dumps(ecg | order | {"subject": {"reference": "#p"}, "contained": [patient]}),
        bundle(patient, ecg | order | {"subject": {"reference": "urn:uuid:0"}}),
        bundle(
            patient,
            ecg | {"subject": {"reference": "Patient/p"}},
            {"resourceType": "DiagnosticReport"} | order,
        ),
    ):
        recording = read(content)
        assert (recording.patient_id, recording.patient_issuer, recording.order) == ("4711", "HOSP", "A-9")
        assert "HOSP" not in repr(recording)
    as_xml = (
        '<Observation xmlns="http://hl7.org/fhir"><contained><Patient><id value="p"/><identifier><value value="4711"/>'
        '</identifier></Patient></contained><subject><reference value="#p"/></subject><valueSampledData>'
        f'<period value="2.5"/><data value="{" ".join(map(str, counts[0]))}"/></valueSampledData></Observation>'
    )
    assert read(as_xml).patient_id == "4711"
    for subject in ({"reference": "Patient/7"}, "Patient/7"):
        assert read(json.dumps(ecg | {"subject": subject})).patient_id == "Patient/7"
    assert read(json.dumps(ecg)).patient_id is None


@pytest.mark.parametrize("bdf", [False, True])
def test_edf_annotations_are_the_diary_but_for_what_a_device_wrote(bdf, read, counts):
    texts = {
        0: "Recording starts",
        0.5: "N",
        1.25: "Schwindel, übel",
        2: "Sleep stage W",
        4: "Button",
        9: "Late",
    }
    annotations = [
        edfio.EdfAnnotation(time_s, 0.5 if time_s == 4 else None, text) for time_s, text in texts.items()
    ]
    recording = read(files.edf(counts, bdf=bdf, annotations=annotations))
    assert [(event.time_s, event.text) for event in recording.events] == [
        (1.25, "Schwindel, übel"),
        (4, "Button"),
    ]
    assert codes(recording) == ["events_left_out"]
    assert "Button" not in repr((recording, recording.events))


def test_the_diary_counts_from_the_first_sample(read, counts):
    content = files.edf(counts, annotations=[edfio.EdfAnnotation(8, None, "Button")]).replace(
        b"EDF+C", b"EDF+D"
    )
    for second, onset in ((4, 9), (3, 8), (2, 7), (1, 3), (0, 2)):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % onset)
    recording = read(content)
    assert (recording.gaps_s, recording.events[0].time_s) == (((2, 5),), 6)
