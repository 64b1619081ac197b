"""Settings, the cache, checkpoints, and weights that are read back."""

import importlib
import itertools
import sys

import numpy as np
import pytest
import torch

from beatwise.store import open_session
from beatwise_training.context import cache
from beatwise_training.context.detector.recipe import Detector
from beatwise_training.context.fit_context import networks_to_fit
from beatwise_training.context.settings import SETTINGS, chosen_settings
from beatwise_training.context.temporal import Temporal
from beatwise_training.context.training import train
from beatwise_training.context.weights import load_weights


def test_a_change_has_its_settings_type_and_leaves_the_rest():
    chosen = chosen_settings(False, ["beats.steps=12", "beats.muon=false", "rr.learning_rate=1e-4"])
    assert (chosen["beats"].steps, chosen["beats"].muon, chosen["rr"].learning_rate) == (12, False, 1e-4)
    assert chosen["rhythm"] == SETTINGS["rhythm"]


@pytest.mark.parametrize(
    "change", ["beat.steps=3", "beats.step=3", "beats.steps=many", "beats.steps=0", "rr.folds=4"]
)
def test_a_bad_change_is_refused_by_its_networks_name(change):
    with pytest.raises(ValueError, match=change.split(".")[0]):
        chosen_settings(False, [change])


def test_a_network_is_fitted_again_with_those_that_calibrate_it():
    assert networks_to_fit({"detector"}, quick=False) == ["detector", "quality", "episodes"]
    assert networks_to_fit({"waves"}, quick=False) == ["waves"]
    with pytest.raises(ValueError, match="no network scanner"):
        networks_to_fit({"scanner"}, quick=False)


def test_examples_are_made_once_for_each_input_and_come_back_whole():
    made = []

    def ramps(count):
        made.append(count)
        return [None, *({"ramp": np.arange(length, dtype=np.float16)} for length in range(count))]

    pools = [cache.cached(ramps, count, inputs=count) for count in (4, 4, 3)]
    assert made == [4, 3]
    assert [one["ramp"].tolist() for one in pools[1].items] == [[], [0], [0, 1], [0, 1, 2]]
    assert not pools[1].items[3]["ramp"].flags.owndata


def test_the_key_follows_the_code_that_a_maker_imports(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "beatwise_maker.py").write_text("from beatwise_part import SIZE\ndef make(): ...")
    keys = []
    for size in (1, 1, 2):
        (tmp_path / "beatwise_part.py").write_text(f"SIZE = {size}")
        cache._code_hash.cache_clear()
        keys.append(cache.key(importlib.import_module("beatwise_maker").make, ()))
    del sys.modules["beatwise_maker"], sys.modules["beatwise_part"]
    assert keys[0] == keys[1] != keys[2]


def test_a_fit_that_was_stopped_resumes_and_ends_where_it_would_have(run_of, capsys):
    inputs = torch.linspace(-1, 1, 20)[:, None]

    def fitted(name, batches):
        torch.manual_seed(0)
        network, job = torch.nn.Linear(1, 1), run_of("quality", steps=20).job(train, 0, name)
        train(job, network, lambda x: (network(x) - 3 * x).square().mean(), batches, [inputs])
        return network.weight.item()

    with pytest.raises(StopIteration):
        fitted(", stopped", iter([inputs] * 13))
    assert fitted(", stopped", iter([inputs] * 8)) == pytest.approx(
        fitted(", whole", itertools.repeat(inputs))
    )
    assert "resumed at step 12/20" in (shown := capsys.readouterr().out)
    assert "held-out" in shown


def test_weights_that_are_read_back_give_the_files_answer(run_of):
    content, signal, network = run_of("detector").weights(), torch.randn(2, 2, 1, 256) / 3, Detector()
    load_weights(network, content, [signal])
    (expected,) = open_session(content).run(None, {"signal": signal.numpy()})
    assert network(signal).detach().numpy() == pytest.approx(expected, abs=1e-3)


def test_padding_in_a_batch_changes_no_answer():
    network, features = Temporal(3, 8, (1, 4), 2, 0).eval(), torch.randn(1, 12, 3)
    torch.nn.init.normal_(network.head.weight)
    padded = network(features, (torch.arange(12) < 7).float()[None])[:, :7]
    assert torch.allclose(padded, network(features[:, :7]), atol=1e-5)
