"""The sink that summarizes a run of any length for the report and the live pages."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from moldfem.arrays import Floats
from moldfem.derived.status import STATUS_WARNINGS
from moldfem.events.event import Event
from moldfem.model.model import Model
from moldfem.pipeline.mold_results import MoldResults
from moldfem.sinks.snapshots import SnapshotSelection
from moldfem.sinks.trend import SERIES, Trend, series_table

_LATEST_EVENTS = 200  # the most that the pages list


class PlateStatistics:
    """The trends, the counts, the sensors' residuals and some whole frames of one plate."""

    TRACKED = (
        "trend",
        "frames",
        "estimated",
        "first_label",
        "last_label",
        "over_limit",
        "untrusted",
    )

    def __init__(self, name: str, model: Model, limits: Mapping[str, float]) -> None:
        self._name, self._limits = name, limits
        self.trend, self.snapshots = Trend(), SnapshotSelection(name)
        self.frames = self.estimated = self.validated = 0
        self.first_label = self.last_label = ""
        self.over_limit: Counter[str] = Counter()  # frames, by result column
        self.untrusted: Counter[str] = Counter()  # frames, by their status
        sums = np.zeros((4, len(model.sensor_names)))  # over the validated frames
        self.used, self.suspected, self.residual_sum, self.residual_squares = sums

    def add_summary(self, labels: list[str], table: Floats, statuses: list[str]) -> None:
        """Count frames of which only the `series_table` and the status are known."""
        self.untrusted.update(status for status in statuses if status in STATUS_WARNINGS)
        self.trend.add(table)
        self.first_label, self.last_label = self.first_label or labels[0], labels[-1]
        series = dict(zip(SERIES, table.T[1:]))
        self.frames += len(table)
        self.estimated += int(np.isfinite(series["total_heat"]).sum())
        for name, limit in self._limits.items():
            self.over_limit[name] += int((series[name] > limit).sum())

    def add_details(self, results: MoldResults) -> None:
        """Add what the summary does not have, for frames that `add_summary` has just counted."""
        frames, quality = results.plates[self._name].frames, results.plates[self._name].quality
        self.snapshots.add(results, self.frames - len(frames))
        self.validated += len(frames)
        self.used += frames.used.sum(axis=0)
        self.suspected += quality.suspect.sum(axis=0)
        residuals = np.where(frames.used, quality.residuals, 0)
        self.residual_sum += residuals.sum(axis=0)
        self.residual_squares += (residuals**2).sum(axis=0)

    def record(self) -> dict[str, Any]:
        """Return this plate's entries for run.json."""
        return {
            "frames": self.frames,
            "frames_estimated": self.estimated,
            "frames_over_limit": dict(self.over_limit),
            "frames_in_doubt": dict(self.untrusted),
            "chosen_in_last_frame": self.snapshots.chosen_in_last_frame(),
        }


class RunStatistics:
    """The statistics of all plates."""

    def __init__(self, plates: Mapping[str, Model], limits: Mapping[str, float]) -> None:
        self.plates = {name: PlateStatistics(name, model, limits) for name, model in plates.items()}
        self.detects_stickers = False

    @property
    def frames(self) -> int:
        return next(iter(self.plates.values())).frames

    @property
    def last_label(self) -> str:
        return next(iter(self.plates.values())).last_label

    def write(self, results: MoldResults) -> None:
        for name, plate in self.plates.items():
            status = results.plates[name].quality.status
            plate.add_summary(results.labels, series_table(results, name), status)
        self.add_details(results)

    def add_details(self, results: MoldResults) -> None:
        self.detects_stickers |= not np.isnan(results.strand.speed).all()
        for plate in self.plates.values():
            plate.add_details(results)


class EventHistory:
    """The sink that keeps the latest events, and counts all of them by kind."""

    def __init__(self) -> None:
        self.latest: deque[Event] = deque(maxlen=_LATEST_EVENTS)
        self.counts: Counter[str] = Counter()

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            self.latest.append(event)
            self.counts[event.kind] += 1

    def write(self, results: MoldResults) -> None:
        self.add(results.alarms.events)
