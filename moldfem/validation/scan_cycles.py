"""Gathers the readings into rounds, so that a filter counts each measurement once.

A round ends when the sensors have renewed in step, or when a scanner has been through them. The
readings that a scanner took earlier in the round are brought up to its end, at the pace at which
all are changing.
"""

from collections import deque

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.validation.sensor_updates import OVERDUE, SLOWEST_RENEWAL, Changes


class ScanCycles:
    """Frames must come in order."""

    def __init__(self, sensors: int) -> None:
        self._ended, self._clock, self._scanning = -np.inf, 0.0, False
        self._pending = np.zeros(sensors, bool)  # changed since they were last counted
        self._counted_at = np.full(sensors, -np.inf)
        self._rises, self._taken_at = np.full((2, sensors), np.nan)  # as last counted
        self._ends: deque[float] = deque(maxlen=12)  # of the latest rounds

    def __call__(
        self, changes: Changes, rises: Floats, valid: Flags, held: Flags
    ) -> tuple[Floats, Flags]:
        """The rises, and which of them are new measurements; each (frames, sensors)."""
        rises, is_new = rises.copy(), np.zeros(valid.shape, bool)
        # That a historian has stored no change says little, and only now and then.
        periods = np.where(held, np.maximum(changes.period, SLOWEST_RENEWAL), changes.period)
        for row, now in enumerate(changes.clock.tolist()):
            used, changed, slack = valid[row], changes.changed[row], (now - self._clock) / 2
            self._clock = now
            self._pending |= changed
            if not self._ends_round(changed[used], changes.period[row, used], now, slack):
                self._scanning |= bool(changed.any())
                continue
            still, period = changes.still[row], periods[row]
            # A sensor that is due and has not changed has measured the same again.
            due = now + slack - self._counted_at >= period
            due &= (still >= OVERDUE * period) | (not self._scanning)
            is_new[row] = used & (self._pending | due | np.isinf(self._counted_at))
            age = np.where(self._pending & is_new[row] & self._scanning, still, 0)
            age += 0 if self._scanning else self._lateness(now, 2 * slack)
            rises[row] = self._brought_up(rises[row], is_new[row], now, age)
            self._counted_at[is_new[row]] = now
            self._pending[:], self._ended, self._scanning = False, now, False
        return rises, is_new

    def _ends_round(self, changed: Flags, periods: Floats, now: float, slack: float) -> bool:
        if not len(changed):
            return False
        if changed.mean() > 0.5:
            return True
        period = np.median(periods)
        # Intervals in the log are off by up to its step, so a lull must be longer to mean much.
        wait = period - slack if self._scanning or changed.any() else OVERDUE * period + 3 * slack
        return bool(now - self._ended >= wait)

    def _lateness(self, now: float, step: float) -> float:
        """A source whose period is no multiple of the log's step is logged now sooner, now later.
        This is how far the present round is behind a steady beat, in seconds."""
        self._ends.append(now)
        intervals = np.diff(self._ends)
        if len(intervals) < 3 or not 0.9 * step < np.ptp(intervals) < 1.1 * step:
            return 0.0
        beats = np.arange(len(self._ends))
        return float(now - np.polyval(np.polyfit(beats, self._ends, 1), beats[-1]))

    def _brought_up(self, rises: Floats, is_new: Flags, now: float, age: Floats) -> Floats:
        """y (1 + g age), with g the least-squares fit of Δy = g y Δt."""
        both, growth = is_new & np.isfinite(self._rises), 0.0
        if age.any() and both.any():
            slope = (rises * (now - age - self._taken_at))[both]
            growth = slope @ (rises - self._rises)[both] / (slope @ slope + both.sum() * 100)
        self._rises[is_new], self._taken_at[is_new] = rises[is_new], (now - age)[is_new]
        return rises * (1 + growth * age)
