"""Cameras, and their MJPEG streams."""

from collections.abc import AsyncIterator
from contextlib import ExitStack
from typing import Any

from quart import Blueprint, Response, request
from quart.wrappers.response import ResponseBody
from werkzeug.exceptions import NotAcceptable

from api.access import requires
from api.context import device, streams
from api.query import current_query
from api.smilart.options import FRAME_SIZES
from api.smilart.sockets import new_stream
from api.smilart.views import CameraView, media_type, vendor_json
from appliance.access.roles import Role
from appliance.cameras.camera import Camera
from pipeline.geometry import Size

routes = Blueprint("cameras", __name__)
_BOUNDARY = "limen-frame"


@routes.get("/cameras")
@requires(Role.VIEWER)
async def list_cameras() -> Response:
    brief, full = media_type("cameras"), media_type("cameras_info")
    accepted = request.accept_mimetypes
    bare = type(accepted)([(kind.partition(";")[0], quality) for kind, quality in accepted])
    chosen = bare.best_match([brief, full]) if accepted else brief
    if chosen is None:
        raise NotAcceptable(f"Accept {brief} or {full}.")
    if chosen == brief:
        response = vendor_json("cameras", [camera.id for camera in device().cameras])
    else:
        response = vendor_json("cameras_info", [CameraView.of(each) for each in device().cameras])
    response.vary.add("Accept")
    return response


@routes.get("/cameras/<id:camera_id>")
@routes.get("/camera/<id:camera_id>")
@requires(Role.VIEWER)
async def get_camera(camera_id: str) -> Response:
    return vendor_json("camera_info", CameraView.of(device().cameras.get(camera_id)))


@routes.get("/cameras/<id:camera_id>/mjpeg")
@routes.get("/camera/<id:camera_id>/mjpeg")
@requires(Role.VIEWER, stream=True)
async def stream_mjpeg(camera_id: str) -> Response:
    camera, query = device().cameras.get(camera_id), current_query()
    # Other keys are let be: pages add one to an <img> to get past caches.
    body = _Mjpeg(camera, query.choice("resolution", FRAME_SIZES, None), query.integer("max_fps"))
    streams().check_room()
    response = Response(
        body if request.method == "GET" else b"",
        content_type=f"multipart/x-mixed-replace; boundary={_BOUNDARY}",
    )
    del response.headers["Content-Length"]
    response.timeout = None  # Quart would end it silently after 60 s.
    return response


class _Mjpeg(ResponseBody):
    def __init__(self, camera: Camera, bounds: Size | None, per_second: int | None) -> None:
        self._camera, self._bounds, self._per_second = camera, bounds, per_second
        self._streams, self._stream = streams(), new_stream(camera, answers_pings=False)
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
