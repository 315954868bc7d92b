"""What the cameras on loopback share: a listener, a login and a certificate."""

import base64
import hashlib
import re
import socket
import ssl
import threading
from collections.abc import Sequence
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer
from typing import Any

USER, PASSWORD = "admin", "p@ss#w0rd"
_REALM = "camera, front door"


class CameraServer(ThreadingTCPServer):
    """Serves each connection in a thread. `logins` are `Basic`, or Digest's algorithms."""

    allow_reuse_address = daemon_threads = True

    def __init__(
        self,
        handler: type[BaseRequestHandler],
        scheme: str,
        logins: Sequence[str],
        port: int,
        tls: ssl.SSLContext | None,
    ) -> None:
        super().__init__(("127.0.0.1", port), handler)
        self.logins = self.offered = logins
        self.nonce, self.connections, self.closing = "a1b2c3", 0, threading.Event()
        self.port, self._tls = self.server_address[1], tls
        self.origin = f"{scheme}{'s' * bool(tls)}://127.0.0.1:{self.port}"
        self.url = self.origin.replace("//", f"//{USER}:{PASSWORD}@") + "/video"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.closing.set()
        self.shutdown()
        self.server_close()

    def finish_request(self, request: Any, client_address: Any) -> None:
        self.connections += 1
        request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        tls = self._tls
        with suppress(OSError), tls.wrap_socket(request, True) if tls else request as plain:
            super().finish_request(plain, client_address)

    def challenges(self) -> list[str]:
        return [
            f'Digest realm="{_REALM}", nonce="{self.nonce}", qop="auth", algorithm={login}'
            if login.startswith(("MD", "SHA"))
            else f'{login} realm="{_REALM}"'
            for login in self.offered
        ]

    def admits(self, method: str, uri: str, authorization: str) -> bool:
        basic = "Basic " + base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        if not self.logins or ("Basic" in self.logins and authorization == basic):
            return True
        fields: dict[str, str]
        fields = {k: v.strip('"') for k, v in re.findall(r'(\w+)=("[^"]*"|[^,]*)', authorization)}
        if (algorithm := fields.get("algorithm", "")) not in self.logins:
            return False
        name: str = algorithm.lower().removesuffix("-sess").replace("-", "", 1).replace("-", "_")

        def hashed(*parts: str) -> str:
            return hashlib.new(name, ":".join(parts).encode()).hexdigest()

        secret = hashed(USER, _REALM, PASSWORD)
        if algorithm.endswith("-sess"):
            secret = hashed(secret, self.nonce, fields["cnonce"])
        middle = (fields.get(each, "") for each in ("nc", "cnonce", "qop"))
        return fields["response"] == hashed(secret, self.nonce, *middle, hashed(method, uri))
