"""A row for each beat, with the columns of the JSON result. No cell holds a caller's text."""

import csv
import io
from dataclasses import fields

from beatwise.recording import Source
from beatwise.result import BEAT_LABELS, Analysis, Beat
from beatwise.runtime.cancellation import checkpoint

_BLOCK_BEATS = 10_000


def write(analysis: Analysis, source: Source | None) -> bytes:
    beats = analysis.beats
    extras = {
        "probabilities": [f"probability_{label}" for label in BEAT_LABELS],
        "features": [f"feature_{name}" for name in beats.features],
        "waves": list(beats.waves),
    }
    included = [option for option in extras if option in analysis.include]
    plain = [column.name for column in fields(Beat) if column.name != "corrected"]
    plain += ["corrected"] * (beats.corrected is not None) + ["family"] * ("families" in analysis.include)
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow([*plain, *(name for option in included for name in extras[option])])
    for first in range(0, len(beats), _BLOCK_BEATS):
        checkpoint()
        table.writerows(
            [
                *(row[name] for name in plain),
                *(value for option in included for value in row[option].values()),
            ]
            for row in beats.rows(analysis.include, slice(first, first + _BLOCK_BEATS))
        )
    return text.getvalue().encode()
