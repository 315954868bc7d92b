"""Every way to change the device leaves an entry with a name on it."""

import getpass
import json
import os
import re
from pathlib import Path

import msgspec
import pytest

from appliance.audit.actions import Action
from appliance.audit.actors import SUDO_HEADER
from appliance.fleet.record import Record
from appliance.fleet.signing import Signer
from harness import faces
from harness.service import Service, limen, routes_of

AUDIT, OWNER = "/api/device/audit", Signer(bytes(32))
PAGE = (Path(__file__).parents[2] / "docs/audit.md").read_text()
SETTINGS = """
access.trusted_networks = { "127.0.0.1" = "operator" }
cameras.c = { url = "replay:x", active = false }
"""
# What changes no person, photo, token, camera or model.
EXEMPT = re.compile(
    r"\w+ (/AprilAPI/.*|/store/.*|/api/media-manager/.*|/api/device/session)"
    r"|POST (/api/photo_analysis|/api/device/discovery/.*|/api/device/models)"
    r"|\w+ /api/device/(enrolment-checks.*|enrolment-scan|import-plans)"
    r"|DELETE .*/aiming"
    r"|WS .*/(vca|photobooth)"
    r"|PUT .*/"  # It refuses an empty id.
)
# These need a face before a camera. test_adaptive.py checks the entries of samples, and
# test_teaching.py those of snapshots.
SAMPLING = re.compile(r"WS .*/verify|DELETE /api/av/photos.*|POST /api/device/snapshots/.*")


@pytest.fixture(scope="module")
def service(folder):
    with Service(folder, settings=SETTINGS) as service:
        yield service


def entries(service, **query):
    return service.http.get(AUDIT, params=query).raise_for_status().json()["entries"]


def who(entry):
    return entry["actorKind"], entry["actor"], entry["via"]


def id_of_token(service, name):
    """Of the newest with that name."""
    return entries(service, action="token.created", subject=name)[0]["detail"][3:11]


def signed_record(person):
    record = Record(1, OWNER.owner, person, 1, 1, False, 0, [])
    record.signature = OWNER.sign(record.statement())
    return msgspec.to_builtins(record)


def changes():
    """A request to each route that changes something, and the actions that it must record."""
    photo, owner = {"content": faces.orl_jpeg(1)}, f"/api/sync/owners/{OWNER.owner}"
    camera = {"json": {"url": "rtsp://admin:s3cret@127.0.0.1:1/s3cret", "active": False}}
    return [
        ("PUT /api/persons/p", {}, "person.added"),
        ("POST /api/persons", {}, "person.added"),
        ("PATCH /api/persons/p", {"json": {"name": "s3cret"}}, "person.renamed"),
        ("PUT /api/persons/p/photos/1", photo, "photo.added"),
        ("POST /api/persons/p/photos", photo, "photo.added"),
        ("POST /api/device/persons/p/photos", photo, "photo.added"),
        ("GET /api/sync/changes", {}, "export.fetched"),
        ("POST /api/device/backup", {}, "backup.made"),
        ("POST /api/device/export", {}, "export.made"),
        ("DELETE /api/persons/p/photos/1", {}, "photo.deleted"),
        ("DELETE /api/persons/p/photos", {}, "photo.deleted photo.deleted"),
        ("DELETE /api/persons/p", {}, "person.deleted"),
        ("POST /api/device/persons", {"json": {"id": "q", "name": "s3cret"}}, "person.added"),
        ("DELETE /api/persons", {}, "person.deleted person.deleted"),
        ("POST /api/av/config", {"json": {"active": True}}, "adaptive.switched"),
        ("POST /api/device/tokens", {"json": {"name": "t", "role": "viewer"}}, "token.created"),
        ("DELETE /api/device/tokens/t", {}, "token.revoked"),
        ("PUT /api/device/cameras/d", camera, "camera.added"),
        ("PATCH /api/device/cameras/d", {"json": {"liveness": True}}, "camera.changed"),
        ("DELETE /api/device/cameras/d", {}, "camera.removed"),
        ("PUT /api/device/embedder", {"json": {"name": "sface"}}, "embedder.chosen"),
        ("DELETE /api/device/models/damaged", {}, "model.removed"),
        (f"PUT {owner}", {"json": {}}, "owner.trusted"),
        ("POST /api/sync/records", {"json": {"records": [signed_record("far")]}}, "person.added"),
        (f"POST {owner}/refetch", {}, "owner.refetched"),
        (f"POST {owner}/replace", {"json": {"key": "f" * 64}}, "owner.replaced"),
        (f"DELETE /api/sync/owners/{'f' * 64}", {}, "owner.forgotten person.deleted"),
        ("POST /api/sync/key", {"json": {}}, "key.renewed"),
    ]


