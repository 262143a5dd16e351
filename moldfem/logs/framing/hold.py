"""Carries values forward in time, for a historian that stores only changes."""

from dataclasses import replace

import numpy as np

from moldfem.arrays import hold_last
from moldfem.frames import Frames, Signals

_SPARSE_FRACTION = 0.2  # --hold is suggested if the median sensor has this share of empty cells


class ZeroOrderHold:
    """Fills each empty cell with the signal's last value, for up to `seconds` if that is given.

    A value that is marked as bad ends the hold.
    """

    def __init__(self, signals: Signals, seconds: float | None) -> None:
        self._seconds, self._sensor_count = seconds, len(signals.sensors)
        self._last_value, self._last_time = np.full((2, len(signals.names)), np.nan)
        self.frame_count = self.held_count = 0
        self._filled_cells = np.zeros(len(signals.names), int)
        self.has_value = np.zeros(len(signals.names), bool)  # signals that have had a good value

    def apply(self, frames: Frames) -> Frames:
        """Return the frames with the held values filled in, and with faults replaced by NaN."""
        values = frames.values
        now = frames.seconds[:, None]
        empty = np.isnan(frames.values)
        self.frame_count += len(frames)
        self._filled_cells += len(frames) - empty.sum(axis=0)
        self.has_value |= np.isfinite(values).any(axis=0)
        held = np.zeros(values.shape, bool)
        if self._seconds:
            last = hold_last(self._last_value, values)[1:]
            since = hold_last(self._last_time, np.where(empty, np.nan, now))[1:]
            self._last_value, self._last_time = last[-1], since[-1]
            held = (
                empty & np.isfinite(last) & (now >= since) & (now - since <= self._seconds + 1e-5)
            )
            values = np.where(held, last, values)
            self.held_count += int(held.sum())
        return replace(frames, values=np.where(np.isinf(values), np.nan, values), held=held)

    def sparse_log_warning(self) -> str | None:
        """Return a warning if --hold was not given but the log seems to store only changes."""
        filled = self._filled_cells[: self._sensor_count][self.has_value[: self._sensor_count]]
        if (
            self._seconds is not None
            or self.frame_count < 3
            or not len(filled)
            or np.median(filled) > (1 - _SPARSE_FRACTION) * self.frame_count
        ):
            return None
        return (
            f"{1 - filled.mean() / self.frame_count:.0%} of the sensors' cells are empty, as when "
            "a historian stores only changes. If so, give --hold SECONDS with its longest time "
            "between two stored values. Without it, each frame uses only a few sensors."
        )
