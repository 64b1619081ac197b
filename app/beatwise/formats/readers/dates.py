"""When a file says that its recording began. A date that is absent, blanked, ambiguous or impossible is None."""

import re
from datetime import UTC, date, datetime, timedelta

from beatwise.errors import InputError
from beatwise.leads import words
from beatwise.recording import checked_start_time
from beatwise.result import Notice

DAY_S = 86400
# How each month's name starts in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|ene|gen", "f[ae][bv]", "mae?r|mrz|mrt", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "se[pt]", "o[cktu]t", "nov", "d[ei][cz]",
)  # fmt: skip
_NAME = r"[^\W\d_]{3,10}\.?"
_DATE = (
    rf"(?<!\d)(?:\d{{4}}[-/.年](?:\d\d?|{_NAME})[-/.月]\d\d?日?|\d\d?[-/.]\d\d?[-/.](?:\d\d){{1,2}}"
    rf"|\d\d?(?:\.|st|nd|rd|th)?[-/ ]?{_NAME}[-/, ]*(?:\d\d){{1,2}}|\b{_NAME}[- ]+\d\d?[-, ]+\d{{4}})(?!\d)"
)
_TIME = re.compile(
    r"(?<!\d)(\d\d?):(\d\d?)(?::(\d\d?)([.,]\d+)?)?\s?([AP]M)? ?(Z|UTC|GMT(?![+-])|[+-]\d\d:?\d\d)?", re.I
)
_COMPACT = re.compile(r"(\d{8})(\d{4})(?:(\d\d)\.?(\d*))?([+-]\d{4})?", re.A)
# Serial days from 1950 to 2100, and the number of 1 January 1970: Excel's, MATLAB's and Julian dates.
_SERIAL_DAYS = {range(18264, 73051): 25569, range(712224, 767011): 719529, range(2433282, 2488070): 2440587.5}


def checked(moment: datetime | str | None) -> datetime | None:
    try:
        return checked_start_time(moment)
    except InputError:
        return None


def of(year: int, month: int, day: int, hour: int, minute: int, second: float) -> datetime | None:
    return checked(f"{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:09.6f}")


def unread(start: datetime | None, *stated: object) -> list[Notice]:
    """Warn if a file has no `start` although its fields for one hold more than zeros or blanks."""
    if start or not any(re.search(r"[^\W0Xx_]", str(field or "")) for field in stated):
        return []
    message = (
        "The file's start time is invalid, incomplete or ambiguous, as 01/02/2024 is, and was left out. "
        "Send start_time for clock times."
    )
    return [Notice("start_time_unreadable", message)]


def has_date(text: str) -> bool:
    found = re.findall(_DATE, _TIME.sub(" ", text[:300]))
    return any(not re.search(_NAME, each) or _month(each) for each in found)


def day(text: str, only_in_fixed_order: bool = False) -> date | None:
    """Read a date with all four digits of its year. Of 01/02/2024 and 13/02/2024, only the second is clear."""
    parts, month = re.findall(r"\d{1,9}", text), _month(text)
    numbers = [int(part) for part in parts if len(part) < 4]
    if len(parts) != len(numbers) + 1 or len(numbers) != (1 if month else 2):
        return None
    if not month and len(parts[0]) < 4:
        numbers.sort()
        if only_in_fixed_order or numbers[0] < numbers[1] <= 12:
            return None
    try:
        return date(int(max(parts, key=len)), month or numbers[0], numbers[-1])
    except ValueError:
        return None


def _month(text: str) -> int | None:
    """The last name counts, since a weekday such as 'mardi' comes first."""
    names = re.findall(r"[a-z]{3,}", " ".join(words(text)))[::-1]
    return next((n for name in names for n, starts in enumerate(_MONTHS, 1) if re.match(starts, name)), None)


def written(text: str) -> datetime | None:
    """Find a time of day with its date beside it, such as 17 Dec 2021 12:58:58 +0800, in some text."""
    for time in _TIME.finditer(text := text[:300]):
        before, after = re.sub(r"(?i)( at)?[T_,;:\s]*$", "", text[: time.start()]), text[time.end() :]
        beside = (
            re.search(f"{_DATE}$", before)
            or re.match(_DATE, after.lstrip(", "))
            or re.search(f"{_DATE}$", f"{before} {after.strip()[:4]}")  # Sat Mar 1 08:30:00 2025
        )
        if beside and (its_day := day(beside[0])):
            hour, minute, second = (int(part or 0) for part in time.groups()[:3])
            fraction, half, zone = (part.upper() for part in time.groups("")[3:])
            hour = hour % 12 + 12 * (half == "PM") if half else hour
            return checked(
                f"{its_day}T{hour:02}:{minute:02}:{second:02}{fraction}{zone.isalpha() * 'Z' or zone}"
            )
    return None


def compact(text: str) -> datetime | None:
    """Read 20021122091000.000-0500, as DICOM and HL7 write it. Some monitors leave out the point."""
    if not (found := _COMPACT.fullmatch(text.strip())):
        return None
    return checked(f"{found[1]}T{found[2]}{found[3] or '00'}.{found[4] or 0}{found[5] or ''}")


def from_serial_day(number: float) -> datetime | None:
    for days, of_1970 in _SERIAL_DAYS.items():
        if days.start <= number < days.stop:
            return later(datetime(1970, 1, 1), round((number - of_1970) * DAY_S, 3))
    return None


def from_unix_time(number: float) -> datetime | None:
    """Of seconds down to nanoseconds, at most one unit gives a year from 2001 to 2096."""
    since_s = next((number * tick for tick in (1, 1e-3, 1e-6, 1e-9) if 1e9 < number * tick < 4e9), None)
    return later(datetime(1970, 1, 1, tzinfo=UTC), since_s) if since_s else None


def later(moment: datetime | None, by_s: float) -> datetime | None:
    try:
        return moment and checked(moment + timedelta(seconds=by_s))
    except (OverflowError, ValueError):
        return None


def seconds_between(first: datetime, second: datetime) -> float:
    """Where only one of them has a zone, the other is taken to be in it too."""
    if not (first.tzinfo and second.tzinfo):
        first, second = first.replace(tzinfo=None), second.replace(tzinfo=None)
    return (second - first).total_seconds()
