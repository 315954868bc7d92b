"""The real fr_feature.onnx through the real service. The tests are one story, in this order."""

import base64
import json
import signal
import sqlite3
import threading
from contextlib import closing, contextmanager, suppress

import numpy as np
import pytest

from harness import faces
from harness.outside_models import calibrate_on_few, orl_folder
from harness.service import Screen, Service, eventually, has_ended, limen
from harness.sockets import names, take, until
from pipeline.matching import scoring
from pipeline.matching.embedder import SFACE
from pipeline.pictures import to_jpeg
from provisioning.commands.common import Target
from provisioning.doctor.benchmark import Benchmark
from provisioning.doctor.recognition import check_recognition
from provisioning.doctor.subject import Subject

pytestmark = pytest.mark.alone  # The stored photos are embedded at a low priority.

OWN = "fr_feature"
STRANGER = 30


@pytest.fixture(scope="module")
def screen(folder):
    return Screen(folder / "door.bmp", faces.room(), fps=5)


@pytest.fixture(scope="module")
def service(folder, screen, model_package):
    with Service(folder / "site", {"door": screen.url}) as service:
        for person in (1, 2, 3, 4):
            service.enrol(f"s{person}", faces.orl_jpeg(person))
        limen("model", "add", model_package, "--use", "embedder", *service.flags, check=True)
        yield service


def state(service):
    return service.http.get("/api/device").json()["embedder"]


def use(service, name, **more):
    return service.http.put("/api/device/embedder", json={"name": name, **more})


def switch(service, name):
    use(service, name).raise_for_status()
    eventually(lambda: state(service)["name"] == name)


def sql(service, statement, *values):
    with closing(sqlite3.connect(service.data / "limen.db", timeout=30)) as database, database:
        return database.execute(statement, values).fetchall()


def add_embedded_crowd(service, count):
    """One person with that many photos, which both models have embedded as noise."""
    rng = np.random.default_rng(0)
    with closing(sqlite3.connect(service.data / "limen.db")) as database, database:
        ((model,),) = database.execute("SELECT model FROM embedder WHERE wanted")
        insert = "INSERT INTO person (id, created_at, modified_at) VALUES ('crowd', 0, 0)"
        person = database.execute(insert).lastrowid
        for number in range(count):
            old, new = (scoring.pack(rng.standard_normal(length)) for length in (128, 512))
            row = person, number, SFACE.model, old
            key = database.execute(
                "INSERT INTO photo VALUES (NULL, ?, ?, 0, ?, ?, NULL)", row
            ).lastrowid
            database.execute("INSERT INTO photo_template VALUES (?, ?, NULL, ?)", (key, model, new))


def named(service, *people):
    return [service.who(faces.orl_jpeg(person))[0] for person in people]


def verify(service, person):
    return service.socket(
        f"/api/cameras/door/verify?person_id={person}&subscribe=correlation", "verification"
    )


def booth(service, area):
    query = f"area_of_interest={area}&subscribe=detect&time_limit=600"
    return service.socket(f"/api/cameras/door/photobooth?{query}", "photobooth", max_queue=None)


def compared(connection):
    """The photos that a verification next compares a face with."""
    message = until(connection, lambda m: any(c["matches"] for c in m["correlations"].values()))
    return {m["photoId"] for each in message["correlations"].values() for m in each["matches"]}


@contextmanager
def meanwhile(work):
    """Repeats `work` in a thread, from before the block until after it, and gives its results."""
    results, done = [], threading.Event()

    def repeat():
        while not done.wait(0.1):
            results.append(work(len(results)))

    (thread := threading.Thread(target=repeat)).start()
    try:
        eventually(lambda: results)
        yield results
        count = len(results)
        eventually(lambda: len(results) > count + 1)
    finally:
        done.set()
        thread.join()


def test_the_switch_is_refused_until_enough_photos_have_calibrated_the_model(service, folder):
    refused = use(service, OWN)
    assert (refused.status_code, "limen model calibrate" in refused.text) == (409, True)
    assert use(service, "nothing").status_code == 404
    people = orl_folder(folder / "people")
    too_few = limen("model", "calibrate", OWN, people, *service.flags)
    assert too_few.returncode
    assert "needs 300 different people, and a second photo of 50" in too_few.stderr
    assert (state(service)["calibrated"], state(service)["next"]) == (["sface"], None)

    printed = calibrate_on_few(OWN, people, service.flags)
    assert ["threshold", "stated", OWN, "sface"] in map(str.split, printed.splitlines())
    assert (state(service)["name"], set(state(service)["calibrated"])) == ("sface", {"sface", OWN})


