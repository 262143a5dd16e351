"""Keeps times in order where the clock is set back, and rejects jumps that no clock makes."""

import datetime
import math

import numpy as np

from moldfem.arrays import Floats, Integers, previous_of_kind
from moldfem.logs.common.context import Context
from moldfem.logs.times.dates import EPOCH
from moldfem.logs.times.timestamps import DAY, HOUR, label

_MIN_JUMP = 0.75 * HOUR  # s; a smaller step is never taken for a clock change
_TOLERANCE = 600.0  # s; the time that may really pass between the two rows of a jump


def _may_end_summer_time(local: float) -> bool:
    """Return whether summer time ends in this hour somewhere in the world."""
    time = EPOCH + datetime.timedelta(seconds=local)
    return time.weekday() == 6 and time.month in (3, 4, 9, 10, 11) and 1 <= time.hour <= 3


class ClockChanges:
    """Detects where local time jumps back.

    A time without a date jumps back at midnight, and a time with a date when summer time ends. The
    rows may run forward or backward. Each signal of a long table is followed separately.
    """

    def __init__(self, context: Context, dated: bool, repeated_hour_ends: set[float]) -> None:
        self._guesses, self._dated = context.guesses, dated
        self._repeated_hour_ends = repeated_hour_ends  # shared by all files of the log
        count = len(context.signals.names)
        self._last_time, self._shift = np.full(count, np.nan), np.zeros(count)
        self._forward_steps = self._backward_steps = 0

    def shifts(self, local: Floats, signal: Integers, guessed_dates: bool) -> Floats:
        """Return the seconds to add to the `local` times so that they run without jumps."""
        previous = previous_of_kind(signal)
        steps = local - np.where(previous < 0, self._last_time[signal], local[previous])
        self._last_time[signal] = local
        self._forward_steps += int((steps > 0).sum())
        self._backward_steps += int((steps < 0).sum())
        shift = self._shift[signal]
        minority, majority = sorted((self._forward_steps, self._backward_steps))
        if minority <= 1 + 0.55 * majority:  # in shuffled rows, a jump means nothing
            for row in np.flatnonzero(np.abs(steps) >= _MIN_JUMP).tolist():
                self._check_jump(local[row], steps[row], guessed_dates)
                if correction := self._correction(local[row], steps[row]):
                    shift[row:] += correction * (signal[row:] == signal[row])
        self._shift[signal] = shift
        if self._dated and self._repeated_hour_ends:
            repeated_hours = np.searchsorted(sorted(self._repeated_hour_ends), local, "right")
            return np.maximum(shift, HOUR * repeated_hours)
        return shift

    def _correction(self, now: float, step: float) -> float:
        """Return the seconds that undo this jump if it is a clock change, and else 0."""
        if not self._dated:  # a time beyond 24 h is an elapsed time, which does not wrap
            wraps = abs(step) > DAY / 2 and max(now, now - step) < DAY + 1
            return -math.copysign(DAY, step) if wraps else 0.0
        reverses = step * (self._forward_steps - self._backward_steps) <= 0
        if not (reverses and now // HOUR == (now - step) // HOUR and _may_end_summer_time(now)):
            return 0.0
        if step < 0:
            self._repeated_hour_ends.add((now // HOUR + 1) * HOUR)
        return -math.copysign(HOUR, step)

    def _check_jump(self, now: float, step: float, guessed_dates: bool) -> None:
        """Report a 12-hour clock without AM and PM, and swapped days and months."""
        if self._forward_steps < self._backward_steps:
            now, step = now - step, -step
        before, after = (now - step) % DAY, now % DAY
        if abs(step + DAY / 2) < _TOLERANCE and HOUR <= after < HOUR + step + DAY / 2:
            self._guesses.set_unresolved(
                self,
                "the time goes from 12:59 back to 1:00, but it has no AM or PM. Export it on a "
                "24-hour clock.",
            )
        if guessed_dates and abs(step) > 26 * DAY and after + DAY - before < _TOLERANCE:
            self._guesses.set_unresolved(
                self,
                f"at midnight the date jumps from {label(now - step, 0, 'local')} to "
                f"{label(now, 0, 'local')}, as when a spreadsheet has swapped days and months. "
                "Export the log again, or give --date-order if the jump is true.",
            )
