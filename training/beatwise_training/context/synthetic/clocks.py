"""Rhythms in which the atria and the ventricles each keep their own clock. The databases have few of these."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from beatwise.arrays import Floats, Mask
from beatwise.context.columns import Rhythms
from beatwise_training.context.synthetic.series_rules import sinus

START_S, END_S = -15.0, 25.0  # round the seconds that are synthetic, so that their intervals have a context


@dataclass
class Clocks:
    rhythm: int  # a column of Rhythms
    beat_s: Floats
    wide: Mask  # the beats that start in the ventricles
    sinus_s: Floats = field(default_factory=lambda: np.empty(0))  # when each sinus P wave's QRS would be due
    foreign_s: Floats = field(default_factory=lambda: np.empty(0))  # likewise for P waves from elsewhere
    flutter_s: Floats = field(
        default_factory=lambda: np.empty(0)
    )  # the beats that flutter waves keep step with
    fibrillating: bool = False


Rule = Callable[[np.random.Generator], Clocks]


def _ticks(rng: np.random.Generator, rate_bpm: float, swing: float) -> Floats:
    """A pacemaker cell's clock. `swing` is 1 for an ordinary sinus node, and near 0 for a circuit."""
    rr_s = 60 / rate_bpm
    natural_s = sinus(rng, int(1.3 * (END_S - START_S) / rr_s), rr_s).rr_s
    return _times(rng, rr_s * (natural_s / rr_s) ** swing)


def _times(rng: np.random.Generator, rr_s: Floats) -> Floats:
    time_s = START_S + rng.uniform(0, 2) + np.cumsum(rr_s)
    return time_s[time_s < END_S]


def _clocks(rhythm: int, beat_s: Floats, wide: bool = False, **atria: Floats) -> Clocks:
    return Clocks(rhythm, beat_s, np.full(len(beat_s), wide), **atria)  # type: ignore[arg-type]


def _half_the_time(time_s: Floats, rng: np.random.Generator) -> Floats:
    return time_s if rng.random() < 0.5 else time_s[:0]


