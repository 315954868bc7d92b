"""Prints the public names of the installed `limen_client`, as JSON that `comparison` takes."""

import dis
import importlib
import inspect
import json
import pkgutil
from typing import Literal, get_args, get_origin

import msgspec

import limen_client


def is_public(name):
    return not name.startswith("_") or name in ("__enter__", "__exit__")


def is_own(value):
    is_definition = inspect.isclass(value) or inspect.isfunction(value)
    return is_definition and value.__module__.startswith(limen_client.__name__)


def choices(annotation):
    return dict.fromkeys(get_args(annotation)) if get_origin(annotation) is Literal else {}


def signature(function):
    described, required = {}, []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            described[each.kind.description] = {}
            continue
        described[each.name] = traits = {"choices": choices(each.annotation)}
        if each.kind is not each.KEYWORD_ONLY:
            traits["place"] = place
        if each.default is each.empty:
            required.append(each.name)
        else:
            traits["default"] = repr(each.default)
    return {"parameters": described, "required inputs": required}


def members(kind):
    described = {"bases": {base.__name__: {} for base in kind.__mro__[1:]}}
    described |= {
        name: describe(each) for name, each in inspect.getmembers(kind) if is_public(name)
    }
    if issubclass(kind, msgspec.Struct):
        described |= signature(kind)
        described["JSON"] = {each.name: each.encode_name for each in msgspec.structs.fields(kind)}
    elif is_own(kind.__init__):
        described |= signature(kind)
        stored = [s.argval for s in dis.get_instructions(kind.__init__) if s.opname == "STORE_ATTR"]
        described |= {name: {} for name in stored if is_public(name)}
    return described


def describe(value):
    if not is_own(value):
        return choices(value)
    return members(value) if inspect.isclass(value) else signature(value)


def names(module):
    public = {name: value for name, value in vars(module).items() if is_public(name)}
    return {name: describe(each) for name, each in public.items() if is_own(each) or choices(each)}


found = pkgutil.walk_packages(limen_client.__path__, f"{limen_client.__name__}.")
modules = [limen_client, *(importlib.import_module(each.name) for each in found)]
print(json.dumps({m.__name__: names(m) for m in modules if "._" not in m.__name__}))
