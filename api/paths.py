"""The variable parts of routes."""

import re
from urllib.parse import unquote

from werkzeug.routing import BaseConverter


class IdConverter(BaseConverter):
    """`<id:name>` in a route: one segment, which may hold any character, even a slash."""

    def to_python(self, value: str) -> str:
        return unquote(value)


def number_in(segment: str) -> int:
    """0, which nothing has, for what is no number."""
    return int(segment) if re.fullmatch("[0-9]{1,18}", segment) else 0
