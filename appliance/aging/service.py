"""Wires the parts of face aging together."""

import trio

from appliance.access.passwords import Passwords
from appliance.aging.accounts import Accounts
from appliance.aging.documents import Documents
from appliance.aging.expiry import keep_sweeping
from appliance.aging.images import Images
from appliance.aging.jobs import Jobs
from appliance.aging.logins import Logins
from appliance.aging.promotions import Promotions
from appliance.aging.results import Results
from appliance.aging.runner import Runner
from appliance.database.connection import Database
from appliance.database.erasure import Erasure
from appliance.database.folder import DataFolder
from appliance.database.quotas import Quota
from appliance.database.uptime import UptimeClock
from appliance.mail.mailer import Mailer
from appliance.monitoring.metrics import Metrics
from appliance.processes.image_workers import ImageWorkers
from appliance.settings.schema import Settings


class AgingService:
    """Holds all that the April API needs, and runs its job queue and its hourly expiry."""

    def __init__(
        self,
        settings: Settings,
        folder: DataFolder,
        database: Database,
        erasure: Erasure,
        passwords: Passwords,
        metrics: Metrics,
        uptime: UptimeClock,
        image_workers: ImageWorkers,
    ) -> None:
        self._database, self._erasure = database, erasure
        self._uptime = uptime
        mailer = Mailer(settings.smtp, settings.aging.mails_per_hour, folder)
        quota = Quota("aging", settings.aging.storage_mb, folder, database)
        self.accounts = Accounts(
            settings.aging, quota, database, erasure, passwords, mailer, uptime
        )
        self.logins = Logins(database, passwords, mailer, uptime)
        self.promotions = Promotions(database)
        self.images = Images(quota, database, erasure, uptime, image_workers)
        self._runner = Runner(database, self.images, settings.aging.step_seconds, metrics)
        self.jobs = Jobs(database, self.images, self._runner.wake)
        self.documents = Documents(database, erasure, self.images, self.jobs)
        self.results = Results(database, erasure)

    async def run(self, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        """Runs until cancelled. It resumes the jobs that were queued before the last stop."""
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._runner.run)
            nursery.start_soon(keep_sweeping, self._database, self._erasure, self._uptime)
            task_status.started()
