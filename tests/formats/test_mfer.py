from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from beatwise import Limits
from beatwise.leads import TWELVE_LEADS
from formats.sample_files import codes, mfer_frame, mfer_item, mfer_of


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("block", [1, 360, 1800])
def test_either_byte_order_and_any_length_of_block(order, block, read, counts, millivolts):
    recording = read(mfer_of(mfer_frame(counts, order=order, block=block), order=order))
    assert (recording.fs, recording.start_time, codes(recording)) == (360, datetime(2024, 5, 3, 8, 30), [])
    assert_allclose(recording.signal, millivolts, atol=1e-5)


def test_a_file_needs_no_preamble(read, counts, millivolts):
    assert_allclose(read(mfer_frame(counts)).signal, millivolts, atol=1e-5)


def test_frames_lie_at_their_pointers_each_with_its_own_gain_and_leads(read, counts, millivolts):
    later = mfer_frame(2 * counts[::-1], (3, 2), nanovolts=2500, pointer=2160, kind=2)
    recording = read(mfer_of(mfer_frame(counts, kind=2), later, mfer_frame(counts, kind=2)))
    assert recording.gaps_s == ((5, 6),)
    expected = np.hstack([millivolts, np.full((2, 360), np.nan), millivolts, millivolts])
    assert_allclose(recording.signal, expected, atol=1e-5)


@pytest.mark.parametrize("kind", [1, 9])
def test_eight_leads_become_twelve_and_the_averaged_beat_is_left_out(kind, read, counts, millivolts):
    eight = np.tile(counts, (4, 1))
    recording = read(
        mfer_of(mfer_frame(eight, range(1, 9)), mfer_frame(eight[:, :300], range(1, 9), kind=kind))
    )
    assert recording.lead_names == TWELVE_LEADS
    assert_allclose(recording.signal[2], millivolts[1] - millivolts[0], atol=1e-5)


def test_a_monitors_pressure_is_no_lead_and_the_null_value_is_missing(read, counts):
    stored = counts.copy()
    stored[0, 7] = -32768
    recording = read(mfer_of(mfer_frame(stored, (20, 143), kind=20)))
    assert (recording.lead_names, np.flatnonzero(np.isnan(recording.signal)).tolist()) == (("CM5",), [7])


def test_what_cannot_be_read_is_refused_by_name(refusal, counts):
    assert refusal(mfer_of(mfer_frame(counts))[:-100]).code == "truncated_file"
    assert refusal(mfer_of(mfer_item(0x0E, b"\0\2"), mfer_frame(counts))).code == "unsupported_format"
    absent = mfer_of(mfer_item(4, (400_000).to_bytes(4)), *[mfer_item(0x1E, b"\0\1")] * 1000)
    assert refusal(absent, limits=Limits(max_file_bytes=2**24)).code == "too_large"
