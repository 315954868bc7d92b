"""Which email addresses are accepted."""

import re

_WORD = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_LABEL = r"[A-Za-z0-9](?:[A-Za-z0-9-]{0,61}[A-Za-z0-9])?"
_ADDRESS = re.compile(rf"{_WORD}(?:\.{_WORD})*@{_LABEL}(?:\.{_LABEL})+")


def is_address(text: str) -> bool:
    """A plain ASCII address, which means the same in a header as in an envelope."""
    # A mail reader would decode `=?` as the start of an encoded word.
    return len(text) <= 254 and "=?" not in text and _ADDRESS.fullmatch(text) is not None
