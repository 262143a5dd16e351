"""The sheets of a spreadsheet workbook, as lines that the text readers understand."""

import datetime
import zipfile
from collections.abc import Iterator
from pathlib import Path

from moldfem.errors import InputError
from moldfem.tables.text import WORKBOOK_SEPARATOR, opened

MAX_UNPACKED = 1_000_000_000  # bytes; a sheet is held in memory whole
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_workbook(path: Path) -> bool:
    with opened(path) as stream:
        return stream.read(4) in _SIGNATURES


def _as_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime.datetime):
        return cell.isoformat()
    if isinstance(cell, datetime.timedelta):
        return str(cell.total_seconds())
    return str(cell).replace("\n", " ")


def read_sheets(path: Path) -> Iterator[tuple[str, Iterator[str]]]:
    """The name and the lines of each sheet."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
                    raise InputError(
                        f"{path}: unpacks to more than the limit of 1 GB. Save it as CSV, "
                        "which has no such limit."
                    )
        with opened(path) as stream:
            workbook = CalamineWorkbook.from_filelike(stream)
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            if sheet.height:
                rows = ([*map(_as_text, row), "\n"] for row in sheet.iter_rows())
                yield name, map(WORKBOOK_SEPARATOR.join, rows)
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: not a readable workbook ({error}). Save the table again as .xlsx or CSV."
        ) from None
