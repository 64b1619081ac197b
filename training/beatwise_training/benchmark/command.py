"""The `benchmark` command: speed and memory, printed as Markdown."""

import os
import platform
from collections.abc import Callable, Iterable
from enum import StrEnum
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer


class Part(StrEnum):
    NEUROKIT = "neurokit"
    DAY = "day"
    WAVES = "waves"
    STREAMS = "streams"
    STREAM_DAY = "stream-day"
    THROUGHPUT = "throughput"
    START = "start"
    BUSY = "busy"
    SCALING = "scaling"
    REFUSALS = "refusals"
    SOAK = "soak"
    EMD = "emd"
    STAGES = "stages"
    MODELS = "models"


_ON_PAGE = [
    *(Part.NEUROKIT, Part.DAY, Part.WAVES, Part.STREAMS, Part.STREAM_DAY),
    *(Part.THROUGHPUT, Part.START, Part.EMD, Part.MODELS),
]
_MARK = "<!-- measured -->"


def benchmark(
    parts: Annotated[list[Part] | None, typer.Argument(help="What to measure.", show_default="all")] = None,
    models: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A trained folder.", show_default="the shipped models")
    ] = None,
    page: Annotated[
        Path | None,
        typer.Option(
            exists=True, dir_okay=False, help="Measure what docs/benchmarks.md shows, and update it."
        ),
    ] = None,
) -> None:
    """Measure speed and memory on loopback, beside NeuroKit2. Exits with 1 if a figure misses its floor."""
    from threadpoolctl import threadpool_limits

    from beatwise_training.benchmark import endurance, speed, streams
    from beatwise_training.benchmark.figures import Figure, figure_table, page_table

    if page and (parts or page.read_text(encoding="utf-8").count(_MARK) != 2):
        raise typer.BadParameter(f"Name no parts, and a page with its figures between two lines {_MARK}.")
    chosen = _ON_PAGE if page else parts or list(Part)
    if Part.NEUROKIT in chosen and not find_spec("neurokit2"):
        raise typer.BadParameter("neurokit needs NeuroKit2: pip install neurokit2, or name other parts.")
    if Part.EMD in chosen and not find_spec("PyEMD"):
        raise typer.BadParameter("emd needs EMD-signal: pip install EMD-signal, or name other parts.")
    if {Part.DAY, Part.REFUSALS, Part.SOAK} & set(chosen) and platform.system() != "Linux":
        raise typer.BadParameter("day, refusals and soak read memory from Linux's /proc. Name other parts.")
    measures: dict[Part, Callable[[Path | None], Iterable[Figure]]] = {
        Part.NEUROKIT: speed.against_neurokit,
        Part.DAY: speed.day,
        Part.WAVES: speed.waves,
        Part.STREAMS: streams.held,
        Part.STREAM_DAY: streams.after_a_day,
        Part.BUSY: speed.beside_a_day,
        Part.THROUGHPUT: speed.throughput,
        Part.START: speed.start,
        Part.SCALING: speed.scaling,
        Part.REFUSALS: endurance.refusals,
        Part.SOAK: endurance.soak,
        Part.EMD: lambda _: import_module("beatwise_training.benchmark.emd").against_emd_signal(),
    }
    tabulate = {Part.STAGES: speed.stage_table, Part.MODELS: speed.model_table}
    figures, tables = [], []
    for part in chosen:
        typer.echo(f"Measuring: {part}", err=True)
        if part in measures:
            figures += list(measures[part](models))
        else:
            with threadpool_limits(1):  # as in a worker
                tables.append(tabulate[part](models))
    typer.echo("\n\n".join([_conditions(models), *([figure_table(figures)] if figures else []), *tables]))
    if page:
        before, _, after = page.read_text(encoding="utf-8").split(_MARK)
        measured = "\n\n".join([_MARK, _conditions(models), page_table(figures), *tables, _MARK])
        page.write_text(before + measured + after, encoding="utf-8")
    if any(figure.misses_floor for figure in figures):
        raise typer.Exit(1)


def _conditions(models: Path | None) -> str:
    from beatwise import ModelStore
    from beatwise.api.quotas import available_cpus

    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    cpu = next((line.partition(": ")[2] for line in lines if "model name" in line), platform.machine())
    default = ModelStore(models).entries[0]
    load = f" Load at the end: {os.getloadavg()[0]:.1f}." if hasattr(os, "getloadavg") else ""
    return (
        f"{available_cpus()} cores of {cpu}; Python {platform.python_version()}, "
        f"ONNX Runtime {version('onnxruntime')}; `{default.name}` {default.version}.{load}"
    )
