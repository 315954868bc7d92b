"""What all the WebSockets of the contract have in common."""

import functools
import itertools
import logging
from collections.abc import Awaitable, Callable
from typing import Any

import msgspec
import trio
from quart import g, websocket

from api.http.connections import STATE_KEY
from api.http.context import caller, device, streams
from api.http.operations import Operation, inputs_of
from api.http.query import BadEntry, Params
from api.http.streams import Stream
from appliance.cameras.camera import Camera
from appliance.errors import NotFound, Overloaded
from appliance.support.clock import now_ms
from limen_client import wire

log = logging.getLogger(__name__)

_MAX_REASON_BYTES = 123
_CRASH = 1011, "Internal Server Error"
_encode = msgspec.json.Encoder().encode


class Close(Exception):
    """Ends a WebSocket with one of the contract's codes."""

    def __init__(self, code: int, reason: str) -> None:
        super().__init__(code, reason)
        self.ending = code, reason


class Channel:
    """An accepted WebSocket about one camera. It numbers its messages from 1."""

    def __init__(self, camera: Camera) -> None:
        self.camera = camera
        self._sequence = itertools.count(1)
        self._send = websocket.send

    def event(self, timestamp: int | None = None) -> wire.Event:
        return wire.Event(self.camera.id, 0, timestamp or now_ms())

    async def send(self, event: wire.Event) -> None:
        event.sequence = next(self._sequence)
        await self._send(_encode(event).decode())


Handler = Callable[[Channel, Params[Any]], Awaitable[None]]


def camera_socket(subprotocol: str) -> Callable[[Handler], Callable[..., Awaitable[None]]]:
    """When the handler returns the socket stays open, as closing is left to the client."""

    def wrap(handler: Handler) -> Callable[..., Awaitable[None]]:
        inputs = inputs_of(handler)

        @functools.wraps(handler)
        async def serve(camera_id: str) -> None:
            # A code can only be sent on an accepted socket, so errors come after this.
            offered = subprotocol in websocket.requested_subprotocols
            await websocket.accept(subprotocol=subprotocol if offered else None)
            code, reason = await _run(functools.partial(handler, **inputs), camera_id)
            await websocket.close(code, reason.encode()[:_MAX_REASON_BYTES].decode(errors="ignore"))
            await trio.sleep(1)  # cut short by the client's answer

        serve.operation = Operation(inputs, wire.Event, [101], (), ())  # type: ignore[attr-defined]
        return serve

    return wrap


def new_stream(camera: Camera, *, is_websocket: bool) -> Stream:
    scope: Any = caller().scope
    return Stream(camera, scope["state"][STATE_KEY], g.grant.token, is_websocket, g.grant.session)


async def _run(handler: Callable[[Channel], Awaitable[None]], camera_id: str) -> tuple[int, str]:
    """Returns the close code and its reason."""
    try:
        stream = new_stream(_camera(camera_id), is_websocket=True)
        streams().check_room()
        with streams().holding(stream):
            await handler(Channel(stream.camera))
            await trio.sleep_forever()
    except Close as close:
        return close.ending
    except BadEntry as error:
        return 4000, error.entry
    except Overloaded as error:
        return 1013, str(error)
    except Exception:
        log.exception("A WebSocket of camera %r failed.", camera_id)
        return _CRASH
    return stream.ending or _CRASH


def _camera(camera_id: str) -> Camera:
    try:
        return device().cameras.get(camera_id)
    except NotFound as error:
        raise Close(4001, str(error)) from None
