"""The alarm stage: finds the events and the alarms of the whole mold."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from moldfem.arrays import Flags
from moldfem.casting.sensor_grid import SensorGrid
from moldfem.derived.plate_results import PlateResults
from moldfem.errors import Warnings
from moldfem.events.alarm_list import ActiveAlarm, AlarmChange, AlarmList
from moldfem.events.event import Event
from moldfem.events.heat_removal import HeatRemoval
from moldfem.events.instrument_conditions import instrument_conditions
from moldfem.events.plate_conditions import PlateConditions
from moldfem.events.signal_conditions import SignalConditions
from moldfem.events.stickers import StickerDetector
from moldfem.model.model import Model
from moldfem.model.mold_model import wide_plates


@dataclass(frozen=True, eq=False)
class Alarms:
    """The alarms of one block of frames."""

    events: list[Event]  # the new ones, in the order of time
    detections: list[tuple[int, Event]]  # with their rows; includes those reported before a restart
    changes: list[AlarmChange]
    active: list[ActiveAlarm]  # in the last frame, with the most urgent first
    over_limit: dict[str, dict[str, Flags]]  # by plate and result column: (frames,)


class AlarmStage:
    """`limits` holds the highest allowed value of some result columns."""

    def __init__(
        self,
        plates: Mapping[str, Model],
        grid: SensorGrid,
        limits: Mapping[str, float],
        warnings: Mapping[str, Warnings],
    ) -> None:
        self._warnings = warnings
        self._limits, self._reported = limits, set[tuple[object, ...]]()
        self._stickers = StickerDetector(plates, grid)
        self._signals = SignalConditions(plates, self._stickers.row_spacing)
        wide = wide_plates(plates)
        self._plates = [PlateConditions(name, limits, name in wide) for name in plates]
        self.heat_removal, self.alarm_list = HeatRemoval(len(plates)), AlarmList()

    def skip(self, events: Iterable[Event]) -> None:
        """Do not report these events again: an earlier run has reported them."""
        self._reported = {event.identity for event in events}

    def process(self, plates: Mapping[str, PlateResults]) -> Alarms:
        over_limit = {
            name: {key: getattr(plate.face, key) > limit for key, limit in self._limits.items()}
            for name, plate in plates.items()
        }
        frames = {name: plate.frames for name, plate in plates.items()}
        first = next(iter(frames.values()))
        fluxes = np.array([plate.figures.steel_flux for plate in plates.values()]).T
        falls = self.heat_removal.falls(first.casting.strand, fluxes)
        conditions = [*self._stickers.process(list(frames.values())), *self._signals(frames)]
        for of_plate, (name, plate), fall in zip(self._plates, plates.items(), falls.T):
            conditions += of_plate(plate, over_limit[name], fall)
            conditions += instrument_conditions(
                name, plate.model, plate.frames, self._warnings[name]
            )
        if len(plates) == 1:  # what concerns the whole mold then concerns its only plate
            conditions = [c if c.plate else replace(c, plate=name) for c in conditions]
        detections, changes = self.alarm_list.process(
            conditions, first.labels, first.casting.strand
        )
        return Alarms(
            events=[event for _, event in detections if event.identity not in self._reported],
            detections=detections,
            changes=changes,
            active=self.alarm_list.active,
            over_limit=over_limit,
        )
