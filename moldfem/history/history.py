"""The sink that keeps the history of a results folder: history.sqlite, heats.csv and strand.csv.

The database also holds the unfinished heat, metres and minute, and how many frames it has seen. So
after a kill, it carries on from the tables without losing or repeating a frame.
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from moldfem.casting.casting_state import STEADY, UNKNOWN
from moldfem.errors import InputError, Warnings
from moldfem.events.alarm_list import AlarmChange
from moldfem.events.event import Event
from moldfem.files import writing
from moldfem.history.casts import CastCounter
from moldfem.history.database import Database
from moldfem.history.exports import EXPORTS, export
from moldfem.history.heats import OpenHeat
from moldfem.history.metres import MoldGeometry, OpenStrand
from moldfem.history.minutes import MINUTE, OpenMinute
from moldfem.history.steady_periods import OpenPeriod, cooling_fingerprint
from moldfem.history.summary_rows import SummaryRows
from moldfem.history.totals import Row, figure
from moldfem.model.model import Model
from moldfem.pipeline.mold_results import MoldResults
from moldfem.plate_naming import PlateNaming

_MAX_WAITING_FRAMES = 600  # before a write, even if the log's clock stands still


@dataclass
class Progress:
    frames: int = 0
    seconds: float = math.nan  # of the last of them
    ahead: int = 0  # more frames that the history has seen, and that the tables have lost


_PARTS = (Progress, CastCounter, OpenHeat, OpenStrand, OpenMinute, OpenPeriod)


def _saved(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else vars(value)


class History:
    """With `warnings`, a write that fails is no error. It gives a warning, and is tried again."""

    def __init__(
        self,
        database: Database,
        plates: Mapping[str, Model],
        naming: PlateNaming,
        warnings: Warnings | None = None,
    ) -> None:
        self.database, self._plates, self._naming, self._warnings = (
            database,
            plates,
            naming,
            warnings,
        )
        self._mold = MoldGeometry({naming.label(name): model for name, model in plates.items()})
        # Without a logged speed no frame is called steady, so all frames with steel count.
        has_speed = any("speed" in model.settings.log_columns for model in plates.values())
        self._steady_state = STEADY if has_speed else UNKNOWN
        saved = database.query("SELECT state FROM progress")
        states = json.loads(saved[0]["state"]) if saved else [{}] * len(_PARTS)
        self._parts = [part(**state) for part, state in zip(_PARTS, states)]
        self.progress, self._casts, self._heat, self._strand, self._minute = self._parts[:-1]
        self._period = self._parts[-1]
        self._fingerprints = {naming.label(n): cooling_fingerprint(m) for n, m in plates.items()}
        self._first_open = self._open_ids()
        self._rows: dict[str, list[Row]] = defaultdict(list)  # finished, but not yet written
        self._waiting: list[SummaryRows] = []
        self._detections: list[Event] = []
        self._faults: dict[tuple[object, ...], Row] = {}
        self._settings: Row | None = None
        self._reported: dict[tuple[object, ...], Event] = {}  # before a restart

    def rewind(self, frames: int) -> None:
        """Allow for tables that have fewer frames than the history, as a power cut leaves them."""
        self.progress.ahead += max(self.progress.frames - frames, 0)
        self.progress.frames = min(self.progress.frames, frames)

    def use_settings(self, settings: Row) -> None:
        """Record the model and the options from the next frame on, if they have changed."""
        self.flush()
        last = self.database.query("SELECT * FROM settings ORDER BY first_frame DESC LIMIT 1")
        is_same = last and all(last[0][key] == value for key, value in settings.items())
        self._settings = None if is_same else settings

    def write(self, results: MoldResults) -> None:
        rows, alarms = SummaryRows.of_results(results), results.alarms
        self._waiting.append(rows)
        self._detections += [self._reported.get(e.identity, e) for _, e in alarms.detections]
        self.add_alarms(alarms.changes)
        self._add_faults(results)
        is_new_minute = rows.seconds[-1] // MINUTE * MINUTE != self._minute.seconds
        is_long = len(self._waiting) >= _MAX_WAITING_FRAMES or len(rows.labels) > 1
        if is_new_minute or is_long or alarms.detections or alarms.changes:
            self.flush()

    def add_alarms(self, changes: Iterable[AlarmChange]) -> None:
        for change in changes:
            alarm, label = change.alarm, self._naming.label(change.alarm.plate)
            row = {"time": change.time, "kind": alarm.kind, "plate": label, "change": change.change}
            self._rows["alarms"].append(row | {"priority": alarm.priority, "detail": change.detail})

    def add_reported(self, events: Sequence[Event]) -> None:
        """Add the events of earlier runs. One that is detected again keeps its wording."""
        self._reported = {event.identity: event for event in events}
        for event in events:
            self._add_event(event)

    def _add_event(self, event: Event, heat: int = 0, place: float = math.nan) -> None:
        xyz = {axis: float(text) if text else None for axis, text in zip("xyz", event.place)}
        row = {"time": event.time, "kind": event.kind, "plate": self._naming.label(event.plate)}
        where = {"heat": heat or None, "cast_length": figure(round(place, 2), 9)}
        self._rows["events"].append(row | xyz | {"detail": event.detail} | where)

    def _add_faults(self, results: MoldResults) -> None:
        for name, plate in results.plates.items():
            # Equal findings are one object, so this keeps the last frame of each.
            for health, label in dict(zip(plate.frames.health, results.labels)).items():
                for sensor, fault in health.faults.items():
                    names = {"name": plate.model.sensor_names[sensor]}
                    names["plate"] = self._naming.label(name)
                    row = names | fault._asdict() | {"last_seen": label}
                    self._faults[name, sensor, fault.fault, fault.since] = row

    def add(self, rows: SummaryRows, detections: Sequence[Event]) -> None:
        """Add frames, and those of the events that are in them."""
        if self._settings:
            first = {"first_frame": self.progress.frames + 1, "since": rows.labels[0]}
            self._rows["settings"].append(first | self._settings)
            self._settings = None
        self.progress.frames += len(rows.labels)
        seen = int((rows.seconds[: self.progress.ahead] <= self.progress.seconds).cumprod().sum())
        self.progress.ahead = self.progress.ahead - seen if seen == len(rows.labels) else 0
        if not (rows := rows[seen:]).labels:
            return
        self.progress.seconds, plates = rows.seconds[-1], self._mold.plates
        places, row_of = self._casts.places(rows), {t: n for n, t in enumerate(rows.labels)}
        events = [(row_of[event.time], event) for event in detections if event.time in row_of]
        for row, event in events:
            place = places.length[row] - self._mold.depth(event)
            self._add_event(event, int(places.heat[row]), place)
        is_steady = rows.text("state") == self._steady_state
        self._rows["heats"] += self._heat.add(rows, places, is_steady, events, plates)
        self._rows["strand"] += self._strand.add(rows, places, events, self._mold)
        self._rows["minutes"] += self._minute.add(rows, places, plates)
        self._rows["steady_periods"] += self._period.add(
            rows, places, is_steady, self._fingerprints
        )

    def _open_ids(self) -> dict[str, int]:
        """Return the first id of each table that may still change."""
        heat = self._heat.id or self._casts.heat + 1
        ids = {"heats": heat, "strand": self._strand.next_id, "minutes": self._minute.id}
        return ids | {"steady_periods": self._period.id}

    @property
    def is_behind(self) -> bool:
        """Whether anything has not been written yet."""
        return bool(self._waiting or any(self._rows.values()))

    def flush(self) -> None:
        """Write everything, with the unfinished rows as they are so far."""
        if self._waiting:
            self.add(SummaryRows.joined(self._waiting), self._detections)
        self._waiting, self._detections, plates = [], [], self._mold.plates
        rows = self._rows | {
            "heats": [*self._rows["heats"], *self._heat.open_rows(plates)],
            "strand": [*self._rows["strand"], *self._strand.open_rows(self._mold)],
            "minutes": [*self._rows["minutes"], *self._minute.open_rows(plates)],
            "steady_periods": [*self._rows["steady_periods"], *self._period.open_rows()],
            "sensor_health": list(self._faults.values()),
            "progress": [{"id": 1, "state": json.dumps(self._parts, default=_saved)}],
        }
        try:
            self.database.write(rows, self._first_open)
            self._rows, self._faults = defaultdict(list), {}
            self._first_open = self._open_ids()
            self._export(self.database.path.parent)
        except InputError as error:
            if self._warnings is None:
                raise
            self._warnings.add(f"{error} Until then, the history waits, and loses nothing.")

    def _export(self, folder: Path) -> None:
        for table, name in EXPORTS.items():
            with writing(folder / name):
                export(self.database, table, folder / name, self._mold.plates)
