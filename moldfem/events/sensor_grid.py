"""Arranges the sensors of all plates in rows and columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moldfem.arrays import Floats, Integers
from moldfem.events import tuning


@dataclass(frozen=True, eq=False)
class SensorGrid:
    """The positions of a mold's sensors, and their neighbours."""

    plate: Integers  # (sensors,)
    projections: Floats  # (sensors, 3), m: on the hot face, in that plate's coordinates
    depth: Floats  # (sensors,), m under the case's level

    @cached_property
    def row(self) -> Integers:
        """The row of each sensor. A row runs through all plates."""
        tops = [self.depth.min()]
        while len(deeper := self.depth[self.depth > tops[-1] + tuning.ROW_HEIGHT]):
            tops.append(deeper.min())
        return np.searchsorted(tops, self.depth, "right") - 1

    @cached_property
    def rows(self) -> Integers:
        """The sensors of each row, (rows, length of the longest row), padded with -1."""
        counts = np.bincount(self.row)
        table = np.full((len(counts), counts.max()), -1)
        table[np.arange(counts.max()) < counts[:, None]] = np.argsort(self.row, kind="stable")
        return table

    def horizontal_distances(self, sensor: int) -> Floats:
        """Return the distance to every sensor. It is infinite for those of other plates."""
        distances = np.linalg.norm(self.projections[:, :2] - self.projections[sensor, :2], axis=1)
        return np.where(self.plate == self.plate[sensor], distances, np.inf)

    def above(self, sensor: int) -> list[int]:
        """Return up to two sensors above this one, in its column or as near to it as possible."""
        offset, height = self.horizontal_distances(sensor), self.depth[sensor] - self.depth
        min_spacing, max_spacing = tuning.VERTICAL_SPACING_RANGE
        sensors: list[int] = []
        allowed = (
            (offset < tuning.MAX_HORIZONTAL_OFFSET)
            & (height >= min_spacing)
            & (height < max_spacing)
        )
        while allowed.any() and len(sensors) < 2:
            sensors.append(int(np.where(allowed, height + 4 * offset, np.inf).argmin()))
            allowed &= height >= height[sensors[-1]] + min_spacing
        return sensors

    def beside(self, sensor: int) -> Integers:
        """Return the nearest sensors in the same row that are in other columns."""
        distance = self.horizontal_distances(sensor)
        others = (self.row == self.row[sensor]) & (distance > tuning.MIN_NEIGHBOUR_DISTANCE)
        return np.flatnonzero(others & (distance < 1.5 * distance[others].min(initial=np.inf)))

    def is_outermost(self, sensor: int) -> bool:
        """Return whether a sensor is at the end of a row on a wide face."""
        distance = self.horizontal_distances(sensor)
        to_neighbours = self.projections[self.beside(sensor), :2] - self.projections[sensor, :2]
        is_wide_face = distance[np.isfinite(distance)].max() > tuning.MAX_NARROW_FACE
        return bool(is_wide_face and (to_neighbours @ to_neighbours.T > 0).all())
