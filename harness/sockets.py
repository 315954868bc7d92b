"""Reading WebSockets in tests."""

import base64
import json
import socket
import time
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import ClientConnection

from harness.service import TIMEOUT, Service
from pipeline.pictures import Pixels


def take(connection: ClientConnection, count: int) -> list[Any]:
    return [json.loads(connection.recv(TIMEOUT)) for _ in range(count)]


def until(connection: ClientConnection, wanted: Callable[[Any], object]) -> Any:
    """The first message that is wanted."""
    deadline = time.monotonic() + TIMEOUT
    while not wanted(message := json.loads(connection.recv(TIMEOUT))):
        assert time.monotonic() < deadline, f"The last message was {str(message)[:400]}"
    return message


def ending(connection: ClientConnection) -> tuple[int, str] | None:
    """The code and reason with which the server closes; None if it just hangs up."""
    try:
        until(connection, lambda _: False)
    except ConnectionClosed as closed:
        return (closed.rcvd.code, closed.rcvd.reason) if closed.rcvd else None
    raise AssertionError


def names(event: Any) -> set[str]:
    return {each["personId"] for each in event["identifications"].values()}


def decoded(jpeg: bytes) -> Pixels:
    assert jpeg.startswith(b"\xff\xd8")
    pixels = cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)
    assert pixels is not None
    return np.asarray(pixels)


def picture(image: Any) -> Pixels:
    assert image["contentType"] == "image/jpeg"
    return decoded(base64.b64decode(image["data"], validate=True))


def narrow_socket(service: Service) -> socket.socket:
    """A connection that fills up after a few kilobytes, unless it is read."""
    connection = socket.socket()
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    connection.settimeout(TIMEOUT)
    connection.connect(("127.0.0.1", service.port))
    return connection


def raw_request(service: Service, line: str, *headers: str) -> socket.socket:
    """Sends a request head exactly as given, and reads nothing."""
    connection = narrow_socket(service)
    lines = [f"{line} HTTP/1.1", "Host: localhost", f"Authorization: Bearer {service.token}"]
    connection.sendall("\r\n".join([*lines, *headers, "", ""]).encode())
    return connection


UPGRADE = (
    "Upgrade: websocket",
    "Connection: Upgrade",
    "Sec-WebSocket-Version: 13",
    "Sec-WebSocket-Key: " + base64.b64encode(bytes(16)).decode(),
)
