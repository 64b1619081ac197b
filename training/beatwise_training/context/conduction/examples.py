"""Varies the bank's beats, so that the network meets more leads, recorders and noise than the databases hold."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, rfft, rfftfreq

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.conduction import BEAT, LEADS, UNNAMED, normalised
from beatwise_training.context.conduction.bank import WIDE, Bank
from beatwise_training.context.conduction.cases import (
    CONDUCTED,
    LBBB,
    NORMAL,
    PACED,
    RBBB,
    UNKNOWN,
    VENTRICULAR,
)

_TIME_S = WIDE.time_s.astype(np.float32)
_FAVOUR = np.array([{"II": 6, "I": 2, "V1": 2}.get(name, 1) for name in LEADS])  # most often sent alone
# Right bundle branch block ends with a slow force to the right and the front. Its size in each of LEADS:
_LATE_FORCE = np.array(
    [0, -0.35, -0.25, 0.1, 0.35, -0.3, -0.1, 1.3, 0.4, -0.1, -0.2, -0.25, -0.25], np.float32
)


@dataclass(frozen=True)
class Examples:
    beats: Floats
    lead: Ints
    kind: Ints


class Maker:
    """Draws examples from the rows of `bank` that are `allowed`. `noise` is at WIDE.fs, with an SD of one."""

    def __init__(self, bank: Bank, allowed: Mask, noise: Floats, rng: np.random.Generator) -> None:
        self.bank, self.noise, self.rng = bank, sliding_window_view(noise.ravel(), WIDE.length), rng
        weight = bank.weight * allowed * _FAVOUR[bank.lead]
        self.cumulative_weight = {kind: np.cumsum(weight * (bank.kind == kind)) for kind in range(UNKNOWN)}

    def examples(self, count: int) -> Examples:
        recipes: list[tuple[float, int, Callable[[int], tuple[Floats, Ints]]]] = [
            (0.38, NORMAL, lambda n: self._real(NORMAL, n)),
            (0.02, NORMAL, self._child),
            (0.02, NORMAL, self._artefact),
            (0.05, CONDUCTED, lambda n: self._real(CONDUCTED, n)),
            (0.12, LBBB, lambda n: self._real(LBBB, n)),
            (0.01, LBBB, self._left_block),
            (0.13, RBBB, lambda n: self._real(RBBB, n)),
            (0.01, RBBB, self._right_block),
            (0.09, VENTRICULAR, lambda n: self._real(VENTRICULAR, n)),
            (0.125, PACED, lambda n: self._real(PACED, n)),
            (0.02, PACED, lambda n: self._spiked(VENTRICULAR, n)),
            (0.01, PACED, lambda n: self._spiked(LBBB, n)),
            (0.015, PACED, self._paced_fusion),
        ]
        made = [(*make(round(share * count)), kind) for share, kind, make in recipes]
        beats, lead = (np.concatenate([part[column] for part in made]) for column in (0, 1))
        kind = np.concatenate([np.full(len(part[0]), part[2]) for part in made])
        lead = np.where(self.rng.random(len(lead)) < 0.12, UNNAMED, lead)
        return Examples(normalised(self._recorded(beats), lead), lead, kind)

    def _uniform(self, low: float, high: float, count: int) -> Floats:
        return self.rng.uniform(low, high, (count, 1)).astype(np.float32)

    def _sometimes(self, chance: float, count: int) -> Mask:
        return self.rng.random((count, 1)) < chance

    def _rows(self, kind: int, count: int) -> Ints:
        cumulative = self.cumulative_weight[kind]
        if not cumulative[-1]:
            raise ValueError(
                "Each fold of the training records needs normal, LBBB, RBBB, paced and PVC beats."
            )
        rows: Ints = np.searchsorted(cumulative, self.rng.random(count) * cumulative[-1], side="right")
        return rows

    def _moved(self, rows: Ints) -> Floats:
        """Move the electrodes, by adding a little of two other leads of the same beat."""
        beats = self.bank.beats[rows]
        for _ in range(2):
            other = self.bank.first_lead[rows] + self.rng.integers(self.bank.lead_count[rows])
            beats += self.bank.beats[other] * self._uniform(0, 0.55, len(rows)) ** 2 * self._sign(len(rows))
        # A Holter's lead II sits on the chest, and often looks as much like V5 or V6 as like the limb lead.
        torso = (self.bank.lead[rows] == LEADS.index("II")) & (self.bank.lead_count[rows] == 12)
        lateral = self.bank.first_lead[rows[torso]] + self.rng.integers(10, 12, torso.sum())
        share = np.maximum(self._uniform(-2, 0.8, len(lateral)), 0)
        beats[torso] += (self.bank.beats[lateral] - beats[torso]) * share
        return beats

    def _sign(self, count: int) -> Floats:
        return np.sign(self._uniform(-1, 1, count))

    def _real(self, kind: int, count: int) -> tuple[Floats, Ints]:
        """Real beats; some are blended with another patient's beat of the same kind and lead."""
        rows = self._rows(kind, count)
        lead = self.bank.lead[rows]
        beats = self._moved(rows)
        partner = np.arange(count)
        for index in np.unique(lead[lead != UNNAMED]):
            partner[lead == index] = self.rng.permutation(partner[lead == index])
        beats += beats[partner] * self._uniform(0, 0.8, count) * self._sometimes(0.3, count)
        if kind in (PACED, VENTRICULAR):  # these can start anywhere in the ventricles, so fit any lead
            anywhere = self._sometimes(0.15 if kind == PACED else 0.4, count)
            lead = np.where(anywhere[:, 0], self.bank.lead[self._rows(NORMAL, count)], lead)
            beats *= np.where(anywhere, self._sign(count), 1)
        if kind == VENTRICULAR:
            beats = self._quiet_before(beats, 0.6)
        return beats, lead

    def _child(self, count: int) -> tuple[Floats, Ints]:
        """A normal beat sped up. A newborn's QRS is nearly as brief as a pacing spike."""
        beats, lead = self._real(NORMAL, count)
        return _sampled(beats, _TIME_S * self._uniform(1.1, 2.2, count)), lead

    def _artefact(self, count: int) -> tuple[Floats, Ints]:
        """A swing of noise that was taken for a beat. It is wide, but no sign of a block or a pacemaker."""
        swings = self.noise[self.rng.integers(len(self.noise), size=count)]
        steepest = np.abs(swings[:, 5:] - swings[:, :-5])[:, 50:-80].argmax(axis=1) + 52
        swings = _sampled(swings, _TIME_S + _TIME_S[steepest, None] - 0.05)
        swings -= swings.mean(axis=1, keepdims=True)
        peak = np.abs(swings).max(axis=1, keepdims=True) + 1e-9
        return swings / peak, self.bank.lead[self._rows(NORMAL, count)]

    def _quiet_before(self, beats: Floats, chance: float) -> Floats:
        """Fade what comes before the QRS: the T wave that an early beat rides on, or a P wave."""
        fade = self._uniform(0.6, 1, len(beats)) * self._sometimes(chance, len(beats))
        level = beats[:, np.searchsorted(_TIME_S, -0.012), None]
        return beats - (beats - level) * fade * (_TIME_S < -0.012)

    def _left_block(self, count: int) -> tuple[Floats, Ints]:
        """A normal QRS drawn out to 130-175 ms, without its septal wave, and a T wave that opposes it."""
        rows = self._rows(NORMAL, count)
        qrs_s = np.clip(self.bank.qrs_s[rows, None], 0.07, 0.11).astype(np.float32)
        wide_s, skipped_s = self._uniform(0.13, 0.175, count), self._uniform(0.012, 0.028, count)
        done = np.clip(_TIME_S / wide_s, 0, 1)
        source_s = _TIME_S + done * (qrs_s - skipped_s - wide_s) + skipped_s * np.clip(_TIME_S / 0.012, 0, 1)
        beats = _sampled(self._moved(rows), source_s)
        beats -= beats[:, np.searchsorted(_TIME_S, -0.008), None]
        area = (beats * ((done > 0) & (done < 1))).sum(axis=1, keepdims=True) / (wide_s * WIDE.fs)
        beats *= 1 - np.clip((_TIME_S - wide_s) / 0.04, 0, 1) * self._uniform(0.3, 1, count)
        beats *= 1 - self._uniform(0, 0.5, count) * _bump(wide_s * self._uniform(0.3, 0.6, count), 0.012)
        t_wave = _bump(self._uniform(0.29, 0.37, count), 0.055) + 0.4 * _bump(wide_s + 0.06, 0.05)
        return beats - area * self._uniform(0.1, 0.9, count) * t_wave, self.bank.lead[rows]

    def _right_block(self, count: int) -> tuple[Floats, Ints]:
        """A normal beat with a slow late force that ends 125-165 ms after the onset."""
        rows = self._rows(NORMAL, count)
        lead = self.bank.lead[rows]
        size = _LATE_FORCE[lead, None] * self._uniform(0.4, 1.7, count)
        size += 0.1 * self._sign(count) * (np.abs(size) < 0.1)
        start_s, end_s = self._uniform(0.04, 0.065, count), self._uniform(0.125, 0.165, count)
        done = np.clip((_TIME_S - start_s) / (end_s - start_s), 0, 1) ** self._uniform(0.7, 1.3, count)
        force = np.abs(np.sin(np.pi * done)) ** self._uniform(0.8, 1.6, count)
        t_wave = self._uniform(0, 0.4, count) * _bump(self._uniform(0.27, 0.34, count), 0.05)
        return self._moved(rows) + size * (force - t_wave), lead

    def _spiked(self, kind: int, count: int) -> tuple[Floats, Ints]:
        """A wide beat with a pacing spike up to 40 ms before it."""
        beats, lead = self._real(kind, count)
        spike = self._spike(self._uniform(-0.04, 0.005, count), smallest=0.12)
        return self._quiet_before(beats, 0.7) + spike, lead

    def _paced_fusion(self, count: int) -> tuple[Floats, Ints]:
        """A conducted beat with a plain spike at its start, and some of a paced beat."""
        beats, lead = self._real(NORMAL, count)
        paced, _ = self._real(PACED, count)
        share = self._uniform(0, 0.9, count) * self._sometimes(0.5, count)
        spike = self._spike(self._uniform(-0.04, 0.015, count), smallest=0.3) * (share < 0.4)
        return beats * (1 - share) + paced * share + spike, lead

    def _spike(self, at_s: Floats, smallest: float) -> Floats:
        """A pulse 4-12 ms wide, with the opposite tail that a pacemaker's recharge leaves."""
        count = len(at_s)
        after_s = np.maximum(_TIME_S - at_s, 0)
        tail = (1 - np.exp(-after_s / 0.005)) * np.exp(-after_s / self._uniform(0.005, 0.06, count))
        pulse = _bump(at_s, self._uniform(0.0018, 0.005, count)) - self._uniform(-0.15, 0.35, count) * tail
        spike: Floats = pulse * np.exp(self._uniform(np.log(smallest), np.log(2), count)) * self._sign(count)
        return spike

    def _recorded(self, beats: Floats) -> Floats:
        """Vary what says nothing about conduction: the mark, the T wave, the bandwidth, noise and drift."""
        count = len(beats)
        late = np.clip((_TIME_S - 0.16) / 0.08, 0, 1)
        beats *= 1 + late * self._uniform(-0.5, 0.5, count)
        beats += self._uniform(-0.15, 0.15, count) * _bump(self._uniform(0.24, 0.36, count), 0.05)

        artefact = self.noise[self.rng.integers(len(self.noise), size=count)]
        beats += artefact * self._uniform(0, 0.7, count) ** 2 * self._sometimes(0.25, count)

        hz = rfftfreq(WIDE.length, 1 / WIDE.fs).astype(np.float32)
        noise = self.rng.standard_normal((count, 2 * len(hz)), np.float32).view(np.complex64)
        noise *= 0.5 * self._uniform(0, 1, count) ** 4 * (1 + self._uniform(0, 12, count) / (1 + hz / 2))
        cutoff_hz = np.exp(self._uniform(np.log(35), np.log(200), count))
        passed = 1 / (1 + (hz / cutoff_hz) ** np.where(self._sometimes(0.5, count), 4, 20).astype(np.float32))
        beats = irfft((rfft(beats) + noise) * passed)

        # The QRS is stretched only a little, since its width is the main sign of a block.
        from_onset_s = BEAT.time_s.astype(np.float32) + self._uniform(0, 0.12, count)
        source_s = from_onset_s * self._uniform(0.95, 1.05, count)
        source_s += np.maximum(from_onset_s - 0.16, 0) * self._uniform(-0.2, 0.2, count)
        source_s += np.minimum(from_onset_s + 0.03, 0) * self._uniform(-0.25, 0.25, count)
        beats = _sampled(beats, source_s)
        along = np.linspace(-0.056, 1.056, BEAT.length, dtype=np.float32)
        beats += self._uniform(-0.8, 0.8, count) ** 3 * along * (1 - along)
        end = BEAT.length // 10
        left, right = beats[:, :end].mean(axis=1), beats[:, -end:].mean(axis=1)
        levelled: Floats = beats - np.outer(left, 1 - along) - np.outer(right, along)
        return levelled


def _bump(at_s: Floats, sd_s: Floats | float) -> Floats:
    return np.exp(-0.5 * np.minimum(((_TIME_S - at_s) / sd_s) ** 2, 60))


def _sampled(beats: Floats, time_s: Floats) -> Floats:
    """Interpolate each row at its own times."""
    place = np.clip((time_s - WIDE.start_s) * WIDE.fs, 0, WIDE.length - 1.001)
    whole = np.floor(place)
    index = whole.astype(np.intp) + np.arange(len(beats))[:, None] * WIDE.length
    before, after = beats.take(index), beats.take(index + 1)
    between: Floats = before + (after - before) * (place - whole)
    return between
