"""Converts the data rows of one table into records, a block at a time."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import compress

import numpy as np

from moldfem.arrays import Flags, Floats, Integers, Texts, factorize, members
from moldfem.errors import quoted
from moldfem.frames import SCALED
from moldfem.logs.common.context import Context
from moldfem.logs.common.records import FAULT, SINGLE_VALUE, Records, row_records, value_records
from moldfem.logs.layout.quality_flags import QualityFlag, split_flag_heading
from moldfem.logs.layout.stated_units import trailing_unit, with_scale
from moldfem.logs.layout.table import LongColumns, Table
from moldfem.logs.rows.quality import QualityDecoder
from moldfem.logs.rows.series import FieldSelector, TagSelector
from moldfem.logs.rows.time_reader import Timeline, TimeReader
from moldfem.logs.rows.value_reader import ValueReader
from moldfem.logs.times.timestamps import Timestamps
from moldfem.tables.headings import split_scale, with_factor

ParsedTimes = list[tuple[Timestamps, Flags]]  # the result of `parse` for each time reader


class TableReader:
    """The base class of the readers for wide and long tables."""

    def __init__(self, context: Context, table: Table, sheet: str, timeline: Timeline) -> None:
        self._context, self.table, self.sheet = context, table, sheet
        self.time_readers = [TimeReader(context, table, t, sheet, timeline) for t in table.times]
        self._value_reader = ValueReader(context, table.decimal_mark)

    def relevant_rows(self, cells: Texts) -> Flags:
        """Return a mask of the rows that belong to any signal of the model."""
        return np.ones(len(cells), bool)

    def records(self, cells: Texts, times: ParsedTimes, line_numbers: Integers) -> Records:
        """Return the records of rows that have passed the row filter."""
        raise NotImplementedError

    def _apply_flag(
        self, flag: QualityFlag, cells: Texts, values: Floats, signals: Integers
    ) -> Floats:
        """Return `values` with FAULT where the flag `cells` are bad. The arrays are broadcast."""
        # Flags that differ only in their column share one decoder.
        decoder = self._context.guesses.evidence(
            replace(flag, column=0), lambda: QualityDecoder(self._context, flag)
        )
        cells, signals = (np.broadcast_to(part, values.shape).ravel() for part in (cells, signals))
        bad = decoder.bad_values(cells, values.ravel(), signals)
        if self.table.is_messages and not flag.single_value:  # it is about the values that came
            bad &= ~np.isnan(values.ravel())
        texts, text_of = factorize(cells[bad].tolist())
        for text, count in zip(texts, np.bincount(text_of).tolist()):
            self._context.summary.count_faults(f"{flag.heading} {text.strip()}", count)
        return np.where(bad.reshape(values.shape), FAULT, values)

    def _timed_rows(self, seconds: Floats, cells: Texts, line_numbers: Integers) -> Flags:
        """Return a mask of the rows with a time, and report the others.

        A timestamp may pass the row filter and then be invalid in the date order that was chosen.
        """
        timed = np.isfinite(seconds)
        if not timed.all():
            examples = self.time_readers[0].texts(cells[~timed][:50])
            self._context.summary.skip(line_numbers[~timed], "no valid time", examples)
        return timed


class WideReader(TableReader):
    """Reads a table with one column for each signal."""

    def __init__(self, context: Context, table: Table, sheet: str, timeline: Timeline) -> None:
        super().__init__(context, table, sheet, timeline)
        columns = table.signal_columns
        self._signals = np.array([column.signal for column in columns])
        self._time_index = np.array([column.time_index for column in columns])
        # (2, signals): both rows are equal, unless a signal has a minimum and a maximum.
        self._column_pairs = np.array([[c.indices[end] for c in columns] for end in (0, -1)])
        # These hold positions in `columns`, grouped so that each group is converted in one call.
        self._by_unit: dict[tuple[int, str], list[int]] = defaultdict(list)
        self._by_flag: dict[QualityFlag, list[tuple[int, int]]] = defaultdict(list)
        for position, column in enumerate(columns):
            quantity_key = max(column.signal, context.finder.sensor_count - 1)  # one for sensors
            self._by_unit[quantity_key, column.unit].append(position)
            for flag in (*table.flags, *column.flags):
                self._by_flag[replace(flag, column=0)].append((position, flag.column))

    def _read_values(self, cells: Texts) -> Floats:
        """Return the values, with one column for each of the table's signals."""
        values = np.empty((len(cells), len(self._signals)))
        for (_, unit), group in self._by_unit.items():
            (first, second), signals = self._column_pairs[:, group], self._signals[group]
            block = self._value_reader.read(cells[:, first], signals, unit)
            if (first != second).any():
                block = (block + self._value_reader.read(cells[:, second], signals, unit)) / 2
            values[:, group] = block
        for flag, pairs in self._by_flag.items():
            group, flag_columns = map(list, zip(*pairs))
            values[:, group] = self._apply_flag(
                flag, cells[:, flag_columns], values[:, group], self._signals[group]
            )
        return values

    def records(self, cells: Texts, times: ParsedTimes, line_numbers: Integers) -> Records:
        seconds, offset = np.full((2, len(cells), len(self.time_readers)), np.nan)
        for index, (time_reader, (stamps, valid)) in enumerate(zip(self.time_readers, times)):
            rows = np.flatnonzero(valid)
            seconds[rows, index], offset[rows, index] = time_reader.read(
                stamps, rows, cells, signal=np.zeros_like(rows)
            )
        timed = self._timed_rows(np.fmax.reduce(seconds, axis=1), cells, line_numbers)
        if not timed.all():
            cells, seconds, offset = cells[timed], seconds[timed], offset[timed]
        values = self._read_values(cells)
        if len(self.time_readers) > 1:
            records = value_records(
                seconds[:, self._time_index], offset[:, self._time_index], self._signals, values
            )
            return records[np.isfinite(records["seconds"])]
        all_signals = np.full((len(cells), len(self._context.signals.names)), np.nan)
        all_signals[:, self._signals] = values
        return row_records(seconds[:, 0], offset[:, 0], all_signals)


