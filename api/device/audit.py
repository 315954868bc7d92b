"""The routes that read the audit log. No route changes it."""

from typing import Annotated

from msgspec import Meta, Struct
from quart import Blueprint, Response

from api.device.spreadsheets import csv_download
from api.http.access import requires
from api.http.context import device
from api.http.operations import operation
from api.http.query import Params
from appliance.audit.reading import MAX_PAGE, AuditEntry, AuditFilter
from appliance.audit.spreadsheet import as_csv
from appliance.settings.roles import Role

routes = Blueprint("audit", __name__)


class AuditQuery(AuditFilter):
    """A filter, and how many entries a page may have."""

    limit: Annotated[int, Meta(ge=1, le=MAX_PAGE)] = 100


class AuditPage(Struct, rename="camel"):
    """Entries, the newest first. While `more` is true, send the last one's id as `before`."""

    entries: list[AuditEntry]
    more: bool
    retention_days: int


@routes.get("/api/device/audit")
@requires(Role.ADMIN)
@operation()
async def list_entries(query: Params[AuditQuery]) -> AuditPage:
    """Read a page of the audit log."""
    wanted, log = query.read(), device().audit
    entries = [entry async for page in log.pages(wanted, wanted.limit + 1) for entry in page]
    return AuditPage(entries[: wanted.limit], len(entries) > wanted.limit, log.days)


@routes.get("/api/device/audit.csv")
@requires(Role.ADMIN)
@operation(media="text/csv")
async def export_entries(query: Params[AuditFilter]) -> Response:
    """Download all matching entries of the audit log, for a spreadsheet."""
    return csv_download("audit", as_csv(device().audit.pages(query.read())))
