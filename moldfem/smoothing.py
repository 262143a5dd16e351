"""A first-order filter for signals that come frame by frame, at any intervals."""

import math


def smoothed(
    old: float, new: float, elapsed: float, time_constant: float, max_step: float = math.inf
) -> float:
    """Return the filter's next value. Either value may be NaN.

    A `new` value counts as at most `max_step` from the old one, so that a spike has little effect.
    """
    if math.isnan(old) or math.isnan(new):
        return new if math.isnan(old) else old
    return old - min(max(new - old, -max_step), max_step) * math.expm1(-elapsed / time_constant)
