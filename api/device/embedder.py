"""The route that chooses the embedder."""

from msgspec import Struct
from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from api.http.uploads import Json
from appliance.embedders.service import EmbedderState
from appliance.settings.roles import Role

routes = Blueprint("embedder", __name__)


class EmbedderChoice(Struct, forbid_unknown_fields=True):
    """The embedder to use: `sface`, or an added one that has been calibrated.

    With `force`, the switch does not wait for people whose photos it cannot embed.
    """

    name: str
    force: bool = False


@routes.put("/api/device/embedder")
@requires(Role.ADMIN)
@operation(404, 409)
async def choose_embedder(body: Json[EmbedderChoice]) -> EmbedderState:
    """Start the switch to an embedder. `GET /api/device` shows how far it has come."""
    choice = await body.read()
    await device().embedders.use(choice.name, force=choice.force)
    return await device().embedders.state()
