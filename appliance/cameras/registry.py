"""All cameras, and the delivery of the bus's messages to them."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import trio

from appliance.cameras.camera import Camera, Wiring
from appliance.errors import NotFound
from appliance.metrics import Metrics
from appliance.processes.vision_link import VisionLink
from appliance.settings.schema import CameraSettings
from pipeline import topics
from pipeline.bus import Bus
from pipeline.messages import CameraReport, FrameNotice, Scene
from pipeline.trio_bus import TrioReceiver

T = TypeVar("T", CameraReport, FrameNotice, Scene)


class Cameras:
    def __init__(
        self,
        settings: dict[str, CameraSettings],
        bus: Bus,
        vision: VisionLink,
        metrics: Metrics,
    ) -> None:
        self._reports = TrioReceiver(bus.receiver(topics.REPORTS))
        self._scenes = TrioReceiver(bus.receiver(topics.IDENTIFIED))
        self._previews = previews = TrioReceiver(bus.receiver(topics.PREVIEWS, all_cameras=False))
        wiring = Wiring(
            bus.folder, metrics, vision.demand, lambda c, w: previews.follow(c, wanted=w)
        )
        self._cameras = {name: Camera(name, each, wiring) for name, each in settings.items()}

    def __iter__(self) -> Iterator[Camera]:
        return iter(self._cameras.values())

    def get(self, camera_id: str) -> Camera:
        if camera_id not in self._cameras:
            raise NotFound(f"Unknown camera: {camera_id}")
        return self._cameras[camera_id]

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(lambda: self._deliver(self._reports, Camera.take_report))
            nursery.start_soon(lambda: self._deliver(self._previews, Camera.take_preview))
            nursery.start_soon(lambda: self._deliver(self._scenes, Camera.take_scene))
            for camera in self:
                nursery.start_soon(camera.run)

    async def _deliver(self, source: TrioReceiver[T], take: Callable[[Camera, T], None]) -> None:
        async for message in source:
            if camera := self._cameras.get(message.camera):
                take(camera, message)
