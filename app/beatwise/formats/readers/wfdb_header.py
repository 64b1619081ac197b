"""The lines of a WFDB header, read only far enough to find the files that it names."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import PureWindowsPath

from beatwise.formats.readers import dates, faults, text
from beatwise.formats.readers.uploads import Upload

NO_FILE = "~"
_MAX_BYTES = 2**20
_RECORD_LINE = re.compile(r"(?!\d+/\d+/)[^\s,;]+\s+\d+(\s+\+?[\d.].*)?")
_SIGNAL_LINE = re.compile(r"\S+\s+(0|8|16|24|32|61|80|160|212|310|311|508|516|524)([x:+]\d+)*(\s.*)?")


@dataclass(frozen=True)
class Header:
    record: list[str]  # the record line's fields: name, signal count, rate, length and so on
    entries: list[list[str]]  # for each signal or segment: its file or record, then the rest of its line

    @property
    def is_segmented(self) -> bool:
        """The name then ends in /count, as a plain record's does if it is a number and has a folder."""
        name, *rest = self.entries[0]
        return bool(re.search(r"/\d+$", self.record[0])) and "." not in name and "".join(rest).isdigit()

    @property
    def fs(self) -> float | None:
        """The frames in a second, without the counter's rate that may follow. Raises ValueError."""
        return float(re.split("[/(]", self.record[2])[0]) if len(self.record) > 2 else None

    @property
    def start_time(self) -> datetime | None:
        """The base time, then the base date with its day first. Some writers swap the two."""
        stated = " ".join(self.record[4:])[:80]
        time = re.search(r"(\d\d?):(\d\d?):(\d\d?(?:\.\d+)?)", stated)
        date = re.search(r"(\d\d?)/(\d\d?)/(\d{4})", stated)
        if not (time and date):
            return dates.written(stated)
        return dates.of(int(date[3]), int(date[2]), int(date[1]), int(time[1]), int(time[2]), float(time[3]))

    @property
    def file_names(self) -> list[str]:
        """The files that it needs: signal files, or the headers of its segments."""
        suffix = ".hea" if self.is_segmented else ""
        return list(dict.fromkeys(name + suffix for name, _ in self.entries if name != NO_FILE))


def parse(upload: Upload) -> Header | None:
    """Return the header that a file holds, or None if it is something else."""
    if upload.size > _MAX_BYTES or text.opening(upload) is None:
        return None
    content = upload.path.read_bytes().decode(text.encoding_of(upload.head), "replace")
    lines = [line for line in map(str.strip, content.splitlines()) if line and not line.startswith("#")]
    if len(lines) < 2 or not _RECORD_LINE.fullmatch(lines[0]):
        return None
    # A header may name the folder that it was written in. Only an upload of that file's name is ever read.
    entries = (line.split(maxsplit=1) for line in lines[1:])
    header = Header(lines[0].split(), [[PureWindowsPath(name).name, *rest] for name, *rest in entries])
    if header.is_segmented:
        stated = header.record[0].rpartition("/")[2]
    elif _SIGNAL_LINE.fullmatch(lines[1]) and re.search(r"[A-Za-z~]", header.entries[0][0]):
        stated = header.record[1]
    else:
        return None
    if stated.lstrip("0") != str(len(header.entries)) or any(len(entry) < 2 for entry in header.entries):
        raise faults.corrupt("WFDB header", "it does not have a line for each signal or segment")
    return header
