"""The detector's training examples: a few seconds of two leads, real or synthetic, and augmented."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from beatwise.arrays import Floats
from beatwise.context.detection import FRAME_SAMPLES, NOISE, P_WAVE, QRS, VF, detector_input, frame_times_s
from beatwise.signal.cleaning import FS_HZ, Heights, normalise, qrs_heights, without_baseline
from beatwise_training.context.corpus import (
    BEDSIDE,
    HANDHELD,
    HOLTER,
    MALIGNANT,
    P_REACH_S,
    PAROXYSMAL,
    RESTING,
    Trace,
)
from beatwise_training.context.synthetic import clocks
from beatwise_training.context.synthetic.artefacts import (
    calibration_pulses,
    clipped_hum,
    pacing_spikes,
    settling,
)
from beatwise_training.context.synthetic.augmentation import Augmenter, bumps, qrs_size
from beatwise_training.context.synthetic.donors import Donors
from beatwise_training.context.synthetic.editing import P_WAVE_S, scale_p_waves
from beatwise_training.context.synthetic.synthesis import synthesise
from beatwise_training.context.truth import truth_of
from beatwise_training.data.datasets import ALARMS, within

CROP_SAMPLES = 1024
CROP_S = CROP_SAMPLES / FS_HZ
FRAME_TIMES_S = frame_times_s(CROP_SAMPLES // FRAME_SAMPLES)
TARGET_WIDTH_S = 0.036
PAIRS_PER_BATCH = 16
UNKNOWN = -1.0  # a target that takes no part in the loss
SHARES = {
    **{"mitdb": 0.17, "svdb": 0.16, "cudb": 0.12, "vfdb": 0.08, HANDHELD: 0.12, ALARMS: 0.09},
    **{"ludb": 0.09, "ptb-xl": 0.1, "ecg-arrhythmia": 0.02, BEDSIDE: 0.06, PAROXYSMAL: 0.03},
}
PURE_NOISE_SHARE, SYNTHETIC_SHARE, SINE_SHARE = 0.045, 0.27, 0.012
_SYNTHETIC_RULES: dict[clocks.Rule, float] = {
    **{clocks.sinus_rhythm: 12, clocks.exercise: 14, clocks.atrial_ectopy: 5, clocks.ectopic_atrial: 4},
    **{clocks.ventricular_tachycardia: 16, clocks.supraventricular_tachycardia: 4, clocks.idioventricular: 2},
    **{clocks.second_degree_block: 7, clocks.wenckebach: 8, clocks.third_degree_block: 10},
    **{clocks.junctional: 12, clocks.flutter: 8, clocks.fibrillation: 6},
}


@dataclass
class Crop:
    """Two leads of the same few seconds, and each lead's target for each output channel."""

    leads: Floats
    targets: Floats
    level: Floats  # each lead's QRS height before the crop, where that was greater


