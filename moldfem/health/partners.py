"""Compares each sensor with its partners: the nearest sensors in its row and in its column.

The flux is nearly a function of the depth times a function of the position across the face. So
the logarithm z of the rises is nearly a sum of a row's part and a column's part:

    r = z - median(z of the row partners),        d = r - median(r of the column partners).

A change of speed, level or grade leaves r at 0. Biased flow or a cold column changes r, but leaves
the deviation d at 0. Only a change at one sensor shows in d. All arrays are (..., sensors).
"""

from functools import cached_property

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, nanmedian, zero_if_nan
from moldfem.casting.sensor_grid import SensorGrid
from moldfem.health import tuning

_OTHER_PLATE = 1e3  # m: added to a distance, so that the sensors of the same plate come first


def _nearest(distances: Floats) -> list[int]:
    """Return the indices of the smallest finite distances, padded with -1."""
    candidates = np.flatnonzero(distances < np.inf)
    nearest = candidates[distances[candidates].argsort(kind="stable")].tolist()
    return [*nearest, *[-1] * tuning.PARTNERS][: tuning.PARTNERS]


def at_partners(values: Floats, partners: Integers) -> Floats:
    """Return the values of each sensor's partners, (partners, ..., sensors), or NaN for none."""
    return np.moveaxis(np.where(partners < 0, np.nan, values[..., partners]), -2, 0)


class Partners:
    """The partners are found on first use. They are (partners, sensors), with -1 for none."""

    def __init__(self, grid: SensorGrid) -> None:
        self.grid = grid

    @cached_property
    def _tables(self) -> Integers:
        plate, depth, (x, y, _) = self.grid.plate, self.grid.depth, self.grid.projections.T
        tables = []
        for sensor in range(len(depth)):
            height = np.abs(depth - depth[sensor])
            across = np.hypot(x - x[sensor], y - y[sensor]) + _OTHER_PLATE * (
                plate != plate[sensor]
            )
            same_row, same_column = height < tuning.SAME_ROW, across < tuning.SAME_COLUMN
            in_row = _nearest(np.where(same_row & ~same_column, across, np.inf))
            tables.append([in_row, _nearest(np.where(same_column & ~same_row, height, np.inf))])
        return np.transpose(tables, (1, 2, 0))

    @property
    def in_row(self) -> Integers:
        return self._tables[0]

    @property
    def in_column(self) -> Integers:
        return self._tables[1]

    @cached_property
    def beside(self) -> Integers:
        """The two nearest row partners, if they are on the same plate."""
        nearest, plate = self.in_row[:2], self.grid.plate
        return np.where(plate[nearest] == plate, nearest, -1)

    @cached_property
    def is_alone(self) -> Flags:
        """Whether a sensor is the only one in its plate's row."""
        return self.beside[0] < 0

    def row_deviations(self, z: Floats, is_reference: Flags) -> Floats:
        """Return r. Only the sensors with `is_reference` serve as partners.

        The partners are first freed of their own columns' parts. Otherwise a missing partner would
        shift the median in one row, and not in the others.
        """
        references = np.where(is_reference, z, np.nan)
        first = references - nanmedian(at_partners(references, self.in_row))
        of_columns = nanmedian(np.concatenate([first[None], at_partners(first, self.in_column)]))
        return z - nanmedian(at_partners(references - zero_if_nan(of_columns), self.in_row))

    def column_parts(self, r: Floats, is_reference: Flags) -> Floats:
        """Return r - d: the part of r that the column shares."""
        return nanmedian(at_partners(np.where(is_reference, r, np.nan), self.in_column))

    def is_shared(self, r: Floats, d: Floats, is_reference: Flags) -> Flags:
        """Return whether its column shows a good part of a sensor's r, or its row of its d."""
        shared = np.zeros(len(r), bool)
        for values, partners in ((r, self.in_column), (d, self.beside)):
            others = at_partners(np.where(is_reference, values, np.nan), partners)
            shared |= (others * np.sign(values) > tuning.SHARED * np.abs(values)).any(axis=0)
        return shared
