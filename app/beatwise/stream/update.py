"""The answer to one piece of a stream."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from beatwise.release import RELEASE
from beatwise.result import Alert, Beats, Episode, ModelId, Notice, Unreadable
from beatwise.wording import clock_time


@dataclass(frozen=True, eq=False)
class StreamUpdate:
    """Times and samples count from the stream's start. `to_dict` gives it as the service's JSON has it."""

    model: ModelId
    duration_s: float  # of all the pieces so far
    beats: Beats  # newly settled
    rhythms: tuple[Episode, ...]  # these three are open, or have ended since the last update
    unreadable: tuple[Unreadable, ...]
    alerts: tuple[Alert, ...]
    warnings: tuple[Notice, ...]
    open_from_s: float
    state: str | None = field(repr=False)  # holds samples; None after the final piece
    include: frozenset[str] = frozenset()
    start_time: datetime | None = field(default=None, repr=False)  # kept out of logs

    @property
    def end_time(self) -> datetime | None:
        """The clock's time at the end of this piece."""
        return clock_time(self.duration_s, self.start_time)

    def is_open(self, item: Episode | Unreadable | Alert) -> bool:
        """An open item may yet grow, shrink or be withdrawn. Any other is emitted for the last time."""
        return item.end_s >= self.open_from_s

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": dict(vars(self.model)),
            "duration_s": round(self.duration_s, 4),
            "start_time": self.start_time and self.start_time.isoformat(),
            "end_time": self.end_time and self.end_time.isoformat(),
            "beats": self.beats.rows(self.include) if len(self.beats) else [],
            "rhythms": [self._row(episode) for episode in self.rhythms],
            "unreadable": [self._row(stretch) for stretch in self.unreadable],
            "alerts": [self._row(alert) for alert in self.alerts],
            "warnings": [dict(vars(notice)) for notice in self.warnings],
            "release": RELEASE,
            "state": self.state,
        }

    def _row(self, item: Episode | Unreadable | Alert) -> dict[str, Any]:
        row = {name: round(float(v), 4) if isinstance(v, float) else v for name, v in vars(item).items()}
        return row | {"open": self.is_open(item)}
