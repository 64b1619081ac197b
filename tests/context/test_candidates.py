import numpy as np
import pytest
from scipy.ndimage import median_filter

from beatwise.context.candidates import _running_median


@pytest.mark.parametrize("reach", [1, 3, 28])
def test_each_window_has_its_own_running_median_and_a_hole_spoils_no_other(reach):
    windows = np.random.default_rng(0).normal(np.arange(6).reshape(2, 3, 1), 1, (2, 3, 23 * reach))
    expected = median_filter(windows, 2 * reach + 1, axes=[2])
    windows[0, 1, 5] = expected[0, 1] = np.nan
    np.testing.assert_array_equal(_running_median(windows, reach), expected)
