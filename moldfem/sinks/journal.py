"""The journal of a live run: each frame as it was read. docs/files.md gives its format."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from moldfem.arrays import Floats
from moldfem.errors import InputError
from moldfem.files import replacing, writing
from moldfem.frames import CHANNELS, Frames
from moldfem.pipeline.mold_results import MoldResults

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


def write_journal(
    path: Path, sensors: int, tables: Iterable[str], blocks: Iterable[Floats]
) -> None:
    header = {"sensors": sensors, "channels": list(CHANNELS), "tables": list(tables)}
    with replacing(path) as scratch, scratch.open("wb") as stream:
        stream.write(json.dumps({"journal_version": VERSION, **header}).encode() + b"\n")
        stream.writelines(block.astype("<f8").tobytes() for block in blocks)


@dataclass(frozen=True)
class JournalWriter:
    """The sink that appends each plate's frames to its journal."""

    folder: Path  # for error messages
    streams: list[BinaryIO]

    def write(self, results: MoldResults) -> None:
        with writing(self.folder):
            for stream, plate in zip(self.streams, results.plates.values()):
                stream.write(entries_of(plate.frames).tobytes())
                stream.flush()


class Journal:
    """Reads a journal of any version.

    Entries are (frames, 1 + signals): the time, the readings, and the channels of this release.
    """

    def __init__(self, path: Path, sensors: int) -> None:
        self.path, self._sensors, self._start = path, sensors, 0
        self.channels: Sequence[str] = _VERSION_1_CHANNELS
        self.tables: Sequence[str] = _VERSION_1_TABLES  # those that the writing release had
        with path.open("rb") as stream:
            line = stream.readline(1 << 16)
        self.version = self._read_header(line) if line.startswith(_START) else 1
        self._width = 1 + sensors + len(self.channels)

    def _read_header(self, line: bytes) -> int:
        try:
            header = json.loads(line)
            if header["journal_version"] <= VERSION and set(header["channels"]) <= set(CHANNELS):
                self.channels, self.tables = tuple(header["channels"]), tuple(header["tables"])
                self._start, self._sensors = len(line), int(header["sensors"])
                return int(header["journal_version"])
            cause = "a newer moldfem wrote it. Upgrade moldfem"
        except (ValueError, LookupError, TypeError):
            cause = "its first line is damaged. Restore the file"
        raise InputError(f"{self.path}: {cause}, or choose another folder.")

    def __len__(self) -> int:
        return (self.path.stat().st_size - self._start) // (8 * self._width)

    def truncate(self, count: int) -> None:
        os.truncate(self.path, self._start + 8 * self._width * count)

    def read(self, first: int, count: int) -> Floats:
        offset, fixed = self._start + 8 * self._width * first, 1 + self._sensors
        numbers = np.fromfile(self.path, "<f8", count * self._width, offset=offset)
        stored = numbers.reshape(-1, self._width)
        channels, absent = dict(zip(self.channels, stored.T[fixed:])), np.full(len(stored), np.nan)
        return np.column_stack([stored[:, :fixed], *(channels.get(c, absent) for c in CHANNELS)])

    def blocks(self) -> Iterator[Floats]:
        count = len(self)
        return (self.read(first, min(_BLOCK, count - first)) for first in range(0, count, _BLOCK))
