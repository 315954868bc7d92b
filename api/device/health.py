"""Readiness, status and metrics."""

import time

from msgspec import Struct
from quart import Blueprint, Response

from api.device.cameras import CameraState
from api.http.access import public, requires
from api.http.context import device
from api.http.operations import Reply, operation
from api.http.query import Params
from appliance import VERSION
from appliance.embedders.service import EmbedderState
from appliance.monitoring.vitals import Vitals, read_vitals
from appliance.settings.roles import Role

routes = Blueprint("health", __name__)


class ReadinessQuery(Struct):
    """With `strict`, a full disk gives 503 too. That is for alerts, not for restarts."""

    strict: bool = False


class Readiness(Struct, rename="camel", omit_defaults=True):
    """Whether the device can recognise faces at present, and what its disk lacks, if anything."""

    ready: bool
    storage_problem: str | None = None


class ReceiverState(Struct):
    """A broker or webhook: how many events wait for it, and why sending fails, if it does."""

    name: str
    waiting: int
    problem: str | None


class DeviceState(Struct, rename="camel"):
    """The device's identity, counts and health, with its cameras and receivers of events.

    `newestBackup` is the time of the last daily backup, in Unix ms. `problem` says why recognition
    is out of order, and `storageProblem` what the disk lacks.
    """

    id: str
    name: str
    version: str
    ready: bool
    uptime_seconds: int
    persons: int
    photos: int
    free_megabytes: int
    machine: Vitals
    newest_backup: int | None
    cameras: list[CameraState]
    receivers: list[ReceiverState]
    problem: str | None
    embedder: EmbedderState
    storage_problem: str | None


@routes.get("/healthz")
@public
@operation(200, also=503)
async def readiness(query: Params[ReadinessQuery]) -> Reply[Readiness]:
    """Say whether vision has passed its self-test and holds the gallery. Cameras have no say."""
    state = Readiness(device().vision.ready, device().folder.problem)
    is_strict = query.read().strict
    is_well = state.ready and not (is_strict and state.storage_problem)
    return Reply(state, status=200 if is_well else 503)


@routes.get("/api/device")
@requires(Role.ADMIN)
@operation()
async def status() -> DeviceState:
    """Show the device's load, disk, cameras and receivers of events."""
    appliance, outbox = device(), device().events.outbox
    waiting = await outbox.waiting()
    return DeviceState(
        appliance.fleet.device_id,
        appliance.settings.title,
        VERSION,
        appliance.vision.ready,
        round(time.monotonic() - appliance.started_at),
        len(appliance.persons.roster.persons),
        len(appliance.persons.roster.photos),
        appliance.folder.free_mb,
        read_vitals(appliance.folder.path),
        appliance.backups.newest(),
        [CameraState.of(camera) for camera in appliance.cameras],
        [ReceiverState(name, count, outbox.problem_of(name)) for name, count in waiting.items()],
        appliance.vision.problem,
        await appliance.embedders.state(),
        appliance.folder.problem,
    )


@routes.get("/metrics")
@requires(Role.VIEWER)
@operation(media="text/plain")
async def metrics() -> Response:
    """Give the metrics, for Prometheus."""
    content_type = "text/plain; version=0.0.4; charset=utf-8"
    return Response(device().metrics.render(), content_type=content_type)
