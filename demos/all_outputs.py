"""Runs `moldfem watch` with every output on, and a real client at the other end of each."""

import logging
import re
import shlex
import subprocess
import threading
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import IO, Any

from asyncua.sync import Client

from input_files import MOLDFEM
from mosquitto import Broker, Subscriber

TOPIC = "caster1/mold"
logging.getLogger("asyncua").setLevel(logging.ERROR)


class OpcValues:
    """Subscribes to every variable of an OPC UA server, as a historian would."""

    def __init__(self, client: Client) -> None:
        self.values: dict[str, Any] = {}  # the latest DataValue of each
        self.raised_at: dict[str, float] = {}  # when a Boolean first became true
        namespace, variables = client.get_namespace_index("urn:moldfem"), list[Any]()
        folders = [client.get_node(f"ns={namespace};s=/")]
        while folders:
            for node in folders.pop().get_children():
                (folders if node.nodeid.Identifier.endswith("/") else variables).append(node)
        client.create_subscription(10, self).subscribe_data_change(variables)

    def datachange_notification(self, node: Any, value: Any, data: Any) -> None:
        self.values[node.nodeid.Identifier] = data.monitored_item.Value
        if value is True:
            self.raised_at.setdefault(node.nodeid.Identifier, perf_counter())


@dataclass
class Plant:
    log: IO[str]  # the standard input of `watch`
    messages: list[str]  # what it has printed
    subscriber: Subscriber
    opc: OpcValues
    page: str  # the address of the live page
    command_file: Path  # which the command of --on-event appends to

    def metrics(self) -> list[str]:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"{self.page}metrics") as reply:
            return str(reply.read().decode()).splitlines()


@contextmanager
def watching(model: Path, folder: Path) -> Iterator[Plant]:
    folder.mkdir(exist_ok=True)
    command_file = folder / "on_event.jsonl"
    with ExitStack() as stack:
        broker = stack.enter_context(Broker(folder))
        subscriber = stack.enter_context(Subscriber(broker, f"{TOPIC}/#"))
        command = [*MOLDFEM, "watch", str(model), "-", "-o", str(folder / "live")]
        command += ["--serve", "0", "--opc-serve", "0", "--publish", broker.url(TOPIC)]
        command += ["--on-event", f"cat >> {shlex.quote(str(command_file))}"]
        pipe = subprocess.PIPE
        watch = subprocess.Popen(
            command, stdin=pipe, stdout=subprocess.DEVNULL, stderr=pipe, text=True, bufsize=1
        )
        stack.enter_context(watch)
        assert watch.stdin and watch.stderr
        messages = [watch.stderr.readline(), watch.stderr.readline()]
        if len(urls := re.findall(r"\S+://\S+", "".join(messages))) != 2:
            raise SystemExit("".join(messages) + watch.stderr.read())
        threading.Thread(target=messages.extend, args=[watch.stderr], daemon=True).start()
        stack.callback(watch.wait)
        stack.callback(watch.stdin.close)
        opc = OpcValues(stack.enter_context(Client(urls[1])))
        yield Plant(watch.stdin, messages, subscriber, opc, urls[0], command_file)
