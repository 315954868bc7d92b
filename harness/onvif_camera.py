"""An ONVIF camera on loopback, with the habits of real ones, and one that answers searches.

`python -m harness.onvif_camera ADDRESS` answers searches. Run that only in a network namespace.
"""

import base64
import hashlib
import re
import socket
import ssl
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import quote
from xml.etree import ElementTree
from xml.sax.saxutils import escape

from harness.mjpeg_camera import PASSWORD, USER

MEDIA, MEDIA2 = (f"http://www.onvif.org/ver{n}/media/wsdl" for n in (10, 20))
_DEVICE = "http://www.onvif.org/ver10/device/wsdl"
_PATHS = {_DEVICE: "/onvif/device_service", MEDIA: "/onvif/media", MEDIA2: "/onvif/media2"}
_GROUP = "239.255.255.250"


@dataclass
class Profile:
    """One stream. Without a `uri`, asking for it is a fault, as on a recorder's empty channel."""

    name: str
    size: tuple[int, int]
    uri: str | None
    encoding: str = "H264"
    source: str = "sensor"


def envelope(body: str, header: str = "") -> bytes:
    return (
        '<?xml version="1.0" encoding="UTF-8"?>'
        '<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope"'
        ' xmlns:a="http://schemas.xmlsoap.org/ws/2004/08/addressing"'
        ' xmlns:d="http://schemas.xmlsoap.org/ws/2005/04/discovery"'
        ' xmlns:dn="http://www.onvif.org/ver10/network/wsdl"'
        ' xmlns:tt="http://www.onvif.org/ver10/schema">'
        f"<s:Header>{header}</s:Header><s:Body>{body}</s:Body></s:Envelope>"
    ).encode()


def fault(code: str, reason: str) -> bytes:
    codes = _tag("s:Value", "s:Sender") + _tag("s:Subcode/s:Value", f"ter:{code}")
    return envelope(_tag("s:Fault", _tag("s:Code", codes), _tag("s:Reason/s:Text", escape(reason))))


def probe_match(addresses: str, name: str, kind: str = "dn:NetworkVideoTransmitter") -> bytes:
    scopes = [f"name/{quote(name)}", "hardware/DC-1"] if name else []
    match = _tag(
        "d:ProbeMatches/d:ProbeMatch",
        _tag("a:EndpointReference/a:Address", "urn:uuid:the-same-in-every-cheap-camera"),
        _tag("d:Types", kind),
        _tag("d:Scopes", " ".join(f"onvif://www.onvif.org/{each}" for each in scopes)),
        _tag("d:XAddrs", addresses),
        _tag("d:MetadataVersion", 1),
    )
    action = _tag("a:Action", "http://schemas.xmlsoap.org/ws/2005/04/discovery/ProbeMatches")
    return envelope(match, _tag("a:MessageID", "urn:1") + _tag("a:RelatesTo", "urn:2") + action)


def _tag(path: str, *content: object) -> str:
    text = "".join(map(str, content))
    for name in reversed(path.split("/")):
        text = f"<{name}>{text}</{name}>"
    return text


class OnvifCamera(ThreadingHTTPServer):
    """Serves the device and media services. Its attributes may be changed while it runs.

    `logins` are all demanded, of `WS-Security`, `Digest` and `Basic`. `answers` replace those of
    the operations that they name: a status, headers and a body, or None for silence.
    """

    def __init__(
        self, profiles: list[Profile], host: str = "127.0.0.1", tls: Path | None = None
    ) -> None:
        super().__init__((host, 0), _Handler)
        self.profiles, self.media = profiles, [MEDIA]
        self.address = self.stated_address = f"{host}:{self.server_port}"
        self.user, self.password, self.logins = USER, PASSWORD, ["WS-Security"]
        self.clock_offset, self.hides_time = timedelta(), False
        self.answers: dict[str, tuple[int, dict[str, str], bytes] | None] = {}
        self.requests: list[bytes] = []
        self.failed_logins = 0
        self.closed = threading.Event()
        if tls:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(tls)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.closed.set()
        self.shutdown()
        self.server_close()

    def now(self) -> datetime:
        return datetime.now(UTC) + self.clock_offset

    def answer(self, namespace: str, operation: str, request: ElementTree.Element) -> str | None:
        """The content of the response, or None for a fault."""
        stated = {name: f"http://{self.stated_address}{path}" for name, path in _PATHS.items()}
        match operation:
            case "GetSystemDateAndTime":
                names = "Year", "Month", "Day", "Hour", "Minute", "Second"
                parts = [_tag(f"tt:{name}", getattr(self.now(), name.lower())) for name in names]
                time = _tag("tt:Time", *parts[3:]) + _tag("tt:Date", *parts[:3])
                return _tag("SystemDateAndTime/tt:UTCDateTime", time)
            case "GetDeviceInformation":
                return _tag("Manufacturer", "Example") + _tag("Model", "DC-1")
            case "GetServices":
                return "".join(
                    _tag("Service", _tag("Namespace", each), _tag("XAddr", stated[each]))
                    for each in (_DEVICE, *self.media)
                )
            case "GetCapabilities":
                return _tag("Capabilities/tt:Media/tt:XAddr", stated[MEDIA])
            case "GetProfiles":
                is_media2 = namespace == MEDIA2
                return "".join(
                    _profile(token, each, is_media2, bool(request.findtext("{*}Type")))
                    for token, each in enumerate(self.profiles)
                    if is_media2 or each.encoding != "H265"
                )
            case "GetStreamUri" if request.findtext(".//{*}Protocol") == "RTSP":
                uri = self.profiles[int(request.findtext("{*}ProfileToken", ""))].uri
                return uri and _tag(
                    "Uri" if namespace == MEDIA2 else "MediaUri/tt:Uri", escape(uri)
                )
        return None


