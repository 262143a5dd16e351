"""Finds the layout of a wide table, which has one column for each signal."""

import re
from dataclasses import replace
from itertools import takewhile

from moldfem.errors import InputError, quoted
from moldfem.frames import SCALED
from moldfem.logs.common.context import Context
from moldfem.logs.common.signal_names import heading_matches, is_derived
from moldfem.logs.layout import preamble, stated_units
from moldfem.logs.layout.quality_flags import flags_by_column, split_flag_heading
from moldfem.logs.layout.sample import COMMENT_WORDS, Rows, Sample, padded
from moldfem.logs.layout.table import SignalColumn, Table
from moldfem.logs.layout.time_columns import (
    TIME_WORDS,
    TimeColumns,
    clarity_of_number,
    find_time_columns,
)
from moldfem.tables.headings import split_scale, statistic, with_factor
from moldfem.tables.spelling import OTHER_UNIT, unit

_SAMPLE_ROWS = 50  # the first data rows, which decide the layout
# The heading of the time at which a maximum or a minimum occurred.
_TIME_OF_EXTREME = re.compile(r"(?<![a-z])(tmx|tmn|max|min)(?![a-z\])])|of ?(max|min)", re.I)


def _is_flag_of(context: Context, heading: str, signal: int) -> bool:
    subject, words, _ = split_flag_heading(heading)
    return bool(words) and any(match.signal == signal for match in context.finder.find(subject))


def _signal_columns(context: Context, headings: list[str], stated: list[str]) -> list[SignalColumn]:
    """Return the best column for each signal, from left to right. `stated` has the statistics."""
    kinds = [statistic(word) or ("other" if word else "") for word in stated]
    matches = [
        (index, replace(match, statistic=match.statistic or kinds[index]))
        for index, heading in enumerate(headings)
        if not is_derived(stated[index])
        for match in context.finder.find(heading, index)
        if match.from_user or not _is_flag_of(context, heading, match.signal)
    ]
    columns = []
    for signal, best in context.finder.best_matches(matches).items():
        indices = tuple(index for index, _ in best)
        if len(best) > 1 and sorted(match.statistic for _, match in best) != ["max", "min"]:
            raise InputError(
                f"columns {indices[0] + 1} and {indices[1] + 1} ({quoted(headings[indices[0]])} "
                f"and {quoted(headings[indices[1]])}) both stand for "
                f"{quoted(context.signals.names[signal])}. Leave one out, as with --read-as "
                f"'#{indices[1] + 1}=ignore', or give the sensors their full names."
            )
        columns.append(SignalColumn(signal, indices, unit=best[0][1].unit))
    return sorted(columns, key=lambda column: column.indices)


def _with_units(
    sample: Sample, columns: list[SignalColumn], others: list[int], head: Rows, header: int
) -> list[SignalColumn]:
    """Fill in each column's unit from a column of units, the row of units or a list of channels.

    A temperature that still has none gets the unit that is declared above the `header`, or else
    that of all the sensors. It also gets a scale that the `head`, the lines above the data, states.
    """
    signals, declared = sample.context.signals, stated_units.declared_unit(head[:header])
    unit_cells = {c: sample.cells(c)[0] for c in others if stated_units.is_unit_column(sample, c)}
    of_temperature = [text for text in unit_cells.values() if unit(text) != OTHER_UNIT]
    if len(of_temperature) == 1 and len(columns) > 1:  # otherwise each unit follows its value
        declared, unit_cells = of_temperature[0], {}
    listed = stated_units.listed_units(sample.context, head[-2000:])
    units = []
    for c in columns:
        text = c.unit or unit_cells.get(c.indices[-1] + 1) or sample.units[c.indices[0]].strip()
        factor, listed_unit = split_scale(listed.get(c.signal, ""))
        is_listed = c.signal < len(signals.sensors) and split_scale(text)[0] == 1
        units.append(with_factor(factor, text or listed_unit) if is_listed else text)
    of_sensors = {text for text, c in zip(units, columns) if c.signal < len(signals.sensors)}
    default = declared or (of_sensors.pop() if len(of_sensors) == 1 else "")
    scales = stated_units.scale_rows(head)
    sensors = [c.indices[0] for c in columns if scales and c.signal < len(signals.sensors)]
    values = [value for index in sensors[:20] for value in sample.distinct_numbers(index)]
    for position, column in enumerate(columns):
        if signals.quantity(column.signal) == "temperature" and units[position] != SCALED:
            above = stated_units.in_column(scales, column.indices[0])
            scaled = stated_units.with_scale(units[position] or default, above, values)
            units[position] = sample.rule_detail(column.indices[0]) or scaled  # the user's is final
    return [replace(column, unit=text) for column, text in zip(columns, units)]


def _clarity_as_time(sample: Sample, index: int, first_sensor: int) -> int:
    """Return 3 for timestamps, 2 for numbers with a word for time, 1 for those under t, else 0."""
    heading, kind = sample.headings[index], sample.kind(index)
    if sample.rule(index) or _TIME_OF_EXTREME.search(heading):
        return 0
    last_word = re.split(r"[ ._]", heading.strip())[-1]
    names = [text for text in (heading, last_word) if heading_matches(TIME_WORDS, text)]
    if kind not in ("timestamp", "clock"):
        return clarity_of_number(sample, index, names[0]) if names and kind == "number" else 0
    if names or index < first_sensor:
        return 3
    # After the first sensor, a time that never changes is something else, such as a heat's start.
    sample.wait_for_more_rows()
    return 3 * (len(sample.cells(index)) < 3 or len(set(sample.cells(index))) > 1)


