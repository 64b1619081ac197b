"""The state that a caller stores and sends back."""

import base64
import json
import struct
import zlib
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beatwise import InputError, revise

# Twenty seconds of the example, as an earlier model saw them. Never write these files anew.
STORED = Path(__file__).parent / "stored"


def with_checksum(state):
    return state[:12] + struct.pack("<I", zlib.crc32(state[20:])) + state[16:]


def test_a_state_in_format_1_opens_whole_and_takes_corrections():
    state, then = (STORED / "format-1.state").read_bytes(), json.loads((STORED / "format-1.json").read_text())
    now = revise(state, include=["waves", "families"]).to_dict()
    for key in ("model", "beats", "unreadable"):
        assert now[key] == then[key]
    assert now["rhythms"] == [episode | {"suspected": None} for episode in then["rhythms"]]
    assert now["summary"]["start_time"] == "2025-03-01T08:30:00+01:00"

    marks = [
        {"start_s": 10, "end_s": 15, "label": "AFIB"},
        {"time_s": then["beats"][2]["time_s"], "label": "PACED"},
    ]
    revised = revise(state, marks)
    assert (revised.beats[2].label, "af" in [alert.code for alert in revised.alerts]) == ("PACED", True)


def test_a_state_may_come_as_base64(steady):
    assert revise(base64.b64encode(steady).decode()).to_dict() == revise(steady).to_dict()


@pytest.mark.parametrize(
    ("spoil", "code", "cause"),
    [
        (lambda state: state[:-1], "invalid_state", "cut short"),
        (lambda state: state[:300] + b"?" + state[301:], "invalid_state", "damaged"),
        (lambda state: "é", "invalid_state", "not the state"),
        (lambda state: None, "invalid_state", "not the state"),
        (lambda state: with_checksum(state + b"\0"), "invalid_state", "no analysis"),
        (lambda state: state[:8] + b"\2" + state[9:], "state_too_new", "Upgrade"),
    ],
)
def test_a_spoilt_state_is_refused(steady, spoil, code, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        revise(spoil(steady))
    assert refusal.value.code == code


@pytest.mark.filterwarnings("ignore:Generating overly large repr")  # of the fixture
@settings(max_examples=150)
@given(st.floats(0, 1, exclude_max=True), st.binary(min_size=1, max_size=2) | st.sampled_from([b"9", b"-"]))
def test_an_altered_state_is_refused_or_gives_valid_json(drawn, place, junk):
    state = drawn[1].review.state
    at = 20 + int(place**2 * (len(state) - 22))  # more often in the header
    altered = with_checksum(state[:at] + junk + state[at + len(junk) :])
    with suppress(InputError):
        revised = revise(altered, [{"time_s": 3.1, "label": "APC"}], include=["questions", "families"])
        assert json.dumps(revised.to_dict(), allow_nan=False)
