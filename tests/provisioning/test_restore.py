"""What a restore brings back, keeps revoked, keeps in the audit log, and erases afterwards."""

import json
import random
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import trio
from click.testing import CliRunner

from appliance.access.tokens import Tokens
from appliance.database.connection import Database
from appliance.database.copies import Copies
from appliance.database.folder import DataFolder
from appliance.database.migrations import MIGRATIONS
from appliance.support.keys import digest
from harness import faces
from harness.service import Service
from provisioning.cli import limen


class Device:
    """A data folder, filled as the release with that schema would fill it."""

    def __init__(self, path, schema=None):
        self.folder = DataFolder(path)
        if schema != 0:
            Database(self.folder.database, MIGRATIONS[:schema]).close()

    def sql(self, statement, *values):
        with closing(sqlite3.connect(self.folder.database)) as database, database:
            database.executescript("PRAGMA foreign_keys = 1; PRAGMA secure_delete = 1")
            return database.execute(statement, values).fetchall()

    def run(self, *arguments):
        result = CliRunner().invoke(limen, [*map(str, arguments), "--data", str(self.folder.path)])
        assert result.exit_code == 0, result.output or result.exception
        return result

    def create(self, *names):
        insert = "INSERT INTO token (name, role, digest, created_at) VALUES (?, 'admin', ?, 0)"
        for name in names:
            self.sql(insert, name, digest(name))

    def revoke(self, name):
        self.sql("DELETE FROM token WHERE name = ?", name)

    def enrol(self, person, photo, blobs=(b"", b"", b"")):
        insert = "INSERT OR IGNORE INTO person (id, created_at, modified_at) VALUES (?, 0, 0)"
        self.sql(insert, person)
        insert = "INSERT INTO photo SELECT NULL, key, ?, 0, 'm', ?, NULL FROM person WHERE id = ?"
        self.sql(insert, photo, blobs[0], person)
        self.sql("INSERT INTO photo_file SELECT max(key), ?, ? FROM photo", *blobs[1:])

    def note(self, *subjects):
        insert = "INSERT INTO audit SELECT NULL, 0, 'token', 't', 'i', '', 'note', value, '', NULL"
        self.sql(f"{insert} FROM json_each(?)", json.dumps(subjects))

    def notes(self):
        return [
            s for (s,) in self.sql("SELECT subject FROM audit WHERE token_id = 'i' ORDER BY key")
        ]

    def back_up(self, name):
        self.run("backup", file := self.folder.path.parent / name)
        return file

    def restore(self, file, *flags):
        return json.loads(self.run("restore", file, "--json", *flags).stdout)

    def working(self):
        with closing(Database(self.folder.database)) as database:
            return [token.name for token in trio.run(Tokens(database).all)]

    def erase_from_copies(self):
        with closing(Database(self.folder.database)) as database:
            trio.run(Copies(self.folder, database).erase_deleted)

    def damage(self, page):
        with self.folder.database.open("r+b") as file:
            file.seek(4096 * (page - 1))
            file.write(b"\xa5" * 4096)

    def holds(self, blob):
        """The files with a piece of it, as a database cuts a value into pages."""
        pieces = [blob[at : at + 32] for at in range(0, len(blob) - 32, 150)]
        files = {f.name: f.read_bytes() for f in self.folder.path.rglob("*") if f.is_file()}
        return sorted(name for name, data in files.items() if any(p in data for p in pieces))


@pytest.fixture
def device(tmp_path):
    return Device(tmp_path / "data")


