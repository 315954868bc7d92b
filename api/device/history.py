"""The routes that list strangers, teach a snapshot, and export the visits."""

from typing import Annotated, ClassVar

from msgspec import Meta, Struct
from quart import Blueprint, Response

from api.device.spreadsheets import csv_download
from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from api.http.query import Params
from api.http.uploads import Json
from api.smilart import views
from api.smilart.enrolling import WarningQuery
from appliance.library.strangers import Stranger
from appliance.library.visit_export import VisitFilter
from appliance.settings.roles import Role
from appliance.support.ids import number_in
from limen_client.wire import Photo
from pipeline.matching.grouping import MAX_GROUPED

routes = Blueprint("history", __name__)


class StrangerQuery(Struct, forbid_unknown_fields=True):
    """A page of strangers."""

    limit: Annotated[int, Meta(ge=1, le=MAX_GROUPED)] = 100
    offset: Annotated[int, Meta(ge=0)] = 0


class StrangerPage(Struct):
    """One page of strangers, and their number on all pages."""

    strangers: list[Stranger]
    total: int


class SnapshotIdentity(Struct, rename="camel", forbid_unknown_fields=True):
    """Whom a snapshot shows: an enrolled `personId`, or a new person with a `name`.

    With both, the new person gets that id. `others` are ids of strangers' snapshots that show the
    same person. They become a part of the person's history, and are not enrolled.
    """

    person_id: str | None = None
    name: str | None = None
    others: Annotated[list[str], Meta(max_length=MAX_GROUPED)] = []


class _IdentityBody(Json[SnapshotIdentity]):
    """A body with room for the ids of the largest group."""

    max_bytes: ClassVar[int] = 128 << 10


class TaughtSnapshot(Struct, rename="camel"):
    """The person's new photo, and the number of `snapshots` that have become theirs."""

    person_id: str
    photo: Photo
    snapshots: int


@routes.get("/api/device/strangers")
@requires(Role.OPERATOR)
@operation()
async def list_strangers(query: Params[StrangerQuery]) -> StrangerPage:
    """List the groups of strangers' snapshots. Whoever came most often is first."""
    asked = query.read()
    return StrangerPage(*await device().library.strangers.page(asked.limit, asked.offset))


@routes.get("/api/device/strangers/<id:stranger>")
@requires(Role.OPERATOR)
@operation(404)
async def get_stranger(stranger: str) -> Stranger:
    """Read one group, with all of its snapshots."""
    return await device().library.strangers.get(number_in(stranger))


@routes.post("/api/device/snapshots/<id:snapshot>/person")
@requires(Role.OPERATOR)
@operation(201, 404, 409, 422, 429, 507)
async def teach_snapshot(
    snapshot: str, query: Params[WarningQuery], body: _IdentityBody
) -> TaughtSnapshot:
    """Say whom a snapshot shows, and enrol it as their photo."""
    refuse, who = query.read().on_warning == "refuse", await body.read()
    taught = await device().library.teaching.teach(
        snapshot, who.person_id, who.name, who.others, refuse_mistakes=refuse
    )
    photo = views.of_photo(taught.photo, taught.warnings)
    return TaughtSnapshot(taught.person_id, photo, taught.snapshots)


@routes.get("/api/device/visits.csv")
@requires(Role.OPERATOR)
@operation(404, media="text/csv")
async def export_visits(query: Params[VisitFilter]) -> Response:
    """Download the visits and verifications whose snapshots are in the history."""
    return csv_download("visits", await device().library.history.as_csv(query.read()))
