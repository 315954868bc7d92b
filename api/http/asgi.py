"""ASGI middleware between Hypercorn and Quart: paths, disconnects and request bodies."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from string import punctuation
from typing import Any
from urllib.parse import quote, unquote_to_bytes, urlsplit

import trio

from api.http.connections import REQUEST_KEY, STATE_KEY, Connection, Request

Message = dict[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]

BODY_KEY = "limen.body"
_LINGER_SECONDS = 10.0
_QUEUED_BYTES = 1 << 20  # of a body, in Hypercorn's queue and ours


class HypercornMiddleware:
    """Normalises paths, streams request bodies, and cancels the handler of a client that left."""

    def __init__(self, app: Callable[[Message, Receive, Send], Awaitable[None]]) -> None:
        self._app = app

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        scope["path"] = routing_path(scope["raw_path"])
        # HTTP/2 lets any byte through, and Werkzeug would crash on one that is not UTF-8.
        scope["query_string"] = quote(scope["query_string"], safe=punctuation).encode()
        connection: Connection = scope["state"][STATE_KEY]
        with connection.request() as request, trio.CancelScope() as handling:
            scope["state"][REQUEST_KEY] = request
            if connection.is_public and len(connection.requests) > 1:
                # Streams of HTTP/2 come by the hundred, and checking their credentials is work too.
                await connection.wait_turn()

            async def receive_or_cancel() -> Message:
                # Quart 0.22 cancels the handler of a client that has left, and 0.23 raises in it.
                if (message := await receive())["type"].endswith(".disconnect"):
                    handling.cancel()
                    await trio.sleep_forever()
                return message

            await self._handle(scope, receive_or_cancel, send)

    async def _handle(self, scope: Message, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket":
            # Deflating each client's copy of a JPEG would cost more than recognition does, and
            # Hypercorn has no setting against it.
            send.__self__.handshake.extensions = None  # type: ignore[attr-defined]
            await self._app(scope, _without_client_messages(receive), send)
        else:
            request: Request = scope["state"][REQUEST_KEY]
            request.note_buffered(_queued_bytes(scope))
            exchange = _Exchange(request, receive, send)
            scope["state"][BODY_KEY] = exchange.body
            await self._app(scope, exchange.receive, exchange.send)


def routing_path(raw: bytes) -> str:
    """Every segment in one canonical escaping, so that `a%2Fb` stays one segment."""
    if raw.lower().startswith((b"http://", b"https://")):
        raw = urlsplit(raw).path
    segments = raw.removeprefix(b"/").split(b"/")
    return "/" + "/".join([quote(unquote_to_bytes(segment), safe="$") for segment in segments])


def _queued_bytes(scope: Message) -> int:
    """How much of the request's body may come into memory before the handler asks for it."""
    headers = dict(scope["headers"])
    if b"transfer-encoding" in headers:
        return _QUEUED_BYTES
    length = headers.get(b"content-length", b"")
    return min(int(length[:18]), _QUEUED_BYTES) if length.isdigit() else 0


async def _drain_http2(send: Any) -> None:
    """Hypercorn takes data without end for a stream whose client has closed its window."""
    stream = send.__self__
    buffers = getattr(stream.send.__self__, "stream_buffers", {})
    if (waiting := buffers.get(stream.stream_id)) and waiting.buffer:
        await waiting.drain()


def _without_client_messages(receive: Receive) -> Receive:
    """No stream takes input, and input left unread would hide the client's close."""

    async def filtered() -> Message:
        while (message := await receive())["type"] == "websocket.receive":
            pass
        return message

    return filtered


class _Exchange:
    """Hands the request's body to the handler as fast as that takes it, and no faster.

    Quart would gather it in memory as it came. After an early answer the rest is read and thrown
    away: closing on unread data resets the connection, and the client would never see its 413.
    """

    def __init__(self, request: Request, receive: Receive, send: Send) -> None:
        self._request, self._receive, self._send = request, receive, send
        self._chunks, self.body = trio.open_memory_channel[bytes](4)
        self._uploaded, self._has_sent = trio.Event(), False

    async def receive(self) -> Message:
        while (message := await self._receive()).get("more_body"):
            with suppress(trio.BrokenResourceError):
                await self._chunks.send(message["body"])
        self._chunks.close()  # Hypercorn's last message is always empty.
        self._uploaded.set()
        return message

    async def send(self, message: Message) -> None:
        self.body.close()
        await self._request.queue_as_public()  # if it was refused before it could be classified
        if body := message.get("body"):
            self._request.note_buffered(len(body))
            if self._has_sent and not self._request.has_role:  # a further piece of a download
                await self._request.connection.wait_turn()
            self._has_sent = True
        is_last = message["type"] == "http.response.body" and not message.get("more_body")
        if is_last and not self._uploaded.is_set():
            await self._send({**message, "more_body": True})
            with trio.move_on_after(_LINGER_SECONDS):
                await self._uploaded.wait()
            message = {**message, "body": b""}
        # Hypercorn reports a disconnect from within the last send, and then has more to do.
        with trio.CancelScope(shield=is_last) as sending:
            if is_last:  # HTTP/2 would wait for ever on a connection that has ended.
                sending.deadline = trio.current_time() + _LINGER_SECONDS
            await self._send(message)
        if not is_last:
            await _drain_http2(self._send)
