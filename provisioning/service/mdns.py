"""Announcing the device on the LAN, and finding others."""

import hashlib
import logging
import socket
import time
from collections.abc import Mapping
from dataclasses import dataclass

import ifaddr
import trio
from zeroconf import Error, ServiceBrowser, ServiceInfo, Zeroconf

log = logging.getLogger(__name__)

SERVICE_TYPE = "_limen._tcp.local."
_CHECK_SECONDS = 5.0


@dataclass(frozen=True)
class DiscoveredDevice:
    """A Limen that answered on the LAN, as `limen discover` lists it."""

    name: str
    version: str
    urls: list[str]


def lan_addresses() -> list[str]:
    """This machine's IPv4 addresses, less loopback."""
    every = (ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips)
    return sorted(ip for ip in every if isinstance(ip, str) and not ip.startswith("127."))


async def announce(name: str, host: str, port: int, properties: Mapping[str, str]) -> None:
    """Until cancelled. It follows the addresses, which at boot may not have been given out yet."""
    responder: Zeroconf | None = None
    announced: list[str] = []
    try:
        while True:
            addresses = [ip for ip in lan_addresses() if host in (ip, "0.0.0.0", "::")]
            if addresses != announced:
                if responder:
                    await trio.to_thread.run_sync(responder.close)
                responder = await trio.to_thread.run_sync(
                    _register, name, addresses, port, properties
                )
                announced = addresses
            await trio.sleep(_CHECK_SECONDS)
    finally:
        if responder:
            with trio.CancelScope(shield=True):
                await trio.to_thread.run_sync(responder.close)


def _register(
    name: str, addresses: list[str], port: int, properties: Mapping[str, str]
) -> Zeroconf | None:
    if not addresses:
        return None
    # Fresh Pis are all called raspberrypi, so the names on the wire are made from the address.
    tag = hashlib.sha256(f"{addresses}{port}".encode()).hexdigest()[:8]
    info = ServiceInfo(
        SERVICE_TYPE,
        f"Limen {tag}.{SERVICE_TYPE}",
        port,
        properties={**properties, "name": name},
        server=f"limen-{tag}.local.",
        addresses=[socket.inet_aton(address) for address in addresses],
    )
    responder = None
    try:
        responder = Zeroconf(addresses)
        responder.register_service(info, allow_name_change=True)
    except (OSError, Error) as error:
        log.warning("The device cannot be announced by mDNS: %r", error)
    return responder


def discover(seconds: float) -> list[DiscoveredDevice]:
    names: set[str] = set()
    with Zeroconf() as zeroconf:
        browser = ServiceBrowser(
            zeroconf, SERVICE_TYPE, handlers=[lambda name, **_: names.add(name)]
        )
        time.sleep(seconds)
        browser.cancel()
        answers = [zeroconf.get_service_info(SERVICE_TYPE, name, 1000) for name in names]
    return sorted((_to_device(info) for info in answers if info), key=lambda f: (f.name, f.urls))


def _to_device(info: ServiceInfo) -> DiscoveredDevice:
    def text_of(key: str) -> str:
        # Anyone on the LAN can say anything, so a terminal's escape codes are removed.
        text = (info.properties.get(key.encode()) or b"").decode(errors="replace")
        return "".join(filter(str.isprintable, text))

    ports = [("http", str(info.port)), ("https", text_of("https"))]
    hosts = [f"[{ip}]" if ":" in ip else ip for ip in info.parsed_addresses()]
    urls = [f"{scheme}://{host}:{port}" for host in hosts for scheme, port in ports if port]
    return DiscoveredDevice(text_of("name"), text_of("version"), urls)
