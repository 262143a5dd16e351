"""`--opc-serve`: starts the OPC UA server, and feeds it the latest frame.

The server is a process of its own. In a thread, a busy client would take Python's interpreter lock
from the estimate.
"""

import json
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from moldfem.errors import InputError
from moldfem.live.addresses import host_and_port, is_loopback
from moldfem.live.opcua.access import OpcOptions, check_files, require_asyncua
from moldfem.outputs.latest_frame import LatestFrame
from moldfem.outputs.opc_tree import readings, source_time, variables

_POLL_INTERVAL, _RESTART_DELAY = 0.005, 2.0  # s
# The server must run this very copy of moldfem, wherever that was imported from.
_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from moldfem.outputs.opc_server import main; main()"
)


class OpcOutput:
    """The constructor returns when the server listens. `heartbeat` is for the caller to raise."""

    def __init__(
        self,
        name: str,
        address: tuple[str, int],
        access: OpcOptions,
        latest: LatestFrame,
        say: Callable[[str], None],
    ) -> None:
        require_asyncua()
        check_files(access)
        self._latest, self._say, self.heartbeat = latest, say, 0
        self._setup: dict[str, Any] = {
            "name": name,
            "address": address,
            "certificate": access.certificate,
            "key": access.key,
            "variables": [vars(variable) for variable in variables(latest.plates, latest.naming)],
        }
        self._stop = threading.Event()
        self._launch()
        self.url = f"opc.tcp://{host_and_port(*self._setup['address'])}"
        if not (access.certificate or is_loopback(address[0])):
            say(
                "warning: the OPC UA server is open to the network without encryption or "
                "signatures. Give --opc-certificate and --opc-key."
            )

    def _launch(self) -> None:
        pipe = subprocess.PIPE
        command = [sys.executable, "-P", "-c", _START, *sys.path]
        process = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True)
        self._process = process
        assert process.stdout
        with suppress(OSError):
            self._send(self._setup)
        with process.stdout:
            reply = json.loads(process.stdout.readline() or "{}")
        if "port" not in reply:
            self._end_process()
            raise InputError(reply.get("error", "the OPC UA server ended at its start. Try again."))
        self._setup["address"] = self._setup["address"][0], reply["port"]

    def _send(self, message: dict[str, Any]) -> None:
        assert self._process.stdin
        self._process.stdin.write(json.dumps(message, default=str).encode() + b"\n")
        self._process.stdin.flush()

    def start(self) -> None:
        threading.Thread(target=self._run, daemon=True).start()

    def _feed(self) -> None:
        sent, heartbeat = None, 0
        while not self._stop.wait(_POLL_INTERVAL):
            if (arrival := self._latest.arrival) and arrival is not sent:
                sent, fresh_for = arrival, arrival.timeout - arrival.age
                frame = {"readings": readings(arrival), "time": source_time(arrival)}
                self._send(frame | {"fresh_for": fresh_for})
            if heartbeat != self.heartbeat:
                self._send({"heartbeat": (heartbeat := self.heartbeat)})

    def _run(self) -> None:
        while True:
            with suppress(OSError, ValueError):  # the pipe is broken or closed
                self._feed()
            if self._stop.is_set():
                return
            self._say("warning: the OPC UA server has ended, and is being started again")
            self._end_process()
            while not self._stop.wait(_RESTART_DELAY):
                with suppress(InputError, OSError):
                    self._launch()
                    self._say(f"the OPC UA server is at {self.url} again")
                    break

    def _end_process(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()

    def close(self) -> None:
        self._stop.set()
        self._end_process()
