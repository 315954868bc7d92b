"""The API's URIs, which are absolute."""

import re
from contextlib import suppress
from urllib.parse import quote, unquote, urlsplit

from quart import request

from api.http.application import own_address
from api.http.context import base_url, device
from appliance.errors import Invalid

PREFIX = "/AprilAPI"
USER = "/users/<id:email>"
DOCUMENT = f"{USER}/documents/<id:document>"


def root() -> str:
    return (device().settings.aging.public_url or base_url()).rstrip("/") + PREFIX


def of_user(email: str) -> str:
    return f"{root()}/users/{quote(email, safe='@')}"


def of_activation(email: str) -> str:
    """For a mail, in which a caller must not be able to put a host of their choice."""
    start = (device().settings.aging.public_url or _own_origin()).rstrip("/")
    return f"{start}{PREFIX}/users/{quote(email, safe='@')}/activation?accessKey="


def _own_origin() -> str:
    """The request's host if that is a name of the device, or else the address that it came to."""
    host, port = own_address(request)
    with suppress(ValueError):
        asked = urlsplit(f"//{request.host}")
        if (name := asked.hostname or "") and device().trust.is_own_name(name):
            # A proxy is on the usual port. Any other could be another program's.
            host, port = name.rstrip("."), asked.port and port
    return f"{request.scheme}://{host}" + (f":{port}" if port else "")


def of_document(email: str, key: int) -> str:
    return f"{of_user(email)}/documents/{key}"


def of_result(email: str, document: int, number: int) -> str:
    return f"{of_document(email, document)}/results/{number}"


def image_in(uri: str) -> str:
    """The image that a URI names. Nothing is ever fetched, so its host does not matter."""
    try:
        found = re.search(r"(?:^|/)images/([^/]+)$", urlsplit(uri.strip()).path)
    except ValueError:
        found = None
    if found is None:
        raise Invalid("imageUri must be the URI of an image of this API.")
    return unquote(found[1])
