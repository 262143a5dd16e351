"""Groups records into frames."""

from collections.abc import Iterator

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, previous_of_kind
from moldfem.frames import Frames
from moldfem.logs.common.records import SINGLE_VALUE, Records
from moldfem.logs.times.timestamps import label

_DEFAULT_PERIOD = 1.0  # s; the scan period that is assumed until the values show a shorter one
_ROUNDING_TOLERANCE = 0.051  # in SI units; two files may differ by this much on one value
_MAX_BLOCK_VALUES = 1_000_000  # values in the frames that are built at once


def _make_frames(first_records: Records, values: Floats, style: str) -> Frames:
    """Return frames of `values`. Each frame takes its time from its first record."""
    times = zip(first_records["seconds"].tolist(), first_records["offset"].tolist())
    return Frames.measured(
        [label(*time, style) for time in times], np.array(first_records["seconds"]), values
    )


def _group_starts(*keys: Integers) -> Flags:
    """Return a mask of the first entry, and of each entry where any key changes."""
    return np.append(True, np.any([key[1:] != key[:-1] for key in keys], axis=0))


class FrameAssembler:
    """Builds frames from records that arrive in order of time.

    A row of a wide table is a frame. Single values of one scan cycle may have slightly different
    times, because loggers stamp each value as they scan it. They therefore share a frame until a
    signal repeats, or until half a scan period passes without a value.
    """

    def __init__(self, signal_count: int) -> None:
        self._signal_count = signal_count
        self._period = _DEFAULT_PERIOD
        self._open_frame = np.empty(0, SINGLE_VALUE)
        self.seen_signals = np.zeros(signal_count, bool)  # in the frames so far
        self.overlaps = 0  # the number of values that several files gave
        self.conflicts: list[tuple[float, int, int]] = []  # the time, and two sheets that disagree

    def add(self, records: Records, style: str) -> Iterator[Frames]:
        """Yield the frames that these records complete. `style` is that of `label`."""
        if records.dtype != SINGLE_VALUE:
            yield from self.flush(style)
            yield _make_frames(records, np.array(records["values"]), style)
        elif len(records):
            records, occurrence = self._deduplicate(np.concatenate([self._open_frame, records]))
            starts = self._frame_starts(records, occurrence)
            self._open_frame = records[starts[-1] :]
            yield from self._build_frames(records, starts, style)

    def flush(self, style: str) -> Iterator[Frames]:
        """Yield the frame that is still open, if there is one."""
        records, self._open_frame = self._open_frame, self._open_frame[:0]
        if len(records):
            yield from self._build_frames(records, np.array([0, len(records)]), style)

    def open_frame_has(self, signals: Flags) -> bool:
        """Return whether the open frame holds all these signals, so that it need not wait."""
        return bool(
            signals.any() and np.isin(np.flatnonzero(signals), self._open_frame["signal"]).all()
        )

    def _deduplicate(self, records: Records) -> tuple[Records, Integers]:
        """Return the records without duplicates, and the occurrence number of each.

        The occurrence number counts the values of one signal that have the same time. It exceeds 0
        where a fast log is stamped in whole seconds.
        """
        instant = np.cumsum(_group_starts(records["seconds"]))
        previous = previous_of_kind(records["signal"])
        if not ((previous >= 0) & (instant[previous] == instant)).any():
            return records, np.zeros(len(records), int)
        # Within a sheet, repeats are duplicates unless some value changes during that instant.
        order = np.lexsort((records["sheet"], records["signal"], instant))
        records, instant = records[order], instant[order]
        first = _group_starts(instant, records["signal"], records["sheet"])
        index = np.arange(len(order))
        occurrence = index - np.maximum.accumulate(index * first)
        differs = ~first & _group_starts(np.nan_to_num(records["values"], nan=-np.inf))
        keep = first | np.isin(instant, instant[differs])
        records, instant, occurrence = records[keep], instant[keep], occurrence[keep]
        # Across sheets, the first good value is used.
        order = np.lexsort(
            (~np.isfinite(records["values"]), records["signal"], occurrence, instant)
        )
        records, instant, occurrence = records[order], instant[order], occurrence[order]
        first = _group_starts(instant, occurrence, records["signal"])
        duplicates = np.flatnonzero(~first & np.isfinite(records["values"]))
        conflicting = duplicates[
            np.abs(records["values"][duplicates] - records["values"][duplicates - 1])
            > _ROUNDING_TOLERANCE
        ]
        self.conflicts += [
            (records["seconds"][row], *records["sheet"][row - 1 : row + 1])
            for row in conflicting[np.unique(instant[conflicting], return_index=True)[1]].tolist()
        ]
        self.overlaps += len(duplicates)
        return records[first], occurrence[first]

    def _frame_starts(self, records: Records, occurrence: Integers) -> Integers:
        """Return the index of each frame's first record.

        Records with the same time and occurrence number form a group, which is never split.
        """
        is_new = _group_starts(records["seconds"], occurrence)
        groups, group_of = np.flatnonzero(is_new), np.cumsum(is_new) - 1
        previous = previous_of_kind(records["signal"])
        next_group = np.full(len(records), len(groups))  # in which the record's signal comes again
        next_group[previous[previous >= 0]] = group_of[previous >= 0]
        # For a frame that starts at each group: the first group that repeats one of its signals.
        ends = np.minimum.accumulate(next_group[::-1])[::-1][groups]
        times = records["seconds"][groups]
        pauses = np.abs(np.diff(times))
        starts = [0]
        while True:
            start, end = starts[-1], int(ends[starts[-1]])
            if end > start + 1 and (paused := pauses[start : end - 1] >= self._period / 2).any():
                starts.append(start + 1 + int(paused.argmax()))
            elif end == len(groups):
                return groups[starts]
            else:
                if times[end] > times[start]:
                    self._period = min(_DEFAULT_PERIOD, times[end] - times[start])
                starts.append(end)

    def _build_frames(self, records: Records, starts: Integers, style: str) -> Iterator[Frames]:
        """Yield the frames between consecutive `starts`, in blocks of limited size."""
        block_size = max(1, _MAX_BLOCK_VALUES // self._signal_count)
        for first in range(0, len(starts) - 1, block_size):
            bounds = starts[first : first + block_size + 1]
            block = records[bounds[0] : bounds[-1]]
            values = np.full((len(bounds) - 1, self._signal_count), np.nan)
            values[np.repeat(np.arange(len(values)), np.diff(bounds)), block["signal"]] = block[
                "values"
            ]
            self.seen_signals[block["signal"]] = True
            yield _make_frames(records[bounds[:-1]], values, style)
