"""`beatwise-train validate`. It imports what it needs when it runs, so that --help is quick."""

import json
from pathlib import Path
from typing import Annotated

import typer

from beatwise.store import ModelStore
from beatwise_training.commands import plain_errors
from beatwise_training.site.options import Annotator, Fs, Kind, Leads, ReadOptions, Unit


def validate(
    records: Annotated[Path, typer.Argument(metavar="FOLDER", help="Recordings, each beside its labels.")],
    out: Annotated[Path, typer.Option(help="The folder for report.html and figures.json.")],
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME[@DIR]",
            help="A model to score. Repeat it to compare others with the first.",
            show_default="context",
        ),
    ] = None,
    models: Annotated[Path | None, typer.Option(help="A folder of models beside the shipped ones.")] = None,
    learning_period: Annotated[
        int, typer.Option(min=0, help="The seconds at a record's start that are not scored.")
    ] = 300,
    kind: Kind = None,
    fs: Fs = None,
    unit: Unit = None,
    leads: Leads = None,
    annotator: Annotator = "atr",
) -> None:
    """Score models on your own labelled records, under ANSI/AAMI EC57, and write a report."""
    with plain_errors():
        from beatwise_training.site import tables
        from beatwise_training.site.folder import read_folder
        from beatwise_training.site.report import render
        from beatwise_training.site.validation import Candidate, Validation, warnings_of

        store = ModelStore(models)
        candidates = [Candidate.find(title, store) for title in dict.fromkeys(model or [store.default])]
        folder = read_folder(records, ReadOptions(kind, fs, unit, leads, annotator), skipping=out)
        out.mkdir(parents=True, exist_ok=True)
        typer.echo(folder.describe())
        for warning in warnings_of(candidates, folder.records):
            typer.echo(f"Warning: {warning}")

        validation = Validation.run(folder, candidates, learning_period)
        for problem in validation.folder.problems[len(folder.problems) :]:
            typer.echo(f"Left out: {problem.file}: {problem.message}")
        (out / "report.html").write_text(render(validation), "utf-8", "replace")
        (out / "figures.json").write_text(json.dumps(validation.to_dict(), indent=1) + "\n")

    figures = validation.figures
    width = max(10, *(len(title) + 2 for title in figures))
    typer.echo("\n" + " " * 18 + "".join(f"{title:>{width}}" for title in figures))
    for row in tables.rows(figures, tables.HEADLINES):
        values = (own[row.name].gross.value for own in figures.values())
        typer.echo(
            f"{row.name:18}" + "".join(f"{value:{width}.2f}".replace("nan", "  -") for value in values)
        )
    typer.echo(f"\nWrote {out / 'report.html'} and {out / 'figures.json'}.")
