"""Finds the layout of a long table, which has a name, a time and a value in each row."""

import re
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

from moldfem.errors import InputError, listing
from moldfem.logs.common.context import Context
from moldfem.logs.common.signal_names import heading_matches
from moldfem.logs.layout import preamble, stated_units
from moldfem.logs.layout.quality_flags import QualityFlag, find_flag
from moldfem.logs.layout.sample import NeedsMoreRows, Rows, Sample, padded
from moldfem.logs.layout.stated_units import SCALE_WORDS, UNIT_WORDS, is_sensor_unit, is_unit_column
from moldfem.logs.layout.table import LongColumns, Table
from moldfem.logs.layout.time_columns import TIME_WORDS, TimeColumns, find_time_columns
from moldfem.logs.times.timestamps import cell_kind
from moldfem.tables.headings import degrees_in, parse_heading
from moldfem.tables.spelling import is_number, number, without_spacing

_MAX_COLUMNS = 100  # a wider row is never part of a long table
_VALUE_WORDS = re.compile(
    r"(var|tag|real|raw|process|mess|float)?(value|val|v|wert|reading|pv|temperature|temp)"
    r"|avg|average|mean|valeur|valore?|значение|数?[值値]|값"
)
_ID_WORDS = re.compile(r"(var|tag|signal|sensor|item|point|channel|value)?_?(id|index|idx|key)")
_NAME_WORDS = re.compile(r"(var|tag|signal|sensor|item|point|channel)(name|id)?|name|variable|id")


def _name_column(context: Context, rows: Rows) -> tuple[int, list[int]] | None:
    """Return the column of tags, and the rows where it names a signal beside a number or time."""
    rows_by_column: dict[int, list[int]] = defaultdict(list)
    for index, row in enumerate(rows):
        if 2 < len(row) <= _MAX_COLUMNS:
            columns = [column for column, cell in enumerate(row) if context.finder.find(cell)]
            for column in columns:
                if any(cell_kind(cell) for other, cell in enumerate(row) if other not in columns):
                    rows_by_column[column].append(index)
    for row in rows:
        for column, heading in enumerate(row[:_MAX_COLUMNS]):
            if (rule := context.overrides.rule_for(heading, column)) and rule.role == "name":
                return (column, rows_by_column[column]) if column in rows_by_column else None
    # Text is preferred, because a sensor may be called 2 and a time may be 2 as well.
    score = {
        column: (not is_number(rows[indices[0]][column]), len(indices), -column)
        for column, indices in rows_by_column.items()
    }
    return (best := max(score, key=score.__getitem__), rows_by_column[best]) if score else None


def _find_header(rows: Rows, first_tagged: int, name_column: int) -> tuple[int | None, int]:
    """Return the index of the header, or None, and the index of the first row of data."""
    first_row = first_tagged
    for index in reversed(range(first_tagged)):
        row = rows[index]
        cells = [cell for cell in row if cell.strip()]
        if abs(len(row) - len(rows[first_tagged])) > 1 or len(cells) < 2:
            continue
        if any(map(cell_kind, cells)):
            first_row = index
        # A row of units is no header. It has no cell above the tags.
        elif len(row) > 2 and (any(row[name_column:][:1]) or not any(map(is_sensor_unit, cells))):
            return index, index + 1
    return None, first_row


def _guess_value_column(sample: Sample, name_column: int, candidates: list[int]) -> int | None:
    """Return the one numeric column that is no id, row counter or code."""
    numeric = [
        column
        for column in candidates
        if sample.kind(column) == "number"
        and not any(
            heading_matches(words, sample.headings[column]) for words in (TIME_WORDS, _NAME_WORDS)
        )
    ]

    def has_decimals(column: int) -> bool:
        return any(re.search(r"[.,]\d", cell) for cell in sample.cells(column))

    def is_no_counter(column: int) -> bool:
        return any(b - a != 1 for a, b in pairwise(map(number, sample.cells(column))))

    def is_large(column: int) -> bool:
        return any(number(cell) > 2 for cell in sample.cells(column))

    def varies_within_a_tag(column: int) -> bool:
        pairs = {(row[name_column], row[column]) for row in sample.rows}
        return len(pairs) > len({tag for tag, _ in pairs})

    for test in (has_decimals, is_no_counter, is_large, varies_within_a_tag):
        numeric = list(filter(test, numeric)) or numeric
    if len(numeric) > 1:
        raise InputError(
            f"columns {listing([column + 1 for column in numeric])} may each hold the values. Say "
            f"which does, as with --read-as '#{numeric[0] + 1}=value'."
        )
    return next(iter(numeric), None)


def _find_time(sample: Sample, candidates: list[int]) -> TimeColumns | None:
    """Return the table's time, or None if the rows are only a list of channels.

    In a log, the tags repeat while the time advances.
    """
    time = find_time_columns(sample, candidates)
    if time.kind == "row":
        return None
    times = {tuple(row[column] for column in time.columns) for row in sample.rows}
    if sample.more_expected and not (sample.scan_cycles > 1 and len(times) > 1):
        raise NeedsMoreRows
    has_log_headings = all(
        any(heading_matches(words, heading) for heading in sample.headings)
        for words in (_VALUE_WORDS, TIME_WORDS)
    )
    has_timestamps = time.kind == "timestamp" and sample.kind(time.columns[-1]) != "date"
    return time if sample.scan_cycles > 1 or has_log_headings or has_timestamps else None


