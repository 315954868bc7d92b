"""The schema, as numbered steps. A released step is never edited: add another.

`key` columns are AUTOINCREMENT so that no key is used twice: the pipeline knows people by their
keys, and a late message about a deleted one must not name a newcomer. Times are Unix ms.
"""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from peewee import SqliteDatabase

from appliance.database.folder import sync
from appliance.errors import Invalid

Migration = Sequence[str]


def _counted(api: str, table: str, fixed: int, *texts: str, times: int = 1) -> list[str]:
    """Has `usage` count `fixed` bytes for each row, and `times` the size of the columns `texts`.

    It is part of step 7, and so is never edited either.
    """

    def size(row: str) -> str:
        lengths = (f"{times} * ifnull(length(CAST({row}.{each} AS BLOB)), 0)" for each in texts)
        own = [f"{row}.bytes"] * (table == "april_image")
        return f"({' + '.join([str(fixed), *own, *lengths])})"

    def add(amount: str) -> str:
        return f"UPDATE usage SET bytes = bytes + {amount} WHERE api = '{api}'"

    changes = {"INSERT": size("new"), "DELETE": f"-{size('old')}"}
    if texts:
        changes[f"UPDATE OF {', '.join(texts)}"] = f"{size('new')} - {size('old')}"
    return [add(f"(SELECT ifnull(sum({size(table)}), 0) FROM {table})")] + [
        f"CREATE TRIGGER {table}_{event.split()[0].lower()}_usage AFTER {event} ON {table} "
        f"BEGIN {add(amount)}; END"
        for event, amount in changes.items()
    ]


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
        # The April API. Each `expires` is an uptime: see uptime.py.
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
    (
        "ALTER TABLE april_odometer RENAME TO odometer",
        # See files.py. Other tables refer to a file by its name.
        """CREATE TABLE file (
            name TEXT PRIMARY KEY,
            type TEXT NOT NULL,
            bytes INTEGER NOT NULL,
            unused INTEGER NOT NULL DEFAULT 0
        ) WITHOUT ROWID""",
        "CREATE INDEX file_unused ON file (unused) WHERE unused = 1",
        # The store. Each `reading` is the uptime at the moment of the wall-clock time beside it.
        """CREATE TABLE store_account (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            party TEXT NOT NULL,
            user TEXT NOT NULL,
            folded TEXT NOT NULL UNIQUE,
            email TEXT NOT NULL,
            password TEXT NOT NULL,
            banned INTEGER NOT NULL DEFAULT 0,
            credits INTEGER NOT NULL DEFAULT 0 CHECK (credits >= 0),
            created_at INTEGER NOT NULL,
            authenticated_at INTEGER,
            name TEXT,
            address TEXT,
            postal TEXT,
            country TEXT,
            birth TEXT,
            about TEXT
        )""",
        """CREATE TABLE store_login (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            account INTEGER NOT NULL REFERENCES store_account,
            digest BLOB NOT NULL UNIQUE,
            reading INTEGER NOT NULL,
            created_at INTEGER NOT NULL
        )""",
        "CREATE INDEX store_login_account ON store_login (account)",
        # `meta` is JSON: pairs of a name and a value. A deleted product is never `published`.
        """CREATE TABLE store_product (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            owner INTEGER NOT NULL REFERENCES store_account,
            type TEXT NOT NULL,
            published INTEGER NOT NULL DEFAULT 0,
            deleted INTEGER NOT NULL DEFAULT 0,
            buy INTEGER CHECK (buy >= 0),
            rent INTEGER CHECK (rent >= 0),
            rating_sum INTEGER NOT NULL DEFAULT 0,
            rating_count INTEGER NOT NULL DEFAULT 0,
            media TEXT,
            thumbnail TEXT,
            title TEXT NOT NULL,
            description TEXT,
            meta TEXT NOT NULL DEFAULT '[]'
        )""",
        "CREATE INDEX store_product_owner ON store_product (owner)",
        "CREATE INDEX store_product_deleted ON store_product (deleted) WHERE deleted = 1",
        # See appliance/store/search.py. A row's id is its product's key.
        "CREATE VIRTUAL TABLE store_search USING fts5 (words, tokenize = ascii, columnsize = 0)",
        """CREATE TABLE store_rating (
            product INTEGER NOT NULL REFERENCES store_product,
            account INTEGER NOT NULL REFERENCES store_account,
            score INTEGER NOT NULL,
            PRIMARY KEY (product, account)
        ) WITHOUT ROWID""",
        """CREATE TABLE store_purchase (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            account INTEGER NOT NULL REFERENCES store_account,
            product INTEGER NOT NULL REFERENCES store_product,
            deal TEXT NOT NULL,
            paid INTEGER NOT NULL,
            reading INTEGER NOT NULL,
            purchased_at INTEGER NOT NULL
        )""",
        "CREATE INDEX store_purchase_account ON store_purchase (account)",
        "CREATE INDEX store_purchase_product ON store_purchase (product)",
        # `balance` is that after the change. `actor` is NULL for a device token.
        """CREATE TABLE store_ledger (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            account INTEGER NOT NULL REFERENCES store_account,
            amount INTEGER NOT NULL,
            balance INTEGER NOT NULL,
            reason TEXT NOT NULL,
            actor INTEGER REFERENCES store_account,
            purchase INTEGER UNIQUE REFERENCES store_purchase,
            created_at INTEGER NOT NULL
        )""",
    ),
    (
        # The library. Only a snapshot has a `reading`: the uptime by which it expires.
        """CREATE TABLE library_image (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            id TEXT NOT NULL UNIQUE,
            source TEXT NOT NULL,
            in_trash INTEGER NOT NULL DEFAULT 0,
            created_at INTEGER NOT NULL,
            taken_at INTEGER,
            reading INTEGER,
            camera TEXT,
            person INTEGER REFERENCES person ON DELETE CASCADE,
            width INTEGER NOT NULL,
            height INTEGER NOT NULL,
            bytes INTEGER NOT NULL,
            file TEXT NOT NULL,
            name TEXT NOT NULL
        )""",
        # Each filter in both orders of library/search.py. SQLite ends each index with the key.
        "CREATE INDEX library_all ON library_image (in_trash)",
        "CREATE INDEX library_all_dated ON library_image (in_trash, created_at)",
        "CREATE INDEX library_camera ON library_image (camera, in_trash)",
        "CREATE INDEX library_camera_dated ON library_image (camera, in_trash, created_at)",
        "CREATE INDEX library_person ON library_image (person, in_trash)",
        "CREATE INDEX library_person_dated ON library_image (person, in_trash, created_at)",
        "CREATE INDEX library_expiry ON library_image (reading) WHERE reading IS NOT NULL",
        # Bytes. Triggers keep them, as an image also goes when its person does.
        "CREATE TABLE library_usage (uploads INTEGER NOT NULL, snapshots INTEGER NOT NULL)",
        "INSERT INTO library_usage VALUES (0, 0)",
        """CREATE TRIGGER library_added AFTER INSERT ON library_image BEGIN
            UPDATE library_usage SET uploads = uploads + new.bytes * (new.reading IS NULL),
                snapshots = snapshots + new.bytes * (new.reading IS NOT NULL);
        END""",
        """CREATE TRIGGER library_deleted AFTER DELETE ON library_image BEGIN
            UPDATE library_usage SET uploads = uploads - old.bytes * (old.reading IS NULL),
                snapshots = snapshots - old.bytes * (old.reading IS NOT NULL);
            UPDATE file SET unused = 1 WHERE name = old.file;
        END""",
        """CREATE TABLE library_tag (
            image INTEGER NOT NULL REFERENCES library_image ON DELETE CASCADE,
            tag TEXT NOT NULL,
            position INTEGER NOT NULL,
            PRIMARY KEY (image, tag)
        ) WITHOUT ROWID""",
        "CREATE INDEX library_tag_tag ON library_tag (tag)",
        # `link` is the digest of a share's secret.
        """CREATE TABLE library_collection (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            id TEXT NOT NULL UNIQUE,
            name TEXT NOT NULL,
            created_at INTEGER NOT NULL,
            link BLOB UNIQUE,
            link_seconds INTEGER,
            link_reading INTEGER,
            linked_at INTEGER
        )""",
        """CREATE TABLE library_member (
            key INTEGER PRIMARY KEY,
            collection INTEGER NOT NULL REFERENCES library_collection ON DELETE CASCADE,
            image INTEGER NOT NULL REFERENCES library_image ON DELETE CASCADE,
            UNIQUE (collection, image)
        )""",
        "CREATE INDEX library_member_image ON library_member (image)",
        # One row for each event and receiver. `event` is JSON.
        """CREATE TABLE outbox (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            receiver TEXT NOT NULL,
            person INTEGER REFERENCES person ON DELETE CASCADE,
            reading INTEGER NOT NULL,
            event BLOB NOT NULL
        )""",
        "CREATE INDEX outbox_receiver ON outbox (receiver)",
        "CREATE INDEX outbox_person ON outbox (person)",
        # The fleet: the key with which the device signs, and the count of its changes. SQLite's
        # random bytes are ChaCha20's, or in old releases RC4's, seeded by the system.
        "CREATE TABLE identity (secret BLOB NOT NULL, version INTEGER NOT NULL)",
        "INSERT INTO identity SELECT randomblob(32), ifnull(max(key), 0) FROM person",
        # See appliance/persons/versions.py. An id keeps its `slot`, which names its MQTT topic.
        """CREATE TABLE person_change (
            slot INTEGER PRIMARY KEY,
            id TEXT NOT NULL UNIQUE,
            version INTEGER NOT NULL UNIQUE,
            born INTEGER NOT NULL,
            deleted INTEGER NOT NULL DEFAULT 0
        )""",
        "INSERT INTO person_change SELECT NULL, id, key, key, 0 FROM person ORDER BY key",
        # All of an owner's changes up to `cursor` are here.
        """CREATE TABLE fleet_owner (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            public_key TEXT NOT NULL UNIQUE,
            url TEXT,
            cursor INTEGER NOT NULL DEFAULT 0
        )""",
        # The newest record of each id. With `again`, that same one may be applied once more.
        """CREATE TABLE fleet_followed (
            owner INTEGER NOT NULL REFERENCES fleet_owner ON DELETE CASCADE,
            id TEXT NOT NULL,
            version INTEGER NOT NULL,
            born INTEGER NOT NULL,
            deleted INTEGER NOT NULL,
            again INTEGER NOT NULL DEFAULT 0,
            PRIMARY KEY (owner, id)
        ) WITHOUT ROWID""",
        # NULL for the device's own people.
        "ALTER TABLE person ADD COLUMN owner INTEGER REFERENCES fleet_owner",
        "CREATE INDEX person_owner ON person (owner) WHERE owner IS NOT NULL",
    ),
    (
        # See appliance/embedders/records.py. SFace has neither a model nor a calibration here.
        """CREATE TABLE embedder (
            name TEXT PRIMARY KEY,
            model TEXT,
            active INTEGER NOT NULL DEFAULT 0,
            wanted INTEGER NOT NULL DEFAULT 0,
            force INTEGER NOT NULL DEFAULT 0,
            calibration BLOB
        )""",
        "INSERT INTO embedder (name, active, wanted) VALUES ('sface', 1, 1)",
        # A photo's template by a further model, or the reason why that model makes none.
        """CREATE TABLE photo_template (
            photo INTEGER NOT NULL REFERENCES photo ON DELETE CASCADE,
            model TEXT NOT NULL,
            problem TEXT,
            template BLOB,
            PRIMARY KEY (photo, model),
            CHECK ((problem IS NULL) != (template IS NULL))
        )""",
        "CREATE INDEX photo_template_failed ON photo_template (model) WHERE problem IS NOT NULL",
    ),
    (
        # See appliance/audit. `unlisted` is set in an entry that only counts changes.
        """CREATE TABLE audit (
            key INTEGER PRIMARY KEY AUTOINCREMENT,
            created_at INTEGER NOT NULL,
            actor_kind TEXT NOT NULL,
            actor TEXT NOT NULL,
            token_id TEXT NOT NULL DEFAULT '',
            via TEXT NOT NULL,
            action TEXT NOT NULL,
            subject TEXT NOT NULL,
            detail TEXT NOT NULL,
            unlisted INTEGER
        )""",
        "CREATE INDEX audit_share ON audit (actor, actor_kind, token_id, action, unlisted)",
        # The entries up to the key `entry` were there at the uptime `reading`, and expire by it.
        "CREATE TABLE audit_mark (entry INTEGER PRIMARY KEY, reading INTEGER NOT NULL)",
        # Each camera as the audit log last saw it. See appliance/cameras/auditing.py.
        "CREATE TABLE camera_audited (id TEXT PRIMARY KEY, settings TEXT NOT NULL)",
        # A JSON list of ids for the role `kiosk`, which earlier releases refuse. Otherwise NULL.
        "ALTER TABLE token ADD COLUMN cameras TEXT",
        # Pages that are held back for a full disk. See reserve.py.
        "CREATE TABLE reserve (key INTEGER PRIMARY KEY, zeros BLOB NOT NULL)",
        # See appliance/backup/revocations.py. Only a restore writes it.
        """CREATE TABLE token_absent (
            device BLOB NOT NULL,
            key INTEGER NOT NULL,
            revoked INTEGER NOT NULL,
            PRIMARY KEY (device, key)
        ) WITHOUT ROWID""",
        # See copies.py. Without a photo, it is the person who was deleted.
        """CREATE TABLE copy_erasure (
            person TEXT NOT NULL,
            photo TEXT,
            portrait_bytes INTEGER,
            jpeg_bytes INTEGER
        )""",
        """CREATE TRIGGER person_deleted AFTER DELETE ON person BEGIN
            INSERT INTO copy_erasure (person) VALUES (old.id);
        END""",
        """CREATE TRIGGER photo_deleted BEFORE DELETE ON photo BEGIN
            INSERT INTO copy_erasure SELECT person.id, old.id, length(portrait), length(jpeg)
                FROM person LEFT JOIN photo_file ON photo = old.key WHERE person.key = old.person;
        END""",
        # See quotas.py. An account pays in advance for its logins, and a document for its mesh.
        "CREATE TABLE usage (api TEXT PRIMARY KEY, bytes INTEGER NOT NULL) WITHOUT ROWID",
        "INSERT INTO usage VALUES ('aging', 0), ('store', 0)",
        *_counted("aging", "april_user", 4096),
        *_counted("aging", "april_transfer", 64),
        *_counted("aging", "april_redemption", 128),
        *_counted("aging", "april_image", 512),
        *_counted("aging", "april_document", 8192, "name", "details"),
        *_counted("aging", "april_result", 128),
        *_counted("aging", "april_sequence", 128),
        *_counted("store", "store_account", 16384, "email", "name", "address", "about"),
        # The search index holds the words twice more.
        *_counted("store", "store_product", 512, "title", "description", "meta", times=3),
        *_counted("store", "store_rating", 32),
        *_counted("store", "store_purchase", 96),
        *_counted("store", "store_ledger", 96),
    ),
    (
        # See appliance/persons/names.py. `search_name` is the name without case and accents.
        "ALTER TABLE person ADD COLUMN name TEXT",
        "ALTER TABLE person ADD COLUMN search_name TEXT NOT NULL DEFAULT ''",
        # Earlier releases have read the records up to the cursor without their names.
        "ALTER TABLE fleet_owner ADD COLUMN names_due INTEGER NOT NULL DEFAULT 0",
        "UPDATE fleet_owner SET names_due = cursor > 0",
        # `face` is JSON: the box of the visitor's face. An operator has said whose it is, if
        # `taught`. A snapshot from before this step has no row until then, and never a `face`.
        """CREATE TABLE library_snapshot (
            image INTEGER PRIMARY KEY REFERENCES library_image ON DELETE CASCADE,
            face BLOB,
            taught INTEGER NOT NULL DEFAULT 0
        )""",
        # See copies.py. In an older copy, nothing links a taught snapshot to its person.
        """CREATE TRIGGER taught_deleted BEFORE DELETE ON library_image
            WHEN (SELECT taught FROM library_snapshot WHERE image = old.key) BEGIN
            INSERT INTO copy_erasure (person, photo) VALUES ('', old.id);
        END""",
        # See appliance/library/strangers.py. `stranger` is the number of the group.
        """CREATE TABLE library_stranger (
            image INTEGER PRIMARY KEY REFERENCES library_image ON DELETE CASCADE,
            stranger INTEGER NOT NULL,
            model TEXT,
            embedding BLOB
        )""",
        """CREATE TRIGGER embedder_deleted AFTER DELETE ON embedder
            WHEN NOT EXISTS (SELECT 1 FROM embedder WHERE model = old.model) BEGIN
            UPDATE library_stranger SET model = NULL, embedding = NULL WHERE model = old.model;
        END""",
    ),
)


