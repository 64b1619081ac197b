"""Rules that make all_series of what the training patients lack.

They supply ectopy as the majority, dropped, escape and paced beats, flutter, and wide sinus arrhythmia.
"""

import numpy as np

from beatwise_training.context.synthetic.beat_series import (
    AF,
    AFTER_BLOCK,
    ESCAPE,
    FLUTTER,
    FUSION,
    NORMAL,
    PACED,
    SINUS,
    SUPRAVENTRICULAR,
    UNKNOWN,
    VENTRICULAR,
    BeatSeries,
    Rule,
    SeriesSource,
)


def sinus(rng: np.random.Generator, count: int, rr_s: float, swing: float = 0.04) -> BeatSeries:
    """Breathing, slow drift and jitter around a mean interval."""
    beats = np.arange(count)
    phase = np.cumsum(2 * np.pi * rr_s / rng.uniform(3.5, 9) * rng.uniform(0.7, 1.3, count)) + rng.uniform(
        0, 7
    )
    drift = np.interp(beats, np.linspace(0, count, count // 12 + 2), rng.normal(0, 0.04, count // 12 + 2))
    log_rr = (
        swing * rng.uniform(0.2, 1) * np.sin(phase) + drift + rng.normal(0, rng.uniform(0.003, 0.02), count)
    )
    return BeatSeries(rr_s * np.exp(log_rr), np.zeros(count, np.int8), np.zeros(count, np.int8))


def _interrupt(series: BeatSeries, beat: int, kind: int, coupling: float, pause: float) -> None:
    """Bring a beat early. An atrial one resets the sinus node; a ventricular one mostly leaves it in step."""
    sinus_s = series.rr_s[beat + 1]
    made_up = 0.8 * pause**1.5 if kind == SUPRAVENTRICULAR else min(0.4 + 3 * pause, 1)
    series.classes[beat], series.rr_s[beat] = kind, coupling * sinus_s
    series.rr_s[beat + 1] += made_up * (1 - coupling) * sinus_s


def _sinus_arrhythmia(source: SeriesSource, count: int) -> BeatSeries:
    return sinus(source.rng, count, source.rng.uniform(0.7, 1.4), swing=0.22)


def _metronome(source: SeriesSource, count: int) -> BeatSeries:
    """Sinus rhythm with no variability, as from a denervated heart or a simulator: steadiness is not flutter."""
    rng = source.rng
    rr_s = rng.uniform(0.4, 1.3) + rng.normal(0, rng.choice([0, 0.002, 0.005]), count)
    series = BeatSeries(rr_s, np.zeros(count, np.int8), np.zeros(count, np.int8))
    for beat in np.flatnonzero(rng.random(count - 1) < rng.choice([0, 0.04])):
        series.classes[beat] = rng.choice([SUPRAVENTRICULAR, VENTRICULAR])
        series.rr_s[beat : beat + 2] *= rng.uniform(0.55, 0.8), rng.uniform(1, 1.35)
    return series


def _sinus_tachycardia(source: SeriesSource, count: int) -> BeatSeries:
    """As fast and as steady as flutter with 2:1 conduction."""
    rng = source.rng
    series = sinus(rng, count, rng.uniform(0.35, 0.62), swing=0.01)
    series.rr_s = series.rr_s.mean() + rng.uniform(0.1, 0.7) * (series.rr_s - series.rr_s.mean())
    for beat in np.flatnonzero(rng.random(count - 1) < rng.choice([0, 0.02, 0.06])).tolist():
        _interrupt(
            series, beat, rng.choice([SUPRAVENTRICULAR, VENTRICULAR]), rng.uniform(0.65, 0.85), rng.random()
        )
    return series


def _paroxysm(source: SeriesSource, count: int) -> BeatSeries:
    """AF or flutter that starts or stops, and is often faster than the treated AF of the annotated records."""
    rng = source.rng
    series = sinus(rng, count, rng.uniform(0.42, 1.05))
    recorded = (source.recorded(count, near_ectopy=False) for _ in range(0 if rng.random() < 0.15 else 12))
    if attack := next((one for one in recorded if (one.rhythms == AF).all()), None):
        attack.rr_s *= min(rng.uniform(0.33, 0.7) / attack.rr_s.mean(), 1)
    else:
        attack = _flutter(source, count, ratios=(1, 2, 2, 3))
    edge = int(rng.integers(count))
    during = (slice(edge, None), slice(edge), slice(edge, edge + rng.integers(8, 30)))[rng.integers(3)]
    for column, values in vars(attack).items():
        getattr(series, column)[during] = values[during]
    return series


def _tachycardia_burst(source: SeriesSource, count: int) -> BeatSeries:
    """A supraventricular or ventricular tachycardia that starts at once, and ends in a pause."""
    rng = source.rng
    sinus_s = rng.uniform(0.6, 1.2)
    series, first = sinus(rng, count, sinus_s), int(rng.integers(count // 5, 4 * count // 5 + 1))
    run = slice(first, first + int(rng.integers(5, 50)))
    focus_s = min(rng.uniform(0.3, 0.6), 0.72 * sinus_s)
    series.classes[run] = SUPRAVENTRICULAR if rng.random() < 0.65 else VENTRICULAR
    series.rr_s[run] = sinus(rng, count, focus_s, swing=0.02).rr_s[run]
    series.rr_s[run.stop : run.stop + 1] *= rng.uniform(1, 1.5)
    return series


def _blocked_beats(source: SeriesSource, count: int) -> BeatSeries:
    """Every second, third or fourth P wave is blocked, so that a beat on time looks early."""
    rng = source.rng
    series = sinus(rng, count, rng.uniform(0.6, 1.0), swing=0.03)
    conducted = rng.choice([1, 2, 3, 6], count, p=rng.dirichlet([1, 1.5, 0.7, 0.4]))
    beats = np.cumsum(conducted) - 1
    beats = beats[beats < count]
    series.classes[beats] = AFTER_BLOCK
    series.rr_s[beats] *= min(rng.uniform(1.65, 2.15), 2) * rng.normal(1, 0.02, len(beats))
    return series


def _many_foci(source: SeriesSource, count: int) -> BeatSeries:
    """Frequent early beats at any coupling, which make the pulse as irregular as AF does."""
    rng = source.rng
    series = sinus(rng, count, rng.uniform(0.52, 1.05), swing=0.06)
    atrial, ventricular = rng.uniform(0.08, 0.4), rng.choice([0, 0.05, 0.2])
    earliest = rng.uniform(0.5, 0.72)
    for beat, lot in enumerate(rng.random(count - 1)):
        if lot < atrial + ventricular:
            kind = SUPRAVENTRICULAR if lot < atrial else VENTRICULAR
            _interrupt(series, beat, kind, rng.uniform(earliest, 0.86), rng.random())
    return series


def _coupled_beats(source: SeriesSource, count: int) -> BeatSeries:
    """Bigeminy or trigeminy, atrial or ventricular, at a fixed coupling: two intervals, as in flutter."""
    rng = source.rng
    series = sinus(rng, count, rng.uniform(0.6, 1.15), swing=0.02)
    kind, coupling = rng.choice([SUPRAVENTRICULAR, VENTRICULAR]), rng.uniform(0.5, 0.78)
    period, pause = rng.choice([2, 2, 3, 4]), rng.random()
    beats = np.arange(rng.integers(period), count - 1, period)
    for beat in beats[np.cumsum(rng.random(len(beats)) < 0.08) % 3 < 2]:
        _interrupt(series, beat, kind, coupling * rng.normal(1, 0.02), pause)
    return series


def _atrial_runs(source: SeriesSource, count: int) -> BeatSeries:
    """Single beats and runs from one atrial focus, up to nearly every beat, each run ending in a pause."""
    rng = source.rng
    sinus_s = rng.uniform(0.65, 1.2) if rng.random() < 0.5 else rng.uniform(1.2, 2.2)
    series = sinus(rng, count, sinus_s)
    focus_s = float(np.clip(sinus_s * rng.uniform(0.33, 0.8), 0.3, 0.9))
    mean_run, mean_rest = rng.choice([1, 1.5, 2.5, 4, 7]), rng.choice([1, 1, 1.3, 2, 5, 15])
    jitter, recovery = rng.uniform(0.01, 0.07), rng.uniform(0.05, 0.5)
    beat = -int(rng.integers(3))
    while beat < count:
        run = slice(max(beat, 0), max(beat + int(rng.geometric(1 / mean_run)), 0))
        series.classes[run] = SUPRAVENTRICULAR
        series.rr_s[run] = focus_s * np.exp(rng.normal(0, jitter, len(series.rr_s[run])))
        series.rr_s[run.stop : run.stop + 1] *= 1 + rng.exponential(recovery / 2)
        beat = run.stop + int(rng.geometric(1 / mean_rest))
    return series


def _dropped_beats(source: SeriesSource, count: int) -> BeatSeries:
    """Second-degree block, sinus exit block and blocked atrial beats: one interval takes the place of two."""
    rng = source.rng
    series = sinus(rng, count, rng.uniform(0.6, 1.1))
    if rng.random() < 0.5:
        dropped = rng.random(count) < rng.uniform(0.01, 0.25)
    else:
        dropped = np.cumsum(rng.random(count) < rng.uniform(0.02, 0.12)) % 2 == rng.integers(2)
    series.rr_s[dropped] *= rng.choice([2.0, 2.0, rng.uniform(1.6, 2)]) * rng.normal(1, 0.02, dropped.sum())
    return series


def _escapes(source: SeriesSource, count: int) -> BeatSeries:
    """The sinus node slows, and the junction takes over at its own steady rate."""
    rng = source.rng
    sinus_s = rng.uniform(0.65, 1.1)
    series = sinus(rng, count, sinus_s, swing=0.1)
    escape_s = max(sinus_s * rng.uniform(1.15, 1.6), 0.95)
    for beat in np.flatnonzero(rng.random(count) < rng.uniform(0.02, 0.12)):
        if rng.random() < 0.5:
            series.classes[beat], series.rr_s[beat] = SUPRAVENTRICULAR, sinus_s * rng.uniform(0.55, 0.8)
        run = slice(beat + 1, beat + 1 + rng.geometric(0.45))
        series.rr_s[run] = escape_s * rng.normal(1, 0.025, len(series.rr_s[run]))
        series.classes[run] = ESCAPE if rng.random() < 0.7 else NORMAL
    return series


def _ventricular_runs(source: SeriesSource, count: int) -> BeatSeries:
    """Couplets, bursts and sustained runs, from an idioventricular rhythm to tachycardia."""
    rng = source.rng
    series = sinus(rng, count, rng.uniform(0.6, 1.2))
    focus_s = rng.uniform(0.28, 0.55) if rng.random() < 0.75 else rng.uniform(0.55, 0.9)
    mean_run = rng.choice([2, 4, 12])
    for beat in np.flatnonzero(rng.random(count) < 0.12 / np.sqrt(mean_run)):
        run = slice(beat, beat + rng.geometric(1 / mean_run))
        series.classes[run] = VENTRICULAR
        series.rr_s[run] = focus_s * rng.normal(1, 0.05, len(series.rr_s[run]))
        series.rr_s[run.stop : run.stop + 1] *= rng.uniform(1, 1.5)
    return series


def _late_focus(source: SeriesSource, count: int) -> BeatSeries:
    """A ventricular focus that fires near the end of diastole, and at times fuses with the sinus beat."""
    rng = source.rng
    series = sinus(rng, count, rng.uniform(0.52, 1.0))
    fires = np.flatnonzero((rng.random(count - 1) < rng.uniform(0.1, 0.5)) & (np.arange(count - 1) % 2 == 1))
    fused = rng.random(len(fires)) < rng.uniform(0.2, 0.7)
    early_s = np.where(fused, rng.uniform(0, 0.04, len(fires)), rng.uniform(0.04, 0.16, len(fires)))
    series.classes[fires] = np.where(fused, FUSION, VENTRICULAR)
    series.rr_s[fires] -= early_s
    series.rr_s[fires + 1] += early_s
    return series


def _flutter(source: SeriesSource, count: int, ratios: tuple[int, ...] = (2, 2, 3, 4, 4)) -> BeatSeries:
    """A circuit of 200 to 330 a minute, of whose waves one in each of `ratios` is conducted."""
    rng = source.rng
    waves = np.full(count, rng.choice(ratios))
    varied = rng.random(count) < rng.choice([0, 0, 0.2, 0.7])
    waves[varied] = rng.integers(min(ratios), 2 * min(ratios) + 2, varied.sum())
    rr_s = waves * rng.uniform(0.18, 0.3) + np.diff(rng.normal(0, 0.003 + 0.02 * varied.mean(), count + 1))
    return BeatSeries(rr_s, np.zeros(count, np.int8), np.full(count, FLUTTER, np.int8))


def _demand_pacing(source: SeriesSource, count: int) -> BeatSeries:
    """A pacemaker fires whenever the heart has waited too long, so the heart's own beats look early and odd."""
    rng = source.rng
    series = (
        source.recorded(count, near_ectopy=True) if rng.random() < 0.7 else sinus(rng, count, 1, swing=0.1)
    )
    escape_s = rng.uniform(0.75, 1.1)
    series.rr_s *= escape_s / np.quantile(series.rr_s, rng.uniform(0.05, 0.6))
    waited = series.rr_s >= escape_s
    series.classes[waited], series.rr_s[waited] = PACED, escape_s
    series.rhythms[series.rhythms != SINUS] = UNKNOWN  # pacing hides what the atria do
    return series


# How often each rule is drawn.
RR_RULES: dict[Rule, int] = {
    **{_atrial_runs: 26, _dropped_beats: 10, _sinus_arrhythmia: 10, _escapes: 12, _flutter: 12},
    **{_ventricular_runs: 6, _late_focus: 6, _metronome: 18},
}
# The added rules look like something else by their timing, so they are of use only with their waves.
ECG_RULES: dict[Rule, int] = {
    **RR_RULES,
    **{_metronome: 8, _many_foci: 22, _coupled_beats: 16, _sinus_tachycardia: 20, _demand_pacing: 14},
    **{
        _paroxysm: 12,
        _tachycardia_burst: 12,
        _ventricular_runs: 10,
        _escapes: 24,
        _flutter: 10,
        _blocked_beats: 22,
    },
}
