import sqlite3
from contextlib import closing

import peewee
import pytest

from appliance.database.connection import Database
from appliance.database.folder import DataFolder
from appliance.database.migrations import MIGRATIONS
from appliance.embedders.records import Entry, active
from appliance.errors import Invalid, Unavailable
from appliance.persons import records, template_records
from pipeline.matching.embedder import SFACE


def query(path, sql):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(sql).fetchall()


@pytest.fixture
async def path(tmp_path):
    with closing(Database(tmp_path / "limen.db")) as database:
        await database.write(lambda tx: records.add_person(tx, "kept"))
    return database.path


def test_the_data_folder_is_private(tmp_path):
    (tmp_path / "open").mkdir(mode=0o755)
    for name in ("open", "new/deep"):
        assert DataFolder(tmp_path / name).path.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize(
    ("pragma", "value"),
    [("journal_mode", "wal"), ("synchronous", 2), ("foreign_keys", 1), ("secure_delete", 1)],
)
async def test_writes_are_durable_checked_and_erased(path, pragma, value):
    with closing(Database(path)) as database:
        assert await database.write(lambda tx: tx.column(peewee.SQL(f"PRAGMA {pragma}"))) == [value]


async def test_a_migration_keeps_the_data_and_a_copy_from_before(path):
    Database(path, [*MIGRATIONS, ["ALTER TABLE person ADD note TEXT DEFAULT 'new'"]]).close()
    assert query(path, "SELECT id, note FROM person") == [("kept", "new")]
    copy = path.with_name(f"limen.db.schema-{len(MIGRATIONS)}")
    assert query(copy, "SELECT id FROM person") == [("kept",)]
    assert query(copy, "PRAGMA user_version") == [(len(MIGRATIONS),)]


async def test_a_database_of_the_first_schema_opens_whole(tmp_path):
    path = tmp_path / "limen.db"
    Database(path, MIGRATIONS[:1]).close()
    with closing(sqlite3.connect(path)) as old, old:
        old.execute("INSERT INTO person VALUES (1, 'ada', 5, 6)")
        old.execute("INSERT INTO photo VALUES (1, 1, 'p', 5, 'm', x'00')")
    with closing(Database(path)) as database:
        photos = await database.read(lambda tx: records.photos(tx, records.person(tx, "ada")))
    assert photos == [records.Photo(1, "p", 5, None)]


async def test_a_failed_migration_changes_nothing(path):
    with pytest.raises(peewee.OperationalError):
        Database(path, [*MIGRATIONS, ["DELETE FROM person", "NONSENSE"]])
    assert query(path, "SELECT id FROM person") == [("kept",)]
    assert query(path, "PRAGMA user_version") == [(len(MIGRATIONS),)]


async def test_a_newer_schema_is_refused(path):
    query(path, "PRAGMA user_version = 999")
    with pytest.raises(Invalid, match="newer Limen: its schema is 999"):
        Database(path)


@pytest.mark.parametrize("start", [0, 4096])
async def test_a_damaged_page_gives_a_message_that_names_restore(path, start):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(b"\xa5" * 4 * 4096)
    with pytest.raises(Unavailable, match=r"damaged.*restore"), closing(Database(path)) as database:
        await database.read(records.names)


async def test_modification_time_grows_when_the_clock_steps_back(path, monkeypatch):
    with closing(Database(path)) as database:
        before = await database.read(lambda tx: records.person(tx, "kept"))
        monkeypatch.setattr(records, "now_ms", lambda: before.modified_at - 365 * 86_400_000)
        await database.write(lambda tx: records.delete_photos(tx, before, [1]))
        after = await database.read(lambda tx: records.person(tx, "kept"))
    assert after.modified_at == before.modified_at + 1


async def test_a_database_from_before_added_embedders_stays_on_sface_with_its_templates(tmp_path):
    path, template = tmp_path / "limen.db", bytes(range(256)) * 2
    Database(path, MIGRATIONS[:5]).close()
    with closing(sqlite3.connect(path)) as old, old:
        old.execute("INSERT INTO person VALUES (1, 'ada', 5, 6, NULL)")
        old.execute(
            "INSERT INTO photo VALUES (1, 1, 'p', 5, 'sface-2021dec/1', ?, NULL)", [template]
        )
        old.execute("INSERT INTO photo VALUES (2, 1, 'q', 5, 'another', ?, NULL)", [template])
        old.execute("INSERT INTO photo VALUES (3, 1, 'r', 5, 'sface-2021dec/1', x'00', NULL)")
    with closing(Database(path)) as database:
        assert await database.read(active) == Entry("sface", None, True, True, False)
        found = await database.read(lambda tx: template_records.templates(tx, SFACE))
        assert found == [records.Template(1, 1, template)]
        assert await database.read(lambda tx: template_records.missing(tx, SFACE)) == [2, 3]
