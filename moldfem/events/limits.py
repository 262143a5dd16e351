"""Events that are states of a frame: boiling, a limit that is exceeded, a stalled source."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.derived.plate_results import PlateResults
from moldfem.derived.status import STALLED
from moldfem.events.event import Event

BOILING, LIMIT = "boiling", "limit"
_OVER = 60.0  # s without the state, after which it is a new event when it comes again
_BOILS_AFTER = 3.5  # s: an electrical spike would boil for less


@dataclass
class _Spell:
    """Of one state."""

    since: float = np.nan  # when its present run of frames began
    last: float = np.nan  # when it last counted
    counts: bool = False  # in the latest frame

    def beginnings(self, seconds: Floats, holds: Flags, patience: float) -> Iterator[int]:
        for row, (time, own) in enumerate(zip(seconds.tolist(), holds.tolist())):
            self.since = np.fmin(self.since, time) if own else np.nan
            counted, self.counts = self.counts, time - self.since >= patience
            if self.counts:
                if not (counted or abs(time - self.last) <= _OVER):
                    yield row
                self.last = time


def _described(
    name: str, state: str, plate: PlateResults, row: int, limits: Mapping[str, float]
) -> Event:
    model, maps = plate.model, plate.maps(row)
    field = maps.flux if state == "peak_flux" else maps.temperature
    if state == BOILING:
        excess = -plate.face.boiling_margin[row]
        detail = f"the cooled wall is {excess:.1f} K over the water's boiling point"
    else:
        what, unit = (
            ("flux", "W/m2")
            if state == "peak_flux"
            else ("hot face's temperature", model.units.degrees)
        )
        value, limit = getattr(plate.face, state)[row], limits[state]
        detail = f"the {what} peaks at {value:.4g} {unit}, over its limit of {limit:g}"
    place = model.units.as_drawn(model.surface.nodes[field.argmax()])
    return Event.at(
        plate.frames.labels[row], BOILING if state == BOILING else LIMIT, name, place, detail
    )


class LimitDetector:
    def __init__(self, limits: Mapping[str, float]) -> None:
        self._limits = limits
        self._spells: dict[tuple[str | None, str], _Spell] = {}
        self._is_first = True
        self.active: set[str] = set()  # the kinds that hold in the latest frame

    def _beginnings(self, key: tuple[str | None, str], seconds: Floats, holds: Flags) -> list[int]:
        if key not in self._spells:
            if not holds.any():
                return []
            # What holds in the very first frame has held for as long as is known.
            self._spells[key] = _Spell(-np.inf if self._is_first else np.nan)
        kind, spell = key[1] if key[1] in (BOILING, STALLED) else LIMIT, self._spells[key]
        rows = list(spell.beginnings(seconds, holds, _BOILS_AFTER * (kind == BOILING)))
        self.active |= {kind} if spell.counts else set()
        return rows

    def process(
        self, plates: Mapping[str, PlateResults], over_limit: Mapping[str, dict[str, Flags]]
    ) -> list[tuple[int, Event]]:
        """Each new event, with its frame's row."""
        found, frames, self.active = [], next(iter(plates.values())).frames, set()
        for name, own in plates.items():
            for state, holds in (over_limit[name] | {BOILING: own.face.boiling_margin < 0}).items():
                rows = self._beginnings((name, state), frames.seconds, holds)
                found += [(row, _described(name, state, own, row, self._limits)) for row in rows]
        stalled = np.array([own.frames.stalled for own in plates.values()])
        for row in self._beginnings((None, STALLED), frames.seconds, stalled.any(axis=0)):
            names = [name for name, own in zip(plates, stalled[:, row]) if own]
            plate = names[0] if len(names) == 1 else None
            detail = "the readings have stopped changing, so the numbers are old"
            found.append((row, Event.at(frames.labels[row], STALLED, plate, None, detail)))
        self._is_first = False
        return found
