"""A real OPC UA server on loopback, that can imitate the faults and limits of plant servers."""

import asyncio
import socket
import threading
from dataclasses import replace

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from cryptography.x509.oid import ExtendedKeyUsageOID

PASSWORD = "correct horse"


def free_url():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"opc.tcp://127.0.0.1:{probe.getsockname()[1]}"


def make_identity(folder, name):
    """Create a self-signed certificate and its key, and return their paths."""
    certificate, key = folder / f"{name}.der", folder / f"{name}.pem"
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    asyncio.run(
        setup_self_signed_certificate(key, certificate, f"urn:{name}", "localhost", uses, {})
    )
    return certificate, key


class Plc:
    """Serves `values` by name. A status code, or None for a bad one, comes with the value 155.

    A test may set two attributes while the server runs. `delay` slows each read, in seconds.
    `clock` is a function that returns the values' timestamp; with None, the timestamps stay fixed.
    """

    def __init__(
        self,
        url,
        values,
        policy=ua.SecurityPolicyType.NoSecurity,
        identity=None,
        password=None,
        max_nodes_per_read=None,
        states_limit=False,
        namespaces_before=0,
        session_timeout=600,
    ):
        self._url, self._values, self._policy, self._identity = url, values, policy, identity
        self._password = password or (identity and PASSWORD)
        self._max_nodes, self._states_limit = max_nodes_per_read, states_limit
        self._namespaces_before, self._session_timeout = namespaces_before, session_timeout
        self.delay, self.clock, self._timestamp = 0, None, None
        self.logins = self.oversized_reads = 0
        self._ready, self._stop = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()))

    def get_user(self, server, username=None, password=None, certificate=None):
        self.logins += 1
        known = (username, password) == ("operator", self._password)
        return User(role=UserRole.User) if known else None

    async def _on_read(self, event, _):
        if not event.is_external:
            return
        await asyncio.sleep(self.delay)
        results = event.response_params
        if self._max_nodes and len(results) > self._max_nodes:
            self.oversized_reads += 1
            raise ua.uaerrors.BadTooManyOperations
        self._timestamp = self.clock() if self.clock else self._timestamp
        if self._timestamp:
            results[:] = [replace(result, SourceTimestamp=self._timestamp) for result in results]

    async def _serve(self):
        server = Server(user_manager=self if self._password else None)
        await server.init()
        server.set_endpoint(self._url)
        server.iserver.min_session_timeout_ms = 0
        server.iserver.max_session_timeout_ms = 1000 * self._session_timeout
        server.set_security_policy([self._policy])
        if self._identity:
            await server.load_certificate(self._identity[0])
            await server.load_private_key(self._identity[1])
        for number in range(self._namespaces_before):
            await server.register_namespace(f"urn:other:{number}")
        index = await server.register_namespace("urn:plant")
        for name, value in self._values.items():
            status = ua.StatusCode(ua.StatusCodes.BadSensorFailure) if value is None else value
            has_status = isinstance(status, ua.StatusCode)
            node = await server.nodes.objects.add_variable(
                f"ns={index};s={name}", f"{index}:{name}", 155.0 if has_status else value
            )
            if has_status:
                await node.write_value(ua.DataValue(ua.Variant(155.0), status))
        if self._states_limit:
            limit = ua.Variant(self._max_nodes, ua.VariantType.UInt32)
            await server.get_node("i=11705").write_value(limit)
        server.subscribe_server_callback(CallbackType.PostRead, self._on_read)
        async with server:
            self._ready.set()
            await asyncio.to_thread(self._stop.wait)

    def __enter__(self):
        self._thread.start()
        assert self._ready.wait(60)
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join(60)
