"""How far each sensor is from its usual rise, once what its whole row does is taken out.

With y the median of a sensor's last three rises over the water, each second:

    c = the row's median of (ln y - shared - own), as far as the speed and the level can explain it
    a = ln y - shared - own - c
    shared += c / τ,        own += a / τ, with a cut off at twice its usual scatter σ

A sticker can warm a whole row within seconds, which is why c is bounded.
"""

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.events.sensor_grid import SensorGrid

HISTORY = 200  # s
SPIKE, _JUMP = 4, 24.0  # s that an electrical spike does not reach, and K in a second
_MEMORY, _SCATTER_MEMORY = 75, 400  # s: τ, and that of σ
_SETTLING = 12  # s that a sensor must have been under the steel
_LONGEST_DROPOUT = 30  # s, after which its usual rise is learnt anew
_LONGEST_PASSAGE = 200  # s: likewise, since what lasts longer is a step
_LEAST_RISE = 12.0  # K: with less, it sees no steel
_FIRST_SCATTER, _FIRST_WEIGHT = 0.025, 20  # until σ is learnt; in s
_EXCURSION = 9.0  # K
_HINDSIGHT, _AFTERMATH = 25, 50  # s before and after one, from which σ is not learnt
_LEAST_SCATTER = 0.005
_STEEPEST = 0.55  # no flux law goes with a higher power of the speed, or of the depth
_UNSEEN_SWING = 0.025  # m, if the level is not logged
_UNEXPLAINED = 0.02


def _row_medians(grid: SensorGrid, values: Floats) -> Floats:
    """(sensors,): that of each one's row, leaving out NaN."""
    table = np.sort(np.append(values, np.nan)[grid.rows])
    counts, each = (table == table).sum(axis=1), np.arange(len(table))
    return ((table[each, (counts - 1) // 2] + table[each, counts // 2]) / 2)[grid.row]


class Anomalies:
    """Histories have the latest second last."""

    def __init__(self, grid: SensorGrid) -> None:
        self._grid, count = grid, len(grid.depth)
        self._lever = _STEEPEST / np.maximum(grid.depth, 0.03)
        self._recent = np.full((3, count), np.nan)
        self._shared, self._own, self._age, self._absent, self._astray = np.zeros((5, count))
        self._variance, self._learnt = np.full(count, _FIRST_SCATTER**2), np.zeros(count)
        self._calm = np.full(count, HISTORY)  # s since each one's last excursion
        self._usual_casting = np.full(2, np.nan)  # ln speed, and the level
        self._history, self._seconds = np.full((2, HISTORY, count), np.nan), 0
        self._lengths = np.zeros(HISTORY)
        self.latest, self.scatter = np.full(count, np.nan), np.full(count, _FIRST_SCATTER)
        self.usual = np.full(count, _LEAST_RISE)  # K
        self.cold = np.zeros(count, bool)  # though it should be under the steel

    def _in_order(self, ring: Floats) -> Floats:
        start = self._seconds % HISTORY
        return np.concatenate([ring[start:], ring[:start]])

    def history(self, sensor: int) -> Floats:
        """a"""
        return self._in_order(self._history[0, :, sensor])

    def course(self, sensor: int) -> Floats:
        """a + own: unlike a, it does not fall just because the usual rise catches up."""
        return self._in_order(self._history[1, :, sensor])

    def lengths(self) -> Floats:
        """m of strand that have been cast."""
        return self._in_order(self._lengths)

    def forget(self) -> None:
        """After a stop or a gap. The scatter is kept."""
        self._history[:] = self._recent[:] = self._usual_casting[:] = self.latest[:] = np.nan
        self._age[:] = 0

    def _explained(self, speed: float, level: float) -> Floats:
        """(sensors,): the most that c can be."""
        casting = np.array([np.log(speed), level])
        self._usual_casting = np.where(np.isnan(self._usual_casting), casting, self._usual_casting)
        change = casting - self._usual_casting
        self._usual_casting += change / _MEMORY
        quicker, higher = np.abs(change)
        swing = _UNSEEN_SWING if np.isnan(higher) else higher
        return _UNEXPLAINED + _STEEPEST * quicker + self._lever * swing

    def _without_spikes(self, rises: Floats) -> Floats:
        """y. A jump is believed only once it has lasted, and short dropouts are bridged."""
        last = self._recent[(self._seconds - 1) % 3]
        taken = (rises == rises) & ~((np.abs(rises - last) > _JUMP) & (self._absent < SPIKE))
        self._absent = (self._absent + 1) * ~taken
        held = np.where(self._absent <= SPIKE, last, np.nan)
        self._recent[self._seconds % 3] = np.where(taken, rises, held)
        return np.sort(self._recent, axis=0)[1]

    def advance(
        self, rises: Floats, wet: Flags, speed: float, level: float, cast_length: float
    ) -> None:
        """By one second. A rise is NaN where there is no reading; the speed is in m/s."""
        grid, slot = self._grid, self._seconds % HISTORY
        rise = self._without_spikes(rises)
        self.cold = wet & (rise < _LEAST_RISE)
        self._astray = (self._astray + 1) * (np.abs(self.latest) > 2 * self.scatter + _UNEXPLAINED)
        gone = (
            ~wet | self.cold | (self._absent > _LONGEST_DROPOUT) | (self._astray > _LONGEST_PASSAGE)
        )
        seen = ~gone & (rise == rise)
        self._age = np.where(gone, 0, self._age + seen)
        logs = np.log(np.where(seen, rise, np.nan)) - self._shared
        self._own = np.where(seen & (self._age <= _SETTLING / 2), logs, self._own)
        offsets = np.where(self._age > _SETTLING, logs - self._own, np.nan)
        bound = self._explained(speed, level)
        medians = _row_medians(grid, offsets)
        common = np.where(medians == medians, np.minimum(np.maximum(medians, -bound), bound), 0)
        self.latest = offsets - common
        self._history[:, slot] = self.latest, self.latest + self._own
        self._lengths[slot] = cast_length
        self._seconds += 1
        self._learn(np.where(seen, logs - self._own - common, 0), common)

    def _learn(self, anomalies: Floats, common: Floats) -> None:
        # An event must not teach what is usual, or it would hide its own end and the next event.
        excursion = np.abs(anomalies) > np.maximum(3 * self.scatter, _EXCURSION / self.usual)
        self._calm = (self._calm + 1) * ~excursion
        reach = 2 * self.scatter * ~excursion
        pulls = np.minimum(np.maximum(anomalies, -reach), reach)
        self._shared += common / _MEMORY
        self._own += pulls / np.minimum(np.maximum(self._age - _SETTLING / 2, 1), _MEMORY)
        self.usual = np.maximum(np.exp(self._shared + self._own + common), _LEAST_RISE)
        # One sensor's own past is too short to trust alone.
        pooled = _row_medians(self._grid, np.where(self._age > _SETTLING, self._variance, np.nan))
        pooled = np.fmax(pooled, _LEAST_SCATTER**2)
        earlier = self._history[0, (self._seconds - _HINDSIGHT) % HISTORY]
        known = (earlier == earlier) & (self._calm > _HINDSIGHT + _AFTERMATH)
        self._learnt += known
        memory = np.minimum(self._learnt + _FIRST_WEIGHT, _SCATTER_MEMORY)
        self._variance += known * (np.fmin(earlier**2, 9 * pooled) - self._variance) / memory
        self.scatter = np.sqrt(0.7 * pooled + 0.3 * self._variance)
