"""Parses forms and queries into structs. Unknown fields are ignored, as web forms carry extras."""

import re
from collections.abc import Iterable
from typing import TypeVar

from msgspec import inspect
from quart import request

from api.http.operations import Input, type_info
from api.http.uploads import FORM, form_body
from appliance.errors import Invalid

T = TypeVar("T")
_BOOLEANS = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}


class Form(Input[T]):
    """A handler's input from a URL-encoded body, parsed as the struct `T`."""

    media_types = (FORM,)
    refusals = (400, 408, 413, 415)

    async def read(self) -> T:
        return _parse(await form_body(), self.kind)


class Args(Input[T]):
    """A handler's input from the query string, parsed by the same rules as a form."""

    def read(self) -> T:
        return _parse(request.args.items(multi=True), self.kind)


def _parse(entries: Iterable[tuple[str, str]], kind: type[T]) -> T:
    """An empty field counts as left out."""
    struct, given, values = type_info(kind), list(entries), {}
    assert isinstance(struct, inspect.StructType)
    for field in struct.fields:
        key = field.encode_name
        if len(texts := {text for name, text in given if name == key and text}) > 1:
            raise Invalid(f"{key} may be given only once.")
        if texts:
            values[field.name] = _typed(key, texts.pop(), field.type)
        elif field.required:
            raise Invalid(f"{key} is required.")
    return kind(**values)


def _typed(key: str, text: str, kind: inspect.Type) -> object:
    match kind:
        case inspect.UnionType():  # an optional one
            return _typed(key, text, kind.types[0])
        case inspect.BoolType():
            if (boolean := _BOOLEANS.get(text.lower())) is None:
                raise Invalid(f"{key} must be true or false.")
            return boolean
        case inspect.IntType(ge=int(minimum), le=int(maximum)):
            if not re.fullmatch("[0-9]{1,18}", text) or not minimum <= int(text) <= maximum:
                raise Invalid(f"{key} must be a whole number from {minimum} to {maximum}.")
            return int(text)
    return text
