"""Reads the time of each row."""

import re
from dataclasses import dataclass, field

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, Texts, factorize
from moldfem.errors import quoted
from moldfem.logs.common.context import Context
from moldfem.logs.layout.table import Table
from moldfem.logs.layout.time_columns import TimeColumns
from moldfem.logs.rows.value_reader import parse_numbers
from moldfem.logs.times.clock_changes import ClockChanges
from moldfem.logs.times.dates import ORDER_NAMES, DateDecoder, is_unambiguous
from moldfem.logs.times.numeric_times import NumericTimeDecoder
from moldfem.logs.times.timestamps import DAY, Timestamps, cell_kind, parse_timestamps


@dataclass
class Timeline:
    """The state that the tables of one log share, so that each continues where the last ended."""

    row_count: int = 0  # numbers the rows that have no time
    repeated_hour_ends: set[float] = field(default_factory=set)  # where summer time ended
    undated_changes: ClockChanges | None = None  # follows midnight for times without a date


@dataclass
class _FileStarts:
    """The evidence on whether each file counts its seconds from its own start time."""

    by_first_time: dict[float, str] = field(default_factory=dict)
    differ: bool = False  # two files begin with the same number but have different start times


def _with_colons(cell: str) -> str:
    """Turn 81500.5 into 08:15:00.5."""
    whole, mark, fraction = cell.partition(".")
    digits = whole.zfill(6) if whole.isdigit() else ""
    return f"{digits[:2]}:{digits[2:4]}:{digits[4:]}{mark}{fraction}"


