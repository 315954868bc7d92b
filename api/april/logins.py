"""Logging in and out, and passwords."""

from quart import Blueprint, Response, request

from api import access
from api.access import public
from api.april import callers, views
from api.april.callers import MEMORY_COOKIE, SESSION_COOKIE, admits
from api.april.fields import Fields
from api.april.uris import USER
from api.context import device, peer_address
from appliance.aging.logins import REMEMBER_SECONDS
from appliance.aging.users import Standing
from appliance.errors import Invalid, Unauthenticated

routes = Blueprint("april_logins", __name__)


@routes.post("/login")
@public
async def log_in() -> Response:
    access.check_origin()  # Or a foreign page could log its visitor in to an account of its own.
    form, logins = await Fields.of_form(), device().aging.logins
    email, remember = form.text("email"), form.flag("rememberMe")
    user = await logins.by_password(email, form.optional("password") or "", peer_address())
    await _end_present_login()
    if remember:
        callers.set_cookie(MEMORY_COOKIE, await logins.remember(user), REMEMBER_SECONDS)
    elif MEMORY_COOKIE in request.cookies:
        callers.set_cookie(MEMORY_COOKIE, "", 0)
    callers.set_cookie(SESSION_COOKIE, logins.begin_session(user))
    return views.uniform("You are logged in.")


@routes.post("/logout")
@public
async def log_out() -> Response:
    access.check_origin()
    await _end_present_login()
    for name in (SESSION_COOKIE, MEMORY_COOKIE):
        callers.set_cookie(name, "", 0)
    return views.uniform("You are logged out.")


@routes.post(f"{USER}/tempPassword")
@public
async def reset_password(email: str) -> Response:
    access.check_origin()
    user = await device().aging.accounts.get(email, Invalid)
    await device().aging.logins.send_temporary_password(user)
    return views.uniform("A temporary password has been sent.")


@routes.post(f"{USER}/password")
@admits(Standing.USER)
async def change_password(email: str) -> Response:
    caller, logins = callers.current(), device().aging.logins
    if caller.remembered:
        raise Unauthenticated("Log in with your password before you change it.")
    form, user = await Fields.of_form(), await callers.subject(email, Invalid)
    old, new = form.text("oldPassword"), form.text("newPassword")
    user = await logins.change_password(user, old, new, peer_address())
    if caller.by_cookie:
        callers.set_cookie(SESSION_COOKIE, logins.begin_session(user))
    return views.uniform("The password was changed.")


async def _end_present_login() -> None:
    cookies = request.cookies
    await device().aging.logins.log_out(cookies.get(SESSION_COOKIE), cookies.get(MEMORY_COOKIE))
