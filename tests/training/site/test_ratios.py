import math

import numpy as np
import pytest
from scipy.stats import bootstrap

from beatwise_training.site.ratios import Ratio, averaged, gross
from beatwise_training.site.tables import number


def test_gross_adds_the_counts_and_the_average_weighs_patients_alike():
    each = [Ratio(90, 100), Ratio(1, 10), Ratio(0, 0)]
    assert gross(each).value == pytest.approx(100 * 91 / 110)
    assert (averaged([one.value for one in each]).value, gross(each).patients) == (50, 2)


def test_the_interval_is_scipys_percentile_bootstrap():
    rng = np.random.default_rng(1)
    present = rng.integers(10, 500, 30)
    found = rng.binomial(present, rng.beta(5, 1, 30))
    theirs = bootstrap(
        (found, present),
        lambda a, b, axis: 100 * a.sum(axis) / b.sum(axis),
        paired=True,
        method="percentile",
        random_state=rng,
    ).confidence_interval
    assert gross(list(map(Ratio, found, present))).interval == pytest.approx(tuple(theirs), abs=0.5)


def test_a_difference_is_paired_by_patient():
    before, after = (
        [Ratio(10 * i + gain(i), 100) for i in range(8)] for gain in (lambda i: 0, lambda i: 1 + i % 2)
    )
    low, high = (gross(after) - gross(before)).interval
    assert 1 <= low < 1.5 < high <= 2


def test_few_patients_or_no_spread_give_no_interval():
    assert gross([Ratio(i, 10) for i in range(4)] + [Ratio(0, 0)] * 9).interval is None
    assert gross([Ratio(5, 5)] * 9).interval is None
    assert math.isnan(gross([Ratio(0, 0)]).value)


def test_calibration_errors_cancel_within_a_bin_but_not_between_bins():
    assert (Ratio(np.array([1.0, 2.0]), 10) + Ratio(np.array([-3.0, 2.0]), 10)).value == 30


def test_a_figure_with_errors_is_never_rounded_to_100():
    assert [number("V Se", value) for value in (99.97, 100)] == ["99.9", "100.0"]
