"""A folder of recordings and labels: which files belong together, and what is wrong with any of them."""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from beatwise.cli.batch.finding import find_jobs
from beatwise.errors import BeatwiseError, InputError
from beatwise.recording import Recording, Source
from beatwise_training.evaluation import spans
from beatwise_training.evaluation.reference import Reference
from beatwise_training.site import saved_review
from beatwise_training.site.annotations import read_annotations
from beatwise_training.site.checks import check_marks, limited_to_coverage
from beatwise_training.site.label_table import open_label_table, read_label_table
from beatwise_training.site.options import DEFAULT_OPTIONS, ReadOptions
from beatwise_training.site.patients import TABLE_NAME, Patients
from beatwise_training.site.records import LabelledRecord, Labels, fingerprint, invalid_labels, read_source

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")


@dataclass(frozen=True)
class Problem:
    file: str  # its path within the folder
    message: str


@dataclass
class Folder:
    path: Path
    records: list[LabelledRecord] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)  # each left a file out
    cautions: list[Problem] = field(default_factory=list)  # about files that are used

    def describe(self) -> str:
        """Say what was found, and name each file that is left out or needs care."""
        lines = [self.summary()]
        for heading, items in (("Left out", self.problems), ("Note", self.cautions)):
            lines += [f"{heading}: {item.file}: {item.message}" for item in items]
        return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)

    def summary(self) -> str:
        references = [record.reference for record in self.records]
        beats = Counter(label for one in references for label in one.beats.labels.tolist())
        episodes = Counter(episode.label for one in references for episode in one.episodes)
        total_s = sum(record.duration_s for record in self.records)
        beats_s = sum(spans.length_s(one.beat_spans) for one in references)
        rhythms_s = sum(spans.length_s(one.rhythm_spans) for one in references)
        return (
            f"Labelled records: {len(self.records)}. Patients: {len({one.patient for one in self.records})}. "
            f"Of their {total_s / 60:,.1f} minutes, {beats_s / 60:,.1f} have every beat labelled, and "
            f"{rhythms_s / 60:,.1f} the rhythm. Beats: {_counted(beats)}. Episodes: {_counted(episodes)}."
        )

    def relative(self, path: Path) -> str:
        return path.relative_to(self.path).as_posix()


def read_folder(path: Path, options: ReadOptions = DEFAULT_OPTIONS, skipping: Path | None = None) -> Folder:
    """Read and check every record, at any depth but in `skipping`. Raises InputError if none can be used."""
    if not path.is_dir():
        raise InputError("no_records", f"{path} is not a folder.")
    if skipping and path.resolve().is_relative_to(skipping.resolve()):
        skipping = None
    folder, patients = Folder(path), Patients.read(path / TABLE_NAME)
    recordings, label_files = _find_files(path, options, skipping)
    owned = _pair(folder, recordings, label_files)
    stems = Counter(_stem(paths[0]) for paths in recordings)
    for paths in recordings:
        name = folder.relative(_stem(paths[0]) if stems[_stem(paths[0])] == 1 else paths[0])
        patient, group = patients.of(name, folder.relative(paths[0]))
        _add_record(folder, name, patient, group, paths, owned[paths[0]], options)
    folder.cautions += [Problem(TABLE_NAME, caution) for caution in patients.cautions(folder.records)]
    if not folder.records:
        raise InputError(
            "no_records", f"No record in {path} has labels that can be used.\n{folder.describe()}"
        )
    return folder


def _find_files(
    folder: Path, options: ReadOptions, skipping: Path | None
) -> tuple[list[tuple[Path, ...]], list[Path]]:
    """Return the files of each recording, and the files of labels."""
    jobs = [
        job.paths for job in find_jobs([folder], skipping=skipping) if job.paths[0] != folder / TABLE_NAME
    ]
    suffixes = (saved_review.SUFFIX, f".{options.annotator}")
    label_files = {
        main
        for main, *_ in jobs
        if main.suffix in suffixes or (main.suffix.lower() in _TABLE_SUFFIXES and open_label_table(main))
    }
    # The search for recordings passes over binary files that share a WFDB header's name.
    beside = (main.with_suffix(suffix) for main, *_ in jobs if main.suffix == ".hea" for suffix in suffixes)
    label_files |= {path for path in beside if path.is_file()}
    return [paths for paths in jobs if paths[0] not in label_files], sorted(label_files)


