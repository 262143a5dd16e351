"""The source that turns the messages of an MQTT topic into the lines of a log."""

import re
import threading
from collections import deque
from collections.abc import Collection, Iterator
from pathlib import Path

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from moldfem.errors import InputError
from moldfem.live.mqtt.broker import BrokerAddress, Connection
from moldfem.live.text_input import Notice
from moldfem.tables.encoding import Decoder

_FILTER = re.compile(r"(([^/#+]*|\+)/)*([^/#+]*|\+|#)")
_BATCH = 1000  # the most messages that are parsed together, and that are checked for repeats


class Subscription:
    """`names` help to detect the code page. Messages on the `ignored` topics are not read."""

    def __init__(
        self, url: str, folder: Path, names: tuple[str, ...], ignored: Collection[str]
    ) -> None:
        self._address, self._ignored = BrokerAddress.parse(url), ignored
        if not _FILTER.fullmatch(self._address.topic):
            raise InputError(
                "in an MQTT topic, + must be a whole level, and # the whole last one. Write it as "
                "in plant/+/mold/#."
            )
        self._connection = Connection(self._address, folder, self._prepare, keeps_session=True)
        self._decoder, self._lines = Decoder(names), list[str]()
        self._recent: deque[int] = deque(maxlen=_BATCH)  # the hashes of messages
        self._subscriptions = 0

    def _prepare(self, client: Client) -> None:
        client.on_message = lambda _client, _data, message: self._receive(message)
        client.on_subscribe = lambda _client, _data, _id, reasons, _more: self._check(reasons[0])

    def _check(self, reason: ReasonCode) -> None:
        self._subscriptions += 1
        if reason.is_failure:
            raise InputError("the broker does not allow this topic. Check the user's permissions.")

    def _receive(self, message: MQTTMessage) -> None:
        topic, data = message.topic, bytes(message.payload).strip(b"\r\n")
        key = hash((topic, data))
        # After a reconnection, the broker sends its retained and unacknowledged messages again.
        is_repeat = (message.dup or message.retain) and key in self._recent
        self._recent.append(key)
        if is_repeat or (message.retain and self._subscriptions > 1) or topic in self._ignored:
            return
        if data.lstrip().startswith((b"{", b"[")):
            # JSON may be indented. Lines that each hold a whole object stay apart.
            data = re.sub(rb"(?<![}\r])[\r\n]++|[\r\n]++(?!\{)", b" ", data)
            if self._address.has_wildcard:
                prefix = re.sub(r'[\s{\["]', "_", topic).encode() + b" "
                data = b"\n".join(prefix + line.lstrip() for line in data.splitlines())
        self._lines += self._decoder.feed(data + b"\n")

    def lines(self, stop: threading.Event) -> Iterator[list[str] | Notice]:
        """Yield lines and notices until `stop` is set. A slow caller holds up the broker."""
        subscribed, count = None, 0
        for step in self._connection.steps(stop, is_essential=True):
            if isinstance(step, Notice):
                yield step
            elif step and step is not subscribed:
                subscribed = step
                step.subscribe(self._address.topic, qos=1)
            # Messages that are already waiting are parsed together, which is much faster.
            is_growing, count = count < len(self._lines) < _BATCH, len(self._lines)
            if self._lines and not is_growing:
                lines, self._lines, count = self._lines, [], 0
                yield lines
