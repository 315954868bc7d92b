"""Authenticates the caller of an April route, and checks for whom they may act."""

from collections.abc import Callable
from dataclasses import dataclass

from quart import after_this_request, g, request
from quart.typing import ResponseTypes
from werkzeug.http import dump_cookie

from api.april.uris import PREFIX
from api.http import access, shares
from api.http.access import Handler, Rule
from api.http.context import base_path, device, is_https, peer_address
from api.http.credentials import authorization, parse_basic
from appliance.aging.users import ADMIN_EMAIL, Standing, User, folded
from appliance.errors import Forbidden, NotFound, Refusal, Unauthenticated
from appliance.settings.roles import Role

SESSION_COOKIE, REMEMBER_ME_COOKIE = "JSESSIONID", "REMEMBER_ME"


@dataclass(frozen=True)
class Caller:
    """The authenticated April user of a request, and how they logged in."""

    user: User
    by_cookie: bool = False
    remembered: bool = False


def admits(minimum: Standing) -> Callable[[Handler], Handler]:
    """For a route under /users/{email}, the caller must also be that user, or the admin."""

    async def guard() -> None:
        g.april_caller = found = await identify()
        shares.note_account(found.user.email)
        standing, path = found.user.standing, request.view_args or {}
        if standing.rank < minimum.rank:
            raise Unauthenticated(
                f"This needs the role {minimum.value}; yours is {standing.value}."
            )
        if "email" in path and not may_act_for(path["email"]):
            # The contract gives 403 for another's document, and has only 401 elsewhere.
            refusal = Forbidden if "document" in path else Unauthenticated
            raise refusal("This belongs to another user.")

    return access.with_rule(Rule(Role.ADMIN, guard=guard, accounts=f"April {minimum.value}"))


def current() -> Caller:
    found: Caller = g.april_caller
    return found


def may_act_for(email: str) -> bool:
    user = current().user
    return user.standing is Standing.ADMIN or user.email == folded(email)


async def subject(email: str, refusal: type[Refusal] = NotFound) -> User:
    """The user in the path, for whom the guard has let the caller act."""
    user = current().user
    return (
        await device().aging.accounts.get(email, refusal)
        if user.standing is Standing.ADMIN
        else user
    )


async def identify() -> Caller:
    scheme, value = authorization()
    if scheme == "basic":
        access.check_origin()  # A browser remembers Basic credentials, and sends them for any page.
        email, password = parse_basic(value)
        if not await device().tokens.find(password):
            return Caller(await device().aging.logins.by_password(email, password, peer_address()))
    elif not scheme and not _is_embedded_by_foreign_page() and (found := await _by_cookie()):
        if request.method not in ("GET", "HEAD"):
            access.check_origin()
        return found
    try:
        # An allowed page may send April's cookies, and the console's would come with them.
        grant = await access.authenticate(Rule(), by_session=not access.is_from_allowed_page())
    except Unauthenticated:
        raise Unauthenticated("Unauthorized") from None
    shares.note_role()
    if grant.role is not Role.ADMIN:
        raise Unauthenticated("Log in as a user, or send a device token with the role admin.")
    return Caller(await device().aging.accounts.get(ADMIN_EMAIL))


def set_cookie(name: str, value: str, seconds: int | None = None) -> None:
    """On this request's response, whatever that is.

    A browser refuses a Lax cookie for a page on another site. So an allowed one gets a partitioned
    cookie, which the browser sends from that site alone.
    """
    is_third_party = _is_cross_site() and access.is_from_allowed_page()
    secure = is_https() or (device().settings.aging.public_url or "").startswith("https:")
    cookie = dump_cookie(
        name,
        value,
        seconds,
        path=base_path() + PREFIX,
        secure=secure or is_third_party,
        httponly=True,
        samesite="None" if is_third_party else "Lax",
        partitioned=is_third_party,
    )

    async def add(response: ResponseTypes) -> ResponseTypes:
        response.headers.add("Set-Cookie", cookie)
        return response

    after_this_request(add)


def _is_cross_site() -> bool:
    """Browsers say so only over HTTPS and on loopback, which is where they take Secure cookies."""
    return request.headers.get("Sec-Fetch-Site") == "cross-site"


def _is_embedded_by_foreign_page() -> bool:
    """What Lax rules out, for a browser that does not partition cookies."""
    is_link = request.headers.get("Sec-Fetch-Dest", "document") == "document"
    return _is_cross_site() and not is_link and not access.is_from_allowed_page()


async def _by_cookie() -> Caller | None:
    logins, cookies = device().aging.logins, request.cookies
    if found := await logins.by_session(cookies.get(SESSION_COOKIE, "")):
        return Caller(found[0], by_cookie=True, remembered=found[1])
    if REMEMBER_ME_COOKIE in cookies and (
        user := await logins.by_remember_me(cookies[REMEMBER_ME_COOKIE])
    ):
        set_cookie(SESSION_COOKIE, logins.begin_session(user, remembered=True))
        return Caller(user, by_cookie=True, remembered=True)
    return None
