"""Polls an OPC UA server, and reconnects when the connection is lost."""

import asyncio
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from moldfem.errors import InputError
from moldfem.frames import Frames, Signals
from moldfem.live.opcua.access import (
    PASSWORD_VARIABLE,
    ConnectionRejected,
    OpcOptions,
    check_access,
    make_client,
    require_asyncua,
    with_port,
)
from moldfem.live.opcua.nodes import NodeReader
from moldfem.live.opcua.stall_detection import StallDetector
from moldfem.live.text_input import Notice
from moldfem.logs.times.timestamps import label
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel

# An error that contains one of these texts is a rejection, and not a network problem.
_REJECTION_TEXTS = (
    "BadUser",
    "BadIdentity",
    "BadCertificate",
    "BadSecurity",
    "No matching endpoint",
)
# A server that is still starting may reject a valid login, but a few rejections lock the account.
# So a login that has worked before is tried once more, after this delay.
_LOGIN_RETRY_DELAY = 300.0  # s
_PLAINTEXT_WARNING = (
    "warning: this server takes the password in the clear, so anyone on the network can read it. "
    "Give --opc-certificate and --opc-key."
)


def _describe(error: BaseException) -> str:
    if isinstance(error, ConnectionRejected):
        return str(error)
    return f"{type(error).__name__}: {str(error)[:120]}".rstrip(": ")


class OpcSource:
    """A source that reads one frame from the server at every poll."""

    def __init__(
        self, url: str, access: OpcOptions, model: Model | MoldModel, signals: Signals
    ) -> None:
        self._url, self._access, self._sensor_count = with_port(url), access, len(signals.sensors)
        check_access(access)
        require_asyncua()
        self._nodes = NodeReader(model, signals)
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)
        self._stall_detector = StallDetector(self._sensor_count)
        self._warned, self._login_retries = False, 0

    def _poll(
        self, runner: asyncio.Runner, client: Any, stop: threading.Event
    ) -> Iterator[Frames | Notice]:
        """Yield a frame at every interval, with the time of this machine's clock."""
        due = time.monotonic()
        while not stop.is_set():
            values, timestamps = runner.run(self._nodes.read())
            now, sensors = round(time.time(), 3), slice(self._sensor_count)
            yield from map(Notice, self._nodes.take_messages())
            stalled = self._stall_detector.is_stalled(
                values[sensors], timestamps[sensors], now, time.monotonic()
            )
            if stalled is not None:
                frame = Frames.measured([label(now, 0.0, "zoned")], np.array([now]), values[None])
                yield replace(frame, stalled=np.array([stalled]))
            due = max(due + self._access.interval, time.monotonic())
            last_request = time.monotonic()
            while (remaining := due - time.monotonic()) > 0 and not stop.is_set():
                # The server ends a session that is silent for the timeout that it has granted.
                if time.monotonic() - last_request > client.session_timeout / 1000 / 3:
                    runner.run(client.nodes.server_state.read_value())
                    last_request = time.monotonic()
                runner.run(asyncio.sleep(min(remaining, 0.1)))  # lets keep-alive tasks run

    def _session(self, runner: asyncio.Runner, stop: threading.Event) -> Iterator[Frames | Notice]:
        """Connect and poll. Raise `ConnectionRejected` if the server rejects the client."""
        client: Any = None
        try:
            try:
                client, plaintext = runner.run(make_client(self._url, self._access))
                if plaintext and not self._warned:
                    self._warned = True
                    yield Notice(_PLAINTEXT_WARNING)
                runner.run(client.connect())
            except Exception as error:
                if any(word in _describe(error) for word in _REJECTION_TEXTS):
                    raise ConnectionRejected(_describe(error)) from None
                raise
            self._login_retries = 1
            runner.run(self._nodes.open(client))
            yield from self._poll(runner, client, stop)
        finally:
            if client is not None:
                with suppress(Exception, asyncio.CancelledError):
                    runner.run(asyncio.wait_for(client.disconnect(), 1))

    def frames(self, stop: threading.Event) -> Iterator[Frames | Notice]:
        """Yield frames and notices until `stop` is set, reconnecting as often as needed."""
        connected, reported_errors = False, set[type]()
        with asyncio.Runner() as runner:
            while not stop.is_set():
                try:
                    for item in self._session(runner, stop):
                        if isinstance(item, Frames) and not connected:
                            connected, reported_errors = True, set()
                            yield Notice("connected")
                        yield item
                except InputError:
                    raise
                except ConnectionRejected as reason:
                    refusal = f"the server refused the connection ({reason})"
                    fix = f"Check --opc-user, {PASSWORD_VARIABLE} and the certificates."
                    if not self._login_retries:
                        raise InputError(f"{refusal}. {fix}") from None
                    self._login_retries -= 1
                    yield Notice(
                        f"{refusal}; one more try follows in {_LOGIN_RETRY_DELAY:.0f} s. {fix}"
                    )
                    stop.wait(_LOGIN_RETRY_DELAY)
                except (Exception, asyncio.CancelledError) as error:  # any network failure
                    # Report an outage once, and again only for a new status code from the server.
                    if not reported_errors or (
                        hasattr(error, "code") and type(error) not in reported_errors
                    ):
                        yield Notice(
                            f"no connection ({_describe(error)}); trying again every second"
                        )
                    reported_errors.add(type(error))
                    stop.wait(1)
                connected = False
