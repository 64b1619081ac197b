"""What the small variables beside an array say of it: its rate, its units, its leads' names and its start."""

import re
import sys
from collections.abc import Sequence

from beatwise.formats.readers import dates, faults, labels
from beatwise.formats.readers.arrays.npy import Array
from beatwise.formats.readers.tables import names
from beatwise.leads import words
from beatwise.limits import MIN_FS_HZ

_MAX_TEXT_BYTES = 2**18
_MAX_TEXTS = 256
# Each is matched against a name's letters, without any "ecg".
_RATE = r"(fs|f?sampl\w*(rate|freq\w*)|s(amp)?(rate|freq)|fs(amp\w*|ampl\w*)|samplespersec\w*)(hz)?"
_LIKELY_RATE = r"(sr|sf|hz|rate|freq|frequency)(hz)?"
_INTERVAL = r"isi|dt|ts|interval|sampl\w*(interval|period)"
_LABELS = r"(lead|chan|channel|ch|sig|signal|col|column)?(label|name|title)s?|leads?|channels?|columns"
_UNITS = r"(sig|signal|rr)?units?"
_START = r"start(date)?(time)?|(recording|acquisition)?(date|datetime|start)"


def parent(array: Array) -> str:
    return array.name.rpartition(".")[0]


class Notes:
    def __init__(self, arrays: Sequence[Array]) -> None:
        self._numbers = [a for a in arrays if a.dtype.kind in "fiu" and a.size <= _MAX_TEXTS]
        self._texts = [
            a
            for a in arrays
            if a.dtype.kind in "US" and a.size <= _MAX_TEXTS and a.size * a.dtype.itemsize <= _MAX_TEXT_BYTES
        ]
        self._keys = {array: _key(array) for array in (*self._numbers, *self._texts)}

    def rate_hz(self, of: Array) -> float | None:
        """BIOPAC's export gives the interval between samples, with its unit."""
        if rate_hz := self._number(_RATE, of):
            return rate_hz
        unit = names.time_unit(" ".join(self._words(f"({_INTERVAL})units?", of))) or "s"
        interval_s = (self._number(_INTERVAL, of) or 0) * labels.SECONDS_PER_UNIT.get(unit, 0)
        return round(1 / interval_s, 6) if 0 < interval_s <= 1 / MIN_FS_HZ else None

    def likely_rate_hz(self, of: Array) -> float | None:
        """Return a number under a name such as `rate`, which could also be the heart's."""
        rate_hz = self._number(_LIKELY_RATE, of)
        return rate_hz if rate_hz and rate_hz >= MIN_FS_HZ else None

    def labels(self, of: Array, count: int) -> list[str]:
        """Return a label for each of an array's channels, or none."""
        words = self._words(_LABELS, of)
        if len(words) == 1 and count > 1:
            words = re.split(r"\s*[,;]\s*", words[0])
        return words if len(words) == count else []

    def units(self, of: Array, count: int) -> list[str]:
        words = self._words(_UNITS, of)
        return words if len(words) == count else words * count if len(words) == 1 else [""] * count

    def start(self, of: Array) -> str:
        """A small number under such a name is no date, but an offset."""
        number = self._number(_START, of) or 0
        moment = dates.from_serial_day(number) or dates.from_unix_time(number)
        return " ".join(self._words(_START, of)) or str(moment or "")

    def texts(self, array: Array | None) -> list[str]:
        if array is None or array not in self._texts:
            return []
        stored = array.whole().ravel()
        if stored.dtype.kind == "U" and stored.view(f"{stored.dtype.byteorder}u4").max() > sys.maxunicode:
            raise faults.corrupt("array", "one of its texts is not Unicode")
        values = stored.tolist()
        return [(text.decode("latin-1") if isinstance(text, bytes) else text)[:80].strip() for text in values]

    def _words(self, pattern: str, of: Array) -> list[str]:
        found = {tuple(self.texts(array)) for array in self._nearest(self._texts, pattern, of)}
        return list(found.pop()) if len(found) == 1 else []

    def _number(self, pattern: str, of: Array) -> float | None:
        nearest = self._nearest(self._numbers, pattern, of)
        found = {float(value) for array in nearest for value in array.whole().flat}
        return found.pop() if len(found) == 1 else None

    def _nearest(self, arrays: Sequence[Array], pattern: str, of: Array) -> list[Array]:
        """Of those so named, prefer the array's own struct's, and then `ecg_fs` to `fs`."""
        named = [array for array in arrays if re.fullmatch(pattern, self._keys[array])]
        own = [array for array in named if parent(array) == parent(of)]
        named = own or [array for array in named if not labels.is_other_signal(parent(array))]
        return [array for array in named if labels.is_ecg(array.name.rpartition(".")[2])] or named


def _key(array: Array) -> str:
    return re.sub("e[ck]g", "", "".join(words(array.name.rpartition(".")[2])))
