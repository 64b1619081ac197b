"""`beatwise-train evaluate`. It imports what it needs when it runs, so that --help is quick."""

from pathlib import Path
from typing import Annotated

import typer

from beatwise.manifest import read_manifest
from beatwise.store import DEFAULT_MODEL, ModelStore
from beatwise_training.commands import Data, check_known, data_folder, plain_errors


def evaluate(
    suites: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SUITE]...", help="All that suit the model, if none is named."),
    ] = None,
    model: Annotated[str, typer.Option(help="The model to score.")] = DEFAULT_MODEL,
    models: Annotated[
        Path | None, typer.Option(help="Its folder.", show_default="the installed models")
    ] = None,
    data: Data = None,
    out: Annotated[Path, typer.Option(help="Reports go in a folder for the model, in here.")] = Path(
        "reports"
    ),
    record: Annotated[bool, typer.Option("--record", help="Store the figures in the manifest.")] = False,
    fold: Annotated[
        int | None,
        typer.Option(min=0, max=2, help="Score this third of the training patients, not the test records."),
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, help="How many processes share the suites.")] = 1,
) -> None:
    """Score a model's ONNX files on the test records, end to end, under ANSI/AAMI EC57."""
    with plain_errors():
        from beatwise_training.evaluation.suites import SUITES, Run, reason_to_skip, usual_suites
        from beatwise_training.export import record_figures

        check_known(suites or [], SUITES, "SUITE")
        store = ModelStore(models)
        entry = store.get(model).entry
        if record and model not in read_manifest(store.folder):
            raise typer.BadParameter(f"{store.folder} has no {model} of its own.", param_hint="--record")
        if record and fold is not None:
            raise typer.BadParameter("only figures on the test records are stored.", param_hint="--record")
        reasons = {
            name: reason_to_skip(name, data_folder(data), fold) for name in suites or usual_suites(entry)
        }
        for name, reason in reasons.items():
            if reason:
                typer.echo(f"Skipped {name}: {reason}", err=True)
        if all(reasons.values()):
            raise typer.Exit(1)
        run = Run(data_folder(data), models, model, fold, out / model)
        for name, figures, page in run.results([name for name in reasons if not reasons[name]], jobs):
            for figure, value in figures.items():
                typer.echo(f"{name:17}{figure:46}{value:8.2f}")
            typer.echo(f"Wrote {page}\n")
            if record:
                record_figures(store.folder, model, {name: figures})
