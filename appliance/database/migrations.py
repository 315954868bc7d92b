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
    (
        # The April API. Each `expires` is a reading of appliance/aging/odometer.py.
        "CREATE TABLE april_odometer (seconds INTEGER NOT NULL)",
        "INSERT INTO april_odometer VALUES (0)",
        # `generation` rises with each new password, which ends the logins of the one before.
        """CREATE TABLE april_user (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            email TEXT NOT NULL UNIQUE,
            role TEXT NOT NULL,
            active INTEGER NOT NULL,
            tokens INTEGER NOT NULL DEFAULT 0 CHECK (tokens >= 0),
            generation INTEGER NOT NULL DEFAULT 0,
            password TEXT,
            activation BLOB,
            expires INTEGER
        )""",
        # Device tokens act as this account. It has no password, and its address is no valid one.
        "INSERT INTO april_user (email, role, active) VALUES ('admin@localhost', 'admin', 1)",
        """CREATE TABLE april_temporary_password (
            user INTEGER PRIMARY KEY REFERENCES april_user ON DELETE CASCADE,
            digest BLOB NOT NULL,
            expires INTEGER NOT NULL
        )""",
        """CREATE TABLE april_remembered (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            user INTEGER NOT NULL REFERENCES april_user ON DELETE CASCADE,
            generation INTEGER NOT NULL,
            digest BLOB NOT NULL UNIQUE,
            expires INTEGER NOT NULL
        )""",
        "CREATE INDEX april_remembered_user ON april_remembered (user)",
        """CREATE TABLE april_transfer (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            sender INTEGER NOT NULL REFERENCES april_user ON DELETE CASCADE,
            recipient INTEGER NOT NULL REFERENCES april_user ON DELETE CASCADE,
            tokens INTEGER NOT NULL CHECK (tokens > 0)
        )""",
        "CREATE INDEX april_transfer_sender ON april_transfer (sender)",
        "CREATE INDEX april_transfer_recipient ON april_transfer (recipient)",
        """CREATE TABLE april_promo_code (
            code TEXT PRIMARY KEY COLLATE NOCASE,
            tokens INTEGER NOT NULL,
            uses INTEGER NOT NULL CHECK (uses >= 0)
        )""",
        """CREATE TABLE april_redemption (
            user INTEGER NOT NULL REFERENCES april_user ON DELETE CASCADE,
            code TEXT NOT NULL COLLATE NOCASE REFERENCES april_promo_code ON DELETE CASCADE,
            PRIMARY KEY (user, code)
        )""",
        # `name` is the unguessable end of the URI. The last three are set for an aged image.
        """CREATE TABLE april_image (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            name TEXT NOT NULL UNIQUE,
            kind TEXT NOT NULL,
            owner INTEGER REFERENCES april_user ON DELETE CASCADE,
            bytes INTEGER NOT NULL,
            expires INTEGER,
            result INTEGER REFERENCES april_result ON DELETE CASCADE,
            sequence INTEGER,
            age INTEGER
        )""",
        "CREATE INDEX april_image_owner ON april_image (owner, kind)",
        "CREATE INDEX april_image_result ON april_image (result)",
        """CREATE TABLE april_image_file (
            image INTEGER PRIMARY KEY REFERENCES april_image ON DELETE CASCADE,
            jpeg BLOB NOT NULL
        )""",
        # `outcome` is that of the last step that ended; `status` also shows a step that waits.
        # `details` is JSON, of which the four columns before it are copies to search by.
        """CREATE TABLE april_document (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            owner INTEGER NOT NULL REFERENCES april_user ON DELETE CASCADE,
            image INTEGER NOT NULL REFERENCES april_image,
            is_sample INTEGER NOT NULL,
            status TEXT NOT NULL,
            outcome TEXT NOT NULL,
            name TEXT COLLATE NOCASE,
            age INTEGER NOT NULL,
            gender TEXT NOT NULL,
            ethnicity TEXT NOT NULL,
            details BLOB NOT NULL,
            points BLOB,
            mesh BLOB
        )""",
        "CREATE INDEX april_document_owner ON april_document (owner)",
        "CREATE INDEX april_document_image ON april_document (image)",
        """CREATE TABLE april_result (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            id INTEGER NOT NULL UNIQUE,
            document INTEGER NOT NULL REFERENCES april_document ON DELETE CASCADE,
            status TEXT NOT NULL,
            sequence_type TEXT NOT NULL
        )""",
        "CREATE INDEX april_result_document ON april_result (document)",
        """CREATE TABLE april_sequence (
            result INTEGER NOT NULL REFERENCES april_result ON DELETE CASCADE,
            position INTEGER NOT NULL,
            smoking REAL NOT NULL,
            sun_exposure REAL NOT NULL,
            bmi REAL,
            bmi_func TEXT NOT NULL,
            multiplier REAL NOT NULL,
            PRIMARY KEY (result, position)
        )""",
        # One row for each step. The steps of one detectMatchAge share their `result`.
        """CREATE TABLE april_job (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            document INTEGER NOT NULL REFERENCES april_document ON DELETE CASCADE,
            step TEXT NOT NULL,
            result INTEGER REFERENCES april_result ON DELETE CASCADE,
            points BLOB,
            crashes INTEGER NOT NULL DEFAULT 0
        )""",
        "INSERT INTO april_image (name, kind, bytes) VALUES ('sample_eileen', 'sample', 0)",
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
