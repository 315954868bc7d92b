"""Receives request bodies within limits of size, time and memory."""

import re
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from typing import Any, ClassVar, TypeVar
from urllib.parse import parse_qsl

import msgspec
import trio
from quart import current_app, request

from api.http.asgi import BODY_KEY
from api.http.context import device
from api.http.multipart import only_file
from api.http.operations import JSON, Input
from appliance.errors import Invalid, Overloaded, TimedOut, TooLarge, Unreadable
from pipeline.photos.jpeg import MAX_BYTES

T = TypeVar("T")
FORM = "application/x-www-form-urlencoded"
MAX_JSON_BYTES = 64 << 10
MAX_FORM_BYTES = 8 << 10
MAX_BYTES_HELD = 3 * MAX_BYTES


class UploadBudget:
    """Limits the memory that all large request bodies may hold together."""

    def __init__(self) -> None:
        self._held = 0

    @contextmanager
    def share(self, max_bytes: int) -> Iterator[Callable[[int], None]]:
        """Gives a function that raises one upload's share to a size, or refuses."""
        claimed = 0

        def claim(size: int) -> None:
            nonlocal claimed
            if size > max_bytes:
                raise TooLarge(f"The request body is over {max_bytes >> 20} MB.")
            if size > claimed:
                if self._held > claimed and self._held + size - claimed > MAX_BYTES_HELD:
                    raise Overloaded("Too many large photos are under way. Try again shortly.")
                self._held, claimed = self._held + size - claimed, size

        try:
            yield claim
        finally:
            self._held -= claimed


class Jpeg(Input[bytes]):
    """A handler's input of one photo: the file of a multipart body, or else the body itself."""

    media_types = ("image/jpeg", "multipart/form-data")
    refusals = (400, 408, 413, 429)

    @asynccontextmanager
    async def held(self) -> AsyncIterator[bytes]:
        budget: UploadBudget = current_app.extensions["uploads"]
        with budget.share(MAX_BYTES) as claim:
            body = await _receive(claim)
            if body and request.mimetype.startswith("multipart/"):
                body = only_file(body, request.mimetype_params.get("boundary", ""))
            yield body


class Json(Input[T]):
    """A handler's input from a JSON body, parsed as `T`."""

    media_types = (JSON,)
    refusals: ClassVar[Sequence[int]] = (400, 408, 413, 422)
    max_bytes: ClassVar[int] = MAX_JSON_BYTES

    def check_type(self) -> None:
        # Not a form or plain text, which any web page may send without asking first.
        if not is_json():
            raise Unreadable("The body must be JSON, and its Content-Type must say so.")

    async def read(self) -> T:
        self.check_type()
        return decoded(await small_body(self.max_bytes, "A JSON body"), self.kind)

    @asynccontextmanager
    async def held(self) -> AsyncIterator[T]:
        """For a large body, which counts against the budget until the block ends."""
        self.check_type()
        budget: UploadBudget = current_app.extensions["uploads"]
        with budget.share(self.max_bytes) as claim:
            yield await trio.to_thread.run_sync(decoded, await _receive(claim), self.kind)


def is_json() -> bool:
    return re.fullmatch(r"application/(.+\+)?json", request.mimetype) is not None


def decoded(body: bytes, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(body.decode("utf-8-sig"), type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Invalid(f"The body is not valid: {str(error)[:300]}.") from None


async def form_body() -> list[tuple[str, str]]:
    body = await small_body(MAX_FORM_BYTES, "A form")
    if body and request.mimetype != FORM:
        raise Unreadable(f"The Content-Type must be {FORM}.")
    is_latin = request.mimetype_params.get("charset", "").lower() == "iso-8859-1"
    charset = "latin-1" if is_latin else "utf-8"
    try:
        text = body.decode(charset)
        return parse_qsl(text, keep_blank_values=True, encoding=charset, errors="strict")
    except UnicodeError:
        raise Invalid("The form is not valid UTF-8.") from None


async def small_body(max_bytes: int, what: str) -> bytes:
    def claim(size: int) -> None:
        if size > max_bytes:
            raise TooLarge(f"{what} may have {max_bytes >> 10} kB.")

    return await _receive(claim)


class Stream(Input[T]):
    """A body that is never held whole. It may take any time, so long as it keeps coming."""

    refusals = (400, 408, 413, 429, 507)

    def chunks(self) -> AsyncIterator[bytes]:
        return _ChunksWithTimeout(_body(), device().settings.limits.upload_seconds)


class _ChunksWithTimeout:
    """Passes on the chunks of a body, and raises `TimedOut` if the next one is late."""

    def __init__(self, chunks: AsyncIterator[bytes], seconds: float) -> None:
        self._chunks, self._seconds = chunks, seconds

    def __aiter__(self) -> AsyncIterator[bytes]:
        return self

    async def __anext__(self) -> bytes:
        with trio.move_on_after(self._seconds):
            return await anext(self._chunks)
        raise TimedOut(f"Nothing of the upload arrived for {self._seconds:g} s.")


def _body() -> AsyncIterator[bytes]:
    scope: Any = request.scope
    chunks: AsyncIterator[bytes] = scope["state"][BODY_KEY]
    return chunks


async def _receive(claim: Callable[[int], None]) -> bytes:
    seconds = device().settings.limits.upload_seconds
    claim(request.content_length or 0)
    body = bytearray()
    with trio.move_on_after(seconds):
        async for chunk in _body():
            claim(len(body) + len(chunk))
            body += chunk
        return bytes(body)
    raise TimedOut(f"The upload did not arrive within {seconds:g} s.")
