"""ASGI middleware between Hypercorn and Quart: paths, disconnects and request bodies."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any
from urllib.parse import quote, unquote_to_bytes, urlsplit

import trio

Message = dict[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]

BODY_KEY = "limen.body"
_LINGER_SECONDS = 10.0


class HypercornMiddleware:
    """Normalises paths, streams request bodies, and cancels the handler of a client that left."""

    def __init__(self, app: Callable[[Message, Receive, Send], Awaitable[None]]) -> None:
        self._app = app

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        scope["path"] = routing_path(scope["raw_path"])
        with trio.CancelScope() as handling:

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
            exchange = _Exchange(receive, send)
            scope["state"][BODY_KEY] = exchange.body
            await self._app(scope, exchange.receive, exchange.send)


def routing_path(raw: bytes) -> str:
    """Every segment in one canonical escaping, so that `a%2Fb` stays one segment."""
    if raw.lower().startswith((b"http://", b"https://")):
        raw = urlsplit(raw).path
    segments = raw.removeprefix(b"/").split(b"/")
    return "/" + "/".join([quote(unquote_to_bytes(segment), safe="$") for segment in segments])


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

    def __init__(self, receive: Receive, send: Send) -> None:
        self._receive, self._send = receive, send
        self._chunks, self.body = trio.open_memory_channel[bytes](4)
        self._uploaded = trio.Event()

    async def receive(self) -> Message:
        while (message := await self._receive()).get("more_body"):
            with suppress(trio.BrokenResourceError):
                await self._chunks.send(message["body"])
        self._chunks.close()  # Hypercorn's last message is always empty.
        self._uploaded.set()
        return message

    async def send(self, message: Message) -> None:
        self.body.close()
        is_last = message["type"] == "http.response.body" and not message.get("more_body")
        if is_last and not self._uploaded.is_set():
            await self._send({**message, "more_body": True})
            with trio.move_on_after(_LINGER_SECONDS):
                await self._uploaded.wait()
            message = {**message, "body": b""}
        # Hypercorn reports a disconnect from within the last send, and then has more to do.
        with trio.CancelScope(shield=is_last):
            await self._send(message)
