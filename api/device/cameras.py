"""Adding, changing, pausing and removing cameras."""

from typing import Any, Self

from msgspec import UNSET, Struct, UnsetType
from quart import Blueprint

from api.device import aiming
from api.http.access import requires
from api.http.context import device
from api.http.operations import Reply, operation
from api.http.uploads import Json
from appliance.cameras.camera import Camera
from appliance.settings.roles import Role
from appliance.settings.schema import LivenessRule, SleepRule, StrictnessName
from appliance.settings.zones import AreaList, FaceSize
from pipeline.geometry import Size

routes = Blueprint("device_cameras", __name__)
routes.register_blueprint(aiming.routes)
_CAMERA = "/api/device/cameras/<id:camera_id>"


class CameraFields(Struct, forbid_unknown_fields=True):
    """A camera's settings. A new one needs `url`, whose password is never shown again."""

    url: str | UnsetType = UNSET
    active: bool | UnsetType = UNSET
    liveness: LivenessRule | UnsetType = UNSET
    size: str | UnsetType | None = UNSET
    fps: float | UnsetType | None = UNSET
    rotation: int | UnsetType | None = UNSET
    mirror: bool | UnsetType | None = UNSET
    min_strictness: StrictnessName | UnsetType = UNSET
    aspect: str | UnsetType | None = UNSET
    ca: str | UnsetType | None = UNSET
    verify: bool | UnsetType | None = UNSET
    substream: str | UnsetType | None = UNSET
    sleep: SleepRule | UnsetType | None = UNSET
    hardware_decoding: bool | UnsetType | None = UNSET
    ignore: AreaList | UnsetType = UNSET
    privacy_masks: AreaList | UnsetType = UNSET
    min_face_size: FaceSize | UnsetType = UNSET


class _Settings(Json[CameraFields]):
    """A request body that is documented as `CameraFields`, but read as a plain dictionary."""

    async def given(self) -> dict[str, Any]:
        """Not validated here, because the parser of settings gives better error messages."""
        return await Json(dict[str, Any]).read()


class CameraState(Struct, rename="camel"):
    """A camera's settings and health. `problem` says why it delivers no frames."""

    id: str
    settings: CameraFields
    running: bool
    frame_size: Size | None
    fps: float
    problem: str | None
    asleep: bool
    substream_problem: str | None

    @classmethod
    def of(cls, camera: Camera) -> Self:
        health, shown = camera.health, CameraFields(**camera.settings.shown())
        size, fps = (health.size, round(health.fps, 1)) if health.running else (None, 0)
        return cls(
            camera.id,
            shown,
            health.running,
            size,
            fps,
            health.problem,
            health.asleep,
            health.substream_problem,
        )


@routes.get("/api/device/cameras")
@requires(Role.ADMIN)
@operation()
async def list_cameras() -> list[CameraState]:
    """List the cameras, with their settings and health."""
    return [CameraState.of(camera) for camera in device().cameras]


@routes.get(_CAMERA)
@requires(Role.ADMIN)
@operation(404)
async def get_camera(camera_id: str) -> CameraState:
    """Read a camera's settings and health."""
    return CameraState.of(device().cameras.get(camera_id))


@routes.put(_CAMERA)
@requires(Role.ADMIN)
@operation(200, 201, 409)
async def put_camera(camera_id: str, body: _Settings) -> Reply[CameraState]:
    """Add or replace a camera. It keeps those of its zones that the body does not name."""
    camera, is_new = await device().cameras.put(camera_id, await body.given())
    return Reply(CameraState.of(camera), status=201 if is_new else 200)


@routes.patch(_CAMERA)
@requires(Role.ADMIN)
@operation(404)
async def change_camera(camera_id: str, body: _Settings) -> CameraState:
    """Change some of a camera's settings. `active` pauses and resumes it."""
    return CameraState.of(await device().cameras.change(camera_id, await body.given()))


@routes.delete(_CAMERA)
@requires(Role.ADMIN)
@operation(404)
async def remove_camera(camera_id: str) -> None:
    """Remove a camera, and close its streams."""
    await device().cameras.remove(camera_id)
