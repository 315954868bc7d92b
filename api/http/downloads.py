"""Sends stored files, whole or in part, a piece at a time."""

import re
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from quart import Response, current_app, request
from quart.wrappers.response import ResponseBody
from werkzeug.exceptions import RequestedRangeNotSatisfiable

from api.http import replies
from appliance.database.files import OpenFile
from appliance.errors import Overloaded
from appliance.support.shares import is_public

MAX_DOWNLOADS = 64
_CHUNK_BYTES = 256 << 10


class Downloads:
    """Limits how many downloads run at once, for the public and for the others apart.

    Only those of more than one chunk count.
    """

    def __init__(self) -> None:
        self._running = Counter[bool]()

    def check_room(self) -> None:
        if (running := self._running[is_public()]) >= MAX_DOWNLOADS:
            raise Overloaded(f"{running} downloads are under way, the limit.")

    @contextmanager
    def counted(self) -> Iterator[None]:
        self._running[public := is_public()] += 1
        try:
            yield
        finally:
            self._running[public] -= 1


async def download(file: OpenFile) -> Response:
    """Honours Range, If-Range and If-None-Match, and closes the file."""
    with ExitStack() as closing:
        closing.callback(file.close)
        if unchanged := not_modified(file.name):
            return unchanged
        headers = revalidated(file.name)
        is_current = request.headers.get("If-Range") in (None, headers["ETag"])
        part = byte_range(request.headers.get("Range", ""), file.size) if is_current else None
        if part:
            headers["Content-Range"] = f"bytes {part.start}-{part.stop - 1}/{file.size}"
        span = part or range(file.size)
        body: bytes | _FileBody = b""
        if request.method != "HEAD":
            is_short = len(span) <= _CHUNK_BYTES
            body = await file.read(span) if is_short else _FileBody(file, span, closing)
        response = Response(body, 206 if part else 200, headers, content_type=file.media_type)
        response.headers.update({"Content-Length": str(len(span)), "Accept-Ranges": "bytes"})
        response.timeout = None
        return response


def revalidated(tag: str) -> dict[str, str]:
    """Headers that let a browser keep a copy, but not use it without asking."""
    return {"ETag": f'"{tag}"', "Cache-Control": "private, no-cache"}


def not_modified(tag: str) -> Response | None:
    """A 304, if the caller has that version."""
    if not request.if_none_match.contains_weak(tag):
        return None
    response = replies.empty(304)
    response.headers.update(revalidated(tag))
    return response


def byte_range(header: str, size: int) -> range | None:
    """None stands for the whole file, which also answers several ranges, or a malformed one.

    Werkzeug's `Range` is not used because it calls both several ranges and a suffix longer than the
    file (`bytes=-500` of 100) unsatisfiable, and players would get 416 for a good request.
    """
    found = re.fullmatch(r"bytes\s*=\s*([0-9]{0,40})-([0-9]{0,40})", header.strip(), re.IGNORECASE)
    if not found or not (found[1] or found[2]):
        return None
    if not found[1]:
        part = range(max(size - int(found[2]), 0), size)
    elif found[2] and int(found[2]) < int(found[1]):
        return None
    else:
        part = range(int(found[1]), min(int(found[2] or size) + 1, size))
    if not part:
        raise RequestedRangeNotSatisfiable(size, description=f"The file has {size} bytes.")
    return part


class _FileBody(ResponseBody):
    """A response body that reads a range of a file in chunks, and closes the file at its end."""

    def __init__(self, file: OpenFile, span: range, closing: ExitStack) -> None:
        self._downloads: Downloads = current_app.extensions["downloads"]
        self._downloads.check_room()
        self._file, self._remaining, self._closing = file, span, closing.pop_all()

    async def __aenter__(self) -> AsyncIterator[bytes]:
        self._closing.enter_context(self._downloads.counted())
        return self

    async def __aexit__(self, *_: Any) -> None:
        self._closing.close()

    def __aiter__(self) -> AsyncIterator[bytes]:
        return self

    async def __anext__(self) -> bytes:
        if not self._remaining:
            raise StopAsyncIteration
        chunk, self._remaining = self._remaining[:_CHUNK_BYTES], self._remaining[_CHUNK_BYTES:]
        return await self._file.read(chunk)
