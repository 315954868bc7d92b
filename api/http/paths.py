"""The variable parts of routes."""

from urllib.parse import unquote

from werkzeug.routing import BaseConverter


class IdConverter(BaseConverter):
    """`<id:name>` in a route: one segment, which may hold any character, even a slash."""

    def to_python(self, value: str) -> str:
        return unquote(value)
