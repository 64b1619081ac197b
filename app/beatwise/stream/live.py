"""A stream in the library: it keeps the state that a caller of the service would carry."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime

from numpy.typing import ArrayLike

from beatwise.errors import InputError
from beatwise.measures.limits import DEFAULT_ALERT_LIMITS, AlertLimits
from beatwise.recording import Recording
from beatwise.store import ModelStore
from beatwise.stream.step import step
from beatwise.stream.update import StreamUpdate


@dataclass(eq=False)
class Stream:
    """Follows one live ECG sampled at `fs` Hz. This is no alarm system.

    The options are those of `analyse_ecg`. Give `state`, from an update or from the service, to carry on.
    """

    fs: float
    _: KW_ONLY
    lead_names: Sequence[str] | None = None
    unit: str | None = None
    mains_hz: float | None = None
    start_time: datetime | str | None = field(default=None, repr=False)
    model: str | None = None
    model_version: str | None = None
    include: Iterable[str] = ()
    models: ModelStore | None = None
    alert_limits: AlertLimits = DEFAULT_ALERT_LIMITS
    state: str | None = field(default=None, repr=False)
    _has_ended: bool = field(default=False, init=False)

    def __post_init__(self) -> None:
        self.include = (self.include,) if isinstance(self.include, str) else tuple(self.include)

    def feed(
        self, signal: ArrayLike = (), *, beat_samples: ArrayLike | None = None, final: bool = False
    ) -> StreamUpdate:
        """Take the next piece: one lead, or one row for each lead. The `final` one settles all that is left.

        Raises InputError, and the stream is then as it was before.
        """
        if self._has_ended:
            raise InputError("stream_ended", "The stream has had its final piece. Start a new one.")
        piece = Recording.from_samples(
            signal,
            self.fs,
            lead_names=self.lead_names,
            unit=self.unit,
            mains_hz=self.mains_hz,
            beat_samples=beat_samples,
            start_time=self.start_time,
            is_piece=True,
        )
        update = step(
            self.state,
            piece,
            final=final,
            model=self.model,
            model_version=self.model_version,
            include=self.include,
            models=self.models,
            alert_limits=self.alert_limits,
        )
        self.state, self._has_ended = update.state, final
        return update
