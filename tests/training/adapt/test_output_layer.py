from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

from beatwise import analyse
from beatwise.context.beats import rr_logits
from beatwise.recording import Recording, RRSeries
from beatwise.store import SHIPPED_MODELS, Model, shipped_models
from beatwise_training.adapt.comparison import Comparison
from beatwise_training.adapt.output_layer import Change, Examples, fit_change
from beatwise_training.adapt.parts import parts_of

PARTS = {f"{entry.name} {part.name}": part for entry in shipped_models().entries for part in parts_of(entry)}


def drawn(true_weights, count=6000):
    """Examples whose true log odds are the shipped model's plus `true_weights` times the hidden layer."""
    rng = np.random.default_rng(0)
    logits, hidden = rng.normal(size=(count, 3)), rng.normal(2, 3, (count, 2))
    classes = (logits + hidden @ true_weights + rng.gumbel(size=(count, 3))).argmax(axis=1)
    return Examples(
        softmax(logits, axis=1), hidden, classes, np.ones(count), (np.arange(count) % 6).astype(str)
    )


@pytest.mark.parametrize("true_weights", [[[0.5, -0.5, 0], [0, 0.2, -0.2]], np.zeros((2, 3))])
def test_the_change_is_the_one_that_made_the_labels(true_weights):
    np.testing.assert_allclose(fit_change(drawn(np.array(true_weights))).weights, true_weights, atol=0.03)


def test_a_class_of_one_patient_is_not_adapted():
    examples = drawn(np.zeros((2, 3)))
    assert fit_change(examples[(examples.classes < 2) | (examples.patients == "0")]).adapted.tolist() == [
        1,
        1,
        0,
    ]
    assert fit_change(examples[(examples.classes < 1) | (examples.patients == "0")]) is None


def test_a_long_record_counts_as_one_patient_and_a_few_corrections_as_less():
    examples = replace(drawn(np.zeros((2, 3)), 3), counts=np.array([90_000, 2000, 20]))
    np.testing.assert_allclose(examples.weights() / examples.weights()[1], [1, 1, 0.01])


@pytest.mark.parametrize("name", PARTS)
def test_the_changed_file_computes_the_change_and_other_classes_keep_their_probability(example, name):
    part, rng = PARTS[name], np.random.default_rng(0)
    source = Recording.from_samples(example.signal[0, -21600:], example.fs)
    if not part.reads(source):
        source = RRSeries.from_intervals(np.tile([800, 810, 790, 500, 1100], 12), "ms")
    analysis = analyse(source, model=part.entry.name)
    files = {one: (SHIPPED_MODELS / file.file).read_bytes() for one, file in part.entry.files.items()}
    rows = np.arange(len(part.calls(analysis)))

    def layers(content):
        return part.layers(source, analysis, rows, Model(part.entry, files | {part.name: content}))

    before, hidden = layers(part.probe(files[part.name]))
    assert np.mean(np.take(part.classes, before.argmax(axis=1), mode="clip") == part.calls(analysis)) > 0.8

    adapted = np.arange(before.shape[1]) < 2
    weights = rng.normal(0, 0.05 / hidden.std(), (hidden.shape[1], len(adapted))) * adapted
    change = Change(adapted, weights, np.eye(len(adapted))[1])
    changed = Model(part.entry, files | {part.name: part.changed(files[part.name], change)})
    if part.name == "rr":
        shipped = shipped_models().get("context")
        old, new = (rr_logits(source.rr_ms / 1000, model).values for model in (shipped, changed))
        np.testing.assert_allclose(new - old, np.c_[hidden @ weights + change.bias, 0 * rows], atol=1e-4)
        return
    after, _ = layers(part.changed(files[part.name], change))
    shares = np.exp(change.log_shares(Examples(before, hidden, rows, rows, rows)))
    np.testing.assert_array_equal(after[:, 2:], before[:, 2:])
    np.testing.assert_allclose(after[:, :2], shares[:, :2] * before[:, :2].sum(axis=1)[:, None], atol=1e-4)


def test_a_gain_in_one_patient_alone_is_not_sure():
    comparison, truth = Comparison(["N", "V"]), np.array(["N", "N", "V", "V", ""])
    for patient in "abcdef":
        comparison.add(patient, False, truth, np.array(["N", "N", "N", "V", "V"]))
        comparison.add(patient, True, truth, truth if patient == "a" else np.array(["N", "N", "N", "V", "N"]))
    assert comparison.mean_f1()[0] == pytest.approx((80 + 66.67) / 2, abs=0.01)
    assert "| V | 12 | 50.00 | 58.33 | 100.00 | 100.00 |" in comparison.table("beats")
    assert comparison.share_of_wins(np.random.default_rng(0)) == pytest.approx(1 - (5 / 6) ** 6, abs=0.03)
