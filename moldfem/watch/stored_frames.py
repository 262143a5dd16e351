"""Reads the frames that a folder had when `watch` started, from its journals and summaries."""

import csv
import io
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from moldfem.arrays import Floats
from moldfem.derived.status import STALLED
from moldfem.frames import TEXT_CHANNELS, Frames
from moldfem.lines import last_lines
from moldfem.result_files import SUMMARY
from moldfem.run.run import Run
from moldfem.sinks.journal import JOURNAL, Journal
from moldfem.text_codes import code_of
from moldfem.watch.days import list_days, subfolders

Summary = list[dict[str, str]]  # some rows of a plate's summary.csv


class _Part(NamedTuple):
    """The frames of a past day, or those in the results folder itself."""

    first: int
    end: int
    journals: list[Journal]  # of the plates


def _last_rows(stack: ExitStack, path: Path, count: int) -> Iterator[dict[str, str]]:
    stream = stack.enter_context(path.open("rb"))
    headings = stream.readline().decode("utf-8-sig").strip().split(",")
    stream.seek(max(stream.tell(), last_lines(stream, count)))
    lines = io.TextIOWrapper(stream, "utf-8", "replace", newline="\n")
    return (dict(zip(headings, next(csv.reader([line]), []))) for line in lines)


class StoredFrames:
    """Frames are numbered from the first that the folder ever had. `first` is the oldest left."""

    def __init__(self, run: Run) -> None:
        self._run, self._is_holding, self.end = run, bool(run.log_options.hold), sys.maxsize
        self.locate()
        self.end = self._parts[-1].end

    def locate(self) -> None:
        """Find the files, and do so again after a day has been moved or deleted."""
        run, self._parts = self._run, list[_Part]()
        plates = subfolders(run)[: len(run.pipeline.plates)]
        for path in (run.folder, *(day.path for day in reversed(list_days(run)))):
            if not all((path / p / name).exists() for p in plates for name in (JOURNAL, SUMMARY)):
                break
            journals = [Journal(path / plate / JOURNAL) for plate in plates]
            first, count = journals[0].start.earlier_frames, min(map(len, journals))
            if self._parts and first + count != self._parts[0].first:
                break
            self._parts.insert(0, _Part(first, first + count, journals))
        self.start = self._parts[0].journals[0].start
        self.first = min(self._parts[0].first, self.end)

    def entries(self, first: int, end: int, plate: int = 0) -> Floats:
        """Return the entries of one plate's journals for some frames, of which there are any."""
        spans = ((part, max(first, part.first), min(end, part.end)) for part in self._parts)
        return np.vstack([p.journals[plate].read(a - p.first, b - a) for p, a, b in spans if a < b])

    def blocks(self, first: int) -> Iterator[tuple[int, list[Frames], list[Summary]]]:
        """Yield blocks from a frame on: the number of their first, and each plate's frames."""
        previous = [np.array(np.nan)] * len(self._parts[0].journals)
        for part in (part for part in self._parts if max(first, part.first) < part.end):
            with ExitStack() as stack:
                start = max(first, part.first)
                paths = [journal.path.with_name(SUMMARY) for journal in part.journals]
                tables = [_last_rows(stack, path, part.end - start) for path in paths]
                span = start - part.first, part.end - part.first
                for entries in zip(*(journal.blocks(*span) for journal in part.journals)):
                    summaries = [list(islice(table, len(entries[0]))) for table in tables]
                    yield start, list(map(self._frames, entries, summaries, previous)), summaries
                    start, previous = start + len(entries[0]), [e[-1:, 1:] for e in entries]

    def _frames(self, entries: Floats, summary: Summary, previous: Floats) -> Frames:
        for text in {row.get(name) for row in summary for name in TEXT_CHANNELS}:
            code_of(text)  # the journal has only the codes
        # The journal does not say which values --hold has filled in, but those all repeat.
        held = (np.diff(entries[:, 1:], axis=0, prepend=previous) == 0) & self._is_holding
        stalled = np.array([row.get("status") == STALLED for row in summary])
        labels = [row.get("time", "") for row in summary]
        return Frames(labels, entries[:, 0], entries[:, 1:], held, stalled)
