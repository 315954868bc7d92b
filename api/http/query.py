"""Typed access to a query string."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import TypeVar

from msgspec import Meta, inspect

from api.http.access import TOKEN_PARAMETER
from api.http.context import caller
from api.http.operations import Input, type_info
from appliance.errors import Invalid

T = TypeVar("T")
_HUGE = 10**15  # any larger number means the same, and this one fits everywhere
_BOOLEANS: dict[str, object] = {"true": True, "false": False}
_SEPARATOR = "separator"


def joined_by(separator: str) -> Meta:
    """Marks a text parameter as a list, which may also be sent by repeating its key."""
    return Meta(extra={_SEPARATOR: separator})


class BadEntry(Invalid):
    """A query parameter is unknown, missing, repeated or malformed.

    `entry` is the message without its explanation, which is the reason of a WebSocket's close.
    """

    def __init__(self, key: str, value: str, expected: str) -> None:
        self.entry = f"Unknown query entry: {key}={value}"
        super().__init__(f"{self.entry} ({expected})")


class Query:
    """Reads the parameters of a query string, and checks each against its type.

    Each method takes its key out, so that `finish` can refuse what is left. Only a list may be
    given several times with different values.
    """

    def __init__(self, entries: Iterable[tuple[str, str]]) -> None:
        self._values: dict[str, list[str]] = {}
        for key, value in dict.fromkeys(entries):
            if key != TOKEN_PARAMETER:
                self._values.setdefault(key, []).append(value)

    def text(self, key: str) -> str | None:
        if (values := self._values.pop(key, None)) is None:
            return None
        if len(values) > 1:
            raise BadEntry(key, values[1], "it is given twice")
        return values[0]

    def integer(self, key: str, minimum: int = 1, maximum: int = _HUGE) -> int | None:
        if (value := self.text(key)) is None:
            return None
        if re.fullmatch("[0-9]+", value):
            number = min(int(value.lstrip("0")[:17] or "0"), _HUGE)
            if minimum <= number <= maximum:
                return number
        upper = f" and at most {maximum}" if maximum < _HUGE else ""
        raise BadEntry(key, value, f"expected a whole number of at least {minimum}{upper}")

    def choice(self, key: str, choices: Mapping[str, T], default: T) -> T:
        if (value := self.text(key)) is None:
            return default
        if value.lower() in _BOOLEANS and value.lower() in choices:
            value = value.lower()  # Python and .NET write `True`.
        if value not in choices:
            raise BadEntry(key, value, f"expected one of {', '.join(choices)}")
        return choices[value]

    def words(
        self, key: str, allowed: Collection[str], default: Collection[str], *, empty: bool = False
    ) -> frozenset[str]:
        """Words joined by `+`, which arrives as a space unless it was escaped, or by commas."""
        self._join(key, "+")
        if (value := self.text(key)) is None:
            return frozenset(default)
        words = frozenset(re.split("[+ ,]", value) if value else ())
        if not words.issubset(allowed) or not (words or empty):
            expected = f"expected any of {', '.join(sorted(allowed))}, joined by +"
            raise BadEntry(key, value.replace(" ", "+"), expected)
        return words

    def finish(self) -> None:
        for key, values in self._values.items():
            raise BadEntry(key, values[0], "there is no such parameter")

    def take(self, kind: type[T]) -> T:
        """The fields of the struct `kind`, each read as its type says.

        Other keys are ignored, unless it forbids unknown fields.
        """
        struct, values = type_info(kind), {}
        assert isinstance(struct, inspect.StructType)
        for field in struct.fields:
            if field.encode_name in self._values:
                values[field.name] = self._typed(field.encode_name, field.type)
        if struct.forbid_unknown_fields:
            self.finish()
        for field in struct.fields:
            if field.required and field.name not in values:
                raise BadEntry(field.encode_name, "", "it is required")
        return kind(**values)

    def _join(self, key: str, separator: str) -> None:
        if key in self._values:
            self._values[key] = [separator.join(filter(None, self._values[key]))]

    def _typed(self, key: str, kind: inspect.Type, expected: str = "") -> object:
        match kind:
            case inspect.UnionType(types=(inspect.BoolType(), inspect.LiteralType(values=words))):
                return self.choice(key, _BOOLEANS | {str(word): word for word in words}, False)
            case inspect.UnionType():  # an optional one
                return self._typed(key, kind.types[0])
            case inspect.Metadata():
                if kind.extra and _SEPARATOR in kind.extra:
                    self._join(key, kind.extra[_SEPARATOR])
                schema = kind.extra_json_schema or {}
                return self._typed(key, kind.type, schema.get("description", ""))
            case inspect.IntType():
                return self.integer(key, kind.ge or 0, _HUGE if kind.le is None else kind.le)
            case inspect.BoolType():
                return self.choice(key, _BOOLEANS, False)
            case inspect.LiteralType():
                return self.choice(key, {str(value): value for value in kind.values}, None)
            case inspect.FrozenSetType(item_type=inspect.LiteralType(values=allowed)):
                return self.words(
                    key, [str(each) for each in allowed], (), empty=not kind.min_length
                )
            case inspect.EnumType():
                return self.choice(key, {each.value: each for each in kind.cls}, None)
        assert isinstance(kind, inspect.StrType)
        text = self.text(key) or ""
        if kind.max_length and len(text) > kind.max_length:
            raise BadEntry(key, f"{text[:20]}...", f"expected {kind.max_length} characters at most")
        if kind.pattern and not re.fullmatch(kind.pattern, text):
            raise BadEntry(key, text, f"expected {expected}")
        return text


def current_query() -> Query:
    return Query(caller().args.items(multi=True))


class Params(Input[T]):
    """A handler's input from the query string, parsed as the struct `T`."""

    def read(self) -> T:
        return current_query().take(self.kind)
