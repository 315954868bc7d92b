"""JSON as the contract's examples write it: a number or a truth value may stand in quotes."""

import re
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from api.http.operations import JSON, Input, type_info
from api.http.uploads import charset, decoded, small_body
from appliance.errors import Invalid, TooLarge

T = TypeVar("T")
MAX_BYTES = 256 << 10


class LenientJson(Input[T]):
    """A handler's input from a JSON body in which numbers and booleans may be quoted.

    Any Content-Type is accepted, as the store's contract asks for none.
    """

    media_types = (JSON,)
    refusals = (400, 408, 413, 415)

    async def read(self, too_large: type[Invalid | TooLarge] = TooLarge) -> T:
        """Some resources have no 413 in the contract, and so take `Invalid` for `too_large`."""
        try:
            return parse(await small_body(MAX_BYTES, "A JSON body"), self.kind, charset())
        except TooLarge as error:
            raise too_large(str(error)) from None


def parse(body: bytes, kind: type[T], label: str = "") -> T:
    try:
        return msgspec.convert(_coerced(decoded(body, object, label), type_info(kind)), kind)
    except msgspec.ValidationError as error:
        is_excess = re.match(r"Expected `\w+` (of length )?<=", str(error))
        cause = str(error)[:300]
        raise (TooLarge if is_excess else Invalid)(f"The body is not valid: {cause}.") from None


def _coerced(raw: Any, kind: inspect.Type) -> Any:
    """Converts quoted values to their declared types.

    It recurses along the type, so the depth of `raw` does not matter.
    """
    if isinstance(kind, inspect.Metadata):
        if kind.extra and kind.extra.get("digits") and type(raw) is int and raw >= 0:
            return str(raw)
        return _coerced(raw, kind.type)
    if isinstance(kind, inspect.UnionType):  # an optional one
        return _coerced(raw, kind.types[0])
    if isinstance(kind, inspect.StructType) and isinstance(raw, dict):
        known = {field.encode_name: field.type for field in kind.fields}
        return {k: _coerced(v, known[k]) if k in known else v for k, v in raw.items()}
    if isinstance(kind, inspect.ListType) and isinstance(raw, list):
        return [_coerced(item, kind.item_type) for item in raw]
    if not isinstance(raw, str):
        return raw
    if isinstance(kind, inspect.IntType) and re.fullmatch("-?[0-9]{1,1000}", raw):
        return int(raw)
    if isinstance(kind, inspect.BoolType):
        return {"true": True, "false": False}.get(raw, raw)
    if isinstance(kind, inspect.EnumType):
        return {each.value.lower(): each.value for each in kind.cls}.get(raw.lower(), raw)
    return raw
