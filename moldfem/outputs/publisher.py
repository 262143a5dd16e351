"""`--publish`: sends the latest frame, the events and a status to an MQTT broker."""

import json
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from paho.mqtt.client import Client, MQTTMessageInfo

from moldfem.errors import InputError
from moldfem.files import replacing
from moldfem.live.mqtt.broker import BrokerAddress, Connection
from moldfem.live.text_input import Notice
from moldfem.outputs.event_queue import EventQueue
from moldfem.outputs.latest_frame import WAITING, Arrival, LatestFrame
from moldfem.view.freshness import SHORTEST_TIMEOUT

UNSENT = ".unsent.jsonl"  # in the results folder: the events that the broker has not confirmed
_SAVE_AFTER = 1.0  # s for which an event may wait before that file is written
_CLOSE_TIMEOUT = 3.0  # s that the broker has to confirm the last messages


class Publisher:
    """`events` is a sink. One thread does everything else, from `start` until `close`."""

    def __init__(
        self, url: str, folder: Path, latest: LatestFrame, say: Callable[[str], None]
    ) -> None:
        self._address = address = BrokerAddress.parse(url)
        if address.has_wildcard or address.topic.startswith("$"):
            raise InputError(
                "the topic of --publish cannot hold # or +, or begin with $. Give a plain one, "
                "such as caster1/mold."
            )
        self.topics = {name: f"{address.topic}/{name}" for name in ("latest", "events", "status")}
        self._latest, self._say, self._file = latest, say, folder / UNSENT
        self.events = EventQueue(address.name, latest.naming, say)
        self._connection = Connection(address, folder, self._prepare)
        self._closing, self._stop = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._saved: list[str] = []
        self._started = self._caught_up = time.monotonic()

    def start(self) -> None:
        with suppress(OSError):
            self._saved = self._file.read_text("ascii", "replace").splitlines()
        self.events.add(self._saved)
        self._thread.start()

    def _prepare(self, client: Client) -> None:
        """Begin a connection. The broker may have lost everything that it was sent before."""
        client.will_set(self.topics["status"], "offline", qos=1, retain=True)
        self._event: tuple[str, MQTTMessageInfo] | None = None  # sent, but not yet confirmed
        self._frame: tuple[Arrival | None, bool] | None = None  # sent, and whether as stale
        self._status: tuple[str, MQTTMessageInfo] | None = None

    def _run(self) -> None:
        for step in self._connection.steps(self._stop):
            if isinstance(step, Notice):
                self._say(step.text)
            elif step:
                self._send(step)
            elif self._closing.is_set():
                self._stop.set()
            self._save_unsent(_SAVE_AFTER)

    def _send(self, client: Client) -> None:
        is_closing = self._closing.is_set()  # read first, so that no later result is left behind
        if not self._status:
            self._send_status(client, "online")
        has_sent_events = self._send_events(client)
        # A frame is skipped while the one before it is on its way, so that none pile up.
        if not client.want_write():
            self._send_frame(client, is_closing)
            if is_closing and has_sent_events and self._send_status(client, "offline"):
                client.disconnect()
                self._stop.set()

    def _send_status(self, client: Client, status: str) -> bool:
        """Return whether the broker has confirmed this status."""
        if not self._status or self._status[0] != status:
            self._status = status, client.publish(self.topics["status"], status, 1, retain=True)
        return self._status[1].is_published()

    def _send_events(self, client: Client) -> bool:
        """Send one event at a time, and return whether all are confirmed."""
        if self._event and self._event[1].is_published():
            self.events.remove(self._event[0])
            self._event = None
        if not self._event and (waiting := self.events.waiting()):
            self._event = waiting[0], client.publish(self.topics["events"], waiting[0], qos=1)
        return not self._event

    def _send_frame(self, client: Client, is_closing: bool) -> None:
        """Send each new frame, and the same one again when it becomes stale."""
        arrival = self._latest.arrival
        is_stale = is_closing or not arrival or arrival.is_stale
        is_early = not arrival and time.monotonic() < self._started + SHORTEST_TIMEOUT
        if self._frame != (arrival, is_stale) and not is_early:
            self._frame = (arrival, is_stale)
            row = arrival.as_json(has_points=False) if arrival else WAITING
            client.publish(self.topics["latest"], json.dumps(row | {"stale": is_stale}), 0, True)

    def _save_unsent(self, delay: float) -> None:
        """Keep the waiting events for the next run, if they have waited for `delay` seconds."""
        waiting, now = self.events.waiting(), time.monotonic()
        self._caught_up = self._caught_up if waiting else now
        if waiting != self._saved and (self._saved or now >= self._caught_up + delay):
            self._saved = waiting
            with suppress(InputError, OSError):  # the tables report a full disk
                if not waiting:
                    self._file.unlink()
                elif self._file.parent.exists():
                    with replacing(self._file) as temporary:
                        temporary.write_text("".join(f"{line}\n" for line in waiting), "utf-8")

    def close(self) -> None:
        self._closing.set()
        self._thread.join(_CLOSE_TIMEOUT)
        self._stop.set()
        self._thread.join(0.1)
        self._save_unsent(0)
        if count := len(self._saved):
            self._say(
                f"warning: {self._address.name} has not received the last {count:,} of the events. "
                "They are sent after the next start."
            )
