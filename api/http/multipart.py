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
_END_OF_HEADERS = re.compile(rb"(?:\A|\n)\r?\n")
_MARKS_A_FILE = re.compile(rb"filename\*?=|content-type:\s*(image/|application/octet)", re.I)


def only_file(body: bytes, boundary: str) -> bytes:
    if not boundary or not boundary.isascii():
        raise Invalid("The multipart Content-Type has no valid boundary.")
    parts = [_headers_and_content(part) for part in _parts(body, re.escape(boundary.encode()))]
    jpegs = [content for _, content in parts if content.startswith(b"\xff\xd8")]
    files = jpegs or [content for headers, content in parts if _MARKS_A_FILE.search(headers)]
    if len(files) > 1:
        raise Invalid(f"The body holds {len(files)} files. Send one photo in each request.")
    if not files and len(parts) != 1:
        raise Invalid("The multipart body holds no file.")
    return files[0] if files else parts[0][1]


def _parts(body: bytes, boundary: bytes) -> list[bytes]:
    body = b"\n" + body
    dashes = b"--" if re.search(rb"\n--" + boundary, body) else b""
    delimiter = dashes + boundary + rb"(--)?[ \t]*(?:\r?\n|\Z)"
    found = list(itertools.islice(re.finditer(rb"\n" + delimiter, body), MAX_PARTS + 2))
    if not found:
        raise Invalid("The multipart body does not hold the boundary that its Content-Type names.")
    if len(found) > MAX_PARTS + 1:
        raise Invalid(f"The multipart body has more than {MAX_PARTS} parts.")
    parts = []
    for opening, closing in itertools.zip_longest(found, found[1:]):
        if opening[1]:
            break
        if closing:
            parts.append(body[opening.end() : closing.start()].removesuffix(b"\r"))
        elif rest := body[opening.end() :]:
            glued = re.compile(delimiter + rb"\Z").search(rest, max(0, len(rest) - 256))
            parts.append(rest[: glued.start()] if glued else rest)
    return parts


def _headers_and_content(part: bytes) -> tuple[bytes, bytes]:
    end = (
        None if part.startswith(b"\xff\xd8") else _END_OF_HEADERS.search(part, 0, _MAX_HEADER_BYTES)
    )
    return (part[: end.start()], part[end.end() :]) if end else (b"", part)
