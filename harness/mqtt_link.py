"""The network between a client and a real broker, which a test can watch, stall and cut."""

import socket
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer

from harness.broker import Broker

_PUBLISH, _PUBACK, _SUBSCRIBE, _UNSUBSCRIBE, _UNSUBACK = 3, 4, 8, 10, 11
_ACK_SECONDS = 0.003  # On loopback, an answer would come before a client could send too much.


class Link(ThreadingTCPServer):
    """Relays MQTT 5 packets. `section` is the TOML that points a service to it.

    `peaks` has the most that any connection had `in flight`, `in a packet` and `subscribed`.
    Clients' packets wait while `flowing` is clear. With `loses_acks`, no PUBACK comes back. While
    it `is_down`, it takes no new connection.
    """

    daemon_threads = True

    def __init__(self, broker: Broker) -> None:
        super().__init__(("127.0.0.1", 0), _Relay)
        self.broker, self.port = broker, self.server_address[1]
        self.loses_acks = self.is_down = False
        self.section = broker.section.replace(f"port = {broker.port}", f"port = {self.port}")
        self.peaks: Counter[str] = Counter()
        self.clients: list[socket.socket] = []
        self.flowing = threading.Event()
        self.flowing.set()
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def verify_request(self, *_: object) -> bool:
        return not self.is_down

    def cut(self) -> None:
        while self.clients:
            _hang_up(self.clients.pop())


class _Relay(BaseRequestHandler):
    """Passes on and counts the packets of one connection."""

    server: Link

    def handle(self) -> None:
        self._sent: Counter[str] = Counter()
        self._answered: Counter[str] = Counter()
        self._leaving: dict[bytes, int] = {}  # the number of topics, by the id of an UNSUBSCRIBE
        self.server.clients.append(self.request)
        address = "127.0.0.1", self.server.broker.port
        with suppress(OSError), socket.create_connection(address) as broker:
            threading.Thread(target=self._from_broker, args=[broker], daemon=True).start()
            try:
                self._from_client(broker)
            finally:
                _hang_up(broker)

    def _from_client(self, broker: socket.socket) -> None:
        for head, body in _packets(self.request):
            if (kind := head[0] >> 4) == _PUBLISH:
                self._sent["in flight"] += 1
            elif kind in (_SUBSCRIBE, _UNSUBSCRIBE):
                count = _count_topics(body, has_options=kind == _SUBSCRIBE)
                self.server.peaks |= Counter({"in a packet": count})
                if kind == _SUBSCRIBE:
                    self._sent["subscribed"] += count
                else:
                    self._leaving[body[:2]] = count
            self.server.peaks |= self._sent - self._answered
            self.server.flowing.wait()
            broker.sendall(head + body)

    def _from_broker(self, broker: socket.socket) -> None:
        with suppress(OSError):
            for head, body in _packets(broker):
                if (kind := head[0] >> 4) == _PUBACK:
                    if self.server.loses_acks:
                        continue
                    time.sleep(_ACK_SECONDS)
                    self._answered["in flight"] += 1
                elif kind == _UNSUBACK:
                    time.sleep(_ACK_SECONDS)
                    self._answered["subscribed"] += self._leaving.pop(body[:2])
                self.request.sendall(head + body)
        _hang_up(self.request)


def _hang_up(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _packets(connection: socket.socket) -> Iterator[tuple[bytes, bytes]]:
    """The fixed header and the rest of each."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with connection.makefile("rb") as stream:
        while len(head := stream.read(2)) == 2:
            while head[-1] & 0x80 and (more := stream.read(1)):
                head += more
            yield head, stream.read(sum((b & 0x7F) << 7 * n for n, b in enumerate(head[1:])))


def _count_topics(body: bytes, *, has_options: bool) -> int:
    count, at = 0, 3 + body[2]  # after the packet's id and its properties
    while at < len(body):
        count, at = count + 1, at + 2 + int.from_bytes(body[at : at + 2]) + has_options
    return count
