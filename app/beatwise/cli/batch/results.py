"""A folder of results that is never left with half of one, and knows which are up to date."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

from beatwise import __version__
from beatwise.cli.batch.finding import Job
from beatwise.cli.batch.work import Task
from beatwise.errors import BeatwiseError

JOURNAL = ".beatwise-done"


def write_whole(path: Path, content: bytes) -> None:
    """Write beside the target, then rename, so that the target is whole or absent even after a crash."""
    if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
        path.write_bytes(content)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class Results:
    """The journal has a line for each finished result: a hash of the task, its inputs and the result."""

    def __init__(self, folder: Path, suffix: str, task: Task, jobs: Sequence[Job]) -> None:
        self._folder, self._suffix, self._task = folder, suffix, astuple(task)  # its repr hides some
        self._check_targets(jobs)
        # Taken before the work, so that a file which grows meanwhile is done again.
        self._inputs = {job: [_state(path) for path in job.paths] for job in jobs}
        folder.mkdir(parents=True, exist_ok=True)
        self._done: set[bytes] = set()
        with suppress(FileNotFoundError):
            self._done = set((folder / JOURNAL).read_bytes().split())

    def path(self, job: Job) -> Path:
        return self._folder / f"{job.name}{self._suffix}"

    def has(self, job: Job) -> bool:
        return self._stamp(job) in self._done

    def save(self, job: Job, content: bytes) -> None:
        write_whole(self.path(job), content)
        with (self._folder / JOURNAL).open("ab") as journal:
            journal.write(b"\n" + self._stamp(job))  # a line cut short then spoils only itself

    def _stamp(self, job: Job) -> bytes:
        facts = (__version__, self._task, job.name.parts, self._inputs[job], _state(self.path(job)))
        return hashlib.sha256(ascii(facts).encode()).hexdigest().encode()

    def _check_targets(self, jobs: Sequence[Job]) -> None:
        taken = {path.resolve() for job in jobs for path in job.paths}
        for job in jobs:
            if (target := self.path(job).resolve()) in taken:
                detail = f"{self.path(job)} is an input, or the result of two. Use other output folders."
                raise BeatwiseError("output_clash", detail)
            taken.add(target)


def _state(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
