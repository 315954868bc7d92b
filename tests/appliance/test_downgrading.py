import sqlite3
from contextlib import closing

import pytest

from appliance.backup import downgrading
from appliance.database.connection import Database
from appliance.database.folder import DataFolder
from appliance.database.migrations import MIGRATIONS
from appliance.errors import NotFound

BEFORE = """
    INSERT INTO fleet_owner (key, public_key) VALUES (1, 'sound'), (2, 'stolen');
    INSERT INTO person (key, id, created_at, modified_at, owner) VALUES (1, 'stays', 0, 0, NULL),
        (2, 'deleted', 0, 0, NULL), (3, 'copied', 0, 0, 1), (4, 'doubtful', 0, 0, 2);
    INSERT INTO photo VALUES (1, 1, 'stays', 0, 'm', x'', NULL), (2, 1, 'wrong', 0, 'm', x'', NULL);
    INSERT INTO token (name, role, digest, created_at)
        VALUES ('stays', 'admin', x'01', 0), ('revoked', 'admin', x'02', 0);
"""
SINCE = """
    DELETE FROM person WHERE id = 'deleted';
    DELETE FROM photo WHERE id = 'wrong';
    DELETE FROM token WHERE name = 'revoked';
    INSERT INTO person (id, created_at, modified_at) VALUES ('new', 0, 0);
    INSERT INTO token (name, role, digest, created_at) VALUES ('new', 'viewer', x'03', 0);
    UPDATE fleet_owner SET public_key = 'renewed' WHERE key = 2;
    UPDATE identity SET secret = x'ff';
    INSERT INTO switch VALUES ('fleet id door');
"""


def change(data, schema, script):
    Database(data.database, MIGRATIONS[:schema]).close()
    with closing(sqlite3.connect(data.database)) as database:
        database.executescript(script)


def column(path, query):
    with closing(sqlite3.connect(path)) as database:
        return [value for (value,) in database.execute(query)]


@pytest.mark.parametrize("schema", range(5, len(MIGRATIONS)))
def test_nothing_that_was_shut_out_comes_back_with_the_older_database(tmp_path, schema):
    data = DataFolder(tmp_path)
    change(data, schema, BEFORE)
    change(data, len(MIGRATIONS), SINCE)
    assert downgrading.losses(data, schema) == (["doubtful", "new"], ["new"])

    downgrading.downgrade(data, schema)
    for query, expected in {
        "PRAGMA user_version": [schema],
        "SELECT id FROM person ORDER BY key": ["stays", "copied"],
        "SELECT id FROM photo": ["stays"],
        "SELECT name FROM token": ["stays"],
        "SELECT public_key FROM fleet_owner": ["sound"],
        "SELECT secret FROM identity": [b"\xff"],
        "SELECT name FROM switch": ["fleet id door"],
    }.items():
        assert column(data.database, query) == expected, query
    assert "new" in column(tmp_path / "limen.db.before-restore", "SELECT id FROM person")


def test_without_the_copy_the_cause_is_named(tmp_path):
    change(data := DataFolder(tmp_path), len(MIGRATIONS), "")
    with pytest.raises(NotFound, match=r"limen\.db\.schema-6 is gone"):
        downgrading.losses(data, 6)
