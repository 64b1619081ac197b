"""What a caller adds to a report: whom it is about, and what the reader typed and chose."""

import re
from dataclasses import dataclass, replace
from typing import Protocol

from beatwise.errors import InputError
from beatwise.recording import Recording

STRIP_S = 7.2  # 180 mm at 25 mm/s, which fits A4 and US Letter
MAX_LINE, MAX_CONCLUSION, MAX_STRIPS = 200, 5000, 200
STATUSES = ("preliminary", "final")
BUNDLES = ("collection", "transaction")
_MAX_REFERENCE = 500
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_ID = r"[A-Za-z0-9.-]{1,64}"
_PATIENT = re.compile(
    rf"(https?://([A-Za-z0-9._~:%$-]+/)+)?Patient/(?P<id>{_ID})(/_history/{_ID})?"
    r"|urn:uuid:[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"
    r"|urn:oid:[0-2](\.(0|[1-9][0-9]*))+"
)


class Identified(Protocol):
    """A recording or its analysis, with the identifiers that its file gave."""

    @property
    def patient_id(self) -> str | None: ...
    @property
    def patient_issuer(self) -> str | None: ...
    @property
    def patient_reference(self) -> str | None: ...
    @property
    def order(self) -> str | None: ...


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
    """For the PDF, FHIR and HL7. With no `strips`, the PDF picks its own. Raises InputError."""

    patient: str = ""
    conclusion: str = ""
    strips: tuple[Strip, ...] | None = None
    subject: str | None = None  # a FHIR reference to the patient
    status: str = "preliminary"
    reader: str = ""
    order: str = ""
    patient_id: str = ""
    patient_issuer: str = ""  # who gave out `patient_id`
    bundle: str = "collection"  # the type of the FHIR Bundle

    def __post_init__(self) -> None:
        _check_text(self.patient, MAX_LINE, "patient")
        for name in ("reader", "order", "patient_id", "patient_issuer"):
            _check_text(text := getattr(self, name), MAX_LINE, name)
            if _CONTROL.search(text):
                raise refusal(name, "must be one line, with no control characters")
            object.__setattr__(self, name, text.strip())
        for name, choices in (("status", STATUSES), ("bundle", BUNDLES)):
            if getattr(self, name) not in choices:
                raise refusal(name, f"must be {' or '.join(choices)}")
        if self.is_final and not self.reader:
            raise refusal("reader", "is needed for a final report. Say who read the recording")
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

    @property
    def is_final(self) -> bool:
        return self.status == "final"

    def about(self, recording: Identified) -> "ReportOptions":
        """Fill in the identifiers that the recording's file gave. Raises InputError if it names another patient."""
        named, issuer, order = map(_line, (recording.patient_id, recording.patient_issuer, recording.order))
        reference = recording.patient_reference or named
        resource_id = _resource_id(reference)  # None also for a urn, which means nothing outside its file
        if named and self.patient_id not in ("", named, _resource_id(named)):
            raise _other_patient("patient_id")
        if resource_id and self.subject and _resource_id(self.subject) != resource_id:
            raise _other_patient("subject")
        return replace(
            self,
            subject=self.subject or (reference if resource_id else None),
            patient_id=self.patient_id or named,
            patient_issuer=self.patient_issuer or issuer,
            order=self.order or order,
        )

    def check_within(self, duration_s: float) -> None:
        for index, strip in enumerate(self.strips or ()):
            if strip.start_s >= duration_s:
                raise refusal(f"strips[{index}]", f"starts past the recording's end, at {duration_s:.1f} s")


def refusal(place: str, cause: str) -> InputError:
    return InputError("invalid_report", f"{place} {cause}.", place.partition("[")[0])


def is_reference(patient_id: str) -> bool:
    """A FHIR file may name its patient only so, as Patient/123."""
    return bool(_PATIENT.fullmatch(patient_id))


def _resource_id(reference: str) -> str | None:
    match = _PATIENT.fullmatch(reference)
    return match["id"] if match else None


def _line(text: str | None) -> str:
    return _CONTROL.sub(" ", text or "").strip()


def _other_patient(field: str) -> InputError:
    detail = f"The recording's file names another patient than {field} does. Check that it is the right file."
    return InputError("patient_mismatch", detail, field)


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
