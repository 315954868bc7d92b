"""The whole appliance, as the API sees it."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import trio

from appliance.access.passwords import Passwords
from appliance.access.tokens import Tokens
from appliance.access.trust import Trust
from appliance.aging.studio import Studio
from appliance.booth.sitting import Booths
from appliance.cameras.registry import Cameras
from appliance.database.connection import Database
from appliance.database.files import Files
from appliance.database.folder import DataFolder
from appliance.database.odometer import Odometer
from appliance.metrics import Metrics
from appliance.persons.directory import Persons
from appliance.processes.vision_link import VisionLink
from appliance.settings.schema import Settings
from appliance.store.shop import Shop
from appliance.verification.adaptive import Adaptive
from appliance.verification.verifier import Verifier
from pipeline.bus import Bus


class Device:
    def __init__(
        self, settings: Settings, folder: DataFolder, database: Database, bus: Bus
    ) -> None:
        self.settings, self.folder = settings, folder
        self.started_at = time.monotonic()
        self.metrics = metrics = Metrics()
        self.tokens = Tokens(database)
        self._database, self._odometer = database, Odometer()
        self.files = files = Files(folder, database)
        self.passwords = Passwords()
        self.trust = Trust(settings.access)
        self.vision = VisionLink(bus, settings, metrics)
        self.persons = Persons(database, folder, self.vision)
        self.cameras = Cameras(settings.cameras, database, bus, self.vision, metrics)
        self.adaptive = Adaptive(database, self.persons, self.vision)
        self.verifier = Verifier(self.persons.roster, self.adaptive, metrics)
        self.booths = Booths()
        self.aging = Studio(settings, folder, database, self.passwords, metrics, self._odometer)
        self.store = Shop(settings.store, folder, database, files, self.passwords, self._odometer)
        metrics.persons.set_function(lambda: len(self.persons.roster.persons))
        metrics.photos.set_function(lambda: len(self.persons.roster.photos))

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        """Until cancelled. It has started once it can take requests."""
        await self._database.read(self._odometer.load)
        await self.persons.load()
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self.vision.run, self.persons.send_gallery)
            await nursery.start(self.files.run)
            await nursery.start(self.cameras.run)
            await nursery.start(self.adaptive.run)
            await nursery.start(self.aging.run)
            nursery.start_soon(self.store.media.run)
            nursery.start_soon(self._odometer.save_at_the_end, self._database)
            nursery.start_soon(self.persons.renew_templates)
            task_status.started()


@contextmanager
def open_device(settings: Settings) -> Iterator[Device]:
    folder = DataFolder(Path(settings.data), settings.limits.free_space_mb)
    with folder.exclusive():
        folder.tend_reserve()
        with (
            closing(Database(folder.database)) as database,
            closing(Bus(folder.bus_folder())) as bus,
        ):
            yield Device(settings, folder, database, bus)
