"""Roles for trusted networks, and the checks that stop a foreign web page from using them."""

import ipaddress
import logging
import re
import socket
from collections.abc import Sequence
from urllib.parse import urlsplit

from appliance.errors import Forbidden
from appliance.settings.roles import Role
from appliance.settings.schema import AccessSettings

log = logging.getLogger(__name__)

Address = ipaddress.IPv4Address | ipaddress.IPv6Address
MAX_HOPS = 16
_WITH_PORT = re.compile(r"\[(.*)\](?::\d+)?|([^:]*):\d+")


class NetworkTrust:
    """Decides which client addresses, proxies, host names and page origins the device trusts."""

    def __init__(self, settings: AccessSettings) -> None:
        self._networks, self._proxies = settings.networks(), settings.proxies()
        self._has_warned = False
        own = socket.gethostname().lower()
        self._hosts = {"localhost", own, f"{own}.local", *map(str.lower, settings.allowed_hosts)}
        self._origins = {origin.lower().rstrip("/") for origin in settings.allowed_origins}

    def role_of(self, address: str) -> Role | None:
        """The role of the narrowest listed network that holds `address`."""
        peer = _parsed(address)
        containing = [network for network in self._networks if peer and peer in network]
        return self._networks[max(containing, key=lambda n: n.prefixlen)] if containing else None

    def is_proxy(self, address: str) -> bool:
        peer = _parsed(address) if self._proxies else None
        return peer is not None and any(peer in network for network in self._proxies)

    def client_behind(self, peer: str, forwarded_for: Sequence[str]) -> str | None:
        """The client's address, if `peer` is a trusted proxy that names one in X-Forwarded-For.

        Each proxy appends the address that it saw. So the last one that is no trusted proxy is the
        client, and all before it are the client's own words.
        """
        if not self.is_proxy(peer):
            return None
        for hop in reversed(",".join(forwarded_for).split(",")[-MAX_HOPS:]):
            if (client := _parsed(hop)) is None:
                return None
            if not self.is_proxy(str(client)):
                break
        return str(client)

    def warn_of_proxy(self, address: str, role: Role) -> None:
        """Once in a run, for a proxy that is not listed as one and lends its role to everyone."""
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "%s seems to be a proxy, and is in access.trusted_networks. So everyone who can "
                "reach it has the role %s. If it is your proxy, add it to access.trusted_proxies.",
                address,
                role.value,
            )

    def allows_origin(self, origin: str) -> bool:
        return origin.lower() in self._origins

    def is_own_name(self, name: str) -> bool:
        return name.rstrip(".") in self._hosts

    def check_host(self, host: str) -> None:
        """Refuses an unknown host name, as DNS rebinding would make a foreign page look ours."""
        try:
            name = (urlsplit(f"//{host}").hostname or "localhost").rstrip(".")
            if name not in self._hosts:
                ipaddress.ip_address(name)
        except ValueError:
            raise Forbidden(
                f"This device is not known as {host!a}. Use its address, send a token, or add the "
                "name to access.allowed_hosts."
            ) from None

    def check_origin(self, host: str, origin: str | None, fetch_site: str | None) -> None:
        """Refuses a request from a page of a foreign origin.

        `fetch_site` is Sec-Fetch-Site, which reveals an <img> that sends no Origin.
        """
        if origin is None:
            foreign = fetch_site in ("cross-site", "same-site")
        else:
            own = origin.lower() in (f"http://{host.lower()}", f"https://{host.lower()}")
            foreign = not own and not self.allows_origin(origin)
        if foreign:
            raise Forbidden(
                "A page from another origin must send a token, or be in access.allowed_origins."
            )


def _parsed(text: str) -> Address | None:
    """Some proxies add a port. A zone is dropped, as it could be any text."""
    if found := _WITH_PORT.fullmatch(text := text.strip()):
        text = found[1] or found[2] or ""
    try:
        address = ipaddress.ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address
