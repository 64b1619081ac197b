"""Rhythms in which the atria and the ventricles each keep their own clock, and that begin and end.

The databases have few of these. Each rule makes one episode, in seconds from the beat before it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.columns import Rhythms
from beatwise_training.context.synthetic.series_rules import sinus

MARGIN_S = 3.0  # a rhythm starts this long before its signal


def _none() -> Floats:
    return np.empty(0)


@dataclass(frozen=True)
class Heart:
    """What stays the same from one episode to the next."""

    rr_s: float  # of the sinus node
    swing: float  # 1 for an ordinary sinus node, and 0 for a metronome
    delay_s: float  # how much longer the PR interval is than in the patient whose waves are used


@dataclass
class Clocks:
    beat_s: Floats
    rhythms: Ints  # each beat's column of Rhythms
    wide: Mask  # the beats that start in the ventricles
    early: Mask  # the atrial premature beats
    wenckebach: Mask
    sinus_s: Floats = field(default_factory=_none)  # when each sinus P wave's QRS would be due
    ectopic_s: Floats = field(default_factory=_none)  # likewise for P waves from elsewhere

    def keep(self, beats: Mask) -> "Clocks":
        by_beat = ("beat_s", "rhythms", "wide", "early", "wenckebach")
        return replace(self, **{name: getattr(self, name)[beats] for name in by_beat})


Rule = Callable[[np.random.Generator, Heart, float], Clocks]


def lasting(rules: Mapping[Rule, float], rng: np.random.Generator, duration_s: float) -> Clocks:
    """One rhythm throughout, by rules that are drawn as often as their numbers say."""
    return _joined([_drawn(rules, rng)(rng, _heart(rng), duration_s + 3 * MARGIN_S)])


def changing(rules: Mapping[Rule, float], rng: np.random.Generator, duration_s: float) -> Clocks:
    """Episodes of one rhythm, mostly amid sinus rhythm."""
    heart, rule = _heart(rng), _drawn(rules, rng)
    background: Rule = sinus_rhythm if rng.random() < 0.85 else _drawn(rules, rng)
    mean_s = _MEAN_EPISODE_S.get(rule, 14.0) * rng.choice([1, 1, 3])
    episodes, elapsed_s, is_on = [], 0.0, rng.random() < 0.3
    while elapsed_s < duration_s + 2 * MARGIN_S:
        length_s = 1.3 + rng.exponential(mean_s) if is_on else rng.uniform(3, 3 + 0.6 * duration_s)
        episodes.append((rule if is_on else background)(rng, heart, min(length_s, duration_s + 3 * MARGIN_S)))
        elapsed_s, is_on = elapsed_s + episodes[-1].beat_s[-1], not is_on
    return _joined(episodes)


def sinus_rhythm(rng: np.random.Generator, heart: Heart, duration_s: float) -> Clocks:
    """It may start late, as the node recovers from a faster rhythm."""
    beat_s = _ticks(rng, heart.rr_s, heart.swing, duration_s) + rng.choice([0, rng.exponential(0.25)])
    return _with_pvcs(_episode(Rhythms.SINUS, beat_s, sinus_s=beat_s - heart.delay_s), rng)


def exercise(rng: np.random.Generator, heart: Heart, duration_s: float) -> Clocks:
    """Sinus rhythm that speeds up or slows down smoothly."""
    count, fastest_s = int(duration_s / 0.3) + 3, rng.uniform(0.31, 0.55)
    rr_s = fastest_s + (min(heart.rr_s, 0.7) - fastest_s) * np.exp(-np.arange(count) / rng.uniform(8, 60))
    beat_s = _until(np.cumsum(rr_s * rng.normal(1, 0.005, count)), duration_s)
    if rng.random() < 0.4:
        beat_s = np.cumsum(np.diff(beat_s, prepend=0)[::-1])
    return _episode(Rhythms.SINUS, beat_s, sinus_s=beat_s + rng.uniform(0, 0.03))


def atrial_ectopy(rng: np.random.Generator, heart: Heart, duration_s: float) -> Clocks:
    """Atrial premature beats, which may not be conducted. Their long intervals are no AV block."""
    rr_s = np.diff(_ticks(rng, heart.rr_s, heart.swing, duration_s + 2 * heart.rr_s), prepend=0)
    is_blocked = rng.random() < 0.45
    after = np.flatnonzero(rng.random(len(rr_s) // 2) < rng.choice([0.15, 0.4, 0.95])) * 2
    coupling = rng.uniform(0.4, 0.6) if is_blocked else rng.uniform(0.55, 0.8)
    rr_s[after + 1] *= coupling * rng.normal(1, rng.uniform(0.01, 0.08), len(after))
    rr_s[after[after + 2 < len(rr_s)] + 2] *= rng.uniform(1, 1.25)
    due_s, early = np.cumsum(rr_s), np.isin(np.arange(len(rr_s)), after + 1)
    clocks = _episode(Rhythms.SINUS, due_s, sinus_s=due_s[~early] - heart.delay_s, ectopic_s=due_s[early])
    return replace(clocks, early=early).keep(~(early & is_blocked))


def sinus_pause(rng: np.random.Generator, heart: Heart, duration_s: float) -> Clocks:
    """The node itself misses a beat or more, so there is no P wave either."""
    beat_s = _ticks(rng, heart.rr_s, heart.swing, duration_s)
    beat_s += heart.rr_s * rng.choice([1, rng.uniform(0.4, 3.5)])
    return _episode(Rhythms.SINUS, beat_s, sinus_s=beat_s - heart.delay_s)


def wenckebach(rng: np.random.Generator, heart: Heart, duration_s: float) -> Clocks:
    """The PR interval grows until a beat drops. Under vagal tone, the sinus node slows at the same time."""
    period, growth_s = rng.choice([3, 3, 4, 4, 5, 6]), rng.uniform(0.06, 0.28)
    cycles = max(round(duration_s / (period * heart.rr_s)), 1)
    periods = np.maximum(period + rng.integers(-2, 2, cycles) * (rng.random(cycles) < 0.5), 2)
    periods[0] = max(periods[0], 3)
    place = np.concatenate([*map(np.arange, periods), [0]])
    blocked = np.append(place[1:] == 0, False)
    rr_s = _intervals(rng, heart.rr_s, heart.swing, len(place))
    rr_s *= 1 + rng.choice([0, rng.uniform(0, 0.4)]) * (blocked + 0.7 * np.roll(blocked, 1))
    sinus_s = np.cumsum(rr_s) - heart.delay_s
    shape = 1 - rng.uniform(0.4, 0.85) ** place
    pr_s = rng.uniform(0.3, 1) * heart.delay_s + growth_s * shape / shape[~blocked].max()
    clocks = _episode(Rhythms.BLOCK_2, (sinus_s + pr_s)[~blocked], sinus_s=sinus_s)
    return replace(clocks, wenckebach=~clocks.wenckebach)


def second_degree_block(rng: np.random.Generator, heart: Heart, duration_s: float) -> Clocks:
    """Mobitz II, 2:1 or 3:1: the PR interval stays as it is."""
    conducted = rng.choice([1, 1, 1, 1, 2, 3])
    blocked = 2 if conducted == 1 and rng.random() < 0.15 else 1
    cycles = max(round(duration_s / ((conducted + blocked) * heart.rr_s)), 1)
    pattern = np.append(np.tile(np.arange(conducted + blocked) < conducted, cycles), True)
    rr_s = _intervals(rng, min(heart.rr_s, 1.1), min(heart.swing, 1), len(pattern))
    # The interval that holds a QRS complex is a little shorter.
    due_s = np.cumsum(rr_s * (1 - rng.uniform(0, 0.06) * np.roll(pattern, 1)))
    return _episode(Rhythms.BLOCK_2, due_s[pattern], sinus_s=due_s - heart.delay_s)


def third_degree_block(rng: np.random.Generator, heart: Heart, duration_s: float) -> Clocks:
    atrial_s = min(heart.rr_s, 1.1)
    # At a whole ratio, the two clocks would pass for conduction.
    ratios = np.arange(1, 5) + rng.uniform(0.08, 0.92)
    escape_s = atrial_s * ratios[np.abs(ratios * atrial_s - rng.uniform(1.1, 2.3)).argmin()]
    beat_s = _ticks(rng, escape_s, rng.uniform(0, 0.6), duration_s)
    sinus_s = _ticks(rng, atrial_s, min(heart.swing, 1), beat_s[-1] + 0.3)
    return _with_pvcs(_episode(Rhythms.BLOCK_3, beat_s, rng.random() < 0.3, sinus_s=sinus_s), rng)


def junctional(rng: np.random.Generator, heart: Heart, duration_s: float) -> Clocks:
    """No P wave, one that runs backward near the QRS, or a sinus P wave that drifts through it."""
    rr_s = np.clip(heart.rr_s * rng.choice([rng.uniform(1.05, 1.7), rng.uniform(0.85, 1.1)]), 0.55, 1.9)
    beat_s = _ticks(rng, rr_s, rng.uniform(0, 0.8), duration_s)
    backward_s = beat_s + rng.choice([rng.uniform(0.09, 0.12), rng.uniform(0.2, 0.36)])
    drifting_s = beat_s + 0.08 + rng.uniform(0, 0.25) * np.sin(np.linspace(0.3, 2.8, len(beat_s)))
    atria = ({}, {}, {"ectopic_s": backward_s}, {"sinus_s": drifting_s})[rng.integers(4)]
    return _with_pvcs(_episode(Rhythms.JUNCTIONAL, beat_s, False, **atria), rng)


def ectopic_atrial(rng: np.random.Generator, heart: Heart, duration_s: float) -> Clocks:
    rr_s = np.clip(heart.rr_s * rng.uniform(0.6, 1.15), 0.62, 1.3)
    beat_s = _ticks(rng, rr_s, rng.uniform(0.3, 1.5), duration_s)
    return _episode(Rhythms.ATRIAL, beat_s, ectopic_s=beat_s + rng.uniform(-0.02, 0.04))


def idioventricular(rng: np.random.Generator, heart: Heart, duration_s: float) -> Clocks:
    beat_s = _ticks(
        rng, np.clip(heart.rr_s * rng.uniform(0.65, 1.3), 0.63, 1.7), rng.uniform(0.2, 2), duration_s
    )
    return _episode(Rhythms.IDIOVENTRICULAR, beat_s, True)


def supraventricular_tachycardia(rng: np.random.Generator, heart: Heart, duration_s: float) -> Clocks:
    """A re-entry, whose P wave hides in the QRS or follows it; or an atrial focus, which is less steady."""
    if rng.random() < 0.5:
        beat_s = _ticks(rng, min(60 / rng.triangular(120, 160, 240), 0.75 * heart.rr_s), 0.1, duration_s)
        backward_s = (beat_s + rng.uniform(0.17, 0.32))[: len(beat_s) * rng.integers(2)]
        return _episode(Rhythms.SVT, beat_s, ectopic_s=backward_s)
    beat_s = _ticks(rng, min(rng.uniform(0.34, 0.57), 0.75 * heart.rr_s), rng.uniform(0, 1.5), duration_s)
    return _episode(Rhythms.SVT, beat_s, ectopic_s=beat_s + rng.uniform(-0.02, 0.03))


def ventricular_tachycardia(rng: np.random.Generator, heart: Heart, duration_s: float) -> Clocks:
    beat_s = _ticks(rng, 60 / rng.triangular(104, 145, 235), rng.uniform(0, 1.2), duration_s)
    sinus_s = _ticks(rng, heart.rr_s, heart.swing, duration_s)
    return _episode(Rhythms.VT, beat_s, True, sinus_s=sinus_s[: len(sinus_s) * rng.integers(2)])


def flutter(rng: np.random.Generator, _: Heart, duration_s: float) -> Clocks:
    count = int(duration_s / 0.36) + 12
    waves = np.full(count, rng.choice([2, 2, 2, 3, 4, 4]))
    varied = rng.random(count) < rng.choice([0, 0, 0.15, 0.7])
    waves[varied] = rng.integers(2, 6, varied.sum())
    beat_s = np.cumsum(waves * rng.uniform(0.18, 0.28)) + rng.normal(0, 0.002 + 0.015 * varied.mean(), count)
    return _with_pvcs(_episode(Rhythms.FLUTTER, _until(beat_s, duration_s + 5)), rng)


def fibrillation(rng: np.random.Generator, _: Heart, duration_s: float) -> Clocks:
    mean_s, shape = np.exp(rng.uniform(np.log(0.33), np.log(1.5))), rng.uniform(3, 9)
    rr_s = mean_s * (0.55 + 0.45 * rng.gamma(shape, 1 / shape, int(duration_s / 0.25) + 25))
    return _with_pvcs(_episode(Rhythms.AF, _until(np.cumsum(rr_s), duration_s + 5)), rng)


_MEAN_EPISODE_S: dict[Rule, float] = {
    **{ventricular_tachycardia: 2.5, supraventricular_tachycardia: 4, idioventricular: 5, sinus_pause: 4},
    **{wenckebach: 7, second_degree_block: 9, junctional: 9, ectopic_atrial: 8, exercise: 60},
}


def _heart(rng: np.random.Generator) -> Heart:
    rate_bpm = rng.uniform(*((34, 58), (58, 100), (100, 150))[rng.choice(3, p=[0.24, 0.64, 0.12])])
    swing = rng.uniform(0, 0.5) if rate_bpm > 110 else rng.choice([0, 0.5, 1, 1, 2.5])
    delay_s = rng.uniform(-0.03, 0.02) if rate_bpm > 110 or rng.random() < 0.7 else rng.uniform(0, 0.2)
    return Heart(60 / rate_bpm, swing, delay_s)


def _drawn(rules: Mapping[Rule, float], rng: np.random.Generator) -> Rule:
    odds = np.array(list(rules.values()))
    return list(rules)[rng.choice(len(rules), p=odds / odds.sum())]


def _joined(episodes: list[Clocks]) -> Clocks:
    starts_s = np.cumsum([-MARGIN_S, *(one.beat_s[-1] for one in episodes[:-1])])
    columns = {
        name: [
            getattr(one, name) + start_s if name.endswith("_s") else getattr(one, name)
            for one, start_s in zip(episodes, starts_s, strict=True)
        ]
        for name in vars(episodes[0])
    }
    return Clocks(**{name: np.concatenate(parts) for name, parts in columns.items()})


def _intervals(rng: np.random.Generator, rr_s: float, swing: float, count: int) -> Floats:
    intervals_s: Floats = rr_s * (sinus(rng, count, rr_s).rr_s / rr_s) ** swing
    return intervals_s


def _ticks(rng: np.random.Generator, rr_s: float, swing: float, duration_s: float) -> Floats:
    return _until(np.cumsum(_intervals(rng, rr_s, swing, int(1.3 * duration_s / rr_s) + 3)), duration_s)


def _until(time_s: Floats, end_s: float) -> Floats:
    """At least three beats, since fewer are no rhythm."""
    return time_s[: max(int(np.searchsorted(time_s, end_s)), 3)]


def _episode(rhythm: int, beat_s: Floats, wide: bool = False, **atria: Floats) -> Clocks:
    count = len(beat_s)
    return Clocks(
        beat_s,
        np.full(count, rhythm),
        np.full(count, wide),
        np.zeros(count, bool),
        np.zeros(count, bool),
        **atria,
    )


def _with_pvcs(clocks: Clocks, rng: np.random.Generator) -> Clocks:
    """Sometimes let PVCs take the place of beats, so that none of these rhythms is known by their absence."""
    if rng.random() < 0.15:
        clocks.beat_s = clocks.beat_s.copy()
        pairs = max(len(clocks.beat_s) // 2 - 1, 0)
        for beat in np.flatnonzero(rng.random(pairs) < rng.choice([0.1, 0.4, 1])) * 2 + 1:
            clocks.beat_s[beat] = min(clocks.beat_s[beat], clocks.beat_s[beat - 1] + rng.uniform(0.38, 0.6))
            clocks.wide[beat] = True
    return clocks
