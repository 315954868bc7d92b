"""The public interfaces, in the form that `comparison` takes, and without their prose."""

import json
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.release.comparison import REQUIRED

PROGRAMS = Path(__file__).with_name("programs")
# Words that stand beside a boolean. An answer holds one only after the site has set it.
OPT_IN = (["passive"],)


def of_openapi(document):
    components = document["components"]
    schemas = components["schemas"]
    return {
        "paths": {
            path: {method: _operation(each, schemas) for method, each in methods.items()}
            for path, methods in document["paths"].items()
        },
        "schemas": set(schemas),
        "security schemes": {
            name: {key: value for key, value in scheme.items() if key != "description"}
            for name, scheme in components["securitySchemes"].items()
        },
    }


def _operation(operation, schemas):
    def content(message, is_input):
        forms = {kind: each.get("schema", {}) for kind, each in message.get("content", {}).items()}
        if "x-messages" in message:
            forms["messages"] = message["x-messages"]
        return {kind: _schema(schema, schemas, is_input) for kind, schema in forms.items()}

    inputs = {f"{each['in']} {each['name']}": each for each in operation.get("parameters", [])}
    body = operation.get("requestBody", {})
    return {
        "id": operation["operationId"],
        "callers": set(operation["x-access"].split(" or ")),
        "credentials": {"+".join(each) or "none" for each in operation.get("security") or [{}]},
        "parameters": {
            name: _schema(each["schema"], schemas, True) | {"style": each.get("style")}
            for name, each in inputs.items()
        },
        "body": content(body, True),
        "statuses": {code: content(each, False) for code, each in operation["responses"].items()},
        REQUIRED: {
            name for name, each in (inputs | {"body": body}).items() if each.get("required")
        },
    }


def _alternatives(schema, schemas):
    if not isinstance(schema, dict):  # `true` or `false`
        return []
    if "$ref" in schema:
        return _alternatives(schemas[schema["$ref"].rpartition("/")[2]], schemas)
    if members := schema.get("anyOf") or schema.get("oneOf"):
        return [each for member in members for each in _alternatives(member, schemas)]
    return [schema]


def _schema(schema, schemas, is_input):
    """An input may gain types and lose required fields. For an answer, either breaks a reader."""
    options = [each for each in _alternatives(schema, schemas) if each.get("enum") not in OPT_IN]
    types = {each["type"] for each in options if "type" in each}
    required = {name for each in options for name in each.get("required", [])}
    described = {"values": {value for each in options for value in each.get("enum", [])}}
    for each in options:
        parts = {f"field {name}": part for name, part in each.get("properties", {}).items()}
        parts |= {f"item {n}": part for n, part in enumerate(each.get("prefixItems", []))}
        parts |= {key: each[key] for key in ("items", "additionalProperties") if each.get(key)}
        described |= {name: _schema(part, schemas, is_input) for name, part in parts.items()}
    if not is_input:
        return described | {"types": " or ".join(sorted(types)), "always given": required}
    if options and (default := schema.get("default", schema.get("x-default"))) is not None:
        described["default"] = default
    return described | {"types": types, REQUIRED: required}


def of_commands(installation):
    return of_command(installation.json("python", PROGRAMS / "describe_commands.py"))


def of_command(command):
    """From click's `to_info_dict`. Arguments count by their place, as their names are not typed."""
    described, required = {}, set()
    arguments = [each for each in command["params"] if each["param_type_name"] == "argument"]
    for each in command["params"]:
        is_argument = each in arguments
        flags = each["opts"] + each["secondary_opts"]
        names = [f"argument {arguments.index(each) + 1}"] if is_argument else flags
        traits = {key: each.get(key) for key in ("nargs", "multiple", "envvar", "default")}
        traits = {key: value for key, value in traits.items() if value}
        traits["takes a value"] = not each.get("is_flag")
        traits["choices"] = set(each["type"].get("choices", []))
        described |= dict.fromkeys(names, traits)
        if each["required"]:
            required.add(max(names, key=len))
    commands = {name: of_command(each) for name, each in command.get("commands", {}).items()}
    return described | commands | {REQUIRED: required}


def of_client(installation):
    return installation.json("python", PROGRAMS / "describe_client.py")


def of_metrics(text):
    return {
        family.name: {
            "type": family.type,
            "series": {
                f"{each.name}{{{','.join(sorted(each.labels))}}}" for each in family.samples
            },
        }
        for family in text_string_to_metric_families(text)
    }


def of_messages(messages):
    """Each MQTT topic with the fields of its JSON, or with its words. Events count by type."""
    described = {}
    for topic, payload in messages:
        forms = described.setdefault(topic, {})
        try:
            value = json.loads(payload)
        except ValueError:
            forms[payload.decode()] = "text"
        else:
            kind = value.get("event_type", "JSON") if isinstance(value, dict) else "JSON"
            forms[kind] = _fields(value)
    return described


def _fields(value):
    if isinstance(value, dict):
        return {key: _fields(each) for key, each in value.items()}
    if isinstance(value, list):
        return {"items": _fields(value[0])} if value else {}
    return "number" if type(value) in (int, float) else type(value).__name__
