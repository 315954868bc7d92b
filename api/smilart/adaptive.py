"""Adaptive verification."""

from msgspec import Struct
from quart import Blueprint, Response

from api import replies
from api.access import requires
from api.context import device
from api.smilart.views import vendor_json
from api.uploads import json_body
from appliance.access.roles import Role

routes = Blueprint("adaptive", __name__)


class Config(Struct):
    active: bool


@routes.get("/av/config")
@requires(Role.OPERATOR)
async def get_config() -> Response:
    return vendor_json("av.config", Config(device().adaptive.active))


@routes.post("/av/config")
@requires(Role.OPERATOR)
async def set_config() -> Response:
    config = await json_body(Config)
    await device().adaptive.switch(active=config.active)
    return vendor_json("av.config", config)


@routes.delete("/av/photos")
@routes.delete("/av/photos/persons/<id:person_id>")
@routes.delete("/av/photos/cameras/<id:camera>")
@requires(Role.OPERATOR)
async def remove_samples(person_id: str | None = None, camera: str | None = None) -> Response:
    await device().adaptive.forget(person_id=person_id, camera=camera)
    return replies.empty()
