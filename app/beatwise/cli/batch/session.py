"""One run of `beatwise analyse`: where results go, the progress bar, and the closing count."""

import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from beatwise.cli.batch import runners
from beatwise.cli.batch.finding import Job
from beatwise.cli.batch.results import Results, write_whole
from beatwise.cli.batch.work import Outcome, Task
from beatwise.formats import OUTPUT_FORMATS
from beatwise.result import NOT_A_DEVICE


def run_one(job: Job, task: Task, output: Path | None, scheduler: str | None) -> bool:
    """Write one recording's result to a file, or to standard output. Return whether it was analysed."""
    ((_, outcome),) = _outcomes([job], task, 1, scheduler)
    _report(job, outcome, _errors())
    if outcome.failure:
        return False
    if output:
        write_whole(output, outcome.content)
    elif task.output_format:
        sys.stdout.buffer.write(outcome.content)
        sys.stdout.flush()
    else:
        _print_summary(job, outcome.content)
        print(NOT_A_DEVICE)
    return True


def run_many(
    jobs: Sequence[Job], task: Task, folder: Path | None, workers: int, scheduler: str | None, again: bool
) -> bool:
    """Write a result for each recording into `folder`, or print summaries. Return whether all succeeded."""
    save: Callable[[Job, bytes], None] = _print_summary
    pending, console = list(jobs), _errors()
    if folder and task.output_format:
        results = Results(folder, OUTPUT_FORMATS[task.output_format].suffix, task, jobs)
        save, pending = results.save, [job for job in jobs if again or not results.has(job)]
    failed, skipped = 0, len(jobs) - len(pending)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with (
        Progress(*columns, console=console, redirect_stdout=sys.stdout.isatty()) as progress,
        closing(_outcomes(pending, task, workers, scheduler)) as outcomes,
    ):
        bar = progress.add_task("Analysing", total=len(jobs), completed=skipped)
        for job, outcome in outcomes:
            _report(job, outcome, console)
            if outcome.failure:
                failed += 1
            else:
                save(job, outcome.content)
            progress.advance(bar)
    if not folder:
        print(NOT_A_DEVICE)
    console.print(f"{len(pending) - failed} analysed, {skipped} already done, {failed} failed.")
    return not failed


def _outcomes(jobs: Sequence[Job], task: Task, workers: int, scheduler: str | None) -> runners.Outcomes:
    if scheduler and jobs:
        return runners.run_on_cluster(jobs, task, scheduler)
    if min(workers, len(jobs)) > 1:
        return runners.run_in_pool(jobs, task, min(workers, len(jobs)))
    return runners.run_here(jobs, task)


def _errors() -> Console:
    return Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def _report(job: Job, outcome: Outcome, console: Console) -> None:
    for message in outcome.alerts:
        console.print(f"Alert: {_shown(job)}: {message}")
    for message in outcome.warnings:
        console.print(f"Warning: {_shown(job)}: {message}")
    if outcome.failure:
        console.print(f"Failed: {_shown(job)}: {outcome.failure}")


def _print_summary(job: Job, content: bytes) -> None:
    print(f"{_shown(job)}\n{content.decode()}", flush=True)


def _shown(job: Job) -> str:
    """A file's name may hold characters that would steer the terminal."""
    return "".join(char if char.isprintable() else "?" for char in str(job.paths[0]))
