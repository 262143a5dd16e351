"""Turns conditions into alarms that are raised and cleared.

A condition becomes active after its kind's on-delay, which is an event. There is one alarm for each
kind and plate, and it is active while any of its conditions is.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from moldfem.arrays import Flags, Floats
from moldfem.events.alarm_kinds import COLD_STREAK, KINDS, STICKER
from moldfem.events.event import Event
from moldfem.observations import StrandConditions

Key = tuple[str, str | None, str]  # the kind, the plate, and the subject


@dataclass(frozen=True, eq=False)
class Condition:
    """One reason for an alarm, over a block of frames."""

    kind: str
    plate: str | None  # None if it concerns several plates
    holds: Flags  # (frames,)
    describe: Callable[[int], tuple[str, Floats | None]]  # the detail and the position, for a row
    persists: Flags | None = None  # where an active one stays active; this gives the deadband
    subject: str = ""  # tells apart the conditions of one alarm


@dataclass(frozen=True)
class ActiveAlarm:
    kind: str
    plate: str | None
    since: str  # the label of the frame in which it was raised
    priority: int
    detail: str


@dataclass(frozen=True)
class AlarmChange:
    time: str
    change: str  # "raised" or "cleared"
    alarm: ActiveAlarm

    @property
    def detail(self) -> str:
        return self.alarm.detail if self.change == "raised" else ""


@dataclass
class _Debouncer:
    """Applies the on-delay and the off-delay to one condition."""

    since: float = math.nan  # the time since which the condition has held without a break
    last_held: float = math.nan
    is_active: bool = False

    def switches(self, kind: str, clock: Floats, holds: Flags, persists: Flags) -> Iterator[int]:
        """Yield the rows at which `is_active` has just changed."""
        delays = KINDS[kind]
        for row, time in enumerate(clock.tolist()):
            start = time if math.isnan(self.since) else self.since
            self.since = start if holds[row] else math.nan
            is_due = time - self.since >= delays.on_delay
            self.last_held = time if is_due or persists[row] else self.last_held
            is_gone = not (is_due or persists[row]) and time - self.last_held >= delays.off_delay
            if self.is_active and is_gone:
                self.is_active = False
                yield row
            elif is_due and not self.is_active:
                self.is_active = True
                yield row


class AlarmList:
    """The active alarms. Frames must come in order."""

    def __init__(self) -> None:
        self._debouncers: dict[Key, _Debouncer] = {}
        self._details: dict[Key, str] = {}  # of the active conditions
        self._alarms: dict[tuple[str, str | None], ActiveAlarm] = {}
        self._clock = math.nan

    @property
    def active(self) -> list[ActiveAlarm]:
        """The most urgent comes first, and within a kind the oldest."""
        return sorted(self._alarms.values(), key=lambda alarm: list(KINDS).index(alarm.kind))

    def restore(self, alarms: Iterable[ActiveAlarm], has_new_limits: bool) -> None:
        """Continue from the alarms that an earlier run left active.

        One whose condition does not hold now is cleared after its off-delay. With new limits,
        a condition that only they have made active starts again, so that it gives an event.
        """
        self._alarms = {(alarm.kind, alarm.plate): alarm for alarm in alarms}
        for key in [key for key in self._details if key[:2] not in self._alarms]:
            if has_new_limits and key[0] not in (STICKER, COLD_STREAK):
                del self._details[key], self._debouncers[key]
        for pair in self._alarms.keys() - {key[:2] for key in self._details}:
            self._debouncers[*pair, "earlier run"] = _Debouncer(
                last_held=self._clock, is_active=True
            )
            self._details[*pair, "earlier run"] = self._alarms[pair].detail

    def process(
        self, conditions: Iterable[Condition], labels: list[str], strand: StrandConditions
    ) -> tuple[list[tuple[int, Event]], list[AlarmChange]]:
        """Return the new events with their rows, and the alarms that were raised or cleared."""
        given = {(c.kind, c.plate, c.subject): c for c in conditions}
        switches = sorted(
            self._switches(given, strand),
            key=lambda switch: (switch[0], list(KINDS).index(switch[1][0]), str(switch[1])),
        )
        self._clock, events = strand.clock[-1], []
        # After a restart, the alarms may differ from the conditions without any switch.
        changes = [] if switches and switches[0][0] == 0 else list(self._update(labels[0]))
        for row, group in groupby(switches, key=lambda switch: switch[0]):
            for _, key, is_active in group:
                if is_active:
                    self._details[key], xyz = given[key].describe(row)
                    events.append((row, Event.at(labels[row], *key[:2], xyz, self._details[key])))
                else:
                    del self._details[key]
            changes += self._update(labels[row])
        return events, changes

    def _switches(
        self, given: dict[Key, Condition], strand: StrandConditions
    ) -> Iterator[tuple[int, Key, bool]]:
        """Yield the row at which each condition becomes active or inactive, and which it is."""
        for key, condition in given.items():
            if key not in self._debouncers and condition.holds.any():
                # Boiling in the very first frame is assumed to have lasted, so one frame shows it.
                has_lasted = condition.kind == "boiling" and math.isnan(self._clock)
                self._debouncers[key] = _Debouncer(since=-math.inf if has_lasted else math.nan)
        never = np.zeros(len(strand.state), bool)
        for key, debouncer in list(self._debouncers.items()):
            allowed = np.array([state not in KINDS[key[0]].suppressed_in for state in strand.state])
            holds = given[key].holds if key in given else never
            persists = given[key].persists if key in given else None
            persists = never if persists is None else persists
            for row in debouncer.switches(
                key[0], strand.clock, holds & allowed, persists & allowed
            ):
                yield row, key, debouncer.is_active
            if not debouncer.is_active and math.isnan(debouncer.since):
                del self._debouncers[key]

    def _update(self, label: str) -> Iterator[AlarmChange]:
        """Make the alarms agree with the active conditions, and yield the changes."""
        details: dict[tuple[str, str | None], list[str]] = {}
        for (kind, plate, _), detail in self._details.items():
            details.setdefault((kind, plate), []).append(detail)
        for pair in [pair for pair in self._alarms if pair not in details]:
            yield AlarmChange(label, "cleared", self._alarms.pop(pair))
        for pair, texts in details.items():
            detail = "; ".join(dict.fromkeys(texts))
            if pair in self._alarms:
                self._alarms[pair] = replace(self._alarms[pair], detail=detail)
            else:
                self._alarms[pair] = ActiveAlarm(*pair, label, KINDS[pair[0]].priority, detail)
                yield AlarmChange(label, "raised", self._alarms[pair])
