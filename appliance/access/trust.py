"""Roles for trusted networks, and the checks that stop a foreign web page from using them."""

import ipaddress
import socket
from urllib.parse import urlsplit

from appliance.errors import Forbidden
from appliance.settings.roles import Role
from appliance.settings.schema import AccessSettings


class NetworkTrust:
    """Decides which client addresses, host names and page origins the device trusts."""

    def __init__(self, settings: AccessSettings) -> None:
        self._networks = settings.networks()
        own = socket.gethostname().lower()
        self._hosts = {"localhost", own, f"{own}.local", *map(str.lower, settings.allowed_hosts)}
        self._origins = {origin.lower().rstrip("/") for origin in settings.allowed_origins}

    def role_of(self, address: str) -> Role | None:
        """The role of the narrowest listed network that holds `address`."""
        peer = ipaddress.ip_address(address)
        peer = getattr(peer, "ipv4_mapped", None) or peer
        containing = [network for network in self._networks if peer in network]
        return self._networks[max(containing, key=lambda n: n.prefixlen)] if containing else None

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
