"""Logging in, accounts, and credits."""

from urllib.parse import quote

from quart import Blueprint

from api.http import access
from api.http.access import public
from api.http.context import device, peer_address
from api.http.operations import Pages, Reply, operation
from api.http.query import Params
from api.store import PREFIX
from api.store.bodies import AccountChange, AccountsQuery, Credentials, CreditOrder, NewAccount
from api.store.callers import actor, admits
from api.store.lenient_json import LenientJson
from api.store.views import AccountView, TokenView, as_views, local_time
from appliance.store.countries import countries
from appliance.store.parties import Party

routes = Blueprint("store_accounts", __name__)
ACCOUNT = "/accounts/<id:user>"
_PARTIES = {"A": Party.ADMIN, "C": Party.CUSTOMER, "P": Party.PROVIDER}


def location_of(user: str) -> str:
    return f"{PREFIX}/accounts/{quote(user, safe='@')}"


@routes.get("/auth")
@public  # It ignores a Token header, or a client whose token has expired could get no other.
@operation(401, 403, 429)
async def log_in(query: Params[Credentials]) -> TokenView:
    """Get a token for the header `Token`. It lasts 12 hours."""
    credentials = query.read()
    login = await device().store.logins.log_in(
        credentials.user, credentials.password, peer_address()
    )
    return TokenView(login.token, local_time(login.expires_at))


@routes.get("/countries")
@admits(ignores_bad_token=True)
@operation()
async def list_countries() -> list[str]:
    """List the countries that an account may have."""
    return await countries()


@routes.get("/accounts")
@admits(Party.ADMIN)
@operation()
async def list_accounts(query: Params[AccountsQuery]) -> Pages[str | AccountView]:
    """List accounts: their names, or with `info` more."""
    params = query.read()
    parties, info = {_PARTIES[letter] for letter in params.types}, params.info
    pages = device().store.accounts.listing(
        parties, params.window, with_banned=params.include_banned
    )
    if info == "username":
        return as_views(pages, lambda account: account.user)
    return as_views(pages, lambda account: AccountView.listed(account, detailed=info == "detailed"))


@routes.get(ACCOUNT)
@admits(*Party)
@operation(404)
async def get_account(user: str) -> AccountView:
    """Read your own account, or as an admin any."""
    account = await device().store.accounts.get(actor(), user)
    return AccountView.of(account, for_admin=actor().is_admin)


@routes.put(ACCOUNT)
@admits(*Party)
@operation(404, 429)
async def change_account(user: str, body: LenientJson[AccountChange]) -> None:
    """Change an account. Only an admin sets `credits` and `banned`."""
    account = await device().store.accounts.get(actor(), user)
    await device().store.accounts.change(actor(), account, (await body.read()).given())


@routes.post(ACCOUNT)
@admits(ignores_bad_token=True)
@operation(201, 409, 429, 507)
async def create_account(user: str, body: LenientJson[NewAccount]) -> Reply[None]:
    """Sign up as a customer, or as an admin make any account."""
    if actor().party is None:
        access.check_origin()  # Or any web page could fill the store with accounts.
    values = (await body.read()).given()
    party = values.pop("type")
    await device().store.accounts.add(actor(), user, party, values, peer_address())
    return Reply(None, {"Location": location_of(user)})


@routes.post("/credits")
@admits(Party.CUSTOMER)
@operation(507)
async def buy_credits(body: LenientJson[CreditOrder]) -> None:
    """Add credits to your account. No payment is taken."""
    device().store.accounts.check_credits_for_sale()
    await device().store.accounts.buy_credits(actor(), (await body.read()).credits)
