"""Finds the columns of closely spaced sensors that can show where the level is."""

import numpy as np

from moldfem.arrays import Floats, Integers

# All in m. The plate spreads the level's step in flux over about its thickness, so sensors that are
# further apart would miss the slope.
MAX_GAP = 0.02  # between the sensors of a column
NEEDED_ABOVE, NEEDED_BELOW = 0.03, 0.05  # how far from the case's level a column must reach
_USED_ABOVE, _USED_BELOW = 0.12, 0.16  # sensors further away say nothing about the level
_COLUMN_RADIUS = 0.02  # a funnel's columns lean by less than this
_ROUND_OFF = 5e-4


def level_columns(positions: Floats, level: float) -> list[Integers]:
    """Return the sensors of each such column, from the top down. `positions` is (sensors, 3)."""
    depth, columns = level - positions[:, 2], []
    free = np.flatnonzero((depth > -_USED_ABOVE) & (depth < _USED_BELOW))
    while len(free):
        seed = positions[free[np.abs(depth[free]).argmin()], :2]
        is_near = np.hypot(*(positions[free, :2] - seed).T) < _COLUMN_RADIUS
        column, free = free[is_near], free[~is_near]
        column = column[depth[column].argsort(kind="stable")]
        for run in np.split(
            column, 1 + np.flatnonzero(np.diff(depth[column]) > MAX_GAP + _ROUND_OFF)
        ):
            if min(-depth[run[0]] - NEEDED_ABOVE, depth[run[-1]] - NEEDED_BELOW) > -_ROUND_OFF:
                columns.append(run)
    return columns
