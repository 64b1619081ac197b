import numpy as np
import pytest

from beatwise.context.conduction import LABELS, conduction_probabilities
from beatwise_training.context.conduction import recipe as conduction
from beatwise_training.context.conduction.bank import build_bank
from beatwise_training.context.conduction.cases import CONDUCTED, VENTRICULAR, Case, energy_peaks
from drawn_beats import MARK_S, draw

KINDS = {label: kind for kind, label in enumerate(LABELS)} | {"PVC": VENTRICULAR}


def case(shape, kind, seed=0):
    recording, time_s = draw([shape] * 5, ("II", "V1"), seed=seed)
    return Case("mitdb", recording, time_s, np.full(5, kind), fold=seed)


def test_energy_peaks_find_each_drawn_beat():
    recording, time_s = draw(["NORMAL", "NORMAL", "PVC", "PACED", "LBBB", "RBBB"], ("II", "V1", "V6"))
    after_onset_s = energy_peaks(recording) - (time_s - MARK_S)
    assert ((after_onset_s > 0) & (after_onset_s < 0.17)).all()


@pytest.mark.parametrize(("shape", "qrs_s"), [("NORMAL", 0.085), ("RBBB", 0.145)])
def test_the_bank_measures_the_drawn_qrs(shape, qrs_s):
    bank = build_bank([case(shape, KINDS[shape])], np.random.default_rng(0))
    np.testing.assert_allclose(bank.qrs_s, qrs_s, atol=0.025)


def test_a_short_fit_gives_a_model_that_tells_the_drawn_beats_apart(run_of, monkeypatch):
    monkeypatch.setattr(conduction, "BATCH", 48)
    classes = [*KINDS.items(), ("NORMAL", CONDUCTED)]
    patients = [case(*kind, seed) for kind in classes for seed in range(2)]
    noise = np.random.default_rng(0).standard_normal((2, 5000), np.float32)
    conduction.fit_cases(run := run_of("conduction", steps=60, folds=2), patients, noise)

    model = run.model()
    assert "Holter, two leads" in model.entry.parameters["conduction"]["cross_validation"]
    found = [
        conduction_probabilities(*draw([label] * 5, ("II", "V1"), seed=9), np.ones(5), model).values[0]
        for label in LABELS
    ]
    assert np.argmax(found, axis=0).tolist() == [0, 1, 2, 3]
