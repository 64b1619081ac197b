"""The arguments of `beatwise analyse`. What does the work is imported when it runs."""

import sys
from dataclasses import fields, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from beatwise.errors import BeatwiseError, InputError
from beatwise.formats import OUTPUT_FORMATS, ReportOptions
from beatwise.limits import COMMAND_LIMITS, Limits
from beatwise.measures.limits import AlertLimits
from beatwise.recording import checked_start_time
from beatwise.result import INCLUDE_OPTIONS, ModelId

_BINARY_FORMATS = ("wfdb", "pdf", "viewer")


def analyse(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", exists=True, readable=False, help="Recordings, or folders."),
    ],
    output_format: Annotated[
        str | None,
        typer.Option(
            "--format", "-f", help=f"{', '.join(OUTPUT_FORMATS)}.", show_default="a readable summary"
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A file for one result, or a folder for several.")
    ] = None,
    model: Annotated[str | None, typer.Option(help="The model's name.", show_default="context")] = None,
    model_version: Annotated[str | None, typer.Option(help="Refuse a model of any other version.")] = None,
    include: Annotated[list[str] | None, typer.Option(help=f"Add {', '.join(INCLUDE_OPTIONS)}.")] = None,
    corrections: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", exists=True, dir_okay=False, help="A reader's decisions, as a JSON list."
        ),
    ] = None,
    events: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", exists=True, dir_okay=False, help="The patient's diary, as a JSON list."
        ),
    ] = None,
    kind: Annotated[str | None, typer.Option(help="ecg or rr, where a table does not say.")] = None,
    fs: Annotated[float | None, typer.Option(help="The rate in Hz, where the file does not say.")] = None,
    unit: Annotated[str | None, typer.Option(help="mV, uV, V, counts; or ms, s for RR.")] = None,
    leads: Annotated[list[str] | None, typer.Option(help="Channels, by name or position from 1.")] = None,
    mains_hz: Annotated[float | None, typer.Option(help="50 or 60.")] = None,
    start_time: Annotated[str | None, typer.Option(help="ISO 8601, in place of the file's own.")] = None,
    bradycardia_bpm: Annotated[
        float, typer.Option(help="A slower rate alerts.")
    ] = AlertLimits.bradycardia_bpm,
    tachycardia_bpm: Annotated[
        float, typer.Option(help="A faster rate alerts.")
    ] = AlertLimits.tachycardia_bpm,
    pause_s: Annotated[float, typer.Option(help="A pause this long alerts.")] = AlertLimits.pause_s,
    patient: Annotated[str, typer.Option(help="For the PDF: a line that names the patient.")] = "",
    conclusion: Annotated[str, typer.Option(help="For a report: the reader's conclusion.")] = "",
    subject: Annotated[str | None, typer.Option(help="For FHIR: a reference such as Patient/123.")] = None,
    status: Annotated[str, typer.Option(help="For a report: preliminary, or final.")] = "preliminary",
    reader: Annotated[str, typer.Option(help="For a report: who read the recording.")] = "",
    order: Annotated[str, typer.Option(help="For a report: the order's identifier.")] = "",
    patient_id: Annotated[str, typer.Option(help="A file of another patient is refused.")] = "",
    patient_issuer: Annotated[str, typer.Option(help="For a report: who gave out the identifier.")] = "",
    bundle: Annotated[str, typer.Option(help="For FHIR: collection, or transaction.")] = "collection",
    models: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Your own models, beside the shipped ones.")
    ] = None,
    pattern: Annotated[str, typer.Option(help="In folders, take only files like this: '*.edf'.")] = "*",
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes.", show_default="one for each CPU")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Redo results that are up to date.")] = False,
) -> None:
    """Analyse recordings. With --output, a run over a folder resumes where it stopped."""
    from beatwise.analysis import check_version
    from beatwise.api.quotas import available_cpus
    from beatwise.api.settings import read_settings
    from beatwise.cli.batch import session
    from beatwise.cli.batch.finding import find_jobs
    from beatwise.cli.batch.work import Task, models_in, versions_of

    extras = sorted({name.strip() for item in include or () for name in item.split(",")})
    if not set(extras) <= set(INCLUDE_OPTIONS):
        raise typer.BadParameter(f"Choose among {', '.join(INCLUDE_OPTIONS)}.", param_hint="--include")
    if not pattern or Path(pattern).is_absolute() or ".." in Path(pattern).parts:
        raise typer.BadParameter("Give a pattern of file names, such as '*.edf'.", param_hint="--pattern")
    folders = [path for path in files if path.is_dir()]
    if output and any(folder.resolve().is_relative_to(output.resolve()) for folder in folders):
        raise typer.BadParameter(
            "Results need a folder of their own, or they would be read.", param_hint="--output"
        )
    try:
        began = checked_start_time(start_time)
        alert_limits = AlertLimits(bradycardia_bpm, tachycardia_bpm, pause_s)
        report = ReportOptions(
            patient,
            conclusion,
            subject=subject,
            status=status,
            reader=reader,
            order=order,
            patient_id=patient_id,
            patient_issuer=patient_issuer,
            bundle=bundle,
        )
    except InputError as error:
        raise typer.BadParameter(error.detail, param_hint=f"--{error.field}".replace("_", "-")) from None
    of_one_recording = {
        "--corrections": corrections,
        "--events": events,
        "--order": order,
        "--patient-id": patient_id,
        "--status": report.is_final,
        "--start-time": began,
        "--patient": patient,
        "--conclusion": conclusion,
        "--subject": subject,
    }
    try:
        jobs = find_jobs(files, pattern, output)
        if not jobs:
            raise BeatwiseError("no_files", "There is no file to analyse.")
        many = bool(folders or len(jobs) > 1 or (output and output.is_dir()))
        if output and not many and output.resolve() in map(Path.resolve, jobs[0].paths):
            raise typer.BadParameter("It would replace the recording.", param_hint="--output")
        for flag, value in of_one_recording.items():
            if value and len(jobs) > 1:
                raise typer.BadParameter("It belongs to one recording: name only that.", param_hint=flag)
        for name, path in (("corrections", corrections), ("diary", events)):
            if path and output and output.resolve() == path.resolve():
                raise typer.BadParameter(f"It would replace the {name}.", param_hint="--output")
        settings = read_settings(models=models)
        models_folder = settings.models and settings.models.resolve()
        store = models_in(models_folder)
        chosen = store.get(settings.default_model if model is None else model).entry
        check_version(ModelId(chosen.name, chosen.version), model_version)
        task = Task(
            model=chosen.name,
            model_versions=versions_of(store, chosen.name),
            output_format=_format(output_format, output, many),
            include=tuple(extras),
            corrections=corrections.read_bytes() if corrections else None,
            events=events.read_bytes() if events else None,
            kind=kind,
            fs=fs,
            unit=unit,
            leads=tuple(leads or ()),
            mains_hz=mains_hz,
            start_time=began,
            alert_limits=alert_limits,
            report=report,
            models_folder=models_folder,
            limits=_limits(settings.model_dump(exclude_unset=True)),
        )
        if many:
            succeeded = session.run_many(jobs, task, output, workers or available_cpus(), scheduler, force)
        else:
            succeeded = session.run_one(jobs[0], task, output, scheduler)
    except BrokenPipeError:
        raise
    except (BeatwiseError, OSError) as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(1) from None
    if not succeeded:
        raise typer.Exit(1)


