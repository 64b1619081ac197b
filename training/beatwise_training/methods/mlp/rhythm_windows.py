"""Windows of 32 intervals for `mlp-hrv`, labelled by rule from the experts' beats and rhythms."""

from pathlib import Path

import numpy as np

from beatwise.arrays import Floats, Mask
from beatwise.methods.mlp.classifier import CLASSES, INTERVALS, find_windows, measure
from beatwise.methods.rr_features import cut_windows
from beatwise.methods.rr_windows import as_table
from beatwise_training.data.datasets import VITALDB, Record, Span, Texts, records
from beatwise_training.evaluation.windows import share_within
from beatwise_training.methods.rr_examples import NO_CLASS, Examples, draw

NOT_VF = "NOT_VF"  # all that is known of the other windows of a database that marks no beat types
VF_DATABASES = ("cudb", "vfdb")
PAPER_COUNTS = {"NSR": 835, "PVC": 57, "AF": 322, "VF": 78, "BII": 25}

_NOT_SINUS = ("AFIB", "AFL", "BII", "B3", "P", "NOD", "SVTA", "IVR", "VFL", "AVB", "SND", "MAT")
_DROPPED_BEAT = 1.5  # of a window's shortest interval
_WINDOWS_OF_A_CLASS = 80  # from one patient, so that no one patient defines a class
_SYNTHETIC_WINDOWS = 8  # of each kind, from one patient
_MARGIN_S = 0.1  # between a detector's mark and an expert's


def reference_labels(record: Record, start_s: Floats, end_s: Floats) -> Texts:
    """VF, AF or BII where it fills over half a window. In sinus rhythm: PVC for one or more, or else NSR."""

    def share(*rhythms: str) -> Floats:
        return share_within(start_s, end_s, record.rhythm(*rhythms))

    fibrillation = share_within(start_s, end_s, record.fibrillation())
    if record.database in VF_DATABASES:
        return np.select([fibrillation > 0.5, share("VT") > 0.5], ["VF", NO_CLASS], NOT_VF)
    time_s, symbols = record.beats()

    def holds(chosen: Mask) -> Mask:
        first, last = time_s[chosen].searchsorted([start_s + _MARGIN_S, end_s + _MARGIN_S])
        return np.asarray(last > first)

    # VitalDB does not give the degree of a block. It is the second where beats are dropped and none is early.
    blocked = (share("AVB") > 0.5) & ~holds(symbols != "N")
    for window in np.flatnonzero(blocked):
        rr_s = np.diff(time_s[(time_s >= start_s[window]) & (time_s <= end_s[window])])
        blocked[window] = rr_s.max() > _DROPPED_BEAT * rr_s.min()

    rules = {
        "VF": fibrillation > 0.5,
        "AF": share("AFIB") > 0.5,
        "BII": (share("BII") > 0.5) | blocked,
        NO_CLASS: share(*_NOT_SINUS) + fibrillation > 0,
        "PVC": holds(np.isin(symbols, ["V", "r"])),
        "NSR": ~holds(~np.isin(symbols, ["N", "L", "R", "B"])),
    }
    return np.select(list(rules.values()), list(rules), NO_CLASS)


def training_examples(data: Path, rng: np.random.Generator) -> Examples:
    """Take beats from Pan-Tompkins, as for an ECG, and from the experts, as for an RR series."""
    parts = []
    for record in records(data, "train", "mitdb", *VF_DATABASES):
        parts.append(_examples(record, find_windows(record.recording()), rng))
    for record in records(data, "train", "mitdb", "svdb", "ltafdb"):
        parts.append(_examples(record, cut_windows(record.beats()[0], INTERVALS, record.fibrillation()), rng))
    for record in records(data, "train", VITALDB):
        windows_s = cut_windows(record.beats()[0], INTERVALS, record.rhythm("NOISE", "UNKNOWN"))
        if len(windows_s):
            parts.append(_examples(record, windows_s, rng))
    return Examples.joined(parts)


