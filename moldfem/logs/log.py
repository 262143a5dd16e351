"""Reads complete logs, which may span many files, into frames in order of time."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

import numpy as np

from moldfem.errors import InputError, listing, located
from moldfem.frames import Frames, Signals
from moldfem.logs.common.context import Context
from moldfem.logs.common.overrides import LogOptions
from moldfem.logs.common.read_summary import ReadSummary
from moldfem.logs.common.records import SINGLE_VALUE, Records, as_single_values
from moldfem.logs.diagnostics import NO_TIME, check_one_time_style, naming_log_in_errors
from moldfem.logs.framing.assemble import FrameAssembler
from moldfem.logs.framing.external_sort import ExternalSorter
from moldfem.logs.framing.hold import ZeroOrderHold
from moldfem.logs.layout.search import NoTable
from moldfem.logs.parser import FoundTable, LogParser
from moldfem.logs.rows.row_filter import no_rows_error
from moldfem.logs.rows.time_reader import Timeline
from moldfem.logs.sources.sheets import MAX_SHEETS, Source, find_sources, open_sheets
from moldfem.logs.times.timestamps import label

_BLOCK_VALUES = 300_000  # values in each block of frames


def _in_equal_blocks(parts: Iterable[Frames], size: int) -> Iterator[Frames]:
    """Regroup frames into blocks of `size`, so that no result depends on the file's layout."""
    buffer: list[Frames] = []
    for part in parts:
        buffer.append(part)
        while sum(map(len, buffer)) >= size:
            frames = Frames.joined(buffer)
            buffer = [frames[size:]]
            yield frames[:size]
    if sum(map(len, buffer)):
        yield Frames.joined(buffer)