class Crops:
    """Draws augmented training crops."""

    def __init__(self, traces: list[Trace], augmenter: Augmenter) -> None:
        self.augmenter, self.rng = augmenter, augmenter.rng
        groups = {name: [trace for trace in traces if trace.record.database == name] for name in SHARES}
        self.groups = {name: group for name, group in groups.items() if group}
        self.noisy = [trace for trace in traces if "NOISE" in trace.record.labels]
        shares = np.array([SHARES[name] for name in self.groups])
        self.cumulative = np.cumsum(shares / shares.sum())
        marked = [one for one in traces if one.beat_s is not None and one.record.database in HOLTER + RESTING]
        self.donors = Donors(marked, [truth_of(trace) for trace in marked], self.rng)

    def batch(self) -> tuple[Tensor, Tensor]:
        crops = [self.draw() for _ in range(PAIRS_PER_BATCH)]
        band = np.concatenate([crop.leads for crop in crops]).astype(np.float32)
        before = np.concatenate([crop.level for crop in crops]).astype(np.float32)[:, None]
        running, level = qrs_heights(band)
        # In a long recording, a quiet stretch is mostly not amplified in full.
        running = np.maximum(running, 0.15 * before * (self.rng.random(before.shape) < 0.6))
        # The level creeps up over minutes, and an artefact can leave it far above the QRS.
        lifted = np.where(self.rng.random(before.shape) < 0.1, self.rng.uniform(0, 3.5, before.shape), 0)
        level = np.maximum(level, before) * np.exp(lifted + self.rng.exponential(0.2, before.shape))
        signal = detector_input(normalise(band, running), Heights(running, level))
        return torch.from_numpy(signal), torch.from_numpy(np.stack([crop.targets for crop in crops]))

    def draw(self) -> Crop:
        targets = np.full((2, NOISE + 1, len(FRAME_TIMES_S)), UNKNOWN, np.float32)
        crop = Crop(np.zeros((2, CROP_SAMPLES), np.float32), targets, np.zeros(2))
        if self.augmenter.chance(PURE_NOISE_SHARE):
            self._replace_by_noise(crop, 0)
            self._replace_by_noise(crop, 1)
            return crop
        if self.augmenter.chance(SINE_SHARE):
            self._ventricular_flutter(crop)
        elif self.augmenter.chance(SYNTHETIC_SHARE):
            self._synthesise(crop)
        else:
            self._record(crop)
        crop.leads *= np.array([[self.augmenter.sign()], [self.augmenter.sign()]])
        return crop

    def _ventricular_flutter(self, crop: Crop) -> None:
        """It is defined by its shape: a large, fast sine."""
        rng, wander = self.rng, self.augmenter.wander
        rate_hz = rng.uniform(3.6, 7.5) + rng.uniform(0, 0.6) * wander(CROP_SAMPLES, 2)
        for lead in crop.leads:
            lead[:] = np.sin(2 * np.pi * np.cumsum(rate_hz) / FS_HZ + rng.uniform(0, 7))
            lead *= 1 + rng.uniform(0, 0.5) * wander(CROP_SAMPLES, 1)
        crop.level, crop.targets[:, VF], crop.targets[:, NOISE] = rng.uniform(0, 2.5, 2), 1, 0
        self._augment(crop, lightly=True)

    def _record(self, crop: Crop) -> None:
        group = list(self.groups.values())[int(np.searchsorted(self.cumulative[:-1], self.rng.random()))]
        if group[0].record.database == HANDHELD and self.noisy and self.augmenter.chance(0.25):
            group = self.noisy
        trace = group[self.rng.integers(len(group))]
        beat_s = self._cut(trace, crop)
        if "NOISE" in trace.record.labels:
            crop.targets[:, QRS], crop.targets[:, NOISE] = UNKNOWN, 1
        else:
            self._reshape(crop, beat_s, trace)
            self._augment(crop, lightly=trace.record.database in (ALARMS, BEDSIDE))

    def _synthesise(self, crop: Crop) -> None:
        """VT, P waves on their own, small beats beside large ones, and ventricles that stop while the atria go on."""
        rng, chance = self.rng, self.augmenter.chance
        make = clocks.lasting if chance(0.7) else clocks.changing
        rhythm, wide_gain, stops = make(_SYNTHETIC_RULES, rng, CROP_S), 1.0, False
        if not rhythm.wide.all() and chance(0.22):
            stops, start_s = True, rng.uniform(-8, 5)
            beating = (rhythm.beat_s < start_s) | (rhythm.beat_s > start_s + rng.uniform(3, 20))
            rhythm = rhythm.keep(beating | (np.arange(len(beating)) < 2))
        elif not rhythm.wide.all() and chance(0.2):
            rhythm, wide_gain = _with_ventricular_beats(rhythm, rng), np.exp(rng.uniform(0, 2.7))
        synthetic = synthesise(rhythm, self.donors, self.augmenter, CROP_SAMPLES, wide_gain)
        crop.leads, crop.level = synthetic.leads, 0.7 * synthetic.height * stops
        crop.targets[:, QRS], crop.targets[:, [VF, NOISE]] = _qrs_target(rhythm.beat_s), 0
        if not rhythm.wide.any():
            crop.targets[:, P_WAVE] = (
                np.abs(FRAME_TIMES_S[:, None] - synthetic.p_s).min(axis=1, initial=9) < P_REACH_S
            )
        if chance(0.35 if stops else 0.03):
            self._add_idle_spikes(crop, synthetic.height)
        self._augment(
            crop,
            lightly=stops or wide_gain > 1.5,
            sizes=synthetic.height if stops or wide_gain > 1.5 else None,
        )

    def _cut(self, trace: Trace, crop: Crop) -> Floats:
        """Fill the crop from a random place, faster or slower than life. Return its beats' times."""
        rng, targets = self.rng, crop.targets
        speed = float(np.exp(np.clip(rng.normal(0, 0.14), -0.35, 0.35)))
        if trace.record.database in MALIGNANT:  # speed is part of what tells VT from VF
            speed **= 0.5
        elif trace.symbols is not None and self.augmenter.chance(0.04):  # a child's fast, narrow beats
            speed = rng.uniform(1.4, 2)
        speed = min(speed, trace.duration_s / CROP_S)
        start_s = float(
            np.clip(self._centre_s(trace) - rng.uniform(0, CROP_S), 0, trace.duration_s - CROP_S * speed)
        )
        crop.leads = trace.at(start_s + speed * np.arange(CROP_SAMPLES) / FS_HZ, trace.two_leads(rng))
        if len(trace.fine) > 1 and self.augmenter.chance(0.15 if trace.record.database == ALARMS else 0.35):
            crop.leads = self.augmenter.mixed(crop.leads)
        if trace.record.database in (*MALIGNANT, ALARMS, BEDSIDE):
            fading = trace.fading[int(start_s + speed * CROP_S / 2)]
            crop.level = 0.7 * np.array([qrs_size(lead) for lead in crop.leads]) / fading

        clock_s = start_s + speed * FRAME_TIMES_S
        in_vf = within(clock_s, trace.vf)
        targets[:, VF] = np.where(within(clock_s, trace.vf_unsure), UNKNOWN, in_vf)
        is_clean = trace.record.database not in (*MALIGNANT, ALARMS, BEDSIDE, PAROXYSMAL)
        targets[:, NOISE] = np.where(in_vf | within(clock_s, trace.vt) | is_clean, 0, UNKNOWN)
        if trace.beat_s is None:
            return np.empty(0)
        first, last = np.searchsorted(trace.beat_s, [clock_s[0] - 0.5, clock_s[-1] + 0.5])
        beat_s: Floats = (trace.beat_s[first:last] - start_s) / speed
        unsure = within(clock_s, trace.unsure) | in_vf
        targets[:, QRS] = np.where(unsure, UNKNOWN, _qrs_target(beat_s))
        if trace.p_waves is not None:
            targets[:, P_WAVE] = np.where(unsure, UNKNOWN, within(clock_s, trace.p_waves))
        elif "AFIB" in trace.record.labels:
            targets[:, P_WAVE] = 0
        return beat_s

    def _centre_s(self, trace: Trace) -> float:
        """Favour what is rare: VF, the shocks and chest compressions after it, and beats that are not normal."""
        if trace.record.database == ALARMS and self.augmenter.chance(0.7):
            return trace.duration_s + self.rng.uniform(-6, 4)
        if trace.vt and self.augmenter.chance(0.25):
            return trace.vt[self.rng.integers(len(trace.vt))][1] + 2
        if trace.vf and self.augmenter.chance(0.3):
            end_s = trace.vf[self.rng.integers(len(trace.vf))][1]
            if end_s < trace.duration_s:
                return end_s + CROP_S + self.rng.uniform(0, 50)
        if trace.vf and self.augmenter.chance(0.25):
            start_s, end_s = trace.vf[self.rng.integers(len(trace.vf))]
            return float(self.rng.uniform(start_s, min(end_s, trace.duration_s))) + CROP_S / 2
        if trace.beat_s is not None and trace.symbols is not None and self.augmenter.chance(0.35):
            picks = self.rng.integers(len(trace.beat_s), size=40)
            return float(trace.beat_s[picks[np.argmax(trace.symbols[picks] != "N")]])
        return float(self.rng.uniform(CROP_S / 2, trace.duration_s + CROP_S / 2))

    def _reshape(self, crop: Crop, beat_s: Floats, trace: Trace) -> None:
        """Add what is not a beat (tall T waves, pacing spikes), and take beats away (block, pauses)."""
        rng, chance = self.rng, self.augmenter.chance
        if len(beat_s) < 3:
            return
        rr_s = float(np.diff(beat_s).mean())
        qt_s = 0.42 * np.sqrt(rr_s)
        if trace.p_waves and rr_s > 0.62 and chance(0.2):
            self._erase_p_waves(crop, beat_s[rng.integers(len(beat_s) - 2) :])
        for lead in crop.leads:
            size = qrs_size(lead) * self.augmenter.sign()
            if chance(0.1):
                t_waves = bumps(CROP_SAMPLES, beat_s + qt_s * rng.uniform(0.55, 0.8), rng.uniform(0.03, 0.06))
                lead += size * rng.uniform(0.2, 1.3) * (t_waves - t_waves.mean())
            if chance(0.05):
                spike_s = beat_s - rng.choice([rng.uniform(0.04, 0.09), rng.uniform(0.15, 0.28)])
                lead += size * rng.uniform(0.2, 2) * bumps(CROP_SAMPLES, spike_s, 0.005)
        if chance(0.045):
            self._add_idle_spikes(crop, np.array([qrs_size(lead) for lead in crop.leads]))
        if trace.p_waves and rr_s > 0.62 and chance(0.3):
            period = rng.integers(2, 5)
            for time_s in beat_s[rng.integers(period) :: period]:
                self._erase(crop, time_s - 0.07, time_s + qt_s)
        elif chance(0.05):
            first = int(rng.integers(len(beat_s) - 1))
            last = min(first + int(rng.integers(1, 9)), len(beat_s) - 1)
            self._erase(
                crop, beat_s[first] + 0.6 * rr_s, beat_s[last] + 0.6 * rr_s if last - first < 6 else CROP_S
            )

    def _erase_p_waves(self, crop: Crop, beat_s: Floats) -> None:
        """Otherwise the network marks a P wave wherever one is due."""
        scale_p_waves(crop.leads, beat_s, 0)
        spans = [(time_s + P_WAVE_S[0] - 0.03, time_s) for time_s in beat_s.tolist()]
        crop.targets[:, P_WAVE, within(FRAME_TIMES_S, spans)] = 0

    def _add_idle_spikes(self, crop: Crop, sizes: Floats) -> None:
        """A pacemaker that captures nothing."""
        time_s = self.rng.uniform(0, 1) + np.arange(0, CROP_S, self.rng.uniform(0.55, 1.2))
        gains = sizes * self.rng.choice([-1, 1], 2) * np.exp(self.rng.uniform(np.log(0.1), np.log(2.5), 2))
        crop.leads += gains[:, None] * pacing_spikes(CROP_SAMPLES, time_s, self.rng)

    def _erase(self, crop: Crop, start_s: float, end_s: float) -> None:
        crop.level = np.maximum(crop.level, [0.7 * qrs_size(lead) for lead in crop.leads])
        first, last = (min(max(round(time_s * FS_HZ), 0), CROP_SAMPLES - 1) for time_s in (start_s, end_s))
        for lead in crop.leads:
            hiss = self.augmenter.noise(last - first) * qrs_size(lead) * self.rng.uniform(0, 0.02)
            lead[first:last] = np.linspace(lead[first], lead[last], last - first) + hiss
        erased = within(FRAME_TIMES_S, [(start_s - 0.05, end_s)])
        crop.targets[:, QRS, erased] = 0
        if end_s - start_s > 0.6:
            crop.targets[:, P_WAVE, erased] = UNKNOWN

    def _augment(self, crop: Crop, lightly: bool, sizes: Floats | None = None) -> None:
        rng, chance = self.rng, self.augmenter.chance
        lightly = lightly or crop.targets[0, VF].max() > 0
        for index, lead in enumerate(crop.leads):
            lead[:] = self.augmenter.other_device(lead)
            if chance(0.5):
                snr_db = rng.uniform(14, 30) if lightly or chance(0.35) else rng.uniform(1, 14)
                snr_db += 0 if sizes is None else 5
                lead[:] = self.augmenter.add_noise(
                    lead, qrs_size(lead) if sizes is None else sizes[index], snr_db
                )
                if snr_db < 4:  # readable or not, as luck has it
                    crop.targets[index, NOISE] = UNKNOWN
            elif not lightly and chance(0.12):
                lead[:] = self.augmenter.add_noise(lead, qrs_size(lead), rng.uniform(-5, 6), stride_share=1)
                crop.targets[index, [NOISE, P_WAVE]] = UNKNOWN
            if not lightly and chance(0.04):
                swayed, on_rail = self.augmenter.overloaded(lead, qrs_size(lead))
                lead[:] = without_baseline(swayed)
                crop.targets[index, NOISE] = UNKNOWN
                crop.targets[index, :, on_rail[::FRAME_SAMPLES]] = UNKNOWN
            if chance(0.03):
                limit = qrs_size(lead) * rng.uniform(0.25, 0.6)
                lead[:] = np.clip(lead, -limit, limit)
            if index and chance(0.04):
                self._replace_by_noise(crop, index)
        if chance(0.012):  # both leads are unplugged, or calibrated, for a while
            span, kind = (
                slice(*sorted(rng.integers(-400, CROP_SAMPLES + 400, 2).clip(0, CROP_SAMPLES))),
                rng.random(),
            )
            if span.stop - span.start > FS_HZ:
                self._replace_by_noise(crop, 0, span, 0.4 * kind)
                self._replace_by_noise(crop, 1, span, 0.4 * kind)

    def _replace_by_noise(
        self, crop: Crop, lead: int, span: slice | None = None, kind: float | None = None
    ) -> None:
        """Replace a lead, or a span of it, by noise alone. A low `kind` is pulses or clipped hum."""
        rng = self.rng
        if span is None:
            late = crop.leads[lead].any() and self.augmenter.chance(0.5)
            span = slice(int(rng.integers(CROP_SAMPLES - 300)) if late else 0, CROP_SAMPLES)
        kind, length = rng.random() * 1.8 if kind is None else kind, span.stop - span.start
        size = qrs_size(crop.leads[lead]) * 4 ** rng.uniform(-1.3, 0.5)
        if kind < 0.2:
            noise = 2 * self.augmenter.sign() * calibration_pulses(length, rng)
        elif kind < 0.4:
            noise = clipped_hum(length, rng)
        elif kind < 0.55:
            noise = 2 * self.augmenter.sign() * without_baseline(settling(length, rng))
        else:
            noise = self.augmenter.noise(length, any_kind=self.augmenter.chance(0.6))
        crop.leads[lead, span] = size * noise
        replaced = crop.targets[lead, :, span.start // FRAME_SAMPLES : span.stop // FRAME_SAMPLES]
        replaced[[QRS, VF]], replaced[P_WAVE], replaced[NOISE] = 0, UNKNOWN, 1


def _qrs_target(beat_s: Floats) -> Floats:
    distance_s = np.abs(FRAME_TIMES_S[:, None] - beat_s).min(axis=1, initial=9)
    probability: Floats = np.exp(-0.5 * (distance_s / TARGET_WIDTH_S) ** 2)
    return probability


def _with_ventricular_beats(rhythm: clocks.Clocks, rng: np.random.Generator) -> clocks.Clocks:
    """Put in a burst of VT, or make every second or third beat a PVC."""
    beat_s = rhythm.beat_s
    if rng.random() < 0.5:
        burst_s = rng.uniform(0, 6) + np.cumsum(
            rng.uniform(0.28, 0.55) * rng.normal(1, 0.05, rng.integers(3, 14))
        )
        kept_s = beat_s[(beat_s < burst_s[0] - 0.35) | (beat_s > burst_s[-1] + 0.6)]
        rhythm.beat_s = np.sort(np.append(kept_s, burst_s))
        rhythm.wide = np.isin(rhythm.beat_s, burst_s)
        rhythm.rhythms = np.resize(rhythm.rhythms, len(rhythm.beat_s))
    else:
        rhythm.wide = np.arange(len(beat_s)) % rng.integers(2, 6) == 1
        early = np.flatnonzero(rhythm.wide)
        beat_s[early] = np.minimum(beat_s[early], beat_s[early - 1] + rng.uniform(0.4, 0.6))
    return rhythm
