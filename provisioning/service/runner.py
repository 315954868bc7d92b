"""Wires the device to the API, and runs both until a signal."""

import logging
import signal
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import cv2
import trio

from api.app import create_app
from api.http.server import Endpoint, Server
from api.http.streams import Streams
from appliance import VERSION
from appliance.backup.live import BackupPaths
from appliance.device import Device, open_device
from appliance.settings.schema import Settings, host_and_port
from provisioning import layout
from provisioning.service.listeners import listen_control, listen_tcp, tls_context
from provisioning.service.notify import Notifier

log = logging.getLogger("limen")


@dataclass(frozen=True)
class Service:
    """A handle on the running service: its device, its addresses, and the event that stops it."""

    device: Device
    addresses: dict[str, str]  # HOST:PORT by scheme
    stop: trio.Event


@asynccontextmanager
async def running_service(
    settings: Settings, settings_file: Path | None = None, *, offline: bool = False
) -> AsyncIterator[Service]:
    """SIGTERM and SIGINT set `stop`. Leaving the block shuts down in order.

    An `offline` service answers only the `limen` command.
    """
    cv2.setNumThreads(1)
    is_installed = settings_file == layout.SETTINGS
    backups = layout.BACKUPS if is_installed else None
    stop, notifier = trio.Event(), Notifier()
    with (
        trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals,
        open_device(settings, BackupPaths(settings_file, backups)) as device,
        listen_control(Path(settings.data)) as control,
    ):
        endpoints, addresses = ([], {}) if offline else await _open_ports(settings)
        endpoints += map(Endpoint, control)
        streams = Streams(device)
        app = create_app(device, streams, lambda: is_installed and layout.UPGRADE_PENDING.exists())
        server = Server(app, settings.limits.silent_client_seconds, device.metrics)
        urls = " and ".join(f"{scheme}://{at}" for scheme, at in addresses.items())

        def status() -> str:
            problem = device.vision.problem or device.folder.problem
            return f"STATUS={problem or f'Listening on {urls}'}"

        device.vision.on_progress = notifier.pipeline_progressed
        device.vision.on_problem_change = device.storage.on_change = lambda: notifier.send(status())

        async def stop_on_signal() -> None:
            await anext(signals)
            stop.set()

        async with trio.open_nursery() as background:
            background.start_soon(stop_on_signal)
            background.start_soon(device.containment.run, "streams", streams.monitor)
            await background.start(device.run, offline)
            if settings.announce and addresses:
                announce = partial(_announce, settings, addresses)
                background.start_soon(device.containment.run, "mDNS", announce)
            async with trio.open_nursery() as serving:
                serving.start_soon(server.serve, endpoints, stop)
                log.info("Listening on %s, with data in %s", urls or "no port", settings.data)
                notifier.send("READY=1", status())
                yield Service(device, addresses, stop)
                log.info("Stopping.")
                notifier.send("STOPPING=1")
                streams.close_all()
                stop.set()
            background.cancel_scope.cancel()


async def serve(settings: Settings, settings_file: Path | None, offline: bool) -> None:
    async with running_service(settings, settings_file, offline=offline) as service:
        await service.stop.wait()


async def _open_ports(settings: Settings) -> tuple[list[Endpoint], dict[str, str]]:
    listeners, address = await listen_tcp(settings.listen)
    endpoints, addresses = list(map(Endpoint, listeners)), {"http": address}
    if settings.tls:
        context = tls_context(settings.tls)
        listeners, addresses["https"] = await listen_tcp(settings.tls.listen)
        endpoints += [Endpoint(listener, context) for listener in listeners]
    return endpoints, addresses


async def _announce(settings: Settings, addresses: dict[str, str]) -> None:
    from provisioning.service import mdns

    properties = {"version": VERSION}
    if "https" in addresses:
        properties["https"] = str(host_and_port(addresses["https"])[1])
    await mdns.announce(settings.title, *host_and_port(addresses["http"]), properties)
