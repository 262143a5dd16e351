"""Prepares a folder for `watch`: repairs it after a kill, and converts it to this release.

Each file is replaced whole, and the journal last. A kill during this work therefore loses nothing.
"""

import codecs
import csv
import itertools
import json
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.errors import InputError
from moldfem.events.alarm_kinds import KINDS
from moldfem.events.alarm_list import ActiveAlarm, AlarmChange
from moldfem.events.event import Event
from moldfem.files import replacing
from moldfem.frames import CHANNEL_NAMES
from moldfem.lines import last_lines
from moldfem.pipeline.pipeline import Plate
from moldfem.result_files import ALARMS, EVENTS, MENISCUS, RECORD, SUMMARY
from moldfem.run.folder import GROWING_FILES
from moldfem.run.record import record
from moldfem.run.run import Run
from moldfem.sinks.growing_file import Mark, lines_in
from moldfem.sinks.journal import JOURNAL, VERSION, Journal, Start, write_journal
from moldfem.sinks.tables import ALARM_HEADINGS, EVENT_HEADINGS
from moldfem.tables.write import cell_text, header_row
from moldfem.watch import days
from moldfem.watch.frame_files import MAX_FRAMES_AT_ONCE, read_marks

_SHELL = "shell.csv"
# The method decides the columns, and the others decide whether a frame is a repeat.
_FIXED_OPTIONS = ("method", "log_unit", "date_order", "hold", "read_as")
_MAX_TORN = 2 * MAX_FRAMES_AT_ONCE  # frames that a kill can leave in some files and not in others


def _refusal(folder: Path, cause: str, fix: str = "") -> InputError:
    choice = f"{fix}, or choose" if fix else "Choose"
    return InputError(f"{folder}: {cause}. {choice} another folder.")


def _complete_lines(path: Path) -> Iterator[bytes]:
    if path.exists():
        with path.open("rb") as stream:
            yield from (line for line in stream if line.endswith(b"\n"))


