"""The open WebSockets and MJPEG streams: how many there may be, and when they must end."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import trio

from api.http.connections import Connection
from appliance.cameras.camera import Camera
from appliance.device import Device
from appliance.errors import Overloaded, Refusal

log = logging.getLogger(__name__)

GOING_AWAY = 1001, "Going Away"
REVOKED = 1008, "The token has been revoked"
SIGNED_OUT = 1008, "The session has ended"
_CHECK_SECONDS = 2.0


@dataclass(eq=False)
class Stream:
    """One open WebSocket or MJPEG response, which the device can end.

    `ending` is the close code and reason, if the device ended the stream.
    """

    camera: Camera
    connection: Connection
    token: int | None
    is_websocket: bool
    session: str | None = field(default=None, repr=False)
    ending: tuple[int, str] | None = None
    scope: trio.CancelScope = field(default_factory=trio.CancelScope)

    def end(self, ending: tuple[int, str]) -> None:
        self.ending = self.ending or ending
        self.scope.cancel()

    def end_if_removed(self) -> None:
        if self.camera.removed:
            self.ending = self.ending or (4001, f"Unknown camera: {self.camera.id}")
            # In a moment, so that a photo booth can still hand over what it has.
            self.scope.deadline = trio.current_time() + 2


class Streams:
    """Limits the open streams, and ends them on shutdown, loss of access or a silent client."""

    def __init__(self, device: Device) -> None:
        self._tokens, self._limits = device.tokens, device.settings.limits
        self._vision, self._sessions = device.vision, device.sessions
        self._open: set[Stream] = set()
        self._closing = False
        device.metrics.streams.set_function(lambda: len(self._open))

    def check_room(self) -> None:
        if len(self._open) >= self._limits.streams:
            raise Overloaded(f"{len(self._open)} streams are open, the limit.")

    @contextmanager
    def holding(self, stream: Stream) -> Iterator[None]:
        """The body is cancelled when the stream must end."""
        self._open.add(stream)
        if self._closing:
            stream.end(GOING_AWAY)
        self._end_if_out_of_order(stream)
        try:
            with stream.scope, stream.camera.stopped.connected(stream.end_if_removed):
                yield
        finally:
            self._open.remove(stream)

    def close_all(self) -> None:
        self._closing = True
        for stream in self._open:
            stream.end(GOING_AWAY)

    def close_signed_out(self) -> None:
        """Ends the streams of each session that was signed out, has expired or was pushed out."""
        for stream in self._open:
            if stream.session and not self._sessions.is_open(stream.session):
                stream.end(SIGNED_OUT)

    async def monitor(self) -> None:
        """End the streams of revoked tokens, ended sessions, and clients that answer no pings."""
        timeout = self._limits.silent_client_seconds
        while True:
            await trio.sleep(min(_CHECK_SECONDS, timeout / 3))
            self.close_signed_out()
            for stream in self._open:
                self._end_if_out_of_order(stream)
                if stream.is_websocket and stream.connection.silent_for() > timeout:
                    stream.connection.abort()
            if by_token := [stream for stream in self._open if stream.token is not None]:
                try:
                    valid = {token.key for token in await self._tokens.all()}
                except Refusal as refusal:
                    log.debug("Tokens cannot be checked: %s", refusal)
                    continue
                for stream in by_token:
                    if stream.token not in valid:
                        stream.end(REVOKED)

    def _end_if_out_of_order(self, stream: Stream) -> None:
        """A WebSocket would stay silent for ever. MJPEG needs no recognition, and goes on."""
        if stream.is_websocket and self._vision.problem:
            stream.end((1011, self._vision.problem))
