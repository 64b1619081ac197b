"""The table that gives each record's patient and group."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from beatwise.errors import InputError
from beatwise_training.site.records import LabelledRecord
from beatwise_training.site.table import open_table

TABLE_NAME = "records.csv"
_HEADINGS = {
    "record": ("record", "recording", "file"),
    "patient": ("patient", "patientid"),
    "group": ("group", "device", "ward"),
}


@dataclass
class Patients:
    rows: dict[str, tuple[str, str]] = field(default_factory=dict)  # each record's patient and group
    _used: set[str] = field(default_factory=set)

    @classmethod
    def read(cls, path: Path) -> Self:
        """The table is optional. Raises InputError if it is there and cannot be trusted."""
        if not path.exists():
            return cls()
        table = open_table(path, _HEADINGS, lambda columns: "record" in columns and len(columns) > 1)
        if table is None:
            raise InputError("invalid_table", f"{path} needs a header with record, and patient or group.")
        rows: dict[str, tuple[str, str]] = {}
        for line, row in table.rows():
            given = row.get("patient", ""), row.get("group", "")
            if rows.setdefault(row["record"].replace("\\", "/"), given) != given:
                raise InputError("invalid_table", f"Line {line} of {path} contradicts an earlier one.")
        return cls(rows)

    def of(self, *names: str) -> tuple[str, str]:
        """Return the patient and the group listed under any of a record's names, or empty texts."""
        listed = [name for name in names if name in self.rows]
        self._used.update(listed)
        return self.rows[listed[0]] if listed else ("", "")

    def cautions(self, records: Sequence[LabelledRecord]) -> Iterator[str]:
        if unknown := [name for name in self.rows if name not in self._used]:
            yield f"It lists records that are not in the folder: {', '.join(unknown)}."
        alone = [record.name for record in records if not record.has_patient_id]
        if alone and len(records) > 1:
            which = "any record" if len(alone) == len(records) else ", ".join(alone)
            yield f"No patient is given for {which}, so each counts as a patient of its own."
