"""The ids that clients give to things, and the numbers by which they name rows."""

import re

from appliance.errors import Invalid

MAX_ID_LENGTH = 50


def checked_id(text: str, of: str) -> str:
    """`of` names the kind of thing, for the error."""
    if not 1 <= len(text) <= MAX_ID_LENGTH:
        raise Invalid(f"A {of} must have 1 to {MAX_ID_LENGTH} characters, not {len(text)}.")
    if not (text.isascii() and text.isprintable()):
        raise Invalid(f"A {of} may hold only ASCII characters 32 to 126, unlike {text!a}.")
    return text


def is_number(text: str) -> bool:
    return re.fullmatch("[0-9]{1,18}", text) is not None


def number_in(text: str) -> int:
    """A row's key; 0, which no row has, for what is no number."""
    return int(text) if is_number(text) else 0
