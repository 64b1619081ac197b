import json
import subprocess
import sys

import pytest
from distributed import Client, LocalCluster

from beatwise.cli.batch.results import Results

LOOPBACK = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture
def cluster():
    """A real scheduler and two worker processes, all on loopback."""
    with LocalCluster(n_workers=0, processes=False, scheduler_port=0, **LOOPBACK) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        flags = ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        workers = [subprocess.Popen([*command, *flags], stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            with Client(local) as client:
                client.wait_for_workers(2, timeout=120)
            yield local.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_cluster_finishes_although_a_worker_is_killed(analyse, archive, cluster, tmp_path, monkeypatch):
    address, workers = cluster
    save = Results.save

    def kill_then_save(*arguments):
        workers[0].kill()
        save(*arguments)

    monkeypatch.setattr(Results, "save", kill_then_save)
    folder = archive(60)
    (folder / "bad.txt").write_text("no numbers")
    result = analyse(folder, "-o", tmp_path / "out", "--scheduler", address)
    assert (result.exit_code, result.stderr.splitlines()[-1]) == (1, "60 analysed, 0 already done, 1 failed.")
    assert [worker.poll() is None for worker in workers] == [False, True]
    for number in range(60):
        beats = json.loads((tmp_path / "out" / "ward" / f"{number}.txt.json").read_text())["beats"]
        assert len(beats) == 20 + number
