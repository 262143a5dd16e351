"""The latest frame and its age. The pages and all outputs read it from here, in their threads."""

import time
from collections import deque
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import Any

import numpy as np

from moldfem.casting.casting_state import UNKNOWN
from moldfem.pipeline.mold_results import MoldResults
from moldfem.pipeline.pipeline import Plate
from moldfem.plate_naming import PlateNaming
from moldfem.sinks.columns import POINT_COLUMNS, SUMMARY_COLUMNS, present
from moldfem.tables.write import plain
from moldfem.view.freshness import timeout_for

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Arrival:
    """The last frame of `results`. Its rows are made when they are first read."""

    results: MoldResults
    plates: list[Plate]
    naming: PlateNaming
    time: float  # s, by the monotonic clock
    timeout: float  # s after which the results are stale

    @property
    def age(self) -> float:
        return round(time.monotonic() - self.time, 3)

    @property
    def is_stale(self) -> bool:
        return self.age > self.timeout

    @cached_property
    def plate_rows(self) -> dict[str, Row]:
        """Each plate's row of its summary. A missing number is None."""
        rows: dict[str, Row] = {}
        for plate in self.plates:
            row = rows[plate.name] = {
                column.name: np.asarray(column.values(self.results, plate.name)[-1]).tolist()
                for column in present(SUMMARY_COLUMNS, plate.outputs)
            }
            if self.naming.has_plates:
                row["flux_ratio"] = float(self.results.flux_ratios[plate.name][-1])
            numbers = [name for name, value in row.items() if isinstance(value, float)]
            row |= zip(numbers, plain(np.array([row[name] for name in numbers]), 7))
        return rows

    @cached_property
    def casting(self) -> Row:
        """The casting state, the cast length and the active alarms."""
        strand, alarms = self.results.strand, self.results.alarms.active
        return {
            "state": strand.state[-1],
            "cast_length": plain(strand.cast_length[-1], 7),
            "alarms": [vars(alarm) | {"plate": self.naming.label(alarm.plate)} for alarm in alarms],
        }

    def _point_values(self, plate: Plate) -> Row:
        row = dict.fromkeys(column.name for column in POINT_COLUMNS)
        for column in present(POINT_COLUMNS, plate.outputs):
            values = plain(column.values(self.results, plate.name)[-1], 7)
            row[column.name] = dict(zip(plate.points.names, values))
        return row

    def as_json(self, has_points: bool) -> Row:
        results, rows = self.results, self.plate_rows
        if has_points:
            rows = {p.name: rows[p.name] | self._point_values(p) for p in self.plates}
        total = plain(results.total_heat[-1], 7)
        mold = {"total_heat": total, "status": results.status[-1], "plates": rows}
        row = mold if self.naming.has_plates else rows[self.plates[0].name]
        head = {"time": results.labels[-1], "age": self.age, "stale": self.is_stale}
        return head | row | self.casting


WAITING: Row = {
    "time": None,
    "status": "waiting for data",
    "state": UNKNOWN,
    "alarms": [],
    "age": None,
    "stale": True,
}


class LatestFrame:
    """The sink that holds the latest results."""

    def __init__(self, plates: list[Plate], naming: PlateNaming) -> None:
        self.plates, self.naming = plates, naming
        self._arrival_times: deque[float] = deque(maxlen=11)
        self.arrival: Arrival | None = None
        self.work = (0, 0.0)  # the frames so far, and the seconds that they have taken

    def write(self, results: MoldResults) -> None:
        times = self._arrival_times
        times.append(time.monotonic())
        interval = float(median(np.diff(times))) if len(times) > 2 else 0.0
        timeout = timeout_for(interval)
        self.arrival = Arrival(results, self.plates, self.naming, times[-1], timeout)

    def add_work(self, frames: int, seconds: float) -> None:
        self.work = (self.work[0] + frames, self.work[1] + seconds)

    def as_json(self) -> Row:
        """Return /latest.json: the last frame's row of every table."""
        return self.arrival.as_json(has_points=True) if self.arrival else WAITING
