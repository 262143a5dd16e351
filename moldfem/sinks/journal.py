"""The journal of a live run: each frame as it was read. docs/files.md gives its format."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Floats
from moldfem.errors import InputError
from moldfem.files import replacing
from moldfem.frames import CHANNELS, Frames

JOURNAL, VERSION = ".frames", 2
_START = b'{"journal_version":'
_BLOCK = 500  # frames that are read at once
# Version 1 has no header, and always these channels and tables.
_VERSION_1_CHANNELS = ("water_in", "water_out", "water_flow", "total_heat")
_VERSION_1_TABLES = ("flux.csv", "surface_temperature.csv", "flux_std.csv", "summary.csv")


def entries_of(frames: Frames) -> Floats:
    """Return the frames as journal entries. Equal frames have equal bytes, even if NaN."""
    entries = np.column_stack([frames.seconds, frames.values])
    return np.where(np.isnan(entries), np.nan, entries).astype("<f8")


def readings_of(entries: Floats) -> Floats:
    return entries[:, 1 : -len(CHANNELS)]


def digest(entry: Floats) -> str:
    """Return a short hash of an entry's time and readings."""
    return hashlib.sha256(entry[: -len(CHANNELS)].tobytes()).hexdigest()[:16]


class Start(NamedTuple):
    """Where a journal begins, if `--keep` has moved earlier frames away."""

    earlier_frames: int = 0
    first_seconds: float = 0.0  # of the first of those
    first_digest: str = ""


def write_journal(
    path: Path, sensors: int, tables: Iterable[str], start: Start, blocks: Iterable[Floats] = ()
) -> None:
    header = {"sensors": sensors, "channels": list(CHANNELS), "tables": list(tables)}
    header |= start._asdict() if start.earlier_frames else {}
    with replacing(path) as scratch, scratch.open("wb") as stream:
        stream.write(json.dumps({"journal_version": VERSION, **header}).encode() + b"\n")
        stream.writelines(block.astype("<f8").tobytes() for block in blocks)


class Journal:
    """Reads a journal of any version.

    Entries are (frames, 1 + signals): the time, the readings, and the channels of this release.
    """

    def __init__(self, path: Path, sensors: int = 0) -> None:
        """Only version 1 needs the number of `sensors`."""
        self.path, self.sensors, self._offset, self.start = path, sensors, 0, Start()
        self.channels: Sequence[str] = _VERSION_1_CHANNELS
        self.tables: Sequence[str] = _VERSION_1_TABLES  # those that the writing release had
        with path.open("rb") as stream:
            line = stream.readline(1 << 16)
        self.version = self._read_header(line) if line.startswith(_START) else 1
        self._width = 1 + self.sensors + len(self.channels)

    def _read_header(self, line: bytes) -> int:
        try:
            header = json.loads(line)
            if header["journal_version"] <= VERSION and set(header["channels"]) <= set(CHANNELS):
                self.channels, self.tables = tuple(header["channels"]), tuple(header["tables"])
                self._offset, self.sensors = len(line), int(header["sensors"])
                defaults = Start()._asdict().items()
                self.start = Start(
                    *(type(usual)(header.get(key, usual)) for key, usual in defaults)
                )
                return int(header["journal_version"])
            cause = "a newer moldfem wrote it. Upgrade moldfem"
        except (ValueError, LookupError, TypeError):
            cause = "its first line is damaged. Restore the file"
        raise InputError(f"{self.path}: {cause}, or choose another folder.")

    def __len__(self) -> int:
        return (self.path.stat().st_size - self._offset) // (8 * self._width)

    def start_at(self, count: int) -> Start:
        """Return the start of a journal that leaves out the first `count` frames of this one."""
        if self.start.earlier_frames:
            return self.start._replace(earlier_frames=self.start.earlier_frames + count)
        first = self.read(0, 1)[0]
        return Start(count, float(first[0]), digest(first))

    def truncate(self, count: int) -> None:
        os.truncate(self.path, self._offset + 8 * self._width * count)

    def read(self, first: int, count: int) -> Floats:
        offset, fixed = self._offset + 8 * self._width * first, 1 + self.sensors
        numbers = np.fromfile(self.path, "<f8", count * self._width, offset=offset)
        stored = numbers.reshape(-1, self._width)
        channels, absent = dict(zip(self.channels, stored.T[fixed:])), np.full(len(stored), np.nan)
        return np.column_stack([stored[:, :fixed], *(channels.get(c, absent) for c in CHANNELS)])

    def blocks(self, first: int = 0, end: int | None = None) -> Iterator[Floats]:
        end = len(self) if end is None else end
        return (self.read(index, min(_BLOCK, end - index)) for index in range(first, end, _BLOCK))
