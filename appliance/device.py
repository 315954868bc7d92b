"""The whole appliance, as the API sees it."""

import shutil
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import trio

from appliance.access.passwords import Passwords
from appliance.access.sessions import Sessions
from appliance.access.tokens import Tokens
from appliance.access.trust import NetworkTrust
from appliance.aging.service import AgingService
from appliance.audit.actors import DEVICE, set_actor
from appliance.audit.service import AuditLog
from appliance.backup.live import BackupPaths, LiveBackups
from appliance.booth.session import Booths
from appliance.cameras.registry import Cameras
from appliance.database.connection import Database
from appliance.database.erasure import Erasure
from appliance.database.files import Files
from appliance.database.folder import DataFolder
from appliance.database.monitor import StorageMonitor
from appliance.database.uptime import UptimeClock
from appliance.discovery.service import CameraDiscovery
from appliance.embedders.service import Embedders
from appliance.events.service import EventService
from appliance.fleet.membership import Fleet
from appliance.library.service import LibraryService
from appliance.mistakes.checks import EnrolmentChecks
from appliance.mistakes.scan import EnrolmentScan
from appliance.models.service import AddedModels
from appliance.models.store import LIVENESS
from appliance.monitoring.containment import Containment
from appliance.monitoring.metrics import Metrics
from appliance.persons.directory import Persons
from appliance.processes.image_workers import ImageWorkers
from appliance.processes.vision_link import VisionLink
from appliance.settings.schema import Settings
from appliance.store.service import StoreService
from appliance.verification.adaptive import AdaptiveVerification
from appliance.verification.verifier import Verifier
from pipeline.ipc.bus import Bus


class Device:
    """Builds every service of the main process, and runs their background tasks."""

    def __init__(
        self,
        settings: Settings,
        folder: DataFolder,
        database: Database,
        bus: Bus,
        backup_paths: BackupPaths,
    ) -> None:
        self.settings, self.folder = settings, folder
        self.started_at = time.monotonic()
        self.metrics = metrics = Metrics()
        self.containment = Containment(metrics)
        self.storage = StorageMonitor(folder, database)
        self.tokens = Tokens(database)
        self.sessions = Sessions()
        self.backups = LiveBackups(folder, database, backup_paths)
        passwords = Passwords()
        self.trust = NetworkTrust(settings.access)
        self._database = database
        self._uptime = uptime = UptimeClock()
        self._files = files = Files(folder, database)
        self._erasure = erasure = Erasure(folder, database, files)
        self.audit = AuditLog(settings.audit.days, database, erasure, uptime)
        self.models = AddedModels(folder, self.audit)
        self._image_workers = image_workers = ImageWorkers()
        self.vision = vision = VisionLink(bus, settings, metrics, image_workers)
        self.persons = persons = Persons(database, folder, vision, erasure)
        self.embedders = Embedders(database, folder, erasure, self.models, persons, vision)
        self.enrolment_checks = EnrolmentChecks(database, persons.roster, vision)
        self.enrolment_scan = EnrolmentScan(database, persons)
        self.fleet = Fleet(settings, folder, database, persons, vision)
        self.library = library = LibraryService(
            settings.library, database, files, erasure, uptime, metrics, image_workers, persons
        )
        self.events = EventService(
            settings, database, uptime, persons.roster, library.history, metrics
        )
        recorder = self.events.recorder
        self.cameras = Cameras(
            settings.cameras,
            database,
            bus,
            vision,
            metrics,
            recorder.record_frame,
            self.containment,
        )
        self.discovery = CameraDiscovery(self.cameras)
        self.adaptive = AdaptiveVerification(database, persons, vision)
        self.verifier = Verifier(
            persons.roster, self.adaptive, recorder, metrics, vision.liveness_model
        )
        self.booths = Booths()
        self.aging = AgingService(
            settings, folder, database, erasure, passwords, metrics, uptime, image_workers
        )
        self.store = StoreService(
            settings.store, folder, database, files, erasure, passwords, uptime
        )
        metrics.persons.set_function(lambda: len(self.persons.roster.persons))
        metrics.photos.set_function(lambda: len(self.persons.roster.photos))
        metrics.disk_free.set_function(lambda: shutil.disk_usage(folder.path).free)
        metrics.disk_full.set_function(lambda: folder.problem is not None)

    async def run(
        self, offline: bool, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED
    ) -> None:
        """Runs until cancelled. It counts as started once it can take requests.

        An `offline` device may not have its real settings, so it records, expires and sends
        nothing.
        """
        set_actor(DEVICE)
        await self._database.fill_reserve()
        await self._database.read(self._uptime.load)
        await self._files.load()
        await self.models.reload()
        self._use_liveness_model()
        await self.persons.load()
        await self.embedders.load()
        await self.fleet.load()
        await self.events.load(self.fleet.device_id)
        async with trio.open_nursery() as nursery:
            # There is no door without these, so their failure ends the service, for a fresh start.
            nursery.start_soon(self._follow_liveness_model)
            nursery.start_soon(self._image_workers.run)
            nursery.start_soon(self.vision.run, self.persons.send_gallery)
            await nursery.start(self.cameras.run)

            start = partial(self.containment.start, nursery)
            start_soon = partial(self.containment.start_soon, nursery)
            await start("adaptive verification", self.adaptive.run)
            start_soon("storage monitor", self.storage.run)
            start_soon("erasure", self._erasure.run)
            start_soon("uptime", partial(self._uptime.save_on_shutdown, self._database))
            start_soon("templates", self.persons.renew_templates)
            start_soon("embedders", self.embedders.run)
            start_soon("enrolment checks", self.enrolment_checks.run)
            start_soon("enrolment scan", self.enrolment_scan.run)
            if not offline:
                await self.cameras.audit_settings_file()
                await start("audit log", self.audit.run)
                await start("aging", self.aging.run)
                start_soon("store", self.store.media.run)
                start_soon("history", self.library.history.run)
                start_soon("events", partial(self.events.run, self.cameras, self.containment))
                start_soon("fleet", self.fleet.run)
            task_status.started()

    async def _follow_liveness_model(self) -> None:
        with self.models.reloaded.connected(self._use_liveness_model):
            await trio.sleep_forever()

    def _use_liveness_model(self) -> None:
        model = self.models.by_name.get(LIVENESS)
        self.vision.liveness_model.use(model.path if model else None)


@contextmanager
def open_device(settings: Settings, backup_paths: BackupPaths | None = None) -> Iterator[Device]:
    limits = settings.limits
    folder = DataFolder(Path(settings.data), limits.free_space_mb, limits.door_space_mb)
    with folder.exclusive():
        folder.prepare()
        with (
            closing(Database(folder.database)) as database,
            folder.bus_folder() as bus_folder,
            closing(Bus(bus_folder)) as bus,
        ):
            yield Device(settings, folder, database, bus, backup_paths or BackupPaths())
