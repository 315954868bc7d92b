"""Adding, changing, pausing and removing cameras."""

from typing import Any

from quart import Blueprint, Response

from api import replies
from api.access import requires
from api.context import device
from api.uploads import json_body
from appliance.access.roles import Role
from appliance.cameras.camera import Camera

routes = Blueprint("device_cameras", __name__)
_CAMERA = "/api/device/cameras/<id:camera_id>"


def describe(camera: Camera) -> dict[str, Any]:
    health = camera.health
    return {
        "id": camera.id,
        "settings": camera.settings.shown(),
        "running": health.running,
        "frameSize": health.size if health.running else None,
        "fps": round(health.fps, 1) if health.running else 0,
        "problem": health.problem,
    }


@routes.get("/api/device/cameras")
@requires(Role.ADMIN)
async def list_cameras() -> Response:
    return replies.json([describe(camera) for camera in device().cameras])


@routes.get(_CAMERA)
@requires(Role.ADMIN)
async def get_camera(camera_id: str) -> Response:
    return replies.json(describe(device().cameras.get(camera_id)))


@routes.put(_CAMERA)
@requires(Role.ADMIN)
async def put_camera(camera_id: str) -> Response:
    camera, is_new = await device().cameras.put(camera_id, await json_body(dict[str, Any]))
    return replies.json(describe(camera), status=201 if is_new else 200)


@routes.patch(_CAMERA)
@requires(Role.ADMIN)
async def change_camera(camera_id: str) -> Response:
    camera = await device().cameras.change(camera_id, await json_body(dict[str, Any]))
    return replies.json(describe(camera))


@routes.delete(_CAMERA)
@requires(Role.ADMIN)
async def remove_camera(camera_id: str) -> Response:
    await device().cameras.remove(camera_id)
    return replies.empty()
