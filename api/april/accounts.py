"""Making, showing and removing accounts."""

from quart import Blueprint, Response, request

from api import access, replies
from api.access import public
from api.april import callers, uris, views
from api.april.callers import admits
from api.april.fields import Fields
from api.april.paging import Paging
from api.april.uris import USER
from api.context import device, peer_address
from appliance.aging.users import Standing
from appliance.errors import Invalid

routes = Blueprint("april_accounts", __name__)


@routes.post("/users")
@public
async def create_user() -> Response:
    access.check_origin()
    form, accounts = await Fields.of_form(), device().aging.accounts
    email, code = form.text("email").strip().lower(), form.optional("promoCode")
    if form.flag("isGuest"):
        if code:
            raise Invalid("A guest cannot apply a promo code.")
        await accounts.add_guest(email, peer_address())
        return views.uniform("The guest was created. Log in with an empty password.", 201)
    password = form.text("password")
    if not form.flag("termsAccepted"):
        raise Invalid("termsAccepted must be true.")
    if accounts.need_activation and not device().settings.aging.public_url:
        device().trust.check_host(request.host)  # The caller's Host becomes a link in our mail.
    link = f"{uris.of_user(email)}/activation?accessKey="
    await accounts.add_user(email, password, code, peer_address(), lambda key: link + key)
    advice = " Open the link in the email to activate it." if accounts.need_activation else ""
    return views.uniform(f"The account was created.{advice}", 201)


@routes.get(f"{USER}/activation")
@public
async def activate(email: str) -> Response:
    await device().aging.accounts.activate(email, Fields.of_query().text("accessKey"))
    return views.uniform("The account is active.")


@routes.get("/users/userInfo")
@routes.get(f"{USER}/userInfo")
@routes.get(USER)
@admits(Standing.GUEST)
async def user_info(email: str | None = None) -> Response:
    user = await callers.subject(email) if email else callers.current().user
    return replies.json(views.of_user(user, await device().aging.accounts.agings(user)))


@routes.get("/users")
@admits(Standing.ADMIN)
async def list_users() -> Response:
    paging = Paging((), {})
    page = await device().aging.accounts.page(paging.listing)
    return paging.reply(f"{uris.root()}/users", [views.of_user(*u) for u in page.items], page.total)


@routes.delete(USER)
@admits(Standing.ADMIN)
async def remove_user(email: str) -> Response:
    await device().aging.accounts.remove(await callers.subject(email))
    return replies.empty(200)
