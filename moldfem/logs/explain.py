"""`moldfem read`: what was understood of a log, and its clean form."""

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
from moldfem.logs.log import Log
from moldfem.logs.parser import Found
from moldfem.logs.refusals import SEE_READ
from moldfem.tables.headings import Names
from moldfem.tables.write import header_row, number_rows
from moldfem.units import Units

Say = Callable[[str], None]
_SEPARATORS = {"\t": "tabs", " ": "spaces", ";": "';'", ",": "','", "|": "'|'"}
_STATUS = "status; only sure signs of a fault count"
_MOST_COLUMNS, _MOST_TABLES, _FIRST_ROWS, _FIRST_CELLS = 300, 5, 5, 8


def _roles(log: Log, found: Found) -> dict[int, str]:
    table, names = found.reader.table, log.context.signals.names
    roles: dict[int, str] = {}
    for time in table.times:
        roles |= dict.fromkeys(time.columns, "time")
        roles |= {} if time.fraction is None else {time.fraction: "time, its part of a second"}
    roles |= {flag.place: _STATUS if flag.kind == "status" else "quality" for flag in table.flags}
    for column in table.columns:
        unit = log.tally.units[column.signal] or repr(column.unit or "no values")[1:-1]
        role = f"{names[column.signal]}, {unit}"
        for place in column.places:
            both = f"{names[column.signal]} and {roles[place]}" if place in roles else role
            roles[place] = both + "; minimum and maximum are averaged" * (len(column.places) > 1)
        roles |= {column.flag.place: f"quality of {names[column.signal]}"} if column.flag else {}
    if long := table.long:
        roles |= dict.fromkeys(long.qualifiers, "only used to tell series apart")
        roles |= {long.name: "name", long.value: "value"}
        roles |= {} if long.unit is None else {long.unit: "unit"}
    return roles


def _tables(log: Log) -> Iterator[str]:
    alike: dict[tuple[str, ...], list[Found]] = {}
    for found in log.tables:
        alike.setdefault(tuple(found.reader.table.headings), []).append(found)
    for found, *others in list(alike.values())[:_MOST_TABLES]:
        table, roles = found.reader.table, _roles(log, found)
        form = "a long table, with one value a row" if table.long else "a wide table"
        between = _SEPARATORS.get(table.separator)
        cells = f", cells between {between}" if between else ""
        commas = ", decimal commas" * (table.decimal_mark == ",")
        yield f"{found.sheet}: {form}, from line {found.line}{cells}{commas}"
        if others:
            yield f"  and likewise {listing([other.sheet for other in others], 3)}"
        shown = [quoted(heading.strip(), 40) for heading in table.headings[:_MOST_COLUMNS]]
        width = max(map(len, shown)) + 2
        for place, heading in enumerate(shown):
            if place in roles or table.headings[place].strip():
                yield f"  #{place + 1:<4}{heading:<{width}}{roles.get(place, 'not used')}"
        if len(table.headings) > _MOST_COLUMNS:
            yield f"  and {len(table.headings) - _MOST_COLUMNS:,} more columns"
        yield f"  {found.reader.clocks[0].describe()}"
    if len(alike) > _MOST_TABLES:
        yield f"and {len(alike) - _MOST_TABLES} more kinds of table"


def _as_written(values: Floats, signals: Signals, units: Units) -> Floats:
    """In the case's units; but in counts, if that is how a column of this name will be read."""
    scale, shift = replace(signals, temperature_unit=units.temperature).conversions()
    written = (values - shift) / scale
    for signal, name in enumerate(signals.names):
        if name in signals.scaled and Names([signals.renamed[name]]).find(name):
            count, zero = signals.scaled[name]
            written[:, signal] = (values[:, signal] - zero) / count
    return np.round(written, 9) + 0.0


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    cells = [
        [repr(cell)[1:-1][:30] for cell in row[:_FIRST_CELLS]] + ["..."] * (len(row) > _FIRST_CELLS)
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*cells)]
    yield from ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def _write_frames(log: Log, units: Units, stream: TextIO | None) -> Iterator[str]:
    """And tell of their times and first rows."""
    signals = log.context.signals
    kept = (np.arange(len(signals.names)) < len(signals.sensors)) | (log.tally.units != "")
    in_seconds = "time" in signals.scaled and Names([signals.renamed["time"]]).find("time")
    rows = [
        ["time [s]" if in_seconds else "time"] * log.timed
        + [name for name, keep in zip(signals.names, kept) if keep]
    ]
    if stream:
        stream.write(header_row(rows[0]))
    first, last, seconds = "", "", []
    for frames in log.blocks():
        if stream or len(rows) <= _FIRST_ROWS:
            lines = number_rows(_as_written(frames.values, signals, units)[:, kept], 14)
            if log.timed:
                lines = [f"{time},{line}" for time, line in zip(frames.labels, lines)]
            rows += [line.split(",") for line in lines[: _FIRST_ROWS + 1 - len(rows)]]
        if stream:
            stream.write("\n".join(lines) + "\n")
        first, last = first or frames.labels[0], frames.labels[-1]
        seconds.append(frames.seconds)
    steps = np.diff(np.concatenate(seconds))
    times = f"{len(steps) + 1:,} frame{'s' * bool(len(steps))}, {first} to {last}"
    if len(steps) and log.timed:
        times += f"; usual step {np.median(steps):.6g} s, longest {steps.max():.6g} s"
    yield f"Signals:  {log.tally.understood(log.good)}"
    yield f"Times:    {times}"
    yield f"First rows, in {units.degrees}, {units.length}, m/min and SI units:"
    yield from _aligned(rows)


def explain(
    logs: Sequence[str],
    signals: Signals,
    options: LogOptions,
    units: Units,
    clean: Path | None,
    say: Say,
) -> list[str]:
    """Returns the warnings. Of a log that is refused, it first says what it can."""
    with closing(Log(logs, signals, options)) as log, ExitStack() as stack:
        try:
            try:
                log.read()
            finally:
                for line in _tables(log):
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
        left_out = log.tally.left_out(log.good) or ["nothing"]
        for title, lines in (("Left out:", left_out), ("Noted:", log.tally.remarks)):
            for index, line in enumerate(lines):
                say(f"{title * (not index):<10}{line}")
    if clean:
        say(f"Wrote {clean}")
    return log.warnings