def paper_examples(data: Path) -> Examples:
    """Cut windows inside annotated episodes of every MIT-BIH and Creighton record.

    The paper does not say which windows are PVC. Bigeminy and trigeminy give about as many as it has.
    """
    episodes = {"NSR": ("N",), "PVC": ("B", "T"), "AF": ("AFIB",), "BII": ("BII",)}
    parts = []
    for record in [*records(data, "train", "mitdb", "cudb"), *records(data, "test", "mitdb", "cudb")]:
        time_s = np.unique(find_windows(record.recording()))
        spans: dict[str, list[Span]] = {"VF": record.fibrillation()}
        if record.database == "mitdb":
            spans = {label: record.rhythm(*names) for label, names in episodes.items()}
        for label, stretches in spans.items():
            for start_s, end_s in stretches:
                windows_s = cut_windows(time_s[(time_s >= start_s) & (time_s < end_s)], INTERVALS)
                if label == "NSR" and len(windows_s):
                    windows_s = windows_s[
                        reference_labels(record, windows_s[:, 0], windows_s[:, -1]) == label
                    ]
                parts.append(
                    Examples.of(record, as_table(measure(windows_s)), np.full(len(windows_s), label))
                )
    return Examples.joined(parts)


def with_block(sinus_s: Floats, rng: np.random.Generator) -> Floats:
    """Turn a window of sinus beats into one of second-degree block, by dropping beats.

    One P wave in every 2 to 8 is not conducted. Half the time the ratio wanders, and half the time the PR
    interval grows before each drop, as in Wenckebach's type.
    """
    rr_s = np.diff(sinus_s)
    rr_s = np.concatenate([rr_s, rr_s[::-1], rr_s]) * rng.uniform(0.65, 1.0) / rr_s.mean()
    p_waves_s = rr_s.cumsum()
    cycles = np.full(len(rr_s), rng.choice([2, 2, 2, 3, 3, 4, 5, 7]))
    cycles += rng.random(len(cycles)) < rng.choice([0, rng.random()])
    place = np.concatenate([np.arange(cycle) for cycle in cycles])[: len(rr_s)]
    conducted = np.append(place[1:] > 0, False)
    delay_s = rng.choice([0, rng.uniform(0.05, 0.2)]) * (1 - 0.5**place)
    return np.asarray((p_waves_s + delay_s)[conducted][: INTERVALS + 1])


def with_regular_pvcs(sinus_s: Floats, rng: np.random.Generator) -> Floats:
    """Make every second to fifth beat of a sinus window early, and leave the next where it was.

    Such a window repeats as steadily as one of block does, and few patients have many of them.
    """
    rr_s = np.diff(sinus_s)
    rr_s *= rng.uniform(0.6, 1.1) / rr_s.mean()
    time_s, every = np.append(0, rr_s.cumsum()), rng.choice([2, 3, 3, 4, 5])
    early = np.arange(1 + rng.integers(every), len(time_s), every)
    coupling_s = rng.uniform(0.5, 0.8) * rr_s.mean()
    time_s[early] = time_s[early - 1] + coupling_s * rng.normal(1, rng.uniform(0, 0.04), len(early))
    return np.sort(time_s)


def at_extreme_rate(sinus_s: Floats, rng: np.random.Generator) -> Floats:
    """Scale a sinus window to 150-250 or 25-43 beats a minute, where timing cannot name a regular rhythm."""
    mean_s = rng.uniform(0.24, 0.4) if rng.random() < 0.8 else rng.uniform(1.4, 2.4)
    relative = np.diff(sinus_s) / np.diff(sinus_s).mean() - 1
    steadied = rng.random() * relative  # re-entry and escape rhythms are steadier than the sinus node
    return np.append(0, mean_s * (1 + steadied)).cumsum()


def _examples(record: Record, windows_s: Floats, rng: np.random.Generator) -> Examples:
    labels = reference_labels(record, windows_s[:, 0], windows_s[:, -1])
    rows = draw(labels, dict.fromkeys([*CLASSES, NO_CLASS], _WINDOWS_OF_A_CLASS), rng)
    chosen_s, names = [windows_s[rows]], labels[rows].tolist()
    for name, synthesise in (("BII", with_block), ("PVC", with_regular_pvcs), (NO_CLASS, at_extreme_rate)):
        for row in draw(labels, {"NSR": _SYNTHETIC_WINDOWS}, rng):
            chosen_s.append(synthesise(windows_s[row], rng))
            names.append(name)
    return Examples.of(record, as_table(measure(np.vstack(chosen_s))), np.array(names, str))
