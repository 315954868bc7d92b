"""An HTTP camera on loopback, which can be made to misbehave."""

import base64
import hashlib
import re
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

USER, PASSWORD = "admin", "p@ss#w0rd"
_REALM, _NONCE = "camera", "a1b2c3"


def _md5(*parts: str) -> str:
    return hashlib.md5(":".join(parts).encode()).hexdigest()


class MjpegCamera(ThreadingHTTPServer):
    """Serves one JPEG as an MJPEG stream, behind Basic or Digest authentication.

    `mode` is `working`, `stalled` (in mid-stream), `mute` (from the start) or `html`.
    """

    def __init__(self, jpeg: bytes, auth: str = "Basic", port: int = 0) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.jpeg, self.auth, self.mode, self.closed = jpeg, auth, "working", False
        self.url = f"http://{USER}:{PASSWORD}@127.0.0.1:{self.server_port}/video"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.closed = True
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    """Answers one request as the camera's `mode` says."""

    server: MjpegCamera

    def do_GET(self) -> None:
        camera = self.server
        if camera.mode == "mute":
            self._hang()
        elif not self._is_authorised():
            challenge = f'{camera.auth} realm="{_REALM}", nonce="{_NONCE}", qop="auth"'
            self._head(401, {"WWW-Authenticate": challenge, "Content-Length": "0"})
        elif self.path != "/video":
            self._head(404, {"Content-Length": "0"})
        elif camera.mode == "html":
            self._head(200, {"Content-Type": "text/html"})
            self.wfile.write(b"<html>Sign in</html>\n" * 50)
        else:
            self._head(200, {"Content-Type": "multipart/x-mixed-replace; boundary=frame"})
            with suppress(OSError):
                while camera.mode == "working" and not camera.closed:
                    jpeg = camera.jpeg
                    head = b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n"
                    self.wfile.write(head % len(jpeg) + jpeg + b"\r\n")
                    time.sleep(0.05)
                self._hang()

    def log_message(self, *_: Any, **__: Any) -> None:
        pass

    def _hang(self) -> None:
        """Keeps the socket, and never uses it again."""
        while not self.server.closed:
            time.sleep(0.05)

    def _head(self, status: int, headers: dict[str, str]) -> None:
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()

    def _is_authorised(self) -> bool:
        given = self.headers.get("Authorization", "")
        if self.server.auth == "Basic":
            return given == "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        fields = dict(re.findall(r'(\w+)="?([^",]*)', given))
        middle = (fields.get(name, "") for name in ("nc", "cnonce", "qop"))
        expected = _md5(_md5(USER, _REALM, PASSWORD), _NONCE, *middle, _md5("GET", self.path))
        return fields.get("response") == expected