class _Folder:
    """The folder of a plate, or with None the top folder of a mold, whose journal stays empty."""

    def __init__(self, run: Run, path: Path, plate: Plate | None) -> None:
        self._run, self.path, self._plate = run, path, plate
        self._sensors = len(plate.model.sensor_names) if plate else 0

    @property
    def _headings(self) -> dict[str, tuple[str, ...]]:
        return {
            name.name: table.headings
            for name, table in self._run.tables.items()
            if self._run.folder / name.parent == self.path and name.name not in (EVENTS, ALARMS)
        }

    def open(self, marks: dict[Path, Mark], start: Start) -> dict[str, int]:
        """Start or check the folder. Return the rows of each table, or -1 if it is missing."""
        if not any((self.path / name).exists() for name in GROWING_FILES):
            self.write_record()
            write_journal(self.path / JOURNAL, self._sensors, self._headings, start)
        self.earlier = self._earlier_record()
        self.journal = Journal(self.path / JOURNAL, self._sensors)
        self._check_same_columns()
        known = [name for name in self._headings if name in (*self.journal.tables, SUMMARY)]
        paths = {name: self.path / name for name in known}
        self._rows = {name: lines_in(path, marks.get(path)) - 1 for name, path in paths.items()}
        self._new_columns = {
            name: self._count_new_columns(name) for name in known if self._rows[name] > 0
        }
        return self._rows

    def write_record(self) -> None:
        with replacing(self.path / RECORD) as scratch:
            scratch.write_text(record(self._run, self._plate, {}), encoding="utf-8")

    def _earlier_record(self) -> dict[str, Any]:
        try:
            earlier = dict(json.loads((self.path / RECORD).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            raise _refusal(self.path, f"it holds results with no readable {RECORD}") from None
        if earlier.get("command") != self._run.command or not (self.path / JOURNAL).exists():
            raise _refusal(self.path, "it holds results that `watch` cannot carry on")
        return earlier

    def _check_same_columns(self) -> None:
        """Refuse a model or options with which the columns would mean something else."""
        now, earlier = json.loads(record(self._run, self._plate, {})), self.earlier
        self.has_same_model = (
            earlier.get("model_fingerprint") in (self._plate or self._run).model.fingerprints
        )
        names = [list(entries.get("points", ())) for entries in (now, earlier)]
        units = [
            [e.get("units", {}).get(k) for k in ("length", "temperature")] for e in (now, earlier)
        ]
        is_alike = names[0] == names[1] and units[0] == units[1]
        is_alike &= (
            now.get("plates") == earlier.get("plates") and self.journal.sensors == self._sensors
        )
        if not (self.has_same_model or is_alike):
            cause = "another model wrote these results, with other sensors, plates or units"
            raise _refusal(self.path, cause, "Use that model")
        for key in (*_FIXED_OPTIONS, *(["points"] if self.has_same_model else [])):
            if earlier.get(key) != now.get(key):
                cause = f"these results were made with other {key} (see {RECORD})"
                raise _refusal(self.path, cause, "Give the same options")
        if self._plate and _SHELL in self.journal.tables and _SHELL not in self._headings:
            self._plate.outputs += ("shell",)  # the model has lost its [steel], but the table stays
        if self._plate and MENISCUS in self.journal.tables and MENISCUS not in self._headings:
            header = next(_complete_lines(self.path / MENISCUS), b"time,level")
            self._plate.level.headings = header.decode(errors="replace").rstrip().split(",")[1:]
        if self.journal.version > 1 and (unknown := set(self.journal.tables) - set(self._headings)):
            raise _refusal(self.path, f"a newer moldfem wrote {min(unknown)}", "Upgrade moldfem")

    def _count_new_columns(self, name: str) -> int:
        header, wanted = next(_complete_lines(self.path / name)), self._headings[name]
        count = len(next(csv.reader([header.decode(errors="replace").rstrip()]), []))
        expected = header_row(wanted[:count]).encode().rstrip()
        if not count or header.removeprefix(codecs.BOM_UTF8).rstrip() != expected:
            cause = f"{name} was edited, or has columns that a newer moldfem wrote"
            raise _refusal(self.path, cause, "Restore it, upgrade moldfem")
        return len(wanted) - count

    def cut_to(self, count: int) -> None:
        """Cut every file to `count` frames, and add the columns and tables of this release."""
        self.journal.truncate(min(count, len(self.journal)))
        for name, headings in self._headings.items():
            is_old = name in self._new_columns
            source = self.path / (name if is_old else SUMMARY)
            lines = itertools.islice(_complete_lines(source), count + 1)
            if self._new_columns.get(name) == 0:
                with source.open("r+b") as table:
                    table.truncate(last_lines(table, self._rows[name] - count))
                continue
            # Earlier rows get empty cells in new columns. In a new table they have only their time.
            ending = b"," * self._new_columns.get(name, len(headings) - 1) + b"\n"
            with replacing(self.path / name) as scratch, scratch.open("wb") as table:
                table.write(header_row(headings).encode())
                for line in itertools.islice(lines, 1, None):
                    table.write((line[:-1] if is_old else line.partition(b",")[0]) + ending)
        layout = (self.journal.version, self.journal.channels, self.journal.tables)
        if layout != (VERSION, CHANNEL_NAMES, tuple(self._headings)):
            write_journal(
                self.path / JOURNAL,
                self._sensors,
                self._headings,
                self.journal.start,
                self.journal.blocks(),
            )
            self.journal = Journal(self.path / JOURNAL, self._sensors)


def _earlier_rows(path: Path, headings: tuple[str, ...]) -> Iterator[list[str]]:
    """Yield the rows of the events or the alarms, after removing a last line that is cut off."""
    lines = list(_complete_lines(path))
    if lines[:1] not in ([], [header_row(headings).encode()]):
        raise InputError(f"{path}: its header was edited. Restore it, or delete the file.")
    if path.exists():
        os.truncate(path, sum(map(len, lines)))
    for line in lines[1:]:
        with suppress(csv.Error):  # a damaged or edited row is skipped
            if len(row := next(csv.reader([line.decode(errors="replace")]))) == len(headings):
                yield row


def _plate_named(run: Run, label: str) -> str | None:
    return next((p.name for p in run.pipeline.plates if run.naming.label(p.name) == label), None)


def earlier_events(run: Run) -> list[Event]:
    events = []
    for time, kind, plate, *place, detail in _earlier_rows(run.folder / EVENTS, EVENT_HEADINGS):
        with suppress(ValueError):
            xyz = np.array(place, float) if place[0] else None
            events.append(Event.at(time, kind, _plate_named(run, plate), xyz, cell_text(detail)))
    return events


def earlier_alarms(run: Run) -> list[AlarmChange]:
    rows = _earlier_rows(run.folder / ALARMS, ALARM_HEADINGS)
    return [
        AlarmChange(
            time,
            change,
            ActiveAlarm(
                kind, _plate_named(run, plate), time, KINDS[kind].priority, cell_text(text)
            ),
        )
        for time, kind, plate, change, _, text in rows
        if kind in KINDS
    ]


def drop_later_alarms(run: Run, last_label: str) -> None:
    """Remove the rows of alarms.csv whose frames a kill has cut off, as they may come again."""

    def time(label: str) -> float:
        with suppress(ValueError):
            return float(label)
        with suppress(ValueError):
            moment = datetime.fromisoformat(label)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        return -math.inf

    lines = list(_complete_lines(run.folder / ALARMS))
    while lines[1:] and time(lines[-1].partition(b",")[0].decode("latin-1")) > time(last_label):
        lines.pop()
    if lines:
        os.truncate(run.folder / ALARMS, sum(map(len, lines)))


class Folders:
    """Checks the results folder. Nothing that it has is changed before `carry_on`."""

    def __init__(self, run: Run) -> None:
        days.undo_move(run)
        plates, past = run.pipeline.plates, days.list_days(run)
        self._folders = [_Folder(run, *pair) for pair in itertools.zip_longest(run.folders, plates)]
        last = Journal(past[-1].path / days.subfolders(run)[0] / JOURNAL) if past else None
        marks, start = read_marks(run.folder), last.start_at(len(last)) if last else Start()
        # The top folder is opened first, so that the results of another run are refused untouched.
        rows_by_folder = [folder.open(marks, start) for folder in reversed(self._folders)]
        rows = [count for tables in rows_by_folder for count in tables.values()]
        journals = [folder.journal for folder in self._folders[: len(plates)]]
        self._count = count = max(0, min(*rows, *map(len, journals)))
        is_lost = min(rows) < 0 < max(rows) or count == 0 < rows_by_folder[0][SUMMARY]
        if is_lost or max(rows) - count > _MAX_TORN:
            cause = "its tables differ too much in length, so carrying on would lose rows"
            raise _refusal(run.folder, cause, "Restore the missing file")
        self.frames = journals[0].start.earlier_frames + count
        self.is_torn = len(journals[0]) > count
        self.earlier_records = [folder.earlier for folder in self._folders]
        self.has_same_model = all(folder.has_same_model for folder in self._folders)

    def carry_on(self) -> None:
        """Bring all files to the same number of frames, and to the format of this release."""
        for folder in self._folders:
            folder.cut_to(self._count)

    def write_records(self) -> None:
        for folder in self._folders:
            folder.write_record()
