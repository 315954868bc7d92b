"""Records by HTTP and in archives."""

import base64
import hashlib
import json
import os
import shutil
import sqlite3
import zipfile
from contextlib import closing

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from appliance.database.connection import Database
from appliance.database.migrations import MIGRATIONS
from appliance.fleet.record import Record
from appliance.fleet.signing import Signer
from harness import faces
from harness.service import Service, limen, people_on


@pytest.fixture(scope="module")
def owner(folder):
    with Service(folder / "owner") as service:
        service.key = limen("fleet", "key", *service.flags, check=True).stdout.strip()
        yield service


@pytest.fixture
def follower(owner, empty_service):
    owner.http.delete("/api/persons")
    forget_all(empty_service)
    return empty_service


def forget_all(service):
    for each in service.http.get("/api/sync").json()["owners"]:
        service.http.delete(f"/api/sync/owners/{each['key']}").raise_for_status()


def changes(service, since=0, **query):
    return service.http.get("/api/sync/changes", params={"since": since, **query}).json()


def apply(service, records):
    return service.http.post("/api/sync/records", json={"records": records}).json()


def trust(service, key):
    service.http.put(f"/api/sync/owners/{key}", json={}).raise_for_status()


def sync(follower, owner, *flags, token=None):
    environment = os.environ | {"LIMEN_TOKEN": token or owner.token}
    return limen("sync", "--from", owner.url, *follower.flags, *flags, env=environment)


def test_pages_resume_from_their_cursor_and_show_each_person_as_they_are_now(owner, follower):
    start = changes(owner)["cursor"]
    for name in "abc":
        owner.http.put(f"/api/persons/{name}")
    first = changes(owner, start, limit=2)
    owner.enrol("a", faces.orl_jpeg(1))
    owner.http.delete("/api/persons/b")
    rest = changes(owner, first["cursor"])
    assert ([r["id"] for r in first["records"]], first["more"], rest["more"]) == (
        ["a", "b"],
        True,
        False,
    )
    shown = [(r["id"], len(r["photos"]), r["deleted"]) for r in rest["records"]]
    assert shown == [("c", 0, False), ("a", 1, False), ("b", 0, True)]
    stored = owner.http.get("/api/persons/a/photos/1/jpeg").content
    assert base64.b64decode(rest["records"][1]["photos"][0]["jpeg"]) == stored
    assert changes(owner, rest["cursor"])["records"] == []
    for since, status in ((rest["cursor"] + 1, 409), ("-1", 400), ("", 200)):
        assert owner.http.get(f"/api/sync/changes?since={since}").status_code == status


def test_sync_brings_people_and_deletions_and_leaves_local_people_alone(owner, follower):
    for service, name, face in (
        (owner, "a/1", 1),
        (owner, "both", 2),
        (follower, "both", 3),
        (follower, "local", 4),
    ):
        service.enrol(name, faces.orl_jpeg(face))
    first = sync(follower, owner, token=owner.new_token("sync", "operator"))
    assert (first.returncode, first.stderr) == (
        0,
        "Left both alone: someone with that id is here already.\n",
    )
    assert [follower.who(faces.orl_jpeg(n)) for n in (1, 2, 3)] == [["a/1"], [None], ["both"]]
    assert "left out here: both" in limen("fleet", "status", *follower.flags).stdout
    assert (
        follower.http.post("/api/persons/a%2F1/photos", content=faces.orl_jpeg(1)).status_code
        == 409
    )
    assert follower.http.delete("/api/persons/a%2F1/photos").status_code == 409
    assert "a/1" not in [record["id"] for record in changes(follower)["records"]]

    written = (follower.data / "limen.db-wal").stat().st_mtime_ns
    assert json.loads(sync(follower, owner, "--json").stdout)["applied"] == 0
    assert (follower.data / "limen.db-wal").stat().st_mtime_ns == written

    owner.http.delete("/api/persons")
    assert sync(follower, owner).returncode == 0
    assert people_on(follower) == {"both": ["1"], "local": ["1"]}
    assert follower.who(faces.orl_jpeg(1)) == [None]


