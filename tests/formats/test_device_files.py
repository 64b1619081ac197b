import gzip
import json

import edfio
import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose

from beatwise import InputError, formats
from formats import sample_files as files
from formats.sample_files import codes


@pytest.mark.parametrize("name", files.BUILDERS)
def test_every_format_gives_the_same_recording(name, read, counts, millivolts):
    recording = read(files.BUILDERS[name](counts))
    assert recording.fs == pytest.approx(360, abs=0.03)
    assert (recording.lead_names, recording.unit, recording.signal.dtype) == (("II", "V1"), "mV", np.float32)
    assert_allclose(recording.signal, millivolts, atol=1e-5)


@pytest.mark.parametrize("name", files.BUILDERS)
def test_leads_picks_by_name_or_position(name, read, counts, millivolts):
    recording = read(files.BUILDERS[name](counts), leads=["v1", "1"])
    assert recording.lead_names == ("V1", "II")
    assert_allclose(recording.signal, millivolts[::-1], atol=1e-5)


@pytest.mark.parametrize("name", [name for name in files.BUILDERS if name != "hl7"])
@pytest.mark.parametrize("kept", [0.1, 0.6, 0.98])
def test_a_cut_off_file_is_refused(name, kept, refusal, counts):
    content = files.BUILDERS[name](counts)
    assert refusal(content[: int(len(content) * kept)]).code in ("truncated_file", "corrupt_file")


def test_a_gzipped_file_is_read_as_itself(read, counts, millivolts):
    assert_allclose(read(gzip.compress(files.edf(counts))).signal, millivolts, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"fs": 250}, "conflicting_fs"),
        ({"kind": "rr"}, "conflicting_kind"),
        ({"kind": "eeg"}, "invalid_kind"),
        ({"leads": ["V6"]}, "unknown_lead"),
    ],
)
def test_a_field_that_contradicts_the_file_is_refused(options, code, refusal, counts):
    error = refusal(files.edf(counts), **options)
    assert (error.code, error.field) == (code, *options)


@pytest.mark.parametrize(
    "content", [b"%PDF-1.7\n1 0 obj", bytes(range(256)) * 9, b"Dear colleague", b"<a></a>"]
)
def test_other_files_are_unsupported(content, refusal):
    assert refusal(content).code == "unsupported_format"


def test_edf_takes_the_ecg_from_among_other_signals(read, counts):
    others = [
        edfio.EdfSignal(np.arange(5.0 * fs), fs, label=label) for label, fs in (("EEG", 500), ("ECG HR", 1))
    ]
    content = files.edf(counts, extra=others)
    recording = read(content)
    assert codes(recording) == ["leads_inferred"]
    assert_allclose(recording.signal * 1000, [s.data for s in edfio.read_edf(content).signals[2:]], atol=1e-3)


def test_edf_without_an_ecg_lists_its_labels(refusal, counts):
    error = refusal(files.edf(counts, labels=("EEG Fpz-Cz", "Resp")))
    assert error.code == "no_ecg_channel"
    assert "EEG Fpz-Cz, Resp" in error.detail


def test_discontinuous_edf_has_a_gap(read, counts, millivolts):
    content = files.edf(counts, annotations=[]).replace(b"EDF+C", b"EDF+D")
    recording = read(content.replace(b"+4\x14\x14", b"+9\x14\x14").replace(b"+3\x14\x14", b"+8\x14\x14"))
    assert recording.gaps_s == ((3, 8),)
    assert np.isnan(recording.signal[:, 1080:2880]).all()
    assert_allclose(np.delete(recording.signal, np.s_[1080:2880], axis=1), millivolts, atol=1e-5)


def test_ishne_with_an_unsealed_wrong_length_is_read_with_a_warning(read, counts):
    recording = read(files.ishne(counts, stated=10**6, sealed=False))
    assert (recording.duration_s, codes(recording)) == (5, ["length_mismatch"])


@pytest.mark.parametrize("build", [files.ishne, lambda counts: files.dicom(counts, padding=-32768)])
def test_a_sample_marked_as_absent_is_missing(build, read, counts):
    marked = counts.copy()
    marked[1, 7] = -32768
    assert np.argwhere(np.isnan(read(build(marked)).signal)).tolist() == [[1, 7]]


