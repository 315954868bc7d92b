"""The routes by which the devices of a fleet exchange people."""

import re
from typing import Annotated

from msgspec import Meta, Struct
from quart import Blueprint

from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from api.http.query import Params
from api.http.uploads import Json
from appliance.audit.actions import Action
from appliance.errors import NotFound
from appliance.fleet.changes import Changes
from appliance.fleet.outcome import Outcome
from appliance.fleet.record import MAX_RECORD_BYTES, OwnerKey, Record, Version
from appliance.settings.links import OWNER_KEY
from appliance.settings.roles import Role

routes = Blueprint("sync", __name__)
_OWNER = "/api/sync/owners/<id:key>"


class ChangesQuery(Struct):
    """Where a page of changes starts, and how many records it may have.

    With `deletions` it has only deletions, and with `named` only people who have a name.
    """

    since: Annotated[str, Meta(pattern="^[0-9]{0,16}$", description="a page's cursor")] = ""
    limit: Annotated[int, Meta(ge=0, le=1000)] = 200
    deletions: bool = False
    named: bool = False


class Delivery(Struct):
    """Signed records of people, from owners that this device trusts."""

    records: Annotated[list[Record], Meta(max_length=1000)]


class Trust(Struct, rename="camel", forbid_unknown_fields=True):
    """What to note about a trusted owner: its `url`, and the version read so far as `cursor`.

    Set `namesDue` to false once the names have been read. Set `complete` once all the owner's
    records have been applied, which deletes the people who are still unconfirmed. What is left out
    stays as it is.
    """

    url: Annotated[str, Meta(max_length=2000)] | None = None
    cursor: Version | None = None
    names_due: bool | None = None
    complete: bool = False


class KeyRenewal(Struct, rename="camel", forbid_unknown_fields=True):
    """With `newId`, the device also gets a new id at its next start, as a clone needs."""

    new_id: bool = False


class RenewedKey(Struct, rename="camel"):
    """The public fleet keys before and after a renewal, and the device's id from its next start."""

    old_key: str
    key: str
    id: str


class KeyReplacement(Struct, forbid_unknown_fields=True):
    """The public key that an owner has now."""

    key: OwnerKey


class OwnerView(Struct, rename="camel"):
    """A trusted device, with the number of its people here and the version read so far.

    `leftOut` names some of its people who are not here: they were deleted here, or their id was
    taken. With `namesDue`, the records up to the cursor were read by a release without names.
    `unconfirmed` counts the records by a replaced key that the new key has not yet signed.
    """

    key: str
    url: str | None
    cursor: int
    persons: int
    left_out: list[str]
    names_due: bool
    unconfirmed: int = 0


class GroupView(Struct):
    """An MQTT group of the fleet, with the newest version that the broker is known to have.

    `owner` is null for the group that this device publishes.
    """

    name: str
    owner: str | None
    version: int | None
    problem: str | None


class FleetView(Struct):
    """This device's public key and version, the owners that it trusts, and its MQTT groups."""

    key: str
    version: int
    owners: list[OwnerView]
    groups: list[GroupView]


class _Records(Json[Delivery]):
    """A JSON body that may be as large as the largest record."""

    max_bytes = MAX_RECORD_BYTES


@routes.get("/api/sync/changes")
@requires(Role.OPERATOR)
@operation(409)
async def list_changes(query: Params[ChangesQuery]) -> Changes:
    """Read a page of the records of this device's own people that changed after a cursor."""
    params, fleet = query.read(), device().fleet
    page = await fleet.changes(
        int(params.since or 0),
        params.limit,
        only_deletions=params.deletions,
        only_named=params.named,
    )
    if page.records:
        detail = f"records: {len(page.records)}, after version {params.since or 0}"
        await device().audit.record(Action.EXPORT_FETCHED, detail=detail)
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
    status = await fleet.status()
    return FleetView(
        fleet.signer.owner,
        status.version,
        [
            OwnerView(
                o.public_key, o.url, o.cursor, o.persons, o.left_out, o.names_due, o.unconfirmed
            )
            for o in status.owners
        ],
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
    await device().fleet.trust(key, trust.url, trust.cursor, trust.names_due)
    if trust.complete:
        await device().fleet.applier.drop_unconfirmed(key)


@routes.post("/api/sync/key")
@requires(Role.ADMIN)
@operation(409)
async def renew_key(body: Json[KeyRenewal]) -> RenewedKey:
    """Give this device a new fleet key. Its followers get no changes until they have that key."""
    renewal = await device().fleet.renew_key(new_id=(await body.read()).new_id)
    return RenewedKey(renewal.old_key, renewal.key, renewal.device_id)


@routes.post(f"{_OWNER}/replace")
@requires(Role.ADMIN)
@operation(404, 409)
async def replace_owner_key(key: str, body: Json[KeyReplacement]) -> None:
    """Know an owner by its new key, and refuse the old one. Its people stay meanwhile."""
    await device().fleet.replace(key, (await body.read()).key)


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
