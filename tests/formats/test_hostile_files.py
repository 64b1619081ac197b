import gzip
import logging
import struct
import warnings
import zipfile
from contextlib import suppress

import numpy as np
import pydicom
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beatwise import InputError, Limits
from formats import sample_files as files

SMALL = Limits(max_file_bytes=2**20)


@pytest.mark.parametrize("style", ["{}/secret.dat", "../secret.dat", "..\\secret.dat"])
def test_a_wfdb_header_cannot_name_another_path(style, read, refusal, tmp_path, counts):
    header, samples = files.wfdb_files(counts).values()
    (tmp_path / "secret.dat").write_bytes(samples)
    header = header.replace(b"rec.dat", style.format(tmp_path).encode())
    assert refusal(header).code == "missing_file"
    uploaded = files.wfdb_files(-counts)["rec.dat"]
    recording = read(files.zipped({"rec.hea": header, "secret.dat": uploaded, "rec.atr": b"\0\0"}))
    assert np.allclose(recording.signal, -counts / 200)


def test_a_zip_entry_is_never_written_under_its_own_name(read, tmp_path, counts):
    assert read(files.zipped({f"{tmp_path}/escaped.edf": files.edf(counts)})).duration_s == 5
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("entity", ['SYSTEM "file:///nowhere"', '"ha ha ha"'])
def test_xml_entities_are_refused(entity, refusal):
    assert refusal(f"<!DOCTYPE a [<!ENTITY e {entity}>]><RestingECG>&e;</RestingECG>").code == "unsafe_file"


@pytest.mark.parametrize(("root", "part"), [("RestingECG", "Waveform"), ("Bundle", "entry")])
def test_deeply_nested_xml_is_refused(root, part, refusal):
    assert refusal(f"<{root}>{f'<{part}>' * 3000}{f'</{part}>' * 3000}</{root}>").code == "corrupt_file"


def test_small_files_cannot_expand_past_the_limits(refusal, counts):
    zeros = bytes(2**21)
    # Each LZW code stands for one byte more than the last.
    bits = "".join(f"{code:010b}" for code in [0, *range(256, 1022), *[1021] * 3001])
    lzw = int(bits, 2).to_bytes(len(bits) // 8)
    jump = "time,ecg\n" + "".join(f"{index / 250 + 9e4 * (index > 500)},1\n" for index in range(1000))
    for content in (
        files.zipped({"a": zeros}),
        files.zipped({str(name): b"" for name in range(2001)}),
        gzip.compress(zeros),
        files.sierra(counts, xli=struct.pack("<I4x", len(lzw)) + lzw),
        files.zipped({"m.hea": b"m/2 2 360\nrec 1800\n~ 9000000\n"} | files.wfdb_files(counts)),
        jump,
    ):
        assert refusal(content, limits=SMALL).code == "too_large"


@pytest.mark.parametrize(
    "build",
    [
        lambda: b'{"resourceType": "Bundle", "entry": [' + b"{}," * 400_000 + b"{}]}",
        lambda: b"<Bundle><entry>" + b"<a/>" * 1_100_000 + b"</entry></Bundle>",
        lambda: b"rec 2000 360\n" + b"rec.dat 16\n" * 2000,
    ],
    ids=["JSON", "XML", "WFDB"],
)
def test_a_small_file_of_very_many_parts_is_refused(build, refusal):
    assert refusal(gzip.compress(build(), 1)).code == "too_large"


def test_a_dicom_file_of_very_many_parts_is_refused(refusal, monkeypatch, counts):
    monkeypatch.setattr("beatwise.formats.readers.dicom._MAX_STEPS", 1000)
    assert refusal(files.dicom(counts)).code == "too_large"


def test_packing_whose_size_cannot_be_watched_is_refused(refusal, counts):
    for content in (
        files.zipped({"a": files.edf(counts)}, zipfile.ZIP_BZIP2),
        files.zipped({"a": files.zipped({"b": files.edf(counts)})}),
        files.dicom(counts, syntax=pydicom.uid.DeflatedExplicitVRLittleEndian),
    ):
        assert refusal(content).code == "unsupported_format"


def test_a_name_above_a_column_reaches_no_result_or_error(read, refusal, counts):
    content = f"{files.PATIENT},Jane\n" + "".join(f"{one},{two}\n" for one, two in counts.T)
    recording = read(content, fs=360, leads=["1"])
    errors = [
        refusal(content, fs=360),
        refusal(content, leads=["V9"]),
        refusal(f"RR\n8\n{files.PATIENT}\n" * 9),
    ]
    assert files.PATIENT not in repr((recording.lead_names, recording.warnings, errors))


@pytest.fixture(scope="module")
def originals(counts):
    short = counts[:, :1080]
    rows = "".join(f"{index / 360:.4f},{one},{two}\n" for index, (one, two) in enumerate(short.T))
    return {name: build(short) for name, build in files.BUILDERS.items()} | {
        "ecg table": f"Sample rate,360 Hz\ntime,I,II\n{rows}".encode(),
        "rr table": "".join(f"10:00:{second:02}.5;{990 + second % 7},5\n" for second in range(50)).encode(),
        "edf+d": files.edf(short, annotations=[]).replace(b"EDF+C", b"EDF+D"),
    }


SPLINTERS = st.sampled_from([b"0", b"-1", b"9e99", b"nan", b"\xff\xff", b"\0\0", b"\n", b",", b'"', b" "])
EDITS = st.tuples(
    st.integers(0, 800) | st.integers(0, 10**5), SPLINTERS | st.binary(max_size=4), st.booleans()
)


@pytest.mark.parametrize("name", [*files.BUILDERS, "ecg table", "rr table", "edf+d"])
@settings(max_examples=30)
@given(st.lists(EDITS, min_size=1, max_size=4))
def test_a_damaged_file_is_read_or_refused_in_silence(name, read, originals, edits):
    content = bytearray(originals[name])
    for place, splinter, overwrite in edits:
        place %= len(content)
        content[place : place + overwrite * len(splinter)] = splinter
    logged = []
    handler = logging.Handler()
    handler.emit = logged.append
    logging.getLogger().addHandler(handler)
    try:
        with warnings.catch_warnings(action="error"):
            source = read(bytes(content), limits=SMALL)
        assert np.isfinite(source.duration_s)
        told = source.warnings
    except InputError as error:
        told = error.detail
    finally:
        logging.getLogger().removeHandler(handler)
    assert files.PATIENT not in repr(told)
    assert not logged


@settings(max_examples=100)
@given(
    st.lists(st.sampled_from([*'0159.,;:-e" \t\n\n\n#', "rr", "time", "ecg", "nan", "800\n"]), max_size=60)
)
def test_any_text_is_read_or_refused(read, pieces):
    with warnings.catch_warnings(action="error"), suppress(InputError):
        assert read("".join(pieces)).duration_s > 0
