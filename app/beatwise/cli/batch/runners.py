"""Runs jobs in this process, in a pool of processes or on a Dask cluster, yielding each as it ends."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from beatwise.cli.batch.finding import Job
from beatwise.cli.batch.work import Outcome, Task, process
from beatwise.errors import BeatwiseError

Outcomes = Generator[tuple[Job, Outcome], None, None]

_CRASHED = Outcome(failure="It stopped the worker that analysed it, which may have run out of memory.")
_CONNECT_TIMEOUT_S = 10
_CLUSTER_BACKLOG = 512  # results wait in the workers' memory, so only so many are asked for at once


def run_here(jobs: Sequence[Job], task: Task) -> Outcomes:
    for job in jobs:
        yield job, process(job.paths, task)


def run_in_pool(jobs: Sequence[Job], task: Task, workers: int) -> Outcomes:
    """When a worker dies it takes the pool along, so each job then under way is tried again alone."""
    waiting = deque(jobs)
    while waiting:
        suspects = []
        for job, outcome in _until_broken(waiting, task, workers):
            if outcome is _CRASHED:
                suspects.append(job)
            else:
                yield job, outcome
        for job in suspects:
            yield from _until_broken(deque([job]), task, 1)


def run_on_cluster(jobs: Sequence[Job], task: Task, address: str) -> Outcomes:
    """The workers read the files where they lie. Dask gives a lost worker's jobs to the others."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise BeatwiseError("no_dask", "--scheduler needs Dask: install beatwise[cluster].") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError):
        raise BeatwiseError("no_scheduler", f"No Dask scheduler answers at {address}.") from None
    with client:
        executor = client.get_executor(pure=False)  # type: ignore[no-untyped-call]
        for job, future in _completed(executor, deque(jobs), task, _CLUSTER_BACKLOG):
            if future.cancelled():
                raise BeatwiseError(
                    "no_scheduler", "The scheduler was lost. Run the command again to resume."
                )
            if isinstance(error := future.exception(), KilledWorker):
                yield job, _CRASHED
            elif error:
                yield job, Outcome(failure=f"The cluster could not run it ({type(error).__name__}).")
            else:
                yield job, future.result()


def _until_broken(waiting: deque[Job], task: Task, workers: int) -> Outcomes:
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker)
    others = set(multiprocessing.active_children())
    try:
        for job, future in _completed(pool, waiting, task, 2 * workers):
            yield job, _CRASHED if future.exception() else future.result()
    except BaseException:  # on Ctrl-C, do not wait for a day of ECG to finish
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _completed(
    executor: Executor, waiting: deque[Job], task: Task, backlog: int
) -> Generator[tuple[Job, Future[Outcome]], None, None]:
    """Take jobs from `waiting`, with at most `backlog` under way, until none is left or the pool breaks."""
    running: dict[Future[Outcome], Job] = {}
    while True:
        while waiting and len(running) < backlog:
            try:
                future = executor.submit(process, tuple(map(Path.absolute, waiting[0].paths)), task)
            except BrokenProcessPool:
                break
            running[future] = waiting.popleft()
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future


def _start_worker() -> None:
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)  # there is a process for each CPU already
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
