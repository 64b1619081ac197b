"""The rhythm network's training examples: ten seconds of two leads, real or synthetic, with their beats."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.columns import Rhythms
from beatwise.context.conduction import UNNAMED, lead_index
from beatwise.context.rhythm_network import beat_frames, network_signal
from beatwise.context.rr_context import rr_context
from beatwise.signal.cleaning import FS_HZ, normalise, upright
from beatwise_training.context.corpus import HANDHELD, RESTING, Trace, folds_of
from beatwise_training.context.rhythm_labels import allowed_rhythms
from beatwise_training.context.synthetic import clocks
from beatwise_training.context.synthetic.augmentation import Augmenter, qrs_size
from beatwise_training.context.synthetic.donors import Donors
from beatwise_training.context.synthetic.synthesis import synthesise
from beatwise_training.context.truth import Truth
from beatwise_training.data.datasets import ALARMS

SAMPLES = 1248
EXAMPLE_S = SAMPLES / FS_HZ
SYNTHETIC_SHARE = 0.3
# Sinus rhythm and AF are synthetic too, or a synthetic signal would itself be the sign of a rare rhythm.
SYNTHETIC_RULES: dict[clocks.Rule, float] = {
    **{clocks.sinus_rhythm: 15, clocks.exercise: 12, clocks.fibrillation: 7, clocks.flutter: 11},
    **{
        clocks.supraventricular_tachycardia: 11,
        clocks.ventricular_tachycardia: 10,
        clocks.idioventricular: 3,
    },
    **{clocks.second_degree_block: 4, clocks.wenckebach: 4, clocks.third_degree_block: 11},
    **{clocks.junctional: 10, clocks.ectopic_atrial: 2},
}
# How often each group of real records is drawn.
_SHARES = {
    **{
        "SINUS": 17,
        "TACHYCARDIA": 7,
        "BRADYCARDIA": 2.5,
        "APC": 5,
        "AV_BLOCK_1": 2.5,
        "AFIB": 14,
        "PACED": 4,
    },
    **{"AFLUTTER": 3, "SVT": 1.2, "rare": 0.9, HANDHELD: 6, "mitdb": 5, "svdb": 4, "vfdb": 1.8, ALARMS: 2},
}
_RARE = {"AV_BLOCK_2", "AV_BLOCK_3", "JUNCTIONAL"}


@dataclass(frozen=True)
class Example:
    signal: Floats  # 2 leads x 3 x SAMPLES
    leads: Ints
    frames: Ints
    context: Floats
    allowed: Mask  # beats x Rhythms
    folds: frozenset[int]  # of the patients that it was made from


class Examples:
    def __init__(self, traces: Sequence[Trace], truths: Sequence[Truth], augmenter: Augmenter) -> None:
        self.augmenter, self.rng = augmenter, augmenter.rng
        self.donors = Donors(traces, truths, self.rng)
        groups = defaultdict(list)
        for trace, truth in zip(traces, truths, strict=True):
            allowed = allowed_rhythms(trace, truth)
            if len(known := np.flatnonzero(~allowed.all(axis=1))) > 2:
                groups[_group(trace)].append((trace, truth.time_s, allowed, known))
        self._groups = list(groups.values())
        self._cumulative = np.cumsum([_SHARES[name] for name in groups])

    def draw(self) -> Example | None:
        return self._synthetic() if self.augmenter.chance(SYNTHETIC_SHARE) else self._recorded()

    def _synthetic(self) -> Example | None:
        rhythm = clocks.lasting(SYNTHETIC_RULES, self.rng, EXAMPLE_S)
        synthetic = synthesise(rhythm, self.donors, self.augmenter, SAMPLES)
        allowed = np.eye(Rhythms.WIDTH, dtype=bool)[rhythm.rhythms]
        return self._observed(
            synthetic.leads, synthetic.lead_names, rhythm.beat_s, allowed, folds_of(synthetic.sources)
        )

    def _recorded(self) -> Example | None:
        rng = self.rng
        group = self._groups[np.searchsorted(self._cumulative, rng.uniform(0, self._cumulative[-1]))]
        trace, time_s, allowed, known = group[rng.integers(len(group))]
        centre = rng.choice(known)
        if self.augmenter.chance(0.3):  # favour what is not sinus rhythm, and VT most
            picks = rng.choice(known, 20)
            centre = picks[np.argmax(~allowed[picks, Rhythms.SINUS] * (1 + allowed[picks, Rhythms.VT]))]
        near = slice(max(centre - 50, 0), centre + 50)
        speed = float(np.exp(np.clip(rng.normal(0, 0.08), -0.2, 0.2)))
        if allowed[near].sum() == allowed[near, Rhythms.SINUS].sum() and self.augmenter.chance(0.1):
            # A child's sinus rhythm is like an adult's, sped up.
            speed = float(np.clip(np.median(np.diff(time_s[near])) / rng.uniform(0.33, 0.6), 1, 2.1))
        duration_s = min(
            speed * EXAMPLE_S * (1 if self.augmenter.chance(0.85) else rng.uniform(0.4, 1)), trace.duration_s
        )
        start_s = np.clip(time_s[centre] - rng.uniform(0, duration_s), 0, trace.duration_s - duration_s)
        leads = trace.two_leads(rng)
        band = trace.at(np.arange(start_s, start_s + duration_s, speed / FS_HZ)[:SAMPLES], leads)
        names = [trace.lead_names[lead] if trace.lead_names else "" for lead in leads]
        if len(trace.fine) > 1 and self.augmenter.chance(0.12):
            band, names = self.augmenter.mixed(band), ["", ""]
        return self._observed(
            band, names, (time_s[near] - start_s) / speed, allowed[near], folds_of([trace.record])
        )

    def _observed(
        self, band: Floats, names: list[str], time_s: Floats, allowed: Mask, folds: frozenset[int]
    ) -> Example | None:
        rng, chance = self.rng, self.augmenter.chance
        # A detector marks any part of a QRS, and now and then errs.
        time_s = np.sort(time_s + rng.normal(0, 0.01) + rng.normal(0, rng.exponential(0.002), len(time_s)))
        if chance(0.02) and len(time_s) > 3:
            time_s = np.sort(
                np.append(np.delete(time_s, rng.integers(len(time_s))), rng.uniform(0, EXAMPLE_S))
            )
        shown = (time_s >= 0) & (time_s < (band.shape[1] - 1) / FS_HZ)
        if shown.sum() < 2 or allowed[shown].all():
            return None
        if chance(0.5):  # as within a longer recording
            context = rr_context(np.diff(time_s, prepend=np.nan))[shown]
        else:
            context = rr_context(np.diff(time_s[shown], prepend=np.nan))
        leads = np.array([lead_index(name) for name in names]) * chance(0.8)
        signal = normalise(self._augmented(band))
        signal = np.where(leads[:, None] == UNNAMED, upright(signal), signal)
        signal *= np.where(rng.random((2, 1)) < np.where(leads[:, None] == UNNAMED, 0.15, 0.02), -1, 1)
        channels = np.zeros((2, 3, SAMPLES), np.float16)
        seen = network_signal(signal, time_s[shown])
        channels[..., : seen.shape[2]] = seen
        return Example(channels, leads, beat_frames(time_s[shown]), context, allowed[shown], folds)

    def _augmented(self, band: Floats) -> Floats:
        rng, chance = self.rng, self.augmenter.chance
        for lead in band:
            lead[:] = self.augmenter.other_device(lead)
            if chance(0.3):
                snr_db = rng.uniform(4, 14) if chance(0.3) else rng.uniform(14, 32)
                lead[:] = self.augmenter.add_noise(lead, qrs_size(lead), snr_db)
        if chance(0.03):
            band[1] = self.augmenter.noise(band.shape[1], any_kind=True)
        return band


def _group(trace: Trace) -> str:
    labels = trace.record.labels
    if trace.record.database not in RESTING:
        return trace.record.database
    if labels & _RARE and "PACED" not in labels:
        return "rare"
    order = ("PACED", "SVT", "AFLUTTER", "AFIB", "APC", "TACHYCARDIA", "BRADYCARDIA", "AV_BLOCK_1")
    return next((label for label in order if label in labels), "SINUS")