def test_no_route_that_may_change_something_is_left_unchecked(tmp_path):
    routes = {f"{m} {path}" for m, path, _ in routes_of(tmp_path) if m not in ("GET", "HEAD")}
    assert [
        route
        for route in routes
        if not (EXEMPT.fullmatch(route) or SAMPLING.fullmatch(route))
        and not any(re.fullmatch(re.sub("<.*?>", "[^/]+", route), c[0]) for c in changes())
    ] == []


def test_each_changing_route_leaves_its_entry_in_the_callers_name(service):
    (service.data / "models").mkdir(exist_ok=True)
    tests = id_of_token(service, "tests")
    (service.data / "models/damaged.tflite").write_bytes(b"no model")
    for request, options, actions in changes():
        last = entries(service, limit=1)[0]["id"]
        claim = {SUDO_HEADER: "someone-else"}
        service.http.request(*request.split(), **options, headers=claim).raise_for_status()
        new = [each for each in entries(service) if each["id"] > last]
        assert [each["action"] for each in new] == actions.split(), request
        assert {who(each) for each in new} == {
            ("owner", OWNER.owner, f"token tests id {tests} via 127.0.0.1")
            if request.endswith("/records")
            else ("token", "tests", "127.0.0.1")
        }
    assert "s3cret" not in service.http.get(f"{AUDIT}.csv").text
    # The entries of a deleted person stay.
    assert entries(service, subject="p", action="photo.added")[-1]["detail"] == "photo 1"


def test_the_log_names_the_token_that_gave_a_person_a_strangers_face(service):
    service.enrol("p1", faces.orl_jpeg(1))
    stranger, photo = faces.orl_jpeg(2), "/api/persons/p1/photos/extra"
    with service.client(secret := service.new_token("desk", "operator")) as desk:
        desk.put(photo, content=stranger).raise_for_status()
        assert service.who(stranger) == ["p1"]
        desk.delete(photo).raise_for_status()
        assert [desk.get(path).status_code for path in (AUDIT, f"{AUDIT}.csv")] == [403, 403]
    culprit = id_of_token(service, "desk")
    service.http.delete("/api/device/tokens/desk").raise_for_status()
    with service.client(service.new_token("desk", "operator")) as successor:
        successor.delete("/api/persons/p1").raise_for_status()
    innocent = id_of_token(service, "desk")

    def deeds(actor):
        found = reversed(entries(service, actor=actor))
        return [(e["actor"], e["tokenId"], e["action"], e["subject"], e["detail"]) for e in found]

    assert deeds(culprit) == [
        ("desk", culprit, action, "p1", "photo extra")
        for action in ("photo.added", "photo.deleted")
    ]
    assert deeds(innocent) == [("desk", innocent, "person.deleted", "p1", "")]
    assert deeds("desk") == deeds(culprit) + deeds(innocent)
    assert entries(service, subject="desk", action="token.revoked")[0]["detail"] == f"id {culprit}"
    assert secret not in service.http.get(f"{AUDIT}.csv").text


