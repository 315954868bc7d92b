"""Teaching from the history, by its routes and in the console, with strangers before a camera."""

import csv
import io
import re
import shutil
import sqlite3
from contextlib import closing
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

from harness import faces
from harness.browser import LAPTOP, MARKUP, go, press, watched_page
from harness.library import Library
from harness.manual import ROOT, Reader
from harness.service import Screen, Service, eventually, limen, people_on, stored_files
from harness.sockets import until

NAME = "王伟"


@pytest.fixture(scope="module")
def screen(folder):
    return Screen(folder / "door.bmp", faces.room(), fps=5)


@pytest.fixture(scope="module")
def recorded(folder, screen):
    """A data folder in which person 6 came three times, 8 twice and 9 once, all as strangers."""
    visits = [[(6, 1), (8, 1), (9, 1)], [(6, 2), (8, 2)], [(6, 3)]]
    with Service(folder, {"door": screen.url}, "library.strangers = true") as service:
        for group in visits:
            come(service, screen, *group)
        yield service


@pytest.fixture
def service(recorded, screen):
    """Each test starts with the same six snapshots, and nobody enrolled."""
    screen.show(faces.room())
    kept = recorded.data.with_name("kept")
    if not kept.exists():
        shutil.copytree(recorded.data / "files", kept)
        sql(recorded, "VACUUM INTO ?", str(kept / "limen.db"))
    recorded.http.delete("/api/persons").raise_for_status()
    for image in Library(recorded).images():
        Library(recorded).call("DELETE", f"/images/{image['id']}")
    shutil.copytree(
        kept, recorded.data / "files", dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.db")
    )
    with closing(sqlite3.connect(recorded.data / "limen.db", timeout=30)) as database, database:
        database.execute("ATTACH ? AS kept", [str(kept / "limen.db")])
        for table in ("file", "library_image", "library_snapshot", "library_stranger"):
            database.execute(f"INSERT INTO {table} SELECT * FROM kept.{table}")
    return recorded


def sql(service, statement, *values):
    with closing(sqlite3.connect(service.data / "limen.db", timeout=30)) as database, database:
        return database.execute(statement, values).fetchall()


def come(service, screen, *people):
    count = len(Library(service).images()) + len(people)
    screen.show(
        faces.room(*[(faces.orl(*each), 20 + 160 * n, 70) for n, each in enumerate(people)])
    )
    eventually(lambda: len(Library(service).images()) == count)
    with service.socket("/api/cameras/door/vca?subscribe=detect") as events:
        screen.show(faces.room())
        for _ in range(6):
            until(events, lambda event: not event["detects"])


def groups(service):
    listed = service.http.get("/api/device/strangers").json()["strangers"]
    return [[each["snapshot"] for each in group["snapshots"]] for group in listed]


def teach(service, snapshot, warning="accept", **body):
    route = f"/api/device/snapshots/{snapshot}/person"
    return service.http.post(route, params={"onWarning": warning}, json=body)


def audit(service):
    return service.http.get("/api/device/audit").json()["entries"]


def rows_of(data):
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"))))


def test_a_named_group_is_recognised_audited_exported_and_erased_with_its_person(service):
    often, twice, once = groups(service)
    assert [len(each) for each in (often, twice, once)] == [3, 2, 1]
    # A restore leaves such a copy, in which they are a stranger still.
    copy = service.data / "limen.db.before-restore"
    sql(service, "VACUUM INTO ?", str(copy))

    taught = teach(service, often[0], "refuse", name=NAME, others=[*often, "$expired"])
    assert (taught.status_code, taught.json()["snapshots"]) == (201, 3)
    person, photo = taught.json()["personId"], taught.json()["photo"]["id"]
    assert people_on(service) == {person: [photo]}
    assert service.http.get(f"/api/persons/{person}").json()["name"] == NAME
    assert service.who(faces.orl_jpeg(6, 5)) == [person]
    assert groups(service) == [twice, once]
    assert [image["id"] for image in Library(service).images(person=person)] == often
    assert [(each["action"], each["subject"], each["detail"]) for each in audit(service)[:3]] == [
        ("photo.added", person, f"photo {photo}"),
        ("snapshot.taught", person, f"snapshot {often[0]}, from camera door, and 2 more"),
        ("person.added", person, ""),
    ]

    download = service.http.get("/api/device/visits.csv", params={"person": person})
    rows = [
        (row["personName"], row["taught"], row["snapshot"]) for row in rows_of(download.content)
    ]
    assert rows == [(NAME, "yes", snapshot) for snapshot in often]
    printed = limen("visits", "--person", person, "--since", "2020-01-01", *service.flags)
    assert rows_of(printed.stdout.encode()) == rows_of(download.content)

    service.http.delete(f"/api/persons/{person}").raise_for_status()
    assert len(stored_files(service)) == 3
    with closing(sqlite3.connect(copy)) as database:
        query = "SELECT id FROM library_image JOIN library_stranger ON image = key"
        assert {each for (each,) in database.execute(query)} == {*twice, *once}
    copy.unlink()
    assert service.http.get("/api/device/visits.csv", params={"person": person}).status_code == 404


