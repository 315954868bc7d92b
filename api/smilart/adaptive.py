"""The routes that switch adaptive verification on and off, and delete its samples."""

from msgspec import Struct
from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from api.http.uploads import Json
from appliance.settings.roles import Role
from limen_client.wire import media_type

routes = Blueprint("adaptive", __name__)


class AdaptiveConfig(Struct):
    """Whether successful verifications may add sample photos, which help later ones."""

    active: bool


@routes.get("/av/config")
@requires(Role.OPERATOR)
@operation(media=media_type("av.config"))
async def get_config() -> AdaptiveConfig:
    """Say whether adaptive verification is on."""
    return AdaptiveConfig(device().adaptive.active)


@routes.post("/av/config")
@requires(Role.OPERATOR)
@operation(media=media_type("av.config"))
async def set_config(body: Json[AdaptiveConfig]) -> AdaptiveConfig:
    """Turn adaptive verification on or off."""
    config = await body.read()
    await device().adaptive.switch(active=config.active)
    return config


@routes.delete("/av/photos")
@routes.delete("/av/photos/persons/<id:person_id>")
@routes.delete("/av/photos/cameras/<id:camera>")
@requires(Role.OPERATOR)
@operation()
async def remove_samples(person_id: str | None = None, camera: str | None = None) -> None:
    """Delete the photos that adaptive verification took: all, a person's, or a camera's."""
    await device().adaptive.forget(person_id=person_id, camera=camera)
