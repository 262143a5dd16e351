"""Skips the frames that a source gives again after a restart of `watch`.

A repeat has the time and the readings of a stored frame, and comes in the same order. A logger
whose clock has started again therefore loses nothing.

A log's reader adds a day at each midnight to times without a date, and an hour when summer time
ends. It starts from nothing again after a restart, so the times are shifted to continue.
"""

import datetime
import math
from dataclasses import replace

import numpy as np

from moldfem.arrays import Floats
from moldfem.errors import Warnings
from moldfem.frames import Frames
from moldfem.logs.times.dates import EPOCH
from moldfem.logs.times.timestamps import DAY, HOUR, label
from moldfem.sinks.journal import digest, entries_of, readings_of
from moldfem.watch.stored_frames import StoredFrames

_FIRST_SEARCHED = 2000  # stored frames; more are read only if these have no match
_TOLERANCE = 1e-4  # s: shifting a time rounds it
_EXPIRED = "the source repeats frames that --keep has deleted, and they are skipped."
_SHIFTS = {"clock": DAY, "local": HOUR}  # by the style of the times


def shifts_to(stored: Floats, seconds: Floats | float, style: str) -> Floats:
    """Return the shifts that make times equal to stored ones, or NaN where none can."""
    step = _SHIFTS.get(style, 0.0)
    shifts = np.maximum(np.round((stored - seconds) / step), 0) * step if step else 0 * stored
    return np.where(np.abs(stored - seconds - shifts) < _TOLERANCE, shifts, np.nan)


def _is_empty(entries: list[Floats]) -> bool:
    return all(np.isnan(readings_of(part[:1])).all() for part in entries)


