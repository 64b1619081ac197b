import base64
import json
import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beatwise import InputError, ModelStore, Stream
from drawn_beats import draw

FS = 500
SIGNAL = draw(["NORMAL"] * 12, fs=FS)[0].signal
PIECE = SIGNAL[:, : 3 * FS]


@pytest.fixture(scope="module")
def state():
    """Holds a bit of everything: a spare sample, an episode, a flat stretch and an alert."""
    return Stream(FS, unit="uV").feed(np.hstack([SIGNAL, np.zeros((1, 3 * FS + 1 - SIGNAL.size % 2))])).state


def resumed(state, piece=PIECE, **options):
    return Stream(**{"fs": FS, "unit": "uV"} | options, state=state).feed(piece)


def parts(state):
    content = base64.b64decode(state.replace("-", "a"))
    end = 9 + int.from_bytes(content[5:9], "little")
    return json.loads(content[9:end]), content[end:]


def sealed(header, samples, version=2):
    """A state with a right checksum, as only someone who meant to could make it."""
    text = json.dumps(header).encode()
    frame = struct.pack("<BII", version, zlib.crc32(text + samples), len(text))
    return base64.b64encode(frame + text + samples).decode()


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from places(value[key])


def is_refused(state, code="invalid_state", **options):
    with pytest.raises(InputError, match="Start anew") as caught:
        resumed(state, **options)
    return (caught.value.code, caught.value.field) == (code, "state")


def is_refused_or_carries_on(state):
    try:
        update = resumed(state)
    except InputError as error:
        return error.field == "state" and "Start anew" in error.detail
    json.dumps(update.to_dict(), allow_nan=False)
    return True


def test_a_piece_sent_again_gets_the_same_answer(state):
    assert resumed(state).to_dict() == resumed(state).to_dict() == resumed(sealed(*parts(state))).to_dict()


def test_a_state_never_spells_nan():
    [sample] = struct.unpack("<f", base64.b64decode("NaNa") + b"?")  # every third is spelled so
    state = Stream(FS, unit="uV").feed(np.full(3 * FS, sample)).state
    assert "NaN" in state.replace("-", "a")
    assert "NaN" not in state
    assert resumed(state).duration_s == 6


@pytest.mark.parametrize("age_s", [86_400, 365 * 86_400])
def test_an_old_stream_has_the_beats_and_the_size_of_a_young_one(age_s):
    signal = draw(["NORMAL"] * 40, fs=FS)[0].signal
    state = Stream(FS, unit="uV").feed(signal[:, : 30 * FS]).state
    header, samples = parts(state)
    header["received"] += age_s * FS
    for holder, key in places(header["emitted"]):
        if key in ("settled_s", "last_beat_s", "fixed_s", "steady_s", "end_s"):
            holder[key] += age_s
    young, old = (resumed(one, signal[:, 30 * FS : 34 * FS]) for one in (state, sealed(header, samples)))
    assert len(young.beats) > 2
    assert old.beats.time_s - age_s == pytest.approx(young.beats.time_s, abs=1e-6)
    assert (old.beats.sample - age_s * FS == young.beats.sample).all()
    assert len(old.state) == len(young.state)


@pytest.mark.parametrize(
    "other",
    [
        {"fs": 499},
        {"unit": "mV"},
        {"lead_names": ["II"]},
        {"model": "rvm"},
        {"piece": np.vstack([PIECE, PIECE])},
    ],
)
def test_the_state_of_another_stream_is_refused(state, other):
    assert is_refused(state, "state_mismatch", **other)


def test_the_state_of_another_version_is_refused(state):
    store = ModelStore()
    model = store.get("context")
    model.entry = replace(model.entry, parameters=model.entry.parameters | {"refitted": True})
    assert is_refused(state, "state_mismatch", models=store)
    assert is_refused(sealed(*parts(state), version=1), "state_mismatch")


@given(st.text() | st.binary().map(lambda content: base64.b64encode(content).decode()))
def test_any_other_text_is_refused(text):
    assert is_refused(text)


@settings(max_examples=100)
@given(st.data())
def test_a_changed_or_cut_state_is_refused(state, data):
    content = bytearray(base64.b64decode(state.replace("-", "a")))
    at = data.draw(st.integers(1, 12) | st.integers(1, len(content) - 1))
    content[at] ^= data.draw(st.integers(1, 255))
    assert is_refused(base64.b64encode(content).decode())
    assert is_refused(state[:at])


ODD = st.one_of(
    st.sampled_from([None, True, [], {}, "", "VF", "flat", "\n", "x" * 500, 0, -1, 10**30, 1e308, [5, 3]]),
    st.floats(),
    st.floats(0, 15),
    st.integers(0, 10_000),
)


@settings(max_examples=300)
@given(st.data())
def test_a_forged_header_is_refused_or_harmless(state, data):
    header, samples = parts(state)
    holder, key = data.draw(st.sampled_from(list(places(header))))
    holder[key] = data.draw(ODD)
    assert is_refused_or_carries_on(sealed(header, samples))


@given(st.binary(max_size=64), st.integers(0, 2000), st.booleans())
def test_forged_samples_are_refused_or_harmless(state, content, at, keeps_length):
    header, samples = parts(state)
    forged = samples[: 4 * at] + content + samples[4 * at + keeps_length * len(content) :]
    assert is_refused_or_carries_on(sealed(header, forged))
