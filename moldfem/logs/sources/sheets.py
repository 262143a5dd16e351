"""Reads files, folders and archives as sheets of text lines.

A file's format is detected from its contents, and never from its name.
"""

import bz2
import gzip
import itertools
import lzma
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

from moldfem.errors import InputError, located
from moldfem.files import writing
from moldfem.logs.sources.parquet_tdms import LineBlocks, parquet_lines, tdms_sheets
from moldfem.tables.encoding import MAX_LINE_LENGTH, OVERLONG, Decoder
from moldfem.tables.text import open_input
from moldfem.tables.workbook import read_sheets

MAX_SHEETS = 50_000
MAX_UNPACKED = 4_000_000_000  # bytes
MAX_RATIO = 300  # of the unpacked to the packed size; real logs have 5 to 50
_RATIO_CHECK_BYTES = 100_000_000  # up to this unpacked size, any ratio is accepted
_CHUNK_BYTES = 1 << 20
_MAGIC_BYTES = {
    b"PK\x03\x04": "zip",
    b"PK\x05\x06": "zip",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1\x15": "Parquet",
    b"TDSm": "TDMS",
    b"\x1f\x8b": "gzip",
    b"BZh91AY": "bzip2",
    b"\xfd7zXZ": "xz",
}
_UNPACKERS: dict[str, Callable[..., Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_ARCHIVE_ERRORS = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    RuntimeError,
    UnicodeError,
)
# Hidden files, lock files and indexes that other programs leave beside the logs.
_IGNORED_FILES = re.compile(
    r"(^|/)(\.[^/.]|~\$|__MACOSX/|Thumbs\.db$|desktop\.ini$|_(common_)?metadata$)"
    r"|\.tdms_index$",
    re.I,
)


@dataclass(frozen=True)
class Source:
    """A file, a member of an archive, or a sheet within one of those."""

    path: Path
    name: str  # as messages show it
    title: str  # as --read-as names it
    optional: bool = False  # it is part of a folder, archive or workbook, and may hold no log


def format_of(head: bytes) -> str | None:
    """Return the format of a file that starts with these bytes, or None for text."""
    return next((name for magic, name in _MAGIC_BYTES.items() if head.startswith(magic)), None)


def _natural_sort_key(name: object) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"([0-9]+)", str(name))]


def _sources_in_folder(folder: Path) -> list[Source]:
    """Return the files under a folder, except for the result folders that moldfem has written."""
    paths = sorted(itertools.islice(folder.rglob("*"), MAX_SHEETS + 1), key=_natural_sort_key)
    _check_file_count(len(paths), folder)
    result_folders = {
        path.parent
        for path in paths
        if path.name == "run.json" and path.with_name("summary.csv").exists()
    }
    sources = [
        Source(path, str(path), path.name, optional=True)
        for path in paths
        if path.is_file()
        and path.parent not in result_folders
        and not _IGNORED_FILES.search(path.relative_to(folder).as_posix())
    ]
    if not sources:
        raise InputError(f"{folder}: the folder holds no logs. Check the path.")
    return sources


def _check_file_count(count: int, container: object) -> None:
    if count > MAX_SHEETS:
        raise InputError(f"{container}: more than the limit of {MAX_SHEETS:,} files. Give fewer.")


def find_sources(logs: Sequence[str], stack: ExitStack) -> list[Source]:
    """Return the files that the LOG arguments refer to.

    A pipe can be read only once, so it is copied to a temporary file, which `stack` removes.
    """
    sources = []
    for log in dict.fromkeys(logs):
        path = Path(log)
        if log != "-" and path.is_dir():
            sources += _sources_in_folder(path)
        elif log == "-" or path.is_fifo():
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "log"
            stream = sys.stdin.buffer if log == "-" else stack.enter_context(open_input(path))
            with writing(copy), copy.open("wb") as target:
                shutil.copyfileobj(stream, target)
            sources.append(Source(copy, "standard input" if log == "-" else log, log))
        else:
            sources.append(Source(path, log, path.name))
    return sources


def _text_lines(path: Path, sensor_names: Sequence[str]) -> LineBlocks:
    decoder, line_count = Decoder(sensor_names), 0
    with open_input(path) as stream:
        for data in itertools.chain(iter(lambda: stream.read(_CHUNK_BYTES), b""), [b""]):
            lines = decoder.feed(data, last=not data)
            if OVERLONG in lines[:1] + lines[-1:]:
                raise InputError(
                    f"line {line_count + lines.index(OVERLONG) + 1}: longer than the limit of "
                    f"{MAX_LINE_LENGTH:,} characters. Check that this is a text table with one row "
                    "a line."
                )
            line_count += len(lines)
            yield lines


