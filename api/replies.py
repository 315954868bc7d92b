"""Responses, and the one place where errors become statuses."""

import logging

import msgspec
from quart import Response
from werkzeug.exceptions import HTTPException

from appliance import errors

log = logging.getLogger(__name__)

_STATUSES: dict[type[errors.Refusal], int] = {
    errors.Invalid: 400,
    errors.Unauthenticated: 401,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.TimedOut: 408,
    errors.Conflict: 409,
    errors.TooLarge: 413,
    errors.Unreadable: 422,
    errors.Unusable: 422,
    errors.Overloaded: 429,
    errors.Unavailable: 503,
    errors.StorageFull: 507,
}


def json(body: object, *, status: int = 200, content_type: str = "application/json") -> Response:
    return Response(msgspec.json.encode(body), status, content_type=content_type)


def text(message: str, status: int) -> Response:
    return Response(message, status, content_type="text/plain; charset=utf-8")


def no_content() -> Response:
    response = Response(b"", 204)
    del response.headers["Content-Type"], response.headers["Content-Length"]
    return response


def status_of(error: errors.Refusal) -> int:
    return next(status for kind, status in _STATUSES.items() if isinstance(error, kind))


async def refusal(error: errors.Refusal) -> Response:
    status = status_of(error)
    response = text(str(error), status)
    if status == 401:
        response.headers.add("WWW-Authenticate", 'Bearer realm="Limen"')
        response.headers.add("WWW-Authenticate", 'Basic realm="Limen"')
    elif status == 429:
        response.headers["Retry-After"] = "1"
    elif status == 503:
        log.error("%s", error)
    return response


async def http_error(error: HTTPException) -> Response:
    response = text(error.description or error.name, error.code or 500)
    response.headers.extend((k, v) for k, v in error.get_headers() if k != "Content-Type")
    return response
