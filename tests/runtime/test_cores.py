import threading
from functools import partial

import numpy as np
import pytest

from beatwise import ModelStore, analyse_ecg
from beatwise.context import blocks
from beatwise.example import example_recording
from beatwise.runtime.cancellation import checkpoint, watched
from beatwise.runtime.cores import parallel_map


def test_tasks_run_at_once_and_answer_in_order():
    meeting = threading.Barrier(3, timeout=60)

    def meet(number):
        meeting.wait()
        return number

    assert parallel_map([partial(meet, number) for number in range(6)], 3) == list(range(6))


def test_a_busy_helper_is_not_waited_for():
    meeting = threading.Barrier(2, timeout=60)

    def nested():
        meeting.wait()
        names = parallel_map([threading.get_ident] * 3, 2)
        meeting.wait()
        return set(names) == {threading.get_ident()}

    assert parallel_map([nested, nested], 2) == [True, True]


@pytest.mark.parametrize("in_helper", [False, True])
def test_a_failure_reaches_the_caller_once_the_other_task_has_ended(in_helper):
    caller, meeting, ended = threading.get_ident(), threading.Barrier(2, timeout=60), []

    def task():
        meeting.wait()
        if (threading.get_ident() != caller) == in_helper:
            raise KeyError
        threading.Event().wait(0.05)
        ended.append(True)

    with pytest.raises(KeyError):
        parallel_map([task, task], 2)
    assert ended == [True]


def test_a_checkpoint_drops_the_tasks_that_have_not_begun():
    begun = []

    def stop():
        raise TimeoutError

    def task():
        begun.append(True)
        checkpoint()
        threading.Event().wait(0.05)

    with watched(stop), pytest.raises(TimeoutError):
        parallel_map([task] * 2000, 2)
    assert len(begun) < 2000


def test_the_result_is_the_same_on_any_number_of_cores(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_S", 30.0)
    lead = example_recording().signal[0, : 150 * 360].copy()
    lead[40 * 360 : 110 * 360] = np.random.default_rng(0).normal(0, 0.01, 70 * 360)  # outlasts a block
    one, three = (
        analyse_ecg(lead, 360, include=["probabilities"], models=ModelStore(cores=cores)) for cores in (1, 3)
    )
    assert len(one.beats) > 100
    assert one.to_dict() == three.to_dict()
