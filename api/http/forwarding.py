"""Reads what a reverse proxy says about the URL that its client asked for.

Anyone can send these headers, as anyone can send any `Host`. So they may shape the answer to their
own request, but never a route, a role or a mail. A value that makes no sense is ignored.
"""

import re

from werkzeug.datastructures import Headers

_HOST = re.compile(r"([\w.-]{1,253}|\[[0-9a-fA-F:.]{2,45}\])(:\d{1,5})?", re.ASCII)
_PREFIX = re.compile(r"(/(?!\.\.?(/|$))[\w.~%@+:=-]+)*", re.ASCII)
_MAX_PREFIX = 200
_SCHEMES = {"http": "http", "ws": "http", "https": "https", "wss": "https"}
_SIGNS = "Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP"


def is_forwarded(headers: Headers) -> bool:
    return any(name in headers for name in _SIGNS)


def scheme(headers: Headers, own: str) -> str:
    """`http` or `https`, also for a WebSocket. `own` is the scheme by which the request came."""
    return _SCHEMES.get(_first(headers, "X-Forwarded-Proto").lower(), _SCHEMES[own])


def host(headers: Headers) -> str | None:
    given = _first(headers, "X-Forwarded-Host")
    return given if _HOST.fullmatch(given) else None


def prefix(headers: Headers) -> str:
    """Such as `/limen`, or empty."""
    given = f"/{_first(headers, 'X-Forwarded-Prefix').strip('/')}"
    return given if len(given) <= _MAX_PREFIX and _PREFIX.fullmatch(given) else ""


def _first(headers: Headers, name: str) -> str:
    """In a chain of proxies, the first one saw the client's own request."""
    return headers.get(name, "").partition(",")[0].strip()
