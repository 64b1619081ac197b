"""A recording with its labels."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from beatwise import formats
from beatwise.errors import InputError
from beatwise.recording import Recording, Source
from beatwise_training.evaluation.reference import Reference
from beatwise_training.site.options import ReadOptions


@dataclass(frozen=True, eq=False)
class LabelledRecord:
    name: str  # its path within the folder, without the suffix
    patient: str  # the record's name, unless the table of records gives one
    group: str  # empty, unless the table gives one
    has_patient_id: bool
    is_model_labelled: bool  # its labels are a model's answers, which a reader may have corrected
    is_ecg: bool
    duration_s: float
    fingerprint: str
    files: Mapping[str, str]  # the SHA-256 of the recording's and the labels' files, by path in the folder
    reference: Reference
    paths: tuple[Path, ...]
    options: ReadOptions

    def source(self) -> Source:
        """Read the recording again, since a folder's signals may not fit in memory together."""
        return read_source(self.paths, self.options)


@dataclass(frozen=True, eq=False)
class Labels:
    """What one file of labels holds, and what a user of the figures must know about it."""

    reference: Reference
    cautions: tuple[str, ...] = ()
    is_model_labelled: bool = False


def read_source(paths: tuple[Path, ...], options: ReadOptions) -> Source:
    leads = [options.leads] if options.leads else None
    return formats.read(paths, kind=options.kind, fs=options.fs, unit=options.unit, leads=leads)


def fingerprint(source: Source) -> str:
    """Hash where the first lead rises, which no change of name, gain or lossless format alters."""
    if isinstance(source, Recording):
        content = np.packbits(source.signal[0, 1:] > source.signal[0, :-1]).tobytes()
    else:
        content = np.rint(source.rr_ms).astype("<i8").tobytes()
    return hashlib.sha256(content).hexdigest()[:16]


def invalid_labels(detail: str) -> InputError:
    return InputError("invalid_labels", detail)
