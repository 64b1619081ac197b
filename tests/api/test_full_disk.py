import errno
import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from api.support import RR, RR_FILE, metric, problem, until, workers
from beatwise_training.benchmark import service as launcher

ON_SMALL_TMPFS = (
    *("unshare", "--map-root-user", "--mount", "sh", "-c"),
    'mount -t tmpfs -o size=1m small "$TMPDIR" && NUMBA_CACHE_DIR="$TMPDIR/numba" exec "$@"',
    "sh",
)


def test_a_full_temporary_folder_stops_only_uploads(monkeypatch, tmp_path, segment):
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    if not shutil.which("unshare") or subprocess.call([*ON_SMALL_TMPFS, "true"], env=environment):
        pytest.skip("needs to mount a tmpfs")
    monkeypatch.setattr(launcher, "SERVE", (*ON_SMALL_TMPFS, *launcher.SERVE))
    with (
        launcher.running_service(workers=1) as service,
        service.client(headers={"connection": "close"}) as client,
    ):
        filler = Path(f"/proc/{service.process.pid}/root{service.temporary}/filler")
        with pytest.raises(OSError) as full:
            filler.write_bytes(bytes(2**21))
        assert full.value.errno == errno.ENOSPC

        for _ in ("the worker", "its successor"):
            [worker] = workers(service)
            state = client.post("/v1/rr", json=RR | {"include": ["state"]}).json()["state"]
            assert client.post("/v1/review?format=hl7", files={"state": state}).status_code == 200
            assert client.post("/v1/stream", json=segment).status_code == 200
            problem(client.post("/v1/files", files=RR_FILE), 503, "no_space")
            problem(client.post("/v1/files", content=RR_FILE["files"][1]), 503, "no_space")
            assert workers(service) == [worker]
            os.kill(worker, signal.SIGKILL)
            until(lambda killed=worker: set(workers(service)) - {killed})

        assert (
            client.post("/v1/ecg", json=segment | {"model": "svm-emd"}).status_code == 200
        )  # numba compiles it
        assert metric(client, "beatwise_requests_total", status="503") == 4
        filler.unlink()
        assert client.post("/v1/files", files=RR_FILE).status_code == 200
