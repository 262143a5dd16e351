"""Finds the columns of sensors that can no longer show a sticker."""

import numpy as np

from moldfem.arrays import Flags
from moldfem.casting.sensor_grid import SensorGrid
from moldfem.casting.tuning import VERTICAL_SPACING_RANGE
from moldfem.health import tuning


def unwatched_columns(grid: SensorGrid, is_excluded: Flags) -> list[tuple[int, ...]]:
    """Return the sensors of each column that had a pair for the detection, and has none now."""
    columns, (low, high) = {}, VERTICAL_SPACING_RANGE
    for sensor in np.flatnonzero(is_excluded).tolist():
        across = np.hypot(*(grid.projections - grid.projections[sensor])[:, :2].T)
        in_column = (across < tuning.SAME_COLUMN) & (grid.plate == grid.plate[sensor])
        column = np.flatnonzero(in_column & (grid.depth > 0))
        spacings = np.subtract.outer(grid.depth[column], grid.depth[column])
        pairs, works = (spacings >= low) & (spacings < high), ~is_excluded[column]
        if pairs.any() and not pairs[works][:, works].any():
            columns[tuple(column.tolist())] = True
    return list(columns)
