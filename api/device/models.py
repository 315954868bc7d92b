"""The routes that list and remove added models. Only the `limen` command can add one."""

from typing import Self

from msgspec import Struct
from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from appliance.models.store import LIVENESS, StoredModel
from appliance.settings.roles import Role
from pipeline.models.description import Use

routes = Blueprint("models", __name__)


class ListedModel(Struct):
    """An added model. `source` is the file that it was made from.

    `problem` says why it cannot be used. If its file is damaged, the other fields are null.
    """

    name: str
    use: Use | None = None
    source: str | None = None
    fingerprint: str | None = None
    problem: str | None = None

    @classmethod
    def of(cls, model: StoredModel) -> Self:
        if not (record := model.record):
            return cls(model.name, problem=model.problem)
        fault = device().vision.liveness_model.fault if model.name == LIVENESS else None
        return cls(model.name, record.description.use, record.source, record.fingerprint, fault)


@routes.get("/api/device/models")
@requires(Role.ADMIN)
@operation()
async def list_models() -> list[ListedModel]:
    """List the models that the site has added."""
    return await _listing()


@routes.post("/api/device/models")
@requires(Role.ADMIN)
@operation()
async def reload_models() -> list[ListedModel]:
    """Read the folder of added models again, and list them. The `limen` command calls this."""
    await device().models.reload()
    return await _listing()


@routes.delete("/api/device/models/<id:name>")
@requires(Role.ADMIN)
@operation(404, 409)
async def remove_model(name: str) -> None:
    """Remove an added model. An embedder must not be in use, and its templates are erased."""
    await device().embedders.forget(name)
    await device().models.remove(name)


async def _listing() -> list[ListedModel]:
    """It waits for the self-test of the liveness model, so that a fault is not missed."""
    vision = device().vision
    if vision.liveness_model.path and not vision.problem:
        await vision.liveness_model.wait_until_loaded()
    return [ListedModel.of(model) for model in device().models.by_name.values()]
