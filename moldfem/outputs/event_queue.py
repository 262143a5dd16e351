"""The events that wait for one output."""

import json
import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress

from moldfem.events.alarm_kinds import KINDS
from moldfem.events.event import Event
from moldfem.pipeline.mold_results import MoldResults
from moldfem.plate_naming import PlateNaming

MAX_EVENTS = 1000  # that wait; a bad day of a real caster has a few hundred


def event_message(event: Event, naming: PlateNaming) -> str:
    """Return an event's row of events.csv and its priority, as one line of JSON."""
    row = {"time": event.time, "kind": event.kind, "plate": naming.label(event.plate)}
    place = {axis: float(text) if text else None for axis, text in zip("xyz", event.place)}
    return json.dumps(
        row | place | {"detail": event.detail, "priority": KINDS[event.kind].priority}
    )


class EventQueue:
    """A sink that keeps new events as JSON for another thread. If it is full, the oldest go."""

    def __init__(self, consumer: str, naming: PlateNaming, say: Callable[[str], None]) -> None:
        self._consumer, self._naming, self._say = consumer, naming, say
        self._messages: deque[str] = deque(maxlen=MAX_EVENTS)
        self._lock, self._has_overflowed = threading.Lock(), False

    def write(self, results: MoldResults) -> None:
        self.add(event_message(event, self._naming) for event in results.alarms.events)

    def add(self, messages: Iterable[str]) -> None:
        for message in messages:
            if len(self._messages) == MAX_EVENTS and not self._has_overflowed:
                self._has_overflowed = True
                self._say(
                    f"warning: {MAX_EVENTS:,} events are waiting for {self._consumer}, so the "
                    "oldest are dropped. All of them are in events.csv."
                )
            with self._lock:
                self._messages.append(message)

    def waiting(self) -> list[str]:
        """Return the messages, with the oldest first."""
        with self._lock:
            return list(self._messages)

    def remove(self, message: str) -> None:
        with self._lock, suppress(ValueError):  # it may have been dropped meanwhile
            self._messages.remove(message)
            self._has_overflowed &= bool(self._messages)
