import logging
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from formats import sample_files as files
from formats.sample_files import codes, hl7_message


def feed(counts, seconds=range(5), late_s=(0,) * 10, **fields):
    return "".join(
        hl7_message(counts[:, 360 * n :][:, :360], n + late, **fields)
        for n, late in zip(seconds, late_s, strict=False)
    )


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text,
        lambda text: text.replace("\r", "\n"),
        lambda text: "\ufeff" + text.replace("\r", "\r\n"),
        lambda text: text.replace("\rMSH", "\x1c\vMSH"),
        lambda text: f"FHS|^~\\&\rBHS|^~\\&\r{text}BTS|5\rFTS|1\r",
        lambda text: text.translate(str.maketrans("|^", "!$")),
        lambda text: re.sub(r"\|(1313\d\d|2327|262196|266419)\^\w+\^MDC", r"|\1", text),
        lambda text: re.sub(r"\|\d+(\^MDC_ECG)", r"|\1", text).replace("ELEC_POTL", "LEAD"),
        lambda text: re.sub(r"\|1\.\d(\.\d)?\|", "|1|", text),
        lambda text: re.sub(r"0\^MDC_ATTR_SAMP_RATE(.{13})360.*?\r", r"67981^\g<1>2.777778|ms\r", text),
        lambda text: text.replace(".000+", "000+"),
        lambda text: text.encode("utf-16"),
    ],
    ids="plain LF CRLF frames batch separators codes names no-sub-ids period no-point UTF-16".split(),  # noqa: SIM905
)
def test_a_feed_however_it_is_written(respell, read, counts, millivolts):
    recording = read(respell(feed(counts)))
    assert (recording.fs, recording.lead_names, codes(recording)) == (360, ("II", "V1"), [])
    assert recording.start_time.isoformat() == "2024-05-03T08:30:00+02:00"
    assert_allclose(recording.signal, millivolts, atol=1e-5)


@settings(max_examples=25)
@given(st.sets(st.integers(1, 3)), st.lists(st.floats(0, 0.1), min_size=10, max_size=10), st.randoms())
def test_only_a_lost_message_is_a_gap(read, counts, millivolts, lost, late_s, random):
    """Messages may come twice and out of order, by a clock with jitter."""
    kept = [second for second in range(5) if second not in lost]
    messages = [feed(counts, [second], [late_s[second]]) for second in kept] * 2
    random.shuffle(messages)
    recording = read("".join(messages))
    present = np.isfinite(recording.signal[0])
    assert_allclose(
        recording.signal[:, present], millivolts.reshape(2, 5, -1)[:, kept].reshape(2, -1), atol=1e-5
    )
    assert len(recording.gaps_s) == np.count_nonzero(np.diff(kept) > 1)
    assert recording.duration_s == pytest.approx(5, abs=0.21)


def test_the_mark_for_no_signal_and_an_empty_value_are_missing_samples(read, counts):
    marked = counts.astype(object)
    marked[0, 400:500], marked[0, 720:723], marked[0, 800:803] = 32767, "", ""
    missing = np.isnan(read(feed(marked)).signal)
    assert np.flatnonzero(missing).tolist() == [*range(400, 500), 720, 721, 722, 800, 801, 802]


def test_values_in_millivolts_are_not_scaled_again(read, millivolts):
    content = hl7_message(millivolts).replace("262656^MDC_DIM_DIMLESS^MDC", "mV^millivolt^UCUM")
    assert_allclose(read(content).signal, millivolts, atol=1e-5)


def test_a_correction_replaces_and_a_withdrawn_waveform_is_left_out(read, counts, millivolts):
    recording = read(
        hl7_message(-counts) + hl7_message(counts, status="C") + hl7_message(counts, 5, status="W")
    )
    assert codes(recording) == ["version_chosen"]
    assert_allclose(recording.signal, millivolts, atol=1e-5)


def test_short_messages_may_share_a_whole_second(read, counts, millivolts):
    parts = np.split(counts, 20, axis=1)
    content = "".join(hl7_message(part, time=f"2024050308300{n // 4}") for n, part in enumerate(parts))
    assert_allclose(read(content).signal, millivolts, atol=1e-5)


def test_messages_with_no_time_are_joined_with_a_warning(read, refusal, counts, millivolts):
    recording = read(feed(counts, time=""))
    assert (recording.start_time, codes(recording)) == (None, ["strips_joined"])
    assert_allclose(recording.signal, millivolts, atol=1e-5)
    assert refusal(feed(counts) + hl7_message(counts, time="")).code == "corrupt_file"


def test_a_rate_that_is_not_stated_comes_from_the_span_or_the_caller(read, refusal, counts):
    content = re.sub(r"OBX\|\|NM\|0\^.*?\r", "", hl7_message(counts[:1]))
    assert refusal(content).code == "missing_fs"
    assert read(content, fs=360).duration_s == 5
    spanned = read(content.replace("+0200\rOBX", "+0200|20240503083005+0200\rOBX"))
    assert (spanned.fs, codes(spanned)) == (360, ["fs_inferred"])


def test_the_identifiers_are_read_and_reach_no_log(read, counts, caplog):
    caplog.set_level(logging.DEBUG)
    recording = read(feed(counts, patient=r"77^^^STATE^SS~47\T\11\Q\^^^HOSP&1.2&ISO^MR", order="A-9^EHR"))
    assert (recording.patient_id, recording.patient_issuer, recording.order) == ("47&11\\Q\\", "HOSP", "A-9")
    assert not caplog.records
    assert "HOSP" not in repr(recording)
    assert read(feed(counts)).order is None  # its filler's number counts the messages


def test_a_capture_that_is_cut_off_loses_only_its_last_message(read, refusal, counts, millivolts):
    recording = read(files.hl7(counts)[:-140])
    assert codes(recording) == ["length_mismatch"]
    assert_allclose(recording.signal, millivolts[:, :1440], atol=1e-5)
    assert refusal(files.hl7(counts)[:1000]).code == "truncated_file"


def test_two_patients_or_two_beds_are_refused(refusal, counts):
    unnamed = feed(counts, patient="")
    for content in (
        feed(counts) + hl7_message(counts, 5, "12"),
        unnamed + unnamed.replace("MONITOR", "OTHER"),
    ):
        assert refusal(content).code == "several_recordings"


def test_messages_with_no_ecg_are_refused(refusal, counts):
    for content in (hl7_message([]), "MSH|^~\\&|A||||||ADT^A01\rPID|||1\r"):
        assert refusal(content).code == "no_ecg_channel"
    error = refusal(hl7_message([[1, files.PATIENT, 3]]))
    assert (error.code, files.PATIENT in error.detail) == ("corrupt_file", False)
