"""Labels from a review that the viewer saved. Only what the reader saw or corrected is true."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from beatwise import revise
from beatwise.arrays import Floats
from beatwise.limits import DEFAULT_LIMITS
from beatwise.recording import Source
from beatwise.review.corrections import NOISE, SAME_BEAT_S
from beatwise.review.packing import unpack
from beatwise_training.data.datasets import within
from beatwise_training.evaluation import spans
from beatwise_training.evaluation.ec57 import LabelledBeats
from beatwise_training.evaluation.reference import Reference
from beatwise_training.site.checks import check_marks
from beatwise_training.site.records import Labels, invalid_labels

SUFFIX = ".bwreview"
_MAGIC = b"Beatwise review\n"
_NEWEST_VERSION = 2
_NOT_A_BEAT = "NOT_A_BEAT"
_SAME_DURATION_S = 0.01

Edit = dict[str, Any]


def read_review(path: Path, source: Source) -> Labels:
    try:
        header, packed_state = _unpacked(path.read_bytes())
        state = unpack(packed_state, DEFAULT_LIMITS)
        corrections = corrections_of(header["edits"], state.findings.beats.time_s)
        seen = spans.union((float(start_s), float(end_s)) for start_s, end_s in header.get("seen", []))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise invalid_labels(
            getattr(error, "detail", "It is not a saved review, or it is damaged.")
        ) from None
    if abs(state.facts.duration_s - source.duration_s) > _SAME_DURATION_S:
        raise invalid_labels(
            f"It is the review of a recording of {state.facts.duration_s:.2f} s, "
            f"and this one lasts {source.duration_s:.2f} s."
        )
    if not seen and not corrections:
        raise invalid_labels("It has no correction, and no record of what the reader saw.")

    reviewed = revise(state, corrections)
    if len(reviewed.beats):
        check_marks(Reference(LabelledBeats(reviewed.beats.time_s, reviewed.beats.labels)), source)
    beats, seen = reviewed.beats, spans.intersection(seen, [(0.0, source.duration_s)])
    corrected = np.zeros(len(beats), bool) if beats.corrected is None else beats.corrected
    is_true = corrected | within(beats.time_s, seen)
    marked = [(item["start_s"], item["end_s"]) for item in corrections if "start_s" in item]
    rhythm_spans = spans.union(seen + marked)
    reference = Reference(
        LabelledBeats(beats.time_s[is_true], beats.labels[is_true]),
        seen,
        [
            replace(episode, start_s=start_s, end_s=end_s, confidence=1.0)
            for episode in reviewed.rhythms
            for start_s, end_s in spans.intersection([(episode.start_s, episode.end_s)], rhythm_spans)
        ],
        # Where the model gave no verdict, the reader has accepted none.
        spans.difference(rhythm_spans, Reference(episodes=list(reviewed.rhythms)).rhythm("UNCERTAIN")),
        unreadable=spans.intersection([(u.start_s, u.end_s) for u in reviewed.unreadable], rhythm_spans),
        non_beats_s=_removed_s(state.findings.beats.time_s, beats.time_s, marked),
    )
    caution = (
        f"The reader saw {spans.length_s(seen) / source.duration_s:.0%} of the recording. Of its "
        f"{len(beats):,} beats, {corrected.sum():,} were corrected, and {(is_true & ~corrected).sum():,} more "
        f"were seen and left as the model {state.facts.model.name} had them. The rest are not used."
    )
    return Labels(reference, (caution,), is_model_labelled=True)


def corrections_of(edits: list[Edit], found_s: Floats) -> list[Edit]:
    """Turn edits, of which the later wins, into corrections that agree, as the viewer does."""
    beats: dict[float, str] = {}
    added: dict[float, str] = {}
    families: dict[int, str] = {}
    stretches: list[Edit] = []
    for edit in edits:
        label = edit["label"]
        if "times_s" in edit:
            for time_s in edit["times_s"]:
                if (beat_s := _nearest_s(found_s, time_s)) is not None:
                    beats[beat_s] = label
                    continue
                beat_s = next((other_s for other_s in added if abs(other_s - time_s) <= SAME_BEAT_S), time_s)
                added[beat_s] = label
                if label == _NOT_A_BEAT:
                    del added[beat_s]
        elif "family" in edit:
            families[edit["family"]] = label
        else:
            span = edit["start_s"], edit["end_s"]
            stretches = [
                earlier | {"start_s": start_s, "end_s": end_s}
                for earlier in stretches
                for start_s, end_s in spans.difference([(earlier["start_s"], earlier["end_s"])], [span])
            ] + [edit]
            if label in (NOISE, "VF"):
                beats, added = (
                    {
                        at_s: own
                        for at_s, own in labels.items()
                        if own == _NOT_A_BEAT or not span[0] < at_s < span[1]
                    }
                    for labels in (beats, added)
                )
    return [
        *({"time_s": time_s, "label": label} for time_s, label in (beats | added).items()),
        *({"family": family, "label": label} for family, label in families.items()),
        *stretches,
    ]


def _nearest_s(found_s: Floats, time_s: float) -> float | None:
    after = int(np.searchsorted(found_s, time_s))
    around_s: list[float] = found_s[max(after - 1, 0) : after + 1].tolist()
    nearest_s = min(around_s, key=lambda beat_s: abs(beat_s - time_s), default=np.inf)
    return nearest_s if abs(nearest_s - time_s) <= SAME_BEAT_S else None


def _removed_s(found_s: Floats, kept_s: Floats, marked: list[tuple[float, float]]) -> Floats:
    """Return the beats that the reader took away, singly or as a family, and not with a stretch."""
    removed_s = np.setdiff1d(found_s, kept_s)
    return removed_s[~within(removed_s, marked)]


def _unpacked(content: bytes) -> tuple[dict[str, Any], bytes]:
    """Return the review's header, and the state in the `viewer` result that follows it."""
    if not content.startswith(_MAGIC):
        raise ValueError
    header, offset = _json_at(content, len(_MAGIC))
    if header["version"] > _NEWEST_VERSION:
        raise invalid_labels(
            f"It is in format {header['version']}, from a newer Beatwise. Upgrade to read it."
        )
    result, offset = _json_at(content, offset)
    for array in result["arrays"]:
        size = array["length"] * np.dtype(array["type"]).itemsize
        if array["name"] == "state":
            return header, content[offset : offset + size]
        offset += size + -size % 8
    raise ValueError


def _json_at(content: bytes, offset: int) -> tuple[dict[str, Any], int]:
    """Return the JSON that follows its own length, and the offset after it."""
    end = offset + 4 + int.from_bytes(content[offset : offset + 4], "little")
    return json.loads(content[offset + 4 : end]), end
