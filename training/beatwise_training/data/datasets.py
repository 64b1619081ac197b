"""The databases, their split into training and test patients, and their expert annotations."""

import os
import tomllib
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
import wfdb

from beatwise.arrays import Floats, Mask
from beatwise.recording import UNCALIBRATED, Recording
from beatwise_training.data import vitaldb

CACHE = Path(os.environ.get("BEATWISE_CACHE", Path.home() / ".cache" / "beatwise"))
DEFAULT_DATA = CACHE / "data"
RECORD_LISTS = Path(__file__).with_name("records")

# WFDB's beat symbols, grouped as ANSI/AAMI EC57 does.
LABEL_OF_SYMBOL = {
    symbol: label
    for label, symbols in {
        "NORMAL": "NB",
        "LBBB": "L",
        "RBBB": "R",
        "APC": "AaJSejn",
        "PVC": "VrE",
        "FUSION": "F",
        "PACED": "/f",
        "UNKNOWN": "Q?",
    }.items()
    for symbol in symbols
}
VF_NOTES = ("VF", "VFIB", "VFL")
FOLDS = 3  # of cross-validation between training patients
ALARMS, VITALDB = "challenge-2015", "vitaldb"
_ALARM_AT_S, _NOT_ECG = 300, ("PLETH", "ABP", "RESP")
_ALARMS_PER_PATIENT = 15  # it names no patients, and neighbouring numbers may be one person
TEST_ONLY = ("irhythm", "motion", "fieldwiz")  # uncalibrated; no licence to train on, and not downloaded

Split = Literal["train", "test"]
Span = tuple[float, float]
Texts = np.ndarray[Any, np.dtype[np.str_]]


@dataclass(frozen=True)
class Annotations:
    time_s: Floats
    symbols: Texts
    notes: Texts


@dataclass(frozen=True)
class Record:
    """One record. `labels` describe it as a whole; one that ends in '?' is neither present nor absent."""

    data: Path
    database: str
    name: str
    labels: frozenset[str] = frozenset()
    patient: str = ""  # shared by the records of a database that are, or may be, one person
    resting: bool = False  # in the part of PTB-XL whose labels name every rhythm
    group: str = ""  # a part of the database that differs from the rest

    @property
    def path(self) -> Path:
        return self.data / self.database / self.name

    def recording(self) -> Recording:
        """Return every lead, in mV if calibrated. Of a monitor's record, the ECG's minute before its alarm."""
        stored = wfdb.rdrecord(str(self.path), return_res=32)
        signal = np.ascontiguousarray(stored.p_signal.T)
        fs, names = float(stored.fs), tuple(map(str, stored.sig_name))
        if self.database == "challenge-2014":  # the other signals are mostly pressures and EEG
            signal, names = signal[:1], names[:1]
        if self.database == ALARMS:
            leads = [index for index, name in enumerate(names) if name not in _NOT_ECG]
            signal = signal[leads, : round(_ALARM_AT_S * fs)][:, -round(60 * fs) :]
            names = tuple(names[index] for index in leads)
        return Recording(signal, fs, names, UNCALIBRATED if self.database in TEST_ONLY else "mV")

    def annotations(self, extension: str = "atr") -> Annotations:
        if self.database == VITALDB:
            time_s, symbols, notes = zip(*vitaldb.read_marks(self.path.with_suffix(".csv")), strict=True)
            return Annotations(np.array(time_s), np.array(symbols), np.array(notes))
        if extension == "atr" and not self.path.with_suffix(".atr").exists():
            extension = "approx" if self.path.with_suffix(".approx").exists() else extension
        return _read_annotations(self.path, extension)

    def beats(self, extension: str = "atr") -> tuple[Floats, Texts]:
        """Return each beat's time in seconds and its WFDB symbol."""
        marks = self.annotations(extension)
        keep = np.isin(marks.symbols, list(LABEL_OF_SYMBOL))
        return marks.time_s[keep], marks.symbols[keep]

    def rhythm(self, *names: str) -> list[Span]:
        """Return the stretches annotated with any of `names`, such as 'AFIB'. The last may end at infinity."""
        marks = self.annotations()
        is_change = np.char.startswith(marks.notes, "(")
        edges_s = [*marks.time_s[is_change].tolist(), np.inf]
        return [
            (edges_s[i], edges_s[i + 1]) for i, note in enumerate(marks.notes[is_change]) if note[1:] in names
        ]

    def fibrillation(self) -> list[Span]:
        """Return the stretches of ventricular flutter or fibrillation, from brackets or else rhythm notes."""
        marks = self.annotations()
        closes_s = marks.time_s[marks.symbols == "]"]
        spans = [
            (float(start_s), float(closes_s[closes_s > start_s].min(initial=np.inf)))
            for start_s in marks.time_s[marks.symbols == "["]
        ]
        return spans or self.rhythm(*VF_NOTES)


def records(data: Path, split: Split, *databases: str) -> list[Record]:
    """List the records of one split. MIT-BIH's four paced records have the label PACED."""
    found = []
    for database in databases:
        listing = record_list(database)
        labelled = {label: set(names.split()) for label, names in listing.get("labels", {}).items()}
        resting = set(listing.get("resting", "").split())
        patients = {name: group for group in listing.get("patients", "").split() for name in group.split("+")}
        groups = {name: group for group, names in listing.get("groups", {}).items() for name in names.split()}
        for name in listing.get(split, "").split():
            labels = frozenset(label for label, names in labelled.items() if name in names)
            group = groups.get(name, "")
            patient = (
                str((int(name[1:4]) - 100) // _ALARMS_PER_PATIENT)
                if database == ALARMS
                else patients.get(name, group or name)  # a group names no patients, so it may be one
            )
            found.append(Record(data, database, name, labels, patient, name in resting, group))
    return found


def fold_of(record: Record, folds: int = FOLDS) -> int:
    """Return the record's fold for cross-validation. A patient's records all get the same one."""
    if record.database in ("mitdb", "svdb", "vfdb", "cudb"):  # too few to leave the folds' sizes to chance
        names = record_list(record.database).get("train", "").split()
        if record.name in names:
            return int(names.index(record.name)) % folds
    return zlib.crc32(f"{record.database} {record.patient or record.name}".encode()) % folds


@cache
def record_list(database: str) -> dict[str, Any]:
    return tomllib.loads((RECORD_LISTS / f"{database}.toml").read_text())


def within(time_s: Floats, spans: list[Span]) -> Mask:
    """Return which of the rising `time_s` fall in a span."""
    covered = np.zeros(len(time_s), bool)
    for first, last in np.searchsorted(time_s, np.reshape(spans, (-1, 2))):
        covered[first:last] = True
    return covered


def _read_annotations(path: Path, extension: str) -> Annotations:
    """Read through a cache, since wfdb takes seconds over a day of beats."""
    stat = path.with_suffix(f".{extension}").stat()
    stamp = f"{path.parent.name}-{path.name}-{extension}-{stat.st_size}-{stat.st_mtime_ns}"
    cached = CACHE / "annotations" / f"{stamp}.npz"
    if not cached.exists():
        marks = wfdb.rdann(str(path), extension)
        notes = np.array([note.rstrip("\0").strip() for note in marks.aux_note], str)
        cached.parent.mkdir(parents=True, exist_ok=True)
        draft = cached.with_suffix(f".{os.getpid()}.npz")
        np.savez_compressed(
            draft, time_s=marks.sample / marks.fs, symbols=np.array(marks.symbol, str), notes=notes
        )
        draft.replace(cached)
    with np.load(cached) as arrays:
        return Annotations(**arrays)
