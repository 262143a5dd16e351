"""Tracks when each reading changes, and infers the update period and the resolution of its source.

A log may be written more often than its sensors update, so a repeated value alone means nothing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, hold_last
from moldfem.validation import tuning


@dataclass(frozen=True, eq=False)
class Changes:
    """The changes of the readings in one block of frames. All times are those of `clock`.

    The two tables have a row for each change of a sensor, with the oldest first.
    """

    clock: Floats  # (frames,), s: never runs backward, and shortens the gaps in the log
    changed: Flags  # (frames, sensors)
    step: Floats  # (frames, sensors), K
    time_table: Floats  # (changes, sensors), s; NaN where there is no change
    step_table: Floats  # (changes, sensors), K
    last_change_row: Integers  # (frames, sensors): a row of those tables
    last_change_time: Floats  # (frames, sensors); before any change, the time of the first value
    last_reversal_time: Floats  # (frames, sensors): when a step last changed its sign, or NaN
    resolution: Floats  # (frames,), K: the smallest step so far
    is_noisy: Flags  # (frames,): whether the steps so far reverse as often as those of noise

    def _at_last_change(self, table: Floats) -> Floats:
        """Return a table's entry at each sensor's last change, (frames, sensors)."""
        rows = self.last_change_row - (len(self.time_table) - len(table))
        return np.take_along_axis(table, rows, axis=0)

    def _reduce_recent(self, combine: np.ufunc, table: Floats) -> Floats:
        """Combine each sensor's latest entries, in a table with a row for each pair of changes."""
        count = tuning.CHANGES_STORED - 1
        shifted = [table[start : len(table) - count + 1 + start] for start in range(count)]
        return self._at_last_change(combine.reduce(shifted))

    @cached_property
    def unchanged_for(self) -> Floats:
        """The seconds since the last change, (frames, sensors)."""
        return self.clock[:, None] - self.last_change_time

    @cached_property
    def period(self) -> Floats:
        """The seconds between updates, (frames, sensors).

        An update may repeat the value, so the period is the shortest of the latest intervals. A
        sensor that never shows its period gets that of the other sensors, if they agree.
        """
        shortest = np.maximum(self._reduce_recent(np.fmin, np.diff(self.time_table, axis=0)), 0.01)
        known, slowest = shortest <= tuning.MAX_UPDATE_INTERVAL, tuning.SLOWEST_PERIOD
        rate = np.where(known, 1 / shortest, 0).sum(axis=1)
        typical = np.where(rate > 0, known.sum(axis=1) / np.maximum(rate, 1e-9), slowest)[:, None]
        silent = ~known & (self.unchanged_for > tuning.OVERDUE_PERIODS * slowest)
        periods = np.where(known, shortest, slowest)
        slower = (periods > 2 * typical) & ~silent & (self.unchanged_for >= 0)
        return np.where(silent & (slower.mean(axis=1) <= 0.1)[:, None], typical, periods)

    @cached_property
    def repeat_probability(self) -> Floats:
        """The chance, (frames,), that noise repeats a value: half that of the smallest step."""
        steps = np.abs(self._at_last_change(self.step_table))
        smallest_steps = (steps < 1.5 * self.resolution[:, None]).sum(axis=1)
        return (smallest_steps + 1) / (2 * np.isfinite(steps).sum(axis=1) + 2)

    def were_noisy(self, seconds: float) -> Flags:
        """Return whether each sensor's latest changes came within `seconds`, and often reversed."""
        pairs = tuning.CHANGES_STORED - 1
        span = self._at_last_change(self.time_table[pairs:] - self.time_table[:-pairs])
        reversals = (self.step_table[1:] * self.step_table[:-1] < 0).astype(float)
        return (span <= seconds) & (self._reduce_recent(np.add, reversals) >= pairs / 2)


