"""What is known of each beat once the networks have run. The episodes follow from this alone."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.context.columns import Rhythms
from beatwise.result import BEAT_LABELS

APC, PVC, PACED, UNKNOWN = (BEAT_LABELS.index(label) for label in ("APC", "PVC", "PACED", "UNKNOWN"))
TACHYCARDIA_RR_S = 0.6

Kind = tuple[str, str | None]  # an episode's label and subtype
SINUS: Kind = ("SINUS", None)
UNCERTAIN: Kind = ("OTHER", "UNCERTAIN")


class Run(NamedTuple):
    """Beats of one rhythm."""

    kind: Kind
    first: int
    end: int
    probability: float  # by the beats that it rests on


@dataclass(frozen=True)
class Waveform:
    """What only an ECG shows, as probabilities."""

    p_wave: Floats  # that a P wave precedes the beat
    stray_p: Floats  # that the interval holds any other P wave
    blocked_p: Floats  # that the interval holds a P wave, on time, that was not conducted
    wenckebach: Floats  # that the PR interval grows, if the rhythm is second-degree block
    unreadable: Floats  # that the signal at the beat cannot be read
    faint_qrs: Floats  # that a long interval holds a QRS complex that was not taken for a beat


@dataclass(frozen=True)
class Evidence:
    rr_s: Floats  # NaN where unknown
    probabilities: Floats  # beats x BEAT_LABELS
    rhythms: Rhythms
    hidden_beat: Floats  # that a fault hides a beat in the interval
    waveform: Waveform | None  # None for RR input

    @classmethod
    def of(cls, rr_s: Floats, probabilities: Floats, columns: Mapping[str, Floats]) -> "Evidence":
        """A review's state from an earlier release lacks some columns."""
        nothing = np.zeros(len(rr_s), np.float32)
        waveform = (
            Waveform(*(columns.get(name, nothing) for name in WAVEFORM)) if "p_wave" in columns else None
        )
        return cls(
            rr_s, probabilities, Rhythms(columns["rhythms"]), columns.get("hidden_beat", nothing), waveform
        )

    @cached_property
    def labels(self) -> Ints:
        labels: Ints = self.probabilities.argmax(axis=1)
        return labels


WAVEFORM = tuple(column.name for column in fields(Waveform))
