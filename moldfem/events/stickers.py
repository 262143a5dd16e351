"""Turns the anomalies that travel down the strand into a condition for each sticker or streak."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from moldfem.arrays import Flags, Floats, first_known
from moldfem.casting.sensor_grid import SensorGrid
from moldfem.casting.tuning import LONGEST_GAP
from moldfem.events import tuning
from moldfem.events.alarm_kinds import STICKER
from moldfem.events.alarm_list import Condition
from moldfem.events.anomalies import Anomalies, Step
from moldfem.events.fluctuations import Fluctuations
from moldfem.events.neighbours import Neighbours
from moldfem.events.propagation import Passage, Propagation
from moldfem.model.model import Model
from moldfem.observations import Observations
from moldfem.validation.sensor_validation import rises_above_water


@dataclass(eq=False)
class _Defect:
    """A sticker or a cold streak that may still be in the mold."""

    first: Passage
    number: int
    detections: dict[int, float]  # the travel at the latest detection, by sensor


def _steps_between(before: float, now: float, speed: float) -> int:
    """Return how many steps a frame makes. In a slow log, it makes several."""
    rates = (rate for rate in tuning.STEP_RATES if speed <= rate * tuning.STEP_LENGTH)
    rate, offset = next(rates, tuning.STEP_RATES[-1]), 0.53  # away from a log's round times
    return math.floor(now * rate + offset) - math.floor(before * rate + offset)


class StickerDetector:
    """Examines the readings in steps, whatever the method and the blocks of frames.

    A step lasts a second, or less if the strand would move too far in that time.
    """

    def __init__(self, plates: Mapping[str, Model], grid: SensorGrid) -> None:
        self._grid, self._plate_names = grid, list(plates)
        self._sensor_names = [name for model in grid.models for name in model.sensor_names]
        self._neighbours, self._anomalies = Neighbours(grid), Anomalies(grid)
        self._fluctuations = Fluctuations(grid, self._neighbours)
        self._propagation = Propagation(grid, self._neighbours, self._fluctuations)
        self._last_step, self._is_running = -math.inf, False  # s, by the clock
        # m that the strand has moved. A stop counts as the lowest speed, so that alarms end.
        self._travel = 0.0
        self._defects: list[_Defect] = []
        self._count = 0

    @cached_property
    def row_spacing(self) -> float:
        """The largest height between two sensors that are compared, in m. It is 0 without any."""
        above, depth = self._neighbours.above, self._grid.depth
        return float(np.max(depth - depth[above], where=above >= 0, initial=0))

    def _inputs(self, plates: Sequence[Observations]) -> tuple[Floats, Flags, Floats]:
        """Return the rises, which sensors are under the steel, and the level above the case's."""
        rises, levels = [], []
        for model, frames, case_level in zip(self._grid.models, plates, self._grid.case_levels):
            rise = rises_above_water(model, frames)
            rises.append(np.where(frames.used & ~frames.stalled[:, None], rise, np.nan))
            levels.append(frames.casting.level * model.units.sign - case_level)
        under_steel = self._grid.under_steel([frames.contact_region for frames in plates])
        under_steel &= ~plates[0].casting.strand.is_partly_filled[:, None]
        return np.hstack(rises), under_steel, first_known(levels)

    def process(self, plates: Sequence[Observations]) -> Iterator[Condition]:
        """Yield a condition for each defect that is in the mold during these frames."""
        strand, present = plates[0].casting.strand, dict[_Defect, Flags]()
        can_run = (strand.speed == strand.speed) & strand.has_steel & (self.row_spacing > 0)
        if not (can_run.any() or self._defects or self._is_running):
            return
        rises, under_steel, levels = self._inputs(plates)
        for row, (clock, speed) in enumerate(zip(strand.clock.tolist(), strand.speed.tolist())):
            elapsed = clock - self._last_step
            if not (can_run[row] and elapsed < LONGEST_GAP + 0.5):
                self._pause(elapsed)
                self._last_step = clock
            elif count := _steps_between(self._last_step, clock, speed):
                self._last_step, seconds = clock, elapsed / count
                for remaining in reversed(range(count)):
                    distance = strand.distance[row] - remaining * seconds * max(speed, 0)
                    step = Step(seconds, speed, levels[row], rises[row], under_steel[row])
                    self._advance(step, distance)
            for defect in self._defects:
                present.setdefault(defect, np.zeros(len(rises), bool))[row] = True
        for defect, holds in present.items():
            plate = self._plate_names[self._grid.plate[defect.first.lower]]
            describe = partial(self._describe, defect.first)
            yield Condition(defect.first.kind, plate, holds, describe, subject=str(defect.number))

    def _advance(self, step: Step, distance: float) -> None:
        self._anomalies.advance(step, self._fluctuations.scatter)
        has_sticker = any(defect.first.kind == STICKER for defect in self._defects)
        self._fluctuations.advance(self._anomalies, distance, learns=not has_sticker)
        self._is_running = True
        self._move(max(step.speed, tuning.MIN_SPEED) * step.seconds)
        if step.speed < tuning.MIN_SPEED:
            return
        for passage in self._propagation.passages(self._anomalies):
            defect = next((old for old in self._defects if self._belongs(passage, old)), None)
            if not defect:
                self._count += 1
                self._defects.append(defect := _Defect(passage, self._count, {}))
            if defect.first.kind == passage.kind:
                defect.detections[passage.lower] = self._travel

    def _pause(self, seconds: float) -> None:
        """Handle a gap in the log, an empty mold or an unknown speed."""
        if self._is_running:
            self._anomalies, self._is_running = Anomalies(self._grid), False
            self._fluctuations.restart()
        self._move(min(seconds, 3600) * tuning.MIN_SPEED)

    def _move(self, metres: float) -> None:
        self._travel += metres
        oldest = self._travel - tuning.WAKE_LENGTH
        self._defects = [old for old in self._defects if max(old.detections.values()) > oldest]

    def _belongs(self, passage: Passage, defect: _Defect) -> bool:
        """Return whether a passage belongs to an earlier defect.

        A sticker spreads over its plate and on to the adjacent ones, and leaves a cold wake. A cold
        streak stays in its column.
        """
        if defect.first.kind != STICKER:
            distances = self._neighbours.horizontal_distances(passage.lower)
            is_near = distances[defect.first.lower] < tuning.SAME_STREAK_DISTANCE
            return bool(is_near and passage.kind == defect.first.kind)
        plate = self._grid.plate
        is_adjacent = (plate - plate[passage.lower] + 1) % len(self._plate_names) <= 2
        reach = tuning.SAME_STICKER_LENGTH if passage.kind == STICKER else tuning.WAKE_LENGTH
        return any(
            is_adjacent[sensor] and self._travel - travel < reach
            for sensor, travel in defect.detections.items()
        )

    def _describe(self, passage: Passage, _row: int) -> tuple[str, Floats]:
        units = self._grid.models[self._grid.plate[passage.lower]].units
        spacing = self._grid.depth[passage.lower] - self._grid.depth[passage.upper]
        verb = "rose" if passage.kind == STICKER else "fell"
        detail = (
            f"{self._sensor_names[passage.upper]} {verb} by {abs(passage.changes[0]):.0f} K"
            f"{' and is returning' if passage.is_recovering else ''}; "
            f"{passage.seconds:.{int(passage.seconds < 3)}f} s later "
            f"{self._sensor_names[passage.lower]}, "
            f"{units.show_length(round(spacing, 3))} further down, "
            f"{verb} by {abs(passage.changes[1]):.0f} K. "
            f"That is about {passage.speed_ratio:.1f} times the casting speed"
        )
        return detail, units.as_drawn(self._grid.projections[passage.lower])
