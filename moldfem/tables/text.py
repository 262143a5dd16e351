"""Reads small text files, and splits lines into cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from moldfem.errors import InputError
from moldfem.tables.encoding import wide_encoding

MAX_SMALL_FILE = 10_000_000  # bytes, for case files and lists
SEPARATORS = ("\t", ";", ",", "|", " ")
CELL_SEPARATOR = "\x1f"  # joins cells that do not come from delimited text, as in a workbook


@contextmanager
def open_input(path: Path) -> Iterator[BinaryIO]:
    """Open a file to read bytes, and raise `InputError` if that fails."""
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    with stream:
        yield stream


def _refuse_other_code_pages(path: Path, raw: bytes) -> None:
    """Refuse text that is neither UTF-8 nor Western. Comments are not checked.

    Western words seldom have three non-ASCII letters close together, but other scripts do.
    """
    for number, line in enumerate([] if raw.isascii() else raw.splitlines(), 1):
        uncommented = re.split(rb"#|//", line)[0]
        if "\ufffd" in uncommented.decode("utf-8", "replace") and re.search(
            rb"[\x80-\xff]{3}|(?:[\x80-\xff].){4}", uncommented
        ):
            raise InputError(
                f"{path}, line {number}: the text is in an unknown code page. Save the file as "
                "UTF-8."
            )


def _unicode_or_western(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def read_small_text(path: Path) -> str:
    """Return the text of a case file, a point list or a geometry, with LF line ends.

    Lines that are not Unicode are decoded as Western (cp1252). Unlike in a log, there are no known
    names from which to detect another code page.
    """
    with open_input(path) as stream:
        raw = stream.read(MAX_SMALL_FILE + 1)
    if len(raw) > MAX_SMALL_FILE:
        raise InputError(
            f"{path}: larger than the limit of {MAX_SMALL_FILE // 10**6} MB for this kind of file. "
            "Check that it is the file you meant."
        )
    if encoding := wide_encoding(raw):
        text = raw.decode(encoding, "replace")
    else:
        _refuse_other_code_pages(path, raw)
        text = "".join(map(_unicode_or_western, raw.splitlines(keepends=True)))
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")


def split(line: str, separator: str) -> list[str]:
    """Return the cells of one line. The separator " " means any run of whitespace."""
    if '"' not in line or separator == CELL_SEPARATOR:
        return line.split(None if separator == " " else separator)
    try:
        return next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def join_cells(cells: Iterable[str]) -> str:
    """Join cells into a line that `split` can separate again, whatever the cells contain."""
    return CELL_SEPARATOR.join([*(" ".join(cell.split()) for cell in cells), ""])


def separators_in(lines: Sequence[str]) -> list[str]:
    """Return the separators that these lines may use."""
    if any(CELL_SEPARATOR in line for line in lines[:1]):
        return [CELL_SEPARATOR]
    return [mark for mark in SEPARATORS if mark == "," or any(mark in line for line in lines)]
