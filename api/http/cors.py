"""Lets the pages of allowed origins call the device."""

import re

from quart import Response, g, request

from api.http import replies
from api.http.access import CONSOLE_HEADER
from api.http.context import device
from appliance.errors import Forbidden

_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)


async def answer_preflight() -> Response | None:
    """A browser asks, without credentials, whether a page may call.

    An allowed page may send any header, as libraries add their own for caches and tracing. The
    one exception is the header by which the console is known.
    """
    if request.method != "OPTIONS" or "Access-Control-Request-Method" not in request.headers:
        return None
    if not device().trust.allows_origin(request.headers.get("Origin", "")):
        raise Forbidden("The origin of this page is not in access.allowed_origins.")
    asked = _HEADER_NAME.findall(request.headers.get("Access-Control-Request-Headers", ""))
    asked = [name for name in asked if name.lower() != CONSOLE_HEADER.lower()]
    response = replies.empty()
    response.headers["Access-Control-Allow-Methods"] = "GET, HEAD, POST, PUT, PATCH, DELETE"
    response.headers["Access-Control-Max-Age"] = "600"
    if asked:
        response.headers["Access-Control-Allow-Headers"] = ", ".join(asked)
    if "Access-Control-Request-Private-Network" in request.headers:
        response.headers["Access-Control-Allow-Private-Network"] = "true"
    return response


def share_with_allowed_origin(response: Response, *, with_cookies: bool) -> None:
    if device().settings.access.allowed_origins:
        response.vary.add("Origin")  # Or a cached <img> would make a later fetch() fail.
    if device().trust.allows_origin(origin := request.headers.get("Origin", "")):
        # By name, because `*` means nothing to a request with cookies.
        names = {name.lower() for name, _ in response.headers} - {"set-cookie"} | {"date"}
        response.headers["Access-Control-Expose-Headers"] = ", ".join(sorted(names))
        response.headers["Access-Control-Allow-Origin"] = origin
        # With its cookies a browser sends a device token that it has remembered from a login box.
        if with_cookies and not g.get("has_basic_token"):
            response.headers["Access-Control-Allow-Credentials"] = "true"
