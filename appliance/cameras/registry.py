"""All cameras: changing them, and delivering the bus's messages to them."""

from collections.abc import Callable, Container, Iterator
from typing import Any, TypeVar

import msgspec
import trio
from msgspec.structs import replace

from appliance.cameras import auditing, records
from appliance.cameras.camera import Camera, CameraDependencies
from appliance.cameras.feed import AnalysedFrame
from appliance.database.connection import Database, Transaction
from appliance.errors import Conflict, Invalid, NotFound
from appliance.monitoring.containment import Containment
from appliance.monitoring.metrics import Metrics
from appliance.processes.vision_link import VisionLink
from appliance.settings.loading import parse
from appliance.settings.schema import MAX_CAMERAS, URL_FIELDS, CameraSettings
from appliance.settings.zones import turned
from appliance.support.ids import checked_id
from drivers.address import HIDDEN, without_password
from pipeline.ipc import topics
from pipeline.ipc.bus import Bus
from pipeline.ipc.messages import CameraReport, FrameAnalysis, FrameNotice
from pipeline.ipc.trio_bus import TrioReceiver

T = TypeVar("T", CameraReport, FrameNotice, FrameAnalysis)


class Cameras:
    """Adds, changes and removes cameras, and routes each message from the bus to its camera."""

    def __init__(
        self,
        configured: records.CameraTable,
        database: Database,
        bus: Bus,
        vision: VisionLink,
        metrics: Metrics,
        on_faces: Callable[[AnalysedFrame], None],
        containment: Containment,
    ) -> None:
        self._configured, self._database = configured, database
        self._reports = TrioReceiver(bus.receiver(topics.REPORTS))
        self._analyses = TrioReceiver(bus.receiver(topics.IDENTIFIED))
        self._previews = TrioReceiver(bus.receiver(topics.PREVIEWS, all_cameras=False))
        self._dependencies = CameraDependencies(
            bus.folder, metrics, vision, self._previews, on_faces, containment
        )
        self._cameras: dict[str, Camera] = {}
        self._changing = trio.Lock()

    def __iter__(self) -> Iterator[Camera]:
        return iter(self._cameras.values())

    def get(self, camera_id: str) -> Camera:
        if camera_id not in self._cameras:
            raise NotFound(f"Unknown camera: {camera_id}")
        return self._cameras[camera_id]

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        cameras = await self._database.read(lambda tx: records.in_effect(tx, self._configured))
        async with trio.open_nursery() as self._nursery:
            self._nursery.start_soon(lambda: self._deliver(self._reports, Camera.on_report))
            self._nursery.start_soon(lambda: self._deliver(self._previews, Camera.on_preview))
            self._nursery.start_soon(lambda: self._deliver(self._analyses, Camera.on_analysis))
            for camera_id, settings in cameras.items():
                self._start(camera_id, settings)
            task_status.started()

    async def audit_settings_file(self) -> None:
        """Records what an edit of the file has changed since the last start."""
        async with self._changing:
            cameras = {camera.id: camera.settings for camera in self}
            await auditing.record_settings_file(self._database, cameras)

    async def put(self, camera_id: str, fields: dict[str, Any]) -> tuple[Camera, bool]:
        """Add or replace a camera. Also returns whether it is new."""
        checked_id(camera_id, "camera id")
        async with self._changing:
            is_new = camera_id not in self._cameras
            if is_new and len(self._cameras) >= MAX_CAMERAS:
                raise Conflict(f"There are {MAX_CAMERAS} cameras, the limit.")
            return await self._save(camera_id, fields), is_new

    async def change(self, camera_id: str, fields: dict[str, Any]) -> Camera:
        async with self._changing:
            present = msgspec.to_builtins(self.get(camera_id).settings)
            # Another URL may be another scene, in which the old substream would see no motion.
            if without_password(str(fields.get("url", present["url"]))) != without_password(
                present["url"]
            ):
                present.pop("substream", None)
            return await self._save(camera_id, present | fields)

    async def remove(self, camera_id: str) -> None:
        async with self._changing:
            camera = self.get(camera_id)
            await self._store(camera_id, None)
            del self._cameras[camera_id]
            camera.remove()

    async def _save(self, camera_id: str, fields: dict[str, Any]) -> Camera:
        known = self._cameras.get(camera_id)
        # A client that sends back what it was shown means to keep the password.
        for name in URL_FIELDS:
            if known and name in fields and fields[name] == known.settings.shown()[name]:
                fields = fields | {name: getattr(known.settings, name)}
        settings = parse(fields, CameraSettings, "The camera")
        if known:
            settings = _with_zones_kept(settings, known.settings, fields)
        for url in filter(None, (settings.url, settings.substream)):
            if f":{HIDDEN}@" in url or f"={HIDDEN}" in url:
                raise Invalid(f"The URL has {HIDDEN} for its password. Send the real one.")
        await self._store(camera_id, settings)
        if camera_id in self._cameras:
            self._cameras[camera_id].configure(settings)
        else:
            self._start(camera_id, settings)
        return self._cameras[camera_id]

    async def _store(self, camera_id: str, settings: CameraSettings | None) -> None:
        def store(tx: Transaction) -> None:
            records.store(tx, self._configured, camera_id, settings)
            auditing.record_change(tx, camera_id, known.settings if known else None, settings)

        known = self._cameras.get(camera_id)
        await self._database.write(store)

    def _start(self, camera_id: str, settings: CameraSettings) -> None:
        camera = self._cameras[camera_id] = Camera(camera_id, settings, self._dependencies)
        self._nursery.start_soon(self._dependencies.containment.run, "camera", camera.run)

    async def _deliver(self, source: TrioReceiver[T], handle: Callable[[Camera, T], None]) -> None:
        async for message in source:
            if camera := self._cameras.get(message.camera):
                with self._dependencies.containment.of("frames"):
                    handle(camera, message)


def _with_zones_kept(
    new: CameraSettings, old: CameraSettings, named: Container[str]
) -> CameraSettings:
    """Zones that a client leaves out, or sends back as they are, stay on what they covered."""
    kept: dict[str, Any] = {
        name: turned(getattr(old, name), old.address.options, new.address.options)
        for name in ("ignore", "privacy_masks")
        if name not in named or getattr(new, name) == getattr(old, name)
    }
    if "min_face_size" not in named:
        kept["min_face_size"] = old.min_face_size
    return replace(new, **kept)
