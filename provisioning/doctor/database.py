"""Reads a database that may be old or damaged, without migrating it."""

from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import TypeVar

import peewee

from appliance.database.connection import Transaction
from appliance.database.log_files import LogFiles
from appliance.database.migrations import MIGRATIONS

T = TypeVar("T")


def read(data: Path, work: Callable[[Transaction], T]) -> T | None:
    """None if there is no database, or it cannot answer. `check_machine` says why."""
    with suppress(Exception):  # A damaged row can be anything, or missing.
        if (path := data / "limen.db").exists():
            database = peewee.SqliteDatabase(str(path), timeout=10, pragmas={"query_only": 1})
            with closing(LogFiles(path).open()), closing(database):
                return work(Transaction(database))
    return None


def summary(data: Path) -> dict[str, object]:
    """The schema's version, and the number of rows in each table that can still be counted."""
    version = peewee.Table("pragma_user_version", ["user_version"]).select()
    tables = peewee.Table("sqlite_master")
    names = tables.select(tables.c.name).where(tables.c.type == "table").order_by(tables.c.name)

    def count(table: str) -> int | None:
        return read(data, lambda tx: tx.count(peewee.Table(table).select()))

    return {
        "schema": read(data, lambda tx: tx.column(version)[0]),
        "schemaOfThisRelease": len(MIGRATIONS),
        "rows": {name: count(name) for name in read(data, lambda tx: tx.column(names)) or ()},
    }
