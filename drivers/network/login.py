"""Basic and Digest authentication, for HTTP and RTSP (RFC 7616 and 7617).

Headers are text in Latin-1, in which each character stands for one byte.
"""

import base64
import hashlib
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from drivers.frame import CameraError
from drivers.network.connection import shown

_HASHES = {"SHA-512-256": "sha512_256", "SHA-256": "sha256", "MD5": "md5"}  # the best first
_ITEM = re.compile(r'([\w.+-]+)(\s*=\s*(?:"((?:\\.|[^"\\])*)"|([^\s,]*)))?')
_MAX_TRIES = 4


@dataclass
class Challenge:
    """One way to log in that a camera offers. The names of its parameters are in lower case."""

    scheme: str
    parameters: dict[str, str] = field(default_factory=dict)

    @property
    def algorithm(self) -> str:
        name = self.parameters.get("algorithm", "MD5").upper().removesuffix("-SESS")
        return name.replace("SHA256", "SHA-256")

    @property
    def method(self) -> str:
        return shown(f"Digest with {self.algorithm}" if self.scheme == "Digest" else self.scheme)


def challenges(headers: Iterable[str]) -> list[Challenge]:
    """From `WWW-Authenticate` headers, each of which may hold several."""
    found: list[Challenge] = []
    for name, value, quoted, bare in _ITEM.findall(", ".join(headers)):
        if not value:
            found.append(Challenge(name.title() if name.lower() in ("basic", "digest") else name))
        elif found:
            found[-1].parameters[name.lower()] = bare or re.sub(r"\\(.)", r"\1", quoted)
    return found


class Login:
    """Answers a camera's challenges with the user name and password of its URL."""

    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        self._user = unquote(parts.username or "", "latin-1")
        self._password = unquote(parts.password or "", "latin-1")
        self._challenge: Challenge | None = None
        self._tried: list[str] = []
        self._count = 0

    def challenged(self, headers: Iterable[str]) -> None:
        """Prepares the next try after a 401, or raises if there is nothing left to try."""
        offered = challenges(headers)
        methods = " or ".join(dict.fromkeys(each.method for each in offered[:4]))
        if not offered:
            raise CameraError("it refuses the request (401), and names no way to log in")
        digests = [c for a in _HASHES for c in offered if (c.scheme, c.algorithm) == ("Digest", a)]
        # Basic gives the password away, so it is only for cameras that offer nothing else.
        usable = digests or [each for each in offered if each.scheme == "Basic"]
        if not usable:
            raise CameraError(
                f"it asks for a login by {methods}, which Limen does not have; "
                "set the camera's authentication to Digest"
            )
        if not self._user and not self._password:
            raise CameraError(f"it asks for a login by {methods}; put USER:PASSWORD@ in the URL")
        # Some cameras offer an algorithm that they then refuse. What has worked goes first.
        current = self._challenge and self._challenge.method
        usable.sort(key=lambda each: each.method != current)
        untried = [
            each
            for each in usable
            if each.method not in self._tried or each.parameters.get("stale", "").lower() == "true"
        ]
        if not untried or len(self._tried) >= _MAX_TRIES:
            tried = " and by ".join(dict.fromkeys(self._tried))
            raise CameraError(f"it refuses the user name or password, by {tried}")
        self._challenge, self._count = untried[0], 0
        self._tried.append(untried[0].method)

    def accepted(self) -> None:
        self._tried.clear()

    def headers(self, method: str, uri: str) -> dict[str, str]:
        if self._challenge is None:
            return {}
        if self._challenge.scheme == "Digest":
            return {"Authorization": self._digest(self._challenge, method, uri)}
        secret = base64.b64encode(f"{self._user}:{self._password}".encode("latin-1"))
        return {"Authorization": f"Basic {secret.decode()}"}

    def _digest(self, challenge: Challenge, method: str, uri: str) -> str:
        def hashed(*parts: str) -> str:
            data = ":".join(parts).encode("latin-1")
            return hashlib.new(_HASHES[challenge.algorithm], data).hexdigest()

        self._count += 1
        given, count, cnonce = challenge.parameters, f"{self._count:08x}", os.urandom(8).hex()
        realm, nonce = given.get("realm", ""), given.get("nonce", "")
        qop = next((q for q in ("auth", "auth-int") if q in _words(given.get("qop", ""))), None)
        secret = hashed(self._user, realm, self._password)
        if given.get("algorithm", "").lower().endswith("-sess"):
            secret = hashed(secret, nonce, cnonce)
        request = hashed(method, uri, hashed("")) if qop == "auth-int" else hashed(method, uri)
        response = hashed(secret, nonce, *((count, cnonce, qop) if qop else ()), request)
        fields = {"username": self._user, "realm": realm, "nonce": nonce, "uri": uri}
        fields |= {"response": response} | {
            k: given[k] for k in ("algorithm", "opaque") if k in given
        }
        if qop:
            fields |= {"qop": qop, "nc": count, "cnonce": cnonce}
        # Cameras with MD5 expect the quotes that FFmpeg sends, against the standard.
        bare = ("nc",) if challenge.algorithm == "MD5" else ("nc", "qop", "algorithm")
        return "Digest " + ", ".join(
            f"{name}={value if name in bare else _quoted(value)}" for name, value in fields.items()
        )


def _words(text: str) -> list[str]:
    return text.lower().replace(",", " ").split()


def _quoted(text: str) -> str:
    return '"' + re.sub(r'(["\\])', r"\\\1", re.sub(r"[\r\n]", "", text)) + '"'