def migrate(
    connection: SqliteDatabase, path: Path, steps: Sequence[Migration], *, keep_copy: bool = True
) -> None:
    """Bring the schema up to date in one transaction, after copying a database that has data."""
    found = schema_version(connection, path, len(steps))
    if found == len(steps):
        return
    if found and keep_copy:
        copy = path.with_name(f"{path.name}.schema-{found}")
        copy.unlink(missing_ok=True)
        connection.execute_sql("VACUUM INTO ?", (str(copy),))
        _drop_strangers_embeddings(copy)
        sync(copy)
    with connection.atomic("IMMEDIATE"):
        # Another process may have got here first.
        for step in steps[schema_version(connection, path, len(steps)) :]:
            for statement in step:
                connection.execute_sql(statement)
        connection.pragma("user_version", len(steps))
    sync(path.parent)


def _drop_strangers_embeddings(copy: Path) -> None:
    """They must go with their snapshots, and nothing expires in a copy."""
    with closing(sqlite3.connect(copy)) as database, database:
        if database.execute("PRAGMA table_info(library_stranger)").fetchall():
            database.execute("PRAGMA secure_delete = 1")
            database.execute("UPDATE library_stranger SET model = NULL, embedding = NULL")


def schema_version(connection: SqliteDatabase, path: Path, newest_known: int) -> int:
    found: int = connection.pragma("user_version")
    if found > newest_known:
        raise Invalid(
            f"{path} was written by a newer Limen: its schema is {found}, and this release knows "
            f"up to {newest_known}. Upgrade Limen, or restore a backup made by this release."
        )
    return found
