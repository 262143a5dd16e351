"""Where the trends have gaps."""

import numpy as np
import pytest

from moldfem.view.summary_series import Series


@pytest.mark.parametrize(
    ("seconds", "gaps"),
    [
        ([0], []),
        ([0, 1, 500], [500]),
        ([*range(20), 22, 23, 24], []),  # two frames were skipped
        ([*range(20), 600, *range(1200, 1220)], [600, 1200]),
        ([*range(100), *range(100, 400, 10)], []),  # the logger slows down
        ([*range(50, 70), *range(20)], [0]),
    ],
)
def test_gaps(seconds, gaps):
    times, ones = np.array(seconds, float), np.ones(len(seconds))
    series = Series(times, times, *[ones] * 6)
    assert times[series.follows_gap()].tolist() == gaps
