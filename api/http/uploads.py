"""Receives request bodies within limits of size, time and memory."""

import re
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any, ClassVar, TypeVar
from urllib.parse import parse_qsl

import msgspec
import trio
from quart import current_app, request

from api.http import access, shares
from api.http.asgi import BODY_KEY
from api.http.charsets import codec_of, json_text
from api.http.compression import UnsupportedEncoding, content_encoding, request_unpacker
from api.http.context import device
from api.http.multipart import only_file
from api.http.operations import JSON, Input
from api.http.upload_budget import BUSY, Share, UploadBudget
from appliance.errors import Invalid, Overloaded, TimedOut, TooLarge, Unreadable
from appliance.settings.roles import Role
from appliance.support.shares import is_public
from pipeline.photos.formats import ENROLMENT
from pipeline.photos.jpeg import MAX_BYTES

T = TypeVar("T")
FORM = "application/x-www-form-urlencoded"
MAX_JSON_BYTES = 64 << 10
MAX_FORM_BYTES = 8 << 10


class Jpeg(Input[bytes]):
    """A handler's input of one photo: the file of a multipart body, or else the body itself."""

    media_types: ClassVar[Sequence[str]] = ("image/jpeg", "multipart/form-data")
    refusals = (400, 408, 413, 415, 429)

    @asynccontextmanager
    async def held(self) -> AsyncIterator[bytes]:
        async with _large_body(MAX_BYTES) as receive:
            body = await receive()
            if body and request.mimetype.startswith("multipart/"):
                body = only_file(body, request.mimetype_params.get("boundary", ""))
            yield body


class AnyPhoto(Jpeg):
    """A photo to enrol, in any of the formats that sites have. Its content tells which."""

    media_types = (*(f"image/{name.lower()}" for name in ENROLMENT), "multipart/form-data")


class Json(Input[T]):
    """A handler's input from a JSON body, parsed as `T`."""

    media_types = (JSON,)
    refusals: ClassVar[Sequence[int]] = (400, 408, 413, 415, 422)
    max_bytes: ClassVar[int] = MAX_JSON_BYTES

    def check_type(self) -> None:
        # Not a form or plain text, which any web page may send without asking first.
        if not is_json():
            raise Unreadable("The body must be JSON, and its Content-Type must say so.")

    async def read(self) -> T:
        self.check_type()
        return decoded(await small_body(self.max_bytes, "A JSON body"), self.kind, charset())

    @asynccontextmanager
    async def held(self) -> AsyncIterator[T]:
        """For a large body, which counts against the budget until the block ends."""
        self.check_type()
        async with _large_body(self.max_bytes) as receive:
            yield await trio.to_thread.run_sync(decoded, await receive(), self.kind, charset())


@asynccontextmanager
async def _large_body(max_bytes: int) -> AsyncIterator[Callable[[], Awaitable[bytes]]]:
    """Gives a function that receives the body, which counts until the block ends."""
    budget: UploadBudget = current_app.extensions["uploads"]
    share = _share()
    with budget.holding(share, shares.public_caller()) as upload:

        def claim(declared: int, arrived: int) -> None:
            if (size := max(declared, arrived)) > max_bytes:
                raise TooLarge(f"The request body is over {max_bytes >> 20} MB.")
            # Declaring costs nothing, so it reserves nothing for the public.
            budget.claim(upload, arrived if share is Share.PUBLIC else size, max_bytes)

        async def receive() -> bytes:
            with upload.arrival:
                body = await _receive(claim)
                if not upload.arrival.cancel_called:
                    upload.has_arrived = True
                    return body
            raise Overloaded(BUSY)

        yield receive


def _share() -> Share:
    if is_public():
        return Share.PUBLIC
    needed = access.rule_of(current_app.view_functions[str(request.endpoint)]).role
    return Share.ENROLMENT if needed in (Role.OPERATOR, Role.ADMIN) else Share.ANALYSIS


def is_json() -> bool:
    return re.fullmatch(r"application/(.+\+)?json", request.mimetype) is not None


def charset() -> str:
    return request.mimetype_params.get("charset", "")


def decoded(body: bytes, kind: type[T], label: str = "") -> T:
    """`label` is the charset that the client has declared."""
    try:
        return msgspec.json.decode(json_text(body, label), type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise Invalid(f"The body is not valid: {str(error)[:300]}.") from None


async def form_body() -> list[tuple[str, str]]:
    body = await small_body(MAX_FORM_BYTES, "A form")
    if body and request.mimetype != FORM:
        raise Unreadable(f"The Content-Type must be {FORM}.")
    declared = codec_of(charset()) or "utf-8"
    for codec in ["latin-1"] if charset().lower() == "iso-8859-1" else ["utf-8", declared]:
        with suppress(UnicodeError):
            text = body.decode(codec)
            return parse_qsl(text, keep_blank_values=True, encoding=codec, errors="strict")
    raise Invalid("The form is not valid UTF-8.")


async def small_body(max_bytes: int, what: str) -> bytes:
    def claim(declared: int, arrived: int) -> None:
        if max(declared, arrived) > max_bytes:
            raise TooLarge(f"{what} may have {max_bytes >> 10} kB.")

    return await _receive(claim)


class Stream(Input[T]):
    """A body that is never held whole. It may take any time, so long as it keeps coming."""

    refusals = (400, 408, 413, 415, 429, 507)

    def chunks(self) -> AsyncIterator[bytes]:
        if content_encoding():  # Room is reserved by the size, which must be known in advance.
            raise UnsupportedEncoding("Send this file without a Content-Encoding.", "identity")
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


async def _receive(claim: Callable[[int, int], None]) -> bytes:
    """`claim` is told the declared size and the size so far, and may refuse.

    A packed body must fit both as it is sent and as it is unpacked.
    """
    seconds, unpacker = device().settings.limits.upload_seconds, request_unpacker()
    claim(declared := request.content_length or 0, 0)
    body, sent = bytearray(), 0
    with trio.move_on_after(seconds):
        async for chunk in _body():
            sent += len(chunk)
            for piece in unpacker.pieces(chunk) if unpacker else [chunk]:
                claim(declared, max(sent, len(body) + len(piece)))
                body += piece
                if unpacker:
                    await shares.give_way()
        if unpacker:
            unpacker.finish()
        return bytes(body)
    raise TimedOut(f"The upload did not arrive within {seconds:g} s.")
