"""Serves the console's files and the OpenAPI document. None holds any of the device's data."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import trio
from quart import Blueprint, Response, current_app

from api.http.access import public
from api.http.context import base_path
from api.http.contracts import Contract
from api.http.downloads import not_modified, revalidated
from api.http.operations import operation
from appliance.errors import NotFound
from appliance.support.shares import thread_limiter

routes = Blueprint("console", __name__)
_FOLDER = Path(__file__).with_name("static")
_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
    ".html": "text/html",
}

# For every page that the device sends.
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; "
    "media-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'"
)


@routes.get("/")
@public
@operation(200, 304, media="text/html")
async def console() -> Response:
    """Open the console."""
    return _file("index.html")


@routes.get("/reference")
@public
@operation(200, 304, media="text/html")
async def reference() -> Response:
    """Open this reference."""
    return _file("reference.html")


@routes.get("/console/<id:name>")
@public
@operation(200, 304, media=tuple(_TYPES.values()))
async def asset(name: str) -> Response:
    """Download one of the console's files."""
    return _file(name)


@routes.get("/openapi.json")
@public
@operation()
async def openapi() -> dict[str, Any]:
    """Describe every route, in OpenAPI 3.1."""
    describe = current_app.extensions["openapi"]
    document: dict[str, Any] = await trio.to_thread.run_sync(describe, limiter=thread_limiter())
    return {**document, "servers": [{"url": base_path()}]} if base_path() else document


@cache
def _files() -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in _FOLDER.iterdir() if path.suffix in _TYPES}


def _file(name: str) -> Response:
    if (content := _files().get(name)) is None:
        raise NotFound("The console has no such file.")
    tag, kind = hashlib.sha256(content).hexdigest()[:20], _TYPES[Path(name).suffix]
    headers = revalidated(tag) | {"Content-Type": f"{kind}; charset=utf-8"}
    return not_modified(tag) or Response(content, headers=headers)


CONSOLE = Contract("Device", "", [routes])
