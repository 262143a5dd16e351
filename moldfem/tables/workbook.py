"""Converts the sheets of a spreadsheet workbook into lines for the text readers."""

import datetime
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from moldfem.errors import InputError
from moldfem.tables.text import CELL_SEPARATOR, open_input

MAX_UNPACKED = 1_000_000_000  # bytes; a sheet is held in memory whole
_DAY_ZERO = datetime.datetime(1899, 12, 31)  # of the spreadsheet calendar
_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # zip (.xlsx, .ods) and OLE (.xls)


def is_workbook(path: Path) -> bool:
    with open_input(path) as stream:
        return stream.read(4) in _SIGNATURES


def _format_duration(duration: datetime.timedelta) -> str:
    """Return the duration as h:mm:ss.sss."""
    minutes, milliseconds = divmod(round(duration.total_seconds() * 1000), 60_000)
    return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell) if cell.is_integer() else cell)
    if isinstance(cell, datetime.timedelta):
        return _format_duration(cell)
    if isinstance(cell, datetime.date):
        if cell.year > 1900:
            return cell.isoformat()
        # A time of 24 hours or more is read as a date in the first days of the calendar.
        return _format_duration(datetime.datetime.fromisoformat(cell.isoformat()) - _DAY_ZERO)
    return " ".join(str(cell).split())


def _lines(sheet: Any) -> Iterator[str]:
    """Yield a sheet's rows. A cell that is merged over several rows counts in each of them."""
    starts, merged = defaultdict(list), dict[int, tuple[int, object]]()
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        starts[top].append((left - sheet.start[1], bottom))
    for index, row in enumerate(sheet.iter_rows()):
        for column, bottom in starts.get(index, ()):
            merged |= {column: (bottom, row[column])} if 0 <= column < len(row) else {}
        for column, (bottom, cell) in merged.items():
            row[column] = cell if index <= bottom else row[column]
        yield CELL_SEPARATOR.join([*map(_as_text, row), ""])


def read_sheets(path: Path, name: str) -> Iterator[tuple[str, Iterator[str]]]:
    """Yield the title and the lines of each sheet. Error messages call the file `name`."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED:
                    raise InputError(
                        f"{name}: unpacks to more than the limit of 1 GB. Save it as CSV, "
                        "which has no such limit."
                    )
        with open_input(path) as stream:
            workbook = CalamineWorkbook.from_filelike(stream)
        for title in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(title)
            if sheet.height:
                yield title, _lines(sheet)
    except (CalamineError, zipfile.BadZipFile) as error:
        if "Cell limit" in str(error):
            raise InputError(
                f"{name}: a sheet spans over 100 million cells, as when one far-off cell is "
                "filled. Find it with Ctrl+End and delete it, or save the table as CSV."
            ) from None
        raise InputError(
            f"{name}: not a readable workbook ({error}). Save the table again as .xlsx or CSV."
        ) from None
