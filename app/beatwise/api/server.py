"""Runs the service: one socket, and workers on it that are replaced when they die.

uvicorn's own supervisor starts each worker from nothing, and has no hook for a death. This one forks
after the imports, which halves the time to start, and clears the uploads that a killed worker leaves.
On Windows this process is itself the one worker.
"""

import gc
import ipaddress
import multiprocessing
import os
import shutil
import signal
import socket
import sys
import tempfile
import time
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

import uvicorn
from threadpoolctl import threadpool_limits

from beatwise import __version__
from beatwise.api.access import Keys
from beatwise.api.connection import http_config
from beatwise.api.logs import configure_logs, logger
from beatwise.api.metrics import count_as, share_metrics
from beatwise.api.quotas import memory_limit_bytes
from beatwise.api.settings import CAN_SHARE_SOCKET, Settings, SettingsError
from beatwise.store import ModelStore

_STOP_SIGNALS = [signal.SIGTERM, signal.SIGINT]
if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
    _STOP_SIGNALS.append(signal.SIGHUP)  # a closed terminal must not strand uploads; nohup still works
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"  # forking is safe only on Linux
_FAILED_TO_START = 3
_POLL_S = 0.1
_RESTART_PAUSE_S = 0.2  # a worker that dies at once must not take a whole CPU to be restarted
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def serve(settings: Settings) -> None:
    """Serve until SIGTERM or SIGINT, then finish the requests in flight. Raises BeatwiseError."""
    configure_logs(settings.log_level)
    keyed = bool(Keys(settings))
    models = settings.load_models()
    with _listen(settings, keyed) as listener, tempfile.TemporaryDirectory(prefix="beatwise-") as scratch:
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(settings.thread_count)))
        import beatwise.api.app  # noqa: F401

        gc.freeze()  # so that collections in a worker do not copy the pages that it shares
        host, port = listener.getsockname()[:2]
        facts = {
            "url": f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}",
            "version": __version__,
            "workers": settings.worker_count,
            "threads": settings.thread_count,
            "keys_required": keyed,
            "models": {entry.name: entry.version for entry in models.entries},
        }
        logger.info("listening", extra={"fields": facts})
        _warn_of_shortfalls(settings)
        if CAN_SHARE_SOCKET:
            _supervise(settings, models, listener, Path(scratch))
        elif not _work(settings, models, listener, Path(scratch)):
            raise _worker_failed()
    logger.info("stopped")


def _warn_of_shortfalls(settings: Settings) -> None:
    if (settings.workers or 0) > settings.worker_count:
        logger.warning("this system allows only one worker")
    needed_bytes, limit_bytes = settings.worker_count * settings.memory_bytes, memory_limit_bytes()
    if limit_bytes and limit_bytes < needed_bytes:
        facts = {"needed_mib": needed_bytes // 2**20, "limit_mib": limit_bytes // 2**20}
        logger.warning("memory is short for the largest files", extra={"fields": facts})


def _worker_failed() -> SettingsError:
    return SettingsError("worker_failed", "A worker could not start. The log above says why.")


def _listen(settings: Settings, keyed: bool) -> socket.socket:
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda option: option[0] != socket.AF_INET)
        if not (keyed or settings.open or ipaddress.ip_address(address[0]).is_loopback):
            detail = (
                f"With no API key, anyone who can reach {settings.host} could use the service. Set "
                "BEATWISE_API_KEYS or BEATWISE_API_KEYS_FILE, or pass --open to run without keys."
            )
            raise SettingsError("keys_required", detail)
        return socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        detail = (
            f"Cannot listen on {settings.host}:{settings.port}: {error}. Choose another --host or --port."
        )
        raise SettingsError("cannot_listen", detail) from None


def _supervise(settings: Settings, models: ModelStore, listener: socket.socket, scratch: Path) -> None:
    stops: list[int] = []
    for stop in _STOP_SIGNALS:
        signal.signal(stop, lambda number, frame: stops.append(number))
    context: Any = multiprocessing.get_context(_START_METHOD)
    workers: dict[BaseProcess, Path] = {}
    # A worker's successor takes over its folder and its metrics, so that it can start on a full disk.
    vacant = [scratch / f"worker{number}" for number in range(settings.worker_count)]
    for folder in vacant:
        folder.mkdir()
    share_metrics(scratch, [folder.name for folder in vacant], in_memory=_START_METHOD == "fork")
    try:
        while not stops:
            while vacant:
                folder = vacant.pop()
                started = context.Process(target=_work_and_exit, args=(settings, models, listener, folder))
                started.start()
                workers[started] = folder
            wait([worker.sentinel for worker in workers], _POLL_S)
            for worker in [worker for worker in workers if not (worker.is_alive() or stops)]:
                vacant.append(workers.pop(worker))
                _empty(vacant[-1])
                if worker.exitcode == _FAILED_TO_START:
                    raise _worker_failed()
                facts = {"worker": worker.pid, "exit_code": worker.exitcode}
                logger.warning("worker died", extra={"fields": facts})
                time.sleep(_RESTART_PAUSE_S)
    finally:
        listener.close()  # new callers are refused at once, and a proxy tries another replica
        while living := [worker for worker in workers if worker.is_alive()]:
            for worker in living:
                worker.terminate()  # again and again, since a worker that is still starting ignores it
            wait([worker.sentinel for worker in living], _POLL_S)


def _work_and_exit(settings: Settings, models: ModelStore, listener: socket.socket, folder: Path) -> None:
    count_as(folder.name)
    has_started = _work(settings, models, listener, folder)
    _empty(folder)  # in case the supervisor is gone
    sys.exit(0 if has_started else _FAILED_TO_START)


def _empty(folder: Path) -> None:
    for path in folder.glob("*"):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)


def _work(settings: Settings, models: ModelStore, listener: socket.socket, folder: Path) -> bool:
    """Answer requests until told to stop. Return whether it got as far as that."""
    from beatwise.api.app import create_app

    async def stop_if_orphaned() -> None:
        if (supervisor := multiprocessing.parent_process()) and not supervisor.is_alive():
            server.should_exit = True

    for stop in _STOP_SIGNALS:
        signal.signal(stop, signal.SIG_IGN)  # uvicorn takes them over, and raises them again at its end
    configure_logs(settings.log_level)
    tempfile.tempdir = str(folder)
    threadpool_limits(settings.thread_count)
    try:
        config = http_config(create_app(settings, models=models), settings)
        config.callback_notify, config.timeout_notify = stop_if_orphaned, 0
        server = uvicorn.Server(config)
        server.run([listener])
    except Exception:
        logger.exception("worker failed")
        return False
    return server.started
