"""A result file that is appended to, and that other programs may delete or replace meanwhile."""

import os
import shutil
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from moldfem.files import replacing, writing
from moldfem.lines import count_lines, last_lines

_RECENT_BYTES = 1_000_000  # that are remembered: about an hour of a table
_MARKED_BYTES = 200

Mark = tuple[int, int, int]  # a file's lines and bytes at some time, and the CRC of its last bytes


def _checksum(stream: BinaryIO, size: int) -> int:
    start = stream.seek(max(size - _MARKED_BYTES, 0))
    return zlib.crc32(stream.read(size - start))


def lines_in(path: Path, mark: Mark | None) -> int:
    """Return a file's complete lines. Those before a mark that still fits are not read."""
    if not path.exists():
        return 0
    with path.open("rb") as stream:
        lines, size, _ = mark if mark and _checksum(stream, mark[1]) == mark[2] else (0, 0, 0)
        return lines + count_lines(stream, size)


def set_aside(path: Path) -> Path:
    """Keep a copy of a user's version of a result file, and return its path."""
    return Path(shutil.copyfile(path, path.with_stem(f"{path.stem}.edited")))


class GrowingFile:
    """A table has a `header`, and already has some `lines`. A binary file has neither."""

    def __init__(self, path: Path, header: bytes = b"", lines: int | None = None) -> None:
        self.path, self.lines, self._header, self._recent = path, lines, header, bytearray()
        self._open()
        with writing(path.parent):
            self.append(b"" if self.size else header)

    def _open(self) -> None:
        with writing(self.path.parent):
            self._stream = self.path.open("a+b")
        self._status = os.fstat(self._stream.fileno())
        self.size = self._status.st_size

    def close(self) -> None:
        with suppress(OSError):  # `append` has reported a full disk
            self._stream.close()

    def append(self, data: bytes) -> None:
        if data:
            self._stream.write(data)
            self._stream.flush()
            self.size += len(data)
            if self.lines is not None:
                self.lines += data.count(b"\n")
                self._recent += data
                del self._recent[:-_RECENT_BYTES]

    @property
    def mark(self) -> Mark:
        return self.lines or 0, self.size, _checksum(self._stream, self.size)

    def repair(self) -> str | None:
        """Undo what another program has done to the file, and return that as a few words."""
        try:
            status = self.path.stat()
        except FileNotFoundError:
            self._write_again()
            return "deleted"
        if not os.path.samestat(status, self._status):
            set_aside(self.path)
            self._write_again()
            return f"replaced (that version is now {self.path.stem}.edited{self.path.suffix})"
        if status.st_size != self.size and self.lines is not None:
            lost = self._complete(self.lines)
            return f"overwritten, and {lost:,} older rows are lost" if lost else "overwritten"
        return None

    def _write_again(self) -> None:
        """The open file still has all its contents, though it has lost its name."""
        with replacing(self.path) as scratch, scratch.open("wb") as copy:
            self._stream.seek(0)
            shutil.copyfileobj(self._stream, copy)
        self.close()
        self._open()

    def _complete(self, lines: int) -> int:
        """Add the recent rows that the new version lacks, and an empty line for each older one.

        Return the number of those.
        """
        size, start = self._stream.seek(0, os.SEEK_END), last_lines(self._stream, 1)
        self._stream.seek(start)
        end = self._stream.read()
        data = self._header if not size else b"" if end.endswith(b"\n") else b"\n"
        missing = lines - count_lines(self._stream) - data.count(b"\n")
        rows = self._recent.splitlines(keepends=True)[len(self._recent) == _RECENT_BYTES :]
        # They follow the row with the new version's last time. A spreadsheet may have rewritten it.
        time = b"".join(end.splitlines()[-1:]).partition(b",")[0] + b","
        same = [index + 1 for index, row in enumerate(rows) if row.startswith(time)]
        rows = rows[max([*same, len(rows) - max(missing, 0), 0]) :]
        data += b"\n" * (missing - len(rows)) + b"".join(rows)
        self._stream.write(data)
        self._stream.flush()
        self.size, self.lines = size + len(data), lines - min(missing, 0)
        return max(missing - len(rows), 0)
