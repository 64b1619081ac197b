"""The columns of the networks' answers, each named once for the service and for training."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from beatwise.arrays import Floats


class Column:
    def __init__(self, index: int) -> None:
        self.index = index

    def __get__(self, table: "Table", _: type) -> Floats:
        return table.values[..., self.index]


class Table:
    """An array of beats x columns, whose columns are read by name."""

    def __init__(self, values: Floats) -> None:
        self.values = values

    def __getitem__(self, beats: Any) -> Self:
        return type(self)(self.values[beats])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(np.concatenate([part.values for part in parts]))


class BeatClasses(Table):
    """Where a beat starts. RR input has the first three only."""

    NAMES = ("N", "S", "V", "F", "NOT_A_BEAT")
    NORMAL, SUPRAVENTRICULAR, VENTRICULAR, FUSION, NOT_A_BEAT, WIDTH = range(6)
    normal, supraventricular, ventricular, fusion, not_a_beat = map(Column, range(WIDTH))


class Atria(Table):
    """What the atria do at a beat."""

    NAMES = ("OTHER", "AFIB", "AFLUTTER")
    OTHER, AF, FLUTTER, WIDTH = range(4)
    other, af, flutter = map(Column, range(WIDTH))


class Timing(Table):
    """The timing networks' logits."""

    NAMES = ("N", "S", "V", "AFIB")
    NORMAL, SUPRAVENTRICULAR, VENTRICULAR, AF, WIDTH = range(5)
    normal, supraventricular, ventricular, af = map(Column, range(WIDTH))


class Quality(Table):
    """What half a second of signal holds. A quiet line on a working lead is readable."""

    NAMES = ("READABLE", "NOISE", "SIGNAL_LOST", "VF")
    READABLE, NOISE, LOST, VF, WIDTH = range(5)
    readable, noise, lost, vf = map(Column, range(WIDTH))


class Conduction(Table):
    NORMAL, LBBB, RBBB, PACED, WIDTH = range(5)
    normal, lbbb, rbbb, paced = map(Column, range(WIDTH))


class Rhythms(Table):
    """The rhythm that a beat belongs to."""

    NAMES = (
        *("SINUS", "AFIB", "AFLUTTER", "SVT", "VT", "PACED"),
        *("AV_BLOCK_2", "AV_BLOCK_3", "JUNCTIONAL", "IDIOVENTRICULAR", "ATRIAL"),
    )
    SINUS, AF, FLUTTER, SVT, VT, PACED, BLOCK_2, BLOCK_3, JUNCTIONAL, IDIOVENTRICULAR, ATRIAL, WIDTH = range(
        12
    )
    sinus, af, flutter, svt, vt, paced, block_2, block_3, junctional, idioventricular, atrial = map(
        Column, range(WIDTH)
    )
