"""Making, showing and removing accounts."""

from quart import Blueprint, request

from api.april import callers, uris
from api.april.callers import admits
from api.april.fields import Args, Form
from api.april.forms import Activation, NewUser, PageQuery
from api.april.paging import Paginated, Paging
from api.april.uris import USER
from api.april.views import Uniform, UserView
from api.http import access
from api.http.access import public
from api.http.context import device, peer_address
from api.http.operations import operation
from appliance.aging.users import Standing, folded
from appliance.errors import Invalid

routes = Blueprint("april_accounts", __name__)


@routes.post("/users")
@public
@operation(201, 403, 409, 429, 507)
async def create_user(form: Form[NewUser]) -> Uniform:
    """Sign up, as a user or as a guest."""
    access.check_origin()
    new, accounts = await form.read(), device().aging.accounts
    email, code = folded(new.email), new.promo_code
    if new.is_guest:
        if code:
            raise Invalid("A guest cannot apply a promo code.")
        await accounts.add_guest(email, peer_address())
        return Uniform("The guest was created. Log in with an empty password.")
    if new.password is None:
        raise Invalid("password is required.")
    if not new.terms_accepted:
        raise Invalid("termsAccepted must be true.")
    if accounts.need_activation and not device().settings.aging.public_url:
        device().trust.check_host(request.host)  # Behind a proxy, our own address is no use.
    link = uris.of_activation(email)
    await accounts.add_user(email, new.password, code, peer_address(), lambda key: link + key)
    advice = " Open the link in the email to activate it." if accounts.need_activation else ""
    return Uniform(f"The account was created.{advice}")


@routes.get(f"{USER}/activation")
@public
@operation()
async def activate(email: str, query: Args[Activation]) -> Uniform:
    """Activate an account: the link in its first mail."""
    await device().aging.accounts.activate(email, query.read().access_key)
    return Uniform("The account is active.")


@routes.get("/users/userInfo")
@routes.get(f"{USER}/userInfo")
@routes.get(USER)
@admits(Standing.GUEST)
@operation(404)
async def user_info(email: str | None = None) -> UserView:
    """Read a user's tokens, role and number of agings."""
    user = await callers.subject(email) if email else callers.current().user
    return UserView.of(user, await device().aging.accounts.agings(user))


@routes.get("/users")
@admits(Standing.ADMIN)
@operation()
async def list_users(query: Args[PageQuery]) -> Paginated[UserView]:
    """List the accounts."""
    paging = Paging(query.read(), (), {})
    page = await device().aging.accounts.page(paging.listing)
    return paging.reply(f"{uris.root()}/users", [UserView.of(*u) for u in page.items], page.total)


@routes.delete(USER)
@admits(Standing.ADMIN)
@operation(200, 400, 404)
async def remove_user(email: str) -> None:
    """Remove an account, with all that it holds."""
    await device().aging.accounts.remove(await callers.subject(email))
