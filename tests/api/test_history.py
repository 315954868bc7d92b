"""Visits and verifications in the library, their retention, and the erasure of a person."""

import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from appliance.database.connection import Database
from appliance.database.migrations import MIGRATIONS
from harness import faces
from harness.library import Library
from harness.service import Screen, Service, eventually, limen, stored_files
from harness.sockets import decoded, names, take, until
from pipeline.models import TEMPLATE_MODEL

EVENTS = "/api/cameras/c/vca?subscribe=detect+identification"


@pytest.fixture
def screen(tmp_path):
    return Screen(tmp_path / "c.bmp", faces.room())


def show(service, screen, pixels, faces_seen, frames=1):
    """Returns when that many frames have shown it."""
    with service.socket(EVENTS) as events:
        screen.show(pixels)
        for _ in range(frames):
            until(events, lambda event: len(event["detects"]) == faces_seen)


def visit(service, screen, person):
    library = Library(service)
    before = library.images()
    screen.show(faces.visitor(person, 3))
    eventually(lambda: library.images()[:1] not in ([], before[:1]))
    show(service, screen, faces.room(), 0, frames=15)


def verify(service, person):
    with service.socket(f"/api/cameras/c/verify?person_id={person}&subscribe=detect") as stream:
        until(stream, lambda message: "verified" in message)


def test_each_visit_and_verification_is_stored_once_and_shows_nobody_else(tmp_path, screen):
    pair = faces.room(*[(faces.orl(n, 3), left, 70) for n, left in ((1, 140), (2, 232))])
    with Service(tmp_path, {"c": screen.url}) as service:
        library = Library(service)
        service.enrol("a/1", faces.orl_jpeg(1))
        service.enrol("absent", faces.orl_jpeg(5))
        show(service, screen, pair, 2, frames=45)
        (first,) = eventually(library.images)
        assert (first["person"], first["camera"], first["tags"]) == ("a/1", "c", ["identified"])
        snapshot = library.pixels(first)
        assert service.who(snapshot) == ["a/1"]
        assert decoded(snapshot)[:, -8:].min(axis=(1, 2)).tolist().count(128) > 40

        verify(service, "a%2F1")
        with service.socket("/api/cameras/c/verify?person_id=absent&subscribe=detect") as stream:
            until(stream, lambda message: message["detects"])
        eventually(lambda: len(library.images()) == 3)
        show(service, screen, faces.room(), 0, frames=15)
        visit(service, screen, 1)
        history = [(each["source"], each["person"]) for each in library.images(camera="c")]
        assert history == [
            ("identified", "a/1"),
            ("unverified", "absent"),
            ("verified", "a/1"),
            ("identified", "a/1"),
        ]
        (failed,) = library.images(person="absent", created="1wk")
        assert service.who(library.pixels(failed)) == []


@pytest.mark.parametrize(
    ("settings", "sources"),
    [("strangers = true", ["stranger", "identified"]), ("record = false\nstrangers = true", [])],
)
def test_the_settings_say_what_is_recorded(tmp_path, screen, settings, sources):
    with Service(tmp_path, {"c": screen.url}, f"[library]\n{settings}") as service:
        service.enrol("one", faces.orl_jpeg(1))
        pair = faces.room(*[(faces.orl(n, 3), left, 70) for n, left in ((1, 40), (2, 300))])
        with service.socket(EVENTS) as events:
            screen.show(pair)
            first = until(events, lambda event: names(event) and len(event["detects"]) == 2)
            # A stranger's visit counts after two seconds.
            until(events, lambda event: event["timestamp"] > first["timestamp"] + 2100)
            take(events, 15)
        eventually(lambda: len(Library(service).images()) >= len(sources))
        assert [each["source"] for each in Library(service).images()] == sources
        assert len(stored_files(service)) == len(sources)


def test_retention_takes_the_oldest_snapshots_by_running_time_and_never_an_upload(tmp_path, screen):
    def restarted(*statements):
        service.stop()
        with closing(sqlite3.connect(service.data / "limen.db")) as database, database:
            for statement in statements:
                database.execute(statement)
        # A command that lacks the settings file must not apply the default limits.
        limen("fleet", "status", "--data", service.data, check=True)
        service.start()

    def listed():
        return [image["id"] for image in library.images()]

    settings = "[library]\nhistory_days = 100\nhistory_mb = 1"
    with Service(tmp_path, {"c": screen.url}, settings) as service:
        library = Library(service)
        upload = library.upload(faces.subject_jpeg() + bytes(2_000_000))["id"]
        service.enrol("one", faces.orl_jpeg(1))
        visit(service, screen, 1)
        restarted(
            "UPDATE odometer SET seconds = seconds + 99 * 86400",
            "UPDATE library_image SET created_at = 0",  # as if the clock had been 50 years behind
        )
        visit(service, screen, 1)
        visit(service, screen, 1)
        newest, middle, _, _ = listed()
        restarted("UPDATE odometer SET seconds = seconds + 86400")
        eventually(lambda: listed() == [newest, middle, upload])

        restarted(
            "UPDATE library_image SET bytes = 520000 WHERE reading IS NOT NULL",
            "UPDATE library_usage SET snapshots = 1040000",
        )
        visit_after = listed()
        screen.show(faces.visitor(1, 3))
        verify(service, "one")
        eventually(lambda: middle not in listed())
        assert visit_after == [newest, middle, upload]
        assert listed()[-2:] == [newest, upload]
        eventually(lambda: len(stored_files(service)) == len(listed()))


