"""A file of HL7 messages as segments, with or without MLLP frames, and whatever ends its lines."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TextIO

import hl7

from beatwise.formats.readers import faults, text
from beatwise.runtime.cancellation import checkpoint

_PADDING = "\x00\x1a\ufeff \t"
_HEADER = re.compile(r"MSH([^\w\s])[^\w\s]{4,5}?\1")
_BLOCK_CHARS = 2**16
_USED = ("PID", "PV1", "ORC", "OBR", "OBX")
_MAX_SEGMENT_CHARS = 2000  # without its samples
_MAX_PARSED_CHARS = 2**26  # minutes of the library's time


@dataclass(frozen=True, repr=False)
class Segment:
    kind: str
    field: Callable[..., str]  # takes the number of a field, and perhaps of a component and a repetition
    samples: str = ""  # OBX-5 of a numeric array, with spaces between its values, and nan for an empty one


def segments(file: TextIO) -> Iterator[Segment]:
    """The library makes an object of every sample, so it is given each segment without them."""
    header, parsed_chars = "MSH|^~\\&|", 0

    @lru_cache(maxsize=1024)  # most segments are the same in every message
    def parse(header: str, line: str) -> Callable[..., str]:
        nonlocal parsed_chars
        checkpoint()
        if (parsed_chars := parsed_chars + len(line) + 40) > _MAX_PARSED_CHARS:
            raise faults.too_large("Without their samples, the HL7 messages", _MAX_PARSED_CHARS)
        return _accessor(hl7.parse(f"{header}\r{_plainly_escaped(line, header[6])}")[1])

    while block := text.next_lines(file, _BLOCK_CHARS):
        for line in (
            line.strip(_PADDING) for line in block.replace("\v", "\n").replace("\x1c", "\n").split("\n")
        ):
            if found := _HEADER.match(line):
                header = found[0]
                sender = line[found.end() :][:200].split(header[3])[0]
                yield Segment("MSH", parse(header, f"ZSH{header[3]}{sender}"))
            elif line.startswith(_USED) and line[3:4] == header[3]:
                fields, samples = line.split(header[3], 6), ""
                if fields[0] == "OBX" and len(fields) > 5 and fields[2] == "NA":
                    samples, fields[5] = _listed(fields[5], header[4], header[5]), ""
                yield Segment(line[:3], parse(header, header[3].join(fields)[:_MAX_SEGMENT_CHARS]), samples)


def _listed(array: str, component: str, repetition: str) -> str:
    if component in array and repetition in array:
        raise faults.unsupported("An HL7 waveform is a table, not one row of samples")
    values = array.replace('""', "").replace(",", ".").replace(" ", "").replace(repetition, component)
    # Twice, as the first pass fills every other place in a run of empty ones.
    for _ in range(2):
        values = values.replace(2 * component, f"{component}nan{component}")
    return ("nan" * values.startswith(component) + values).replace(component, " ").strip()


def _plainly_escaped(line: str, escape: str) -> str:
    """Make text of any escape but a separator's or a byte's: the library would log it with its field."""
    mark = re.escape(escape)
    known = rf"({mark}(?:[FSTRE]|X(?:[0-9A-Fa-f]{{2}})+){mark})|{mark}"
    return re.sub(known, lambda found: found[1] or f"{escape}E{escape}", line)


def _accessor(segment: Any) -> Callable[..., str]:
    known: dict[tuple[int, int, int], str] = {}

    def field(number: int, component: int = 1, repetition: int = 1) -> str:
        if (place := (number, repetition, component)) not in known:
            try:
                value = str(segment.extract_field(1, *place)).strip()
            except IndexError:
                value = ""
            known[place] = "" if value == '""' else value  # HL7's null
        return known[place]

    return field