def _pair(
    folder: Folder, recordings: Iterable[tuple[Path, ...]], label_files: Iterable[Path]
) -> dict[Path, list[Path]]:
    """Give each file of labels to the recording beside it whose name begins its own, the longest such."""
    by_name = defaultdict(set)
    for main, *_ in recordings:
        by_name[main].add(main)
        by_name[_stem(main)].add(main)
    owned = defaultdict(list)
    for path in label_files:
        # A number after the name is that of another record: a_2.csv does not label a.edf.
        ends = [found.start() for found in re.finditer(r"[._ -](?=[^\W\d_])| (?=\()", path.name)]
        names = (path.parent / path.name[:end] for end in reversed(ends))
        owners = next((by_name[name] for name in names if name in by_name), set())
        if len(owners) == 1:
            owned[min(owners)].append(path)
        else:
            count = "several recordings" if owners else "no recording"
            folder.problems.append(
                Problem(folder.relative(path), f"It holds labels, with {count} of its name beside it.")
            )
    return owned


def _add_record(
    folder: Folder,
    name: str,
    patient: str,
    group: str,
    paths: tuple[Path, ...],
    label_files: Sequence[Path],
    options: ReadOptions,
) -> None:
    """Add the record, or else the problem of the file at fault."""
    current = paths[0]
    try:
        if not label_files:
            raise invalid_labels(
                f"It has no labels: no .{options.annotator} or {saved_review.SUFFIX} file of its name, and no "
                "CSV with the columns time_s and label, or start_s, end_s and label."
            )
        source = read_source(paths, options)
        signal_hash = fingerprint(source)
        if twin := next((one for one in folder.records if one.fingerprint == signal_hash), None):
            raise invalid_labels(f"It has the same signal as {twin.name}.")
        reference, cautions, is_model_labelled = Reference(), list[Problem](), False
        for current in label_files:
            labels = _read_labels(current, source)
            reference = _joined(reference, labels.reference)
            is_model_labelled |= labels.is_model_labelled
            cautions += [Problem(folder.relative(current), caution) for caution in labels.cautions]
        hashes = {folder.relative(path): _sha256(path) for path in (*paths, *label_files)}
    except BeatwiseError as error:
        hint = f" See --{error.field}." if error.field in ("kind", "fs", "unit", "leads") else ""
        folder.problems.append(Problem(folder.relative(current), error.detail + hint))
    except OSError as error:
        folder.problems.append(Problem(folder.relative(current), f"It cannot be read: {error.strerror}."))
    else:
        folder.cautions += cautions
        folder.records.append(
            LabelledRecord(
                name=name,
                patient=patient or name,
                group=group,
                has_patient_id=bool(patient),
                is_model_labelled=is_model_labelled,
                is_ecg=isinstance(source, Recording),
                duration_s=source.duration_s,
                fingerprint=signal_hash,
                files=hashes,
                reference=reference,
                paths=paths,
                options=options,
            )
        )


def _read_labels(path: Path, source: Source) -> Labels:
    if path.suffix == saved_review.SUFFIX:
        return saved_review.read_review(path, source)
    table = open_label_table(path) if path.suffix.lower() in _TABLE_SUFFIXES else None
    labels = read_label_table(table, source) if table else read_annotations(path, source)
    labels = replace(labels, cautions=labels.cautions + check_marks(labels.reference, source))
    return limited_to_coverage(labels, source.duration_s)


def _joined(first: Reference, second: Reference) -> Reference:
    """Take the beats from one file and the rhythms from another. Two of either might disagree."""
    if len(first.beats.time_s) and len(second.beats.time_s):
        raise invalid_labels("Another file labels the beats of this recording too. Keep one of them.")
    if first.rhythm_spans and second.rhythm_spans:
        raise invalid_labels("Another file labels the rhythms of this recording too. Keep one of them.")
    beats, rhythms = first if len(first.beats.time_s) else second, first if first.rhythm_spans else second
    return replace(
        rhythms,
        beats=beats.beats,
        beat_spans=beats.beat_spans,
        non_beats_s=beats.non_beats_s,
        unreadable=spans.union(first.unreadable + second.unreadable),
    )


def _stem(path: Path) -> Path:
    return (path.with_suffix("") if path.suffix == ".gz" else path).with_suffix("")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _counted(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {label}" for label, count in counts.most_common()) or "none"
