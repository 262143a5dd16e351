"""Searches the first lines of a log for the table that holds readings of the model's sensors.

Throughout, `more_expected` means that more lines may follow, so that a decision can wait for them.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from moldfem.errors import InputError, listing, quoted
from moldfem.logs.common.context import Context
from moldfem.logs.layout.long import long_table
from moldfem.logs.layout.sample import NeedsMoreRows, Rows
from moldfem.logs.layout.table import Table
from moldfem.logs.layout.wide import wide_table
from moldfem.logs.times.timestamps import cell_kind
from moldfem.tables.spelling import is_number, normalized
from moldfem.tables.text import separators_in, split

MAX_COLUMNS = 50_000
_MAX_ONE_SENSOR_HEADERS = 30  # lines that name only one sensor and are tried as headers
_MAX_LABELLED_ROWS = 30  # after this many, rows that start with a word are taken for data
_UNRELATED_ROWS = 300  # rows without a signal's name, after which the search may give up
_ANY_SEPARATOR = re.compile(r'[\n\t;,|"\x1f]')
_TIME_OR_NUMBER = re.compile(r"\d:\d\d|^[\d\s.+eE-]*$")


class NoTable(InputError):
    """The lines hold no readings of the model's sensors."""

    def __init__(self, message: str, empty: bool = False) -> None:
        super().__init__(message)
        self.empty = empty  # no other readings either, as in an hourly file that has just begun


def _holds_readings(row: list[str], columns: list[int]) -> bool:
    # A leading time is enough, because every sensor may be faulty in the first row.
    return any(column < len(row) and is_number(row[column]) for column in columns) or (
        len(row) > min(columns) and any(map(cell_kind, row[: min(3, *columns)]))
    )


def is_labelled(row: Sequence[str], value_columns: Sequence[int]) -> bool:
    """Return whether the row is like "Gain, 1, 1, 1": it starts with a word and has no time."""
    others = [row[column] for column in sorted(set(range(len(row))) - set(value_columns))[:10]]
    starts_with_word = min(value_columns) > 0 and row[0].strip()[:1].isalpha()
    return starts_with_word and not any(map(cell_kind, others))


def _first_data_row(
    rows: Rows, columns: list[int], candidates: range, more_expected: bool
) -> int | None:
    """Return the first row with readings in `columns`. Labelled rows are the last resort."""
    labelled = []
    for index in candidates:
        if _holds_readings(rows[index], columns):
            if not is_labelled(rows[index], columns):
                return index
            labelled.append(index)
    at_end = candidates.stop == len(rows) and not more_expected
    return labelled[0] if labelled and (at_end or len(labelled) >= _MAX_LABELLED_ROWS) else None


def _sensors_in_header(context: Context, row: list[str]) -> int:
    """Return the number of sensors that a row names, or 0 if its time shows it to be data."""
    if not (count := context.finder.count_sensors(row)):
        return 0
    kinds = [None if context.finder.find(cell) else cell_kind(cell) for cell in row[:4]]
    return 0 if kinds[0] or {"timestamp", "clock"} & set(kinds) else count


def _ends_sensor_list(context: Context, rows: Rows, line: int, columns: list[int]) -> bool:
    """Return whether the line names one sensor, directly below the name of another."""
    cells = [row[columns[0]] for row in rows[max(0, line - 1) : line + 1] if len(row) > columns[0]]
    return len(columns) == 1 and context.finder.count_sensors(cells) > 1


