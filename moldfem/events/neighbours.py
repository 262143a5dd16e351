"""Finds the neighbours of each sensor: those above it, and those beside it."""

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.casting.sensor_grid import SensorGrid
from moldfem.casting.tuning import VERTICAL_SPACING_RANGE
from moldfem.events import tuning


class Neighbours:
    def __init__(self, grid: SensorGrid) -> None:
        self._grid = grid
        # (2, sensors): the two nearest sensors above each one, or -1
        self.above = np.array([self._above(sensor) for sensor in range(len(grid.depth))]).T

        # (sensors,): one of those beside each sensor, or -1
        self.next_to = np.array(
            [[*self.beside(sensor), -1][0] for sensor in range(len(grid.depth))]
        )

    def horizontal_distances(self, sensor: int) -> Floats:
        """Return the distance to every sensor. It is infinite for those of other plates."""
        plate, xy = self._grid.plate, self._grid.projections[:, :2]
        return np.where(plate == plate[sensor], np.hypot(*(xy - xy[sensor]).T), np.inf)

    def _above(self, sensor: int) -> list[int]:
        """Return two sensors above this one, in its column or as near to it as possible."""
        offset = self.horizontal_distances(sensor)
        height = self._grid.depth[sensor] - self._grid.depth
        min_spacing, max_spacing = VERTICAL_SPACING_RANGE
        allowed = (offset < tuning.MAX_HORIZONTAL_OFFSET) & (height < max_spacing)
        sensors, lowest = [], min_spacing
        for _ in range(2):
            cost = np.where(allowed & (height >= lowest), height + 4 * offset, np.inf)
            sensors.append(int(cost.argmin()) if cost.min() < np.inf else -1)
            lowest = height[sensors[-1]] + min_spacing if sensors[-1] >= 0 else np.inf
        return sensors

    def beside(self, sensor: int) -> Integers:
        """Return the nearest sensors at the same height that are in other columns."""
        distance, depth = self.horizontal_distances(sensor), self._grid.depth
        others = np.abs(depth - depth[sensor]) < VERTICAL_SPACING_RANGE[0]
        others &= distance > tuning.MIN_NEIGHBOUR_DISTANCE
        return np.flatnonzero(others & (distance < 1.5 * distance[others].min(initial=np.inf)))

    def is_outermost(self, sensor: int) -> bool:
        """Return whether a sensor is at the end of a row on a wide face."""
        distance, xy = self.horizontal_distances(sensor), self._grid.projections[:, :2]
        to_neighbours = xy[self.beside(sensor)] - xy[sensor]
        is_wide_face = distance[np.isfinite(distance)].max() > tuning.MAX_NARROW_FACE
        return bool(is_wide_face and (to_neighbours @ to_neighbours.T > 0).all())
