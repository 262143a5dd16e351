"""Means over fixed intervals of the clock, for the stages that follow slow changes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from moldfem.arrays import Floats, steps_from, zero_if_nan


@dataclass
class OpenInterval:
    """The interval that the latest frame is in."""

    number: float
    sums: Floats
    counts: Floats


class IntervalMeans:
    """Averages arrays of one shape. The means do not depend on how frames are cut into blocks."""

    def __init__(self, seconds: float, *shape: int) -> None:
        self._seconds = seconds
        self.state = OpenInterval(math.nan, np.zeros(shape), np.zeros(shape))

    def split(self, clock: Floats) -> Iterator[tuple[slice, Floats | None]]:
        """Yield the rows of each interval, and the means of the one that has just ended, if any.

        The caller gives the values of those rows to `add` before it takes the next item.
        """
        state, numbers = self.state, clock // self._seconds
        starts = np.flatnonzero(steps_from(math.nan, numbers) != 0).tolist()
        for start, end in pairwise([*starts, len(clock)]):
            means = None
            if abs(numbers[start] - state.number) > 0:
                means = state.sums / np.where(state.counts, state.counts, np.nan)
                state.sums, state.counts = np.zeros((2, *means.shape))
            state.number = numbers[start]
            yield slice(start, end), means

    def add(self, values: Floats) -> None:
        """Add values, (frames, ...), to the open interval. NaN values are left out."""
        state = self.state
        state.sums = np.concatenate([state.sums[None], zero_if_nan(values)]).cumsum(axis=0)[-1]
        state.counts = state.counts + (values == values).sum(axis=0)


def appended(history: Floats, latest: Floats | float) -> Floats:
    """Return a history without its oldest entry, which is the first, and with a new last one."""
    return np.concatenate([history[1:], np.broadcast_to(latest, history.shape[1:])[None]])
