"""The schema, as numbered steps. A released step is never edited: add another.

`key` columns are AUTOINCREMENT so that no key is used twice: the pipeline knows people by their
keys, and a late message about a deleted one must not name a newcomer. Times are Unix ms.
"""

from collections.abc import Sequence
from pathlib import Path

from peewee import SqliteDatabase

from appliance.database.folder import sync
from appliance.errors import Invalid

Migration = Sequence[str]

MIGRATIONS: Sequence[Migration] = (
    (
        """CREATE TABLE person (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            id TEXT NOT NULL UNIQUE,
            created_at INTEGER NOT NULL,
            modified_at INTEGER NOT NULL
        )""",
        """CREATE TABLE photo (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            person INTEGER NOT NULL REFERENCES person ON DELETE CASCADE,
            id TEXT NOT NULL,
            created_at INTEGER NOT NULL,
            model TEXT NOT NULL,
            template BLOB NOT NULL,
            UNIQUE (person, id)
        )""",
        # Apart from `photo`, so that loading the gallery reads no picture.
        """CREATE TABLE photo_file (
            photo INTEGER PRIMARY KEY REFERENCES photo ON DELETE CASCADE,
            portrait BLOB NOT NULL,
            jpeg BLOB NOT NULL
        )""",
        """CREATE TABLE token (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            name TEXT NOT NULL UNIQUE,
            role TEXT NOT NULL,
            digest BLOB NOT NULL UNIQUE,
            created_at INTEGER NOT NULL
        )""",
    ),
    (
        # See appliance/cameras/records.py. `settings` is JSON, or NULL for a removed camera.
        """CREATE TABLE camera (
            key INTEGER PRIMARY KEY,
            id TEXT NOT NULL UNIQUE,
            settings TEXT,
            basis TEXT NOT NULL
        )""",
        # The camera from which adaptive verification took the photo; NULL for an enrolled one.
        "ALTER TABLE photo ADD COLUMN sampled_from TEXT",
        # The features that are turned on through the API.
        "CREATE TABLE switch (name TEXT PRIMARY KEY)",
    ),
)


def migrate(connection: SqliteDatabase, path: Path, steps: Sequence[Migration]) -> None:
    """Bring the schema up to date in one transaction, after copying a database that has data."""
    found = schema_version(connection, path, len(steps))
    if found == len(steps):
        return
    if found:
        copy = path.with_name(f"{path.name}.schema-{found}")
        copy.unlink(missing_ok=True)
        connection.execute_sql("VACUUM INTO ?", (str(copy),))
        sync(copy)
    with connection.atomic("IMMEDIATE"):
        # Another process may have got here first.
        for step in steps[schema_version(connection, path, len(steps)) :]:
            for statement in step:
                connection.execute_sql(statement)
        connection.pragma("user_version", len(steps))
    sync(path.parent)


def schema_version(connection: SqliteDatabase, path: Path, newest_known: int) -> int:
    found: int = connection.pragma("user_version")
    if found > newest_known:
        raise Invalid(
            f"{path} was written by a newer Limen: its schema is {found}, and this release knows "
            f"up to {newest_known}. Upgrade Limen, or restore a backup made by this release."
        )
    return found