class ChangeTracker:
    """Remembers the latest changes of each sensor. Frames must come in order."""

    def __init__(self, noise: Floats) -> None:
        self._round_off = tuning.ROUND_OFF * noise
        self._values, self._first_time, self._reversal_time = np.full((3, len(noise)), np.nan)
        self._tables = np.full((2, tuning.CHANGES_STORED, len(noise)), np.nan)  # times and steps
        self._seconds, self._clock, self._repeated_times = np.nan, 0.0, 0
        self._resolution, self._step_counts = np.inf, np.zeros(2)

    def _advance_clock(self, seconds: Floats) -> Floats:
        """Return `Changes.clock` for the log's times.

        A logger that hangs may repeat its time too, so the clock then runs on. A gap in the log
        gives no information about the sensors, so the clock shortens it.
        """
        steps, rows = np.diff(seconds, prepend=self._seconds), np.arange(len(seconds))
        last_new_time = np.maximum.accumulate(np.where(steps == 0, -1 - self._repeated_times, rows))
        repeats, limited = rows - last_new_time, np.fmin(np.fmax(steps, 0), tuning.SLOWEST_PERIOD)
        clock = self._clock + np.where(repeats > tuning.MAX_EQUAL_TIMESTAMPS, 1.0, limited).cumsum()
        self._seconds, self._clock, self._repeated_times = seconds[-1], clock[-1], int(repeats[-1])
        return clock

    def _is_noisy(self, steps: Floats, previous: Floats) -> Flags:
        """Return for each frame whether the steps so far reverse as often as those of noise."""
        compared = (np.abs(steps) > self._round_off) & (np.abs(previous) > self._round_off)
        by_frame = [compared.sum(axis=1), (compared & (steps * previous < 0)).sum(axis=1)]
        total, reversals = counts = self._step_counts[:, None] + np.cumsum(by_frame, axis=1)
        self._step_counts, (low, high) = counts[:, -1], tuning.NOISY_REVERSAL_RANGE
        return (reversals >= 6) & (reversals > low * total) & (reversals < high * total)

    def __call__(self, seconds: Floats, readings: Floats) -> Changes:
        """`readings` are (frames, sensors). A missing one is neither a change nor a repeat."""
        clock, values = self._advance_clock(seconds), hold_last(self._values, readings)
        steps, self._values = readings - values[:-1], values[-1]
        changed, stored = np.abs(steps) > 0, tuning.CHANGES_STORED
        last_row = stored - 1 + changed.cumsum(axis=0)
        sensors = np.arange(len(self._values))
        time_table, step_table = tables = np.full((2, last_row[-1].max() + 2, len(sensors)), np.nan)
        tables[:, :stored] = self._tables
        rows = np.where(changed, last_row, -1)  # the spare last row takes the unchanged readings
        time_table[rows, sensors], step_table[rows, sensors] = clock[:, None], steps
        self._tables = tables[:, last_row[-1] - np.arange(stored)[::-1, None], sensors]
        if np.isnan(self._first_time).any():
            present = np.isfinite(readings)
            self._first_time = np.fmin(
                self._first_time, np.where(present.any(0), clock[present.argmax(0)], np.nan)
            )
        resolution = np.minimum.accumulate(
            np.abs(steps).min(axis=1, where=changed, initial=self._resolution)
        )
        previous_steps = step_table[last_row - 1, sensors]
        reversal_times = hold_last(
            self._reversal_time, np.where(steps * previous_steps < 0, clock[:, None], np.nan)
        )[1:]
        self._resolution, self._reversal_time = resolution[-1], reversal_times[-1]
        return Changes(
            clock=clock,
            changed=changed,
            step=steps,
            time_table=time_table,
            step_table=step_table,
            last_change_row=last_row,
            last_change_time=np.fmax(time_table[last_row, sensors], self._first_time),
            last_reversal_time=reversal_times,
            resolution=resolution,
            is_noisy=self._is_noisy(steps, previous_steps),
        )
