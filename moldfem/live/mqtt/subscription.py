"""The source that turns the messages of an MQTT topic into the lines of a log."""

import codecs
import re
import threading
from collections import deque
from collections.abc import Collection, Iterator
from pathlib import Path

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from moldfem.errors import InputError, quoted
from moldfem.live.mqtt.broker import BrokerAddress, Connection
from moldfem.live.text_input import Delivery, Notice
from moldfem.tables.encoding import Decoder

_FILTER = re.compile(r"(([^/#+]*|\+)/)*([^/#+]*|\+|#)")
_BATCH = 1000  # the most messages that are parsed together, and that are checked for repeats
_NUMBER = re.compile(rb"\s*[-+]?\d+(\.\d*)?\s*")
_BARE_NUMBER = Notice(
    "warning: messages that hold only a number are skipped, because they have no time. Send JSON, "
    'such as {"time": "2026-03-01T08:00:00Z", "value": 151.2}.'
)


def _json_lines(data: bytes) -> list[bytes]:
    """Return each object on one line. They may be indented, or come one to a line."""
    objects = re.split(rb"(?<=\})\r?\n(?=\{)", data)
    return [b"".join(line.strip() for line in each.splitlines()) for each in objects]


def _check(reply: ReasonCode) -> None:
    if reply.is_failure:
        raise InputError("the broker does not allow this topic. Check the user's permissions.")


class Subscription:
    """`sensors` are the model's names. Messages on the `ignored` topics are not read."""

    def __init__(
        self, url: str, folder: Path, sensors: tuple[str, ...], ignored: Collection[str]
    ) -> None:
        self._address, self._ignored = BrokerAddress.parse(url), ignored
        if not _FILTER.fullmatch(self._address.topic):
            raise InputError(
                "in an MQTT topic, + must be a whole level, and # the whole last one. Write it as "
                "in plant/+/mold/#."
            )
        self._connection = Connection(self._address, folder, self._prepare, keeps_session=True)
        self._decoder, self._sensors = Decoder(sensors), set(sensors)
        self._inbox: list[tuple[Client, MQTTMessage]] = []
        self._recent: deque[int] = deque(maxlen=_BATCH)  # the hashes of messages
        self._topics: dict[str, list[str]] = {}  # the last two that each sensor has come from
        self._has_news = self._has_bare_numbers = False

    def _prepare(self, client: Client) -> None:
        client.manual_ack_set(True)
        client.on_message = lambda _client, _data, message: self._inbox.append((client, message))
        client.on_subscribe = lambda _client, _data, _id, reasons, _more: _check(reasons[0])

    def _refuse_two_molds(self, topic: str, data: bytes) -> None:
        """Raise `InputError` if a sensor's readings alternate between two topics."""
        words = [topic.rpartition("/")[2], *data.decode(errors="replace").split('"')]
        for name in self._sensors.intersection(words):
            topics = self._topics.setdefault(name, ["", topic])
            if topic == topics[0]:
                raise InputError(
                    f"{name} comes from both {quoted(topic)} and {quoted(topics[1])}, which may "
                    "be two molds. Subscribe to the topics of only one."
                )
            if topic != topics[1]:
                self._topics[name] = [topics[1], topic]

    def _lines_of(self, message: MQTTMessage) -> list[str]:
        topic, data = message.topic, bytes(message.payload).removeprefix(codecs.BOM_UTF8)
        key = hash((topic, data))
        # After a reconnection, the broker sends its retained and unacknowledged messages again.
        is_repeat = (message.dup or message.retain) and key in self._recent
        self._recent.append(key)
        is_outdated = message.retain and self._has_news
        if is_repeat or is_outdated or topic in self._ignored:
            return []
        self._has_news |= not message.retain
        if _NUMBER.fullmatch(data):
            self._has_bare_numbers = True
            return []
        if data.lstrip().startswith((b"{", b"[")):
            prefix = b""
            if self._address.has_wildcard:
                self._refuse_two_molds(topic, data)
                prefix = re.sub(r'[\s{\["]', "_", topic).encode() + b" "
            data = b"\n".join(prefix + line for line in _json_lines(data))
        return self._decoder.feed(data.strip(b"\r\n") + b"\n")

    def _deliver(self) -> Iterator[Delivery | Notice]:
        """Acknowledge the messages only when their rows are written, so that a stop loses none."""
        messages, self._inbox, has_warned = self._inbox, [], self._has_bare_numbers
        delivery = Delivery(line for _, message in messages for line in self._lines_of(message))
        if self._has_bare_numbers and not has_warned:
            yield _BARE_NUMBER
        yield delivery
        delivery.is_processed.wait()
        for client, message in messages:
            client.ack(message.mid, message.qos)

    def lines(self, stop: threading.Event) -> Iterator[Delivery | Notice]:
        """Yield lines and notices until `stop` is set. A slow caller holds up the broker."""
        subscribed, count = None, 0
        for step in self._connection.steps(stop, is_essential=True):
            if isinstance(step, Notice):
                yield step
            elif step and step is not subscribed:
                subscribed = step
                step.subscribe(self._address.topic, qos=1)
            # Messages that are already waiting are parsed together, which is much faster.
            is_growing, count = count < len(self._inbox) < _BATCH, len(self._inbox)
            if self._inbox and not is_growing:
                yield from self._deliver()
                count = 0