def _profile(token: int, profile: Profile, is_media2: bool, is_detailed: bool) -> str:
    source = _tag("tt:Name", "source") + _tag("tt:SourceToken", profile.source)
    sides = _tag("tt:Width", profile.size[0]), _tag("tt:Height", profile.size[1])
    encoder = _tag("tt:Encoding", profile.encoding) + _tag("tt:Resolution", *sides)
    encoder += _tag("tt:RateControl/tt:FrameRateLimit", 15)
    name = escape(profile.name)
    if is_media2:
        parts = _tag("Configurations", _tag("VideoSource", source), _tag("VideoEncoder", encoder))
        content = _tag("Name", name) + (parts if is_detailed else "")
    else:
        content = _tag("tt:Name", name) + _tag("tt:VideoSourceConfiguration", source)
        content += _tag("tt:VideoEncoderConfiguration", encoder)
    return f'<Profiles token="{token}">{content}</Profiles>'


class _Handler(BaseHTTPRequestHandler):
    """Answers one SOAP request."""

    server: OnvifCamera

    def do_POST(self) -> None:
        camera, body = self.server, self.rfile.read(int(self.headers["Content-Length"]))
        camera.requests.append(self.headers.as_bytes() + body)
        root = ElementTree.fromstring(body)
        (request,) = root.findall("{*}Body/*")
        namespace, operation = request.tag[1:].split("}")
        is_open = operation == "GetSystemDateAndTime" and not camera.hides_time
        if self.path != _PATHS[namespace]:
            self._send(404, {}, b"<!DOCTYPE html><html>Not found</html>")
        elif not is_open and (refusal := self._refusal(root)):
            camera.failed_logins += "Authorization" in self.headers or b"Username" in body
            self._send(*refusal)
        elif operation in camera.answers:
            self._send(*answer) if (answer := camera.answers[operation]) else camera.closed.wait()
        elif (content := camera.answer(namespace, operation, request)) is None:
            self._send(400, {}, fault("InvalidArgVal", "No such profile"))
        else:
            name = f"{operation}Response"
            self._send(200, {}, envelope(f'<{name} xmlns="{namespace}">{content}</{name}>'))

    def log_message(self, *_: Any, **__: Any) -> None:
        pass

    def date_time_string(self, timestamp: float | None = None) -> str:
        return format_datetime(self.server.now(), usegmt=True)

    def _send(self, status: int, headers: dict[str, str], body: bytes) -> None:
        self.send_response(status)
        for name, value in (headers | {"Content-Length": str(len(body))}).items():
            self.send_header(name, value)
        with suppress(OSError):
            self.end_headers()
            self.wfile.write(body)

    def _refusal(self, root: ElementTree.Element) -> tuple[int, dict[str, str], bytes] | None:
        for method in ("Digest", "Basic"):
            if method in self.server.logins and not self._has_http_login(method):
                challenge = f'{method} realm="r", nonce="n", qop="auth", algorithm=SHA-256'
                return 401, {"WWW-Authenticate": challenge}, b""
        if "WS-Security" in self.server.logins and not self._has_token(root):
            return 400, {}, fault("NotAuthorized", "Sender not authorized")
        return None

    def _has_http_login(self, method: str) -> bool:
        user, password = self.server.user, self.server.password
        given = self.headers.get("Authorization", "")
        if method == "Basic":
            return given == f"Basic {base64.b64encode(f'{user}:{password}'.encode()).decode()}"

        def digest(*parts: str) -> str:
            return hashlib.sha256(":".join(parts).encode()).hexdigest()

        counters = [*re.findall(r"\bnc=(\w+)", given), *re.findall(r'cnonce="(\w+)', given)]
        secret, target = digest(user, "r", password), digest("POST", self.path)
        return digest(secret, "n", *counters, "auth", target) in given

    def _has_token(self, root: ElementTree.Element) -> bool:
        user, given, nonce, created = (
            root.findtext(f".//{{*}}UsernameToken/{{*}}{name}", "")
            for name in ("Username", "Password", "Nonce", "Created")
        )
        signed = base64.b64decode(nonce) + (created + self.server.password).encode()
        return (
            user == self.server.user
            and base64.b64decode(given) == hashlib.sha1(signed).digest()
            and abs(datetime.fromisoformat(created) - self.server.now()) < timedelta(minutes=1)
        )


def answer_searches(address: str) -> None:
    """Prints a line when it is ready. A printer and a broken device answer too."""
    camera = OnvifCamera([Profile("main", (1280, 720), "rtsp://0.0.0.0:8554/live")], address)
    ports = 1, camera.server_port  # Nothing listens at the first.
    stated = " ".join(f"http://0.0.0.0:{port}{_PATHS[_DEVICE]}" for port in ports)
    printer = probe_match(f"http://{address}:631/", "", "d:Printer")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind(("", 3702))
        membership = socket.inet_aton(_GROUP) + socket.inet_aton(address)
        udp.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        print("ready", flush=True)
        while True:
            probe, sender = udp.recvfrom(0xFFFF)
            if b":NetworkVideoTransmitter" in probe:
                for answer in (b"<broken", printer, probe_match(stated, "Вход 正门")):
                    udp.sendto(answer, sender)


if __name__ == "__main__":
    answer_searches(sys.argv[1])
