"""Finds where to go on in a long log file, so that a restart need not read all of it again.

The first lines give the log's layout. After them, the reader skips to near the end of the file.
That is only a guess, and it holds if the rest gives the last stored frame, with all of its values.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.errors import InputError
from moldfem.frames import Frames
from moldfem.lines import count_lines
from moldfem.live.text_input import Gap
from moldfem.logs.growing import GrowingLog
from moldfem.run.run import Run
from moldfem.sinks.journal import entries_of, readings_of
from moldfem.tables.encoding import Decoder, wide_encoding
from moldfem.watch.repeats import shifts_to
from moldfem.watch.stored_frames import StoredFrames

_CHUNK = 1 << 16  # bytes
_MAX_HEAD = 64 * _CHUNK


class Shortcut(NamedTuple):
    gap: Gap
    repeats: int  # frames that the other lines give, up to the last stored one
    shift: float  # s to add to their times


def _is_equal(a: Floats, b: Floats) -> Flags:
    return (a == b) | (np.isnan(a) & np.isnan(b))


def _whole_lines(stream: BinaryIO) -> Iterator[bytes]:
    while data := stream.read(_CHUNK):
        yield data + stream.readline(_MAX_HEAD)


def _try_offset(run: Run, stored: StoredFrames, stream: BinaryIO, offset: int) -> Shortcut | None:
    """Read the first lines, and then those after an offset until the last stored frame."""
    log = GrowingLog(run.channels.signals, run.log_options, False, lambda _: None, lambda _: None)
    decoder, count = Decoder(run.channels.signals.sensors), 0
    stream.seek(0)
    for data in _whole_lines(stream):
        count += sum(map(len, log.feed(decoder.feed(data))))
        if count or stream.tell() > _MAX_HEAD:
            break
    if not count or (head := stream.tell()) >= offset:
        return None
    stream.seek(offset)
    offset += len(stream.readline(_MAX_HEAD))
    for data in _whole_lines(stream):
        for frames in log.feed(decoder.feed(data)):
            if found := _last_stored(stored, run.channels.split(frames), log.time_style):
                gap = Gap(head, offset, count_lines(stream, head, offset))
                return Shortcut(gap, count + found[0] + 1, found[1])
            count += len(frames)
    return None


def _last_stored(stored: StoredFrames, block: list[Frames], style: str) -> tuple[int, float] | None:
    """Return the row of the last stored frame among these, and the shift of its time."""
    is_same = np.ones(len(block[0]), bool)
    for plate, frames in enumerate(block):
        # If the last two frames have the same time, they might not be told apart.
        *before, last = stored.entries(stored.end - 2, stored.end, plate)
        new, shifts = (
            entries_of(frames),
            shifts_to(np.full(len(frames), last[0]), frames.seconds, style),
        )
        is_same &= np.isfinite(shifts) & _is_equal(readings_of(new), readings_of(last[None])).all(1)
        is_same &= (_is_equal(new, last) | np.isnan(last))[:, 1:].all(axis=1)
        is_same &= all(entry[0] < last[0] for entry in before)
    return (int(is_same.argmax()), float(shifts[is_same][0])) if is_same.any() else None


def find_shortcut(run: Run, stored: StoredFrames) -> Shortcut | None:
    """Return the part of the source that need not be read, if it is a file with such a part."""
    if stored.first == stored.end or not Path(run.source).is_file():
        return None
    with suppress(OSError), Path(run.source).open("rb") as stream:
        size, tail = Path(run.source).stat().st_size, 2 * _CHUNK
        while 4 * tail < size and stream.seek(0) == 0 and not wide_encoding(stream.read(4096)):
            with suppress(InputError):
                if shortcut := _try_offset(run, stored, stream, size - tail):
                    return shortcut
            tail *= 4
    return None
