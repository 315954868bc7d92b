"""How well a camera is aimed."""

from msgspec import Struct
from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from appliance.cameras.aiming import AimCheck, judge
from appliance.cameras.camera import Camera
from appliance.settings.roles import Role
from pipeline.faces.quality import face_size
from pipeline.ipc.messages import Flaw

routes = Blueprint("aiming", __name__)
_AIMING = "/api/device/cameras/<id:camera_id>/aiming"


class FaceInView(Struct):
    """A face in the latest frame: its size in pixels, and what keeps it from being named."""

    size: int
    flaw: Flaw | None


class Aiming(Struct, rename="camel"):
    """The verdicts on a camera's last `visits`. If there are none, `advice` says what to do.

    `inView` is null unless the camera's frames are being analysed.
    """

    visits: int
    advice: str | None
    checks: list[AimCheck]
    in_view: list[FaceInView] | None


@routes.get(_AIMING)
@requires(Role.ADMIN)
@operation(404)
async def get_aiming(camera_id: str) -> Aiming:
    """Judge whether the faces that a camera has seen are large, sharp, bright and frontal."""
    camera = device().cameras.get(camera_id)
    visits, faces = camera.recent_faces.visits(), camera.recent_faces.in_view
    mirrored = camera.settings.address.options.mirror
    return Aiming(
        len(visits),
        None if visits else _how_to_get_a_face(camera),
        judge(visits, camera.health.size or (0, 0), mirrored=mirrored),
        None if faces is None else [FaceInView(int(face_size(f.face)), f.flaw) for f in faces],
    )


@routes.delete(_AIMING)
@requires(Role.ADMIN)
@operation(404)
async def restart_aiming(camera_id: str) -> None:
    """Forget the faces that a camera has seen, as after moving it."""
    device().cameras.get(camera_id).recent_faces.clear()


def _how_to_get_a_face(camera: Camera) -> str:
    if not camera.health.running:
        return "The camera sends no frames. Get it running first."
    zones = ", and that no zone leaves the face out" if any(camera.settings.zones) else ""
    return (
        "Stand where visitors will, and look where they will look. If no face is found, come "
        f"closer, and check that the picture is upright and lit{zones}."
    )
