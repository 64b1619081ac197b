"""Series of RR intervals with the truth about each beat: cut from annotated records, or made by a rule."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from beatwise.arrays import Floats, Ints
from beatwise_training.data.datasets import LABEL_OF_SYMBOL, Record, Texts, within

NORMAL, SUPRAVENTRICULAR, VENTRICULAR, FUSION = range(4)
ESCAPE = 4  # a late junctional beat: supraventricular, but only its missing P wave shows it
AFTER_BLOCK = 5  # a normal beat, after a P wave that was not conducted
PACED = 6  # wide, but the dominant beat of its patient
SINUS, AF, FLUTTER = range(3)  # SINUS here is every rhythm that is neither of the others
UNKNOWN = -1
UNKNOWN_RR_S = 60.0  # so long that it is taken for a gap
_CLASS_OF_LABEL = {"APC": SUPRAVENTRICULAR, "PVC": VENTRICULAR, "FUSION": FUSION, "UNKNOWN": UNKNOWN}


@dataclass
class BeatSeries:
    rr_s: Floats  # the interval that each beat closes
    classes: Ints
    rhythms: Ints

    def cut(self, first: int, count: int) -> "BeatSeries":
        part = slice(first, first + count)
        return BeatSeries(self.rr_s[part].copy(), self.classes[part].copy(), self.rhythms[part].copy())


def classes_of(symbols: Texts) -> Ints:
    classes = np.zeros(len(symbols), np.int8)
    for symbol, label in LABEL_OF_SYMBOL.items():
        classes[symbols == symbol] = _CLASS_OF_LABEL.get(label, NORMAL)
    return classes


def rhythms_of(record: Record, time_s: Floats, classes: Ints) -> Ints:
    if record.database == "svdb":
        # Its rhythms are not annotated, and some records are in AF. An atrial premature beat rules AF out.
        share = uniform_filter1d((classes == SUPRAVENTRICULAR).astype(float), 21)
        return np.where((share > 0.01) & (share < 0.7), SINUS, UNKNOWN).astype(np.int8)
    rhythms = np.zeros(len(time_s), np.int8)
    rhythms[within(time_s, record.rhythm("AFIB"))] = AF
    rhythms[within(time_s, record.rhythm("AFL"))] = FLUTTER
    return rhythms


def load_series(chosen: Iterable[Record]) -> Iterator[BeatSeries]:
    for record in chosen:
        time_s, symbols = record.beats()
        rr_s = np.maximum(np.diff(time_s), 0.1).astype(np.float32)
        classes = classes_of(symbols[1:])
        rhythms = rhythms_of(record, time_s[1:], classes)
        if record.database == "vitaldb":
            noisy = within(time_s, record.rhythm("NOISE"))
            unknown = (noisy := noisy[1:] | noisy[:-1]) | within(time_s[1:], record.rhythm("UNKNOWN", "MAT"))
            classes[unknown], rhythms[unknown], rr_s[noisy] = UNKNOWN, UNKNOWN, UNKNOWN_RR_S
        yield BeatSeries(rr_s, classes, rhythms)


class SeriesSource:
    """Draws all_series of any length."""

    def __init__(self, annotated: list[BeatSeries], rng: np.random.Generator) -> None:
        self.rng, self._annotated = rng, annotated
        self._ectopic = [np.flatnonzero(series.classes > NORMAL) for series in annotated]

    def draw(
        self, count: int, made_share: float, ectopic_share: float, rules: Mapping["Rule", int]
    ) -> BeatSeries:
        if self.rng.random() >= made_share:
            return self.recorded(count, self.rng.random() < ectopic_share)
        odds = np.array(list(rules.values()))
        series = list(rules)[self.rng.choice(len(rules), p=odds / odds.sum())](self, count)
        series.rr_s = np.maximum(series.rr_s, 0.25)
        return series

    def recorded(self, count: int, near_ectopy: bool) -> BeatSeries:
        rng = self.rng
        index = rng.integers(len(self._annotated))
        whole, ectopic = self._annotated[index], self._ectopic[index]
        centre = (
            ectopic[rng.integers(len(ectopic))]
            if near_ectopy and len(ectopic)
            else rng.integers(len(whole.rr_s))
        )
        series = whole.cut(max(min(int(centre - rng.integers(count)), len(whole.rr_s) - count), 0), count)
        series.rr_s *= np.exp(rng.normal(0, 0.1))
        return series


Rule = Callable[[SeriesSource, int], BeatSeries]  # makes a series of so many beats