def _find_wide_table(
    context: Context, rows: Rows, sensor_counts: list[int], separator: str, more_expected: bool
) -> Table | None:
    """Return the first table whose rows have times, or else the first table without times.

    `sensor_counts` is the number of sensors that each row names.
    """
    # A row of ids or of readings may happen to name one sensor, or a few.
    max_count = max(sensor_counts)
    headers = [index for index, count in enumerate(sensor_counts) if count > max_count / 3]
    if max_count == 1:  # in a list of sensors, only the last line can be a header
        headers = headers[-_MAX_ONE_SENSOR_HEADERS:]
    untimed_table = None
    for header, end in zip(headers, [*headers[1:], len(rows)]):
        columns = [c for c, cell in enumerate(rows[header]) if context.finder.count_sensors([cell])]
        first = _first_data_row(rows, columns, range(header + 1, end), more_expected)
        if first is None or _ends_sensor_list(context, rows, header, columns):
            continue
        # In consecutive header rows, a later row may only repeat some of the names.
        while header and sensor_counts[header - 1] > sensor_counts[header]:
            header -= 1
        section = rows[:end]
        if separator == " ":
            # A timestamp fills two cells under one heading.
            if len(rows[first]) == len(rows[header]) + 1 and cell_kind(rows[first][0]) == "date":
                section[header:first] = [["date", *row] for row in rows[header:first]]
            if len(section[header]) > max(map(len, section[first : first + 50])) + 1:
                continue  # these spaces are inside the headings
        may_grow = more_expected and end == len(rows)
        table = wide_table(context, section, separator, header, first, may_grow)
        if table and table.times[0].kind != "row":
            return table
        # Without times, a line that names one of many sensors is part of a list, and no header.
        if sensor_counts[header] > 1 or context.finder.sensor_count == 1:
            untimed_table = untimed_table or table
    return untimed_table


def _find_numbered_table(
    context: Context, rows: Rows, separator: str, more_expected: bool
) -> Table | None:
    """Return the table whose columns the user has named by number. It needs no header."""
    columns = context.overrides.numbered_signal_columns()
    # A line of the preamble may have some numbers too, but seldom as many cells as the data.
    widths = Counter(
        len(row)
        for row in rows
        if len(row) > max(columns) and sum(is_number(row[c]) for c in columns) > len(columns) / 2
    )
    width = max(widths, key=lambda count: (widths[count], count), default=math.inf)
    wide_enough = [row if len(row) >= width else [] for row in rows]
    first = _first_data_row(wide_enough, columns, range(len(rows)), more_expected)
    if first is None or (more_expected and max(widths.values()) < 3):
        return None
    header = max(
        (index for index in reversed(range(first)) if len(rows[index]) >= len(rows[first])),
        key=lambda index: max(1, context.finder.count_sensors(rows[index])),
        default=None,
    )
    if header is not None:
        return wide_table(context, rows, separator, header, first, more_expected)
    with_blank_header = [*rows[:first], [""] * len(rows[first]), *rows[first:]]
    table = wide_table(context, with_blank_header, separator, first, first + 1, more_expected)
    return table and replace(table, first_row=first)


def _candidate_tables(
    context: Context, lines: Sequence[str], more_expected: bool
) -> Iterator[Table | None]:
    """Try wide tables of several sensors, then long tables, then wide tables of one sensor."""
    rows = {mark: [split(line, mark) for line in lines] for mark in separators_in(lines)}
    marks = sorted(rows, key=lambda mark: (mark == " ", -sum(len(row) > 1 for row in rows[mark])))
    if context.overrides.numbered_signal_columns():
        yield from (
            _find_numbered_table(context, rows[mark], mark, more_expected) for mark in marks
        )
        return
    counts = {mark: [_sensors_in_header(context, row) for row in rows[mark]] for mark in marks}
    marks.sort(key=lambda mark: -max(counts[mark]))
    for mark in (mark for mark in marks if max(counts[mark]) > 1):
        yield _find_wide_table(context, rows[mark], counts[mark], mark, more_expected)
    for mark in sorted(marks, key=" ".__eq__):  # spaces last
        yield long_table(context, rows[mark], mark, more_expected)
    for mark in (mark for mark in marks if max(counts[mark]) == max(counts[marks[0]]) == 1):
        yield _find_wide_table(context, rows[mark], counts[mark], mark, more_expected)


def _best_table(context: Context, lines: Sequence[str], more_expected: bool) -> Table | None:
    with suppress(NeedsMoreRows):
        tables = _candidate_tables(context, lines, more_expected) if lines else ()
        return next(filter(None, tables), None)
    return None


def find_table(context: Context, lines: Sequence[str], more_expected: bool) -> Table | None:
    """Return the table that starts in these lines, or None if they do not show one yet."""
    if any(len(line) > MAX_COLUMNS < max(map(line.count, "\t;,|\x1f")) for line in lines):
        raise InputError(
            f"a row has more than the limit of {MAX_COLUMNS:,} columns. Export fewer signals."
        )
    table = _best_table(context, lines, more_expected)
    # In logs that were joined, what looks like a preamble may be a table with another layout.
    earlier = table and _best_table(context, lines[: max(0, table.first_row - 1)], True)
    if earlier and earlier.times[0].columns and (earlier.long or len(earlier.signal_columns) > 1):
        return earlier
    return table


