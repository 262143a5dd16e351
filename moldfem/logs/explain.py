"""Implements `moldfem read`, which shows how a log is interpreted and can write a clean copy."""

import csv
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np

from moldfem.arrays import Floats
from moldfem.errors import InputError, listing, located, quoted
from moldfem.files import replacing
from moldfem.frames import Signals
from moldfem.logs.common.overrides import LogOptions
from moldfem.logs.diagnostics import SEE_READ
from moldfem.logs.layout.table import Table
from moldfem.logs.log import Log
from moldfem.logs.parser import FoundTable
from moldfem.tables.headings import NameIndex
from moldfem.tables.write import header_row, number_rows, text_cell
from moldfem.text_codes import text_of
from moldfem.units import Units

_SEPARATOR_NAMES = {"\t": "tabs", " ": "spaces", ";": "';'", ",": "','", "|": "'|'"}
_MAX_TABLES, _MAX_COLUMNS = 5, 300  # that are described
_PREVIEW_ROWS, _PREVIEW_COLUMNS = 5, 8  # of the values that are shown


def _column_roles(log: Log, table: Table) -> dict[int, str]:
    """Return a description of each column that is used, by its index."""
    roles: dict[int, str] = {}
    for time in table.times:
        roles |= dict.fromkeys(time.columns, "time")
        if time.subsecond_column is not None:
            roles[time.subsecond_column] = "time, fraction of a second"
    described = {"status": "status; only clear signs of a fault count", "unclear": "not used"}
    roles |= {flag.column: described.get(flag.kind, "quality") for flag in table.flags}
    for column in table.signal_columns:
        name = log.context.signals.names[column.signal]
        unit = log.summary.units[column.signal] or repr(column.unit or "no values")[1:-1]
        averaged = "; minimum and maximum are averaged" if len(column.indices) > 1 else ""
        for index in column.indices:
            role = f"{name} and {roles[index]}" if index in roles else f"{name}, {unit}"
            roles[index] = role + averaged
        roles |= {flag.column: f"quality of {name}" for flag in column.flags}
    if long := table.long:
        roles |= dict.fromkeys(long.qualifiers, "only used to tell series apart")
        roles |= {long.name: "name", long.value: "value"}
        roles |= {} if long.unit is None else {long.unit: "unit"}
    return roles


def _describe_tables(log: Log) -> Iterator[str]:
    """Yield the lines that describe the tables. Tables with equal headings are described once."""
    by_headings: dict[tuple[str, ...], list[FoundTable]] = {}
    for found_table in log.tables:
        by_headings.setdefault(tuple(found_table.reader.table.headings), []).append(found_table)
    for first, *others in list(by_headings.values())[:_MAX_TABLES]:
        table = first.reader.table
        layout = "a long table, with one value a row" if table.long else "a wide table"
        separator = _SEPARATOR_NAMES.get(table.separator)
        yield (
            f"{first.sheet}: {layout}, from line {first.line}"
            + (f", cells between {separator}" if separator else "")
            + (", decimal commas" if table.decimal_mark == "," else "")
        )
        if others:
            yield f"  and likewise {listing([other.sheet for other in others], 3)}"
        headings = [quoted(heading.strip(), 40) for heading in table.headings[:_MAX_COLUMNS]]
        roles = _column_roles(log, table)
        width = max(map(len, headings)) + 2
        for index, heading in enumerate(headings):
            if index in roles or table.headings[index].strip():
                yield f"  #{index + 1:<4}{heading:<{width}}{roles.get(index, 'not used')}"
        if len(table.headings) > _MAX_COLUMNS:
            yield f"  and {len(table.headings) - _MAX_COLUMNS:,} more columns"
        yield f"  {first.reader.time_readers[0].describe()}"
    if len(by_headings) > _MAX_TABLES:
        yield f"and {len(by_headings) - _MAX_TABLES} more kinds of table"


