"""The clock of a run, the distance that the strand has moved, and the length of the cast."""

import math

import numpy as np

from moldfem.arrays import Floats, steps_from
from moldfem.casting import tuning


class Clock:
    """Turns the log's times into a time that never runs backward."""

    TRACKED = ("_last_time", "_usual_step", "_clock", "has_stepped_back")

    def __init__(self) -> None:
        self._last_time, self._usual_step, self._clock = math.nan, 1.0, 0.0
        self.has_stepped_back = False

    def __call__(self, seconds: Floats) -> tuple[Floats, Floats]:
        """Return each frame's clock and the time since the previous frame, in s.

        The clock equals the log's time until that steps back. A small step back counts as a usual
        step forward, and a large one as a long gap.
        """
        steps = steps_from(self._last_time, seconds)
        if math.isnan(self._last_time):
            steps[0], self._clock = 0, seconds[0]
        for row in np.flatnonzero(steps < 0).tolist():
            self.has_stepped_back = True
            usual = steps[row - 1] if row else self._usual_step
            is_small = steps[row] >= -tuning.LONGEST_GAP
            steps[row] = usual if is_small else 2 * tuning.LONGEST_COUNTED_GAP
        clock = np.append(self._clock, steps).cumsum()[1:]
        self._last_time, self._usual_step, self._clock = seconds[-1], steps[-1], clock[-1]
        return clock, steps


class CastLength:
    """The length of strand since the first steel. A logged length replaces the integrated one."""

    TRACKED = ("_length", "_was_idle", "_is_counting")

    def __init__(self) -> None:
        self._length, self._was_idle, self._is_counting = 0.0, False, False

    def advance(self, is_idle: bool, moved: float, logged: float) -> float:
        """Return the length in m. `moved` is NaN while the speed is unknown."""
        if self._was_idle and not is_idle:
            self._length = 0.0
        # The last steel is still being cast until the strand stands. A dummy bar does not count.
        self._is_counting = not is_idle or (self._is_counting and moved > 0)
        self._was_idle = is_idle
        if not math.isnan(logged):
            self._length = logged
        elif self._is_counting and math.isnan(moved):
            return math.nan
        elif self._is_counting:
            self._length += moved
        return self._length
