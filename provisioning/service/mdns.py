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
class Found:
    name: str
    version: str
    urls: list[str]


def lan_addresses() -> list[str]:
    """This machine's IPv4 addresses, less loopback."""
    every = (ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips)
    return sorted(ip for ip in every if isinstance(ip, str) and not ip.startswith("127."))


async def announce(name: str, host: str, port: int, facts: Mapping[str, str]) -> None:
    """Until cancelled. It follows the addresses, which at boot may not have been given out yet."""
    responder: Zeroconf | None = None
    announced: list[str] = []
    try:
        while True:
            addresses = [ip for ip in lan_addresses() if host in (ip, "0.0.0.0", "::")]
            if addresses != announced:
                if responder:
                    await trio.to_thread.run_sync(responder.close)
                responder = await trio.to_thread.run_sync(_register, name, addresses, port, facts)
                announced = addresses
            await trio.sleep(_CHECK_SECONDS)
    finally:
        if responder:
            with trio.CancelScope(shield=True):
                await trio.to_thread.run_sync(responder.close)


def _register(
    name: str, addresses: list[str], port: int, facts: Mapping[str, str]
) -> Zeroconf | None:
    if not addresses:
        return None
    # Fresh Pis are all called raspberrypi, so the names on the wire are made from the address.
    tag = hashlib.sha256(f"{addresses}{port}".encode()).hexdigest()[:8]
    info = ServiceInfo(
        SERVICE_TYPE,
        f"Limen {tag}.{SERVICE_TYPE}",
        port,
        properties={**facts, "name": name},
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


def discover(seconds: float) -> list[Found]:
    names: set[str] = set()
    with Zeroconf() as zeroconf:
        browser = ServiceBrowser(
            zeroconf, SERVICE_TYPE, handlers=[lambda name, **_: names.add(name)]
        )
        time.sleep(seconds)
        browser.cancel()
        answers = [zeroconf.get_service_info(SERVICE_TYPE, name, 1000) for name in names]
    return sorted((_found(info) for info in answers if info), key=lambda f: (f.name, f.urls))


def _found(info: ServiceInfo) -> Found:
    def fact(key: str) -> str:
        # Anyone on the LAN can say anything, so nothing that steers a terminal gets through.
        text = (info.properties.get(key.encode()) or b"").decode(errors="replace")
        return "".join(filter(str.isprintable, text))

    ports = [("http", str(info.port)), ("https", fact("https"))]
    hosts = [f"[{ip}]" if ":" in ip else ip for ip in info.parsed_addresses()]
    urls = [f"{scheme}://{host}:{port}" for host in hosts for scheme, port in ports if port]
    return Found(fact("name"), fact("version"), urls)
