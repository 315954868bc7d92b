"""Readiness, status and metrics."""

import time

from quart import Blueprint, Response

from api import replies
from api.access import public, requires
from api.context import device
from api.device.cameras import describe
from appliance import VERSION
from appliance.access.roles import Role

routes = Blueprint("health", __name__)


@routes.get("/healthz")
@public
async def readiness() -> Response:
    """Ready means that vision runs and holds the gallery. Cameras have no say in it."""
    ready = device().vision.ready
    return replies.json({"ready": ready}, status=200 if ready else 503)


@routes.get("/api/device")
@requires(Role.ADMIN)
async def status() -> Response:
    own = device()
    outbox = own.events.outbox
    receivers = [
        {"name": name, "waiting": waiting, "problem": outbox.receivers[name].trouble.problem}
        for name, waiting in (await outbox.waiting()).items()
    ]
    return replies.json(
        {
            "id": own.fleet.device_id,
            "version": VERSION,
            "ready": own.vision.ready,
            "uptimeSeconds": round(time.monotonic() - own.started_at),
            "persons": len(own.persons.roster.persons),
            "photos": len(own.persons.roster.photos),
            "freeMegabytes": own.folder.free_mb,
            "cameras": [describe(camera) for camera in own.cameras],
            "receivers": receivers,
        }
    )


@routes.get("/metrics")
@requires(Role.VIEWER)
async def metrics() -> Response:
    content_type = "text/plain; version=0.0.4; charset=utf-8"
    return Response(device().metrics.render(), content_type=content_type)
