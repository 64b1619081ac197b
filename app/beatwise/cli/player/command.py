"""The arguments of `beatwise stream`, and the lines that it prints."""

import json
import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from beatwise import formats
from beatwise.errors import BeatwiseError
from beatwise.recording import Recording

Json = dict[str, Any]


def stream(
    file: Annotated[Path, typer.Argument(metavar="FILE", exists=True, dir_okay=False, help="An ECG.")],
    url: Annotated[
        str, typer.Option(help="The service. Put its key in BEATWISE_KEY.")
    ] = "http://127.0.0.1:8000",
    piece_s: Annotated[float, typer.Option(help="Seconds in each piece, from 0.1 to 60.")] = 1.0,
    real_time: Annotated[bool, typer.Option("--real-time", help="Send at a monitor's pace.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print each answer as a line of JSON.")] = False,
    ca_file: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="A certificate to trust for https.")
    ] = None,
    model: Annotated[str | None, typer.Option(help="The model's name.", show_default="context")] = None,
    fs: Annotated[float | None, typer.Option(help="The rate in Hz, where the file does not say.")] = None,
    unit: Annotated[str | None, typer.Option(help="mV, uV, V or counts.")] = None,
    leads: Annotated[list[str] | None, typer.Option(help="Channels, by name or position from 1.")] = None,
    mains_hz: Annotated[float | None, typer.Option(help="50 or 60.")] = None,
) -> None:
    """Play an ECG to a service as a live monitor would, and print what comes back. This is no alarm system."""
    from beatwise.cli.batch.finding import find_jobs
    from beatwise.cli.player.client import Client

    if not 0.1 <= piece_s <= 60:
        raise typer.BadParameter("Give a number from 0.1 to 60.", param_hint="--piece-s")
    try:
        client = Client(url, os.environ.get("BEATWISE_KEY"), ca_file)
        paths = find_jobs([file])[0].paths
        recording = formats.read(paths, kind="ecg", fs=fs, unit=unit, leads=leads, mains_hz=mains_hz)
        assert isinstance(recording, Recording)
        for notice in recording.warnings:
            typer.echo(f"Warning: {notice.message}", err=True)
        answers = client.play(recording, piece_s, model=model)
        if real_time:
            answers = _paced(answers)
        for line in map(json.dumps, answers) if as_json else _lines(answers):
            typer.echo(line)
    except BrokenPipeError:
        raise
    except (BeatwiseError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None


def _paced(answers: Iterable[Json]) -> Iterator[Json]:
    start = time.monotonic()
    for answer in answers:
        time.sleep(max(start + answer["duration_s"] - time.monotonic(), 0))
        yield answer


def _lines(answers: Iterable[Json]) -> Iterator[str]:
    """Tell each beat, each stretch when it opens and when it ends, and each alert and warning when it is new."""
    shown: set[tuple[object, ...]] = set()
    for answer in answers:
        for beat in answer["beats"]:
            yield f"{beat['time_s']:9.2f} s  beat     {beat['label']} ({beat['confidence']:.2f})"
        news: dict[tuple[object, ...], str] = {}
        for one in sorted(answer["rhythms"] + answer["unreadable"], key=lambda one: one["start_s"]):
            name = " ".join(one[part] for part in ("label", "subtype", "reason") if one.get(part))
            course = "is open" if one["open"] else f"ended at {one['end_s']:.2f} s"
            heading = "rhythm" if "label" in one else "no beats"
            news[name, one["start_s"], one["open"]] = f"{one['start_s']:9.2f} s  {heading:8} {name} {course}"
        for alert in answer["alerts"]:
            news[alert["code"], round(alert["start_s"])] = (
                f"{alert['start_s']:9.2f} s  ALERT    {alert['message']}"
            )
        for notice in answer["warnings"]:
            news[notice["code"],] = f"{answer['duration_s']:9.2f} s  warning  {notice['message']}"
        yield from (line for key, line in news.items() if key not in shown)
        shown = set(news)
