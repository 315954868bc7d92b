from contextlib import closing

import pytest
import trio

from appliance.database.connection import Database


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
