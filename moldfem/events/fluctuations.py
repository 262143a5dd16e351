"""Learns the ordinary fluctuations of the anomalies: their size, and how they move.

A sensor's scatter σ is its row's, times a factor of its own. A row's scatter comes from the spread
of its sensors at one time, so it follows a new grade within a few steps.

Most fluctuations are in the shell, and move down with it. The score z = a / σ of a sensor is
therefore predicted by that of a sensor above it, at the time when the same steel passed there:

    e = (z - ρ z_above) / √(1 - ρ²).

The innovation e is small for those fluctuations, and large for a sticker, which is slower. The
correlation with a sensor beside it is learned in the same way, and tells how wide they are.
"""

import numpy as np

from moldfem.arrays import Floats, zero_if_nan
from moldfem.casting.sensor_grid import SensorGrid
from moldfem.events import tuning
from moldfem.events.anomalies import QUARTILE, Anomalies
from moldfem.events.neighbours import Neighbours


class History:
    """The last steps of some arrays, with the oldest first."""

    def __init__(self, *shape: int) -> None:
        self._values, self._end = np.full((2 * tuning.HISTORY, *shape), np.nan), tuning.HISTORY

    def append(self, values: Floats | float) -> None:
        if self._end == len(self._values):
            self._values[: tuning.HISTORY], self._end = self.values, tuning.HISTORY
        self._values[self._end] = values
        self._end += 1

    @property
    def values(self) -> Floats:
        return self._values[self._end - tuning.HISTORY : self._end]


class Fluctuations:
    """Each sensor has three partners: the two sensors above it, and one beside it."""

    def __init__(self, grid: SensorGrid, neighbours: Neighbours) -> None:
        partners = np.vstack([neighbours.above, neighbours.next_to])
        self._grid, self._partners, count = grid, partners, len(grid.depth)
        heights = (grid.depth - grid.depth[partners]).clip(0)
        self._spacing = np.where(partners < 0, np.inf, heights)  # m
        self._slow, self._fast = np.full((2, len(grid.row_depths)), tuning.INITIAL_SCATTER**2)
        self._factor = np.ones(count)  # each sensor's variance divided by its row's
        self._steps = tuning.INITIAL_SCATTER_WEIGHT  # of data that have been learned from
        # For each pair, the means of (z - z_partner)² and (z + z_partner)², which give ρ.
        self._moments = np.full((2, *partners.shape), 2.0)
        self._pair_rows = np.add.outer(len(grid.row_depths) * np.arange(3), grid.row).ravel()
        self.correlation = np.zeros(partners.shape)  # ρ
        self.scatter = np.full(count, tuning.INITIAL_SCATTER)
        self.restart()

    def restart(self) -> None:
        """Forget the history, after a gap in the log. What has been learned is kept."""
        count = len(self.scatter)
        self.anomalies, self.baselines, self.scatters = (History(count) for _ in range(3))
        self.residuals, self.distances = History(3, count), History()
        self.commons = History(len(self._slow))

    def advance(self, anomalies: Anomalies, distance: float, learns: bool) -> None:
        """Add the latest step. `distance` is how far the strand has moved, in m."""
        latest, row = anomalies.latest, self._grid.row
        # One sensor's history is short, so it counts only a quarter unless that sensor is noisy.
        factor = np.maximum(0.75 + 0.25 * self._factor, 0.7 * self._factor)
        spread = self._grid.row_quantiles(latest**2 / factor, [0.5])[0] / QUARTILE**2
        self._fast += zero_if_nan(spread - self._fast) / tuning.FAST_SCATTER_MEMORY
        variance = np.maximum(self._slow, tuning.FAST_SCATTER_WEIGHT * self._fast)[row]
        self.scatter = np.sqrt(variance * factor + anomalies.row_uncertainty[row] ** 2)
        self.anomalies.append(latest)
        self.baselines.append(anomalies.baseline)
        self.commons.append(anomalies.common)
        self.scatters.append(self.scatter)
        self.distances.append(distance)
        scores, predictors = latest / self.scatter, self._partner_scores(distance)
        difference, total = self._pooled_moments()
        self.correlation = correlation = np.clip(
            (total - difference) / (total + difference), 0, tuning.MAX_CORRELATION
        )
        self.residuals.append(
            self.scatter * (scores - correlation * predictors) / np.sqrt(1 - correlation**2)
        )
        if learns and (latest == latest).any():
            self._steps += 1
            self._learn_scatter(latest, factor, variance)
            squares = np.array([scores - predictors, scores + predictors]) ** 2
            step = zero_if_nan(np.minimum(squares, 9 * self._moments + 0.1) - self._moments)
            self._moments += step / min(self._steps, tuning.CORRELATION_MEMORY)

    def _learn_scatter(self, latest: Floats, factor: Floats, variance: Floats) -> None:
        """Update each row's σ² and each sensor's factor. No anomaly counts for more than 3 σ."""
        row = self._grid.row
        squares = np.minimum(latest**2 / factor, 9 * self._slow[row])
        counts, sums = np.bincount(row, squares == squares), np.bincount(row, zero_if_nan(squares))
        step = (sums - counts * self._slow) / np.maximum(counts, 1)
        memory = np.minimum(self._steps, np.where(step > 0, *tuning.SCATTER_MEMORIES))
        self._slow = np.maximum(self._slow + step / memory, tuning.MIN_SCATTER**2)
        step = zero_if_nan(np.minimum(latest**2 / variance, 9 * factor) - self._factor)
        self._factor += step / min(3 * self._steps, tuning.FACTOR_MEMORY)

    def widest_scatter(self, sensor: int) -> float:
        """Return a sensor's σ with the row's quick estimate at its full weight.

        A narrow anomaly does not raise that estimate, but a new grade does.
        """
        slow, fast = self._slow[self._grid.row[sensor]], self._fast[self._grid.row[sensor]]
        weighted = max(slow, tuning.FAST_SCATTER_WEIGHT * fast)
        return float(self.scatter[sensor] * np.sqrt(max(slow, fast) / weighted))

    def _partner_scores(self, distance: float) -> Floats:
        """Return z_partner, (3, sensors). It is NaN if that steel passed too long ago."""
        distances = np.fmax(self.distances.values, -np.inf)
        after = np.searchsorted(distances, distance - self._spacing).clip(1, tuning.HISTORY - 1)
        before = after - 1
        with np.errstate(invalid="ignore", divide="ignore"):
            weight = (distance - self._spacing - distances[before]) / (
                distances[after] - distances[before]
            )
        weight[weight < 0] = np.nan
        early, late = self.anomalies.values[[before, after], self._partners]
        return (early + weight * (late - early)) / self.scatters.values[before, self._partners]

    def _pooled_moments(self) -> Floats:
        """Return the moments' sums over each row, for every pair: (2, 3, sensors)."""
        rows = self._pair_rows
        moments = (
            self._moments * (self.anomalies.values[-1] == self.anomalies.values[-1])
        ).reshape(2, -1)
        return np.array([np.bincount(rows, part)[rows] + 1e-9 for part in moments]).reshape(
            self._moments.shape
        )
