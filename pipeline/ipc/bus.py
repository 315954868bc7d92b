"""The message bus between processes, as typed ZeroMQ sockets. Each is for one thread at a time."""

import os
from collections import deque
from pathlib import Path
from typing import Any, Generic

import msgspec
import zmq

from pipeline.ipc.topics import T, Topic

_HIGH_WATER_MARK = 256  # of topics that may drop
# Plain numbers, as arithmetic on pyzmq's enums costs more than the calls that take them.
_EVENTS, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)


class Bus:
    """One process's access to the sockets in a private folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._context = zmq.Context()
        self._descriptor = os.open(folder, os.O_PATH | os.O_DIRECTORY)

    def sender(self, topic: Topic[T]) -> "Sender[T]":
        socket = self._socket(topic, zmq.PUSH if topic.newest is None else zmq.PUB)
        socket.connect(self._address(topic))
        return Sender(socket)

    def receiver(self, topic: Topic[T], *, all_cameras: bool = True) -> "Receiver[T]":
        socket = self._socket(topic, zmq.PULL if topic.newest is None else zmq.SUB)
        socket.bind(self._address(topic))
        if topic.newest is not None and all_cameras:
            socket.subscribe(b"")
        return Receiver(socket, topic)

    def close(self) -> None:
        self._context.destroy()
        os.close(self._descriptor)

    def _socket(self, topic: Topic[Any], kind: int) -> "zmq.Socket[bytes]":
        socket: zmq.Socket[bytes] = self._context.socket(kind)
        socket.linger = 0
        socket.hwm = 0 if topic.newest is None else _HIGH_WATER_MARK
        return socket

    def _address(self, topic: Topic[Any]) -> str:
        # A socket's path may have 107 bytes. By way of its descriptor, any folder fits.
        return f"ipc:///proc/self/fd/{self._descriptor}/{topic.name}"


class Sender(Generic[T]):
    """Encodes messages and sends them on one topic, each marked with its camera."""

    def __init__(self, socket: "zmq.Socket[bytes]") -> None:
        self._socket = socket
        self._encode = msgspec.msgpack.Encoder().encode

    def send(self, message: T, camera: str = "") -> None:
        """Never blocks."""
        self._socket.send(_prefix(camera) + self._encode(message))

    def close(self) -> None:
        """Discards what is still unsent."""
        self._socket.close()


class Receiver(Generic[T]):
    """Decodes the messages of one topic, and drops stale ones as the `Topic` says."""

    def __init__(self, socket: "zmq.Socket[bytes]", topic: Topic[T]) -> None:
        self._socket = socket
        self._newest = topic.newest
        self._decode = msgspec.msgpack.Decoder(topic.type).decode
        self._queues: dict[bytes, deque[bytes]] = {}

    @property
    def descriptor(self) -> int:
        """Edge-triggered: wait on it only right after `poll` has returned None."""
        return self._socket.fileno()

    def poll(self) -> T | None:
        """The next message, if there is one. Cameras take turns."""
        while self._socket.get(_EVENTS) & _READABLE:  # type: ignore[operator]
            self._enqueue(self._socket.recv())
            if self._newest is None:
                break
        if not self._queues:
            return None
        camera = next(iter(self._queues))
        queue = self._queues.pop(camera)
        message: T = self._decode(queue.popleft())
        if queue:
            self._queues[camera] = queue
        return message

    def receive(self) -> T:
        """Blocks until there is a message."""
        while (message := self.poll() if self._queues else None) is None:
            self._enqueue(self._socket.recv())
        return message

    def wait(self, seconds: float) -> T | None:
        """Blocks until there is a message, or for `seconds`."""
        if not self._queues:
            self._socket.poll(round(seconds * 1000))
        return self.poll()

    def follow(self, camera: str, *, wanted: bool) -> None:
        """Senders do not send a camera's messages unless they are wanted."""
        (self._socket.subscribe if wanted else self._socket.unsubscribe)(_prefix(camera))

    def _enqueue(self, data: bytes) -> None:
        camera, _, payload = data.partition(b"\0")
        if camera not in self._queues:
            self._queues[camera] = deque(maxlen=self._newest)
        self._queues[camera].append(payload)


def _prefix(camera: str) -> bytes:
    return camera.encode() + b"\0"
