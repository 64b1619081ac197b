"""The `beatwise-train` command. Each subcommand imports what it needs, so that --help is quick."""

import logging
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from beatwise.store import DEFAULT_MODEL, ModelStore
from beatwise_training import trainers
from beatwise_training.benchmark.command import benchmark
from beatwise_training.commands import Data, check_known, data_folder, plain_errors
from beatwise_training.evaluation.command import evaluate
from beatwise_training.site.command import validate
from beatwise_training.site.options import DEFAULT_OPTIONS, Annotator, Fs, Kind, Leads, ReadOptions, Unit

PHYSIONET = "https://physionet.org/files"
VITALDB_FILES = (
    "https://raw.githubusercontent.com/vitaldb/arrdb/9646147f5e1870965d9390037b279f7e401b35e1"
    "/LabelFile/Annotation_Files_250907"
)

app = typer.Typer(
    help="Fetch the databases, and fit and score Beatwise's models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_show_locals=False,
)

ModelName = Annotated[str, typer.Argument(metavar="MODEL", help=f"One of {', '.join(trainers.names())}.")]
Seed = Annotated[int, typer.Option(min=0, help="Seeds every random choice.")]


@app.callback()
def _show_progress() -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("beatwise_training").setLevel(logging.INFO)


@app.command()
def download(
    databases: Annotated[
        list[str] | None, typer.Argument(metavar="[DATABASE]...", help="All of them, if none is named.")
    ] = None,
    data: Data = None,
    url: Annotated[str, typer.Option(help="PhysioNet, or a mirror with the same paths.")] = PHYSIONET,
    vitaldb_url: Annotated[
        str,
        typer.Option(
            help="The folder of vitaldb's CSV files.", show_default="in the repository vitaldb/arrdb"
        ),
    ] = VITALDB_FILES,
) -> None:
    """Fetch the training and test records. Run it again to resume, or to repair damaged files."""
    with plain_errors():
        from rich.progress import MofNCompleteColumn, Progress

        from beatwise_training.data.datasets import VITALDB
        from beatwise_training.data.download import DATABASES, fetch_all, list_files, open_client

        check_known(databases or [], DATABASES, "DATABASE")
        with (
            open_client() as client,
            Progress(*Progress.get_default_columns(), MofNCompleteColumn()) as progress,
        ):
            for name in databases or DATABASES:
                files = list_files(client, vitaldb_url if name == VITALDB else url, name)
                if any(file.sha256 is None for file in files):
                    progress.print(f"{name} publishes no checksums, so its files are not verified.")
                advance = partial(progress.advance, progress.add_task(name, total=len(files)))
                fetch_all(client, files, data_folder(data) / name, advance)
        typer.echo(f"The databases are in {data_folder(data)}.")


@app.command()
def fit(
    model: ModelName,
    data: Data = None,
    models: Annotated[Path, typer.Option(help="The model folder to write to.")] = Path("trained-models"),
    seed: Seed = 0,
    records: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Adapt the shipped model to your own labelled records."),
    ] = None,
    name: Annotated[str | None, typer.Option(help="With --records: the adapted model's name.")] = None,
    kind: Kind = None,
    fs: Fs = None,
    unit: Unit = None,
    leads: Leads = None,
    annotator: Annotator = DEFAULT_OPTIONS.annotator,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NETWORK", help="For context: fit this network, and keep the others."),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="For context: a short fit, to compare designs.")
    ] = False,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NETWORK.NAME=VALUE", help="For context: change a setting for this run."
        ),
    ] = None,
) -> None:
    """Fit a model on the public training records, or adapt it to your own, and export it to ONNX."""
    options = {"only": tuple(only or ()), "quick": quick, "changes": tuple(changes or ())}
    given = {option: value for option, value in options.items() if value}
    reading = ReadOptions(kind, fs, unit, leads, annotator)
    if given and (model != DEFAULT_MODEL or records):
        raise typer.BadParameter(
            f"--only, --quick and --set are for {DEFAULT_MODEL} alone, without --records."
        )
    if records is None and (name is not None or reading != DEFAULT_OPTIONS):
        raise typer.BadParameter("--name, and the options for reading files, need --records.")
    if records is None:
        with plain_errors(ValueError):
            trainers.find(model, "fit")(data_folder(data), models, seed, **given)
    else:
        with plain_errors():
            from beatwise_training.adapt.recipe import adapt, shipped_entry
            from beatwise_training.site.folder import read_folder

            shipped = shipped_entry(model, name := name or "")
            folder = read_folder(records, reading, skipping=models)
            typer.echo(folder.describe())
            adapt(shipped, folder.records, name, models, seed, typer.echo)
    typer.echo(f"{name or model} is in {models}. Serve it with: beatwise serve --models {models}")


@app.command()
def reproduce(model: ModelName, data: Data = None, seed: Seed = 0) -> None:
    """Repeat a paper's own experiment, with patients shared between training and test. Saves no model."""
    with plain_errors():
        typer.echo(trainers.find(model, "reproduce")(data_folder(data), seed))


app.command()(evaluate)
app.command()(validate)


@app.command()
def tune_review(
    kinds: Annotated[
        list[str] | None, typer.Argument(metavar="[KIND]...", help="ecg, rr or method; all if none is named.")
    ] = None,
    models: Annotated[
        list[Path] | None,
        typer.Option(
            help="A model folder for each fold of the training patients, in order, or one for them all.",
            show_default="the held-out folders that fitting context leaves; for method, the installed models",
        ),
    ] = None,
    data: Data = None,
    out: Annotated[Path, typer.Option(help="The file to write.")] = Path("tuning.json"),
    seed: Seed = 0,
) -> None:
    """Choose how far a reader's answer reaches, on the training patients."""
    with plain_errors():
        from beatwise_training.review.patients import held_out_stores, patients
        from beatwise_training.review.search import KINDS, tune, write_tunings

        check_known(kinds or [], KINDS, "KIND")
        given = [ModelStore(folder) for folder in models or ()]
        stores = {kind: given or held_out_stores(kind) for kind in kinds or KINDS}
        tunings = {
            kind: tune(kind, list(patients(kind, data_folder(data), own)), seed)
            for kind, own in stores.items()
        }
        write_tunings(tunings, out)
    typer.echo(f"Wrote {out}. Beatwise reads it as app/beatwise/review/tuning.json.")


app.command()(benchmark)
