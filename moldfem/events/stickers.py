"""Turns the anomalies that travel down the strand into a condition for each sticker or streak."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from moldfem.arrays import Flags, Floats, first_known
from moldfem.casting.sensor_grid import SensorGrid
from moldfem.casting.tuning import LONGEST_GAP
from moldfem.events import tuning
from moldfem.events.alarm_kinds import STICKER
from moldfem.events.alarm_list import Condition
from moldfem.events.anomalies import Anomalies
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


class StickerDetector:
    """Examines the readings once a second, whatever the method and the blocks of frames."""

    def __init__(self, plates: Mapping[str, Model], grid: SensorGrid) -> None:
        self._grid, self._plate_names = grid, list(plates)
        self._sensor_names = [name for model in grid.models for name in model.sensor_names]
        self._neighbours, self._anomalies = Neighbours(grid), Anomalies(grid)
        self._fluctuations = Fluctuations(grid, self._neighbours)
        self._propagation = Propagation(grid, self._neighbours, self._fluctuations)
        self._second, self._is_running = -math.inf, False
        # m that the strand has moved. A stop counts as the lowest speed, so that alarms end.
        self._travel = 0.0
        self._defects: list[_Defect] = []
        self._count = 0

    @property
    def has_pairs(self) -> bool:
        """Whether any sensor has one above it, which the detection needs."""
        return bool((self._neighbours.above >= 0).any())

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
        can_run = (strand.speed == strand.speed) & strand.has_steel & self.has_pairs
        if not (can_run.any() or self._defects or self._is_running):
            return
        rises, under_steel, levels = self._inputs(plates)
        for row, second in enumerate(np.round(strand.clock).tolist()):
            elapsed, self._second, speed = second - self._second, second, strand.speed[row]
            if can_run[row] and elapsed <= LONGEST_GAP:
                for remaining in reversed(range(int(elapsed))):
                    distance = strand.distance[row] - remaining * max(speed, 0)
                    self._advance(rises[row], under_steel[row], speed, levels[row], distance)
            else:
                self._pause(elapsed)
            for defect in self._defects:
                present.setdefault(defect, np.zeros(len(rises), bool))[row] = True
        for defect, holds in present.items():
            plate = self._plate_names[self._grid.plate[defect.first.lower]]
            describe = partial(self._describe, defect.first)
            yield Condition(defect.first.kind, plate, holds, describe, subject=str(defect.number))

    def _advance(
        self, rises: Floats, under_steel: Flags, speed: float, level: float, distance: float
    ) -> None:
        """Advance by one second. The speed is in m/s."""
        self._anomalies.advance(rises, under_steel, speed, level, self._fluctuations.scatter)
        has_sticker = any(defect.first.kind == STICKER for defect in self._defects)
        self._fluctuations.advance(self._anomalies, distance, learns=not has_sticker)
        self._is_running = True
        self._move(max(speed, tuning.MIN_SPEED))
        if speed < tuning.MIN_SPEED:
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
            f"{passage.seconds:.0f} s later {self._sensor_names[passage.lower]}, "
            f"{units.show_length(round(spacing, 3))} further down, "
            f"{verb} by {abs(passage.changes[1]):.0f} K. "
            f"That is about {passage.speed_ratio:.1f} times the casting speed"
        )
        return detail, units.as_drawn(self._grid.projections[passage.lower])
