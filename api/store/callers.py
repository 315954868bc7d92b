"""Authenticates the caller of a store route. A bad credential gets 403, on public routes too."""

from collections.abc import Callable

from quart import g, request

from api.http import access, shares
from api.http.access import TOKEN_PARAMETER, Handler, Rule
from api.http.context import device
from appliance.errors import Forbidden, Unauthenticated
from appliance.settings.roles import Role
from appliance.store.parties import Actor, Party

_BAD_TOKEN = "The token is unknown, has expired, or was ended by a ban or a new password."


def admits(
    *parties: Party, in_query: bool = False, ignores_bad_token: bool = False
) -> Callable[[Handler], Handler]:
    """With no parties, anyone. `in_query` lets a player, which sets no headers, show its token.

    With `ignores_bad_token`, a caller whose credential is bad counts as anonymous.
    """
    allowed = " or ".join(party.lower() for party in parties)

    async def guard() -> None:
        try:
            found = await _identify(in_query=in_query)
        except Forbidden:
            if not ignores_bad_token:
                raise
            found = Actor()
        g.store_actor = found
        if parties and found.party not in parties:
            advice = "" if found.party else " Send a token from /store/auth as the header Token."
            raise Forbidden(f"This is for an account of the type {allowed}.{advice}")

    return access.with_rule(Rule(Role.ADMIN if parties else None, in_query, guard, allowed or None))


def actor() -> Actor:
    found: Actor = g.store_actor
    return found


async def _identify(*, in_query: bool) -> Actor:
    token = request.headers.get("Token", "").strip()
    if token := token or (request.args.get(TOKEN_PARAMETER, "") if in_query else ""):
        if found := await device().store.logins.actor(token):
            return found
        if (device_token := await device().tokens.find(token)) is None:
            raise Forbidden(_BAD_TOKEN)
        return _of_role(device_token.role)
    try:
        return _of_role((await access.authenticate(Rule())).role)
    except (Unauthenticated, Forbidden) as refusal:
        if "Authorization" in request.headers:
            raise Forbidden(str(refusal)) from None
        return Actor()


def _of_role(role: Role) -> Actor:
    if role is not Role.ADMIN:
        return Actor()
    shares.note_role()
    return Actor(Party.ADMIN)
