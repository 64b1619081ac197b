"""The refusals that every reader shares. None quotes a file, which may hold a patient's details."""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from beatwise.errors import BeatwiseError, InputError

_READABLE = (
    "WFDB, EDF, BDF, DICOM, HL7 v2, HL7 aECG, FHIR, ISHNE, SCP-ECG, MFER, GE MUSE or Philips Sierra XML, "
    "AcqKnowledge, MATLAB, NumPy, Excel, Beatwise's own JSON, or a table of text"
)
# What a parser raises on bytes that break its format's rules.
_PARSE_ERRORS = (ValueError, LookupError, ArithmeticError, TypeError, AttributeError, RecursionError)
_warning_filters = threading.Lock()


def unsupported(cause: str) -> InputError:
    return InputError("unsupported_format", f"{cause}. Send {_READABLE}.", "files")


def corrupt(format_name: str, cause: str = "it is cut off, or breaks the format's rules") -> InputError:
    detail = f"The {format_name} file is corrupt: {cause}. Export it again."
    return InputError("corrupt_file", detail, "files")


def cut_off(format_name: str) -> InputError:
    detail = f"The {format_name} file is cut off: it holds less than its header states. Send the whole file."
    return InputError("truncated_file", detail, "files")


def several_recordings(cause: str) -> InputError:
    return InputError("several_recordings", f"{cause}. Send one recording at a time.", "files")


def no_space() -> InputError:
    detail = "The temporary folder has no room to read this file. Make room there, and send it again."
    return InputError("no_space", detail)


def too_large(what: str, limit_bytes: int) -> InputError:
    detail = f"{what} would take more than {limit_bytes / 2**20:.4g} MiB. Send the recording in parts."
    return InputError("too_large", detail, "files")


def too_many(what: str, limit: int) -> InputError:
    detail = f"The file has more than {limit:,} {what}. Send one recording at a time, or send it in parts."
    return InputError("too_large", detail, "files")


class _OutOfSteps(BaseException):
    """No Exception, so that a library that catches every exception still stops."""


@contextmanager
def step_limit(format_name: str, steps: int) -> Iterator[None]:
    """Stop a parser written in Python after so many calls and returns, which bounds what it can build.

    A size in bytes does not: eight bytes of DICOM make an object of a thousand.
    """

    def count(*_: object) -> None:
        nonlocal steps
        steps -= 1
        if steps < 0:
            raise _OutOfSteps

    profiler = sys.getprofile()
    try:
        sys.setprofile(count)
        yield
    except _OutOfSteps:
        detail = f"The {format_name} file has too many parts. Export the waveform by itself."
        raise InputError("too_large", detail, "files") from None
    finally:
        sys.setprofile(profiler if callable(profiler) else None)


@contextmanager
def parsing(format_name: str) -> Iterator[None]:
    """Report a field that is absent, or is not what the format says, as a corrupt file."""
    try:
        yield
    except BeatwiseError:
        raise
    except _PARSE_ERRORS:
        raise corrupt(format_name) from None


@contextmanager
def library(format_name: str) -> Iterator[list[warnings.WarningMessage]]:
    """Call another project's parser, keeping its errors and warnings, which quote the file, out of logs."""
    with _warning_filters, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield caught
        except (BeatwiseError, MemoryError):
            raise
        except Exception:  # wfdb raises bare Exception
            raise corrupt(format_name) from None
