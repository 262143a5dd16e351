"""`--keep`: moves each day's tables and journals into a folder, and deletes the oldest of those.

A day's folder is laid out like the results folder. It gets its name only when it is complete.
"""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from moldfem.errors import InputError
from moldfem.result_files import DAYS, SUMMARY
from moldfem.run.run import Run
from moldfem.sinks.journal import JOURNAL, Journal, write_journal

_MOVING, _SCRATCH = ".moving", ".scratch"
SECONDS_A_DAY = 86_400.0


class Day(NamedTuple):
    first: int  # frames before it
    end: int
    last_seconds: float
    path: Path


def subfolders(run: Run) -> list[Path]:
    """Return the plates' folders and then the top one, relative to the top one."""
    return [folder.relative_to(run.folder) for folder in run.folders]


def list_days(run: Run) -> list[Day]:
    """Return the days in order. A folder whose journal cannot be read is left alone."""
    days = []
    for path in (run.folder / DAYS).glob("[!.]*"):
        with suppress(OSError, InputError, ValueError, IndexError):
            journal = Journal(path / subfolders(run)[0] / JOURNAL)
            first, count = journal.start.earlier_frames, len(journal)
            days.append(Day(first, first + count, journal.read(max(count - 1, 0), 1)[0, 0], path))
    return sorted(days)


def _name_day(run: Run, folder: Path) -> None:
    """Name a complete folder after its first frame."""
    with (folder / SUMMARY).open(encoding="utf-8", errors="replace") as table:
        label = next(islice(table, 1, None), "").partition(",")[0]
    name = re.sub(r"[^\w-]", "", re.split(r"[.+]", label)[0])[:17] or "day"
    paths = (run.folder / DAYS / f"{name}{f'_{n}' if n > 1 else ''}" for n in range(1, 10**6))
    folder.rename(next(path for path in paths if not path.exists()))


def undo_move(run: Run) -> None:
    """Move the files of an unfinished day back, and remove what else a kill has left."""
    moving = run.folder / DAYS / _MOVING
    for path in [path for path in moving.rglob("*") if path.is_file()]:
        path.replace(run.folder / path.relative_to(moving))
    for name in (_MOVING, _SCRATCH):
        shutil.rmtree(run.folder / DAYS / name, ignore_errors=True)


def start_new_day(run: Run) -> None:
    """Move the tables and journals, which must be closed, and leave empty ones in their place."""
    moving, first = run.folder / DAYS / _MOVING, Journal(run.folders[0] / JOURNAL)
    start = first.start_at(len(first))
    try:
        for folder in subfolders(run):
            (moving / folder).mkdir(parents=True, exist_ok=True)
            journal = Journal(run.folder / folder / JOURNAL)
            for name in journal.tables:
                with (run.folder / folder / name).replace(moving / folder / name).open("rb") as old:
                    (run.folder / folder / name).write_bytes(old.readline())
            journal.path.replace(moving / folder / JOURNAL)
            write_journal(journal.path, journal.sensors, journal.tables, start)
        _name_day(run, moving)
    except BaseException:
        undo_move(run)
        raise


def delete_day(run: Run, day: Day) -> bool:
    """Return whether the day is gone. Windows cannot delete it while one of its files is open."""
    with suppress(OSError):
        shutil.rmtree(day.path.rename(run.folder / DAYS / _SCRATCH), ignore_errors=True)
    return not day.path.exists()


@contextmanager
def _new_day(run: Run) -> Iterator[Path]:
    scratch = run.folder / DAYS / _SCRATCH
    for folder in subfolders(run):
        (scratch / folder).mkdir(parents=True, exist_ok=True)
    yield scratch
    _name_day(run, scratch)


def _copy_rows(source: Path, target: Path, first: int, end: int) -> None:
    with source.open("rb") as old, target.open("wb") as new:
        new.write(old.readline())
        new.writelines(islice(old, first, end))


def split_day(run: Run, day: Day, period: float, count: int, needed_from: int) -> None:
    """Replace a folder of many days by one for each of its last `count` days.

    The frames from `needed_from` on are kept in any case. After a kill, a second call goes on.
    """
    first_journal = Journal(day.path / subfolders(run)[0] / JOURNAL)
    numbers = np.concatenate([block[:, 0] // period for block in first_journal.blocks()])
    edges = [0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist(), len(numbers)]
    spans = list(pairwise(edges))
    done = {other.first - day.first for other in list_days(run) if other.path != day.path}
    for index, (first, end) in enumerate(spans):
        if first in done or (index < len(spans) - count and day.first + end <= needed_from):
            continue
        with _new_day(run) as new:
            for folder in subfolders(run):
                journal, start = Journal(day.path / folder / JOURNAL), first_journal.start_at(first)
                blocks = journal.blocks(first, end) if len(journal) else ()
                write_journal(
                    new / folder / JOURNAL, journal.sensors, journal.tables, start, blocks
                )
                for name in journal.tables:
                    _copy_rows(day.path / folder / name, new / folder / name, first, end)
    delete_day(run, day)
