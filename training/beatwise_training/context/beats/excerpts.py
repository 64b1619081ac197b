"""Training excerpts for the beat network: augmented ECG put through the service's own detection and features."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.beat_shapes import beat_cues, beat_shapes
from beatwise.context.beats import (
    WINDOW_BEATS,
    timing_features,
)
from beatwise.context.candidates import propose_beats
from beatwise.context.columns import BeatClasses, Rhythms
from beatwise.context.detection import Detections, detect
from beatwise.context.rr_context import RR_FEATURES, RR_OFFSET, RR_SCALE, scaled_ratios
from beatwise.signal.cleaning import FS_HZ
from beatwise.store import Model
from beatwise_training.context.corpus import HANDHELD, HOLTER, RESTING, Trace, folds_of
from beatwise_training.context.synthetic import clocks
from beatwise_training.context.synthetic.augmentation import Augmenter, qrs_size
from beatwise_training.context.synthetic.beat_series import (
    AF,
    FLUTTER,
    FUSION,
    NORMAL,
    PACED,
    SINUS,
    SUPRAVENTRICULAR,
    VENTRICULAR,
    SeriesSource,
)
from beatwise_training.context.synthetic.donors import Donors
from beatwise_training.context.synthetic.rendering import render
from beatwise_training.context.synthetic.series_rules import ECG_RULES
from beatwise_training.context.synthetic.synthesis import synthesise
from beatwise_training.context.truth import ALLOWED, ONLY, Truth, matched, truth_of, with_model_rhythms
from beatwise_training.data.datasets import ALARMS

_SYNTHETIC_RULES: dict[clocks.Rule, float] = {
    **{clocks.ventricular_tachycardia: 30, clocks.supraventricular_tachycardia: 8, clocks.flutter: 12},
    **{clocks.sinus_rhythm: 15, clocks.exercise: 15, clocks.fibrillation: 8, clocks.second_degree_block: 6},
}


@dataclass(frozen=True)
class Excerpt:
    shapes: Floats  # 2 leads x beats x samples
    cues: Floats
    timing: Floats
    allowed: Mask  # beats x classes: what the labels leave possible
    rhythms: Ints
    folds: frozenset[int]  # of the patients that it was made from
    record_number: int = 0  # from 1 for each record of svdb, whose sense of "early" differs between records
    # What the record's labels say is somewhere in it.
    has_apc: bool = False
    has_pvc: bool = False
    has_vt: bool = False
    lacks_vt: bool = False

    def cut(self, first: int) -> "Excerpt":
        part = slice(first, first + WINDOW_BEATS)
        by_beat = (self.timing[part], self.allowed[part], self.rhythms[part])
        return Excerpt(self.shapes[:, part], self.cues[:, part], *by_beat, self.folds)


class Excerpts:
    """Draws excerpts, long and short, recorded and rendered."""

    def __init__(
        self, traces: list[Trace], all_series: SeriesSource, augmenter: Augmenter, model: Model
    ) -> None:
        self.traces, self.all_series, self.augmenter, self.model = traces, all_series, augmenter, model
        self.rng = augmenter.rng
        self.truths = [with_model_rhythms(truth_of(trace), trace, model) for trace in traces]
        self.donors = Donors(traces, self.truths, self.rng)
        self.members: dict[str, list[int]] = defaultdict(list)  # by database, and by label
        for index, trace in enumerate(traces):
            database = trace.record.database
            for group in ("resting" if database in RESTING else database, *trace.record.labels):
                self.members[group].append(index)

    def draw_long(self) -> Excerpt | None:
        if self.augmenter.chance(0.42):
            return self._rendered(WINDOW_BEATS + 4, WINDOW_BEATS)
        return self._holter(WINDOW_BEATS + 6, WINDOW_BEATS)

    def draw_short(self) -> Excerpt | None:
        count = int(self.rng.integers(4, 18) if self.augmenter.chance(0.85) else self.rng.integers(18, 60))
        draws: list[tuple[float, Callable[[], Excerpt | None]]] = [
            (0.35, lambda: self._holter(count)),
            (0.16, lambda: self._rendered(count)),
            (0.04, self._synthetic),
            (0.01, self._tachycardia),
            (0.03, lambda: self._before_alarm(ALARMS)),
            (0.01, lambda: self._before_alarm("TRUE_VT")),
            (0.19, lambda: self._strip("resting")),
            (0.08, lambda: self._strip("APC")),
            (0.05, lambda: self._strip("PVC")),
            (0.02, lambda: self._strip("AFLUTTER")),
            (0.06, lambda: self._strip(HANDHELD)),
        ]
        return draws[self.rng.choice(len(draws), p=[share for share, _ in draws])][1]()

    def plain(self, folds: int, step: int) -> Iterator[tuple[str, Excerpt]]:
        """Yield the first `folds` folds' records as callers send them, to calibrate on: one part in `step` of each."""

        def members(name: str) -> list[int]:
            return [index for index in self.members[name] if min(self._folds(index)) < folds]

        for name in HOLTER:
            for index in members(name):
                end_s = self.traces[index].duration_s / step
                forms = {
                    "one lead": self.plain_windows(index, 1, end_s),
                    "two leads": self.plain_windows(index, 2, end_s),
                    "6 dB": self.plain_windows(index, 1, end_s, snr_db=6),
                    "10 s": self.plain_strips(index, 1, end_s),
                }
                yield from ((f"{name}, {form}", one) for form, excerpts in forms.items() for one in excerpts)
        for name, leads, every in (("resting", 12, 4), (HANDHELD, 1, 2)):
            for index in members(name)[::every]:
                yield from ((f"{name}, 10 s", one) for one in self.plain_strips(index, leads, 10))

    def plain_windows(
        self, index: int, leads: int, end_s: float, snr_db: float | None = None
    ) -> list[Excerpt]:
        """Cut a record into consecutive windows, clean or with electrode motion."""
        band = np.ascontiguousarray(self.traces[index].band[:leads, : round(end_s * FS_HZ)])
        if snr_db is not None:
            band = np.stack([self.augmenter.add_motion(lead, snr_db) for lead in band])
        detections = detect(band, self.model)
        truth = replace(self.truths[index], unsure=self.traces[index].vf)
        whole = self._excerpt(band, detections, _candidates(detections, band), truth, self._folds(index))
        return [whole.cut(first) for first in range(0, len(whole.timing) - WINDOW_BEATS + 1, WINDOW_BEATS)]

    def plain_strips(self, index: int, leads: int, end_s: float) -> list[Excerpt]:
        """Cut ten seconds from every half minute, clean."""
        strips = []
        for start_s in range(0, int(min(self.traces[index].duration_s, end_s)) - 9, 30):
            band = np.ascontiguousarray(
                self.traces[index].band[:leads, start_s * FS_HZ : (start_s + 10) * FS_HZ]
            )
            detections = detect(band, self.model)
            if len(time_s := _candidates(detections, band)) > 1:
                strips.append(
                    self._excerpt(
                        band, detections, time_s, self._moved_truth(index, start_s, 10, 1), self._folds(index)
                    )
                )
        return strips

    def _any(self, group: str) -> int:
        indices = self.members[group] or self.members["mitdb"]
        return indices[self.rng.integers(len(indices))]

    def _folds(self, index: int) -> frozenset[int]:
        return folds_of([self.traces[index].record])

    def _strip(self, group: str) -> Excerpt | None:
        index = self._any(group)
        if (excerpt := self._recorded(index, 0, self.traces[index].duration_s)) is None:
            return None
        labels = self.traces[index].record.labels
        return replace(excerpt, has_apc="APC" in labels and "AFIB" not in labels, has_pvc="PVC" in labels)

    def _before_alarm(self, group: str) -> Excerpt | None:
        """Real artefact that a monitor took for VT, and real VT."""
        index = self._any(group)
        trace = self.traces[index]
        excerpt = self._recorded(index, trace.duration_s - self.rng.uniform(13, 22), trace.duration_s)
        if excerpt is None:
            return None
        is_false = bool(trace.record.labels & {"FALSE_VT", "FALSE_VF", "FALSE_ASYSTOLE", "FALSE_BRADYCARDIA"})
        allowed = excerpt.allowed | (ONLY[BeatClasses.NOT_A_BEAT] & is_false)
        return replace(excerpt, allowed=allowed, has_vt="TRUE_VT" in trace.record.labels, lacks_vt=is_false)

    def _synthetic(self) -> Excerpt | None:
        """Rhythms that last throughout, so that no dominant beat is there to compare with."""
        rhythm = clocks.lasting(_SYNTHETIC_RULES, self.rng, 16)
        synthetic = synthesise(rhythm, self.donors, self.augmenter, round(self.rng.uniform(6, 16) * FS_HZ))
        allowed = ALLOWED[np.where(rhythm.wide, VENTRICULAR, NORMAL)]
        allowed[:, SUPRAVENTRICULAR] = rhythm.rhythms == Rhythms.SVT
        atria = {Rhythms.AF: AF, Rhythms.FLUTTER: FLUTTER}.get(rhythm.rhythms[0], SINUS)
        truth = Truth(rhythm.beat_s, allowed, np.full(len(allowed), atria, np.int8))
        return self._observed(synthetic.leads, truth, None, folds_of(synthetic.sources))

    def _holter(self, count: int, keep: int | None = None) -> Excerpt | None:
        index = self._any("mitdb" if self.augmenter.chance(0.45) else "svdb")
        truth = self.truths[index]
        centre = self.rng.integers(len(truth.time_s))
        if self.augmenter.chance(0.35):
            picks = self.rng.integers(len(truth.time_s), size=30)
            centre = picks[np.argmin(truth.allowed[picks, NORMAL])]
        first = int(np.clip(centre - self.rng.integers(count), 0, len(truth.time_s) - count - 1))
        start_s, end_s = truth.time_s[[first, first + count]] - self.rng.uniform(0.05, 0.6, 2)
        return self._recorded(index, max(start_s, 0), end_s, keep)

    def _tachycardia(self) -> Excerpt | None:
        index = self._any("vfdb")
        truth = self.truths[index]
        if not (in_vt := truth.time_s[~truth.allowed[:, NORMAL]]).size:
            return None
        start_s = max(self.rng.choice(in_vt) - self.rng.uniform(0, 8), 0)
        return self._recorded(index, start_s, start_s + self.rng.uniform(6, 12))

    def _recorded(self, index: int, start_s: float, end_s: float, keep: int | None = None) -> Excerpt | None:
        trace = self.traces[index]
        speed = float(np.exp(np.clip(self.rng.normal(0, 0.09), -0.2, 0.2)))
        leads = trace.at(np.arange(start_s, end_s, speed / FS_HZ), trace.two_leads(self.rng))
        if len(trace.fine) > 1 and self.augmenter.chance(0.4):
            leads = self.augmenter.mixed(leads)
        truth = self._moved_truth(index, start_s, end_s - start_s, speed)
        excerpt = self._observed(leads, truth, keep, self._folds(index))
        if excerpt is None or trace.record.database == "mitdb":
            return excerpt
        return replace(
            excerpt,
            allowed=_with_escapes(excerpt),
            record_number=(1 + index) * (trace.record.database == "svdb"),
        )

    def _moved_truth(self, index: int, start_s: float, duration_s: float, speed: float) -> Truth:
        trace, truth = self.traces[index], self.truths[index]
        near = [
            span for span in trace.unsure + trace.vf if span[1] > start_s and span[0] < start_s + duration_s
        ]
        unsure = [((first_s - start_s) / speed, (last_s - start_s) / speed) for first_s, last_s in near]
        return Truth((truth.time_s - start_s) / speed, truth.allowed, truth.rhythms, unsure)

    def _rendered(self, count: int, keep: int | None = None) -> Excerpt | None:
        series = self.all_series.draw(count, made_share=0.55, ectopic_share=0.7, rules=ECG_RULES)
        if (series.rhythms == AF).any() and self.augmenter.chance(0.3):  # untreated, AF is faster
            series.rr_s = np.maximum(series.rr_s * self.rng.uniform(0.6, 0.9), 0.24)
        if series.rr_s.max() > 6:
            return None
        host, focus, pacer = self.donors.host(), self.donors.focus(), self.donors.paced()
        leads, beat_s = render(series, host, focus, pacer, self.augmenter)
        lent = ((host, series.classes), (focus, np.array([VENTRICULAR, FUSION])), (pacer, np.array([PACED])))
        folds = folds_of(
            donor.trace.record for donor, classes in lent if np.isin(series.classes, classes).any()
        )
        return self._observed(leads, Truth(beat_s, ALLOWED[series.classes], series.rhythms), keep, folds)

    def _observed(
        self, leads: Floats, truth: Truth, keep: int | None, folds: frozenset[int]
    ) -> Excerpt | None:
        if leads.shape[1] < 2 * FS_HZ:
            return None
        leads = np.stack([self._augmented(lead, may_fail=bool(second)) for second, lead in enumerate(leads)])
        # Half of the excerpts are timed by the first lead alone, as a single lead's beats are.
        detections = detect(leads, self.model)
        timer = detections.first_lead() if self.augmenter.chance(0.5) else detections
        time_s = _candidates(timer, leads[: len(timer.normalised)])[:keep]
        if len(time_s) < (keep or 2) or not len(truth.time_s):
            return None
        return self._excerpt(leads, detections, time_s, truth, folds)

    def _excerpt(
        self, leads: Floats, detections: Detections, time_s: Floats, truth: Truth, folds: frozenset[int]
    ) -> Excerpt:
        return Excerpt(
            beat_shapes(leads, time_s).astype(np.float16),
            beat_cues(detections, time_s).astype(np.float16),
            timing_features(np.diff(time_s, prepend=np.nan), self.model).astype(np.float16),
            *matched(truth, time_s),
            folds,
        )

    def _augmented(self, lead: Floats, may_fail: bool) -> Floats:
        lead = self.augmenter.other_device(lead)
        if may_fail and self.augmenter.chance(0.05):
            return self.augmenter.noise(len(lead), any_kind=True)
        if self.augmenter.chance(0.45):
            snr_db = self.rng.uniform(2, 11) if self.augmenter.chance(0.6) else self.rng.uniform(11, 30)
            return self.augmenter.add_noise(lead, qrs_size(lead), snr_db)
        return lead


def _candidates(detections: Detections, band: Floats) -> Floats:
    return propose_beats(detections, band, band, FS_HZ)[1]


def _with_escapes(excerpt: Excerpt) -> Mask:
    """Allow that a late normal beat is an escape beat, which only MIT-BIH's annotators marked as such."""
    rr, lateness = (excerpt.timing[:, RR_FEATURES.index(name)] for name in ("rr", "rr_to_median"))
    is_late = (rr > RR_SCALE * np.log(0.84) + RR_OFFSET) & (lateness > scaled_ratios(np.log(1.09)))
    allowed = excerpt.allowed.copy()
    allowed[:, SUPRAVENTRICULAR] |= allowed[:, NORMAL] & is_late & (excerpt.rhythms <= SINUS)
    return allowed
