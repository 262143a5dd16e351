"""Sorts any number of records by time in bounded memory, with an external merge sort."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from moldfem.arrays import Floats
from moldfem.files import writing
from moldfem.logs.common.records import Records

_WINDOW_BYTES = 2_500_000  # about this much is merged at once
_PAGE_BYTES = 32_000  # the smallest piece that is read from a run


@dataclass
class _SortedRun:
    """A block of sorted records in the temporary file."""

    position: int  # bytes; where the first unread record is
    remaining: int  # the number of unread records
    page_starts: Floats  # the time at which each unread page starts


class ExternalSorter:
    """Writes blocks of records to a temporary file as sorted runs, and then merges the runs."""

    def __init__(self, dtype: np.dtype[np.void]) -> None:
        self.dtype = dtype
        self.forward_steps = self.backward_steps = 0  # in time, between records as they were added
        self._page_length = max(1, _PAGE_BYTES // dtype.itemsize)  # records
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it stays open until `close`)
        self._runs: list[_SortedRun] = []
        self._last_time = np.nan

    def add(self, records: Records) -> None:
        steps = np.diff(records["seconds"], prepend=self._last_time)
        self._last_time = records["seconds"][-1]
        self.forward_steps += int((steps > 0).sum())
        self.backward_steps += int((steps < 0).sum())
        # In a log with the newest row first, rows of equal time are in reverse order too.
        if self.backward_steps > self.forward_steps:
            records = records[::-1]
        records = records[np.argsort(records["seconds"], kind="stable")]
        page_starts = records["seconds"][:: self._page_length].copy()
        self._runs.append(_SortedRun(self._file.seek(0, 2), len(records), page_starts))
        with writing(Path(tempfile.gettempdir())):
            self._file.write(records.tobytes())

    def merged(self) -> Iterator[Records]:
        """Yield all records in order of time, in blocks. This can be done only once."""
        runs = self._runs[::-1] if self.backward_steps > self.forward_steps else self._runs
        starts = np.sort(np.concatenate([run.page_starts for run in runs]))
        window_pages = max(1, _WINDOW_BYTES // (self._page_length * self.dtype.itemsize))
        buffer = np.empty(0, self.dtype)
        for limit in [*starts[window_pages::window_pages], np.inf]:
            # Every record before the limit lies on a page that starts before it.
            pages = [
                self._read_pages(run, limit) for run in runs if (run.page_starts[:1] < limit).any()
            ]
            buffer = np.concatenate([buffer, *pages])
            buffer = buffer[np.argsort(buffer["seconds"], kind="stable")]
            ready, buffer = np.split(buffer, [np.searchsorted(buffer["seconds"], limit)])
            if len(ready):
                yield ready

    def _read_pages(self, run: _SortedRun, limit: float) -> Records:
        """Read the run's unread pages that start before the time `limit`."""
        pages = int(np.searchsorted(run.page_starts, limit))
        count = min(run.remaining, pages * self._page_length)
        self._file.seek(run.position)
        records = np.frombuffer(self._file.read(count * self.dtype.itemsize), self.dtype)
        run.position, run.remaining = self._file.tell(), run.remaining - count
        run.page_starts = run.page_starts[pages:]
        return records

    def close(self) -> None:
        self._file.close()
