"""A real Mosquitto on loopback, with its default limits, and a client that watches it."""

import json
import shutil
import socket
import subprocess
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from harness.service import TIMEOUT, eventually, free_port

MOSQUITTO = shutil.which("mosquitto") or "/usr/sbin/mosquitto"


class Broker:
    """Runs Mosquitto on a free port. `section` is the TOML that points a service to it.

    It keeps nothing across a restart, unless `settings` say so. They follow its listener.
    """

    def __init__(self, folder: Path, settings: str = "allow_anonymous true") -> None:
        self.port, self._file = free_port(), folder / "mosquitto.conf"
        self._file.write_text(f"user root\nlistener {self.port} 127.0.0.1\n{settings}\n")
        self.section = f'\n[mqtt]\nhost = "127.0.0.1"\nport = {self.port}\n'

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        with self._file.with_suffix(".log").open("a") as log:
            self.process = subprocess.Popen([MOSQUITTO, "-c", self._file], stdout=log, stderr=log)
        eventually(self._listens)

    def stop(self) -> None:
        self.process.terminate()
        self.process.wait(TIMEOUT)

    def _listens(self) -> bool:
        assert self.process.poll() is None, self._file.with_suffix(".log").read_text()
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False


class Listener:
    """An MQTT client that records every message on its topics.

    `latest` is by topic. An empty message removes its topic, as it does on the broker.
    """

    def __init__(
        self, broker: Broker, topics: str = "#", client: paho.Client | None = None
    ) -> None:
        self.messages: list[tuple[str, bytes]] = []
        self._client, ready = client or paho.Client(CallbackAPIVersion.VERSION2), threading.Event()
        self._client.on_subscribe = lambda *_: ready.set()
        self._client.on_message = lambda _, __, m: self.messages.append((m.topic, bytes(m.payload)))
        self._client.connect("127.0.0.1", broker.port)
        self._client.subscribe(topics, 1)
        self._client.loop_start()
        assert ready.wait(TIMEOUT)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    @property
    def latest(self) -> dict[str, bytes]:
        return {topic: payload for topic, payload in dict(self.messages[:]).items() if payload}

    def events(self, kind: str) -> list[Any]:
        sent = [json.loads(data) for topic, data in self.messages[:] if topic.endswith("/events")]
        return [event for event in sent if event["event_type"] == kind]

    def retain(self, topic: str, payload: bytes) -> None:
        self.publish(topic, payload, retain=True)

    def publish(self, topic: str, payload: bytes, *, retain: bool) -> None:
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(TIMEOUT)
