"""Lines from standard input or from a log that is still growing."""

import codecs
import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from moldfem.tables.text import FALLBACK, MAX_LINE_LENGTH, detect_encoding

_CHUNK = 1 << 16
_POLL = 0.004  # s
_OVERLAP = 256  # bytes that are read again, to see that the file is still the same


@dataclass(frozen=True)
class Notice:
    text: str
    new_file: bool = False


class LineSplitter:
    """Bytes in, whole lines out. A line past the limit is replaced by a short one that says so."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._head = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._rest = ""
        self._after_return = self._overlong = False

    def feed(self, data: bytes) -> list[str]:
        if self._decoder is None:
            data = self._head = self._head + data
            if b"\n" not in data and b"\r" not in data and len(data) < _CHUNK:
                return []
            self._decoder = codecs.getincrementaldecoder(detect_encoding(data, self._names))(
                FALLBACK
            )
        text = self._decoder.decode(data)
        if text:
            ends_in_return = text.endswith("\r")
            text = text.removeprefix("\n") if self._after_return else text
            self._after_return = ends_in_return
        *lines, self._rest = (self._rest + text.replace("\r\n", "\n").replace("\r", "\n")).split(
            "\n"
        )
        if lines and self._overlong:
            lines[0], self._overlong = f"(over {MAX_LINE_LENGTH:,} characters)", False
        if len(self._rest) > MAX_LINE_LENGTH:
            self._rest, self._overlong = "", True
        # Truncation under a writer that keeps its place leaves a run of zero bytes.
        return [line.lstrip("\0\ufeff") + "\n" for line in lines]

    def finish(self) -> list[str]:
        """The last line, if it never got its line end."""
        rest = self._rest if self._decoder else self._head.decode("utf-8", FALLBACK)
        return [rest] if rest and not self._overlong else []


def standard_input(names: tuple[str, ...]) -> Iterator[list[str] | Notice]:
    splitter = LineSplitter(names)
    while data := os.read(0, _CHUNK):
        yield splitter.feed(data)
    yield splitter.finish()


def _is_replaced(path: Path, stream: BinaryIO) -> bool:
    with suppress(OSError):  # between the old file's renaming and the new one's creation
        named = path.stat()
        return named.st_size > 0 and not os.path.samestat(named, os.fstat(stream.fileno()))
    return False


def _follow(
    path: Path, stream: BinaryIO, splitter: LineSplitter, stop: threading.Event
) -> Iterator[list[str]]:
    """Until the file is replaced or truncated."""
    seen = b""
    position = 0
    while not stop.is_set():
        replaced = _is_replaced(path, stream)  # asked first, so that the old file is drained after
        stream.seek(position - len(seen))
        data = stream.read(len(seen) + _CHUNK)
        if not data.startswith(seen) or (replaced and data == seen):
            yield splitter.finish()
            return
        if fresh := data[len(seen) :]:
            position, seen = position + len(fresh), data[-_OVERLAP:]
            yield splitter.feed(fresh)
        else:
            stop.wait(_POLL)


def growing_file(
    path: Path, names: tuple[str, ...], stop: threading.Event
) -> Iterator[list[str] | Notice]:
    while not stop.is_set():
        try:
            with path.open("rb", buffering=0) as stream:
                splitter = LineSplitter(names)
                if not stream.seekable():  # a named pipe
                    yield from map(splitter.feed, iter(lambda: stream.read(_CHUNK), b""))
                    yield splitter.finish()
                    return
                yield from _follow(path, stream, splitter, stop)
        except FileNotFoundError:
            stop.wait(0.1)
            continue
        if not stop.is_set():
            yield Notice(
                "the log was rotated or truncated; reading the new one from its start",
                new_file=True,
            )
