"""The limits of the checks of a batch."""

from contextlib import closing
from dataclasses import replace

import pytest
from trio.testing import wait_all_tasks_blocked

from appliance.database.connection import Database
from appliance.errors import Conflict, NotFound
from appliance.mistakes import checks as module
from appliance.mistakes.checks import IDLE_SECONDS, MAX_CHECKS, EnrolmentChecks
from appliance.persons.roster import Roster
from pipeline.ipc.messages import Enrolled
from pipeline.matching.embedder import SFACE


class Vision:
    """Finds a face in anything."""

    async def enrol(self, data, accepted):
        return Enrolled(0, data, b"", bytes(4 * SFACE.length), SFACE.model)


@pytest.fixture
def roster():
    return Roster(None)


@pytest.fixture
def checks(tmp_path, roster):
    with closing(Database(tmp_path / "limen.db")) as database:
        yield EnrolmentChecks(database, roster, Vision())


async def test_unused_checks_end_and_make_room(checks, nursery, mock_clock):
    async def after(seconds):
        await wait_all_tasks_blocked()
        mock_clock.jump(seconds)
        await wait_all_tasks_blocked()

    nursery.start_soon(checks.run)
    used, idle, *_ = [checks.begin() for _ in range(MAX_CHECKS)]
    await after(IDLE_SECONDS - 1)
    with pytest.raises(Conflict, match="checks are open"):
        checks.begin()
    await checks.judge(used)
    await after(2)
    checks.begin()
    with pytest.raises(NotFound):
        await checks.judge(idle)
    assert await checks.judge(used) == []
    await after(IDLE_SECONDS + 1)
    with pytest.raises(NotFound):
        await checks.judge(used)


async def test_photos_are_limited_for_a_person_and_for_all_checks(checks, monkeypatch):
    monkeypatch.setattr(module, "MAX_PHOTOS", 101)
    first, second = checks.begin(), checks.begin()
    for _ in range(100):
        await checks.add(first, "ada", "label", b"")
    with pytest.raises(Conflict, match="100 photos of them"):
        await checks.add(first, "ada", "label", b"")
    await checks.add(second, "ada", "label", b"")
    with pytest.raises(Conflict, match="101 photos"):
        await checks.add(second, "ben", "label", b"")
    checks.end(first)
    await checks.add(second, "ben", "label", b"")


async def test_templates_of_two_embedders_are_never_compared(checks, roster):
    before = checks.begin()
    await checks.add(before, "ada", "label", b"")
    roster.embedder = replace(SFACE, model="other/1")
    with pytest.raises(Conflict, match="switched embedders"):
        await checks.judge(before)
    with pytest.raises(Conflict, match="switched embedders"):
        await checks.add(checks.begin(), "ada", "label", b"")
