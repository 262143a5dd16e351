"""Groups the readings into scan cycles, so that a filter counts each measurement once.

A cycle ends when the sensors have updated together, or when a scanner has read all of them.
Readings that a scanner took earlier in the cycle are extrapolated to its end, at the relative rate
at which all readings are changing.
"""

from collections import deque

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.validation import tuning
from moldfem.validation.sensor_updates import Changes


class ScanCycles:
    """Decides which readings are new measurements. Frames must come in order."""

    def __init__(self, sensors: int) -> None:
        self._last_end, self._clock, self._scanning = -np.inf, 0.0, False
        self._pending = np.zeros(sensors, bool)  # changed since they were last counted
        self._counted_at = np.full(sensors, -np.inf)
        self._rises, self._measured_at = np.full((2, sensors), np.nan)  # when last counted
        self._end_times: deque[float] = deque(maxlen=12)  # of the latest cycles

    def __call__(
        self, changes: Changes, rises: Floats, valid: Flags, held: Flags
    ) -> tuple[Floats, Flags]:
        """Return the rises, and which of them are new measurements; both are (frames, sensors)."""
        rises, is_new = rises.copy(), np.zeros(valid.shape, bool)
        # A value that a historian has held is weak evidence, so it is counted only seldom.
        periods = np.where(held, np.maximum(changes.period, tuning.SLOWEST_PERIOD), changes.period)
        for row, now in enumerate(changes.clock.tolist()):
            used, changed, half_step = valid[row], changes.changed[row], (now - self._clock) / 2
            self._clock = now
            self._pending |= changed
            if not self._ends_cycle(changed[used], changes.period[row, used], now, half_step):
                self._scanning |= bool(changed.any())
                continue
            unchanged_for, period = changes.unchanged_for[row], periods[row]
            # A sensor that is due and has not changed has measured the same value again.
            due = (now + half_step - self._counted_at >= period) & (
                (unchanged_for >= tuning.OVERDUE_PERIODS * period) | (not self._scanning)
            )
            is_new[row] = used & (self._pending | due | np.isinf(self._counted_at))
            age = (
                np.where(self._pending & is_new[row], unchanged_for, 0)
                if self._scanning
                else np.full(len(used), self._delay(now, 2 * half_step))
            )
            rises[row] = self._extrapolate(rises[row], is_new[row], now, age)
            self._counted_at[is_new[row]] = now
            self._pending[:], self._last_end, self._scanning = False, now, False
        return rises, is_new

    def _ends_cycle(self, changed: Flags, periods: Floats, now: float, half_step: float) -> bool:
        if not len(changed):
            return False
        if changed.mean() > 0.5:
            return True
        period = np.median(periods)
        # Intervals in the log are wrong by up to one time step, so a pause must be clearly longer.
        wait = (
            period - half_step
            if self._scanning or changed.any()
            else tuning.OVERDUE_PERIODS * period + 3 * half_step
        )
        return bool(now - self._last_end >= wait)

    def _delay(self, now: float, step: float) -> float:
        """Return the seconds by which the present cycle is late, compared with a constant period.

        If the source's period is not a multiple of the log's time step, the delay varies.
        """
        self._end_times.append(now)
        intervals = np.diff(self._end_times)
        if len(intervals) < 3 or not 0.9 * step < np.ptp(intervals) < 1.1 * step:
            return 0.0
        cycles = np.arange(len(self._end_times))
        return float(now - np.polyval(np.polyfit(cycles, self._end_times, 1), cycles[-1]))

    def _extrapolate(self, rises: Floats, is_new: Flags, now: float, age: Floats) -> Floats:
        """Return y (1 + g age) for the rises y, where g is the least-squares fit of Δy = g y Δt."""
        paired, growth = is_new & np.isfinite(self._rises), 0.0
        if age.any() and paired.any():
            y_dt = (rises * (now - age - self._measured_at))[paired]
            growth = y_dt @ (rises - self._rises)[paired] / (y_dt @ y_dt + paired.sum() * 100)
        self._rises[is_new], self._measured_at[is_new] = rises[is_new], (now - age)[is_new]
        return rises * (1 + growth * age)
