"""Responses, and the one place where errors become statuses."""

import msgspec
from quart import Response

from appliance import errors

_STATUSES: dict[type[errors.Refusal], int] = {
    errors.Invalid: 400,
    errors.Unauthenticated: 401,
    errors.Unaffordable: 402,
    errors.Forbidden: 403,
    errors.NotFound: 404,
    errors.TimedOut: 408,
    errors.Conflict: 409,
    errors.Gone: 410,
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


def empty(status: int = 204) -> Response:
    response = Response(b"", status)
    del response.headers["Content-Type"]
    if status in (204, 304):
        del response.headers["Content-Length"]
    return response


def status_of(error: errors.Refusal) -> int:
    return next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
