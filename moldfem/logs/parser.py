"""Parses the lines of one sheet or stream as they arrive: first its layout, and then its rows."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace

import numpy as np

from moldfem.arrays import Integers
from moldfem.errors import quoted
from moldfem.logs.common.context import Context
from moldfem.logs.common.records import Records, as_single_values
from moldfem.logs.layout import search
from moldfem.logs.layout.table import Table
from moldfem.logs.rows.row_filter import RowFilter
from moldfem.logs.rows.table_reader import LongReader, TableReader, WideReader
from moldfem.logs.rows.time_reader import Timeline, TimeReader
from moldfem.logs.sources.json_lines import JsonTable, parse_json_line
from moldfem.tables.spelling import is_number
from moldfem.tables.text import split

MAX_PREAMBLE = 20_000  # lines before the first row of data
_MAX_PREAMBLE_CHARS = 20_000_000  # characters in those lines
_MIN_BLOCK_LINES = 64  # lines in the first block; later blocks double in size
_MAX_BLOCK_CELLS = 300_000  # cells that are read at once
_MAX_OTHER_SIGNAL_LINES = 1000  # after this many pending lines, rows of other signals are dropped


@dataclass(frozen=True)
class FoundTable:
    """A table's reader, and where the table is."""

    sheet: str
    line: int  # the number of the first line of data
    reader: TableReader

    def describe(self) -> str:
        """Return the table's layout and time, as the continuation of a note."""
        table = self.reader.table
        layout = ", a time for each" if len(table.times) > 1 else ""
        layout = ", one value a row" if table.long else layout
        commas = "; decimal commas" if table.decimal_mark == "," else ""
        return f"{layout}; {self.reader.time_readers[0].describe()}{commas}"


