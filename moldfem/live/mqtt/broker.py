"""The address of an MQTT broker, and a connection to it that is restored whenever it fails."""

import hashlib
import os
import re
import socket
import ssl
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from moldfem.errors import InputError, quoted
from moldfem.live.addresses import host_and_port, is_loopback
from moldfem.live.text_input import Notice

PASSWORD_VARIABLE = "MOLDFEM_MQTT_PASSWORD"
_URL = re.compile(
    r"mqtt(?P<tls>s?)://(?:(?P<user>[^/@:]+)@)?(?P<host>[\w.-]+|\[[\da-fA-F:.]+\])"
    r"(?::(?P<port>[0-9]{1,5}))?/(?P<topic>[^?]{1,1000}?)/?"
)
_KEEPALIVE = 10  # s; either side gives up on the other after at most twice this long in silence
_RETRY_INTERVAL = 1.0  # s
_NO_REPLY = "the connection was closed before any reply; check the port, and mqtt or mqtts"
_STEP = 0.005  # s for which one step waits for the network; this is the most that a message waits


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    topic: str
    user: str | None
    has_tls: bool

    @classmethod
    def parse(cls, url: str) -> "BrokerAddress":
        """Check an address. No error repeats it, because it may hold a password by mistake."""
        if re.match(r"\w+:/*[^/@]*:.*@", url) and not _URL.fullmatch(url):
            raise InputError(
                "the MQTT address holds a password. Write it as mqtt://USER@HOST:PORT/TOPIC, and "
                f"set {PASSWORD_VARIABLE}."
            )
        match = _URL.fullmatch(url)
        if not (match and url.isprintable() and 0 < int(match["port"] or 1) < 65536):
            raise InputError(
                "the MQTT address is not valid. Write it as mqtt://HOST:PORT/TOPIC, or with "
                "mqtts:// for TLS."
            )
        if match["user"] and PASSWORD_VARIABLE not in os.environ:
            raise InputError(
                "the user in the MQTT address needs a password. Set it in the environment "
                f"variable {PASSWORD_VARIABLE}."
            )
        if match["tls"] and not Path(os.environ.get("SSL_CERT_FILE", "")).exists():
            raise InputError("the file in SSL_CERT_FILE does not exist. Check its path.")
        host, port = match["host"].strip("[]"), match["port"] or (8883 if match["tls"] else 1883)
        _check_host(host)
        user = match["user"] and unquote(match["user"])
        return cls(host, int(port), match["topic"], user, bool(match["tls"]))

    @property
    def has_wildcard(self) -> bool:
        return "#" in self.topic or "+" in self.topic

    @property
    def name(self) -> str:
        return f"the MQTT broker at {host_and_port(self.host, self.port)}/{self.topic}"


def _check_host(host: str) -> None:
    """Refuse a name that does not exist. A name server that is away is only an outage."""
    try:
        socket.getaddrinfo(host, None)
    except (socket.gaierror, UnicodeError) as error:
        if getattr(error, "errno", None) != socket.EAI_AGAIN:
            raise InputError(
                f"the MQTT broker's host {quoted(host)} is unknown. Check its spelling."
            ) from None


class Refused(Exception):
    """The login or the broker's certificate was refused. The message names the fix."""


class Connection:
    """One client of a broker. All its network traffic happens in the thread that runs `steps`.

    `prepare` sets the callbacks or the last will of each new client. With `keeps_session`, the
    broker stores messages while this client is away.
    """

    def __init__(
        self,
        address: BrokerAddress,
        folder: Path,
        prepare: Callable[[Client], None],
        keeps_session: bool = False,
    ) -> None:
        self._address, self._prepare, self._keeps_session = address, prepare, keeps_session
        # With the same id, a new connection replaces a dead one, whose last will then comes first.
        identity = (socket.gethostname(), str(folder.resolve()), address.topic, keeps_session)
        self._id = "moldfem" + hashlib.sha256(ascii(identity).encode()).hexdigest()[:16]
        self.has_connected = False

    def _new_client(self) -> Client:
        client = Client(CallbackAPIVersion.VERSION2, self._id, not self._keeps_session)
        if self._address.user:
            password = os.fsencode(os.environ[PASSWORD_VARIABLE])
            client.username_pw_set(self._address.user, password)  # type: ignore[arg-type]
        if self._address.has_tls:
            client.tls_set_context(ssl.create_default_context())
        self._prepare(client)
        return client

    def _session(self, client: Client, stop: threading.Event) -> Iterator[Client]:
        """Connect, and yield the client after each step until `stop` is set."""
        replies: list[ReasonCode] = []
        client.on_connect = lambda _client, _data, _flags, reason, _more: replies.append(reason)
        try:
            client.connect(self._address.host, self._address.port, _KEEPALIVE)
        except ssl.SSLCertVerificationError as error:
            raise Refused(
                f"has a certificate that is not trusted ({error.verify_message}). Check the host's "
                "name, and set SSL_CERT_FILE to the certificate of your plant's authority"
            ) from None
        except (ssl.SSLError, ConnectionResetError):
            raise ConnectionError(_NO_REPLY) from None
        if isinstance(stream := client.socket(), socket.socket):
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        while not stop.is_set():
            is_open = client.loop(_STEP) == MQTTErrorCode.MQTT_ERR_SUCCESS
            if replies and replies[-1].is_failure and replies[-1] != "Server unavailable":
                raise Refused(
                    f"refused the login ({replies[-1]}). Check the user in mqtt://USER@HOST, and "
                    f"{PASSWORD_VARIABLE}"
                )
            if not is_open:
                raise ConnectionError("the connection was closed" if replies else _NO_REPLY)
            if client.is_connected():
                yield client

    def steps(
        self, stop: threading.Event, is_essential: bool = False
    ) -> Iterator[Client | Notice | None]:
        """Yield the client every few milliseconds, or None after each failed attempt to connect.

        Each outage is reported once, as a `Notice`. If the connection `is_essential`, a refusal
        before the first success raises `InputError`.
        """
        address, reported = self._address, set[bool]()
        if address.user and not address.has_tls and not is_loopback(address.host):
            yield Notice(f"warning: {address.name} gets the password in the clear. Use mqtts://.")
        while not stop.is_set():
            client = self._new_client()
            try:
                for _ in self._session(client, stop):
                    if reported or not self.has_connected:
                        yield Notice(f"connected to {address.name}")
                    self.has_connected, reported = True, set()
                    yield client
            except InputError:
                raise
            except Exception as error:  # any network failure, or a reply that is not MQTT
                is_refusal = isinstance(error, Refused)
                reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
                problem = f"{address.name} {error if is_refusal else f'is away ({reason})'}"
                if is_refusal and is_essential and not self.has_connected:
                    raise InputError(f"{problem}.") from None
                if is_refusal not in reported:
                    yield Notice(f"warning: {problem}; trying again every second")
                reported.add(is_refusal)
                yield None
                stop.wait(_RETRY_INTERVAL)
            finally:
                with suppress(OSError):
                    if stream := client.socket():
                        stream.close()
