"""Series of RR intervals with the truth about each beat: cut from annotated records, or made by a rule.

The rules supply what the training patients lack: ectopy as the majority, dropped beats, escape beats,
flutter, and the wide sinus arrhythmia of the young.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

from beatwise.arrays import Floats, Ints
from beatwise_training.datasets import LABEL_OF_SYMBOL, Record, Texts, records, within

NORMAL, SUPRAVENTRICULAR, VENTRICULAR, FUSION = range(4)
ESCAPE = 4  # a late junctional beat: supraventricular, but only its missing P wave shows it
AFTER_BLOCK = 5  # a normal beat, after a P wave that was not conducted
SINUS, AF, FLUTTER = range(3)  # SINUS here is every rhythm that is neither of the others
UNKNOWN = -1
_KIND_OF_LABEL = {"APC": SUPRAVENTRICULAR, "PVC": VENTRICULAR, "FUSION": FUSION, "UNKNOWN": UNKNOWN}

# How often each rule is drawn.
RR_RULES = {
    **{"atrial_runs": 26, "dropped_beats": 10, "sinus_arrhythmia": 10, "escapes": 12, "flutter": 12},
    **{"ventricular_runs": 6, "late_focus": 6, "metronome": 18},
}
# The added rules look like something else by their timing, so they are of use only with their P waves.
ECG_RULES = RR_RULES | {
    **{"metronome": 8, "many_foci": 22, "coupled_beats": 16, "sinus_tachycardia": 20},
    **{"paroxysm": 12, "tachycardia_burst": 8, "escapes": 24, "flutter": 10, "blocked_beats": 22},
}


@dataclass
class Script:
    rr_s: Floats  # the interval that each beat closes
    kinds: Ints
    rhythms: Ints

    def cut(self, first: int, count: int) -> "Script":
        part = slice(first, first + count)
        return Script(self.rr_s[part].copy(), self.kinds[part].copy(), self.rhythms[part].copy())


def kinds_of(symbols: Texts) -> Ints:
    kinds = np.zeros(len(symbols), np.int8)
    for symbol, label in LABEL_OF_SYMBOL.items():
        kinds[symbols == symbol] = _KIND_OF_LABEL.get(label, NORMAL)
    return kinds


def rhythms_of(record: Record, time_s: Floats, kinds: Ints) -> Ints:
    if record.database == "svdb":
        # Its rhythms are not annotated, and some records are in AF. An atrial premature beat rules AF out.
        share = uniform_filter1d((kinds == SUPRAVENTRICULAR).astype(float), 21)
        return np.where((share > 0.01) & (share < 0.7), SINUS, UNKNOWN).astype(np.int8)
    rhythms = np.zeros(len(time_s), np.int8)
    rhythms[within(time_s, record.rhythm("AFIB"))] = AF
    rhythms[within(time_s, record.rhythm("AFL"))] = FLUTTER
    return rhythms


def load_scripts(data: Path, *databases: str) -> list[Script]:
    scripts = []
    for record in records(data, "train", *databases):
        time_s, symbols = record.beats()
        rr_s = np.maximum(np.diff(time_s), 0.1).astype(np.float32)
        kinds = kinds_of(symbols[1:])
        scripts.append(Script(rr_s, kinds, rhythms_of(record, time_s[1:], kinds)))
    return scripts


class Scripts:
    """Draws scripts of any length."""

    def __init__(self, annotated: list[Script], rng: np.random.Generator) -> None:
        self.rng, self._annotated = rng, annotated
        self._ectopic = [np.flatnonzero(script.kinds > NORMAL) for script in annotated]

    def draw(
        self, count: int, made_share: float, ectopic_share: float, rules: Mapping[str, int] = RR_RULES
    ) -> Script:
        if self.rng.random() < made_share:
            return self.made(count, rules)
        return self.recorded(count, self.rng.random() < ectopic_share)

    def recorded(self, count: int, near_ectopy: bool) -> Script:
        rng = self.rng
        index = rng.integers(len(self._annotated))
        whole, ectopic = self._annotated[index], self._ectopic[index]
        centre = (
            ectopic[rng.integers(len(ectopic))]
            if near_ectopy and len(ectopic)
            else rng.integers(len(whole.rr_s))
        )
        script = whole.cut(max(min(int(centre - rng.integers(count)), len(whole.rr_s) - count), 0), count)
        script.rr_s *= np.exp(rng.normal(0, 0.1))
        return script

    def made(self, count: int, rules: Mapping[str, int]) -> Script:
        odds = np.array(list(rules.values()))
        script: Script = getattr(self, f"_{self.rng.choice(list(rules), p=odds / odds.sum())}")(count)
        script.rr_s = np.maximum(script.rr_s, 0.25)
        return script

    def _sinus(self, count: int, rr_s: float, swing: float = 0.04) -> Script:
        """Breathing, slow drift and jitter around a mean interval."""
        rng, beats = self.rng, np.arange(count)
        phase = np.cumsum(
            2 * np.pi * rr_s / rng.uniform(3.5, 9) * rng.uniform(0.7, 1.3, count)
        ) + rng.uniform(0, 7)
        drift = np.interp(beats, np.linspace(0, count, count // 12 + 2), rng.normal(0, 0.04, count // 12 + 2))
        log_rr = (
            swing * rng.uniform(0.2, 1) * np.sin(phase)
            + drift
            + rng.normal(0, rng.uniform(0.003, 0.02), count)
        )
        return Script(rr_s * np.exp(log_rr), np.zeros(count, np.int8), np.zeros(count, np.int8))

    def _sinus_arrhythmia(self, count: int) -> Script:
        return self._sinus(count, self.rng.uniform(0.7, 1.4), swing=0.22)

    def _metronome(self, count: int) -> Script:
        """Sinus rhythm with no variability, as from a denervated heart or a simulator: steadiness is not flutter."""
        rng = self.rng
        rr_s = rng.uniform(0.4, 1.3) + rng.normal(0, rng.choice([0, 0.002, 0.005]), count)
        script = Script(rr_s, np.zeros(count, np.int8), np.zeros(count, np.int8))
        for beat in np.flatnonzero(rng.random(count - 1) < rng.choice([0, 0.04])):
            script.kinds[beat] = rng.choice([SUPRAVENTRICULAR, VENTRICULAR])
            script.rr_s[beat : beat + 2] *= rng.uniform(0.55, 0.8), rng.uniform(1, 1.35)
        return script

    def _sinus_tachycardia(self, count: int) -> Script:
        """As fast and as steady as flutter with 2:1 conduction."""
        rng = self.rng
        script = self._sinus(count, rng.uniform(0.35, 0.62), swing=0.01)
        script.rr_s = script.rr_s.mean() + rng.uniform(0.1, 0.7) * (script.rr_s - script.rr_s.mean())
        for beat in np.flatnonzero(rng.random(count - 1) < rng.choice([0, 0.02, 0.06])).tolist():
            self._interrupt(
                script, beat, rng.choice([SUPRAVENTRICULAR, VENTRICULAR]), rng.uniform(0.65, 0.85)
            )
        return script

    def _paroxysm(self, count: int) -> Script:
        """AF or flutter that starts or stops, and is often faster than the treated AF of the annotated records."""
        rng = self.rng
        script = self._sinus(count, rng.uniform(0.42, 1.05))
        recorded = (self.recorded(count, near_ectopy=False) for _ in range(0 if rng.random() < 0.15 else 12))
        if attack := next((one for one in recorded if (one.rhythms == AF).all()), None):
            attack.rr_s *= min(rng.uniform(0.33, 0.7) / attack.rr_s.mean(), 1)
        else:
            attack = self._flutter(count, ratios=(1, 2, 2, 3))
        edge = int(rng.integers(count))
        during = (slice(edge, None), slice(edge), slice(edge, edge + rng.integers(8, 30)))[rng.integers(3)]
        for column, values in vars(attack).items():
            getattr(script, column)[during] = values[during]
        return script

    def _tachycardia_burst(self, count: int) -> Script:
        """A supraventricular or ventricular tachycardia that starts at once, and ends in a pause."""
        rng = self.rng
        sinus_s = rng.uniform(0.6, 1.2)
        script, first = self._sinus(count, sinus_s), int(rng.integers(count // 5, 4 * count // 5 + 1))
        run = slice(first, first + int(rng.integers(5, 50)))
        focus_s = min(rng.uniform(0.3, 0.6), 0.72 * sinus_s)
        script.kinds[run] = SUPRAVENTRICULAR if rng.random() < 0.65 else VENTRICULAR
        script.rr_s[run] = self._sinus(count, focus_s, swing=0.02).rr_s[run]
        script.rr_s[run.stop : run.stop + 1] *= rng.uniform(1, 1.5)
        return script

    def _blocked_beats(self, count: int) -> Script:
        """Every second, third or fourth P wave is blocked, so that a beat on time looks early."""
        rng = self.rng
        script = self._sinus(count, rng.uniform(0.6, 1.0), swing=0.03)
        conducted = rng.choice([1, 2, 3, 6], count, p=rng.dirichlet([1, 1.5, 0.7, 0.4]))
        beats = np.cumsum(conducted) - 1
        beats = beats[beats < count]
        script.kinds[beats] = AFTER_BLOCK
        script.rr_s[beats] *= min(rng.uniform(1.65, 2.15), 2) * rng.normal(1, 0.02, len(beats))
        return script

    def _many_foci(self, count: int) -> Script:
        """Frequent early beats at any coupling, which make the pulse as irregular as AF does."""
        rng = self.rng
        script = self._sinus(count, rng.uniform(0.52, 1.05), swing=0.06)
        atrial, ventricular = rng.uniform(0.08, 0.4), rng.choice([0, 0.05, 0.2])
        earliest = rng.uniform(0.5, 0.72)
        for beat, lot in enumerate(rng.random(count - 1)):
            if lot < atrial + ventricular:
                kind = SUPRAVENTRICULAR if lot < atrial else VENTRICULAR
                self._interrupt(script, beat, kind, rng.uniform(earliest, 0.86))
        return script

    def _coupled_beats(self, count: int) -> Script:
        """Bigeminy or trigeminy, atrial or ventricular, at a fixed coupling: two intervals, as in flutter."""
        rng = self.rng
        script = self._sinus(count, rng.uniform(0.6, 1.15), swing=0.02)
        kind, coupling = rng.choice([SUPRAVENTRICULAR, VENTRICULAR]), rng.uniform(0.5, 0.78)
        period, pause = rng.choice([2, 2, 3, 4]), rng.random()
        beats = np.arange(rng.integers(period), count - 1, period)
        for beat in beats[np.cumsum(rng.random(len(beats)) < 0.08) % 3 < 2]:
            self._interrupt(script, beat, kind, coupling * rng.normal(1, 0.02), pause)
        return script

    def _interrupt(
        self, script: Script, beat: int, kind: int, coupling: float, pause: float | None = None
    ) -> None:
        """Bring a beat early. An atrial one resets the sinus node; a ventricular one mostly leaves it in step."""
        sinus_s = script.rr_s[beat + 1]
        pause = self.rng.random() if pause is None else pause
        made_up = 0.8 * pause**1.5 if kind == SUPRAVENTRICULAR else min(0.4 + 3 * pause, 1)
        script.kinds[beat], script.rr_s[beat] = kind, coupling * sinus_s
        script.rr_s[beat + 1] += made_up * (1 - coupling) * sinus_s

    def _atrial_runs(self, count: int) -> Script:
        """Single beats and runs from one atrial focus, up to nearly every beat, each run ending in a pause."""
        rng = self.rng
        sinus_s = rng.uniform(0.65, 1.2) if rng.random() < 0.5 else rng.uniform(1.2, 2.2)
        script = self._sinus(count, sinus_s)
        focus_s = float(np.clip(sinus_s * rng.uniform(0.33, 0.8), 0.3, 0.9))
        mean_run, mean_rest = rng.choice([1, 1.5, 2.5, 4, 7]), rng.choice([1, 1, 1.3, 2, 5, 15])
        jitter, recovery = rng.uniform(0.01, 0.07), rng.uniform(0.05, 0.5)
        beat = -int(rng.integers(3))
        while beat < count:
            run = slice(max(beat, 0), max(beat + int(rng.geometric(1 / mean_run)), 0))
            script.kinds[run] = SUPRAVENTRICULAR
            script.rr_s[run] = focus_s * np.exp(rng.normal(0, jitter, len(script.rr_s[run])))
            script.rr_s[run.stop : run.stop + 1] *= 1 + rng.exponential(recovery / 2)
            beat = run.stop + int(rng.geometric(1 / mean_rest))
        return script

    def _dropped_beats(self, count: int) -> Script:
        """Second-degree block, sinus exit block and blocked atrial beats: one interval takes the place of two."""
        rng = self.rng
        script = self._sinus(count, rng.uniform(0.6, 1.1))
        if rng.random() < 0.5:
            dropped = rng.random(count) < rng.uniform(0.01, 0.25)
        else:
            dropped = np.cumsum(rng.random(count) < rng.uniform(0.02, 0.12)) % 2 == rng.integers(2)
        script.rr_s[dropped] *= rng.choice([2.0, 2.0, rng.uniform(1.6, 2)]) * rng.normal(
            1, 0.02, dropped.sum()
        )
        return script

    def _escapes(self, count: int) -> Script:
        """The sinus node slows, and the junction takes over at its own steady rate."""
        rng = self.rng
        sinus_s = rng.uniform(0.65, 1.1)
        script = self._sinus(count, sinus_s, swing=0.1)
        escape_s = max(sinus_s * rng.uniform(1.15, 1.6), 0.95)
        for beat in np.flatnonzero(rng.random(count) < rng.uniform(0.02, 0.12)):
            if rng.random() < 0.5:
                script.kinds[beat], script.rr_s[beat] = SUPRAVENTRICULAR, sinus_s * rng.uniform(0.55, 0.8)
            run = slice(beat + 1, beat + 1 + rng.geometric(0.45))
            script.rr_s[run] = escape_s * rng.normal(1, 0.025, len(script.rr_s[run]))
            script.kinds[run] = ESCAPE if rng.random() < 0.7 else NORMAL
        return script

    def _ventricular_runs(self, count: int) -> Script:
        """Couplets, bursts and sustained runs, from an idioventricular rhythm to tachycardia."""
        rng = self.rng
        script = self._sinus(count, rng.uniform(0.6, 1.2))
        focus_s = rng.uniform(0.32, 0.55) if rng.random() < 0.75 else rng.uniform(0.55, 0.9)
        mean_run = rng.choice([2, 4, 12])
        for beat in np.flatnonzero(rng.random(count) < 0.12 / np.sqrt(mean_run)):
            run = slice(beat, beat + rng.geometric(1 / mean_run))
            script.kinds[run] = VENTRICULAR
            script.rr_s[run] = focus_s * rng.normal(1, 0.05, len(script.rr_s[run]))
            script.rr_s[run.stop : run.stop + 1] *= rng.uniform(1, 1.5)
        return script

    def _late_focus(self, count: int) -> Script:
        """A ventricular focus that fires near the end of diastole, and at times fuses with the sinus beat."""
        rng = self.rng
        script = self._sinus(count, rng.uniform(0.52, 1.0))
        fires = np.flatnonzero(
            (rng.random(count - 1) < rng.uniform(0.1, 0.5)) & (np.arange(count - 1) % 2 == 1)
        )
        fused = rng.random(len(fires)) < rng.uniform(0.2, 0.7)
        early_s = np.where(fused, rng.uniform(0, 0.04, len(fires)), rng.uniform(0.04, 0.16, len(fires)))
        script.kinds[fires] = np.where(fused, FUSION, VENTRICULAR)
        script.rr_s[fires] -= early_s
        script.rr_s[fires + 1] += early_s
        return script

    def _flutter(self, count: int, ratios: tuple[int, ...] = (2, 2, 3, 4, 4)) -> Script:
        """A circuit of 200 to 330 a minute, of whose waves one in each of `ratios` is conducted."""
        rng = self.rng
        waves = np.full(count, rng.choice(ratios))
        varied = rng.random(count) < rng.choice([0, 0, 0.2, 0.7])
        waves[varied] = rng.integers(min(ratios), 2 * min(ratios) + 2, varied.sum())
        rr_s = waves * rng.uniform(0.18, 0.3) + np.diff(
            rng.normal(0, 0.003 + 0.02 * varied.mean(), count + 1)
        )
        return Script(rr_s, np.zeros(count, np.int8), np.full(count, FLUTTER, np.int8))
