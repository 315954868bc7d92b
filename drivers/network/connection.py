"""The connection to a camera, with or without TLS, and the true cause when it fails."""

import errno
import os
import socket
import time
from dataclasses import dataclass
from urllib.parse import quote, urljoin, urlsplit

from drivers.address import Options
from drivers.frame import CameraError, CameraTimeout

CONNECT_SECONDS = READ_SECONDS = 4.0
MAX_REDIRECTS = 4
_PORTS = {"rtsp": 554, "rtsps": 322, "http": 80, "https": 443, "rtmp": 1935}
_CAUSES: dict[int | None, str] = {
    errno.ECONNREFUSED: "nothing listens at that address and port",
    errno.EHOSTUNREACH: "no device answers at that address",
    errno.ENETUNREACH: "this device has no route to its network",
}


@dataclass(frozen=True, repr=False)
class Endpoint:
    """A URL without its login. `path` includes the query, and so it may hold a password."""

    scheme: str
    host: str
    port: int
    path: str

    @classmethod
    def of(cls, url: str) -> "Endpoint":
        parts = urlsplit(url)
        path = parts.path + (f"?{parts.query}" if parts.query else "")
        path = quote(path, safe="".join(map(chr, range(33, 127))))
        host = (parts.hostname or "").encode("idna").decode()
        return cls(parts.scheme, host, parts.port or _PORTS.get(parts.scheme, 0), path)

    @property
    def origin(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"

    @property
    def url(self) -> str:
        return self.origin + self.path

    def redirected(self, location: str) -> "Endpoint":
        """A camera may name another path of its own, or its own HTTPS, and nothing else."""
        try:
            target = Endpoint.of(urljoin(self.url, location))
        except ValueError:
            raise CameraError("it redirects to something that is no URL") from None
        is_upgrade = (self.scheme, target.scheme, target.port) == ("http", "https", 443)
        if target.origin != self.origin and not (is_upgrade and target.host == self.host):
            place = target.origin if target.host else f"a {target.scheme}: URL"
            raise CameraError(
                f"it redirects to {shown(place)}, and Limen follows no camera to another address; "
                "if you trust that one, give it as the URL"
            )
        return target


class Deadline:
    """The time by which the camera must have sent something, and what is missing if it has not."""

    def __init__(self, seconds: float) -> None:
        self._at, self._seconds = time.monotonic() + seconds, seconds
        self._cause = ""
        self.expect("answer")

    def expect(self, what: str, advice: str = "") -> None:
        self._cause = f"it sent no {what} within {self._seconds:g} s{advice}"

    def renew(self) -> None:
        """Video has arrived."""
        self._at = max(self._at, time.monotonic() + READ_SECONDS)
        self._cause = "it has stopped sending"

    def remaining(self) -> float:
        if (seconds := self._at - time.monotonic()) <= 0:
            raise self.missed()
        return seconds

    def missed(self) -> CameraTimeout:
        return CameraTimeout(f"timeout: {self._cause}")


def connect(endpoint: Endpoint, options: Options) -> socket.socket:
    if endpoint.scheme in ("rtsps", "https"):
        # Imported late: a camera without TLS saves the memory.
        from drivers.network.tls import connect_securely

        return connect_securely(lambda: _connect(endpoint), endpoint, options)
    return _connect(endpoint)


def _connect(endpoint: Endpoint) -> socket.socket:
    try:
        connection = socket.create_connection((endpoint.host, endpoint.port), CONNECT_SECONDS)
    except socket.gaierror as error:
        failed = error.errno == socket.EAI_AGAIN
        cause = "cannot be looked up, as no name server answers" if failed else "is not known"
        raise CameraError(f"its host name {cause}") from None
    except TimeoutError:
        raise CameraError(
            f"timeout: nothing answered at that address within {CONNECT_SECONDS:g} s"
        ) from None
    except OSError as error:
        raise broken(error) from None
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def broken(error: OSError) -> CameraError:
    detail = getattr(error, "reason", None) or os.strerror(error.errno or errno.EIO)
    return CameraError(_CAUSES.get(error.errno) or f"the connection broke ({detail})")


def refusal(status: int, reason: str) -> CameraError:
    """For a status of HTTP or RTSP, which share these numbers."""
    cause = {
        403: "it forbids this user to see the stream",
        404: "it has no stream at that path",
        429: "it has too many viewers or requests",
        453: "it has too many viewers, or too little bandwidth",
        461: "it offers its stream neither over TCP nor over UDP; turn off multicast on the camera",
        503: "it is not ready, or has too many viewers",
    }.get(status, "it refuses the request")
    return CameraError(f"{cause} ({status}{reason and ' '}{shown(reason)})")


def wrong_protocol(answer: bytes, endpoint: Endpoint) -> CameraError:
    """For a first `answer` that is not in the protocol of the URL."""
    secure = "s" * endpoint.scheme.endswith("s")
    for start, name in ((b"HTTP/", "http"), (b"<", "http"), (b"RTSP/", "rtsp")):
        if answer.startswith(start) and not endpoint.scheme.startswith(name):
            return CameraError(
                f"that port speaks {name.upper()}; correct the port, or use {name}{secure}://"
            )
    if not secure and answer[:2] in (b"", b"\x15\x03"):
        cause = "that port speaks TLS" if answer else "it closed the connection without an answer"
        return CameraError(f"{cause}; it may need {endpoint.scheme}s://, or another port")
    if not answer:
        return CameraError("it closed the connection without an answer")
    return CameraError(f"that port does not speak {endpoint.scheme[:4].upper()}; correct the port")


def shown(text: str) -> str:
    """A camera's own words, made fit for a log. What may be a path or a query is cut off."""
    words = "".join(c for c in text if c.isascii() and c.isprintable()).split()
    return " ".join(word for word in words if not set(word) & set("?=@&"))[:60]
