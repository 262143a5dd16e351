"""The sink behind the journals and tables of `watch`. It repairs them, and applies `--keep`."""

import json
import math
from collections import deque
from contextlib import suppress
from pathlib import Path

import numpy as np

from moldfem.errors import InputError, listing
from moldfem.files import replacing, writing
from moldfem.frames import Frames
from moldfem.pipeline.mold_results import MoldResults
from moldfem.run.run import Run
from moldfem.sinks.growing_file import GrowingFile, Mark, lines_in
from moldfem.sinks.journal import JOURNAL, Journal, entries_of
from moldfem.sinks.tables import ALARMS, EVENTS, ResultWriter
from moldfem.watch import days
from moldfem.watch.checkpoints import Checkpoints
from moldfem.watch.stored_frames import StoredFrames

MARKS = ".lengths.json"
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
        self._journals = [GrowingFile(folder / JOURNAL, None) for folder in run.folders]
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
        self._stored.forget()
        self.save_marks()
        listed = "; ".join(f"{listing(names, 2)}: {change}" for change, names in changes.items())
        return f"another program has changed the results ({listed}). Their rows were restored."

    def _day_of(self, seconds: np.ndarray) -> np.ndarray:
        return seconds // _period(self._keep) if self._keep else 0 * seconds

    def by_day(self, block: list[Frames]) -> list[list[Frames]]:
        """Cut a block of frames where a new day begins."""
        cuts = (np.flatnonzero(np.diff(self._day_of(block[0].seconds))) + 1).tolist()
        spans = zip([0, *cuts], [*cuts, len(block[0])])
        return [[frames[a:b] for frames in block] for a, b in spans] if cuts else [block]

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
        self.delete_expired()

    def _start_new_day(self) -> None:
        self._stored.forget()
        self.close()
        try:
            days.start_new_day(self._run)
        except (OSError, InputError):
            self._run.log_warnings.add(
                f"a day's tables could not be moved to {days.DAYS}, so they go on for another day. "
                "Close them in other programs, and check the room on the disk."
            )
        self._open()

    def delete_expired(self) -> None:
        """Delete the oldest days, but no frames after the newest checkpoint."""
        while self._keep and self._days and self._days[0].end <= self._checkpoints.newest:
            age = min(self._times, default=-math.inf) - self._days[0].last_seconds
            if max(self._times, default=math.inf) < self._days[0].last_seconds:
                # The log's clock was set back, so the later days tell the age.
                age = (len(self._days) - 1) * _period(self._keep)
            if age < self._keep * days.SECONDS_A_DAY:
                return
            self._stored.forget()
            try:
                days.delete_day(self._run, self._days[0])
            except FileNotFoundError:
                pass
            except OSError:
                return
            del self._days[0]
