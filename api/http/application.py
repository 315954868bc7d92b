"""Quart's application, changed to cope with any `Host` header, and with none."""

from quart.wrappers.base import BaseRequestWebsocket
from quart_trio import QuartTrio
from quart_trio.wrappers import TrioRequest, TrioWebsocket
from werkzeug.routing import MapAdapter
from werkzeug.utils import cached_property


def own_address(call: BaseRequestWebsocket) -> tuple[str, int | None]:
    """The address that a request came to, as a URL writes it, and the port."""
    address, port = call.scope.get("server") or ("localhost", None)
    address = address.removeprefix("::ffff:").partition("%")[0]
    return f"[{address}]" if ":" in address else address, port


def _host_of(call: BaseRequestWebsocket) -> str:
    """Werkzeug's is empty for HTTP/1.0 without the header, and for a name such as `limen_door`."""
    if not (host := call.headers.get("Host", "")):
        address, port = own_address(call)
        host = f"{address}:{port}" if port else address
    return host.removesuffix(":443" if call.is_secure else ":80")


class _Request(TrioRequest):
    """A request whose `host` is never empty."""

    host = cached_property(_host_of)


class _Websocket(TrioWebsocket):
    """A WebSocket whose `host` is never empty."""

    host = cached_property(_host_of)


class Application(QuartTrio):
    """Routes by the path and the method alone. Quart would crash on a host that is no DNS name."""

    request_class = _Request
    websocket_class = _Websocket

    def create_url_adapter(self, request: BaseRequestWebsocket | None) -> MapAdapter | None:
        if request is None:
            return None
        return self.url_map.bind(
            "", url_scheme=request.scheme, default_method=request.method, path_info=request.path
        )
