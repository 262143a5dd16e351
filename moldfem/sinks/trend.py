"""The trends of some result columns over a run of any length, in bounded memory."""

import numpy as np

from moldfem.arrays import Floats
from moldfem.pipeline.mold_results import MoldResults
from moldfem.sinks.columns import SUMMARY_COLUMNS

_TRENDS = [column for column in SUMMARY_COLUMNS if column.trend]
SERIES = tuple(column.name for column in _TRENDS)
_MAX_BUCKETS = 800  # about one for each pixel of a chart


class Trend:
    """The lowest and highest value of each series in buckets of frames, so no peak is lost."""

    TRACKED = ("frames_a_bucket", "_count", "_low", "_high")

    def __init__(self) -> None:
        self.frames_a_bucket = 1
        self._count = 0
        # Column 0 is the time.
        self._low, self._high = np.full((2, _MAX_BUCKETS, 1 + len(SERIES)), np.nan)

    def add(self, table: Floats) -> None:
        while self._count + len(table) > _MAX_BUCKETS * self.frames_a_bucket:
            self.frames_a_bucket *= 2
            for buckets, merge in ((self._low, np.fmin), (self._high, np.fmax)):
                buckets[: _MAX_BUCKETS // 2] = merge(buckets[0::2], buckets[1::2])
                buckets[_MAX_BUCKETS // 2 :] = np.nan
        bucket = np.arange(self._count, self._count + len(table)) // self.frames_a_bucket
        with np.errstate(invalid="ignore"):
            np.fmin.at(self._low, bucket, table)
            np.fmax.at(self._high, bucket, table)
        self._count += len(table)

    def extremes(self) -> tuple[Floats, Floats]:
        filled = -(-self._count // self.frames_a_bucket)
        return self._low[:filled], self._high[:filled]


def series_table(results: MoldResults, plate: str) -> Floats:
    """Return (frames, 1 + series): the time, and then each of `SERIES`."""
    return np.array(
        [results.plates[plate].frames.seconds, *(c.values(results, plate) for c in _TRENDS)]
    ).T
