"""The OpenAPI document, made from the route table and the types of the handlers."""

import functools
import operator
import re
import types
import typing
from collections.abc import Iterator, Sequence
from http import HTTPStatus
from typing import Any

import msgspec
from quart import Quart, Response
from werkzeug.routing import Rule as Route

from api.http.access import rule_of
from api.http.contracts import Contract
from api.http.operations import BYTES, Input, Operation, Pages, Reply
from appliance import VERSION

Json = dict[str, Any]
_REFERENCE = "#/components/schemas/{name}"
_FILE = {"type": "string", "format": "binary"}
_VARIABLE = re.compile(r"<\w+:(\w+)>")
# Two classes of one name get their modules in their schemas' names. These two were released so.
_TITLES = {
    "appliance.aging.statuses.Progress": "ResultProgress",
    "limen_client.wire.Progress": "BoothProgress",
}
_SCHEMES = {
    "deviceToken": {"type": "http", "scheme": "bearer", "description": "`limen token create`"},
    "aprilAccount": {"type": "http", "scheme": "basic", "description": "email and password"},
    "storeToken": {"type": "apiKey", "in": "header", "name": "Token"},
}


def describe(app: Quart, contracts: Sequence[Contract]) -> Json:
    writer, paths = _Writer(), dict[str, Json]()
    for contract in contracts:
        for route, method in _routes_of(app, contract):
            handler = app.view_functions[route.endpoint]
            described = writer.operation(contract, route, handler)
            names = _VARIABLE.sub(r"by_\1", route.rule)
            described["operationId"] = method + re.sub(r"\W+", "_", names).rstrip("_")
            paths.setdefault(_VARIABLE.sub(r"{\1}", route.rule), {})[method] = described
    return {
        "openapi": "3.1.0",
        "info": {"title": "Limen", "version": VERSION},
        "tags": [{"name": name} for name in dict.fromkeys(each.name for each in contracts)],
        "paths": paths,
        "components": {"schemas": writer.finish(), "securitySchemes": _SCHEMES},
    }


def _routes_of(app: Quart, contract: Contract) -> Iterator[tuple[Route, str]]:
    """A route with defaults is there only to refuse an empty id."""
    for part in contract.parts:
        for endpoint in app.view_functions:
            if endpoint.startswith(f"{part.name}."):
                for route in app.url_map.iter_rules(endpoint):
                    for method in () if route.defaults else (route.methods or {"GET"}) - {"HEAD"}:
                        yield route, method.lower()


