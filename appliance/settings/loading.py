"""Settings from one TOML file, with flags laid over it."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect
from msgspec.structs import replace

from appliance.errors import Invalid
from appliance.settings.schema import Settings
from appliance.settings.text import read_text
from drivers.address import DRIVERS

S = TypeVar("S", bound=msgspec.Struct)
_LOOKALIKES = {
    "\u201c\u201d\u2018\u2019": "curly quotes; type straight ones",
    "\u00a0\u202f\u200b": "a no-break or invisible space; type an ordinary one",
}


def load_settings(
    path: Path | None = None,
    *,
    data: Path | None = None,
    listen: str | None = None,
    cameras: Sequence[str] = (),
) -> Settings:
    """`cameras` are ID=URL. Paths in the file count from the file's folder."""
    settings = Settings()
    if path is not None:
        settings = _with_absolute_paths(
            parse(read_toml(path), Settings, str(path)), path.absolute().parent
        )
    raw = msgspec.to_builtins(settings)
    if data is not None:
        raw["data"] = str(data)
    if listen is not None:
        raw["listen"] = listen
    raw["cameras"] |= camera_flags(cameras)
    return _with_absolute_paths(parse(raw, Settings, "The command line"), Path.cwd())


def camera_flags(flags: Sequence[str]) -> dict[str, dict[str, str]]:
    cameras = {}
    for flag in flags:
        camera, equals, url = flag.partition("=")
        if not equals or re.match(f"({'|'.join(DRIVERS)}):", camera, re.I):
            raise Invalid("--camera takes ID=URL, such as door=v4l2:/dev/video0.")
        if camera in cameras:
            raise Invalid(f"--camera names {camera!r} twice.")
        cameras[camera] = {"url": url}
    return cameras


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        # The line itself is not quoted: it may hold a password.
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1 if number else -1]
        hints = [
            f" That line has {h}." for chars, h in _LOOKALIKES.items() if set(chars) & set(line)
        ]
        raise Invalid(f"{path} is not valid TOML: {error}.{''.join(hints)}") from None
    except RecursionError:
        raise Invalid(f"{path} is nested too deeply.") from None


def parse(raw: dict[str, Any], kind: type[S], origin: str) -> S:
    """Raises `Invalid`, which names `origin` and the key at fault."""
    try:
        return msgspec.convert(raw, kind)
    except msgspec.ValidationError as error:
        problem = next(_problems(raw, inspect.type_info(kind), ""), None) or _message_of(error, "")
        raise Invalid(f"{origin}: {problem.rstrip('.')}.") from None


def _problems(raw: object, kind: inspect.Type, where: str) -> Iterator[str]:
    """Unknown keys, and the keys of tables, both of which msgspec's own message leaves out."""
    if isinstance(kind, inspect.UnionType):  # an optional one, or a word beside another type
        if isinstance(raw, str) and (words := _choices(kind.types[-1])) and raw not in words:
            others = "true, false" if isinstance(kind.types[0], inspect.BoolType) else "a number"
            yield f'{where.rstrip(".")} must be {others} or "{words[0]}", not {raw!r}'
        kind = kind.types[0]
    if isinstance(raw, list) and isinstance(kind, inspect.VarTupleType):
        for item in raw:
            yield from _problems(item, kind.item_type, where)
    elif not isinstance(raw, dict):
        if (choices := _choices(kind)) and raw not in choices:
            yield f"{where.rstrip('.')} must be one of {', '.join(choices)}, not {raw!r}"
    elif isinstance(kind, inspect.DictType):
        for key, value in raw.items():
            yield from _problems(value, kind.value_type, f"{where}{key}.")
    elif isinstance(kind, inspect.StructType):
        fields = {field.encode_name: field.type for field in kind.fields}
        for key, value in raw.items():
            if key in fields:
                yield from _problems(value, fields[key], f"{where}{key}.")
            else:
                close = difflib.get_close_matches(key.lower(), fields, n=1)
                hint = f"did you mean {close[0]}" if close else f"known here: {', '.join(fields)}"
                yield f"unknown setting {where}{key} ({hint})"
        try:
            msgspec.convert(raw, kind.cls)
        except msgspec.ValidationError as error:
            yield _message_of(error, where)


def _choices(kind: inspect.Type) -> list[str]:
    if isinstance(kind, inspect.EnumType):
        return [member.value for member in kind.cls]
    return list(map(str, kind.values)) if isinstance(kind, inspect.LiteralType) else []


def _message_of(error: msgspec.ValidationError, where: str) -> str:
    message, _, path = str(error).partition(" - at `$")
    key = (where + path.strip(".`")).rstrip(".")
    return f"{key}: {message}" if key else message


def anchored_url(url: str, folder: Path) -> str:
    kind, _, path = url.strip().partition(":")
    return f"replay:{_absolute(path, folder)}" if kind.lower() == "replay" and path else url


def _absolute(path: str, folder: Path) -> str:
    try:
        if b"\0" in os.fsencode(path):
            raise ValueError
        return str(folder / Path(path).expanduser())
    except UnicodeError:
        raise Invalid(f"The path {path!a} needs a UTF-8 locale. Set LANG=C.UTF-8.") from None
    except (RuntimeError, ValueError):
        raise Invalid(f"{path!r} is not a path, or its home folder is not known.") from None


def _with_absolute_paths(settings: Settings, folder: Path) -> Settings:
    def with_files(section: S, *keys: str) -> S:
        given = {key: path for key in keys if (path := getattr(section, key)) is not None}
        return replace(section, **{key: _absolute(path, folder) for key, path in given.items()})

    cameras = {
        name: replace(with_files(camera, "ca"), url=anchored_url(camera.url, folder))
        for name, camera in settings.cameras.items()
    }
    return replace(
        with_files(settings, "data"),
        cameras=cameras,
        tls=settings.tls and with_files(settings.tls, "certificate", "key"),
        mqtt=settings.mqtt and with_files(settings.mqtt, "ca", "certificate", "key"),
        webhooks={name: with_files(each, "ca") for name, each in settings.webhooks.items()},
    )