def test_a_group_of_two_people_enrols_only_the_chosen_one(service):
    one, other, _ = groups(service)
    assert teach(service, one[0], name="One", others=one + other).json()["snapshots"] == 5
    assert [service.who(faces.orl_jpeg(person, 5)) for person in (6, 8)] == [["One"], [None]]


def test_a_doubtful_snapshot_is_refused_without_a_trace_or_else_enrolled_with_a_warning(service):
    service.enrol("six", faces.orl_jpeg(6, 5))
    (own, *_), (other, _), _ = before = groups(service)
    entries = audit(service)
    for snapshot, who, words in (
        (own, {"name": "Again"}, 'enrolled as "six"'),
        (other, {"personId": "six"}, "unlike"),
    ):
        refused = teach(service, snapshot, "refuse", **who)
        assert (refused.status_code, refused.text.partition(":")[0]) == (409, "Possible mistake")
        assert words in refused.text
    assert (people_on(service), groups(service), audit(service)) == (
        {"six": ["1"]},
        before,
        entries,
    )

    (warning,) = teach(service, own, name="Again", personId="a/2").json()["photo"]["warnings"]
    assert (warning["kind"], warning["personId"]) == ("sameAsOther", "six")


def test_a_correction_waits_until_the_wrong_person_has_lost_the_photo(service):
    snapshot = groups(service)[0][0]
    photo = teach(service, snapshot, name="Wrong").json()["photo"]["id"]
    refused = teach(service, snapshot, name="Right")
    assert (refused.status_code, 'a photo of "Wrong" already' in refused.text) == (409, True)
    service.http.delete(f"/api/persons/Wrong/photos/{photo}").raise_for_status()
    assert teach(service, snapshot, "refuse", name="Right").status_code == 201
    assert audit(service)[1]["detail"].endswith("which was that of Wrong")
    service.http.delete("/api/persons/Wrong").raise_for_status()
    assert [image["id"] for image in Library(service).images(person="Right")] == [snapshot]


def test_what_cannot_be_taught_is_refused_with_its_reason(service):
    (good, spoof, covered), (named, _), _ = groups(service)
    upload = Library(service).upload(faces.orl_jpeg(6))["id"]
    teach(service, named, name="Taken").raise_for_status()
    service.http.put("/api/persons/followed")
    service.http.put(f"/api/sync/owners/{'a' * 64}", json={}).raise_for_status()
    sql(service, "UPDATE person SET owner = (SELECT key FROM fleet_owner) WHERE id = 'followed'")
    sql(service, "UPDATE library_image SET source = 'spoof' WHERE id = ?", spoof)
    image = "(SELECT key FROM library_image WHERE id = ?)"
    sql(
        service,
        f"UPDATE library_snapshot SET face = ? WHERE image = {image}",
        b"[0,0,9,9]",
        covered,
    )
    before = people_on(service), groups(service)
    for snapshot, body, status, words in (
        ("$none", {"name": "New"}, 404, "no image"),
        (good, {"personId": "nobody"}, 404, "Unknown person"),
        (good, {"name": " "}, 400, "Give the id"),
        (good, {"name": "New", "personId": "é"}, 400, "ASCII"),
        (good, {"name": "Taken"}, 409, "exists already"),
        (good, {"personId": "followed"}, 409, "comes from another device"),
        (good, {"name": "New", "others": [named]}, 409, "without a name"),
        (good, {"name": "New", "others": [upload]}, 409, "without a name"),
        (good, {"name": "New", "others": [good] * 2001}, 400, "2000"),
        (upload, {"name": "New"}, 409, "an upload"),
        (spoof, {"name": "New"}, 409, "a photo or a screen"),
        (covered, {"name": "New"}, 422, "No face"),
    ):
        answer = teach(service, snapshot, **body)
        assert (answer.status_code, words in answer.text) == (status, True), answer.text
    assert (people_on(service), groups(service)) == before
    assert service.http.get("/api/device/strangers/x").status_code == 404


