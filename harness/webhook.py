"""A receiver of webhooks on loopback."""

import json
import ssl
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

SECRET = "whsec_" + "c2VjcmV0" * 4


class Webhook(ThreadingHTTPServer):
    """An HTTP server that receives a service's events.

    It answers with `status`, or never if that is None. `taken` are the calls that got a 2xx.
    """

    def __init__(self, tls: ssl.SSLContext | None = None) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.status: int | None = 204
        self.calls = 0
        self.taken: list[tuple[dict[str, str], bytes]] = []
        self.closed = threading.Event()
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.server_port}/hook/secret-path"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.closed.set()
        self.shutdown()
        self.server_close()

    def section(self, name: str = "door") -> str:
        return f'\n[webhooks.{name}]\nurl = "{self.url}"\nsecret = "{SECRET}"\n'

    def events(self, kind: str | None = None) -> list[Any]:
        events = [json.loads(body) for _, body in self.taken[:]]
        return [event for event in events if kind in (None, event["event_type"])]


class _Handler(BaseHTTPRequestHandler):
    """Records one call, and answers it with the webhook's `status`."""

    server: Webhook

    def do_POST(self) -> None:
        body, hook = self.rfile.read(int(self.headers["Content-Length"])), self.server
        status = hook.status
        hook.calls += 1
        if status is None:
            hook.closed.wait()
            return
        if status < 300:
            hook.taken.append((dict(self.headers), body))
        with suppress(OSError):
            self.send_response(status)
            self.end_headers()

    def log_message(self, *_: Any) -> None:
        pass
