"""heats.csv and strand.csv, which are copies of two tables of the database."""

import os
from collections.abc import Sequence
from pathlib import Path

from moldfem.history.database import Database, plate_column
from moldfem.lines import last_lines
from moldfem.result_files import HEATS, STRAND
from moldfem.tables.write import header_row, text_cell

EXPORTS = {"heats": HEATS, "strand": STRAND}
_REVISED_ROWS = 8  # at the end of a file: more than can have been unfinished when it was written
_ROWS_AT_ONCE = 2000


def headings(table: str, plates: Sequence[str]) -> list[str]:
    def of_plates(*names: str) -> list[str]:
        return [plate_column(label, name) for label in plates for name in names]

    if table == "strand":
        first = ("from_length", "to_length", "heat_number", "inspect", "time", "speed")
        return [*first, "level_swing", *of_plates("steel_flux", "exit_shell"), "cast_number", "id"]
    return [
        *("heat_number", "grade", "powder", "start", "end", "from_length", "to_length"),
        *of_plates("steel_flux", "fluctuation"),
        *of_plates("exit_shell", "boiling_margin"),
        *("speed", "steady_fraction", "events", "stickers", "cold_streaks", "cast_number", "id"),
    ]


def _cell(name: str, value: object) -> str:
    if isinstance(value, str):
        return value if name in ("start", "end", "time") else text_cell(value)
    return "" if value is None else f"{value:.10g}"


def export(database: Database, table: str, path: Path, plates: Sequence[str]) -> None:
    """Bring the file up to date. Only its last rows are written again, unless it was changed."""
    names, last_id = headings(table, plates), database.last_id(table)
    header = header_row(names).encode()
    with os.fdopen(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), "r+b") as stream:
        has_header = stream.readline(len(header)) == header
        offset = stream.seek(last_lines(stream, _REVISED_ROWS + 1))
        lines = stream.readlines()[: _REVISED_ROWS + 1]
        ids = [line.rpartition(b",")[2].strip() for line in lines]  # the last cell is the id
        after = int(ids[0]) if has_header and ids[0].isdigit() and int(ids[0]) <= last_id else 0
        if after and ids == [b"%d" % (after + n) for n in range(_REVISED_ROWS + 1)]:
            stream.seek(offset + len(lines[0]))
        else:
            after = stream.seek(0)
            stream.write(header)
        for start in range(after, last_id, _ROWS_AT_ONCE):
            for row in database.wide_rows(table, start, _ROWS_AT_ONCE):
                stream.write(",".join(_cell(n, row.get(n)) for n in names).encode() + b"\n")
        stream.truncate()