@pytest.mark.parametrize("schema", [5, 6, None], ids=["0.1", "0.2", "today"])
def test_a_revoked_token_stays_revoked_through_any_number_of_restores(tmp_path, schema):
    device = Device(tmp_path / "data", schema)
    device.create("first")
    early = device.back_up("early.zip")
    device.create("stolen", "good", "last")
    late = device.back_up("late.zip")
    assert device.sql("PRAGMA user_version") == [(schema or len(MIGRATIONS),)]
    device.revoke("stolen")
    device.revoke("last")

    for _ in range(3):  # so that no copy of the database remembers
        device.restore(early)
    assert device.working() == ["first"]
    device.create("new")
    report = device.restore(late)
    assert device.working() == ["first", "good"]
    assert report["tokensStillRevoked"] == ["stolen", "last"]
    assert report["tokensBack"] == [{"name": "good", "role": "admin"}]
    assert report["tokensLost"] == [{"name": "new", "role": "admin"}]

    device.revoke("good")
    device.restore(late)
    assert device.working() == ["first"]


@pytest.mark.parametrize("installed", [False, True])
def test_on_a_new_device_the_backups_tokens_work(device, tmp_path, installed):
    device.create("a", "b")
    new = Device(tmp_path / "new", None if installed else 0)
    if installed:
        new.create("x", "y", "z")
        new.revoke("x")
    said = new.run("restore", device.back_up("b.zip")).stdout
    assert new.working() == ["a", "b"]
    assert "cannot tell whether those tokens were revoked" in said


def test_revocations_outlast_the_restore_of_another_devices_backup(device, tmp_path):
    device.create("stolen", "good")
    own = device.back_up("own.zip")
    device.revoke("stolen")
    (other := Device(tmp_path / "other")).create("x")
    foreign = other.back_up("other.zip")
    for _ in range(2):
        device.restore(foreign)
    assert device.working() == ["x"]
    device.restore(own)
    assert device.working() == ["good"]


def test_a_damaged_database_is_read_as_far_as_possible_and_the_rest_is_said(device):
    device.create("stolen")
    file = device.back_up("b.zip")
    device.revoke("stolen")
    device.damage(device.sql("SELECT rootpage FROM sqlite_master WHERE name = 'person'")[0][0])
    report = device.restore(file, "--check")
    assert (report["unreadable"], report["tokensStillRevoked"]) == (["people"], ["stolen"])
    device.damage(1)
    result = device.run("restore", file)
    assert "revoked after the backup may work again" in result.stderr
    assert "Tokens that come back (1):\n  stolen (admin)" in result.stdout


def test_a_check_lists_what_the_manual_shows_and_changes_nothing(device):
    for person, photo in (("p1", "front"), ("p1", "side"), ("p2", "front")):
        device.enrol(person, photo)
    device.create("old-admin")
    file = device.back_up("b.zip")
    device.revoke("old-admin")
    device.create("desk")
    device.enrol("p3", "front")
    device.sql("DELETE FROM person WHERE id = 'p2'")
    device.sql("DELETE FROM photo WHERE id = 'side'")

    before = device.folder.database.read_bytes()
    page = (Path(__file__).parents[2] / "docs/backups.md").read_text()
    shown = re.search(r"\$ sudo limen restore .*?\n(.*?)```", page, re.DOTALL)[1]
    assert device.run("restore", file, "--check").stdout == shown
    foreseen = device.restore(file, "--dry-run")
    assert device.folder.database.read_bytes() == before
    assert device.restore(file) == foreseen | {"restored": True}
    logged = device.sql("SELECT action, subject FROM audit")
    assert logged[:3] == [
        ("backup.made", str(file)),
        ("backup.restored", "b.zip"),
        ("person.added", "p2"),
    ]


def test_the_audit_log_keeps_each_entry_once(device):
    device.note("a")
    early = device.back_up("early.zip")
    device.note("b", "b")
    late = device.back_up("late.zip")
    device.note("c")
    for file in (early, late, early):
        device.restore(file)
        assert device.notes() == ["a", "b", "b", "c"]
    assert device.sql("SELECT count(*) FROM audit WHERE action = 'backup.restored'") == [(3,)]


