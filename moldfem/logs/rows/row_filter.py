"""Separates a table's data rows from other lines, which are skipped or start the next table."""

import numpy as np

from moldfem.arrays import Flags, Integers, Texts, factorize
from moldfem.errors import InputError
from moldfem.logs.common.context import Context
from moldfem.logs.common.records import Records
from moldfem.logs.common.signal_names import heading_matches
from moldfem.logs.layout.preamble import has_temperature_unit
from moldfem.logs.layout.sample import COMMENT_WORDS
from moldfem.logs.layout.search import NoTable, is_labelled
from moldfem.logs.rows.cell_array import CellArray, is_cut_off, split_lines
from moldfem.logs.rows.table_reader import TableReader
from moldfem.logs.rows.value_reader import parse_numbers
from moldfem.tables.encoding import UnterminatedLine
from moldfem.tables.text import separators_in, split

_MAX_UNTIMED_ROWS = 5000  # reading stops after this many rows without a time, if none had one


def no_rows_error(context: Context) -> NoTable:
    return NoTable(
        f"no row could be read: {context.summary.causes()}. Each row needs a time, and one cell "
        "under each heading."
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
        self._rows_are_labelled = is_labelled(
            split(first_row, table.separator), self._value_columns
        )
        self._previous_row: list[str] = []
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
                else "many rows have more cells than headings. Give each column a heading."
            )

    def is_new_units_row(self, line: str) -> bool:
        """Return whether the line is a row of units that differs from the table's own."""
        row = split(line, self._table.separator)
        cells = [row[column] for column in self._value_columns[:20] if column < len(row)]
        return (
            not self._table.long
            and line not in self._head
            and any(
                has_temperature_unit(cell) and not cell.strip()[:1].isdigit()
                for cell in cells
                if len(cell) < 12
            )
        )

    def _starts_new_table(self, line: str) -> bool:
        table, finder = self._table, self._context.finder
        row = split(line, table.separator)
        if row in (table.headings, table.headings[1:]):
            return False
        if table.long:
            return finder.count_sensors(row) > 2 or len(set(row) & set(table.headings) - {""}) > 1
        splits = (
            split(line, separator)
            for separator in {table.separator, *set(separators_in([line])) - {" "}}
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
        is_data = np.isfinite(parse_numbers(cells[:, leading], self._table.decimal_mark)).any(
            axis=1
        )
        for index in np.flatnonzero(~is_data).tolist():
            is_data[index] = (
                bool("".join(cells[index]).strip())
                and lines[index] not in self._head
                and not self._starts_new_table(lines[index])
            )
        if not self._rows_are_labelled and min(self._value_columns) > 0:
            is_data &= [not cell.strip()[:1].isalpha() for cell in cells[:, 0]]
        return is_data

    def read(
        self, lines: list[str], line_numbers: Integers, searched_up_to: int
    ) -> tuple[Records | None, int]:
        """Return the records up to the next table, and the number of lines that were consumed.

        Lines up to the number `searched_up_to` have already been tried as the start of a table.
        """
        block = split_lines(lines, self._table.separator, len(self._table.headings))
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
            if (
                lines[index]
                and line_numbers[index] > searched_up_to
                and self._starts_new_table(lines[index])
            ):
                records = (
                    self.read(lines[:index], line_numbers[:index], searched_up_to)[0]
                    if index
                    else None
                )
                return records, index
        good = self._good_rows(block, lines, line_numbers, relevant, timed)
        last = int(np.flatnonzero(good).max(initial=-1))
        self.trailing_lines = ([] if last >= 0 else self.trailing_lines)[-200:] + lines[last + 1 :][
            -200:
        ]
        if last < 0:
            return None, len(lines)
        if not (keep := good[relevant]).all():
            cells = cells[keep]
            times = [(stamps[keep], valid[keep]) for stamps, valid in times]
        self._drop_cut_off_value(
            cells, block.counts[last], lines[last], line_numbers[last : last + 1]
        )
        self._good_count += len(cells)
        return self._reader.records(cells, times, line_numbers[good]), len(lines)

    def _drop_cut_off_value(
        self, cells: Texts, cell_count: int, line: str, line_number: Integers
    ) -> None:
        """Empty the last cell of the last row, if the file ends in the middle of that value."""
        previous = cells[-2].tolist() if len(cells) > 1 else self._previous_row
        row = cells[-1, :cell_count].tolist()
        self._previous_row = cells[-1].tolist()
        if (
            isinstance(line, UnterminatedLine)
            and cell_count - 1 in self._value_columns
            and is_cut_off(row, previous)
        ):
            self._context.summary.skip(
                line_number, "its last value looks cut off", row[-1:], whole_row=False
            )
            cells[-1, cell_count - 1] = ""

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
        table = self._table
        summary = self._context.summary
        lost = ~good
        if table.long:
            tags = block.cells[:, table.long.name]
            unknown = (
                ~relevant & ~too_short & (tags != "") & (tags != table.headings[table.long.name])
            )
            summary.skip(line_numbers[unknown], "not a signal of this model", tags[unknown])
            lost &= ~unknown
        for index in np.flatnonzero(lost).tolist():  # blank lines and repeated headers are no loss
            lost[index] = lines[index] not in self._head and bool(
                lines[index].strip(table.separator + ' \t"')
            )
        untimed, malformed = np.flatnonzero(lost & ~timed), lost & timed
        self._untimed_count += len(untimed)
        self._too_wide_count += int((malformed & too_wide).sum())
        has_times = bool(table.times[0].columns)
        time_texts = (
            self._reader.time_readers[0].texts(block.cells[untimed])
            if has_times
            else [""] * len(untimed)
        )
        summary.skip(
            line_numbers[untimed],
            reason="no valid time" if has_times else "no readings",
            examples=[
                text.strip() or lines[index].strip() for text, index in zip(time_texts, untimed)
            ],
        )
        unfinished = (np.arange(len(lines)) == len(lines) - 1) & isinstance(
            lines[-1], UnterminatedLine
        )
        summary.skip(line_numbers[malformed & too_short & ~unfinished], "too few cells")
        summary.skip(line_numbers[malformed & too_short & unfinished], "cut off")
        summary.skip(line_numbers[malformed & too_wide], "more cells than headings")
        return good
