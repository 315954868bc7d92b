"""The console's sessions: a device token becomes a cookie that scripts cannot read."""

from contextlib import suppress

from msgspec import Struct
from quart import Blueprint, request
from werkzeug.http import dump_cookie

from api.http import access
from api.http.access import Rule, public
from api.http.context import base_path, device, is_https, streams
from api.http.operations import Reply, operation
from api.http.uploads import Json
from appliance.errors import Forbidden, Unauthenticated
from appliance.settings.roles import Role

routes = Blueprint("sessions", __name__)
_SESSION = "/api/device/session"


class SignIn(Struct):
    """The device token to exchange for a session cookie."""

    token: str


class SessionState(Struct):
    """Who the caller is. Every field is null for a caller who is not signed in.

    `token` is the token's name, and null for a trusted address. `device` is the device's name.
    """

    role: Role | None = None
    token: str | None = None
    device: str | None = None


@routes.get(_SESSION)
@public
@operation()
async def get_session() -> SessionState:
    """Say who the caller is."""
    with suppress(Unauthenticated, Forbidden):
        grant = await access.authenticate(Rule())
        token = await device().tokens.get(grant.token) if grant.token else None
        return SessionState(grant.role, token.name if token else None, device().settings.title)
    return SessionState()


@routes.post(_SESSION)
@public
@operation(403)
async def sign_in(body: Json[SignIn]) -> Reply[SessionState]:
    """Turn a device token into a session, which ends after 30 idle minutes."""
    access.check_origin()
    if (token := await device().tokens.find((await body.read()).token.strip())) is None:
        raise Forbidden("The token is unknown, or has been revoked.")
    if token.role is Role.KIOSK:
        raise Forbidden(access.KIOSK_ONLY_VERIFIES)
    device().sessions.end(access.session_secret())
    secret = device().sessions.begin(token.key, 0, remembered=False, origin=_page_origin())
    streams().close_signed_out()
    return Reply(SessionState(token.role, token.name, device().settings.title), _cookie(secret))


@routes.delete(_SESSION)
@public
@operation(403)
async def sign_out() -> Reply[None]:
    """End the session, and its streams."""
    access.check_origin()
    device().sessions.end(access.session_secret())
    streams().close_signed_out()
    return Reply(None, _cookie(""))


def _page_origin() -> str | None:
    """Not `null`, which the pages of any site can have."""
    origin = request.headers.get("Origin", "")
    return origin if origin.startswith(("http://", "https://")) and len(origin) < 300 else None


def _cookie(secret: str) -> dict[str, str]:
    name, seconds = access.session_cookie(), None if secret else 0
    secure = is_https() or (_page_origin() or "").startswith("https:")  # Not all proxies say so.
    flags = {"path": f"{base_path()}/", "secure": secure, "httponly": True, "samesite": "Strict"}
    return {"Set-Cookie": dump_cookie(name, secret, seconds, **flags)}  # type: ignore[arg-type]
