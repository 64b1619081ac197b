"""Recordings of up to a few minutes with all that is known of them: as recorded, with artefact, or synthetic.

The quality and episodes networks, and the confidence of findings, learn from these.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from beatwise.arrays import Floats, Mask
from beatwise.context.columns import BeatClasses, Rhythms
from beatwise.recording import Recording
from beatwise.signal.cleaning import FS_HZ
from beatwise.signal.quality import long_runs
from beatwise.store import Model
from beatwise_training.context.corpus import BEDSIDE, HANDHELD, PAROXYSMAL, RESTING, Trace, folds_of
from beatwise_training.context.rhythm_labels import allowed_rhythms, any_of, is_steady
from beatwise_training.context.synthetic import clocks, faults
from beatwise_training.context.synthetic.artefacts import pacing_spikes
from beatwise_training.context.synthetic.augmentation import Augmenter, qrs_size
from beatwise_training.context.synthetic.beat_series import UNKNOWN
from beatwise_training.context.synthetic.donors import Donors
from beatwise_training.context.synthetic.editing import drop_beats, scale_p_waves
from beatwise_training.context.synthetic.synthesis import synthesise
from beatwise_training.context.truth import ALLOWED, ONLY, Truth, truth_of, with_model_rhythms
from beatwise_training.data.datasets import ALARMS, Record, Span

RULES: dict[clocks.Rule, float] = {
    **{clocks.sinus_rhythm: 6, clocks.atrial_ectopy: 12, clocks.sinus_pause: 3, clocks.ectopic_atrial: 8},
    **{
        clocks.wenckebach: 12,
        clocks.second_degree_block: 9,
        clocks.third_degree_block: 9,
        clocks.junctional: 11,
    },
    **{clocks.supraventricular_tachycardia: 8, clocks.ventricular_tachycardia: 7, clocks.idioventricular: 5},
    **{clocks.flutter: 6, clocks.fibrillation: 6},
}
_HOLTER = ("mitdb", "mitdb", "svdb", "svdb", PAROXYSMAL, PAROXYSMAL)
_RARE = {"AFLUTTER", "SVT", "JUNCTIONAL", "AV_BLOCK_2", "AV_BLOCK_3", "AFIB", "PACED"}


@dataclass(frozen=True)
class Labelled:
    recording: Recording
    truth: Truth  # its beats, and the classes that each may have
    rhythms: Mask  # beats x Rhythms: those that each beat may lie in
    folds: frozenset[int]  # of the patients that it was made from
    wenckebach: Mask | None = None  # known only in synthetic block
    trace: Trace | None = None  # the record that it was cut from
    start_s: float = 0.0  # in that record
    is_as_recorded: bool = False
    lost: list[Span] = field(default_factory=list)
    replaced: list[Span] = field(default_factory=list)  # by what is no ECG


class Recordings:
    """Each public method draws one of a kind."""

    def __init__(self, traces: Sequence[Trace], augmenter: Augmenter, model: Model) -> None:
        self.augmenter, self.rng = augmenter, augmenter.rng
        truths = [with_model_rhythms(truth_of(trace), trace, model) for trace in traces]
        self._donors = Donors(traces, truths, self.rng)
        self._groups: dict[str, list[tuple[Trace, Truth]]] = defaultdict(list)
        for trace, truth in zip(traces, truths, strict=True):
            record = trace.record
            name = "resting" if record.database in RESTING else record.database
            for group in (name, *(f"{name} {label}" for label in record.labels)) if not record.group else ():
                self._groups[group].append((trace, truth))
            if name == "resting" and record.labels & _RARE:
                self._groups["resting rare"].append((trace, truth))
        self._allowed = lru_cache(400)(lambda index: allowed_rhythms(traces[index], truths[index]))
        self._index = {trace.record: index for index, trace in enumerate(traces)}

    def drawn(self, shares: Mapping["Kind", float], count: int) -> Iterator[Labelled]:
        kinds, odds = list(shares), np.array(list(shares.values()))
        return (kinds[index](self) for index in self.rng.choice(len(kinds), count, p=odds / odds.sum()))

    def holter(self) -> Labelled:
        return self._recorded(self._any(*_HOLTER), 240)

    def bedside(self) -> Labelled:
        """The experts marked these beats from the pulse too, so they are known where the ECG is spoiled."""
        labelled = self._recorded(self._any(BEDSIDE), 150)
        assert labelled.trace is not None
        time_s = labelled.trace.record.beats()[0] - labelled.start_s
        time_s = time_s[(time_s > 0) & (time_s < labelled.recording.duration_s)]
        truth = Truth(time_s, ALLOWED[np.full(len(time_s), UNKNOWN)], np.full(len(time_s), UNKNOWN))
        return replace(labelled, truth=truth, rhythms=np.ones((len(time_s), Rhythms.WIDTH), bool))

    def malignant(self) -> Labelled:
        return self._recorded(self._any("cudb", "cudb", "vfdb"), 200)

    def alarm(self) -> Labelled:
        groups = [f"{ALARMS} {label}" for label in ("FALSE_ASYSTOLE", "TRUE_ASYSTOLE", "TRUE_VT")]
        return self._recorded(self._any(ALARMS, ALARMS, ALARMS, *groups), 60)

    def handheld(self) -> Labelled:
        return self._recorded(self._any(*[HANDHELD] * 6, f"{HANDHELD} AFIB"), 30)

    def noisy_handheld(self) -> Labelled:
        return self._recorded(self._any(f"{HANDHELD} NOISE"), 30)

    def resting(self) -> Labelled:
        return self._recorded(self._any("resting", "resting", "resting", "resting rare"), 10)

    def holter_in_motion(self) -> Labelled:
        return self._in_motion(self._cleaned(self._any(*_HOLTER), 60), -8, 0.5)

    def malignant_in_motion(self) -> Labelled:
        return self._in_motion(self._cleaned(self._any("cudb", "cudb", "vfdb"), 60), 2, 0.2)

    def holter_with_lost_signal(self) -> Labelled:
        labelled = self._cleaned(self._any(*_HOLTER), 45, leads=1)
        lead = labelled.recording.signal[0]
        lead, *masks = faults.with_lost_signal(lead, qrs_size(lead), self.augmenter)
        lost, replaced = ([(first / FS_HZ, end / FS_HZ) for first, end in long_runs(one, 1)] for one in masks)
        return replace(_with_signal(labelled, lead[None]), lost=lost, replaced=replaced)

    def synthetic(self) -> Labelled:
        duration_s = self.rng.choice([10, 30, 30, 30, 40])
        make = clocks.lasting if self.augmenter.chance(0.7 if duration_s == 10 else 0.22) else clocks.changing
        labelled = self._synthesised(make(RULES, self.rng, duration_s), duration_s)
        return self._in_motion(labelled, 6, 0.2) if self.augmenter.chance(0.15) else labelled

    def exercise(self) -> Labelled:
        labelled = self._synthesised(clocks.lasting({clocks.exercise: 1}, self.rng, 40), 40)
        return self._in_motion(labelled, -6, 0.9) if self.augmenter.chance(0.8) else labelled

    def asystole(self) -> Labelled:
        """The ventricles stop, for two seconds or for good, while the atria or a pacemaker may go on."""
        rng, duration_s = self.rng, self.rng.choice([24, 45, 80])
        rhythm = clocks.lasting(RULES, rng, duration_s)
        start_s = rng.uniform(-2, 0.7 * duration_s)
        end_s = start_s + np.exp(rng.uniform(0.5, 4.2))
        if start_s < 4:
            end_s = min(end_s, duration_s - 6)
        rhythm = rhythm.keep((rhythm.beat_s < start_s) | (rhythm.beat_s > end_s) | (rhythm.beat_s < 0))
        if self.augmenter.chance(0.5):
            rhythm.sinus_s = rhythm.sinus_s[(rhythm.sinus_s < start_s) | (rhythm.sinus_s > end_s)]
        spikes_s = np.arange(
            start_s + 0.8, end_s, rng.uniform(0.6, 1.2) if self.augmenter.chance(0.15) else 1e3
        )[1:]
        labelled = self._synthesised(rhythm, duration_s, spikes_s)
        return replace(labelled, rhythms=np.ones_like(labelled.rhythms))

    def edited(self) -> Labelled:
        """Real sinus rhythm, of which some beats lose their P wave, have it turned over, or are not conducted."""
        rng, (trace, truth) = self.rng, self._any(*_HOLTER, f"{HANDHELD} NORMAL", f"{HANDHELD} NORMAL")
        labelled = self._cut(trace, truth, 30)
        time_s, rhythms = labelled.truth.time_s, labelled.rhythms.copy()
        leads, keep = self._band(labelled, 1), np.ones(len(time_s), bool)
        sizes = [qrs_size(lead) for lead in leads]
        is_sinus = (rhythms.sum(axis=1) == 1) & rhythms[:, Rhythms.SINUS] & (np.diff(time_s, prepend=0) > 0.6)
        if runs := long_runs(is_sinus & is_steady(time_s), 10):
            first, end = runs[rng.integers(len(runs))]
            first = int(rng.integers(first, end - 5))
            end, kind = int(rng.integers(first + 5, end + 1)), rng.integers(5)
            if kind < 3:
                scale_p_waves(leads, time_s[first:end], 0 if kind else -rng.uniform(0.5, 1.2))
                rhythms[first:end] = any_of("JUNCTIONAL" if kind else "ATRIAL")
            else:
                step = int(rng.choice([2, 2, 3])) if kind == 3 else 1
                dropped = np.arange(first + 1, end - 1, step)[: None if kind == 3 else rng.integers(2, 7)]
                drop_beats(leads, time_s[dropped])
                keep[dropped], rhythms[first : dropped[-1] + 2] = (
                    False,
                    any_of("AV_BLOCK_2", *["AV_BLOCK_3"] * (step == 1)),
                )
        truth = Truth(
            time_s[keep],
            labelled.truth.allowed[keep] | ONLY[BeatClasses.SUPRAVENTRICULAR],
            labelled.truth.rhythms[keep],
            labelled.truth.unsure,
        )
        return self._with_baseline(replace(labelled, truth=truth, rhythms=rhythms[keep]), leads, sizes)

    def _any(self, *groups: str) -> tuple[Trace, Truth]:
        present = [self._groups[group] for group in groups if self._groups[group]] or [self._groups["mitdb"]]
        group = present[self.rng.integers(len(present))]
        return group[self.rng.integers(len(group))]

    def _cut(self, trace: Trace, truth: Truth, duration_s: float) -> Labelled:
        """With no signal yet. It favours what is not sinus rhythm."""
        rng, allowed = self.rng, self._allowed(self._index[trace.record])
        duration_s, centre_s = min(duration_s, trace.duration_s), rng.uniform(0, trace.duration_s)
        if trace.vf and self.augmenter.chance(0.6):
            centre_s = min(trace.vf[rng.integers(len(trace.vf))][rng.integers(2)], trace.duration_s)
        elif self.augmenter.chance(0.3) and (other := np.flatnonzero(~allowed[:, Rhythms.SINUS])).size:
            centre_s = truth.time_s[rng.choice(other)]
        start_s = float(np.clip(centre_s - rng.uniform(0, duration_s), 0, trace.duration_s - duration_s))
        start_s = int(start_s * FS_HZ) / FS_HZ
        beats = slice(*np.searchsorted(truth.time_s, [start_s, start_s + duration_s]))
        classes = truth.allowed[beats]
        if trace.record.database == PAROXYSMAL:
            classes = np.where(
                allowed[beats].sum(axis=1, keepdims=True) == 1, ONLY[BeatClasses.NORMAL], classes
            )
        unsure = shifted(trace.unsure + trace.vf, start_s, duration_s)
        own = Truth(truth.time_s[beats] - start_s, classes, truth.rhythms[beats], unsure)
        empty = Recording(np.zeros((1, round(duration_s * FS_HZ)), np.float32), FS_HZ)
        return Labelled(empty, own, allowed[beats], folds_of([trace.record]), trace=trace, start_s=start_s)

    def _recorded(self, source: tuple[Trace, Truth], duration_s: float) -> Labelled:
        labelled, whole = self._cut(*source, duration_s), _recording(source[0].record)
        leads = source[0].two_leads(self.rng)[: min(1 + self.augmenter.chance(0.25), len(whole.signal))]
        if len(whole.signal) == 12 and self.augmenter.chance(0.7):
            leads = [1] if self.augmenter.chance(0.6) else list(range(12))
        elif len(leads) == 1 and self.augmenter.chance(0.5):
            leads = [0]
        first, end = (
            round(time_s * whole.fs)
            for time_s in (labelled.start_s, labelled.start_s + labelled.recording.duration_s)
        )
        is_named = whole.lead_names and self.augmenter.chance(0.9 if len(whole.signal) == 12 else 0.4)
        names = tuple((whole.lead_names or ())[lead] for lead in leads) if is_named else None
        return replace(
            labelled,
            recording=Recording(whole.signal[leads, first:end], whole.fs, names),
            is_as_recorded=True,
        )

    def _band(self, labelled: Labelled, leads: int) -> Floats:
        assert labelled.trace is not None
        clock_s = labelled.start_s + np.arange(labelled.recording.signal.shape[1]) / FS_HZ
        return labelled.trace.at(clock_s, labelled.trace.two_leads(self.rng))[:leads]

    def _cleaned(self, source: tuple[Trace, Truth], duration_s: float, leads: int = 0) -> Labelled:
        labelled = self._cut(*source, duration_s)
        band = self._band(labelled, leads or 1 + self.augmenter.chance(0.15))
        return self._with_baseline(labelled, band, [qrs_size(lead) for lead in band])

    def _with_baseline(self, labelled: Labelled, band: Floats, sizes: Sequence[float]) -> Labelled:
        leads = [
            faults.with_baseline(lead, size, self.augmenter) for lead, size in zip(band, sizes, strict=False)
        ]
        return _with_signal(labelled, np.stack(leads))

    def _in_motion(self, labelled: Labelled, least_snr_db: float, stride_share: float) -> Labelled:
        signal = labelled.recording.signal
        leads = [
            faults.with_motion(one, qrs_size(one), self.augmenter, least_snr_db, stride_share)
            for one in signal
        ]
        return _with_signal(labelled, np.stack(leads))

    def _synthesised(
        self, rhythm: clocks.Clocks, duration_s: float, spikes_s: Floats | None = None
    ) -> Labelled:
        length = round(duration_s * FS_HZ)
        made = synthesise(rhythm, self._donors, self.augmenter, length)
        band = made.leads[: 1 + self.augmenter.chance(0.15)]
        if spikes_s is not None and len(spikes_s):
            band = band + made.height[0] * self.rng.uniform(-1.5, 1.5) * pacing_spikes(
                length, spikes_s, self.rng
            )
        rhythm = rhythm.keep((rhythm.beat_s > 0) & (rhythm.beat_s < duration_s))
        is_atrial = rhythm.early | (rhythm.rhythms == Rhythms.SVT)
        column = np.select(
            [rhythm.wide, is_atrial], [BeatClasses.VENTRICULAR, BeatClasses.SUPRAVENTRICULAR], 0
        )
        classes = ONLY[column]
        # Databases differ on whether these are normal beats.
        classes[
            np.isin(rhythm.rhythms, (Rhythms.JUNCTIONAL, Rhythms.ATRIAL)) & ~rhythm.wide,
            BeatClasses.SUPRAVENTRICULAR,
        ] = True
        names = tuple(made.lead_names[: len(band)]) if self.augmenter.chance(0.3) else None
        labelled = Labelled(
            Recording(band, FS_HZ, names),
            Truth(rhythm.beat_s, classes, np.zeros(len(column), np.int8)),
            np.eye(Rhythms.WIDTH, dtype=bool)[rhythm.rhythms],
            folds_of(made.sources),
            rhythm.wenckebach,
        )
        return self._with_baseline(labelled, band, made.height.tolist())


Kind = Callable[[Recordings], Labelled]


def shifted(spans: list[Span], start_s: float, duration_s: float) -> list[Span]:
    """The spans that reach into an excerpt, on its clock."""
    return [(a - start_s, b - start_s) for a, b in spans if b > start_s and a < start_s + duration_s]


@lru_cache(300)
def _recording(record: Record) -> Recording:
    return record.recording()


def _with_signal(labelled: Labelled, signal: Floats) -> Labelled:
    return replace(labelled, recording=replace(labelled.recording, signal=signal.astype(np.float32)))
