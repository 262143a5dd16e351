"""A private Mosquitto broker on loopback, and a client that records its messages."""

import json
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path
from typing import Any, NamedTuple, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

PROGRAM = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
MISSING = "Mosquitto is absent (sudo apt-get install mosquitto)"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


class Broker:
    """`settings` are further lines of its configuration. It can be stopped and started again."""

    def __init__(self, folder: Path, *settings: str) -> None:
        self.port, self._file = free_port(), folder / "mosquitto.conf"
        # Started by root, Mosquitto would otherwise become a user who cannot read this folder.
        lines = ["user root", f"listener {self.port} 127.0.0.1", "allow_anonymous true"]
        self._file.write_text("\n".join([*lines, "set_tcp_nodelay true", *settings, ""]))

    def url(self, topic: str) -> str:
        return f"mqtt://127.0.0.1:{self.port}/{topic}"

    def start(self) -> Self:
        if not PROGRAM:
            raise SystemExit(MISSING)
        command = [PROGRAM, "-c", str(self._file)]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True)
        while self.process.poll() is None:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", self.port)):
                    return self
            time.sleep(0.01)
        raise subprocess.CalledProcessError(self.process.returncode, command)

    def stop(self, *_: object) -> None:
        self.process.terminate()
        self.process.wait()

    __enter__, __exit__ = start, stop


class Received(NamedTuple):
    time: float  # s, by time.perf_counter
    message: MQTTMessage


class Subscriber:
    """Records every message on `topic`. With a `name`, the broker keeps them while it is away."""

    def __init__(self, broker: Broker, topic: str, name: str = "") -> None:
        self.received: list[Received] = []
        self.client = Client(CallbackAPIVersion.VERSION2, name, clean_session=not name)
        self._port, self._is_subscribed = broker.port, False
        self.client.on_connect = lambda client, *_: client.subscribe(topic, qos=1)
        self.client.on_subscribe = lambda *_: setattr(self, "_is_subscribed", True)
        self.client.on_message = lambda _client, _data, message: self.received.append(
            Received(time.perf_counter(), message)
        )

    def __enter__(self) -> Self:
        self.client.connect("127.0.0.1", self._port)
        self.client.loop_start()
        deadline = time.monotonic() + 30
        while not self._is_subscribed:
            if time.monotonic() > deadline:
                raise TimeoutError("the broker did not confirm the subscription")
            time.sleep(0.01)
        return self

    def __exit__(self, *_: object) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    def on(self, subtopic: str) -> list[Received]:
        return [each for each in self.received[:] if each.message.topic.endswith(f"/{subtopic}")]

    def texts(self, subtopic: str) -> list[str]:
        return [each.message.payload.decode() for each in self.on(subtopic)]

    def data(self, subtopic: str) -> list[Any]:
        return [json.loads(text) for text in self.texts(subtopic)]
