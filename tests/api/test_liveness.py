import json
from contextlib import ExitStack

import pytest

from harness import faces
from harness.service import TIMEOUT, Screen, Service, eventually
from harness.sockets import ending, take, until
from harness.synthetic_heads import held_up, solid_head
from harness.webhook import Webhook
from pipeline.faces.head_pose import DIRECTIONS, Position


@pytest.fixture(scope="module")
def screen(folder):
    return Screen(folder / "c.bmp", held_up(faces.subject()))


@pytest.fixture(scope="module")
def lock():
    with Webhook() as lock:
        yield lock


@pytest.fixture(scope="module")
def service(folder, screen, lock):
    strict = f'[cameras.strict]\nurl = "{screen.url}"\nliveness = true'
    with Service(folder, {"c": screen.url}, strict + lock.section()) as service:
        service.enrol("her", faces.subject_jpeg())
        yield service


def verify(service, query="", camera="c"):
    return service.socket(f"/api/cameras/{camera}/verify?person_id=her&subscribe=&{query}")


def test_liveness_is_off_unless_the_client_or_the_camera_asks(service):
    for camera, query, first in (
        ("c", "", "verified"),
        ("c", "liveness=false", "verified"),
        ("c", "liveness=true", "challenge"),
        ("strict", "", "challenge"),
        ("strict", "liveness=false", "challenge"),
    ):
        with verify(service, query, camera) as connection:
            assert first in take(connection, 1)[0]
    with verify(service, "liveness=1") as connection:
        assert ending(connection) == (4000, "Unknown query entry: liveness=1")


def test_a_photo_is_told_that_it_is_too_slow_and_is_never_verified(service):
    with verify(service, "liveness=true") as connection:
        message = until(connection, lambda m: "failure" in m["challenge"])
    assert message["challenge"] == {
        "namedPosition": "forwardTurn",
        "instruction": "Look at the camera",
        "step": 1,
        "steps": 7,
        "failure": "tooSlow",
    }


def test_a_head_that_follows_the_challenges_is_verified(service, screen):
    head, steps = solid_head(faces.subject()), []
    with verify(service, camera="strict") as connection:
        while "challenge" in (message := json.loads(connection.recv(TIMEOUT))):
            steps.append(message["challenge"]["step"])
            assert len(steps) < 30
            screen.show(head(*DIRECTIONS[Position(message["challenge"]["namedPosition"])]))
    assert steps[-7:] == [1, 2, 3, 4, 5, 6, 7]
    assert message["verified"]["personId"] == "her"


def test_leaving_midway_again_and_again_brings_a_pause_and_an_event(service, screen, lock):
    screen.show(held_up(faces.subject()))
    service.enrol("restless", faces.subject_jpeg())
    service.http.patch("/api/persons/restless", json={"name": "王伟"})
    path = "/api/cameras/strict/verify?person_id=restless&subscribe="
    with ExitStack() as sockets:
        for _ in range(3):
            connection = sockets.enter_context(service.socket(path))
            until(connection, lambda message: message["challenge"]["step"] == 2)
        with service.socket(path) as connection:
            paused = take(connection, 1)[0]["challenge"]
            screen.show(faces.room())  # or a fourth try would begin, and be left midway too
            prompt = take(connection, 1)[0]["challenge"]
    assert (paused["pauseSeconds"], paused["instruction"]) == (5, "Too many failed tries. Wait 5 s")
    assert ("pauseSeconds" in prompt, prompt["instruction"]) == (False, "Look at the camera")
    (event,) = eventually(lambda: lock.events("liveness_paused"))
    assert (event["claimed"], event["camera"], event["pause_seconds"]) == ("restless", "strict", 5)
    assert (event["claimedName"], event.get("personName")) == ("王伟", None)
