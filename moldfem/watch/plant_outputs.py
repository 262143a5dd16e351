"""Opens the pages and the outputs that the options of `watch` ask for."""

import json
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass

from moldfem.live.opcua.access import OpcOptions
from moldfem.live.server import Reply, Routes, json_reply, serving
from moldfem.outputs import systemd
from moldfem.outputs.event_command import EventCommand
from moldfem.outputs.latest_frame import LatestFrame
from moldfem.outputs.metrics import Metrics
from moldfem.outputs.opc_output import OpcOutput
from moldfem.outputs.publisher import Publisher
from moldfem.pipeline.mold_results import Sink
from moldfem.run.run import Run
from moldfem.view.reader_process import ReaderProcess
from moldfem.watch.live_state import LiveState

_WATCHDOG_INTERVAL = 0.25  # s between the messages to systemd


@dataclass(frozen=True)
class OutputOptions:
    """The options of the same names."""

    host: str
    serve: int | None
    opc_serve: int | None
    publish: str | None
    on_event: str | None


class PlantOutputs:
    """The constructor checks the addresses, `listen` takes the ports, and `start` delivers."""

    def __init__(self, run: Run, options: OutputOptions, say: Callable[[str], None]) -> None:
        self._run, self._options, self._say = run, options, say
        self.latest = LatestFrame(run.pipeline.plates, run.naming)
        self.own_topics: list[str] = []  # which an MQTT source must not read back
        self._senders: list[Publisher | EventCommand] = []
        if options.publish is not None:
            self._senders.append(
                publisher := Publisher(options.publish, run.folder, self.latest, say)
            )
            self.own_topics += publisher.topics.values()
        if options.on_event is not None:
            self._senders.append(EventCommand(options.on_event, run.naming, say))
        self._pages = None if options.serve is None else LiveState(run, self.latest)
        self._opc: OpcOutput | None = None
        self._announcements: list[str] = []
        self._started = self._notified = time.monotonic()

    def _routes(self, live: LiveState, reader: ReaderProcess) -> Routes:
        metrics = Metrics(self.latest)
        own = {
            "/latest.json": lambda: Reply(
                "application/json", json.dumps(self.latest.as_json()).encode()
            ),
            "/state.json": lambda: json_reply(live.state()),
            "/metrics": lambda: Reply("text/plain; version=0.0.4", metrics.text()),
        }
        return lambda target: own.get(target.partition("?")[0], lambda: reader(target))()

    def listen(self, access: OpcOptions, stack: ExitStack) -> None:
        host, port, opc_port = self._options.host, self._options.serve, self._options.opc_serve
        if self._pages and port is not None:
            reader = ReaderProcess(self._run.folder)
            stack.callback(reader.close)
            url = stack.enter_context(serving(self._routes(self._pages, reader), host, port))
            self._announcements.append(f"the live page is at {url}")
        if opc_port is not None:
            name = self._run.model.name
            self._opc = OpcOutput(name, (host, opc_port), access, self.latest, self._say)
            stack.callback(self._opc.close)
            self._announcements.append(f"the OPC UA server is at {self._opc.url}")

    def start(self, stack: ExitStack) -> list[Sink]:
        """Return the sinks. They must follow the one that writes the tables.

        An event is then in events.csv before anyone receives it, so no restart repeats it.
        """
        for text in self._announcements:
            self._say(text)
        for sender in self._senders:
            sender.start()
            stack.callback(sender.close)
        if self._opc:
            self._opc.start()
        systemd.notify("READY=1")
        pages = [self._pages] if self._pages else []
        return [self.latest, *(sender.events for sender in self._senders), *pages]

    def tick(self) -> None:
        """Show that the estimating thread is alive. It calls this after each block or pause."""
        now = time.monotonic()
        if now > self._notified + _WATCHDOG_INTERVAL:
            self._notified = now
            systemd.notify("WATCHDOG=1")
        if self._opc:
            self._opc.heartbeat = int(now - self._started) + 1
