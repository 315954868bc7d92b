"""Wires the device to the API, and runs both until a signal."""

import errno
import logging
import signal
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

import cv2
import trio

from api.app import create_app
from api.server import Server
from api.streams import Streams
from appliance.device import Device, open_device
from appliance.errors import Conflict, Invalid
from appliance.settings.schema import Settings, host_and_port

log = logging.getLogger("limen")


@dataclass(frozen=True)
class Service:
    device: Device
    address: str  # HOST:PORT, with the port that was really bound
    stop: trio.Event


@asynccontextmanager
async def running_service(settings: Settings) -> AsyncIterator[Service]:
    """SIGTERM and SIGINT set `stop`. Leaving the block shuts down in order."""
    cv2.setNumThreads(1)
    stop = trio.Event()
    with (
        trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals,
        open_device(settings) as device,
    ):
        listeners = await _listen(settings.listen)
        address = f"{settings.listen.rpartition(':')[0]}:{listeners[0].socket.getsockname()[1]}"
        streams = Streams(device)
        server = Server(create_app(device, streams), settings.limits.silent_client_seconds)

        async def stop_on_signal() -> None:
            await anext(signals)
            stop.set()

        async with trio.open_nursery() as background:
            background.start_soon(stop_on_signal)
            background.start_soon(streams.patrol)
            await background.start(device.run)
            async with trio.open_nursery() as serving:
                serving.start_soon(server.serve, listeners, stop)
                log.info("Listening on http://%s, with data in %s", address, settings.data)
                yield Service(device, address, stop)
                log.info("Stopping.")
                streams.close_all()
                stop.set()
            background.cancel_scope.cancel()


async def serve(settings: Settings) -> None:
    async with running_service(settings) as service:
        await service.stop.wait()


async def _listen(listen: str) -> list[trio.SocketListener]:
    host, port = host_and_port(listen)
    try:
        return await trio.open_tcp_listeners(port, host=host)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            remedy = "Stop what is using it, or choose another with --listen."
            raise Conflict(f"The address {listen} is in use. {remedy}") from None
        raise Invalid(f"Limen cannot listen on {listen}: {error.strerror}.") from None
