"""Finds lines in a file that may be too long to read."""

import os
from typing import BinaryIO

import numpy as np

_CHUNK = 1 << 16  # bytes


def last_lines(stream: BinaryIO, count: int) -> int:
    """Return the offset of the last `count` complete lines, or 0 if there are no more than that."""
    end, wanted = stream.seek(0, os.SEEK_END), count + 1  # line ends, counted from the back
    while end:
        start = stream.seek(max(end - _CHUNK, 0))
        data = stream.read(end - start)
        if (found := data.count(b"\n")) >= wanted:
            return start + len(data.rsplit(b"\n", wanted)[0]) + 1
        end, wanted = start, wanted - found
    return 0


def count_lines(stream: BinaryIO, start: int = 0, end: int | None = None) -> int:
    """Return the number of line ends from an offset to another, or to the end of the file."""
    end = stream.seek(0, os.SEEK_END) if end is None else end
    stream.seek(start)
    sizes = (min(4 * _CHUNK, end - offset) for offset in range(start, end, 4 * _CHUNK))
    chunks = (np.frombuffer(stream.read(size), np.uint8) for size in sizes)
    return sum(
        int(np.count_nonzero(chunk == ord("\n"))) for chunk in chunks
    )  # quicker than `count`
