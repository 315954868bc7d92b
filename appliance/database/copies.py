"""Erases deleted people and photos from the database copies that upgrades and restores leave.

Triggers note each deletion in `copy_erasure`, within its transaction. So no way of deleting is
missed, and an erasure that a power cut interrupts is finished at the next start. A note with an
empty `person` names a taught snapshot.
"""

import logging
import sqlite3
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from appliance.database.connection import Database, Row, Transaction
from appliance.database.files import on_disk
from appliance.database.folder import KEPT, DataFolder
from appliance.database.inspection import has_table, open_existing
from appliance.database.tables import COPY_ERASURE

log = logging.getLogger(__name__)

# The sizes find the same file where it was enrolled under another id.
_DELETE_PHOTO = """DELETE FROM photo WHERE person = (SELECT key FROM person WHERE id = ?)
    AND (id = ? OR EXISTS (SELECT 1 FROM photo_file
        WHERE photo = photo.key AND length(portrait) = ? AND length(jpeg) = ?))"""


def copies_in(folder: DataFolder) -> list[Path]:
    name = folder.database.name
    return [*folder.path.glob(f"{name}.schema-*[0-9]"), *folder.path.glob(name + KEPT)]


def pending_erasures(database: sqlite3.Connection) -> list[Row]:
    return database.execute("SELECT * FROM copy_erasure").fetchall()


class Copies:
    """Repeats each deletion in the copies, and removes a copy in which that cannot be done."""

    def __init__(self, folder: DataFolder, database: Database) -> None:
        self._folder, self._database = folder, database
        self._sound: set[tuple[Path, int]] = set()  # with the inode

    async def erase_deleted(self) -> None:
        """Raises a `Refusal` if the disk fails. A later call then does the rest."""
        c = COPY_ERASURE.c
        noted = COPY_ERASURE.select(c.rowid, c.person, c.photo, c.portrait_bytes, c.jpeg_bytes)
        noted = noted.order_by(c.rowid).limit(5000)
        while rows := await self._database.read(partial(Transaction.rows, query=noted)):
            await on_disk(self._erase, [row[1:] for row in rows])
            done = COPY_ERASURE.delete().where(c.rowid <= rows[-1][0])
            await self._database.write(partial(Transaction.change, query=done), use_reserve=True)

    def _erase(self, deleted: Sequence[Row]) -> None:
        persons = [(person,) for person, photo, *_ in deleted if photo is None]
        photos = [row for row in deleted if row[0] and row[1] is not None]
        snapshots = [(image,) for person, image, *_ in deleted if not person]
        frees_files = bool(persons or snapshots)
        needed: set[str] = set()
        for copy in copies_in(self._folder):
            try:
                with closing(open_existing(copy)) as database:
                    self._check(copy, database)
                    _delete(database, persons, photos, snapshots)
                    if frees_files and copy.suffix == KEPT and has_table(database, "file"):
                        used = database.execute("SELECT name FROM file WHERE unused = 0")
                        needed = {name for (name,) in used}
            except (sqlite3.Error, OSError) as error:
                log.warning("Removed %s, as a face could not be erased from it: %s", copy, error)
                for suffix in ("-wal", "-shm", "-journal", ""):
                    Path(f"{copy}{suffix}").unlink(missing_ok=True)
        # Without its database, nothing says whom a file that was set aside shows, so it goes too.
        for file in self._folder.files_set_aside.glob("??/*") if frees_files else ():
            if file.name not in needed:
                file.unlink(missing_ok=True)

    def _check(self, copy: Path, database: sqlite3.Connection) -> None:
        """In a damaged file, a deletion may succeed and yet miss rows that it cannot reach."""
        if (identity := (copy, copy.stat().st_ino)) not in self._sound:
            (verdict,) = database.execute("PRAGMA integrity_check(1)").fetchone()
            if verdict != "ok":
                raise sqlite3.DatabaseError(" ".join(verdict.split()))
            self._sound.add(identity)


def _delete(
    database: sqlite3.Connection,
    persons: Sequence[Row],
    photos: Sequence[Row],
    snapshots: Sequence[Row],
) -> None:
    database.executescript("PRAGMA foreign_keys = 1; PRAGMA secure_delete = 1")
    with database:
        database.executemany("DELETE FROM person WHERE id = ?", persons)
        database.executemany(_DELETE_PHOTO, photos)
        if has_table(database, "library_image"):
            database.executemany("DELETE FROM library_image WHERE id = ?", snapshots)
    # Closing would do this only if nobody else has the copy open.
    (is_busy, _, _) = database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
    if is_busy:
        raise sqlite3.OperationalError("another program is reading it")