class _Writer:
    """Describes operations in OpenAPI, and collects the schemas that they need.

    It hands out empty schemas, and fills them all at the end, so that they share components.
    """

    def __init__(self) -> None:
        self._pending: list[tuple[Any, Json]] = []

    def finish(self) -> Json:
        kinds = [kind for kind, _ in self._pending]
        schemas, components = msgspec.json.schema_components(kinds, ref_template=_REFERENCE)
        for (_, blank), schema in zip(self._pending, schemas, strict=True):
            blank.update(schema)
        for name, schema in components.items():
            schema["title"] = _TITLES.get(name, schema["title"])
        for schema in (*schemas, *components.values()):
            _adapt_to_generators(schema)
        return components

    def operation(self, contract: Contract, route: Route, handler: Any) -> Json:
        declared: Operation = handler.operation
        rule, inputs = rule_of(handler), declared.inputs.values()
        summary, _, more = " ".join(handler.__doc__.split()).partition(". ")
        parameters = [
            {
                "name": name,
                "in": "path",
                "required": True,
                "schema": {"type": "string", "minLength": 1},
            }
            for name in _VARIABLE.findall(route.rule)
        ]
        described: Json = {"tags": [contract.name], "summary": summary.rstrip(".")}
        described |= {"description": more} if more else {}
        for each in inputs:
            if each.media_types:
                described["requestBody"] = self._body(each)
            else:
                parameters += self._query(each.kind)
        refusals = {*declared.refusals, *(status for each in inputs for status in each.refusals)}
        if rule.role or rule.guard:
            refusals.update(contract.denials)
            schemes: list[Json] = [{name: []} for name in contract.schemes]
            described["security"] = schemes if rule.role else [{}, *schemes]
        if "<" in route.rule:
            refusals.add(404)
        refusals = {contract.substitutes.get(status, status) for status in {*refusals, 503}}
        error = {contract.error_media: {"schema": self._schema(contract.error)}}
        responses = {status: _response(status, error) for status in refusals}
        responses |= {status: self._answer(declared, status) for status in declared.statuses}
        described |= {"x-access": rule.audience, "parameters": parameters}
        described["responses"] = {str(status): responses[status] for status in sorted(responses)}
        return described

    def _schema(self, kind: Any) -> Json:
        self._pending.append((kind, blank := dict[str, Any]()))
        return blank

    def _query(self, kind: type[msgspec.Struct]) -> Iterator[Json]:
        for field in msgspec.structs.fields(kind):
            bare = functools.reduce(operator.or_, _options(field.type))
            parameter: Json = {
                "name": field.encode_name,
                "in": "query",
                "schema": self._schema(bare),
            }
            if isinstance(default := field.default, frozenset):
                parameter |= {"style": "spaceDelimited", "explode": False}
                default = sorted(default)
            if default not in (msgspec.NODEFAULT, None, "", []):
                parameter["schema"]["default"] = msgspec.to_builtins(default)
            yield parameter | {"required": field.required}

    def _body(self, body: Input[Any]) -> Json:
        def schema(media_type: str) -> Json:
            if media_type.startswith("multipart/"):
                return _form_with_file(*body.file_fields)
            return _FILE if body.kind is bytes else self._schema(body.kind)

        content = {each: {"schema": schema(each)} for each in body.media_types}
        # openapi-python-client can send a file in these two ways, but fails if it has the choice.
        if body.kind is bytes and "multipart/form-data" not in content:
            content[BYTES] = {"schema": _FILE}
        return {"required": body.is_required, "content": content}

    def _answer(self, declared: Operation, status: int) -> Json:
        kinds = [kind for kind in _options(declared.answer) if kind is not Response]
        if status == 101:
            return _response(status, {}) | {"x-messages": self._schema(declared.answer)}
        if status in (204, 304) or not _options(declared.answer):
            return _response(status, {})
        # A handler with several JSON media types names a kind for each, in the same order.
        schemas = iter([self._schema(kind) for kind in kinds])
        content = {}
        for each in declared.media_types:
            if each.endswith("json"):
                content[each] = {"schema": next(schemas, {})}
            elif each.startswith("text/"):
                content[each] = {"schema": {"type": "string"}}
            else:  # Some generators know a file by no other media type than `BYTES`.
                content[each] = content[BYTES] = {"schema": _FILE}
        return _response(status, content)


def _form_with_file(name: str, *older_names: str) -> Json:
    fields = {name: _FILE} | dict.fromkeys(older_names, _FILE | {"deprecated": True})
    needed: Json = {"minProperties": 1} if older_names else {"required": [name]}
    return {"type": "object", "properties": fields} | needed


def _adapt_to_generators(schema: Json) -> None:
    """Rewrites what is valid JSON Schema, but makes generators fail or write a wrong type."""
    if schema.get("items") is False:
        del schema["items"]  # `maxItems` says the same.
    for field in schema.get("properties", {}).values():
        # A field with `default` is typed as always present, in requests too.
        if (default := field.pop("default", None)) is not None:
            note = f"by default {msgspec.json.encode(default).decode()}"
            field["description"] = "; ".join(filter(None, [field.get("description"), note]))
            field["x-default"] = default
    parts = [*schema.get("properties", {}).values(), *schema.get("anyOf", ())]
    parts += [
        *schema.get("prefixItems", ()),
        schema.get("items"),
        schema.get("additionalProperties"),
    ]
    for part in filter(None, parts):
        _adapt_to_generators(part)


def _response(status: int, content: Json) -> Json:
    return {"description": HTTPStatus(status).phrase} | ({"content": content} if content else {})


def _options(hint: Any) -> list[Any]:
    """What a hint can be, apart from None, and without the wrappers of `operations`."""
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType, Reply):
        return [option for each in arguments for option in _options(each)]
    if origin is Pages:
        return [list[arguments[0]]]  # type: ignore[valid-type]
    return [] if hint in (None, types.NoneType) else [hint]