def test_audit_entries_on_both_sides_of_a_damaged_page_are_kept(device):
    file = device.back_up("b.zip")
    device.note(*(subjects := [f"entry {number:04}" for number in range(1000)]))
    device.damage(device.folder.database.read_bytes().index(b"entry 0500") // 4096 + 1)
    assert device.restore(file)["unreadable"] == ["audit log"]
    kept = device.notes()
    assert (kept[0], kept[-1], sorted(set(kept))) == (subjects[0], subjects[-1], kept)
    assert 800 < len(kept) < 1000


def test_a_deleted_photo_or_person_leaves_every_copy_also_after_a_power_cut(tmp_path):
    device, draw = Device(tmp_path / "data", 6), random.Random(1)
    photos = {
        (f"p{n // 2}", str(n % 2)): [draw.randbytes(s) for s in (512, 900 + n, 9000)]
        for n in range(12)
    }
    for names, blobs in photos.items():
        device.enrol(*names, blobs)
    device.working()  # which upgrades it
    device.restore(device.back_up("b.zip"))
    everywhere = ["limen.db", "limen.db.before-restore", "limen.db.schema-6"]
    assert device.holds(photos["p0", "0"][2]) == everywhere

    device.sql("UPDATE photo SET id = 'the same file' WHERE key = 3")
    device.sql("DELETE FROM photo WHERE key IN (1, 3)")
    device.sql("DELETE FROM person WHERE id = 'p5'")
    device.erase_from_copies()
    for names, blobs in photos.items():
        is_gone = names in (("p0", "0"), ("p1", "0")) or names[0] == "p5"
        assert [device.holds(blob) for blob in blobs] == [[] if is_gone else everywhere] * 3, names
    assert device.sql("SELECT * FROM copy_erasure") == []


def test_files_that_were_set_aside_go_once_nothing_says_whom_they_show(device):
    device.enrol("p1", "1")
    (file := device.folder.files_set_aside / "ab" / ("ab" * 16)).parent.mkdir(parents=True)
    file.write_bytes(b"a snapshot")
    device.sql("DELETE FROM person")
    device.erase_from_copies()
    assert not file.exists()


def test_a_copy_whose_damage_hides_a_photo_from_the_deletion_is_removed(device):
    device.enrol("p1", "1", [b"", b"", jpeg := random.Random(2).randbytes(900)])
    shutil.copy(device.folder.database, copy := device.folder.path / "limen.db.before-restore")
    with closing(sqlite3.connect(copy)) as database:
        database.executescript(
            "PRAGMA writable_schema = 1; UPDATE sqlite_master SET rootpage = "
            "(SELECT rootpage FROM sqlite_master WHERE name = 'outbox') WHERE name = 'photo_file'"
        )
    device.sql("DELETE FROM photo")
    assert device.holds(jpeg) == [copy.name]
    device.erase_from_copies()
    assert device.holds(jpeg) == []


def test_the_restored_service_refuses_a_revoked_token_and_erases_a_deleted_photo(tmp_path):
    with Service(tmp_path) as service:
        device = Device(service.data, 0)
        service.enrol("p1", faces.orl_jpeg(1))
        jpeg = service.http.get("/api/persons/p1/photos/1/jpeg").content[700:]
        stolen = service.http.post("/api/device/tokens", json={"name": "s", "role": "admin"}).json()
        with service.client() as browser:
            cookie = browser.post("/api/device/session", json=stolen).headers["Set-Cookie"]
        (file := tmp_path / "b.zip").write_bytes(service.http.post("/api/device/backup").content)
        service.http.delete("/api/device/tokens/s").raise_for_status()
    device.restore(file)
    with service, service.client() as client:
        for headers in (
            {"Authorization": f"Bearer {stolen['token']}"},
            {"Cookie": cookie.partition(";")[0]},
        ):
            assert client.get("/api/persons", headers=headers).status_code == 401
        assert "limen.db.before-restore" in device.holds(jpeg)
        assert service.http.delete("/api/persons/p1/photos/1").status_code == 204
        assert device.holds(jpeg) == []
    assert device.sql("SELECT count(*) FROM audit WHERE action = 'backup.made'") == [(1,)]
