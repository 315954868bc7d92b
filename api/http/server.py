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
from hypercorn.events import Event
from hypercorn.trio.tcp_server import TCPServer
from hypercorn.trio.worker_context import WorkerContext
from hypercorn.typing import ConnectionState
from hypercorn.utils import wrap_app

from api.http.asgi import HypercornMiddleware
from api.http.connections import STATE_KEY, Connection

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 600
GRACE_SECONDS = 3.0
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
        await super()._read_data()
        self._scope.cancel()


class Server:
    """Serves the app on its endpoints, with a limit on connections and a bounded shutdown."""

    def __init__(self, app: Any, silent_client_seconds: float) -> None:
        middleware: Any = HypercornMiddleware(app)
        self._app = wrap_app(middleware, 0, "asgi")
        self._silence_ms = round(silent_client_seconds * 1000)
        self._config = config = Config()
        config.errorlog = logging.getLogger("hypercorn")
        config.include_server_header = False
        config.keep_alive_timeout = 30
        config.ssl_handshake_timeout = 10
        config.websocket_ping_interval = min(15.0, silent_client_seconds / 3)
        config.websocket_max_message_size = 64 << 10
        self._context = WorkerContext(None)
        self._connection_slots = trio.Semaphore(MAX_CONNECTIONS)
        self._connections: set[Connection] = set()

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
            for connection in self._connections:
                connection.abort()
            handlers.cancel_scope.cancel()

    async def _accept(self, endpoint: Endpoint, handlers: trio.Nursery) -> None:
        async with endpoint.listener as listener:
            while True:
                await self._connection_slots.acquire()
                try:
                    tcp = await listener.accept()
                except OSError as error:
                    if error.errno not in _OUT_OF_RESOURCES:
                        raise
                    self._connection_slots.release()
                    await trio.sleep(0.2)
                else:
                    handlers.start_soon(self._handle, tcp, endpoint.tls)

    async def _handle(self, tcp: trio.SocketStream, tls: ssl.SSLContext | None) -> None:
        connection = Connection(tcp)
        self._connections.add(connection)
        try:
            with suppress(OSError):
                # Drops a client whose host is gone, or that has stopped reading.
                tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, self._silence_ms)
            state = ConnectionState({STATE_KEY: connection})
            stream: Any = tcp
            if tls:
                stream = trio.SSLStream(tcp, tls, server_side=True, https_compatible=True)
            await _ConnectionHandler(self._app, self._config, self._context, state, stream).handle()
        except Exception:
            log.debug("A connection broke down.", exc_info=True)
        finally:
            tcp.socket.close()
            self._connections.discard(connection)
            self._connection_slots.release()
