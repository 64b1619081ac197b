"""The codes of the FHIR and HL7 reports. What has none here is given as text, not under a code that says too much."""

from typing import NamedTuple

LOINC, SNOMED, MDC = "http://loinc.org", "http://snomed.info/sct", "urn:iso:std:iso:11073:10101"


class Coding(NamedTuple):
    system: str
    code: str
    display: str


def _loinc(code: str, display: str) -> Coding:
    return Coding(LOINC, code, display)


def _snomed(code: str, display: str) -> Coding:
    return Coding(SNOMED, code, display)


def _mdc(partition: int, term: int, display: str) -> Coding:
    """FHIR and HL7 join into one integer what DICOM writes as partition:term."""
    return Coding(MDC, str(partition * 65_536 + term), display)


def _hl7(table: str, code: str, display: str) -> Coding:
    return Coding(f"http://terminology.hl7.org/CodeSystem/{table}", code, display)


STUDY = _loinc("11524-6", "EKG study")
IMPRESSION = _loinc("8601-7", "EKG impression")
RHYTHM = _loinc("8884-9", "Heart rate rhythm")
REPORT_CATEGORY = _hl7("v2-0074", "EC", "Electrocardiac (e.g., EKG,  EEC, Holter)")
PROCEDURE = _hl7("observation-category", "procedure", "Procedure")
VITAL_SIGNS = _hl7("observation-category", "vital-signs", "Vital Signs")
CRITICAL = _hl7("v3-ObservationInterpretation", "AA", "Critical abnormal")
ABNORMAL = _hl7("v3-ObservationInterpretation", "A", "Abnormal")
UNKNOWN = _hl7("data-absent-reason", "unknown", "Unknown")

# The first code, like SNOMED's for a heart rate, binds an Observation to the vital signs profile.
VITAL_HEART_RATE = _loinc("8867-4", "Heart rate")
ECG_HEART_RATE = _loinc("76282-3", "Heart rate.beat-to-beat by EKG")
MEAN_HEART_RATE = _loinc("103205-1", "Mean heart rate")
INTERVALS = {
    "rr_ms": (_loinc("8637-1", "R-R interval by EKG"),),
    "pr_ms": (_loinc("8625-6", "PR interval"),),
    "qrs_ms": (_loinc("8633-0", "QRS duration"),),
    "qt_ms": (_loinc("8634-8", "QT interval"),),
    "qtc_ms": (
        _loinc("8636-3", "Q-T interval corrected"),
        _loinc("76635-2", "Q-T interval corrected based on Bazett formula"),
    ),
    "qtc_fridericia_ms": (
        _mdc(2, 15892, "QTc global using Fredericia formula"),
        _loinc("76634-5", "Q-T interval corrected based on Fridericia formula"),
    ),
}
BEATS = {
    "NORMAL": _mdc(10, 8208, "Normal beat (sinus beat, normal conduction)"),
    "LBBB": _mdc(10, 8464, "Left bundle branch block beat"),
    "RBBB": _mdc(10, 8496, "Right bundle branch block beat"),
    "APC": _snomed("63593006", "supraventricular premature beats"),
    "PVC": _snomed("17338001", "ventricular premature beats"),
    "FUSION": _snomed("13640000", "fusion beats"),
    "PACED": _snomed("10370003", "pacing rhythm"),
    "UNKNOWN": _mdc(10, 8736, "Unclassifiable beat"),
}
_RHYTHMS = {
    "SINUS": _snomed("426783006", "sinus rhythm"),
    "AFIB": _snomed("49436004", "Atrial Fibrillation"),
    "AFLUTTER": _snomed("164890007", "atrial flutter"),
    "SVT": _snomed("6456007", "Supraventricular Tachycardia"),
    "VT": _snomed("25569003", "Ventricular tachycardia"),
    "VF": _snomed("71908006", "Ventricular fibrillation"),
    "AV_BLOCK_2": _snomed("195042002", "Second degree Atrioventricular block"),
    "PACED": _snomed("10370003", "pacing rhythm"),
}
# RR intervals alone cannot show where the beats of a bigeminy arise, so only its subtype has a code.
# JUNCTIONAL has none: 29320008, which ECG databases use for it, means any ectopic rhythm.
_SUBTYPES = {
    ("SINUS", "BRADYCARDIA"): _snomed("426177001", "sinus bradycardia"),
    ("SINUS", "TACHYCARDIA"): _snomed("427084000", "sinus tachycardia"),
    ("BIGEMINY", "VENTRICULAR"): _snomed("11157007", "Ventricular bigeminy"),
    ("TRIGEMINY", "VENTRICULAR"): _snomed("251180001", "ventricular trigeminy"),
    ("AV_BLOCK_2", "MOBITZ_1"): _snomed("54016002", "mobitz type i wenckebach atrioventricular block"),
    ("AV_BLOCK_2", "MOBITZ_2"): _snomed("426183003", "mobitz type II atrioventricular block"),
    ("OTHER", "AV_BLOCK_3"): _snomed("27885002", "complete heart block"),
    ("OTHER", "IDIOVENTRICULAR"): _snomed("49260003", "idioventricular rhythm"),
    ("PAUSE", "ASYSTOLE"): _snomed("397829000", "Asystole"),
}


def rhythm(label: str, subtype: str | None) -> list[Coding]:
    """Return the label's code and then the subtype's, as far as each has one."""
    return [coding for coding in (_RHYTHMS.get(label), _SUBTYPES.get((label, subtype or ""))) if coding]
