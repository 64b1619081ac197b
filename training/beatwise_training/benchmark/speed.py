"""How fast the service is. Every ECG is the example recording, repeated to the length needed."""

import statistics
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np
import orjson

from beatwise import Limits, ModelStore, analyse, analyse_ecg
from beatwise.arrays import Floats
from beatwise.example import example_recording
from beatwise.formats import OUTPUT_FORMATS
from beatwise.runtime.timing import stage, timed_stages
from beatwise_training.benchmark.figures import Figure, seconds, shown, table
from beatwise_training.benchmark.service import JSON_HEADERS, running_service

FS = 360
HALF_HOUR_S = 1800
_CALLERS = 8
_VIEWERS_INCLUDE = "waves,families,questions,state"


def ecg(duration_s: float) -> Floats:
    return np.resize(example_recording().signal[0], round(duration_s * FS))


def ecg_body(lead: Floats, **options: object) -> bytes:
    return orjson.dumps({"signal": lead.astype(np.float64).round(4).tolist(), "fs": FS, **options})


def post_ecg(client: httpx.Client, body: bytes) -> httpx.Response:
    return client.post("/v1/ecg", content=body, headers=JSON_HEADERS).raise_for_status()


def against_neurokit(models: Path | None) -> Iterator[Figure]:
    """Take turns with NeuroKit2, so that both meet the same load on the machine."""
    import neurokit2

    # One worker, since the request that warms it would leave a second one cold.
    with (
        running_service(models=models, workers=1, threads=1) as service,
        service.client() as client,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        for name, duration_s, rounds, floor, target in (
            ("30 min", HALF_HOUR_S, 3, 100, 400),
            ("10 s", 10, 31, 5.5, 30),
        ):
            lead = ecg(duration_s).astype(np.float64)
            body = ecg_body(lead)
            post_ecg(client, body)
            pairs = [
                (seconds(post_ecg, client, body), seconds(neurokit2.ecg_process, lead, FS))
                for _ in range(rounds)
            ]
            ours_s, peer_s = np.median(pairs, axis=0)
            ratio = statistics.median(peer / ours for ours, peer in pairs)
            limit_ms = 1000 if duration_s == HALF_HOUR_S else None
            yield Figure(f"{name} of one lead, JSON over HTTP", 1000 * ours_s, "ms", limit_ms)
            peer = f"NeuroKit2 {neurokit2.__version__}"
            yield Figure(f"{name} in {peer}, in process", 1000 * peer_s, "ms", on_page=False)
            yield Figure(f"{name}: times as fast as {peer}", ratio, "", floor, target)


def day(models: Path | None) -> Iterator[Figure]:
    with _day_file() as path, running_service(models=models) as service, service.client() as client:
        yield Figure("24 h of two leads, uploaded as EDF", seconds(_upload, client, path), "s", 10, 4)
        yield Figure("The worker's peak memory for that", max(service.memory_mb()), "MB", 1000, 500)


def waves(models: Path | None) -> Iterator[Figure]:
    """Take turns with and without the waves; then send a day as the viewer does."""
    lead = ecg(HALF_HOUR_S)
    plain, marked = (ecg_body(np.array([lead, -0.6 * lead]), include=include) for include in ([], ["waves"]))
    with (
        _day_file() as path,
        running_service(models=models, workers=1) as service,
        service.client() as client,
    ):
        post_ecg(client, marked)
        ratios = [seconds(post_ecg, client, marked) / seconds(post_ecg, client, plain) for _ in range(5)]
        yield Figure(
            "30 min of two leads: times as slow with `waves`", statistics.median(ratios), "", 1.5, 1.1
        )
        day_s = seconds(_upload, client, path, "viewer", _VIEWERS_INCLUDE)
        yield Figure("24 h of two leads, with all that the viewer asks for", day_s, "s", 12, 6)


def beside_a_day(models: Path | None) -> Iterator[Figure]:
    """Send segments and probes to the one worker that is analysing a day."""
    with (
        _day_file() as path,
        running_service(models=models, workers=1, threads=1) as service,
        service.client() as client,
        ThreadPoolExecutor(1) as background,
    ):
        segment, waits_s = ecg_body(ecg(10)), []
        running = background.submit(_upload, client, path)
        while not running.done():
            waits_s.append([seconds(post_ecg, client, segment), seconds(client.get, "/health/ready")])
            time.sleep(0.1)
        running.result()
        for name, waits in zip(("A 10 s segment", "A probe"), 1000 * np.transpose(waits_s), strict=True):
            yield Figure(f"{name} while the same worker has a day, median", float(np.median(waits)), "ms")
            yield Figure(f"{name} likewise, slowest", waits.max(), "ms")


def throughput(models: Path | None, duration_s: float = 5) -> Iterator[Figure]:
    body = ecg_body(ecg(10))
    with running_service(models=models, workers=2, threads=1) as service:

        def call_until(end: float) -> int:
            # The callers share the cores with the service, and this client takes least from it.
            connection, count = HTTPConnection(service.url.removeprefix("http://"), timeout=60), 0
            while time.perf_counter() < end:
                connection.request("POST", "/v1/ecg", body, JSON_HEADERS)
                reply = connection.getresponse()
                content = reply.read()
                if reply.status != 200:
                    raise RuntimeError(f"A segment was refused: {content.decode()}")
                count += 1
            connection.close()
            return count

        call_until(time.perf_counter() + 0.5)
        with ThreadPoolExecutor(_CALLERS) as callers:
            start = time.perf_counter()
            answered = sum(callers.map(call_until, [start + duration_s] * _CALLERS))
            rate = answered / (time.perf_counter() - start)
    yield Figure("10 s segments a second, from two workers", rate, "", 120, 300)


def start(models: Path | None) -> Iterator[Figure]:
    times_s = []
    for _ in range(5):
        with running_service(models=models) as service:
            times_s.append(service.start_to_ready_s)
    yield Figure("Start to ready", statistics.median(times_s), "s", 3, 1)


def scaling(models: Path | None) -> Iterator[Figure]:
    store = ModelStore(models)
    heart = ecg(10 * HALF_HOUR_S)
    noise = np.random.default_rng(0).standard_normal(heart.size, np.float32)
    for name, lead in (("ECG", heart), ("pure noise", noise)):
        short_s, long_s = (
            min(seconds(analyse_ecg, part, FS, models=store) for _ in range(3))
            for part in (lead[: HALF_HOUR_S * FS], lead)
        )
        yield Figure(f"The time for 5 h of {name}, over that for 30 min", long_s / short_s, "")


def stage_table(models: Path | None) -> str:
    from beatwise.api.inputs import ecg_order
    from beatwise.api.json_body import JsonBody

    store, limits = ModelStore(models), Limits()

    def stages_s(text: bytes) -> dict[str, float]:
        with timed_stages() as times_s, stage("in all"):
            with stage("read JSON"):
                body = JsonBody("application/json", limits.max_leads)
                body.feed(text)
                source = ecg_order(body, limits).source
            analysis = analyse(source, models=store)
            with stage("write JSON"):
                OUTPUT_FORMATS["json"].write(analysis, source)
        return times_s

    columns = [
        [stages_s(text) for _ in range(rounds)]
        for text, rounds in ((ecg_body(ecg(10)), 31), (ecg_body(ecg(HALF_HOUR_S)), 5))
    ]
    rows = (
        [name, *(shown(1000 * statistics.median(run[name] for run in runs)) for runs in columns)]
        for name in list(columns[-1][-1])
    )
    return table(["Stage", "10 s, in ms", "30 min, in ms"], rows)


def model_table(models: Path | None) -> str:
    """The default model's later requests are left to `against_neurokit`, so that the page has one such figure."""
    rows, store = [], ModelStore(models)
    with running_service(models=models, workers=1, threads=1) as service, service.client() as client:
        for entry in store.entries:
            duration_s = min(HALF_HOUR_S, entry.max_duration_s or HALF_HOUR_S)
            body = ecg_body(ecg(duration_s), model=entry.name)
            first_ms, later = 1000 * seconds(post_ecg, client, body), "see above"
            if entry.name != store.default:
                later = shown(1000 * statistics.median(seconds(post_ecg, client, body) for _ in range(3)))
            rows.append(
                [f"`{entry.name}`", entry.version, f"{duration_s / 60:g} min", shown(first_ms), later]
            )
    return table(["Model", "Version", "One lead", "First request, in ms", "Later, in ms"], rows)


def _upload(client: httpx.Client, path: Path, form: str = "json", include: str = "") -> None:
    with path.open("rb") as file:
        fields = {"include": include} if include else {}
        client.post(
            "/v1/files", params={"format": form}, data=fields, files={"files": file}
        ).raise_for_status()


@contextmanager
def _day_file() -> Iterator[Path]:
    import edfio

    lead = ecg(24 * 3600).astype(np.float64)
    signals = [
        edfio.EdfSignal(samples, FS, label=f"ECG {name}", physical_dimension="mV", physical_range=(-8, 8))
        for name, samples in (("II", lead), ("V1", -0.6 * lead))
    ]
    with TemporaryDirectory() as folder:
        edfio.Edf(signals).write(path := Path(folder, "day.edf"))
        yield path
