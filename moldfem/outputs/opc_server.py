"""The process that serves OPC UA. `opc_output.py` starts it, and it ends when its input does.

Its first line of input describes the variables, and it replies with its port or with an error.
Each further line holds a frame or a heartbeat.
"""

import asyncio
import json
import logging
import math
import os
import signal
import socket
import sys
import time
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from asyncua import Server, ua
from asyncua.crypto.permission_rules import SimpleRoleRuleset, User, UserRole

from moldfem.errors import InputError
from moldfem.interrupts import STOP_SIGNALS
from moldfem.live.addresses import host_and_port
from moldfem.live.opcua.access import POLICIES, application_uri, load_identity
from moldfem.version import __version__

NAMESPACE = "urn:moldfem"
_UNITS_NAMESPACE = "http://www.opcfoundation.org/UA/units/un/cefact"
_UNIT_CODES = {  # from UNECE Recommendation 20
    **{"": "C62", "W": "WTT", "W/m²": "D54", "K": "KEL", "°C": "CEL", "m": "MTR", "mm": "MMT"},
    **{"m/min": "2X", "1/m": "C92", "m² K/W": "D19"},
}
_HEARTBEAT = {"path": ["heartbeat"], "title": "Counts the seconds", "type": "UInt32", "range": None}
_STALE = ua.StatusCode(ua.StatusCodes.UncertainNoCommunicationLastUsableValue)
_MAX_CLIENTS, _MAX_QUEUE = 50, 100  # the queue is for one monitored item or one subscription
_MAX_UNSENT = 1 << 23  # bytes; a client that does not read its replies is then disconnected


class _ReadOnly(SimpleRoleRuleset):
    def check_validity(self, user: User, action: ua.NodeId, body: object) -> bool:
        is_write = action == ua.NodeId(ua.ObjectIds.WriteRequest_Encoding_DefaultBinary)
        return not is_write and super().check_validity(user, action, body)


class _Anonymous:
    """Admits anonymous clients. asyncua opens an unsecured channel even if it offers none."""

    def get_user(self, server: Any, certificate: bytes | None = None, **_: Any) -> User | None:
        return User(UserRole.User) if certificate or not server.certificate else None


class Tree:
    """The variables of the mold, under the server's Objects folder."""

    def __init__(self, server: Server, namespace: int, mold: Any) -> None:
        self._server, self._namespace = server, namespace
        self._folders: dict[tuple[str, ...], Any] = {(): mold}
        self._types: dict[str, ua.VariantType] = {}
        self._frame: dict[str, ua.DataValue] = {}
        self._stale_at = math.inf

    def _names(self, node_id: str, name: str) -> tuple[ua.NodeId, ua.QualifiedName]:
        return ua.NodeId(node_id, self._namespace), ua.QualifiedName(name, self._namespace)

    async def _folder(self, path: tuple[str, ...]) -> Any:
        if path not in self._folders:
            # A plate also has a column called alarm, and its folder's name must differ from it.
            name = "alarms" if path[-1] == "alarm" else path[-1]
            parent = await self._folder(path[:-1])
            self._folders[path] = await parent.add_folder(*self._names("/".join(path) + "/", name))
        return self._folders[path]

    async def add(self, variable: dict[str, Any]) -> None:
        *folders, name = variable["path"]
        key, parent = ".".join(variable["path"]), await self._folder(tuple(folders))
        kind = self._types[key] = ua.VariantType[variable["type"]]
        node = await parent.add_variable(*self._names(key, name), ua.get_default_value(kind), kind)
        title = ua.DataValue(ua.LocalizedText(variable["title"]))
        await node.write_attribute(ua.AttributeIds.Description, title)
        await self._write(key, self._value(key, None, "BadWaitingForInitialData", None))
        if variable["range"]:
            definition = ua.ObjectIds.HasTypeDefinition
            await node.delete_reference(ua.ObjectIds.BaseDataVariableType, definition, True, False)
            await node.add_reference(ua.ObjectIds.AnalogItemType, definition, True, False)
            code = int.from_bytes(_UNIT_CODES[variable["unit"]].encode())
            text = ua.LocalizedText(variable["unit"])
            for name, value in (
                ("EURange", ua.Range(*variable["range"])),
                ("EngineeringUnits", ua.EUInformation(_UNITS_NAMESPACE, code, text, text)),
            ):
                node_id = ua.NodeId(f"{key}/{name}", self._namespace)
                await node.add_property(node_id, ua.QualifiedName(name), value)

    def _value(self, key: str, value: Any, status: str, when: datetime | None) -> ua.DataValue:
        return ua.DataValue(
            ua.Variant() if value is None else ua.Variant(value, self._types[key]),
            ua.StatusCode(getattr(ua.StatusCodes, status)),
            SourceTimestamp=when,
            ServerTimestamp=datetime.now(UTC),
        )

    async def _write(self, key: str, value: ua.DataValue) -> None:
        await self._server.write_attribute_value(ua.NodeId(key, self._namespace), value)

    async def update(self, message: dict[str, Any]) -> None:
        if "heartbeat" in message:
            beat = self._value("heartbeat", message["heartbeat"], "Good", datetime.now(UTC))
            return await self._write("heartbeat", beat)
        when = datetime.fromtimestamp(message["time"], UTC)
        self._stale_at = time.monotonic() + message["fresh_for"]
        for key, (value, status) in message["readings"].items():
            self._frame[key] = self._value(key, value, status, when)
        if not await self.expire():
            for key, value in self._frame.items():
                await self._write(key, value)

    async def expire(self) -> bool:
        """Mark the values if they have become stale, and return whether that has happened."""
        if time.monotonic() < self._stale_at:
            return False
        self._stale_at = math.inf
        for key, value in self._frame.items():
            is_bad = value.StatusCode.is_bad()
            await self._write(key, value if is_bad else replace(value, StatusCode=_STALE))
        return True