def _limits(settings: dict[str, Any]) -> Limits:
    """The command's own limits, unless a BEATWISE_MAX_* variable sets one."""
    given = {limit.name: settings[limit.name] for limit in fields(Limits) if limit.name in settings}
    if "max_file_bytes" in given:
        given["max_long_file_bytes"] = given["max_file_bytes"]
    return replace(COMMAND_LIMITS, **given)


def _format(asked: str | None, output: Path | None, many: bool) -> str | None:
    """Return the form of the result, or None for the summary. A file's suffix may tell it."""
    if asked is None:
        if output is None:
            return None
        fitting = [name for name, form in OUTPUT_FORMATS.items() if output.name.lower().endswith(form.suffix)]
        return (
            "json"
            if many
            else max(fitting, key=lambda name: len(OUTPUT_FORMATS[name].suffix), default="json")
        )
    if (asked := asked.lower()) not in OUTPUT_FORMATS:
        raise typer.BadParameter(f"Choose one of {', '.join(OUTPUT_FORMATS)}.", param_hint="--format")
    if output is None and many:
        raise typer.BadParameter("Several results need a folder to go in.", param_hint="--output")
    if output is None and asked in _BINARY_FORMATS and sys.stdout.isatty():
        raise typer.BadParameter(f"A {asked} result is not text: name a file for it.", param_hint="--output")
    return asked