class Log:
    """A complete log. `read` sorts its records on disk, and `blocks` then yields its frames once.

    `logs` holds the paths of files and folders, or "-" for standard input.
    """

    def __init__(self, logs: Sequence[str], signals: Signals, options: LogOptions) -> None:
        self.name = listing(["standard input" if log == "-" else log for log in logs], 3)
        self._logs = logs
        self.context = Context(signals, options)
        self.hold = ZeroOrderHold(signals, options.hold)
        self._sorter: ExternalSorter | None = None
        # Sheets without times, such as a summary, are skipped if other sheets have times.
        self._untimed_sheets: set[str] = set()
        self.warnings: list[str] = []
        self._reset()

    def _reset(self) -> None:
        """Discard the results of a pass over the files, but not the evidence for the guesses."""
        self.close()
        self.summary = self.context.summary = ReadSummary(self.context.signals)
        self.tables: list[FoundTable] = []  # the first table of each sheet
        self._sheets_by_style: dict[str, list[Source]] = {}
        self._sheets_without_table: list[tuple[str, InputError]] = []
        self._timeline = Timeline()
        self._record_count = 0

    def close(self) -> None:
        if self._sorter:
            self._sorter.close()
        self._sorter = None

    def read(self) -> None:
        """Read all files, and read them again if the first pass has revised a guess."""
        with ExitStack() as stack:
            sources = find_sources(self._logs, stack)
            self._read_pass(sources)
            if len(self._sheets_by_style) > 1:
                self._untimed_sheets = {
                    sheet.name for sheet in self._sheets_by_style.get("row", []) if sheet.optional
                }
            if self.context.guesses.revised or self._untimed_sheets:
                self.context.guesses.start_second_pass()
                self._reset()
                self._read_pass(sources)
        if self._sorter is None:
            raise max(
                (located(name, error) for name, error in self._sheets_without_table),
                key=lambda error: "none of" not in str(error),  # prefer a specific cause
                default=InputError("the file is empty. Export the log again."),
            )
        self.context.guesses.check_resolved()
        self.context.overrides.check_all_used()
        check_one_time_style(
            {style: sheets[0].name for style, sheets in self._sheets_by_style.items()}
        )
        if self.context.options.hold and not self.timed:
            raise InputError(f"--hold {NO_TIME}")
        if names := [name for name, _ in self._sheets_without_table]:
            self.summary.remarks.append(f"no readings in {listing(names, 3)}")

    def _read_pass(self, sources: list[Source]) -> None:
        for source in sources:
            if self.context.overrides.ignores(source.title):
                continue
            for sheet, line_blocks in open_sheets(source, self.context.signals.sensors):
                if self.context.overrides.ignores(sheet.title):
                    continue
                count_before = self._record_count
                is_one_of_many = len(sources) > 1 or sheet.optional
                self.summary.sheet_prefix = f"{sheet.name}, " if is_one_of_many else ""
                try:
                    self._read_sheet(sheet, line_blocks)
                except NoTable as error:
                    if self._record_count > count_before or not (sheet.optional or error.empty):
                        raise located(sheet.name, error) from None
                    self._sheets_without_table.append((sheet.name, error))
                except InputError as error:
                    raise located(sheet.name, error) from None

    def _read_sheet(self, sheet: Source, line_blocks: Iterable[list[str]]) -> None:
        if sheet.name in self._untimed_sheets:
            raise NoTable("it has no times.")
        if len(self.tables) >= MAX_SHEETS:
            raise InputError(f"more than the limit of {MAX_SHEETS:,} files. Give fewer.")
        count_before = self._record_count
        parser = LogParser(self.context, sheet.name, self._timeline)
        try:
            for lines in line_blocks:
                self._store(parser.feed(lines))
            self._store(parser.finish())
        finally:
            self.tables += [parser.first_table] if parser.first_table else []
        for style in set(parser.styles.values()):
            self._sheets_by_style.setdefault(style, []).append(sheet)
        if self._record_count == count_before and not self.context.guesses.revised:
            self.context.guesses.check_resolved()
            raise no_rows_error(self.context)

    def _store(self, blocks: Iterable[Records]) -> None:
        """Add records to the sorter.

        Rows stay whole while the log is one wide table. With a long table or a second sheet, all
        rows are split into single values, which are later grouped into frames again.
        """
        for records in filter(len, blocks):
            sorter = self._sorter = self._sorter or ExternalSorter(records.dtype)
            if sorter.dtype != SINGLE_VALUE and (
                records.dtype == SINGLE_VALUE or (self.tables and self._record_count)
            ):
                self._sorter = ExternalSorter(SINGLE_VALUE)
                for rows in sorter.merged():
                    self._sorter.add(as_single_values(rows))
                sorter.close()
            if self._sorter.dtype == SINGLE_VALUE:
                records = as_single_values(records)
                records["sheet"] = len(self.tables)
            self._sorter.add(records)
            self._record_count += len(records)

    @property
    def timed(self) -> bool:
        """Whether the rows have times, and are not merely numbered."""
        return "row" not in self._sheets_by_style

    @property
    def frame_count(self) -> int | None:
        """The number of frames, or None if it is known only after `blocks` has run."""
        return self._record_count if self._sorter and self._sorter.dtype != SINGLE_VALUE else None

    def _assemble_frames(self, sorter: ExternalSorter) -> Iterator[Frames]:
        style = next(iter(self._sheets_by_style))
        assembler = FrameAssembler(len(self.context.signals.names))
        for records in sorter.merged():
            yield from assembler.add(records, style)
            if assembler.conflicts and len(assembler.conflicts) >= len(self.tables):
                raise InputError(
                    f"{self._describe_conflict(assembler, style)} They may be from different "
                    "strands, or each may restart its time. Run them separately, or leave one out "
                    "with --read-as 'NAME=ignore'."
                )
        yield from assembler.flush(style)
        if assembler.conflicts:
            self.warnings.append(f"{self._describe_conflict(assembler, style)} The first is used.")
        if assembler.overlaps:
            self.summary.remarks.append(
                f"{assembler.overlaps:,} values that two files share are used once"
            )

    def _describe_conflict(self, assembler: FrameAssembler, style: str) -> str:
        seconds, first, second = assembler.conflicts[0]
        return (
            f"{self.tables[first].sheet} and {self.tables[second].sheet} give different readings "
            f"for {label(seconds, 0, style)}."
        )

    def blocks(self) -> Iterator[Frames]:
        """Yield all frames in blocks. The warnings and notes are complete only afterwards."""
        assert self._sorter is not None
        sorter = self._sorter
        last_time = np.nan
        repeats = 0
        block_size = max(1, _BLOCK_VALUES // len(self.context.signals.names))
        with naming_log_in_errors(self.name):
            for frames in _in_equal_blocks(self._assemble_frames(sorter), block_size):
                repeats += int((np.diff(frames.seconds, prepend=last_time) == 0).sum())
                last_time = frames.seconds[-1]
                yield self.hold.apply(frames)
            self.summary.check_has_readings(self.hold.has_value)
            # If the seconds restart from time to time, sorting has interleaved the separate runs.
            if (
                sorter.dtype != SINGLE_VALUE
                and 0 < sorter.backward_steps < sorter.forward_steps / 3
                and "seconds" in self._sheets_by_style
                and repeats / self.hold.frame_count > 0.2
            ):
                raise InputError(
                    "the time restarts and repeats the same seconds. If the column holds only a "
                    "part of the time, export the full time. If the file holds several runs, save "
                    "each in its own file."
                )
        if repeats > self.hold.frame_count / 2:
            self.warnings.append(
                f"{repeats:,} of {self.hold.frame_count:,} frames repeat a time. Export the times "
                "with more digits."
            )
        elif repeats:
            self.summary.remarks.append(f"{repeats} frames repeat a time and are kept")
        if self.hold.held_count:
            self.summary.remarks.append(f"{self.hold.held_count:,} values are held")
        self.warnings += filter(None, [self.hold.sparse_log_warning(), *self.context.warnings])

    def notes(self) -> list[str]:
        """Return a note on what was read and, if anything was left out, a note on that."""
        assert self._sorter is not None
        first = self.tables[0]
        note = "" if first.sheet == self.name else f"{first.sheet.removeprefix(self.name + ', ')}: "
        note = f"{len(self.tables)} files or sheets: " if len(self.tables) > 1 else note
        note += self.summary.describe_signals(self.hold.has_value) + first.describe()
        if self._sorter.backward_steps and self._sorter.dtype != SINGLE_VALUE:
            is_mixed = self._sorter.forward_steps
            note += "; rows put in order of time" if is_mixed else "; newest row first"
        left_out = "; ".join(self.summary.left_out(self.hold.has_value) + self.summary.remarks)
        return [note, left_out] if left_out else [note]


@contextmanager
def open_log(logs: Sequence[str], signals: Signals, options: LogOptions) -> Iterator[Log]:
    """Read a log, yield it, and remove its temporary file afterwards."""
    with closing(Log(logs, signals, options)) as log:
        with naming_log_in_errors(log.name):
            log.read()
        yield log
