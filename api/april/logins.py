"""Logging in and out, and passwords."""

from quart import Blueprint, request

from api.april import callers
from api.april.callers import REMEMBER_ME_COOKIE, SESSION_COOKIE, admits
from api.april.fields import Form
from api.april.forms import Login, PasswordChange
from api.april.uris import USER
from api.april.views import Uniform
from api.http import access
from api.http.access import public
from api.http.context import device, peer_address
from api.http.operations import operation
from appliance.aging.logins import REMEMBER_SECONDS
from appliance.aging.users import Standing
from appliance.errors import Invalid, Unauthenticated

routes = Blueprint("april_logins", __name__)


@routes.post("/login")
@public
@operation(401, 403, 429)
async def log_in(form: Form[Login]) -> Uniform:
    """Begin a session, by cookie."""
    access.check_origin()  # Or a foreign page could log its visitor in to an account of its own.
    fields, logins = await form.read(), device().aging.logins
    user = await logins.by_password(fields.email, fields.password, peer_address())
    await _end_present_login()
    if fields.remember_me:
        callers.set_cookie(REMEMBER_ME_COOKIE, await logins.remember(user), REMEMBER_SECONDS)
    elif REMEMBER_ME_COOKIE in request.cookies:
        callers.set_cookie(REMEMBER_ME_COOKIE, "", 0)
    callers.set_cookie(SESSION_COOKIE, logins.begin_session(user))
    return Uniform("You are logged in.")


@routes.post("/logout")
@public
@operation(403)
async def log_out() -> Uniform:
    """End the session."""
    access.check_origin()
    await _end_present_login()
    for name in (SESSION_COOKIE, REMEMBER_ME_COOKIE):
        callers.set_cookie(name, "", 0)
    return Uniform("You are logged out.")


@routes.post(f"{USER}/tempPassword")
@public
@operation(400, 403, 429)
async def reset_password(email: str) -> Uniform:
    """Mail a temporary password."""
    access.check_origin()
    user = await device().aging.accounts.get(email, Invalid)
    await device().aging.logins.send_temporary_password(user, peer_address())
    return Uniform("A temporary password has been sent.")


@routes.post(f"{USER}/password")
@admits(Standing.USER)
@operation()
async def change_password(email: str, form: Form[PasswordChange]) -> Uniform:
    """Change the password, which ends all other logins."""
    caller, logins = callers.current(), device().aging.logins
    if caller.remembered:
        raise Unauthenticated("Log in with your password before you change it.")
    fields, user = await form.read(), await callers.subject(email, Invalid)
    user = await logins.change_password(
        user, fields.old_password, fields.new_password, peer_address()
    )
    if caller.by_cookie:
        callers.set_cookie(SESSION_COOKIE, logins.begin_session(user))
    return Uniform("The password was changed.")


async def _end_present_login() -> None:
    cookies = request.cookies
    await device().aging.logins.log_out(
        cookies.get(SESSION_COOKIE), cookies.get(REMEMBER_ME_COOKIE)
    )
