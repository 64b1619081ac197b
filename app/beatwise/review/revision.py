"""An analysis in the light of the reader's corrections. It needs no signal."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.result import BEAT_LABELS, NO_FAMILY, Beats, Family, Findings, Question, Review
from beatwise.review.corrections import NOT_A_BEAT, UNANSWERED, CorrectionList
from beatwise.review.learning import Kernel, relabel
from beatwise.review.losses import overruled, withdrawn_vt
from beatwise.review.marked_beats import implied_labels, taken_away
from beatwise.review.questions import choose_questions, count_affected
from beatwise.review.state import State, half_precision
from beatwise.review.stretches import BEATLESS, breaks_of, overlaps, with_rhythms
from beatwise.review.tuning import kind_of, shipped_tunings
from beatwise.store import Model

_UNKNOWN = BEAT_LABELS.index("UNKNOWN")
_CERTAIN = np.eye(len(BEAT_LABELS), dtype=np.float32)
_MAX_EXAMPLES = 64  # bounds the time of a review, however many beats were selected
_EXAMPLES_PER_FAMILY = 3
_MEMBERS_COMPARED = 512
_LONGEST_ADDED_RR_S = 2.0


class Revision:
    """Arrays here have a row for each beat that the model found, until `findings` adds and takes beats away."""

    def __init__(self, state: State, corrections: CorrectionList) -> None:
        self._state, self._beats, self._family = state, state.findings.beats, state.beat_map.family
        self._is_corrected = bool(corrections)
        self._tuning = shipped_tunings()[kind_of(state.beat_map.points)]
        families = np.flatnonzero(np.bincount(self._family)).tolist()
        self._decisions = corrections.against(self._beats.time_s, families)

        by_family = np.full(NO_FAMILY, UNANSWERED)
        by_family[list(self._decisions.families)] = list(self._decisions.families.values())
        self._has_own = self._decisions.answers != UNANSWERED
        self._answers = np.where(self._has_own, self._decisions.answers, by_family[self._family])
        gone = taken_away(self._beats.time_s, self._decisions.stretches)
        self._kept = (self._answers != NOT_A_BEAT) & (self._has_own | ~gone)

    def findings(self, model: Model, with_families: bool) -> Findings:
        """`model` finds the rhythms again: the one that made the state, if that is at hand."""
        first = self._state.findings
        if not self._is_corrected:
            return replace(first, beats=replace(self._beats, family=self._family)) if with_families else first
        beats, rows = self._corrected_beats()
        evidence = {name: _taken(half_precision(values), rows) for name, values in first.evidence.items()}
        corrected = replace(
            first, beats=beats if with_families else replace(beats, family=None), evidence=evidence
        )
        marked, answered_s = self._decisions.stretches, self._beats.time_s[self._has_own]
        corrected = with_rhythms(self._state, corrected, marked, model)
        losses = (*overruled(first, corrected), *withdrawn_vt(first, corrected, answered_s, marked))
        return replace(corrected, warnings=(*corrected.warnings, *losses))

    def review(self, include: frozenset[str]) -> Review:
        return Review(
            corrected_beats=int(np.count_nonzero(self._answers != UNANSWERED)) + len(self._decisions.added_s),
            corrected_stretches=len(self._decisions.stretches),
            questions=self._questions() if "questions" in include else None,
            families=self._families() if "families" in include else None,
            marked=self._decisions.stretches,
        )

    @cached_property
    def _kernel(self) -> Kernel:
        return Kernel(self._state.beat_map.points, self._beats.probabilities, self._tuning)

    @cached_property
    def _unseen(self) -> Mask:
        """Beats that are UNKNOWN by rule, as after a gap. Nothing was seen of them, so none is like another."""
        unseen: Mask = self._beats.probabilities[:, _UNKNOWN] == 1
        return unseen

    @cached_property
    def _examples(self) -> Ints:
        """The answered beats to learn from, taken in turn from each pairing of a family with an answer."""
        own = np.flatnonzero(self._has_own & ~self._unseen)
        own = own[np.argsort(own * 0.618034 % 1)]  # spreads the picks through the recording
        pairing = self._family[own].astype(np.int64) * (NOT_A_BEAT + 1) + self._answers[own]
        order = np.argsort(pairing, kind="stable")
        turn = np.arange(len(own)) - np.searchsorted(pairing[order], pairing[order])
        in_families = ~self._has_own & ~self._unseen
        from_families = [
            _spread(np.flatnonzero((self._family == family) & in_families), _EXAMPLES_PER_FAMILY)
            for family in sorted(self._decisions.families)[: _MAX_EXAMPLES // _EXAMPLES_PER_FAMILY // 2]
        ]
        picks = np.concatenate([*from_families, own[order][np.argsort(turn, kind="stable")]])
        return np.sort(picks[:_MAX_EXAMPLES])

    @cached_property
    def _learnt(self) -> Floats:
        """The probabilities in the light of the answers about beats and families."""
        # What looks like a false beat becomes UNKNOWN: taking it away unasked could make a false pause.
        labels = np.minimum(self._answers, _UNKNOWN)
        probabilities = self._beats.probabilities.astype(np.float32).clip(0, 1)
        if len(examples := self._examples):
            probabilities = relabel(probabilities, self._kernel, examples, labels[examples], self._tuning)
            probabilities[self._unseen] = _CERTAIN[_UNKNOWN]
        probabilities[labels != UNANSWERED] = _CERTAIN[labels[labels != UNANSWERED]]
        return probabilities

    @cached_property
    def _implied(self) -> Ints:
        """The labels that marked stretches give. They stand above a family's, and below a beat's own."""
        implied = np.full(len(self._beats), UNANSWERED)
        if marked := self._decisions.stretches:
            time_s, labels = self._beats.time_s[self._kept], self._learnt[self._kept].argmax(axis=1)
            implied[self._kept] = implied_labels(time_s, labels, marked, self._state.findings.rhythms)
        return np.where(self._has_own, UNANSWERED, implied)

    @cached_property
    def _decided(self) -> Mask:
        decided: Mask = (self._answers != UNANSWERED) | (self._implied != UNANSWERED)
        return decided

    @cached_property
    def _probabilities(self) -> Floats:
        if not self._is_corrected:
            return self._beats.probabilities
        return np.where(self._implied[:, None] == UNANSWERED, self._learnt, _CERTAIN[self._implied])

    def _corrected_beats(self) -> tuple[Beats, Ints]:
        """Also return each beat's row among the model's beats; an added beat has that of a neighbour."""
        first, added_s = self._beats, self._decisions.added_s
        kept = np.flatnonzero(self._kept)
        time_s = np.concatenate([first.time_s[kept], added_s])
        order = np.argsort(time_s, kind="stable")
        time_s, added = time_s[order], order >= len(kept)
        rows = np.concatenate([kept, np.maximum(np.searchsorted(first.time_s, added_s) - 1, 0)])[order]

        def column(values: Floats | Ints | Mask, for_added: object) -> np.ndarray:
            taken = _taken(values, rows)
            taken[added] = for_added
            return taken

        beats = Beats(
            time_s,
            self._state.facts.samples_at(time_s),
            self._intervals_ms(time_s, column(np.arange(len(first)), -3), column(first.rr_ms, np.nan)),
            column(self._probabilities, _CERTAIN[self._decisions.added_answers]),
            {name: column(values.astype(np.float64), np.nan) for name, values in first.features.items()},
            {name: column(values, np.nan) for name, values in first.waves.items()},
            corrected=column(self._decided, True),
            family=column(self._family, NO_FAMILY),
            shape=None if first.shape is None else column(first.shape, NO_FAMILY),
        )
        return beats, rows

    def _intervals_ms(self, time_s: Floats, rows: Ints, first_ms: Floats) -> Floats:
        """`rows` are negative for added beats. An interval that no correction touches stays as it was."""
        marked = self._decisions.stretches
        before_s = np.append(0.0 if self._state.facts.fs is None else np.nan, time_s)[:-1]
        rows_before = np.append(-1, rows)[:-1]
        hidden = overlaps(before_s, time_s, breaks_of(self._state.findings, marked))
        # Beats that the reader put close together are in plain sight, whatever the model made of that stretch.
        hidden &= ~((rows < 0) & (rows_before < 0) & (time_s - before_s < _LONGEST_ADDED_RR_S))
        redrawn = [stretch for stretch in marked if stretch.label in (*BEATLESS, "PAUSE")]
        untouched = (rows == rows_before + 1) & ~overlaps(before_s, time_s, redrawn)
        measured_ms = np.where(hidden | (time_s <= before_s), np.nan, 1000 * (time_s - before_s))
        return np.where(untouched, first_ms, measured_ms)

    def _questions(self) -> tuple[Question, ...]:
        unanswered = np.flatnonzero(self._kept & ~self._decided & ~self._unseen)
        beats = choose_questions(self._probabilities, self._kernel, unanswered, self._examples)
        counts = count_affected(self._probabilities, self._kernel, beats, unanswered)
        return tuple(map(Question, self._beats.time_s[beats].tolist(), counts.tolist()))

    def _families(self) -> tuple[Family, ...]:
        labels, families = self._probabilities.argmax(axis=1), []
        for family in np.flatnonzero(np.bincount(self._family[self._kept])).tolist():
            members = np.flatnonzero(self._kept & (self._family == family))
            label = int(np.bincount(labels[members]).argmax())
            compared = _spread(members[labels[members] == label], _MEMBERS_COMPARED)
            typical = compared[self._kernel.between(compared, _spread(compared, 32)).sum(axis=1).argmax()]
            families.append(
                Family(family, len(members), BEAT_LABELS[label], float(self._beats.time_s[typical]))
            )
        return tuple(sorted(families, key=lambda family: -family.count))


def _spread(beats: Ints, most: int) -> Ints:
    return beats if len(beats) <= most else beats[(2 * np.arange(most) + 1) * len(beats) // (2 * most)]


def _taken(values: np.ndarray, rows: Ints) -> np.ndarray:
    """Beats can be added where the model found none, and there is then no row to copy."""
    return values[rows] if len(values) else np.zeros((len(rows), *values.shape[1:]), values.dtype)
