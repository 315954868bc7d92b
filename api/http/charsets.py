"""Turns a request's bytes into text, in the charset that the client has used."""

import json
from contextlib import suppress
from encodings import normalize_encoding
from encodings.aliases import aliases

from werkzeug.exceptions import UnsupportedMediaType

from appliance.errors import Invalid

_CODECS = {*aliases.values(), "koi8_u", "cp874"}
# HTTP libraries declare these by default, whatever the program hands them.
_DEFAULT_LABELS = ("ascii", "latin_1", "cp1252")
_GZIP_START = b"\x1f\x8b"


def codec_of(label: str) -> str | None:
    """Not `codecs.lookup`, which would remember each unknown name for ever."""
    name = normalize_encoding(label[:40].lower())
    name = aliases.get(name, name).replace("windows_", "cp")
    if name in _CODECS:
        with suppress(LookupError):  # It is no charset, but such as Base64.
            "a".encode(name)
            return name
    return None


def json_text(body: bytes, label: str) -> str:
    """`label` is the declared charset, if any. UTF-16, UTF-32 and a BOM show in the bytes."""
    if body.startswith(_GZIP_START):
        raise Invalid("The body is gzipped. Send it with `Content-Encoding: gzip`.")
    declared = codec_of(label)
    codecs: list[str]
    if (detected := json.detect_encoding(body)) != "utf-8":
        codecs, name = [detected], detected.removesuffix("-sig").upper()
    elif declared is None or declared.startswith("utf"):
        codecs, name = ["utf-8"], "UTF-8"
    else:
        codecs, name = ["utf-8", declared] if declared in _DEFAULT_LABELS else [declared], label
    for codec in codecs:
        with suppress(UnicodeError):
            return body.decode(codec)
    if label and declared is None:
        raise UnsupportedMediaType(f"The charset {label[:40]!a} is unknown. Send UTF-8.")
    raise Invalid(
        f"The body is not {name[:40]} text. Send UTF-8, or name its charset in Content-Type."
    )
