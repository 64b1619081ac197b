"""Reads the CSV files of the VitalDB Arrhythmia Database as WFDB annotations."""

import csv
import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from beatwise.errors import InputError

NOISE, UNKNOWN = "NOISE", "UNKNOWN"
# The database does not say what P stands for.
SYMBOL_OF_BEAT = {"N": "N", "S": "S", "V": "V", "U": "Q", "P": "Q"}
NOTE_OF_RHYTHM = {
    "N": "N",
    "AFIB/AFL": "AFIB",  # flutter is not kept apart
    "SR-mPAC-BT": "AB",  # atrial bigeminy or trigeminy
    "SR-mPVC-BT": "B",  # ventricular bigeminy or trigeminy
    "SVTA": "SVTA",
    "VT": "VT",
    "AVB": "AVB",  # of any degree; this and the next two have no WFDB note
    "SND": "SND",  # sinus node dysfunction
    "MAT": "MAT",  # multifocal atrial rhythm
    "Noise": NOISE,
}
REFRACTORY_S = 0.15  # a mark this soon after another is the same beat
LONGEST_RR_S = 10.0  # a longer interval is a stretch that nobody annotated
_COLUMNS = {"time_second", "beat_type", "rhythm_label", "bad_signal_quality"}


def read_marks(path: Path) -> Iterator[tuple[float, str, str]]:
    """Yield each mark's time in seconds from the first row, its WFDB symbol and its note.

    Where the signal is bad or beats are missing, the rhythm is NOISE. Beats in atrial fibrillation, which
    the database marks S, are N as in every other database.
    """
    rows = _rows(path)
    start_s = float(rows[0]["time_second"])
    rhythm, previous_s, last_beat_s = "", 0.0, -REFRACTORY_S
    for row in rows:
        time_s = float(row["time_second"]) - start_s
        symbol = SYMBOL_OF_BEAT.get(row["beat_type"])
        if symbol and time_s - last_beat_s < REFRACTORY_S:
            continue
        if time_s - previous_s > LONGEST_RR_S and rhythm != NOISE:
            rhythm = NOISE
            yield previous_s + REFRACTORY_S, "+", f"({NOISE}"
        labelled = NOTE_OF_RHYTHM.get(row["rhythm_label"], UNKNOWN)
        # A row without a beat marks the start, the course or the end of a bad stretch.
        current = labelled if symbol and row["bad_signal_quality"].lower() != "true" else NOISE
        if current != rhythm:
            rhythm = current
            yield max((previous_s + time_s) / 2, time_s - REFRACTORY_S), "+", f"({rhythm}"
        if symbol:
            yield time_s, "N" if (symbol, labelled) == ("S", "AFIB") else symbol, ""
            last_beat_s = time_s
        previous_s = time_s


def _rows(path: Path) -> list[dict[str, str]]:
    """Return the rows in time order. The order of the columns varies between files."""
    with suppress(ValueError), path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file, restval=""))
        if (
            rows
            and rows[0].keys() >= _COLUMNS
            and all(math.isfinite(float(row["time_second"])) for row in rows)
        ):
            return sorted(rows, key=lambda row: float(row["time_second"]))
    raise InputError(
        "invalid_labels", f"{path} is not as VitalDB publishes it. Delete it, and download it again."
    )