class TimeReader:
    """Reads one of a table's times. Its `style` tells `label` how to show them."""

    def __init__(
        self, context: Context, table: Table, time: TimeColumns, sheet: str, timeline: Timeline
    ) -> None:
        self._context, self.time, self._timeline = context, time, timeline
        self._decimal_mark = table.decimal_mark
        self._headings = list(map(table.name_of, time.columns))
        self.style = {"timestamp": "local", "row": "row"}.get(time.kind, "seconds")
        changes = ClockChanges(context, time.kind != "clock", timeline.repeated_hour_ends)
        if time.kind == "clock":
            changes = timeline.undated_changes = timeline.undated_changes or changes
        self._clock_changes = changes
        self._numeric_decoder = context.guesses.evidence(
            (sheet, time.columns, time.unit),
            lambda: NumericTimeDecoder(context, "".join(self._headings), time.unit),
        )
        self._date_decoder: DateDecoder | None = None  # of the latest ambiguous date
        self._step_count = 0
        self._last_date = ""
        self._start_recorded = self._summer_time_ended = False

    def texts(self, cells: Texts) -> list[str]:
        """Return each row's time as one text."""
        columns = [cells[:, column].tolist() for column in self.time.columns]
        columns = columns or [[self.time.start] * len(cells)]  # timed by a start and a step
        if self.time.hhmmss:
            columns[-1] = [_with_colons(cell.strip()) for cell in columns[-1]]
        if len(columns) == 1:
            return columns[0]
        if self.time.kind == "timestamp":
            self._fill_in_dates(dates=columns[0], clocks=columns[1])
        pattern = self.time.pattern or " ".join(["{}"] * len(columns))
        return list(map(pattern.format, *(map(str.strip, column) for column in columns)))

    def _fill_in_dates(self, dates: list[str], clocks: list[str]) -> None:
        """Repeat the last date in empty cells. Some loggers write the date only when it changes."""
        for row in range(len(dates)) if "" in dates else range(len(dates))[-1:]:
            if cell_kind(dates[row]) == "date":
                self._last_date = dates[row]
            elif clocks[row] and not dates[row]:
                dates[row] = self._last_date

    def parse(self, cells: Texts) -> tuple[Timestamps, Flags]:
        """Return the times as written, and which rows have a valid one. This makes no guesses."""
        kind, count = self.time.kind, len(cells)
        if kind not in ("timestamp", "clock"):
            numbers, no_offsets = np.zeros(count), np.full(count, np.nan)
            for column in self.time.columns:
                numbers = parse_numbers(cells[:, column], self._decimal_mark, grouped=True)
            return Timestamps([], np.full(count, -1), numbers, no_offsets), np.isfinite(numbers)
        texts = np.fromiter(self.texts(cells), object, count)
        is_new = np.append(True, texts[1:] != texts[:-1])[:count]  # a long table repeats each time
        stamps = parse_timestamps(texts[is_new].tolist())[np.cumsum(is_new) - 1]
        dated = stamps.date_index >= 0
        return stamps, dated if kind == "timestamp" else ~dated & (stamps.clock >= 0)

    def read(
        self, stamps: Timestamps, rows: Integers, cells: Texts, signal: Integers
    ) -> tuple[Floats, Floats]:
        """Return the seconds and the offsets of the selected `rows`.

        The seconds run without clock changes, and are NaN where the time is invalid. Adding the
        offset gives the time as written.
        """
        time, zeros, no_offsets = self.time, np.zeros(len(rows)), np.full(len(rows), np.nan)
        if time.kind == "row":
            self._timeline.row_count += len(rows)
            return self._timeline.row_count + np.arange(-len(rows), 0.0), zeros
        if time.kind == "step":
            self._step_count += len(rows)
            steps = np.arange(self._step_count - len(rows), self._step_count)
            return self._add_start_time(np.round(time.first + time.step * steps, 9))
        if time.kind == "number":
            local = self._numeric_decoder.to_seconds(stamps.clock[rows])
            self.style = self._numeric_decoder.scale.style
            if self.style == "local":
                return self._remove_clock_changes(local, no_offsets, signal)
            return self._add_start_time(local) if self._counts_from_start(local) else (local, zeros)
        local = np.nan_to_num(stamps.clock[rows])
        if time.subsecond_column is not None:
            fraction = parse_numbers(cells[rows, time.subsecond_column], self._decimal_mark)
            fraction *= time.subsecond_scale
            local += np.where((fraction >= 0) & (fraction < 1) & (local % 1 == 0), fraction, 0)
        if time.kind == "clock":
            return self._remove_clock_changes(local, no_offsets, signal)
        used_dates, date_of = np.unique(stamps.date_index[rows], return_inverse=True)
        days = self._to_days([stamps.dates[index] for index in used_dates.tolist()])
        return self._remove_clock_changes(local + DAY * days[date_of], stamps.offset[rows], signal)

    def _to_days(self, dates: list[str]) -> Floats:
        """Return the days since 1970. Dates with different separators may have different orders."""
        guesses = self._context.guesses
        days = np.zeros(len(dates))
        # A format is the first separator, followed by "!" if the date is unambiguous.
        formats, format_of = factorize(
            [re.sub(r"\w", "", date)[:1] + ("!" if is_unambiguous(date) else "") for date in dates]
        )
        for index, date_format in enumerate(formats):
            decoder = guesses.evidence(
                ("dates", date_format),
                lambda: DateDecoder(guesses, self._context.options.date_order),
            )
            if self.time.reference_date and guesses.first_pass:
                decoder.add_reference(*self.time.reference_date)
            self._date_decoder = self._date_decoder if date_format.endswith("!") else decoder
            rows = np.flatnonzero(format_of == index)
            days[rows] = np.array(decoder.to_days([dates[row] for row in rows]), float)
        return days

    def _remove_clock_changes(
        self, local: Floats, utc_offset: Floats, signal: Integers
    ) -> tuple[Floats, Floats]:
        """Return seconds and offsets as `read` does. Only times without a `utc_offset` can jump."""
        naive = np.isnan(utc_offset) & np.isfinite(local)
        dated = self.time.kind != "clock"
        column_offset = self.time.utc_offset if dated else None
        if column_offset is not None or not np.isnan(utc_offset).all():
            self.style = "zoned"
        offset = np.where(np.isnan(utc_offset), column_offset or 0.0, utc_offset)
        guessed_dates = self._date_decoder is not None and not self._date_decoder.given_order
        shift = self._clock_changes.shifts(local[naive], signal[naive], guessed_dates)
        self._summer_time_ended |= dated and bool(shift.any())
        offset[naive] -= shift
        return local - offset, offset

    def _counts_from_start(self, seconds: Floats) -> bool:
        """Return whether each file counts its seconds from the start time in its own preamble."""
        guesses, start = self._context.guesses, self.time.start
        starts = guesses.evidence("starts", _FileStarts)
        if start and not self._start_recorded and len(seconds) and not guesses.streaming:
            self._start_recorded = True
            earlier_start = starts.by_first_time.setdefault(float(seconds[0]), start)
            if earlier_start != start and not starts.differ:
                starts.differ = guesses.revised = True
        return starts.differ

    def _add_start_time(self, seconds: Floats) -> tuple[Floats, Floats]:
        """Return seconds and offsets as `read` does, counted from the preamble's start if any."""
        if not self.time.start:
            return seconds, np.zeros(len(seconds))
        start = parse_timestamps([self.time.start])
        self.style = "local" if np.isnan(start.offset[0]) else "zoned"
        offset = np.full(len(seconds), np.nan_to_num(start.offset[0]))
        local = seconds + DAY * self._to_days(start.dates)[0] + start.clock[0]
        return np.where(np.abs(local) < 7e9, local - offset, np.nan), offset

    def describe(self) -> str:
        """Return a note that tells the user how the time was read."""
        if self.time.kind == "row":
            return "no time column, so rows are numbered"
        source = " and ".join(map(quoted, self._headings)) or "the lines above the table"
        details = {
            "number": self._numeric_decoder.scale.name + (" assumed" if self.time.guessed else ""),
            "step": f"a row every {self.time.step:g} s",
            "clock": "time of day or elapsed, given as seconds",
            "timestamp": "timestamps",
        }[self.time.kind]
        if dates := self._date_decoder:
            details += f", {ORDER_NAMES[dates.order]}{' assumed' if dates.assumed else ''}"
        if self.time.start and self.time.kind != "timestamp" and self.style != "seconds":
            details += f", from {quoted(self.time.start)}"
        clock_change = ", the clock turns back an hour" if self._summer_time_ended else ""
        return f"time from {source} ({details}{clock_change})"
