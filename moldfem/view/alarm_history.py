"""The events and the alarms of a results folder, with their places on the faces."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from contextlib import suppress

import numpy as np

from moldfem.events.alarm_kinds import KINDS
from moldfem.result_files import ALARMS, EVENTS, FACES, LAYOUT
from moldfem.view.stored_folder import Data, StoredFolder
from moldfem.view.timed_table import seconds_of

_NEIGHBOURS, _AROUND_EVENT = 8, 90.0  # sensors, and s before and after


class AlarmHistory:
    """`events` and `periods` are in the order of the files. An alarm is active for one period."""

    def __init__(self, folder: StoredFolder) -> None:
        self._folder, self._plates = folder, {p["label"]: p for p in folder.layout["plates"]}
        self._places: dict[tuple[str, ...], list[float] | None] = {}
        rows = [row for row in folder.records(EVENTS) if _is_known(row)]
        self.events = [self._event(number, row) for number, row in enumerate(rows)]
        self._events_of = defaultdict(list)
        for event in self.events:
            self._events_of[event["kind"], event["plate"]].append(event)
        self.periods: list[Data] = []
        active: dict[tuple[str, str], Data] = {}
        for row in filter(_is_known, folder.records(ALARMS)):
            key, time = (row["kind"], row["plate"]), row["time"]
            if period := active.pop(key, None):
                period["until"] = time
            if row.get("change") == "raised":
                active[key] = _entry(row) | {"until": None}
                self.periods.append(active[key])
        self._starts = np.array([period["seconds"] for period in self.periods])
        self._ends = np.array([seconds_of(period["until"] or "inf") for period in self.periods])

    @classmethod
    def of(cls, folder: StoredFolder) -> "AlarmHistory":
        return folder.cached("alarms", (EVENTS, ALARMS, LAYOUT), lambda: cls(folder))

    def _event(self, number: int, row: dict[str, str]) -> Data:
        key = (row["plate"], *(row.get(axis, "") for axis in "xyz"))
        if key not in self._places:
            self._places[key] = None
            with suppress(ValueError, KeyError):
                anchors = np.array(self._plates[key[0]]["anchors"])
                distances = np.linalg.norm(anchors[:, :3] - np.array(key[1:], float), axis=1)
                self._places[key] = anchors[distances.argmin(), 3:].tolist()
        return _entry(row) | {"number": number, "xyz": key[1:], "place": self._places[key]}

    def active(self, time: float, is_latest: bool) -> list[Data]:
        """Return the alarms of a frame with the most urgent first, and the events of each."""
        # The latest frame needs no comparison of times, which a change of the clock would spoil.
        is_active = (
            np.isinf(self._ends) if is_latest else (self._starts <= time) & (time < self._ends)
        )
        alarms = []
        for period in (self.periods[index] for index in np.flatnonzero(is_active)):
            events = self._events_of[period["kind"], period["plate"]]
            first = bisect_left(events, period["seconds"], key=_time)
            end = bisect_right(events, math.inf if is_latest else time, key=_time)
            events = events[first:end][-20:]
            places = [event["place"] for event in events if event["place"]]
            alarms.append(period | {"places": places, "detail": [period, *events][-1]["detail"]})
        return sorted(alarms, key=lambda alarm: list(KINDS).index(alarm["kind"]))

    def readings_around(self, event: Data) -> Data | None:
        """Return the readings of the sensors nearest to an event, before and after it."""
        sensors = self._plates[event["plate"]]["sensors"] if event["place"] else {"names": []}
        if not (count := len(sensors["names"])):
            return None
        # Stickers and cracks travel down, so the sensors of the event's column come first.
        offsets = np.subtract(sensors["places"], event["place"]) * [2, 1]
        nearest = np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")[:_NEIGHBOURS].tolist()
        name = self._folder.plate_tables(FACES)[self._folder.labels.index(event["plate"])]
        period = event["seconds"] - _AROUND_EVENT, event["seconds"] + _AROUND_EVENT
        rows = [(t, line.split(",")[-4 * count :]) for t, line in self._folder.rows(name, *period)]
        rows = [(time, cells) for time, cells in rows if len(cells) == 4 * count]
        return {
            "sensors": nearest,
            "seconds": [time for time, _ in rows],
            "readings": [[cells[sensor] for _, cells in rows] for sensor in nearest],
        }


def _time(entry: Data) -> float:
    return entry["seconds"]


def _is_known(row: dict[str, str]) -> bool:
    """Return whether a row is whole. Someone may have edited the file."""
    has_time = math.isfinite(seconds_of(row.get("time", "")))
    return has_time and row.get("kind") in KINDS and {"plate", "detail"} <= row.keys()


def _entry(row: dict[str, str]) -> Data:
    texts = {key: row[key] for key in ("time", "kind", "plate", "detail")}
    return texts | {"seconds": seconds_of(row["time"]), "priority": KINDS[row["kind"]].priority}
