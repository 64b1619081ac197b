"""Counts of what each model finds, so that an operator sees its answers drift. None is about one patient."""

import numpy as np
from prometheus_client import CollectorRegistry, Counter

from beatwise.result import BEAT_LABELS, Alert, Analysis, Beats, Unreadable
from beatwise.stream.update import StreamUpdate
from beatwise.wording import DOUBTFUL_BELOW


class Drift:
    def __init__(self, registry: CollectorRegistry) -> None:
        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"beatwise_model_{name}", meaning, ["model", *labels], registry=registry)

        self._analysed_s = counter("analysed_seconds", "Time analysed.")
        self._unreadable_s = counter("unreadable_seconds", "Time that could not be read.")
        self._beats = counter("beats", "Beats labelled.", "label")
        self._doubtful = counter("low_confidence_beats", f"Beats with a confidence under {DOUBTFUL_BELOW}.")
        self._alerts = counter("alerts", "Alerts raised.", "code")
        self._reviewed = counter(
            "reviewed_beats", "Beats of results that a reader corrected or signed.", "status"
        )
        self._corrections = counter("corrections", "Beats and stretches corrected.", "status", "kind")

    def count_analysis(self, analysis: Analysis) -> None:
        found = analysis.beats, list(analysis.unreadable), list(analysis.alerts)
        self._count(analysis.model.name, analysis.summary.duration_s, *found)

    def count_piece(self, update: StreamUpdate, piece_s: float) -> None:
        """What is open comes again with the next piece, so it is counted once it has ended."""
        unreadable = [stretch for stretch in update.unreadable if not update.is_open(stretch)]
        alerts = [alert for alert in update.alerts if not update.is_open(alert)]
        self._count(update.model.name, piece_s, update.beats, unreadable, alerts)

    def count_review(self, model: str, analysis: Analysis, status: str) -> None:
        review = analysis.review
        if status == "final" or review.corrected_beats or review.corrected_stretches:
            self._reviewed.labels(model, status).inc(len(analysis.beats))
            self._corrections.labels(model, status, "beat").inc(review.corrected_beats)
            self._corrections.labels(model, status, "stretch").inc(review.corrected_stretches)

    def _count(
        self, model: str, duration_s: float, beats: Beats, unreadable: list[Unreadable], alerts: list[Alert]
    ) -> None:
        self._analysed_s.labels(model).inc(duration_s)
        self._unreadable_s.labels(model).inc(float(sum(one.end_s - one.start_s for one in unreadable)))
        self._doubtful.labels(model).inc(int(np.count_nonzero(beats.confidence < DOUBTFUL_BELOW)))
        for label, count in zip(BEAT_LABELS, np.bincount(beats.label_index).tolist(), strict=False):
            if count:
                self._beats.labels(model, label).inc(count)
        for alert in alerts:
            self._alerts.labels(model, alert.code).inc()
