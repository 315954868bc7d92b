"""Wires the parts of the library together."""

from appliance.database.connection import Database
from appliance.database.erasure import Erasure
from appliance.database.files import Files
from appliance.database.uptime import UptimeClock
from appliance.library.collections import Collections
from appliance.library.history import History
from appliance.library.images import Images
from appliance.library.strangers import Strangers
from appliance.library.teaching import Teaching
from appliance.monitoring.metrics import Metrics
from appliance.persons.directory import Persons
from appliance.processes.image_workers import ImageWorkers
from appliance.settings.schema import LibrarySettings


class LibraryService:
    """Holds the parts of the library, for the API and the recorder."""

    def __init__(
        self,
        settings: LibrarySettings,
        database: Database,
        files: Files,
        erasure: Erasure,
        uptime: UptimeClock,
        metrics: Metrics,
        image_workers: ImageWorkers,
        persons: Persons,
    ) -> None:
        self.images = Images(settings.uploads_mb, database, files, erasure, image_workers)
        self.collections = Collections(database, erasure, uptime)
        self.strangers = Strangers(database, persons.roster)
        self.history = History(settings, database, files, erasure, uptime, metrics, self.strangers)
        self.teaching = Teaching(files, persons)
