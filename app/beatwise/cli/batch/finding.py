"""Finds the recordings among files and folders, and keeps each WFDB record's files together."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from beatwise.errors import BeatwiseError
from beatwise.formats.readers import is_recording, wfdb_header
from beatwise.formats.readers.uploads import Upload

_DATABASE_NOTES = {"RECORDS", "ANNOTATORS", "SHA256SUMS", "SHA256SUMS.txt", "LICENSE.txt"}


@dataclass(frozen=True)
class Job:
    """One recording."""

    paths: tuple[Path, ...]  # its main file first
    name: Path  # where its result goes in the output folder, before the suffix


def find_jobs(inputs: Sequence[Path], pattern: str = "*", skipping: Path | None = None) -> list[Job]:
    """Return the recordings, in order. Folders are searched to any depth, except for `skipping`."""
    named: dict[Path, Path] = {}
    for given in inputs:
        if given.is_dir():
            prefix = Path(given.resolve().name if len(inputs) > 1 else "")
            named |= {path: prefix / path.relative_to(given) for path in _files(given, pattern, skipping)}
        else:
            header = given.with_suffix(".hea")
            main = header if header.is_file() and given in _record_files(header) else given
            named[main] = Path(main.name)
    groups = {path: _record_files(path) if path.suffix.lower() == ".hea" else [path] for path in named}
    parts = {part for group in groups.values() for part in group[1:]}
    return [
        Job(tuple(group), named[path].with_suffix("") if len(group) > 1 else named[path])
        for path, group in groups.items()
        if path not in parts
    ]


def _files(folder: Path, pattern: str, skipping: Path | None) -> Iterator[Path]:
    for path in sorted(folder.rglob(pattern)):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if hidden or path.is_dir() or path.name in _DATABASE_NOTES or _is_annotation(path):
            continue
        if skipping is None or not path.resolve().is_relative_to(skipping.resolve()):
            yield path


def _is_annotation(path: Path) -> bool:
    """Whether a file belongs to the WFDB record beside it, as 100.atr does, but 100.edf does not."""
    if path.suffix == ".hea" or not path.with_suffix(".hea").is_file():
        return False
    with suppress(OSError):
        return path.suffix in (".xws", ".hea-") or not is_recording(Upload(path, path.name))
    return False


def _record_files(header_path: Path, within_master: bool = False) -> list[Path]:
    """Return a WFDB header, and those of the files it names that lie beside it."""
    files = [header_path]
    with suppress(OSError, BeatwiseError):  # reading the recording reports it
        header = wfdb_header.parse(Upload(header_path, header_path.name))
        for name in header.file_names if header else ():
            if Path(name).name == name and (path := header_path.parent / name).is_file():
                is_segment = header and header.is_segmented and not within_master
                files += _record_files(path, within_master=True) if is_segment else [path]
    return list(dict.fromkeys(files))
