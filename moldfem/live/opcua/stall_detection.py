"""Detects a server that still reports its last values as Good after their source has stopped.

A PLC's clock may be wrong by any amount. So the test is whether a source timestamp changes, and
not how old it is.
"""

import numpy as np

from moldfem.arrays import Floats

_STALLED_AFTER = 15.0  # s without a sensor update
_STARTUP_WAIT = 7.0  # s to wait for a first update; longer than the slowest update interval
_STALLED_FRACTION = 1 / 3  # of the sensors; more than this many must stop to stall the frame


class StallDetector:
    """Tracks sensor updates. A sensor is updated when its value or its timestamp changes."""

    def __init__(self, sensor_count: int) -> None:
        self._values, self._timestamps, self._updated_at = np.full((3, sensor_count), np.nan)
        # Most servers give a new timestamp only to a changed value, so a steady sensor may keep
        # its timestamp for long. This marks the sensors that are known to get one at every update.
        self._always_stamped = np.zeros(sensor_count, bool)
        self._waiting_since: float | None = None

    def is_stalled(
        self, values: Floats, timestamps: Floats, now: float, elapsed: float
    ) -> bool | None:
        """Return whether the source has stalled, or None if it is too early to know.

        `now` is this machine's Unix time, and `elapsed` comes from a monotonic clock, both in s.
        If the first values look old, either they are stale or the PLC's clock is wrong. The result
        is then None until a sensor is updated or the startup wait is over.
        """
        good = np.isfinite(values) & np.isfinite(timestamps)
        seen_before, same_value = np.isfinite(self._values), values == self._values
        updated = good & ~(same_value & (timestamps == self._timestamps))
        is_first = good.any() and not seen_before.any()
        if is_first and now - timestamps[good].max() > 4 * _STALLED_AFTER:
            self._waiting_since = elapsed
        if (seen_before & updated).any():
            self._waiting_since = None
        self._always_stamped |= updated & same_value
        self._values[good], self._timestamps[good] = values[good], timestamps[good]
        self._updated_at[updated] = elapsed
        if self._waiting_since is not None:
            return True if elapsed - self._waiting_since > _STARTUP_WAIT else None
        overdue = (elapsed - self._updated_at > _STALLED_AFTER)[good]
        stopped = overdue & self._always_stamped[good]
        return bool(len(overdue) and (overdue.all() or stopped.mean() > _STALLED_FRACTION))
