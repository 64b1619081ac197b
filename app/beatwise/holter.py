"""The figures of a Holter report, as a result holds them. docs/hrv.md defines each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Rate:
    rate_bpm: float
    time_s: float


@dataclass(frozen=True)
class Span:
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Burden:
    """The episodes of one rhythm and subtype."""

    label: str
    subtype: str | None
    count: int
    total_s: float
    longest_s: float
    burden_percent: float  # of the whole recording
    readable_percent: float  # of the time that could be read, which is how reports give a burden


@dataclass(frozen=True)
class Run:
    """An episode of tachycardia."""

    start_s: float
    end_s: float
    beats: int
    rate_bpm: float | None


@dataclass(frozen=True)
class Runs:
    """The episodes of VT, or those of SVT."""

    count: int
    fastest: Run
    longest: Run
    sustained: bool  # the longest lasts 30 s or more


@dataclass(frozen=True)
class RateRange:
    slowest_bpm: float
    mean_bpm: float
    fastest_bpm: float


@dataclass(frozen=True)
class Ectopy:
    """Ectopic beats of one origin, by how many come in a row. A run has three or more."""

    beats: int = 0
    singles: int = 0
    couplets: int = 0
    runs: int = 0
    longest_run: int = 0  # the most beats in a row, even if that is one or two


@dataclass(frozen=True)
class Hour:
    """A run of ectopic beats, or a pause, counts in the hour in which it starts."""

    start_s: float
    end_s: float
    start_time: str | None = field(repr=False)  # ISO 8601; kept out of logs
    beat_count: int
    mean_bpm: float | None
    slowest_bpm: float | None
    fastest_bpm: float | None
    ventricular: Ectopy
    supraventricular: Ectopy
    pause_count: int
    af_s: float
    unreadable_s: float


@dataclass(frozen=True)
class Holter:
    limits: Mapping[str, float]  # the AlertLimits that were applied
    slowest: Rate | None
    fastest: Rate | None
    longest_pause: Span | None
    pause_count: int
    bradycardia_s: float
    tachycardia_s: float
    unreadable_s: float
    rhythms: Sequence[Burden]  # the largest first
    ventricular: Ectopy
    supraventricular: Ectopy
    hours: Sequence[Hour]
    vt: Runs | None = None
    svt: Runs | None = None
    af_rate: RateRange | None = None
    pvc_shapes: int | None = None  # None where no shape is known, as in an RR series
