"""The sensors of all plates, as rows and columns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moldfem.arrays import Floats, Integers

# m. Closer sensors see the same heat at the same time, and further ones need not see the same tear.
_NEAREST_ABOVE, _FURTHEST_ABOVE, _FURTHEST_ASIDE = 0.055, 0.45, 0.13
_NARROW_FACE = 0.45  # m, at most
_ROW = 0.03  # m: the height of one row
_COLUMN = 0.025  # m: the width of one column


@dataclass(frozen=True, eq=False)
class SensorGrid:
    plate: Integers  # (sensors,)
    projections: Floats  # (sensors, 3), m: on the hot face, in that plate's coordinates
    depth: Floats  # (sensors,), m under the case's level

    @cached_property
    def row(self) -> Integers:
        """(sensors,): a row runs through all plates."""
        tops = [self.depth.min()]
        for depth in np.sort(self.depth):
            tops += [depth] * bool(depth > tops[-1] + _ROW)
        return np.searchsorted(tops, self.depth, "right") - 1

    @cached_property
    def rows(self) -> Integers:
        """(rows, most sensors in one), filled up with -1."""
        counts = np.bincount(self.row)
        table = np.full((len(counts), counts.max()), -1)
        table[np.arange(counts.max()) < counts[:, None]] = np.argsort(self.row, kind="stable")
        return table

    def aside(self, sensor: int) -> Floats:
        """(sensors,): the level distance to each, and infinity for those of other plates."""
        distances = np.linalg.norm(self.projections[:, :2] - self.projections[sensor, :2], axis=1)
        return np.where(self.plate == self.plate[sensor], distances, np.inf)

    def above(self, sensor: int) -> list[int]:
        """The next two up its column, or as near to that as there are."""
        aside, higher = self.aside(sensor), self.depth[sensor] - self.depth
        cost = np.where(
            (aside < _FURTHEST_ASIDE) & (higher < _FURTHEST_ABOVE), higher + 4 * aside, np.inf
        )
        found, least = [], _NEAREST_ABOVE
        for _ in range(2):
            allowed = np.where(higher >= least, cost, np.inf)
            if np.isfinite(allowed.min()):
                found.append(int(allowed.argmin()))
                least = higher[found[-1]] + _NEAREST_ABOVE
        return found

    def beside(self, sensor: int) -> Integers:
        """Its neighbours in its row, a hand's breadth away or more."""
        aside = self.aside(sensor)
        others = (self.row == self.row[sensor]) & (aside > 3 * _COLUMN) & np.isfinite(aside)
        return np.flatnonzero(others & (aside < 1.5 * aside[others].min(initial=np.inf)))

    def is_outermost(self, sensor: int) -> bool:
        """Whether it ends a row that is too long for a narrow face."""
        aside = self.aside(sensor)
        arms = self.projections[self.beside(sensor), :2] - self.projections[sensor, :2]
        is_long = aside[np.isfinite(aside)].max() > _NARROW_FACE
        return bool(is_long and (arms @ arms.T > 0).all())