def pieces(blobs):
    """A database cuts a value into pages, so whole values would be missed."""
    for blob in blobs:
        body = blob[650:] if blob.startswith(b"\xff\xd8") else blob  # All JPEGs begin alike.
        yield from (body[at : at + 48] for at in range(0, len(body) - 48, 200))


def traces(folder, blobs):
    """The files that hold some of them."""
    wanted = {piece for piece in pieces(blobs) if len(set(piece)) > 24}
    files = {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}
    return sorted(file.name for file, data in files.items() if any(p in data for p in wanted))


def stored_of(service, person):
    with closing(sqlite3.connect(service.data / "limen.db")) as database:
        query = """SELECT template, portrait, jpeg FROM photo JOIN photo_file ON photo = photo.key
            JOIN person ON person = person.key WHERE person.id = ?"""
        return [blob for row in database.execute(query, [person]) for blob in row]


def test_no_byte_of_a_deleted_person_is_left_in_the_data_folder(tmp_path, screen):
    with Service(tmp_path, {"c": screen.url}) as service:
        library = Library(service)
        service.enrol("gone", faces.orl_jpeg(1))
        service.enrol("kept", faces.orl_jpeg(2))
        limen("backup", tmp_path / "early.zip", *service.flags, check=True)
        visit(service, screen, 1)
        blobs = [library.pixels(image) for image in library.images()]
        # A restore and an upgrade each leave a copy of the database.
        service.stop()
        limen("restore", tmp_path / "early.zip", *service.flags, check=True)
        Database(service.data / "limen.db", [*MIGRATIONS, []]).close()
        with closing(sqlite3.connect(service.data / "limen.db")) as database:
            database.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
        shutil.copytree(service.data / "files.before-restore", service.data / ".limen-partial-cut")
        service.start()

        service.http.post("/api/av/config", json={"active": True})
        visit(service, screen, 2)
        screen.show(faces.visitor(1, 2))
        verify(service, "gone")
        eventually(lambda: len(service.http.get("/api/persons/gone/photos").json()) == 2)
        eventually(lambda: len(library.images(person="gone")) == 2)
        blobs += [library.pixels(image) for image in library.images(person="gone")]
        blobs += stored_of(service, "gone")
        assert len(traces(service.data, blobs)) >= 6

        assert service.http.delete("/api/persons/gone").status_code == 204
        assert traces(service.data, blobs) == []
        assert [image["person"] for image in library.images()] == ["kept"]
        copies = {f"limen.db.schema-{len(MIGRATIONS)}", "limen.db.before-restore"}
        assert copies < set(traces(service.data, stored_of(service, "kept")))
        with service.socket(EVENTS) as events:
            assert not any(map(names, take(events, 5)))


def test_erasure_holds_in_a_database_whose_pages_have_been_split_and_merged(tmp_path):
    draw, service = random.Random(1), Service(tmp_path)
    service.token = service.new_token("tests", "admin")
    blobs = {
        f"p{n}": [draw.randbytes(size) for size in (512, draw.randrange(300, 5000), 900)]
        for n in range(300)
    }
    with closing(sqlite3.connect(service.data / "limen.db")) as database, database:
        database.execute("PRAGMA secure_delete = 1")
        for key, (name, (template, portrait, jpeg)) in enumerate(blobs.items(), 1):
            insert = "INSERT INTO person (key, id, created_at, modified_at) VALUES (?, ?, 0, 0)"
            database.execute(insert, (key, name))
            row = key, key, TEMPLATE_MODEL, template
            database.execute("INSERT INTO photo VALUES (?, ?, 'p', 0, ?, ?, NULL)", row)
            database.execute("INSERT INTO photo_file VALUES (?, ?, ?)", (key, portrait, jpeg))
    with service:
        assert traces(service.data, blobs["p0"]) == ["limen.db"]
        for name in draw.sample(sorted(blobs), 250):
            service.http.delete(f"/api/persons/{name}").raise_for_status()
            assert traces(service.data, blobs[name]) == [], name


def test_a_damaged_copy_is_removed_rather_than_left_with_the_person_in_it(empty_service):
    empty_service.enrol("gone", faces.orl_jpeg(1))
    copy = empty_service.data / "limen.db.before-restore"
    copy.write_bytes(b"damaged" * 20 + faces.orl_jpeg(1))
    empty_service.http.delete("/api/persons/gone")
    assert not copy.exists()
    assert "could not be erased" in empty_service.log
