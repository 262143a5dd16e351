"""Finds the events that are conditions of single frames: boiling, exceeded limits and stalls."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.derived.plate_results import PlateResults
from moldfem.derived.status import STALLED
from moldfem.events import tuning
from moldfem.events.event import Event

BOILING, LIMIT = "boiling", "limit"


@dataclass
class _Debouncer:
    """Turns the flags of one condition into events, with an on-delay and an off-delay."""

    since: float  # the time since which the condition has held without a break, or NaN
    last_active: float = np.nan
    is_active: bool = False  # in the latest frame

    def onsets(self, seconds: Floats, flags: Flags, delay: float) -> Iterator[int]:
        """Yield the rows at which a new event begins, once the condition has held for `delay`."""
        for row, (time, holds) in enumerate(zip(seconds.tolist(), flags.tolist())):
            self.since = np.fmin(self.since, time) if holds else np.nan
            was_active, self.is_active = self.is_active, time - self.since >= delay
            if self.is_active:
                if not (was_active or abs(time - self.last_active) <= tuning.SAME_EVENT_WITHIN):
                    yield row
                self.last_active = time


class LimitDetector:
    """`limits` holds the highest allowed value of some result columns."""

    def __init__(self, limits: Mapping[str, float]) -> None:
        self._limits = limits
        self._debouncers: dict[tuple[str | None, str], _Debouncer] = {}  # by plate and condition
        self._is_first_block = True
        self.active: set[str] = set()  # the kinds of event that are present in the latest frame

    def _onsets(
        self, plate: str | None, condition: str, seconds: Floats, flags: Flags
    ) -> list[int]:
        """Return the rows at which a condition begins, and update `active`."""
        if (plate, condition) not in self._debouncers and not flags.any():
            return []
        # A condition in the very first frame is assumed to have held for long enough.
        debouncer = self._debouncers.setdefault(
            (plate, condition), _Debouncer(since=-np.inf if self._is_first_block else np.nan)
        )
        delay = tuning.BOILING_DELAY if condition == BOILING else 0.0
        rows = list(debouncer.onsets(seconds, flags, delay))
        if debouncer.is_active:
            self.active.add(LIMIT if condition in self._limits else condition)
        return rows

    def _event(self, name: str, condition: str, plate: PlateResults, row: int) -> Event:
        """Return the event for boiling, or for a result column that is over its limit."""
        model, maps = plate.model, plate.maps(row)
        field, quantity, unit = (
            (maps.flux, "flux", "W/m2")
            if condition == "peak_flux"
            else (maps.temperature, "hot face's temperature", model.units.degrees)
        )
        detail = (
            f"the cooled wall is {-plate.face.boiling_margin[row]:.1f} K over the water's boiling "
            "point"
            if condition == BOILING
            else f"the {quantity} peaks at {getattr(plate.face, condition)[row]:.4g} {unit}, over "
            f"its limit of {self._limits[condition]:g}"
        )
        return Event.at(
            time=plate.frames.labels[row],
            kind=BOILING if condition == BOILING else LIMIT,
            plate=name,
            xyz=model.units.as_drawn(model.surface.nodes[field.argmax()]),
            detail=detail,
        )

    def process(
        self, plates: Mapping[str, PlateResults], over_limit: Mapping[str, dict[str, Flags]]
    ) -> Iterator[tuple[int, Event]]:
        """Yield each new event, with the row of its frame."""
        frames, self.active = next(iter(plates.values())).frames, set()
        for name, plate in plates.items():
            conditions = over_limit[name] | {BOILING: plate.face.boiling_margin < 0}
            yield from (
                (row, self._event(name, condition, plate, row))
                for condition, flags in conditions.items()
                for row in self._onsets(name, condition, frames.seconds, flags)
            )
        stalled = np.array([plate.frames.stalled for plate in plates.values()])
        for row in self._onsets(None, STALLED, frames.seconds, stalled.any(axis=0)):
            names = [name for name, flag in zip(plates, stalled[:, row]) if flag]
            yield (
                row,
                Event.at(
                    time=frames.labels[row],
                    kind=STALLED,
                    plate=names[0] if len(names) == 1 else None,
                    xyz=None,
                    detail="the readings have stopped changing, so the numbers are old",
                ),
            )
        self._is_first_block = False
