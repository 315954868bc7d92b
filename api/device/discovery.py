"""Finding cameras and their streams. A route that makes the device send is a POST."""

import trio
from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from api.http.uploads import Json
from appliance.discovery.attached import AttachedCamera, attached_cameras
from appliance.discovery.messages import (
    CameraLogin,
    CameraStreams,
    FoundCamera,
    Search,
    StreamPicture,
    StreamSource,
)
from appliance.settings.roles import Role

routes = Blueprint("device_discovery", __name__)


@routes.get("/api/device/discovery/attached")
@requires(Role.ADMIN)
@operation()
async def list_attached_cameras() -> list[AttachedCamera]:
    """List the USB cameras and camera modules that are plugged into the device."""
    return await trio.to_thread.run_sync(attached_cameras)


@routes.post("/api/device/discovery/search")
@requires(Role.ADMIN)
@operation(429)
async def search_cameras(body: Json[Search]) -> list[FoundCamera]:
    """Search the device's own networks for ONVIF cameras."""
    return await device().discovery.search(await body.read())


@routes.post("/api/device/discovery/streams")
@requires(Role.ADMIN)
@operation(429)
async def list_camera_streams(body: Json[CameraLogin]) -> CameraStreams:
    """Log in to an ONVIF camera, and list its streams."""
    return await device().discovery.streams(await body.read())


@routes.post("/api/device/discovery/picture")
@requires(Role.ADMIN)
@operation(429)
async def take_stream_picture(body: Json[StreamSource]) -> StreamPicture:
    """Take one picture from a stream, without adding it as a camera."""
    return await device().discovery.picture(await body.read())
