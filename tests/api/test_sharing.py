import threading
import weakref
from functools import partial

from hypothesis import given
from hypothesis import strategies as st

from beatwise.api.sharing import Lane, Quota


def take_all(quota, key):
    count = 0
    while quota.fits(key, object(), 1):
        quota.hold(key, object(), 1)
        count += 1
    return count


def test_the_only_key_has_the_whole_quota_and_one_of_several_leaves_a_share():
    assert take_all(Quota(60, 0), None) == take_all(Quota(60, 1), "a") == 60
    two, many = Quota(60, 2), Quota(60, 100)
    assert [take_all(two, key) for key in "ab"] == [30, 30]
    assert [take_all(many, key) for key in "abc"] == [30, 20, 10]


@given(st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 2), st.integers(0, 120)), min_size=10))
def test_only_a_lone_request_passes_the_capacity_and_nothing_is_left_held(steps):
    quota, held = Quota(100, 3), {}
    for key, holder, amount in steps:
        if not amount:
            quota.release(key, holder)
            held.pop((key, holder), None)
        elif quota.fits(key, holder, amount):
            quota.hold(key, holder, amount)
            held[key, holder] = amount
        else:
            assert held.keys() - {(key, holder)}
        assert quota.held == sum(held.values())
        assert quota.held <= 100 or len(held) == 1


def test_keys_take_turns_in_a_lane_and_withdrawn_work_lets_go_of_its_memory():
    lane, begun, release, order = Lane("test"), threading.Event(), threading.Event(), []
    running = lane.submit("a", lambda: begun.set() or release.wait(60))
    assert begun.wait(60)
    for name in ("a1", "a2", "a3", "b1", "b2", "c1"):
        lane.submit(name[0], partial(order.append, name))
    work = partial(order.append, "withdrawn")
    waiting, work = lane.submit("c", work), weakref.ref(work)
    assert lane.withdraw(waiting) and work() is None
    assert not lane.withdraw(running)
    release.set()
    lane.close()
    assert order == ["b1", "c1", "a1", "b2", "a2", "a3"]
