"""Gathers the frames into a row for each metre of strand.

A place on the strand is the cast length at which that steel passed the level. A metre stays open
until it has left the mold, because its shell and its defects show only further down.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from moldfem.arrays import Floats
from moldfem.casting.casting_state import STARTING, STOPPED, TAIL_OUT
from moldfem.events.alarm_kinds import COLD_STREAK, STICKER
from moldfem.events.event import Event
from moldfem.history import tuning
from moldfem.history.casts import Places
from moldfem.history.summary_rows import SummaryRows
from moldfem.history.totals import (
    HIGHEST,
    LOWEST,
    MEAN,
    Row,
    Totals,
    added,
    figure,
    plate_rows,
    runs,
    statistic,
)
from moldfem.model.model import Model

_STOP, _START_UP, _LEVEL_SWING, _NO_DATA = "stop", "start-up", "level_swing", "no_data"
_REASONS = (STICKER, COLD_STREAK, _STOP, _START_UP, TAIL_OUT, _LEVEL_SWING, _NO_DATA)
_MARGIN = tuning.PLACE_MARGIN
# The reason that each state gives, and from where to where, relative to the steel at the level.
_STATES = {
    STOPPED: (_STOP, -_MARGIN, _MARGIN),
    STARTING: (_START_UP, 0, 0),
    TAIL_OUT: (TAIL_OUT, -tuning.TAIL_OUT_LAG, 0),
}


class MoldGeometry:
    """What the strand's rows need to know about the plates, which are given by their labels."""

    def __init__(self, plates: Mapping[str, Model]) -> None:
        self.plates, self._models = list(plates), list(plates.values())
        model = self._models[0]
        heights, self.length_unit = model.surface.nodes[:, 2], model.units.metres
        self.length = float(self._level(model) - heights.min())  # m from the level to the exit

    @staticmethod
    def _level(model: Model) -> float:
        return min(model.contact_region.level, float(model.surface.nodes[:, 2].max()))

    def depth(self, event: Event) -> float:
        """Return how far under the level an event was seen, in m. It is 0 without a position."""
        if not event.place[0]:
            return 0.0
        model = self._models[self.plates.index(event.plate) if event.plate in self.plates else 0]
        height = model.units.upright(np.array(event.place, float))[2] * model.units.metres
        return float(np.clip(self._level(model) - height, 0, self.length))


@dataclass
class _Metre:
    time: str = ""  # at which its first steel passed the level
    heats: list[list] = field(default_factory=list)  # each heat's id, number and frames
    reasons: list[str] = field(default_factory=list)
    speed: Totals = None
    level: Totals = None
    steel_flux: Totals = None
    exit_shell: Totals = None


