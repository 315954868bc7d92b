"""Typed access to a form or a query. Unknown fields are ignored, as web forms carry extras."""

import re
from collections.abc import Iterable
from typing import Self

from quart import request

from api.uploads import form_body
from appliance.errors import Invalid

_TRUTHS = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}


class Fields:
    def __init__(self, entries: Iterable[tuple[str, str]]) -> None:
        self._entries = list(entries)

    @classmethod
    async def of_form(cls) -> Self:
        return cls(await form_body())

    @classmethod
    def of_query(cls) -> Self:
        return cls(request.args.items(multi=True))

    def optional(self, key: str) -> str | None:
        """An empty field counts as left out."""
        values = {value for name, value in self._entries if name == key and value}
        if len(values) > 1:
            raise Invalid(f"{key} may be given only once.")
        return next(iter(values), None)

    def text(self, key: str) -> str:
        if (value := self.optional(key)) is None:
            raise Invalid(f"{key} is required.")
        return value

    def flag(self, key: str) -> bool:
        if (truth := _TRUTHS.get((self.optional(key) or "false").lower())) is None:
            raise Invalid(f"{key} must be true or false.")
        return truth

    def number(self, key: str, most: int) -> int:
        value = self.text(key)
        if not re.fullmatch("[0-9]{1,18}", value) or not 1 <= int(value) <= most:
            raise Invalid(f"{key} must be a whole number from 1 to {most}.")
        return int(value)

    def optional_number(self, key: str, most: int) -> int | None:
        return self.number(key, most) if self.optional(key) else None
