from contextlib import closing
from types import SimpleNamespace

import pytest
import trio

from appliance.access.passwords import Passwords
from appliance.aging.expiry import sweep
from appliance.aging.service import AgingService
from appliance.database.connection import Database
from appliance.database.erasure import Erasure
from appliance.database.files import Files
from appliance.database.folder import DataFolder
from appliance.database.uptime import UptimeClock
from appliance.monitoring.metrics import Metrics
from appliance.processes.image_workers import ImageWorkers
from appliance.settings.schema import AgingSettings, Settings


@pytest.fixture
def database(tmp_path):
    with closing(Database(tmp_path / "limen.db")) as database:
        yield database


@pytest.fixture
def clock(autojump_clock, monkeypatch):
    """Trio's clock jumps ahead whenever every task waits, so a sleep ends when all else is done.

    Work for threads, such as a query, runs in place. Otherwise the clock would jump during it.
    A test must name this fixture itself, as pytest-trio finds its clock among the arguments.
    """

    async def in_place(work, *arguments, **_):
        await trio.lowlevel.checkpoint_if_cancelled()
        try:
            return work(*arguments)
        finally:
            await trio.lowlevel.cancel_shielded_checkpoint()

    monkeypatch.setattr(trio.to_thread, "run_sync", in_place)
    return autojump_clock


@pytest.fixture
def boot(tmp_path):
    """Starts the April service, with a monotonic clock that begins anew."""
    folder, images = DataFolder(tmp_path), ImageWorkers()

    async def start(**settings):
        clock = SimpleNamespace(now=1000.0)
        uptime = UptimeClock(lambda: clock.now)
        await database.read(uptime.load)
        erasure = Erasure(folder, database, Files(folder, database))
        chosen = Settings(aging=AgingSettings(**settings))
        aging = AgingService(
            chosen, folder, database, erasure, Passwords(), Metrics(), uptime, images
        )

        async def run_for(seconds):
            clock.now += seconds
            await sweep(database, erasure, uptime)

        return SimpleNamespace(**vars(aging), run=aging.run, run_for=run_for, database=database)

    with closing(Database(folder.database)) as database:
        yield start
