"""Handlers with typed inputs and answers. The types do the parsing, and describe the API."""

import functools
import types
import typing
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

import msgspec
from msgspec import inspect
from quart import Response

from api.http import replies

T = TypeVar("T")
Handler = Callable[..., Awaitable[Any]]
JSON = "application/json"
BYTES = "application/octet-stream"
type_info: Callable[[Any], inspect.Type] = functools.cache(inspect.type_info)


class Input(Generic[T]):
    """A part of the request, for a handler that has a parameter of this type.

    It is read when the handler asks, so the handler decides which fault is reported first.
    """

    media_types: ClassVar[Sequence[str]] = ()  # of a body; the query has none
    refusals: ClassVar[Sequence[int]] = (400,)
    is_required: ClassVar[bool] = True  # of a body
    file_fields: ClassVar[Sequence[str]] = ("photo",)  # of a multipart body; the first is preferred

    def __init__(self, kind: type[T]) -> None:
        self.kind = kind


@dataclass(frozen=True)
class Reply(Generic[T]):
    """An answer with headers, or with another of its operation's statuses or media types."""

    body: T
    headers: Mapping[str, str] = field(default_factory=dict)
    status: int | None = None
    media_type: str | None = None


@dataclass(frozen=True)
class Pages(Generic[T]):
    """A JSON array that is sent as it is read, so that its length costs no memory."""

    pages: AsyncIterator[Sequence[T]]


@dataclass(frozen=True)
class Operation:
    """What a handler takes and answers, for serving it and for the OpenAPI document."""

    inputs: Mapping[str, Input[Any]]
    answer: Any
    statuses: Sequence[int]
    media_types: Sequence[str]
    refusals: Sequence[int]


def operation(
    *statuses: int, media: str | Sequence[str] = JSON, also: int | None = None
) -> Callable[[Handler], Callable[..., Awaitable[Response]]]:
    """The handler returns what is to be sent as JSON, None, a `Reply`, `Pages`, or a `Response`.

    `statuses` are its own: those of success, the usual one first, and its refusals. `also` is an
    error that has the body of a success.
    """

    def wrap(handler: Handler) -> Callable[..., Awaitable[Response]]:
        answer = typing.get_type_hints(handler, include_extras=True)["return"]
        inputs, usual = inputs_of(handler), 204 if answer in (types.NoneType, Reply[None]) else 200
        described = Operation(
            inputs,
            answer,
            [*([status for status in statuses if status < 400] or [usual]), *filter(None, [also])],
            [media] if isinstance(media, str) else media,
            [status for status in statuses if status >= 400],
        )

        @functools.wraps(handler)
        async def serve(**path: Any) -> Response:
            return await _response(await handler(**path, **inputs), described)

        serve.operation = described  # type: ignore[attr-defined]
        return serve

    return wrap


def inputs_of(handler: Handler) -> dict[str, Input[Any]]:
    hints = typing.get_type_hints(handler, include_extras=True)
    return {name: made for name, hint in hints.items() if (made := _input_for(hint))}


def _input_for(hint: Any) -> Input[Any] | None:
    """`hint` is such as `Json[Order]`, or a subclass of that."""
    kind = typing.get_origin(hint) or hint
    if not (isinstance(kind, type) and issubclass(kind, Input)):
        return None
    return kind(*(typing.get_args(hint) or typing.get_args(hint.__orig_bases__[0])))


async def _response(answer: object, described: Operation) -> Response:
    if isinstance(answer, Response):
        return answer
    reply = answer if isinstance(answer, Reply) else Reply(answer)
    status = reply.status or described.statuses[0]
    if reply.body is None:
        response = replies.empty(status)
    elif isinstance(reply.body, Pages):
        response = await _array(reply.body.pages)
    else:
        media_type = reply.media_type or described.media_types[0]
        response = replies.json(reply.body, status=status, content_type=media_type)
    response.headers.update(reply.headers)
    return response


async def _array(pages: AsyncIterator[Sequence[object]]) -> Response:
    first = await anext(pages, None) or []
    if (second := await anext(pages, None)) is None:
        return replies.json(first)

    async def parts() -> AsyncIterator[bytes]:
        yield msgspec.json.encode([*first, *second])[:-1]
        async for page in pages:
            yield b"," + msgspec.json.encode(page)[1:-1]
        yield b"]"

    response = Response(parts(), content_type=JSON)
    response.timeout = None
    return response