@dataclass
class OpenStrand:
    """The metres that are still in the mold."""

    next_id: int = 1
    piece: int = 0  # as in `Places`
    cast_number: int = 0
    start: float = math.nan  # the first length of this piece
    reached: float = math.nan
    first: int = 0  # the whole metres before `metres`
    metres: list[_Metre] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.metres = [_Metre(**saved) for saved in self.metres]  # type: ignore[arg-type]

    def add(
        self,
        rows: SummaryRows,
        places: Places,
        events: Sequence[tuple[int, Event]],
        mold: MoldGeometry,
    ) -> Iterator[Row]:
        """Add frames, and events by their row. Yield the metres that they complete."""
        for part in runs(places.piece):
            if places.piece[part.start] != self.piece:
                yield from self._close(len(self.metres), mold)
                piece, cast = int(places.piece[part.start]), int(places.cast[part.start])
                vars(self).update(vars(OpenStrand(self.next_id, piece, cast)))
            known = part.start + np.flatnonzero(np.isfinite(places.length[part]))
            if not len(known):
                continue
            self._add(rows[known], Places(*(values[known] for values in places)), mold)
            for row, event in events:
                if event.kind in _REASONS and row in known:
                    place = places.length[row] - mold.depth(event)
                    self._mark(event.kind, place - _MARGIN, place + _MARGIN)
            lag = max(mold.length + _MARGIN, tuning.TAIL_OUT_LAG)
            yield from self._close(math.floor(self.reached - lag) - self.first, mold)

    def _metre(self, place: float) -> _Metre:
        """Return the metre at a place. Before the start of the strand, it is a throwaway."""
        index = math.floor(place) - self.first
        self.metres += [_Metre() for _ in range(index + 1 - len(self.metres))]
        return self.metres[index] if index >= 0 else _Metre()

    def _by_metre(self, places: Floats) -> Iterator[tuple[_Metre, slice]]:
        return ((self._metre(places[part.start]), part) for part in runs(np.floor(places)))

    def _mark(self, reason: str, start: float, end: float) -> None:
        for metre in map(self._metre, range(math.floor(start), math.floor(end) + 1)):
            metre.reasons = sorted({*metre.reasons, reason})

    def _add(self, rows: SummaryRows, places: Places, mold: MoldGeometry) -> None:
        lengths, states = places.length, rows.text("state")
        if math.isnan(self.start):
            self.start, self.first = lengths[0], math.floor(lengths[0])
        before, self.reached = np.fmin(np.append(self.reached, lengths[:-1]), lengths), lengths[-1]
        for row in np.flatnonzero(places.follows_gap):
            self._mark(_NO_DATA, before[row], lengths[row])
        for part in (part for part in runs(states) if states[part.start] in _STATES):
            reason, back, ahead = _STATES[states[part.start]]
            for place in {*lengths[part].tolist()}:
                self._mark(reason, place + back, place + ahead)
        speed, flux = rows.of_mold("speed"), rows.of_plates("steel_flux")
        for metre, part in self._by_metre(lengths):
            metre.time = metre.time or rows.labels[part.start]
            metre.speed = added(metre.speed, speed[part])
            metre.steel_flux = added(metre.steel_flux, flux[part])
            self._count_heats(metre, places.heat[part], places.heat_number[part])
        shell = rows.of_plates("exit_shell")
        for metre, part in self._by_metre(lengths - mold.length):
            metre.exit_shell = added(metre.exit_shell, shell[part])
        # While the mold fills or drains, the level moves on purpose.
        level = np.where(np.isin(states, (STARTING, TAIL_OUT)), np.nan, rows.of_mold("level"))
        for shift in (-_MARGIN, _MARGIN):
            for metre, part in self._by_metre(lengths + shift):
                metre.level = added(metre.level, level[part])

    @staticmethod
    def _count_heats(metre: _Metre, heats: np.ndarray, numbers: np.ndarray) -> None:
        for part in runs(heats):
            if not metre.heats or metre.heats[-1][0] != heats[part.start]:
                metre.heats.append([int(heats[part.start]), "", 0])
            metre.heats[-1][1] = numbers[part][-1]
            metre.heats[-1][2] += part.stop - part.start

    def _close(self, count: int, mold: MoldGeometry) -> Iterator[Row]:
        rows = list(self.open_rows(mold, count)) if count > 0 else []
        self.next_id, self.first = self.next_id + len(rows), self.first + len(rows)
        self.metres = self.metres[len(rows) :]
        yield from rows

    def open_rows(self, mold: MoldGeometry, count: int | None = None) -> Iterator[Row]:
        """Yield the rows of the open metres as they are so far, or of the first few."""
        for index, metre in enumerate(self.metres[:count]):
            if not self.reached >= max(self.first + index, self.start) + 0.005:
                return
            # In a slow log, a metre may have no frame. It has the heat of the next one that does.
            heats = next((later.heats for later in self.metres[index:] if later.heats), None)
            heat, heat_number, _ = max(heats or [[None, "", 0]], key=lambda entry: entry[2])
            swing = statistic(metre.level, HIGHEST) - statistic(metre.level, LOWEST)
            is_large = swing * mold.length_unit > tuning.LARGE_LEVEL_SWING
            reasons = [*metre.reasons, *([_LEVEL_SWING] if is_large else [])]
            fluxes = plate_rows(metre.steel_flux, {"steel_flux": MEAN}, mold.plates)
            shells = plate_rows(metre.exit_shell, {"exit_shell": LOWEST}, mold.plates)
            yield {
                "id": self.next_id + index,
                "cast_number": self.cast_number,
                "heat": heat,
                "heat_number": heat_number,
                "from_length": self.first + index,
                "to_length": min(self.first + index + 1, round(float(self.reached), 2)),
                "inspect": "|".join(reason for reason in _REASONS if reason in reasons),
                "time": metre.time,
                "speed": figure(statistic(metre.speed, MEAN)),
                "level_swing": figure(swing),
                "plates": [flux | shell for flux, shell in zip(fluxes, shells)],
            }
