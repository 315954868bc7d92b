"""Wires the parts of the library together."""

from appliance.database.connection import Database
from appliance.database.erasure import Erasure
from appliance.database.files import Files
from appliance.database.uptime import Odometer
from appliance.library.collections import Collections
from appliance.library.history import History
from appliance.library.images import Images
from appliance.monitoring.metrics import Metrics
from appliance.settings.schema import LibrarySettings


class Library:
    def __init__(
        self,
        settings: LibrarySettings,
        database: Database,
        files: Files,
        erasure: Erasure,
        odometer: Odometer,
        metrics: Metrics,
    ) -> None:
        self.images = Images(settings.uploads_mb, database, files, erasure)
        self.collections = Collections(database, erasure, odometer)
        self.history = History(settings, database, files, erasure, odometer, metrics)
