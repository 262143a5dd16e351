"""Turns what travels down the strand into events: one for each sticker or streak."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from moldfem.arrays import Flags, Floats, first_known
from moldfem.casting.tuning import LONGEST_GAP
from moldfem.events.anomalies import Anomalies
from moldfem.events.event import Event
from moldfem.events.propagation import STICKER, Passage, Propagation
from moldfem.events.sensor_grid import SensorGrid
from moldfem.model.model import Model
from moldfem.observations import Observations

_SLOWEST = 0.4 / 60  # m/s
_EDGE = 0.03  # m: nearer to the steel's ends, a sensor mostly tells where those are
# m of strand that are cast before a slow tear has reached the next row, or its wake has gone.
_SAME_STICKER, _WAKE = 0.7, 2.0
_SAME_COLUMN = 0.1  # m


class StickerDetector:
    """It looks at the readings once a second, whatever the method and the blocks of frames."""

    def __init__(self, plates: Mapping[str, Model]) -> None:
        self._plates, self._names = list(plates.values()), list(plates)
        projections = [own.projections.positions for own in self._plates]
        self._levels = [
            min(own.contact_region.level, own.surface.nodes[:, 2].max()) for own in self._plates
        ]
        self._grid = SensorGrid(
            np.repeat(np.arange(len(projections)), [len(own) for own in projections]),
            np.vstack(projections),
            np.concatenate([level - own[:, 2] for level, own in zip(self._levels, projections)]),
        )
        self._sensors = [name for own in self._plates for name in own.sensor_names]
        self._anomalies = Anomalies(self._grid)
        self._travel = Propagation(self._grid, self._anomalies)
        self._second, self._length, self._looking = -np.inf, 0.0, False
        self.has_speed = False
        self._sightings: dict[tuple[str, int], float] = {}  # by kind and sensor: the length cast

    @property
    def active(self) -> set[str]:
        """The kinds that may still be in the mold."""
        return {kind for kind, _ in self._sightings}

    def _inputs(self, each: Sequence[Observations]) -> tuple[Floats, Flags, Floats]:
        """The rises over the water, which sensors are under the steel, and the level."""
        rises, wet, levels = [], [], []
        for model, frames, usual in zip(self._plates, each, self._levels):
            rise = frames.readings - model.sensors.offset - model.reading_background(frames.water)
            rises.append(np.where(frames.valid & ~frames.stalled[:, None], rise, np.nan))
            (level, left, right), (x, _, z) = (
                frames.contact_region.T[..., None],
                model.projections.positions.T,
            )
            wet.append(np.minimum(level - z, np.minimum(x - left, right - x)) > _EDGE)
            levels.append(frames.casting.level * model.units.sign - usual)
        return np.hstack(rises), np.hstack(wet), first_known(levels)

    def process(self, each: Sequence[Observations]) -> Iterator[tuple[int, Event]]:
        """Yield each new event, with the row of its frame."""
        speeds, lengths = each[0].casting.strand_speed, each[0].casting.cast_length
        if np.isnan(speeds).all():
            return
        self.has_speed, (rises, wet, levels) = True, self._inputs(each)
        for row, second in enumerate(np.round(each[0].seconds).tolist()):
            elapsed, self._second = second - self._second, second
            if not (speeds[row] >= _SLOWEST and 0 <= elapsed <= LONGEST_GAP):
                self._pause(abs(elapsed), lengths[row])
                continue
            for remaining in reversed(range(int(elapsed))):
                self._looking, self._length = True, lengths[row] - remaining * speeds[row]
                self._anomalies.advance(
                    rises[row], wet[row], speeds[row], levels[row], self._length
                )
                for passage in self._travel.passages():
                    if self._is_new(passage):
                        yield row, self._event(each[0].labels[row], passage)
                self._expire()

    def _pause(self, seconds: float, cast_length: float) -> None:
        """While the strand stands or the log has a gap, sightings age as at the slowest speed."""
        if self._looking:
            self._anomalies.forget()
        shift = cast_length - self._length - min(seconds, 600) * _SLOWEST
        self._sightings = {key: length + shift for key, length in self._sightings.items()}
        self._looking, self._length = False, cast_length
        self._expire()

    def _expire(self) -> None:
        self._sightings = {k: at for k, at in self._sightings.items() if self._length - at < _WAKE}

    def _is_new(self, passage: Passage) -> bool:
        """A sticker spreads over its plate and on to the next ones, and leaves a cold wake. A
        streak keeps to its column."""
        grid, is_new, count = self._grid, True, len(self._plates)
        aside = grid.aside(passage.lower)
        for (kind, sensor), length in self._sightings.items():
            if kind == STICKER:
                is_near = (grid.plate[sensor] - grid.plate[passage.lower] + 1) % count <= 2
                reach = _SAME_STICKER if passage.kind == STICKER else _WAKE
                is_new &= not (is_near and self._length - length < reach)
            else:
                is_new &= not (kind == passage.kind and aside[sensor] < _SAME_COLUMN)
        self._sightings[passage.kind, passage.lower] = self._length
        return is_new

    def _event(self, label: str, passage: Passage) -> Event:
        plate, (first, second) = self._grid.plate[passage.lower], np.abs(passage.changes)
        upper, lower, units = (
            self._sensors[passage.upper],
            self._sensors[passage.lower],
            self._plates[plate].units,
        )
        gap = units.show_length(round(np.ptp(self._grid.depth[[passage.upper, passage.lower]]), 3))
        went = "rose" if passage.kind == STICKER else "fell"
        detail = (
            f"{upper} {went} by {first:.0f} K{' and is returning' * passage.has_passed}; "
            f"{passage.seconds:.0f} s later {lower}, {gap} further down, {went} by {second:.0f} K. "
            f"That is about {passage.pace:.1f} times the casting speed"
        )
        place = units.as_drawn(self._grid.projections[passage.lower])
        return Event.at(label, passage.kind, self._names[plate], place, detail)
