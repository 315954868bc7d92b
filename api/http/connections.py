"""Clients' TCP connections, and which of them must go when there are too many.

A new connection is always accepted, because only its first request tells a verification from a
flood. Room is made by closing one that has shown no role.
"""

import logging
import math
import socket
import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import trio

from api.http.pacing import Pacer
from appliance.monitoring.metrics import Metrics

log = logging.getLogger(__name__)

STATE_KEY, REQUEST_KEY = "limen.connection", "limen.request"
MAX_SLOTS = 600
IDLE_SECONDS = 30
SLOT_BYTES = 128 << 10
_MANY = MAX_SLOTS // 4
_QUIET_SECONDS = 600  # without an eviction, after which the next one is logged again
_LAST_DATA_RECEIVED = struct.Struct("52xI")  # tcpi_last_data_recv of struct tcp_info, in ms
_PEER_UID = struct.Struct("4xI4x")  # of struct ucred


class Connection:
    """Knows what one client holds and whether it has a role, and can cut that client off."""

    def __init__(self, tcp: trio.SocketStream, pool: "Connections") -> None:
        self._tcp, self.pool = tcp, pool
        self.is_control = tcp.socket.family == socket.AF_UNIX
        self.address = ""
        if not self.is_control:
            with suppress(OSError):
                self.address = tcp.socket.getpeername()[0]
        self.scope = trio.CancelScope()  # of all the work for it
        self.requests: set[Request] = set()
        self.reads = 0  # since a request began or ended
        self._read_at = trio.current_time()
        self._had_role = False  # at its last request
        self._note_activity()

    @contextmanager
    def request(self) -> Iterator["Request"]:
        self.requests.add(request := Request(self))
        self._note_activity()
        try:
            if self.is_control:
                request.note_role()
            yield request
        finally:
            self.requests.remove(request)
            self.pool.pacer.requests_with_role -= bool(request.has_role)
            self._had_role = bool(request.has_role)
            self._note_activity()

    def recount(self) -> None:
        """Each request is judged anew, as a proxy sends everybody's over the same connections.

        HTTP/2 has many requests on one connection, and each counts.
        """
        roles = [self._had_role if r.has_role is None else r.has_role for r in self.requests]
        self.is_public = not (self.is_control or any(roles or [self._had_role]))
        self.pool.set_slots(self, sum(each.slots for each in self.requests) or 1)

    async def wait_turn(self) -> None:
        """Before each piece of work for the public."""
        await self.pool.pacer.wait_turn(self.address)

    def limit_send_buffer(self) -> None:
        """The kernel would hold megabytes for a client that does not read."""
        with suppress(OSError):
            self._tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, SLOT_BYTES)

    def note_read(self) -> None:
        self.reads, self._read_at = self.reads + 1, trio.current_time()

    def silent_for(self) -> float:
        """Seconds since the client sent a byte. Pongs count, which Hypercorn never checks.

        The kernel also knows of bytes that are not read yet. But under qemu-user and in some
        sandboxes its answer is cut short or refused, and then the last read counts.
        """
        with suppress(OSError):
            info = self._tcp.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 104)
            if len(info) >= _LAST_DATA_RECEIVED.size:
                return int(_LAST_DATA_RECEIVED.unpack_from(info)[0]) / 1000
        return trio.current_time() - self._read_at

    def peer_uid(self) -> int:
        """The user at the other end of the control socket."""
        credentials = self._tcp.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _PEER_UID.size)
        uid: int = _PEER_UID.unpack(credentials)[0]
        return uid

    def abort(self) -> None:
        """Hypercorn's writes cannot be cancelled, but this makes a blocked one fail."""
        with suppress(OSError):
            self._tcp.socket.shutdown(socket.SHUT_RDWR)

    def _note_activity(self) -> None:
        """A request has begun or ended. Mere bytes do not count, or a trickle would hold on."""
        self.active_at, self.reads = trio.current_time(), 0
        # Hypercorn closes more politely, and so goes first. It forgets an HTTP/2 greeting.
        self.scope.deadline = math.inf if self.requests else self.active_at + IDLE_SECONDS + 1
        self.recount()


class Request:
    """A request under way. `has_role` is None until its credentials have been looked at."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.has_role: bool | None = None
        self._buffered = 0

    @property
    def slots(self) -> int:
        return 1 + (self._buffered // SLOT_BYTES if self.has_role is False else 0)

    def note_role(self) -> None:
        self.connection.pool.pacer.requests_with_role += not self.has_role
        self.has_role = True
        self.connection.recount()

    async def queue_as_public(self) -> None:
        """Does nothing if the request has been judged already."""
        if self.has_role is None:
            self.has_role = False
            self.connection.recount()
            self.connection.limit_send_buffer()
            await self.connection.wait_turn()

    def note_buffered(self, size: int) -> None:
        """`size` bytes of its body or its answer may be in memory."""
        if size // SLOT_BYTES != self._buffered // SLOT_BYTES:
            self._buffered = size
            self.connection.recount()


class Connections:
    """The open connections, which together may hold `MAX_SLOTS`."""

    def __init__(self, metrics: Metrics) -> None:
        self.pacer = Pacer()
        self._slots: dict[Connection, int] = {}
        self._evictions, self._evicted_at = metrics.connections_evicted, -math.inf
        metrics.connections.set_function(lambda: len(self._slots))

    @contextmanager
    def holding(self, tcp: trio.SocketStream) -> Iterator[Connection]:
        """The body is cancelled when the connection is evicted, or has been idle for too long."""
        connection = Connection(tcp, self)
        self._slots[connection] = 0
        try:
            connection.recount()
            with connection.scope:
                yield connection
        finally:
            self._slots.pop(connection, None)

    def set_slots(self, connection: Connection, slots: int) -> None:
        if (before := self._slots.get(connection)) is None:
            return
        self._slots[connection] = slots
        while slots > before and sum(self._slots.values()) > MAX_SLOTS:
            if (victim := self._next_victim()) is None:
                return
            del self._slots[victim]
            victim.abort()
            victim.scope.cancel()
            self._count_eviction(victim)

    def abort_all(self) -> None:
        for connection in self._slots:
            connection.abort()

    def _next_victim(self) -> Connection | None:
        """The public one that has been quiet for longest, of the greediest address if there is one.

        So a newcomer outlasts many arrivals, even if it shares its address with a flood.
        """
        candidates = [each for each in self._slots if each.is_public]
        held = Counter[str]()
        for each in candidates:
            held[each.address] += self._slots[each]
        if held.total() <= _MANY:  # It is callers with a role who have filled the device.
            idle = (c for c in self._slots if not (c.is_public or c.requests or c.is_control))
            candidates = [*idle] or candidates
        elif (greediest := held.most_common(1)[0])[1] > _MANY:
            candidates = [each for each in candidates if each.address == greediest[0]]
        return min(candidates, key=lambda each: each.active_at, default=None)

    def _count_eviction(self, victim: Connection) -> None:
        self._evictions.inc()
        if trio.current_time() - self._evicted_at > _QUIET_SECONDS:
            log.warning(
                "There are too many connections. Limen closes the oldest that have shown no "
                "token, beginning with one from %s. limen_connections_evicted_total counts them.",
                victim.address,
            )
        self._evicted_at = trio.current_time()
