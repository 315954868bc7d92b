"""Gives a handler the device, the open streams, and facts about the current request."""

from typing import TYPE_CHECKING
from urllib.parse import quote

from quart import current_app, has_websocket_context, request, websocket
from quart.wrappers.base import BaseRequestWebsocket

from api.http import forwarding
from appliance.device import Device

if TYPE_CHECKING:
    from api.http.streams import Streams


def device() -> Device:
    found: Device = current_app.extensions["device"]
    return found


def streams() -> "Streams":
    found: Streams = current_app.extensions["streams"]
    return found


def caller() -> BaseRequestWebsocket:
    """The request or the WebSocket that is being handled."""
    return websocket if has_websocket_context() else request


def socket_address() -> str:
    """The other end of the connection, which may be a proxy. Empty on the control socket."""
    peer = caller().scope.get("client")
    return peer[0] if peer else ""


def peer_address() -> str:
    """The caller's address: the one that a trusted proxy has named, or else the socket's."""
    forwarded = caller().headers.getlist("X-Forwarded-For")
    return device().trust.client_behind(socket_address(), forwarded) or socket_address()


def is_https() -> bool:
    """For the caller, whose TLS may have ended at a proxy."""
    return forwarding.scheme(caller().headers, caller().scheme) == "https"


def base_path() -> str:
    """The sub-path at which a proxy serves the device, such as `/limen`, or else empty."""
    return forwarding.prefix(caller().headers)


def base_url() -> str:
    """How the caller has reached the device, for absolute URLs."""
    host = forwarding.host(request.headers) or quote(request.host, safe=":[]", errors="replace")
    return f"{'https' if is_https() else 'http'}://{host}{base_path()}"
