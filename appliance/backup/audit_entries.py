"""Carries the audit log over a restore, which could otherwise be used to erase it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from appliance.database.connection import Row
from appliance.database.inspection import has_table, open_existing

_COLUMNS = "created_at, subject, actor_kind, actor, token_id, via, action, detail"
_SAME = f"""SELECT key FROM audit INDEXED BY audit_merging
    WHERE ({_COLUMNS}) = (?, ?, ?, ?, ?, ?, ?, ?) AND key <= ?"""


def carry_entries(live: Path, restored: sqlite3.Connection) -> bool:
    """Appends the entries that the backup lacks. Returns whether all could be read.

    Entries are compared by content, as two restores can give one key to different entries.
    """
    (last_key,) = restored.execute("SELECT ifnull(max(key), 0) FROM audit").fetchone()
    restored.execute("CREATE INDEX audit_merging ON audit (created_at, subject)")
    errors: list[sqlite3.Error] = []
    for *content, unlisted in _entries(live, errors):
        if None in content:
            errors.append(sqlite3.DatabaseError("An entry is damaged."))
        elif not (same := restored.execute(_SAME, [*content, last_key]).fetchone()):
            insert = f"INSERT INTO audit ({_COLUMNS}, unlisted) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
            restored.execute(insert, [*content, unlisted])
        elif unlisted:  # It has gone on counting.
            update = "UPDATE audit SET unlisted = max(unlisted, ?) WHERE key = ?"
            restored.execute(update, [unlisted, *same])
    restored.execute("DROP INDEX audit_merging")
    return not errors


def _entries(live: Path, errors: list[sqlite3.Error]) -> Iterator[Row]:
    """The oldest first. Where a page is damaged, those after it are read from the other end."""
    select, reached = f"SELECT key, {_COLUMNS}, unlisted FROM audit", 0
    newest: list[Row] = []
    try:
        with closing(open_existing(live)) as database:
            if not has_table(database, "audit"):
                return
            try:
                for row in database.execute(f"{select} ORDER BY key"):
                    reached = row[0]
                    yield row[1:]
            except sqlite3.Error as error:
                errors.append(error)
                for row in database.execute(f"{select} WHERE key > ? ORDER BY key DESC", [reached]):
                    newest.append(row[1:])
    except sqlite3.Error as error:
        errors.append(error)
    yield from reversed(newest)
