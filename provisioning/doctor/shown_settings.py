"""The settings as a report shows them: numbers, switches and choices, and no free text.

The schema says which is which, so a setting that a later release adds is safe by itself.
"""

import re
from enum import Enum
from typing import Any

from msgspec import inspect

from appliance.settings.schema import Settings
from drivers.address import DRIVERS, HIDDEN
from provisioning.doctor.redaction import Redactor

_MAX_ENTRIES = 32
_KINDS = {"cameras": "camera", "webhooks": "webhook", "follow": "group"}
# The part of a text that is shown, by its key.
_SHOWN_PARTS = {
    **dict.fromkeys(("url", "substream"), rf"^({'|'.join(DRIVERS)}):(//)?"),
    **dict.fromkeys(("size", "aspect"), r"^\d{1,4}[x:]\d{1,4}$"),
    "listen": r"^(0\.0\.0\.0|127\.0\.0\.1|\[::1?\]):\d{1,5}$",
}
_NUMERIC = inspect.IntType, inspect.FloatType, inspect.BoolType


def shown_settings(tables: dict[str, Any], redactor: Redactor) -> Any:
    """`tables` need not be valid. Unknown keys are only counted, as a secret may be among them."""
    return _shown(tables, inspect.type_info(Settings), "", redactor)


def _shown(value: object, kind: inspect.Type, key: str, redactor: Redactor) -> Any:
    for each in kind.types if isinstance(kind, inspect.UnionType) else [kind]:
        match each, value:
            case _, None:
                return None
            case inspect.StructType(fields=fields), dict(table):
                types = {field.encode_name: field.type for field in fields}
                known = {
                    k: _shown(v, types[k], k, redactor) for k, v in table.items() if k in types
                }
                unknown = len(table) - len(known)
                return known | ({"unknown keys": unknown} if unknown else {})
            case inspect.DictType(value_type=inner), dict(table) if key in _KINDS:
                return {
                    redactor.alias(_KINDS[key], name): _shown(entry, inner, "", redactor)
                    for name, entry in list(table.items())[:_MAX_ENTRIES]
                }
            case inspect.VarTupleType(item_type=inspect.EnumType() as inner), [*items]:
                return [_shown(item, inner, "", redactor) for item in items[:_MAX_ENTRIES]]
            case _, int() | float() if isinstance(each, _NUMERIC):
                return value
            case inspect.LiteralType(values=choices), str() if value in choices:
                return value
            case inspect.EnumType(cls=choices), str() if value in _values(choices):
                return value
    if isinstance(value, list | tuple | dict):
        return {"entries": len(value)}
    if isinstance(value, str) and (part := re.search(_SHOWN_PARTS.get(key, "^$"), value)):
        return part[0] + HIDDEN * (part[0] != value)
    return HIDDEN


def _values(choices: type[Enum]) -> list[object]:
    return [member.value for member in choices]
