"""Reads a log that is still being written.

It gives the same frames as `log.py` would give for the same lines, or it raises an InputError.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from moldfem.errors import InputError
from moldfem.frames import Frames, Signals
from moldfem.logs.common.context import Context
from moldfem.logs.common.overrides import LogOptions
from moldfem.logs.common.records import SINGLE_VALUE, Records
from moldfem.logs.diagnostics import NO_TIME, check_one_time_style
from moldfem.logs.framing.assemble import FrameAssembler
from moldfem.logs.framing.hold import ZeroOrderHold
from moldfem.logs.parser import LogParser
from moldfem.logs.rows.time_reader import Timeline

_NO_TABLE_NOTICE_LINES = 30  # the user is told after this many lines without a table
_SPARSE_CHECK_FRAMES = 30  # frames that are needed to recognize a log of changes only
_MAX_DELAY = 2.0  # s; the first value of a signal may lag the newest time by less than this


class GrowingLog:
    """Turns lines into frames as they arrive. `say` receives notes, and `warn` warnings."""

    def __init__(
        self,
        signals: Signals,
        options: LogOptions,
        transient: bool,
        say: Callable[[str], None],
        warn: Callable[[str], None],
    ) -> None:
        self._say, self._warn = say, warn
        self._option_needing_time = "--transient" if transient else "--hold" if options.hold else ""
        context = self._context = Context(signals, options, on_skip=say)
        self._parser, self._summary = LogParser(context, "", Timeline()), context.summary
        self._assembler = FrameAssembler(len(signals.names))
        self._hold = ZeroOrderHold(signals, options.hold)
        self._is_sensor = np.arange(len(signals.names)) < len(signals.sensors)
        self._seen_signals = np.zeros(len(signals.names), bool)
        self._latest_time = -np.inf
        self._lines_without_table = self._warning_count = 0
        self._announced = self._warned_of_sparse_log = False

    def restart(self) -> None:
        """Count the lines from the top of a new file."""
        self._parser.restart()

    def skip_lines(self, count: int) -> None:
        self._parser.skip_lines(count)

    @property
    def time_style(self) -> str:
        """The style of `label`, or "clock" for times of day without a date."""
        table = self._parser.current_table
        is_clock = table and table.reader.table.times[0].kind == "clock"
        return "clock" if is_clock else self._parser.style

    def feed(self, lines: list[str]) -> Iterator[Frames]:
        """Yield the frames that these further lines complete."""
        yield from self._assemble(self._parser.feed(lines))
        table = self._parser.current_table
        expected = self._assembler.seen_signals
        # The first message of a wide table need not wait for the second, if it has every sensor.
        if table and not table.reader.table.long and not expected.any():
            expected = self._is_sensor
        if self._assembler.open_frame_has(expected):
            yield from self._emit(self._assembler.flush(self._parser.style))
        if table is None:
            if 0 < _NO_TABLE_NOTICE_LINES - self._lines_without_table <= len(lines):
                self._say(
                    "no table of the model's sensors has been found yet. If no frames follow, "
                    "check that the source sends a header, or JSON with the sensors' names."
                )
            self._lines_without_table += len(lines)

    def finish(self) -> Iterator[Frames]:
        """Yield the remaining frames once the source has ended."""
        yield from self._assemble(self._parser.finish())
        yield from self._emit(self._assembler.flush(self._parser.style))
        self._warn_if_sparse()
        self._summary.check_has_readings(self._hold.has_value)

    def notes(self) -> list[str]:
        """Return a note on what was read and, if anything was left out, a note on that."""
        if (table := self._parser.current_table) is None:
            return []
        left_out = "; ".join(self._summary.left_out(self._hold.has_value))
        note = self._summary.describe_signals(self._hold.has_value) + table.describe()
        return [note, left_out] if left_out else [note]

    def _assemble(self, blocks: Iterable[Records]) -> Iterator[Frames]:
        for records in blocks:
            styles = set(self._parser.styles.values())
            check_one_time_style(dict.fromkeys(styles, "one table"))
            if "row" in styles and self._option_needing_time:
                raise InputError(f"{self._option_needing_time} {NO_TIME}")
            if records.dtype == SINGLE_VALUE and len(records):
                self._check_time_order(records)
            yield from self._emit(self._assembler.add(records, self._parser.style))

    def _check_time_order(self, records: Records) -> None:
        """Raise an InputError if the values arrive signal by signal, and not in order of time."""
        assert self._parser.current_table is not None
        seconds, signal = records["seconds"], records["signal"]
        delay = np.maximum.accumulate(np.append(self._latest_time, seconds))[1:] - seconds
        self._latest_time = seconds[-1] + delay[-1]
        columns_out_of_step = (
            len(self._parser.current_table.reader.time_readers) > 1 and (delay >= 0.5).any()
        )
        # A new signal may first appear in the past, after another signal has advanced without it.
        first_rows = np.unique(signal, return_index=True)[1]
        if columns_out_of_step or any(
            (self._seen_signals.any() and delay[row] >= _MAX_DELAY)
            or len(set(signal[:row].tolist())) < row
            for row in first_rows[
                ~self._seen_signals[signal[first_rows]] & (delay[first_rows] > 0)
            ].tolist()
        ):
            raise InputError(
                "the values do not come in the order of their times, but signal by signal, so "
                "frames cannot be formed as they arrive. Use `moldfem estimate`, which sorts them."
            )
        self._seen_signals[signal] = True

    def _emit(self, blocks: Iterable[Frames]) -> Iterator[Frames]:
        """Apply the hold, and yield the frames. Before the first one, describe the log."""
        for frames in map(self._hold.apply, blocks):
            if not self._announced and self._parser.current_table:
                self._announced = True
                self._say(self.notes()[0])
            for warning in self._context.warnings[self._warning_count :]:
                self._warn(warning)
                self._warning_count += 1
            if self._hold.frame_count >= _SPARSE_CHECK_FRAMES:
                self._warn_if_sparse()
            yield frames

    def _warn_if_sparse(self) -> None:
        if not self._warned_of_sparse_log and (warning := self._hold.sparse_log_warning()):
            self._warned_of_sparse_log = True
            self._warn(warning)
