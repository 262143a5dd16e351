"""Polls the server, and connects again when the link is lost."""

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
from moldfem.live.lines import Notice
from moldfem.live.opcua.access import (
    PASSWORD_VARIABLE,
    Access,
    Refused,
    check_access,
    make_client,
    with_port,
)
from moldfem.live.opcua.freshness import Freshness
from moldfem.live.opcua.nodes import Nodes
from moldfem.logs.times import stamps
from moldfem.model.model import Model
from moldfem.model.mold_model import MoldModel

_REFUSALS = ("BadUser", "BadIdentity", "BadCertificate", "BadSecurity", "No matching endpoint")
# A server that is still starting may refuse a sound login, and a few refusals lock an account.
_SECOND_TRY = 300.0  # s
_IN_THE_CLEAR = (
    "warning: this server takes the password in the clear, so anyone on the network can read it. "
    "Give --opc-certificate and --opc-key."
)


def _reason(error: BaseException) -> str:
    if isinstance(error, Refused):
        return str(error)
    return f"{type(error).__name__}: {str(error)[:120]}".rstrip(": ")


class OpcSource:
    def __init__(
        self, url: str, access: Access, model: Model | MoldModel, signals: Signals
    ) -> None:
        self._url, self._access, self._sensors = with_port(url), access, len(signals.sensors)
        check_access(access)
        try:
            self._nodes = Nodes(model, signals)
        except ImportError:
            raise InputError(
                'OPC UA needs asyncua. In moldfem\'s source folder, run: pip install ".[opcua]"'
            ) from None
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)
        self._freshness = Freshness(self._sensors)
        self._warned, self._refusals_left = False, 0

    def _poll(self, runner: asyncio.Runner) -> Iterator[Frames | Notice]:
        values, stamped = runner.run(self._nodes.read())
        now, own = round(time.time(), 3), slice(self._sensors)
        yield from map(Notice, self._nodes.news())
        stalled = self._freshness.stalled(values[own], stamped[own], now, time.monotonic())
        if stalled is not None:
            frame = Frames.measured(
                [stamps.label(now, 0.0, "zoned")], np.array([now]), values[None]
            )
            yield replace(frame, stalled=np.array([stalled]))

    def _polls(self, runner: asyncio.Runner, stop: threading.Event) -> Iterator[Frames | Notice]:
        due = time.monotonic()
        while not stop.is_set():
            yield from self._poll(runner)
            due = max(due + self._access.interval, time.monotonic())
            while (left := due - time.monotonic()) > 0 and not stop.is_set():
                runner.run(asyncio.sleep(min(left, 0.1)))  # the loop keeps the session alive

    def _session(self, runner: asyncio.Runner, stop: threading.Event) -> Iterator[Frames | Notice]:
        """Raises `Refused` if it is not let in."""
        client: Any = None
        try:
            try:
                client, in_the_clear = runner.run(make_client(self._url, self._access))
                if in_the_clear and not self._warned:
                    self._warned = True
                    yield Notice(_IN_THE_CLEAR)
                runner.run(client.connect())
            except Exception as error:
                if any(word in _reason(error) for word in _REFUSALS):
                    raise Refused(_reason(error)) from None
                raise
            self._refusals_left = 1
            runner.run(self._nodes.open(client))
            yield from self._polls(runner, stop)
        finally:
            if client is not None:
                with suppress(Exception, asyncio.CancelledError):
                    runner.run(asyncio.wait_for(client.disconnect(), 1))

    def frames(self, stop: threading.Event) -> Iterator[Frames | Notice]:
        reading, told = False, set[type]()
        with asyncio.Runner() as runner:
            while not stop.is_set():
                try:
                    for item in self._session(runner, stop):
                        if isinstance(item, Frames) and not reading:
                            reading, told = True, set()
                            yield Notice("connected")
                        yield item
                except InputError:
                    raise
                except Refused as reason:
                    refusal = f"the server refused the connection ({reason})"
                    mend = f"Check --opc-user, {PASSWORD_VARIABLE} and the certificates."
                    if not self._refusals_left:
                        raise InputError(f"{refusal}. {mend}") from None
                    self._refusals_left -= 1
                    yield Notice(f"{refusal}; one more try follows in {_SECOND_TRY:.0f} s. {mend}")
                    stop.wait(_SECOND_TRY)
                except (Exception, asyncio.CancelledError) as error:  # a lost link has many kinds
                    # One word is enough for an outage, unless the server gives a reason of its own.
                    if not told or (hasattr(error, "code") and type(error) not in told):
                        yield Notice(f"no connection ({_reason(error)}); trying again every second")
                    told.add(type(error))
                    stop.wait(1)
                reading = False
