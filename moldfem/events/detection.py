"""The alarm stage: finds the events of the whole mold."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from moldfem.arrays import Flags
from moldfem.derived.plate_results import PlateResults
from moldfem.events.event import Event
from moldfem.events.limits import LimitDetector
from moldfem.events.stickers import StickerDetector
from moldfem.model.model import Model


@dataclass(frozen=True, eq=False)
class Alarms:
    """The alarms of one block of frames."""

    events: list[Event]  # the new ones, in the order of time
    detections: list[tuple[int, Event]]  # with their rows; includes those reported before a restart
    over_limit: dict[str, dict[str, Flags]]  # by plate and result column: (frames,)
    active: set[str]  # the kinds of event that are present in the last frame
    detects_stickers: bool  # whether a casting speed is known, which the detection needs


class AlarmStage:
    """`limits` holds the highest allowed value of some result columns."""

    def __init__(self, plates: Mapping[str, Model], limits: Mapping[str, float]) -> None:
        self._limits, self._reported = limits, set[tuple[object, ...]]()
        self._stickers, self._limit_detector = StickerDetector(plates), LimitDetector(limits)

    def skip(self, events: Iterable[Event]) -> None:
        """Do not report these events again: an earlier run has reported them."""
        self._reported = {event.identity for event in events}

    def process(self, plates: Mapping[str, PlateResults]) -> Alarms:
        over_limit = {
            name: {key: getattr(plate.face, key) > limit for key, limit in self._limits.items()}
            for name, plate in plates.items()
        }
        detections = [
            *self._stickers.process([plate.frames for plate in plates.values()]),
            *self._limit_detector.process(plates, over_limit),
        ]
        detections.sort(key=lambda detection: detection[0])
        return Alarms(
            events=[event for _, event in detections if event.identity not in self._reported],
            detections=detections,
            over_limit=over_limit,
            active=self._stickers.active | self._limit_detector.active,
            detects_stickers=self._stickers.has_speed,
        )
