"""People to and from other devices."""

import re
from typing import Annotated

from msgspec import Meta, Struct
from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from api.http.query import Params
from api.http.uploads import Json
from appliance.errors import NotFound
from appliance.fleet.changes import Changes
from appliance.fleet.outcome import Outcome
from appliance.fleet.record import MAX_RECORD_BYTES, Record, Version
from appliance.settings.links import OWNER_KEY
from appliance.settings.roles import Role

routes = Blueprint("sync", __name__)
_OWNER = "/api/sync/owners/<id:key>"


class ChangesQuery(Struct):
    since: Annotated[str, Meta(pattern="^[0-9]{0,16}$", description="a page's cursor")] = ""
    limit: Annotated[int, Meta(ge=0, le=1000)] = 200


class Delivery(Struct):
    records: Annotated[list[Record], Meta(max_length=1000)]


class Trust(Struct, forbid_unknown_fields=True):
    url: Annotated[str, Meta(max_length=2000)] | None = None
    cursor: Version | None = None


class OwnerView(Struct, rename="camel"):
    key: str
    url: str | None
    cursor: int
    persons: int
    left_out: list[str]


class GroupView(Struct):
    """`owner` is null for the group that this device publishes."""

    name: str
    owner: str | None
    version: int | None
    problem: str | None


class FleetView(Struct):
    key: str
    version: int
    owners: list[OwnerView]
    groups: list[GroupView]


class _Records(Json[Delivery]):
    max_bytes = MAX_RECORD_BYTES


@routes.get("/api/sync/changes")
@requires(Role.OPERATOR)
@operation(409)
async def list_changes(query: Params[ChangesQuery]) -> Changes:
    """Read a page of the records of this device's own people that changed after a cursor."""
    asked, fleet = query.read(), device().fleet
    page = await fleet.changes(int(asked.since or 0), asked.limit)
    return Changes(
        fleet.signer.owner, [*page.records.values()], page.cursor, page.more, page.newest
    )


@routes.post("/api/sync/records")
@requires(Role.ADMIN)
@operation(429)
async def apply_records(body: _Records) -> Outcome:
    """Apply the records of trusted owners. A page of changes can be sent as it is."""
    async with body.held() as delivery:
        return await device().fleet.applier.apply(delivery.records)


@routes.get("/api/sync")
@requires(Role.ADMIN)
@operation()
async def describe_fleet() -> FleetView:
    """Show this device's key, the owners that it takes people from, and its groups."""
    fleet = device().fleet
    standing = await fleet.standing()
    return FleetView(
        fleet.signer.owner,
        standing.version,
        [OwnerView(o.public_key, o.url, o.cursor, o.persons, o.left_out) for o in standing.owners],
        [GroupView(g.name, g.owner, g.version, g.fault_state.problem) for g in fleet.groups],
    )


@routes.put(_OWNER)
@requires(Role.ADMIN)
@operation(404, 409)
async def trust_owner(key: str, body: Json[Trust]) -> None:
    """Trust an owner's records, and note where and how far they have been read."""
    if not re.fullmatch(OWNER_KEY, key):
        raise NotFound("An owner's key is the 64 characters that `limen fleet key` prints.")
    trust = await body.read()
    await device().fleet.trust(key, trust.url, trust.cursor)


@routes.post(f"{_OWNER}/refetch")
@requires(Role.ADMIN)
@operation(404)
async def refetch_owner(key: str) -> None:
    """Take an owner's people who are left out here, at the next sync."""
    await device().fleet.refetch(key)


@routes.delete(_OWNER)
@requires(Role.ADMIN)
@operation(404, 409)
async def forget_owner(key: str) -> None:
    """Stop trusting an owner, and delete its people here."""
    await device().fleet.forget(key)
