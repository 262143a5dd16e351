"""When each reading last changed, and what its latest changes tell of its source.

A log may be written more often than its sensors renew, so a repeated value is no news by itself.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, hold_last

SLOWEST_RENEWAL = 5.0  # s; also what is assumed of a sensor that has not shown its own period
OVERDUE = 1.25  # periods, after which a sensor has renewed whatever its jitter
_LONGEST_PERIOD = 15.0  # s: changes further apart are those of a coarse reading, and no renewals
_KEPT = 9  # changes of each sensor
_SAME_STAMP = 10  # frames that may share a time; each further one counts as a second
_FAINT = 0.02  # of the noise: what a solver's round-off may add to a simulated log


@dataclass(frozen=True, eq=False)
class Changes:
    """For a block of frames. The tables have a row for each change, the oldest first."""

    clock: Floats  # (frames,), s: only runs forward, and makes little of gaps in the log
    changed: Flags  # (frames, sensors)
    step: Floats  # (frames, sensors), K
    latest: Integers  # (frames, sensors): the row of each sensor's last change
    times: Floats  # (changes, sensors), by that clock; NaN where there is none
    steps: Floats  # (changes, sensors), K
    since: Floats  # (frames, sensors): the time of the last change, or of the first value
    turned: Floats  # (frames, sensors): that of the last change against the one before, or NaN
    resolution: Floats  # (frames,), K: the smallest step so far
    flickers: Flags  # (frames,): whether the steps so far go to and fro, as noise does

    def _last(self, table: Floats) -> Floats:
        """A table's entry at each sensor's last change, (frames, sensors)."""
        return np.take_along_axis(table, self.latest - (len(self.times) - len(table)), axis=0)

    def _latest_few(self, combine: np.ufunc, table: Floats, count: int) -> Floats:
        rows = len(table) - count + 1
        return self._last(combine.reduce([table[at : at + rows] for at in range(count)]))

    @cached_property
    def still(self) -> Floats:
        """(frames, sensors), s"""
        return self.clock[:, None] - self.since

    @cached_property
    def period(self) -> Floats:
        """(frames, sensors), s. A renewal may bring the same value, so it is the shortest of the
        latest intervals. One that never shows its own gets that of the others, if they agree."""
        intervals = np.diff(self.times, axis=0)
        shortest = np.maximum(self._latest_few(np.fmin, intervals, _KEPT - 1), 0.01)
        known = shortest <= _LONGEST_PERIOD
        rate = np.where(known, 1 / shortest, 0).sum(axis=1)
        usual = np.where(rate > 0, known.sum(axis=1) / np.maximum(rate, 1e-9), SLOWEST_RENEWAL)
        silent = ~known & (self.still > OVERDUE * SLOWEST_RENEWAL)
        own = np.where(known, shortest, SLOWEST_RENEWAL)
        mixed = ((own > 2 * usual[:, None]) & ~silent & (self.still >= 0)).mean(axis=1) > 0.1
        return np.where(silent & ~mixed[:, None], usual[:, None], own)

    @cached_property
    def chance_of_a_repeat(self) -> Floats:
        """(frames,): that noise gives a value again, which is half that of the smallest step."""
        resolution, last = self.resolution[:, None], np.abs(self._last(self.steps))
        counts = np.isfinite(last).sum(axis=1)
        return ((last < 1.5 * resolution).sum(axis=1) + 1) / (2 * counts + 2)

    def were_restless(self, seconds: float) -> Flags:
        """(frames, sensors): whether the latest changes went to and fro within so long."""
        span = self._last(self.times[_KEPT - 1 :] - self.times[: 1 - _KEPT])
        turned = (self.steps[1:] * self.steps[:-1] < 0).astype(float)
        turns = self._latest_few(np.add, turned, _KEPT - 1)
        return (span <= seconds) & (turns >= (_KEPT - 1) / 2)


class ChangeTracker:
    """Frames must come in order."""

    def __init__(self, noise: Floats) -> None:
        self._faint = _FAINT * noise
        self._values, self._first, self._turned = np.full((3, len(noise)), np.nan)
        self._tables = np.full((2, _KEPT, len(noise)), np.nan)
        self._seconds, self._clock, self._same_stamps = np.nan, 0.0, 0
        self._resolution, self._counts = np.inf, np.zeros(2)

    def _own_clock(self, seconds: Floats) -> Floats:
        """A logger that hangs may repeat its time too, and a gap in a log says nothing."""
        steps = np.diff(seconds, prepend=self._seconds)
        rows = np.arange(len(steps))
        same = rows - np.maximum.accumulate(np.where(steps == 0, -1 - self._same_stamps, rows))
        steps = np.where(same > _SAME_STAMP, 1.0, np.fmin(np.fmax(steps, 0), SLOWEST_RENEWAL))
        clock = self._clock + steps.cumsum()
        self._seconds, self._clock, self._same_stamps = seconds[-1], clock[-1], int(same[-1])
        return clock

    def _flickers(self, steps: Floats, before: Floats) -> Flags:
        """Noise turns back two times in three. A smooth course seldom does, and a switch always."""
        compared = (np.abs(steps) > self._faint) & (np.abs(before) > self._faint)
        both = np.array([compared.sum(axis=1), (compared & (steps * before < 0)).sum(axis=1)])
        counts = self._counts[:, None] + both.cumsum(axis=1)
        self._counts, (changes, turns) = counts[:, -1], counts
        return (turns >= 6) & (turns > 0.2 * changes) & (turns < 0.9 * changes)

    def __call__(self, seconds: Floats, readings: Floats) -> Changes:
        """`readings` are (frames, sensors). A missing one is neither a change nor a repeat."""
        clock, known = self._own_clock(seconds), hold_last(self._values, readings)
        steps, self._values = readings - known[:-1], known[-1]
        changed = np.abs(steps) > 0
        latest = _KEPT - 1 + changed.cumsum(axis=0)
        sensors = np.arange(len(self._values))
        times, sizes = tables = np.full((2, latest[-1].max() + 2, len(sensors)), np.nan)
        tables[:, :_KEPT] = self._tables
        rows = np.where(changed, latest, -1)  # a spare row takes what is no change
        times[rows, sensors], sizes[rows, sensors] = clock[:, None], steps
        self._tables = tables[:, latest[-1] - np.arange(_KEPT)[::-1, None], sensors]
        if np.isnan(self._first).any():
            seen = np.isfinite(readings)
            self._first = np.fmin(self._first, np.where(seen.any(0), clock[seen.argmax(0)], np.nan))
        smallest = np.abs(steps).min(axis=1, where=changed, initial=self._resolution)
        resolution = np.minimum.accumulate(smallest)
        self._resolution = resolution[-1]
        since = np.fmax(times[latest, sensors], self._first)
        before = sizes[latest - 1, sensors]
        turned = hold_last(self._turned, np.where(steps * before < 0, clock[:, None], np.nan))[1:]
        self._turned, overall = turned[-1], (resolution, self._flickers(steps, before))
        return Changes(clock, changed, steps, latest, times, sizes, since, turned, *overall)
