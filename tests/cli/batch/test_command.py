import json
import multiprocessing
import os
import subprocess
import sys

import numpy as np
import pytest
import wfdb

from beatwise.cli.batch import runners
from beatwise.cli.batch.finding import find_jobs
from beatwise.cli.batch.work import Task, models_in, versions_of


def beat_counts(folder):
    return {
        path.name: json.loads(path.read_text())["summary"]["beat_count"] for path in folder.rglob("*.json")
    }


def test_one_file_prints_a_summary_or_any_form(analyse, archive, tmp_path):
    path = archive(1) / "ward" / "0.txt"
    assert "75 bpm" in analyse(path).stdout
    assert len(json.loads(analyse(path, "--format", "json").stdout)["beats"]) == 20
    assert analyse(path, "--output", tmp_path / "beats.csv").exit_code == 0
    assert (tmp_path / "beats.csv").read_text().count("\n") == 21


def test_a_refusal_names_the_flag_to_give(analyse, tmp_path):
    (tmp_path / "bare.txt").write_text("-1\n2\n" * 900)
    result = analyse(tmp_path / "bare.txt", "-f", "json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "--fs" in result.stderr


def test_a_folder_goes_on_past_a_bad_file_and_resumes(analyse, archive, tmp_path):
    folder = archive(3)
    out = folder / "results"
    (folder / "bad.edf").write_bytes(b"0       cut off")
    result = analyse(folder, "-o", out, "--workers", 1)
    assert result.exit_code == 1
    assert "bad.edf: The EDF file is cut off" in result.stderr
    assert beat_counts(out) == {"0.txt.json": 20, "1.txt.json": 21, "2.txt.json": 22}

    (folder / "bad.edf").unlink()
    (folder / "ward" / "1.txt").write_text("800\n" * 50)
    (out / "ward" / "2.txt.json").write_text("{")
    result = analyse(folder, "-o", out, "--workers", 1)
    assert (result.exit_code, result.stderr.splitlines()[-1]) == (0, "2 analysed, 1 already done, 0 failed.")
    assert beat_counts(out) == {"0.txt.json": 20, "1.txt.json": 50, "2.txt.json": 22}
    for change in (["--force"], ["--include", "probabilities"]):
        assert "3 analysed" in analyse(folder, "-o", out, "--workers", 1, *change).stderr


def test_a_failed_write_leaves_no_half_result(analyse, archive, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    result = analyse(archive(1), "-o", tmp_path / "out")
    assert (result.exit_code, "No space left" in result.stderr) == (1, True)
    assert not [path for path in (tmp_path / "out").rglob("*") if path.is_file()]


def test_a_wfdb_record_is_one_recording(analyse, tmp_path, example):
    (folder := tmp_path / "records").mkdir()
    wfdb.wrsamp("208", 360, ["mV"], ["MLII"], example.signal[:, :3600].T, fmt=["16"], write_dir=folder)
    wfdb.wrann("208", "atr", np.array([9, 400, 5000]), ["N", "V", "N"], write_dir=folder)
    record = [(folder / "208.hea", folder / "208.dat")]
    for given in ([folder], [folder / "208.dat"], [folder / "208.dat", folder / "208.hea"]):
        assert [job.paths for job in find_jobs(given)] == record
    assert analyse(folder, "-f", "wfdb", "-o", tmp_path / "out").exit_code == 0
    assert wfdb.rdann(str(tmp_path / "out" / "208"), "bw").symbol.count("N") > 5


@pytest.mark.parametrize(
    "flags", [["-f", "csv"], ["-f", "xls", "-o", "out"], ["--include", "all"], ["-o", "."]]
)
def test_flags_that_cannot_work_stop_before_any_file(flags, analyse, archive, monkeypatch):
    monkeypatch.chdir(archive(2))
    assert analyse(".", *flags).exit_code == 2


def test_the_pool_finishes_although_a_worker_is_killed(archive):
    jobs = find_jobs([archive(8)])
    task = Task("context", versions_of(models_in(None), "context"), "json")
    others = set(multiprocessing.active_children())
    outcomes = runners.run_in_pool(jobs, task, 1)
    first = next(outcomes)
    (worker,) = set(multiprocessing.active_children()) - others
    worker.kill()
    counts = {job.name.name: len(json.loads(outcome.content)["beats"]) for job, outcome in [first, *outcomes]}
    assert counts == {f"{number}.txt": 20 + number for number in range(8)}


def test_the_command_loads_no_heavy_library():
    heavy = "{'pandas', 'wfdb', 'pydicom', 'ecgdatakit', 'distributed', 'onnxruntime'}"
    code = f"import sys, beatwise.cli.batch.command; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