def _with_pvcs(clocks: Clocks, rng: np.random.Generator) -> Clocks:
    """Sometimes let PVCs take the place of beats, so that none of these rhythms is known by their absence."""
    if rng.random() < 0.15:
        for beat in np.flatnonzero(rng.random(len(clocks.beat_s) // 2 - 1) < rng.uniform(0.1, 0.6)) * 2 + 1:
            clocks.beat_s[beat] = min(clocks.beat_s[beat], clocks.beat_s[beat - 1] + rng.uniform(0.38, 0.6))
            clocks.wide[beat] = True
    return clocks


def sinus_rhythm(rng: np.random.Generator) -> Clocks:
    """Slow, ordinary or fast, with any PR interval, and from a metronome to a child's sinus arrhythmia."""
    rate_bpm = rng.uniform(
        *((32, 58), (58, 100), (100, 150), (140, 195))[rng.choice(4, p=[0.22, 0.23, 0.33, 0.22])]
    )
    is_fast = rate_bpm > 110
    beat_s = _ticks(rng, rate_bpm, rng.uniform(0, 0.5) if is_fast else rng.choice([0, 0.5, 1, 1, 2.5]))
    delay_s = rng.uniform(-0.03, 0.02) if rate_bpm > 125 or rng.random() < 0.8 else rng.uniform(0, 0.2)
    return _with_pvcs(_clocks(Rhythms.SINUS, beat_s, sinus_s=beat_s - delay_s), rng)


def second_degree_block(rng: np.random.Generator) -> Clocks:
    sinus_s = _ticks(rng, rng.uniform(55, 115), rng.uniform(0, 1))
    period = rng.choice([2, 2, 3, 3, 4, 5])
    place = np.arange(len(sinus_s)) % period
    wenckebach_s = rng.uniform(0.06, 0.22) * (1 - 0.5**place) * (rng.random() < 0.6)
    beat_s = (sinus_s + rng.uniform(0, 0.1) + wenckebach_s)[place < period - 1]
    return _clocks(Rhythms.BLOCK_2, beat_s, sinus_s=sinus_s)


def third_degree_block(rng: np.random.Generator) -> Clocks:
    escape_bpm = rng.uniform(25, 60)
    # At a whole ratio, the two clocks would pass for conduction.
    ratio = rng.choice([1, 2, 2 if escape_bpm < 42 else 1]) + rng.uniform(0.12, 0.88)
    sinus_s = _ticks(rng, max(escape_bpm * ratio, 52), rng.uniform(0, 1))
    beat_s = _ticks(rng, escape_bpm, rng.uniform(0, 0.4))
    return _with_pvcs(_clocks(Rhythms.BLOCK_3, beat_s, rng.random() < 0.35, sinus_s=sinus_s), rng)


def junctional(rng: np.random.Generator) -> Clocks:
    """No P wave, or one that runs backward, just before or after the QRS."""
    beat_s = _ticks(
        rng, rng.uniform(33, 62) if rng.random() < 0.65 else rng.uniform(62, 110), rng.uniform(0, 0.6)
    )
    backward_s = beat_s + rng.choice([rng.uniform(0.07, 0.11), rng.uniform(0.2, 0.36)])
    return _with_pvcs(_clocks(Rhythms.JUNCTIONAL, beat_s, foreign_s=_half_the_time(backward_s, rng)), rng)


def ectopic_atrial(rng: np.random.Generator) -> Clocks:
    beat_s = _ticks(rng, rng.uniform(50, 100), rng.uniform(0, 1))
    return _clocks(Rhythms.ATRIAL, beat_s, foreign_s=beat_s + rng.uniform(-0.01, 0.03))


def idioventricular(rng: np.random.Generator) -> Clocks:
    beat_s = _ticks(rng, rng.uniform(35, 98), rng.uniform(0.2, 1))
    return _clocks(Rhythms.IDIOVENTRICULAR, beat_s, wide=True)


def supraventricular_tachycardia(rng: np.random.Generator) -> Clocks:
    """A re-entry, whose P wave hides in the QRS or follows it."""
    beat_s = _ticks(rng, rng.triangular(120, 165, 240), rng.uniform(0, 0.2))
    backward_s = beat_s + rng.uniform(0.17, 0.32)
    return _clocks(Rhythms.SVT, beat_s, foreign_s=_half_the_time(backward_s, rng))


def ventricular_tachycardia(rng: np.random.Generator) -> Clocks:
    beat_s = _ticks(rng, rng.triangular(102, 155, 235), rng.uniform(0, 0.7))
    return _clocks(
        Rhythms.VT, beat_s, True, sinus_s=_half_the_time(_ticks(rng, rng.uniform(60, 110), 1), rng)
    )


def flutter(rng: np.random.Generator) -> Clocks:
    count, cycle_s = 130, rng.uniform(0.18, 0.28)
    waves = np.full(count, rng.choice([2, 2, 2, 3, 4, 4]))
    varied = rng.random(count) < rng.choice([0, 0, 0.15, 0.7])
    waves[varied] = rng.integers(2, 6, varied.sum())
    beat_s = _times(rng, waves * cycle_s + np.diff(rng.normal(0, 0.002 + 0.015 * varied.mean(), count + 1)))
    return _with_pvcs(_clocks(Rhythms.FLUTTER, beat_s, flutter_s=beat_s.copy()), rng)


def fibrillation(rng: np.random.Generator) -> Clocks:
    mean_s = np.exp(rng.uniform(np.log(0.33), np.log(1.5)))
    shape = rng.uniform(3, 9)
    beat_s = _times(rng, mean_s * (0.55 + 0.45 * rng.gamma(shape, 1 / shape, 150)))
    return _with_pvcs(Clocks(Rhythms.AF, beat_s, np.zeros(len(beat_s), bool), fibrillating=True), rng)


def drawn(rules: dict[Rule, int], rng: np.random.Generator) -> Clocks:
    """Make one rhythm, by rules that are drawn as often as their numbers say."""
    odds = np.array(list(rules.values()))
    return list(rules)[rng.choice(len(rules), p=odds / odds.sum())](rng)