def test_a_snapshot_of_an_earlier_release_can_be_taught(service):
    snapshot = groups(service)[0][0]
    for table in ("library_snapshot", "library_stranger"):
        sql(service, f"DELETE FROM {table}")
    service.http.put("/api/persons/six")
    assert teach(service, snapshot, personId="six").status_code == 201
    assert service.who(faces.orl_jpeg(6, 5)) == ["six"]


def test_a_face_that_is_too_small_to_enrol_adds_nobody(service, screen):
    screen.show(faces.room((faces.enlarged(faces.subject(), 0.35), 200, 90)))
    eventually(lambda: len(groups(service)) == 4)
    refused = teach(service, Library(service).images()[0]["id"], name="Far")
    assert (refused.status_code, "too small" in refused.text) == (422, True)
    assert people_on(service) == {}


def test_the_page_of_the_history_prints_the_real_answers(service, tmp_path, needs):
    needs("curl", "jq")
    Reader(service, tmp_path).follow((ROOT / "docs/history.md").read_text())


def test_the_console_names_a_group_asks_about_a_doubt_and_downloads_the_visits(service, browser):
    often, _, _ = groups(service)
    with watched_page(browser, service.url, **LAPTOP) as page:
        page.goto(f"/#token={service.token}")
        go(page, "History")
        go(page, "Strangers")
        tiles = page.locator("main .tile strong")
        expect(tiles).to_have_text(["Came 3 times", "Came 2 times", "Came once"])
        tiles.first.click()
        page.get_by_label("Name", exact=True).fill(NAME + MARKUP)
        page.get_by_label("Use as photo, snapshot 3").check()
        page.get_by_label("Same person, snapshot 3").uncheck()
        press(page, "Enrol this face")
        expect(page.get_by_text("The photo is not ticked")).to_be_visible()
        page.get_by_label("Use as photo, snapshot 2").check()
        press(page, "Enrol this face")
        expect(tiles).to_have_text(["Came 2 times", "Came once", "Came once"])
        ((person, photos),) = people_on(service).items()
        assert photos == [f"snapshot-{often[1][1:]}"]

        go(page, "Visits")
        page.get_by_role("button", name="Unknown").first.click()
        press(page, "Say who this is")
        page.get_by_label("Someone enrolled").check()
        page.get_by_role("radio", name=NAME).check()
        for answer, count in (("Leave it out", 1), ("Enrol it anyway", 2)):
            press(page, "Enrol this face")
            press(page, answer)
            expect(page.get_by_role("heading", name="Is this the right person?")).to_have_count(0)
            eventually(lambda count=count: len(people_on(service)[person]) == count)
        expect(page.locator("dialog")).to_have_count(0)

        page.get_by_label("Person").fill(NAME)
        expect(tiles).to_have_text([NAME + MARKUP] * 3)
        tiles.first.click()
        press(page, "Add to their photos")
        press(page, "Enrol this face")
        eventually(lambda: len(people_on(service)[person]) == 3)
        expect(page.locator("dialog")).to_have_count(0)
        link = page.get_by_role("link", name="Download CSV")
        expect(link).to_have_attribute("href", re.compile(f"person={re.escape(quote(person))}$"))
        with page.expect_download() as download:
            link.click()
        rows = rows_of(download.value.path().read_bytes())
        assert [row["personName"] for row in rows] == [NAME + MARKUP] * 3
        assert page.locator("img[src=x]").count() == 0
