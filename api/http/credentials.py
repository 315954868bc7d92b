"""Reads the Authorization header."""

import base64

from api.http.context import caller
from appliance.errors import Unauthenticated


def authorization() -> tuple[str, str]:
    """The scheme in lower case, and what follows it. Both are empty without the header."""
    scheme, _, value = caller().headers.get("Authorization", "").strip().partition(" ")
    return scheme.lower(), value.strip()


def parse_basic(encoded: str) -> tuple[str, str]:
    """The name and the password. Werkzeug's parser would refuse the Latin-1 of older clients."""
    try:
        raw = base64.b64decode(encoded, validate=True)
    except ValueError:
        raise Unauthenticated("The Basic credentials are not Base64.") from None
    try:
        text = raw.decode()
    except UnicodeError:
        text = raw.decode("latin-1")
    name, _, password = text.partition(":")
    return name, password