async def _start(setup: dict[str, Any]) -> tuple[Server, Tree]:
    server, uri = Server(user_manager=_Anonymous()), f"urn:{socket.gethostname()}:moldfem"
    inner, policies = server.iserver, ["NoSecurity"]
    if setup["certificate"]:
        inner.certificate, inner.private_key = await load_identity(
            setup["certificate"], setup["key"]
        )
        uri = application_uri(inner.certificate) or uri
        policies = [f"{name}_SignAndEncrypt" for name in POLICIES]
    await server.init()
    await server.set_application_uri(uri)
    await server.set_build_info(NAMESPACE, "", "moldfem", __version__, "", datetime.now(UTC))
    server.name, server.product_uri = "moldfem", NAMESPACE
    server.set_security_policy([ua.SecurityPolicyType[name] for name in policies], _ReadOnly())
    server.set_identity_tokens([ua.AnonymousIdentityToken])
    inner.max_connections = _MAX_CLIENTS
    inner.max_monitored_item_queue_size = inner.max_unacked_messages_per_subscription = _MAX_QUEUE
    namespace = await server.register_namespace(NAMESPACE)
    names = ua.NodeId("/", namespace), ua.QualifiedName(setup["name"], namespace)
    tree = Tree(server, namespace, await server.nodes.objects.add_folder(*names))
    for variable in (_HEARTBEAT, *setup["variables"]):
        await tree.add(variable)
    host, port = setup["address"]
    try:
        # asyncua tells its clients the port that it was given, so a free one is chosen here.
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, port), family=family) as probe:
            server.socket_address = host, probe.getsockname()[1]
        server.set_endpoint(f"opc.tcp://{host_and_port(*server.socket_address)}")
        await server.start()
    except (OSError, OverflowError, TypeError) as error:
        reason = str(error).partition(" (while")[0]
        raise InputError(
            f"cannot serve OPC UA on {host} port {port} ({reason}). Choose another --opc-serve "
            "port or --host."
        ) from None
    return server, tree


async def _supervise(server: Server, tree: Tree) -> None:
    while True:
        await asyncio.sleep(0.1)
        await tree.expire()
        for transport in list(server.iserver.asyncio_transports):
            if transport.get_write_buffer_size() > _MAX_UNSENT:
                transport.abort()


async def _serve() -> None:
    read_line = sys.stdin.buffer.readline
    try:
        server, tree = await _start(json.loads(read_line()))
    except InputError as error:
        return print(json.dumps({"error": str(error)}), flush=True)
    print(json.dumps({"port": server.socket_address[1]}), flush=True)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(_supervise(server, tree))
        while (line := await asyncio.to_thread(read_line)).endswith(b"\n"):
            await tree.update(json.loads(line))
        os._exit(0)  # `watch` is gone; no client may hold the port, or see its values, any longer


def main() -> None:
    for (
        number
    ) in STOP_SIGNALS:  # these may reach all processes, but `watch` decides when this one ends
        signal.signal(number, signal.SIG_IGN)
    logging.disable()
    with suppress(BrokenPipeError):  # `watch` was killed before the server was ready
        asyncio.run(_serve())
