"""Typed access to a query string."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

from api.access import TOKEN_PARAMETER
from appliance.errors import Invalid

T = TypeVar("T")
_HUGE = 10**15  # any larger number means the same, and this one fits everywhere


class BadEntry(Invalid):
    def __init__(self, key: str, value: str, expected: str) -> None:
        self.entry = f"Unknown query entry: {key}={value}"
        super().__init__(f"{self.entry} ({expected})")


class Query:
    """Each method takes its key out, so that `finish` can refuse what is left."""

    def __init__(self, entries: Iterable[tuple[str, str]]) -> None:
        self._values: dict[str, str] = {}
        for key, value in entries:
            if key != TOKEN_PARAMETER and self._values.setdefault(key, value) != value:
                raise BadEntry(key, value, "it is given twice")

    def text(self, key: str) -> str | None:
        return self._values.pop(key, None)

    def integer(self, key: str, least: int = 1, most: int = _HUGE) -> int | None:
        if (value := self.text(key)) is None:
            return None
        if re.fullmatch("[0-9]+", value):
            number = min(int(value.lstrip("0")[:17] or "0"), _HUGE)
            if least <= number <= most:
                return number
        upper = f" and at most {most}" if most < _HUGE else ""
        raise BadEntry(key, value, f"expected a whole number of at least {least}{upper}")

    def choice(self, key: str, choices: Mapping[str, T], default: T) -> T:
        if (value := self.text(key)) is None:
            return default
        if value not in choices:
            raise BadEntry(key, value, f"expected one of {', '.join(choices)}")
        return choices[value]

    def words(
        self, key: str, allowed: Collection[str], default: Collection[str], *, empty: bool = False
    ) -> frozenset[str]:
        """Words joined by `+`, which arrives as a space unless it was escaped."""
        if (value := self.text(key)) is None:
            return frozenset(default)
        words = frozenset(re.split("[+ ]", value) if value else ())
        if not words.issubset(allowed) or not (words or empty):
            expected = f"expected any of {', '.join(sorted(allowed))}, joined by +"
            raise BadEntry(key, value.replace(" ", "+"), expected)
        return words

    def finish(self) -> None:
        for key, value in self._values.items():
            raise BadEntry(key, value, "there is no such parameter")
