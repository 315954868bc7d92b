"""The routes that list, create and revoke device tokens."""

from msgspec import Struct
from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from api.http.uploads import Json
from appliance.settings.roles import Role

routes = Blueprint("tokens", __name__)


class NewToken(Struct, forbid_unknown_fields=True):
    """A request for a device token: a name that no other token has, and the role to give it.

    The role `kiosk`, and no other, needs the ids of the `cameras` on which it may verify.
    """

    name: str
    role: Role
    cameras: list[str] | None = None


class IssuedToken(Struct):
    """The secret of a new device token. It cannot be shown again."""

    token: str


class ListedToken(Struct, rename="camel", omit_defaults=True):
    """A device token without its secret. `createdAt` is in Unix ms. Only a kiosk has `cameras`."""

    name: str
    role: Role
    created_at: int
    cameras: list[str] | None = None


@routes.get("/api/device/tokens")
@requires(Role.ADMIN)
@operation()
async def list_tokens() -> list[ListedToken]:
    """List the tokens, without their secrets."""
    tokens = await device().tokens.all()
    return [ListedToken(t.name, t.role, t.created_at, t.cameras) for t in tokens]


@routes.post("/api/device/tokens")
@requires(Role.ADMIN)
@operation(201, 409)
async def create_token(body: Json[NewToken]) -> IssuedToken:
    """Make a token. It cannot be shown again."""
    new = await body.read()
    return IssuedToken(await device().tokens.create(new.name, new.role, cameras=new.cameras))


@routes.delete("/api/device/tokens/<id:name>")
@requires(Role.ADMIN)
@operation(404)
async def revoke_token(name: str) -> None:
    """Revoke a token, and end its sessions and streams."""
    await device().tokens.revoke(name)
