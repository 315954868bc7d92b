"""An HTTP camera on loopback, which can be made to misbehave."""

import ssl
from collections.abc import Iterable, Mapping, Sequence
from http.server import BaseHTTPRequestHandler
from typing import Any

from harness.camera_server import PASSWORD, USER, CameraServer

__all__ = ["PASSWORD", "USER", "MjpegCamera"]
MULTIPART = {"Content-Type": "multipart/x-mixed-replace; boundary=frame"}


def part(jpeg: bytes) -> bytes:
    head = b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n"
    return head % len(jpeg) + jpeg + b"\r\n"


class MjpegCamera(CameraServer):
    """Serves one JPEG as an MJPEG stream, behind Basic or Digest authentication.

    `mode` is `working`, `stalled` (in mid-stream) or `mute` (from the start). `pages` holds other
    answers, by path: the status, the headers, and the body or its pieces.
    """

    def __init__(
        self,
        jpeg: bytes,
        auth: str | Sequence[str] = "Basic",
        port: int = 0,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.jpeg, self.mode, self.requests = jpeg, "working", 0
        self.pages: dict[str, tuple[int, Mapping[str, str], bytes | Iterable[bytes]]] = {}
        logins = [auth.replace("Digest", "MD5")] if isinstance(auth, str) else auth
        super().__init__(_Handler, "http", logins, port, tls)

    def stream(self) -> Iterable[bytes]:
        while self.mode == "working" and not self.closing.is_set():
            yield part(self.jpeg)
            self.closing.wait(0.05)
        self.closing.wait()


class _Handler(BaseHTTPRequestHandler):
    """Answers each request as the camera's `mode` and `pages` say."""

    server: MjpegCamera
    protocol_version = "HTTP/1.1"

    def do_GET(self) -> None:
        camera = self.server
        camera.requests += 1
        if camera.mode == "mute":
            camera.closing.wait()
        elif not camera.admits("GET", self.path, self.headers.get("Authorization", "")):
            self._answer(401, {"WWW-Authenticate": ", ".join(camera.challenges())}, b"Sign in")
        elif self.path in camera.pages:
            self._answer(*camera.pages[self.path])
        elif self.path == "/video":
            self._answer(200, MULTIPART, camera.stream())
        else:
            self._answer(404, {}, b"")

    def log_message(self, *_: Any, **__: Any) -> None:
        pass

    def _answer(
        self, status: int, headers: Mapping[str, str], body: bytes | Iterable[bytes]
    ) -> None:
        self.send_response(status)
        end = {"Content-Length": len(body)} if isinstance(body, bytes) else {"Connection": "close"}
        for name, value in {**end, **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        is_chunked = "Transfer-Encoding" in headers
        for piece in [body] if isinstance(body, bytes) else body:
            self.wfile.write(b"%x\r\n%s\r\n" % (len(piece), piece) if is_chunked else piece)