def test_sface_serves_during_the_switch_which_follows_changes_and_survives_a_kill(service, screen):
    service.http.post("/api/av/config", json={"active": True})
    screen.show(faces.visitor(1, 2))
    with verify(service, "s1") as connection:
        until(connection, lambda message: "verified" in message)
    eventually(lambda: len(service.http.get("/api/persons/s1/photos").json()) == 2)
    screen.show(faces.room())
    # Nobody can embed this photo, so the switch must stop short of its last step.
    is_of_s4 = "photo IN (SELECT key FROM photo WHERE person = 4)"
    sql(service, f"UPDATE photo_file SET jpeg = ? WHERE {is_of_s4}", to_jpeg(faces.room()))

    assert use(service, OWN).json()["next"] == OWN
    assert "It can embed no photo of s4" in eventually(lambda: state(service)["problem"])
    status = limen("status", *service.flags).stdout
    assert "The switch to fr_feature is waiting" in status
    assert "s4, photo 1: No face." in status
    assert service.http.delete(f"/api/device/models/{OWN}").status_code == 409
    made = sql(service, "SELECT rowid, * FROM photo_template")
    assert sorted(len(row[-1] or b"") for row in made) == [0, 2048, 2048, 2048, 2048]

    service.enrol("s5", faces.orl_jpeg(5))
    (worker,) = eventually(lambda: service.children("embedding"))
    service.stop(signal.SIGKILL)
    eventually(lambda: has_ended(worker))
    add_embedded_crowd(service, 600)  # so that the gallery is handed over in several batches
    service.start()
    assert (state(service)["name"], state(service)["next"]) == ("sface", OWN)
    assert named(service, 1, 4, 5, STRANGER) == ["s1", "s4", "s5", None]
    assert set(made) <= set(sql(service, "SELECT rowid, * FROM photo_template"))

    service.http.delete("/api/persons/s3")
    service.enrol("s4", faces.orl_jpeg(4), "good")
    eventually(lambda: state(service)["name"] == OWN)
    assert named(service, 1, 2, 3, 4, 5, STRANGER) == ["s1", "s2", None, "s4", "s5", None]
    assert state(service)["failures"] == [{"person": "s4", "photo": "1", "reason": "No face."}]
    assert service.http.get("/api/persons/s4/photos").json() == ["1", "good"]
    service.http.delete("/api/persons/crowd")


def test_the_doctor_times_the_embedder_in_use(service):
    embedder = Subject.of(Target(None, service.data)).embedder
    assert list(check_recognition(embedder))[-1].detail.endswith(f"embed a face with {OWN}")
    assert Benchmark(embedder).time(640, 360, 3).named >= 0.8


def test_nobody_is_unknown_or_let_in_at_the_moment_of_going_back_and_forth(service, screen):
    def enrol_and_ask(number):
        service.http.delete("/api/persons/s6")
        service.enrol("s6", faces.orl_jpeg(6), str(number))
        return named(service, 6, STRANGER)

    (vision,), sample = (
        service.children("vision"),
        service.http.get("/api/persons/s1/photos").json()[1],
    )
    screen.show(faces.visitor(2))
    with (
        service.socket("/api/cameras/door/vca?subscribe=identification") as events,
        verify(service, "s1") as claim,
        booth(service, "horizontal") as sitting,
    ):
        until(events, names)
        assert "1" in compared(claim)
        with meanwhile(enrol_and_ask) as answers:
            switch(service, "sface")
        assert not any("verified" in message for message in backlog(claim))
        assert compared(claim) == {"1", sample}
        switch(service, OWN)
        seen = backlog(events) + take(events, 3)
        assert {tuple(names(event)) for event in seen} == {("s2",)}
        assert not any("verified" in message for message in backlog(claim))
        backlog(sitting)
        until(sitting, lambda message: message.get("detects"))
        screen.show(faces.visitor(1))
        assert until(claim, lambda message: "verified" in message)["verified"]["personId"] == "s1"
    screen.show(faces.room((faces.subject(), 100, 10)))
    with booth(service, "forwardTurn") as sitting:
        assert len(until(sitting, lambda message: "done" in message)["done"]["photos"]) == 1
    screen.show(faces.room())
    assert {tuple(each) for each in answers} == {("s6", None)}
    assert named(service, 6) == ["s6"]
    assert service.children("vision") == [vision]


