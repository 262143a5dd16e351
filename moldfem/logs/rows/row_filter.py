"""Separates a table's data rows from other lines, which are skipped or start the next table."""

from itertools import accumulate

import numpy as np

from moldfem.arrays import Flags, Integers, Texts, factorize
from moldfem.errors import InputError
from moldfem.logs.common.context import Context
from moldfem.logs.common.records import Records
from moldfem.logs.common.signal_names import heading_matches
from moldfem.logs.layout.sample import COMMENT_WORDS
from moldfem.logs.layout.search import NoTable, is_labelled
from moldfem.logs.layout.stated_units import is_sensor_unit
from moldfem.logs.rows.cell_array import CellArray, is_cut_off, split_lines
from moldfem.logs.rows.table_reader import TableReader
from moldfem.logs.rows.value_reader import parse_numbers
from moldfem.tables.encoding import UnterminatedLine
from moldfem.tables.text import separators_in, split

_MAX_UNTIMED_ROWS = 5000  # reading stops after this many rows without a time, if none had one


def no_rows_error(context: Context) -> NoTable:
    return NoTable(
        f"no row could be read: {context.summary.causes()}. Each row needs a time, and one cell "
        "under each heading. Or name the columns by position, as in --read-as '#1=time'."
    )


class RowFilter:
    """Passes the valid rows of one table to its reader, and reports the others.

    `head` holds the lines above the `first_row`. They may appear again in joined logs.
    """

    def __init__(
        self, context: Context, reader: TableReader, head: list[str], first_row: str
    ) -> None:
        self._context, self._reader, self._head = context, reader, set(head)
        table = self._table = reader.table
        self._value_columns = table.value_columns
        time_columns = [column for time in table.times for column in time.columns]
        # Where each signal has its own time, the later columns may end early.
        self._min_cells = 1 + (
            min(self._value_columns)
            if len(table.times) > 1
            else max(*self._value_columns, *time_columns, table.long.name if table.long else 0)
        )
        self._ends_with_comment = heading_matches(COMMENT_WORDS, table.headings[-1])
        first_cells = split(first_row, table.separator)
        self._rows_are_labelled = is_labelled(first_cells, self._value_columns)
        self._previous_row: list[str] = []
        self._last_cells: dict[int, str] = {}
        self._good_count = self._too_wide_count = self._untimed_count = 0
        self.trailing_lines: list[str] = []  # since the last row; they may be the next preamble

    def check_loss_rate(self, at_end: bool) -> None:
        """Raise an error if so many rows are unusable that the others cannot be trusted."""
        if self._untimed_count > _MAX_UNTIMED_ROWS and not self._good_count:
            raise no_rows_error(self._context)
        min_count = 100 if not at_end else 2 if self._good_count else 1
        if self._too_wide_count >= max(min_count, self._good_count / 2):
            raise InputError(
                "many rows have more cells than headings, as when decimal commas are not quoted. "
                "Export the log with ';' between cells, or with decimal points."
                if self._table.separator == ","
                else "many rows have more cells than headings. Give each column a heading, or "
                "name each by its position, as in --read-as '#3=NAME'."
            )

    def is_new_units_row(self, line: str) -> bool:
        """Return whether the line is a row of units that differs from the table's own."""
        row = split(line, self._table.separator)
        cells = [row[column] for column in self._value_columns[:20] if column < len(row)]
        words = (cell for cell in cells if len(cell) < 12 and not cell.strip()[:1].isdigit())
        return not self._table.long and line not in self._head and any(map(is_sensor_unit, words))

    def _starts_new_table(self, line: str) -> bool:
        table, finder = self._table, self._context.finder
        row = split(line, table.separator)
        if row in (table.headings, table.headings[1:]):
            return False
        if table.long:
            return finder.count_sensors(row) > 2 or len(set(row) & set(table.headings) - {""}) > 1
        splits = (
            split(line, mark) for mark in {table.separator, *{*separators_in([line])} - {" "}}
        )
        sensor_count = sum(column.signal < finder.sensor_count for column in table.signal_columns)
        return self.is_new_units_row(line) or any(
            finder.count_sensors(cells) > min(sensor_count / 2, 5)
            for cells in splits
            if len(cells) >= min(2, len(table.headings))
        )

    def _data_rows_without_times(self, cells: Texts, lines: list[str]) -> Flags:
        """Return a mask of the data rows in a wide table that has no time column.

        A data row has a number under one of the first signals, or is at least no header or label.
        """
        leading = [column.indices[0] for column in self._table.signal_columns[:3]]
        numbers = parse_numbers(cells[:, leading], self._table.decimal_mark)
        is_data = np.isfinite(numbers).any(axis=1)
        for index in np.flatnonzero(~is_data).tolist():
            is_data[index] = (
                bool("".join(cells[index]).strip())
                and lines[index] not in self._head
                and not self._starts_new_table(lines[index])
            )
        if not self._rows_are_labelled and min(self._value_columns) > 0:
            is_data &= [not cell.strip()[:1].isalpha() for cell in cells[:, 0]]
        return is_data

    def _fill_in(self, cells: Texts) -> dict[int, str]:
        """Give each row of a long table its tag and time. Return the last cells of the time."""
        long, last = self._table.long, dict(self._last_cells)
        if long and long.tags_by_id:
            cells[:, long.name] = [long.tags_by_id.get(c.strip(), c) for c in cells[:, long.name]]
        for column in long.sparse if long else ():
            filled = accumulate(cells[:, column], lambda a, b: b or a, initial=last.get(column, ""))
            cells[:, column] = list(filled)[1:]
            last[column] = cells[-1, column]
        return last

    def read(
        self, lines: list[str], line_numbers: Integers, searched_up_to: int
    ) -> tuple[Records | None, int]:
        """Return the records up to the next table, and the number of lines that were consumed.

        Lines up to the number `searched_up_to` have already been tried as the start of a table.
        """
        block = split_lines(lines, self._table.separator, len(self._table.headings))
        last_cells = self._fill_in(block.cells)
        relevant = self._reader.relevant_rows(block.cells)
        cells = block.cells if relevant.all() else block.cells[relevant]
        times = [time_reader.parse(cells) for time_reader in self._reader.time_readers]
        timed = relevant.copy()
        timed[relevant] = (
            np.any([valid for _, valid in times], axis=0)
            if self._table.times[0].columns
            else self._data_rows_without_times(cells, lines)
        )
        for index in self._possible_headers(block, relevant, timed):
            is_new = lines[index] and line_numbers[index] > searched_up_to
            if is_new and self._starts_new_table(lines[index]):
                before = lines[:index], line_numbers[:index], searched_up_to
                return self.read(*before)[0] if index else None, index
        self._last_cells = last_cells
        good = self._good_rows(block, lines, line_numbers, relevant, timed)
        last = int(np.flatnonzero(good).max(initial=-1))
        earlier = [] if last >= 0 else self.trailing_lines
        self.trailing_lines = [*earlier, *lines[last + 1 :]][-400:]
        if last < 0:
            return None, len(lines)
        if not (keep := good[relevant]).all():
            cells = cells[keep]
            times = [(stamps[keep], valid[keep]) for stamps, valid in times]
        self._drop_cut_off_value(cells, block.counts[last], lines[last], line_numbers[[last]])
        self._good_count += len(cells)
        return self._reader.records(cells, times, line_numbers[good]), len(lines)

    def _drop_cut_off_value(self, cells: Texts, count: int, line: str, number: Integers) -> None:
        """Empty the last cell of the last row, if the file ends in the middle of that value."""
        previous = cells[-2].tolist() if len(cells) > 1 else self._previous_row
        row, self._previous_row = cells[-1, :count].tolist(), cells[-1].tolist()
        ends_in_value = isinstance(line, UnterminatedLine) and count - 1 in self._value_columns
        if ends_in_value and is_cut_off(row, previous):
            reason = "its last value looks cut off"
            self._context.summary.skip(number, reason, row[-1:], whole_row=False)
            cells[-1, count - 1] = ""

    def _possible_headers(self, block: CellArray, relevant: Flags, timed: Flags) -> list[int]:
        """Return the lines that may be a header. For each unknown tag, one line is enough."""
        possible = relevant & ~timed
        if self._table.long and not relevant.all():
            unknown = np.flatnonzero(~relevant)
            _, tag_of = factorize(block.cells[unknown, self._table.long.name].tolist())
            possible[unknown[np.unique(tag_of, return_index=True)[1]]] = True
        return np.flatnonzero(possible).tolist()

    def _good_rows(
        self,
        block: CellArray,
        lines: list[str],
        line_numbers: Integers,
        relevant: Flags,
        timed: Flags,
    ) -> Flags:
        """Return a mask of the rows with a time and the right cells, and report the other lines."""
        too_short = block.counts < self._min_cells
        too_wide = block.too_wide & (not self._ends_with_comment)
        good = timed & ~too_short & ~too_wide
        if good.all():
            return good
        table, summary, lost = self._table, self._context.summary, ~good
        if table.long:
            tags = block.cells[:, table.long.name]
            is_tag = (tags != "") & (tags != table.headings[table.long.name])
            unknown = ~relevant & ~too_short & is_tag
            summary.skip(line_numbers[unknown], "not a signal of this model", tags[unknown])
            lost &= ~unknown
        for index in np.flatnonzero(lost).tolist():  # blank lines and repeated headers are no loss
            is_blank = not lines[index].strip(table.separator + ' \t"')
            lost[index] = not (is_blank or lines[index] in self._head)
        untimed, malformed = np.flatnonzero(lost & ~timed), lost & timed
        self._untimed_count += len(untimed)
        self._too_wide_count += int((malformed & too_wide).sum())
        reason, examples = "no readings", [lines[index].strip() for index in untimed]
        if table.times[0].columns:
            reason = "no valid time"
            times = self._reader.time_readers[0].texts(block.cells[untimed])
            examples = [time.strip() or line for time, line in zip(times, examples)]
        summary.skip(line_numbers[untimed], reason, examples)
        short = np.flatnonzero(malformed & too_short)
        unfinished = np.array([isinstance(lines[index], UnterminatedLine) for index in short], bool)
        summary.skip(line_numbers[short[~unfinished]], "too few cells")
        summary.skip(line_numbers[short[unfinished]], "cut off")
        summary.skip(line_numbers[malformed & too_wide], "more cells than headings")
        return good
