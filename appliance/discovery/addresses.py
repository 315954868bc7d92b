"""The URLs at which a camera is asked and watched.

Cameras often name a wrong host, and a hostile one would name another's. So only the port and the
path are ever taken from a camera. The host is the one that answered, or that the user typed.
"""

import ipaddress
import re
from contextlib import suppress
from typing import NamedTuple, Self
from urllib.parse import quote

from appliance.discovery.messages import MAX_URL
from appliance.errors import Invalid
from drivers.address import HIDDEN

_DEVICE_PATH = "/onvif/device_service"
_DEFAULT_PORTS = {"http": 80, "https": 443, "rtsp": 554, "rtsps": 322}
_OTHER_ONVIF_PORTS = 8000, 8080, 8899, 2020
_URL = re.compile(
    r"(?P<scheme>https?|rtsps?)://(?:[^/]*@)?(?P<host>\[[^\]/]*\]|[^:/?]*)"
    r"(?::(?P<port>[0-9]{0,5}))?(?P<path>[/?].*)?",
    re.IGNORECASE | re.ASCII,
)


class Location(NamedTuple):
    """A URL without its login. The `path` includes the query."""

    scheme: str
    host: str
    port: int | None
    path: str

    @classmethod
    def parse(cls, url: str) -> Self | None:
        found = _URL.fullmatch(url.strip())
        if not found or len(url) > MAX_URL or int(found["port"] or 0) > 65535:
            return None
        # In a camera URL, an @ would start another host, and a # would start Limen's options.
        path = quote(found["path"] or "", safe="/?&=%:;,+!$'()*[]").replace(HIDDEN, "%2A" * 3)
        port = int(found["port"] or 0) or None
        return cls(found["scheme"].lower(), found["host"].lower(), port, path)

    @property
    def is_http(self) -> bool:
        return self.scheme.startswith("http")

    def on(self, host: str) -> Self:
        return self._replace(host=host)

    def with_port(self) -> Self:
        return self._replace(port=self.port or _DEFAULT_PORTS[self.scheme])

    def url(self, login: str = "") -> str:
        return (
            f"{self.scheme}://{login}{self.host}{f':{self.port}' if self.port else ''}{self.path}"
        )


def device_services(address: str) -> list[Location]:
    """Where to look for ONVIF, in order, given what a user has typed or a search has found."""
    address = address.strip()
    with suppress(ValueError):
        address = f"[{ipaddress.IPv6Address(address)}]"
    has_scheme = "://" in address
    given = Location.parse(address if has_scheme else f"http://{address}")
    if "@" in address or not given or not given.is_http or not _is_host(given.host):
        raise Invalid(
            "A camera's address must be like 192.168.1.64, 192.168.1.64:8000 or "
            f"https://camera.lan{_DEVICE_PATH}, without a login."
        )
    if given.path in ("", "/"):
        given = given._replace(path=_DEVICE_PATH)
    if has_scheme:
        return [given]
    others = [] if given.port else [given._replace(port=port) for port in _OTHER_ONVIF_PORTS]
    return [given, *others, given._replace(scheme="https")]


def stream_url(stated: str, host: str, user: str, password: str) -> str | None:
    """The URL of a stream that a camera has `stated`, with `***` in place of the password."""
    if not (location := Location.parse(stated.replace(f":{password}@", ":@"))):
        return None
    path = location.path
    if password:
        # Some cameras repeat the password in the path or the query, and escape what they like.
        spelling = "".join(f"(?:{re.escape(each)}|(?i:{_escaped(each)}))" for each in password)
        path = re.sub(rf"(?<=[/=:_&?]){spelling}(?![A-Za-z0-9%])", HIDDEN, path)
    login = f"{quote(user, safe='')}:{HIDDEN}@" if user else ""
    return location._replace(host=host, path=path).url(login)


def with_password(url: str, password: str) -> str:
    """Makes a stream's URL one that can be opened."""
    return url.replace(HIDDEN, quote(password, safe=""))


def _escaped(character: str) -> str:
    return "".join(f"%{byte:02X}" for byte in character.encode())


def _is_host(host: str) -> bool:
    with suppress(ValueError):
        ipaddress.IPv6Address(host.removeprefix("[").removesuffix("]"))
        return "%" not in host
    return bool(re.fullmatch(r"([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}\.?", host))
