"""Paging, order and the filter of a listing. A user's words reach SQL only as bound values."""

import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any, Generic, TypeVar

import peewee

from appliance.errors import Invalid

T = TypeVar("T")
# What a field holds: numbers, any text, or the values of an enumeration.
Kind = type[float] | type[str] | type[Enum]

DEFAULT_PAGE, MAX_PAGE = 100, 500
MAX_FILTER_LENGTH = 300
_COMPARISONS = {"<": operator.lt, "=": operator.eq, ">": operator.gt}
_FILTER = re.compile(r"(\w+) *([<=>])(?![<=>])(.+)", re.S)
_NUMBER = re.compile(r"-?([0-9]{1,15}(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")


@dataclass(frozen=True)
class Filter:
    """One comparison that the listed items must meet, such as `age>8`."""

    field: str
    comparison: str
    value: float | str

    @classmethod
    def parse(cls, text: str, fields: Mapping[str, Kind]) -> "Filter":
        if len(text) > MAX_FILTER_LENGTH or not (found := _FILTER.fullmatch(text.strip())):
            raise Invalid(
                "filter must be a field, one of < = >, and a value, such as age>8, "
                f"in at most {MAX_FILTER_LENGTH} characters."
            )
        field, comparison, value = found[1], found[2], found[3].strip()
        if (kind := fields.get(field)) is None:
            raise Invalid(f"The field of filter must be one of {', '.join(fields)}.")
        if kind is float:
            if not _NUMBER.fullmatch(value):
                raise Invalid(f"filter must compare {field} with one number.")
            return cls(field, comparison, float(value))
        if issubclass(kind, Enum):
            choices = {member.value.lower(): member.value for member in kind}
            if value.lower() not in choices:
                listed = ", ".join(choices.values())
                raise Invalid(f"filter must compare {field} with one of {listed}.")
            value = choices[value.lower()]
        return cls(field, comparison, value)

    def on(self, column: object) -> Any:
        compare: Any = _COMPARISONS[self.comparison]
        return compare(column, self.value)


@dataclass(frozen=True)
class Listing:
    """Which page of a list a client wants, with its order and its filter."""

    number: int = 1
    size: int = DEFAULT_PAGE
    order: str | None = None
    filter: Filter | None = None

    def window(self, query: peewee.Select) -> peewee.Select:
        return query.limit(self.size).offset((self.number - 1) * self.size)


@dataclass(frozen=True)
class Page(Generic[T]):
    """The items of one page, with the number of items on all pages."""

    items: list[T]
    total: int
