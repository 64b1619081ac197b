"""Whether a model was fitted on a record or a patient, from a manifest that names neither."""

import hashlib
import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from beatwise.manifest import ModelEntry, sha256
from beatwise_training.data.datasets import DEFAULT_DATA, records
from beatwise_training.site.records import LabelledRecord, fingerprint

PUBLIC_FINGERPRINTS = Path(__file__).with_name("public_fingerprints.json")
# Those whose annotation files could label a folder.
_ANNOTATED_DATABASES = ("mitdb", "svdb", "cudb", "vfdb", "ludb", "afpdb", "challenge-2014")
_PATIENT_DIGITS = 5  # so few that many identifiers share each digest, and none can be worked out from it


def fitted_on(fitted: Sequence[LabelledRecord]) -> dict[str, Any]:
    """Return what a manifest keeps of the records that a model was fitted on."""
    fingerprints = sorted(record.fingerprint for record in fitted)
    salt = sha256("".join(fingerprints).encode())[:16]
    patients = {_digest(record.patient, salt) for record in fitted if record.has_patient_id}
    return {"records": fingerprints, "salt": salt, "patients": sorted(patients)}


def overlap(entry: ModelEntry, scored: Sequence[LabelledRecord]) -> dict[str, str]:
    """Return, by name, each record that the model knows, and whether by its 'record' or its 'patient'."""
    own = entry.fitted_on
    public = [known for name, known in _public().items() if name in entry.training_data]
    signals = {*own.get("records", ()), *(one for known in public for one in known["records"])}
    same_patient = {one for known in public for one in known["same_patient"]}
    patients = {
        record.patient
        for record in scored
        if record.fingerprint in signals | same_patient
        or (record.has_patient_id and own and _digest(record.patient, own["salt"]) in own["patients"])
    }
    return {
        record.name: "record" if record.fingerprint in signals else "patient"
        for record in scored
        if record.patient in patients
    }


def public_fingerprints(data: Path) -> dict[str, dict[str, list[str]]]:
    """Return those of the training records, and of MIT-BIH's test record 202, whose patient is 201's."""
    return {
        database: {
            "records": sorted(fingerprint(record.recording()) for record in records(data, "train", database)),
            "same_patient": [
                fingerprint(record.recording())
                for record in records(data, "test", database)
                if (database, record.name) == ("mitdb", "202")
            ],
        }
        for database in _ANNOTATED_DATABASES
    }


@cache
def _public() -> dict[str, dict[str, list[str]]]:
    known: dict[str, dict[str, list[str]]] = json.loads(PUBLIC_FINGERPRINTS.read_bytes())
    return known


@cache
def _digest(patient: str, salt: str) -> str:
    return hashlib.scrypt(patient.encode(), salt=salt.encode(), n=2**14, r=8, p=1).hex()[:_PATIENT_DIGITS]


if __name__ == "__main__":
    PUBLIC_FINGERPRINTS.write_text(json.dumps(public_fingerprints(DEFAULT_DATA), indent=1) + "\n")
