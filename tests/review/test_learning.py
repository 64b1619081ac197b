"""What answers teach, on made-up beats whose right labels are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from beatwise import analyse, analyse_rr, revise
from beatwise.result import BEAT_LABELS, Episode
from beatwise.review.learning import Kernel, relabel
from beatwise.review.packing import unpack
from beatwise.review.questions import choose_questions
from beatwise.review.tuning import Tuning, shipped_tunings
from drawn_beats import draw

NORMAL, LBBB, APC, PVC = map(BEAT_LABELS.index, ("NORMAL", "LBBB", "APC", "PVC"))


def predicted(**by_label):
    return np.array([by_label.get(label, 0) for label in BEAT_LABELS], np.float32)


def patient(*groups):
    """Each group is a count of beats of one shape, and the model's probabilities for them."""
    group = np.repeat(np.arange(len(groups)), [count for count, _ in groups])
    qrs = 2 * np.eye(8)[group] + np.random.default_rng(0).normal(0, 0.03, (len(group), 8))
    probabilities = np.array([by_label for _, by_label in groups])[group]
    return group, probabilities, Kernel({"qrs": qrs}, probabilities, shipped_tunings()["ecg"])


def relabelled(probabilities, kernel, answers):
    examples, labels = np.array(list(answers.items())).T
    return relabel(probabilities, kernel, examples, labels, shipped_tunings()["ecg"])


def test_one_answer_gives_the_exact_posterior_of_two_correlated_errors():
    shares = {"whole_recording": 0, "same_shape": 3, "same_in_all": 0}
    tuning = Tuning({"qrs": 1}, probit_scale=0, **shares, floor=1e-6, label_noise=1e-9, caution=0)
    probabilities = np.array([predicted(NORMAL=0.8, PVC=0.2), predicted(NORMAL=0.6, PVC=0.4)])
    kernel = Kernel({"qrs": np.array([[0.0], [0.5]])}, probabilities, tuning)
    after = relabel(probabilities, kernel, np.array([0]), np.array([PVC]), tuning)

    correlation = 0.75 * np.exp(-0.5)
    both = multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf(norm.ppf([0.2, 0.4]))
    assert after[1, PVC] == pytest.approx(both / 0.2, abs=0.005)


def test_answers_relabel_the_beats_like_them_and_leave_the_others():
    group, probabilities, kernel = patient(
        (200, predicted(NORMAL=0.999, APC=0.001)),
        (50, predicted(NORMAL=0.7, APC=0.3)),
        (50, predicted(PVC=0.95, NORMAL=0.05)),
    )
    after = relabelled(probabilities, kernel, {200: APC, 201: APC})
    assert (after.argmax(axis=1) == np.array([NORMAL, APC, PVC])[group]).all()


def test_a_block_is_learnt_for_the_whole_shape():
    group, probabilities, kernel = patient(
        (100, predicted(NORMAL=0.8, LBBB=0.2)), (20, predicted(PVC=0.99, NORMAL=0.01))
    )
    after = relabelled(probabilities, kernel, {0: LBBB, 1: LBBB})
    assert (after.argmax(axis=1) == np.array([LBBB, PVC])[group]).all()


@pytest.mark.parametrize("right_answers", [0, 4])
def test_one_slip_does_not_relabel_sure_beats(right_answers):
    _, probabilities, kernel = patient((300, predicted(NORMAL=0.999, PVC=0.001)))
    after = relabelled(probabilities, kernel, dict.fromkeys(range(right_answers), NORMAL) | {299: PVC})
    assert after[:, NORMAL].min() > (0.95 if right_answers else 0.5)


def test_answers_that_agree_overturn_a_sure_model():
    _, probabilities, kernel = patient((300, predicted(NORMAL=0.999, PVC=0.001)))
    assert (relabelled(probabilities, kernel, dict.fromkeys(range(5), PVC)).argmax(axis=1) == PVC).all()


def test_a_change_reaches_further_once_the_reader_has_confirmed_other_beats():
    _, probabilities, kernel = patient((100, predicted(NORMAL=0.97, APC=0.03)), (50, predicted(PVC=1)))
    alone = relabelled(probabilities, kernel, {0: APC})
    in_a_review = relabelled(probabilities, kernel, {0: APC} | dict.fromkeys(range(100, 108), PVC))
    assert 0.03 < alone[1, APC] < in_a_review[1, APC]


def test_questions_go_to_each_doubtful_shape_the_largest_first():
    doubt = predicted(NORMAL=0.6, PVC=0.4)
    group, probabilities, kernel = patient((500, predicted(NORMAL=1)), (40, doubt), (90, doubt), (60, doubt))
    asked = choose_questions(probabilities, kernel, np.arange(len(group)), np.zeros(0, int))
    assert group[asked[:3]].tolist() == [2, 3, 1]
    assert len(set(asked)) == 10


def test_no_question_is_asked_twice_and_they_run_out():
    first = analyse_rr([800, 810, 500, 1100] * 6, "ms", include=["questions", "state"])
    analysis, corrections = first, []
    for expected in (10, 10, 4, 0):
        assert len(analysis.review.questions) == expected
        assert all(1 <= one.beats_affected <= 24 for one in analysis.review.questions)
        corrections += [{"time_s": one.time_s, "label": "NORMAL"} for one in analysis.review.questions]
        analysis = revise(first.review.state, corrections, include=["questions"])
    assert analysis.beats.corrected.all()


def test_a_beat_after_a_gap_stays_unknown_and_is_not_asked_about():
    corrections = [{"time_s": time_s, "label": "NORMAL"} for time_s in (0.8, 1.6, 2.4)]
    rr_ms = [800] * 4 + [20_000] + [800] * 4
    revised = analyse_rr(rr_ms, "ms", corrections=corrections, include=["questions"])
    assert (revised.beats[4].label, len(revised.review.questions)) == ("UNKNOWN", 5)


def test_beats_like_a_false_one_become_unknown_and_are_not_taken_away(drawn):
    first = drawn[1]
    false = [{"time_s": time_s, "label": "NOT_A_BEAT"} for time_s in first.beats.time_s[3:50:5]]
    assert revise(first.review.state, false).summary.counts == {"NORMAL": 80, "UNKNOWN": 10}


def test_vt_that_other_answers_undo_is_pointed_out(steady):
    state = unpack(steady)
    state = replace(state, findings=replace(state.findings, rhythms=(Episode("VT", 39.9, 44.1, 0.9),)))

    def warnings(time_s):
        return {
            one.code: one.message for one in revise(state, [{"time_s": time_s, "label": "NORMAL"}]).warnings
        }

    assert "39.9 s" in warnings(8)["vt_withdrawn"]
    assert "vt_withdrawn" not in warnings(40.8)


@pytest.mark.parametrize("model", ["svm-emd", "svm-eemd", "rvm", "pnn-wavelet"])
def test_a_published_method_learns_the_patient(model):
    recording, time_s = draw(["NORMAL", "NORMAL", "NORMAL", "PVC"] * 12, fs=360.0)
    first = analyse(recording, model=model, include=["state"])
    answers = [{"time_s": time_s[i], "label": "APC" if i % 4 == 3 else "RBBB"} for i in range(4, 24)]
    revised = revise(first.review.state, answers)
    assert revised.model.name == model
    assert revised.beats.labels[24:44].tolist() == ["RBBB", "RBBB", "RBBB", "APC"] * 5
