"""The API's URIs, which are absolute."""

import re
from urllib.parse import quote, unquote, urlsplit

from api.http.context import device, origin
from appliance.errors import Invalid

PREFIX = "/AprilAPI"
USER = "/users/<id:email>"
DOCUMENT = f"{USER}/documents/<id:document>"


def root() -> str:
    return (device().settings.aging.public_url or origin()).rstrip("/") + PREFIX


def of_user(email: str) -> str:
    return f"{root()}/users/{quote(email, safe='@')}"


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
