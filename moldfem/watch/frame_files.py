"""The sink behind the journals and tables of `watch`. It repairs them, and applies `--keep`."""

import json
import math
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np

from moldfem.errors import InputError, listing
from moldfem.files import replacing, writing
from moldfem.frames import Frames
from moldfem.pipeline.mold_results import MoldResults
from moldfem.result_files import ALARMS, EVENTS
from moldfem.run.run import Run
from moldfem.sinks.growing_file import GrowingFile, Mark, lines_in
from moldfem.sinks.journal import JOURNAL, Journal, entries_of
from moldfem.sinks.tables import ResultWriter
from moldfem.watch import days
from moldfem.watch.checkpoints import Checkpoints
from moldfem.watch.stored_frames import StoredFrames

MARKS = ".lengths.json"
MAX_FRAMES_AT_ONCE = 1000  # that are written to one file before the next
_FRAMES_BETWEEN_MARKS = 1000  # a restart counts the rows since the last mark
_CONFIRMING_FRAMES = 10  # whose times must all agree that a day has expired


def read_marks(folder: Path) -> dict[Path, Mark]:
    with suppress(OSError, ValueError, TypeError, AttributeError):
        marks = json.loads((folder / MARKS).read_bytes()).items()
        return {folder / path: (int(a), int(b), int(c)) for path, (a, b, c) in marks}
    return {}


def _period(keep: float) -> float:
    """Return the seconds that one folder of past frames covers."""
    return min(keep, 1) * days.SECONDS_A_DAY


def _delete_expired(
    run: Run, past: list[days.Day], times: Sequence[float], keep: float, needed_from: int
) -> bool:
    """Delete the oldest days, from the list too, and return whether there were any.

    `times` are those of the latest frames. The frames from `needed_from` on stay.
    """
    count = len(past)
    while past and times and past[0].end <= needed_from:
        age = min(times) - past[0].last_seconds
        if max(times) < past[0].last_seconds:  # the clock was set back, so the later days tell
            age = (len(past) - 1) * _period(keep)
        if age < keep * days.SECONDS_A_DAY or not days.delete_day(run, past[0]):
            break
        del past[0]
    return len(past) < count


def make_room(run: Run, keep: float) -> None:
    """Delete the expired days before anything is written, because the disk may be full."""
    if past := days.list_days(run):
        _delete_expired(run, past, [day.last_seconds for day in past[-2:]], keep, past[-1].first)


def split_long_days(run: Run, keep: float, needed_from: int) -> None:
    """Split what was written without `--keep` into days, so that the old ones can be deleted."""
    journal, period = Journal(run.folders[0] / JOURNAL), _period(keep)

    def is_long(journal: Journal) -> bool:
        count = len(journal)
        return (
            count > 1 and journal.read(count - 1, 1)[0, 0] - journal.read(0, 1)[0, 0] > 2 * period
        )

    if is_long(journal):
        days.start_new_day(run)
    for day in days.list_days(run):
        if is_long(Journal(day.path / days.subfolders(run)[0] / JOURNAL)):
            days.split_day(run, day, period, math.ceil(max(keep, 1)) + 1, needed_from)


class FrameFiles:
    """`keep` is in days, or None to keep everything."""

    def __init__(
        self, run: Run, stored: StoredFrames, checkpoints: Checkpoints, keep: float | None
    ) -> None:
        self._run, self._stored, self._checkpoints, self._keep = run, stored, checkpoints, keep
        self._times: deque[float] = deque(maxlen=_CONFIRMING_FRAMES)
        if stored.first < stored.end:
            self._times.extend(stored.entries(stored.end - _CONFIRMING_FRAMES, stored.end)[:, 0])
        self._open()

    def _open(self) -> None:
        run, journal = self._run, Journal(self._run.folders[0] / JOURNAL)
        tables, self._frames, self._days = run.tables, len(journal), days.list_days(run)
        lines = {
            path: lines_in(run.folder / path, None)
            if path.name in (EVENTS, ALARMS)
            else 1 + self._frames
            for path in tables
        }
        self._journals = [GrowingFile(folder / JOURNAL) for folder in run.folders]
        self._writer = ResultWriter(run.folder, tables, lines)
        self._day = self._day_of(journal.read(0, 1)[:, 0])[0] if self._frames else math.nan
        self.save_marks()

    def close(self) -> None:
        self.save_marks()
        self._writer.close()
        for journal in self._journals:
            journal.close()

    def save_marks(self) -> None:
        self._marked_frames = self._frames
        # Without them, a restart only takes longer.
        with suppress(InputError, OSError, ValueError):
            marks = {path.as_posix(): file.mark for path, file in self._writer.files.items()}
            with replacing(self._run.folder / MARKS, timeout=0) as scratch:
                scratch.write_text(json.dumps(marks))

    def repair(self) -> str | None:
        """Write again what another program has deleted or changed. Return a message if it has."""
        changes: dict[str, list[str]] = {}
        with writing(self._run.folder):
            for file in (*self._writer.files.values(), *self._journals):
                if change := file.repair():
                    name = file.path.relative_to(self._run.folder).as_posix()
                    changes.setdefault(change, []).append(name)
        if not changes:
            return None
        self._stored.locate()
        self.save_marks()
        listed = "; ".join(f"{listing(names, 2)}: {change}" for change, names in changes.items())
        return f"another program has changed the results ({listed}). Their rows were put back."

    def _day_of(self, seconds: np.ndarray) -> np.ndarray:
        return seconds // _period(self._keep) if self._keep else 0 * seconds

    @property
    def last_time(self) -> float:
        return self._times[-1] if self._times else -math.inf

    def parts(self, block: list[Frames]) -> list[list[Frames]]:
        """Cut a block of frames where a new day begins, and into parts that a kill may tear."""
        count, new_days = len(block[0]), np.flatnonzero(np.diff(self._day_of(block[0].seconds))) + 1
        cuts = sorted({*range(0, count, MAX_FRAMES_AT_ONCE), *new_days.tolist(), count})
        return [[part[a:b] for part in block] for a, b in pairwise(cuts)] if cuts[2:] else [block]

    def write(self, results: MoldResults) -> None:
        seconds = next(iter(results.plates.values())).frames.seconds
        if abs((day := self._day_of(seconds)[0]) - self._day) > 0:
            self._start_new_day()
        with writing(self._run.folder):
            for journal, plate in zip(self._journals, results.plates.values()):
                journal.append(entries_of(plate.frames).tobytes())
        self._writer.write(results)
        self._day, self._frames = day, self._frames + len(seconds)
        self._times.extend(seconds[-_CONFIRMING_FRAMES:])
        if self._frames >= self._marked_frames + _FRAMES_BETWEEN_MARKS:
            self.save_marks()
        needed = self._checkpoints.newest
        if self._keep and _delete_expired(self._run, self._days, self._times, self._keep, needed):
            self._stored.locate()

    def _start_new_day(self) -> None:
        self.close()
        try:
            days.start_new_day(self._run)
        except (OSError, InputError):
            self._run.log_warnings.add(
                f"a day's tables could not be moved to {days.DAYS}, so they go on for another day. "
                "Close them in other programs, and check the room on the disk."
            )
        self._open()
        self._stored.locate()
        self._checkpoints.is_due = True  # or a restart would depend on the day before
