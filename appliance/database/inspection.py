"""Looks at a database file without migrating it."""

import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from appliance.database.migrations import MIGRATIONS
from appliance.errors import Unreadable


@dataclass(frozen=True)
class Contents:
    """A summary of a database file: its schema version, its counts, and the files it needs."""

    schema: int
    persons: int
    photos: int
    last_change: int  # Unix ms
    files: dict[str, int]  # the size of each, by name


def open_existing(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", uri=True, timeout=10)


def has_table(database: sqlite3.Connection, name: str) -> bool:
    """A copy that an earlier release made lacks the later tables."""
    found = database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (name,))
    return found.fetchone() is not None


def inspect_database(path: Path) -> Contents:
    """Reads every page. Raises `Unreadable` unless this release could run on the file."""
    try:
        with closing(open_existing(path)) as database:
            (schema,) = database.execute("PRAGMA user_version").fetchone()
            if schema > len(MIGRATIONS):
                raise Unreadable(f"It is from a newer Limen (schema {schema}). Upgrade this one.")
            (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
            if verdict != "ok" or database.execute("PRAGMA foreign_key_check").fetchone():
                raise sqlite3.DatabaseError(" ".join(verdict.split()))
            counts = database.execute(
                "SELECT count(*), (SELECT count(*) FROM photo), ifnull(max(modified_at), 0) "
                "FROM person"
            ).fetchone()
            files = {}
            if has_table(database, "file"):
                files = dict(database.execute("SELECT name, bytes FROM file WHERE unused = 0"))
    except sqlite3.Error as error:
        raise Unreadable(f"The database is damaged ({error}).") from None
    persons, photos, last_change = counts
    return Contents(schema, persons, photos, last_change, files)
