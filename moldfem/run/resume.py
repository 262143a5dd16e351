"""Prepares a folder for `watch`: repairs it after a kill, and converts it to this release.

Each file is replaced whole, and the journal last. A kill during this work therefore loses nothing.
"""

import csv
import itertools
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from moldfem.errors import InputError
from moldfem.events.alarm_kinds import KINDS
from moldfem.events.alarm_list import ActiveAlarm
from moldfem.events.event import Event
from moldfem.files import replacing
from moldfem.frames import CHANNEL_NAMES
from moldfem.pipeline.pipeline import Plate
from moldfem.run.folder import GROWING_FILES, RECORD
from moldfem.run.record import record, request
from moldfem.run.run import Run
from moldfem.sinks.journal import JOURNAL, VERSION, Journal, write_journal
from moldfem.sinks.tables import ALARM_HEADINGS, ALARMS, EVENT_HEADINGS, EVENTS, SUMMARY
from moldfem.tables.write import header_row

_MAX_TORN = 2000  # frames that a kill can leave in some files and not in others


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
        self._headings = {
            name.name: table.headings
            for name, table in run.tables.items()
            if run.folder / name.parent == path and name.name not in (EVENTS, ALARMS)
        }

    def open(self) -> dict[str, int]:
        """Start or check the folder. Return the rows of each table, or -1 if it is missing."""
        if not any((self.path / name).exists() for name in GROWING_FILES):
            with replacing(self.path / RECORD) as scratch:
                scratch.write_text(record(self._run, self._plate, {}), encoding="utf-8")
            write_journal(self.path / JOURNAL, self._sensors, self._headings, [])
        self._check_same_request()
        self.journal = Journal(self.path / JOURNAL, self._sensors)
        if self.journal.version > 1 and (unknown := set(self.journal.tables) - set(self._headings)):
            raise _refusal(self.path, f"a newer moldfem wrote {min(unknown)}", "Upgrade moldfem")
        known = [name for name in self._headings if name in (*self.journal.tables, SUMMARY)]
        rows = {name: sum(1 for _ in _complete_lines(self.path / name)) - 1 for name in known}
        self._new_columns = {
            name: self._count_new_columns(name) for name in known if rows[name] > 0
        }
        return rows

    def _check_same_request(self) -> None:
        try:
            earlier = dict(json.loads((self.path / RECORD).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            raise _refusal(self.path, f"it holds results with no readable {RECORD}") from None
        if earlier.get("model_fingerprint") not in (self._plate or self._run).model.fingerprints:
            raise _refusal(self.path, "another model wrote these results", "Use that model")
        if earlier.get("command") != self._run.command or not (self.path / JOURNAL).exists():
            raise _refusal(self.path, "it holds results that `watch` cannot carry on")
        for key, value in request(self._run, self._plate).items():
            if key != "model_fingerprint" and json.dumps(earlier.get(key)) != json.dumps(value):
                cause = f"these results were made with other {key} (see {RECORD})"
                raise _refusal(self.path, cause, "Give the same options")

    def _count_new_columns(self, name: str) -> int:
        header, wanted = next(_complete_lines(self.path / name)), self._headings[name]
        count = len(next(csv.reader([header.decode(errors="replace").rstrip()]), []))
        if header != header_row(wanted[:count]).encode():
            cause = f"{name} was edited, or has columns that a newer moldfem wrote"
            raise _refusal(self.path, cause, "Restore it, upgrade moldfem")
        return len(wanted) - count

    def keep(self, count: int) -> None:
        """Cut every file to `count` frames, and add the columns and tables of this release."""
        self.journal.truncate(min(count, len(self.journal)))
        for name, headings in self._headings.items():
            is_old = name in self._new_columns
            source = self.path / (name if is_old else SUMMARY)
            lines = itertools.islice(_complete_lines(source), count + 1)
            if self._new_columns.get(name) == 0:
                os.truncate(source, sum(map(len, lines)))
                continue
            # Earlier rows get empty cells in new columns. In a new table they have only their time.
            ending = b"," * self._new_columns.get(name, len(headings) - 1) + b"\n"
            with replacing(self.path / name) as scratch, scratch.open("wb") as table:
                table.write(header_row(headings).encode())
                for line in itertools.islice(lines, 1, None):
                    table.write((line[:-1] if is_old else line.partition(b",")[0]) + ending)
        layout = (self.journal.version, self.journal.channels, self.journal.tables)
        if layout != (VERSION, CHANNEL_NAMES, tuple(self._headings)):
            write_journal(self.path / JOURNAL, self._sensors, self._headings, self.journal.blocks())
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


def _resume_events(run: Run) -> None:
    """Read the earlier events, so that they are counted and not reported again."""
    for time, kind, plate, *place, detail in _earlier_rows(run.folder / EVENTS, EVENT_HEADINGS):
        with suppress(ValueError):
            xyz = np.array(place, float) if place[0] else None
            run.events.add([Event.at(time, kind, _plate_named(run, plate), xyz, detail)])
    run.pipeline.alarms.skip(run.events.latest)


def earlier_alarms(run: Run) -> list[ActiveAlarm]:
    """Return the alarms that were raised and not cleared before the restart."""
    latest = {(row[1], row[2]): row for row in _earlier_rows(run.folder / ALARMS, ALARM_HEADINGS)}
    return [
        ActiveAlarm(kind, _plate_named(run, plate), time, KINDS[kind].priority, detail)
        for time, kind, plate, change, _, detail in latest.values()
        if change == "raised" and kind in KINDS
    ]


def resume(run: Run) -> list[Journal]:
    """Bring all files to the same number of frames, and return the journal of each plate."""
    plates = run.pipeline.plates
    folders = [_Folder(run, *pair) for pair in itertools.zip_longest(run.folders, plates)]
    # The top folder is opened first, so that the results of another run are refused untouched.
    rows_by_folder = [folder.open() for folder in reversed(folders)]
    rows = [count for tables in rows_by_folder for count in tables.values()]
    count = max(0, min(*rows, *(len(folder.journal) for folder in folders[: len(plates)])))
    is_lost = min(rows) < 0 < max(rows) or count == 0 < rows_by_folder[0][SUMMARY]
    if is_lost or max(rows) - count > _MAX_TORN:
        cause = "its tables differ too much in length, so carrying on would lose rows"
        raise _refusal(run.folder, cause, "Restore the missing file")
    _resume_events(run)
    for folder in folders:
        folder.keep(count)
    return [folder.journal for folder in folders[: len(plates)]]