def test_a_person_deleted_on_a_follower_stays_away_until_changed_or_fetched_again(owner, follower):
    for name in "ab":
        owner.enrol(name, faces.orl_jpeg(1))
    trust(follower, owner.key)
    apply(follower, changes(owner)["records"])
    follower.http.delete("/api/persons")
    owner.enrol("a", faces.orl_jpeg(1, 2), "2")
    apply(follower, changes(owner)["records"])
    assert people_on(follower) == {"a": ["1", "2"]}
    limen("fleet", "refetch", owner.key, *follower.flags, check=True)
    apply(follower, changes(owner)["records"])
    assert people_on(follower) == people_on(owner)
    limen("fleet", "forget", owner.key, "--yes", *follower.flags, check=True)
    assert people_on(follower) == {}


def test_sync_says_what_is_wrong(owner, follower, tmp_path):
    assert "LIMEN_TOKEN" in sync(follower, owner, token=" ").stderr
    assert f"{owner.url}: The token is unknown" in sync(follower, owner, token="wrong").stderr
    assert "not the one given" in sync(follower, owner, "--key", "0" * 64).stderr
    assert "own key" in sync(owner, owner).stderr
    follower.http.put(f"/api/sync/owners/{'0' * 64}", json={"url": owner.url})
    assert f"fleet forget {'0' * 64}" in sync(follower, owner, "--key", owner.key).stderr
    forget_all(follower)
    assert "takes a URL" in limen("sync", "--from", "http://127.0.0.1:99x", *follower.flags).stderr
    assert sync(follower, owner, "--key", owner.key).returncode == 0


def test_archives_may_be_imported_in_any_order_also_while_the_service_is_stopped(
    owner, follower, tmp_path
):
    def export(name):
        limen("export", tmp_path / name, *owner.flags, check=True)
        return tmp_path / name

    owner.enrol("gone", faces.orl_jpeg(1))
    old = export("old.zip")
    owner.http.delete("/api/persons/gone")
    owner.enrol("new", faces.orl_jpeg(2))
    new, site = export("new.zip"), Service(tmp_path / "site")
    for archive in (new, old, new):
        limen("import", archive, *site.flags, check=True)
    with site:
        assert (people_on(site), site.who(faces.orl_jpeg(2, 2))) == ({"new": ["1"]}, ["new"])

    (cut := tmp_path / "cut.zip").write_bytes(
        new.read_bytes()[:200] + bytes(9) + new.read_bytes()[209:]
    )
    assert "damaged" in limen("import", cut, *follower.flags).stderr
    with zipfile.ZipFile(old) as source, zipfile.ZipFile(tmp_path / "forged.zip", "w") as forged:
        for name in source.namelist():
            forged.writestr(name, source.read(name).replace(b'"id":"gone"', b'"id":"boss"'))
    result = limen("import", tmp_path / "forged.zip", *follower.flags)
    assert (result.returncode, result.stderr) == (1, "Refused boss: Its signature is wrong.\n")
    forget_all(follower)
    trust(follower, "0" * 64)
    assert "new here" in limen("import", new, *follower.flags).stderr
    assert people_on(follower) == {}


@pytest.fixture(scope="module")
def story(owner):
    """Every record that the owner has had, and how it ended."""
    records, cursor = [], changes(owner)["cursor"]
    for step in (
        lambda: owner.enrol("x", faces.orl_jpeg(1)),
        lambda: owner.enrol("y", faces.orl_jpeg(2)),
        lambda: owner.enrol("x", faces.orl_jpeg(1, 2), "2"),
        lambda: owner.http.delete("/api/persons/x/photos/1"),
        lambda: owner.enrol("z", faces.orl_jpeg(3)),
        lambda: owner.http.delete("/api/persons/y"),
        lambda: owner.http.delete("/api/persons/z"),
        lambda: owner.enrol("z", faces.orl_jpeg(4)),
    ):
        step()
        page = changes(owner, cursor)
        records, cursor = records + page["records"], page["cursor"]
    return records


@settings(max_examples=20)
@given(data=st.data())
def test_records_in_any_order_and_any_batches_give_the_same_people(
    plain_service, owner, story, data
):
    follower = plain_service
    follower.http.delete("/api/persons")
    forget_all(follower)
    trust(follower, owner.key)
    order = data.draw(
        st.permutations(story + data.draw(st.lists(st.sampled_from(story), max_size=3)))
    )
    size = data.draw(st.integers(1, len(order)))
    for start in range(0, len(order), size):
        assert apply(follower, order[start : start + size])["refused"] == []
    assert people_on(follower) == {"x": ["2"], "z": ["1"]}
    assert [follower.who(faces.orl_jpeg(n, 2))[0] for n in (1, 2, 3, 4)] == ["x", None, None, "z"]