def _in_case_units(values: Floats, signals: Signals, units: Units) -> Floats:
    """Convert SI values to the case's units, for the clean log.

    A channel stays in raw counts if the case scales the column that has its standard name, because
    it will be scaled again when the clean log is read.
    """
    scale, shift = replace(signals, temperature_unit=units.temperature).conversions()
    converted = (values - shift) / scale
    for signal, name in enumerate(signals.names):
        if name in signals.scaled and NameIndex([signals.renamed[name]]).find(name):
            count_scale, count_shift = signals.scaled[name]
            converted[:, signal] = (values[:, signal] - count_shift) / count_scale
    return np.round(converted, 9) + 0.0  # adding zero turns -0.0 into 0.0


def _aligned_lines(rows: list[list[str]]) -> list[str]:
    cells = [
        [repr(cell)[1:-1][:30] for cell in row[:_PREVIEW_COLUMNS]]
        + (["..."] if len(row) > _PREVIEW_COLUMNS else [])
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _write_frames(log: Log, units: Units, stream: TextIO | None) -> list[str]:
    """Write the frames to `stream`, if given. Return the lines that summarize them."""
    signals = log.context.signals
    included = (np.arange(len(signals.names)) < len(signals.sensors)) | (log.summary.units != "")
    # The text channels come last.
    is_text = np.array([signals.quantity(signal) == "text" for signal in range(len(included))])
    # With its unit stated, the time is not scaled again when the clean log is read.
    needs_unit = "time" in signals.scaled and NameIndex([signals.renamed["time"]]).find("time")
    names = [name for name, include in zip(signals.names, included) if include]
    preview = [["time [s]" if needs_unit else "time", *names] if log.timed else names]
    if stream:
        stream.write(header_row(preview[0]))
    first, last, seconds = "", "", []
    for frames in log.blocks():
        if stream or len(preview) <= _PREVIEW_ROWS:
            numbers = _in_case_units(frames.values, signals, units)[:, included & ~is_text]
            lines = number_rows(numbers, 14)
            for codes in frames.values.T[included & is_text].tolist():
                lines = [f"{line},{text_cell(text_of(code))}" for line, code in zip(lines, codes)]
            if log.timed:
                lines = [f"{time},{line}" for time, line in zip(frames.labels, lines)]
            preview += csv.reader(lines[: _PREVIEW_ROWS + 1 - len(preview)])
        if stream:
            stream.write("\n".join(lines) + "\n")
        first, last = first or frames.labels[0], frames.labels[-1]
        seconds.append(frames.seconds)
    steps = np.diff(np.concatenate(seconds))
    times = f"{len(steps) + 1:,} frame{'s' if len(steps) else ''}, {first} to {last}"
    if len(steps) and log.timed:
        times += f"; usual step {np.median(steps):.6g} s, longest {steps.max():.6g} s"
    return [
        f"Signals:  {log.summary.describe_signals(log.hold.has_value)}",
        f"Times:    {times}",
        f"First rows, in {units.degrees}, {units.length}, m/min and SI units:",
        *_aligned_lines(preview),
    ]


def explain(
    logs: Sequence[str],
    signals: Signals,
    options: LogOptions,
    units: Units,
    clean: Path | None,
    say: Callable[[str], None],
) -> list[str]:
    """Describe a log through `say`, write its clean copy to `clean`, and return the warnings.

    If the log cannot be read, the tables found so far are described before the error is raised.
    """
    with closing(Log(logs, signals, options)) as log, ExitStack() as stack:
        try:
            try:
                log.read()
            finally:
                for line in _describe_tables(log):
                    say(line)
            stream = None
            if clean:
                draft = stack.enter_context(replacing(clean))
                stream = stack.enter_context(draft.open("w", encoding="utf-8", newline=""))
            for line in _write_frames(log, units, stream):
                say(line)
        except InputError as error:
            message = str(error if error.place else located(log.name, error))
            raise InputError(message.removesuffix(SEE_READ).strip()) from None
        left_out = log.summary.left_out(log.hold.has_value) or ["nothing"]
        for title, lines in (("Left out:", left_out), ("Noted:", log.summary.remarks)):
            for index, line in enumerate(lines):
                say(f"{title if index == 0 else '':<10}{line}")
    if clean:
        say(f"Wrote {clean}")
    return log.warnings