class Repeats:
    """`last_label` is that of the last stored frame. `is_in_order` says that time never fell."""

    def __init__(
        self, stored: StoredFrames, last_label: str, is_in_order: bool, warnings: Warnings
    ) -> None:
        self._stored, self._is_in_order = stored, is_in_order
        self._last_label, self._next = last_label, stored.first  # the first that has not come again
        self._warnings = warnings
        self._times = np.zeros(0)  # of the last stored frames
        self._shift: float | None = None  # known from the first frame on
        self._skipped = 0  # frames that are still to be skipped unseen
        self._has_first_frame: bool | None = None  # whether the source begins with it
        self._read_more_times()

    def skip(self, frames: int, shift: float) -> None:
        """Take the next frames for repeats, the last of which is the last stored frame."""
        self._skipped, self._shift, self._next = frames, shift, self._stored.end

    def _read_more_times(self) -> bool:
        end = self._stored.end - len(self._times)
        first = max(end - max(len(self._times), _FIRST_SEARCHED), self._stored.first)
        blocks = range(first, end, _FIRST_SEARCHED)
        times = [
            self._stored.entries(n, min(n + _FIRST_SEARCHED, end))[:, 0].copy() for n in blocks
        ]
        self._times = np.concatenate([*times, self._times])
        return bool(times)

    def _matching(self, first: int, entries: list[Floats], shift: float, style: str) -> int:
        """Return how many of the frames equal the stored ones from `first` on."""
        count = min(len(entries[0]), self._stored.end - first)
        is_same = np.ones(count, bool)
        # Without any equal reading, only a time whose shift is known identifies a frame.
        is_confirmed = np.full(count, self._shift is not None or style != "clock")
        for plate, new in enumerate(entries):
            old = self._stored.entries(first, first + count, plate)
            is_same &= np.abs(old[:, 0] - new[:count, 0] - shift) < _TOLERANCE
            # A rotation may have cut a frame in two, and --hold has nothing to hold at first.
            differences = readings_of(old) - readings_of(new[:count])
            is_same &= ~(np.abs(differences) > 0).any(axis=1)
            is_confirmed |= (differences == 0).any(axis=1)
        return int((is_same & is_confirmed).cumprod().sum())

    def _find(self, entries: list[Floats], style: str) -> int:
        """Return how many of the first frames are repeats."""
        seconds, searched = entries[0][0, 0], self._stored.end
        while True:
            first = max(self._stored.end - len(self._times), self._next)
            times = self._times[len(self._times) - (self._stored.end - first) :][: searched - first]
            shifts = shifts_to(times, seconds, style)
            is_possible = np.isfinite(shifts) if self._shift is None else shifts == self._shift
            for index in np.flatnonzero(is_possible).tolist():
                if count := self._matching(first + index, entries, shifts[index], style):
                    self._next, self._shift = first + index + count, shifts[index]
                    return count
            searched = first
            is_past = self._is_in_order and self._times[0] < seconds + (self._shift or 0)
            if first == self._next or is_past or not self._read_more_times():
                return 0

    def _count_expired(self, entries: Floats, style: str) -> int:
        """Return how many of the first frames are from the time that `--keep` has deleted.

        Times without a date may also be those of a clock that has started again. They count only if
        the source begins with the very frame that the folder began with.
        """
        start = self._stored.start
        if self._has_first_frame is None:
            self._has_first_frame = digest(entries[0]) == start.first_digest
        is_dated = style in ("local", "zoned") or (style == "seconds" and entries[0, 0] > 1e9)
        if not (self._next == self._stored.first > 0 and (is_dated or self._has_first_frame)):
            return 0
        oldest, times = self._stored.entries(self._next, self._next + 1)[0, 0], entries[:, 0]
        times = times + (0 if self._has_first_frame else self._continuing_shift(times[0], style))
        is_expired = (times >= start.first_seconds) & (times < oldest - _TOLERANCE)
        self._warnings.add(_EXPIRED if is_expired[0] else None)
        return int(is_expired.cumprod().sum())

    def _continuing_shift(self, seconds: float, style: str) -> float:
        """Return the shift for a source that begins after the last stored frame."""
        last = self._times[-1] if len(self._times) else seconds
        if style == "clock":
            return max(math.ceil((last - seconds) / DAY), 0) * DAY
        try:
            written = datetime.datetime.fromisoformat(self._last_label) - EPOCH
        except (ValueError, TypeError):  # it is a number, or it has a time zone
            return 0.0
        return round((last - written.total_seconds()) / HOUR) * HOUR if style == "local" else 0.0

    def new_frames(self, block: list[Frames], style: str) -> list[Frames]:
        """Return each plate's frames without the repeats. `style` is that of the log's times."""
        count, row = len(block[0]), min(self._skipped, len(block[0]))
        is_new, self._skipped = np.arange(count) >= row, self._skipped - row
        self._next = max(self._next, self._stored.first)
        entries = list(map(entries_of, block)) if self._next < self._stored.end else []
        while row < count and self._next < self._stored.end:
            rest = [part[row:] for part in entries]
            if repeats := self._count_expired(rest[0], style) or self._find(rest, style):
                is_new[row : row + repeats] = False
            elif style == "clock" and self._shift is None and _is_empty(rest):
                is_new[row] = False  # it cannot tell which day it is from
            else:
                self._start_shift(rest[0][0, 0], style)
                if rest[0][0, 0] + (self._shift or 0) > self._times[-1]:
                    self._next = self._stored.end
            row += max(repeats, 1)
        if not is_new.any():
            return []
        self._start_shift(block[0].seconds[is_new][0], style)
        block = block if is_new.all() else [frames[is_new] for frames in block]
        return [self._shifted(frames, style) for frames in block] if self._shift else block

    def _start_shift(self, seconds: float, style: str) -> None:
        if self._shift is None:
            self._shift = self._continuing_shift(seconds, style)

    def _shifted(self, frames: Frames, style: str) -> Frames:
        seconds = frames.seconds + (self._shift or 0)
        if style == "clock":  # its labels are the seconds since the first midnight
            return replace(
                frames, seconds=seconds, labels=[label(s, 0, "seconds") for s in seconds]
            )
        return replace(frames, seconds=seconds)