def test_a_change_to_any_field_breaks_the_signature(owner, follower, story):
    record = story[0]
    assert "takes no people" in apply(follower, [record])["refused"][0]["reason"]
    trust(follower, owner.key)
    trust(follower, Signer(bytes(32)).owner)
    changed = {"id": "w", "version": 10**9, "born": 0, "deleted": True, "creationTime": 1}
    changed |= {"photos": [], "owner": Signer(bytes(32)).owner, "signature": ""}
    assert set(record) - set(changed) == {"format"}
    forged = [record | {key: value} for key, value in changed.items()]
    (photo,) = record["photos"]
    forged += [
        record | {"photos": [photo | {key: 1 if key == "creationTime" else "AAAA"}]}
        for key in photo
    ]
    reasons = [each["reason"] for each in apply(follower, forged)["refused"]]
    assert (reasons, people_on(follower)) == (["Its signature is wrong."] * len(forged), {})


def test_a_template_is_reused_if_the_model_is_the_same_and_rebuilt_if_not(follower, story):
    def offer(name, version, **changes):
        record = msgspec.convert(
            story[0] | {"owner": signer.owner, "id": name, "version": version}, Record
        )
        record.photos = [msgspec.structs.replace(record.photos[0], **changes)]
        record.signature = signer.sign(record.statement())
        return apply(follower, [msgspec.to_builtins(record)])

    trust(follower, (signer := Signer(bytes(32))).owner)
    of_the_second = base64.b64decode(story[1]["photos"][0]["template"])
    offer("reused", 1, template=of_the_second)
    offer("rebuilt", 2, template=of_the_second, model="another/1")
    assert [follower.who(faces.orl_jpeg(n)) for n in (1, 2)] == [["rebuilt"], ["reused"]]
    assert "damaged" in offer("bad", 3, template=b"\xff" * 512)["refused"][0]["reason"]
    assert offer("faceless", 4, jpeg=b"no face", model="another/1")["applied"] == 1


def test_an_owner_that_is_restored_from_a_backup_is_still_followed(follower, tmp_path):
    with Service(tmp_path) as owner:
        limen("backup", tmp_path / "empty.zip", *owner.flags, check=True)
        owner.enrol("lost", faces.orl_jpeg(1))
        trust(follower, (page := changes(owner))["owner"])
        apply(follower, page["records"])
    limen("restore", tmp_path / "empty.zip", *owner.flags, check=True)
    with owner:
        owner.enrol("later", faces.orl_jpeg(2))
        owner.http.put("/api/persons/lost")
        owner.http.delete("/api/persons/lost")
        apply(follower, changes(owner, page["cursor"])["records"])
        cursor = changes(owner)["cursor"]
    assert people_on(follower) == {"later": ["1"]}

    shutil.rmtree(owner.data)  # a new card, and the same backup
    limen("restore", tmp_path / "empty.zip", *owner.flags, check=True)
    with owner:
        owner.http.put("/api/persons/last")
        assert [record["id"] for record in changes(owner, cursor)["records"]] == ["last"]


def test_people_from_before_the_fleet_get_records_and_an_old_backup_is_restored(tmp_path):
    Database(old := tmp_path / "limen.db", MIGRATIONS[:3]).close()
    with closing(sqlite3.connect(old)) as database, database:
        database.executemany("INSERT INTO person VALUES (?, ?, 5, 6)", [(3, "a"), (7, "b")])
    digests = {"limen.db": hashlib.sha256(old.read_bytes()).hexdigest()}
    with zipfile.ZipFile(tmp_path / "old.zip", "w") as archive:
        archive.write(old, "limen.db")
        manifest = {"format": 1, "version": "0.1.0", "created_at": 0, "sha256": digests}
        archive.writestr("manifest.json", json.dumps(manifest))
    service = Service(tmp_path / "new")
    limen("restore", tmp_path / "old.zip", *service.flags, check=True)
    with service:
        service.http.put("/api/persons/c")
        assert [(r["id"], r["version"]) for r in changes(service)["records"]] == [
            ("a", 3),
            ("b", 7),
            ("c", 8),
        ]
