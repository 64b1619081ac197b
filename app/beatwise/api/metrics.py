"""Prometheus metrics. Under `serve`, each worker keeps its own, and a scrape adds them up."""

import mmap
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest, values
from prometheus_client.multiprocess import MultiProcessCollector

from beatwise.api.drift import Drift

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKETS_S = (0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 180, 600)
_SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_FILE_KINDS = ("counter", "histogram", "gauge_livesum")


def share_metrics(folder: Path, workers: Iterable[str], in_memory: bool) -> None:
    """Have the workers, which are yet to start, keep their metrics in `folder`.

    prometheus_client maps a sparse file for each, and writing to that on a full disk kills the process with
    SIGBUS. So for forked workers each file is a link to memory.
    """
    os.environ[_SHARED_FOLDER] = str(folder)
    if in_memory and sys.platform == "linux":
        for name in (f"{kind}_{worker}.db" for worker in workers for kind in _FILE_KINDS):
            descriptor = os.memfd_create(name)
            os.ftruncate(descriptor, mmap.PAGESIZE)  # an empty one cannot be scraped
            (folder / name).symlink_to(f"/proc/self/fd/{descriptor}")


def count_as(worker: str) -> None:
    """Make this process's metrics those of `worker`."""
    values.ValueClass = values.MultiProcessValue(lambda: worker)  # type: ignore[no-untyped-call]


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self._requests = Counter(
            "beatwise_requests", "Requests answered.", ["route", "status"], registry=registry
        )
        self._duration_s = Histogram(
            "beatwise_request_duration_seconds",
            "Time from a request's headers to its answer.",
            ["route"],
            buckets=_BUCKETS_S,
            registry=registry,
        )
        self.analyses = Counter(
            "beatwise_analyses", "Recordings analysed.", ["model", "version"], registry=registry
        )
        self.recorded_s = Counter("beatwise_recording_seconds", "Time analysed.", registry=registry)
        self.beats = Counter("beatwise_beats", "Beats labelled.", registry=registry)
        self.queued_requests = Gauge(
            "beatwise_queued_requests",
            "Requests that are arriving, waiting or being analysed.",
            multiprocess_mode="livesum",
            registry=registry,
        )
        self.queued_bytes = Gauge(
            "beatwise_queued_bytes",
            "Bytes that queued requests hold against the limit.",
            multiprocess_mode="livesum",
            registry=registry,
        )
        for gauge in (self.queued_requests, self.queued_bytes):
            gauge.set(0)  # a worker that died left its own behind
        self.drift = Drift(registry)

    def count_request(self, route: str, status: int, duration_s: float) -> None:
        self._requests.labels(route, status).inc()
        self._duration_s.labels(route).observe(duration_s)

    def exposition(self) -> bytes:
        if _SHARED_FOLDER not in os.environ:
            return generate_latest(self._registry)
        all_workers = CollectorRegistry()
        MultiProcessCollector(all_workers)  # type: ignore[no-untyped-call]
        return generate_latest(all_workers)
