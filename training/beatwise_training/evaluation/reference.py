"""What experts marked in a recording, and over which parts of it their marks are complete."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from beatwise.arrays import Floats
from beatwise.result import RHYTHM_LABELS, Episode
from beatwise_training.data.datasets import LABEL_OF_SYMBOL, Annotations, Span
from beatwise_training.evaluation.ec57 import LabelledBeats
from beatwise_training.evaluation.spans import union

# PhysioNet's rhythm notes, as a label and its subtype. A label's own name is a note too.
RHYTHM_OF_NOTE: dict[str, tuple[str, str | None]] = {
    **{label: (label, None) for label in RHYTHM_LABELS},
    **dict.fromkeys(("N", "NSR", "SBR"), ("SINUS", None)),
    **dict.fromkeys(("VFIB", "VFL"), ("VF", None)),
    **dict.fromkeys(("P", "PM"), ("PACED", None)),
    **dict.fromkeys(("NOD", "J"), ("OTHER", "JUNCTIONAL")),
    **dict.fromkeys(("IVR", "VER"), ("OTHER", "IDIOVENTRICULAR")),
    **dict.fromkeys(("AB", "BI", "HGEA", "PREX", "WPWAF"), ("OTHER", None)),
    "AFL": ("AFLUTTER", None),
    "SVTA": ("SVT", None),
    "B": ("BIGEMINY", None),
    "T": ("TRIGEMINY", None),
    "BII": ("AV_BLOCK_2", None),
    "B3": ("OTHER", "AV_BLOCK_3"),
    "SAB": ("SA_BLOCK", None),
    "ASYS": ("PAUSE", None),
}
NOISE_NOTE, NO_RHYTHM_NOTE = "NOISE", "UNKNOWN"


@dataclass(frozen=True, eq=False)
class Reference:
    """Every beat here is true. Outside `beat_spans` it stands alone, and its neighbours are not known."""

    beats: LabelledBeats = field(default_factory=lambda: LabelledBeats(np.empty(0), np.empty(0, str)))
    beat_spans: list[Span] = field(default_factory=list)  # in which every beat is marked
    episodes: list[Episode] = field(default_factory=list)
    rhythm_spans: list[Span] = field(default_factory=list)  # in which every episode of `rhythm_labels` is
    rhythm_labels: frozenset[str] = frozenset(RHYTHM_LABELS)
    unreadable: list[Span] = field(default_factory=list)
    non_beats_s: Floats = field(default_factory=lambda: np.empty(0))  # marks that a reader took away

    @classmethod
    def from_annotations(cls, marks: Annotations, duration_s: float) -> Self:
        """Read WFDB annotations of a whole record. Without rhythm notes, only VF's brackets are episodes."""
        is_beat = np.isin(marks.symbols, list(LABEL_OF_SYMBOL))
        labels = np.array([LABEL_OF_SYMBOL[symbol] for symbol in marks.symbols[is_beat]], str)
        noted, bracketed = noted_rhythms(marks, duration_s), _bracketed(marks, duration_s)
        episodes = [Episode("VF", *span, 1.0) for span in bracketed]
        for note, span in noted:
            label, subtype = RHYTHM_OF_NOTE.get(note, (None, None))
            if label and not (label == "VF" and bracketed):
                episodes.append(Episode(label, *span, 1.0, subtype=subtype))
        return cls(
            LabelledBeats(marks.time_s[is_beat], labels),
            [(0.0, duration_s)] if is_beat.any() else [],
            sorted(episodes, key=lambda episode: episode.start_s),
            [(0.0, duration_s)] if noted or bracketed else [],
            covered_labels(episodes) if noted else frozenset(["VF"]),
            union(span for note, span in noted if note == NOISE_NOTE),
        )

    def rhythm(self, *names: str) -> list[Span]:
        """Return the time with any of these labels or subtypes."""
        return union((e.start_s, e.end_s) for e in self.episodes if e.label in names or e.subtype in names)

    def complete_for(self, label: str) -> list[Span]:
        """Return the time in which every episode of a rhythm is marked."""
        return self.rhythm_spans if label in self.rhythm_labels else []


def covered_labels(episodes: list[Episode]) -> frozenset[str]:
    """Return the labels that a full list of rhythms covers. Most such lists leave pauses to the beats."""
    has_pause = any(episode.label == "PAUSE" for episode in episodes)
    return frozenset(label for label in RHYTHM_LABELS if has_pause or label != "PAUSE")


def noted_rhythms(marks: Annotations, duration_s: float) -> list[tuple[str, Span]]:
    """Return each rhythm note, without its bracket, and the time until the next."""
    is_change = (marks.symbols == "+") & np.char.startswith(marks.notes, "(")
    edges_s = [*marks.time_s[is_change].tolist(), duration_s]
    return [(str(note[1:]), (edges_s[i], edges_s[i + 1])) for i, note in enumerate(marks.notes[is_change])]


def _bracketed(marks: Annotations, duration_s: float) -> list[Span]:
    ends_s = marks.time_s[marks.symbols == "]"]
    return union(
        (float(start_s), float(ends_s[ends_s > start_s].min(initial=duration_s)))
        for start_s in marks.time_s[marks.symbols == "["]
    )
