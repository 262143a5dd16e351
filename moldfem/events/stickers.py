"""Turns the anomalies that travel down the strand into events, one for each sticker or streak."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from moldfem.arrays import Flags, Floats, first_known
from moldfem.casting.tuning import LONGEST_GAP
from moldfem.events import tuning
from moldfem.events.anomalies import Anomalies
from moldfem.events.event import Event
from moldfem.events.propagation import STICKER, Passage, Propagation
from moldfem.events.sensor_grid import SensorGrid
from moldfem.model.model import Model
from moldfem.observations import Observations


class StickerDetector:
    """Examines the readings once a second, whatever the method and the blocks of frames."""

    def __init__(self, plates: Mapping[str, Model]) -> None:
        self._models, self._plate_names = list(plates.values()), list(plates)
        projections = [model.projections.positions for model in self._models]
        self._case_levels = [
            min(model.contact_region.level, model.surface.nodes[:, 2].max())
            for model in self._models
        ]
        self._grid = SensorGrid(
            plate=np.repeat(np.arange(len(projections)), [len(xyz) for xyz in projections]),
            projections=np.vstack(projections),
            depth=np.concatenate(
                [level - xyz[:, 2] for level, xyz in zip(self._case_levels, projections)]
            ),
        )
        self._sensor_names = [name for model in self._models for name in model.sensor_names]
        self._anomalies = Anomalies(self._grid)
        self._propagation = Propagation(self._grid, self._anomalies)
        self._second, self._cast_length, self._running = -np.inf, 0.0, False
        self.has_speed = False
        # The cast length at the latest detection, by kind and sensor.
        self._detections: dict[tuple[str, int], float] = {}

    @property
    def active(self) -> set[str]:
        """The kinds of event that may still be in the mold."""
        return {kind for kind, _ in self._detections}

    def _inputs(self, plates: Sequence[Observations]) -> tuple[Floats, Flags, Floats]:
        """Return the rises, which sensors are under the steel, and the level above the case's."""
        rises, under_steel, levels = [], [], []
        for model, frames, case_level in zip(self._models, plates, self._case_levels):
            rise = frames.readings - model.sensors.offset - model.reading_background(frames.water)
            rises.append(np.where(frames.valid & ~frames.stalled[:, None], rise, np.nan))
            level, left, right = frames.contact_region.T[..., None]
            x, _, z = model.projections.positions.T
            under_steel.append(
                np.minimum(level - z, np.minimum(x - left, right - x)) > tuning.EDGE_MARGIN
            )
            levels.append(frames.casting.level * model.units.sign - case_level)
        return np.hstack(rises), np.hstack(under_steel), first_known(levels)

    def process(self, plates: Sequence[Observations]) -> Iterator[tuple[int, Event]]:
        """Yield each new event, with the row of its frame."""
        speeds, lengths = plates[0].casting.strand_speed, plates[0].casting.cast_length
        if np.isnan(speeds).all():
            return
        self.has_speed, (rises, under_steel, levels) = True, self._inputs(plates)
        for row, second in enumerate(np.round(plates[0].seconds).tolist()):
            elapsed, self._second = second - self._second, second
            if not (speeds[row] >= tuning.MIN_SPEED and 0 <= elapsed <= LONGEST_GAP):
                self._pause(abs(elapsed), lengths[row])
                continue
            for remaining in reversed(range(int(elapsed))):
                self._running, self._cast_length = True, lengths[row] - remaining * speeds[row]
                self._anomalies.advance(
                    rises[row], under_steel[row], speeds[row], levels[row], self._cast_length
                )
                for passage in self._propagation.passages():
                    if self._is_new(passage):
                        yield row, self._event(plates[0].labels[row], passage)
                    self._detections[passage.kind, passage.lower] = self._cast_length
                self._expire()

    def _pause(self, seconds: float, cast_length: float) -> None:
        """Handle a stop or a gap in the log. The detections age as they do at the lowest speed."""
        if self._running:
            self._anomalies.reset()
        shift = cast_length - self._cast_length - min(seconds, 600) * tuning.MIN_SPEED
        self._detections = {key: length + shift for key, length in self._detections.items()}
        self._running, self._cast_length = False, cast_length
        self._expire()

    def _expire(self) -> None:
        self._detections = {
            key: length
            for key, length in self._detections.items()
            if self._cast_length - length < tuning.WAKE_LENGTH
        }

    def _is_new(self, passage: Passage) -> bool:
        """Return whether a passage belongs to none of the earlier detections.

        A sticker spreads over its plate and on to the adjacent ones, and leaves a cold wake. A cold
        streak stays in its column.
        """
        plate, distance = self._grid.plate, self._grid.horizontal_distances(passage.lower)
        is_adjacent = (plate - plate[passage.lower] + 1) % len(self._models) <= 2
        reach = tuning.SAME_STICKER_LENGTH if passage.kind == STICKER else tuning.WAKE_LENGTH
        return not any(
            is_adjacent[sensor] and self._cast_length - length < reach
            if kind == STICKER
            else kind == passage.kind and distance[sensor] < tuning.SAME_STREAK_DISTANCE
            for (kind, sensor), length in self._detections.items()
        )

    def _event(self, label: str, passage: Passage) -> Event:
        plate, pair = self._grid.plate[passage.lower], [passage.upper, passage.lower]
        units = self._models[plate].units
        verb = "rose" if passage.kind == STICKER else "fell"
        return Event.at(
            time=label,
            kind=passage.kind,
            plate=self._plate_names[plate],
            xyz=units.as_drawn(self._grid.projections[passage.lower]),
            detail=(
                f"{self._sensor_names[passage.upper]} {verb} by {abs(passage.changes[0]):.0f} K"
                f"{' and is returning' if passage.is_recovering else ''}; "
                f"{passage.seconds:.0f} s later {self._sensor_names[passage.lower]}, "
                f"{units.show_length(round(np.ptp(self._grid.depth[pair]), 3))} further down, "
                f"{verb} by {abs(passage.changes[1]):.0f} K. "
                f"That is about {passage.speed_ratio:.1f} times the casting speed"
            ),
        )
