"""Readiness and metrics."""

from quart import Blueprint, Response

from api import replies
from api.access import public, requires
from api.context import device
from appliance.access.roles import Role

routes = Blueprint("health", __name__)


@routes.get("/healthz")
@public
async def readiness() -> Response:
    """Ready means that vision runs and holds the gallery. Cameras have no say in it."""
    ready = device().vision.ready
    return replies.json({"ready": ready}, status=200 if ready else 503)


@routes.get("/metrics")
@requires(Role.VIEWER)
async def metrics() -> Response:
    content_type = "text/plain; version=0.0.4; charset=utf-8"
    return Response(device().metrics.render(), content_type=content_type)
