"""Finds cameras for the API, with a new worker process for each request."""

from typing import TypeVar

import msgspec
import trio

from appliance.cameras.registry import Cameras
from appliance.discovery.addresses import Location, device_services, with_password
from appliance.discovery.messages import (
    Answer,
    CameraLogin,
    CameraStreams,
    FoundCamera,
    Search,
    StreamPicture,
    StreamSource,
    Task,
)
from appliance.discovery.ranking import ranked
from appliance.errors import Invalid, Overloaded, Unusable
from appliance.processes.supervisor import DISCOVERY
from appliance.processes.worker_link import WorkerLink, WorkerLost

T = TypeVar("T")
MAX_WAITING = 2


class CameraDiscovery:
    """Does one thing at a time, and keeps nothing: no camera's address, and no login."""

    def __init__(self, cameras: Cameras) -> None:
        self._cameras = cameras
        self._busy = trio.Lock()

    async def search(self, search: Search) -> list[FoundCamera]:
        found = await self._ask(Task(search=search), list[FoundCamera])
        added = self._added()
        for camera in found:
            camera.added_as = [name for name, at in added.items() if at.host == camera.host]
        return found

    async def streams(self, login: CameraLogin) -> CameraStreams:
        for address in login.addresses:
            device_services(address)  # A mistyped one is refused without starting a process.
        if not (login.user + login.password + (login.ca or "")).isprintable():
            raise Invalid("The login holds a control character or an odd space.")
        camera = await self._ask(Task(login=login), CameraStreams)
        camera.streams, added = ranked(camera.streams), self._added()
        for stream in camera.streams:
            if location := Location.parse(with_password(stream.url, login.password)):
                stream.added_as = [name for name, at in added.items() if at == location.with_port()]
        return camera

    async def picture(self, source: StreamSource) -> StreamPicture:
        return await self._ask(Task(source=source), StreamPicture)

    def _added(self) -> dict[str, Location]:
        every = {each.id: Location.parse(each.settings.address.target) for each in self._cameras}
        return {name: location.with_port() for name, location in every.items() if location}

    async def _ask(self, task: Task, kind: type[T]) -> T:
        if self._busy.statistics().tasks_waiting >= MAX_WAITING:
            raise Overloaded("The device is busy with other cameras. Try again in a moment.")
        async with self._busy:
            link = WorkerLink[Task, Answer]("discovery", DISCOVERY, DISCOVERY.timeout, Answer)
            started = trio.current_time()
            try:
                (answer,) = await link.ask(task)
            except WorkerLost as lost:
                if trio.current_time() - started < DISCOVERY.timeout:
                    raise Unusable(f"The process that asks cameras {lost}.") from None
                raise Unusable(f"The camera timed out after {DISCOVERY.timeout:g} s.") from None
            finally:
                await link.stop()
        if answer.problem:
            raise Unusable(answer.problem)
        return msgspec.msgpack.decode(answer.outcome, type=kind)
