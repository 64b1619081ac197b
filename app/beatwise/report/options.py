"""What a caller adds to a report: whom it is about, and what the reader typed and chose."""

import re
from dataclasses import dataclass

from beatwise.errors import InputError
from beatwise.recording import Recording

STRIP_S = 7.2  # 180 mm at 25 mm/s, which fits A4 and US Letter
MAX_LINE, MAX_CONCLUSION, MAX_STRIPS = 200, 5000, 200
_MAX_REFERENCE = 500
_ID = r"[A-Za-z0-9.-]{1,64}"
_PATIENT = re.compile(
    rf"(https?://([A-Za-z0-9._~:%$-]+/)+)?Patient/{_ID}(/_history/{_ID})?"
    r"|urn:uuid:[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
    r"|urn:oid:[0-2](\.(0|[1-9][0-9]*))+"
)


@dataclass(frozen=True)
class Excerpt:
    """A piece of a recording, which starts `start_s` into it."""

    start_s: float
    recording: Recording


@dataclass(frozen=True, repr=False)  # patient details stay out of logs
class Strip:
    """A strip of the PDF. It needs an `excerpt` only where the writer is not given the recording."""

    start_s: float
    title: str = ""
    note: str = ""
    every_lead: bool = True  # or else up to three in which a rhythm is usually read
    excerpt: Excerpt | None = None


@dataclass(frozen=True, repr=False)
class ReportOptions:
    """`subject` is for FHIR, and the rest for the PDF. With no `strips`, it picks its own. Raises InputError."""

    patient: str = ""
    conclusion: str = ""
    strips: tuple[Strip, ...] | None = None
    subject: str | None = None

    def __post_init__(self) -> None:
        _check_text(self.patient, MAX_LINE, "patient")
        _check_text(self.conclusion, MAX_CONCLUSION, "conclusion")
        if self.subject is not None:
            _check_subject(self.subject)
        if len(self.strips or ()) > MAX_STRIPS:
            raise refusal("strips", f"may hold at most {MAX_STRIPS} strips")
        for index, strip in enumerate(self.strips or ()):
            if not strip.start_s >= 0:
                raise refusal(f"strips[{index}].start_s", "must be the seconds since the recording's start")
            _check_text(strip.title, MAX_LINE, f"strips[{index}].title")
            _check_text(strip.note, MAX_LINE, f"strips[{index}].note")

    def check_within(self, duration_s: float) -> None:
        for index, strip in enumerate(self.strips or ()):
            if strip.start_s >= duration_s:
                raise refusal(f"strips[{index}]", f"starts past the recording's end, at {duration_s:.1f} s")


def refusal(place: str, cause: str) -> InputError:
    return InputError("invalid_report", f"{place} {cause}.", place.partition("[")[0])


def _check_text(text: object, limit: int, place: str) -> None:
    # A browser counts a line break as one character, and sends it as two.
    if not isinstance(text, str) or len(text) - text.count("\r\n") > limit:
        raise refusal(place, f"must be text of at most {limit} characters")


def _check_subject(subject: object) -> None:
    if not isinstance(subject, str) or len(subject) > _MAX_REFERENCE or not _PATIENT.fullmatch(subject):
        detail = (
            "subject must be a FHIR reference to a patient: Patient/123, a URL that ends so, or a urn:uuid."
        )
        raise InputError("invalid_subject", detail, "subject")
