"""Files in, as a recording; an analysis out, as a file. Each format's library loads on first use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from importlib import import_module
from pathlib import Path

from beatwise.limits import DEFAULT_LIMITS, Limits
from beatwise.recording import Source, checked_start_time
from beatwise.report.options import ReportOptions, Strip
from beatwise.report.resting import is_resting
from beatwise.result import Analysis

__all__ = ["OUTPUT_FORMATS", "OutputFormat", "ReportOptions", "Strip", "read"]


def read(
    paths: Sequence[Path],
    *,
    names: Sequence[str] | None = None,
    kind: str | None = None,
    fs: float | None = None,
    unit: str | None = None,
    leads: Sequence[str] | None = None,
    mains_hz: float | None = None,
    start_time: datetime | str | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Source:
    """Read one recording from its files, telling the format from their content. Raises InputError.

    `names` are the files' own names, where `paths` are temporary; they only pair a WFDB header with its
    signal files. `kind` is 'ecg' or 'rr'. `leads` picks channels by name, or by position from 1.
    `start_time`, a datetime or ISO 8601 text, overrides the file's own. No file outside `paths` is opened.
    """
    from beatwise.formats.readers import read_files
    from beatwise.formats.readers.options import Options

    sent_start = checked_start_time(start_time)
    source = read_files(paths, names, Options.checked(kind, fs, unit, leads, mains_hz, limits))
    if sent_start is None:
        return source
    warnings = tuple(notice for notice in source.warnings if notice.code != "start_time_unreadable")
    return replace(source, start_time=sent_start, warnings=warnings)


@dataclass(frozen=True)
class OutputFormat:
    """A form of the result. `module` has its `write`, and is named relative to this package."""

    media_type: str
    suffix: str
    module: str
    is_report: bool = False  # whether it takes ReportOptions

    def extras_for(self, source: Source) -> tuple[str, ...]:
        """What an analysis should include for this form: a resting ECG's report is not whole without its intervals."""
        return ("waves",) if self.is_report and is_resting(source) else ()

    def write(self, analysis: Analysis, source: Source | None, report: ReportOptions | None = None) -> bytes:
        """`source` may be None, as for the result of `revise`. The PDF then has no traces.

        Raises InputError if `report` names another patient than the recording's file does.
        """
        report = (report or ReportOptions()).about(analysis)
        write = import_module(f".{self.module}", __name__).write
        content: bytes = write(analysis, source, report) if self.is_report else write(analysis, source)
        return content


OUTPUT_FORMATS: dict[str, OutputFormat] = {
    "json": OutputFormat("application/json", ".json", "writers.json"),
    "csv": OutputFormat("text/csv", ".csv", "writers.csv"),
    "hours": OutputFormat("text/csv", ".hours.csv", "writers.hours"),
    "wfdb": OutputFormat("application/x-wfdb-annotation", ".bw", "writers.wfdb"),
    "fhir": OutputFormat("application/fhir+json", ".fhir.json", "writers.fhir", is_report=True),
    "hl7": OutputFormat("x-application/hl7-v2+er7", ".hl7", "writers.hl7", is_report=True),
    "pdf": OutputFormat("application/pdf", ".pdf", ".report.pdf", is_report=True),
    "viewer": OutputFormat("application/x-beatwise-viewer", ".viewer", ".report.viewer"),
}
