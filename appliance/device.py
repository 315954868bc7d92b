"""The whole appliance, as the API sees it."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import trio

from appliance.access.passwords import Passwords
from appliance.access.sessions import Sessions
from appliance.access.tokens import Tokens
from appliance.access.trust import Trust
from appliance.aging.service import Studio
from appliance.backup.live import LiveBackups, Surroundings
from appliance.booth.session import Booths
from appliance.cameras.registry import Cameras
from appliance.database.connection import Database
from appliance.database.erasure import Erasure
from appliance.database.files import Files
from appliance.database.folder import DataFolder
from appliance.database.uptime import Odometer
from appliance.events.service import Dispatch
from appliance.fleet.membership import Fleet
from appliance.library.service import Library
from appliance.monitoring.metrics import Metrics
from appliance.persons.directory import Persons
from appliance.processes.vision_link import VisionLink
from appliance.settings.schema import Settings
from appliance.store.service import Shop
from appliance.verification.adaptive import Adaptive
from appliance.verification.verifier import Verifier
from pipeline.ipc.bus import Bus


class Device:
    def __init__(
        self,
        settings: Settings,
        folder: DataFolder,
        database: Database,
        bus: Bus,
        surroundings: Surroundings,
    ) -> None:
        self.settings, self.folder = settings, folder
        self.started_at = time.monotonic()
        self.metrics = metrics = Metrics()
        self.tokens = Tokens(database)
        self.sessions = Sessions()
        self.backups = LiveBackups(folder, surroundings)
        passwords = Passwords()
        self.trust = Trust(settings.access)
        self._database = database
        self._odometer = odometer = Odometer()
        self._files = files = Files(folder, database)
        self._erasure = erasure = Erasure(folder, database, files)
        self.vision = vision = VisionLink(bus, settings, metrics)
        self.persons = persons = Persons(database, folder, vision, erasure)
        self.fleet = Fleet(settings, folder, database, persons, vision)
        self.library = library = Library(
            settings.library, database, files, erasure, odometer, metrics
        )
        self.events = Dispatch(
            settings, database, odometer, persons.roster, library.history, metrics
        )
        witness = self.events.witness
        self.cameras = Cameras(settings.cameras, database, bus, vision, metrics, witness.see)
        self.adaptive = Adaptive(database, persons, vision)
        self.verifier = Verifier(persons.roster, self.adaptive, witness, metrics)
        self.booths = Booths()
        self.aging = Studio(settings, folder, database, erasure, passwords, metrics, odometer)
        self.store = Shop(settings.store, folder, database, files, erasure, passwords, odometer)
        metrics.persons.set_function(lambda: len(self.persons.roster.persons))
        metrics.photos.set_function(lambda: len(self.persons.roster.photos))

    async def run(
        self, offline: bool, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED
    ) -> None:
        """Until cancelled. It has started once it can take requests.

        `offline`, it may not have its real settings: it records, expires and sends nothing.
        """
        await self._database.read(self._odometer.load)
        await self._files.load()
        await self.persons.load()
        await self.fleet.load()
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self.vision.run, self.persons.send_gallery)
            await nursery.start(self.cameras.run)
            await nursery.start(self.adaptive.run)
            nursery.start_soon(self._erasure.run)
            nursery.start_soon(self._odometer.save_at_the_end, self._database)
            nursery.start_soon(self.persons.renew_templates)
            if not offline:
                await nursery.start(self.aging.run)
                nursery.start_soon(self.store.media.run)
                nursery.start_soon(self.library.history.run)
                nursery.start_soon(self.events.run, self.fleet.device_id, self.cameras)
                nursery.start_soon(self.fleet.run)
            task_status.started()


@contextmanager
def open_device(settings: Settings, surroundings: Surroundings | None = None) -> Iterator[Device]:
    folder = DataFolder(Path(settings.data), settings.limits.free_space_mb)
    with folder.exclusive():
        folder.tend_reserve()
        with (
            closing(Database(folder.database)) as database,
            closing(Bus(folder.bus_folder())) as bus,
        ):
            yield Device(settings, folder, database, bus, surroundings or Surroundings())
