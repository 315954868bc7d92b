"""Asks the local networks for ONVIF cameras, by WS-Discovery.

The library writes and reads the messages. Its own sockets are not used, as they do not tell who
sent an answer, and that is the only address of a camera that can be trusted.
"""

import ipaddress
import socket
import time
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import unquote

import ifaddr
from wsdiscovery import QName
from wsdiscovery.actions import NS_ACTION_PROBE_MATCH, constructProbe
from wsdiscovery.message import createSOAPMessage, parseSOAPMessage

from appliance.discovery.addresses import Location
from appliance.discovery.messages import MAX_ADDRESSES, MAX_CAMERAS_FOUND, FoundCamera, shown
from appliance.errors import Unusable

_GROUP = "239.255.255.250", 3702
_ROUNDS = 3  # A datagram may be lost, so the probe is repeated.
# Older cameras answer to the first, and newer ones may answer only to the second.
_TYPES = (
    QName("http://www.onvif.org/ver10/network/wsdl", "NetworkVideoTransmitter", "dn"),
    QName("http://www.onvif.org/ver10/device/wsdl", "Device", "tds"),
)
_SCOPE = "onvif://www.onvif.org/"


def search(seconds: float) -> list[FoundCamera]:
    found: dict[str, FoundCamera] = {}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        for _ in range(_ROUNDS):
            _send_probes(udp)
            deadline = time.monotonic() + seconds / _ROUNDS
            while (left := deadline - time.monotonic()) > 0 and len(found) < MAX_CAMERAS_FOUND:
                udp.settimeout(left)
                with suppress(TimeoutError):
                    datagram, (sender, _) = udp.recvfrom(0xFFFF)
                    for camera in cameras_in(datagram, sender):
                        found.setdefault(min(camera.addresses), camera)
    cameras = list(found.values())[:MAX_CAMERAS_FOUND]
    return sorted(cameras, key=lambda each: (ipaddress.ip_address(each.host), each.addresses))


def cameras_in(datagram: bytes, sender: str) -> Iterator[FoundCamera]:
    """Nothing, if it is not an ONVIF device's answer."""
    if b"<!DOCTYPE" in datagram or b"\0" in datagram.rstrip(b"\0"):
        return  # Entities could expand without end, and UTF-16 would hide them.
    try:
        envelope = parseSOAPMessage(datagram.rstrip(b"\0").decode(errors="replace"), sender)
    except (IndexError, AttributeError, RecursionError):  # It takes every element for granted.
        return
    if envelope is None or envelope.getAction() != NS_ACTION_PROBE_MATCH:
        return
    for match in envelope.getProbeResolveMatches():
        scopes = [each.getValue() for each in match.getScopes()]
        kinds = [each.getNamespace() for each in match.getTypes()]
        if not any("onvif.org" in each for each in scopes + kinds):
            continue  # Printers and computers answer too.
        stated = [each for each in map(Location.parse, match.getXAddrs()) if each and each.is_http]
        stated.sort(key=lambda each: each.host != sender)
        addresses = list(dict.fromkeys(each.on(sender).url() for each in stated)) or [sender]
        name, model, place = (_scope(scopes, key) for key in ("name", "hardware", "location"))
        yield FoundCamera(sender, addresses[:MAX_ADDRESSES], name, model, place)


def _scope(scopes: list[str], key: str) -> str:
    prefix = f"{_SCOPE}{key}/"
    values = (each.removeprefix(prefix) for each in scopes if each.startswith(prefix))
    return shown(unquote(next(values, "")))


def _send_probes(udp: socket.socket) -> None:
    every = (ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips)
    is_sent = False
    for address in (ip for ip in every if isinstance(ip, str) and not ip.startswith("127.")):
        with suppress(OSError):  # The interface is down, or is a tunnel without multicast.
            udp.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))
            for kind in _TYPES:
                udp.sendto(createSOAPMessage(constructProbe([kind], None)).encode(), _GROUP)
            is_sent = True
    if not is_sent:
        raise Unusable("This device is on no network that it could search.")
