"""Which lead a name or a code means."""

import re
import unicodedata

TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
ECG_WORD = re.compile(r"e[ck]g|electrocardio|elektrokardio|экг|心电|心電")
# The numbers that SCP-ECG gives the leads, which ISO 11073 (MDC) took over.
NUMBERED_LEADS = (
    {1: "I", 2: "II", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF", 65: "-aVR", 66: "V8", 67: "V9"}
    | {number + 2: f"V{number}" for number in range(1, 8)}
    | {number + 8: f"V{number}R" for number in range(2, 8)}
    | {16: "X", 17: "Y", 18: "Z", 19: "CC5", 20: "CM5", 87: "V", 91: "MCL", 92: "MCL1", 97: "MCL6"}
    # The twelve again, as a monitor derives them from fewer electrodes.
    | dict(zip((31, 32, *range(111, 115), *range(33, 39)), TWELVE_LEADS, strict=True))
)

_LONGEST_LABEL = 400
_NAMED_LEADS = (
    *TWELVE_LEADS,
    *(f"V{number}{side}" for number in range(1, 10) for side in ("", "R")),
    *("MLI", "MLII", "MLIII", "MCL", "MCL1", "MCL6", "CM5", "CC5", "VX", "VY", "VZ", "ES", "AS", "AI"),
)
_SPELLINGS = {"di": "I", "dii": "II", "diii": "III", "ml2": "MLII"}
_LEADS = {lead.lower(): lead for lead in _NAMED_LEADS} | _SPELLINGS
_ONLY_WITH_ECG = {"as", "ai", "es", "di", "vx", "vy", "vz"}  # also a word, a digital input or a velocity
_LEAD_WORDS = {"lead", "ableitung", "derivation", "derivacion", "derivazione", "derivacao", "afleiding"}
_OTHER_SYSTEM = {"frank", "placement"}  # as in "Frank lead I" and "MCL per V1 placement"
_UNIT_WORD = re.compile(r"[mun]?v|(milli|micro|nano)?volts?|ad[uc]|counts?|lsb")
_LOOSELY_SPACED = re.compile(r"(?:mdc|e[ck]g|lead| )*((?:ml ?)?i{1,3}|a ?v ?[rlf]|v ?[1-9])")
# A minus sign that is no hyphen, as in Cabrera's -aVR, or a word for one.
_INVERTED = re.compile(
    r"(?i)(^|[\s(\[_:])[-\u2212\u2013][aiv]|(?<![a-z])(neg(ative)?|inv(erted)?|minus)(?![a-z])"
)
_MDC_LEAD_CODES = range(2 * 2**16, 2 * 2**16 + 512)  # 256 of MDC_ECG_LEAD_*, then MDC_ECG_ELEC_POTL_*
_LOINC_LEADS = {
    "LP7383-5": "aVF", "LP7384-3": "aVL", "LP7385-0": "aVR", "LP7386-8": "I", "LP7387-6": "II",
    "LP7388-4": "III", "LP7389-2": "V1", "LP7390-0": "V2", "LP7391-8": "V3", "LP7392-6": "V4",
    "LP7393-4": "V5", "LP7394-2": "V6",
}  # fmt: skip


def standard_lead(name: str) -> str | None:
    """Return which of TWELVE_LEADS a name or a code means, or None.

    'Lead II', 'MDC_ECG_ELEC_POTL_II', its code '131330' and the Holter lead 'MLII' are all II.
    '-aVR', 'CM5' and 'ECG1' are none of the twelve.
    """
    lead = (coded_lead(name.strip()) or lead_name(name) or "").removeprefix("ML")
    return lead if lead in TWELVE_LEADS else None


def lead_number(code: str) -> int | None:
    """Return the lead's number in a code of MDC ('2:2', '131074', '131330') or SCP-ECG ('5.6.3-9-2')."""
    if scp := re.fullmatch(r"5\.6\.3-9-([0-9]{1,3})", code):
        return int(scp[1])
    if mdc := re.fullmatch(r"(2:)?([0-9]{1,6})", code):
        whole = int(mdc[2]) + (_MDC_LEAD_CODES.start if mdc[1] else 0)
        return whole % 256 if whole in _MDC_LEAD_CODES else None
    return None


def coded_lead(code: str) -> str | None:
    """Return the name of the lead that a code of MDC, SCP-ECG or LOINC stands for."""
    return _LOINC_LEADS.get(code) or NUMBERED_LEADS.get(lead_number(code) or 0)


def lead_name(label: str) -> str | None:
    """Return the usual spelling of the lead in a label such as 'ECG II', 'Lead -aVR' or 'MDC_ECG_LEAD_V1'."""
    label = re.sub(r"(?i)(?<=avr)(?=neg)|(?<=neg)(?=avr)", " ", label[:_LONGEST_LABEL])
    sign = "-" if _INVERTED.search(label) else ""
    found = words(re.sub(r"(?i)^(e[ck]g|lead)(?=[aiv])", r"\1 ", label))
    if spaced := _LOOSELY_SPACED.fullmatch(" ".join(found)):
        return sign + _LEADS[spaced[1].replace(" ", "")]
    marked = any(ECG_WORD.search(word) or word in _LEAD_WORDS for word in found)
    rest = [word for word in found if not _UNIT_WORD.fullmatch(word) and not _INVERTED.fullmatch(word)]
    if not marked and (len(rest) != 1 or rest[0] in _ONLY_WITH_ECG):
        return None
    leads = {_LEADS[word] for word in rest if word in _LEADS}
    if not _OTHER_SYSTEM.isdisjoint(rest):
        leads -= set(TWELVE_LEADS)
    return sign + leads.pop() if len(leads) == 1 else None


def words(label: str) -> list[str]:
    """Split a label into lower-case words without accents: 'Dérivation_II (µV)' gives derivation, ii, uv."""
    # The second and third are what becomes of a micro sign in the wrong code page.
    label = re.sub("Âµ|Î¼|[\ufffdæ?](?=[Vv]\\b)|[µμΜ]", "u", label[:_LONGEST_LABEL])
    plain = "".join(c for c in unicodedata.normalize("NFKD", label) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", re.sub(r"(?<![a-z])([mun])[ _]v\b", r"\1v", plain.casefold()))
