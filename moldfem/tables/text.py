"""Bytes to lines to cells, in whatever encoding a file was saved."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from moldfem.errors import InputError

MAX_LINE_LENGTH = 2_000_000
MAX_COLUMNS = 50_000
MAX_SMALL_FILE = 10_000_000  # bytes, for case files and lists
SEPARATORS = ("\t", ";", ",", "|", " ")
WORKBOOK_SEPARATOR = "\x1f"  # joins the cells of a workbook's row into a line

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "gbk", "cp932", "cp949")


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# A file can be plain ASCII for a long way before its first legacy degree sign.
FALLBACK = "moldfem-western"
codecs.register_error(FALLBACK, _as_western)


def detect_encoding(head: bytes, names: Sequence[str] = ()) -> str:
    """The encoding of a file that starts with `head`. Known `names` settle legacy code pages."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    foreign = [name.casefold() for name in names if not name.isascii()]
    if not foreign or head.isascii():
        return "utf-8"

    def names_found(encoding: str) -> int:
        text = head.decode(encoding, "replace").casefold()
        return sum(name in text for name in foreign[:50])

    return max(("utf-8", *_CODE_PAGES), key=names_found)


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    with stream:
        yield stream


def _refuse_other_code_pages(path: Path, raw: bytes) -> None:
    """Western words seldom have three accented letters close together; other scripts do."""
    for number, line in enumerate([] if raw.isascii() else raw.splitlines(), 1):
        words = re.split(rb"#|//", line)[0]
        if "\ufffd" in words.decode("utf-8", "replace") and re.search(
            rb"[\x80-\xff]{3}|(?:[\x80-\xff].){4}", words
        ):
            raise InputError(
                f"{path}, line {number}: the text is in an unknown code page. Save the file as "
                "UTF-8."
            )


def read_small_text(path: Path) -> str:
    """A case, a list or a geometry. No known names can settle its code page, so Western is
    assumed."""
    with opened(path) as stream:
        raw = stream.read(MAX_SMALL_FILE + 1)
    if len(raw) > MAX_SMALL_FILE:
        raise InputError(
            f"{path}: larger than the limit of {MAX_SMALL_FILE // 10**6} MB for this kind of file. "
            "Check that it is the file you meant."
        )
    encoding = detect_encoding(raw[:4096])
    if encoding == "utf-8":
        _refuse_other_code_pages(path, raw)
    text = raw.decode(encoding, FALLBACK)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")


def read_lines(path: Path, names: Sequence[str] = ()) -> Iterator[str]:
    """The lines of a text file. Each ends in a newline, except perhaps the last."""
    with opened(path) as stream:
        encoding = detect_encoding(stream.read(1 << 18), names)
        stream.seek(0)
        text = io.TextIOWrapper(stream, encoding, FALLBACK, newline=None)
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_LENGTH + 1), ""), 1):
            if len(line) > MAX_LINE_LENGTH:
                raise InputError(
                    f"{path}, line {number}: longer than the limit of {MAX_LINE_LENGTH:,} "
                    "characters. Check that this is a text table with one row a line."
                )
            yield line


def split(line: str, separator: str) -> list[str]:
    """The cells of one line. A space as the separator stands for any run of spaces."""
    line = line.rstrip("\n")
    if '"' not in line or separator == WORKBOOK_SEPARATOR:
        return line.split(None if separator == " " else separator)
    try:
        reader = csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True)
        return next(reader, [])
    except csv.Error:
        return [line]


def separators_in(lines: Sequence[str]) -> list[str]:
    """The separators worth trying on these lines."""
    if any(WORKBOOK_SEPARATOR in line for line in lines[:1]):
        return [WORKBOOK_SEPARATOR]
    return [mark for mark in SEPARATORS if mark == "," or any(mark in line for line in lines)]
