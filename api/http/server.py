"""Accepts connections, and has Hypercorn speak HTTP on them.

Hypercorn's own loop has no limit on connections, lets one connection's failure stop them all, and
cannot shut down while a client has stopped reading.
"""

import errno
import logging
import socket
import ssl
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import trio
from hypercorn.config import Config
from hypercorn.events import Closed, Event, RawData
from hypercorn.protocol.h2 import H2Protocol
from hypercorn.trio.tcp_server import TCPServer
from hypercorn.trio.worker_context import WorkerContext
from hypercorn.typing import ConnectionState
from hypercorn.utils import wrap_app

from api.http.asgi import HypercornMiddleware
from api.http.connections import IDLE_SECONDS, STATE_KEY, Connection, Connections
from appliance.monitoring.metrics import Metrics

log = logging.getLogger(__name__)

GRACE_SECONDS = 3.0
_READ_BYTES, _SHORT_READ_BYTES = 64 << 10, 2 << 10
_FREE_READS = 16  # enough for any request's head
_OUT_OF_RESOURCES = (errno.EMFILE, errno.ENFILE, errno.ENOBUFS, errno.ENOMEM)


@dataclass(frozen=True)
class Endpoint:
    """A listening socket, with its TLS context if it serves HTTPS."""

    listener: trio.SocketListener
    tls: ssl.SSLContext | None = None


class _ConnectionHandler(TCPServer):
    """Hypercorn's handler of one connection, changed to end as soon as its client does.

    Hypercorn's timers would hold the descriptor for seconds more.
    """

    async def handle(self) -> None:
        with trio.CancelScope() as self._scope:
            await self.run()

    async def protocol_send(self, event: Event) -> None:
        # Writes take turns, so this means only that the connection is being closed just now.
        with suppress(trio.BusyResourceError):
            await super().protocol_send(event)

    async def _read_data(self) -> None:
        """Hypercorn parses all that it has read before anything else runs, and 64 kB hold
        thousands of HTTP/2 frames. So the public is read in small pieces, and in turns.
        """
        connection: Connection = self.state[STATE_KEY]
        with suppress(trio.ClosedResourceError, trio.BrokenResourceError):
            while True:
                is_body = connection.requests and not isinstance(self.protocol.protocol, H2Protocol)
                is_short = connection.is_public and not is_body
                data = await self.stream.receive_some(
                    _SHORT_READ_BYTES if is_short else _READ_BYTES
                )
                connection.note_read()
                if data and connection.is_public and connection.reads > _FREE_READS:
                    await connection.wait_turn()
                await self.protocol.handle(RawData(bytes(data)))
                if not data:
                    break
        await self.protocol.handle(Closed())
        self._scope.cancel()


class Server:
    """Serves the app on its endpoints, with a limit on connections and a bounded shutdown."""

    def __init__(self, app: Any, silent_client_seconds: float, metrics: Metrics) -> None:
        middleware: Any = HypercornMiddleware(app)
        self._app = wrap_app(middleware, 0, "asgi")
        self._silence_ms = round(silent_client_seconds * 1000)
        self._config = config = Config()
        config.errorlog = logging.getLogger("hypercorn")
        config.include_server_header = False
        config.keep_alive_timeout = IDLE_SECONDS
        config.ssl_handshake_timeout = 10
        config.websocket_ping_interval = min(15.0, silent_client_seconds / 3)
        config.websocket_max_message_size = 64 << 10
        self._context = WorkerContext(None)
        self._connections = Connections(metrics)

    async def serve(self, endpoints: Sequence[Endpoint], stop: trio.Event) -> None:
        """Once `stop` is set, requests under way get `GRACE_SECONDS` to finish."""
        async with trio.open_nursery() as shutdown:
            async with trio.open_nursery() as handlers:
                try:
                    async with trio.open_nursery() as accepting:
                        for endpoint in endpoints:
                            accepting.start_soon(self._accept, endpoint, handlers)
                        await stop.wait()
                        accepting.cancel_scope.cancel()
                finally:
                    shutdown.start_soon(self._abort_after_grace, handlers)
                await self._context.terminated.set()
            shutdown.cancel_scope.cancel()

    async def _abort_after_grace(self, handlers: trio.Nursery) -> None:
        try:
            await trio.sleep(GRACE_SECONDS)
        finally:
            self._connections.abort_all()
            handlers.cancel_scope.cancel()

    async def _accept(self, endpoint: Endpoint, handlers: trio.Nursery) -> None:
        async with endpoint.listener as listener:
            while True:
                try:
                    tcp = await listener.accept()
                except OSError as error:
                    if error.errno not in _OUT_OF_RESOURCES:
                        raise
                    await trio.sleep(0.2)
                else:
                    handlers.start_soon(self._handle, tcp, endpoint.tls)

    async def _handle(self, tcp: trio.SocketStream, tls: ssl.SSLContext | None) -> None:
        try:
            with suppress(OSError):
                # Drops a client whose host is gone, or that has stopped reading.
                tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, self._silence_ms)
            stream: Any = tcp
            if tls:
                stream = trio.SSLStream(tcp, tls, server_side=True, https_compatible=True)
            with self._connections.holding(tcp) as connection:
                state = ConnectionState({STATE_KEY: connection})
                handler = _ConnectionHandler(self._app, self._config, self._context, state, stream)
                await handler.handle()
        except Exception:
            log.debug("A connection broke down.", exc_info=True)
        finally:
            tcp.socket.close()
