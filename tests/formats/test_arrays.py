import io
import pickle
import struct
import zlib
from datetime import datetime

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from beatwise import InputError, Limits
from formats.sample_files import PATIENT, codes

RR_MS = np.round(np.random.default_rng(0).normal(950, 60, 60))
TIMES_S = np.arange(1800) / 360
SMALL = Limits(max_file_bytes=2**20)


def saved(save, *arguments, **named):
    file = io.BytesIO()
    save(file, *arguments, **named)
    return file.getvalue()


def npy(array):
    return saved(np.save, array)


def npz(**arrays):
    return saved(np.savez_compressed, **arrays)


def matlab_73(fill):
    """HDF5 behind MATLAB's header. `fill` gets the file and a function that adds a variable as MATLAB does."""

    def add(group, name, value):
        is_text = isinstance(value, str)
        group[name] = np.atleast_2d(np.array([*map(ord, value)], np.uint16) if is_text else value).T
        group[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
        return group[name]

    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        fill(root, add)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


@given(st.sampled_from(["<i2", ">i4", "f4", "f8"]), st.booleans(), st.sampled_from("CF"))
def test_an_array_reads_the_same_however_it_is_laid_out(read, counts, dtype, turned, order):
    recording = read(npy(np.array(counts.T if turned else counts, dtype, order=order)), fs=360)
    assert_allclose(recording.signal, counts)


@pytest.mark.parametrize(
    "variables",
    [
        lambda lead: {"ecg": lead, "fs": 360},
        lambda lead: {"data": lead[:, None], "sampling_rate": [360.0], "r_peaks": [5, 300, 600, 900]},
        lambda lead: {"x": TIMES_S, "y": lead},
        lambda lead: {"t": TIMES_S * 1000, "ECG_raw": lead, "ppg": lead[::-1]},
        lambda lead: {"ecg": np.column_stack([TIMES_S, lead])},
        lambda lead: {"ecg": lead, "fs_ecg": 360, "resp": np.tile(lead, 2), "fs_resp": 720, "rr": RR_MS},
        lambda lead: {"val": lead, "dt": 1 / 360, "labels": lead > 0},
        lambda lead: {"mine": lead, "rate": 360},
        lambda lead: {
            "data": np.c_[-lead, lead],
            "labels": ["RSP", "ECG"],
            "isi": 1000 / 360,
            "isi_units": "ms",
        },
        lambda lead: {"log": np.rec.fromarrays([TIMES_S, lead], names="time,ecg")},
        lambda lead: {"when": np.datetime64("2024-05-03") + (TIMES_S * 1e9).astype("m8[ns]"), "ecg": lead},
    ],
)
def test_the_ecg_and_its_rate_are_found_among_other_variables(variables, read, counts):
    recording = read(npz(**variables(counts[0])))
    assert recording.fs == pytest.approx(360)
    assert_allclose(recording.signal, counts[:1])


def test_variables_name_the_leads_the_unit_and_the_start(read, counts, millivolts):
    start = "2024-05-03T08:30:00"
    content = npz(signal=5 * counts, fs=360, lead_names=["II", "V1"], unit="uV", start_time=start)
    recording = read(content)
    assert (recording.lead_names, recording.start_time) == (("II", "V1"), datetime.fromisoformat(start))
    assert_allclose(recording.signal, millivolts, atol=1e-5)
    assert_allclose(read(content, leads=["V1"]).signal, millivolts[1:], atol=1e-5)


def test_an_array_that_is_not_read_is_reported_and_can_be_asked_for(read, counts):
    content = npz(ecg_rest=counts[0], ecg_stress=counts[1, :1500], fs=360, **{PATIENT: counts[0, :999]})
    recording = read(content)
    assert codes(recording) == ["leads_left_out"]
    assert PATIENT.lower() not in repr(recording.warnings).lower()
    assert_allclose(read(content, leads=["ecg_stress"]).signal, counts[1:, :1500])


def test_arrays_of_intervals(read, counts):
    assert_allclose(read(npy(RR_MS / 1000)).rr_ms, RR_MS)
    assert_allclose(read(npz(rr=RR_MS, beat_times=np.append(0, RR_MS.cumsum()))).rr_ms, RR_MS)
    assert_allclose(read(npz(rr=RR_MS, ecg=counts[0]), kind="rr").rr_ms, RR_MS)


def test_a_long_array_is_read_in_blocks(read, monkeypatch, counts):
    monkeypatch.setattr("beatwise.formats.readers.arrays.series._LONG_SAMPLES", 1000)
    monkeypatch.setattr("beatwise.formats.readers.arrays.series._BLOCK_VALUES", 500)
    assert_allclose(read(npy(counts.T), fs=360).signal, counts)
    assert_allclose(read(npz(ecg=counts[0], resp=counts[1], fs=360)).signal, counts[:1])


def test_a_pickle_is_never_loaded(read, refusal, monkeypatch, counts):
    alone, beside = npy({"ecg": counts}), npz(ecg=counts[0], fs=360, notes={"a": 1})
    for name in ("load", "loads"):
        monkeypatch.setattr(pickle, name, lambda *_, **__: pytest.fail("unpickled"))
    assert refusal(alone).code == "unsafe_file"
    assert codes(read(beside)) == ["leads_left_out"]


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (npy(np.zeros((5, 2, 1800))), "several_recordings"),
        (npy(np.sin(TIMES_S))[:-8], "truncated_file"),
        (npy(np.zeros(9)).replace(b"(9,)", b"(99999999999,)", 1), "truncated_file"),
        (npy(np.sin(TIMES_S)), "missing_fs"),
        (npy(np.append(np.sin(TIMES_S), np.inf)), "not_finite"),
        (npz(ecg=np.sin(TIMES_S), fs=360, sample_rate=250), "missing_fs"),
        (npy(["a", "b", "c", "d"]), "unsupported_format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_unclear_is_refused(content, code, refusal):
    assert refusal(content).code == code


@settings(max_examples=60)
@given(st.integers(6, 127), st.sampled_from([b"0", b"-", b"O", b"U", b"V", b"M", b"(", b",", b"\xff", b"9"]))
def test_a_damaged_array_is_read_or_refused(read, counts, place, splinter):
    content = npy(counts)
    try:
        assert read(content[:place] + splinter + content[place + 1 :], fs=360).duration_s > 0
    except InputError as error:
        assert error.field


def test_matlab_4_as_physionet_saves_it(read, counts):
    assert_allclose(read(saved(scipy.io.savemat, {"val": counts}, format="4"), fs=360).signal, counts)


def test_matlab_5_with_a_struct_and_a_cell_array(read, millivolts):
    record = {"data": millivolts.T, "Fs": 360, "leads": np.array(["II", "V1"], object), "units": "mV"}
    recording = read(saved(scipy.io.savemat, {"rec": record, "name": PATIENT}, do_compression=True))
    assert (recording.fs, recording.lead_names, recording.unit) == (360, ("II", "V1"), "mV")
    assert_allclose(recording.signal, millivolts, atol=1e-5)


def test_matlab_73_with_a_struct_and_a_cell_array(read, millivolts):
    def fill(root, add):
        record, cells = root.create_group("rec"), root.create_group("#refs#")
        add(record, "ecg", millivolts)
        add(record, "fs", 360.0)
        names = [add(cells, name, name).ref for name in ("II", "V1")]
        add(record, "labels", np.array(names, h5py.ref_dtype))

    recording = read(matlab_73(fill))
    assert (recording.fs, recording.lead_names) == (360, ("II", "V1"))
    assert_allclose(recording.signal, millivolts, atol=1e-5)


def test_matlab_73_opens_no_other_file(refusal, tmp_path, millivolts):
    (tmp_path / "raw").write_bytes(millivolts[0].tobytes())
    with h5py.File(tmp_path / "other", "w") as other:
        other["ecg"] = millivolts[:1]

    def fill(root, add):
        root["ecg1"] = h5py.ExternalLink(tmp_path / "other", "ecg")
        root.create_dataset("ecg2", (1, 1800), "f8", external=[(tmp_path / "raw", 0, 14400)])
        layout = h5py.VirtualLayout((1, 1800), "f8")
        layout[:] = h5py.VirtualSource(tmp_path / "other", "ecg", (1, 1800))
        root.create_virtual_dataset("ecg3", layout)

    assert refusal(matlab_73(fill), fs=360).code == "unsupported_format"


def test_labchart_keeps_its_channels_and_blocks_in_one_array(read, millivolts):
    lead, other = millivolts
    variables = {
        "data": np.concatenate([other, lead, other, -lead]) / 1000,
        "samplerate": np.full((2, 2), 360),
    }
    variables |= {"datastart": [[1, 3601], [1801, 5401]], "dataend": [[1800, 5400], [3600, 7200]]}
    variables |= {"titles": ["Pulse", "ECG"], "unittext": ["V"], "unittextmap": np.ones((2, 2))}
    recording = read(saved(scipy.io.savemat, variables | {"blocktimes": 739375.5 + np.array([0, 8]) / 86400}))
    assert (recording.gaps_s, recording.start_time) == (((5, 8),), datetime(2024, 5, 3, 12))
    assert_allclose(recording.signal[0], np.concatenate([lead, np.full(1080, np.nan), -lead]), atol=1e-5)


def test_a_matlab_file_cannot_crash_or_fill_the_reader(refusal):
    plain = saved(scipy.io.savemat, {"ecg": np.zeros(1800)})
    unknown_type = plain.replace(struct.pack("<II", 9, 14400), struct.pack("<II", 200, 14400))
    assert refusal(unknown_type).code == "corrupt_file"
    cell = saved(scipy.io.savemat, {"c": np.array([[1.0]], object)})
    vast = zlib.compress(
        cell[128:].replace(struct.pack("<4I", 5, 8, 1, 1), struct.pack("<4I", 5, 8, 2**15, 2**15), 1)
    )
    unwritten = matlab_73(lambda root, _: root.create_dataset("ecg", (2**36, 1), "f8", chunks=(2**16, 1)))
    for content in (cell[:128] + struct.pack("<II", 15, len(vast)) + vast, unwritten):
        assert refusal(content, limits=SMALL).code == "too_large"


def test_labchart_with_a_matrix_for_each_block(read, millivolts):
    variables = {}
    for block, start_s in ((1, 1714725000), (2, 1714725008)):
        variables |= {
            f"data_block{block}": 200 * millivolts - 3,
            f"scale_block{block}": [[0.005, 3]] * 2,
            f"titles_block{block}": ["ECG", "Pressure"],
            f"units_block{block}": ["mV", "mmHg"],
            f"ticktimes_block{block}": start_s + TIMES_S,
        }
    recording = read(saved(scipy.io.savemat, variables))
    assert (recording.fs, recording.gaps_s, recording.start_time.timestamp()) == (360, ((5, 8),), 1714725000)
    assert_allclose(recording.signal[:, -1800:], millivolts[:1], atol=1e-5)


@pytest.mark.parametrize("levels", [1, 7], ids=["itself", "the next, many times"])
def test_a_cell_that_holds_a_cell_twice_is_refused(levels, refusal):
    def fill(root, add):
        cells = [
            add(root, f"c{level}", np.full(40, h5py.Reference(), h5py.ref_dtype)) for level in range(levels)
        ]
        for cell, inner in zip(cells, [*cells[1:], cells[-1]], strict=True):
            cell[...] = np.full(cell.shape, inner.ref, h5py.ref_dtype)

    assert refusal(matlab_73(fill)).code == "corrupt_file"


def test_a_label_that_is_no_unicode_is_refused(refusal, counts):
    assert (
        refusal(npz(ecg=counts, fs=360, labels=np.array([2**31 - 1, 65], "u4").view("U1"))).code
        == "corrupt_file"
    )