def backlog(connection):
    messages = []
    with suppress(TimeoutError):
        while True:
            messages.append(json.loads(connection.recv(0)))
    return messages


def test_deleting_a_person_erases_their_templates_of_every_model(service):
    (both,) = sql(
        service,
        "SELECT p.template, t.template FROM photo p JOIN photo_template t ON t.photo = p.key "
        "WHERE p.person = 2",
    )

    def on_disk():
        stored = b"".join(file.read_bytes() for file in service.data.glob("limen.db*"))
        return [template[:64] in stored for template in both]

    assert on_disk() == [True, True]
    service.http.delete("/api/persons/s2").raise_for_status()
    assert on_disk() == [False, False]


def test_devices_with_different_models_follow_each_other(service, plain_service):
    plain_service.enrol("s7", faces.orl_jpeg(7))
    for owner, follower, length in ((service, plain_service, 512), (plain_service, service, 128)):
        page = owner.http.get("/api/sync/changes").json()
        sent = [photo["template"] for record in page["records"] for photo in record["photos"]]
        assert {len(base64.b64decode(template)) for template in sent} - {0} == {4 * length}
        follower.http.put(f"/api/sync/owners/{page['owner']}", json={}).raise_for_status()
        assert not follower.http.post("/api/sync/records", json=page).json()["refused"]
        assert named(follower, 1, 4, 7, STRANGER) == ["s1", "s4", "s7", None]


def test_a_damaged_or_missing_model_fails_closed_and_a_backup_brings_it_back(service, folder):
    assert "is in use" in limen("model", "remove", OWN, *service.flags).stderr
    limen("backup", folder / "backup.zip", *service.flags, check=True)
    file = service.data / f"models/{OWN}.tflite"
    content = file.read_bytes()

    def problem_with(damaged):
        file.unlink()
        if damaged:
            file.write_bytes(damaged)
        service.children("vision")[0].kill()
        problem = eventually(lambda: service.http.get("/api/device").json()["problem"])
        answer = service.http.post("/api/photo_analysis", files={"photo": faces.orl_jpeg(1)})
        assert (answer.status_code, service.http.get("/healthz").status_code) == (503, 503)
        return problem

    assert "fr_feature is damaged" in problem_with(content[:900_000] + content[900_004:])
    file.write_bytes(content)
    service.http.post("/api/device/models")
    assert named(service, 1) == ["s1"]
    assert "fr_feature cannot be read" in problem_with(None)
    assert limen("model", "use", "sface", "--wait", *service.flags).stdout == "sface is in use.\n"
    assert named(service, 1, 7, STRANGER) == ["s1", "s7", None]

    service.stop()
    limen("restore", folder / "backup.zip", *service.flags, check=True)
    service.start()
    assert (state(service)["name"], state(service)["next"]) == (OWN, None)
    assert named(service, 1, 7, STRANGER) == ["s1", "s7", None]


def test_force_leaves_a_person_out_and_removing_a_model_erases_its_templates(service):
    is_of_s7 = "photo IN (SELECT photo.key FROM photo JOIN person p ON p.key = person AND p.id = ?)"
    sql(service, f"UPDATE photo_file SET jpeg = x'00' WHERE {is_of_s7}", "s7")
    use(service, "sface", force=True).raise_for_status()
    eventually(lambda: state(service)["name"] == "sface")
    assert named(service, 1, 7) == ["s1", None]
    assert service.http.get("/api/persons/s7/photos").json() == ["1"]

    service.http.delete(f"/api/device/models/{OWN}").raise_for_status()
    models = sql(service, "SELECT model FROM photo UNION SELECT model FROM photo_template")
    assert (models, state(service)["calibrated"]) == ([("",), ("sface-2021dec/1",)], ["sface"])
    assert named(service, 1, 6) == ["s1", "s6"]
    log = service.http.get("/api/device/audit?limit=1000").json()["entries"]
    assert [(each["action"], each["subject"], each["actorKind"]) for each in log[:4]] == [
        ("model.removed", OWN, "token"),
        ("embedder.erased", OWN, "token"),
        ("embedder.activated", "sface", "device"),
        ("embedder.chosen", "sface", "token"),
    ]
    assert ("embedder.calibrated", "user") in {(each["action"], each["actorKind"]) for each in log}
