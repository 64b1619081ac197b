"""What an operator can set. Each setting is also an environment variable, such as BEATWISE_PORT."""

import sys
from dataclasses import fields
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from beatwise.api.quotas import available_cpus
from beatwise.errors import BeatwiseError
from beatwise.limits import DEFAULT_LIMITS, Limits
from beatwise.store import ModelStore

CAN_SHARE_SOCKET = sys.platform != "win32"  # there, processes that accept on one socket fail at random
_RESTING_BYTES = 512 * 2**20  # with every library and model loaded, and the two shorter lanes at work
_READING_FACTOR = 3  # memory for each byte of a file, while it is read or analysed
_BEAT_BYTES = 1000  # memory for each beat, with every extra in its answer
_BEATS_PER_S = 2
_MAX_DEFAULT_WORKERS = 8  # each has its own queue, so memory grows with their number
_MAX_DEFAULT_THREADS = 4  # the networks are too small to gain from more
_MAX_DEFAULT_CORES = 2  # each needs memory for a block of its own


class SettingsError(BeatwiseError):
    """The service cannot start as it is set up."""


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="BEATWISE_", env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=8000, ge=0, le=65535)
    models: Path | None = None
    default_model: str | None = None
    workers: PositiveInt | None = None
    threads: PositiveInt | None = None
    cores: PositiveInt | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    api_keys: SecretStr | None = None
    api_keys_file: Path | None = None
    open: bool = False

    max_queued_requests: PositiveInt = 64
    max_queued_bytes: PositiveInt = 512 * 2**20
    deadline_s: PositiveFloat = 600.0
    header_timeout_s: PositiveFloat = 10.0
    body_timeout_s: PositiveFloat = 30.0
    min_body_bytes_per_s: PositiveInt = 1024

    max_duration_s: PositiveFloat = DEFAULT_LIMITS.max_duration_s
    max_fs_hz: PositiveFloat = DEFAULT_LIMITS.max_fs_hz
    max_leads: PositiveInt = DEFAULT_LIMITS.max_leads
    max_intervals: PositiveInt = DEFAULT_LIMITS.max_intervals
    max_json_bytes: PositiveInt = DEFAULT_LIMITS.max_json_bytes
    max_file_bytes: PositiveInt = DEFAULT_LIMITS.max_file_bytes

    def load_models(self) -> ModelStore:
        return ModelStore(self.models, self.thread_count, self.core_count, self.default_model)

    @property
    def limits(self) -> Limits:
        names = {limit.name for limit in fields(Limits)}
        return Limits(**self.model_dump(include=names))

    @property
    def temporary_bytes(self) -> int:
        """The most that a worker keeps in its folder: the uploads in its queue, and one of them unpacked."""
        longest = max(self.max_queued_bytes, self.max_file_bytes)
        return longest + self.max_queued_bytes // 2 + self.max_file_bytes

    @property
    def memory_bytes(self) -> int:
        """What a worker needs, with its folder on a tmpfs, for the largest input beside a full queue."""
        most_beats = max(self.max_intervals, round(_BEATS_PER_S * self.max_duration_s))
        working_bytes = max(_READING_FACTOR * self.max_file_bytes, _BEAT_BYTES * most_beats)
        return _RESTING_BYTES + self.temporary_bytes + working_bytes

    @property
    def worker_count(self) -> int:
        if not CAN_SHARE_SOCKET:
            return 1
        return self.workers or min(available_cpus(), _MAX_DEFAULT_WORKERS)

    @property
    def thread_count(self) -> int:
        """ONNX Runtime's and BLAS's threads in each worker: together, no more than the CPU quota."""
        return self.threads or max(1, min(available_cpus() // self.worker_count, _MAX_DEFAULT_THREADS))

    @property
    def core_count(self) -> int:
        """The parts of one analysis that may run at once, on a core that another worker leaves idle."""
        return self.cores or min(available_cpus(), _MAX_DEFAULT_CORES)


def read_settings(**flags: Any) -> Settings:
    """Return the environment's settings, overridden by each flag that is not None."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        faults = [f"{fault['loc'][0]}: {fault['msg']}" for fault in error.errors()]
        raise SettingsError("invalid_setting", f"Invalid setting {'; '.join(faults)}.") from None