def _tags_by_id(context: Context, rows: Rows, id_column: int) -> dict[str, str]:
    """Return the tag of each id in a list, followed by its unit in brackets."""
    tags, units = {}, stated_units.listed_units(context, rows)
    for row in (row for row in rows if len(row) > id_column):
        if tag := next(filter(context.finder.find, row), None):
            stated = re.sub(r"^(?=\d)", "x", units.get(context.finder.find(tag)[0].signal, ""))
            tags[row[id_column].strip()] = f"{tag} [{stated}]" if stated else tag
    return tags


def _listed_tags(context: Context, rows: Rows) -> tuple[dict[str, str], Rows]:
    """If the tags are in a list with ids, return the tag of each id, and the rows with those tags.

    The list and the table below it must have the same heading for the id.
    """
    named = [n for n, row in enumerate(rows) if context.finder.count_sensors(row[:_MAX_COLUMNS])]
    headers = [n for n, row in enumerate(rows) if row[1:] and not any(map(cell_kind, row[:20]))]
    above = max((n for n in headers if named and n < named[0]), default=-1)
    for below in (n for n in headers if above >= 0 and n > named[-1]):
        listed, used = ([without_spacing(c).strip(";") for c in rows[n]] for n in (above, below))
        if key := next((key for key in listed if key in used and _ID_WORDS.fullmatch(key)), None):
            tags = _tags_by_id(context, rows[above:below], listed.index(key))
            table, column = list(map(list, rows[below:])), used.index(key)
            for row in (row for row in table if len(row) > column):
                row[column] = tags.get(row[column].strip(), row[column])
            return tags, rows[:above] + [[]] * (below - above) + table
    return {}, rows


def long_table(context: Context, rows: Rows, separator: str, more_expected: bool) -> Table | None:
    """Return the long table in these rows, or None."""
    tags_by_id, rows = _listed_tags(context, rows)
    if not (tags := _name_column(context, rows)):
        return None
    name_column, tagged = tags
    header, first_row = _find_header(rows, tagged[0], name_column)
    headings = [""] * len(rows[tagged[0]]) if header is None else rows[header]
    # Where spaces separate cells, a timestamp fills two of them under one heading.
    if separator == " " and len(rows[tagged[0]]) == len(headings) + 1:
        dates = [column for column, cell in enumerate(rows[tagged[0]]) if cell_kind(cell) == "date"]
        headings = [*headings[: dates[0]], "date", *headings[dates[0] :]] if dates else headings
    width = max(len(headings), name_column + 1)
    headings = padded(headings, width)
    last_row = next(row for row in reversed(rows) if "".join(row).strip())
    sample = Sample(
        context,
        headings,
        units=[""] * width,
        rows=[padded(rows[index], width) for index in tagged],
        scan_cycles=max(Counter(rows[index][name_column] for index in tagged).values()),
        more_expected=more_expected and abs(len(last_row) - width) < 2,
    )
    # Each step below takes its columns out of `unused`.
    unused = [column for column in range(width) if column != name_column]
    value_columns = sample.with_role("value", unused) or [
        column for column in unused if heading_matches(_VALUE_WORDS, headings[column])
    ]
    if not (time := _find_time(sample, [c for c in unused if c not in value_columns])):
        return None
    head = rows[: first_row if header is None else header]
    if time.kind == "number":  # a step cannot replace it, because many rows share each time
        stated = preamble.with_start_and_step(sample, replace(time, guessed=False), head).unit
        time = replace(time, unit=stated, guessed=time.guessed and not stated)
    unused = [column for column in unused if column not in (*time.columns, time.subsecond_column)]
    flags = [
        flag.for_single_value()
        for column in unused
        if column not in value_columns and (flag := find_flag(sample, column))
    ]
    unit_columns = sample.with_role("unit", unused)
    unused = [c for c in unused if not sample.rule(c) and all(flag.column != c for flag in flags)]
    unit_columns += [
        c for c in unused if heading_matches(UNIT_WORDS, headings[c]) or is_unit_column(sample, c)
    ]
    scales = {c: headings[c] for c in unused if heading_matches(SCALE_WORDS, headings[c])}
    unused = [column for column in unused if column not in scales]
    value_column = (
        max(value_columns, key=lambda column: sample.kind(column) == "number")
        if value_columns
        else _guess_value_column(sample, name_column, unused)
    )
    if value_column is None:
        return None
    unused = [column for column in unused if column not in (value_column, *unit_columns)]
    flags += [
        QualityFlag(column, f"#{column + 1}", "quality")
        for column in unused
        if header is None and set(sample.cells(column)) in ({"1"}, {"0", "1"})
    ]
    first_cell = padded(rows[first_row], width)[value_column]  # a unit, if a row of units follows
    has_digit = re.search(r"\d", first_cell)
    default_unit = (
        sample.rule_detail(value_column)
        or parse_heading(headings[value_column]).unit
        or degrees_in(headings[value_column])
        or (first_cell if is_sensor_unit(first_cell) and not has_digit else "")
        or stated_units.declared_unit(head)
    )
    if not sample.rule_detail(value_column):
        values = sample.distinct_numbers(value_column)
        above = stated_units.in_column(stated_units.scale_rows(head), value_column)
        default_unit = stated_units.with_scale(default_unit, above, values)
    qualifiers = tuple(column for column in unused if sample.kind(column) is None)
    flags += [
        QualityFlag(column, headings[column].strip() or f"#{column + 1}", "status")
        for column in qualifiers
    ]
    sparse = tuple(c for c in time.columns if len(sample.cells(c)) <= len(sample.rows) / 2)
    unit_column, mark = next(iter(unit_columns), None), sample.decimal_mark([value_column])
    long = LongColumns(
        name_column, value_column, unit_column, default_unit, scales, qualifiers, tags_by_id, sparse
    )
    return Table(separator, headings, first_row, [time], mark, flags, long=long)