def test_eight_stored_leads_become_twelve(read, counts, millivolts):
    recording = read(files.muse(np.tile(counts, (4, 1)), ["I", "II", *(f"V{n}" for n in range(1, 7))]))
    leads = dict(zip(recording.lead_names, recording.signal, strict=True))
    assert len(leads) == 12
    assert_allclose(leads["III"], millivolts[1] - millivolts[0], atol=1e-5)
    assert_allclose(leads["aVF"], (leads["II"] + leads["III"]) / 2, atol=1e-5)
    assert_allclose(leads["aVR"] + leads["aVL"] + leads["aVF"], 0, atol=1e-5)


def test_sierra_leaves_out_its_calibration_pulse(read, counts, millivolts):
    ending = np.tile(np.repeat([0, 200, 0], [36, 72, 36]), (2, 1))
    assert_allclose(read(files.sierra(np.hstack([counts, ending]))).signal, millivolts, atol=1e-5)


def test_damaged_samples_fail_their_checksum(refusal, counts):
    content = bytearray(files.scp(counts))
    content[-100] ^= 1
    assert refusal(bytes(content)).code == "corrupt_file"
    before, _, after = files.muse(counts).rpartition(b"<LeadDataCRC32>")
    assert refusal(before + b"<LeadDataCRC32>1" + after).code == "corrupt_file"


def test_fhir_joins_the_pieces_of_a_lead_and_knows_a_period_in_seconds(read, counts, millivolts):
    pieces = [files.fhir_component(piece, "131329", period=1 / 360) for piece in np.split(counts[0], 3)]
    bundle = {"resourceType": "Bundle", "entry": [{"resource": files.fhir_observation(*pieces)}]}
    recording = read(json.dumps(bundle))
    assert (recording.fs, recording.lead_names, codes(recording)) == (360, ("I",), ["fs_inferred"])
    assert_allclose(recording.signal, millivolts[:1], atol=1e-5)


def test_fhir_r5_as_xml_with_interleaved_leads(read):
    recording = read(
        '<Observation xmlns="http://hl7.org/fhir"><code><coding><code value="131328"/></coding></code>'
        '<valueSampledData><interval value="0.004"/><intervalUnit value="s"/><dimensions value="2"/>'
        f'<data value="{"1 2 E 4E1 " * 400}"/></valueSampledData></Observation>'
    )
    assert recording.fs == 250
    assert_allclose(recording.signal[:, :2], [[1, np.nan], [2, 40]])


def test_fhir_never_mixes_two_patients(refusal, counts):
    first, second = (files.fhir_observation(files.fhir_component(counts[0], code)) for code in ("2:1", "2:2"))
    entries = [{"resource": first}, {"resource": second | {"subject": {"display": "another"}}}]
    assert refusal(json.dumps({"resourceType": "Bundle", "entry": entries})).code == "several_recordings"


@pytest.mark.parametrize("stored_as", ["212", "16", "516"])
def test_wfdb_as_the_library_writes_it_in_blocks(stored_as, tmp_path, monkeypatch, millivolts):
    monkeypatch.setattr("beatwise.formats.readers.wfdb._BLOCK_SAMPLES", 1500)
    signals = np.column_stack([millivolts[0], np.linspace(60, 120, 1800), millivolts[1]])
    signals[5, 0] = np.nan
    fields = {"fmt": [stored_as] * 3, "adc_gain": [200, 10, 200], "baseline": [0, 0, 24]}
    wfdb.wrsamp("r", 360, ["mV", "mmHg", "mV"], ["MLII", "ABP", "V5"], signals, write_dir=tmp_path, **fields)
    recording = formats.read([tmp_path / "r.dat", tmp_path / "r.hea"])
    assert (recording.lead_names, codes(recording)) == (("MLII", "V5"), ["leads_inferred"])
    assert_allclose(recording.signal, signals.T[[0, 2]], atol=1e-5)


