"""Gives a handler the device, the open streams, and facts about the current request."""

from typing import TYPE_CHECKING
from urllib.parse import quote

from quart import current_app, has_websocket_context, request, websocket
from quart.wrappers.base import BaseRequestWebsocket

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


def peer_address() -> str:
    """Empty on the control socket."""
    peer = caller().scope.get("client")
    return peer[0] if peer else ""


def origin() -> str:
    """How the caller has reached the device, for absolute URLs."""
    return f"{request.scheme}://{quote(request.host, safe=':[]', errors='replace')}"
