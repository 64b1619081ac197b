"""Bytes to text, in whatever encoding the file was saved."""

import codecs
import re
from typing import TextIO

import numpy as np

from beatwise.arrays import Floats
from beatwise.formats.readers import faults
from beatwise.formats.readers.uploads import Upload
from beatwise.limits import Limits
from beatwise.runtime.cancellation import checkpoint

MAX_LINE_CHARS = 2**24
_MARKS = (  # UTF-32 first: its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1d-\x1f]")
# A parser copies these into every element, so that a small file could fill any memory.
MULTIPLYING_XML = re.compile(r"""<!ATTLIST|xmlns(?:[^=]{200}|[^=]*=\s*(?:"[^"]{200}|'[^']{200}))""")
_WORDS = re.compile(r"\S.{0,200000}\S*", re.DOTALL)


def encoding_of(head: bytes) -> str:
    """Numbers are the same in every code page, so a wrong one can spoil only a name."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def opening(upload: Upload) -> str | None:
    """Return the start of a text file, or None for a binary one."""
    text = upload.head.decode(encoding_of(upload.head), "replace").rstrip("\x00")
    return None if len(_CONTROL.findall(text)) > len(text) / 100 else text.lstrip("\ufeff \t\r\n")


def document(upload: Upload, limits: Limits) -> str:
    """Return the whole of a file that is parsed in memory, where it takes many times its size."""
    if upload.size > limits.max_json_bytes:
        raise faults.too_large("The document", limits.max_json_bytes)
    text = upload.path.read_bytes().decode(encoding_of(upload.head), "replace")
    return text.strip("\ufeff\x00\x1a \t\r\n")


def next_lines(file: TextIO, chars: int) -> str:
    """Read so many characters, and then to the end of the line."""
    checkpoint()
    block, rest = file.read(chars), file.readline(MAX_LINE_CHARS)
    if len(rest) == MAX_LINE_CHARS:
        raise faults.too_large("One line of the text", MAX_LINE_CHARS)
    return block + rest


def numbers(listed: str, missing: str = "") -> Floats:
    """Return numbers that white space divides, with NaN for each letter of `missing`.

    Raises ValueError on anything else, or on none.
    """
    blocks = []
    for found in _WORDS.finditer(listed):  # all at once, they would take many times their room
        checkpoint()
        block = re.sub(rf"\b[{missing}]\b", "nan", found[0]) if missing else found[0]
        blocks.append(np.loadtxt([block.replace("\r", " ").replace("\n", " ")], np.float32, None, ndmin=1))
    return np.concatenate(blocks)