class _Unpacker:
    """Unpacks one archive, and the archives inside it, within the size limits."""

    def __init__(self, packed_size: int) -> None:
        self._packed_size, self._unpacked_size = packed_size, 0

    def check_size(self, size: int, packed_size: int = 0) -> None:
        """Check an unpacked size against `packed_size`, by default that of the whole archive."""
        ratio_limit = MAX_RATIO * (packed_size or self._packed_size)
        if size > min(MAX_UNPACKED, max(_RATIO_CHECK_BYTES, ratio_limit)):
            raise InputError(
                f"unpacks to more than the limit of {MAX_UNPACKED // 10**9} GB, or of {MAX_RATIO} "
                "times its size. Unpack it yourself, and give the files."
            )

    def copy(self, stream: IO[bytes], target: Path, packed_bytes_read: Callable[[], int]) -> None:
        size = 0
        with writing(target.parent):
            file = target.open("wb")
        with file:
            while data := stream.read(_CHUNK_BYTES):
                size += len(data)
                self._unpacked_size += len(data)
                self.check_size(self._unpacked_size)
                self.check_size(size, packed_bytes_read())
                with writing(target.parent):
                    file.write(data)


def _archive_members(
    source: Source, file_format: str, target: Path, unpacker: _Unpacker
) -> Iterator[Source]:
    """Unpack each member in turn into the temporary file `target`, and yield it."""
    try:
        if file_format != "zip":
            with open_input(source.path) as raw, _UNPACKERS[file_format](raw) as stream:
                unpacker.copy(stream, target, raw.tell)
            yield replace(source, path=target)
        else:
            with zipfile.ZipFile(source.path) as archive:
                members = [
                    member
                    for member in archive.infolist()
                    if not (member.is_dir() or _IGNORED_FILES.search(member.filename))
                ]
                _check_file_count(len(members), source.name)
                unpacker.check_size(sum(member.file_size for member in members))
                for member in sorted(members, key=lambda info: _natural_sort_key(info.filename)):
                    with archive.open(member) as stream:
                        unpacker.copy(stream, target, lambda: 0)
                    yield Source(
                        target,
                        name=f"{source.name}, {member.filename[:200]!r}",
                        title=member.filename.rpartition("/")[2],
                        optional=True,
                    )
    except _ARCHIVE_ERRORS as error:
        kind = "workbook or zip archive" if file_format == "zip" else f"{file_format} file"
        raise InputError(
            f"not a readable {kind} ({str(error)[:100]}). Copy or export it again."
        ) from None


def _in_blocks(lines: Iterator[str]) -> LineBlocks:
    return iter(lambda: list(itertools.islice(lines, 2000)), [])


def _is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return any(
                re.fullmatch(r"xl/workbook\.\w+|content\.xml", name) for name in archive.namelist()
            )
    except _ARCHIVE_ERRORS:
        return False


def open_sheets(
    source: Source, sensor_names: Sequence[str], unpacker: _Unpacker | None = None, depth: int = 0
) -> Iterator[tuple[Source, LineBlocks]]:
    """Yield each sheet of a file, and its lines. Read the lines before taking the next sheet.

    `sensor_names` help to detect the code page. `depth` counts the archives around `source`.
    """

    def sheet(kind: str, title: str) -> Source:
        return Source(source.path, f"{source.name}, {kind} {title!r}", title, optional=True)

    try:
        with open_input(source.path) as stream:
            file_format = format_of(stream.read(8))
        if file_format == "workbook" or (file_format == "zip" and _is_workbook(source.path)):
            for title, lines in read_sheets(source.path, source.name):
                yield sheet("sheet", title), _in_blocks(lines)
        elif file_format == "TDMS":
            for title, blocks in tdms_sheets(source.path):
                yield sheet("group", title), blocks
        elif file_format == "Parquet":
            yield source, parquet_lines(source.path, source.name)
        elif file_format is None:
            yield source, _text_lines(source.path, sensor_names)
        elif depth > 2:
            raise InputError(
                "archives are packed within archives. Unpack them, and give the files."
            )
        else:
            unpacker = unpacker or _Unpacker(source.path.stat().st_size)
            with tempfile.TemporaryDirectory() as folder:
                target = Path(folder, "member")
                for member in _archive_members(source, file_format, target, unpacker):
                    yield from open_sheets(member, sensor_names, unpacker, depth + 1)
    except InputError as error:
        raise located(source.name, error) from None
