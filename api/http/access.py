"""Authenticates and authorises requests. A route needs the admin role unless marked otherwise."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar
from urllib.parse import unquote

from quart import current_app, g

from api.http import forwarding
from api.http.connections import STATE_KEY
from api.http.context import caller, device, is_https, peer_address, socket_address
from api.http.credentials import authorization, parse_basic
from appliance.access.tokens import Token
from appliance.audit.actors import SUDO_HEADER, Actor, local_user, set_actor
from appliance.errors import Forbidden, Unauthenticated
from appliance.settings.roles import Role

Handler = TypeVar("Handler", bound=Callable[..., Any])
TOKEN_PARAMETER = "access_token"
CONSOLE_HEADER = "Limen-Console"
KIOSK_ONLY_VERIFIES = "A kiosk token may only verify."


@dataclass(frozen=True)
class Rule:
    """Says who may call a route.

    With no role, the route is public. Only a stream takes its token in the query. An API with
    accounts of its own decides by its `guard`, and a device token needs `role`.
    """

    role: Role | None = Role.ADMIN
    stream: bool = False
    guard: Callable[[], Awaitable[None]] | None = None
    accounts: str | None = None  # whom the guard lets in, in words

    @property
    def audience(self) -> str:
        if self.role is Role.KIOSK:
            return "kiosk or viewer"  # A kiosk gets less of the route than a viewer does.
        return self.accounts or (self.role.value if self.role else "anyone")


@dataclass(frozen=True)
class Grant:
    """The role that a request was authenticated with, and the token that gave it."""

    role: Role
    token: int | None  # its key; None for a trusted address
    actor: Actor
    session: str | None = field(default=None, repr=False)  # the secret, if it came by cookie


def requires(role: Role | None, *, stream: bool = False) -> Callable[[Handler], Handler]:
    return with_rule(Rule(role, stream))


def with_rule(rule: Rule) -> Callable[[Handler], Handler]:
    def mark(handler: Handler) -> Handler:
        handler.access_rule = rule  # type: ignore[attr-defined]
        return handler

    return mark


public = requires(None)


def rule_of(handler: Callable[..., Any]) -> Rule:
    return getattr(handler, "access_rule", Rule())


async def authorise() -> None:
    """Runs before every handler, and leaves the caller's `Grant` in `g.grant`."""
    if caller().endpoint is None:
        return  # Routing has failed, and will say so.
    rule = rule_of(current_app.view_functions[str(caller().endpoint)])
    if rule.guard is not None:
        await rule.guard()
    elif rule.role is not None:
        g.grant = grant = await authenticate(rule)
        if grant.role.rank < rule.role.rank:
            raise Forbidden(f"This needs the role {rule.role.value}; yours is {grant.role.value}.")
        set_actor(grant.actor)


async def authenticate(rule: Rule, *, by_session: bool = True) -> Grant:
    call = caller()
    scheme, value = authorization()

    scope: Any = call.scope
    if (connection := scope["state"][STATE_KEY]).is_control:
        user = local_user(connection.peer_uid(), unquote(call.headers.get(SUDO_HEADER, "")))
        return Grant(Role.ADMIN, None, user)  # The socket lies beside the tokens.
    if rule.stream and TOKEN_PARAMETER in call.args:
        secret = call.args[TOKEN_PARAMETER]
    elif scheme == "bearer":
        secret = value
    elif scheme == "basic":
        check_origin()  # A browser remembers Basic credentials, and sends them for any page.
        g.has_basic_token = True
        _, secret = parse_basic(value)
    elif by_session and (token := await _token_of_session()):
        return _grant_of(token, rule, session_secret())
    elif role := _role_of_address():
        return Grant(role, None, Actor("address", peer_address()))
    else:
        raise Unauthenticated(
            "Send a device token as `Authorization: Bearer TOKEN`. `limen token create` makes one."
        )
    if (token := await device().tokens.find(secret)) is None:
        raise Unauthenticated("The token is unknown, or has been revoked.")
    return _grant_of(token, rule)


def _role_of_address() -> Role | None:
    """A trusted proxy never lends its own role, even if it fails to say who its client is."""
    call, trust, peer = caller(), device().trust, socket_address()
    is_forwarded, is_proxy = forwarding.is_forwarded(call.headers), trust.is_proxy(peer)
    if is_forwarded and is_proxy:
        peer = trust.client_behind(peer, call.headers.getlist("X-Forwarded-For")) or ""
    if role := trust.role_of(peer):
        if is_forwarded and not is_proxy:
            trust.warn_of_proxy(peer, role)
        for host in (call.host, _asked_host()):
            trust.check_host(host)
        _check_origin_by_host()  # After DNS rebinding, a foreign page could pass for the console.
    return role


def _grant_of(token: Token, rule: Rule, session: str | None = None) -> Grant:
    """A kiosk is stopped here and not by its rank, so that no guard can take it for a caller."""
    if token.role is Role.KIOSK:
        if rule.role is not Role.KIOSK:
            raise Forbidden(KIOSK_ONLY_VERIFIES)
        if (caller().view_args or {}).get("camera_id") not in (token.cameras or ()):
            raise Forbidden("This kiosk token is not for that camera.")
    via = f"console at {peer_address()}" if session else peer_address()
    return Grant(token.role, token.key, Actor("token", token.name, via, token.id), session)


def session_cookie() -> str:
    """A browser shares cookies among a host's ports, and so among devices behind one address."""
    return f"limen-{device().fleet.device_id}{'-tls' * is_https()}"


def session_secret() -> str:
    return caller().cookies.get(session_cookie(), "")


async def _token_of_session() -> Token | None:
    if not (secret := session_secret()):
        return None
    check_origin()
    session = device().sessions.resume(secret)
    return await device().tokens.get(session.user) if session else None


def check_origin() -> None:
    """For a credential that a browser adds by itself: refuses a page of another origin."""
    if not _is_console():
        _check_origin_by_host()


def is_from_other_page() -> bool:
    """Whether the request has an `Origin`, and that is not the device's own."""
    origin = caller().headers.get("Origin", "").lower()
    is_own = origin.partition("://")[2] == _asked_host().lower()
    return bool(origin) and not is_own and not _is_console()


def is_from_allowed_page() -> bool:
    return is_from_other_page() and device().trust.allows_origin(caller().headers["Origin"])


def _is_console() -> bool:
    """A proxy may change `Host`, so the console is known in two other ways.

    Its requests have a header that no preflight allows. Its WebSockets can have no such header,
    but come from the origin that has signed in.
    """
    headers = caller().headers
    is_same = headers.get("Sec-Fetch-Site", "same-origin") == "same-origin"
    signed_in = device().sessions.origin_of(session_secret())
    is_console = CONSOLE_HEADER in headers or (signed_in and signed_in == headers.get("Origin"))
    return bool(is_same and is_console)


def _check_origin_by_host() -> None:
    headers = caller().headers
    device().trust.check_origin(_asked_host(), headers.get("Origin"), headers.get("Sec-Fetch-Site"))


def _asked_host() -> str:
    is_proxy = device().trust.is_proxy(socket_address())
    return (forwarding.host(caller().headers) if is_proxy else None) or caller().host
