"""Reads lines as they arrive: from standard input, a named pipe or a growing log file.

A log file is open only during each read. On Windows an open file cannot be renamed, so the logger
could not rotate it otherwise.
"""

import os
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from moldfem.errors import InputError
from moldfem.logs.sources.sheets import format_of
from moldfem.tables.encoding import Decoder
from moldfem.tables.text import open_input

STDIN = 0  # file descriptor
_CHUNK_SIZE = 1 << 16  # bytes that are decoded at a time
_POLL_INTERVAL, _RETRY_INTERVAL = 0.004, 0.1  # s to wait after no new data, and after an error
_REOPEN_INTERVAL = 1.0  # s; a network share may report a file's new size late
_REPORT_ERROR_AFTER = 2.0  # s for which opening the file may fail before the user is informed
_MAX_READ_SIZE = 1 << 22  # bytes; limits the memory for catching up with a long log
_OVERLAP = 256  # bytes that are read again, to check that the file has not been rewritten


@dataclass(frozen=True)
class Notice:
    """A message from a source to the user."""

    text: str
    new_file: bool = False  # whether the next lines start a new log


class Delivery(list[str]):
    """Lines from a source that cannot repeat them, once it has heard that they are processed."""

    def __init__(self, lines: Iterable[str]) -> None:
        super().__init__(lines)
        self.is_processed = threading.Event()


class Gap(NamedTuple):
    """Whole lines of a file that are not read."""

    start: int  # bytes
    end: int
    lines: int


class TextOnlyDecoder(Decoder):
    """A decoder that refuses binary formats, which cannot be read while they grow."""

    def __init__(self, names: tuple[str, ...]) -> None:
        super().__init__(names)
        self._signature = b""

    def feed(self, data: bytes, last: bool = False) -> list[str]:
        if len(self._signature) < 8:
            self._signature += data[:8]
            if kind := format_of(self._signature):
                raise InputError(
                    f"a {'workbook or zip' if kind == 'zip' else kind} file cannot be followed as "
                    "it grows. Use `moldfem estimate`, or log to CSV or JSON lines."
                )
        return super().feed(data, last)


def read_descriptor(descriptor: int, names: tuple[str, ...]) -> Iterator[list[str]]:
    """Yield lines from a file descriptor until it ends. `names` help to detect the code page."""
    decoder = TextOnlyDecoder(names)
    while data := os.read(descriptor, _CHUNK_SIZE):
        yield decoder.feed(data)
    yield decoder.feed(b"", last=True)


def read_named_pipe(path: Path, names: tuple[str, ...]) -> Iterator[list[str]]:
    with path.open("rb", buffering=0) as stream:
        yield from read_descriptor(stream.fileno(), names)


def check_readable(path: Path) -> None:
    """Raise `InputError` if the file cannot be opened.

    A missing file is reported at once. An existing file is tried again for a short time, because
    the logger may have locked it.
    """
    deadline = time.monotonic() + _REPORT_ERROR_AFTER
    while time.monotonic() < deadline and path.is_file():
        with suppress(OSError), path.open("rb"):
            return
        time.sleep(_RETRY_INTERVAL)
    with open_input(path):
        pass


def _stat_or_none(path: Path) -> os.stat_result | None:
    with suppress(FileNotFoundError):
        return path.stat()
    return None


class FileTail:
    """Reads what is appended to one file, even after the logger has renamed it."""

    def __init__(self, path: Path) -> None:
        self._path = self._current_path = path
        self._last_stat: os.stat_result | None = None
        self.offset, self._overlap, self._last_read_time = 0, b"", 0.0

    def _is_same_file(self, stat: os.stat_result | None) -> bool:
        return bool(stat and (not self._last_stat or os.path.samestat(stat, self._last_stat)))

    def _locate(self) -> os.stat_result | None:
        """Return the file's status. If the file was renamed, search its folder for it."""
        if self._is_same_file(stat := _stat_or_none(self._current_path)) or not self._last_stat:
            return stat
        for candidate in self._path.resolve().parent.iterdir():
            with suppress(OSError):
                if self._is_same_file(stat := candidate.stat()):
                    self._current_path = candidate
                    return stat
        return None

    def skip_to(self, offset: int) -> None:
        self.offset, self._overlap = offset, b""

    def read(self, limit: int = _MAX_READ_SIZE) -> bytes | None:
        """Return some new bytes, or None if the log has been rotated or truncated."""
        # Look for a new file first, so that the old one is read to its end after the rotation.
        at_path = _stat_or_none(self._path)
        rotated = bool(at_path and at_path.st_size and not self._is_same_file(at_path))
        if not (stat := self._locate()):
            time.sleep(0 if rotated else _RETRY_INTERVAL)
            return None if rotated else b""
        unchanged = (
            self._last_stat
            and stat.st_size == self.offset
            and stat.st_mtime_ns == self._last_stat.st_mtime_ns
        )
        if unchanged and not rotated and time.monotonic() < self._last_read_time + _REOPEN_INTERVAL:
            return b""
        with self._current_path.open("rb") as stream:
            if not self._is_same_file(stat := os.fstat(stream.fileno())):
                return b""
            stream.seek(self.offset - len(self._overlap))
            data = stream.read(len(self._overlap) + min(stat.st_size + _CHUNK_SIZE, limit))
        self._last_stat, self._last_read_time = stat, time.monotonic()
        if not data.startswith(self._overlap) or (rotated and data == self._overlap):
            return None
        new_data, self._overlap = data[len(self._overlap) :], data[-_OVERLAP:]
        self.offset += len(new_data)
        return new_data


def follow_file(
    path: Path, names: tuple[str, ...], stop: threading.Event, gap: Gap | None = None
) -> Iterator[list[str] | Notice | Gap]:
    """Yield the lines of a growing log from its start, like `tail -F`, until `stop` is set."""
    tail, decoder, failures = FileTail(path), TextOnlyDecoder(names), 0
    while not stop.is_set():
        if gap and tail.offset == gap.start:
            tail.skip_to(gap.end)
            yield gap
            gap = None
        try:
            data = tail.read(gap.start - tail.offset) if gap else tail.read()
            failures = 0
        except OSError as error:
            failures += 1
            if failures == round(_REPORT_ERROR_AFTER / _RETRY_INTERVAL):
                yield Notice(f"the log cannot be read ({error.strerror}); trying again")
            stop.wait(_RETRY_INTERVAL)
            continue
        if data is None:
            yield decoder.feed(b"", last=True)
            yield Notice(
                "the log was rotated or truncated; reading the new one from its start",
                new_file=True,
            )
            tail, decoder, gap = FileTail(path), TextOnlyDecoder(names), None
        elif data:
            yield from (
                decoder.feed(data[start : start + _CHUNK_SIZE])
                for start in range(0, len(data), _CHUNK_SIZE)
            )
        else:
            stop.wait(_POLL_INTERVAL)
