"""A backup, as a download."""

import time

from msgspec import Struct
from quart import Blueprint, Response

from api.http.access import requires
from api.http.context import device
from api.http.downloads import download
from api.http.operations import operation
from api.http.query import Params
from appliance.settings.roles import Role

routes = Blueprint("backup", __name__)


class BackupQuery(Struct):
    """Whether a backup is to include the stored media and images."""

    files: bool = True


@routes.post("/api/device/backup")
@requires(Role.ADMIN)
@operation(429, 507, media="application/zip")
async def make_backup(query: Params[BackupQuery]) -> Response:
    """Make a backup, and download it. With `files=false` it lacks media and images."""
    response = await download(await device().backups.make(with_files=query.read().files))
    name = f"limen-{device().fleet.device_id}-{time.strftime('%Y-%m-%d')}.zip"
    response.headers["Content-Disposition"] = f'attachment; filename="{name}"'
    return response