def names_a_signal(context: Context, lines: Sequence[str]) -> bool:
    """Return whether any cell names a signal. This is much faster than `find_table`."""
    cells = set(_ANY_SEPARATOR.split("\n".join(lines)))
    words = {word for cell in cells if len(lines[0].split()) > 2 for word in cell.split()}
    return any(
        context.finder.find(text)
        for text in cells | words
        if context.finder.numeric_names or not _TIME_OR_NUMBER.search(text)
    )


def looks_like_data(line: str) -> bool:
    """Return whether the line has at least two times or numbers, as a long table's rows have."""
    return any(
        sum(map(bool, map(cell_kind, split(line, separator)[:20]))) > 1
        for separator in separators_in([line])
    )


def is_unrelated_data(context: Context, lines: Sequence[str]) -> bool:
    """Return whether the lines are binary, or are many rows of a wide table of other signals."""
    head = "".join(line[:2000] for line in lines[:200])[:20_000]
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", head)) > 20 + len(head) / 50:
        return True
    tail = lines[-_UNRELATED_ROWS:]
    if len(tail) < _UNRELATED_ROWS or names_a_signal(context, tail):
        return False
    cells = [cell for cell in _ANY_SEPARATOR.split(tail[-1]) if cell.strip()]
    return len(cells) > 200 or (
        all(re.match(r'\s*"?\d', line) for line in tail)
        and not any(re.search(r"[^\W\d_]{2}", cell) and not cell_kind(cell) for cell in cells)
    )


def _near_miss(sensors: Sequence[str], rows: Rows) -> tuple[str, str] | None:
    """Return the first cell that has a sensor's name among its words, and that name."""
    names = {normalized(name): name for name in sensors if not is_number(name)}
    for cell in (cell.strip() for row in rows for cell in row[:300] if len(cell) < 200):
        for word in re.split(r"[\W_]+", normalized(cell)):
            if word in names and cell.isprintable():
                return cell, names[word]
    return None


def no_table_error(context: Context, lines: Sequence[str]) -> NoTable:
    """Return the error that explains why `find_table` found nothing."""
    head = [line.strip() for line in lines if line.strip()][:200]
    if not head:
        return NoTable("the file is empty. Export the log again.", empty=True)
    if head[0] in ("{", "["):
        return NoTable("this is one JSON document. Save it as JSON lines, with one object a line.")
    sensors, count_sensors = context.signals.sensors, context.finder.count_sensors
    rows = [_ANY_SEPARATOR.split(line) for line in head]
    splits = (split(head[-1], mark) for mark in separators_in(head[-1:]))
    cells = next((cells for cells in splits if len(cells) > 1), [])
    column = next((n for n, cell in enumerate(cells, 1) if n > 1 and is_number(cell)), 2)
    by_position = (
        f"name each column by its position, as in --read-as {quoted(f'#{column}={sensors[0]}')}"
    )
    if not any(map(count_sensors, rows)) and (near := _near_miss(sensors, rows)):
        return NoTable(
            f"no heading or tag is a sensor's name, though {quoted(near[0])} has {quoted(near[1])} "
            f"in it. If it is that sensor, give --read-as {quoted('='.join(near), 300)}, and do "
            f"the same for the other sensors. Or {by_position}."
        )
    if any(count_sensors(split(line, mark)) for line in head for mark in separators_in([line])):
        return NoTable(
            "sensors are named, but no rows of readings follow. A log needs a time, and either a "
            "column for each sensor or one name and one value in each row. If its columns have "
            f"other headings or none, {by_position}.",
            empty=not any(map(looks_like_data, head)),
        )
    return NoTable(
        f"none of the model's sensors ({listing(sensors, 4)}) is named in the file, which starts "
        f"{quoted(head[0])}. Use the sensors' names as headings or tags, give --read-as "
        f"{quoted('HEADING=' + sensors[0])} for each, or {by_position}."
    )
