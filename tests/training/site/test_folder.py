import shutil

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from beatwise import InputError, analyse
from beatwise.formats import OUTPUT_FORMATS, read
from beatwise_training.site.folder import read_folder
from beatwise_training.site.label_table import open_label_table, read_label_table
from beatwise_training.site.options import ReadOptions


def write_beats(path, time_s, symbols, header="time_s,label", row="{0},{1}", encoding="utf-8"):
    lines = [header, *(row.format(*pair) for pair in zip(time_s, symbols, strict=True))]
    path.write_text("\n".join(lines) + "\n", encoding)


def problems(folder, **options):
    return {problem.file: problem.message for problem in read_folder(folder, ReadOptions(**options)).problems}


def test_wfdb_annotations_with_their_patients_and_groups(site):
    time_s, _ = site.add("a", notes=[(0, "(N"), (20, "(AFIB")])
    site.add("b"), site.add("c")
    (site.folder / "records.csv").write_text("Record;Patient ID;Group\na;007;patch\nb.hea;007;\ngone;9;\n")
    folder = read_folder(site.folder)
    assert [(one.name, one.patient, one.group) for one in folder.records] == [
        *[("a", "007", "patch"), ("b", "007", ""), ("c", "c", "")]
    ]
    reference = folder.records[0].reference
    np.testing.assert_allclose(reference.beats.time_s, time_s)
    assert (reference.rhythm("AFIB"), reference.beat_spans) == ([(20, 60)], [(0, 60)])
    assert list(folder.records[0].files) == ["a.hea", "a.dat", "a.atr"]
    for words in (
        "Patients: 2",
        "144 NORMAL, 36 PVC",
        "not in the folder: gone",
        "No patient is given for c",
    ):
        assert words in folder.describe()


@pytest.mark.parametrize(
    ("name", "layout", "written"),
    [
        ("a.csv", {}, lambda at_s: at_s),
        (
            "a_labels.txt",
            {"header": "Time (s)\tSymbol", "row": "{0}\t{1}", "encoding": "utf-16"},
            lambda at_s: at_s,
        ),
        (
            "a.beats.csv",
            {"header": "Ward 3\n\nLabel;Time", "row": '"{1}";{0}'},
            lambda at_s: str(at_s).replace(".", ","),
        ),
        ("a (1).csv", {"header": "time_ms,label"}, lambda at_s: round(1000 * at_s)),
        ("a-beats.csv", {"header": "sample,label"}, lambda at_s: round(100 * at_s)),
        ("a.csv", {"header": "time,label"}, lambda at_s: f"0:00:{at_s:05.2f}"),
    ],
)
def test_a_csv_of_beats_as_people_save_it(site, name, layout, written):
    time_s, symbols = site.add("a", with_annotations=False)
    write_beats(site.folder / name, map(written, time_s[::-1]), symbols[::-1], **layout)
    beats = read_folder(site.folder).records[0].reference.beats
    np.testing.assert_allclose(beats.time_s, time_s)
    assert beats.labels.tolist() == ["PVC" if symbol == "V" else "NORMAL" for symbol in symbols]


def test_episodes_join_the_beats_and_cover_only_what_they_can(site):
    site.add("a"), site.add("b")
    (site.folder / "a.episodes.csv").write_text("start_s,end_s,label\n10,20,afib\n30,35,NOISE\n")
    (site.folder / "b.episodes.csv").write_text("start_s,end_s,label\n0,10,SINUS\n10,20,JUNCTIONAL\n")
    only_af, in_part = (record.reference for record in read_folder(site.folder).records)
    assert (only_af.complete_for("AFIB"), only_af.complete_for("VT")) == ([(0, 60)], [])
    assert (len(only_af.beats.time_s), only_af.unreadable) == (60, [(30, 35)])
    assert (in_part.complete_for("VT"), in_part.rhythm("OTHER")) == ([(0, 20)], [(10, 20)])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda time_s, symbols: (time_s, np.where(symbols == "V", "X", symbols)),
            "Line 4 has the unknown label 'X'",
        ),
        (lambda time_s, symbols: (1000 * time_s, symbols), "the recording ends at 60.0 s"),
        (lambda time_s, symbols: (time_s / 2, symbols), "do not fall on its beats"),
        (lambda time_s, symbols: (np.repeat(time_s, 2), np.repeat(symbols, 2)), "two beats at"),
        (lambda time_s, symbols: (-time_s, symbols), "Line 2 has '-0."),
        (lambda time_s, symbols: (["#N/A", *time_s[1:]], symbols), "Line 2 has '#N/A'"),
        (lambda time_s, symbols: ([], []), "no labels"),
    ],
)
def test_labels_that_cannot_be_trusted_are_named_and_left_out(site, change, words):
    site.add("good")
    write_beats(site.folder / "a.csv", *change(*site.add("a", with_annotations=False)))
    assert words in problems(site.folder)["a.csv"]
    assert [record.name for record in read_folder(site.folder).records] == ["good"]


