"""The database on a real small disk, on which another process takes every byte that is freed."""

import itertools
import random
import shutil
from contextlib import closing

import pytest
import trio

from appliance.access.tokens import Tokens
from appliance.database import log_files, monitor
from appliance.database.connection import Database
from appliance.database.inspection import inspect_database
from appliance.database.tables import LIBRARY_IMAGE, TOKEN
from appliance.device import open_device
from appliance.errors import StorageFull, Unreadable
from appliance.fleet.record import Record
from appliance.fleet.signing import Signer
from appliance.persons import records
from appliance.settings.loading import load_settings
from appliance.settings.roles import Role
from harness.disks import after_power_cut, holds, kept_full, small_disk
from pipeline.ipc.messages import Enrolled
from provisioning.doctor.machine import check_machine


@pytest.fixture
def disk(tmp_path, needs):
    needs("mount", root=True)
    with small_disk(tmp_path / "data", 32) as disk:
        yield disk


@pytest.fixture
async def device(disk):
    with open_device(load_settings(data=disk)) as device:
        await device._database.fill_reserve()
        yield device


def mark_of(name):
    return f"<face of {name}>".encode()


async def enrol(device, names, photos=1, size=5000):
    def add(tx, change):
        for name in names:
            person = records.add_person(tx, name)
            change.persons[person.key] = name
            jpeg = mark_of(name) * (size // len(mark_of(name)))
            for number in range(photos):
                records.add_photo(tx, person, str(number), Enrolled(0, jpeg, b"", b"", ""), change)

    await device.persons.rewrite(add)


async def test_deletions_go_on_and_each_is_on_the_disk_when_it_returns(device, disk):
    names = [f"p{number}" for number in range(100)]
    await enrol(device, names)  # These are still in the log when the disk fills.
    await Tokens(device._database).create("lost", Role.ADMIN)
    random.Random(1).shuffle(names)
    with kept_full(disk):
        for name in names[1:]:
            await device.persons.delete(name)
        assert (holds(disk, mark_of(names[0])), holds(disk, mark_of(names[-1]))) == (True, False)
        with pytest.raises(StorageFull):
            await enrol(device, ["new"])
        await Tokens(device._database).revoke("lost")  # This one is only in the log.
        with after_power_cut(disk) as left, closing(Database(left / "limen.db")) as database:
            assert await Tokens(database).all() == []
            assert inspect_database(database.path).persons == 1


async def test_a_person_who_is_larger_than_the_reserve_is_deleted_and_erased(device, disk):
    await enrol(device, ["kept"])
    await enrol(device, ["large"], photos=100, size=2 * log_files.LOG_BYTES // 100)
    assert await device._database.scrub()
    with kept_full(disk):
        await device.persons.delete("large")
        assert (holds(disk, mark_of("large")), holds(disk, mark_of("kept"))) == (False, True)
    assert inspect_database(device.folder.database).photos == 1


async def test_everyone_is_deleted_even_if_that_does_not_fit_in_one_transaction(device, disk):
    for number in range(15):
        await enrol(device, [f"p{number}"], photos=100, size=3000)
    assert await device._database.scrub()
    with kept_full(disk):
        await device.persons.delete(None)
        assert (device.persons.roster.persons, holds(disk, b"<face of")) == ({}, False)


async def test_a_person_with_a_long_history_is_deleted(device, disk):
    def visit(tx):
        """The rows are so large that each lies on a page of its own, as among those of others."""
        row = {"source": "identified", "created_at": 0, "width": 1, "height": 1, "bytes": 1}
        for number in range(1200):
            tx.insert(LIBRARY_IMAGE, **row, id=str(number), person=key, file="", name="x" * 3000)

    await enrol(device, ["regular"])
    (key,) = device.persons.roster.persons
    await device._database.write(visit)
    assert await device._database.scrub()
    with kept_full(disk):
        await device.persons.delete("regular")
        assert (device.persons.roster.persons, holds(disk, mark_of("regular"))) == ({}, False)


async def test_a_follower_takes_the_deletions_among_records_that_it_has_no_room_for(device, disk):
    def record_of(name, version, deleted=False):
        record = Record(1, owner.owner, name, version, 0, deleted, 0, [])
        record.signature = owner.sign(record.statement())
        return record

    owner, fleet = Signer(bytes(32)), device.fleet
    await fleet.load()
    await fleet.trust(owner.owner)
    await fleet.applier.apply([record_of("leaver", 1)])
    with kept_full(disk):
        await fleet.trust(owner.owner)  # as at each connection to the broker
        outcome = await fleet.applier.apply([record_of("new", 2), record_of("leaver", 3, True)])
    assert (outcome.applied, [each.id for each in outcome.refused]) == (1, ["new"])
    assert device.persons.roster.persons == {}


async def test_writes_that_free_nothing_have_spare_pages_which_are_renewed(device, disk):
    async def add_rows(prefix):
        """Returns how many rows of 2 kB the full disk took."""
        for number in itertools.count():
            name = f"{prefix}{number}"
            row = {"name": name, "role": "x" * 2000, "digest": name, "created_at": 0}
            try:
                await database.write(lambda tx, row=row: tx.insert(TOKEN, **row), use_reserve=True)
            except StorageFull:
                break
        return number

    database = device._database
    for prefix in "ab":
        with kept_full(disk):
            assert 200 < await add_rows(prefix) < 600
        await database.fill_reserve()


async def test_the_reserve_outlasts_restarts_and_other_programs(disk):
    path = disk / "limen.db"
    with closing(Database(path)) as database:
        await database.fill_reserve()
        for number in range(20):
            await Tokens(database).create(str(number), Role.VIEWER)
    inspect_database(path)  # It is plain SQLite, which unlinks the log when it closes.
    with kept_full(disk):
        with pytest.raises(Unreadable):
            inspect_database(path)  # It finds no room, and leaves empty files behind.
        findings = {
            each.check: each.status for each in check_machine(load_settings(data=disk), None)
        }
        assert (findings["disk"], findings["database"]) == ("failed", "ok")
        for number in range(20):
            with closing(Database(path)) as database:
                await Tokens(database).revoke(str(number))
                assert len(await Tokens(database).all()) == 19 - number


async def test_an_old_log_is_never_played_into_a_database_that_was_put_back(tmp_path):
    path, copy = tmp_path / "limen.db", tmp_path / "copy"
    Database(path).close()
    shutil.copy(path, copy)
    with closing(Database(path)) as database:
        await database.fill_reserve()
        await Tokens(database).create("later", Role.ADMIN)
        old_log = (tmp_path / "limen.db-wal").read_bytes()
    (tmp_path / "reserve-limen.db.wal").write_bytes(old_log)  # as if another program closed last
    copy.replace(path)
    with closing(Database(path)) as database:
        assert await Tokens(database).all() == []


async def test_a_disk_that_is_freed_and_filled_in_turns_logs_one_outage(clock, caplog, nursery):
    class Disk:
        """Stands for both the folder and the database."""

        path, problem = "data", None

        async def fill_reserve(self):
            pass

    caplog.set_level("INFO")
    nursery.start_soon(monitor.StorageMonitor(disk := Disk(), disk).run)
    for disk.problem in ("The disk is full.", None) * 5:
        await trio.sleep(10)
    await trio.sleep(60)
    assert caplog.messages == [
        "The disk is full. Free some space in data.",
        "The disk has room again.",
    ]
