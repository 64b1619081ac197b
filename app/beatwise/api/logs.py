"""One JSON object a line, on standard error. No line holds samples, file names or patient details."""

import logging
import traceback
from datetime import UTC, datetime
from pathlib import Path

import orjson

logger = logging.getLogger("beatwise")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # What other libraries log, or an exception says, may quote the file that was being read.
        trusted = record.name == logger.name or record.name.startswith("uvicorn")
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage().strip() if trusted else f"message from {record.name} withheld",
            "pid": record.process,
            **getattr(record, "fields", {}),
        }
        if record.exc_info and (error := record.exc_info[1]):
            frames = traceback.extract_tb(error.__traceback__)
            line["exception"] = type(error).__name__
            line["stack"] = [f"{Path(frame.filename).name}:{frame.lineno} {frame.name}" for frame in frames]
        return orjson.dumps(line).decode()


def configure_logs(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logger.setLevel(level.upper())
