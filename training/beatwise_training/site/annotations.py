"""Labels from a WFDB annotation file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import wfdb

from beatwise.formats import OUTPUT_FORMATS
from beatwise.formats.writers.wfdb import RR_TICKS_HZ
from beatwise.recording import Recording, Source
from beatwise_training.data.datasets import Annotations, Span
from beatwise_training.evaluation.reference import (
    NO_RHYTHM_NOTE,
    NOISE_NOTE,
    RHYTHM_OF_NOTE,
    Reference,
    noted_rhythms,
)
from beatwise_training.evaluation.spans import union
from beatwise_training.site.records import Labels, invalid_labels

_NO_SIGNAL_READABLE = 0x30  # these bits of a noise mark's subtype


def read_annotations(path: Path, source: Source) -> Labels:
    try:
        stored = wfdb.rdann(str(path.resolve().with_suffix("")), path.suffix[1:])
    except (ValueError, IndexError, KeyError, TypeError, OverflowError):
        raise invalid_labels("It is not a WFDB annotation file, or it is damaged.") from None
    if not all(isinstance(symbol, str) for symbol in stored.symbol):
        raise invalid_labels("It has an annotation code that WFDB does not define.")
    fs = stored.fs or (source.fs if isinstance(source, Recording) else RR_TICKS_HZ)
    order = np.argsort(stored.sample, kind="stable")
    marks = Annotations(
        stored.sample[order] / fs,
        np.array(stored.symbol, str)[order],
        np.array([note.rstrip("\0").strip() for note in stored.aux_note], str)[order],
    )
    for note, (start_s, _) in noted_rhythms(marks, source.duration_s):
        if note not in (*RHYTHM_OF_NOTE, NOISE_NOTE, NO_RHYTHM_NOTE):
            raise invalid_labels(f"The rhythm note {'(' + note[:20]!r} at {start_s:.1f} s is unknown.")
    reference = Reference.from_annotations(marks, source.duration_s)
    unreadable = _unreadable(marks, stored.subtype[order].tolist(), source.duration_s)
    reference = replace(reference, unreadable=union(reference.unreadable + unreadable))
    if path.suffix != OUTPUT_FORMATS["wfdb"].suffix:
        return Labels(reference)
    caution = "Beatwise wrote this file. Its labels are taken as true, so a reader must have checked them."
    return Labels(reference, (caution,), is_model_labelled=True)


def _unreadable(marks: Annotations, subtypes: list[int], duration_s: float) -> list[Span]:
    """A stretch lasts until the next annotation, which is usually the noise mark that ends it."""
    edges_s = [*marks.time_s.tolist(), duration_s]
    return [
        (edges_s[i], edges_s[i + 1])
        for i in np.flatnonzero(marks.symbols == "~")
        if subtypes[i] & _NO_SIGNAL_READABLE == _NO_SIGNAL_READABLE
    ]
