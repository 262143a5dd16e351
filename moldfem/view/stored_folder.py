"""A results folder as the pages read it. Nothing is written, and `watch` may be running."""

import json
import math
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from moldfem.errors import InputError
from moldfem.result_files import DAYS, HISTORY, LAYOUT, RECORD, SUMMARY
from moldfem.tables.write import cell_text
from moldfem.view.earlier_layout import layout_from_records
from moldfem.view.timed_table import Row, TimedTable, cells_of, headings_of

Data = dict[str, Any]  # for JSON
T = TypeVar("T")
_LAYOUT_VERSION = 1


class Part(NamedTuple):
    """A past day's folder, or the results folder itself, with the times of its frames in s."""

    path: Path
    first: float
    last: Row


class StoredFolder:
    """`path` holds the tables. A `layout` that is given replaces the folder's own."""

    def __init__(self, path: Path, layout: Data | None = None) -> None:
        self.path, self._given_layout = path, layout
        self._cache: dict[str, tuple[object, Any]] = {}
        self._locks: dict[str, threading.Lock] = {}

    def cached(self, key: str, names: tuple[str, ...], compute: Callable[[], T]) -> T:
        """Return what `compute` gave last time, unless one of the named files has changed."""
        with self._locks.setdefault(key, threading.Lock()):
            stamp = list(map(self._stamp, names))
            if (entry := self._cache.get(key)) is None or entry[0] != stamp:
                entry = self._cache[key] = stamp, compute()
        return entry[1]

    def _stamp(self, name: str) -> tuple[int, int] | None:
        with suppress(OSError):
            status = (self.path / name).stat()
            return status.st_mtime_ns, status.st_size
        return None

    @property
    def layout(self) -> Data:
        """The plates, their faces and their sensors, and what the run has found out about them."""
        return self._given_layout or self.cached(LAYOUT, (LAYOUT, RECORD), self._read_layout)

    def _read_layout(self) -> Data:
        with suppress(OSError, ValueError, LookupError, TypeError):
            layout = json.loads((self.path / LAYOUT).read_bytes())
            if layout["version"] == _LAYOUT_VERSION:
                return layout
        return layout_from_records(self.path)

    def check(self) -> None:
        """Raise `InputError` unless this is the top folder of some results."""
        fix = "Give the folder that -o named for `moldfem estimate` or `moldfem watch`."
        if not self.path.is_dir():
            cause = "this is a file" if self.path.exists() else "there is no such folder"
            raise InputError(f"{self.path}: {cause}. {fix}")
        path, plates = self.path.resolve(), []
        with suppress(OSError, ValueError, LookupError, TypeError):
            plates = json.loads((path.parent / RECORD).read_bytes())["plates"]
        if path.name in plates:
            raise InputError(f"{self.path}: this is only one plate's folder. Give {path.parent}.")
        try:
            if missing := [name for name in (RECORD, SUMMARY) if not (self.path / name).is_file()]:
                raise InputError(
                    f"{self.path}: these are no results, as {missing[0]} is missing. {fix}"
                )
            for name in (SUMMARY, *self.plate_tables(SUMMARY)):
                if headings_of(self.path / name)[:2] != ["time", "total_heat"]:
                    cause = "it is missing or was edited"
                    raise InputError(f"{self.path / name}: {cause}. Restore it from a backup.")
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot read it ({error.strerror}). Check its permissions."
            ) from None

    def plate_tables(self, name: str) -> list[str]:
        """Return the path of each plate's table, within the folder."""
        return [f"{label}/{name}" if label else name for label in self.labels]

    @property
    def labels(self) -> list[str]:
        return [plate["label"] for plate in self.layout["plates"]]

    def parts(self, start: float = -math.inf, end: float = math.inf) -> list[Part]:
        """Return those that overlap a period, with the oldest first."""
        days = self.cached(DAYS, (DAYS,), lambda: _parts(sorted(self.path.glob(f"{DAYS}/[!.]*"))))
        parts = [*sorted(days, key=lambda day: day.first), *_parts([self.path])]
        # The times of a part's two ends bound its frames only if its clock never stepped back.
        return [p for p in parts if p.path == self.path or (p.first <= end and start <= p.last[0])]

    def rows(self, name: str, start: float, end: float) -> Iterator[Row]:
        """Yield a table's rows in a period, including both of its ends."""
        for table in _tables([part.path / name for part in self.parts(start, end)]):
            yield from (row for row in table.rows_around(start, end) if start <= row[0] <= end)

    def count(self, start: float, end: float) -> float:
        """Return about how many frames a period has."""
        parts = self.parts(start, end)
        tables = _tables([part.path / SUMMARY for part in parts])
        size = sum(b - a for table in tables for a, b in table.spans(start, end))
        # The rows of an idle mold are shorter, so this errs on the high side.
        return size / min((len(part.last[1]) + 1 for part in parts), default=1)

    def times_near(self, time: float) -> list[float]:
        """Return some times of frames, which include the nearest before and after `time`."""
        tables = _tables([part.path / SUMMARY for part in self.parts(time, time)])
        near = [row[0] for table in tables for row in table.rows_around(time, time)]
        return near + [end for part in self.parts() for end in (part.first, part.last[0])]

    def records(self, name: str) -> list[dict[str, str]]:
        """Return all rows of a short table, such as the events."""
        with suppress(FileNotFoundError):
            text = (self.path / name).read_bytes().decode("utf-8-sig", "replace")
            headings, *rows = [cells_of(line.rstrip("\r")) for line in text.split("\n")[:-1]] or [
                []
            ]
            return [dict(zip(headings, map(cell_text, r))) for r in rows if len(r) == len(headings)]
        return []

    @contextmanager
    def history(self) -> Iterator[sqlite3.Connection | None]:
        """Yield the database, or None if the folder is from a release that had none."""
        path = self.path.absolute() / HISTORY
        if not path.exists():
            yield None
            return
        # Unless `watch` has the file open, SQLite must not create its write-ahead log beside it.
        mode = "mode=ro" if path.with_name(f"{HISTORY}-wal").exists() else "immutable=1"
        uri = f"{path.as_uri()}?{mode}"
        try:
            with closing(sqlite3.connect(uri, uri=True)) as connection:
                yield connection
        except sqlite3.Error as error:
            raise InputError(
                f"{path}: cannot read it ({error}). Restore it, or move it away."
            ) from None


def _tables(paths: list[Path]) -> Iterator[TimedTable]:
    """Open each table in turn. `watch` may have moved or deleted it meanwhile."""
    for path in paths:
        with suppress(FileNotFoundError), path.open("rb") as stream:
            yield TimedTable(stream)


def _parts(paths: list[Path]) -> list[Part]:
    return [
        Part(path, table.first.seconds, last)
        for path in paths
        for table in _tables([path / SUMMARY])
        if table.first and (last := table.last_row())
    ]
