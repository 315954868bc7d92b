"""What sets one API apart from the others: where it is, and how it reports an error."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from quart import Blueprint, Response
from werkzeug.exceptions import HTTPException

from api.http import replies
from appliance.errors import Refusal, Unavailable

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Failure:
    """An error with its HTTP status, ready for a `Contract` to put in its own format."""

    status: int
    message: str
    cause: Refusal | HTTPException


def plain(failure: Failure) -> Response:
    return with_challenge(replies.text(failure.message, failure.status))


def with_challenge(response: Response) -> Response:
    """For a contract that takes device tokens."""
    if response.status_code == 401:
        response.headers.add("WWW-Authenticate", 'Bearer realm="Limen"')
        response.headers.add("WWW-Authenticate", 'Basic realm="Limen"')
    return response


@dataclass(frozen=True)
class Contract:
    """One of the device's APIs: its prefix, its routes, its credentials and its error format.

    `report` makes the response to an error, with a body of the type `error`. `schemes` are its
    OpenAPI security schemes, and `denials` are the statuses for bad credentials. `substitutes`
    replace the statuses that the API lacks. An API that anyone may call `hides_paths`: the device's
    file paths are kept out of its errors. If it `shares_cookies`, pages of allowed origins may call
    it with its own cookies.
    """

    name: str
    prefix: str
    parts: Sequence[Blueprint]
    report: Callable[[Failure], Response] = plain
    error: type = str
    schemes: Sequence[str] = ("deviceToken",)
    denials: Sequence[int] = (401, 403)
    substitutes: Mapping[int, int] = field(default_factory=dict)
    hides_paths: bool = False
    shares_cookies: bool = False

    @property
    def error_media(self) -> str:
        return "text/plain" if self.error is str else "application/json"

    def covers(self, path: str) -> bool:
        return f"{path}/".startswith(f"{self.prefix}/")

    def failure(self, error: Refusal | HTTPException) -> Response:
        if isinstance(error, HTTPException):
            message = error.description or error.name
            response = self.report(Failure(error.code or 500, message, error))
            response.headers.extend((k, v) for k, v in error.get_headers() if k != "Content-Type")
            return response
        status, message = replies.status_of(error), str(error)
        if isinstance(error, Unavailable):
            log.error("%s", error)
            if self.hides_paths:
                message = "The device's storage is out of order. Its log says more."
        response = self.report(Failure(self.substitutes.get(status, status), message, error))
        if status == 429:
            response.headers.setdefault("Retry-After", "1")
        return response
