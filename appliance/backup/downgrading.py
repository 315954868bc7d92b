"""Returns a database to the copy that was made before it was migrated, for an older release.

Each deletion since then has been repeated in the copy: see appliance/database/copies.py.
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from appliance.backup import archive, restoring
from appliance.backup.audit_entries import carry_entries
from appliance.database.folder import DataFolder, sync
from appliance.database.inspection import has_table, inspect_database, open_existing
from appliance.database.scratch import scratch_in
from appliance.errors import NotFound

# The owners that have been forgotten, or whose keys have been replaced.
_DISTRUSTED = """SELECT key FROM main.fleet_owner
    WHERE public_key NOT IN (SELECT public_key FROM live.fleet_owner)"""


def copy_of(data: DataFolder, schema: int) -> Path:
    if not (copy := data.database.with_name(f"{data.database.name}.schema-{schema}")).exists():
        raise NotFound(
            f"The earlier release cannot open today's database, and {copy} is gone. Nothing was "
            "changed."
        )
    return copy


def losses(data: DataFolder, schema: int) -> tuple[list[str], list[str]]:
    """The people and the tokens that today's database has, and the older one would not."""
    with closing(open_existing(copy_of(data, schema))) as database:
        database.execute("ATTACH ? AS live", [str(data.database)])
        kept = f"SELECT id FROM main.person WHERE owner IS NULL OR owner NOT IN ({_DISTRUSTED})"
        persons = f"SELECT id FROM live.person EXCEPT {kept}"
        tokens = "SELECT name FROM live.token WHERE digest NOT IN (SELECT digest FROM main.token)"
        return [p for (p,) in database.execute(persons)], [t for (t,) in database.execute(tokens)]


def downgrade(data: DataFolder, schema: int) -> None:
    """No deleted person, revoked token or replaced fleet key comes back.

    Call this with the folder held. What was there is kept, as by a restore.
    """
    with scratch_in(data.path) as scratch:
        older = Path(shutil.copy(copy_of(data, schema), scratch / archive.DATABASE))
        restoring.skip_versions(older, data.database)
        with closing(open_existing(older)) as database:
            _carry_over(data.database, database)
        data.chown_to_owner(older)
        sync(older)
        needed = inspect_database(older).files
        restoring.swap_in(scratch, data)
        restoring.set_aside_files(data, needed)


def _carry_over(live: Path, older: sqlite3.Connection) -> None:
    older.executescript("PRAGMA foreign_keys = 1; PRAGMA secure_delete = 1")
    if has_table(older, "audit"):
        with older:
            carry_entries(live, older)
    older.execute("ATTACH ? AS live", [str(live)])
    older.executescript(f"""
        DELETE FROM main.person WHERE id NOT IN (SELECT id FROM live.person);
        DELETE FROM main.person WHERE owner IN ({_DISTRUSTED});
        DELETE FROM main.fleet_owner WHERE key IN ({_DISTRUSTED});
        DELETE FROM main.photo WHERE key NOT IN (SELECT key FROM live.photo);
        DELETE FROM main.token WHERE digest NOT IN (SELECT digest FROM live.token);
        UPDATE main.identity SET secret = (SELECT secret FROM live.identity);
        DELETE FROM main.switch WHERE name LIKE 'fleet %';
        INSERT INTO main.switch SELECT name FROM live.switch WHERE name LIKE 'fleet %';
    """)