def test_marks_between_the_steepest_waves_are_named_but_kept_as_pacing_looks_so(site):
    time_s, symbols = site.add("a", with_annotations=False)
    write_beats(site.folder / "a.csv", time_s[:-1] + 0.5, symbols[:-1])
    assert "Note: a.csv: Its marks may not fit the signal" in read_folder(site.folder).describe()


def test_every_other_file_that_is_not_used_is_named(site):
    site.add("a")
    site.add("bare", with_annotations=False), site.add("odd", notes=[(0, "(WHAT")]), site.add("cut")
    write_beats(site.folder / "twice.csv", *site.add("twice"))
    write_beats(site.folder / "a_2.csv", [1], "N")
    (site.folder / "cut.atr").write_bytes(b"\x01\xec\x00")
    shutil.copytree(
        site.folder, site.folder / "copy", ignore=lambda _, names: [n for n in names if n[:2] != "a."]
    )
    found = problems(site.folder)
    expected = {"bare.hea": "no labels", "odd.atr": "(WHAT", "cut.atr": "damaged", "twice.csv": "Keep one"}
    expected |= {"a_2.csv": "no recording", "copy/a.hea": "same signal as a"}
    assert found.keys() == expected.keys()
    assert all(words in found[name] for name, words in expected.items())


def test_labels_that_stop_early_or_list_only_ectopy_are_not_taken_as_complete(site):
    time_s, symbols = site.add("a", 120, with_annotations=False)
    write_beats(site.folder / "a.csv", time_s[:40], symbols[:40])
    time_b_s, symbols = site.add("b", 120, with_annotations=False)
    write_beats(site.folder / "b.csv", time_b_s[symbols == "V"], symbols[symbols == "V"])
    folder = read_folder(site.folder)
    assert [one.reference.beat_spans for one in folder.records] == [
        [(0, pytest.approx(time_s[39] + 0.15))],
        [],
    ]
    assert {"a.csv", "b.csv"} <= {caution.file for caution in folder.cautions}


def test_an_rr_series_and_a_result_of_our_own(site):
    rr_ms = np.random.default_rng(0).integers(600, 1000, 50)
    (site.folder / "a.txt").write_text("\n".join(map(str, rr_ms)))
    source = read([site.folder / "a.txt"], kind="rr", unit="ms")
    analysis = analyse(source, corrections=[{"time_s": rr_ms[0] / 1000, "label": "PVC"}])
    (site.folder / "a.txt.csv").write_bytes(OUTPUT_FORMATS["csv"].write(analysis, source))
    folder = read_folder(site.folder, ReadOptions(kind="rr", unit="ms"))
    (record,) = folder.records
    assert (record.is_ecg, record.is_model_labelled, record.reference.beats.labels[0]) == (False, True, "PVC")
    assert "own result, with 1 of its 50 rows marked as corrected" in folder.describe()


def test_no_usable_record_and_a_contradictory_table_are_errors(site):
    site.add("a", with_annotations=False)
    with pytest.raises(InputError, match=r"a\.hea: It has no labels"):
        read_folder(site.folder)
    (site.folder / "records.csv").write_text("record,patient\na,1\na,2\n")
    with pytest.raises(InputError, match="Line 3"):
        read_folder(site.folder)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(st.sampled_from(["time,label", "start,end,label,subtype"]), st.text('019.,;:e-"\n\r\0 NVAF'))
def test_any_text_under_a_header_is_read_or_refused(tmp_path, example, header, body):
    (tmp_path / "a.csv").write_text(f"{header}\n{body}")
    try:
        reference = read_label_table(open_label_table(tmp_path / "a.csv"), example).reference
    except InputError as error:
        assert "ine " in error.detail
    else:
        assert np.isfinite(reference.beats.time_s).all()
        assert all(episode.start_s < episode.end_s for episode in reference.episodes)
