"""Recordings with a conduction label on each beat."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import find_peaks

from beatwise.arrays import Floats, Ints
from beatwise.context.families import shape_families
from beatwise.recording import Recording
from beatwise_training.data.datasets import Record, fold_of, records, within

# The first four follow conduction.LABELS. CONDUCTED may or may not have a block; UNKNOWN may be anything.
NORMAL, LBBB, RBBB, PACED, VENTRICULAR, CONDUCTED, UNKNOWN = range(7)
_KIND_OF_SYMBOL = {"N": NORMAL, "L": LBBB, "R": RBBB, "/": PACED, "f": PACED}
_KIND_OF_SYMBOL |= dict.fromkeys("VrE", VENTRICULAR) | dict.fromkeys("AaJSejnF", CONDUCTED)
# The first of a strip's labels that is listed here decides. With none, as in pre-excitation, it is NORMAL.
_CLASS_OF_LABEL = {"PACED": PACED, "PACED?": UNKNOWN, "LBBB": LBBB, "RBBB": RBBB}
_CLASS_OF_LABEL |= {"LBBB?": CONDUCTED, "RBBB?": CONDUCTED}
_HANDHELD_STRIPS = 200
_SPIKE_S = 0.025  # the longest that a pacing spike lasts, once a recorder has filtered it


@dataclass(frozen=True)
class Case:
    database: str
    recording: Recording
    time_s: Floats
    kind: Ints
    fold: int

    @property
    def is_holter(self) -> bool:
        return self.database in ("mitdb", "svdb", "vfdb")


def cases(data: Path) -> Iterator[Case]:
    """Yield one case for each training record."""
    yield from map(annotated_case, records(data, "train", "mitdb", "svdb"))
    yield from map(resting_case, records(data, "train", "ecg-arrhythmia", "ptb-xl", "ludb"))
    yield from filter(None, map(_tachycardia_case, records(data, "train", "vfdb")))
    handheld = [record for record in records(data, "train", "challenge-2017") if "NORMAL" in record.labels]
    for record in handheld[:_HANDHELD_STRIPS]:
        case = resting_case(record)
        unnamed = replace(case.recording, lead_names=None)
        yield replace(case, recording=unnamed, kind=np.where(case.kind == NORMAL, CONDUCTED, UNKNOWN))


def annotated_case(record: Record) -> Case:
    time_s, symbols = record.beats()
    kind = np.array([_KIND_OF_SYMBOL.get(symbol, UNKNOWN) for symbol in symbols])
    if record.database == "svdb":  # it marks bundle branch block as N
        kind[kind == NORMAL] = CONDUCTED
    return Case(record.database, record.recording(), time_s, kind, fold_of(record))


def resting_case(record: Record) -> Case:
    """The record's label goes to its commonest shape; in a record with PVCs, early misfits are PVCs."""
    recording = record.recording()
    time_s = energy_peaks(_without_spikes(recording) if "PACED" in record.labels else recording)
    families = shape_families(recording, time_s)
    main = (families.family == np.bincount(families.family).argmax()) & (families.misfit < 2)
    named = next((kind for label, kind in _CLASS_OF_LABEL.items() if label in record.labels), NORMAL)
    kind = np.where(main, named, UNKNOWN)
    if "PVC" in record.labels and not record.labels & {"PACED", "PACED?", "APC", "APC?", "WPW"}:
        rr_s = np.diff(time_s, prepend=-np.inf)
        kind[(families.misfit > 4) & (rr_s < 0.9 * np.median(rr_s))] = VENTRICULAR
    return Case(record.database, recording, time_s, kind, fold_of(record))


def _without_spikes(recording: Recording) -> Recording:
    """An atrial spike would otherwise be marked as the beat."""
    width = 2 * int(_SPIKE_S * recording.fs) + 1
    return replace(recording, signal=median_filter(recording.signal, (1, width)))


def _tachycardia_case(record: Record) -> Case | None:
    """Ventricular tachycardia is as wide and as regular as pacing. Patients with a pacemaker are left out."""
    if not record.rhythm("VT") or record.rhythm("PM"):
        return None
    recording = record.recording()
    time_s = energy_peaks(recording)
    kind = np.where(within(time_s, record.rhythm("VT")), VENTRICULAR, UNKNOWN)
    return Case(record.database, recording, time_s, kind, fold_of(record))


def energy_peaks(recording: Recording) -> Floats:
    """Mark beats at the peaks of the leads' joint slope. That is enough for averaging, and needs no model."""
    fs = recording.fs
    slope = gaussian_filter1d(np.nan_to_num(recording.signal), 0.008 * fs, order=1)
    slope /= np.percentile(np.abs(slope), 99, axis=1, keepdims=True) + 1e-9
    energy = gaussian_filter1d((slope**2).mean(axis=0), 0.03 * fs)
    peaks, _ = find_peaks(energy, height=0.3 * np.percentile(energy, 97), distance=0.28 * fs)
    time_s: Floats = peaks / fs
    return time_s[(time_s > 0.2) & (time_s < recording.duration_s - 0.3)]
