from pathlib import Path

import numpy as np
import pytest

from beatwise import InputError
from beatwise_training.data.datasets import (
    RECORD_LISTS,
    TEST_ONLY,
    Record,
    fold_of,
    record_list,
    records,
    within,
)
from beatwise_training.data.download import DATABASES
from tiny_databases import write_record

LEADS = np.tile([[0, 0.5], [-1, 0.25]], 1000)
LISTED = [path.stem for path in RECORD_LISTS.glob("*.toml")]


def annotated(tmp_path, *marks):
    record = Record(tmp_path, "mitdb", "100")
    write_record(record, LEADS, 100, marks)
    return record


def names(split, database):
    return {record.name for record in records(Path(), split, database)}


def test_every_listed_database_can_be_downloaded():
    assert set(DATABASES) == set(LISTED) - set(TEST_ONLY)


@pytest.mark.parametrize("content", ["", "<html>\n<body>", "time_second;beat_type\n1;N"])
def test_another_file_in_vitaldbs_place_is_named(tmp_path, content):
    (tmp_path / "case.csv").write_text(content)
    with pytest.raises(InputError, match=r"case\.csv is not as VitalDB publishes it"):
        Record(tmp_path.parent, "vitaldb", str(tmp_path / "case")).beats()


def test_sets_without_a_licence_to_train_have_no_training_records():
    assert not records(Path(), "train", *TEST_ONLY)
    assert len(records(Path(), "test", *TEST_ONLY)) == 164 + 75 + 12


@pytest.mark.parametrize("database", ["afpdb", "challenge-2014", "ptb-xl"])
def test_a_patient_is_in_one_split_and_one_fold(database):
    train, test = (records(Path(), split, database) for split in ("train", "test"))
    patients = {record.patient for record in train}
    assert len(patients) < len(train)
    assert not patients & {record.patient for record in test}
    assert len({(record.patient, fold_of(record)) for record in train}) == len(patients)


def test_vitaldb_reads_as_wfdb_annotations(tmp_path):
    (tmp_path / "vitaldb").mkdir()
    (tmp_path / "vitaldb/case.csv").write_text(
        "\ufeffbeat_type,time_second,rhythm_label,bad_signal_quality\n"
        "N,100,N,False\nS,101,N,False\nS,101.01,N,False\nS,102,AFIB/AFL,False\nV,103,AFIB/AFL,FALSE\n"
        ",103.5,,True\nU,104,AFIB/AFL,TRUE\nN,105,AVB,False\nN,125,AVB,False\n",
        encoding="utf-8",
    )
    record = Record(tmp_path, "vitaldb", "case")
    time_s, symbols = record.beats()
    assert (time_s.tolist(), "".join(symbols)) == ([0, 1, 2, 3, 4, 5, 25], "NSNVQNN")
    assert time_s[within(time_s, record.rhythm("AFIB"))].tolist() == [2, 3]
    assert time_s[within(time_s, record.rhythm("AVB"))].tolist() == [5, 25]
    np.testing.assert_allclose(record.rhythm("NOISE"), [(3.35, 4.85), (5.15, 24.85)])


@pytest.mark.parametrize("database", sorted(set(LISTED) - {"nstdb"}))
def test_no_record_is_in_both_splits_and_every_label_is_on_a_listed_record(database):
    train, test = names("train", database), names("test", database)
    assert train | test
    assert not train & test
    assert set(" ".join(record_list(database).get("labels", {}).values()).split()) <= train | test


def test_mitdb_is_tested_on_de_chazals_ds2_and_two_paced_records():
    ds2 = [100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210, 212, 213, 214, 219, 221, 222, 228]
    paced = {record.name for record in records(Path(), "test", "mitdb") if "PACED" in record.labels}
    assert paced == {"104", "217"}
    assert names("test", "mitdb") - paced == set(map(str, [*ds2, 231, 232, 233, 234]))


def test_a_record_gives_its_leads_and_only_its_beats(tmp_path):
    record = annotated(tmp_path, (0.5, "+", "(N"), (1, "N"), (1.5, "~"), (2, "V"), (2.5, "x"), (3, "/"))
    recording, (time_s, symbols) = record.recording(), record.beats()
    np.testing.assert_array_equal(recording.signal, LEADS)
    assert (recording.fs, recording.lead_names) == (100, ("MLII", "V1"))
    assert (time_s.tolist(), symbols.tolist()) == ([1, 2, 3], ["N", "V", "/"])


def test_a_rhythm_lasts_until_the_next(tmp_path):
    record = annotated(tmp_path, (1, "+", "(AFIB\0"), (4, "+", "(AFL"), (6, "+", "(N"), (9, "+", "(AFIB"))
    assert record.rhythm("AFIB") == [(1, 4), (9, np.inf)]
    assert record.rhythm("AFL", "N") == [(4, 6), (6, 9)]


def test_fibrillation_is_read_from_brackets_or_notes_and_a_changed_file_is_read_again(tmp_path):
    assert annotated(tmp_path, (2, "["), (5, "]"), (8, "[")).fibrillation() == [(2, 5), (8, np.inf)]
    assert annotated(tmp_path, (3, "+", "(VFL"), (7, "+", "(VT")).fibrillation() == [(3, 7)]


def test_a_span_holds_its_start_and_not_its_end():
    assert np.flatnonzero(within(np.arange(7.0), [(1, 3), (5, np.inf)])).tolist() == [1, 2, 5, 6]
    assert not within(np.arange(7.0), []).any()
