"""The sink that summarizes a run of any length for run.json and the report."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.derived.status import STATUS_WARNINGS
from moldfem.events.event import Event
from moldfem.model.model import Model
from moldfem.pipeline.mold_results import MoldResults
from moldfem.sinks.snapshots import SnapshotSelection

_LATEST_EVENTS = 200  # more than a restart can detect again


class PlateStatistics:
    """The counts, the sensors' residuals and some whole frames of one plate."""

    TRACKED = ("frames", "estimated", "last_label", "over_limit", "untrusted")

    def __init__(self, name: str, model: Model) -> None:
        self._name = name
        self.snapshots = SnapshotSelection(name)
        self.frames = self.estimated = self.validated = 0
        self.last_label = ""
        self.over_limit: Counter[str] = Counter()  # frames, by result column
        self.untrusted: Counter[str] = Counter()  # frames, by their status
        sums = np.zeros((4, len(model.sensor_names)))  # over the validated frames
        self.used, self.suspected, self.residual_sum, self.residual_squares = sums

    def add_summary(
        self, labels: list[str], heats: Floats, statuses: list[str], over: Mapping[str, Flags]
    ) -> None:
        """Count frames of which only the summary is known. `over` has those over each limit."""
        self.untrusted.update(status for status in statuses if status in STATUS_WARNINGS)
        self.last_label, self.frames = labels[-1], self.frames + len(labels)
        self.estimated += int(np.isfinite(heats).sum())
        self.over_limit.update({name: int(flags.sum()) for name, flags in over.items()})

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

    def __init__(self, plates: Mapping[str, Model]) -> None:
        self.plates = {name: PlateStatistics(name, model) for name, model in plates.items()}

    @property
    def frames(self) -> int:
        return next(iter(self.plates.values())).frames

    @property
    def last_label(self) -> str:
        return next(iter(self.plates.values())).last_label

    def write(self, results: MoldResults) -> None:
        for name, plate in self.plates.items():
            face, status = results.plates[name].face, results.plates[name].quality.status
            plate.add_summary(
                results.labels, face.total_heat, status, results.alarms.over_limit[name]
            )
        self.add_details(results)

    def add_details(self, results: MoldResults) -> None:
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
