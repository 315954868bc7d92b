"""Ways to hold connections to a service of our own on loopback, without a token."""

import socket
import struct
from collections.abc import Mapping

from harness.service import TIMEOUT
from harness.sockets import UPGRADE

HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
_HEADERS, _SETTINGS, _END_STREAM, _END_HEADERS = 1, 4, 1, 4
_INITIAL_WINDOW_SIZE = 4


def connect(port: int, greeting: bytes = b"", source: str = "127.0.0.1") -> socket.socket:
    connection = socket.socket()
    try:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        connection.settimeout(TIMEOUT)
        connection.bind((source, 0))
        connection.connect(("127.0.0.1", port))
        connection.sendall(greeting)
    except OSError:
        connection.close()
        raise
    return connection


def source(number: int) -> str:
    """One of many addresses on loopback."""
    return f"127.1.{number // 250 % 250}.{number % 250 + 1}"


def is_closed(connection: socket.socket) -> bool:
    """Whether the other side has ended it. This reads nothing."""
    is_established = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 1) == b"\x01"
    return not is_established


def head(line: str, *headers: str) -> bytes:
    return "\r\n".join([f"{line} HTTP/1.1", "Host: localhost", *headers, "", ""]).encode()


def http2(method: str, path: str, headers: Mapping[str, str], streams: int = 1) -> bytes:
    """Requests that take no byte of their answers. A POST never sends its body."""
    fields = {":method": method, ":scheme": "http", ":authority": "localhost", ":path": path}
    block = b"".join(b"\0" + _literal(k) + _literal(v) for k, v in {**fields, **headers}.items())
    flags = _END_HEADERS | _END_STREAM * (method != "POST")
    requests = (_frame(_HEADERS, flags, 2 * number + 1, block) for number in range(streams))
    closed_window = _frame(_SETTINGS, 0, 0, struct.pack(">HI", _INITIAL_WINDOW_SIZE, 0))
    return HTTP2_GREETING + closed_window + b"".join(requests)


def _literal(text: str) -> bytes:
    """As HPACK writes a string of up to 126 bytes."""
    return bytes([len(text)]) + text.encode()


def _frame(kind: int, flags: int, stream: int, payload: bytes) -> bytes:
    return len(payload).to_bytes(3) + struct.pack(">BBI", kind, flags, stream) + payload


# What a connection sends before it falls silent.
STALLS = {
    "nothing": b"",
    "the HTTP/2 greeting": HTTP2_GREETING,
    "half a head": b"GET /healthz HTTP/1.1\r\nHost: loc",
    "one request": head("GET /healthz"),
    "no body": head("POST /AprilAPI/login", "Content-Length: 100"),
    "a WebSocket's request": head("GET /api/cameras/c/vca", *UPGRADE),
}
HALF_A_TLS_HELLO = b"\x16\x03\x01\x02\x00\x01"
