"""A resting ECG: a few seconds of the twelve standard leads."""

from typing import TypeGuard

from beatwise.arrays import Floats
from beatwise.leads import TWELVE_LEADS, standard_lead
from beatwise.recording import Recording, Source
from beatwise.report.options import STRIP_S

SHORT_S = 4 * STRIP_S  # a recording up to this long is printed whole
# Carts often store eight leads, since these four follow from I and II.
_FROM_I_AND_II = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}


def is_resting(source: Source | None) -> TypeGuard[Recording]:
    if not isinstance(source, Recording) or source.duration_s > SHORT_S:
        return False
    return {*map(standard_lead, source.lead_names or ()), *_FROM_I_AND_II} >= set(TWELVE_LEADS)


def twelve_leads(recording: Recording) -> tuple[dict[str, Floats], list[str]]:
    """Return the samples of each standard lead, and the names of those that had to be derived."""
    leads: dict[str, Floats] = {}
    for name, samples in zip(recording.lead_names or (), recording.signal, strict=True):
        if lead := standard_lead(name):
            leads.setdefault(lead, samples)
    derived = {
        lead: of_i * leads["I"] + of_ii * leads["II"]
        for lead, (of_i, of_ii) in _FROM_I_AND_II.items()
        if lead not in leads
    }
    return leads | derived, list(derived)
