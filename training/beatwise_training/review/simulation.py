"""Reviews of a training patient, simulated once so that many tunings can be tried on the same answers."""

from dataclasses import dataclass

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.result import BEAT_LABELS
from beatwise.review.learning import Kernel, by_origin, relabel
from beatwise.review.questions import choose_questions
from beatwise.review.tuning import Tuning
from beatwise_training.evaluation.review_suite import ANSWERS_PER_ROUND, ROUNDS, wrong_answer
from beatwise_training.review.patients import Patient

_SCORED_BEATS = 120
_BROWSED = (1, 2, 3, 5, 10)  # how many mistakes a reader corrects unasked
_LONE_ERRORS = 0.05  # of the reviews
_LEAST_PROBABILITY = 1e-4  # the experts err too, and no one beat may rule the loss
_EASY_LOSS = 50.0


@dataclass(frozen=True, eq=False)
class SimulatedReview:
    patient: Patient  # the answered beats first, and then a sample of the others
    answers: Ints
    weights: Floats  # of the sample

    def loss(self, tuning: Tuning) -> float:
        """Return the weighted log loss on the beats that were not answered."""
        patient, answered = self.patient, np.arange(len(self.answers))
        after = _relabelled(patient, answered, self.answers, tuning)
        return float(self.weights @ _log_loss(patient, after)[len(answered) :])

    def loss_before(self) -> float:
        return float(self.weights @ _log_loss(self.patient, self.patient.probabilities)[len(self.answers) :])


def simulate(patient: Patient, tuning: Tuning, rng: np.random.Generator) -> list[SimulatedReview]:
    """Simulate a guided review, and those of a reader who only browses.

    A browsing reader corrects nothing but mistakes, and now and then a beat that was right. A tuning for
    guided reviews alone would let one such click relabel the whole recording.
    """
    losses = _log_loss(patient, patient.probabilities)
    weight = 1 / np.sqrt(losses.sum() + _EASY_LOSS)  # or a few hard patients would decide everything

    def review(beats: Ints, answers: Ints, share: float) -> SimulatedReview:
        share_drawn = np.sqrt(1 - np.exp(-losses).clip(0, 1)) + 0.02
        share_drawn[beats] = 0
        share_drawn /= share_drawn.sum()
        sample = np.searchsorted(np.cumsum(share_drawn), (np.arange(_SCORED_BEATS) + 0.5) / _SCORED_BEATS)
        weights = share * weight / (_SCORED_BEATS * share_drawn[sample])
        return SimulatedReview(patient.select(np.append(beats, sample)), answers, weights)

    mislabelled = rng.integers(len(losses), size=1)
    reviews = [
        review(*_guided(patient, tuning, rng), share=1),
        review(mislabelled, np.array([_wrong(patient.labels[mislabelled[0]], rng)]), _LONE_ERRORS),
    ]
    if len(mistakes := np.flatnonzero(losses > np.log(2))):
        browsed = rng.permutation(mistakes)[: rng.choice(_BROWSED)]
        reviews.append(review(browsed, patient.labels[browsed], share=0.5))
    return reviews


def _guided(patient: Patient, tuning: Tuning, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Return the beats asked about and their answers. In half of the reviews, one answer is wrong."""
    kernel = Kernel(patient.points, patient.probabilities, tuning)
    wrong_place = rng.integers(2 * ROUNDS * ANSWERS_PER_ROUND)
    asked, answers = np.zeros((2, 0), np.int64)
    for _ in range(ROUNDS):
        now = relabel(patient.probabilities, kernel, asked, answers, tuning)
        unanswered = np.setdiff1d(np.arange(len(now)), asked)
        for beat in choose_questions(now, kernel, unanswered, asked, ANSWERS_PER_ROUND):
            label = patient.labels[beat]
            answers = np.append(answers, _wrong(label, rng) if len(asked) == wrong_place else label)
            asked = np.append(asked, beat)
    return asked, answers


def _wrong(label: int, rng: np.random.Generator) -> int:
    return BEAT_LABELS.index(wrong_answer(BEAT_LABELS[label], rng))


def _relabelled(patient: Patient, answered: Ints, answers: Ints, tuning: Tuning) -> Floats:
    kernel = Kernel(patient.points, patient.probabilities, tuning)
    return relabel(patient.probabilities, kernel, answered, answers, tuning)


def _log_loss(patient: Patient, probabilities: Floats) -> Floats:
    labels = patient.labels
    if not patient.names_blocks:
        probabilities = by_origin(probabilities)
        labels = np.maximum(labels - len(BEAT_LABELS) + probabilities.shape[1], 0)
    return -np.log(probabilities[np.arange(len(labels)), labels].astype(np.float64) + _LEAST_PROBABILITY)
