"""Finds the layout of a wide table, which has one column for each signal."""

import re
from dataclasses import replace
from itertools import takewhile

from moldfem.errors import InputError, quoted
from moldfem.logs.common.context import Context
from moldfem.logs.common.signal_names import Match, heading_matches, is_derived
from moldfem.logs.layout import preamble
from moldfem.logs.layout.quality_flags import QualityFlag, find_flag, flag_kind
from moldfem.logs.layout.sample import COMMENT_WORDS, Rows, Sample, padded
from moldfem.logs.layout.table import SignalColumn, Table
from moldfem.logs.layout.time_columns import TIME_WORDS, TimeColumns, find_time_columns
from moldfem.tables.headings import statistic

_SAMPLE_ROWS = 50  # the first data rows, which decide the layout
# The heading of the time at which a maximum or a minimum occurred.
_TIME_OF_EXTREME = re.compile(r"(?<![a-z])(tmx|tmn|max|min)(?![a-z\])])|of ?(max|min)", re.I)
_LAST_WORD = re.compile(r"(?<=[\s_.:(\[-])(\w{1,20})[)\]]?$")


def _signal_columns(
    context: Context, headings: list[str], statistics: list[str]
) -> list[SignalColumn]:
    """Return the best column for each signal, from left to right."""
    kinds = [statistic(word) or ("other" if word else "") for word in statistics]
    matches = [
        (index, replace(match, statistic=match.statistic or kinds[index]))
        for index, heading in enumerate(headings)
        if not (_split_flag_heading(context, heading) or is_derived(statistics[index]))
        for match in context.finder.find(heading, index)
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


def _split_flag_heading(context: Context, heading: str) -> tuple[str, tuple[Match, ...]] | None:
    """Split a heading such as "TC1 Quality" into its last word and the signals that it flags."""
    last_word = _LAST_WORD.search(heading.strip()[:1000])
    if last_word and flag_kind(last_word[1]):
        flagged = context.finder.find(heading.strip()[: last_word.start()].rstrip(" _.:([-"))
        if flagged and not any(
            match.statistic == match.unit == "" for match in context.finder.find(heading)
        ):
            return last_word[1], flagged
    return None


def _with_flags(
    sample: Sample, columns: list[SignalColumn], others: list[int]
) -> tuple[list[SignalColumn], list[QualityFlag]]:
    """Return the columns with their flags, and the flags that apply to whole rows.

    A flag applies to the signal that its heading names. Flags that name no signal apply to the
    signals that they follow, if there are several such pairs, and otherwise to the whole row.
    """
    by_signal: dict[int, QualityFlag] = {}
    unnamed: dict[int, QualityFlag] = {}  # by column
    for index in others:
        if not (parts := _split_flag_heading(sample.context, sample.headings[index])):
            unnamed |= {index: flag} if (flag := find_flag(sample, index)) else {}
        elif flag := find_flag(sample, index, last_word=parts[0]):
            by_signal |= {match.signal: flag.for_single_value() for match in parts[1]}
    adjacent = {
        column.signal: flag.for_single_value()
        for column in columns
        if (flag := unnamed.get(column.indices[-1] + 1))
    }
    if len(adjacent) > 1:
        by_signal, unnamed = adjacent | by_signal, {}
    # Under a heading that is no word for a flag, "Good" or 192 may describe the product.
    row_flags = [
        flag for flag in unnamed.values() if flag_kind(flag.heading) or sample.rule(flag.column)
    ]
    return [replace(column, flag=by_signal.get(column.signal)) for column in columns], row_flags


def _with_units(
    sample: Sample, columns: list[SignalColumn], others: list[int], declared_unit: str
) -> list[SignalColumn]:
    """Fill in each column's unit from a column of units or from the row of units.

    A temperature that still has none gets the `declared_unit`, or else the unit of all the sensors.
    """
    signals = sample.context.signals
    unit_cells = {
        index: sample.cells(index)[0] for index in others if preamble.is_unit_column(sample, index)
    }
    if len(unit_cells) == 1 and len(columns) > 1:  # otherwise each unit follows its value
        declared_unit = unit_cells.popitem()[1]
    columns = [
        replace(
            column,
            unit=column.unit
            or unit_cells.get(column.indices[-1] + 1)
            or sample.units[column.indices[0]],
        )
        for column in columns
    ]
    sensor_units = {column.unit for column in columns if column.signal < len(signals.sensors)}
    default_unit = declared_unit or (sensor_units.pop() if len(sensor_units) == 1 else "")
    return [
        replace(column, unit=column.unit or default_unit)
        if signals.quantity(column.signal) == "temperature"
        else column
        for column in columns
    ]


def _is_time_column(sample: Sample, index: int, first_sensor: int) -> bool:
    heading = sample.headings[index]
    if sample.rule(index) or _TIME_OF_EXTREME.search(heading):
        return False
    last_word = re.split(r"[ ._]", heading.strip())[-1]
    named = heading_matches(TIME_WORDS, heading) or heading_matches(TIME_WORDS, last_word)
    if named or sample.kind(index) not in ("timestamp", "clock"):
        return named and sample.kind(index) in ("timestamp", "clock", "number")
    # After the first sensor, a time that never changes is something else, such as a heat's start.
    if index > first_sensor:
        sample.wait_for_more_rows()
    return index < first_sensor or len(sample.cells(index)) < 3 or len(set(sample.cells(index))) > 1


def _with_times(
    sample: Sample, columns: list[SignalColumn], others: list[int], sensors: list[int]
) -> tuple[list[SignalColumn], list[TimeColumns]]:
    """Return the columns with their `time_index`, and the table's times.

    Usually one time serves all signals. If time columns alternate with the `sensors` columns, each
    signal takes the nearest time on its left, or on its right if the table starts with a sensor.
    """
    time_columns = [index for index in others if _is_time_column(sample, index, sensors[0])]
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
    return [
        padded(row, width) for row in (complete if len(complete) >= len(filled) / 3 else filled)
    ], bool(complete)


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
    units = preamble.units_row(below, above, named) or [""] * width
    statistics = preamble.statistics_row(below + above, named[0]) or [""] * width
    names = preamble.with_time_headings(headings, below + above, named[0])
    for index in range(named[0] + 1, width):  # one name may span the columns of its statistics
        if statistics[index] and not names[index].strip() and context.finder.find(names[index - 1]):
            names[index], units[index] = names[index - 1], units[index] or units[index - 1]
            named.append(index)
    columns = _signal_columns(context, names, statistics)
    sensors = [
        column.indices[0] for column in columns if column.signal < context.finder.sensor_count
    ]
    if not sensors:
        return None
    data, has_complete_row = _sample_rows(names, rows[first_row : first_row + _SAMPLE_ROWS])
    sample = Sample(
        context,
        names,
        units,
        rows=data or [[""] * width],
        scan_cycles=len(data),
        more_expected=more_expected,
    )
    if not has_complete_row or any(
        heading_matches(TIME_WORDS, heading) and sample.cells(index) and not sample.kind(index)
        for index, heading in enumerate(headings[:200])
    ):
        sample.wait_for_more_rows()  # the first row may be cut off
    others = sorted(set(range(width)) - set(named))
    columns = _with_units(sample, columns, others, preamble.declared_unit(rows[:header]))
    columns, flags = _with_flags(sample, columns, others)
    columns, times = _with_times(sample, columns, others, sensors)
    times = [
        preamble.with_start_and_step(time, rows[:header] + rows[header + 1 : first_row])
        for time in times
    ]
    if times[0].kind == "row" and 0 in others:
        sample.wait_for_more_rows()  # these may be rows of ids or offsets above the readings
    return Table(
        separator,
        headings,
        first_row,
        times=times,
        decimal_mark=sample.decimal_mark(sensors),
        flags=flags,
        signal_columns=columns,
    )
