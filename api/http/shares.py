"""Tells the requests of the device's own callers from those of the public."""

from typing import Any

import trio
from quart import g

from api.http.connections import REQUEST_KEY, Request
from api.http.context import caller, peer_address
from appliance.support.shares import mark_public


async def classify() -> None:
    """Runs after a request has been authorised, and has one of the public wait for its turn."""
    if "grant" in g:
        note_role()
    if not _request().has_role:
        mark_public()
        await _request().queue_as_public()


async def give_way() -> None:
    """Between the pieces of a request's long work."""
    await (trio.lowlevel.checkpoint if _request().has_role else _request().connection.wait_turn)()


def note_role() -> None:
    """For an API with accounts of its own, when it is called with a role on the device."""
    _request().note_role()


def note_account(account: str) -> None:
    """Names the public account that is calling, which then cannot take the others' share."""
    g.public_account = account


def public_caller() -> str:
    found: str = g.get("public_account") or peer_address()
    return found


def _request() -> Request:
    scope: Any = caller().scope
    found: Request = scope["state"][REQUEST_KEY]
    return found
