"""Finds the people in files that a caller has, as `limen enroll` does for those on the device."""

from typing import Annotated

import trio
from msgspec import Meta, Struct
from quart import Blueprint

from api.http.access import requires
from api.http.operations import operation
from api.http.uploads import Json
from appliance.importing import remote
from appliance.importing.entries import MAX_ENTRIES, ZipMember
from appliance.importing.layouts import plan_of_choice
from appliance.importing.plan import LeftOut
from appliance.settings.roles import Role

routes = Blueprint("import_plans", __name__)


class FileListing(Struct):
    """The files that someone has chosen, with those parts of them that the device has asked for."""

    files: Annotated[list[remote.ListedFile], Meta(max_length=MAX_ENTRIES)]


class ListingBody(Json[FileListing]):
    """A listing, which may hold a staff list or the directory of a Zip."""

    max_bytes = 8 << 20
    refusals = (400, 408, 413, 422, 429)


class ImportedFile(Struct):
    """A listed file, or with `member` a file in the listed Zip."""

    path: str
    size: int
    member: ZipMember | None


class ImportedPerson(Struct):
    """Someone to enrol. `place` is the first file, folder or row that mentions them."""

    id: str
    name: str | None
    place: str
    files: list[ImportedFile]


class ImportPlan(Struct, rename="camel"):
    """Who is in the files. If it `needs` a part of one, ask again with that part added."""

    needs: remote.NeededPart | None = None
    people: list[ImportedPerson] = []
    refused: list[LeftOut] = []
    skipped: list[LeftOut] = []
    guesses: list[str] = []
    replaces_names: bool = False


@routes.post("/api/device/import-plans")
@requires(Role.OPERATOR)
@operation()
async def plan_import(body: ListingBody) -> ImportPlan:
    """Find the people in a folder, a Zip or a staff list. Nothing is stored or enrolled."""
    async with body.held() as listing:
        return await trio.to_thread.run_sync(_planned, listing)


def _planned(listing: FileListing) -> ImportPlan:
    try:
        plan = plan_of_choice(remote.folder_of(listing.files))
    except remote.PartMissing as missing:
        return ImportPlan(missing.needed)
    people = [
        ImportedPerson(
            person.id,
            person.name,
            person.places[0],
            [ImportedFile(file.path, file.size, file.member) for file in person.files],
        )
        for person in plan.people.values()
    ]
    return ImportPlan(None, people, plan.refused, plan.skipped, plan.guesses, plan.replaces_names)
