"""Keeps a restore from bringing back a fleet key that has been renewed or replaced."""

import hashlib
import sqlite3
from contextlib import suppress
from dataclasses import dataclass

from appliance.database.fleet_notes import Note


@dataclass(frozen=True)
class FleetKeys:
    """A database's private fleet key, and its notes on the keys that are out of use."""

    secret: bytes
    notes: dict[Note, list[str]]

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.secret).hexdigest()

    @property
    def origin(self) -> bytes:
        """The digest of the device's first key, which every backup of it shares."""
        return bytes.fromhex(next(iter(self.notes[Note.ORIGIN]), self.digest))


def read_keys(database: sqlite3.Connection) -> FleetKeys:
    (secret,) = database.execute("SELECT CAST(max(secret) AS BLOB) FROM identity").fetchone()
    names = []
    with suppress(sqlite3.Error):  # Damage here must not hide the revocations, which need the key.
        names = [str(name) for (name,) in database.execute("SELECT name FROM switch")]
    notes = {kind: [n.removeprefix(kind) for n in names if n.startswith(kind)] for kind in Note}
    return FleetKeys(secret or b"", notes)


def keep_retired(restored: sqlite3.Connection, present: FleetKeys) -> None:
    backup = read_keys(restored)
    if backup.origin != present.origin:
        return
    kept = [Note.REPLACED] if present.notes[Note.REPLACED] else []
    if backup.digest in present.notes[Note.RETIRED]:
        restored.execute("UPDATE identity SET secret = ?", [present.secret])
        kept += [Note.ID, Note.ORIGIN, Note.RETIRED]
    for kind in kept:
        restored.execute("DELETE FROM switch WHERE name LIKE ?", [f"{kind}%"])
        rows = [(kind + value,) for value in present.notes[kind]]
        restored.executemany("INSERT INTO switch VALUES (?)", rows)