def _with_times(
    sample: Sample, columns: list[SignalColumn], others: list[int], sensors: list[int]
) -> tuple[list[SignalColumn], list[TimeColumns]]:
    """Return the columns with their `time_index`, and the table's times.

    Usually one time serves all signals. If time columns alternate with the `sensors` columns, each
    signal takes the nearest time on its left, or on its right if the table starts with a sensor.
    """
    clarity = {index: _clarity_as_time(sample, index, sensors[0]) for index in others}
    best = max([1, *clarity.values()])
    time_columns = [index for index in others if clarity[index] == best]
    if not any(sensors[0] < index < sensors[-1] for index in time_columns) or (
        time_columns[0] > sensors[0] and time_columns[-1] < sensors[-1]
    ):
        return columns, [find_time_columns(sample, others)]
    value_columns = {index for column in columns for index in column.indices}
    groups: list[list[int]] = []  # the candidate columns for each time
    time_index, gap = {}, []  # `gap` holds the columns since the last signal
    for index in sorted({*others, *value_columns}, reverse=time_columns[0] > sensors[0]):
        if index not in value_columns:
            gap.append(index)
            continue
        if set(gap) & set(time_columns) or not groups:
            groups.append(sorted(gap))
        time_index[index], gap = len(groups) - 1, []
    times = [find_time_columns(sample, group) for group in groups]
    # A time column that is empty or unnamed is read in the same way as the first one.
    return [replace(column, time_index=time_index[column.indices[0]]) for column in columns], [
        replace(times[0], columns=tuple(set(group) & set(time_columns))[:1])
        if time.kind == "row"
        else time
        for time, group in zip(times, groups)
    ]


def _sample_rows(headings: list[str], rows: Rows) -> tuple[Rows, bool]:
    """Return the rows to sample, and whether any of them has the cells that the headings require.

    Incomplete rows are left out, unless fewer than a third of the rows are complete.
    """
    width = len(headings)
    optional = (
        not text.strip() or heading_matches(COMMENT_WORDS, text) for text in reversed(headings)
    )
    required = width - sum(takewhile(bool, optional))
    filled = [row for row in rows if len(row) > 1 or (width == 1 and row)]
    complete = [row for row in filled if len(row) >= required and not "".join(row[width:]).strip()]
    sampled = complete if len(complete) >= len(filled) / 3 else filled
    return [padded(row, width) for row in sampled], bool(complete)


def wide_table(
    context: Context, rows: Rows, separator: str, header: int, first_row: int, more_expected: bool
) -> Table | None:
    """Return the table with its header and first data at these rows, or None without sensors."""
    headings, width = rows[header], len(rows[header])
    named = [index for index, heading in enumerate(headings) if context.finder.find(heading, index)]
    if not named:
        return None
    below = [padded(row, width) for row in rows[header + 1 : first_row]]
    above = preamble.rows_above_header(rows, header, named[-1])
    unlisted = [row for row in above if context.finder.count_sensors(row) != 1 or not named[1:]]
    units = stated_units.units_row(below, unlisted, named) or [""] * width
    statistics = preamble.statistics_row(below + above, named[0]) or [""] * width
    names = preamble.with_time_headings(headings, below + above, named[0])
    for index in range(named[0] + 1, width):  # one name may span the columns of its statistics
        if statistics[index] and not names[index].strip() and context.finder.find(names[index - 1]):
            names[index], units[index] = names[index - 1], units[index] or units[index - 1]
            named.append(index)
    columns = _signal_columns(context, names, statistics)
    if not (sensors := [c.indices[0] for c in columns if c.signal < context.finder.sensor_count]):
        return None
    data, has_complete_row = _sample_rows(names, rows[first_row : first_row + _SAMPLE_ROWS])
    sample = Sample(context, names, units, data or [[""] * width], len(data), more_expected)
    if not has_complete_row or any(
        heading_matches(TIME_WORDS, heading) and sample.cells(index) and not sample.kind(index)
        for index, heading in enumerate(headings[:200])
    ):
        sample.wait_for_more_rows()  # the first row may be cut off
    others = sorted(set(range(width)) - set(named))
    head = rows[:header] + rows[header + 1 : first_row]
    columns = _with_units(sample, columns, others, head, header)
    flags = flags_by_column(sample, {column.signal: column.indices[-1] for column in columns})
    columns = [replace(column, flags=tuple(flags[column.indices[-1]])) for column in columns]
    columns, times = _with_times(sample, columns, others, sensors)
    times = [preamble.with_start_and_step(sample, time, head) for time in times]
    if times[0].kind == "row" and 0 in others:
        sample.wait_for_more_rows()  # these may be rows of ids or offsets above the readings
    decimal_mark = sample.decimal_mark(sensors)
    return Table(separator, headings, first_row, times, decimal_mark, flags[None], columns)