class LogParser:
    """Turns lines into records.

    While it searches for a table, the parser stores the lines as *pending*. Once it has found one,
    it reads rows until a new header starts another search. That happens after log rotation, and in
    logs that were joined.
    """

    def __init__(self, context: Context, sheet: str, timeline: Timeline) -> None:
        self._context, self._sheet, self._timeline = context, sheet, timeline
        self.first_table: FoundTable | None = None
        self.current_table: FoundTable | None = None
        self.styles: dict[TimeReader, str] = {}  # of each table that has given records
        self._row_filter: RowFilter | None = None
        self._head: list[str] = []  # the lines above the current table's data
        self._json: JsonTable | None = None
        self._searching = True
        self._block_lines = _MIN_BLOCK_LINES
        self._pending: list[str] = []
        self._pending_numbers: list[int] = []  # their line numbers, or 0 for inserted lines
        self._line_count = self._last_search_size = self._search_start_line = 0

    @property
    def style(self) -> str:
        """The style in which `label` shows the current table's times."""
        return self.current_table.reader.time_readers[0].style if self.current_table else "row"

    def restart(self) -> None:
        """Count the lines from the top of a new file."""
        self._line_count = self._search_start_line = 0

    def skip_lines(self, count: int) -> None:
        self._line_count += count

    def feed(self, lines: list[str]) -> Iterator[Records]:
        """Yield the records that these further lines make available."""
        numbers = np.arange(self._line_count + 1, self._line_count + 1 + len(lines))
        self._line_count += len(lines)
        if not (self.current_table or self._json) and self._are_json(self._pending + lines[:200]):
            self._json = JsonTable()
            self._last_search_size = 0
            lines = self._pending + lines
            numbers = np.append(self._pending_numbers, numbers).astype(int)
            self._pending, self._pending_numbers = [], []
        if self._json is None:
            yield from self._process(lines, numbers)
        else:
            for start in range(0, len(lines), 500):
                block = slice(start, start + 500)
                converted = self._convert_json(self._json, lines[block], numbers[block])
                yield from self._process(*converted)

    def finish(self) -> Iterator[Records]:
        """Yield the records of the pending lines. Raise NoTable if there was no table at all."""
        while self._searching and self._search(more_expected=False):
            yield from self._process(*self._end_search())
        if self._row_filter is None:
            raise search.no_table_error(self._context, self._pending)
        self._row_filter.check_loss_rate(at_end=True)
        unread = [n for n, line in zip(self._pending_numbers, self._pending) if line.strip() and n]
        self._context.summary.skip(np.array(unread), "no readings follow this header")

    def _are_json(self, lines: list[str]) -> bool:
        """Return whether at least half of the lines are JSON, and any has a signal and a number."""
        filled = [line for line in lines[-400:] if line.strip()]
        messages = list(filter(None, map(parse_json_line, filled)))
        return len(messages) >= len(filled) / 2 and any(
            any(map(self._context.finder.find, (*row, *row.values())))
            and any(map(is_number, row.values()))
            for rows in messages
            for row in rows
        )

    def _convert_json(
        self, table: JsonTable, lines: list[str], numbers: Integers
    ) -> tuple[list[str], Integers]:
        """Return JSON lines as table lines with their numbers. A new key starts a new search."""
        messages = list(map(parse_json_line, lines))
        old_header = table.header
        garbled = [
            index for index, rows in enumerate(messages) if not rows and lines[index].strip()
        ]
        self._context.summary.skip(numbers[garbled], "no JSON", [lines[index] for index in garbled])
        lines = table.format_rows([row for rows in messages for row in rows])
        if table.header != old_header:
            padding = "\x1f" * (table.header.count("\x1f") - old_header.count("\x1f"))
            self._searching = True
            self._last_search_size = 0
            self._pending = [table.header, *(line + padding for line in self._pending[1:])]
            self._pending_numbers = [0, *self._pending_numbers[1:]]
        return lines, np.repeat(numbers, list(map(len, messages)))

    def _process(self, lines: list[str], numbers: Integers) -> Iterator[Records]:
        """Pass the lines, a block at a time, to the search or to the current table's reader."""
        start = 0
        while start < len(lines):
            searched = max(_MIN_BLOCK_LINES, len(self._pending))
            end = start + (searched if self._searching else self._block_lines)
            if not self._searching:
                start += yield from self._read_rows(lines[start:end], numbers[start:end])
            elif self._add_pending(lines[start:end], numbers[start:end]) and self._search(True):
                data, data_numbers = self._end_search()
                lines, numbers = data + lines[end:], np.append(data_numbers, numbers[end:])
                start = 0
            else:
                start = end

    def _add_pending(self, lines: list[str], numbers: Integers) -> bool:
        """Store lines for the search. Return whether enough are new to search again."""
        # A long table may start with any number of rows of other signals.
        if len(self._pending) > _MAX_OTHER_SIGNAL_LINES and not search.names_a_signal(
            self._context, self._pending[-300:] + lines
        ):
            if search.is_unrelated_data(self._context, self._pending):
                raise search.no_table_error(self._context, self._pending)
            if search.looks_like_data(lines[-1]):
                self._context.summary.skip(numbers, "not a signal of this model", lines)
                return False
        self._pending += lines
        self._pending_numbers += numbers.tolist()
        return len(self._pending) < 200 or len(self._pending) > 1.1 * self._last_search_size

    def _search(self, more_expected: bool) -> bool:
        """Return whether the pending lines hold a table, and if so set up its reader."""
        context, lines = self._context, self._pending
        self._last_search_size = len(lines)
        too_many = len(lines) > MAX_PREAMBLE or sum(map(len, lines)) > _MAX_PREAMBLE_CHARS
        table = search.find_table(context, lines, more_expected and not too_many)
        if table is None:
            if too_many or search.is_unrelated_data(context, lines):
                raise search.no_table_error(context, lines)
            return False
        table = replace(self._with_earlier_units(table), is_messages=self._json is not None)
        kind = LongReader if table.long else WideReader
        reader = kind(context, table, self._sheet, self._timeline)
        if table.times[0].guessed:
            name = table.name_of(table.times[0].columns[0])
            context.warnings.add(
                f"column {quoted(name)} is taken for the time in seconds, as it rises evenly. Give "
                f"--read-as {quoted(name + '=time [s]')} to confirm that, or its true unit or role."
            )
        if self.current_table and table.times[0].columns:  # the same time columns keep their state
            earlier = {old.time: old for old in self.current_table.reader.time_readers}
            reader.time_readers = [earlier.get(new.time, new) for new in reader.time_readers]
        self._head = lines[: table.first_row]
        self._row_filter = RowFilter(context, reader, self._head, first_row=lines[table.first_row])
        self.current_table = FoundTable(self._sheet, self._pending_numbers[table.first_row], reader)
        self.first_table = self.first_table or self.current_table
        return True

    def _with_earlier_units(self, table: Table) -> Table:
        """Take missing units from the previous table, as a repeated header may lack its units."""
        earlier = self.current_table.reader.table.signal_columns if self.current_table else []
        units = {column.signal: column.unit for column in earlier}
        columns = [replace(c, unit=c.unit or units.get(c.signal, "")) for c in table.signal_columns]
        return replace(table, signal_columns=columns)

    def _end_search(self) -> tuple[list[str], Integers]:
        """Switch to reading rows. Return the pending lines of data, and their numbers."""
        lines, numbers = self._pending, self._pending_numbers
        self._pending, self._pending_numbers = [], []
        self._searching = False
        self._last_search_size = 0
        self._block_lines = max(_MIN_BLOCK_LINES, len(lines))
        return lines[len(self._head) :], np.array(numbers[len(self._head) :], int)

    def _read_rows(self, lines: list[str], numbers: Integers) -> Generator[Records, None, int]:
        """Yield the records up to the next header, and return the number of lines consumed."""
        assert self._row_filter and self.current_table
        row_filter, table = self._row_filter, self.current_table.reader.table
        records, consumed = row_filter.read(lines, numbers, self._search_start_line)
        row_filter.check_loss_rate(at_end=False)
        if records is not None and len(records):
            self.styles[self.current_table.reader.time_readers[0]] = self.style
            if self._json is not None:  # a key that a message leaves out gives no record
                records = as_single_values(records)
                records = records[~np.isnan(records["values"])]
            yield records
        width = max(len(table.headings), 0 if table.long else len(self._context.signals.names))
        self._block_lines = min(2 * self._block_lines, max(20, _MAX_BLOCK_CELLS // width))
        if consumed < len(lines):
            self._searching = True
            self._search_start_line = int(numbers[consumed])
            # A new row of units comes without a header, so the old header is put above it.
            head = [line for line in self._head if split(line, table.separator) == table.headings]
            head = head[-1:] if row_filter.is_new_units_row(lines[consumed]) else []
            head += row_filter.trailing_lines
            self._pending, self._pending_numbers = head, [0] * len(head)
        return consumed
