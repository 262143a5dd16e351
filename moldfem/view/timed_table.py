"""Finds the rows of a result table by their time, without reading the whole file."""

import csv
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO, NamedTuple

_SHORT_SPAN = 8192  # bytes, which are read instead of being halved again
_FIRST_CUTS = 3  # halvings that are always made, so that a clock that was set back is noticed
_EPOCH = datetime(1970, 1, 1)

Row = tuple[float, str]  # the time in s, and the line


def seconds_of(label: str) -> float:
    """Return the time of a label in s, or NaN. A timestamp without a zone is taken as UTC."""
    try:
        if "T" not in label:
            return float(label)
        moment = datetime.fromisoformat(label)
        return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()
    except ValueError:
        return math.nan


def label_of(line: str) -> str:
    return line.partition(",")[0]


def cells_of(line: str) -> list[str]:
    if '"' in line:
        with suppress(csv.Error):
            return next(csv.reader([line]))
    return line.split(",")


def headings_of(path: Path) -> list[str]:
    """Return a table's headings, or none if the file is missing."""
    with suppress(FileNotFoundError), path.open("rb") as stream:
        return cells_of(stream.readline().decode("utf-8-sig", "replace").rstrip("\r\n"))
    return []


class _Place(NamedTuple):
    offset: int  # of a row
    seconds: float


class TimedTable:
    """An open table. Rows that are incomplete or have no time are skipped."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._size = stream, os.fstat(stream.fileno()).st_size
        self.first = self.last = self._place_after(0)
        back = _SHORT_SPAN // 8
        while self.first and back < 4 * self._size:
            if place := self._place_after(max(self._size - back, 0)):
                *_, (offset, seconds, _) = self._read(place.offset, self._size)
                self.last = _Place(offset, seconds)
                break
            back *= 4

    def _read(self, first: int, last: int) -> Iterator[tuple[int, float, str]]:
        """Yield the offset, the time and the text of the rows between two offsets, inclusive."""
        offset = self._stream.seek(first)
        while offset <= last and (data := self._stream.readline()).endswith(b"\n"):
            line = data.decode(errors="replace").rstrip("\r\n")
            if math.isfinite(seconds := seconds_of(label_of(line))):
                yield offset, seconds, line
            offset += len(data)

    def _place_after(self, offset: int) -> _Place | None:
        self._stream.seek(offset)
        rows = self._read(offset + len(self._stream.readline()), self._size)
        return next((_Place(*row[:2]) for row in rows), None)

    def _spans(
        self, a: _Place, b: _Place, start: float, end: float, depth: int = 0
    ) -> Iterator[tuple[int, int]]:
        """Yield the offsets between which the times from `start` to `end` may lie, by bisection."""
        is_trusted = depth >= _FIRST_CUTS and a.seconds <= b.seconds
        if is_trusted and (b.seconds < start or a.seconds > end):
            return
        is_inside = is_trusted and start <= a.seconds and b.seconds <= end
        is_whole = is_inside or b.offset - a.offset < _SHORT_SPAN
        middle = None if is_whole else self._place_after((a.offset + b.offset) // 2)
        if middle and middle.offset < b.offset:
            for half in pairwise((a, middle, b)):
                yield from self._spans(*half, start, end, depth + 1)
        else:
            yield a.offset, b.offset

    def spans(self, start: float, end: float) -> list[tuple[int, int]]:
        return (
            list(self._spans(self.first, self.last, start, end)) if self.first and self.last else []
        )

    def rows_around(self, start: float, end: float) -> Iterator[Row]:
        """Yield the rows of a period in the order of the file, with some on either side."""
        done = -1
        for span in self.spans(start, end):
            for offset, seconds, line in self._read(*span):
                if offset > done:
                    done = offset
                    yield seconds, line

    def last_row(self) -> Row | None:
        return next(self._read(self.last.offset, self.last.offset))[1:] if self.last else None
