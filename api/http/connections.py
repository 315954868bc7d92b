"""A client's TCP connection, for the things that ASGI gives no way to do."""

import socket
import struct
from contextlib import suppress

import trio

STATE_KEY = "limen.connection"
_LAST_DATA_RECEIVED = struct.Struct("52xI")  # tcpi_last_data_recv of struct tcp_info, in ms


class Connection:
    """Lets a handler see how long its client has been silent, and cut that client off."""

    def __init__(self, tcp: trio.SocketStream) -> None:
        self._tcp = tcp
        self.is_control = tcp.socket.family == socket.AF_UNIX

    def silent_for(self) -> float:
        """Seconds since the client sent a byte. Pongs count, which Hypercorn never checks."""
        try:
            info = self._tcp.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 128)
        except OSError:
            return 0.0
        milliseconds: int = _LAST_DATA_RECEIVED.unpack_from(info)[0]
        return milliseconds / 1000

    def abort(self) -> None:
        """Hypercorn's writes cannot be cancelled, but this makes a blocked one fail."""
        with suppress(OSError):
            self._tcp.socket.shutdown(socket.SHUT_RDWR)
