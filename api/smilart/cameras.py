"""Cameras, and their MJPEG streams."""

from collections.abc import AsyncIterator
from contextlib import ExitStack
from typing import Any

from quart import Blueprint, Response, request
from quart.wrappers.response import ResponseBody
from werkzeug.exceptions import NotAcceptable

from api.http.access import requires
from api.http.context import device, streams
from api.http.negotiation import preferred
from api.http.operations import Reply, operation
from api.http.query import Params
from api.smilart import views
from api.smilart.options import FRAME_SIZES, MjpegQuery
from api.smilart.sockets import new_stream
from appliance.cameras.camera import Camera
from appliance.settings.roles import Role
from limen_client import wire
from pipeline.geometry import Size

routes = Blueprint("cameras", __name__)
_BOUNDARY = "limen-frame"
_BRIEF, _FULL = wire.media_type("cameras"), wire.media_type("cameras_info")


@routes.get("/cameras")
@requires(Role.VIEWER)
@operation(406, media=(_BRIEF, _FULL))
async def list_cameras() -> Reply[list[str]] | Reply[list[wire.Camera]]:
    """List the cameras: their ids, or by `Accept` their states."""
    chosen, vary = preferred([_BRIEF, _FULL]), {"Vary": "Accept"}
    if chosen is None:
        raise NotAcceptable(f"Accept {_BRIEF} or {_FULL}.")
    if chosen == _BRIEF:
        return Reply([camera.id for camera in device().cameras], vary)
    return Reply([views.of_camera(each) for each in device().cameras], vary, media_type=_FULL)


@routes.get("/cameras/<id:camera_id>")
@routes.get("/camera/<id:camera_id>")
@requires(Role.VIEWER)
@operation(media=wire.media_type("camera_info"))
async def get_camera(camera_id: str) -> wire.Camera:
    """Read a camera's state."""
    return views.of_camera(device().cameras.get(camera_id))


@routes.get("/cameras/<id:camera_id>/mjpeg")
@routes.get("/camera/<id:camera_id>/mjpeg")
@requires(Role.VIEWER, stream=True)
@operation(429, media="multipart/x-mixed-replace")
async def stream_mjpeg(camera_id: str, query: Params[MjpegQuery]) -> Response:
    """Watch a camera. Other parameters are let be, as pages add one to get past caches."""
    camera, params = device().cameras.get(camera_id), query.read()
    body = _Mjpeg(camera, FRAME_SIZES[params.resolution], params.max_fps)
    streams().check_room()
    response = Response(
        body if request.method == "GET" else b"",
        content_type=f"multipart/x-mixed-replace; boundary={_BOUNDARY}",
    )
    del response.headers["Content-Length"]
    response.headers["X-Accel-Buffering"] = "no"  # nginx would hold back the end of each frame.
    response.timeout = None  # Quart would end it silently after 60 s.
    return response


class _Mjpeg(ResponseBody):
    """An endless response body that sends each frame of a camera as one multipart JPEG."""

    def __init__(self, camera: Camera, bounds: Size | None, per_second: int | None) -> None:
        self._camera, self._bounds, self._per_second = camera, bounds, per_second
        self._streams, self._stream = streams(), new_stream(camera, is_websocket=False)
        self._open = ExitStack()

    async def __aenter__(self) -> AsyncIterator[bytes]:
        self._open.enter_context(self._streams.holding(self._stream))
        self._frames = self._open.enter_context(self._camera.viewed(self._per_second))
        return self

    async def __aexit__(self, *failure: Any) -> Any:
        return self._open.__exit__(*failure)

    def __aiter__(self) -> AsyncIterator[bytes]:
        return self

    async def __anext__(self) -> bytes:
        while (jpeg := await (await self._frames.get()).jpeg(self._bounds)) is None:
            pass
        head = f"--{_BOUNDARY}\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg.data)}"
        return b"".join([head.encode(), b"\r\n\r\n", jpeg.data, b"\r\n"])
