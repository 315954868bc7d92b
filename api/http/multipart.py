"""Finds the one file in a multipart body.

Quart's parser drops a part that has no Content-Disposition, which is just what the Smilart
specification shows. Its example also leaves out the dashes before a boundary, and the line break
before the last one, so those are optional here.
"""

import itertools
import re

from appliance.errors import Invalid

MAX_PARTS = 32
_MAX_HEADER_BYTES = 8192
_BOUNDARY = re.compile("[ -~]{1,256}")  # The standard allows 70 characters.
_JPEG_START = b"\xff\xd8"
_END_OF_HEADERS = re.compile(rb"(?:\A|\n)\r?\n")
_MARKS_A_FILE = re.compile(rb"filename\*?=|content-type:\s*(image/|application/octet)", re.I)


def only_file(body: bytes, boundary: str) -> bytes:
    if not _BOUNDARY.fullmatch(boundary):
        raise Invalid("The multipart Content-Type has no valid boundary.")
    parts = [_headers_and_content(part) for part in _parts(body, re.escape(boundary.encode()))]
    jpegs = [content for _, content in parts if content[:2] == _JPEG_START]
    files = jpegs or [content for headers, content in parts if _MARKS_A_FILE.search(headers)]
    if len(files) > 1:
        raise Invalid(f"The body holds {len(files)} files. Send one photo in each request.")
    if not files and len(parts) != 1:
        raise Invalid("The multipart body holds no file.")
    return bytes(files[0] if files else parts[0][1])


def _parts(body: bytes, boundary: bytes) -> list[memoryview]:
    """Views, as each copy of a large photo would count against the device's memory."""
    has_dashes = re.match(b"--" + boundary, body) or re.search(rb"\n--" + boundary, body)
    delimiter = (b"--" if has_dashes else b"") + boundary + rb"(--)?[ \t]*(?:\r?\n|\Z)"
    first, view = re.match(delimiter, body), memoryview(body)
    later = re.compile(rb"\n" + delimiter).finditer(body, first.end() if first else 0)
    found = [*filter(None, [first]), *itertools.islice(later, MAX_PARTS + 2)]
    if not found:
        raise Invalid("The multipart body does not hold the boundary that its Content-Type names.")
    if len(found) > MAX_PARTS + 1:
        raise Invalid(f"The multipart body has more than {MAX_PARTS} parts.")
    parts = []
    for opening, closing in itertools.zip_longest(found, found[1:]):
        if opening[1]:
            break
        if closing:
            part = view[opening.end() : closing.start()]
            parts.append(part[:-1] if bytes(part[-1:]) == b"\r" else part)
        elif rest := view[opening.end() :]:
            glued = re.compile(delimiter + rb"\Z").search(rest, max(0, len(rest) - 512))
            parts.append(rest[: glued.start()] if glued else rest)
    return parts


def _headers_and_content(part: memoryview) -> tuple[memoryview, memoryview]:
    end = None if part[:2] == _JPEG_START else _END_OF_HEADERS.search(part, 0, _MAX_HEADER_BYTES)
    return (part[: end.start()], part[end.end() :]) if end else (part[:0], part)