def test_what_changes_nothing_leaves_no_entry(service):
    version, before = service.http.get("/api/sync").json()["version"], entries(service)
    service.http.get("/api/sync/changes", params={"since": version}).raise_for_status()
    service.http.patch("/api/device/cameras/c", json={"active": False}).raise_for_status()
    for path in ("persons/nobody", "device/tokens/none", "device/models/none", "av/photos"):
        service.http.delete(f"/api/{path}")
    assert entries(service) == before


def test_a_session_an_address_and_the_settings_file_are_each_named(service):
    with service.client() as browser:
        browser.put("/api/persons/by-address").raise_for_status()
        browser.post("/api/device/session", json={"token": service.token})
        browser.put("/api/persons/by-cookie").raise_for_status()
    assert who(*entries(service, subject="by-cookie")) == ("token", "tests", "console at 127.0.0.1")
    assert who(*entries(service, subject="by-address")) == ("address", "127.0.0.1", "")
    assert who(*entries(service, subject="c")) == ("settings", "", "")


def test_commands_name_the_local_user_and_print_the_log(service):
    sudo = {"env": os.environ | {"SUDO_USER": "jos\xe9\x1b[2J"}, "check": True}
    limen("token", "create", "=1+1", "--role", "viewer", *service.flags, **sudo)  # by itself
    limen("camera", "remove", "c", *service.flags, **sudo)  # through the service
    found = entries(service, actor="jos\xe9\x1b[2J")
    assert [who(each) for each in found] == [
        ("user", getpass.getuser(), "sudo by jos\xe9\x1b[2J")
    ] * 2

    def printed(*flags):
        return limen("audit", "--actor", "sudo", *flags, *service.flags, check=True).stdout

    assert [line.split("  ")[1:] for line in printed("--since", "2001-01-01").splitlines()] == [
        [f"user {getpass.getuser()} via sudo by jos\xe9?[2J", *what]
        for what in (("camera.removed", "c"), ("token.created", f"=1+1: {found[1]['detail']}"))
    ]
    assert json.loads(printed("--json")) == found
    download = service.http.get(f"{AUDIT}.csv?actor=sudo").text
    assert printed("--csv").splitlines() == download.splitlines()
    assert '"token.created","\'=1+1"' in download


def test_an_export_and_its_import_on_a_stopped_device_name_the_user(service, tmp_path):
    service.enrol("p2", faces.orl_jpeg(2))
    limen("export", file := tmp_path / "people.zip", *service.flags, check=True)
    made, fetched = entries(service, limit=2)
    assert (made["action"], made["subject"]) == ("export.made", str(file))
    assert fetched["action"] == "export.fetched"
    assert who(made)[:2] == who(fetched)[:2] == ("user", getpass.getuser())

    stopped = "--data", tmp_path / "stopped"
    limen("import", file, *stopped, check=True)
    found = json.loads(limen("audit", "--json", "--subject", "p2", *stopped, check=True).stdout)
    assert [each["action"] for each in found] == ["photo.added", "person.added"]
    assert who(found[0])[:2] == ("owner", service.http.get("/api/sync").json()["key"])
    assert found[0]["via"].startswith(f"user {getpass.getuser()}")


def test_pages_join_up_and_a_bad_filter_is_refused(service):
    for name in "abc":
        service.http.put(f"/api/persons/{name}")
    first = service.http.get(AUDIT, params={"limit": 2}).json()
    rest = service.http.get(AUDIT, params={"before": first["entries"][-1]["id"]}).json()
    assert (first["more"], rest["more"]) == (True, False)
    assert first["entries"] + rest["entries"] == entries(service)
    for query in ("action=photo", "limit=1001", "since=today", "person=a"):
        assert service.http.get(f"{AUDIT}?{query}").status_code == 400


def test_the_page_names_every_action_and_field(service):
    assert [action for action in Action if f"`{action}`" not in PAGE] == []
    printed = json.loads(re.search("```json\n(.*?)```", PAGE, re.DOTALL)[1])
    real = service.http.get(AUDIT).json()
    assert (printed.keys(), printed["retentionDays"]) == (real.keys(), real["retentionDays"])
    assert printed["entries"][0].keys() == real["entries"][0].keys()