class LongReader(TableReader):
    """Reads a table with one value in each row."""

    @property
    def _columns(self) -> LongColumns:
        assert self.table.long
        return self.table.long

    def relevant_rows(self, cells: Texts) -> Flags:
        tags, tag_of = factorize(cells[:, self._columns.name].tolist())
        is_signal = np.array([bool(self._context.finder.find(tag)) for tag in tags], bool)
        self._warn_of_flag_rows(compress(tags, ~is_signal))
        return is_signal[tag_of]

    def _warn_of_flag_rows(self, skipped: Iterable[str]) -> None:
        """Warn if any of these tags or fields, whose rows are skipped, is a signal's flag."""
        for subject, words, _ in map(split_flag_heading, skipped):
            if words and (not subject or self._context.finder.find(subject)):
                self._context.warnings.add(
                    f"{quoted(words)} looks like a quality flag, but has rows of its own, so it is "
                    "not applied. Export it as a column, or export only the good values."
                )

    def records(self, cells: Texts, times: ParsedTimes, line_numbers: Integers) -> Records:
        context = self._context
        tags, tag_of = factorize(cells[:, self._columns.name].tolist())
        selector = context.guesses.evidence((self.sheet, "tags"), lambda: TagSelector(context))
        tag_matches = selector.matches(tags)
        signal = np.array([matches[0].signal if matches else -1 for matches in tag_matches])[tag_of]
        rows, unselected = np.flatnonzero(signal >= 0), signal < 0
        other_tags, skip = cells[unselected, self._columns.name], context.summary.skip
        skip(line_numbers[unselected], "another tag is used for its signal", other_tags)
        seconds, offset = np.full((2, len(cells)), np.nan)
        (time_reader,), ((stamps, _),) = self.time_readers, times
        seconds[rows], offset[rows] = time_reader.read(stamps, rows, cells, signal[rows])
        selected = cells[rows] if unselected.any() else cells
        rows = rows[self._timed_rows(seconds[rows], selected, line_numbers[rows])]
        for column in self._columns.qualifiers:
            if len(rows):
                fields = cells[rows, column].tolist()
                keep = self._field_selector(column).select(fields, signal[rows], seconds[rows])
                skip(line_numbers[rows[~keep]], "another field", cells[rows[~keep], column])
                self._warn_of_flag_rows(set(cells[rows[~keep], column]))
                rows = rows[keep]
        if not len(rows):
            return np.empty(0, SINGLE_VALUE)
        tag_units = [matches[0].unit if matches else "" for matches in tag_matches]
        values = self._read_values(cells, rows, signal[rows], tag_units, tag_of[rows])
        for flag in self.table.flags:
            values = self._apply_flag(flag, cells[rows, flag.column], values, signal[rows])
        records = value_records(seconds[rows], offset[rows], signal[rows], values)
        # If one tag is both water_in and water_out, its records are repeated for the second signal.
        if any(len(matches) > 1 for matches in tag_matches):
            second = np.array([m[-1].signal if m[1:] else -1 for m in tag_matches])[tag_of[rows]]
            records = np.repeat(records, 1 + (second >= 0))
            records["signal"][np.cumsum(1 + (second >= 0))[second >= 0] - 1] = second[second >= 0]
        return records

    def _field_selector(self, column: int) -> FieldSelector:
        heading = self.table.name_of(column)
        return self._context.guesses.evidence(
            (self.sheet, heading), lambda: FieldSelector(self._context, heading)
        )

    def _row_units(self, cells: Texts, rows: Integers) -> tuple[list[str], Integers]:
        """Return the distinct units that the rows state, and each row's index into them.

        A unit has its own column, or ends the name of a field, as in temp_f.
        """
        if self._columns.unit is not None:
            return factorize(cells[rows, self._columns.unit].tolist())
        for column in self._columns.qualifiers:
            fields, field_of = factorize(cells[rows, column].tolist())
            units = [trailing_unit(text) if text[:4].lower() == "temp" else "" for text in fields]
            if any(units):
                return units, field_of
        return [""], np.zeros_like(rows)

    def _read_values(
        self, cells: Texts, rows: Integers, signal: Integers, tag_units: list[str], tag_of: Integers
    ) -> Floats:
        """Return the values of `rows`. The unit comes from the row, its tag or the table."""
        signals = self._context.signals
        tag_units, tag_unit_of = factorize(tag_units)
        row_units, row_unit_of = self._row_units(cells, rows)
        channel = np.maximum(signal - len(signals.sensors) + 1, 0)  # 0 for all sensors
        # Rows with the same units and channel are converted together.
        units_key, values = row_unit_of * len(tag_units) + tag_unit_of[tag_of], np.empty(len(rows))
        for column in (scales := self._columns.scales):
            units_key = units_key * len(rows) + factorize(cells[rows, column].tolist())[1]
        for group in members(units_key * len(signals.names) + channel):
            first, texts = group[0], cells[rows[group], self._columns.value]
            is_temperature = signals.quantity(signal[first]) == "temperature"
            default = self._columns.default_unit if is_temperature else ""
            if (unit := tag_units[tag_unit_of[tag_of[first]]]) != SCALED:
                stated = row_units[row_unit_of[first]].strip() or unit
                unit = with_factor(split_scale(default)[0], stated) if stated else default
                unit = with_scale(unit, zip(scales.values(), cells[rows[first], list(scales)]))
            values[group] = self._value_reader.read(texts, signal[group], unit)
        return np.where(np.isnan(values), FAULT, values)  # a row without a value reports a loss