def test_wfdb_segments_are_joined_around_a_gap(read, counts, millivolts):
    master = {"all.hea": b"all/3 2 360 3960\na 1800\n~ 360\nb 1800\n"}
    recording = read(files.zipped(master | files.wfdb_files(counts, "a") | files.wfdb_files(-counts, "b")))
    assert recording.gaps_s == ((5, 6),)
    assert_allclose(
        recording.signal, np.hstack([millivolts, np.full((2, 360), np.nan), -millivolts]), atol=1e-5
    )


def test_a_renamed_wfdb_signal_file_must_match_its_checksum(read, refusal, counts):
    header, samples = files.wfdb_files(counts).values()
    assert read(files.zipped({"a": header, "b": samples})).duration_s == 5
    assert refusal(files.zipped({"a": header, "b": samples[::-1]})).code == "missing_file"
    assert refusal(files.zipped({"rec.hea": header, "rec.dat": samples[:-9]})).code == "truncated_file"
    assert codes(read(files.zipped({"rec.hea": header, "rec.dat": samples[::-1]}))) == ["checksum_mismatch"]


def test_a_wfdb_header_never_finds_the_file_beside_it(tmp_path, counts):
    for name, content in files.wfdb_files(counts).items():
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match="was not sent"):
        formats.read([tmp_path / "rec.hea"])


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("byte_order", "<>")
def test_acqknowledge_gives_its_leads_and_not_what_was_computed_from_them(
    byte_order, packed, read, monkeypatch, counts, millivolts
):
    monkeypatch.setattr("beatwise.formats.readers.acqknowledge._BLOCK_BYTES", 1001)
    recording = read(files.acqknowledge(counts, byte_order, packed=packed))
    assert recording.start_time.isoformat() == "2024-05-03T08:30:00+00:00"
    assert (recording.fs, recording.lead_names, codes(recording)) == (360, ("II", "V1"), ["leads_inferred"])
    assert_allclose(recording.signal, millivolts, atol=1e-5)


def test_no_interval_spans_a_break_in_acqknowledge(read, refusal, monkeypatch, counts, millivolts):
    monkeypatch.setattr("beatwise.formats.readers.acqknowledge._BLOCK_BYTES", 1001)
    content = files.acqknowledge(counts, resumed_at=[720])
    recording = read(content)
    assert (recording.gaps_s, "strips_joined" in codes(recording)) == (((2, 3),), True)
    assert_allclose(np.delete(recording.signal, np.s_[720:1080], axis=1), millivolts, atol=1e-5)
    assert refusal(content[:-2000]).code == "truncated_file"


def test_edf_whose_fields_are_padded_with_nul(read, counts, millivolts):
    content = files.edf(counts)
    assert_allclose(
        read(content[:768].replace(b" ", b"\0") + content[768:], leads=["1", "2"]).signal,
        millivolts,
        atol=1e-5,
    )


@pytest.mark.parametrize("prefix", ["exports/", "/data/2024/", "C:\\ecg\\"])
@pytest.mark.parametrize("name", ["rec", "2"])
def test_a_wfdb_header_may_name_the_folder_it_was_written_in(prefix, name, read, counts, millivolts):
    header, samples = files.wfdb_files(counts, prefix + name).values()
    assert_allclose(
        read(files.zipped({f"{name}.hea": header, f"{name}.dat": samples})).signal, millivolts, atol=1e-5
    )


@pytest.mark.parametrize(("last", "length"), [(1800, 1800), (1799, 1799)])
def test_scp_numbered_from_zero(last, length, read, counts, millivolts):
    assert_allclose(read(files.scp(counts, 0, last)).signal, millivolts[:, :length], atol=1e-5)


def test_json_as_python_saves_it(read, refusal, millivolts):
    lead = millivolts[0].tolist()
    body = {"fs": 360, "signal": [np.nan, *lead], "events": [{"time_s": 1, "text": "NaN, twice"}]}
    recording = read(json.dumps(body, indent=1))
    assert_allclose(recording.signal[0], [np.nan, *lead], atol=1e-5)
    assert recording.events[0].text == "NaN, twice"
    assert refusal(json.dumps(body | {"signal": [*lead, -np.inf]})).code == "not_finite"
