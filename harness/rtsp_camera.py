"""An RTSP camera on loopback, which can be made to misbehave as real ones do."""

import itertools
import math
import re
import socket
import ssl
import struct
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from socketserver import StreamRequestHandler

from harness.camera_server import CameraServer
from harness.encoding import Recording

_PAYLOAD_BYTES = 1400


class RtspCamera(CameraServer):
    """Plays the recordings in `streams`, by path, in a loop and on one clock.

    A session starts at the next key frame. `transport` is `tcp`, `udp`, `none`, or `stubborn` for
    a camera that answers a wish for TCP with UDP.
    """

    def __init__(
        self,
        recording: Recording,
        logins: Sequence[str] = ("MD5",),
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.streams, self.transport, self.start_seconds = {"/video": recording}, "tcp", 0.0
        self.timestamp: Callable[[int], float] = lambda number: number / recording.fps
        self.replies: dict[str, tuple[str, list[str], str]] = {}  # that replace a method's own
        self.session_seconds = 60
        self.served: list[str] = []  # the method of each request that was admitted
        self.began_at = time.monotonic()
        super().__init__(_Session, "rtsp", logins, 0, tls)


class _Session(StreamRequestHandler):
    """Answers the requests of one connection, and sends its video from another thread."""

    server: RtspCamera

    def handle(self) -> None:
        self._lock, self._client_port = threading.Lock(), 0
        self._ended = threading.Event()
        try:
            while line := self.rfile.readline().decode("latin-1").strip():
                lines = iter(lambda: self.rfile.readline().decode().strip(), "")
                method, uri, *_ = line.split()
                self._serve(method, uri, dict(each.split(": ", 1) for each in lines))
        finally:
            self._ended.set()

    def _serve(self, method: str, uri: str, headers: dict[str, str]) -> None:
        camera, path = self.server, uri.removeprefix(self.server.origin).removesuffix("/track")
        status, extra, body = "200 OK", [f"Session: 7;timeout={camera.session_seconds}"], ""
        if not camera.admits(method, uri, headers.get("Authorization", "")):
            status = "401 Unauthorized"
            extra = [f"WWW-Authenticate: {each}" for each in camera.challenges()]
        elif method in camera.replies and path == "/video":
            status, extra, body = camera.replies[method]
        elif path not in camera.streams:
            status = "404 Not Found"
        elif method == "DESCRIBE":
            name = {"h264": "H264", "hevc": "H265"}.get(codec := camera.streams[path].codec, codec)
            extra, body = ["Content-Type: application/sdp"], description(name)
        elif method == "SETUP":
            status, transport = self._transport(headers["Transport"])
            extra.append(f"Transport: {transport}")
        if status == "200 OK":
            camera.served.append(method)
        head = [
            f"RTSP/1.0 {status}",
            f"CSeq: {headers.get('CSeq')}",
            f"Content-Length: {len(body)}",
        ]
        with self._lock:
            self.request.sendall("\r\n".join([*head, *extra, "", body]).encode())
        if method == "PLAY" and status == "200 OK":
            threading.Thread(target=self._play, args=[camera.streams[path]], daemon=True).start()

    def _transport(self, wanted: str) -> tuple[str, str]:
        kind, ports = self.server.transport, re.search(r"client_port=(\d+)", wanted)
        if kind == "tcp" and not ports:
            return "200 OK", wanted
        if kind == "stubborn" or (kind == "udp" and ports):
            self._client_port = int(ports[1]) if ports else 0
            return "200 OK", f"RTP/AVP;unicast;client_port={self._client_port}"
        return "461 Unsupported Transport", ""

    def _play(self, recording: Recording) -> None:
        camera, sequence = self.server, itertools.count(1)
        self._ended.wait(camera.start_seconds)
        first = math.ceil((time.monotonic() - camera.began_at) * recording.fps)
        looped = (
            (n, recording.packets[n % len(recording.packets)]) for n in itertools.count(first)
        )
        with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as udp:
            for number, frame in itertools.dropwhile(lambda each: not _is_key(each[1]), looped):
                wait = camera.began_at + number / recording.fps - time.monotonic()
                if self._ended.wait(max(0, wait)) or camera.closing.is_set():
                    return
                stamp = round(camera.timestamp(number) * 90_000) % 2**32
                payloads = list(_payloads(frame, recording.codec))
                for count, payload in enumerate(payloads, 1):
                    kind = 96 | 128 * (count == len(payloads))
                    rtp = (
                        struct.pack("!BBHII", 128, kind, next(sequence) % 2**16, stamp, 1) + payload
                    )
                    if self._client_port:
                        udp.sendto(rtp, ("127.0.0.1", self._client_port))
                        continue
                    with self._lock:
                        self.request.sendall(struct.pack("!cBH", b"$", 0, len(rtp)) + rtp)


def description(encoding: str, media: str = "video") -> str:
    lines = ["v=0", "o=- 1 1 IN IP4 127.0.0.1", "s=camera", "t=0 0", f"m={media} 0 RTP/AVP 96"]
    return "\r\n".join([*lines, f"a=rtpmap:96 {encoding}/90000", "a=control:track", ""])


def _is_key(frame: bytes) -> bool:
    """It starts with the parameter sets of H.264 or H.265."""
    return frame.lstrip(b"\0")[1] in (0x67, 0x40)


def _payloads(frame: bytes, codec: str) -> Iterator[bytes]:
    """By RFC 6184 and RFC 7798: each NAL unit whole, or in fragments."""
    for unit in filter(None, (each.rstrip(b"\0") for each in frame.split(b"\0\0\1"))):
        if len(unit) <= _PAYLOAD_BYTES:
            yield unit
            continue
        if codec == "hevc":
            head, kind, data = bytes([49 << 1, unit[1]]), unit[0] >> 1, unit[2:]
        else:
            head, kind, data = bytes([unit[0] & 0xE0 | 28]), unit[0] & 0x1F, unit[1:]
        for start in range(0, len(data), _PAYLOAD_BYTES):
            edges = 0x80 * (start == 0) | 0x40 * (start + _PAYLOAD_BYTES >= len(data))
            yield head + bytes([edges | kind]) + data[start : start + _PAYLOAD_BYTES]
