"""Holds the last good value of a signal through a dropout, but not for ever."""

import numpy as np

from moldfem.arrays import Flags, Floats, hold_last
from moldfem.casting import tuning


class SignalHold:
    """Frames must come in order."""

    TRACKED = ("_value", "_time", "_periods")

    def __init__(self, count: int) -> None:
        self._value, self._time = np.full((2, count), np.nan)
        self._periods = np.full((2, count), np.inf)  # the last two intervals between good values

    def __call__(self, clock: Floats, good: Floats) -> tuple[Floats, Flags, Flags]:
        """Return the values, which of them are held, and which are lost: each (frames, signals).

        `good` is NaN where a value is missing. A signal that has never had a value is not lost.
        """
        missing, now = np.isnan(good), np.where(np.isnan(good), np.nan, clock[:, None])
        values, times = hold_last(self._value, good)[1:], hold_last(self._time, now)
        latest = hold_last(self._periods[0], now - times[:-1])
        earlier = hold_last(self._periods[1], np.where(missing, np.nan, latest[:-1]))
        self._value, self._time = values[-1], times[-1]
        self._periods = np.array([latest[-1], earlier[-1]])
        shortest, longest = tuning.HOLD_RANGE
        limit = np.maximum(tuning.HOLD_PERIODS * np.minimum(latest, earlier)[1:], shortest)
        age = clock[:, None] - times[1:]
        lost = age > np.minimum(limit, longest)
        return np.where(lost, np.nan, values), missing & (age >= 0) & ~lost, lost
