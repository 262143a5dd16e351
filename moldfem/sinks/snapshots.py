"""The few frames of a run that keep all their fields, for the ParaView files and the report."""

from collections import deque
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from moldfem.arrays import Floats
from moldfem.casting.casting_state import IDLE, TAIL_OUT
from moldfem.derived.plate_results import FaceMaps
from moldfem.derived.status import OK
from moldfem.events.propagation import STICKER
from moldfem.pipeline.mold_results import MoldResults
from moldfem.sinks.columns import COLUMNS

_EVENLY_SPREAD = 20  # frames; the last one, the extremes and those around events are added
_EXTREMES = {"peak_flux": 1, "peak_surface_temperature": 1, "exit_shell": -1, "boiling_margin": -1}
_DEFERRED_FRAMES = (
    1000  # most live candidates are dropped before this age, and never cost their maps
)
_AROUND_EVENT = (-16.0, -8.0, 0.0, 8.0, 16.0)  # s
_MOST_EVENTS = 8


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One frame of one plate. It holds no reference to the rest of its block."""

    number: int  # within the run, from 0
    label: str
    seconds: float
    maps: FaceMaps


class Candidate(NamedTuple):
    """A frame that may become a snapshot. Its maps are costly, so they are computed late."""

    results: MoldResults
    plate: str
    row: int
    number: int

    @property
    def has_estimate(self) -> bool:
        return bool(self.results.plates[self.plate].quality.sensors_used[self.row])

    def alone(self) -> "Candidate":
        """Return this frame without the other fits, whose factorizations take much memory."""
        plate = self.results.plates[self.plate]
        plate = replace(plate, fits=[fit for fit in plate.fits if self.row in fit.rows])
        return self._replace(results=replace(self.results, plates={self.plate: plate}))

    def snapshot(self) -> Snapshot:
        plate, row = self.results.plates[self.plate], self.row
        maps = plate.maps(row).in_single_precision()
        return Snapshot(self.number, plate.frames.labels[row], plate.frames.seconds[row], maps)


def _computed(frame: Snapshot | Candidate) -> Snapshot:
    return frame.snapshot() if isinstance(frame, Candidate) else frame


class _EventFrames(NamedTuple):
    is_sticker: bool  # such events are the last to be dropped
    wanted_times: list[float]
    snapshots: list[Snapshot]


class SnapshotSelection:
    """Selects the snapshots of one plate, in bounded memory."""

    def __init__(self, plate: str) -> None:
        self._plate, self._stride = plate, 1
        self._spread: dict[int, Snapshot | Candidate] = {}  # the first estimate in each stride
        self._extreme_values = dict.fromkeys(_EXTREMES, -np.inf)
        self._named: dict[str, Candidate] = {}  # the extremes, and the last frame
        self._recent: deque[tuple[Floats, Candidate]] = deque(maxlen=400)  # times and first frame
        self._events: list[_EventFrames] = []

    def expect(self, frames: int | None) -> None:
        """Space the snapshots for a log of this length, if that is known."""
        self._stride = -(-(frames or 1) // _EVENLY_SPREAD)

    def add(self, results: MoldResults, start: int) -> None:
        """Consider a block of frames, the first of which has the number `start`."""

        def candidate(row: Any) -> Candidate:
            return Candidate(results, self._plate, int(row), start + int(row))

        self._add_events(results, candidate(0))
        is_valid = np.array([plate.quality.status for plate in results.plates.values()]) == OK
        is_valid &= [state not in (IDLE, TAIL_OUT) for state in results.strand.state]
        # The extremes are those of the whole mold, so that all plates keep the same frames.
        for name, sign in _EXTREMES.items():
            values = [sign * COLUMNS[name].values(results, plate) for plate in results.plates]
            highest = np.fmax.reduce(np.where(is_valid, values, np.nan), initial=-np.inf)
            if highest.max() > self._extreme_values[name]:
                self._extreme_values[name] = highest.max()
                self._named[name] = candidate(highest.argmax()).alone()
        rows = np.flatnonzero(results.plates[self._plate].quality.sensors_used)
        if len(rows) == 0:
            return
        self._named["last"] = candidate(rows[-1]).alone()
        while start + len(results.labels) > _EVENLY_SPREAD * self._stride:
            self._stride *= 2
            latest_first = (self._spread[slot] for slot in sorted(self._spread, reverse=True))
            self._spread = {frame.number // self._stride: frame for frame in latest_first}
        for slot, first in zip(*np.unique((start + rows) // self._stride, return_index=True)):
            self._spread.setdefault(int(slot), candidate(rows[first]))
        for slot, frame in self._spread.items():
            # A candidate keeps its whole block in memory, so only a single frame may wait.
            if isinstance(frame, Candidate) and (
                len(frame.results.labels) > 1 or start - frame.number > _DEFERRED_FRAMES
            ):
                self._spread[slot] = frame.snapshot()

    def _add_events(self, results: MoldResults, first: Candidate) -> None:
        seconds, detections = results.plates[self._plate].frames.seconds, results.alarms.detections
        self._recent.append((seconds, first))
        stickers = {row for row, event in detections if event.kind == STICKER}
        for row in dict(detections):
            if len(self._events) == _MOST_EVENTS:
                self._events.pop(int(np.argmin([event.is_sticker for event in self._events])))
            times = [seconds[row] + shift for shift in _AROUND_EVENT]
            self._events.append(_EventFrames(row in stickers, times, []))
        for _, times, snapshots in self._events:
            while times and times[0] <= seconds[-1]:
                snapshots.extend(self._first_from(times.pop(0)))
        while self._recent and not 0 <= seconds[-1] - self._recent[0][0][-1] <= -_AROUND_EVENT[0]:
            self._recent.popleft()

    def _first_from(self, time: float) -> list[Snapshot]:
        """Return the first recent frame at or after a time that has an estimate, if any."""
        for seconds, first in self._recent:
            for row in np.flatnonzero(seconds >= time).tolist():
                if (frame := first._replace(row=row, number=first.number + row)).has_estimate:
                    return [frame.snapshot()]
        return []

    def selected(self) -> list[Snapshot]:
        """Return the snapshots in the order of their frames."""
        frames: list[Snapshot | Candidate] = [
            *(frame for frame in self._named.values() if frame.has_estimate),
            *self._spread.values(),
            *(snapshot for event in self._events for snapshot in event.snapshots),
        ]
        by_number = {frame.number: frame for frame in frames}
        return [_computed(by_number[number]) for number in sorted(by_number)]

    def chosen_in_last_frame(self) -> dict[str, Any] | None:
        """Return the parameters that the estimator chose in the last frame with an estimate."""
        if not (last := self._named.get("last")):
            return None
        plate = last.results.plates[self._plate]
        return {name: plate.chosen_parameter(name)[last.row] for name in plate.fits[0].chosen}
